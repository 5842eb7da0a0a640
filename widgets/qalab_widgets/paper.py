"""Draws laid-out plots with matplotlib: figures for papers, and the pictures that a notebook keeps."""

import io
import textwrap
import threading
from collections.abc import Callable, Sequence
from math import ceil
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm, Normalize, is_color_like
from matplotlib.figure import Figure
from PIL.ImageColor import getrgb

from qalab_widgets.layers import Layer, Layout
from qalab_widgets.series import PlotData

# A plot, the title and the words of a table, or a function that draws on axes.
Panel = PlotData | tuple[str, pd.DataFrame] | Callable[[Any], Any]

COLUMN, PAGE = 3.375, 7.0  # inches: one column of a journal, and both
_TEXT = 7.5  # points
_MARKERS = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D", "inverted_triangle": "v", "hex": "h"}
_EDITABLE: dict[Any, Any] = {"pdf.fonttype": 42, "svg.fonttype": "none", "savefig.bbox": "standard"}
_ONE_AT_A_TIME = threading.Lock()  # matplotlib's settings and its parser of exponents are shared by all threads


def draw(plot: PlotData, ax: Any, below: float | None = None) -> Any:
    """Draw on these axes, and give them back. Given their width in inches as `below`, the legend goes under them."""
    layout, plain = Layout.of(plot), {"parse_math": False}
    small = {} if below is None else {"fontsize": _TEXT}
    ax.set(xscale="log" if plot.x.log else "linear", yscale="log" if plot.y.log else "linear")
    marks = [_mark(ax, layer, layout, small) for layer in layout.layers]
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        axis.set_label_text(layout.labels[name], **plain, **small)
        if ticks := layout.ticks.get(name):
            slant = {"rotation": 35, "ha": "right"} if name == "x" and layout.slanted(44) else {}
            axis.set_ticks(list(ticks), list(ticks.values()), **plain, **slant)
            axis.set_ticks([], minor=True)
    ax.set(xlim=layout.limits["x"], ylim=layout.limits["y"])
    ax.set_title(layout.title if below is None else _wrapped(layout.title, below), loc="left", **plain, **small)
    if legend := layout.legend:
        place: dict[str, Any] = {"loc": "best"}
        if below is not None:
            entry = _TEXT / 72 * (3 + 0.55 * max(map(len, legend)))
            rows = ceil(len(legend) / max(1, int((below - 0.5) / entry)))
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": ceil(len(legend) / rows)}
            place |= {"borderaxespad": 6 if layout.slanted(44) else 3.6, "columnspacing": 1, "handlelength": 1.6}
        handles = [tuple(marks[i] for i in at if layout.layers[i].kind != "whiskers") for at in legend.values()]
        for words in ax.legend(handles, list(legend), frameon=False, **place, **small).get_texts():
            words.set_parse_math(False)
    if below is not None:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(which="both", labelsize=_TEXT - 0.5)
    return ax


def arrange(figure: Figure, panels: Sequence[Panel], columns: int, width: float | None = None) -> list[Any]:
    """Size a figure for a journal, fill it with the panels, and give the axes of each."""
    columns = min(columns, len(panels))
    width, rows = width or (COLUMN if columns == 1 else PAGE), ceil(len(panels) / columns)
    figure.set_size_inches(width, rows * max(2.1, min(0.8 * width / columns, 2.9)))
    figure.set_layout_engine("constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(len(panels))]
    for panel, ax in zip(panels, axes):
        if isinstance(panel, PlotData):
            draw(panel, ax, width / columns)
        elif callable(panel):
            panel(ax)
        else:
            _table(ax, *panel)
    return axes


def render(panels: Sequence[Panel], columns: int, format: str, width: float | None = None, dpi: int = 300) -> bytes:
    """The content of a "pdf", "svg" or "png" file."""
    figure, file = Figure(), io.BytesIO()
    with _ONE_AT_A_TIME:
        arrange(figure, panels, columns, width)
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine(None)  # or saving would draw everything twice
        if format == "png":  # it may be drawn off the main thread, so it leaves the global settings alone
            figure.savefig(file, format=format, dpi=dpi, facecolor="white")
        else:
            with mpl.rc_context(_EDITABLE):
                figure.savefig(file, format=format)
    return file.getvalue()


def _mark(ax: Any, layer: Layer, layout: Layout, small: dict[str, Any]) -> Any:
    c = layer.columns
    if layer.kind == "cells":
        scale = (LogNorm if layout.plot.z.log else Normalize)(*layout.limits["z"])
        cells = PolyCollection(_boxes(c), array=c["z"], cmap="viridis", norm=scale, edgecolors="face", linewidths=0.2)
        bar = ax.figure.colorbar(ax.add_collection(cells), ax=ax)
        bar.set_label(layout.labels["z"], parse_math=False, **small)
        bar.ax.tick_params(labelsize=small.get("fontsize"))
        bar.solids.set(rasterized=False, edgecolor="face")
        return cells
    color = layer.color if is_color_like(layer.color) else tuple(np.array(getrgb(layer.color)) / 255)
    look = {"color": color, "alpha": layer.alpha, "label": layer.label}
    if layer.kind == "line":
        return ax.plot(c["x"], c["y"], linestyle=layer.style, linewidth=0.6 * layer.width, **look)[0]
    if layer.kind == "markers":
        shape, size = ("*", 8) if layer.style == "star" else (_MARKERS[layer.style], 3.5)
        return ax.plot(c["x"], c["y"], linestyle="none", marker=shape, markersize=size, markeredgewidth=0, **look)[0]
    if layer.kind == "band":
        return ax.fill_between(c["x"], c["y0"], c["y1"], color=color, alpha=layer.alpha, linewidth=0)
    if layer.kind == "whiskers":
        return ax.add_collection(LineCollection(_boxes(c)[:, ::2], colors=color, linewidths=0.8))
    fill = {"facecolor": color, "linewidth": 0} if layer.alpha else {"fill": False, "ec": color, "lw": 0.6}
    bars = ax.bar(c["x0"], c["y1"] - c["y0"], c["x1"] - c["x0"], c["y0"], align="edge", label=layer.label, **fill)
    return bars[0] if len(bars) else bars


def _boxes(columns: dict[str, np.ndarray]) -> Any:
    x0, y0, x1, y1 = (columns[name] for name in ("x0", "y0", "x1", "y1"))
    return np.transpose([[x0, y0], [x1, y0], [x1, y1], [x0, y1]], (2, 0, 1))


def _table(ax: Any, title: str, words: pd.DataFrame) -> None:
    rows = [list(words.columns), *words.values.tolist()]
    ax.set_axis_off()
    ax.set_title(title, loc="left", fontsize=_TEXT, parse_math=False)
    if words.columns.size:
        widths = [2 + max(map(len, column)) for column in zip(*rows)]
        height = min(1, len(rows) / 9)
        table = ax.table(rows, colWidths=widths, edges="B", bbox=(0, 1 - height, 1, height))
        table.auto_set_font_size(False)
        for cell in table.get_celld().values():
            cell.set(linewidth=0.3)
            cell.set_text_props(parse_math=False, fontsize=min(_TEXT, 330 / sum(widths), 110 / len(rows)))


def _wrapped(words: str, inches: float) -> str:
    return textwrap.fill(words, max(10, int((inches - 0.5) * 72 / _TEXT / 0.53)))
