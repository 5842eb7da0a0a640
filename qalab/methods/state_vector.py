"""Carries a pure state with no truncation and no matrix, for anneals too fast to stay in the low levels.

Each step is the fourth-order commutator-free Magnus pair of exponentials, and each exponential a Chebyshev series.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import zaxpy
from scipy.special import jv

from qalab.describe.protocol import Gate
from qalab.frames.choose import choose_frames
from qalab.frames.matrix_free import Hamiltonian, Terms
from qalab.frames.subspace import ground_state
from qalab.methods.evolve import Values, evolve
from qalab.methods.readout import Readout
from qalab.methods.setup import Setup, degenerate_start
from qalab.methods.stages import Stages
from qalab.methods.timeline import Piece, Point
from qalab.progress import Report
from qalab.threads import helpers

SHOWN = 16  # levels whose populations are reported
GAUSS = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6
MIXING = 0.5 + np.array([[1, -1], [-1, 1]]) * np.sqrt(3) / 3  # of the two Gauss points, in each exponential


def state_vector_seconds(setup: Setup) -> float:
    """A rough cost of this method; infinite where it does not apply."""
    model, protocol = setup.model, setup.protocol
    if setup.levels or len(model.sectors) > 1 or (setup.state is not None and setup.state.ndim > 1):
        return np.inf
    times = np.linspace(0, protocol.duration, 9)
    coefficients = model.coefficients(protocol.s(times), protocol.g(times))
    radius = np.mean([Hamiltonian(Terms.of(model), c).radius for c in coefficients])
    return 8 * radius * protocol.duration * (1e-5 + 3e-10 * sum(term.nnz for term in model.operators))


def as_state_vector(setup: Setup, report: Report) -> Values:
    """Evolve the whole state vector, and read the low levels' populations off it."""
    timeline = setup.timeline.cut_at_records()
    places = [point.place for point in timeline.points(timeline.times if setup.best is not None else timeline.stops)]
    stages = Stages(report, setup.model.dimension, 2 * setup.model.dimension + 7e3 * state_vector_seconds(setup))
    frames = choose_frames(setup.model, SHOWN, places, setup.tol / 3, report=stages.building)
    with helpers():
        method = StateVector(setup, Readout(setup, frames), stages.stepping)
        return evolve(method, timeline, lambda fraction: None) | method.readout.truncation(0.0, frames.residual(places))


class Propagator:
    """Each step is compared with its two halves, and then extrapolated."""

    def __init__(self, setup: Setup, tol: float, spread: bool = False, report: Report = lambda fraction: None) -> None:
        self.setup, self.tol, self.spread, self.report = setup, tol, spread, report
        self.terms, self.length, self.trace_error = Terms.of(setup.model), np.inf, 0.0

    def advance(self, state: np.ndarray, piece: Piece) -> Iterator[tuple[Point, np.ndarray]]:
        """The end of each step, and the state there: a vector, or rows whose squares add up to 1."""
        now, end, duration = piece.start.time, piece.end.time, self.setup.protocol.duration
        while now < end:
            parts = max(1, np.ceil((end - now) / self.length))
            length = (end - now) / parts
            allowed = self.tol * max(length / duration, 1e-8) ** 0.75
            coarse = self._step(state, piece, now, length, allowed)
            fine = self._step(state, piece, now, length / 2, allowed)
            fine = self._step(fine, piece, now + length / 2, length / 2, allowed)
            error = np.linalg.norm(fine - coarse) / 15
            self.length = length * np.clip(0.9 * (allowed / max(error, 1e-300)) ** 0.25, 0.2, 3)
            if error <= allowed:
                fine += (fine - coarse) / 15
                norm, now = float(np.linalg.norm(fine)), end if parts == 1 else now + length
                self.trace_error = max(self.trace_error, abs(norm**2 - 1))
                yield piece.at(now), (state := fine / norm)

    def _step(self, psi: np.ndarray, piece: Piece, now: float, length: float, allowed: float) -> np.ndarray:
        _, s, gain = np.transpose([piece.at(time) for time in now + GAUSS * length])
        for coefficients in MIXING @ self.setup.model.coefficients(s, gain):
            hamiltonian = Hamiltonian(self.terms, coefficients)
            psi = self._exponential(hamiltonian, psi, length / 2, allowed / 30, now)
        return psi

    def _exponential(
        self, hamiltonian: Hamiltonian, psi: np.ndarray, time: float, allowed: float, now: float
    ) -> np.ndarray:
        """exp(-i H t) = exp(-i c t) sum_k (2 - delta_k0) (-i)^k J_k(r t) T_k((H - c) / r)."""
        centre, radius = hamiltonian.centre, hamiltonian.radius
        orders = np.arange(int(radius * time + 12 * np.cbrt(radius * time)) + 12)
        weights = 2 * np.array([1, -1j, -1, 1j])[orders % 4] * jv(orders, radius * time) * np.exp(-1j * centre * time)
        last = np.flatnonzero(abs(weights) > allowed)[-1]
        total, previous, current = weights[0] / 2 * psi.ravel(), np.zeros(psi.shape, complex), psi.copy()
        for order in range(1, last + 1):
            previous, current = (
                current,
                hamiltonian.recur(current, previous, min(order, 2) / radius, centre, self.spread),
            )
            total = zaxpy(current.ravel(), total, a=weights[order])
            self.report(now / self.setup.protocol.duration)
        return total.reshape(psi.shape)


class StateVector(Propagator):
    """The method."""

    def __init__(self, setup: Setup, readout: Readout, report: Report) -> None:
        super().__init__(setup, setup.tol, spread=True, report=report)
        self.readout = readout

    def start(self, at: Point) -> np.ndarray:
        if self.setup.state is not None:
            return self.setup.state.astype(complex)
        hamiltonian = Hamiltonian(self.terms, self.setup.model.coefficients(*at.place))
        state, gap = ground_state(hamiltonian, 1e-4 * self.setup.tol, lambda: self.report(0))
        if gap <= self.setup.resolution:
            raise degenerate_start(at.s)
        return state.astype(complex)

    def pulse(self, state: np.ndarray, gate: Gate, at: Point) -> np.ndarray:
        return self.setup.model.gate(gate, at.s) @ state

    def read(self, state: np.ndarray, at: Point) -> Values:
        frames, operators = self.readout.frames, [self.setup.observable(name, at.s) for name in self.setup.observables]
        frame = frames.at(at.place)
        record = {
            "energies": frame.energies[: frames.levels],
            "populations": abs(frame.kept.conj().T @ frames.space.restrict(state)) ** 2,
        }
        return record | (
            {"expectations": [np.vdot(state, each @ state).real for each in operators]} if operators else {}
        )

    def finish(self, state: np.ndarray, at: Point) -> Values:
        readout, best = self.readout, self.setup.best
        readout.trace_error, probabilities = self.trace_error, readout.chances(abs(state) ** 2)
        if best is None:
            success = self.read(state, at)["populations"][readout.ground(readout.frames.at(at.place))].sum()
        else:
            success = probabilities[best].sum()
        return {
            "vector": state,
            "success": readout.chances(success),
            **readout.measured(probabilities),
            **readout.defects(),
        }
