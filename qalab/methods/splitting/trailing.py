"""Mends the populations of a stiff step.

Splitting leaves them in the equilibrium of the step's end, which the true ones trail. So their rate equation is solved
on its own, both by splitting and by an implicit step, and the difference is added to the state.
"""

import numpy as np

from qalab.compiled import kernel
from qalab.equations.equation import Dissipator
from qalab.frames.algebra import exponential

SLOPES = np.array([[3.0, 4, -1], [-1, 0, 1], [1, -4, 3]])  # Lobatto IIIC: times the stages, h f; the first less 6 rho


@kernel()
def mend_populations(
    baths: tuple[Dissipator, Dissipator, Dissipator],
    follows: tuple[np.ndarray, np.ndarray],
    start: np.ndarray,
    split: tuple[np.ndarray, np.ndarray, np.ndarray],
    duration: float,
) -> tuple[float, float]:
    """Mend the states halfway, after two halves and after a whole step. Gives the implicit error and the change.

    No level may be degenerate. Across half i, level j goes on as level follows[i][j].
    """
    size = len(start)
    rates, system = np.zeros((3, size, size)), np.zeros((3 * size, 3 * size))
    filled, known, orders = np.empty(size), np.zeros(3 * size), np.empty((3, size), np.int64)
    for a in range(size):
        orders[0, a], orders[1, a], orders[2, a] = a, follows[0][a], follows[1][follows[0][a]]
        filled[a] = start[a, a].real
        known[a] = 6 * filled[a]
    for i in range(3):
        jumps, loss, order = baths[i].level_jumps, baths[i].loss, orders[i]
        for a in range(size):
            rates[i, a, a] = -loss[order[a], order[a]].real
            for b in range(size):
                for k in range(jumps.shape[2]):
                    rates[i, a, b] += (jumps[order[a], order[b], k] * jumps[order[a], order[b], k].conjugate()).real
                system[i * size + a, i * size + b] = -duration * rates[i, a, b]
            for j in range(3):
                system[i * size + a, j * size + a] += SLOPES[i, j]
    stages, quarter = np.linalg.solve(system, known), duration / 4
    first, middle, last = exponential(rates[0], quarter), exponential(rates[1], quarter), exponential(rates[2], quarter)
    early = first @ filled
    half = middle @ early
    halved, whole = last @ (middle @ half), last @ (last @ (first @ early))
    (halfway, fine, coarse), error, change = split, 0.0, 0.0
    for a in range(size):
        b, c, on_the_way, arrived = orders[1, a], orders[2, a], stages[size + a], stages[2 * size + a]
        halfway[b, b] += on_the_way - half[a]
        fine[c, c] += arrived - halved[a]
        coarse[c, c] += arrived - whole[a]
        change = max(change, abs(on_the_way - half[a]), abs(arrived - halved[a]))
        # The first stage's jump is an error as the start's rates damp it, and those may die away within the step.
        least = min(-rates[0, a, a], -rates[1, a, a], -rates[2, a, a])
        error = max(error, abs(stages[a] - filled[a]) * (6 - duration * rates[0, a, a]) / (6 + duration * least))
    return error, change
