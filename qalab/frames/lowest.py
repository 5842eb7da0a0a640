"""The lowest eigenpairs of a dense matrix, found without the GIL so that several are found side by side."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address
from scipy.linalg import lapack

from qalab.compiled import kernel
from qalab.dense import eigensystem


def lowest_pairs(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The lowest eigenvalues of a Hermitian matrix, and their vectors as columns."""
    if len(matrix) > 64 and 3 * count < len(matrix) and (found := _by_inverse_iteration(matrix, int(count))):
        return found
    if len(matrix) <= 64:  # SciPy's bare call is cheaper, but holds up other threads
        energies, vectors, failed = (lapack.zheevd if matrix.dtype.kind == "c" else lapack.dsyevd)(matrix, lower=1)
        if not failed:
            return energies[:count], vectors[:, :count]
    energies, vectors = eigensystem(matrix)
    return energies[:count], vectors[:, :count]


def _by_inverse_iteration(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray] | None:
    """LAPACK's own steps for a few levels, but for its bisection, which takes them one at a time."""
    size, is_complex = len(matrix), np.iscomplexobj(matrix)
    reflectors = np.conj(matrix, dtype=complex if is_complex else float, order="C")  # Fortran reads the transpose
    diagonal, beside = np.zeros((2, size))
    scales, work = np.empty(size, reflectors.dtype), np.empty(64 * (size + 65), reflectors.dtype)
    _call("zhetrd" if is_complex else "dsytrd", b"L", size, reflectors, size, diagonal, beside, scales, work, 16 * size)
    scale = abs(diagonal).max() + 2 * abs(beside).max()
    if not 1e-100 < scale < 1e100:
        return None
    energies, rows = scale * np.sort(_bisect(diagonal / scale, (beside / scale) ** 2, count)), np.empty((count, size))
    blocks, ends, scratch, failures = np.repeat(np.array([[1], [size], [0], [0]], np.int32), size, axis=1)
    if _call("dstein", size, diagonal, beside, count, energies, blocks, ends, rows, size, work, scratch, failures):
        return None
    residual = (diagonal - energies[:, None]) * rows
    residual[:, 1:] += beside[:-1] * rows[:, :-1]
    residual[:, :-1] += beside[:-1] * rows[:, 1:]
    if not (abs(residual).max() <= 1e-13 * scale and abs(rows @ rows.T - np.eye(count)).max() < 1e-11):
        return None  # inverse iteration can lose its way in a large degenerate level
    rows = rows.astype(reflectors.dtype, copy=False)
    reflect = "zunmtr" if is_complex else "dormtr"
    _call(reflect, b"L", b"L", b"N", size, count, reflectors, size, scales, rows, size, work, len(work))
    return energies, rows.T


@kernel(error_model="numpy")
def _bisect(diagonal: np.ndarray, squares: np.ndarray, count: int) -> np.ndarray:
    """The lowest eigenvalues of a tridiagonal matrix of norm 1 or less, all at once, by Sturm's count of signs."""
    guesses, pivots, below, step = np.zeros(count), np.empty(count), np.empty(count), 1.0
    for _ in range(54):
        for j in range(count):
            pivots[j], below[j] = 1.0, 0.0
        for i in range(len(diagonal)):
            own, square = diagonal[i], squares[i - 1] if i else 0.0
            for j in range(count):
                pivot = own - guesses[j] - square / pivots[j]
                pivots[j] = pivot if abs(pivot) > 1e-200 else -1e-200
                below[j] += pivot <= 1e-200
        step /= 2
        for j in range(count):
            guesses[j] += -step if below[j] > j else step
    return guesses


def _call(name: str, *arguments: Any) -> int:
    """A routine of SciPy's LAPACK, whose Python wrappers hold the GIL. Returns its `info`."""
    info = ctypes.c_int()
    _routine(name)(*map(_pointer, arguments), ctypes.byref(info))
    return info.value


def _pointer(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return ctypes.c_void_p(value.ctypes.data)
    return value if isinstance(value, bytes) else ctypes.byref(ctypes.c_int(value))


@cache
def _routine(name: str) -> Any:
    return ctypes.CFUNCTYPE(None)(get_cython_function_address("scipy.linalg.cython_lapack", name))
