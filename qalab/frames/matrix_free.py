"""Applies H to whole states without forming it."""

from math import gcd
from typing import Any

import numpy as np
from scipy import sparse

from qalab.frames.flip_sum import VECTOR_BYTES, flip_sum
from qalab.models.model import Model
from qalab.threads import on_cores

SHARE = 2**18  # numbers in one thread's task


class Terms:
    """A model's terms, each as a diagonal, bit flips of constant weight, and a sparse rest (none for qubits in X)."""

    def __init__(self, model: Model) -> None:
        diagonals, flips, self.rests = zip(*map(_split, model.operators))
        self.diagonals = np.array(diagonals)
        masks = sorted({mask for each in flips for mask in each})
        self.masks = np.array(masks, np.int64)
        self.weights = np.array([[each.get(mask, 0.0) for mask in masks] for each in flips])
        self.dtype = np.result_type(*(operator.dtype for operator in model.operators))

    @staticmethod
    def of(model: Model) -> "Terms":
        """The model's own."""
        return model.memo.keep("terms", lambda: Terms(model))


class Hamiltonian:
    """H for one set of coefficients. Its spectrum lies within `radius` of `centre`."""

    def __init__(self, terms: Terms, coefficients: np.ndarray) -> None:
        self.diagonal, self.weights = coefficients @ terms.diagonals, coefficients @ terms.weights
        self.masks, self.dtype, self.typed = terms.masks, terms.dtype, dict[np.dtype, tuple]()
        rests = [c * rest for c, rest in zip(coefficients, terms.rests) if rest.nnz]
        self.rest: Any = sum(rests) if rests else None
        self.off_diagonal = abs(self.weights).sum() + sum(abs(rest).sum(axis=1).max() for rest in rests)
        low, high = self.diagonal.min() - self.off_diagonal, self.diagonal.max() + self.off_diagonal
        self.centre, self.radius = (low + high) / 2, max((high - low) / 2, 1e-15 * abs(high), 1e-100)

    def recur(
        self, x: np.ndarray, previous: np.ndarray, scale: float, shift: float, spread: bool = False
    ) -> np.ndarray:
        """Overwrite `previous` with scale (H - shift) x - previous, the step of Chebyshev's recurrence.

        Both are a state, or C-ordered rows of states. `spread` lets it use the cores.
        """
        kind = x.real.dtype  # single precision is enough for a filter, and twice as fast
        if x.dtype not in self.typed:
            parts = x.itemsize // kind.itemsize
            self.typed[x.dtype] = (
                self.diagonal.astype(kind).repeat(parts),
                self.masks * parts,
                self.weights.astype(kind),
            )
        terms = *self.typed[x.dtype], kind.type(scale), kind.type(shift)
        source, target = x.reshape(-1).view(kind), previous.reshape(-1).view(kind)
        lanes, size = (0,) * gcd(len(terms[0]), VECTOR_BYTES // kind.itemsize), len(source)

        def work(start: int) -> None:
            flip_sum(terms, source, target, lanes, start, min(start + SHARE, size))

        on_cores(work, range(0, size, SHARE), size * spread)
        if self.rest is not None:
            previous += scale * (self.rest @ x.T).T
        return previous


def _split(operator: sparse.csr_array) -> tuple[np.ndarray, dict[int, float], sparse.csr_array]:
    size, entries = operator.shape[0], operator.tocoo()
    masks = entries.row ^ entries.col
    rest, flips = masks != 0, {}
    for mask in np.flatnonzero(np.bincount(masks[rest], minlength=1) == size) if size.bit_count() == 1 else ():
        own = masks == mask
        values = entries.data[own]
        if (values == values[0].real).all():
            flips[int(mask)], rest = values[0].real, rest & ~own
    left = sparse.csr_array((entries.data[rest], (entries.row[rest], entries.col[rest])), shape=operator.shape)
    return operator.diagonal().real, flips, left
