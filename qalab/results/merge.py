"""Joins the pieces of one sampled ensemble."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import xarray as xr

from qalab import checks
from qalab.errors import InputError
from qalab.results.run import Run
from qalab.results.saving.encoding import same
from qalab.results.tally import Tally

_MAY_DIFFER = ("count", "first", "paths")


def merge(runs: Iterable[Run]) -> Run:
    """Returns one run from sampled runs of one seed, each with its `first` where another's samples end.

    Samples, paths and jump records are those of a single run of the whole count; means and errors agree with it to
    rounding. Every other input must be the same.

    Pieces that overlap or leave a gap are refused. `leakage` is the largest of the pieces'.
    """
    pieces = _in_order(runs)
    parts = [_in_basis_of(pieces[0].data, run.data) for run in pieces]
    whole = Tally()
    for part in parts:
        whole.add(_tally(part, parts[0]))
    merged = {name: column for part in reversed(parts) for name, column in part.variables.items()}
    merged |= {
        name: xr.Variable(merged[name].dims, value, merged[name].attrs) for name, value in whole.values().items()
    }
    facts = {**parts[0].attrs, "count": whole.count}
    for name in (name for name, value in facts.items() if isinstance(value, float)):  # such as the leakage: the worst
        facts[name] = max(part.attrs.get(name, facts[name]) for part in parts)
    data = xr.Dataset(merged, attrs=facts).set_coords({name for part in parts for name in part.coords})
    inputs = {**pieces[0].inputs, "count": whole.count}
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


def _tally(data: xr.Dataset, reference: xr.Dataset) -> Tally:
    """The tally that gave a run's arrays. Rows lie along `sample`, `path` or an event such as `jump`."""
    count = int(data.attrs["count"])
    tally = Tally(count)
    for name, column in ((str(name), column) for name, column in data.variables.items()):
        if column.dims[:1] in (("sample",), ("path",)) or name.startswith(tuple(f"{dim}_" for dim in column.dims)):
            tally.keep(**{name: column.values})
        elif name not in reference.variables or column.shape != reference[name].shape:
            raise InputError(f"these runs differ in the shape of {name}; give them all the same levels= and times=")
        elif name + "_error" in data:
            spread = (count - 1) * data[name + "_error"].values ** 2 if count > 1 else 0
            tally.moments[name] = count * np.array([column.values, column.values**2 + spread])
        elif name in ("density", "probabilities", "weights"):
            tally.sums[name] = count * column.values
    return tally


def _in_basis_of(reference: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    """Another machine may give the same levels other signs, and densities add only in one basis."""
    if "basis" not in data or data["basis"].shape != reference["basis"].shape:
        return data
    if np.array_equal(data["basis"], reference["basis"]):
        return data
    turn = reference["basis"].values.conj().T @ data["basis"].values
    density = data["density"].copy(data=turn @ data["density"].values @ turn.conj().T)
    return data.assign(basis=reference["basis"], density=density)
