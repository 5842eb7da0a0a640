"""The usual plots of a run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qalab import Run, checks
from qalab_widgets.plots import bars, lines
from qalab_widgets.view import Plot, Table, View, as_view


@as_view.register(Run)
def plot(result: Any, **options: Any) -> Any:
    """Any result in one call: a run, {label: run}, a Dataset (a panel for each variable) or a DataArray."""
    if isinstance(result, xr.Dataset):
        names = [str(name) for name, array in result.items() if array.ndim and not str(name).endswith("_error")]
        return View(tuple(lines(result[name], error=result.get(name + "_error"), **options) for name in names))
    if not isinstance(result, Run) and not (
        isinstance(result, Mapping) and all(isinstance(each, Run) for each in result.values())
    ):
        return lines(result, **options)
    runs = _labelled(result)
    shared = set.intersection(*(set(run.data.variables) for run in runs.values()))
    found: list[Plot | Table] = []
    if "populations" in shared:
        found.append(populations(runs, **options))
    if "expectations" in shared and all(run.expectations.size for run in runs.values()):
        options.pop("levels", None)
        found.append(
            lines(
                _each(runs, "expectations"), error=_errors(runs, "expectations"), **{"title": "Observables"} | options
            )
        )
    if shared & {"probabilities", "bits"} and all(_has_short_bit_strings(run) for run in runs.values()):
        found.append(likeliest(runs))
    elif "weights" in shared:
        found.append(bars(_each(runs, "weights"), error=_errors(runs, "weights"), title="Down spins at the end"))
    success = {", ".join(filter(None, ["Success", label])): run for label, run in runs.items() if "success" in run.data}
    return View(tuple(found), {label: (run.success, run.success_error) for label, run in success.items()})


def populations(runs: Run | Mapping[str, Run], levels: Any = None, **options: Any) -> Plot:
    """Level populations along a run or {label: run}, with bands if sampled.

    `levels` is how many of the lowest to show, or a list of them; by default, the four that get fullest.
    """
    runs = _labelled(runs)
    if levels is None:
        peaks = pd.concat([run.populations.max("time").to_series() for run in runs.values()], axis=1).max(axis=1)
        levels = sorted(peaks.round(9).nlargest(4).index)
    wanted = range(levels) if isinstance(levels, int) else levels

    def kept(arrays: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
        return {label: a.sel(level=[k for k in wanted if k in a.level.values]) for label, a in arrays.items()}

    options = {"title": "Level populations", "ylim": None if options.get("logy") else (-0.03, 1.03)} | options
    arrays = kept(_each(runs, "populations"))
    drawn = lines(arrays, error=kept(_errors(runs, "populations")), **options)
    numbers = [int(level) for array in arrays.values() for level in array.level.values]
    if "color" in options or max(numbers, default=0) >= 8:
        return drawn
    # A level keeps the colour that it has in the spectrum.
    return replace(drawn, series=tuple(replace(each, color=k) for each, k in zip(drawn.series, numbers)))


def spectrum(energies: xr.DataArray, levels: int = 8, *, relative: bool = True, **options: Any) -> Plot:
    """The lowest levels of `qa.spectrum(model)` in GHz, measured from the ground level if `relative`."""
    lowest = energies.isel(level=slice(levels))
    lowest = (lowest - lowest.isel(level=0, drop=True) if relative else lowest).rename("energies")
    label = "Energy above ground" if relative else "Energy"
    return lines(lowest, **{"title": "Spectrum", "ylabel": label, "yunit": "rad/ns", "legend": False} | options)


def likeliest(runs: Run | Mapping[str, Run], count: int = 6, **options: Any) -> Plot:
    """The chances of the likeliest final bit strings of a run or {label: run}."""
    runs = _labelled(runs)
    top = pd.concat([run.likeliest(count) for run in runs.values()])
    names = list(top.sort_values("probability", ascending=False, kind="stable").bits.unique()[:count])
    chances = {label: (np.array(names), [run.probability(bits) for bits in names]) for label, run in runs.items()}
    return bars(chances, **{"title": "Likeliest answers", "xlabel": "Bit string", "ylabel": "Probability"} | options)


def answers(run: Run, count: int = 6, title: str = "Likeliest answers") -> Table:
    """The likeliest answers as a table, with a column for each variable under its own label and in its own values."""
    rows = run.likeliest(count)
    if "assignment" in rows:
        values = pd.DataFrame([{str(label): value for label, value in row.items()} for row in rows.pop("assignment")])
        rows = pd.concat([rows, values.rename(columns=lambda name: f"{name} " if name in rows else name)], axis=1)
    return Table(rows, title)


def _labelled(runs: Run | Mapping[str, Run]) -> dict[str, Run]:
    given = runs if isinstance(runs, Mapping) and runs else {"": runs}
    return {str(k): checks.instance("run", run, Run, "qa.schrodinger(model, protocol)") for k, run in given.items()}


def _each(runs: dict[str, Run], name: str) -> dict[str, xr.DataArray]:
    arrays = {label: getattr(run, name) for label, run in runs.items()}
    for label, array in arrays.items():
        if runs[label].data.attrs.get("solver") == "svmc" and "time" in array.coords:
            arrays[label] = array.assign_coords(time=array.time.assign_attrs(units="sweeps"))
    return arrays


def _errors(runs: dict[str, Run], name: str) -> dict[str, xr.DataArray]:
    return {label: run.data[name + "_error"] for label, run in runs.items() if name + "_error" in run.data}


def _has_short_bit_strings(run: Run) -> bool:
    qubits = run.model.qubits
    return qubits is not None and qubits <= 16 and ("bits" in run.data or run.model.dimension == 2**qubits)
