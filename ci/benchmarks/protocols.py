"""The search for the best protocol, beside SciPy's differential evolution on the solver for the same time."""

import time
import warnings
from contextlib import suppress

import numpy as np
from harness import row, timed, tiny
from scipy.optimize import differential_evolution

import qalab as qa

BATH, EFFORT = qa.Ohmic(), 0.05 if tiny() else 1


def chain(fields):
    return qa.ising(fields, {(i, i + 1): -1 for i in range(len(fields) - 1)}, qa.schedules.advantage())


def evolved(model, duration, seconds):
    """The success that differential evolution reaches over 12 points and the duration, and its number of solves."""
    tried, end = [], time.perf_counter() + seconds

    def watch(fraction):
        if tried and time.perf_counter() > end:
            raise TimeoutError

    def loss(x):
        times = np.append(0, np.exp(x[10:21]).cumsum())
        protocol = qa.Protocol(np.transpose([times / times[-1] * duration * np.exp(x[21]), [0, *sorted(x[:10]), 1]]))
        options = {"equation": "auto", "tol": 2e-3, "times": [protocol.duration], "progress": watch}
        tried.append(qa.master_equation(model, protocol, BATH, **options).success)
        return -tried[-1]

    with suppress(TimeoutError):  # 22 members: the default of 330 would never reach a second generation
        differential_evolution(loss, [(0, 1)] * 10 + [(-3, 3)] * 11 + [(-4, 0)], popsize=1, tol=0, rng=1, polish=False)
    return max(tried), len(tried)


def compare(name, fields, duration, most_seconds, least_success=0):
    model = chain(fields)
    seconds, best = timed(lambda: qa.best_protocol(model, BATH, duration, effort=EFFORT, seed=1, progress=False))
    peer, solves = evolved(chain(fields), duration, seconds)
    row(
        f"best protocol: {name}, at most {duration:g} ns",
        f"{best.success:.3f} in {seconds:.0f} s; linear {best.plain_success:.3f}; "
        f"differential_evolution {peer:.3f} from {solves} solves",
        f"{least_success} in " * bool(least_success) + f"{most_seconds} s",
        best.success >= least_success and seconds <= most_seconds,
    )


def main():
    warnings.simplefilter("ignore", qa.AccuracyWarning)
    qa.best_protocol(chain([1]), BATH, 10, effort=0.01, progress=False)  # loads the kernels
    if tiny():
        return compare("2 qubits", [-1, 0.95], 200, 30)
    for duration in (200, 2000):
        compare("4 qubits", [-1, 0.95, 0.95, -1], duration, 30, 0.88)
    compare("8 qubits", [-0.25] + [0] * 7, 2000, 300)


if __name__ == "__main__":
    main()
