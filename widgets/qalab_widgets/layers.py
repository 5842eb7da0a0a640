"""Lays a plot out: units, limits, colours, and the columns of each mark to draw."""

from dataclasses import dataclass, replace

import numpy as np

from qalab_widgets.series import PlotData, Series

# Okabe and Ito's colours, which colour-blind readers can tell apart, with a darker yellow for thin lines.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333", "#999933")
_MARKERS = ("circle", "square", "triangle", "diamond", "inverted_triangle", "hex")
_REFERENCE_DASHES = ("dashed", "dotted", "dashdot", "solid")
_LONGEST_LEGEND = 16


@dataclass(frozen=True)
class Layer:
    """A "line", "band", "markers", "whiskers", "bars" or "cells". `style` is a dash or a marker's shape."""

    kind: str
    label: str
    columns: dict[str, np.ndarray]
    color: str = ""
    style: str = "solid"
    alpha: float = 1.0
    width: float = 2.0
    entry: str | None = None  # in the legend, if that is not the label


@dataclass(frozen=True)
class Layout:
    """A plot in the units that its axes show. `labels` and `limits` are by axis; `names` label x = 0, 1, ..."""

    plot: PlotData
    layers: list[Layer]
    labels: dict[str, str]
    limits: dict[str, tuple[float, float]]
    names: list[str]

    @classmethod
    def of(cls, plot: PlotData) -> "Layout":
        scales = {axis: plot.scale(axis) for axis in "xyz"}
        size = {axis: scale[1] for axis, scale in scales.items()}
        names = list(dict.fromkeys(name for each in plot.series if not each.pinned for name in each.names))
        colors, layers = _colors(plot.series), []
        for each, color in sorted(zip(plot.series, colors), key=lambda pair: pair[0].kind != "cells"):
            if each.names:
                each = replace(each, x=np.array([names.index(n) if n in names else np.nan for n in each.names]))
            entry = _pin(each) or (each.hue if each.family else None)
            layers += [replace(layer, entry=entry) for layer in _layers(plot, each, color)]
        layers += _keys(plot) + _stars(plot, names)
        limits = {axis: _limits(plot, layers, axis) for axis in "xyz"}
        layers += _references(plot, limits)
        layers = [replace(layer, columns=_shown(plot, layer, limits, size)) for layer in layers]
        limits = {axis: (low / size[axis], high / size[axis]) for axis, (low, high) in limits.items()}
        return cls(plot, layers, {axis: scale[0] for axis, scale in scales.items()}, limits, names)

    @property
    def legend(self) -> dict[str, list[int]]:
        """The layers that each entry of the legend stands for."""
        entries: dict[str, list[int]] = {}
        for place, layer in enumerate(self.layers):
            entries.setdefault(layer.entry or layer.label, []).append(place)
        entries.pop("", None)
        if not self.plot.legend or len(entries) > _LONGEST_LEGEND:
            kept = {*map(_pin, self.plot.series), *(label for label, _ in self.plot.hlines + self.plot.vlines)}
            return {label: places for label, places in entries.items() if label in kept}
        return entries

    @property
    def ticks(self) -> dict[str, dict[float, str]]:
        """{place: words} for each axis whose ticks are not left to the plotting library."""
        found = {"x": dict(tuple(enumerate(self.names)) or self.plot.x.ticks), "y": dict(self.plot.y.ticks)}
        for axis, ticks in found.items():
            low, high = self.limits[axis]
            if getattr(self.plot, axis).log and not ticks and 0 < 4 * low < high < 101 * low:  # too few decades
                places = (digit * 10.0**power for power in int(np.log10(low)) + np.arange(-1, 4) for digit in (1, 2, 5))
                found[axis] = {at: f"{at:g}" for at in places if low / 1.001 <= at <= high * 1.001}
        return {axis: ticks for axis, ticks in found.items() if ticks}

    def slanted(self, room: int) -> bool:
        """Whether the names along x need more than this many letters, and so must be written at a slant."""
        return sum(len(name) + 2 for name in self.names) > room

    @property
    def title(self) -> str:
        sigmas = [each.sigmas for each in self.plot.series if each.error is not None and each.error.any()]
        return f"{self.plot.title or self.plot.y.name} (±{sigmas[0]:g}σ)".strip() if sigmas else self.plot.title


def _pin(series: Series) -> str:
    return "pinned" if series.pinned is True else series.pinned or ""


def _colors(series: tuple[Series, ...]) -> list[str]:
    hues = list(dict.fromkeys(each.hue for each in series if each.color is None and each.kind != "cells"))
    taken = {each.color % len(COLORS) for each in series if isinstance(each.color, int) and not each.pinned}
    free = [color for place, color in enumerate(COLORS) if place not in taken]
    palette = dict(zip(hues, free if len(hues) <= len(free) else _ramp(len(hues))))
    chosen = [palette.get(each.hue, "") if each.color is None else each.color for each in series]
    return [COLORS[color % len(COLORS)] if isinstance(color, int) else color for color in chosen]


def _ramp(count: int) -> list[str]:
    from matplotlib import colormaps, colors

    return [colors.to_hex(color) for color in colormaps["viridis"](np.linspace(0, 0.88, count))]


def _layers(plot: PlotData, series: Series, color: str) -> list[Layer]:
    x, y, label = series.x, series.y, f"{_pin(series)} {series.label}".strip() if series.pinned else series.label
    alpha = 0.3 if series.pinned else 1.0
    spread = None if series.error is None else series.sigmas * series.error
    if series.z is not None:
        (x0, y0), (x1, y1) = (
            np.meshgrid(_edges(x, plot.x.log)[end], _edges(y, plot.y.log)[end]) for end in (np.s_[:-1], np.s_[1:])
        )
        columns = dict(zip(("x0", "y0", "x1", "y1", "x", "y", "z"), (x0, y0, x1, y1, *np.meshgrid(x, y), series.z)))
        return [Layer("cells", label, {name: values.ravel() for name, values in columns.items()})]
    if series.kind in ("line", "steps") and len(x) != 1:  # a lone point would not show, so it gets a marker
        if series.kind == "steps":
            x, y, spread = x.repeat(2)[1:], y.repeat(2)[:-1], None if spread is None else spread.repeat(2)[:-1]
        line = Layer("line", label, {"x": x, "y": y}, color, series.dash, alpha, 3.5 if series.pinned else 2)
        if spread is None:
            return [line]
        known = np.isfinite(y + spread)
        band = {"x": x[known], "y0": (y - spread)[known], "y1": (y + spread)[known]}
        return [Layer("band", label, band, color, alpha=0.22), line]
    peers = [each.label for each in plot.series if each.kind == series.kind and each.pinned == series.pinned]
    place, middle = peers.index(series.label), x
    if series.kind == "bars":
        gaps = np.diff(np.unique(x[np.isfinite(x)]))
        width = 0.85 * (gaps.min() if gaps.size and not series.names else 1) / len(peers)
        middle = x + width * (place - (len(peers) - 1) / 2)
        box = {"x0": middle - width / 2, "y0": np.zeros_like(y), "x1": middle + width / 2, "y1": y, "x": x, "y": y}
        mark = Layer("bars", label, box, color, alpha=0.0 if series.pinned else 0.9)
    else:
        mark = Layer("markers", label, {"x": x, "y": y}, color, _MARKERS[place % len(_MARKERS)], alpha)
    if spread is None:
        return [mark]
    whiskers = {"x0": middle, "y0": y - spread, "x1": middle, "y1": y + spread}
    return [mark, Layer("whiskers", label, whiskers, "#333333" if series.kind == "bars" else color)]


def _keys(plot: PlotData) -> list[Layer]:
    """Lines without points, through which the legend explains the dashes."""
    dashes = {each.family: each.dash for each in plot.series if each.family and not each.pinned}
    nowhere = {"x": np.full(2, np.nan), "y": np.full(2, np.nan)}
    return [Layer("line", family, nowhere, "#52606d", dash) for family, dash in dashes.items()]


def _stars(plot: PlotData, names: list[str]) -> list[Layer]:
    """A star over the bars of each right answer."""
    shown = [each for each in plot.series if each.names and not each.pinned]
    tops = {
        name: max(each.y[each.names.index(name)] for each in shown if name in each.names)
        for name in plot.right
        if name in names
    }
    if not tops:
        return []
    lift = 0.08 * max(each.y.max() for each in shown)
    places = {"x": np.array([float(names.index(name)) for name in tops]), "y": np.array([*tops.values()]) + lift}
    return [Layer("markers", "right answer", places, "#b8860b", "star")]


def _edges(centres: np.ndarray, log: bool) -> np.ndarray:
    c = np.log(centres) if log else centres
    padded = np.r_[2 * c[0] - c[1], c, 2 * c[-1] - c[-2]] if len(c) > 1 else c[0] + np.array([-1, 0, 1])
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if log else edges


def _limits(plot: PlotData, layers: list[Layer], axis: str) -> tuple[float, float]:
    marks = {"x": plot.vlines, "y": plot.hlines, "z": ()}[axis]
    values = [column for layer in layers for name, column in layer.columns.items() if name[0] == axis]
    kinds = {layer.kind for layer in layers}
    tight = "cells" in kinds or (axis == "x" and not marks and not kinds & {"markers", "bars"})
    return getattr(plot, axis).span(np.concatenate([[value for _, value in marks], *values]), 0 if tight else 0.04)


def _references(plot: PlotData, limits: dict[str, tuple[float, float]]) -> list[Layer]:
    across = [(label, {"x": np.array(limits["x"]), "y": np.full(2, y)}) for label, y in plot.hlines]
    upright = [(label, {"x": np.full(2, x), "y": np.array(limits["y"])}) for label, x in plot.vlines]
    labels = list(dict.fromkeys(label for label, _ in across + upright))
    return [
        Layer("line", label, columns, "#777777", _REFERENCE_DASHES[labels.index(label) % 4], width=1.3)
        for label, columns in across + upright
    ]


def _shown(plot: PlotData, layer: Layer, limits: dict[str, tuple[float, float]], size: dict[str, float]) -> dict:
    columns = {}
    for name, values in layer.columns.items():
        if getattr(plot, name[0]).log:  # a band or bar that reaches zero runs off the foot of a log axis
            values = np.where(values <= 0, limits[name[0]][0] / 10 if len(name) == 2 else np.nan, values)
        columns[name] = np.where(np.isinf(values), np.nan, values) / size[name[0]]
    return columns
