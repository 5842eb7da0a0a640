"""The oscillations that slow steps have dropped, and what they would have done to the populations."""

import numpy as np

from qalab.methods.setup import Setup
from qalab.methods.slow.pairs import Pairs
from qalab.methods.slow.remnant import Remnant


class Missing:
    """Only sizes are known, and no phases. A `lenient` run may end with a warning, rather than give up."""

    def __init__(self, setup: Setup, levels: int, lenient: bool) -> None:
        protocol = setup.protocol
        self.tol, self.dephasing, self.margin = setup.tol, setup.dephasing, _margin(setup)
        self.corners = {*protocol.points[:, 0], *(() if protocol.gain is None else protocol.gain[:, 0])}
        self.lost = np.zeros((levels, levels))  # the size of the oscillation that each pair of levels lacks
        self.risk = np.zeros(levels)  # and what those would have done to each population
        self.remnant = Remnant(levels, setup.tol) if lenient else None
        self.slope = 0 * self.lost

    @property
    def error(self) -> float:
        """About how far a population may now be off."""
        return max(self.risk.max(), self.remnant.size if self.remnant else 0) / self.margin

    def is_too_much(self, time_left: float) -> bool:
        """On many levels a warning serves better than hours of work, and more so if the bath may yet mend the error."""
        if not self.remnant:
            return self.error > self.tol
        return self.error * self.margin > self.tol * (1000 if self.dephasing * time_left > 1 else 100)

    def turn(self, overlap: np.ndarray) -> None:
        """Follow a jump of H, given the sizes of its overlaps."""
        self.lost = overlap @ self.lost @ overlap.T
        self.risk = overlap**2 @ self.risk + self.lost.diagonal()
        if self.remnant:
            self.remnant.errors = overlap**2 @ self.remnant.errors

    def follow(self, pairs: Pairs, kept: np.ndarray, jump: np.ndarray, start: float) -> np.ndarray:
        """Count the step from the time `start`, and give the size of each coherence that its states lack."""
        apart, unresolved = abs(pairs.filled[:, None] - pairs.filled), pairs.unresolved
        back, fading, end = pairs.returning(), pairs.fading, pairs.stages[2]
        if self.lost.max() > self.tol / 30:  # only then is the sharper bound worth its cost
            fading = np.maximum(fading, pairs.over_step(pairs.bath.telling))
        fade = np.exp(-fading / 2)
        moved = 2 * self.lost * fade * back
        staying = self.risk * np.exp(-pairs.length * pairs.bath.out[pairs.stages[1].order])
        self.risk = (staying + np.sqrt(np.square(moved).sum(axis=1)))[end.order.argsort()]
        if self.remnant:
            self.remnant.follow(pairs.rates, moved, end.order)
        free = np.maximum(jump - pairs.steady / 10 * (pairs.angle > 2), 0)  # the rest mends a fast pair's steady value
        lost = self.lost * np.sqrt(1 - back**2) + free * unresolved
        if start in self.corners:  # there the steady coherence changes at once, and the difference oscillates
            change = (pairs.turn + self.slope * pairs.length) * apart / pairs.inertia
            lost += change * unresolved * ~((pairs.coherence > 0) & kept)
        lost = fade * np.sqrt(np.square(lost * fade) + pairs.passing * apart**2)
        lacking = np.maximum(self.lost, lost) * fade + pairs.steady * ~kept
        self.lost, self.slope = end.own(lost), end.own(pairs.turn / pairs.length)
        return lacking


def _margin(setup: Setup) -> float:
    """How many times the true error the risk may be taken to be, since it adds its terms with the worst signs.

    A run that passes its crossings again can come close to that, unless the bath has had time to mend it.
    """
    if (np.diff(setup.protocol.points[:, 1]) >= 0).all():
        return 6.0
    return float(np.clip(setup.dephasing * setup.protocol.duration / 2, 2.5, 6))
