"""A qubit as its experimenter sees it: in the frame that turns with it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from qalab import checks
from qalab.dense import eigensystem
from qalab.describe.protocol import Protocol, hold
from qalab.errors import InputError
from qalab.models.model import Model
from qalab.models.operators import PAULI
from qalab.results.run import Run

AXES = ["X", "Y", "Z"]
STATES = {"0": (1, 0), "1": (0, 1), "+": (1, 1), "-": (1, -1), "+i": (1, 1j), "-i": (1, -1j)}


@dataclass(frozen=True, eq=False)
class RotatingFrame:
    """The frame exp(-i H(s) t) of a model held at `s`, for its qubit or else its lowest two levels.

    It gives a solver its protocol, start and observables, and reads the run back with the precession taken out.
    Nothing is approximated: the solver still works in the laboratory frame.
    """

    model: Model
    s: float = 0

    def __post_init__(self) -> None:
        checks.instance("model", self.model, Model, "qa.transmon()")
        checks.integer("the model's dimension", self.model.dimension, 2, 4096)
        checks.settle(self, s=checks.number("s", self.s, 0, 1))

    @property
    def frequency(self) -> float:
        """The splitting of the two levels, in rad/ns."""
        return float(np.ptp(self._levels[0]))

    @property
    def observables(self) -> dict[str, np.ndarray]:
        """X, Y and Z of the two levels in the laboratory frame, which `bloch` needs a run to have recorded."""
        return {axis: self._embedded(PAULI[axis]) for axis in AXES}

    def state(self, name: str = "+") -> np.ndarray:
        """Returns the state "0", "1", "+", "-", "+i" or "-i" as a vector in the model's basis."""
        amplitudes = np.array(STATES[checks.choice("name", name, STATES)])
        return self._basis @ amplitudes / np.linalg.norm(amplitudes)

    def hold(self, duration: float, pulses: Iterable[tuple[float, Any]] = ()) -> Protocol:
        """Returns a `Protocol` that stays at s for `duration` ns. Its pulses (t, 2 by 2 gate) turn with the frame."""
        still, turned = hold(duration, self.s), []
        for time, gate in still.with_pulses(pulses).pulses:
            matrix, turn = PAULI[gate] if isinstance(gate, str) else gate, self._turn(np.array(time))
            if matrix.shape != (2, 2):
                raise checks.refusal("a gate in the rotating frame", "2 by 2", matrix.shape)
            change = self._embedded(turn @ matrix @ turn.conj().T - np.eye(2))
            turned.append((time, np.eye(self.model.dimension) + change))
        return still.with_pulses(turned)

    def bloch(self, run: Run) -> xr.DataArray:
        """Returns the Bloch vector of a run in this frame, by (time, observable)."""
        recorded = checks.instance("run", run, Run, "qa.telegraph(...)").data.coords.get("observable", xr.DataArray([]))
        if not set(AXES) <= set(recorded.values):
            raise InputError("this run has no X, Y and Z: pass observables=frame.observables to the solver")
        if not np.allclose(run.inputs["protocol"].points[:, 1], self.s):
            raise InputError(f"this frame is that of s = {self.s:g}, but the run does not stay there; use frame.hold")
        lab, paulis = run.expectations.sel(observable=AXES), np.array([PAULI[axis] for axis in AXES])
        turn = self._turn(lab["time"].values)
        density = turn.conj().swapaxes(1, 2) @ np.tensordot(lab.values, paulis / 2, 1) @ turn
        return lab.copy(data=np.einsum("tij,aji->ta", density, paulis).real).rename("bloch")

    def bloch_error(self, run: Run) -> xr.DataArray:
        """Returns a bound on the standard error of each component of `bloch`, by time: that of the whole vector."""
        return (run.expectations_error.sel(observable=self.bloch(run)["observable"]) ** 2).sum("observable") ** 0.5

    @cached_property
    def _basis(self) -> np.ndarray:
        return np.eye(2) if self.model.qubits == 1 == self.model.dimension - 1 else self.model.logical_basis(self.s)

    @cached_property
    def _levels(self) -> tuple[np.ndarray, np.ndarray]:
        return eigensystem(self._basis.conj().T @ self.model.hamiltonian(self.s) @ self._basis)

    def _turn(self, times: np.ndarray) -> np.ndarray:
        energies, vectors = self._levels
        return vectors * np.exp(-1j * times[..., None, None] * (energies - energies[0])) @ vectors.conj().T

    def _embedded(self, matrix: np.ndarray) -> np.ndarray:
        return self._basis @ matrix @ self._basis.conj().T
