"""The Lobatto step for more coherences than a matrix can hold, as large degenerate levels have.

Its generator acts by products, block by block. Those coherences decay within a few steps' length, so the rates and
each element's own turn and decay are enough to precondition it.
"""

from collections.abc import Callable, Sequence
from itertools import permutations
from typing import Any

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import LinearOperator, gmres

from qalab.methods.real_form import RealDissipator
from qalab.methods.slow.blocks import Blocks
from qalab.methods.slow.lobatto import LOWER, SLOPES
from qalab.methods.slow.precision import Rounding, rounding
from qalab.methods.slow.stage import Stage
from qalab.progress import alive
from qalab.threads import on_cores

Map = Callable[[np.ndarray], np.ndarray]
Stages = list[list[np.ndarray]]  # [i][j] is stage j in the basis of stage i, up to j = i


def crowded_lobatto(
    stages: Sequence[Stage], blocks: Blocks, state: np.ndarray, length: float, accuracy: float
) -> np.ndarray:
    """The same as `lobatto`, for an equation that is not secular."""
    a, c, levels = blocks.a, blocks.c, np.arange(len(state))
    mirror, rounded = np.lexsort((a, c)), rounding(stages, length, accuracy)
    bases = [np.eye(len(state)), stages[1].overlap, stages[2].overlap @ stages[1].overlap]
    overlaps = {
        (i, j): blocks.arrange(rounded(bases[i] @ bases[j].T)[..., None], levels) for i, j in permutations(range(3), 2)
    }
    baths = on_cores(lambda stage: _dissipator(stage, blocks, length, rounded), stages, len(state))
    angles = [length * stage.frequency[a, c] for stage in stages]
    inverses = [_rough_inverse(stage, blocks, mirror, length, LOWER[i, i]) for i, stage in enumerate(stages)]

    def move(i: int, j: int, values: np.ndarray) -> np.ndarray:
        return blocks.sandwich(overlaps[i, j], rounded(values), overlaps[i, j])

    def in_turn(stage_from: Callable[[int, Any], np.ndarray]) -> Stages:
        """Makes each stage from the earlier ones, as those are in its basis. Gives both."""
        found: Stages = []
        for i in range(3):
            earlier = [move(i, j, found[j][-1]) for j in range(i)]
            found.append([*earlier, stage_from(i, earlier)])
        return found

    def rough_solution(flat: np.ndarray) -> Stages:
        return in_turn(lambda i, earlier: inverses[i](flat.reshape(3, -1)[i] - LOWER[i, :i] @ earlier))

    def system(found: Stages) -> np.ndarray:
        def row(i: int) -> np.ndarray:
            own, later = found[i][-1], [move(i, j, found[j][-1]) for j in range(i + 1, 3)]
            return SLOPES[i] @ (found[i] + later) - baths[i](own) + angles[i] * own[mirror]

        alive()
        return np.concatenate(on_cores(row, range(3), len(state)))

    # Where the levels are frozen, it is a close guess that nothing happens.
    guess = in_turn(lambda i, earlier: earlier[0] if i else state[a, c])
    missing = np.append(6 * state[a, c], np.zeros(2 * len(a))) - system(guess)
    operator = LinearOperator((len(missing),) * 2, lambda flat: system(rough_solution(flat)), dtype=float)
    flat, failed = gmres(operator, missing, rtol=0, atol=accuracy, restart=60, maxiter=1)
    states = np.zeros((3, *state.shape))
    states[:, a, c] = [first[-1] + more[-1] for first, more in zip(guess, rough_solution(flat))]
    return states * (np.nan if failed else 1)


def _dissipator(stage: Stage, blocks: Blocks, length: float, rounded: Rounding) -> Map:
    """h D, in the stage's numbering."""
    generator, signs = stage.relaxation.node.generator, stage.signs[blocks.a] * stage.signs[blocks.c]
    if stage.relaxation.shift is not None:  # it is complex, and acts on whole matrices
        whole, cells = RealDissipator(generator, spread=False), (stage.order[blocks.a], stage.order[blocks.c])

        def on_whole(values: np.ndarray) -> np.ndarray:
            matrix = np.zeros(stage.frequency.shape)
            matrix[cells] = values * signs
            return length * whole(matrix)[cells] * signs

        return on_whole

    def arranged(jumps: np.ndarray) -> np.ndarray:
        return blocks.arrange(rounded(np.sqrt(length) * jumps), stage.order)

    left = arranged(generator.left)
    right = left if generator.right is generator.left else arranged(generator.right)
    loss = right.reshape(-1, blocks.size).T @ left.reshape(-1, blocks.size)

    def on_blocks(values: np.ndarray) -> np.ndarray:
        gain = blocks.sandwich(left, signed := rounded(values * signs), right)
        gain += gain if right is left else blocks.sandwich(right, signed, left)
        return (gain - blocks.around(loss, signed)) * signs

    return on_blocks


def _rough_inverse(stage: Stage, blocks: Blocks, mirror: np.ndarray, length: float, diagonal: float) -> Map:
    """Of `diagonal` less h (-i [H, .] + D), if no coherence fed any other element."""
    bath, cells, populations = stage.relaxation, (blocks.a, blocks.c), np.flatnonzero(blocks.a == blocks.c)
    rates = lu_factor(stage.matched(np.diag(diagonal + length * bath.out) - length * bath.rates))
    decay, angle = diagonal + length * stage.matched(bath.width)[cells], length * stage.frequency[cells]
    scale = 1 / (decay**2 + angle**2)

    def inverse(values: np.ndarray) -> np.ndarray:
        solved = (decay * values - angle * values[mirror]) * scale
        solved[populations] = lu_solve(rates, values[populations], check_finite=False)
        return solved

    return inverse
