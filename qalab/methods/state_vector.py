"""Carries a pure state with no truncation and no matrix, for anneals too fast to stay in the low levels.

Each step is the fourth-order commutator-free Magnus pair of exponentials, and each exponential a Chebyshev series.
"""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.linalg.blas import zaxpy
from scipy.special import jv

from qalab.frames.choose import choose_frames
from qalab.frames.matrix_free import Hamiltonian, Terms
from qalab.frames.subspace import lowest_levels
from qalab.methods.setup import Setup, degenerate_start
from qalab.methods.timeline import Point, cut
from qalab.progress import Report, portion
from qalab.results.assemble import assemble, best_states, measured
from qalab.results.run import Run
from qalab.threads import available_threads, one_blas_thread

SHOWN = 16  # levels whose populations are reported
GAUSS = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6
MIXING = 0.5 + np.array([[1, -1], [-1, 1]]) * np.sqrt(3) / 3  # of the two Gauss points, in each exponential


def full_state_seconds(setup: Setup) -> float:
    """A rough cost of this method; infinite where it does not apply."""
    model, protocol = setup.model, setup.protocol
    if setup.levels or len(model.sectors) > 1 or (setup.state is not None and setup.state.ndim > 1):
        return np.inf
    times = np.linspace(0, protocol.duration, 9)
    coefficients = model.coefficients(protocol.s(times), protocol.g(times))
    radius = np.mean([Hamiltonian(Terms.of(model), c).radius for c in coefficients])
    return 8 * radius * protocol.duration * (1e-5 + 3e-10 * sum(term.nnz for term in model.operators))


def full_state_run(setup: Setup, report: Report) -> Run:
    """Evolve the whole state vector, and read the low levels' populations off it."""
    model, protocol = setup.model, setup.protocol
    pieces = cut(model, protocol, setup.times)
    if setup.times is None:
        pieces = [half for a, b in pieces for half in ((a, a.halfway(b)), (a.halfway(b), b))]
    wanted = None if setup.times is None else set(setup.times.tolist())
    stops = [pieces[0][0], *(end for _, end in pieces)]
    best = best_states(model, protocol)
    seen = [stop[1:] for stop in stops if wanted is None or stop.time in wanted] + [stops[-1][1:]] * (best is None)
    records: dict[str, list] = defaultdict(list)
    with one_blas_thread(), ThreadPoolExecutor(available_threads()) as pool:
        carrier = Carrier(setup, pool.map, portion(report, 0.3, 1))
        psi = carrier.ground_state(stops[0], lambda: report(0)) if setup.state is None else setup.state.astype(complex)
        frames = choose_frames(model, SHOWN, seen, setup.tol / 3, report=portion(report, 0, 0.3))

        def populations(stop: Point) -> np.ndarray:
            return abs(frames.at(stop[1:]).kept.conj().T @ frames.space.restrict(psi)) ** 2

        for stop, piece in zip(stops, [None, *pieces]):
            psi = psi if piece is None else carrier.cross(psi, *piece)
            for gate in (gate for time, gate in protocol.pulses if time == stop.time):
                psi = model.gate(gate, stop.s) @ psi
            if wanted is None or stop.time in wanted:
                records["time"].append(stop.time)
                records["energies"].append(frames.at(stop[1:]).energies[: frames.levels])
                records["populations"].append(populations(stop))
                if setup.observables:
                    operators = [setup.observable(name, stop.s) for name in setup.observables]
                    records["expectations"].append([np.vdot(psi, operator @ psi).real for operator in operators])
        if best is None:
            success = populations(stops[-1])[frames.at(stops[-1][1:]).cluster == 0].sum()
        else:
            success = (abs(psi[best]) ** 2).sum()
        residual = frames.residual(seen)
    values = {**records, "vector": psi, "success": min(success, 1.0), **measured(model, abs(psi) ** 2)}
    facts = {"steps": len(carrier.step_ends), "step_ends": carrier.step_ends, "leakage": 0.0, "residual": residual}
    return assemble("schrodinger", setup.inputs, values.pop("time"), values, **facts)


class Carrier:
    """Adaptive steps, each compared with its two halves and then extrapolated."""

    def __init__(self, setup: Setup, spread: Callable, report: Report) -> None:
        self.setup, self.terms, self.spread, self.report = setup, Terms.of(setup.model), spread, report
        self.step_ends: list[float] = []
        self.length = np.inf

    def ground_state(self, at: Point, alive: Callable[[], None]) -> np.ndarray:
        """The lowest level, which must stand alone."""
        hamiltonian = Hamiltonian(self.terms, self.setup.model.coefficients(*at[1:]), self.spread)
        block = np.random.default_rng(0).random((self.setup.model.dimension, 4)).astype(self.terms.dtype) - 0.5
        energies, vectors = lowest_levels(hamiltonian, 1, block, 1e-4 * self.setup.tol, alive)
        if energies[1] - energies[0] <= self.setup.resolution:
            raise degenerate_start(at.s)
        return vectors[:, 0].astype(complex)

    def cross(self, psi: np.ndarray, start: Point, end: Point) -> np.ndarray:
        """The state at the end of a piece."""
        now, duration = start.time, self.setup.protocol.duration
        while now < end.time:
            parts = max(1, np.ceil((end.time - now) / self.length))
            length = (end.time - now) / parts
            allowed = self.setup.tol * max(length / duration, 1e-8) ** 0.75
            coarse = self._step(psi, start, end, now, length, allowed)
            fine = self._step(psi, start, end, now, length / 2, allowed)
            fine = self._step(fine, start, end, now + length / 2, length / 2, allowed)
            error = np.linalg.norm(fine - coarse) / 15
            self.length = length * np.clip(0.9 * (allowed / max(error, 1e-300)) ** 0.25, 0.2, 3)
            if error <= allowed:
                fine += (fine - coarse) / 15
                psi, now = fine / np.linalg.norm(fine), end.time if parts == 1 else now + length
                self.step_ends.append(now)
        return psi

    def _step(self, psi: np.ndarray, start: Point, end: Point, now: float, length: float, allowed: float) -> np.ndarray:
        s, gain = (np.interp(now + GAUSS * length, (start.time, end.time), ends) for ends in zip(start[1:], end[1:]))
        for coefficients in MIXING @ self.setup.model.coefficients(s, gain):
            hamiltonian = Hamiltonian(self.terms, coefficients, self.spread)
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
        total, previous, current = weights[0] / 2 * psi, np.zeros_like(psi), psi.copy()
        for order in range(1, last + 1):
            previous, current = current, hamiltonian.recur(current, previous, min(order, 2) / radius, centre)
            total = zaxpy(current, total, a=weights[order])
            self.report(now / self.setup.protocol.duration)
        return total
