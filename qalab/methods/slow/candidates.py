"""What is known of a step before its state is, so that a spare core can work it out during the step before."""

from collections.abc import Callable, Sequence

import numpy as np

from qalab.frames.frame import Place
from qalab.methods.ahead import Ahead
from qalab.methods.slow.pairs import Pairs
from qalab.methods.slow.stage import Relaxation, Stage
from qalab.methods.splitting.stepper import Node
from qalab.methods.timeline import Piece, Point
from qalab.threads import LARGE, on_cores

HALVINGS = 3  # that are foreseen; each holds a few matrices


class Candidates:
    """Gives the `Pairs` of each step that a run tries. What it foresees never changes which steps those are."""

    def __init__(self, node: Callable[[Point], Node], ahead: Ahead, pieces: Sequence[Piece], secular: bool) -> None:
        self.node, self.ahead, self.secular = node, ahead, secular
        self.ends = {piece.start: piece.end for piece in pieces}
        self.known: dict[Place, Relaxation] = {}
        self.foreseen: dict[tuple[Point, Point], Pairs] = {}

    def relaxation(self, point: Point) -> Relaxation:
        """The rates at an instant."""
        if (found := self.known.get(point.place)) is None:
            found = self.known[point.place] = Relaxation(self.node(point))
        return found

    def between(self, points: Sequence[Point], later: list[Point]) -> Pairs:
        """Those of the step through three points. The steps that wait end at the `later` points, the last first."""
        (start, _, end), levels = points, self.ahead.frames.levels
        self.ahead.wait("pairs")
        if pairs := self.foreseen.pop((start, end), None):
            return pairs
        self._keep_only(points, later)
        fresh = [*{point.place: point for point in points if point.place not in self.known}.values()]
        if len(fresh) == 1 and later and levels >= LARGE:  # for a spare core
            fresh.append(end.halfway(later[-1]))
        on_cores(self.relaxation, fresh, levels)
        return self._build(start, end)

    def look_past(
        self, pairs: Pairs, points: Sequence[Point], later: list[Point], guess: np.ndarray, tol: float
    ) -> None:
        """Begin on the step after this one, with a guess at the state."""
        self._keep_only(points, later)
        start = points[2]
        if not self.ahead.pool or not (later or start in self.ends):
            return
        end, self.foreseen = later[-1] if later else self.ends[start], {}
        if len(guess) >= LARGE:
            self.ahead.begin("pairs", lambda: self._foresee(start, end, pairs.stages[2].own(guess), tol))
            return
        while end.time - start.time > 0.75 * pairs.length:  # small matrices would only fight for the interpreter
            end = start.halfway(end)
            self.ahead.expect([end.place])

    def _keep_only(self, points: Sequence[Point], later: list[Point]) -> None:
        needed = {point.place for point in (*points, *later, *map(points[2].halfway, later[-1:]))}
        self.known = {place: each for place, each in self.known.items() if place in needed}

    def _foresee(self, start: Point, end: Point, guess: np.ndarray, tol: float) -> None:
        for _ in range(HALVINGS + 1):
            self.foreseen[start, end] = pairs = self._build(start, end)
            if pairs.start_from(guess) <= tol:
                return
            end = start.halfway(end)

    def _build(self, start: Point, end: Point) -> Pairs:
        stages = [Stage(self.relaxation(start), self.ahead.frames)]
        for point in (start.halfway(end), end):
            stages.append(Stage(self.relaxation(point), self.ahead.frames, stages[-1]))
        return Pairs(stages, end.time - start.time, self.secular)
