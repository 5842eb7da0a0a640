"""Fills numba's cache by running each solver once, in two processes that compile different kernels."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

import qalab as qa

QUBIT, PROTOCOL, BATH = qa.ising([1], {}, qa.schedules.linear(2, 2)), qa.forward(30), qa.Ohmic()


def stepper() -> None:
    for model in (QUBIT, qa.hamiltonian([("Y", 1), ("Z", np.sin)])):
        qa.schrodinger(model, PROTOCOL, progress=False)
        qa.master_equation(model, PROTOCOL, BATH, equation="secular", progress=False)


def others() -> None:
    qa.master_equation(QUBIT, PROTOCOL, qa.Hybrid(width=3), equation="polaron", progress=False)
    qa.svmc(QUBIT, qa.forward(2), count=1, progress=False)
    qa.telegraph(QUBIT, PROTOCOL, qa.Fluctuators([0.1], [1]), count=1, progress=False)
    qa.spectrum(qa.ising([1] * 9, {}, qa.schedules.linear(2, 2)), 0.5, 1)


def beyond_secular() -> None:
    qa.trajectories(QUBIT, qa.forward(500), BATH, equation="ule", initial="0", count=1, progress=False)


def jumps() -> None:
    for feedback in (None, qa.Feedback(delay=0.1)):
        qa.trajectories(QUBIT, PROTOCOL, BATH, feedback=feedback, count=1, progress=False)
    qa.telegraph(QUBIT, PROTOCOL, qa.Fluctuators([0.1], [1]), bath=BATH, count=1, progress=False)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for done in [pool.submit(each) for each in (stepper, others, beyond_secular, jumps)]:
            done.result()
