"""The eigensystem of a small Hermitian matrix, by Householder reflections and the implicit QL method.

LAPACK uses the same method at this size, but spends most of its time between its own subroutines.
Sums must not be reordered here (fastmath's "reassoc"): cached kernels would then round unlike freshly compiled ones.
"""

import numpy as np

from qalab.compiled import kernel
from qalab.frames.algebra import affine, norm

LARGEST_COMPLEX = 48  # past this size, LAPACK's blocked routines win


@kernel()
def eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rising eigenvalues, and the eigenvectors as columns. The matrix is overwritten."""
    scale = 2.0 ** np.floor(np.log2(max(norm(matrix, 0.0), 1e-300)))  # keeps squares in range, and rounds nothing
    found, beside, basis = _tridiagonalise(affine(matrix, 1 / scale, 0.0))
    rows, values = _diagonalise(found, beside), np.empty_like(found)
    for b in range(len(rows)):
        if not np.isfinite(found[b]):
            raise np.linalg.LinAlgError("an eigenvalue is not finite")
        rank = 0
        for a in range(len(rows)):
            rank += (found[a] < found[b]) | ((found[a] == found[b]) & (a < b))
        values[rank] = scale * found[b]
        for a in range(len(rows)):
            matrix[a, rank] = rows[b, a]
    return values, basis @ matrix


@kernel(fastmath={"contract"}, error_model="numpy")
def _tridiagonalise(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The diagonal of a real tridiagonal matrix, the entries beside it, and the basis in which `matrix` is that."""
    size = len(matrix)
    diagonal, beside, basis = np.empty(size), np.zeros(size), np.zeros_like(matrix)
    v, w = np.zeros(size, matrix.dtype), np.zeros(size, matrix.dtype)
    for a in range(size):
        basis[a, a] = 1
    zero = v[0]  # real or complex, as the matrix is
    phase = zero + 1
    for k in range(size):
        diagonal[k], rest, square = matrix[k, k].real, range(np.uint64(k + 1), np.uint64(size)), 0.0
        for a in range(size):
            basis[a, k] *= phase
        for a in rest:
            v[a] = matrix[a, k]
            square += v[a].real ** 2 + v[a].imag ** 2
        if square < 1e-200:
            continue
        beside[k], first = np.sqrt(square), abs(v[k + 1])
        sign = v[k + 1] * (1 / first) if first > 1e-150 else zero + 1
        v[k + 1] += sign * beside[k]
        phase, weight, mean = -phase * sign, 1 / (square + first * beside[k]), 0.0  # the reflection is 1 - weight v v^+
        for a in rest:
            total = zero
            for b in rest:
                total += matrix[a, b] * v[b]
            w[a] = weight * total
            mean += (v[a].conjugate() * w[a]).real
        for a in rest:
            w[a] -= weight * mean / 2 * v[a]
        for a in rest:
            for b in rest:
                matrix[a, b] -= v[a] * w[b].conjugate() + w[a] * v[b].conjugate()
        for a in range(1, size):
            total = zero
            for b in rest:
                total += basis[a, b] * v[b]
            total *= weight
            for b in rest:
                basis[a, b] -= total * v[b].conjugate()
    return diagonal, beside, basis


@kernel(fastmath={"contract"}, error_model="numpy")
def _diagonalise(diagonal: np.ndarray, beside: np.ndarray) -> np.ndarray:
    """Turn `diagonal` into the eigenvalues, and give the eigenvectors as rows."""
    size, rounding = len(diagonal), 1e-100
    rows = np.zeros((size, size))
    for a in range(size):
        rows[a, a], rounding = 1, max(rounding, 1e-16 * (abs(diagonal[a]) + beside[a]))
    top = 0
    for _ in range(60 * size):
        while top < size and abs(beside[top]) <= rounding:
            top += 1
        if top == size:
            return rows
        end = top + 1
        while end < size - 1 and abs(beside[end]) > rounding:
            end += 1
        g = (diagonal[top + 1] - diagonal[top]) / (2 * beside[top])
        g = diagonal[end] - diagonal[top] + beside[top] / (g + np.copysign(np.sqrt(g * g + 1), g))  # Wilkinson's shift
        sin, cos, moved = 1.0, 1.0, 0.0
        for i in range(end - 1, top - 1, -1):
            bulge, b = sin * beside[i], cos * beside[i]
            beside[i + 1] = length = np.sqrt(bulge * bulge + g * g)
            sin, cos = bulge / length, g / length
            g = diagonal[i + 1] - moved
            r = (diagonal[i] - g) * sin + 2 * cos * b
            moved = sin * r
            diagonal[i + 1], g = g + moved, cos * r - b
            upper, lower = rows[i], rows[i + 1]
            for a in range(size):
                upper[a], lower[a] = cos * upper[a] - sin * lower[a], sin * upper[a] + cos * lower[a]
        diagonal[top] -= moved
        beside[top], beside[end] = g, 0.0
    raise np.linalg.LinAlgError("the eigenvalues did not converge")
