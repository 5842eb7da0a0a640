"""The protocols that a search may try, as points in a box. Every point of the box is within the limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qalab import checks
from qalab.describe.protocol import Protocol
from qalab.errors import InputError

SHAPES = "free", "pause", "quench", "reverse"
MOST_POINTS = 200
SPAN, SHARE = 20.0, 9.0  # the range of a corner's place, and of the logarithm of a segment's share of the time
SAFE = 1 - 1e-9  # keeps rounding from carrying a slope past its limit


@dataclass(frozen=True)
class Limits:
    """What a protocol must keep to. Times are in ns, and `max_slope` is in 1/ns."""

    duration: float
    points: int = 12
    max_slope: float | None = None
    min_duration: float = 0.0
    time_step: float | None = None

    def __post_init__(self) -> None:
        duration = checks.positive("duration", self.duration)
        least = checks.number("min_duration", self.min_duration, 0)
        slope = None if self.max_slope is None else checks.positive("max_slope", self.max_slope)
        step = None if self.time_step is None else checks.positive("time_step", self.time_step)
        if step:
            duration, least = min(duration, step * np.floor(duration / step + 1e-9)), step * max(1, _ceil(least / step))
        if duration < least * SAFE:
            raise checks.refusal("duration", f"at least the shortest anneal allowed, {least:g} ns", self.duration)
        checks.settle(self, duration=float(duration), min_duration=float(min(least, duration)), time_step=step)
        checks.settle(self, points=checks.integer("points", self.points, 2, MOST_POINTS), max_slope=slope)

    @property
    def sweep(self) -> float:
        """The least time in which s may change by 1."""
        return 1 / self.max_slope if self.max_slope else 0.0

    def protocol(self, times: np.ndarray, s: np.ndarray) -> Protocol:
        """The protocol through these corners, less those that change nothing, with its times on the steps."""
        lengths = np.diff(times)
        if self.time_step:
            lengths, s = self._on_steps(lengths / self.time_step, s)
        s, lengths = np.append(s[0], s[1:][lengths > 0]), lengths[lengths > 0]
        slopes = np.diff(s) / lengths
        bends = np.concatenate([[True], ~np.isclose(slopes[1:], slopes[:-1], rtol=1e-9, atol=0), [True]])
        times = np.minimum(np.append(0, lengths.cumsum()) * (self.time_step or 1), self.duration)
        return Protocol(np.transpose([times, s])[bends])

    def _on_steps(self, wanted: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whole numbers of steps for the segments. Where they cannot all have one, the briefest join a neighbour."""
        assert self.time_step
        most, least = (round(time / self.time_step) for time in (self.duration, self.min_duration))
        while True:
            needed = np.maximum(_ceil(abs(np.diff(s)) * self.sweep / self.time_step), np.diff(s) != 0)
            if needed.sum() <= most:
                break
            corner = min(int(wanted.argmin()), len(wanted) - 2)
            wanted = np.concatenate([wanted[:corner], [wanted[corner : corner + 2].sum()], wanted[corner + 2 :]])
            s = np.delete(s, corner + 1)
        steps = np.maximum(needed, wanted.round())
        while steps.sum() > most:
            steps[(steps - needed).argmax()] -= 1
        steps[wanted.argmax()] += max(0, least - steps.sum())
        return steps, s


def _ceil(value: Any) -> Any:
    return np.ceil(value - 1e-11)


def shifted(s: np.ndarray, shift: float) -> np.ndarray:
    """The s of a protocol's corners, with an error in all but the two ends."""
    return np.concatenate([s[..., :1], (s[..., 1:-1] + shift).clip(0, 1), s[..., -1:]], axis=-1)


def off_by(protocol: Protocol, shift: float) -> Protocol:
    """The protocol with that error."""
    return Protocol(np.transpose([protocol.points[:, 0], shifted(protocol.points[:, 1], shift)]))


class Shape:
    """x is the places of the corners, the logarithms of the segments' shares of the spare time, and that of its total.

    A place counts stations, so that it is finest where the levels turn. Spare time is what the slope limit leaves.
    """

    def __init__(self, name: str, limits: Limits, grid: np.ndarray, briefest: float) -> None:
        self.name, self.limits, self.grid = name, limits, grid
        self.places = np.linspace(0, SPAN, len(grid))
        self.corners = limits.points - 2 if name == "free" else 1
        shares = {"free": limits.points - 1, "pause": 2}.get(name, 3)
        self.fixed = 0.0 if name == "reverse" else limits.sweep  # the time that every protocol needs
        deepest, longest = 0.0, max(limits.duration - self.fixed, 1e-12 * limits.duration)
        self.longest = longest
        if name == "reverse" and limits.sweep:
            leg = longest / 2 if not limits.time_step else limits.time_step * (round(longest / limits.time_step) // 2)
            deepest = max(0, 1 - SAFE * leg / limits.sweep)
        shortest = max(min(briefest, longest / 100), limits.min_duration - 2 * limits.sweep)
        self.low = np.array([*[self.place(deepest)] * self.corners, *[-SHARE] * shares, np.log(shortest)])
        self.high = np.array([*[SPAN] * self.corners, *[SHARE] * shares, np.log(longest)])

    @staticmethod
    def check(name: str, limits: Limits) -> None:
        """Refuse a shape that cannot keep to the limits."""
        if checks.choice("shape", name, SHAPES) != "free" and limits.points < 4:
            raise checks.refusal("points", f"at least 4 for shape={name!r}", limits.points)
        if name != "reverse" and limits.duration < limits.sweep * (1 - 1e-12):
            raise InputError(
                f"at the largest slope allowed an anneal takes {limits.sweep:g} ns, but duration is "
                f"{limits.duration:g} ns; allow more time or a steeper slope"
            )
        if name == "reverse" and limits.duration < 2 * SAFE * (limits.time_step or 0):
            raise checks.refusal("duration", "at least two time steps, one down and one up", limits.duration)

    def place(self, s: float) -> float:
        """The coordinate of s in the box."""
        return float(np.interp(s, self.grid, self.places))

    def points(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times and the s of the corners, by (protocol, corner), for x by (protocol, coordinate)."""
        inner = np.interp(np.sort(x[:, : self.corners]), self.places, self.grid)
        shares, ends, limits = np.exp(x[:, self.corners : -1]), np.ones((len(x), 1)), self.limits
        if self.name == "pause":
            shares = shares[:, [0, 1, 0]] * np.hstack([inner + 1e-9, ends, 1 - inner + 1e-9])
        s = np.hstack([ends * (self.name == "reverse"), *[inner] * (1 if self.name == "free" else 2), ends])
        needed = abs(np.diff(s)) * limits.sweep
        room = np.maximum(limits.duration - (least := needed.sum(axis=1, keepdims=True)), 0)
        needed *= 1 + np.minimum(1e-9 * least, room) / (least + 1e-300)  # so that rounding passes no limit
        room = np.maximum(limits.duration - (least := needed.sum(axis=1, keepdims=True)), 0)
        spare = np.maximum(np.exp(x[:, -1:]) * (room / self.longest), limits.min_duration / SAFE - least)
        lengths = needed + np.minimum(spare, room) * shares / shares.sum(axis=1, keepdims=True)
        return np.hstack([0 * ends, lengths.cumsum(axis=1)]), s

    def protocol(self, x: np.ndarray) -> Protocol:
        """The protocol at x."""
        times, s = self.points(x[None])
        return self.limits.protocol(times[0], s[0])

    def encode(self, places: np.ndarray | list[float], shares: np.ndarray | list[float], time: float) -> np.ndarray:
        """The x with corners at these places, and this spare time in these shares."""
        logs = np.log(np.add(shares, 1e-12))
        x = np.concatenate([places, logs - logs.max() + SHARE / 2, [np.log(time)]])
        return x.clip(self.low, self.high)
