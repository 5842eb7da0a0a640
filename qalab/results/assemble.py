"""Builds the labelled arrays of a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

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
    "bits": ("sample", "qubit"),
    "angles": ("sample", "qubit"),
    "energy": ("sample",),
}
COORDINATES = ("time", "s", "observable", "end_of_step")


def assemble(solver: str, inputs: Mapping[str, Any], values: Mapping[str, Any]) -> Run:
    """Label the values. `x_error` is labelled like `x`, and `event_column` lies along the dimension `event`.

    Any other single value is a fact of the run. The sweeps of svmc come with their own `s`, and have no unit.
    """
    variables, facts = {}, dict[str, Any](solver=solver)
    for name, value in values.items():
        if (dims := DIMENSIONS.get(name.removesuffix("_error"))) is None and np.isscalar(value):
            facts[name] = value
        elif name not in COORDINATES:
            variables[name] = (name.split("_")[0],) if dims is None else dims, np.asarray(value)
    sizes = {dim: size for dims, value in variables.values() for dim, size in zip(dims, value.shape)}
    coords: dict[str, Any] = {dim: np.arange(sizes[dim]) for dim in ("level", "down") if dim in sizes}
    coords["time"] = ("time", np.array(values["time"]), {} if "s" in values else {"units": "ns"})
    coords["s"] = ("time", values.get("s", inputs["protocol"].s(values["time"])))
    if "observable" in sizes:
        coords["observable"] = list(values.get("observable") or inputs["observables"])
    if "end_of_step" in values:
        coords["end_of_step"] = ("step", np.array(values["end_of_step"]), {"units": "ns"})
    if "path" in sizes:
        coords["path"] = values["first"] + np.arange(sizes["path"])
    data = xr.Coordinates(variables | coords).to_dataset().reset_coords(variables)  # Dataset() would try to align them
    data.attrs = facts
    if "energies" in variables:
        data.variables["energies"].attrs["units"] = "rad/ns"
    return Run(data, dict(inputs))
