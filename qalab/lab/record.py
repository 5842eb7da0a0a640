"""How a notebook hands its results to a sweep."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qalab import checks

TARGET = "QALAB_RECORD"  # in the kernel of a sweep, the file that the values go to


class Recorded(dict):
    """The values given to `record`, which print as a short table."""

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        return "\n  ".join(["Recorded", *(f"{name:{width}}  {_shown(value)}" for name, value in self.items())])


def record(**values: Any) -> Recorded | None:
    """Name the values that a sweep collects from this notebook: numbers, text, arrays or DataArrays.

    Numbers and text become columns of results.csv; arrays go to results.nc with them. None is a missing number.
    It may be called in several cells, and the last value of a name counts. Outside a sweep it only lists the
    values, and in an app not even that.

    Returns that list, for the cell to show, or None in an app.
    """
    arrays = {name: _labelled(name, value) for name, value in values.items()}
    if target := os.environ.get(TARGET):
        write_record(read_record(Path(target)) | arrays, Path(target))
    return None if "VOILA_PREHEAT" in os.environ else Recorded(arrays)  # Voila always sets it


def write_record(values: dict[str, xr.DataArray], path: Path) -> None:
    """Store labelled arrays whose axes need not agree with each other."""
    arrays: list[np.ndarray] = []

    def entry(part: xr.DataArray) -> dict[str, Any]:
        arrays.append(part.values)
        return {"array": f"arr_{len(arrays) - 1}", "dims": part.dims, "attrs": part.attrs}

    index = {
        name: entry(value) | {"coords": {str(key): entry(axis) for key, axis in value.coords.items()}}
        for name, value in values.items()
    }
    np.savez(path, *(each.astype(str) if each.dtype == object else each for each in arrays), index=json.dumps(index))


def read_record(path: Path) -> dict[str, xr.DataArray]:
    """What `write_record` stored; nothing if the notebook recorded nothing."""
    if not path.exists():
        return {}
    with np.load(path, allow_pickle=False) as file:

        def part(entry: dict[str, Any]) -> xr.Variable:
            return xr.Variable(entry["dims"], file[entry["array"]], entry["attrs"])

        return {
            name: xr.DataArray(part(entry), {key: part(axis) for key, axis in entry["coords"].items()})
            for name, entry in json.loads(file["index"].item()).items()
        }


def _labelled(name: str, value: Any) -> xr.DataArray:
    refusal = checks.refusal(f"the recorded {name}", "a number, text, or an array of either", value)
    try:
        labelled = isinstance(value, xr.DataArray | pd.Series | pd.DataFrame)
        given = xr.DataArray(value if labelled else np.array(np.nan if value is None else value))
    except (TypeError, ValueError):
        raise refusal from None
    values = given.values
    if values.dtype == object and all(isinstance(item, str) for item in values.flat):
        values = values.astype(str)
    if values.dtype.kind not in "biufcU":
        raise refusal
    dims = {dim: f"{name}_{axis}" if dim == f"dim_{axis}" else str(dim) for axis, dim in enumerate(given.dims)}
    coords = {
        dims.get(key, str(key)): ([dims[dim] for dim in axis.dims], _plain(axis.values), _notes(axis))
        for key, axis in given.coords.items()
        if axis.ndim
    }
    return xr.DataArray(values.copy(), coords, list(dims.values()), attrs=_notes(given))


def _plain(labels: np.ndarray) -> np.ndarray:
    if labels.dtype.kind in "biufU":
        return labels
    return np.array([str(label) for label in labels.flat], str).reshape(labels.shape)


def _notes(array: xr.DataArray) -> dict[str, str]:
    return {key: str(array.attrs[key]) for key in ("units", "long_name") if key in array.attrs}


def _shown(value: xr.DataArray) -> str:
    if value.ndim:
        return "array (" + ", ".join(f"{dim}: {size}" for dim, size in value.sizes.items()) + ")"
    return f"{value.item():.6g}" if value.dtype.kind in "fc" else str(value.item())
