"""Long steps in the moving eigenbasis. From one frame to the next,

    rho <- exp(D_new h/2) [ U (exp(D_old h/2) rho) U^+ ].

A step is halved until it agrees with its two halves, and the difference then raises its order.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qalab.dense import unitary_factor
from qalab.describe.protocol import Gate
from qalab.frames.algebra import conjugate
from qalab.frames.frame import Frame, Frames
from qalab.frames.link import Link, propagator, skipped_crossings
from qalab.methods.ahead import Ahead
from qalab.methods.setup import Setup
from qalab.methods.splitting.doubling import split_twice, turn_twice
from qalab.methods.splitting.relax import ONCE, relax
from qalab.methods.timeline import Point
from qalab.progress import alive

DEEPEST = 36  # halvings of a piece; below that s and t have no digits left
NO_SHIFTS = np.empty((0, 0, 0), complex)
NO_CHANNELS = np.empty((0, 0))


class PhasesMatter(Exception):
    """The result feels oscillations that were dropped, or carried only roughly. Another method must try."""


class Node(NamedTuple):
    """An instant, with its frame and the bath's action there."""

    point: Point
    frame: Frame
    generator: Any  # what the equation gives, or None without a bath

    @property
    def frequency(self) -> np.ndarray:
        """E_a - E_b between the kept levels."""
        energies = self.frame.energies[: len(self.frame.cluster)]
        return energies[:, None] - energies

    @property
    def lamb_shift(self) -> np.ndarray | None:
        """Its secular part, if there is one."""
        return None if self.generator is None else self.generator.shift


class Step(NamedTuple):
    """One step. Pulses and jumps of H take no time and have no link."""

    start: Node
    end: Node
    unitary: np.ndarray
    link: Link | None

    @property
    def duration(self) -> float:
        """In ns."""
        return self.end.point.time - self.start.point.time


class Stepper:
    """Carries a density matrix between the kept levels of successive frames."""

    def __init__(self, setup: Setup, frames: Frames, replayed: bool = False) -> None:
        """Steps that will be `replayed` by trajectories must be right with no mending of their populations."""
        self.frames, self.tol, self.replayed = frames, setup.tol, replayed
        self.equation, self.couplings = setup.equation, setup.couplings(frames)
        self.ahead = Ahead(frames, self.couplings)
        self.steady = getattr(self.equation, "steady", False)
        self.taken = 0  # errors of phase add up, so a run of many steps must take better ones
        self.dropped = np.zeros((frames.levels,) * 2)  # the size of each coherence that is missing from rho
        self.unresolved = 0.0  # the error of the steps that could not be halved again

    def failing(self) -> str:
        """The warning for an `unresolved` error that is past tol."""
        return (
            f"some steps could not be made short enough, for an error of about {self.unresolved:.1g}; "
            "if H jumps, give the model breakpoints= there, or else raise tol="
        )

    def node(self, point: Point) -> Node:
        """The frame and the bath's action at an instant."""
        alive()
        self.ahead.wait(place := point.place)
        frame = self.frames.at(place)
        return Node(point, frame, self.equation.at(self.couplings, frame, point.time) if self.couplings else None)

    def step(self, start: Node, end: Node, shifts: Any = None) -> Step:
        """The step between two nodes, with their own Lamb shifts unless others are given."""
        frames, duration = self.frames, end.point.time - start.point.time
        link = frames.link(start.frame, end.frame)
        if start.lamb_shift is not None:
            shifts = np.array(shifts or [start.lamb_shift, end.lamb_shift], complex)
            return Step(start, end, propagator(link, duration, frames.bounds, shifts), link)
        key = (frames.key, start.frame.place, end.frame.place, duration)
        return Step(start, end, frames.memo.get(key, propagator, link, duration, frames.bounds, NO_SHIFTS), link)

    def sudden(self, start: Node, end: Node, gate: Gate | None = None) -> tuple[Step, np.ndarray]:
        """A pulse or a jump of H; also the operator whose mean is what it takes out of the kept levels."""
        space, columns = self.frames.space, start.frame.kept
        if gate is not None:
            columns = space.restrict(self.frames.model.gate(gate, start.point.s) @ space.lift(columns))
        overlap = end.frame.kept.conj().T @ columns
        escape = np.eye(len(overlap)) - overlap.conj().T @ overlap
        return Step(start, end, unitary_factor(overlap).astype(complex), None), escape

    def apply(self, step: Step, rho: np.ndarray) -> np.ndarray:
        """The state after one step."""
        half = step.duration / 2
        turned = conjugate(step.unitary, self._relax(step.start, rho, half), self.frames.bounds)
        return self._relax(step.end, turned, half)

    def doubt(self, operators: Any, basis: np.ndarray) -> float:
        """The error that rough or missing coherences bring to these means, or to measuring in this basis."""
        return 0.0

    def cross(self, start: Node, end: Point, rho: np.ndarray, watched: bool) -> Iterator[tuple[Step, np.ndarray]]:
        """Yield each step across a piece, and the state after it. One of them ends halfway.

        `watched` says that the state will be recorded, so that errors which the bath soon forgets count too.
        """
        if start.point.place != end.place or not self.steady:
            yield from self._refine(self.step(start, self.node(end)), rho, watched, 0)
            return
        for point in (start.point.halfway(end), end):  # in a pause U and D commute, and any step is exact
            step = self.step(start, start._replace(point=point))
            start, rho = step.end, self.apply(step, rho)
            yield step, rho

    def _refine(self, whole: Step, rho: np.ndarray, watched: bool, depth: int) -> Iterator[tuple[Step, np.ndarray]]:
        middle = self.node(whole.start.point.halfway(whole.end.point))
        first, second = self._halves(whole.start, middle, whole.end)
        halfway, final, error = self._attempt(whole, first, second, rho, watched)
        if error > self.tol and depth < DEEPEST:
            self.ahead.expect([middle.point.halfway(whole.end.point).place])
            for half, seen in ((first, watched and depth == 0), (second, watched)):
                for step, rho in self._refine(half, rho, seen, depth + 1):  # noqa: B020
                    yield step, rho
            return
        if not error <= self.tol:
            self.unresolved += error
        self.taken += 1
        yield first, halfway
        yield second, final

    def _halves(self, start: Node, middle: Node, end: Node) -> tuple[Step, Step]:
        """Both halves of a step. Their Lamb shift halfway is the one that makes two trapezoids Simpson's rule."""
        if middle.lamb_shift is None:
            return self.step(start, middle), self.step(middle, end)
        arriving, leaving = (self.frames.link(a.frame, b.frame).bases for a, b in ((start, middle), (middle, end)))
        forward, back = arriving[1] @ arriving[0].conj().T, leaving[0] @ leaving[1].conj().T
        ends = forward @ start.lamb_shift @ forward.conj().T + back @ end.lamb_shift @ back.conj().T
        tuned = middle.lamb_shift * (4 / 3) - ends / 6
        return self.step(start, middle, [start.lamb_shift, tuned]), self.step(middle, end, [tuned, end.lamb_shift])

    def _attempt(
        self, whole: Step, first: Step, second: Step, rho: np.ndarray, watched: bool
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The state halfway and at the end, and an estimate of the error that they would bring to the run."""
        assert first.link and second.link
        start, middle, end = whole.start, first.end, whole.end
        unitaries = whole.unitary, first.unitary, second.unitary
        # The weights keep a whole run's error below tol; tests/solvers/test_accuracy.py holds them to it.
        weight, bounds = max(2, self.taken / 50), self.frames.bounds
        if self.couplings:
            baths = start.generator.secular, middle.generator.secular, end.generator.secular
            follows, hopeless = (first.link.follows, second.link.follows), 4 * self.tol / weight
            mendable = start.frame.lone and middle.frame.lone and end.frame.lone and not self.replayed
            halfway, final, of_turning, error = split_twice(
                baths, unitaries, follows, rho, bounds, whole.duration, hopeless, watched, mendable
            )
        else:
            (halfway, final, of_turning), error = turn_twice(unitaries, rho, bounds), 0.0
        skipped = _skipped(first, rho) + _skipped(second, halfway)
        return halfway, final, error + weight * of_turning + 10 * skipped

    def _relax(self, node: Node, rho: np.ndarray, time: float) -> np.ndarray:
        return rho if node.generator is None else relax(node.generator.secular, rho, time, ONCE)[0]


def _skipped(step: Step, rho: np.ndarray) -> float:
    if step.link is None or not step.link.crosses:
        return 0.0
    generator = step.start.generator
    diagonals = NO_CHANNELS if generator is None else generator.secular.jumps.diagonal().T.copy()
    return skipped_crossings(step.link, step.duration, rho, diagonals)
