"""The part of a model's state space in which its eigenframes are solved."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import breadth_first_order

from qalab.models.model import Model


class Space:
    """A model restricted to the span of orthonormal columns `basis` (None: the whole), in sectors of the given sizes."""

    def __init__(self, model: Model, basis: Any, sizes: Sequence[int]) -> None:
        self.basis = basis
        self.bounds = np.cumsum([0, *sizes])
        self.size = int(self.bounds[-1])
        terms = [self.project(term) for term in model.operators]
        self.stacked_terms = self.stack(terms)
        self._flat_terms = np.array([(term.toarray() if sparse.issparse(term) else term).ravel() for term in terms])

    @cached_property
    def sizes(self) -> np.ndarray:
        """The size of each sector."""
        return np.diff(self.bounds)

    def restrict(self, columns: Any) -> Any:
        """Vectors of the model, in this space's coordinates."""
        return columns if self.basis is None else self.basis.conj().T @ columns

    def lift(self, columns: np.ndarray) -> np.ndarray:
        """Vectors of this space, in the model's basis."""
        return columns if self.basis is None else self.basis @ columns

    def project(self, operator: Any) -> Any:
        """An operator of the model, in this space's coordinates."""
        return operator if self.basis is None else self.restrict(operator @ self.basis)

    def stack(self, operators: Sequence[Any]) -> Any:
        """Projected operators one above the other, so that one product applies them all."""
        stacked = sparse.vstack([sparse.csr_array(operator) for operator in operators], "csr")
        return stacked if 16 * stacked.nnz < np.prod(stacked.shape) and self.size > 32 else stacked.toarray()

    def lowest(self, coefficients: np.ndarray, counts: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """The lowest energies and vectors of each sector."""
        hamiltonian = (coefficients @ self._flat_terms).reshape(self.size, self.size)
        blocks = (hamiltonian[low:high, low:high] for low, high in zip(self.bounds, self.bounds[1:]))
        return [_lowest(block, count) for block, count in zip(blocks, counts)]


def _lowest(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    if 5 * count < len(matrix):
        (solve,) = get_lapack_funcs(["heevr" if np.iscomplexobj(matrix) else "syevr"], [matrix])
        energies, vectors, found, _, failed = solve(matrix, range="I", iu=count, lwork=64 * len(matrix))
        if found == count and not failed:
            return energies[:count], vectors
    energies, vectors = np.linalg.eigh(matrix)
    return energies[:count], vectors[:, :count]


def reachable_space(model: Model, state: np.ndarray | None, couplings: Sequence[Any] = ()) -> Space:
    """The sectors that the couplings can reach from a state; all of them if there is no state."""
    model.require_quantum_size()
    sizes = np.array(model.sectors)
    kept = np.arange(len(sizes))
    if state is not None and len(sizes) > 1:
        member = sparse.csr_array(np.repeat(np.eye(len(sizes)), sizes, axis=0))
        held = member.T @ abs(state if state.ndim == 1 else state.diagonal())
        leads = sum((member.T @ abs(coupling).T @ member for coupling in couplings), sparse.eye_array(len(sizes)))
        reached = [breadth_first_order(leads, start, return_predecessors=False) for start in np.flatnonzero(held > 0)]
        kept = np.unique(np.concatenate(reached))
    key = ("space", tuple(kept))
    if key not in model.memo:
        basis = None
        if len(kept) < len(sizes):
            basis = sparse.eye_array(model.dimension, format="csr")[
                :, np.repeat(np.isin(range(len(sizes)), kept), sizes)
            ]
        model.memo[key] = Space(model, basis, sizes[kept].tolist())
    return model.memo[key]
