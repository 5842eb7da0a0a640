"""The pieces of a run. No method steps across the end of one, so none can miss a corner, a pulse or a narrow feature.

Their ends lie on one grid in s, and steps are only ever halved, so runs of any duration meet the same eigenframes.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qalab.describe.protocol import Gate, Protocol
from qalab.frames.frame import Place
from qalab.models.model import Model

NUDGE = 1e-11  # in s: how far from a jump of the coefficients its one-sided limits are taken


class Point(NamedTuple):
    """One instant of a protocol."""

    time: float
    s: float
    gain: float

    @property
    def place(self) -> Place:
        """All that H depends on."""
        return self[1:]

    def halfway(self, other: "Point") -> "Point":
        """The instant halfway to another of the same piece."""
        return Point((self.time + other.time) / 2, (self.s + other.s) / 2, (self.gain + other.gain) / 2)


class Piece(NamedTuple):
    """A stretch inside which H is smooth. Where H jumps, it starts at another s than the last piece ended at."""

    start: Point
    end: Point

    @property
    def still(self) -> bool:
        """Whether H is constant."""
        return self.start.place == self.end.place

    def at(self, time: float) -> Point:
        """An instant inside it."""
        start, end = self
        part = (time - start.time) / (end.time - start.time) if time < end.time else 1
        return end if part == 1 else Point(time, *(a + part * (b - a) for a, b in zip(start.place, end.place)))


class Timeline:
    """The `pieces` of a protocol, the gates of its `pulses` by time, and the `times` to record.

    By default those are both ends and the middle of each piece. `marks` are further s to end a piece at.
    """

    def __init__(self, model: Model, protocol: Protocol, times: np.ndarray | None, marks: Sequence[float] = ()) -> None:
        self.model, self.protocol, self.duration = model, protocol, protocol.duration
        self.pulses: dict[float, list[Gate]] = defaultdict(list)
        for time, gate in protocol.pulses:
            self.pulses[time].append(gate)
        grid = 32 if times is None else 16
        stations = np.unique(np.concatenate([np.arange(grid + 1) / grid, model.landmarks, model.jumps, marks]))
        gains = () if protocol.gain is None else protocol.gain[:-1, 0]
        asked = () if times is None else times
        fixed = np.unique(np.concatenate([protocol.points[:, 0], gains, [*self.pulses], asked]))
        points = _passing(self.points(fixed), stations[np.diff(stations, prepend=-1) > NUDGE / 10])
        longest = self.duration / (grid if times is None else 1) * (1 + 1e-9)
        self.pieces = [
            half for start, end in pairwise(points) if start.time < end.time for half in _halve(start, end, longest)
        ]
        if (jumps := np.array(model.jumps)).size:
            self.pieces = [Piece(_inside(start, end, jumps), _inside(end, start, jumps)) for start, end in self.pieces]
        self.start, self.end = self.pieces[0].start, self.pieces[-1].end
        self.times = np.union1d(self.edges, (self.edges[1:] + self.edges[:-1]) / 2) if times is None else times
        self.recorded = set(self.times.tolist())

    @cached_property
    def edges(self) -> np.ndarray:
        """The times at which the pieces begin and end."""
        return np.array([0.0, *(end.time for _, end in self.pieces)])

    @cached_property
    def stops(self) -> np.ndarray:
        """The times at which a state is read: those to record, and the end."""
        return np.union1d(self.times, self.duration)

    @cached_property
    def still(self) -> bool:
        """Whether H is constant throughout."""
        return all(piece.still for piece in self.pieces)

    @cached_property
    def places(self) -> list[Place]:
        """Where H is at both ends and the middle of each piece."""
        return [point.place for start, end in self.pieces for point in (start, start.halfway(end), end)]

    @cached_property
    def sizes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In the middle of each piece: s, and the usual size of the diagonal of H and of the rest of a row."""
        _, s, gain = np.transpose([start.halfway(end) for start, end in self.pieces])
        coefficients, operators = abs(self.model.coefficients(s, gain)), self.model.operators
        diagonal = coefficients @ [abs(each.diagonal()).mean() for each in operators]
        flips = coefficients @ [abs(each.data).sum() / each.shape[0] for each in operators] - diagonal
        return s, np.maximum(diagonal, 1e-99), np.maximum(flips, 1e-99)

    def points(self, times: np.ndarray) -> list[Point]:
        """The instants at these times."""
        s, gain = self.protocol.s(times).round(14), self.protocol.g(times)
        return list(map(Point, times.tolist(), s.tolist(), gain.tolist()))

    def doubled_at_pulses(self, times: np.ndarray) -> np.ndarray:
        """Rising times, in which the start and each pulse come twice, as a step of no length."""
        return np.sort(np.concatenate([times, [*{0.0, *self.pulses}]]))

    def cut_at_records(self, marks: Sequence[float] = ()) -> "Timeline":
        """This timeline for a method that can be read only at the end of a piece."""
        return Timeline(self.model, self.protocol, self.times, marks)


def _passing(corners: list[Point], stations: np.ndarray) -> list[Point]:
    """The corners, and between them each instant at which s passes a station."""
    points = corners[:1]
    for start, end in pairwise(corners):
        low, high = sorted((start.s, end.s))
        passed = stations[stations.searchsorted(low + NUDGE / 10) : stations.searchsorted(high - NUDGE / 10)].tolist()
        for station in passed if start.s < end.s else reversed(passed):
            part = (station - start.s) / (end.s - start.s)
            gain = start.gain + part * (end.gain - start.gain)
            points.append(Point(min(start.time + part * (end.time - start.time), end.time), station, gain))
        points.append(end)
    return points


def _halve(start: Point, end: Point, longest: float) -> list[Piece]:
    if end.time - start.time <= longest:
        return [Piece(start, end)]
    middle = start.halfway(end)
    return _halve(start, middle, longest) + _halve(middle, end, longest)


def _inside(point: Point, other: Point, jumps: np.ndarray) -> Point:
    """Move the end of a piece off a jump, toward its other end."""
    if abs(jumps - point.s).min() > NUDGE / 2:
        return point
    return point._replace(s=float(np.clip(point.s + NUDGE * np.sign(other.s - point.s), 0, 1)))
