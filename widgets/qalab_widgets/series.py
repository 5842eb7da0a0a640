"""The numbers and axes of a plot, which are all that drawing it needs."""

from dataclasses import dataclass

import numpy as np

from qalab import Run
from qalab_widgets.axes import Axis


@dataclass(frozen=True, eq=False)
class Series:
    """One "line", or set of "steps", "markers" or "bars", or the "cells" of a heat map, in the engine's units.

    Series with one `hue` share a colour, and those of one `family` a dash. `z` is the value of a cell, and `names`
    are the categories along x.
    """

    kind: str
    label: str
    x: np.ndarray
    y: np.ndarray
    error: np.ndarray | None = None
    z: np.ndarray | None = None
    names: tuple[str, ...] = ()
    hue: str = ""
    family: str = ""
    color: str | int | None = None
    dash: str = "solid"
    sigmas: float = 2
    pinned: bool | str = False  # or the name of its pin


@dataclass(frozen=True, eq=False)
class PlotData:
    """Series on one set of axes. `right` names the categories that are right answers, and `run` is what it shows.

    `clock` is "time", "s", "fraction" or "legs" if x follows an anneal, and `heights` is "relative" or "absolute" if
    y is the energy of its levels. A player draws on such plots.
    """

    series: tuple[Series, ...]
    x: Axis = Axis()
    y: Axis = Axis()
    z: Axis = Axis()
    title: str = ""
    hlines: tuple[tuple[str, float], ...] = ()
    vlines: tuple[tuple[str, float], ...] = ()
    legend: bool = True
    height: int | None = None
    right: tuple[str, ...] = ()
    run: Run | None = None
    clock: str = ""
    heights: str = ""

    def scale(self, axis: str) -> tuple[str, float]:
        """The label of the "x", "y" or "z" axis, and the size of its unit."""
        values = [np.ravel(getattr(each, axis)) for each in self.series if getattr(each, axis) is not None]
        return getattr(self, axis).shown(np.concatenate([[], *values]))
