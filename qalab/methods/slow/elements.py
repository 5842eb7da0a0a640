"""The equation as a real matrix between a few elements of Re rho + Im rho."""

import numpy as np

from qalab.compiled import kernel


@kernel(allocates=False, fastmath=True)
def add_generator(
    matrix: np.ndarray, bath: tuple, elements: tuple, signs: np.ndarray, frequency: np.ndarray, resolution: float
) -> None:
    """Add -i [H, .] + D between the elements [a, c]: the populations, some pairs, and then their `mirror` images.

    `left` and `right` are a `FullGenerator`'s. `loss` comes in as i H_LS, and gets its other part at those elements.
    Only elements whose `frequency` is within `resolution` mix.
    """
    (left, right, loss), (a, c, mirror) = bath, elements
    size, levels, channels = len(a), left.shape[0], left.shape[2]
    for level in range(levels):
        for j in range(size):
            value = 0 * left[0, 0, 0]
            for k in range(channels):
                value += left[level, a[j], k] * right[level, c[j], k].conjugate()
            loss[c[j], a[j]] += value
    for i in range((size + levels) // 2):
        p, q = a[i], c[i]
        for j in range(size):
            if abs(frequency[i] - frequency[j]) > resolution:
                continue
            x, y, value = a[j], c[j], 0 * left[0, 0, 0]
            for k in range(channels):
                value += left[p, x, k] * right[q, y, k].conjugate() + right[p, x, k] * left[q, y, k].conjugate()
            whole = (value - (q == y) * loss[p, x] - (p == x) * loss[q, y].conjugate()) * (signs[i] * signs[j])
            matrix[i, j] += whole.real
            matrix[i, mirror[j]] += whole.imag
            if i >= levels:  # rho is Hermitian
                matrix[mirror[i], mirror[j]] += whole.real
                matrix[mirror[i], j] -= whole.imag
    for i in range(size):
        matrix[i, mirror[i]] -= frequency[i]
