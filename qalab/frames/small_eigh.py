"""The eigensystem of a small Hermitian matrix, by Householder reflections and the QL method.

LAPACK uses the same method at this size, but spends most of its time between its own subroutines.
Sums must not be reordered here (fastmath's "reassoc"): cached kernels would then round unlike freshly compiled ones.
"""

import numpy as np

from qalab.compiled import kernel
from qalab.frames.algebra import norm

LARGEST = 48  # past this size, LAPACK's blocked routines win


@kernel()
def eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues in no order, and the eigenvectors' adjoints as rows. A real matrix gives no imaginary parts."""
    scale = 2.0 ** np.floor(np.log2(max(norm(matrix, 0.0), 1e-300)))  # keeps squares in range, and rounds nothing
    values, beside, rows = _tridiagonalise(matrix, 1 / scale)
    _diagonalise(values, beside, rows.view(np.float64))
    for a in range(len(values)):
        values[a] *= scale
        if not np.isfinite(values[a]):
            raise np.linalg.LinAlgError("an eigenvalue is not finite")
    return values, rows


@kernel(fastmath={"contract"}, error_model="numpy")
def _tridiagonalise(matrix: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The diagonal of a real tridiagonal matrix, the entries beside it, and the rows of the Q with Q matrix Q^+ that.

    A row of the work is that of the matrix and then of Q, its real and imaginary parts apart, to fill vector registers.
    """
    size, v = len(matrix), np.empty(len(matrix), np.complex128)
    diagonal, beside, rows = np.empty(size), np.zeros(size), np.empty((size, size), np.complex128)
    re, im, phase = np.zeros((size + 2, 2 * size)), np.zeros((size + 2, 2 * size)), 1 + 0j
    for a in range(size):
        re[a, size + a] = 1
        for b in range(size):
            re[a, b], im[a, b] = scale * matrix[a, b].real, scale * matrix[a, b].imag
    v_re, v_im, w_re, w_im = re[size], im[size], re[size + 1], im[size + 1]  # the rows v^+ and w^+
    for k in range(size):
        diagonal[k], rest, square = re[k, k], range(np.uint64(k + 1), np.uint64(size)), 0.0
        for b in range(size):
            rows[k, b] = phase * complex(re[k, np.uint64(size + b)], im[k, np.uint64(size + b)])
        for a in rest:
            v[a] = complex(re[k, a], -im[k, a])
            square += v[a].real ** 2 + v[a].imag ** 2
        if square < 1e-200:
            continue
        beside[k], first = np.sqrt(square), np.sqrt(v[k + 1].real ** 2 + v[k + 1].imag ** 2)
        sign = v[k + 1] * (1 / first) if first > 1e-150 else 1 + 0j
        v[k + 1] += sign * beside[k]
        phase, weight, mean = -phase * sign.conjugate(), 1 / (square + first * beside[k]), 0.0
        for b in range(2 * size):  # the reflection is 1 - weight v v^+
            w_re[b] = w_im[b] = 0
        for a in rest:
            x, y = weight * v[a].real, weight * v[a].imag
            for b in range(2 * size):
                w_re[b], w_im[b] = w_re[b] + x * re[a, b] + y * im[a, b], w_im[b] + x * im[a, b] - y * re[a, b]
        for a in rest:
            v_re[a], v_im[a] = v[a].real, -v[a].imag
            mean += weight / 2 * (w_re[a] * v[a].real - w_im[a] * v[a].imag)
        for a in rest:
            w_re[a], w_im[a] = w_re[a] - mean * v_re[a], w_im[a] - mean * v_im[a]
        for a in rest:
            x, y, p, q = v_re[a], v_im[a], w_re[a], w_im[a]
            for b in range(2 * size):
                c, d, e, f = w_re[b], w_im[b], v_re[b], v_im[b]
                re[a, b], im[a, b] = re[a, b] - x * c - y * d - p * e - q * f, im[a, b] - x * d + y * c - p * f + q * e
    return diagonal, beside, rows


@kernel(fastmath={"contract"}, error_model="numpy", allocates=False)
def _diagonalise(diagonal: np.ndarray, beside: np.ndarray, rows: np.ndarray) -> None:
    """Turn `diagonal` into the eigenvalues, and the rows with it.

    The rotations come from the recurrence of the shifted matrix's minors, so none waits for the last one's square root.
    """
    size, rounding = len(diagonal), 1e-100
    for a in range(size):
        rounding = max(rounding, 4e-16 * (abs(diagonal[a]) + beside[a]))  # less might not move a shift
    top = 0
    for _ in range(60 * size):
        while top < size and abs(beside[top]) <= rounding:
            top += 1
        if top == size:
            return
        end = top + 1
        while end < size - 1 and abs(beside[end]) > rounding:
            end += 1
        g = (diagonal[top + 1] - diagonal[top]) / (2 * beside[top])
        shift = diagonal[top] - beside[top] / (g + np.copysign(np.sqrt(g * g + 1), g))  # Wilkinson's
        minor, last, square, length, over, sin = diagonal[end] - shift, 1.0, 1.0, 1.0, 1.0, 0.0
        carried = minor
        for i in range(end - 1, top - 1, -1):
            if square < 1e-100:
                minor, last, square, length, over = minor * over, last * over, 1.0, 1.0, 1.0
            link, square = beside[i] * length, minor * minor + beside[i] ** 2 * square
            minor, last = minor * (diagonal[i] - shift) - beside[i] ** 2 * last, minor
            length = np.sqrt(square)
            beside[i + 1], over = sin * length * over, 1 / length
            sin, cos = link * over, last * over
            diagonal[i + 1], carried = diagonal[i] + (carried - cos * minor * over), cos * minor * over
            upper, lower = rows[i], rows[i + 1]
            for a in range(len(upper)):
                upper[a], lower[a] = cos * upper[a] - sin * lower[a], sin * upper[a] + cos * lower[a]
        diagonal[top], beside[top] = carried + shift, sin * minor * over
    raise np.linalg.LinAlgError("the eigenvalues did not converge")
