"""Builds the labelled arrays of a run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from qalab.describe.protocol import Protocol
from qalab.models.model import Model
from qalab.results.run import Run

DIMENSIONS = {
    "populations": ("time", "level"),
    "energies": ("time", "level"),
    "expectations": ("time", "observable"),
    "success": (),
    "weights": ("down",),
    "probabilities": ("state",),
    "vector": ("state",),
    "basis": ("state", "level"),
    "density": ("level", "level2"),
    "samples": ("sample",),
    "paths": ("path", "time", "level"),
}


def best_states(model: Model, protocol: Protocol) -> np.ndarray | None:
    """Which basis states solve the problem; None if there is none, or the protocol does not end at s = 1."""
    if protocol.points[-1, 1] != 1:
        return None
    if "best" not in model.memo:
        energies = model.problem_energies
        model.memo["best"] = None if energies is None else energies - energies.min() <= 1e-10 * np.ptp(energies)
    return model.memo["best"]


def success_operator(
    model: Model, protocol: Protocol, basis: np.ndarray, energies: np.ndarray, resolution: float
) -> np.ndarray:
    """The operator between the final levels (the columns of `basis`) whose mean is the success."""
    best = best_states(model, protocol)
    if best is None:
        return np.diag(energies - energies.min() <= resolution).astype(float)
    return basis[best].conj().T @ basis[best]


def measured(model: Model, probabilities: np.ndarray) -> dict[str, np.ndarray]:
    """The final distributions, from the probability of each basis state."""
    probabilities = np.clip(probabilities, 0, 1)
    down = model.down_spins
    if down is None or model.qubits is None:
        return {"probabilities": probabilities}
    return {"probabilities": probabilities, "weights": np.bincount(down, probabilities, model.qubits + 1)}


def final_state(model: Model, basis: np.ndarray, density: np.ndarray) -> dict[str, np.ndarray]:
    """The final density matrix between the levels in `basis`, and what measuring it gives."""
    real_enough = density if np.iscomplexobj(basis) else density.real
    probabilities = np.einsum("na,na->n", basis @ real_enough, basis.conj()).real
    return {"basis": basis, "density": density, **measured(model, probabilities)}


def assemble(
    solver: str, inputs: Mapping[str, Any], times: Sequence[float], values: Mapping[str, Any], **facts: Any
) -> Run:
    """Label the values. `x_error` is labelled like `x`, and `event_column` lies along the dimension `event`."""
    variables = {
        name: (DIMENSIONS.get(name.removesuffix("_error"), (name.split("_")[0],)), np.asarray(value))
        for name, value in values.items()
    }
    sizes = {dim: size for dims, value in variables.values() for dim, size in zip(dims, value.shape)}
    coords: dict[str, Any] = {dim: np.arange(sizes[dim]) for dim in ("level", "down") if dim in sizes}
    coords["time"] = ("time", np.asarray(times, float), {"units": "ns"})
    coords["s"] = ("time", inputs["protocol"].s(times))
    if "observable" in sizes:
        coords["observable"] = list(inputs["observables"])
    if "step_ends" in facts:
        coords["end_of_step"] = ("step", np.array(facts.pop("step_ends")), {"units": "ns"})
    if "path" in sizes:
        coords["path"] = facts["first"] + np.arange(sizes["path"])
    data = xr.Dataset(variables, coords, {"solver": solver, **facts})
    if "energies" in variables:
        data.variables["energies"].attrs["units"] = "rad/ns"
    return Run(data, dict(inputs))
