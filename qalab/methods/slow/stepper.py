"""Steps for a slow anneal. Most coherences follow the levels adiabatically or die unseen, and are not carried at all.

A step keeps those that would act on the populations. It is halved until its error is small, and it skips no avoided
crossing. The size of each oscillation that it drops is carried on, and if one comes to matter the run gives up.
"""

import weakref
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from qalab.equations.secular import Secular
from qalab.equations.ule import UniversalLindblad
from qalab.frames.frame import Frames
from qalab.frames.lowest import lowest_pairs
from qalab.limits import FEW
from qalab.methods.real_form import hermitian
from qalab.methods.setup import Setup
from qalab.methods.slow.blocks import Blocks
from qalab.methods.slow.candidates import Candidates
from qalab.methods.slow.crowded import crowded_lobatto
from qalab.methods.slow.lobatto import lobatto
from qalab.methods.slow.missing import Missing
from qalab.methods.slow.pairs import Pairs, sizes
from qalab.methods.splitting.stepper import Node, PhasesMatter, Step, Stepper
from qalab.methods.timeline import Point

MOST_PAIRS = 1000  # in a step's matrix
CROWD = 10  # a step's matrix costs as (its size / this)^3, where products by blocks cost as levels times their area
DEEPEST = 18
EVERY = 32  # levels, up to which a step can afford every slow pair, even if all are degenerate
MANY = 96  # levels, past which the other methods take minutes
PATIENCE = 1500  # tries of a step, on so few levels


class SlowCoherences(Stepper):
    """Carries a density matrix under ULE, Bloch-Redfield or the secular equation, for a real H with no pulses."""

    def __init__(self, setup: Setup, frames: Frames) -> None:
        super().__init__(setup, frames)
        self.resolution = np.inf
        self.missing = Missing(setup, frames.levels, lenient=frames.counts.max() > MANY and not setup.quiet)
        self.most_fast = max(3 * frames.levels, 600)  # kept elements that oscillate; past that, two steps are cheaper
        if isinstance(self.equation, Secular):  # which is ULE without the terms between different frequencies
            self.equation, self.resolution = UniversalLindblad(), frames.resolution
        node = partial(Stepper.node, weakref.proxy(self))  # a cycle would keep its matrices after the run
        self.candidates = Candidates(node, self.ahead, setup.timeline.pieces, self.resolution < np.inf)
        self.longest = np.inf  # by the error of the last step, which goes as the cube of its length
        self.tries, self.duration = 0, setup.protocol.duration

    def failing(self) -> str:
        at_end = max(self.missing.error, self.tol)
        where = f" on the way, and {at_end:.1g} at the end" if at_end < self.unresolved / 2 else ""
        return (
            "oscillations that were dropped may matter, "
            f"for an error of up to about {self.unresolved:.1g}{where}; a lower tol= keeps more"
        )

    def node(self, point: Point) -> Node:
        return self.candidates.relaxation(point).node._replace(point=point)

    def apply(self, step: Step, rho: np.ndarray) -> np.ndarray:
        """The state after a jump of H."""
        self.missing.turn(abs(step.unitary))
        return step.unitary @ rho @ step.unitary.conj().T

    def doubt(self, operators: Any, basis: np.ndarray) -> float:
        elements = abs(np.reshape(operators, (-1, self.dropped.size)))
        seen = elements @ self.dropped.ravel() / np.maximum(elements.max(axis=1), 1e-300)
        return max(np.vecdot(abs(basis), abs(basis) @ self.dropped).max(), seen.max(initial=0))

    def cross(self, start: Node, end: Point, rho: np.ndarray, watched: bool) -> Iterator[tuple[Step, np.ndarray]]:
        waiting, state = [(end, 0)], rho.real + rho.imag
        while waiting:
            end, depth = waiting.pop()
            points = start.point, start.point.halfway(end), end
            self.tries += 1
            if depth > DEEPEST or (self.tries > PATIENCE and len(state) <= FEW):
                raise PhasesMatter
            hopeless = end.time - start.point.time > self.longest and depth < DEEPEST / 2
            if hopeless or not (taken := self._try(points, [point for point, _ in waiting], state)):
                waiting += [(end, depth + 1), (points[1], depth + 1)]
                continue
            stages, found, lacking, longest = taken
            self.longest = longest if depth and len(state) <= FEW else np.inf  # on more, errors are too uneven
            for before, stage, point, matched in zip(stages, stages[1:], points[1:], found):
                state = stage.own(matched * np.outer(stage.signs, stage.signs))
                self.dropped = stage.own(lacking)
                unitary = stage.overlap.take(stage.order.argsort(), 0).take(before.order.argsort(), 1)  # but for signs
                step = Step(start, self.node(point), unitary, None)
                start = step.end
                yield step, hermitian(state)
            del taken, stages, before  # on a thousand levels, they hold half a gigabyte
        # A state that is still coherent is not positive without the coherences that were dropped.
        last = end.time == self.duration and len(state) <= MANY and isinstance(self.equation, UniversalLindblad)
        if last and lowest_pairs(hermitian(state), 1)[0][0] < -self.tol:
            raise PhasesMatter

    def _try(self, points: tuple[Point, Point, Point], later: list[Point], state: np.ndarray) -> Any:
        """The stages, the two new states, what they lack, and the longest step worth trying next; None to halve it."""
        pairs = self.candidates.between(points, later)
        stages, length = pairs.stages, pairs.length
        # Errors add up, and most where a few levels hold everything.
        tol = self.tol / max(1, 3 * state.diagonal().max(), self.taken / max(len(state), 16))
        if pairs.start_from(state) > tol:
            return None
        self.candidates.look_past(pairs, points, later, state, tol)
        lasting = self._lasting(pairs, tol)
        kept, neglected, crowded = self._keep(pairs, lasting, tol)
        if neglected > tol:
            return None
        fast = kept & (pairs.angle > 3) & ~lasting
        if not crowded and length > self.duration / 200 and fast.sum() > self.most_fast:
            return None  # half a step needs far fewer of those, and its cost goes as their cube
        accuracy = max(tol / 300, 1e-13)
        if crowded:
            first, *found = crowded_lobatto(stages, Blocks(kept), state, length, accuracy)
        else:
            first, *found = lobatto(stages, kept, state, length, self.resolution, accuracy)
        # A fast pair that was not kept before only takes up its steady value, which is no error.
        jump = sizes(first - state) * ((pairs.coherence > 0) | (pairs.angle < 3))
        error = (
            max(0.7 * jump.diagonal().max(), (jump * pairs.weight * (0.5 + 1.5 * pairs.unresolved)).max()) + neglected
        )
        if not max(error, pairs.misplaced(found[1].diagonal())) <= tol:
            return None
        lacking = self.missing.follow(pairs, kept, jump, points[0].time)
        self.unresolved = max(self.unresolved, self.missing.error)
        if self.missing.is_too_much(self.duration - points[2].time):
            raise PhasesMatter
        self.taken += 1
        return stages, found, lacking, length * np.cbrt(2 * tol / max(error, 1e-9 * tol))

    def _lasting(self, pairs: Pairs, tol: float) -> np.ndarray:
        """The pairs that a step of any length carries, whatever their effect seems to be."""
        slow = pairs.slow & self.frames.same_sector
        if self.frames.levels <= EVERY:
            return np.zeros_like(slow)
        fed = abs(pairs.stages[1].frequency) <= self.resolution  # populations feed no others
        return slow & fed & pairs.lasting(tol / 10)

    def _keep(self, pairs: Pairs, lasting: np.ndarray, tol: float) -> tuple[np.ndarray, float, bool]:
        """The pairs to carry, what the others would do to a population, and whether those kept are a crowd."""
        effect, levels = pairs.weigh(self.duration) * self.frames.same_sector, self.frames.levels
        slow, bar = pairs.slow & self.frames.same_sector, tol / 100
        need = pairs.pooled(effect) + 2 * bar * lasting if levels > EVERY else effect
        kept = wanted = (need > bar) | (slow & (levels <= EVERY))
        if too_many := wanted.sum() > 2 * MOST_PAIRS:
            kept = need > np.partition(need, -2 * MOST_PAIRS, None)[-2 * MOST_PAIRS]
        neglected = (effect * ~kept).sum(axis=1).max()
        stuck = too_many and neglected > tol and (pairs.angle < 0.1).sum() > 2 * MOST_PAIRS  # on degenerate levels
        area = Blocks(wanted | slow).area if kept.sum() > 700 and pairs.bath.shift is None else levels**2
        crowded = stuck or kept.sum() + levels > CROWD * np.cbrt(levels * area) or lasting.sum() > 2 * MOST_PAIRS
        if crowded and self.resolution == np.inf and levels > EVERY:
            return wanted | slow, (effect * ~(wanted | slow)).sum(axis=1).max(), True
        if stuck and pairs.length < self.duration / 1000:
            raise PhasesMatter
        return kept, neglected, False
