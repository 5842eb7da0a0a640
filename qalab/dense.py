"""Dense decompositions that always end. LAPACK's quickest, by divide and conquer, can fail on degenerate matrices."""

import numpy as np
from scipy import linalg


def eigensystem(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rising eigenvalues of a Hermitian matrix, or of a stack of them, and the eigenvectors as columns."""
    try:
        return np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:
        if matrix.ndim == 2:
            return linalg.eigh(matrix, driver="ev", check_finite=False)
        values, vectors = zip(*map(eigensystem, matrix))
        return np.array(values), np.array(vectors)


def unitary_factor(matrix: np.ndarray) -> np.ndarray:
    """The unitary matrix nearest to this one."""
    near, identity = matrix, np.eye(len(matrix))
    for _ in range(9):  # Newton and Schulz's iteration is far cheaper, for singular values that are near 1
        defect = identity - near.conj().T @ near
        if not (size := np.linalg.norm(defect)) < 1.9:
            break
        near = near + near @ defect / 2
        if size < 1e-8:
            return near
    try:
        left, _, right = np.linalg.svd(matrix)
    except np.linalg.LinAlgError:
        left, _, right = linalg.svd(matrix, lapack_driver="gesvd", check_finite=False)
    return left @ right
