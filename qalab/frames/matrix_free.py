"""Applies H to whole states without forming it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from qalab.compiled import kernel
from qalab.models.model import Model

TILE = 1024  # doubles that are summed at a time, in the nearest cache
SHARE = 2**18  # doubles in one thread's task


class Terms:
    """A model's terms, each as a diagonal, bit flips of constant weight, and a sparse rest (none for qubits in X)."""

    def __init__(self, model: Model) -> None:
        diagonals, flips, self.rests = zip(*map(_split, model.operators))
        self.diagonals = np.array(diagonals)
        masks = sorted({mask for each in flips for mask in each})
        masks += [0] * (-len(masks) % 4)  # the kernel takes four at a time
        self.masks = np.array(masks, np.uint64)
        self.weights = np.array([[each.get(mask, 0.0) for mask in masks] for each in flips])
        self.dtype = np.result_type(*(operator.dtype for operator in model.operators))

    @staticmethod
    def of(model: Model) -> "Terms":
        """The model's own."""
        return model.memo.keep("terms", lambda: Terms(model))


class Hamiltonian:
    """H for one set of coefficients. Its spectrum lies within `radius` of `centre`."""

    def __init__(self, terms: Terms, coefficients: np.ndarray, spread: Callable = map) -> None:
        """`spread` maps a function over tasks, on threads if it likes."""
        self.diagonal, self.weights = coefficients @ terms.diagonals, coefficients @ terms.weights
        self.masks, self.dtype, self.spread = terms.masks, terms.dtype, spread
        rests = [c * rest for c, rest in zip(coefficients, terms.rests) if rest.nnz]
        self.rest: Any = sum(rests) if rests else None
        self.off_diagonal = abs(self.weights).sum() + sum(abs(rest).sum(axis=1).max() for rest in rests)
        low, high = self.diagonal.min() - self.off_diagonal, self.diagonal.max() + self.off_diagonal
        self.centre, self.radius = (low + high) / 2, max((high - low) / 2, 1e-15 * abs(high), 1e-100)

    def apply(self, x: np.ndarray) -> np.ndarray:
        """H x."""
        return self.recur(x, np.zeros_like(x), 1.0, 0.0)

    def recur(self, x: np.ndarray, previous: np.ndarray, scale: float, shift: float) -> np.ndarray:
        """Overwrite `previous` with scale (H - shift) x - previous, the step of Chebyshev's recurrence.

        `x` is a vector, or a C-ordered block whose number of columns is a power of two.
        """
        kind = x.real.dtype  # single precision is enough for a filter, and twice as fast
        source, target, weights = x.reshape(-1).view(kind), previous.reshape(-1).view(kind), self.weights.astype(kind)
        diagonal, factor = (self.diagonal - shift).astype(kind, copy=False), kind.type(scale)

        def work(start: int) -> None:
            stop = min(start + SHARE, len(source))
            _recur(diagonal, self.masks, weights, source, target, factor, start, stop)

        if len(source) <= SHARE:
            work(0)
        else:
            list(self.spread(work, range(0, len(source), SHARE)))
        if self.rest is not None:
            previous += scale * (self.rest @ x)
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


@kernel(fastmath=True)
def _recur(
    diagonal: np.ndarray,
    masks: np.ndarray,
    weights: np.ndarray,
    x: np.ndarray,
    previous: np.ndarray,
    scale: float,
    start: int,
    stop: int,
) -> None:
    # Unsigned indices spare each access its test for a negative one, which would stop the loops from vectorising.
    width, total = np.uint64(len(x) // len(diagonal)), np.empty(TILE, x.dtype)
    bits = np.uint64(np.log2(width) + 0.5)
    for begin in range(np.uint64(start), np.uint64(stop), np.uint64(TILE)):
        length = np.uint64(min(TILE, stop - int(np.int64(begin))))
        for j in range(length):
            total[j] = diagonal[(begin + j) >> bits] * x[begin + j]
        for k in range(0, len(masks), 4):
            a, b, c, d = masks[k] << bits, masks[k + 1] << bits, masks[k + 2] << bits, masks[k + 3] << bits
            wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
            joint = a | b | c | d | length
            run = joint & (~joint + np.uint64(1))  # these flips move runs of this length as a whole
            if run < 16:
                for j in range(length):
                    i = begin + j
                    total[j] += wa * x[i ^ a] + wb * x[i ^ b] + wc * x[i ^ c] + wd * x[i ^ d]
                continue
            for offset in range(np.uint64(0), length, run):
                i = begin + offset
                ia, ib, ic, id_ = i ^ a, i ^ b, i ^ c, i ^ d
                for j in range(run):
                    total[offset + j] += wa * x[ia + j] + wb * x[ib + j] + wc * x[ic + j] + wd * x[id_ + j]
        for j in range(length):
            previous[begin + j] = scale * total[j] - previous[begin + j]
