"""Generators that keep the terms between different Bohr frequencies."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from qalab.equations.coupling import Coupling
from qalab.equations.equation import Dissipator
from qalab.equations.secular import dissipator
from qalab.frames.frame import Frame


class FullGenerator:
    """D(rho) = sum_k (left_k rho right_k^+ - right_k^+ left_k rho) - i hamiltonian rho + h.c., between kept levels.

    `left` and `right` are by (a, b, k). A Lindblad operator L_k has right = L and left = L / 2.
    """

    shift = None  # its Lamb shift need not commute with H, so it stays inside D

    def __init__(
        self, couplings: Sequence[Coupling], frame: Frame, left: Any, right: Any, hamiltonian: Any = 0
    ) -> None:
        self.couplings, self.frame, self.left, self.right = couplings, frame, left, right
        self.same_sector, size = couplings[0].frames.same_sector, len(left)
        self.rows = left.transpose(0, 2, 1).reshape(-1, size).astype(complex)
        self.columns = right.transpose(2, 1, 0).reshape(-1, size).conj().astype(complex)
        self.loss = (
            right.transpose(1, 0, 2).reshape(size, -1).conj() @ self.rows + 1j * hamiltonian
        ) * self.same_sector

    @cached_property
    def secular(self) -> Dissipator:
        """The secular equation's jumps, from which the cost of truncation is estimated."""
        return dissipator(self.couplings, self.frame)

    @cached_property
    def diagonal(self) -> np.ndarray:
        """How fast each element of rho changes itself."""
        a = np.arange(len(self.loss))
        return self.entries(a[:, None], a, a[:, None], a)

    def apply(self, rho: np.ndarray) -> np.ndarray:
        """D(rho), for a Hermitian rho."""
        half = (self.rows @ rho).reshape(len(rho), -1) @ self.columns - self.loss @ rho
        return (half + half.conj().T) * self.same_sector

    def entries(self, a: Any, c: Any, b: Any, d: Any) -> np.ndarray:
        """How fast rho[b, d] feeds rho[a, c], for arrays of levels."""
        gain = np.vecdot(self.right[c, d], self.left[a, b]) + np.vecdot(self.left[c, d], self.right[a, b])
        return gain - self.loss[a, b] * (c == d) - self.loss[c, d].conj() * (a == b)
