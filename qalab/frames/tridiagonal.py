"""Kernels that take a real symmetric matrix to tridiagonal form, find eigenpairs there, and take those back.

The methods are LAPACK's. Here each reflection passes over the matrix once, and all the levels are found side by side
in vector registers, which is three times as fast. Their sums are reordered, so only Python may call them: see
small_eigh.py.
"""

import numpy as np

from qalab.compiled import kernel
from qalab.vectors import use_wide_vectors

LANES = 8  # rows are padded with zeros to a multiple of this
U = np.uint64


@kernel(fastmath=True, error_model="numpy", allocates=False)
def reduce(matrix: np.ndarray, work: np.ndarray, diagonal: np.ndarray, beside: np.ndarray) -> None:
    """Row k becomes the u of a reflection 1 - u u^T. `beside[k]` joins k - 1 and k, and `work` is four zero rows."""
    use_wide_vectors()
    v, w, u, product = work[0], work[1], work[2], work[3]  # the matrix still lacks -(v w^T + w v^T)
    for k in range(len(diagonal) - 1, -1, -1):
        row, square, v_k, w_k = matrix[k], 0.0, v[k], w[k]
        diagonal[k], u[k] = row[k] - 2 * v_k * w_k, 0
        for j in range(U(k)):
            u[j] = row[j] - v_k * w[j] - w_k * v[j]
            square += u[j] ** 2
        beside[k], scale = 0.0, 0.0
        if square > 1e-200:
            beside[k] = -np.copysign(np.sqrt(square), u[k - 1])
            scale = 1 / np.sqrt(square - beside[k] * u[k - 1])
            u[k - 1] -= beside[k]
        for j in range(U(len(u))):
            u[j] *= scale
            row[j] = u[j]
        v[k] = w[k] = mean = 0.0
        _update_and_multiply(matrix, k, v, w, u, product)
        for j in range(U(k)):
            mean += u[j] * product[j]
        for j in range(U(k)):
            v[j], w[j] = u[j], product[j] - mean / 2 * u[j]


@kernel(fastmath=True, allocates=False)
def _update_and_multiply(
    matrix: np.ndarray, size: int, v: np.ndarray, w: np.ndarray, u: np.ndarray, product: np.ndarray
) -> None:
    """matrix -= v w^T + w v^T and then product = matrix u, four rows at a time, from the lower triangle."""
    use_wide_vectors()
    blocks = (size + 3) // 4
    for j in range(U(len(product))):
        product[j] = 0
    for block in range(blocks):
        a = U(4 * (block if size % 2 else blocks - 1 - block))  # to and fro, to begin with what is still in the cache
        b, c, d = a + U(1), a + U(2), a + U(3)
        rows = matrix[a], matrix[b], matrix[c], matrix[d]
        vs, ws, us = (v[a], v[b], v[c], v[d]), (w[a], w[b], w[c], w[d]), (u[a], u[b], u[c], u[d])
        edge, sums = a & ~U(LANES - 1), (product[a], product[b], product[c], product[d])
        for j in range(edge):
            new, sums = _column(rows, j, vs, ws, v[j], w[j], u[j], sums)
            product[j] += new[0] * us[0] + new[1] * us[1] + new[2] * us[2] + new[3] * us[3]
        for j in range(edge, edge + U(LANES)):  # a block on the diagonal is kept whole
            sums = _column(rows, j, vs, ws, v[j], w[j], u[j], sums)[1]
        product[a], product[b], product[c], product[d] = sums


@kernel(fastmath=True, allocates=False, forceinline=True)
def _column(rows: tuple, j: int, vs: tuple, ws: tuple, v: float, w: float, u: float, sums: tuple) -> tuple:
    a, b = rows[0][j] - vs[0] * w - ws[0] * v, rows[1][j] - vs[1] * w - ws[1] * v
    c, d = rows[2][j] - vs[2] * w - ws[2] * v, rows[3][j] - vs[3] * w - ws[3] * v
    rows[0][j], rows[1][j], rows[2][j], rows[3][j] = a, b, c, d
    return (a, b, c, d), (sums[0] + a * u, sums[1] + b * u, sums[2] + c * u, sums[3] + d * u)


@kernel(fastmath=True, allocates=False)
def reflect_back(reflections: np.ndarray, size: int, vectors: np.ndarray) -> None:
    """Take rows, a multiple of four, from the tridiagonal matrix's basis to that of the matrix which was reduced."""
    use_wide_vectors()
    for i in range(0, len(vectors), 4):
        rows, sums = (vectors[i], vectors[i + 1], vectors[i + 2], vectors[i + 3]), (0.0, 0.0, 0.0, 0.0)
        for k in range(size):
            last, coming, known, sums = reflections[k], reflections[min(k + 1, size - 1)], sums, (0.0, 0.0, 0.0, 0.0)
            for j in range(U(k + LANES) & ~U(LANES - 1)):
                sums = _column(rows, j, known, known, 0.0, last[j], coming[j], sums)[1]


@kernel(error_model="numpy", fastmath={"contract"})
def bisect(diagonal: np.ndarray, beside: np.ndarray, count: int) -> np.ndarray:
    """The lowest eigenvalues of a tridiagonal matrix of norm 1 or less, by the changes of sign in its leading minors.

    Their ratios would take a division for each row. They are rescaled only every few rows instead.
    """
    use_wide_vectors()
    size = len(diagonal) + -len(diagonal) % LANES
    own, squares = np.full(size, 2.0), np.zeros(size)
    for i in range(len(diagonal)):
        own[i], squares[i] = diagonal[i], max(beside[i] ** 2, 1e-40)  # or one minor of 0 would make the rest so
    guesses, minors, lasts, below, step = np.zeros(count), np.empty(count), np.empty(count), np.empty(count), 1.0
    for _ in range(54):
        for j in range(count):
            minors[j], lasts[j], below[j] = 1.0, 0.0, 0.0
        for first in range(0, size, LANES):
            for j in range(U(count)):
                minor, last, changes = minors[j], lasts[j], below[j]
                for k in range(LANES):
                    row = U(first + k)
                    minor, last = (own[row] - guesses[j]) * minor - squares[row] * last, minor
                    changes += (minor < 0) != (last < 0)
                scale = 1 / (abs(minor) + abs(last))
                minors[j], lasts[j], below[j] = minor * scale, last * scale, changes
        step /= 2
        for j in range(count):
            guesses[j] += -step if below[j] > j else step
    return guesses


@kernel(error_model="numpy", fastmath={"contract"})
def iterate(diagonal: np.ndarray, beside: np.ndarray, shifts: np.ndarray, columns: np.ndarray) -> None:
    """Multiply each column twice by the inverse of the tridiagonal matrix less its shift, with partial pivoting.

    `beside` ends with an extra zero, and `columns` with two rows of them.
    """
    size, count = len(diagonal), len(shifts)
    inverse, first, second = np.empty((size, count)), np.empty((size, count)), np.empty((size, count))
    own, right = np.empty(count), np.empty(count)
    for _ in range(2):
        for j in range(count):
            own[j], right[j] = diagonal[0] - shifts[j], beside[1]
        for i in range(size):
            under, far = beside[i + 1], beside[min(i + 2, size)]
            coming, here, below = diagonal[min(i + 1, size - 1)], columns[i], columns[i + 1]
            for j in range(count):
                upper, lower = (own[j], right[j], 0.0, here[j]), (under, coming - shifts[j], far, below[j])
                if abs(under) > abs(own[j]):
                    upper, lower = lower, upper
                inverse[i, j] = over = 1 / (upper[0] if abs(upper[0]) > 1e-18 else 1e-18)
                first[i, j], second[i, j], here[j], factor = upper[1], upper[2], upper[3], lower[0] * over
                own[j], right[j] = lower[1] - factor * upper[1], lower[2] - factor * upper[2]
                below[j] = lower[3] - factor * upper[3]
        for i in range(size - 1, -1, -1):
            here, below, further = columns[i], columns[i + 1], columns[i + 2]
            for j in range(count):
                here[j] = (here[j] - first[i, j] * below[j] - second[i, j] * further[j]) * inverse[i, j]


@kernel(error_model="numpy", fastmath={"contract", "reassoc"}, allocates=False)
def orthonormalise(diagonal: np.ndarray, beside: np.ndarray, values: np.ndarray, vectors: np.ndarray) -> bool:
    """Gram and Schmidt among rows with close eigenvalues. Says whether all the rows are then eigenvectors."""
    size = U(len(diagonal))
    for a in range(len(values)):
        vector = vectors[a]
        for _ in range(2):
            for b in range(a - 1, -1, -1):
                if values[a] - values[b] > 1e-3:
                    break
                other, overlap = vectors[b], 0.0
                for i in range(size):
                    overlap += vector[i] * other[i]
                for i in range(size):
                    vector[i] -= overlap * other[i]
        square, residual = 0.0, ((diagonal[0] - values[a]) * vector[0] + beside[1] * vector[1]) ** 2
        for i in range(size):
            square += vector[i] ** 2
        for i in range(U(1), size):
            sides = beside[i] * vector[i - U(1)] + beside[i + U(1)] * vector[i + U(1)]
            residual += ((diagonal[i] - values[a]) * vector[i] + sides) ** 2
        if not residual < 1e-26 * square < np.inf:
            return False
        scale = 1 / np.sqrt(square)
        for i in range(size):
            vector[i] *= scale
    return True
