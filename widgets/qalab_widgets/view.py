"""What is shown: plots, tables and readouts, which combine and display themselves."""

import os
from base64 import b64encode
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import singledispatch
from html import escape
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display

from qalab import InputError, Run, checks
from qalab.files.spreadsheet import csv_bytes
from qalab_widgets.page import PLAIN_TEXT, STYLE, bokeh_script, embedded, load_scripts, skipping, wants_pictures
from qalab_widgets.series import PlotData

FORMATS = ("pdf", "svg", "png", "html")


class Shown:
    """Displays itself in a notebook; `a + b` puts two side by side."""

    def __add__(self, other: Any) -> "View":
        return panels(self, other)

    def save(self, path: str | os.PathLike[str], width: float | None = None) -> None:
        """Write a .pdf or .svg with editable text, a .png at 300 dpi, or an .html page that needs no network.

        `width` is in inches: by default a journal's column, 3.375, or 7 for panels side by side. Only .html has the
        readout.
        """
        suffix = Path(path).suffix.lower()[1:] if isinstance(path, str | os.PathLike) else ""
        if suffix not in FORMATS:
            raise checks.refusal("path", "the name of a .pdf, .svg, .png or .html file", path)
        content = panels(self).file(suffix, None if width is None else checks.number("width", width, 1.5, 50))
        try:
            Path(path).expanduser().write_bytes(content)
        except (OSError, ValueError) as error:
            raise InputError(f"{path} could not be written: {getattr(error, 'strerror', error)}") from error

    def matplotlib(self, ax: Any = None) -> Any:
        """Draw with matplotlib, on `ax` or on a new figure, and give the axes. Several plots take and give a list."""
        from matplotlib.axes import Axes  # the plotting libraries take seconds to load

        from qalab_widgets import paper

        view = panels(self)
        if not (plots := view.drawings):
            raise InputError("there is no plot here to draw")
        if ax is None:
            from matplotlib import pyplot

            axes = paper.arrange(pyplot.figure(), plots, view.columns)
        else:
            axes = list(np.ravel(ax))
            if len(axes) != len(plots) or not all(isinstance(each, Axes) for each in axes):
                raise checks.refusal("ax", f"matplotlib axes for each plot, {len(plots)} in all", ax)
            axes = [plot(each) if callable(plot) else paper.draw(plot, each) for plot, each in zip(plots, axes)]
        return axes[0] if len(axes) == 1 else axes

    def _ipython_display_(self) -> None:
        view, live = panels(self), not skipping()
        if live and view.plots:
            load_scripts()
        if live or wants_pictures():
            display(view.bundle(live), raw=True)


class Plot(PlotData, Shown):
    """One set of axes. `a * b` lays b over a."""

    def __mul__(self, other: "Plot | None") -> "Plot":
        if other is None:
            return self
        checks.instance("what is laid over a plot", other, Plot, "qw.markers(data)")
        axes = {name: getattr(self, name).joined(getattr(other, name)) for name in "xyz"}
        joined = {name: getattr(self, name) + getattr(other, name) for name in ("series", "hlines", "vlines", "right")}
        either = {name: getattr(self, name) or getattr(other, name) for name in ("title", "run", "clock", "heights")}
        return replace(self, **either, **axes, **joined)

    def over(self, pinned: "Plot") -> "Plot":
        """This plot with the curves of an earlier one faint behind it, if their axes agree."""
        if (self.x.name, len(self.x.ticks), self.y.name) != (pinned.x.name, len(pinned.x.ticks), pinned.y.name):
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
        from qalab_widgets.layers import Layout
        from qalab_widgets.overlay import overlay  # the plotting libraries take seconds to load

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

    def words(self) -> pd.DataFrame:
        """The headings and the cells as they are read out."""
        return self.rows.astype(object).map(text).rename(columns=str)

    def html(self) -> str:
        """The table, with every cell escaped."""
        head = "".join(f"<th>{escape(str(name))}</th>" for name in self.rows.columns)
        rows = ("".join(f"<td>{escape(text(cell))}</td>" for cell in row) for row in self.rows.to_numpy(object))
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return f'<div class="qa-table"><b>{escape(self.title)}</b><table><tr>{head}</tr>{body}</table></div>'


class Moving(Shown):
    """A panel that the browser animates. Where no script runs, and in a figure, it stands still."""

    title: str
    run: Run

    @property
    def has_still(self) -> bool:
        """Whether there is anything to see of it in a figure."""
        raise NotImplementedError

    def still(self, ax: Any) -> Any:
        """Draw it on matplotlib axes, and give them back."""
        raise NotImplementedError

    def to_frame(self) -> pd.DataFrame:
        """Its numbers, in the columns of a plot's."""
        raise NotImplementedError

    def html(self) -> str:
        """The panel as HTML that needs no kernel."""
        raise NotImplementedError

    def live(self, previous: Any) -> Any:
        """Its widget in an explorer: the `previous` one in its place, brought up to date, if that will do."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class View(Shown):
    """Panels in a grid, under a readout of {label: value}. `run` is the one that an explorer offers."""

    panels: tuple[Plot | Table | Moving, ...] = ()
    readout: Mapping[str, Any] = field(default_factory=dict)
    columns: int = 2
    run: Run | None = None

    @property
    def plots(self) -> list[Plot]:
        """The panels that have axes."""
        return [panel for panel in self.panels if isinstance(panel, Plot)]

    @property
    def drawings(self) -> list[Any]:
        """What a picture of the view has: its plots, and a function that draws each moving panel on axes."""
        seen = [each for each in self.panels if isinstance(each, Plot) or (isinstance(each, Moving) and each.has_still)]
        return [each.still if isinstance(each, Moving) else each for each in seen]

    def csv(self) -> str:
        """All that is shown, as one table."""
        return csv_bytes(self.to_frame()).decode("utf-8-sig")

    def to_frame(self) -> pd.DataFrame:
        """The rows of every panel, and of the readout."""
        values = [value if isinstance(value, tuple) else (value, None) for value in self.readout.values()]
        parts = [panel.to_frame() for panel in self.panels]
        if values:
            rows = [(label, _plain(value), _plain(error)) for label, (value, error) in zip(self.readout, values)]
            parts.append(
                pd.DataFrame(rows, columns=["series", "y", "error"]).assign(plot="readout").dropna(axis=1, how="all")
            )
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def html(self) -> str:
        """The view as static HTML, for a page that has BokehJS."""
        return self._page(self.panels)

    def file(self, format: str, width: float | None = None) -> bytes:
        """The content of a file in one of the FORMATS."""
        if format == "html":
            head = f'<!DOCTYPE html><meta charset="utf-8"><title>qalab</title><script>{bokeh_script()}</script>'
            return f"{head}<body>{self.html()}".encode()
        from qalab_widgets.paper import render  # the plotting libraries take seconds to load

        parts: list[Any] = []
        for each in self.panels:
            parts += [(each.title, each.words())] if isinstance(each, Table) else View((each,)).drawings
        if not parts:
            raise InputError("there is no plot or table here to draw")
        return render(parts, self.columns, format, width)

    def bundle(self, live: bool) -> dict[str, Any]:
        """A notebook's output. It has a picture of the plots, which BokehJS replaces if they are `live` and it runs."""
        bundle, picture = {"text/plain": "\n".join(map(repr, self.plots)) or "View"}, ""
        if (drawings := self.drawings) and wants_pictures():
            from qalab_widgets.paper import render  # the plotting libraries take seconds to load

            width = 4.4 if len(drawings) == 1 else 3.8 * min(self.columns, len(drawings))
            bundle["image/png"] = b64encode(render(drawings, self.columns, "png", width, dpi=120)).decode()
            titles = (each.title or (each.y.name if isinstance(each, Plot) else "") for each in self.panels)
            alt = escape("; ".join(title for title, each in zip(titles, self.panels) if not isinstance(each, Table)))
            picture = f'<img class="qa-picture" alt="{alt}" src="data:image/png;base64,{bundle["image/png"]}">'
        shown = [panel for panel in self.panels if live or isinstance(panel, Table)]
        return bundle | {"text/html": self._page(shown, picture)}

    def _page(self, shown: Sequence[Plot | Table | Moving], picture: str = "") -> str:
        cells = "".join(panel.html() for panel in shown)
        grid = f'<div class="qa-grid qa-columns-{min(self.columns, max(1, len(shown)))}">{cells}</div>'
        return f'{STYLE}<div class="qa-view {PLAIN_TEXT}">{self.readout_html()}{picture}{grid}</div>'

    def readout_html(self, pinned: "View | Mapping[str, View] | None" = None) -> str:
        """The readout as escaped HTML, with the values of a pinned view, or of {name: view}, beside it."""
        cards, pins = [], {"pinned": pinned} if isinstance(pinned, View) else pinned or {}
        for label, value in self.readout.items():
            held = [f"{name} {text(pin.readout[label])}" for name, pin in pins.items() if label in pin.readout]
            before = "".join(f"<i>{escape(words)}</i>" for words in held)
            cards.append(f"<div><span>{escape(str(label))}</span> <b>{escape(text(value))}</b>{before}</div>")
        return f'<div class="qa-readout">{"".join(cards)}</div>' if cards else ""


@singledispatch
def as_view(part: Any) -> Any:
    """What stands for `part` among panels. runs.py, which builds on this module, registers the plots of a run."""
    return part


def panels(*parts: Any, columns: int | None = None, run: Run | None = None) -> View:
    """Plots, tables, runs and readouts ({label: number, text or (value, error)}) as one view.

    Lists are flattened, None is left out, and a generator gives the last thing that it yields. `run` is the
    one that an explorer offers as netCDF; by default, the first that a plot was made from.

    Returns a `View`.
    """
    found: list[Plot | Table | Moving] = []
    readout: dict[str, Any] = {}
    for part in parts:
        if isinstance(part, Iterator):
            part = list(deque(part, maxlen=1))
        part = panels(*part) if isinstance(part, list | tuple) else as_view(part)
        if isinstance(part, View | Plot | Moving):
            run = run or part.run
        if isinstance(part, View):
            found += part.panels
            readout |= part.readout
            columns = columns or (part.columns if part.columns != 2 else None)
        elif isinstance(part, Plot | Table | Moving | pd.DataFrame):
            found.append(table(part) if isinstance(part, pd.DataFrame) else part)
        elif isinstance(part, Mapping):
            readout |= part
        elif part is not None:
            raise checks.refusal("a panel", "a plot, a table, a run or a readout {label: value}", part)
    return View(tuple(found), readout, checks.integer("columns", columns or 2, 1, 4), run)


def table(rows: Any, title: str = "") -> Table:
    """A table from a DataFrame, or from anything that makes one.

    Returns a `Table`.
    """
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
