"""Generators that keep the terms between different Bohr frequencies."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from qalab.compiled import kernel
from qalab.equations.coupling import Coupling
from qalab.equations.equation import Dissipator
from qalab.equations.secular import dissipator
from qalab.frames.frame import Frame

Terms = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # left by (a, k, b), right^+ by (k, d, c), loss, sectors


class FullGenerator:
    """D(rho) = sum_k (left_k rho right_k^+ - right_k^+ left_k rho) - i hamiltonian rho + h.c., between kept levels.

    `left` and `right` are by (a, b, k). A Lindblad operator L_k has right = L and left = L / 2.
    """

    shift = None  # its Lamb shift need not commute with H, so it stays inside D

    def __init__(
        self, couplings: Sequence[Coupling], frame: Frame, left: Any, right: Any, hamiltonian: Any = 0
    ) -> None:
        self.couplings, self.frame, self.left, self.right, self.hamiltonian = couplings, frame, left, right, hamiltonian

    @cached_property
    def terms(self) -> Terms:
        """What the kernels take."""
        left, right, frames = self.left, self.right, self.couplings[0].frames
        rows, columns = np.array(left.swapaxes(1, 2), complex, order="C"), np.array(right.T.conj(), complex, order="C")
        loss = right.swapaxes(0, 1).reshape(len(left), -1).conj() @ rows.reshape(-1, len(left)) + 1j * self.hamiltonian
        return rows, columns, loss * frames.same_sector, frames.sector

    @property
    def loss(self) -> np.ndarray:
        """sum_k right_k^+ left_k + i hamiltonian."""
        return self.terms[2]

    @cached_property
    def diagonal(self) -> np.ndarray:
        """How fast each element of rho changes itself."""
        return _diagonal(self.terms)

    @property
    def rates(self) -> Any:
        """The secular rate of b -> a, guard levels included, from which the cost of truncation is estimated."""
        return sum(each.rates(self.frame) * each.transitions(self.frame).strength for each in self.couplings)

    @cached_property
    def secular(self) -> Dissipator:
        """The secular equation's jumps."""
        return dissipator(self.couplings, self.frame)

    def apply(self, rho: np.ndarray) -> np.ndarray:
        """D(rho), for a Hermitian rho."""
        return act(self.terms, np.ascontiguousarray(rho, complex))


@kernel()
def act(terms: Terms, rho: np.ndarray) -> np.ndarray:
    """D(rho), for a Hermitian rho."""
    (rows, columns, loss, sector), size = terms, len(rho)
    change = (rows.reshape(-1, size) @ rho).reshape(size, -1) @ columns.reshape(-1, size)
    lost = loss @ rho
    for a in range(size):
        for c in range(a + 1):
            total = (
                change[a, c] - lost[a, c] + (change[c, a] - lost[c, a]).conjugate() if sector[a] == sector[c] else 0j
            )
            change[a, c], change[c, a] = total, total.conjugate()
    return change


@kernel(forceinline=True, allocates=False)
def entry(terms: Terms, a: int, c: int, b: int, d: int) -> complex:
    """How fast rho[b, d] feeds rho[a, c]."""
    rows, columns, loss, _ = terms
    total = -loss[a, b] * (c == d) - loss[c, d].conjugate() * (a == b)
    for k in range(len(columns)):
        total += rows[a, k, b] * columns[k, d, c] + (rows[c, k, d] * columns[k, b, a]).conjugate()
    return total


@kernel()
def entries(terms: Terms, a: np.ndarray, c: np.ndarray) -> np.ndarray:
    """The matrix of D between the elements rho[a, c]."""
    matrix = np.empty((len(a), len(a)), np.complex128)
    for i in range(len(a)):
        for j in range(len(a)):
            matrix[i, j] = entry(terms, a[i], c[i], a[j], c[j])
    return matrix


@kernel()
def _diagonal(terms: Terms) -> np.ndarray:
    diagonal = np.empty_like(terms[2])
    for a in range(len(diagonal)):
        for c in range(len(diagonal)):
            diagonal[a, c] = entry(terms, a, c, a, c)
    return diagonal
