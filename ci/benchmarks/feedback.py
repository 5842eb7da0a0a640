"""Delayed feedback: is the delay slider live? No other package simulates it, so there is no peer."""

import numpy as np
from harness import row, timed, tiny

import qalab as qa

ANNEAL, BATH = qa.forward(100 * qa.us), qa.Ohmic(1e-4, 8 * np.pi, 2.6)
RENEWAL = {5e3: 0.999607, 30e3: 0.979143, 60e3: 0.970862}  # the exact successes of "reset", "first", "flush"


def qubit():
    return qa.ising([-1], {}, qa.schedules.linear(3.14, 4.02))  # a new one has nothing cached


def run(feedback, count, **options):
    options["equation"] = "secular"
    return qa.trajectories(qubit(), ANNEAL, BATH, feedback=feedback, count=count, seed=1, progress=False, **options)


def main():
    count, repeats = (200, 1) if tiny() else (5000, 3)
    seconds, _ = timed(lambda: run(qa.Feedback(delay=1), 2))
    row("feedback: first call, which compiles or loads the kernels", f"{seconds:.2f} s")

    times = []
    for delay, exact in RENEWAL.items():
        feedback = qa.Feedback("reset", delay, "first", "flush")
        seconds, result = timed(lambda feedback=feedback: run(feedback, count), repeats)
        assert abs(result.success - exact) < 4 * np.sqrt(exact * (1 - exact) / count) + 1 / count
        times.append(seconds)
    for action in ("reset", "damp", "energy_x", "x", "z"):  # a queue answers every detection, which costs the most
        times.append(timed(lambda action=action: run(qa.Feedback(action, 10e3, late="flush"), count), repeats)[0])
    work = f"feedback: {count} trajectories of the 100 us anneal"
    row(f"{work}, slowest of {len(times)} settings", f"{max(times):.2f} s", "under 0.5 s", max(times) < 0.5)
    seconds, _ = timed(lambda: run(qa.Feedback(delay=10e3, late="flush"), count, threads=1), repeats)
    row(f"{work}, every detection reset, on one thread", f"{seconds:.2f} s")
    row(f"{work}, without feedback, on one thread", f"{timed(lambda: run(None, count, threads=1), repeats)[0]:.2f} s")

    delays = np.linspace(0, 96e3, 3 if tiny() else 33)
    seconds, curve = timed(
        lambda: qa.delay_scan(qubit(), ANNEAL, BATH, delays, feedback=feedback, count=count, seed=1, progress=False)
    )
    optima = ", ".join(f"{delay / qa.us:g} us" for delay in curve.optima.values) or "none"
    row(f"feedback: a scan of {len(delays)} delays, {count} trajectories each", f"{seconds:.2f} s; optima: {optima}")


if __name__ == "__main__":
    main()
