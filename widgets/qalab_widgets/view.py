"""What is shown: plots, tables and readouts, which combine and display themselves."""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import singledispatch
from html import escape
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import HTML, display

from qalab import checks
from qalab_widgets.page import PLAIN_TEXT, STYLE, embedded, load_bokeh, skipping
from qalab_widgets.series import PlotData


class Shown:
    """Displays itself in a notebook; `a + b` puts two side by side."""

    def __add__(self, other: Any) -> "View":
        return panels(self, other)

    def _ipython_display_(self) -> None:
        if not skipping():
            view = panels(self)
            if any(isinstance(panel, Plot) for panel in view.panels):
                load_bokeh()
            display(HTML(view.html()))


class Plot(PlotData, Shown):
    """One set of axes. `a * b` lays b over a."""

    def __mul__(self, other: "Plot | None") -> "Plot":
        if other is None:
            return self
        checks.instance("what is laid over a plot", other, Plot, "qw.markers(data)")
        axes = {name: getattr(self, name).joined(getattr(other, name)) for name in "xyz"}
        joined = {name: getattr(self, name) + getattr(other, name) for name in ("series", "hlines", "vlines")}
        return replace(self, title=self.title or other.title, **axes, **joined)

    def over(self, pinned: "Plot") -> "Plot":
        """This plot with the curves of an earlier one faint behind it, if their axes agree."""
        if (self.x.name, self.y.name) != (pinned.x.name, pinned.y.name):
            return self
        faint = [replace(each, pinned=True, error=None) for each in pinned.series if each.kind != "cells"]
        return replace(self, series=(*self.series, *faint))

    def to_frame(self) -> pd.DataFrame:
        """A row for each point, in the units of the axes. `error` is one standard error."""
        (xlabel, dx), (ylabel, dy), (_, dz) = map(self.scale, "xyz")
        parts = []
        for each in self.series:
            x, y = (each.x, each.y) if each.z is None else map(np.ravel, np.meshgrid(each.x, each.y))
            part = {"plot": self.title, "series": each.label, "x_axis": xlabel, "y_axis": ylabel}
            numbers = {"x": each.names or x / dx, "y": y / dy}
            numbers |= {} if each.error is None else {"error": each.error / dy}
            numbers |= {} if each.z is None else {"value": each.z.ravel() / dz}
            parts.append(pd.DataFrame(part | numbers))
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def holoviews(self) -> Any:
        """The plot as a HoloViews overlay, to restyle or export."""
        from qalab_widgets.drawing import overlay  # the plotting libraries take seconds to load
        from qalab_widgets.layers import Layout

        return overlay(Layout.of(self))

    def html(self) -> str:
        """The plot as static HTML, for a page that has BokehJS."""
        return embedded(self)

    def __repr__(self) -> str:
        return f"Plot({self.title!r}: {self.y.name} against {self.x.name}, {len(self.series)} series)"


@dataclass(frozen=True, eq=False)
class Table(Shown):
    """Rows of text and numbers."""

    rows: pd.DataFrame
    title: str = ""

    def to_frame(self) -> pd.DataFrame:
        """The rows, marked with the title."""
        return self.rows.assign(plot=self.title)

    def html(self) -> str:
        """The table, with every cell escaped."""
        head = "".join(f"<th>{escape(str(name))}</th>" for name in self.rows.columns)
        rows = ("".join(f"<td>{escape(text(cell))}</td>" for cell in row) for row in self.rows.itertuples(index=False))
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return f'<div class="qa-table"><b>{escape(self.title)}</b><table><tr>{head}</tr>{body}</table></div>'


@dataclass(frozen=True, eq=False)
class View(Shown):
    """Plots and tables in a grid, under a readout of {label: value}."""

    panels: tuple[Plot | Table, ...] = ()
    readout: Mapping[str, Any] = field(default_factory=dict)
    columns: int = 2

    def csv(self) -> str:
        """All that is shown, as one table."""
        values = [value if isinstance(value, tuple) else (value, None) for value in self.readout.values()]
        parts = [panel.to_frame() for panel in self.panels]
        if values:
            rows = [(label, _plain(value), _plain(error)) for label, (value, error) in zip(self.readout, values)]
            parts.append(
                pd.DataFrame(rows, columns=["series", "y", "error"]).assign(plot="readout").dropna(axis=1, how="all")
            )
        rows = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
        for name in rows.select_dtypes(exclude="number"):
            rows[name] = rows[name].astype(object).map(_never_a_formula)
        return rows.rename(columns=_never_a_formula).to_csv(index=False, float_format="%.10g")

    def html(self) -> str:
        """The view as static HTML, for a page that has BokehJS."""
        cells = "".join(panel.html() for panel in self.panels)
        columns = min(self.columns, max(1, len(self.panels)))
        grid = f'<div class="qa-grid qa-columns-{columns}">{cells}</div>'
        return f'{STYLE}<div class="qa-view {PLAIN_TEXT}">{self.readout_html()}{grid}</div>'

    def readout_html(self, pinned: "View | None" = None) -> str:
        """The readout as escaped HTML, with the pinned values beside it."""
        cards = []
        for label, value in self.readout.items():
            before = (
                f"<i>pinned {escape(text(pinned.readout[label]))}</i>" if pinned and label in pinned.readout else ""
            )
            cards.append(f"<div><span>{escape(str(label))}</span><b>{escape(text(value))}</b>{before}</div>")
        return f'<div class="qa-readout">{"".join(cards)}</div>' if cards else ""


@singledispatch
def as_view(part: Any) -> Any:
    """What stands for `part` among panels. runs.py, which builds on this module, registers the plots of a run."""
    return part


def panels(*parts: Any, columns: int | None = None) -> View:
    """Plots, tables, runs and readouts ({label: number, text or (value, error)}) as one view.

    Lists are flattened, None is left out, and a generator gives the last thing that it yields.
    """
    found: list[Plot | Table] = []
    readout: dict[str, Any] = {}
    for part in parts:
        if isinstance(part, Iterator):
            part = list(deque(part, maxlen=1))
        part = panels(*part) if isinstance(part, list | tuple) else as_view(part)
        if isinstance(part, View):
            found += part.panels
            readout |= part.readout
            columns = columns or (part.columns if part.columns != 2 else None)
        elif isinstance(part, Plot | Table | pd.DataFrame):
            found.append(table(part) if isinstance(part, pd.DataFrame) else part)
        elif isinstance(part, Mapping):
            readout |= part
        elif part is not None:
            raise checks.refusal("a panel", "a plot, a table, a run or a readout {label: value}", part)
    return View(tuple(found), readout, checks.integer("columns", columns or 2, 1, 4))


def table(rows: Any, title: str = "") -> Table:
    """A table from a DataFrame, or from anything that makes one."""
    rows = pd.DataFrame(rows)
    return Table(rows if isinstance(rows.index, pd.RangeIndex) else rows.reset_index(), title)


def text(value: Any, figures: int = 4) -> str:
    """A value as it is read out. A pair is "value ± error", with more figures if the error is below the last."""
    value = _plain(value)
    if isinstance(value, tuple) and len(value) == 2 and isinstance(error := _plain(value[1]), Real):
        if not error:
            return text(value[0])
        if isinstance(mean := _plain(value[0]), Real) and 1 < (ratio := abs(float(mean) / float(error))) < 1e9:
            figures = max(figures, int(np.log10(ratio)) + 2)
        return f"{text(mean, figures)} ± {float(error):.2g}"
    if isinstance(value, Mapping):
        return "  ".join(f"{key}={text(each)}" for key, each in value.items())
    return f"{float(value):.{figures}g}" if isinstance(value, Real) and not isinstance(value, Integral) else str(value)


def _plain(value: Any) -> Any:
    return value.item() if getattr(value, "ndim", None) == 0 else value


def _never_a_formula(cell: Any) -> Any:
    return "'" + cell if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
