"""exp(M t) on a vector, for one matrix M and many times t."""

import numpy as np
from scipy.linalg import blas, schur

# The Pade approximant of exp(z) of degrees 4 over 5, as sum(RESIDUES / (z - POLES)). Like exp, it dies away far out.
_ABOVE, _BELOW = [5, 120, 1260, 6720, 15120], [-1, 25, -300, 2100, -8400, 15120]
POLES = np.roots(_BELOW)
RESIDUES = np.polyval(_ABOVE, POLES) / np.polyval(np.polyder(_BELOW), POLES)
PARTS = 3


class Stay:
    """The generator at one station, as a `matrix` between the `slow` elements of the flattened rho."""

    def __init__(self, slow: np.ndarray, matrix: np.ndarray) -> None:
        self.slow, self.matrix = slow, matrix
        # Alone, eig would balance the matrix, which spoils the vectors where rates differ by many decades.
        felt = np.where(abs(matrix) > 1e-13 * abs(matrix).max(initial=0), matrix, 0)
        self.triangle, self.basis = schur(felt, "complex")
        rates, modes = np.linalg.eig(self.triangle)
        self.rates = np.minimum(rates.real, 0) + 1j * rates.imag
        # A cascade of like rates in a cold bath has too few eigenvectors, and has to stay triangular.
        self.diagonal = not len(slow) or np.linalg.cond(modes) < 1e7
        self.basis = self.basis @ modes if self.diagonal else self.basis
        self.inverse = np.linalg.inv(self.basis)

    def forwards(self, column: np.ndarray, time: float) -> np.ndarray:
        """exp(matrix time) column."""
        return self.basis.dot(self._carried(self.inverse.dot(column), time, 0))

    def backwards(self, row: np.ndarray, time: float) -> np.ndarray:
        """row exp(matrix time)."""
        return self._carried(row.dot(self.basis), time, 1).dot(self.inverse)

    def _carried(self, vector: np.ndarray, time: float, transposed: int) -> np.ndarray:
        if self.diagonal:
            return np.exp(self.rates * time) * vector
        matrix = np.asfortranarray(self.triangle * (time / PARTS))
        diagonal, solved = np.einsum("aa->a", matrix), np.empty((len(POLES), len(vector)), complex)
        shifted = diagonal - POLES[:, None]
        for _ in range(PARTS):
            for k in range(len(POLES)):
                diagonal[:] = shifted[k]
                solved[k] = blas.ztrsv(matrix, vector, trans=transposed)
            vector = RESIDUES.dot(solved)
        return vector
