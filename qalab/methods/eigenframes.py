"""Takes the stepper through a whole protocol, with as many levels as it turns out to need."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from qalab.errors import InputError, warn
from qalab.frames.choose import choose_frames, ground_support, most_chosen
from qalab.frames.frame import Frames
from qalab.frames.space import LARGEST_DENSE
from qalab.methods.leakage import Leakage
from qalab.methods.setup import Setup
from qalab.methods.splitting.stepper import Node, Step, Stepper
from qalab.methods.timeline import Point, cut
from qalab.progress import Report, portion
from qalab.threads import one_blas_thread

FEW = 48  # up to this many levels, all are kept
HOPELESS = 512  # another method that costs more than this many levels would is no way out
LADDER = (16, 32, 64, 96, 144, 256)


class Walk:
    """One pass with a fixed number of levels: its records, its final state and, on request, its steps."""

    def __init__(self, setup: Setup, frames: Frames, pieces: list[tuple[Point, Point]]) -> None:
        self.setup, self.frames, self.pieces = setup, frames, pieces
        self.stepper = Stepper(frames, setup.rates(frames), setup.tol)
        self.node = self.first = self.stepper.node(self.pieces[0][0])
        start = setup.start(self.frames, self.node.frame)
        rho = np.outer(start, start.conj()) if start.ndim == 1 else start
        rho = rho * (self.frames.sector[:, None] == self.frames.sector)
        inside = rho.trace().real
        self.leakage = Leakage(self.frames.levels, 1 - inside, self.stepper.rates)
        self.rho = self.initial = rho / max(inside, 1e-300)
        self.vector = start / np.sqrt(max(inside, 1e-300)) if start.ndim == 1 and setup.bath is None else None
        self.observed = setup.observed(frames.space)
        self.step_ends: list[float] = []
        self.residual = 0.0
        self.moves: list[Step] = []
        self.marks: list[int] = []  # how many moves come before each record
        self.records: dict[str, list] = defaultdict(list)

    def go(self, report: Report, keep_moves: bool, leakage_allowed: float) -> bool:
        """Walk to the end, unless the leakage passes what is allowed."""
        places = {self.node.frame.place}
        for move, rho in self._moves():
            places.add(move.end.frame.place)
            if self.frames.truncated:
                self.leakage.follow(move, self.rho, rho)
                if self.leakage.worst > leakage_allowed:
                    return False
            if self.vector is not None:
                self.vector = move.unitary @ self.vector
            if keep_moves:
                self.moves.append(move._replace(link=None))
            self.node, self.rho = move.end, rho
            self.step_ends.append(move.end.point.time)
            report(move.end.point.time / self.setup.protocol.duration)
        self.residual = self.frames.residual(sorted(places))
        return True

    def _moves(self) -> Iterator[tuple[Step, np.ndarray]]:
        """Each step and the state after it. `go` has taken a step by the time that this resumes."""
        wanted = None if self.setup.times is None else set(self.setup.times.tolist())
        pulses = defaultdict(list)
        for time, gate in self.setup.protocol.pulses:
            pulses[time].append(gate)

        def arrive(time: float) -> Iterator[tuple[Step, np.ndarray]]:
            for gate in pulses.pop(time, ()):
                yield self._sudden(self.node, gate)
            if wanted is None or time in wanted:
                self._record()

        yield from arrive(0.0)
        for start, end in self.pieces:
            if start != self.node.point:
                yield self._sudden(self.stepper.node(start), None)
            watched = wanted is None or end.time in wanted or end.time == self.setup.protocol.duration
            halfway = start.halfway(end)
            for move, rho in self.stepper.cross(self.node, end, self.rho, watched):
                yield move, rho
                if wanted is None and move.end.point == halfway:
                    self._record()
            yield from arrive(end.time)

    def _sudden(self, end: Node, gate: str | np.ndarray | None) -> tuple[Step, np.ndarray]:
        move, escape = self.stepper.sudden(self.node, end, gate)
        self.leakage.lose(np.vdot(escape, self.rho).real)
        return move, self.stepper.apply(move, self.rho)

    def _record(self) -> None:
        frame, records = self.node.frame, self.records
        order = frame.order
        self.marks.append(len(self.step_ends))
        records["time"].append(self.node.point.time)
        records["energies"].append(frame.energies[order])
        records["populations"].append(self.rho.diagonal().real[order])
        if self.setup.observables:
            records["expectations"].append(np.einsum("oab,ba->o", self.observed(frame), self.rho).real)


def walk(setup: Setup, report: Report, keep_moves: bool = False) -> Walk:
    """Evolve the density matrix. Unless the user chose the levels, they grow until the leakage is within tol."""
    done = try_walk(setup, report, keep_moves, most_levels=np.inf)
    assert done is not None
    return done


def try_walk(setup: Setup, report: Report, keep_moves: bool, most_levels: float) -> Walk | None:
    """The same, but give up once it needs more than `most_levels`."""
    model, pieces = setup.model, cut(setup.model, setup.protocol, setup.times)
    places = [point[1:] for piece in pieces for point in (piece[0], piece[0].halfway(piece[1]), piece[1])]
    largest = max(model.sectors)
    ladder = [setup.levels] if setup.levels else [n for n in LADDER if 1.4 * n < largest > FEW] + [largest]
    ladder = [n for n in ladder if n == ladder[0] or n <= most_chosen(model)]
    preparing = 0.6 if largest > LARGEST_DENSE else 0.0
    with one_blas_thread():
        state = ground_support(model, places[0], setup.resolution) if setup.state is None else setup.state
        for levels in ladder:
            if levels > most_levels:
                return None
            options: dict[str, Any] = {"state": state, "couplings": setup.couplings, "resolution": setup.resolution}
            frames = choose_frames(model, levels, places, setup.tol, report=portion(report, 0, preparing), **options)
            attempt = Walk(setup, frames, pieces)
            last = levels == ladder[-1] and (most_levels > HOPELESS or not frames.truncated)
            if attempt.leakage.worst <= max(setup.tol, 1e-9):
                if attempt.go(portion(report, preparing, 1), keep_moves, np.inf if last else setup.tol):
                    _confess(attempt)
                    return attempt
            elif last:
                raise InputError(
                    f"initial lies outside the lowest {levels} levels with probability {attempt.leakage.worst:.3g}; "
                    "raise levels="
                )
    return None


def _confess(done: Walk) -> None:
    setup, levels = done.setup, done.frames.levels
    if done.leakage.worst > setup.tol:
        warn(
            f"keeping {levels} of {setup.model.dimension} levels misplaces a probability of about "
            f"{done.leakage.worst:.1g}, more than tol = {setup.tol:g}; raise levels=, or accept it with a larger tol="
        )
    if done.residual > 30 * max(setup.tol, 1e-7):
        warn(f"the reduced basis has a relative residual of {done.residual:.1g}; lower tol=, or change levels=")
    if not done.stepper.unresolved <= setup.tol:
        warn(
            f"some steps could not be made short enough, for an error of about {done.stepper.unresolved:.1g}; "
            "if H jumps, give the model breakpoints= there, or else raise tol="
        )
