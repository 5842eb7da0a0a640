"""The usual plots of a run."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qalab import Run, checks
from qalab.studies.protocols.result import BestProtocol
from qalab_widgets.axes import Axis
from qalab_widgets.objects import by_level, described
from qalab_widgets.plots import bars, lines
from qalab_widgets.view import Plot, Table, View, as_view

# Beside plots of levels, which take the palette, an open and a closed run are told apart in greys.
_GREYS = {"open": "#3e4c59", "closed": "#b3bec9"}
_MOST_LEGS = 6


@as_view.register(Run)
def plot(result: Any, **options: Any) -> Any:
    """Any result in one call: a run, {label: run}, a Dataset (a panel for each variable) or a DataArray.

    It also draws a problem, a schedule, a protocol, a model, a bath, fluctuators or a device.

    Returns a `Plot`, or a `View` if there are several panels or a readout.
    """
    if (drawn := described(result, **options)) is not None:
        return drawn
    if isinstance(result, BestProtocol):
        return as_view(result)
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
        found.append(_along(runs, "expectations", lambda array: array, {"title": "Observables"} | options))
    if shared & {"probabilities", "bits"} and all(_has_short_bit_strings(run) for run in runs.values()):
        found.append(likeliest(runs))
    elif "weights" in shared:
        look = {"title": "Down spins at the end", "colors": _GREYS}
        found.append(bars(_each(runs, "weights"), error=_errors(runs, "weights"), **look))
    success = {", ".join(filter(None, ["Success", label])): run for label, run in runs.items() if "success" in run.data}
    readout = {label: (run.success, run.success_error) for label, run in success.items()}
    return View(tuple(found), readout, run=_first(runs))


def populations(runs: Run | Mapping[str, Run], levels: Any = None, **options: Any) -> Plot:
    """Level populations along a run or {label: run}, with bands if sampled.

    `levels` is how many of the lowest to show, or a list of them; by default, the four that get fullest. With
    x="legs" each ramp and pause of the protocol is equally wide, so that a long pause does not squeeze the rest.

    Returns a `Plot`.
    """
    runs = _labelled(runs)
    if levels is None:
        peaks = np.zeros(max(run.levels for run in runs.values()))
        for run in runs.values():
            peaks[: run.levels] = np.fmax(peaks[: run.levels], run.populations.values.max(axis=0))
        levels = sorted(np.argsort(-peaks.round(9), kind="stable")[:4].tolist())
    wanted = range(levels) if isinstance(levels, int) else levels

    def kept(array: xr.DataArray) -> xr.DataArray:
        return array.isel(level=[int(k) for k in wanted if k in range(array.sizes["level"])])

    options = {"title": "Level populations", "ylim": None if options.get("logy") else (-0.03, 1.03)} | options
    numbers = [level for run in runs.values() for level in wanted if level in range(run.levels)]
    return by_level(_along(runs, "populations", kept, options), numbers, options)


def likeliest(runs: Run | Mapping[str, Run], count: int = 6, **options: Any) -> Plot:
    """The chances of the likeliest final bit strings of a run or {label: run}. A star marks each right answer.

    If none is among them, the likeliest right answer is added.

    Returns a `Plot`.
    """
    runs = _labelled(runs)
    top = [
        row for frame in (run.likeliest(count) for run in runs.values()) for row in zip(frame.probability, frame.bits)
    ]
    names = list(dict.fromkeys(bits for _, bits in sorted(top, key=lambda row: -row[0])))[:count]
    right = _right_answers(_first(runs))
    names += right[:1] if not set(right) & set(names) else []
    chances = {label: (np.array(names), [run.probability(bits) for bits in names]) for label, run in runs.items()}
    usual = {"title": "Likeliest answers", "xlabel": "Bit string", "ylabel": "Probability", "colors": _GREYS}
    drawn = bars(chances, **usual | options)
    return replace(drawn, right=tuple(name for name in names if name in right), run=_first(runs))


def answers(run: Run, count: int = 6, title: str = "Likeliest answers") -> Table:
    """The likeliest answers as a table, with a column for each variable under its own label and in its own values.

    Returns a `Table`.
    """
    rows = run.likeliest(count)
    if "assignment" in rows:
        values = pd.DataFrame([{str(label): value for label, value in row.items()} for row in rows.pop("assignment")])
        rows = pd.concat([rows, values.rename(columns=lambda name: f"{name} " if name in rows else name)], axis=1)
    return Table(rows, title)


def _labelled(runs: Run | Mapping[str, Run]) -> dict[str, Run]:
    given = runs if isinstance(runs, Mapping) and runs else {"": runs}
    return {str(k): checks.instance("run", run, Run, "qa.schrodinger(model, protocol)") for k, run in given.items()}


def _first(runs: dict[str, Run]) -> Run:
    return next(iter(runs.values()))


def _right_answers(run: Run) -> list[str]:
    """The bit strings that solve the problem, the likeliest first; none if there is none, or too many to try."""
    model = run.model
    if model.qubits is None or model.qubits > 20 or model.dimension != 2**model.qubits or model.best_states is None:
        return []
    best = np.flatnonzero(model.best_states)
    if "probabilities" in run.data:
        best = best[np.argsort(-run.probabilities.values[best], kind="stable")]
    return [model.basis_label(index) for index in best.tolist()]


def _along(runs: dict[str, Run], name: str, kept: Callable[[Any], Any], options: dict[str, Any]) -> Plot:
    """Lines of one of the runs' arrays in time, with their errors."""
    arrays, errors = ({k: kept(a) for k, a in each(runs, name).items()} for each in (_each, _errors))
    if options.get("x") != "legs":
        return replace(lines(arrays, error=errors, **options), run=_first(runs))
    corners = [run.inputs["protocol"].points for run in runs.values()]
    s = corners[0][:, 1]
    if not 2 < len(s) <= _MOST_LEGS + 1 or any(not np.array_equal(each[:, 1], s) for each in corners):
        rising = all(len(each) == 2 and each[0, 1] < each[1, 1] for each in corners)
        return _along(runs, name, kept, options | {"x": "s" if rising else "fraction"})
    for (label, array), points in zip(arrays.items(), corners):
        arrays[label] = array.assign_coords(legs=("time", np.interp(array.time, points[:, 0], range(len(s)))))
    middles = [(k + 0.5, "pause" if a == b else f"{(a + b) / 2:.3g}") for k, (a, b) in enumerate(pairwise(s))]
    ticks = tuple(sorted([(float(k), f"{at:.3g}") for k, at in enumerate(s)] + middles))
    drawn = lines(arrays, error=errors, **options)
    return replace(
        drawn, x=Axis(options.get("xlabel", "Legs of the anneal, marked with s"), ticks=ticks), run=_first(runs)
    )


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
