"""Reads the results off a state, in the levels of H."""

from typing import Any

import numpy as np

from qalab.equations.ule import UniversalLindblad
from qalab.frames.frame import Frame, Frames
from qalab.frames.lowest import lowest_pairs
from qalab.methods.evolve import Values
from qalab.methods.setup import Setup


class Readout:
    """Takes states between the kept levels of a frame, and gives results with the levels in rising order.

    Steps may leave a state unphysical by less than `tol`. Only that much is ever taken off, and the run reports it.
    """

    def __init__(self, setup: Setup, frames: Frames) -> None:
        self.setup, self.frames, self.tol = setup, frames, max(setup.tol, 1e-9)
        self.lowest_eigenvalue, self.trace_error = np.inf, 0.0
        self.positive = getattr(setup.equation, "positive", True)  # if not, a negative eigenvalue is its true answer
        self.slack = self.tol if self.positive else 1e-9
        self.fixed = {
            name: frames.space.project(each) for name, each in setup.observables.items() if not callable(each)
        }
        self.last: tuple[Any, Any] = None, None  # a frame is audited and then read
        # Fixed observables are one product, unless the copy of them would be large.
        alike = 0 < len(self.fixed) == len(setup.observables) and frames.space.size <= 4096
        self.stack = frames.space.stack([*self.fixed.values()]) if alike else None

    def observables(self, frame: Frame) -> np.ndarray:
        """The observables between the kept levels, by (observable, a, b)."""
        kept, project, matrices = frame.kept, self.frames.space.project, []
        if self.stack is not None:
            if self.last[0] is not frame:
                self.last = frame, (kept.conj().T @ (self.stack @ kept).reshape(-1, *kept.shape)).astype(complex)
            return self.last[1]
        for name in self.setup.observables:
            operator = self.fixed[name] if name in self.fixed else project(self.setup.observable(name, frame.place[0]))
            matrices.append(kept.conj().T @ (operator @ kept))
        return np.array(matrices, complex).reshape(-1, kept.shape[1], kept.shape[1])

    def read(self, frame: Frame, rho: np.ndarray) -> Values:
        """The record of one instant."""
        order = frame.order
        if not self.positive:
            self.chances(np.linalg.eigvalsh(rho))
        populations = rho.diagonal().real[order]
        if not 0 <= min(listed := populations.tolist()) <= max(listed) <= 1:
            populations = self.chances(populations)
        record = {"energies": frame.energies[order], "populations": populations}
        if self.setup.observables:
            record["expectations"] = np.einsum("oab,ba->o", self.observables(frame), rho).real
        return record

    def chances(self, values: np.ndarray) -> np.ndarray:
        """Probabilities, kept between 0 and 1 if they stray by less than the tolerance."""
        self.lowest_eigenvalue = min(self.lowest_eigenvalue, lowest := float(values.min()))
        return values if lowest < -self.slack else np.minimum(np.maximum(values, 0.0) if lowest < 0 else values, 1.0)

    def ground(self, frame: Frame) -> np.ndarray:
        """Which of the kept levels are lowest. They are the success if there is no best bit string."""
        energies = frame.energies[: self.frames.levels]
        return energies - energies.min() <= self.frames.resolution

    def success(self, frame: Frame) -> np.ndarray:
        """The operator between the final levels whose mean is the success."""
        if self.setup.best is None:
            return np.diag(self.ground(frame)).astype(float)
        rows = self.frames.space.lift(frame.kept)[self.setup.best]
        return rows.conj().T @ rows

    def measured(self, probabilities: np.ndarray) -> Values:
        """The final distributions, from the probability of each basis state."""
        down, qubits = self.setup.model.down_spins, self.setup.model.qubits
        weights = {} if down is None or qubits is None else {"weights": np.bincount(down, probabilities, qubits + 1)}
        return {"probabilities": probabilities, **weights}

    def state(self, frame: Frame, rho: np.ndarray) -> Values:
        """The final density matrix, and what measuring it gives."""
        basis, density = self.frames.space.lift(frame.kept[:, frame.order]), rho[np.ix_(frame.order, frame.order)]
        real_enough = density if np.iscomplexobj(basis) else density.real
        probabilities = np.einsum("na,na->n", basis @ real_enough, basis.conj()).real
        return {"basis": basis, "density": density, **self.measured(self.chances(probabilities))}

    def finish(self, frame: Frame, rho: np.ndarray, trace: float) -> Values:
        """The final results of a deterministic method. `trace` includes what lies outside the kept levels."""
        weights, states = lowest_pairs(rho, len(rho))
        self.trace_error += abs(trace - 1)
        if (tidy := self.chances(weights)).sum() > 0 and -weights[0] <= self.slack and self.trace_error <= self.tol:
            rho = (states * (tidy * weights.sum() / trace / tidy.sum())) @ states.conj().T
        success = self.chances(np.vdot(self.success(frame), rho).real)
        return {**self.state(frame, rho), "success": success, **self.defects()}

    def defects(self) -> Values:
        """How unphysical the state was as the method left it, and a warning if that is past the tolerance."""
        if not max(-self.lowest_eigenvalue, self.trace_error) <= self.tol:
            other = not isinstance(self.setup.equation, UniversalLindblad)
            self.setup.warn(
                f"the state is unphysical: it had the eigenvalue {self.lowest_eigenvalue:.2g}, and its trace is off by "
                f"{self.trace_error:.2g}; lower tol=" + ', or use equation="ule", which keeps it positive' * other
            )
        return {"lowest_eigenvalue": float(self.lowest_eigenvalue), "trace_error": float(self.trace_error)}

    def truncation(self, leakage: float, residual: float = 0.0) -> Values:
        """What keeping only the lowest levels cost, with a warning if that is past the tolerance."""
        tol = self.setup.tol
        if leakage > tol:
            self.setup.warn(
                f"keeping {self.frames.levels} of {self.setup.model.dimension} levels misplaces a probability of about "
                f"{leakage:.1g}, more than tol = {tol:g}; raise levels=, or accept it with a larger tol="
            )
        if residual > 30 * max(tol, 1e-7):
            self.setup.warn(
                f"the reduced basis has a relative residual of {residual:.1g}; lower tol=, or change levels="
            )
        return {"leakage": max(float(leakage), 0.0), "residual": residual}
