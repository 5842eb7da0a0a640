"""The one loop that takes a state through a timeline, and records it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Protocol, TypeVar

from qalab.describe.protocol import Gate
from qalab.methods.timeline import Piece, Point, Timeline
from qalab.progress import Report

State = TypeVar("State")
Values = dict[str, Any]


class Method(Protocol[State]):
    """A way to carry a state through time, with its own control of the error."""

    def start(self, at: Point) -> State:
        """The initial state."""

    def advance(self, state: State, piece: Piece) -> Iterator[tuple[Point, State]]:
        """Yield the end of each step across a piece, and the state there. A step ends at every time to record."""

    def pulse(self, state: State, gate: Gate, at: Point) -> State:
        """The state after an instant pulse."""

    def read(self, state: State, at: Point) -> Values:
        """What to record of a state."""

    def finish(self, state: State, at: Point) -> Values:
        """The final results, and the facts of how they were found."""


def evolve(method: Method[State], timeline: Timeline, report: Report) -> Values:
    """Each recorded quantity by time, the time at the end of each step, and what the method says at the end."""
    records: dict[str, list] = defaultdict(list)
    step_ends: list[float] = []
    waiting = set(timeline.recorded)

    def arrive(state: State, at: Point) -> State:
        for gate in timeline.pulses.get(at.time, ()):
            state = method.pulse(state, gate, at)
        if at.time in waiting:
            waiting.remove(at.time)
            for name, value in method.read(state, at).items():
                records[name].append(value)
        return state

    state = arrive(method.start(timeline.start), timeline.start)
    for done, piece in enumerate(timeline.pieces):
        for at, state in method.advance(state, piece):  # noqa: B020
            if at.time in waiting and piece.start.time < at.time < piece.end.time:
                arrive(state, at)
            step_ends.append(at.time)
            report((done + (at.time - piece.start.time) / (piece.end.time - piece.start.time)) / len(timeline.pieces))
        state = arrive(state, piece.end)
    ending = method.finish(state, timeline.end)
    return {"time": timeline.times, **records, "steps": len(step_ends), "end_of_step": step_ends, **ending}
