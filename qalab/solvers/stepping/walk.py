"""Takes the stepper through a whole protocol, with as many levels as it turns out to need."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from qalab.errors import InputError, doubt
from qalab.frames.choose import choose_frames, ground_support, most_chosen
from qalab.frames.frame import Frames
from qalab.frames.space import LARGEST_DENSE
from qalab.frames.threads import one_blas_thread
from qalab.progress import Report, portion
from qalab.solvers.stepping.job import Job
from qalab.solvers.stepping.leakage import Leakage
from qalab.solvers.stepping.mesh import Point, cut
from qalab.solvers.stepping.stepper import Move, Node, Stepper

FEW = 48  # up to this many levels, all are kept
HOPELESS = 512  # another method that costs more than this many levels would is no way out
LADDER = (16, 32, 64, 96, 144, 256)


class Walk:
    """One pass with a fixed number of levels: its records, its final state and, on request, its steps."""

    def __init__(self, job: Job, frames: Frames, pieces: list[tuple[Point, Point]]) -> None:
        self.job, self.frames, self.pieces = job, frames, pieces
        self.stepper = Stepper(frames, job.rates(frames), job.tol)
        self.node = self.first = self.stepper.node(self.pieces[0][0])
        start = job.start(self.frames, self.node.frame)
        rho = np.outer(start, start.conj()) if start.ndim == 1 else start
        rho = rho * (self.frames.sector[:, None] == self.frames.sector)
        inside = rho.trace().real
        self.leakage = Leakage(self.frames.levels, 1 - inside, self.stepper.rates)
        self.rho = self.initial = rho / max(inside, 1e-300)
        self.vector = start / np.sqrt(max(inside, 1e-300)) if start.ndim == 1 and job.bath is None else None
        self.observed = job.observed(frames.space)
        self.step_ends: list[float] = []
        self.residual = 0.0
        self.moves: list[Move] = []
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
            report(move.end.point.time / self.job.protocol.duration)
        self.residual = self.frames.residual(sorted(places))
        return True

    def _moves(self) -> Iterator[tuple[Move, np.ndarray]]:
        """Each step and the state after it. `go` has taken a step by the time that this resumes."""
        wanted = None if self.job.times is None else set(self.job.times.tolist())
        pulses = defaultdict(list)
        for time, gate in self.job.protocol.pulses:
            pulses[time].append(gate)

        def arrive(time: float) -> Iterator[tuple[Move, np.ndarray]]:
            for gate in pulses.pop(time, ()):
                yield self._sudden(self.node, gate)
            if wanted is None or time in wanted:
                self._record()

        yield from arrive(0.0)
        for start, end in self.pieces:
            if start != self.node.point:
                yield self._sudden(self.stepper.node(start), None)
            watched = wanted is None or end.time in wanted or end.time == self.job.protocol.duration
            halfway = start.halfway(end)
            for move, rho in self.stepper.cross(self.node, end, self.rho, watched):
                yield move, rho
                if wanted is None and move.end.point == halfway:
                    self._record()
            yield from arrive(end.time)

    def _sudden(self, end: Node, gate: str | np.ndarray | None) -> tuple[Move, np.ndarray]:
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
        if self.job.observables:
            records["expectations"].append(np.einsum("oab,ba->o", self.observed(frame), self.rho).real)


def walk(job: Job, report: Report, keep_moves: bool = False) -> Walk:
    """Evolve the density matrix. Unless the user chose the levels, they grow until the leakage is within tol."""
    done = try_walk(job, report, keep_moves, most_levels=np.inf)
    assert done is not None
    return done


def try_walk(job: Job, report: Report, keep_moves: bool, most_levels: float) -> Walk | None:
    """The same, but give up once it needs more than `most_levels`."""
    model, pieces = job.model, cut(job.model, job.protocol, job.times)
    places = [point[1:] for piece in pieces for point in (piece[0], piece[0].halfway(piece[1]), piece[1])]
    largest = max(model.sectors)
    ladder = [job.levels] if job.levels else [n for n in LADDER if 1.4 * n < largest > FEW] + [largest]
    ladder = [n for n in ladder if n == ladder[0] or n <= most_chosen(model)]
    preparing = 0.6 if largest > LARGEST_DENSE else 0.0
    with one_blas_thread():
        state = ground_support(model, places[0], job.resolution) if job.state is None else job.state
        for levels in ladder:
            if levels > most_levels:
                return None
            options: dict[str, Any] = {"state": state, "couplings": job.couplings, "resolution": job.resolution}
            frames = choose_frames(model, levels, places, job.tol, report=portion(report, 0, preparing), **options)
            attempt = Walk(job, frames, pieces)
            last = levels == ladder[-1] and (most_levels > HOPELESS or not frames.truncated)
            if attempt.leakage.worst <= max(job.tol, 1e-9):
                if attempt.go(portion(report, preparing, 1), keep_moves, np.inf if last else job.tol):
                    _confess(attempt)
                    return attempt
            elif last:
                raise InputError(
                    f"initial lies outside the lowest {levels} levels with probability {attempt.leakage.worst:.3g}; "
                    "raise levels="
                )
    return None


def _confess(done: Walk) -> None:
    job, levels = done.job, done.frames.levels
    if done.leakage.worst > job.tol:
        doubt(
            f"keeping {levels} of {job.model.dimension} levels misplaces a probability of about "
            f"{done.leakage.worst:.1g}, more than tol = {job.tol:g}; raise levels=, or accept it with a larger tol="
        )
    if done.residual > 30 * max(job.tol, 1e-7):
        doubt(f"the reduced basis has a relative residual of {done.residual:.1g}; lower tol=, or change levels=")
    if not done.stepper.unresolved <= job.tol:
        doubt(
            f"some steps could not be made short enough, for an error of about {done.stepper.unresolved:.1g}; "
            "if H jumps, give the model breakpoints= there, or else raise tol="
        )
