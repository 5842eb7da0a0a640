"""Adiabatic reverse annealing of the p-spin model (thesis, chapter 6)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qalab import checks
from qalab.models.operators import diagonal
from qalab.models.symmetric import Symmetric

Path = Callable[[Any], Any] | float | None


@dataclass(frozen=True, eq=False, repr=False)
class ARA(Symmetric):
    """An anneal that starts from a guess; see `ara`."""

    guess: str
    p: int = 3
    gamma: float = 1.0
    symmetric: bool = False
    path: Path = None

    def __post_init__(self) -> None:
        if not isinstance(self.guess, str) or not self.guess or set(self.guess) - {"0", "1"}:
            raise checks.refusal("guess", 'a string with "0" (up) or "1" (down) for each spin', self.guess)
        checks.settle(self, p=checks.integer("p", self.p, 1, 1000), gamma=checks.number("gamma", self.gamma, 0))
        checks.settle(self, symmetric=checks.flag("symmetric", self.symmetric))
        if not (self.path is None or callable(self.path)):
            checks.settle(self, path=checks.number("path", self.path, 0, 1))
        self.coefficients(np.linspace(0, 1, 33))

    @property
    def qubits(self) -> int:
        return len(self.guess)

    @property
    def groups(self) -> list[list[int]]:
        """The guess's ups and its downs. Plain annealing never feels the guess, so its spins are one group."""
        if self.path == 1:
            return super().groups
        return [[i for i, bit in enumerate(self.guess) if bit == kind] for kind in sorted(set(self.guess))]

    @cached_property
    def operators(self) -> tuple[sparse.csr_array, ...]:
        signs = np.array([1 - 2 * int(self.guess[group[0]]) for group in self.groups])
        return self._sum_x(), diagonal(-signs @ self._sum_z()), diagonal(self.problem_energies)

    def coefficients(self, s: ArrayLike, gain: ArrayLike = 1.0) -> np.ndarray:
        s = np.asarray(s, float)
        if callable(self.path):
            mixing = checks.evaluate("path", self.path, s)
            if (outside := abs(mixing - 0.5) > 0.5 + 1e-9).any():
                raise checks.refusal(f"path at {s[outside][0]:g}", "between 0 and 1", mixing[outside][0])
        else:
            mixing = s if self.path is None else np.full(s.shape, self.path)
        return np.stack([-self.gamma * (1 - s) * mixing, (1 - s) * (1 - mixing), s], axis=-1)

    @property
    def curves(self) -> tuple[Any, ...]:
        return (self.path,)

    def __repr__(self) -> str:
        path = "s" if self.path is None else "a function of s" if callable(self.path) else f"{self.path:g}"
        return f"ARA(guess {self.guess}, p = {self.p}, Gamma {self.gamma:g}, lambda = {path}{self._shown_space()})"


def ara(guess: str, p: int = 3, gamma: float = 1.0, symmetric: bool = False, *, path: Path = None) -> ARA:
    """H = -s n (sum Z_i / n)^p - (1 - s)(1 - lambda) sum e_i Z_i - Gamma (1 - s) lambda sum X_i, in rad/ns.

    e_i is +1 where `guess` has "0" and -1 where it has "1", so the guess is the ground state at s = lambda = 0.
    `path` is lambda: s by default, or a number or function of s between 0 and 1. `path=1` is plain annealing.
    `symmetric=True` works in the total-spin blocks of the guess's ups and of its downs; see `pspin`.

    Returns the `Model` of adiabatic reverse annealing (thesis, chapter 6), which runs on `qa.forward`.
    """
    return ARA(guess, p, gamma, symmetric, path)
