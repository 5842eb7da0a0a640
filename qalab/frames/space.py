"""The part of a model's state space in which its eigenframes are solved."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from qalab.errors import InputError
from qalab.frames.lowest import lowest_pairs
from qalab.models.model import Model

LARGEST_DENSE = 4096
Sample = tuple[np.ndarray, np.ndarray, np.ndarray]  # a frame's coefficients, energies and vectors


class Space:
    """A model restricted to the span of the orthonormal `basis` (None: the whole), in sectors of given sizes."""

    def __init__(self, key: Hashable, basis: Any, sizes: Sequence[int], terms: Sequence[Any]) -> None:
        """`key` names it among its model's spaces, and `terms` are the model's operators in its coordinates."""
        self.key, self.basis, self.sizes = key, basis, np.array(sizes)
        self.bounds = np.cumsum([0, *sizes])
        self.size = int(self.bounds[-1])
        self.stacked_terms = self.stack(terms)
        flat = self.stacked_terms.reshape((len(terms), -1)).T
        self._flat_terms = flat.tocsc() if sparse.issparse(flat) else flat

    def residual(self, model: Model, samples: Iterable[Sample]) -> float:
        """How far the frames of this space are from the model's own: not at all."""
        return 0.0

    def restrict(self, columns: Any) -> Any:
        """Vectors of the model, in this space's coordinates."""
        return columns if self.basis is None else self.basis.conj().T @ columns

    def lift(self, columns: np.ndarray) -> np.ndarray:
        """Vectors of this space, in the model's basis."""
        return columns if self.basis is None else self.basis @ columns

    def project(self, operator: Any) -> Any:
        """An operator of the model, in this space's coordinates."""
        return operator if self.basis is None else self.restrict(operator @ self.basis)

    def couplings(self, operators: Sequence[Any]) -> Any:
        """A bath's operators, projected and stacked."""
        return self.stack([*map(self.project, operators)])

    def stack(self, operators: Sequence[Any]) -> Any:
        """Projected operators one above the other, so that one product applies them all."""
        filled = (each.nnz if sparse.issparse(each) else np.count_nonzero(each) for each in operators)
        if self.size > 32 and 16 * sum(filled) < len(operators) * self.size**2:
            return sparse.vstack([sparse.csr_array(operator) for operator in operators], "csr")
        return np.vstack([operator.toarray() if sparse.issparse(operator) else operator for operator in operators])

    def between(self, stacked: Any, columns: np.ndarray) -> np.ndarray:
        """<a|O|b> between the given vectors, for each operator O of a stack."""
        return columns.conj().T @ stacked.dot(columns).reshape(-1, *columns.shape)

    def lowest(self, coefficients: np.ndarray, counts: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """The lowest energies and vectors of each sector."""
        hamiltonian = self._flat_terms.dot(coefficients).reshape(self.size, self.size)
        if len(counts) == 1:
            return [lowest_pairs(hamiltonian, counts[0])]
        blocks = (hamiltonian[low:high, low:high] for low, high in zip(self.bounds, self.bounds[1:]))
        return [lowest_pairs(block, count) for block, count in zip(blocks, counts)]


def diagonal_of(operator: Any) -> np.ndarray | None:
    """The real diagonal of a sparse operator that has nothing else."""
    if sparse.issparse(operator) and np.count_nonzero(values := operator.diagonal()) == operator.count_nonzero():
        return None if values.imag.any() else values.real
    return None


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
    key = ("space", tuple(kept.tolist()))
    if (size := sizes[kept].sum()) > LARGEST_DENSE:
        raise InputError(f"this needs all {size:,} states as a dense matrix; the limit is {LARGEST_DENSE}")

    def build() -> Space:
        if len(kept) == len(sizes):
            return Space(key, None, model.sectors, model.operators)
        inside = np.repeat(np.isin(range(len(sizes)), kept), sizes)
        basis = sparse.eye_array(model.dimension, format="csr")[:, inside]
        return Space(key, basis, sizes[kept].tolist(), [basis.T @ term @ basis for term in model.operators])

    return model.memo.keep(key, build)
