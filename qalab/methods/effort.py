"""What part of its time a run in the eigenframes has taken, since its pieces cost very different amounts.

Each piece has a base cost, which is higher where weak flips leave many levels degenerate. In a slow run on many levels
the crossings add to it, where the flips rival the diagonal of H. How much they add depends on the state, so that is
learnt as the run goes. The numbers are fitted to timed runs.
"""

import numpy as np

from qalab.limits import FEW
from qalab.methods.setup import Setup
from qalab.progress import Report, working_time

CAUTION = 1.25  # a fraction that has been told cannot be taken back


def by_effort(setup: Setup, levels: int, report: Report) -> Report:
    """Takes the fraction of the pieces that is done, and reports that of the time."""
    if setup.model.dimension <= FEW or setup.timeline.still:
        return report
    bases, crossings = (np.append(0, each.cumsum()) for each in _costs(setup, levels))
    edges, began, quickest, told = np.linspace(0, 1, len(bases)), working_time(), np.inf, 0.0
    prior = 3 * crossings[-1] + 1e-9  # the weight of what was expected, beside what has been seen

    def tell(fraction: float) -> None:
        nonlocal quickest, told
        spent = working_time() - began + 1e-9
        base, crossed = np.interp(fraction, edges, bases), np.interp(fraction, edges, crossings)
        if fraction > 0:
            if crossed < base or quickest == np.inf:  # later, cheap crossings would pass for a quick machine
                quickest = min(quickest, spent / (base + crossed))
            dearer = (max(spent - quickest * base, 0) + quickest * prior) / (crossed + prior)
            left = quickest * (bases[-1] - base) + dearer * (crossings[-1] - crossed)
            told = max(told, float(spent / (spent + CAUTION * left)))
        report(told)

    return tell


def _costs(setup: Setup, levels: int) -> tuple[np.ndarray, np.ndarray]:
    """Each piece's base cost, and what its crossings are expected to add."""
    model, pieces = setup.model, setup.timeline.pieces
    _, s, gain = np.transpose([start.halfway(end) for start, end in pieces])
    coefficients = abs(model.coefficients(s, gain))
    diagonal = coefficients @ [abs(each.diagonal()).mean() for each in model.operators]
    flips = coefficients @ [abs(each.data).sum() / each.shape[0] for each in model.operators] - diagonal
    ratio, each_flip = np.maximum(flips, 1e-99) / np.maximum(diagonal, 1e-99), flips / (model.qubits or 1) + 1e-99
    moving, slow = np.array([not each.still for each in pieces]), diagonal * setup.protocol.duration > 300
    back = np.array([end.s < start.s for start, end in pieces]) & (s <= np.minimum.accumulate(s))
    crowd, mixing = _crowding(setup, levels), np.minimum(ratio, 1) ** 2
    lasting = 4.3 * crowd * np.where(back, 0.27, 1) * setup.heat**2 / (setup.heat**2 + (12 * each_flip) ** 2)
    base = np.where(moving, 1 + slow * lasting, 0.4) + 0.7 * (np.arange(len(pieces)) == 0)
    thermal = 9 * (1 - crowd / 2) * _hump(ratio / 1.3 / 2.3**crowd, 1.8)
    # A state that goes back into the crossings feels more of them, until the bath has cooled it.
    cooling = setup.dephasing * np.cumsum(mixing * np.diff(setup.timeline.edges))
    hot = 120 * (1 - 0.92 * crowd) * back * mixing * np.exp(-2 * cooling)
    parting = 18 * crowd * back * _hump(each_flip * setup.protocol.duration / 35, 10)  # of degenerate levels
    crossings = (thermal + hot) * np.cbrt(min(levels / 256, 2)) + parting
    return base, crossings * moving * slow * min(1e-3 / setup.tol, 30) ** 0.4


def _hump(ratio: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-np.square(np.log(ratio) / width))


def _crowding(setup: Setup, levels: int) -> float:
    """From 0 to 1, as each of the problem's lowest levels has no equals or many."""
    if len(setup.model.sectors) > 1 or (energies := setup.model.problem_energies) is None:
        return 0.0
    _, counts = np.unique(np.round(np.sort(energies)[:levels] / (np.ptp(energies) or 1), 9), return_counts=True)
    return min(float(counts @ (counts - 1)) / levels / 8, 1)
