"""Cuts a protocol into the pieces that the stepper starts from.

Their ends lie on one grid in s, and steps are only ever halved, so runs of any duration meet the same eigenframes.
"""

from typing import NamedTuple

import numpy as np

from qalab.describe.protocol import Protocol
from qalab.models.model import Model

NUDGE = 1e-11  # in s: how far from a jump of the coefficients its one-sided limits are taken


class Point(NamedTuple):
    """One instant of a protocol."""

    time: float
    s: float
    gain: float

    def halfway(self, other: "Point") -> "Point":
        """The instant halfway to another of the same piece."""
        return Point((self.time + other.time) / 2, (self.s + other.s) / 2, (self.gain + other.gain) / 2)


def cut(model: Model, protocol: Protocol, times: np.ndarray | None) -> list[tuple[Point, Point]]:
    """Pieces inside which H is smooth, and whose ends include every corner, pulse and recording time."""
    grid = 32 if times is None else 16
    gain_times = () if protocol.gain is None else protocol.gain[:, 0]
    fixed = [protocol.points[:, 0], gain_times, [time for time, _ in protocol.pulses], () if times is None else times]
    time = np.unique(np.concatenate(fixed))
    s = protocol.s(time).round(14)
    stations = np.unique(np.concatenate([np.arange(grid + 1) / grid, model.landmarks, model.jumps]))
    stations = stations[np.diff(stations, prepend=-1) > NUDGE / 10]
    points = [Point(0.0, float(s[0]), float(protocol.g(0)))]
    for end in map(Point, time[1:].tolist(), s[1:].tolist(), protocol.g(time[1:]).tolist()):
        start = points[-1]
        low, high = sorted((start.s, end.s))
        passed = stations[stations.searchsorted(low + NUDGE / 10) : stations.searchsorted(high - NUDGE / 10)].tolist()
        for station in passed if start.s < end.s else reversed(passed):
            part = (station - start.s) / (end.s - start.s)
            gain = start.gain + part * (end.gain - start.gain)
            points.append(Point(start.time + part * (end.time - start.time), station, gain))
        points.append(end)
    longest = protocol.duration / (grid if times is None else 1) * (1 + 1e-9)
    pieces = [half for piece in zip(points, points[1:]) for half in _halve(*piece, longest)]
    jumps = np.array(model.jumps)
    return [(_inside(start, end, jumps), _inside(end, start, jumps)) for start, end in pieces] if jumps.size else pieces


def _halve(start: Point, end: Point, longest: float) -> list[tuple[Point, Point]]:
    if end.time - start.time <= longest:
        return [(start, end)]
    middle = start.halfway(end)
    return _halve(start, middle, longest) + _halve(middle, end, longest)


def _inside(point: Point, other: Point, jumps: np.ndarray) -> Point:
    """Step the end of a piece off a jump, toward its other end."""
    if abs(jumps - point.s).min() > NUDGE / 2:
        return point
    return point._replace(s=float(np.clip(point.s + NUDGE * np.sign(other.s - point.s), 0, 1)))
