"""One Lobatto IIIC step, of order 4 and L-stable, with each stage in its own eigenbasis.

Its stages are the start, the middle and the end, so halving a step wastes no frame. The first stage differs from the
state that came in by a jump of order 3, which measures the error, and the oscillations that the step damps.
"""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np
from scipy.linalg import lapack, lu_factor, lu_solve
from scipy.sparse.linalg import LinearOperator, gmres

from qalab.methods.slow.precision import Rounding, rounding
from qalab.methods.slow.stage import Stage
from qalab.methods.splitting.trailing import SLOPES
from qalab.threads import on_cores

LOWER = np.array([[3.0, 0, 0], [-1, 4 / 3, 0], [1, -16 / 3, 6]])  # of SLOPES = LOWER U, with a unit diagonal in U
MOST_DIRECT = 110  # elements, up to which the three stages are one dense solve


def lobatto(
    stages: Sequence[Stage], kept: np.ndarray, state: np.ndarray, length: float, resolution: float, accuracy: float
) -> np.ndarray:
    """Re rho + Im rho at the three stages, on the diagonal and the `kept` pairs; NaN if that cannot be solved."""
    levels = np.arange(len(state))
    first, second = (kept & (levels[:, None] < levels)).nonzero()
    a, c = np.concatenate([levels, first, second]), np.concatenate([levels, second, first])
    size, half = len(a), len(state) + len(first)
    mirror = np.concatenate([levels, np.arange(half, size), np.arange(len(state), half)])
    overlaps = [(1, 0, stages[1].overlap), (2, 1, stages[2].overlap), (2, 0, stages[2].overlap @ stages[1].overlap)]
    moves: dict[tuple[int, int], Any] = {}
    known, direct = np.append(6 * state[a, c], np.zeros(2 * size)), size <= MOST_DIRECT
    rounded = np.asarray if direct else rounding(stages, length, accuracy)

    def prepare(i: int) -> Any:
        to, source, overlap = overlaps[i]
        moves[to, source] = move = (overlap := rounded(overlap))[a].take(a, 1)
        move *= overlap[c].take(c, 1)
        moves[source, to] = move.T
        own = stages[i].generator(a, c, mirror, resolution)
        own *= -length
        own.ravel()[:: size + 1] += (SLOPES if direct else LOWER)[i, i]
        return own if direct else lu_factor(rounded(own).T, overwrite_a=True, check_finite=False)

    blocks = on_cores(prepare, range(3), size)
    values = _at_once(blocks, moves, known) if direct else _iterate(blocks, moves, known, accuracy, rounded)
    states = np.zeros((3, *state.shape))
    states[:, a, c] = values.reshape(3, -1)
    return states


def _at_once(blocks: list, moves: dict, known: np.ndarray) -> np.ndarray:
    system = np.empty((3, len(blocks[0])) * 2)
    system[range(3), :, range(3)] = blocks
    for i, j in permutations(range(3), 2):
        system[i, :, j] = SLOPES[i, j] * moves[i, j]
    factors, pivots, failed = lapack.dgetrf(system.reshape(len(known), -1).T, overwrite_a=True)
    return lapack.dgetrs(factors, pivots, known, trans=1)[0] * (np.nan if failed else 1)


def _iterate(factors: list, moves: dict, known: np.ndarray, accuracy: float, rounded: Rounding) -> np.ndarray:
    """GMRES, preconditioned by the part of the system that takes one stage at a time."""

    def forward(sources: np.ndarray) -> np.ndarray:
        solved: list[np.ndarray] = []
        for i, source in enumerate(sources):
            earlier = sum(LOWER[i, j] * (moves[i, j] @ solved[j]) for j in range(i))
            solved.append(lu_solve(factors[i], rounded(source - earlier), trans=1, check_finite=False))
        return np.concatenate(solved, dtype=float)

    def system(flat: np.ndarray) -> np.ndarray:
        stages, rest = rounded(flat).reshape(3, -1), SLOPES - LOWER
        moved = [[stages[j] if i == j else moves[i, j] @ stages[j] for j in (1, 2)] for i in range(3)]
        return flat + forward(np.einsum("ij,ijn->in", rest[:, 1:], moved))

    operator = LinearOperator((len(known),) * 2, system, dtype=float)
    values, failed = gmres(operator, forward(known.reshape(3, -1)), rtol=0, atol=accuracy, restart=60, maxiter=2)
    return values * (np.nan if failed else 1)
