"""The plots of a sweep's report, drawn from results.nc."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import HoverTool, LinearColorMapper
from bokeh.models.annotations.legends import ColorBar, Legend
from bokeh.palettes import Category10, Viridis256
from bokeh.plotting import figure

MOST_LINES, MOST_VERTICES, MOST_PLOTS = 10, 2000, 40


def figures(data: xr.Dataset, dims: list[str], names: list[str]) -> Iterator[tuple[Any, str]]:
    """A plot and its caption for each recorded number that can be set against the sweep, and for each array."""
    shown = [name for name in names if not (name.endswith("_error") and name.removesuffix("_error") in names)]
    flat = {name for name in shown if data[name].ndim == len(dims) and len(np.unique(data[name].values)) == 1}
    shown = [name for name in shown if name not in flat] or shown
    for name in sorted(shown, key=lambda name: data[name].ndim > len(dims))[:MOST_PLOTS]:
        value = data[name]
        if value.dtype.kind not in "biuf" or not value.size:
            continue
        if value.ndim > len(dims):
            yield _curves(value, dims)
        elif value.size > 1 and value.notnull().any():
            error = data.get(f"{name}_error")
            usable = error is not None and error.dims == value.dims and error.dtype.kind == "f"
            along = max(dims, key=lambda dim: _fitness(value[dim]))
            yield _lines(value, error if usable else None, along)
            if sum(size > 1 for size in value.shape) == 2 and sorted(value.shape)[-2] > 3:
                yield _heat_map(value.squeeze().transpose(..., along))


def _fitness(axis: xr.DataArray) -> tuple[Any, ...]:
    """How well a swept parameter serves as the x of a plot."""
    return axis.size > 1, axis.name != "seed", axis.dtype.kind in "iuf", axis.size


def _lines(value: xr.DataArray, error: xr.DataArray | None, along: str) -> tuple[Any, str]:
    labels, numeric = _ticks(value, along), along in value.coords and value[along].dtype.kind in "iuf"
    x = value[along].values if numeric else np.array(labels, object)
    plot = _figure(along, value, **({"x_axis_type": _scale(x)} if numeric else {"x_range": labels}))
    order = np.argsort(x) if numeric else np.arange(len(x))
    picks, caption = _picks(value, [str(dim) for dim in value.dims if dim != along])
    legend = []
    for pick, colour in zip(picks, Category10[10]):
        y = value[pick].values[order].astype(float)
        drawn = [plot.scatter(x[order], y, color=colour, size=7)]
        drawn += [plot.line(x[order], y, color=colour, line_width=2)] if numeric else []
        if error is not None:
            spread = np.nan_to_num(error[pick].values[order], posinf=0)
            drawn.append(plot.segment(x[order], y - spread, x[order], y + spread, color=colour, line_width=2))
        legend.append((_label(value, pick), drawn))
    tips = [(along, "@x"), (str(value.name), "@y{0.00000}")]
    plot.add_tools(HoverTool(renderers=[drawn[0] for _, drawn in legend], tooltips=tips))
    bars = f" Bars show ± {error.name}." if error is not None and (error > 0).any() else ""
    return _with_legend(plot, legend), f"{value.name} against {along}.{bars}{caption}"


def _heat_map(value: xr.DataArray) -> tuple[Any, str]:
    down, across = map(str, value.dims)
    columns, rows = _ticks(value, across), _ticks(value, down)
    plot = _figure(across, value[down], x_range=columns, y_range=rows)
    cells = {"x": columns * len(rows), "y": np.repeat(rows, len(columns)).tolist(), "z": value.values.ravel() * 1.0}
    colours = LinearColorMapper(palette=Viridis256, nan_color="white")
    plot.rect("x", "y", 1, 1, source=cells, line_color=None, fill_color={"field": "z", "transform": colours})
    plot.add_layout(ColorBar(color_mapper=colours, title=str(value.name)), "right")
    plot.add_tools(HoverTool(tooltips=[(across, "@x"), (down, "@y"), (str(value.name), "@z{0.00000}")]))
    plot.grid.visible, plot.xaxis.major_label_orientation = False, 0.8 * (len(columns) > 8)
    return plot, f"{value.name} over {across} and {down}."


def _curves(value: xr.DataArray, dims: list[str]) -> tuple[Any, str]:
    """An array along its longest dimension: a line for each point or, if there is one point, for each row."""
    own = [str(dim) for dim in value.dims if dim not in dims]
    along = max(own, key=lambda dim: value.sizes[dim])
    rest, note = [dim for dim in own if dim != along], ""
    if rest and any(value.sizes[dim] > 1 for dim in dims):
        note = f" at {_label(value, dict.fromkeys(rest, 0))}"
        value, rest = value[dict.fromkeys(rest, 0)], []
    value = value[{along: slice(None, None, -(-value.sizes[along] // MOST_VERTICES))}]
    numeric = [str(name) for name, axis in value.coords.items() if along in axis.dims and axis.dtype.kind in "iuf"]
    x_name = next((name for name in numeric if along in (name, f"{name}_index")), along)
    if x_name in numeric and value[x_name].ndim > 1:  # s suits anneals of different lengths better than time does
        x_name = next((name for name in numeric if value[name].ndim == 1 and (np.diff(value[name]) > 0).all()), x_name)
    picks, caption = _picks(value, dims + rest)
    lines = [value[pick] for pick in picks]
    xs = [line[x_name].values if x_name in numeric else np.arange(line.size) for line in lines]
    plot = _figure(_titled(value[x_name]), value, x_axis_type=_scale(xs[0]))
    if x_name in value.coords and x_name not in numeric and value.sizes[along] <= 32:
        plot.xaxis.ticker = list(range(value.sizes[along]))
        plot.xaxis.major_label_overrides = dict(enumerate(_ticks(value, along)))
    legend = []
    for pick, x, line, colour in zip(picks, xs, lines, Category10[10]):
        drawn = [plot.line(x, line.values.astype(float), color=colour, line_width=2)]
        drawn += [plot.scatter(x, line.values.astype(float), color=colour, size=5)] if line.size <= 32 else []
        legend.append((_label(value, pick), drawn))
    return _with_legend(plot, legend), f"{value.name}{note} against {x_name}.{caption}"


def _picks(value: xr.DataArray, dims: list[str]) -> tuple[list[dict[str, int]], str]:
    """As many combinations of `dims` as can be told apart, and a word on those left out."""
    places = list(itertools.product(*(range(value.sizes[dim]) for dim in dims)))
    chosen = np.unique(np.linspace(0, len(places) - 1, MOST_LINES).round().astype(int))
    caption = f" {len(chosen)} of {len(places)} lines are drawn; results.nc has all." * (len(chosen) < len(places))
    return [dict(zip(dims, places[k])) for k in chosen], caption


def _ticks(value: xr.DataArray, dim: str) -> list[str]:
    """A distinct text for each place along a dimension."""
    if dim in value.coords or not (columns := [axis for axis in value.coords.values() if axis.dims == (dim,)]):
        texts = [_text(each) for each in value[dim].values]
    else:
        texts = [", ".join(_text(axis.values[k]) for axis in columns) for k in range(value.sizes[dim])]
    return texts if len(set(texts)) == len(texts) else [f"{k}: {text}" for k, text in enumerate(texts)]


def _label(value: xr.DataArray, pick: dict[str, int]) -> str:
    return ", ".join(f"{dim} = {_ticks(value, dim)[k]}" for dim, k in pick.items() if value.sizes[dim] > 1)


def _text(value: Any) -> str:
    """Bokeh typesets what stands between $$, \\( or \\[; a zero-width space keeps it text."""
    if isinstance(value, float):
        return f"{value:.4g}"
    return f"{value!s:.40}".replace("$", "$\u200b").replace("\\", "\\\u200b")


def _titled(value: xr.DataArray) -> str:
    return _text(value.name) + (f" ({_text(value.attrs['units'])})" if "units" in value.attrs else "")


def _scale(x: np.ndarray) -> str:
    x = np.sort(x[np.isfinite(x)])
    return "log" if len(x) > 2 and x[0] > 0 and x[-1] > 30 * x[0] and np.median(x) < 0.2 * x[-1] else "linear"


def _figure(x_label: str, y: xr.DataArray, **options: Any) -> Any:
    tools = "pan,box_zoom,reset,save"
    plot = figure(
        frame_width=440, frame_height=280, x_axis_label=x_label, y_axis_label=_titled(y), tools=tools, **options
    )
    plot.toolbar.logo, plot.toolbar_location, plot.axis.axis_label_text_font_style = None, "above", "normal"
    return plot


def _with_legend(plot: Any, items: list[tuple[str, list[Any]]]) -> Any:
    if len(items) > 1:
        plot.add_layout(Legend(items=items, click_policy="hide", border_line_color=None), "right")
    return plot
