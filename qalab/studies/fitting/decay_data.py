"""The decay curves that `fit_noise` takes: the user's own, or synthetic ones."""

from __future__ import annotations

import re
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qalab import checks
from qalab.analysis.dephasing import echo_decay
from qalab.describe.fluctuators import Fluctuators
from qalab.errors import InputError
from qalab.files.curve import read_curve
from qalab.files.source import Upload

FEWEST_POINTS = 8
MOST_POINTS = 5000


class Curve(NamedTuple):
    """Checked points, without those whose value is missing."""

    times: np.ndarray
    values: np.ndarray
    errors: np.ndarray | None
    source: str


def synthetic_decay(
    noise: Fluctuators, times: ArrayLike, pulses: ArrayLike = 0, *, error: float = 0.01, seed: int | None = None
) -> xr.Dataset:
    """Made-up data: the population (1 + <X>) / 2 of |+> from `echo_decay`, with Gaussian scatter of size `error`.

    Returns a Dataset along `time`, which `fit_noise` takes.
    """
    exact, error = (1 + echo_decay(noise, times, pulses).real) / 2, checks.positive("error", error)
    scatter = np.random.default_rng(None if seed is None else checks.integer("seed", seed)).normal(0, error, exact.size)
    return xr.Dataset({"p": exact + scatter, "p_error": xr.full_like(exact, error)}, attrs={"source": "synthetic data"})


def curves(free: Any, decoupled: Any, units: str | None) -> dict[str, Curve]:
    """The curves by name. One table may hold both, if the heading of one column says that it is the free decay."""
    tables = {"free": _table("free", free, units)}
    if decoupled is not None:
        tables["decoupled"] = _table("decoupled", decoupled, units)
    elif len(columns := _columns(tables["free"])) == 2:
        named = [column for column in columns if re.search("free|fid|ramsey", column)]
        if len(named) == 1:
            (other,) = set(columns) - set(named)
            tables = {"free": tables["free"].drop_vars(other), "decoupled": tables["free"].drop_vars(named)}
    found = {name: _curve(name, table) for name, table in tables.items()}
    if len({curve.errors is None for curve in found.values()}) > 1:
        raise InputError("one curve has errors and the other has none; give them for both, or for neither")
    return found


def _columns(table: xr.Dataset) -> list[str]:
    return [str(name) for name in table.data_vars if not str(name).endswith("_error")]


def _table(name: str, given: Any, units: str | None) -> xr.Dataset:
    if isinstance(given, str | PathLike | Upload):
        return read_curve(given, units=units)
    if isinstance(given, xr.Dataset | xr.DataArray):
        return given if isinstance(given, xr.Dataset) else given.to_dataset(name="p")
    if not isinstance(given, tuple | list) or len(given) not in (2, 3):
        raise checks.refusal(name, "a file, an array along time, or (times, values) or (times, values, errors)", given)
    times, *columns = (checks.array(name, column) for column in given)
    if any(len(column) != len(times) for column in columns):
        raise InputError(f"{name} has {len(times)} times, but columns of {[len(column) for column in columns]} values")
    return xr.Dataset({key: ("time", column) for key, column in zip(("p", "p_error"), columns)}, {"time": times})


def _curve(name: str, table: xr.Dataset) -> Curve:
    if tuple(table.dims) != ("time",) or "time" not in table.coords:
        raise InputError(
            f'{name} must lie along time, got {tuple(table.dims)}; head a column "time (us)", or pass units='
        )
    if len(columns := _columns(table)) != 1:
        raise InputError(
            f"{name} must have one measured column, got {columns}; choose one from qa.read_curve(file), or head "
            'a pair of them "free" and "echo"'
        )
    table = table[[key for key in (columns[0], columns[0] + "_error") if key in table]].dropna("time").sortby("time")
    times, values = checks.array(f"the times of {name}", table["time"]), checks.array(name, table[columns[0]])
    if not FEWEST_POINTS <= len(np.unique(times)) <= len(times) <= MOST_POINTS:
        many = f"from {FEWEST_POINTS} to {MOST_POINTS} data points at different times"
        raise InputError(f"{name} must have {many}, got {len(times)} at {len(np.unique(times))} times")
    if times[0] < 0:
        raise checks.refusal(f"the times of {name}", "at least 0", times[0])
    errors = checks.array(f"the errors of {name}", table[columns[0] + "_error"]) if len(table) > 1 else None
    if errors is not None:
        if errors.min() < 0 or errors.max() == 0:
            raise checks.refusal(f"the errors of {name}", "above 0", errors.min())
        errors = np.where(
            errors > 1e-9 * errors.max(), errors, np.median(errors[errors > 0])
        )  # as when every shot agrees
    return Curve(times, values, errors, table.attrs.get("source", "the given values"))
