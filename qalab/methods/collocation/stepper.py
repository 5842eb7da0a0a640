"""Steps for an equation that is not secular: rho is a smooth part, which Radau's method carries, plus oscillations.

The equation is linear, so any such split is right if both parts are carried rightly. A step is halved until it agrees
with its two halves, damps no oscillation, and skips no avoided crossing.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm

from qalab.equations.full import entries
from qalab.frames.frame import Frames
from qalab.frames.link import skipped_crossings
from qalab.methods.collocation.oscillations import feed, turned
from qalab.methods.collocation.radau import NODES, Radau
from qalab.methods.real_form import hermitian
from qalab.methods.setup import Setup
from qalab.methods.splitting.stepper import DEEPEST, NO_CHANNELS, Node, Step, Stepper
from qalab.methods.timeline import Point
from qalab.progress import foresee

MOST_EXACT = 600  # elements of rho, up to which a pause is one matrix exponential
SECONDS = 1e-6  # that an easy run takes for each channel and level cubed, as timed on 128 and 256 levels


class Result(NamedTuple):
    """A step's outcome."""

    rho: np.ndarray
    oscillation: np.ndarray  # the part of rho that oscillates
    began_with: Any = None  # and that part at the start
    moved: Any = None  # how far the rest moved to each stage
    damped: float = 0.0  # the largest oscillation that was lost
    resolving: float = 0.0  # for how many such steps an oscillation lives that cannot be carried
    slip: Any = 0  # an estimate of what the errors in their frequencies do to the oscillations


class Collocation(Stepper):
    """Carries a density matrix between the kept levels of successive frames.

    Beside it goes the `uncertainty` that the oscillations' phases leave in it. Most of that is never measured. If too
    much is, the run starts again with `resolve_phases`, and short steps then resolve what cannot be carried.
    """

    def __init__(self, setup: Setup, frames: Frames, resolve_phases: bool = False) -> None:
        super().__init__(setup, frames)
        self.duration, self.resolve_phases, self.length = setup.protocol.duration, resolve_phases, np.inf
        self.uncertainty: np.ndarray | None = None
        self.last, self.pause = Result(*np.zeros((2, frames.levels, frames.levels), complex)), dict[Any, np.ndarray]()
        foresee(SECONDS * sum(map(len, setup.channels)) * frames.levels**3)

    def apply(self, step: Step, rho: np.ndarray) -> np.ndarray:
        """The state after a pulse or a jump of H."""
        self.uncertainty = None if self.uncertainty is None else turned(step, self.uncertainty)
        return turned(step, rho)

    def doubt(self, operators: Any, basis: np.ndarray) -> float:
        if (error := self.uncertainty) is None:
            return 0.0
        seen = [abs(np.vdot(each, error)) / (abs(each).max() or 1) for each in operators]
        return 2 * max(abs(np.vecdot(basis, basis @ error)).max(), *seen, 0)

    def cross(self, start: Node, end: Point, rho: np.ndarray, watched: bool) -> Iterator[tuple[Step, np.ndarray]]:
        if start.point.place == end.place and self.steady and self.frames.same_sector.sum() <= MOST_EXACT:
            for point in (start.point.halfway(end), end):
                step = self.step(start, start._replace(point=point))
                self.uncertainty = (
                    None if self.uncertainty is None else self._rest(start, self.uncertainty, step.duration)
                )
                start, rho = step.end, self._rest(start, rho, step.duration)
                yield step, rho
            return
        if not self.steady:  # a pulse may just have changed what the bath remembers
            after = start.point._replace(time=np.nextafter(start.point.time, np.inf))
            start = start._replace(generator=self.node(after).generator)
        state = self.last if rho is self.last.rho else Result(rho, 0 * rho)
        waiting: list[tuple[Point, int, Radau | None]] = [(end, 0, None)]
        while waiting:
            end, depth, whole = waiting.pop()
            middle, halves, error = start.point.halfway(end), list[Any]([None, None]), np.inf
            if end.time - start.point.time <= self.length or depth == DEEPEST:
                whole = whole or self._radau(start, self.node(end))
                first = self._radau(start, self.node(middle))
                halves = [first, self._radau(first.end, whole.end)]
                steps, results, error = self._compare(whole, halves, state, depth == DEEPEST)
            if not error <= self.tol and depth < DEEPEST:
                waiting += [(end, depth + 1, halves[1]), (middle, depth + 1, halves[0])]
                continue
            self.unresolved += 0 if error <= self.tol else error
            self.taken += 1  # now and then it tries far longer steps, which may carry what these resolve
            self.length = (end.time - start.point.time) * (1.001 if error > self.tol / 12 and self.taken % 8 else 4.001)
            for step, state in zip(steps, results):
                if not self.resolve_phases and (self.uncertainty is not None or np.any(state.slip)):
                    self.uncertainty = turned(step, state.slip + (0 if self.uncertainty is None else self.uncertainty))
                yield step, state.rho
            start = steps[1].end
        self.last = state

    def _radau(self, start: Node, end: Node) -> Radau:
        first, last = np.array(start.point), np.array(end.point)
        inner = [self.node(Point(*(first + c * (last - first)).tolist())) for c in NODES[:2]]
        return Radau(start, [*inner, end], self.frames)

    def _compare(
        self, whole: Radau, halves: Any, state: Result, forced: bool
    ) -> tuple[list[Step], list[Result], float]:
        """Both halves of a step, the state after each, and the error that they would bring to the run."""
        steps, rho, error = [self.step(each.start, each.end) for each in halves], state.rho, 0.0
        for step in steps:
            if step.link is not None and step.link.crosses:
                error += 10 * skipped_crossings(step.link, step.duration, rho, NO_CHANNELS)
            rho = step.unitary @ rho @ step.unitary.conj().T
        if error > self.tol and not forced:
            return steps, [], error
        coarse = self._take(whole, self.step(whole.start, whole.end), state, None)
        guesses = halves[0].guesses(coarse.moved)
        halfway = self._take(halves[0], steps[0], state._replace(oscillation=coarse.began_with), guesses[0])
        fine = self._take(halves[1], steps[1], halfway, guesses[1])
        # The halves are 15 to 30 times better than the whole, but the errors of many steps add up, those of phase most.
        weight = max(0.5, self.taken / 100) * (4 if coarse.oscillation.any() else 1) + coarse.resolving / 6
        error += weight * abs(fine.rho - coarse.rho).max() + halfway.damped + fine.damped
        return steps, [halfway, fine], error

    def _take(self, radau: Radau, step: Step, state: Result, guess: np.ndarray | None) -> Result:
        """One step. What it would damp is moved into the oscillating part, where that can be carried."""
        start, length, faint = radau.start, radau.length, self.tol / (20 + self.taken / 3)
        angles, decay = abs(radau.angles), np.maximum(-start.generator.diagonal.real, 0)
        carried = angles > np.maximum(1 if guess is None else 0.4, 3 * length * decay)  # halves follow their whole
        negligible = self.tol / 3 / min(max(decay.max() * self.duration, 1e-30), 1)
        weight = np.exp(-decay * length / 2) * np.minimum(1, angles / 4.4) ** 6  # what survives, by Radau's error
        oscillation, smooth, fed, shift = state.oscillation * carried, state.rho, 0 * state.rho, 0 * decay
        life, resolving = self.duration / (1 + decay * self.duration), 0.0
        for tries_left in (2, 1, 0):
            if oscillation.any():
                fed, missed, shift = feed(start, oscillation, length, negligible)
                if (
                    too_much := abs(oscillation) * (missed + self.resolve_phases * shift * life / 3) > self.tol / 2
                ).any():
                    oscillation, carried, resolving = (
                        oscillation * ~too_much,
                        carried & ~too_much,
                        life[too_much].max() / length,
                    )
                    fed = feed(start, oscillation, length, negligible)[0]
                smooth = state.rho - oscillation + fed * ~carried
            moved, rho, found = radau.solve(smooth, max(faint / 3, 1e-14), guess)
            lost = abs(found) * weight
            if not (tries_left and lost[carried].max(initial=0) > faint):
                break
            oscillation, guess = oscillation + found * carried, None
        damped = float(lost[angles > 3].max(initial=0))
        if not oscillation.any():
            return Result(rho, oscillation, oscillation, moved, damped, resolving)
        after = turned(step, oscillation + fed * carried)
        after += feed(radau.end, after, -length, negligible)[0]
        slip = 1j * np.sign(radau.angles) * np.minimum(shift * length, 1) * oscillation
        return Result(rho + after, after * (abs(after).max() > faint / 4), oscillation, moved, damped, resolving, slip)

    def _rest(self, node: Node, rho: np.ndarray, time: float) -> np.ndarray:
        """The exact state after a pause, through the real matrix Re rho + Im rho."""
        (a, c), key = np.nonzero(self.frames.same_sector), (node.point.place, f"{time:.12e}")
        if key not in self.pause:
            matrix = entries(node.generator.terms, a.copy(), c.copy()) - 1j * np.diag(node.frequency[a, c])
            self.pause = dict(list(self.pause.items())[-8:]) | {
                key: expm(time * (matrix.real + matrix.imag[:, np.lexsort((a, c))]))
            }
        real = np.zeros(rho.shape)
        real[a, c] = self.pause[key] @ (rho.real + rho.imag)[a, c]
        return hermitian(real)
