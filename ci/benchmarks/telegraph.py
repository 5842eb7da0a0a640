"""Telegraph noise: against QuTiP restarted at each flip, on two threads, and with more samples and more flips."""

import numpy as np
import qutip
from harness import peak_megabytes, row, scaling, timed, tiny

import qalab as qa

DURATION, RATES, STRENGTH, TOL = 10.0, np.logspace(-1, 1, 10), 0.2, 1e-4
MODEL = qa.ising([-1], {}, qa.schedules.linear(1, 1))
NOISE = qa.Fluctuators([STRENGTH] * 10, RATES, start_bias=0.08)
TIMES = DURATION * np.array([0.25, 0.5, 0.75, 1])
PROGRAM = """
import numpy as np, qalab as qa
noise = qa.Fluctuators([0.2] * 10, {speed} * np.logspace(-1, 1, 10))
qa.telegraph(qa.ising([-1], {{}}, qa.schedules.linear(1, 1)), qa.forward(10), noise, {count}, 1, progress=False)
"""


def ours(count, threads=1, noise=NOISE):
    model = qa.ising([-1], {}, qa.schedules.linear(1, 1))  # a new one has nothing cached
    return qa.telegraph(model, qa.forward(DURATION), noise, count, 1, times=TIMES, threads=threads, progress=False)


def peer(count, tolerance, seed=1):
    """The final ground population of each realisation. One solver is built, and restarted at each flip."""
    x, z, rng = qutip.sigmax(), qutip.sigmaz(), np.random.default_rng(seed)
    terms = [[-x / 2, lambda t: 1 - t / DURATION], [z / 2, lambda t, field: field - t / DURATION]]
    solver = qutip.SESolver(qutip.QobjEvo(terms, args={"field": 0.0}), options={"atol": tolerance, "rtol": tolerance})
    finals = []
    for _ in range(count):
        flips = np.sort(rng.uniform(0, DURATION, rng.poisson(RATES.sum() / 2 * DURATION)))
        which = rng.choice(10, len(flips) + 1, p=RATES / RATES.sum())
        chi, state = np.where(rng.uniform(-1, 1, 10) < 0.08, 1, -1), (qutip.basis(2, 0) + qutip.basis(2, 1)).unit()
        for start, end, index in zip([0, *flips], [*flips, DURATION], which):
            solver.start(state, start)
            state = solver.step(end, args={"field": STRENGTH * chi.sum()})
            chi[index] *= -1
        finals.append(abs(state[0, 0]) ** 2)
    return np.array(finals)


def loosest_tolerance():
    """The quickest setting of QuTiP that keeps each realisation within our tolerance."""
    exact = peer(3, 1e-11)
    return next(each for each in 10.0 ** -np.arange(4, 11) if abs(peer(3, each) - exact).max() <= TOL)


def main():
    count, few = (2000, 3) if tiny() else (100_000, 100)
    first, _ = timed(lambda: ours(8))
    row("telegraph: first call, with compiling or loading the kernels", f"{first:.2f} s")

    seconds, run = timed(lambda: ours(count), 3)
    exact = qa.liouville(MODEL, qa.forward(DURATION), NOISE, times=TIMES, progress=False).success
    assert abs(run.success - exact) < 4 * run.success_error, (run.success, exact)
    tolerance = loosest_tolerance()
    peer_seconds, finals = timed(lambda: peer(few, tolerance), 1 if tiny() else 3)
    assert abs(finals.mean() - exact) < 4 * run.success_error * np.sqrt(count / few), (finals.mean(), exact)
    each, peer_each = seconds / count, peer_seconds / few
    row(
        "10-fluctuator anneal, one realisation, one thread",
        f"{each * 1e6:.1f} us; QuTiP {peer_each * 1e3:.1f} ms; {peer_each / each:.0f} times",
        "400 times QuTiP's SESolver",
        peer_each / each >= 400,
    )

    scaling("telegraph", ours, count // 10)

    crowd = qa.Fluctuators.ensemble(1e-9, 12, 1000, 0.046 / np.pi, 0.2, start_bias=0.08)
    qubit, times, many = qa.hamiltonian([("Z", 0)]), np.linspace(0, 2, 21), count // 100
    options = {"initial": np.sqrt([0.5, 0.5]), "times": times, "threads": 1, "progress": False}
    sampled, _ = timed(lambda: qa.telegraph(qubit, qa.hold(2), crowd, many, 1, **options))
    closed, _ = timed(lambda: qa.free_decay(crowd, times), 2)
    row("12000 fluctuators in 12 decades, 2 ns", f"{many} realisations {sampled:.2f} s; closed form {closed:.2f} s")

    cases = {"samples": (1, count), "flips": (10, count // 10)}
    base = peak_megabytes(PROGRAM.format(speed=1, count=count // 10))
    for name, (speed, size) in list(cases.items())[: 1 if tiny() else 2]:
        peak = peak_megabytes(PROGRAM.format(speed=speed, count=size))
        row(f"telegraph's memory, ten times the {name}", f"{base:.0f} MB, then {peak:.0f} MB", "flat", peak < base + 5)


if __name__ == "__main__":
    main()
