"""The levels in which a noisy run is solved, and those in which it is read."""

from typing import Any

import numpy as np

from qalab import limits
from qalab.describe.fluctuators import Fluctuators
from qalab.errors import InputError, doubt
from qalab.frames.frame import Frame, Frames, Place
from qalab.frames.space import LARGEST_DENSE, Space, reachable_space
from qalab.results.assemble import success_operator
from qalab.solvers.flips.terms import NoisyHamiltonian
from qalab.solvers.stepping.job import Job
from qalab.solvers.stepping.mesh import cut

ALL_REPORTED = 256  # up to this many levels, all are reported
FEW = 48  # more levels than this, as dense matrices, are no cheaper than the whole sparse model


class Readout:
    """The space of a noisy run, its start, and the levels of the noiseless H at each recording time and at the end."""

    def __init__(self, job: Job, hamiltonian: NoisyHamiltonian) -> None:
        self.job = job
        self.space, self.leakage = _space(job, hamiltonian)
        levels = job.levels or (self.space.size if self.space.size <= ALL_REPORTED else ALL_REPORTED // 2)
        self.frames = Frames(job.model, self.space, levels, job.resolution)
        self.times = _default_times(job) if job.times is None else job.times
        self.stops = np.union1d(self.times, job.protocol.duration)
        size = 16 * self.frames.levels * (self.space.size + self.frames.levels * len(job.observables))
        limits.require_room("the levels at each time", size * len(self.stops), "pass fewer times= or levels=")
        self.start = _start(job, self.frames, self.frame(0))
        self.observed = job.observed(self.space)
        last = self.frame(job.protocol.duration)
        self.basis = self.space.lift(last.kept[:, last.order])
        self.success = success_operator(job.model, job.protocol, self.basis, last.energies[last.order], job.resolution)

    def place(self, time: float) -> Place:
        """s and the gain at a time."""
        return round(float(self.job.protocol.s(time)), 14), float(self.job.protocol.g(time))

    def frame(self, time: float) -> Frame:
        """The noiseless levels at a time."""
        return self.frames.at(self.place(time))

    def levels(self, time: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The energies, vectors and observables of the reported levels at a time, lowest first."""
        frame = self.frame(time)
        order = frame.order
        return frame.energies[order], frame.kept[:, order], self.observed(frame)[:, order][:, :, order]

    def gate(self, gate: Any, time: float) -> Any:
        """A pulse's unitary in the space."""
        return self.space.project(self.job.model.gate(gate, self.job.protocol.s(time)))

    def confess(self, populations: np.ndarray) -> float:
        """The leakage, which includes what the reported levels leave out; a warning if it is past the tolerance."""
        leakage = self.leakage + (1 - populations.sum(axis=1).min() if self.frames.truncated else 0.0)
        if leakage > self.job.tol:
            doubt(
                f"keeping {self.frames.levels} of {self.job.model.dimension} levels misplaces a probability of about "
                f"{leakage:.1g}, more than tol = {self.job.tol:g}; raise levels=, or accept it with a larger tol="
            )
        return max(float(leakage), 0.0)


def require_size(job: Job, noise: Any) -> None:
    """Refuse what is not noise, or a model too large for it."""
    if not isinstance(noise, Fluctuators):
        raise InputError(f"noise must be Fluctuators, such as qa.Fluctuators([0.1], [1.0]), got {noise!r}")
    if job.model.dimension > LARGEST_DENSE:  # noise may lead anywhere, so no reduced basis will do
        raise InputError(f"fluctuators need a model of at most {LARGEST_DENSE} states, got {job.model.dimension}")


def _default_times(job: Job) -> np.ndarray:
    """Those of the other quantum solvers."""
    pieces = cut(job.model, job.protocol, None)
    return np.unique([point.time for start, end in pieces for point in (start, start.halfway(end), end)])


def _start(job: Job, frames: Frames, frame: Frame) -> np.ndarray:
    """The initial vector or density matrix in the space."""
    if job.state is None:
        return frame.kept @ job.start(frames, frame)
    state = (frames.space.restrict if job.state.ndim == 1 else frames.space.project)(job.state).astype(complex)
    inside = np.vdot(state, state).real if state.ndim == 1 else state.trace().real
    if 1 - inside > max(job.tol, 1e-9):
        raise InputError(
            f"initial lies outside the lowest {frames.space.size} levels with probability {1 - inside:.3g}; "
            "raise levels=, or leave it out"
        )
    return state / inside ** (state.ndim / 2)


def _space(job: Job, hamiltonian: NoisyHamiltonian) -> tuple[Space, float]:
    """The lowest levels that suffice if H stands still, with their leakage. Otherwise every state."""
    model, protocol = job.model, job.protocol
    still = hamiltonian.still(0.0, hamiltonian.corners()).all()
    if still and len(model.sectors) == 1 and 2 < model.dimension <= limits.LEVELS:
        energies, vectors = np.linalg.eigh(model.hamiltonian(protocol.s(0), protocol.g(0)).toarray())
        leakages = _leakages(job, hamiltonian, energies, vectors)
        kept = min(job.levels or max(2, int(np.argmax(leakages <= job.tol / 2))), model.dimension)
        if 1 < kept < model.dimension and (job.levels or kept <= FEW):
            basis, key = vectors[:, :kept].copy(), ("lowest", kept, float(protocol.s(0)), float(protocol.g(0)))
            terms = [basis.conj().T @ (term @ basis) for term in model.operators]
            return Space(key, basis, [kept], terms), float(leakages[kept])
    return reachable_space(model, job.state, job.couplings), 0.0


def _leakages(job: Job, hamiltonian: NoisyHamiltonian, energies: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """By perturbation theory, the error of keeping only the lowest 0, 1, 2, ... levels of a constant H."""
    noise, duration, size = hamiltonian.noise, job.protocol.duration, len(energies)

    def between(operator: Any) -> np.ndarray:
        return vectors.conj().T @ (operator @ vectors)

    gaps, field = abs(energies - energies[:, None]), hamiltonian.typical_field
    grid = np.geomspace(1e-3 / duration, gaps.max() + 1 / duration, 64)
    rates = 4 * np.interp(gaps, grid, noise.bath_rate(grid))
    moved, phases = np.zeros((2, size, size))  # how much of level n goes to level m, and how far m turns n's phase
    weights = hamiltonian.coefficients(np.zeros(1))[0]
    for channel in range(1, hamiltonian.copies + 1):
        terms = np.flatnonzero(hamiltonian.channels == channel)
        coupling = between(sum(weights[j] * hamiltonian.operators[j] for j in terms))
        shifts = 4 * field * abs(coupling.diagonal() - coupling.diagonal()[:, None])
        detuning, strength = np.maximum(gaps - shifts, 1 / duration), abs(coupling) ** 2
        moved += strength * ((4 + len(job.protocol.pulses)) * (field / detuning) ** 2 + duration * rates)
        phases += strength * field**2 * duration / detuning
    if job.bath is not None:
        rates = job.bath.rate(energies - energies[:, None])
        here = job.model.couplings_at(job.protocol.s(0)) if isinstance(job.bath.coupling, str) else ()
        for strength in (abs(between(operator)) ** 2 for operator in here or job.couplings):
            moved += strength * duration * rates
            phases += (
                strength * duration * abs(job.bath.shift(energies - energies[:, None])) if job.bath.lamb_shift else 0
            )
    for gate in {id(gate): gate for _, gate in job.protocol.pulses}.values():
        moved += len(job.protocol.pulses) ** 2 * abs(between(job.model.gate(gate, job.protocol.s(0)))) ** 2
    if job.state is None:
        held = np.eye(1, size)[0]
    else:
        held = abs(vectors.conj().T @ job.state) ** 2 if job.state.ndim == 1 else abs(between(job.state).diagonal())
    moved, before = moved.clip(max=1), 0 * held
    while not np.array_equal(held, before):
        held, before = np.maximum(held, (moved * held).max(axis=1)), held
    above = np.cumsum((phases * held)[::-1], axis=0)[::-1]
    return np.r_[np.cumsum(held[::-1])[::-1] + np.tril(above, -1).sum(axis=1), 0].clip(max=1)
