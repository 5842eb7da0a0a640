"""Steps for a slow anneal. Most coherences follow the levels adiabatically or die unseen, and are not carried at all.

A step keeps those that would act on the populations. It is halved until its error is small, and it skips no avoided
crossing. The size of each oscillation that it drops is carried on, and if one comes to matter the run gives up.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qalab.equations.secular import Secular
from qalab.equations.ule import UniversalLindblad
from qalab.frames.frame import Frames, Place
from qalab.methods.setup import Setup
from qalab.methods.slow.lobatto import lobatto
from qalab.methods.slow.stage import Relaxation, Stage
from qalab.methods.splitting.stepper import Node, PhasesMatter, Step, Stepper
from qalab.methods.timeline import Point
from qalab.threads import LARGE, on_cores

MOST_PAIRS = 1000  # in a step
DEEPEST = 18
SMALL = 48  # levels, up to which another method is cheap, and every slow pair is worth keeping
MANY = 96  # levels, past which the other methods take minutes
PATIENCE = 1500  # tries of a step, on so few levels


class SlowCoherences(Stepper):
    """Carries a density matrix under ULE, Bloch-Redfield or the secular equation, for a real H with no pulses."""

    failing = "oscillations that were dropped may matter, for an error of up to about {:.1g}; a lower tol= keeps more"

    def __init__(self, setup: Setup, frames: Frames) -> None:
        super().__init__(setup, frames)
        self.resolution = np.inf
        # The risk adds its terms with the worst signs. On many levels, a warning serves better than hours of work.
        self.most_risk = setup.tol * (100 if frames.counts.max() > MANY and not setup.quiet else 3)
        if isinstance(self.equation, Secular):  # which is ULE without the terms between different frequencies
            self.equation, self.resolution = UniversalLindblad(), frames.resolution
        protocol = setup.protocol
        self.corners = {*protocol.points[:, 0], *(() if protocol.gain is None else protocol.gain[:, 0])}
        self.lost = np.zeros((frames.levels,) * 2)  # the size of the oscillation that each pair of levels lacks
        self.risk = np.zeros(frames.levels)  # and what those would have done to each population
        self.known: dict[Place, Relaxation] = {}
        self.tries, self.slope, self.shortest = 0, 0 * self.lost, protocol.duration / 1000

    def node(self, point: Point) -> Node:
        return self._relaxation(point).node._replace(point=point)

    def apply(self, step: Step, rho: np.ndarray) -> np.ndarray:
        """The state after a jump of H."""
        self.lost = abs(step.unitary) @ self.lost @ abs(step.unitary).T
        self.risk = abs(step.unitary) ** 2 @ self.risk + self.lost.diagonal()
        return step.unitary @ rho @ step.unitary.conj().T

    def doubt(self, operators: Any, basis: np.ndarray) -> float:
        seen = [np.vdot(abs(each), self.dropped) / (abs(each).max() or 1) for each in operators]
        return max(np.vecdot(abs(basis), abs(basis) @ self.dropped).max(), *seen, 0)

    def cross(self, start: Node, end: Point, rho: np.ndarray, watched: bool) -> Iterator[tuple[Step, np.ndarray]]:
        waiting, state = [(end, 0)], rho.real + rho.imag
        while waiting:
            end, depth = waiting.pop()
            points = start.point, start.point.halfway(end), end
            ahead = {point.place for point in (*points, *(point for point, _ in waiting))}
            self.known = {place: each for place, each in self.known.items() if place in ahead}
            fresh = {point.place: point for point in points if point.place not in self.known}
            if depth and len(fresh) == 1 and waiting and self.frames.space.size >= LARGE:  # for a spare core
                later = end.halfway(waiting[-1][0])
                fresh[later.place] = later
            on_cores(self._relaxation, list(fresh.values()), self.frames.space.size)
            self.tries += 1
            if depth > DEEPEST or (self.tries > PATIENCE and len(state) <= SMALL):
                raise PhasesMatter
            stages = [Stage(self._relaxation(points[0]), self.frames)]
            for point in points[1:]:
                stages.append(Stage(self._relaxation(point), self.frames, stages[-1]))
            if (found := self._try(stages, state, end.time - start.point.time, start.point.time)) is None:
                waiting += [(end, depth + 1), (points[1], depth + 1)]
                continue
            for before, stage, point, matched in zip(stages, stages[1:], points[1:], found):
                state = stage.own(matched * np.outer(stage.signs, stage.signs))
                self.dropped = stage.own(self.matched_dropped)
                unitary = stage.overlap.take(stage.order.argsort(), 0).take(before.order.argsort(), 1)  # but for signs
                step = Step(start, start := self.node(point), unitary, None)
                yield step, (state + state.T) / 2 + 0.5j * (state - state.T)

    def _relaxation(self, point: Point) -> Relaxation:
        if point.place not in self.known:
            self.known[point.place] = Relaxation(super().node(point))
        return self.known[point.place]

    def _try(self, stages: list[Stage], state: np.ndarray, h: float, time: float) -> Any:
        """The state halfway and at the end, or None if the step must be halved."""
        (_, middle, end), tol = stages, self.tol
        bath = middle.relaxation
        width, fading, mixing = (h * middle.matched(each) for each in (bath.width, bath.fading, bath.mixing))
        w = [stage.frequency for stage in stages]
        crosses = (w[0] * w[1] < 0) | (w[1] * w[2] < 0)
        angle = h * np.minimum(np.minimum(abs(w[0]), abs(w[2])), abs(w[1])) * ~crosses
        passing = self._passing(stages, h, width, fading)
        filled, coherence = state.diagonal(), np.hypot(state, state.T) * 0.5**0.5
        np.fill_diagonal(coherence, 0)
        if _misplaced(passing, filled, coherence) > tol:
            return None

        # To first order a coherence is `drive` times the populations over `inertia`, and acts back through `drive`.
        turn = middle.turn + end.turn
        shift = 0 if bath.shift is None else h * middle.matched(bath.shift)
        drive, inertia = turn + mixing + shift, 1 + angle + width
        rates = h * bath.rates[np.ix_(middle.order, middle.order)]
        most = np.minimum(abs(filled) + rates @ abs(filled) / (1 + rates.sum(axis=0)) + tol, 1)
        follows = drive * np.maximum(most[:, None], most) / inertia
        weight = np.minimum((drive + (1 + width) ** 2 / inertia) / inertia, 1)
        effect = (
            follows * (drive * (1 + width) / inertia + 4 * np.minimum(shift, turn + mixing)) + coherence * weight
        ) * self.frames.same_sector
        kept = effect > tol / 100
        if len(state) <= SMALL:
            kept |= (angle < 3 + 10 * width) & self.frames.same_sector
        if crowded := kept.sum() > 2 * MOST_PAIRS:
            kept = effect > np.partition(effect, -2 * MOST_PAIRS, None)[-2 * MOST_PAIRS]
        if (neglected := (effect * ~kept).sum(axis=1).max()) > tol:
            if crowded and (angle < 0.1).sum() > 2 * MOST_PAIRS and h < self.shortest:  # large degenerate levels
                raise PhasesMatter
            return None

        first, *found = lobatto(stages, kept, state, h, self.resolution, max(tol / 300, 1e-13))
        jump = np.hypot(first - state, (first - state).T) * 0.5**0.5
        np.fill_diagonal(jump, abs(first - state).diagonal())
        jump *= (coherence > 0) | (angle < 3)  # a fast pair that was not kept before only takes up its steady value
        error = max(0.7 * jump.diagonal().max(), (jump * weight).max() / 2)
        if not max(error + neglected, _misplaced(passing, found[1].diagonal(), coherence)) <= tol:
            return None

        apart = abs(filled[:, None] - filled)
        slope, sharp = turn / h, angle**2 / (9 + angle**2)
        back = np.minimum(
            np.sqrt(passing) + (turn + shift + h * middle.matched(bath.feeding)) / (1 + (angle + width) ** 2), 1
        )
        lost = self.lost * np.sqrt(1 - back**2) + jump * sharp
        if time in self.corners:  # there the steady coherence changes at once, and the difference oscillates
            lost += (slope + self.slope) * h * apart * sharp / inertia * ~((coherence > 0) & kept)
        self.risk += 2 * np.sqrt(np.square(self.lost * np.exp(-fading / 2) * back).sum(axis=1))
        self.unresolved = self.risk.max() / 3
        if self.risk.max() > self.most_risk:
            raise PhasesMatter
        lost = np.hypot(lost * np.exp(-fading), np.sqrt(passing) * apart * np.exp(-fading / 2))
        self.matched_dropped = np.maximum(self.lost, lost) * np.exp(-fading / 2) + follows * ~kept
        self.lost, self.slope, self.risk = end.own(lost), end.own(slope), self.risk[end.order.argsort()]
        return found

    def _passing(self, stages: list[Stage], h: float, width: np.ndarray, fading: np.ndarray) -> np.ndarray:
        """The chance to turn off at each avoided crossing that the step would pass straight through."""
        chances = np.zeros_like(width)
        for before, after in zip(stages, stages[1:]):
            if (pairs := np.nonzero(before.frequency * after.frequency < 0))[0].size:
                sweep = abs((first := before.frequency[pairs]) - (last := after.frequency[pairs]))
                coupling = after.turn[pairs] * abs(first * last) / sweep
                dwell = np.pi * coupling * h / sweep  # the time for which the two levels are mixed
                unseen = 1 - 1 / (1 + (sweep * h / (6 + width[pairs])) ** 4)
                chances[pairs] += coupling * dwell * unseen
                if self.resolution < np.inf:
                    chances[pairs] += fading[pairs] / h * dwell
        return np.minimum(chances, 1)


def _misplaced(passing: np.ndarray, filled: np.ndarray, coherence: np.ndarray) -> float:
    """What the skipped crossings would move, weighted for those of other steps."""
    moved = passing * abs(filled[:, None] - filled) + 2 * np.sqrt(passing) * coherence
    return 3 * float(moved.sum(axis=1).max())
