"""Takes the stepper through a whole protocol, with as many levels as it turns out to need."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from qalab import limits
from qalab.errors import InputError, doubt
from qalab.frames.frame import Frames
from qalab.frames.space import Space, reachable_space
from qalab.frames.threads import one_blas_thread
from qalab.progress import Report
from qalab.solvers.job import Job
from qalab.solvers.leakage import Leakage
from qalab.solvers.mesh import cut
from qalab.solvers.stepper import Move, Node, Stepper

FEW = 48  # up to this many levels, all are kept
MOST_CHOSEN = 256  # more than this costs minutes, so the user has to ask


class Walk:
    """One pass with a fixed number of levels: its records, its final state and, on request, its steps."""

    def __init__(self, job: Job, space: Space, levels: int) -> None:
        self.job = job
        self.frames = Frames(job.model, space, levels, job.resolution)
        self.stepper = Stepper(self.frames, job.rates(self.frames), job.tol)
        self.pieces = cut(job.model, job.protocol, job.times)
        self.node = self.first = self.stepper.node(self.pieces[0][0])
        start = job.start(self.frames, self.node.frame)
        rho = np.outer(start, start.conj()) if start.ndim == 1 else start
        rho = rho * (self.frames.sector[:, None] == self.frames.sector)
        inside = rho.trace().real
        self.leakage = Leakage(self.frames.levels, 1 - inside)
        self.rho = self.initial = rho / max(inside, 1e-300)
        self.vector = start / np.sqrt(max(inside, 1e-300)) if start.ndim == 1 and job.bath is None else None
        self.observed = job.observed(space)
        self.step_ends: list[float] = []
        self.moves: list[Move] = []
        self.marks: list[int] = []  # how many moves come before each record
        self.records: dict[str, list] = defaultdict(list)

    def go(self, report: Report, keep_moves: bool, leakage_allowed: float) -> bool:
        """Walk to the end, unless the leakage passes what is allowed."""
        for move, rho in self._moves():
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
    """Evolve the density matrix. Unless the user chose the levels, they double until the leakage is within tol."""
    with one_blas_thread():
        space = reachable_space(job.model, job.state, job.couplings)
        largest = int(space.sizes.max())
        levels = job.levels or (largest if largest <= FEW else 16)
        while True:
            attempt = Walk(job, space, levels)
            outside = attempt.leakage.worst > max(job.tol, 1e-9)
            last = job.levels is not None or levels >= min(largest, limits.LEVELS if outside else MOST_CHOSEN)
            if outside and last:
                raise InputError(
                    f"initial lies outside the lowest {levels} levels with probability {attempt.leakage.worst:.3g}; "
                    + ("raise levels=, or leave it out" if job.levels else "start lower, or use a smaller model")
                )
            if not outside and attempt.go(report, keep_moves, np.inf if last else job.tol):
                _confess(attempt)
                return attempt
            levels = largest if 3 * levels > largest else 2 * levels


def _confess(done: Walk) -> None:
    job, levels = done.job, done.frames.levels
    if done.leakage.worst > job.tol:
        doubt(
            f"keeping {levels} of {job.model.dimension} levels misplaces a probability of about "
            f"{done.leakage.worst:.1g}, more than tol = {job.tol:g}; raise levels=, or accept it with a larger tol="
        )
    if not done.stepper.unresolved <= job.tol:
        doubt(
            f"some steps could not be made short enough, for an error of about {done.stepper.unresolved:.1g}; "
            "if H jumps, give the model breakpoints= there, or else raise tol="
        )
