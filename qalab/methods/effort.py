"""What part of its time a run has taken, since its pieces cost very different amounts.

Each piece has a base cost, which is higher where weak flips leave many levels degenerate. In a slow run on many levels
the crossings add to it, where the flips rival the diagonal of H. How much they add depends on the state, so that is
learnt as the run goes. The numbers are fitted to timed runs.
"""

import numpy as np

from qalab.equations.secular import Secular
from qalab.limits import FEW, LEVELS
from qalab.methods.collocation.stepper import Collocation
from qalab.methods.degeneracy import degeneracy
from qalab.methods.explicit import Explicit, Quench
from qalab.methods.likely_levels import likely_levels
from qalab.methods.setup import Setup
from qalab.methods.splitting.stepper import Stepper
from qalab.methods.timeline import Timeline
from qalab.progress import Report, working_time

CAUTION = 1.25  # on the crossings to come, since a fraction that has been told cannot be taken back


def by_effort(setup: Setup, levels: int, report: Report, stepper: Stepper | None = None) -> Report:
    """Takes the fraction of the pieces that is done, and reports that of the time."""
    if setup.model.dimension <= (8 if isinstance(stepper, Collocation) else FEW) or setup.timeline.still:
        return report
    bases, crossings = (np.append(0, each.cumsum()) for each in _costs(setup, levels, stepper))
    edges, began, quickest, told = np.linspace(0, 1, len(bases)), working_time(), np.inf, 0.0
    prior = 3 * crossings[-1] + 1e-9  # the weight of what was expected, beside what has been seen

    def tell(fraction: float) -> None:
        nonlocal quickest, told
        spent = working_time() - began + 1e-9
        base, crossed = np.interp(fraction, edges, bases), np.interp(fraction, edges, crossings)
        if fraction > 0:
            if fraction <= 2 * edges[1] or not crossed:  # the first pieces are no measure of the rest
                quickest = spent / (base + crossed)
            else:  # once there are many, cheap crossings would pass for a quick machine
                quickest = min(quickest, spent / (base + crossed * (4 * crossed < base)))
            dearer = (max(spent - quickest * base, 0) + quickest * prior) / (crossed + prior)
            left = quickest * (bases[-1] - base) + CAUTION * dearer * (crossings[-1] - crossed)
            told = max(told, float(spent / (spent + left)))
        report(told)

    return tell


def by_stiffness(setup: Setup, timeline: Timeline, report: Report) -> Report:
    """The same for a rate equation, where strong flips are dear, and most of all between equal strings.

    Those of a forward start take half of the time, and alike in each decade.
    """
    if setup.model.dimension <= LEVELS:
        return report
    _, diagonal, flips = timeline.sizes
    ratio, crowd = flips / diagonal, min(degeneracy(setup, 256)[0] / 50, 1)
    costs = np.where([each.still for each in timeline.pieces], 0.6, 1)
    costs += (0.3 + 5 * crowd) * ratio / (ratio + 0.1) + np.minimum(ratio, 100) / 15
    costs[0] += 0.5 + 0.9 * costs.sum() * ratio[0] / (ratio[0] + 1)
    pieces = np.append(np.geomspace(1e-9, 1, 10), range(2, len(costs) + 1)).astype(float) / len(costs)
    spent = np.append(np.linspace(0, 1, 10) * costs[0], costs.cumsum()[1:]) / costs.sum()
    return lambda fraction: report(float(np.interp(fraction, pieces, spent)))


def steps_as_basis(setup: Setup, levels: int) -> float:
    """For how many states a reduced basis takes as long as a run's steps do."""
    secular = setup.baths and isinstance(setup.equation, Secular) and not setup.is_auto  # it resolves every crossing
    return 12_500 * (1e-3 / setup.tol) ** 0.25 * (levels / 64) ** 0.7 * (min(levels / 48, 1.5) ** 3 if secular else 1)


def _costs(setup: Setup, levels: int, stepper: Stepper | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Each piece's base cost, and what its crossings are expected to add."""
    model, pieces, duration = setup.model, setup.timeline.pieces, setup.protocol.duration
    s, diagonal, flips = setup.timeline.sizes
    ratio, each_flip = flips / diagonal, flips / (model.qubits or 1)
    moving, slow = np.array([not each.still for each in pieces]), diagonal * duration > 300
    lengths, busy, first = np.diff(setup.timeline.edges), np.where(moving, 1, 0.2), np.arange(len(pieces)) == 0
    if isinstance(stepper, Quench):  # it resolves every period
        return 1 + first + busy * lengths * (diagonal + 2 * flips) / (0.7 * levels), 0 * lengths
    back = np.array([end.s < start.s for start, end in pieces]) & (s <= np.minimum.accumulate(s))
    equals, own, gap = degeneracy(setup, min(levels, int(likely_levels(setup))) or 1)
    crowd, size = min(equals / 8, 1), np.cbrt(levels / 256)
    # The start's level parts once its strings tunnel into each other: by one flip, or later by way of a gap.
    parted = each_flip**2 / (each_flip + gap * diagonal / 5) * duration / 56
    if isinstance(stepper, Explicit):  # its steps are short while the levels mix and the phases live
        parting = 5 * crowd * back * _hump(parted / 5, 3)
        return 1 + crowd * moving * (back.any() & ~back), 15 * busy * _mixing(setup, ratio / 0.55, 2.2) + parting
    sparse = 16 * levels < model.dimension  # a cold run: little is in its bands, and their crossings stay dear
    frozen = setup.heat**2 / (setup.heat**2 + (15 * each_flip) ** 2)
    lasting = equals / (60 if sparse else 25) / size * frozen * np.where(back, 2 * own**2 / (own**2 + 8 * levels), 1)
    steady = stepper is None or stepper.steady  # else each step pays for the bath's memory, even in a pause
    base = np.where(moving, 1 + slow * lasting, (0.7 if steady else 1) + crowd) + steady * first
    passing = _crossings(setup, stepper, ratio, back, size) * min(size, 1.2) * (1 if steady else 0.4)
    passing *= (1 if sparse else 0.3**crowd) * np.clip(setup.dephasing * duration / 20, 0.1, 10) ** 0.2
    parting = 11 * crowd * back * _hump(parted, 1)
    return base, (passing + parting) * moving * slow * min(1e-3 / setup.tol, 20) ** 0.5


def _crossings(setup: Setup, stepper: Stepper | None, ratio: np.ndarray, back: np.ndarray, size: float) -> np.ndarray:
    """What the crossings cost, by the ratio of flips to diagonal. Some methods resolve the narrow ones."""
    narrow, wide = _hump(ratio / 1.4, 1.3), _hump(ratio / 1.4, 2)
    if isinstance(setup.equation, Secular):  # it resolves them all, and more levels have more
        return (30 * wide if back.any() else 18 * narrow) * max(size, 1)
    # A state that goes back into the crossings feels more of them, until the bath has cooled it.
    uncooled = 140 * back * _mixing(setup, ratio, 4.5)
    if not isinstance(stepper, Collocation):
        return uncooled + 7.5 * wide
    if back.any() and stepper.frames.levels > FEW:  # many oscillations are set off, and ring on after the turn
        return uncooled + np.where(back, 150 * narrow, 130 * wide)
    return uncooled + 7.5 * narrow


def _mixing(setup: Setup, ratio: np.ndarray, fading: float) -> np.ndarray:
    """How much the flips mix the levels in each piece. It fades by this exponent for each dephasing time so spent."""
    mixing = np.minimum(ratio, 1) ** 2
    return mixing * np.exp(-fading * setup.dephasing * np.cumsum(mixing * np.diff(setup.timeline.edges)))


def _hump(ratio: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-np.square(np.log(ratio) / width))
