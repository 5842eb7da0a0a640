"""A density matrix between the lowest levels of H, as many of them as it turns out to need."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from qalab.describe.protocol import Gate
from qalab.errors import InputError
from qalab.frames.choose import choose_frames, ground_support, most_chosen
from qalab.frames.frame import Frame, Frames
from qalab.frames.space import LARGEST_DENSE
from qalab.limits import FEW
from qalab.methods.choose import attempts, is_short
from qalab.methods.degeneracy import end_of_band
from qalab.methods.effort import by_effort, steps_as_basis
from qalab.methods.evolve import Values, evolve
from qalab.methods.leakage import Leakage
from qalab.methods.likely_levels import likely_levels
from qalab.methods.readout import Readout
from qalab.methods.screen import NotSecular, Screen
from qalab.methods.setup import Setup
from qalab.methods.splitting.stepper import Node, PhasesMatter, Step, Stepper
from qalab.methods.stages import Stages
from qalab.methods.timeline import Piece, Point
from qalab.progress import Report, portion

HOPELESS = 512  # another method that costs more than this many levels would is no way out
LADDER = (16, 32, 48, 64, 96, 144, 256)


class TooFewLevels(Exception):
    """The leakage has passed the tolerance, and there are more levels to try."""


class State(NamedTuple):
    """The density matrix between the levels at a node and, if the system is closed and pure, its vector."""

    node: Node
    rho: np.ndarray
    vector: np.ndarray | None


class Eigenframes:
    """The method, for a fixed number of levels. On request it keeps its steps, for trajectories to take again."""

    def __init__(self, setup: Setup, stepper: Stepper, last_try: bool, keep_steps: bool) -> None:
        self.setup, self.frames, self.last_try, self.keep_steps = setup, stepper.frames, last_try, keep_steps
        self.stepper, self.readout = stepper, Readout(setup, stepper.frames)
        self.screen = setup.secular_limit and Screen(
            self.stepper.couplings, setup.protocol.duration, setup.secular_limit
        )
        self.steps: list[Step] = []
        self.marks: list[int] = []  # how many of those come before each record

    def start(self, at: Point) -> State:
        node = self.stepper.node(at)
        start = self.setup.start(self.frames, node.frame)
        rho = (np.outer(start, start.conj()) if start.ndim == 1 else start) * self.frames.same_sector
        refusal = InputError if self.last_try else TooFewLevels
        inside = self.setup.require_inside(rho.trace().real, self.frames.levels, refusal)
        self.leakage = Leakage(self.frames.levels, 1 - inside, self.stepper.couplings)
        self.residual = self.frames.residual([at.place])  # the worst of any frame so far
        if self.screen:
            self.screen.follow(node, rho)
        pure = start.ndim == 1 and not self.setup.baths
        self.first = State(node, rho / inside, start / np.sqrt(inside) if pure else None)
        return self.first

    def advance(self, state: State, piece: Piece) -> Iterator[tuple[Point, State]]:
        if piece.start != state.node.point:
            state = self._sudden(state, self.stepper.node(piece.start), None)
        timeline = self.setup.timeline
        if self.stepper.ahead.pool:
            first = 3 * timeline.edges.searchsorted(piece.start.time)
            self.stepper.ahead.expect(timeline.places[first + 1 : first + 12])
        watched = piece.end.time in timeline.recorded or piece.end == timeline.end
        for taken, (step, rho) in enumerate(self.stepper.cross(state.node, piece.end, state.rho, watched)):
            state = self._take(state, step, rho)
            if self.screen and taken % 2:
                self.screen.follow(step.end, rho)
            yield step.end.point, state

    def pulse(self, state: State, gate: Gate, at: Point) -> State:
        return self._sudden(state, state.node, gate)

    def read(self, state: State, at: Point) -> Values:
        self.marks.append(len(self.steps))
        self._audit(state.node.frame)
        return self.readout.read(state.node.frame, state.rho)

    def finish(self, state: State, at: Point) -> Values:
        self.last, frame = state, state.node.frame
        self._audit(frame, final=True)
        if self.screen and self.screen.estimate > self.screen.limit:
            raise NotSecular
        values = self.readout.truncation(self.leakage.worst, self.residual)
        if not self.stepper.unresolved <= self.setup.tol:
            self.setup.warn(self.stepper.failing())
        values |= self.readout.finish(frame, state.rho, state.rho.trace().real)
        if (dropped := self.stepper.dropped.max()) > self.setup.tol:
            values["dropped_coherence"] = float(dropped)
        if state.vector is not None:
            del values["basis"], values["density"]
            values["vector"] = self.frames.space.lift(frame.kept) @ state.vector
        return values

    def _audit(self, frame: Frame, final: bool = False) -> None:
        if type(self.stepper).doubt is Stepper.doubt:
            return
        basis = self.frames.space.lift(frame.kept) if final else np.eye(self.frames.levels)
        means = self.stepper.doubt(self.readout.observables(frame), basis[:1] * 0) if self.setup.observables else 0
        if self.stepper.doubt((), basis) > self.setup.tol or means > max(self.setup.tol, self.setup.mean_tol):
            raise PhasesMatter

    def _sudden(self, state: State, end: Node, gate: Gate | None) -> State:
        step, escape = self.stepper.sudden(state.node, end, gate)
        self.leakage.lose(np.vdot(escape, state.rho).real)
        return self._take(state, step, self.stepper.apply(step, state.rho))

    def _take(self, state: State, step: Step, rho: np.ndarray) -> State:
        if self.frames.truncated:
            self.residual = max(self.residual, self.frames.residual([step.end.frame.place]))
            self.leakage.follow(step, state.rho, rho)
            if self.leakage.worst > self.setup.tol and not self.last_try:
                raise TooFewLevels
        if self.keep_steps:
            self.steps.append(step._replace(link=None))
        return State(step.end, rho, None if state.vector is None else step.unitary @ state.vector)


def in_frames(
    setup: Setup, frames: Frames, report: Report, last_try: bool = True, keep_steps: bool = False
) -> tuple[Eigenframes, Values]:
    """Evolve the density matrix in the given frames."""
    for own, stepper in attempts(setup, frames, keep_steps):
        method = Eigenframes(own, stepper(own, frames), last_try, keep_steps)
        with suppress(PhasesMatter, NotSecular), method.stepper.ahead.working():
            return method, evolve(method, setup.timeline, by_effort(own, frames.levels, report, method.stepper))
    raise PhasesMatter


def in_eigenframes(
    setup: Setup, report: Report, keep_steps: bool = False, most_levels: float = np.inf
) -> tuple[Eigenframes, Values]:
    """Evolve the density matrix. Unless the user chose the levels, they grow until the leakage is within tol.

    It raises TooFewLevels rather than go past `most_levels`.
    """
    model, timeline, largest = setup.model, setup.timeline, max(setup.model.sectors)
    ladder = [setup.levels] if setup.levels else [n for n in LADDER if 1.4 * n < largest > FEW] + [largest]
    ladder = [n for n in ladder if n == ladder[0] or n <= most_chosen(model)]
    if short := not keep_steps and is_short(setup):  # it fills most levels, and a few hundred are cheap to keep
        ladder = [n for n in ladder[:-1] if n <= 32 and largest > 256] + ladder[-1:]
    state = ground_support(model, timeline.start.place, setup.resolution) if setup.state is None else setup.state
    options: dict[str, Any] = {"state": state, "couplings": sum(setup.channels, ()), "resolution": setup.resolution}
    likely = likely_levels(setup) if len(ladder) > 1 else 1
    cheap = not setup.is_auto and model.dimension <= LARGEST_DENSE  # to try the fewest levels, whatever the guess
    for levels in (n for n in ladder if n <= most_levels):
        if levels < likely and levels != ladder[-1] and not (cheap and levels == ladder[0]):
            continue
        expected = ladder[-1] if short else float(np.clip(likely, levels, ladder[-1]))
        own = portion(report, 0, (levels / expected) ** 1.5)  # a try that is expected to fail is a part of the work
        stages = Stages(own, model.dimension, steps_as_basis(setup, levels))
        frames = choose_frames(model, levels, timeline.places, setup.tol, report=stages.building, **options)
        last_try = levels == ladder[-1] and (most_levels > HOPELESS or not frames.truncated)
        with suppress(TooFewLevels):
            return in_frames(setup, frames, stages.stepping, last_try, keep_steps)
        if setup.baths and (whole := end_of_band(model, levels)) <= 3 * levels:  # a bath fills all of a band alike
            likely = max(likely, whole)
    raise TooFewLevels
