"""Draws a laid-out plot with Bokeh, in the one style that all notebooks share."""

import json
import re
from math import ceil
from typing import Any

import numpy as np
from bokeh import models
from bokeh.models.annotations.legends import ColorBar, Legend, LegendItem
from bokeh.models.renderers.glyph_renderer import GlyphRenderer
from bokeh.plotting import figure as blank_figure

from qalab_widgets.layers import Layer, Layout
from qalab_widgets.series import PlotData

HEIGHT = 270
_USUAL_WIDTH, _LEGEND_ROW = 480, 15
# Bokeh's legends do not wrap, and only the browser knows how wide a plot is.
_WRAP_LEGEND = """
const count = legend.items.length, rows = Math.ceil(count / Math.max(1, Math.floor((figure.inner_width + 30) / entry)));
legend.ncols = Math.ceil(count / rows);
figure.height = height + row * rows;
"""
_TEX = re.compile(r"\$\$|\\[(\[]")  # Bokeh typesets what follows these
BOX, _SIDES = ["x0", "y0", "x1", "y1"], ["left", "bottom", "right", "top"]
_GLYPHS: dict[str, tuple[Any, list[str]]] = {
    "line": (models.Line, ["x", "y"]),
    "markers": (models.Scatter, ["x", "y"]),
    "band": (models.Patch, ["x", "y"]),
    "whiskers": (models.Segment, BOX),
    "bars": (models.Quad, _SIDES),
    "cells": (models.Quad, _SIDES),
}

Settings = list[tuple[Any, dict[str, Any]]]


def style(layer: Layer) -> dict[str, Any]:
    """The look of any layer but cells, as the properties of a Bokeh glyph."""
    stroke: dict[str, Any] = {"line_color": layer.color, "line_alpha": layer.alpha}
    fill: dict[str, Any] = {"fill_color": layer.color, "fill_alpha": layer.alpha}
    return {
        "line": stroke | {"line_dash": layer.style, "line_width": layer.width},
        "markers": stroke | fill | {"marker": layer.style, "size": 14 if layer.style == "star" else 7},
        "band": fill | {"line_alpha": 0},
        "whiskers": stroke | {"line_width": 1.3},
        "bars": stroke | fill | {"line_alpha": float(not layer.alpha)},
    }[layer.kind]


def _columns(layer: Layer) -> dict[str, np.ndarray]:
    given = layer.columns
    if layer.kind == "band":
        return {"x": np.r_[given["x"], given["x"][::-1]], "y": np.r_[given["y1"], given["y0"][::-1]]}
    sides = zip(_SIDES, BOX) if layer.kind in ("bars", "cells") else ()
    return given | {side: given[name] for side, name in sides}


def _mark(layer: Layer, layout: Layout) -> Any:
    glyph, fields = _GLYPHS[layer.kind]
    if layer.kind == "cells":
        mapper = models.LogColorMapper if layout.plot.z.log else models.LinearColorMapper
        scale = mapper(palette="Viridis256", nan_color="#00000000")
        look = dict.fromkeys(("fill_color", "line_color"), {"field": "z", "transform": scale})
    else:
        look = style(layer)
    return GlyphRenderer(data_source=models.ColumnDataSource(), glyph=glyph(**dict(zip(fields, fields)), **look))


class Figure:
    """A Bokeh figure that can take the numbers of another plot of its shape, far faster than being drawn anew."""

    def __init__(self, plot: PlotData) -> None:
        layout = Layout.of(plot)
        scales = {f"{name}_axis_type": "log" if getattr(plot, name).log else "linear" for name in "xy"}
        options: dict[str, Any] = {"x_range": (1, 2), "y_range": (1, 2), "tools": "", "title": " ", **scales}
        self.shape, self._marks = _shape(layout), [_mark(layer, layout) for layer in layout.layers]
        self.bokeh: Any = blank_figure(renderers=self._marks, **options)
        self._dress(layout)
        self._axes = {name: getattr(self.bokeh, f"{name}axis")[0] for name in "xy"}
        for model, values in self._settings(layout):
            model.update(**values)

    def settings(self, plot: PlotData) -> Settings | None:
        """What to set in which of the figure's models to show `plot`, or None if that has another shape."""
        layout = Layout.of(plot)
        return self._settings(layout) if _shape(layout) == self.shape else None

    def _dress(self, layout: Layout) -> None:
        figure, height = self.bokeh, layout.plot.height or HEIGHT
        figure.update(width=None, height=height, sizing_mode="stretch_width", outline_line_color=None)
        figure.update(min_border_right=14, min_border_left=52, min_border_top=4, min_border_bottom=4)
        figure.title.update(text_font_size="13px", text_color="#1f2933", text_font_style="bold")
        for axis in figure.axis:
            axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="12px")
            axis.update(axis_line_color="#9aa5b1", major_tick_line_color="#9aa5b1", minor_tick_line_color=None)
            axis.update(major_tick_in=0, major_tick_out=4, major_label_text_font_size="11px")
        figure.grid.grid_line_color = "#edf0f3"
        pointed = [mark for mark, layer in zip(self._marks, layout.layers) if layer.kind not in ("band", "whiskers")]
        self._hover = models.HoverTool(renderers=pointed, line_policy="nearest", visible=False, limit=3)
        zoom = models.BoxZoomTool()
        tools = [zoom, models.ResetTool(), models.SaveTool(), self._hover]
        figure.toolbar.update(tools=tools, logo=None, autohide=True, active_drag=zoom, active_scroll=None)
        figure.update(toolbar_location="above")
        self._entries = [LegendItem(renderers=[self._marks[i] for i in at]) for at in layout.legend.values()]
        if self._entries:
            columns = max(1, min(len(self._entries), _USUAL_WIDTH // _entry_width(layout)))
            figure.height += _LEGEND_ROW * ceil(len(self._entries) / columns)
            legend = Legend(items=self._entries, ncols=columns, location="center", click_policy="hide")
            legend.update(border_line_color=None, padding=0, margin=2, spacing=0, label_text_font_size="11px")
            legend.update(glyph_height=13, label_height=15, glyph_width=22, orientation="horizontal")
            figure.add_layout(legend, "below")
            sizes = {"entry": _entry_width(layout), "height": height, "row": _LEGEND_ROW}
            figure.js_on_change(
                "inner_width", models.CustomJS(args={"figure": figure, "legend": legend, **sizes}, code=_WRAP_LEGEND)
            )
        for mark in [mark for mark, layer in zip(self._marks, layout.layers) if layer.kind == "cells"][:1]:
            self._colorbar = ColorBar(color_mapper=mark.glyph.fill_color.transform, width=12, label_standoff=8)
            figure.add_layout(self._colorbar, "right")
        for axis in layout.ticks:
            getattr(figure, f"{axis}axis").ticker = getattr(figure, f"{axis}grid").ticker = models.FixedTicker()
        figure.xgrid.visible = not layout.names

    def _settings(self, layout: Layout) -> Settings:
        figure, labels, plot = self.bokeh, layout.labels, layout.plot
        found: Settings = []
        for mark, layer in zip(self._marks, layout.layers):
            if layer.kind == "cells":
                scale = dict(zip(("low", "high"), layout.limits["z"]))
                found += [(mark.glyph.fill_color.transform, scale)]
                found += [(self._colorbar, {"title": _plain(labels["z"]), "title_text_font_style": "normal"})]
            else:
                found += [(mark.glyph, {key: value for key, value in style(layer).items() if key.endswith("color")})]
            found += [(mark.data_source, {"data": _columns(layer)}), (mark, {"name": layer.label or plot.title})]
        # Bokeh has one spacing for the rows and the columns of a legend.
        found += [(entry, {"label": {"value": label + "   "}}) for entry, label in zip(self._entries, layout.legend)]
        ticks = layout.ticks
        for name, axis in self._axes.items():
            (low, high), look = layout.limits[name], {"axis_label": _plain(labels[name])}
            span = getattr(figure, f"{name}_range")
            found += [(span, {"start": low, "end": high, "reset_start": low, "reset_end": high})]
            if name in ticks:
                found += [(axis.ticker, {"ticks": list(ticks[name])})]
                look["major_label_overrides"] = {place: _plain(words) for place, words in ticks[name].items()}
            if name == "x":
                look["major_label_orientation"] = 0.6 if layout.slanted(64) else 0
            found += [(axis, look)]
        shown = "y" if layout.names else "xyz" if any(layer.kind == "cells" for layer in layout.layers) else "xy"
        tips = [("", "$name"), *((labels[axis] or axis, f"@{axis}") for axis in shown)]
        # From these, player.js knows where on this plot an instant and a level lie.
        axes = {"clock": plot.clock, "heights": plot.heights, "sizes": [plot.scale(name)[1] for name in "xy"]}
        tags = {"tags": [json.dumps(axes)] if plot.clock else []}
        return [
            *found,
            (figure.title, {"text": _plain(layout.title)}),
            (self._hover, {"tooltips": tips}),
            (figure, tags),
        ]


def _plain(words: str) -> Any:
    return models.PlainText(text=words) if _TEX.search(words) else words


def _entry_width(layout: Layout) -> int:
    """Pixels for the longest entry of the legend, in coarse steps so that a small change keeps the shape."""
    return 38 + 22 * ceil(max(map(len, layout.legend), default=0) / 4)


def _shape(layout: Layout) -> tuple:
    plot, looks = layout.plot, [(each.kind, each.style, each.alpha, each.width) for each in layout.layers]
    axes = (plot.x.log, plot.y.log, plot.z.log, plot.height, bool(layout.names), list(layout.ticks))
    # Bokeh does not follow a label that turns from a string into a PlainText, so such a plot is drawn anew.
    written = [(layout.title,), *zip(layout.labels.values()), *(tuple(each.items()) for each in layout.ticks.values())]
    guarded = [(place, words) for place, words in enumerate(written) if _TEX.search(str(words))]
    return looks, axes, list(layout.legend.values()), _entry_width(layout), guarded
