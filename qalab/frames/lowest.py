"""The lowest eigenpairs of a dense matrix, found without the GIL so that several are found side by side."""

from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy import linalg

from qalab.dense import eigensystem
from qalab.frames import tridiagonal
from qalab.frames.tridiagonal import LANES


def lowest_pairs(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The lowest eigenvalues of a Hermitian matrix, and their vectors as columns."""
    real = matrix.dtype.kind != "c"
    if len(matrix) <= 64:  # SciPy's bare call is cheaper, but holds up other threads
        energies, vectors, failed = (linalg.lapack.dsyevd if real else linalg.lapack.zheevd)(matrix, lower=1)
        if not failed:
            return energies[:count], vectors[:, :count]
    elif real and (found := _by_inverse_iteration(matrix, int(count))):
        return found
    elif not real and 3 * count < len(matrix):
        with suppress(np.linalg.LinAlgError):
            return linalg.eigh(matrix, subset_by_index=(0, count - 1), driver="evx", check_finite=False)
    energies, vectors = eigensystem(matrix)
    return energies[:count], vectors[:, :count]


def _by_inverse_iteration(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray] | None:
    """None if it loses its way, as it can among nearly degenerate levels."""
    size, lanes = len(matrix), _padded(count)
    width = _padded(size) | LANES  # rows that are a power of two apart would evict each other from the cache
    reflections = _aligned_zeros(_padded(size) + 4, width)
    reflections[:size, :size], diagonal, beside = matrix, np.zeros(size), np.zeros(size + 1)
    tridiagonal.reduce(reflections, reflections[-4:], diagonal, beside)
    scale = abs(diagonal).max() + 2 * abs(beside).max()
    if not 1e-50 < scale < 1e100:
        return None
    bands = diagonal / scale, beside / scale
    values, columns = np.sort(tridiagonal.bisect(*bands, lanes)), _starts(size, lanes).copy()
    tridiagonal.iterate(*bands, values - 4e-15, columns)  # off by more than rounding, to favour none of several equals
    rows = _aligned_zeros(lanes, width + 2 * LANES)
    rows[:count, :size] = columns[:size, :count].T
    if not tridiagonal.orthonormalise(*bands, values[:count], rows):
        return None
    tridiagonal.reflect_back(reflections, size, rows[: count + -count % 4])
    return scale * values[:count], rows[:count, :size].T


@lru_cache(4)
def _starts(size: int, count: int) -> np.ndarray:
    return np.pad(np.random.default_rng(0).normal(size=(size, count)), [(0, 2), (0, 0)])


def _padded(count: int) -> int:
    return count + -count % LANES


def _aligned_zeros(rows: int, columns: int) -> np.ndarray:
    """Its rows begin on cache lines."""
    room = np.zeros(rows * columns + LANES)
    return room[-room.ctypes.data // 8 % LANES :][: rows * columns].reshape(rows, columns)
