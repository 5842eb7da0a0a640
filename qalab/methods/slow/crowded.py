"""The Lobatto step for more coherences than a matrix can hold, as large degenerate levels have.

Its generator acts by products of whole matrices. Those coherences decay within a few steps' length, so the rates and
each element's own turn and decay are enough to precondition it.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import LinearOperator, gmres

from qalab.methods.real_form import RealDissipator
from qalab.methods.slow.lobatto import LOWER, SLOPES
from qalab.methods.slow.stage import Stage
from qalab.progress import alive
from qalab.threads import on_cores

Map = Callable[[np.ndarray], np.ndarray]


def crowded_lobatto(
    stages: Sequence[Stage], kept: np.ndarray, state: np.ndarray, length: float, accuracy: float
) -> np.ndarray:
    """The same as `lobatto`, for an equation that is not secular."""
    kept = kept | np.eye(len(state), dtype=bool)
    bases = [np.eye(len(state)), stages[1].overlap, stages[2].overlap @ stages[1].overlap]
    changes = on_cores(lambda stage: _change(stage, length), stages, len(state))
    inverses = [_rough_inverse(stage, length, LOWER[i, i]) for i, stage in enumerate(stages)]

    def spread(flat: np.ndarray) -> np.ndarray:
        matrices = np.zeros((3, *state.shape))
        matrices[:, kept] = flat.reshape(3, -1)
        return matrices

    def out_of(i: int, matrix: np.ndarray) -> np.ndarray:
        return bases[i].T @ matrix @ bases[i] if i else matrix

    def into(i: int, matrix: np.ndarray) -> np.ndarray:
        return bases[i] @ matrix @ bases[i].T if i else matrix

    def rough_solution(flat: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Each stage in its own basis, and in the first."""
        own: list[np.ndarray] = []
        first: list[np.ndarray] = []
        for i, source in enumerate(spread(flat)):
            earlier = into(i, sum(LOWER[i, j] * first[j] for j in range(i)))  # type: ignore[arg-type]
            own.append(inverses[i](source - earlier) * kept)
            first.append(out_of(i, own[i]))
        return own, first

    def system(flat: np.ndarray) -> np.ndarray:
        alive()
        own, first = rough_solution(flat)
        slopes = np.tensordot(SLOPES, first, 1)
        return np.concatenate(on_cores(lambda i: (into(i, slopes[i]) - changes[i](own[i]))[kept], range(3), len(state)))

    known = np.append(6 * state[kept], np.zeros(2 * kept.sum()))
    operator = LinearOperator((len(known),) * 2, system, dtype=float)
    flat, failed = gmres(operator, known, rtol=0, atol=accuracy, restart=60, maxiter=1)
    return np.array(rough_solution(flat)[0]) * (np.nan if failed else 1)


def _change(stage: Stage, length: float) -> Map:
    """h (-i [H, .] + D), in the stage's numbering."""
    dissipator, signs = RealDissipator(stage.relaxation.node.generator, spread=False), np.outer(*[stage.signs] * 2)
    return lambda x: length * (stage.matched(dissipator(stage.own(x * signs))) * signs - stage.frequency * x.T)


def _rough_inverse(stage: Stage, length: float, diagonal: float) -> Map:
    """Of `diagonal` less that change, if no coherence fed any other element."""
    bath = stage.relaxation
    rates = lu_factor(stage.matched(np.diag(diagonal + length * bath.out) - length * bath.rates))
    decay, angle = diagonal + length * stage.matched(bath.width), length * stage.frequency
    scale = 1 / (decay**2 + angle**2)

    def inverse(x: np.ndarray) -> np.ndarray:
        solved = (decay * x - angle * x.T) * scale
        np.fill_diagonal(solved, lu_solve(rates, x.diagonal(), check_finite=False))
        return solved

    return inverse
