"""The lowest levels of a large H, by Chebyshev-filtered subspace iteration.

It works on a block of states, one to a row, so it finds every member of a degenerate level, as Lanczos would not.
"""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any

import numpy as np

from qalab.dense import eigensystem
from qalab.frames.matrix_free import Hamiltonian
from qalab.threads import on_cores

MOST_ROUNDS = 60
PART = 2048  # entries of each state that are worked on at a time
GROUPS = 16  # tasks that the parts are dealt to


def in_parts(work: Callable[[slice], Any], size: int) -> Any:
    """Do `work` on each part of long states, and add up what it gives, if anything. That is alike on any cores."""
    parts = [slice(start, start + PART) for start in range(0, size, PART)]
    groups = [parts[first::GROUPS] for first in range(min(len(parts), GROUPS))]
    return _total(on_cores(lambda group: _total(map(work, group)), groups, size))


def _total(terms: Iterable[Any]) -> Any:
    return reduce(lambda total, term: total if term is None else total + term, terms)


def random_states(count: int, size: int, dtype: np.dtype) -> np.ndarray:
    """A start that misses no level, and is the same each time."""
    return (np.random.default_rng(0).random((count, size), np.float32) - 0.5).astype(dtype, copy=False)


def ground_state(hamiltonian: Hamiltonian, tolerance: float, alive: Callable[[], None]) -> tuple[np.ndarray, float]:
    """The lowest state, and about how far the next level is above it."""
    block = random_states(4, len(hamiltonian.diagonal), hamiltonian.dtype)
    energies, states = lowest_levels(hamiltonian, block, np.array([tolerance]), alive)
    return states[0], energies[1] - energies[0]


def lowest_levels(
    hamiltonian: Hamiltonian, block: np.ndarray, tolerances: np.ndarray, alive: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Improve `block` until its lowest residuals are within tolerances * radius. Return energies and states.

    It works in the block's precision. `alive` is called often, so that the caller can report progress or cancel.
    """
    (width, size), count = block.shape, len(tolerances)
    if hamiltonian.off_diagonal <= 1e-4 * tolerances.min() * hamiltonian.radius:
        lowest = np.argsort(hamiltonian.diagonal, kind="stable")[:width]
        block[:] = 0
        block[np.arange(width), lowest] = 1
        return hamiltonian.diagonal[lowest], block
    bottom, top = hamiltonian.centre - hamiltonian.radius, hamiltonian.centre + hamiltonian.radius
    growth = 1e4 if block.dtype == np.float32 else 1e6  # of the lowest level in a round; more would drown the others
    for _ in range(MOST_ROUNDS):
        energies, residuals = _rayleigh_ritz(hamiltonian, block)
        excess = (residuals[:count] / tolerances).max() / hamiltonian.radius
        if excess <= 1:
            break
        alive()
        # Where a degenerate level fills the block, the cutoff must still lie above it.
        cutoff = max(energies[-1], energies[count - 1] + 0.01 * (top - energies[count - 1]))
        middle, half = (top + cutoff) / 2, (top - cutoff) / 2
        bound, fastest, slowest = np.arccosh((middle - np.array([bottom, energies[0], energies[count - 1]])) / half)
        degree = min(np.log(growth) / fastest, np.log(4 * excess) / slowest)
        degree = int(min(max(degree, 4), 24 if excess > 1e3 else 60, 1 + 55 / bound))  # the last, lest it overflow
        on_cores(partial(_filter, hamiltonian, degree, middle, half), _panels(block), size)
    return energies, block


def image_of(hamiltonian: Hamiltonian, block: np.ndarray) -> np.ndarray:
    """H times each state."""
    image = np.zeros_like(block)
    on_cores(
        lambda pair: hamiltonian.recur(pair[0], pair[1], 1, 0), [*zip(_panels(block), _panels(image))], block.shape[1]
    )
    return image


def _panels(block: np.ndarray) -> list[np.ndarray]:
    """A few states at a time, which stay in the cache."""
    states = max(2**17 // block.shape[1], 1)
    return [block[first : first + states] for first in range(0, len(block), states)]


def _filter(hamiltonian: Hamiltonian, degree: int, middle: float, half: float, panel: np.ndarray) -> None:
    """Overwrite the states with T_degree((H - middle) / half) times them."""
    previous, current = np.zeros_like(panel), panel
    for order in range(1, degree + 1):
        previous, current = current, hamiltonian.recur(current, previous, min(order, 2) / half, middle)
    np.multiply(current, 1 / np.maximum(abs(current).max(axis=1, keepdims=True), 1e-30), out=panel)


def _rayleigh_ritz(hamiltonian: Hamiltonian, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Overwrite the block with the best states in its span, and give their energies and residuals."""

    def gram(part: slice) -> np.ndarray:
        if whitening is not None:
            block[:, part] = whitening.T @ block[:, part]
        return block[:, part].conj() @ block[:, part].T

    def turn(part: slice) -> np.ndarray:
        block[:, part] = turned = mixing.T @ block[:, part]
        rest = mixing.T @ image[:, part] - energies[:, None] * turned
        return np.vecdot(rest, rest).real

    size, whitening = block.shape[1], None
    while True:
        whitening, rough = _whitening(in_parts(gram, size))
        if not rough:
            break
    image = image_of(hamiltonian, block)
    projected = in_parts(lambda part: block[:, part].conj() @ image[:, part].T, size)
    energies, mixing = eigensystem(whitening.conj().T @ projected @ whitening)
    mixing = whitening @ mixing
    return energies, np.sqrt(in_parts(turn, size))


def _whitening(gram: np.ndarray) -> tuple[np.ndarray, bool]:
    """The matrix that makes states orthonormal, from their Gram matrix, and whether rounding spoils that."""
    scale = 1 / np.sqrt(gram.diagonal().real)
    weights, directions = eigensystem(scale[:, None] * gram * scale)
    rounding = np.finfo(gram.dtype).eps
    weights = np.maximum(weights, 5 * rounding * weights[-1])
    return scale[:, None] * directions / np.sqrt(weights), weights[0] < rounding**0.35 * weights[-1]
