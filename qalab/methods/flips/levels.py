"""The levels in which a noisy run is solved, and those in which it is read."""

from typing import Any

import numpy as np

from qalab import limits
from qalab.describe.fluctuators import Fluctuators
from qalab.errors import InputError, warn
from qalab.frames.frame import Frame, Frames, Place
from qalab.frames.space import LARGEST_DENSE, Space, reachable_space
from qalab.methods.flips.terms import NoisyHamiltonian
from qalab.methods.setup import Setup
from qalab.methods.timeline import cut
from qalab.results.assemble import success_operator

ALL_REPORTED = 256  # up to this many levels, all are reported
FEW = 48  # more levels than this, as dense matrices, are no cheaper than the whole sparse model


class Readout:
    """The space of a noisy run, its start, and the levels of the noiseless H at each recording time and at the end."""

    def __init__(self, setup: Setup, hamiltonian: NoisyHamiltonian) -> None:
        self.setup = setup
        self.space, self.leakage = _space(setup, hamiltonian)
        levels = setup.levels or (self.space.size if self.space.size <= ALL_REPORTED else ALL_REPORTED // 2)
        self.frames = Frames(setup.model, self.space, levels, setup.resolution)
        self.times = _default_times(setup) if setup.times is None else setup.times
        self.stops = np.union1d(self.times, setup.protocol.duration)
        size = 16 * self.frames.levels * (self.space.size + self.frames.levels * len(setup.observables))
        limits.require_room("the levels at each time", size * len(self.stops), "pass fewer times= or levels=")
        self.start = _start(setup, self.frames, self.frame(0))
        self.observed = setup.observed(self.space)
        last = self.frame(setup.protocol.duration)
        self.basis = self.space.lift(last.kept[:, last.order])
        self.success = success_operator(
            setup.model, setup.protocol, self.basis, last.energies[last.order], setup.resolution
        )

    def place(self, time: float) -> Place:
        """s and the gain at a time."""
        return round(float(self.setup.protocol.s(time)), 14), float(self.setup.protocol.g(time))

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
        return self.space.project(self.setup.model.gate(gate, self.setup.protocol.s(time)))

    def confess(self, populations: np.ndarray) -> float:
        """The leakage, which includes what the reported levels leave out; a warning if it is past the tolerance."""
        leakage = self.leakage + (1 - populations.sum(axis=1).min() if self.frames.truncated else 0.0)
        if leakage > self.setup.tol:
            warn(
                f"keeping {self.frames.levels} of {self.setup.model.dimension} levels misplaces a probability of about "
                f"{leakage:.1g}, more than tol = {self.setup.tol:g}; raise levels=, or accept it with a larger tol="
            )
        return max(float(leakage), 0.0)


def require_size(setup: Setup, noise: Any) -> None:
    """Refuse what is not noise, or a model too large for it."""
    if not isinstance(noise, Fluctuators):
        raise InputError(f"noise must be Fluctuators, such as qa.Fluctuators([0.1], [1.0]), got {noise!r}")
    if setup.model.dimension > LARGEST_DENSE:  # noise may lead anywhere, so no reduced basis will do
        raise InputError(f"fluctuators need a model of at most {LARGEST_DENSE} states, got {setup.model.dimension}")


def _default_times(setup: Setup) -> np.ndarray:
    """Those of the other quantum solvers."""
    pieces = cut(setup.model, setup.protocol, None)
    return np.unique([point.time for start, end in pieces for point in (start, start.halfway(end), end)])


def _start(setup: Setup, frames: Frames, frame: Frame) -> np.ndarray:
    """The initial vector or density matrix in the space."""
    if setup.state is None:
        return frame.kept @ setup.start(frames, frame)
    state = (frames.space.restrict if setup.state.ndim == 1 else frames.space.project)(setup.state).astype(complex)
    inside = np.vdot(state, state).real if state.ndim == 1 else state.trace().real
    if 1 - inside > max(setup.tol, 1e-9):
        raise InputError(
            f"initial lies outside the lowest {frames.space.size} levels with probability {1 - inside:.3g}; "
            "raise levels=, or leave it out"
        )
    return state / inside ** (state.ndim / 2)


def _space(setup: Setup, hamiltonian: NoisyHamiltonian) -> tuple[Space, float]:
    """The lowest levels that suffice if H stands still, with their leakage. Otherwise every state."""
    model, protocol = setup.model, setup.protocol
    still = hamiltonian.still(0.0, hamiltonian.corners()).all()
    if still and len(model.sectors) == 1 and 2 < model.dimension <= limits.LEVELS:
        energies, vectors = np.linalg.eigh(model.hamiltonian(protocol.s(0), protocol.g(0)).toarray())
        leakages = _leakages(setup, hamiltonian, energies, vectors)
        kept = min(setup.levels or max(2, int(np.argmax(leakages <= setup.tol / 2))), model.dimension)
        if 1 < kept < model.dimension and (setup.levels or kept <= FEW):
            basis, key = vectors[:, :kept].copy(), ("lowest", kept, float(protocol.s(0)), float(protocol.g(0)))
            terms = [basis.conj().T @ (term @ basis) for term in model.operators]
            return Space(key, basis, [kept], terms), float(leakages[kept])
    return reachable_space(model, setup.state, setup.couplings), 0.0


def _leakages(setup: Setup, hamiltonian: NoisyHamiltonian, energies: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """By perturbation theory, the error of keeping only the lowest 0, 1, 2, ... levels of a constant H."""
    noise, duration, size = hamiltonian.noise, setup.protocol.duration, len(energies)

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
        moved += strength * ((4 + len(setup.protocol.pulses)) * (field / detuning) ** 2 + duration * rates)
        phases += strength * field**2 * duration / detuning
    if setup.bath is not None:
        rates = setup.bath.rate(energies - energies[:, None])
        here = setup.model.couplings_at(setup.protocol.s(0)) if isinstance(setup.bath.coupling, str) else ()
        for strength in (abs(between(operator)) ** 2 for operator in here or setup.couplings):
            moved += strength * duration * rates
            phases += (
                strength * duration * abs(setup.bath.shift(energies - energies[:, None]))
                if setup.bath.lamb_shift
                else 0
            )
    for gate in {id(gate): gate for _, gate in setup.protocol.pulses}.values():
        moved += len(setup.protocol.pulses) ** 2 * abs(between(setup.model.gate(gate, setup.protocol.s(0)))) ** 2
    if setup.state is None:
        held = np.eye(1, size)[0]
    else:
        held = (
            abs(vectors.conj().T @ setup.state) ** 2 if setup.state.ndim == 1 else abs(between(setup.state).diagonal())
        )
    moved, before = moved.clip(max=1), 0 * held
    while not np.array_equal(held, before):
        held, before = np.maximum(held, (moved * held).max(axis=1)), held
    above = np.cumsum((phases * held)[::-1], axis=0)[::-1]
    return np.r_[np.cumsum(held[::-1])[::-1] + np.tril(above, -1).sum(axis=1), 0].clip(max=1)
