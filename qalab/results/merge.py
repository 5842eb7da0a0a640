"""Joins the pieces of one sampled ensemble."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from qalab import checks
from qalab.errors import InputError
from qalab.results.run import Run
from qalab.results.saving.encoding import same

_MAY_DIFFER = ("count", "first", "paths")


def merge(runs: Iterable[Run]) -> Run:
    """One run from sampled runs of one seed, each with its `first` where another's samples end.

    Samples, paths and jump records are those of a single run of the whole count; means and errors agree with it to
    rounding. Every other input must be the same.
    """
    pieces = _in_order(runs)
    parts = [_in_basis_of(pieces[0].data, run.data) for run in pieces]
    counts = [int(part.attrs["count"]) for part in parts]
    listed = {"sample", "path"} | {dim for part in parts for dim in _event_dimensions(part)}
    merged: dict[Any, xr.Variable] = {}
    for name in dict.fromkeys(name for part in parts for name in part.variables):
        columns = [part.variables[name] for part in parts if name in part.variables]
        if along := listed.intersection(columns[0].dims):
            merged[name] = xr.Variable.concat(columns, along.pop())
        elif len(columns) < len(parts) or len({column.shape for column in columns}) > 1:
            raise InputError(f"these runs differ in the shape of {name}; give them all the same levels= and times=")
        elif str(name).endswith("_error"):
            means = [part.variables[str(name).removesuffix("_error")].values for part in parts]
            merged[name] = columns[0].copy(data=_error(means, [column.values for column in columns], counts))
        elif name in parts[0].coords or all(column.equals(columns[0]) for column in columns):
            merged[name] = columns[0]
        else:
            merged[name] = columns[0].copy(data=_mean([column.values for column in columns], counts))
    data = xr.Dataset(merged, attrs=_facts(parts, counts)).set_coords({name for part in parts for name in part.coords})
    inputs = {**pieces[0].inputs, "count": sum(counts)}
    if "paths" in inputs:
        inputs["paths"] = data.sizes.get("path", 0)
    if _starts_each_sample(pieces[0]):
        inputs["initial"] = np.concatenate([run.inputs["initial"] for run in pieces])
    return Run(data, inputs)


def _in_order(runs: Iterable[Run]) -> list[Run]:
    pieces = list(runs) if isinstance(runs, Iterable) else []
    if not pieces or not all(isinstance(run, Run) for run in pieces):
        raise checks.refusal("runs", "a list of one or more runs", pieces or runs)
    for run in pieces:
        if "count" not in run.data.attrs:
            raise InputError(f"only sampled runs can be merged, got one of {run.data.attrs['solver']}")
    pieces.sort(key=lambda run: run.data.attrs["first"])
    for before, after in pairwise(pieces):
        old, new = before.data.attrs, after.data.attrs
        for name in ("solver", "seed"):
            if old[name] != new[name]:
                raise InputError(f"runs to merge must have one {name}, got {old[name]} and {new[name]}")
        own = ("initial",) * (_starts_each_sample(before) and _starts_each_sample(after))
        for name in {**before.inputs, **after.inputs}:
            if name not in _MAY_DIFFER + own and not same(before.inputs.get(name), after.inputs.get(name)):
                raise InputError(f"runs to merge must have the same inputs, but these differ in {name}")
        if new["first"] != (end := old["first"] + old["count"]):
            raise InputError(
                f"one run holds samples {old['first']} to {end - 1}, so the next must have first={end}, "
                f"got first={new['first']}"
            )
    return pieces


def _starts_each_sample(run: Run) -> bool:
    """Whether svmc was given a row of starting angles for each sample."""
    return "bits" in run.data and np.shape(run.inputs.get("initial", ())) == run.data["bits"].shape


def _event_dimensions(data: xr.Dataset) -> set[Any]:
    """Those like `jump`, which has no coordinate and only the columns jump_time, jump_source and so on."""
    return {
        dim
        for dim in data.dims
        if all(str(name).startswith(f"{dim}_") for name, column in data.variables.items() if dim in column.dims)
    }


def _in_basis_of(reference: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    """Another machine may give the same levels other signs, and densities add only in one basis."""
    if "basis" not in data or data["basis"].shape != reference["basis"].shape:
        return data
    if np.array_equal(data["basis"], reference["basis"]):
        return data
    turn = reference["basis"].values.conj().T @ data["basis"].values
    density = data["density"].copy(data=turn @ data["density"].values @ turn.conj().T)
    return data.assign(basis=reference["basis"], density=density)


def _mean(values: Sequence[Any], counts: list[int]) -> Any:
    return sum(count * value for count, value in zip(counts, values)) / sum(counts)


def _error(means: list[np.ndarray], errors: list[np.ndarray], counts: list[int]) -> np.ndarray:
    """The squared deviations of the whole are those within the pieces plus those between them."""
    total, mean = sum(counts), _mean(means, counts)
    if total == 1:
        return errors[0]
    within = sum(count * (count - 1) * error**2 for count, error in zip(counts, errors) if count > 1)
    between = sum(count * abs(part - mean) ** 2 for count, part in zip(counts, means))
    return np.sqrt((within + between) / (total * (total - 1)))


def _facts(parts: list[xr.Dataset], counts: list[int]) -> dict[str, Any]:
    facts = {**parts[0].attrs, "count": sum(counts)}
    for name, value in parts[0].attrs.items():
        if isinstance(value, float):  # estimates of error, such as the leakage: keep the worst
            facts[name] = max(part.attrs.get(name, value) for part in parts)
    return facts
