"""The levels in which a noisy run is solved, and those in which it is read."""

from typing import Any

import numpy as np
from scipy import sparse

from qalab import limits
from qalab.dense import eigensystem
from qalab.frames.frame import Frames
from qalab.frames.space import Space, reachable_space
from qalab.limits import FEW
from qalab.methods.evolve import Values
from qalab.methods.flips.terms import NoisyHamiltonian
from qalab.methods.readout import Readout
from qalab.methods.setup import Setup

ALL_REPORTED = 256  # up to this many levels, all are reported


class NoisyReadout(Readout):
    """The space of a noisy run, its start there, and the levels of the noiseless H in which it is read."""

    def __init__(self, setup: Setup, hamiltonian: NoisyHamiltonian) -> None:
        self.space, self.leakage = space, _ = _space(setup, hamiltonian)
        levels = setup.levels or (space.size if space.size <= ALL_REPORTED else ALL_REPORTED // 2)
        super().__init__(setup, Frames(setup.model, space, levels, setup.resolution))
        size = 16 * self.frames.levels * (space.size + self.frames.levels * len(setup.observables))
        limits.require_room("the levels at each time", size * len(setup.timeline.stops), "pass fewer times= or levels=")
        if setup.state is None:
            frame = self.frames.at(setup.timeline.start.place)
            self.start = frame.kept @ setup.start(self.frames, frame)
        else:
            state = (space.restrict if setup.state.ndim == 1 else space.project)(setup.state).astype(complex)
            inside = np.vdot(state, state).real if state.ndim == 1 else state.trace().real
            self.start = state / setup.require_inside(inside, space.size) ** (state.ndim / 2)

    def gate(self, gate: Any, s: float) -> sparse.csr_array:
        """A pulse's unitary in the space."""
        return sparse.csr_array(self.space.project(self.setup.model.gate(gate, s)))

    def left_out(self, least_reported: float) -> Values:
        """The leakage, with the most that the reported levels ever left out."""
        return self.truncation(self.leakage + (1 - least_reported) * self.frames.truncated)


def _space(setup: Setup, hamiltonian: NoisyHamiltonian) -> tuple[Space, float]:
    """The lowest levels that suffice if H stands still, with their leakage. Otherwise every state."""
    model, place = setup.model, setup.timeline.start.place
    if setup.timeline.still and len(model.sectors) == 1 and 2 < model.dimension <= limits.LEVELS:
        energies, vectors = eigensystem(model.hamiltonian(*place).toarray())
        leakages = _leakages(setup, hamiltonian, energies, vectors)
        kept = min(setup.levels or max(2, int(np.argmax(leakages <= setup.tol / 2))), model.dimension)
        if 1 < kept < model.dimension and (setup.levels or kept <= FEW):  # more are no cheaper than the sparse whole
            basis = vectors[:, :kept].copy()
            terms = [basis.conj().T @ (term @ basis) for term in model.operators]
            return Space(("lowest", kept, place), basis, [kept], terms), float(leakages[kept])
    return reachable_space(model, setup.state, sum(setup.channels, ())), 0.0


def _leakages(setup: Setup, hamiltonian: NoisyHamiltonian, energies: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """By perturbation theory, the error of keeping only the lowest 0, 1, 2, ... levels of a constant H."""
    noise, duration, size = hamiltonian.noise, setup.protocol.duration, len(energies)

    def between(operator: Any) -> np.ndarray:
        return vectors.conj().T @ (operator @ vectors)

    gaps, field = abs(energies - energies[:, None]), hamiltonian.typical_field
    grid = np.geomspace(1e-3 / duration, gaps.max() + 1 / duration, 64)
    rates = 4 * np.interp(gaps, grid, noise.bath_rate(grid))
    moved, phases = np.zeros((2, size, size))  # how much of level n goes to level m, and how far m turns n's phase
    weights = hamiltonian.coefficients(*np.transpose([setup.timeline.start.place]))[0]
    for channel in range(1, hamiltonian.copies + 1):
        terms = np.flatnonzero(hamiltonian.channels == channel)
        coupling = between(sum(weights[j] * hamiltonian.operators[j] for j in terms))
        shifts = 4 * field * abs(coupling.diagonal() - coupling.diagonal()[:, None])
        detuning, strength = np.maximum(gaps - shifts, 1 / duration), abs(coupling) ** 2
        moved += strength * ((4 + len(setup.protocol.pulses)) * (field / detuning) ** 2 + duration * rates)
        phases += strength * field**2 * duration / detuning
    for bath, operators in zip(setup.baths, setup.channels):
        here = setup.model.couplings_at(setup.protocol.s(0)) if isinstance(bath.coupling, str) else ()
        strength = duration * np.sum([abs(between(operator)) ** 2 for operator in here or operators], axis=0)
        moved += strength * bath.rate(energies - energies[:, None])
        phases += strength * abs(bath.shift(energies - energies[:, None])) if bath.lamb_shift else 0
    for gate in {id(gate): gate for _, gate in setup.protocol.pulses}.values():
        moved += len(setup.protocol.pulses) ** 2 * abs(between(setup.model.gate(gate, setup.protocol.s(0)))) ** 2
    if (state := setup.state) is None:
        held = np.eye(1, size)[0]
    else:
        held = abs(vectors.conj().T @ state) ** 2 if state.ndim == 1 else abs(between(state).diagonal())
    moved, before = moved.clip(max=1), 0 * held
    while not np.array_equal(held, before):
        held, before = np.maximum(held, (moved * held).max(axis=1)), held
    above = np.cumsum((phases * held)[::-1], axis=0)[::-1]
    return np.r_[np.cumsum(held[::-1])[::-1] + np.tril(above, -1).sum(axis=1), 0].clip(max=1)
