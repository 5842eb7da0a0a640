"""Labelled arrays to plots.

`data` is a DataArray (a second dimension becomes the legend), a pandas Series, a pair (x, y), or {label: any of
those}. `error` holds standard errors in the same form. docs/explorers.md lists the options.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qalab import InputError, checks
from qalab_widgets.axes import Axis, coordinate_label
from qalab_widgets.series import Series
from qalab_widgets.view import Plot

DASHES = ("solid", "dashed", "dotted", "dashdot")


def lines(data: Any, **options: Any) -> Plot:
    """Curves; `error` draws bands of two standard errors.

    `data` is a DataArray (a second dimension becomes the legend), a pandas Series, a pair (x, y), or {label: any of
    those}. docs/explorers.md lists the options. Returns a `Plot`.
    """
    return _plot("line", data, **options)


def steps(data: Any, **options: Any) -> Plot:
    """Curves that hold each value until the next x.

    Returns a `Plot`. `data` and the options are as for `qw.lines`.
    """
    return _plot("steps", data, **options)


def markers(data: Any, **options: Any) -> Plot:
    """Points; `error` draws bars of two standard errors.

    Returns a `Plot`. `data` and the options are as for `qw.lines`.
    """
    return _plot("markers", data, **options)


def bars(data: Any, **options: Any) -> Plot:
    """Bars at numbers or at names, side by side if there are several series.

    Returns a `Plot`. `data` and the options are as for `qw.lines`.
    """
    return _plot("bars", data, **options)


def histogram(values: Any, bins: Any = None, *, density: bool = False, **options: Any) -> Plot:
    """How often each value occurs, for an array or {label: array}. Whole numbers get a bar each.

    Returns a `Plot`.
    """
    given = values if isinstance(values, Mapping) else {options.pop("label", ""): values}
    samples = {label: np.ravel(np.asarray(each, float)) for label, each in given.items()}
    every = np.concatenate(list(samples.values()))
    if bins is None and every.size and (every == every.round()).all() and np.ptp(every) <= 100:
        bins = np.arange(every.min() - 0.5, every.max() + 1)
    edges = np.histogram_bin_edges(every, 30 if bins is None else bins)
    name = str(getattr(next(iter(given.values())), "name", None) or "value")
    centres, height = {name: (edges[1:] + edges[:-1]) / 2}, "density" if density else "count"
    counts = {label: np.histogram(each, edges, density=density)[0] for label, each in samples.items()}
    return bars({label: xr.DataArray(each, centres, name=height) for label, each in counts.items()}, **options)


def heatmap(
    data: xr.DataArray,
    *,
    x: str | None = None,
    zlabel: str | None = None,
    zunit: str | None = None,
    logz: bool = False,
    zlim: Any = None,
    **options: Any,
) -> Plot:
    """A two-dimensional DataArray in colour. Its first dimension, or `x`, runs across.

    Returns a `Plot`.
    """
    if not isinstance(data, xr.DataArray) or data.ndim != 2:
        raise checks.refusal("the data of a heat map", "a DataArray with two dimensions", data)
    across = _coordinate(data, x)
    up = data[next(dimension for dimension in data.dims if dimension not in across.dims)]
    z = data.transpose(*up.dims, *across.dims).values.astype(float)
    cells = Series("cells", "", across.values.astype(float), up.values.astype(float), z=z)
    colours = _axis(data).with_options(zlabel, zunit, logz, zlim)
    return _with_options(Plot((cells,), _axis(across), _axis(up), colours), **options)


def _plot(
    kind: str,
    data: Any,
    *,
    x: str | None = None,
    error: Any = None,
    sigmas: float = 2,
    label: str = "",
    color: str | int | None = None,
    colors: Mapping[str, str | int] | None = None,
    dash: str | None = None,
    **options: Any,
) -> Plot:
    given = data if isinstance(data, Mapping) else {label: data}
    if not given:
        return _with_options(Plot(()), **options)
    series, axes = [], []
    for place, (key, each) in enumerate(given.items()):
        array = _array(each)
        across = _coordinate(array, x)
        spread = error.get(key) if isinstance(error, Mapping) else error
        spread = None if spread is None else _spread(spread, array)
        axes.append((_axis(across), _axis(array)))
        names = () if across.dtype.kind in "iuf" else tuple(map(str, across.values))
        positions = np.arange(len(names), dtype=float) if names else across.values.astype(float)
        values = array.values.astype(float)  # xarray takes longer to pick a row than Bokeh to draw it
        for entry, where in _legend(array, across):
            # With two things to tell apart, colour follows the dimension and the dash follows the label.
            both = bool(entry) and len(given) > 1 and kind in ("line", "steps")
            name = ", ".join(filter(None, [str(key), entry]))
            series.append(
                Series(
                    kind,
                    name,
                    positions,
                    values[where],
                    None if spread is None else spread[where],
                    names=names,
                    hue=entry if both else name,
                    family=str(key) if both else "",
                    color=(colors or {}).get(name, color),
                    dash=checks.choice("dash", dash or DASHES[place % 4 if both else 0], DASHES),
                    sigmas=sigmas,
                )
            )
    plot = _with_options(Plot(tuple(series), *axes[0]), **options)
    # A time in any other unit has been converted by the caller, so no instant can be found on it.
    follows = across.name in ("s", "fraction", "legs") or (across.name == "time" and plot.x.unit == "ns")
    return replace(plot, clock=str(across.name) if follows and not names else "")


def _with_options(
    plot: Plot,
    *,
    title: str = "",
    xlabel: str | None = None,
    ylabel: str | None = None,
    xunit: str | None = None,
    yunit: str | None = None,
    logx: bool = False,
    logy: bool = False,
    xlim: Any = None,
    ylim: Any = None,
    hlines: Any = (),
    vlines: Any = (),
    legend: bool = True,
    height: int | None = None,
) -> Plot:
    x, y = plot.x.with_options(xlabel, xunit, logx, xlim), plot.y.with_options(ylabel, yunit, logy, ylim)
    return replace(
        plot, x=x, y=y, title=title, hlines=_marks(hlines), vlines=_marks(vlines), legend=legend, height=height
    )


def _marks(marks: Any) -> tuple[tuple[str, float], ...]:
    pairs = marks.items() if isinstance(marks, Mapping) else (("", value) for value in np.ravel(marks))
    return tuple((str(label), float(value)) for label, value in pairs)


def _array(data: Any) -> xr.DataArray:
    if isinstance(data, pd.Series):
        data = xr.DataArray(data.to_numpy(), {data.index.name or "": data.index.to_numpy()}, name=data.name)
    elif isinstance(data, tuple) and len(data) == 2:
        x, y = (np.atleast_1d(np.asarray(each)) for each in data)
        if x.ndim != 1 or x.shape != y.shape:
            raise InputError(f"x and y must be flat and equally long, got the shapes {x.shape} and {y.shape}")
        across, up = (getattr(each, "name", None) for each in data)
        data = xr.DataArray(y, [(across or "", x)], name=up)
    if not isinstance(data, xr.DataArray) or data.ndim not in (1, 2) or data.dtype.kind == "c":
        raise checks.refusal("the data of a plot", "a real DataArray of one or two dimensions, or a pair (x, y)", data)
    return data


def _spread(error: Any, array: xr.DataArray) -> np.ndarray:
    if isinstance(error, xr.DataArray) and set(error.dims) == set(array.dims):
        error = error.transpose(*array.dims)
    try:
        return np.broadcast_to(np.asarray(error, float), array.shape)
    except ValueError:
        raise checks.refusal("the shape of error", f"that of the data, {array.shape}", np.shape(error)) from None


def _coordinate(array: xr.DataArray, x: str | None) -> xr.DataArray:
    if x == "fraction" and "time" in array.coords:
        return xr.DataArray(array.time.values / array.time.values.max(), dims=array.time.dims, name=x)
    if x is None:
        return array["time" if "time" in array.dims else array.dims[0]]
    known = [*map(str, array.dims), *(str(name) for name, each in array.coords.variables.items() if each.ndim == 1)]
    return array[checks.choice("x", x, dict.fromkeys(known))]


def _legend(array: xr.DataArray, across: xr.DataArray) -> list[tuple[str, Any]]:
    """The entry of each series, and its index in the array's values."""
    for other in set(array.dims) - set(across.dims):
        along, before = array[other], (slice(None),) * array.dims.index(other)
        values, units = along.values.tolist(), along.attrs.get("units")
        return [(coordinate_label(str(other), value, units), (*before, i)) for i, value in enumerate(values)]
    return [("", ...)]


def _axis(array: xr.DataArray) -> Axis:
    return Axis.of(array.name, array.attrs.get("units"))
