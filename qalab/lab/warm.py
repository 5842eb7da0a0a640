"""Fills the cache of compiled kernels by running each solver once: python -m qalab.lab.warm."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from qalab import compiled
from qalab.analysis.dephasing import free_decay
from qalab.analysis.spectrum import spectrum
from qalab.describe.bath import Ohmic
from qalab.describe.feedback import Feedback
from qalab.describe.fluctuators import Fluctuators
from qalab.describe.hybrid import Hybrid
from qalab.describe.problem import Problem
from qalab.describe.protocol import forward, reverse
from qalab.describe.schedules import advantage, linear
from qalab.methods.splitting.doubling import split_twice
from qalab.models.custom import hamiltonian
from qalab.models.ising import ising
from qalab.solvers.liouville import liouville
from qalab.solvers.master_equation import master_equation
from qalab.solvers.schrodinger import schrodinger
from qalab.solvers.svmc import svmc
from qalab.solvers.telegraph import telegraph
from qalab.solvers.trajectories import trajectories
from qalab.threads import available_threads
from qalab.twin.devices import dw2000q_6


def in_background() -> None:
    """Start on it in other processes, on up to two cores, and return at once."""
    compiled.compile_elsewhere(split_twice, min(2, available_threads()))


def warm(processes: int = 2, niceness: int = 0) -> None:
    """The commonest kernels come first, and the parts compile different ones."""
    if hasattr(os, "nice"):
        os.nice(niceness)
    with ProcessPoolExecutor(processes) as pool:
        list(pool.map(_run, range(4)))


def _run(part: int) -> None:
    qubit, protocol, bath, noise = (
        ising([1], {}, linear(2, 2)),
        forward(30),
        Ohmic(),
        Fluctuators(*np.array([[0.1], [1]])),
    )
    crossing = ising([1, -0.4, 0.3], {(0, 1): -1, (1, 2): 0.7}, linear(2, 2))  # its levels change their order
    frozen = ising([0, 0, 0], {(0, 1): -1, (1, 2): -1}, advantage())  # the secular equation fails on it
    secular = partial(master_equation, protocol=protocol, bath=bath, equation="secular")
    jumps = partial(trajectories, qubit, bath=bath, count=1)
    parts: list[list[partial]] = [
        [partial(secular, crossing), partial(schrodinger, crossing, protocol)],
        [
            partial(svmc, qubit, forward(2), count=1),
            partial(telegraph, qubit, protocol, noise, count=1),
            partial(liouville, qubit, forward(2), noise, bath=bath),
            partial(master_equation, qubit, protocol, Hybrid(width=3), equation="polaron"),
            partial(jumps, forward(500), equation="ule", initial="0"),
        ],
        [
            partial(jumps, protocol),
            partial(jumps, protocol, feedback=Feedback(delay=0.1)),
            partial(telegraph, qubit, protocol, noise, bath=bath, count=1),
        ],
        [
            partial(dw2000q_6().anneal, Problem([1]), draws=8),
            partial(secular, ising([1] * 9, {}, linear(2, 2)), levels=1),  # a reduced basis, in single precision
            partial(secular, hamiltonian([("Y", 1), ("Z", np.sin)])),
            partial(master_equation, frozen, reverse(5000, 0.9), bath, initial="001", equation="auto"),  # slow steps
        ],
    ]
    warnings.simplefilter("ignore")
    for solve in parts[part]:
        solve(progress=False)
    if part == 3:
        free_decay(noise, [0, 1])
        for qubits in (7, 9):  # dense, and free of matrices
            spectrum(ising([1] * qubits, {}, linear(2, 2)), 0.5, 1)


if __name__ == "__main__":
    warm()
