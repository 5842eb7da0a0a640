"""One Lobatto IIIC step, of order 4 and L-stable, with each stage in its own eigenbasis.

Its stages are the start, the middle and the end, so halving a step wastes no frame. The first stage differs from the
state that came in by a jump of order 3, which measures the error, and the oscillations that the step damps.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import LinearOperator, gmres

from qalab.methods.slow.stage import Stage
from qalab.methods.splitting.trailing import SLOPES
from qalab.threads import on_cores

LOWER = np.array([[3.0, 0, 0], [-1, 4 / 3, 0], [1, -16 / 3, 6]])  # of SLOPES = LOWER U, with a unit diagonal in U
MOST_DIRECT = 110  # elements, up to which the three stages are one dense solve


def lobatto(
    stages: Sequence[Stage], kept: np.ndarray, state: np.ndarray, length: float, resolution: float, accuracy: float
) -> np.ndarray:
    """Re rho + Im rho at the three stages, on the diagonal and the `kept` pairs; NaN if the iteration fails."""
    (first, second), levels = np.nonzero(np.triu(kept, 1)), np.arange(len(state))
    a, c, pairs = (
        np.concatenate([levels, first, second]),
        np.concatenate([levels, second, first]),
        np.arange(len(first)),
    )
    size, mirror = len(a), np.concatenate([levels, len(state) + len(first) + pairs, len(state) + pairs])
    overlaps = {(1, 0): stages[1].overlap, (2, 1): stages[2].overlap, (2, 0): stages[2].overlap @ stages[1].overlap}
    moves: dict[tuple[int, int], Any] = {}
    known = np.append(6 * state[a, c], np.zeros(2 * size))

    def prepare(i: int) -> Any:
        (to, source), overlap = list(overlaps.items())[i]
        moves[to, source] = overlap[a].take(a, 1) * overlap[c].take(c, 1)
        moves[source, to] = moves[to, source].T
        own = -length * stages[i].generator(a, c, mirror, resolution)
        own.flat[:: size + 1] += (SLOPES if size <= MOST_DIRECT else LOWER)[i, i]
        return own if size <= MOST_DIRECT else lu_factor(own.T, overwrite_a=True, check_finite=False)

    blocks = on_cores(prepare, range(3), size)
    if size <= MOST_DIRECT:
        system = np.empty((3, size, 3, size))
        for i, j in np.ndindex(3, 3):
            system[i, :, j] = blocks[i] if i == j else SLOPES[i, j] * moves[i, j]
        values = np.linalg.solve(system.reshape(3 * size, -1), known)
    else:
        values = _iterate(blocks, moves, known, accuracy)
    states = np.zeros((3, *state.shape))
    states[:, a, c] = values.reshape(3, -1)
    return states


def _iterate(factors: list, moves: dict, known: np.ndarray, accuracy: float) -> np.ndarray:
    """GMRES, preconditioned by the part of the system that takes one stage at a time."""

    def forward(sources: np.ndarray) -> np.ndarray:
        solved: list[np.ndarray] = []
        for i, source in enumerate(sources):
            earlier = sum(LOWER[i, j] * (moves[i, j] @ solved[j]) for j in range(i))
            solved.append(lu_solve(factors[i], source - earlier, trans=1, check_finite=False))
        return np.concatenate(solved)

    def system(flat: np.ndarray) -> np.ndarray:
        stages, rest = flat.reshape(3, -1), SLOPES - LOWER
        moved = [[stages[j] if i == j else moves[i, j] @ stages[j] for j in (1, 2)] for i in range(3)]
        return flat + forward(np.einsum("ij,ijn->in", rest[:, 1:], moved))

    operator = LinearOperator((len(known),) * 2, system, dtype=float)
    values, failed = gmres(operator, forward(known.reshape(3, -1)), rtol=0, atol=accuracy, restart=60, maxiter=2)
    return values * (np.nan if failed else 1)
