"""What one step would do to each pair of levels, estimated before it is solved. All of it is without units.

To first order a coherence is `drive` times the populations over `inertia`, and it acts back on them through `drive`.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import connected_components

from qalab.methods.slow.stage import Stage


class Pairs:
    """Matrices by pair of levels, for a step of `length` ns."""

    def __init__(self, stages: Sequence[Stage], length: float, secular: bool) -> None:
        self.stages, self.length, self.bath = stages, length, stages[1].relaxation
        self.width, self.fading, self.rates = map(self.over_step, (self.bath.width, self.bath.fading, self.bath.rates))
        self.passing = np.minimum(sum(self._passing(*half, secular) for half in pairwise(stages)), 1)

    def start_from(self, state: np.ndarray) -> float:
        """Take the state Re rho + Im rho, and give the error of skipping crossings with it."""
        self.filled, self.coherence = state.diagonal(), sizes(state)
        np.fill_diagonal(self.coherence, 0)
        return max(self.misplaced(self.filled), self.jolted())

    def misplaced(self, filled: np.ndarray) -> float:
        """What the skipped crossings would move out of one level, weighted for those of other steps."""
        moved = self.passing * abs(filled[:, None] - filled) + 2 * np.sqrt(self.passing) * self.coherence
        return 3 * float(moved.sum(axis=1).max())

    def jolted(self) -> float:
        """What a step misplaces if two levels turn mostly in one half of it, as at the edge of an avoided crossing.

        The first stage's jump should show that, but the bath's part of the jump can cancel it.
        """
        uneven = abs(self.stages[1].turn - self.stages[2].turn) * self.turn * self.unresolved
        return 0.4 * float((uneven * abs(self.filled[:, None] - self.filled)).max())

    def weigh(self, duration: float) -> np.ndarray:
        """What leaving out each coherence would do to a population, in a run of `duration` ns."""
        shift = 0 if self.bath.shift is None else self.over_step(self.bath.shift)
        plain = self.turn + self.over_step(self.bath.mixing)
        drive, damping = plain + shift, 1 + self.width
        self.inertia = self.angle + damping
        self.steady = drive * np.maximum(self.most[:, None], self.most) / self.inertia
        ending = (
            self.width + self.length / duration
        )  # an error in a coherence counts in full if it ends before it turns
        self.weight = np.minimum(drive / (self.angle + ending) + (ending / (self.angle + ending)) ** 2, 1)
        # A fast coherence is a quarter of a turn from acting back, unless a Lamb shift makes up that quarter.
        acting = drive * damping / self.inertia + 4 * np.minimum(shift, plain)
        return self.steady * acting + 2 * self.coherence * self.weight

    def lasting(self, smallest: float) -> np.ndarray:
        """Pairs of nearly degenerate levels that may hold a coherence above `smallest`.

        Such levels share their bit strings, so that coherence is a population in another basis. Third levels feed it,
        which `weigh` does not see. Unlike levels that are close by chance, they mostly jump to each other.
        """
        widest = self.length * np.maximum(abs(self.stages[0].frequency), abs(self.stages[2].frequency))
        shared = (self.rates * self.slow).sum(axis=0) > 0.4 * self.rates.sum(axis=0)
        close = (widest < 0.1 + self.width / 3) | (self.slow & shared[:, None] & shared)
        return close & (self.most[:, None] * self.most > smallest**2)

    def pooled(self, effect: np.ndarray) -> np.ndarray:
        """The largest effect among pairs that turn into each other, as those of degenerate levels do in any step."""
        mixed = (self.turn > 0.02) & (self.angle < 0.1)
        if not mixed.any():
            return effect
        count, group = connected_components(mixed, directed=False)
        largest = np.zeros((count, count))
        np.maximum.at(largest, (group[:, None], group), effect)
        return largest[group[:, None], group]

    def returning(self) -> np.ndarray:
        """The part of a free oscillation that would go into the populations."""
        drive = self.turn + self.over_step(self.bath.feeding + (0 if self.bath.shift is None else self.bath.shift))
        return np.minimum(np.sqrt(self.passing) + drive / (1 + (self.angle + self.width) ** 2), 1)

    @cached_property
    def most(self) -> np.ndarray:
        """What each level may come to hold, by three jumps."""
        most = filled = abs(self.filled)
        staying = 1 / (1 + self.rates.sum(axis=0))
        for _ in range(3):
            most = np.minimum(filled + staying * (self.rates @ most), 1)
        return most

    @cached_property
    def slow(self) -> np.ndarray:
        """The pairs whose coherence turns little within the step, or within its life."""
        return self.angle < 3 + 10 * self.width

    @cached_property
    def turn(self) -> np.ndarray:
        """The angle by which the two levels turn into each other."""
        return self.stages[1].turn + self.stages[2].turn

    @cached_property
    def angle(self) -> np.ndarray:
        """The phase that a coherence would gain at its lowest frequency."""
        first, middle, last = (stage.frequency for stage in self.stages)
        lowest = np.minimum(np.minimum(abs(first), abs(last)), abs(middle))
        return self.length * lowest * (first * middle >= 0) * (middle * last >= 0)

    @cached_property
    def unresolved(self) -> np.ndarray:
        """The part of a coherence's jump that the step's end is still off by."""
        return self.angle**2 / (9 + self.angle**2)

    def over_step(self, rates: np.ndarray) -> np.ndarray:
        """Rates between the levels halfway, as amounts."""
        return self.length * self.stages[1].matched(rates)

    def _passing(self, before: Stage, after: Stage, secular: bool) -> np.ndarray:
        """Landau and Zener's chance to turn off at each avoided crossing that half a step would skip."""
        chances, pairs = np.zeros_like(self.width), np.nonzero(before.frequency * after.frequency < 0)
        if pairs[0].size:
            sweep = abs((first := before.frequency[pairs]) - (last := after.frequency[pairs]))
            coupling = after.turn[pairs] * abs(first * last) / sweep
            dwell = np.pi * coupling * self.length / sweep  # the time for which the two levels are mixed
            unseen = 1 - 1 / (1 + (sweep * self.length / (6 + self.width[pairs])) ** 4)
            chances[pairs] = dwell * (coupling * unseen + secular * self.fading[pairs] / self.length)
        return chances


def sizes(state: np.ndarray) -> np.ndarray:
    """|rho| from Re rho + Im rho."""
    squares = state * state
    return np.sqrt((squares + squares.T) / 2)
