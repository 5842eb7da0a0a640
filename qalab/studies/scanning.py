"""A function over a grid of parameters, as labelled arrays."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from numbers import Number
from typing import Any

import numpy as np
import xarray as xr

from qalab import checks
from qalab.errors import InputError
from qalab.progress import Progress, reporting
from qalab.results.run import Run


def scan(function: Callable[..., Any], /, *, progress: Progress = True, **axes: Iterable[Any]) -> Any:
    """Call `function(**point)` at each point of a grid, and label the results with a dimension for each axis.

    An axis is a list of numbers or words, or a dict {label: value} for values such as models and baths. The last
    axis moves fastest. Runs on one model object share its eigenframes, so build models outside the function or, to scan
    their size, under `functools.cache`. A scan stays in this process; for many machines, use `sweep`.

    Returns a DataArray if the function gives a number or a DataArray, with shorter arrays padded by NaN; and a Dataset
    if it gives a dict of those or a Dataset. Runs give a Dataset of `success`, `all_up` and `all_down`, with the errors
    of a sampled run, and those of `iterate` give the same along `round`.

    >>> qubit = qa.ising([1], {}, qa.schedules.linear(1, 1))
    >>> found = qa.scan(lambda duration: qa.schrodinger(qubit, qa.forward(duration)), duration=[1, 10, 100])
    >>> found.success.round(2).to_series().to_dict()
    {1: 0.52, 10: 1.0, 100: 1.0}
    """
    if not callable(function):
        raise checks.refusal("the first argument of scan", "a function of the axes", function)
    if not axes:
        raise InputError("scan needs at least one axis, such as s_inv=[0.2, 0.3, 0.4]")
    grid = {name: _axis(name, values) for name, values in axes.items()}
    try:
        inspect.signature(function).bind(**grid)
    except TypeError as mismatch:
        raise InputError(f"the function must take the axes {', '.join(grid)} by name: {mismatch}") from None
    points, results = list(product(*grid.values())), []
    with reporting(progress, "scan") as report:
        report(0.0)
        for point in points:
            try:
                results.append(_labelled(function(**{name: grid[name][at] for name, at in zip(grid, point)})))
            except Exception as failure:
                failure.add_note("in the scan, at " + ", ".join(f"{name}={at}" for name, at in zip(grid, point)))
                raise
            if clash := set(grid) & {*results[-1].variables, *results[-1].dims}:
                raise InputError(f"the axis {clash.pop()!r} has the name of part of the result; rename the axis")
            report(len(results) / len(points))
    for name, axis in reversed(grid.items()):
        rows = (results[start : start + len(axis)] for start in range(0, len(results), len(axis)))
        results = [_stacked(row, name, list(axis)) for row in rows]
    return results[0][_BARE].rename(None) if _BARE in results[0] else results[0]


_BARE = "__value__"  # holds a result that has no name of its own


def _axis(name: str, values: Any) -> dict[Any, Any]:
    """{label: value}."""
    if isinstance(values, xr.DataArray):
        values = values.values
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if isinstance(values, str) or not isinstance(values, Iterable) or not (labels := list(values)):
        raise checks.refusal(name, "a list of one or more values, or a dict {label: value}", values)
    if not all(isinstance(label, Number | str) for label in labels):
        raise checks.refusal(name, "numbers or words; give other values as a dict {label: value}", values)
    if len(set(labels)) < len(labels):
        raise checks.refusal(name, "free of repeats", values)
    return dict(values) if isinstance(values, Mapping) else dict(zip(labels, labels))


def _labelled(result: Any) -> xr.Dataset:
    if isinstance(result, xr.Dataset):
        return result
    if isinstance(result, Run):
        return _successes(result)
    if isinstance(result, list) and result and all(isinstance(run, Run) for run in result):
        return _stacked([_successes(run) for run in result], "round", list(range(1, len(result) + 1)))
    named = result if isinstance(result, Mapping) else {_BARE: result}
    for value in named.values():
        if not isinstance(value, Number | np.bool_ | xr.DataArray) and getattr(value, "shape", None) != ():
            raise checks.refusal("what the function gives", "a number, a DataArray, a dict of those or a Run", value)
    return xr.Dataset(named)


def _successes(run: Run) -> xr.Dataset:
    found = {}
    for suffix in ("", "_error"):
        if "success" + suffix in run.data:
            found["success" + suffix] = float(run.data["success" + suffix])
        if "weights" + suffix in run.data:
            found["all_up" + suffix], found["all_down" + suffix] = run.data["weights" + suffix].values[[0, -1]]
    return xr.Dataset(found)


def _stacked(results: list[xr.Dataset], name: str, labels: list[Any]) -> xr.Dataset:
    """Results with different labels of their own, such as `weights` for several sizes, are padded with NaN."""
    index = xr.DataArray(np.array(labels), dims=name, name=name)
    return xr.concat(results, index, data_vars="all", coords="different", compat="equals", join="outer")
