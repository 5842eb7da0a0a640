"""Frames of a few real levels, by kernels. At that size NumPy and LAPACK spend most of their time on being called."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qalab.compiled import kernel
from qalab.frames.algebra import adjoint, put_block
from qalab.frames.frame import Frames
from qalab.frames.product import LARGEST, product
from qalab.frames.small_eigh import eigh
from qalab.frames.space import Space


class SmallSpace(Space):
    """The same space under its own key, since its vectors may have other signs."""

    def __init__(self, space: Space) -> None:
        vars(self).update(vars(space), key=(space.key, "small"))
        self.stacked_terms = np.ascontiguousarray(space.stacked_terms)  # another layout would be compiled again

    def stack(self, operators: Sequence[Any]) -> Any:
        return np.ascontiguousarray(super().stack(operators))

    def between(self, stacked: Any, columns: np.ndarray) -> np.ndarray:
        return _between(stacked, columns) if stacked.dtype == float else super().between(stacked, columns)

    def lowest(self, coefficients: np.ndarray, counts: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        return [_levels(self.stacked_terms, coefficients)]


def by_kernels(frames: Frames) -> Frames:
    """These frames in a `SmallSpace`, if they suit one. A run that must not wait for the compiler does without."""
    space = frames.space
    whole = type(space) is Space and len(space.sizes) == 1 and not frames.truncated
    if whole and space.size <= LARGEST and space.stacked_terms.dtype == float:
        return Frames(frames.model, SmallSpace(space), space.size, frames.resolution)
    return frames


@kernel()
def _levels(terms: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size = terms.shape[1]
    hamiltonian = np.zeros((size, size), np.complex128)
    for k in range(len(coefficients)):
        for a in range(size):
            for b in range(size):
                hamiltonian[a, b] += coefficients[k] * terms[k * size + a, b]
    values, rows = eigh(hamiltonian)
    vectors = np.empty((size, size))
    for b in range(size):  # LAPACK's selection sort, so that equal bit strings are numbered as in other frames
        lowest = b
        for a in range(b + 1, size):
            lowest = a if values[a] < values[lowest] else lowest
        values[b], values[lowest] = values[lowest], values[b]
        for a in range(size):
            vectors[a, b], rows[lowest, a] = rows[lowest, a].real, rows[b, a]
    return values, vectors


@kernel()
def _between(stacked: np.ndarray, columns: np.ndarray) -> np.ndarray:
    size, rows = len(columns), adjoint(columns)
    result = np.empty((len(stacked) // size, size, size))
    for k in range(len(result)):
        put_block(result[k], 0, product(rows, product(stacked[k * size : (k + 1) * size], columns)))
    return result
