"""Small dense-matrix kernels, for real and complex matrices alike.

They are written as loops and plain products, which compile far faster than NumPy's array expressions do. An index
that is cast to uint64 cannot count from the end, which lets its loop use vector instructions.
"""

import numpy as np

from qalab.compiled import kernel
from qalab.frames.product import product


@kernel()
def adjoint(matrix: np.ndarray) -> np.ndarray:
    """The conjugate transpose."""
    result = np.empty((matrix.shape[1], matrix.shape[0]), matrix.dtype)
    for i in range(matrix.shape[1]):
        for j in range(matrix.shape[0]):
            result[i, j] = matrix[j, i].conjugate()
    return result


@kernel()
def affine(matrix: np.ndarray, scale: float, shift: float) -> np.ndarray:
    """scale * matrix + shift * identity, written over the matrix."""
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] *= scale
        matrix[i, i] += shift
    return matrix


@kernel()
def norm(matrix: np.ndarray, shift: float) -> float:
    """A row-sum bound on the size of matrix + shift * identity."""
    largest = 0.0
    for i in range(len(matrix)):
        total = 0.0
        for j in range(len(matrix)):
            entry = matrix[i, j] + (shift if i == j else 0.0)
            total += abs(entry.real) + abs(entry.imag)
        largest = max(largest, total)
    return largest


@kernel()
def distance(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """The largest difference between two matrices, and the sum of those on the diagonal."""
    square, total = 0.0, 0.0
    for i in range(len(first)):
        total += abs(first[i, i] - second[i, i])
        for j in range(len(first)):
            difference = first[i, j] - second[i, j]
            square = max(square, difference.real**2 + difference.imag**2)
    return np.nan if np.isnan(total) else np.sqrt(square), total


@kernel()
def block(matrix: np.ndarray, low: int, high: int) -> np.ndarray:
    """The diagonal block from `low` to `high`: a copy, unless it is the whole matrix."""
    if high - low == len(matrix):
        return matrix
    result = np.empty((high - low, high - low), matrix.dtype)
    for i in range(high - low):
        for j in range(high - low):
            result[i, j] = matrix[low + i, np.uint64(low + j)]
    return result


@kernel()
def put_block(matrix: np.ndarray, low: int, values: np.ndarray) -> None:
    """Overwrite the diagonal block that begins at `low`."""
    for i in range(len(values)):
        for j in range(len(values)):
            matrix[low + i, np.uint64(low + j)] = values[i, j]


@kernel()
def rebase(matrix: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left^+ matrix right, for bases that are mostly zeros."""
    half, result = np.zeros_like(matrix), np.zeros_like(matrix)
    for k in range(len(matrix)):
        for a in range(len(matrix)):
            if left[k, a] != 0:
                weight = left[k, a].conjugate()
                for b in range(len(matrix)):
                    half[a, b] += weight * matrix[k, b]
    for k in range(len(matrix)):
        for b in range(len(matrix)):
            if right[k, b] != 0:
                weight = right[k, b]
                for a in range(len(matrix)):
                    result[a, b] += half[a, k] * weight
    return result


@kernel()
def nearest_unitary(given: np.ndarray) -> np.ndarray:
    """The unitary factor of a matrix. It is quick if that is nearly unitary already."""
    matrix = given
    for _ in range(8):  # Newton-Schulz converges quadratically, and is far cheaper than an SVD
        gram = product(adjoint(matrix), matrix)
        defect = norm(gram, -1.0)
        if defect > 0.9:
            break
        if defect < 1e-14:
            return matrix
        matrix = product(matrix, affine(gram, -0.5, 1.5))
        if defect < 1e-8:
            return matrix
    return _unitary_by_svd(given)


@kernel()
def _unitary_by_svd(matrix: np.ndarray) -> np.ndarray:
    try:
        left, _, right = np.linalg.svd(matrix)
    except Exception:  # as in `large_eigh`
        left, _, right = np.linalg.svd(adjoint(matrix))
        return adjoint(left @ right)
    return left @ right


@kernel()
def large_eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of a Hermitian matrix, and the adjoint of its eigenvectors."""
    try:
        values, columns = np.linalg.eigh(matrix)
    except Exception:  # LAPACK can fail on degenerate levels, by chance; in another order it meets other numbers
        values, columns = np.linalg.eigh(matrix[::-1, ::-1].copy())
        return values, adjoint(columns[::-1].copy())
    return values, adjoint(columns.copy())


@kernel()
def log_unitary(unitary: np.ndarray) -> np.ndarray:
    """The anti-Hermitian logarithm: square roots, which overwrite the matrix, then the series of arcsinh near 1."""
    factor = 1.0
    while norm(unitary, -1.0) > 0.3 and factor < 64:
        unitary, factor = nearest_unitary(affine(unitary, 0.5, 0.5)), 2 * factor
    sinh = affine(unitary - adjoint(unitary), 0.5, 0.0)
    square = product(sinh, sinh)
    series = affine(square.copy(), 35 / 1152, -5 / 112)
    for coefficient in (3 / 40, -1 / 6, 1.0):
        series = affine(product(square, series), 1.0, coefficient)
    return affine(product(sinh, series), factor, 0.0)


@kernel()
def exponential(matrix: np.ndarray, time: float) -> np.ndarray:
    """exp(matrix * time), by scaling and squaring."""
    squarings = int(np.ceil(np.log2(max(4 * norm(matrix, 0.0) * time, 1.0))))
    small = affine(matrix.copy(), time / 2.0**squarings, 0.0)
    result = affine(small.copy(), 1 / 11, 1.0)
    for order in range(10, 0, -1):
        result = affine(product(small, result), 1 / order, 1.0)
    for _ in range(squarings):
        result = product(result, result)
    return result


@kernel()
def conjugate(unitary: np.ndarray, rho: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """U rho U^+ for matrices that are block diagonal."""
    if len(bounds) == 2:
        return product(product(unitary, rho), adjoint(unitary))
    result = np.zeros_like(rho)
    for sector in range(len(bounds) - 1):
        low, high = bounds[sector], bounds[sector + 1]
        part = block(unitary, low, high)
        put_block(result, low, product(product(part, block(rho, low, high)), adjoint(part)))
    return result
