"""The equation as a real matrix between a few elements of Re rho + Im rho."""

import numpy as np

from qalab.compiled import kernel


@kernel(allocates=False, fastmath=True)
def add_generator(
    matrix: np.ndarray, bath: tuple, elements: tuple, signs: np.ndarray, frequency: np.ndarray, resolution: float
) -> None:
    """Add -i [H, .] + D between the elements [a, c]: the populations, some pairs, and then their `mirror` images.

    `left` and `right` are a `FullGenerator`'s. `loss` comes in as i H_LS, and gets its other part at those elements.
    Only elements whose `frequency` is within `resolution` mix. Unsigned indices spare a check at each use.
    """
    (left, right, loss), (a, c, mirror) = bath, elements
    size, levels = len(a), len(left)
    for level in range(levels):
        for j in range(size):
            loss[c[j], a[j]] += _over_channels(left, level, a[j], right, level, c[j])
    for i in range((size + levels) // 2):
        p, q = a[i], c[i]
        for j in range(size):
            if abs(frequency[i] - frequency[j]) > resolution:
                continue
            x, y, sign = a[j], c[j], signs[i] * signs[j]
            gain = _over_channels(left, p, x, right, q, y)
            whole = gain + (gain if left is right else _over_channels(right, p, x, left, q, y)) + 0j
            if q == y:
                whole -= loss[p, x]
            if p == x:
                whole -= loss[q, y].conjugate()
            matrix[i, j] += sign * whole.real
            if i >= levels:  # rho is Hermitian
                matrix[mirror[i], mirror[j]] += sign * whole.real
            if whole.imag:
                matrix[i, mirror[j]] += sign * whole.imag
                if i >= levels:
                    matrix[mirror[i], j] -= sign * whole.imag
    for i in range(size):
        matrix[i, mirror[i]] -= frequency[i]


@kernel(inline="always")
def _over_channels(left: np.ndarray, p: int, x: int, right: np.ndarray, q: int, y: int) -> complex:
    total = 0 * left[0, 0, 0]
    for k in range(left.shape[2]):
        total += left[p, x, k] * right[q, y, k].conjugate()
    return total
