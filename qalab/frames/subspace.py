"""The lowest levels of a large H, by Chebyshev-filtered subspace iteration.

It works on a block of vectors, so it finds every member of a degenerate level, as Lanczos iteration would not.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from qalab.frames.matrix_free import Hamiltonian

MOST_ROUNDS = 60
ROWS = 2048  # of a tall matrix in one task
GROWTH = 1e6  # of the lowest level over the cutoff in one round; more would drown the other vectors in rounding


def block_width(count: int) -> int:
    """Enough vectors for `count` levels to converge at a fair pace."""
    return max(4, 1 << (count + 1).bit_length())


def parts(size: int) -> list[slice]:
    """The rows of a tall matrix, task by task."""
    return [slice(start, start + ROWS) for start in range(0, size, ROWS)]


def by_rows(work: Callable[[slice], np.ndarray], size: int, spread: Callable) -> np.ndarray:
    """The sum of `work` over the parts of tall matrices. Parts stay in the cache, and add up alike on any cores."""
    return reduce(np.add, spread(work, parts(size)))


def lowest_levels(
    hamiltonian: Hamiltonian, count: int, block: np.ndarray, tolerance: float, alive: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Improve `block` until its lowest `count` residuals are within tolerance * radius. Return energies and vectors.

    `alive` is called often, so that the caller can report progress or cancel.
    """
    size, width = block.shape
    if hamiltonian.off_diagonal <= 1e-3 * tolerance * hamiltonian.radius:
        lowest = np.argsort(hamiltonian.diagonal, kind="stable")[:width]
        block = np.zeros((size, width), block.dtype)
        block[lowest, np.arange(width)] = 1
        return hamiltonian.diagonal[lowest], block
    top = hamiltonian.centre + hamiltonian.radius
    single = tolerance > 1e-5 and block.dtype.kind == "f"
    for _ in range(MOST_ROUNDS):
        energies, block, residuals = _rayleigh_ritz(hamiltonian, block)
        excess = residuals[:count].max() / (tolerance * hamiltonian.radius)
        if excess <= 1:
            break
        # Where a degenerate level fills the block, the cutoff must still lie above it.
        cutoff = max(energies[-1], energies[count - 1] + 0.01 * (top - energies[count - 1]))
        middle, half = (top + cutoff) / 2, (top - cutoff) / 2
        fastest, slowest = np.arccosh((middle - energies[[0, count - 1]]) / half)
        degree = int(
            np.clip(
                min(np.log(GROWTH / (100 if single else 1)) / fastest, np.log(4 * excess) / slowest),
                4,
                24 if excess > 1e3 else 60,
            )
        )
        block = block.astype(np.float32) if single else block
        previous, block = block, hamiltonian.recur(block, np.zeros_like(block), 1 / half, middle)
        for _ in range(degree - 1):
            previous, block = block, hamiltonian.recur(block, previous, 2 / half, middle)
            alive()
        block = block.astype(float) if single else block
    return energies, block


def _rayleigh_ritz(hamiltonian: Hamiltonian, block: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best energies and vectors in the span of the block, which is overwritten, and their residuals."""

    def gram(rows: slice) -> np.ndarray:
        if whitening is not None:
            block[rows] = block[rows] @ whitening
        return block[rows].conj().T @ block[rows]

    def turn(rows: slice) -> np.ndarray:
        block[rows] = block[rows] @ mixing
        rest = image[rows] @ mixing - block[rows] * energies
        return np.einsum("na,na->a", rest.conj(), rest).real

    size, spread, whitening = len(block), hamiltonian.spread, None
    while True:
        whitening, condition = _whitening(by_rows(gram, size, spread))
        if not condition > 1e6:
            break
    image = hamiltonian.apply(block)
    projected = by_rows(lambda rows: block[rows].conj().T @ image[rows], size, spread)
    energies, mixing = np.linalg.eigh(whitening.conj().T @ projected @ whitening)
    mixing = whitening @ mixing
    return energies, block, np.sqrt(by_rows(turn, size, spread))


def _whitening(gram: np.ndarray) -> tuple[np.ndarray, float]:
    """The matrix that makes columns orthonormal, from their Gram matrix, and the condition number of that."""
    scale = 1 / np.sqrt(gram.diagonal().real)
    weights, directions = np.linalg.eigh(scale[:, None] * gram * scale)
    weights = np.maximum(weights, 1e-15 * weights[-1])
    return scale[:, None] * directions / np.sqrt(weights), weights[-1] / weights[0]
