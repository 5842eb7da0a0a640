"""Gives a laid-out plot to HoloViews, for users who want to restyle it there."""

from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # noqa: F401  (registers the backend; hv.extension would fetch from the network)
import numpy as np

from qalab_widgets.drawing import BOX, style
from qalab_widgets.layers import Layer, Layout


def overlay(layout: Layout) -> Any:
    """The layers as a HoloViews overlay."""
    layers = layout.layers or [Layer("line", "", {"x": np.empty(0), "y": np.empty(0)}, "black")]
    plot, labels, limits = layout.plot, layout.labels, layout.limits
    axes = {"logx": plot.x.log, "logy": plot.y.log, "xlim": limits["x"], "ylim": limits["y"], "default_tools": []}
    elements = [_element(layer).opts(backend="bokeh", **_style(layer, layout), **axes) for layer in layers]
    words = {"title": layout.title.replace("{", "(").replace("}", ")"), "xlabel": labels["x"], "ylabel": labels["y"]}
    return hv.Overlay(elements).opts(backend="bokeh", show_legend=False, show_grid=True, **axes, **words)


def _element(layer: Layer) -> Any:
    kind, across, up = {
        "line": (hv.Curve, ["x"], ["y"]),
        "markers": (hv.Scatter, ["x"], ["y"]),
        "band": (hv.Area, ["x"], ["y0", "y1"]),
        "whiskers": (hv.Segments, BOX, []),
        "bars": (hv.Rectangles, BOX, ["x", "y"]),
        "cells": (hv.Rectangles, BOX, ["z", "x", "y"]),
    }[layer.kind]
    return kind(layer.columns, across, up, datatype=["dictionary"])


def _style(layer: Layer, layout: Layout) -> dict[str, Any]:
    if layer.kind != "cells":
        return style(layer)
    scale = {"cmap": "viridis", "clim": layout.limits["z"], "logz": layout.plot.z.log}
    return {"color": "z", "line_color": "z", "colorbar": True, "colorbar_opts": {"width": 12}, **scale}
