"""Estimates the time that a computation has left."""

from collections.abc import Sequence
from math import ceil

from qalab.progress import Clock


class Pace:
    """Follows a computation of several stages, each of which reports its own fraction from 0 to 1.

    `usual` gives the seconds that the stages took last time. Those still to come are taken to change as the ones so
    far have.
    """

    def __init__(self, usual: Sequence[float] = ()) -> None:
        self.usual, self.stages, self._fraction = usual, [0.0], 0.0
        self._stage = self._since_heard = Clock()

    def left(self, fraction: float) -> float | None:
        """Take a report, and give the seconds still needed, or None if it is too soon to tell."""
        if self._fraction > max(fraction, 0.99):  # a fall from any lower is a solver that starts again
            self._stage = self._since_heard
            self.stages.append(0.0)
        rest, count = self._stage.left(fraction), len(self.stages)
        self.stages[-1], self._fraction, self._since_heard = self._stage.worked, fraction, Clock()
        if rest is None or fraction < 0.01:
            return None
        so_far = sum(self.usual[:count])
        return rest + (so_far and sum(self.usual[count:]) * (sum(self.stages) + rest) / so_far)


def in_words(seconds: float | None) -> str:
    """What to say of the time left."""
    if seconds is None:
        return "Computing…"
    return f"About {max(1, ceil(seconds))} s left" if seconds < 90 else f"About {round(seconds / 60)} min left"
