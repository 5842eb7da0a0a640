"""Estimates the time that a computation has left."""

from collections.abc import Sequence
from math import ceil


class Pace:
    """Follows a computation of several stages, each of which reports its own fraction from 0 to 1.

    `usual` gives the seconds that the stages took last time. Those still to come are taken to change as the ones so
    far have. Times are in seconds since the start.
    """

    def __init__(self, usual: Sequence[float] = ()) -> None:
        self.usual, self.stages = usual, [0.0]
        self._fraction = self._heard = 0.0

    def note(self, fraction: float, time: float) -> None:
        """Take a report. One that is lower than the last begins a stage."""
        if fraction < self._fraction:
            self.stages.append(0.0)
        self.stages[-1] += time - self._heard
        self._fraction, self._heard = fraction, time

    @property
    def left(self) -> float | None:
        """The seconds still needed, or None if it is too soon to tell."""
        if self._fraction < 0.01:
            return None
        rest, count = self.stages[-1] * max(0, 1 / self._fraction - 1), len(self.stages)
        so_far = sum(self.usual[:count])
        return rest + (so_far and sum(self.usual[count:]) * (self._heard + rest) / so_far)


def in_words(seconds: float | None) -> str:
    """What to say of the time left."""
    if seconds is None:
        return "Computing…"
    return f"About {max(1, ceil(seconds))} s left" if seconds < 90 else f"About {round(seconds / 60)} min left"
