"""The ferromagnetic p-spin model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qalab import checks
from qalab.describe.schedule import Schedule
from qalab.models.operators import diagonal
from qalab.models.symmetric import Symmetric


@dataclass(frozen=True, eq=False, repr=False)
class PSpin(Symmetric):
    """n spins with a p-body ferromagnetic coupling, on a schedule; see `pspin`."""

    n: int
    p: int
    schedule: Schedule
    symmetric: bool = False

    def __post_init__(self) -> None:
        checks.instance("schedule", self.schedule, Schedule, "qa.schedules.dw2000q()")
        checks.settle(self, n=checks.integer("n", self.n, 1, 10**6), p=checks.integer("p", self.p, 1, 1000))
        checks.settle(self, symmetric=checks.flag("symmetric", self.symmetric))

    @property
    def qubits(self) -> int:
        return self.n

    @cached_property
    def operators(self) -> tuple[sparse.csr_array, ...]:
        return self._sum_x(), diagonal(self.problem_energies)

    def coefficients(self, s: ArrayLike, gain: ArrayLike = 1.0) -> np.ndarray:
        return np.stack([-self.schedule.A(s) / 2, self.schedule.B(s) / 2], axis=-1)

    @property
    def curves(self) -> tuple[Any, ...]:
        return self.schedule.A, self.schedule.B

    def __repr__(self) -> str:
        return f"PSpin({self.n} spins, p = {self.p}{self._shown_space()}, {self.schedule!r})"


def pspin(n: int, p: int, schedule: Schedule, symmetric: bool = False) -> PSpin:
    """H = -A(s)/2 sum X_i - B(s)/2 n (sum Z_i / n)^p, with A and B in rad/ns.

    `symmetric=True` works in total-spin blocks, about n^2/4 states instead of 2^n. `success` and `weights` stay
    exact for a closed system, a collective bath and independent baths. `model.dicke(down)` is a Dicke start.

    A block's trace is the population of all C(n, n/2 - j) - C(n, n/2 - j - 1) multiplets with its total spin j. The n
    operators Z_i of independent baths then act as three channels, which keep m and keep, lower or raise j:

        <j,   m|K0|j, m> = m sqrt((n + 2) / (j (j + 1)))
        <j-1, m|K-|j, m> = sqrt((j^2 - m^2) (n + 2j + 2) / (j (2j + 1)))
        <j+1, m|K+|j, m> = sqrt(((j + 1)^2 - m^2) (n - 2j) / ((j + 1) (2j + 1)))

    In blocks, a multiplet is one level, and a bit string as the start stands for the even mixture of its permutations.
    `run.probability` answers only for a string that no permutation changes. Vectors and matrices are in the block
    basis, which `model.basis_label` names; `model.down_spins` gives diagonal observables. A bath is "independent" or
    "collective", and uncorrelated. A pulse is a 2 by 2 gate on every spin, and fluctuators are shared Z noise.

    Returns the `Model`.

    >>> qa.pspin(20, 3, qa.schedules.dw2000q(), symmetric=True).dimension
    121
    """
    return PSpin(n, p, schedule, symmetric)
