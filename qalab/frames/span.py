"""The span of some long states, grown block by block, with all that it takes to solve H inside it."""

from typing import Any

import numpy as np
from scipy import sparse

from qalab.dense import eigensystem
from qalab.frames.lowest import lowest_pairs
from qalab.frames.matrix_free import Hamiltonian, Terms
from qalab.frames.space import Sample
from qalab.frames.subspace import image_of, in_parts

BUCKETS = 256  # sums with random signs that stand for a long state; they keep its length to about 5%


class Span:
    """Orthonormal `rows`, the `terms` of H between them, and `sketches` of each term times them, then of them."""

    def __init__(self, split: Terms, dtype: np.dtype) -> None:
        self.split, (count, size) = split, split.diagonals.shape
        self.room = self.rows = np.empty((0, size), dtype)
        self.terms, self.sketches = np.empty((count, 0, 0), split.dtype), np.empty((count + 1, BUCKETS, 0), dtype)
        random = np.random.default_rng(0)
        buckets, signs = random.integers(BUCKETS, size=size), random.choice([-1, 1], size).astype(dtype)
        self.sketch = sparse.csc_array((signs, buckets, np.arange(size + 1)), (BUCKETS, size))

    def lowest(self, count: int, coefficients: np.ndarray) -> Sample:
        """The lowest levels of H within the span."""
        return coefficients, *lowest_pairs(np.tensordot(coefficients, self.terms, 1), count)

    def lift(self, columns: np.ndarray, dtype: Any = None, order: Any = "C") -> np.ndarray:
        """These combinations of the rows, as rows."""
        mixing = columns.astype(self.rows.dtype)
        states = np.empty((columns.shape[1], self.rows.shape[1]), dtype or mixing.dtype, order)

        def write(part: slice) -> None:
            rows = self.rows[:, part]
            states[:, part] = mixing.T @ rows if order == "C" else (rows.T @ mixing).T

        in_parts(write, states.shape[1])
        return states

    def add(self, states: np.ndarray, smallest: float) -> None:
        """Take in the directions of which these states, which are overwritten, hold more than `smallest`."""
        new, (old, size) = _new_directions(self.rows, states, smallest), self.rows.shape
        if old + len(new) > len(self.room):  # memory that is never written costs nothing
            self.room = np.empty((old + 8 * len(new), size), new.dtype)
            self.room[:old] = self.rows
        self.rows = rows = self.room[: old + len(new)]
        rows[old:] = new
        self.terms, sketches = np.pad(self.terms, [(0, 0), (0, len(new)), (0, len(new))]), []
        for term, alone in zip(self.terms, np.eye(len(self.terms))):
            image = image_of(Hamiltonian(self.split, alone), new)
            edge = in_parts(lambda part: rows[:, part].conj() @ image[:, part].T, size)  # noqa: B023
            term[:, old:], term[old:] = edge, edge.conj().T
            sketches.append(self._sketched(image))
        self.sketches = np.concatenate([self.sketches, [*sketches, self._sketched(new)]], axis=2)

    def _sketched(self, states: np.ndarray) -> np.ndarray:
        return np.reshape([self.sketch @ state for state in states], (-1, BUCKETS)).T


def residuals(terms: Terms, sketches: np.ndarray, sample: Sample) -> np.ndarray:
    """|(H - E) v| / |H| for each level of a sample."""
    coefficients, energies, vectors = sample
    radius, kind = Hamiltonian(terms, coefficients).radius, sketches.dtype
    vectors = vectors.astype(kind, copy=False)
    images = np.tensordot((coefficients / radius).astype(kind), sketches[:-1], 1) @ vectors
    return np.linalg.norm(images - sketches[-1] @ vectors * (energies / radius), axis=0)


def _new_directions(basis: np.ndarray, states: np.ndarray, smallest: float) -> np.ndarray:
    """Orthonormal rows for what `states` add to the basis. The second pass removes the rounding of the first."""

    def remove_known(part: slice) -> np.ndarray:
        states[:, part] -= known @ basis[:, part]
        left = states[:, part].astype(np.result_type(states, float), copy=False)
        return left @ left.conj().T

    for floor in (smallest**2, 0.25):
        known = in_parts(lambda part: states[:, part] @ basis[:, part].conj().T, basis.shape[1])  # noqa: B023
        weights, directions = eigensystem(in_parts(remove_known, basis.shape[1]))
        large = weights > max(floor, 1e-15 * weights.max(initial=0))
        states = (directions[:, large] / np.sqrt(weights[large])).conj().T.astype(states.dtype) @ states
    return states
