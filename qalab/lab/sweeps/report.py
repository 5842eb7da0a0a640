"""report.html: one page that needs no network."""

from collections import Counter
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import quote

import xarray as xr
from bokeh.embed import components
from bokeh.resources import Resources

from qalab.lab.sweeps.arrays import Layout
from qalab.lab.sweeps.figures import figures
from qalab.lab.sweeps.folder import ARRAYS, TABLE
from qalab.lab.sweeps.plan import Plan

MOST_ROWS = 1000
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 1400px; margin: 2em auto; padding: 0 1.5em }
h2 { margin-top: 1.5em; font-size: 1.2em }
.plots { display: flex; flex-wrap: wrap; gap: 1.5em 2.5em }
figure { margin: 0 } figcaption { max-width: 520px; color: #505a68; font-size: 0.9em }
.rows { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.2em 0.8em; text-align: right; border-bottom: 1px solid #dde2e8 }
.trouble { color: #a3231b } li { overflow-wrap: anywhere }
"""


def write_report(path: Path, arrays: Path, plan: Plan, layout: Layout, rows: list[dict[str, Any]]) -> None:
    """What was run, what went wrong, a plot of each recorded value, and the table."""
    with xr.open_dataset(arrays, engine="h5netcdf", decode_times=False, decode_timedelta=False, cache=False) as data:
        drawn = list(figures(data, layout.dims, [series.name for series in layout.series.values()]))
    tally = ", ".join(f"{count} {status}" for status, count in Counter(row["status"] for row in rows).items())
    fixed = ", ".join(f"{name} = {value!r:.200}" for name, value in plan.fixed.items())
    page = [
        f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{escape(plan.title)}</title>',
        f'<link rel="icon" href="data:,"><style>{_STYLE}</style><h1>{escape(plan.title)}</h1>',
        f"<p>A sweep of {escape(plan.notebook.path.name)} with qalab {version('qalab')}. Points: {tally}.",
        f'The numbers are in <a href="{TABLE}">{TABLE}</a> and <a href="{ARRAYS}">{ARRAYS}</a>.</p>',
        f"<p>At every point: {escape(fixed)}.</p>" * bool(fixed),
        "<p>The notebook recorded nothing: give its results to qa.record.</p>" * (not layout.series),
        _messages("Errors", "error", plan, rows),
        _messages("Doubts about accuracy", "warning", plan, rows),
        _plots(drawn),
        _table(rows),
        "</html>",
    ]
    path.write_text("\n".join(filter(None, page)), encoding="utf-8", errors="replace")


def _messages(title: str, column: str, plan: Plan, rows: list[dict[str, Any]]) -> str:
    items = [
        f"<li>Point {row['point']} ({escape(point.label)}): {escape(row[column])}</li>"
        for point, row in zip(plan.points, rows)
        if row[column]
    ]
    return f'<h2 class="trouble">{title}</h2><ul>{"".join(items[:MOST_ROWS])}</ul>' if items else ""


def _plots(drawn: list[tuple[Any, str]]) -> str:
    if not drawn:
        return ""
    script, divs = components([plot for plot, _ in drawn])
    shown = [f"<figure>{div}<figcaption>{escape(text)}</figcaption></figure>" for div, (_, text) in zip(divs, drawn)]
    # render_js() would also link the scripts of every Bokeh extension that the caller has imported.
    sources = Resources("inline", components=["bokeh"], log_level="warn").js_raw
    library = "".join(f"<script>{source}</script>" for source in sources)
    return f'<h2>Plots</h2><div class="plots">{"".join(shown)}</div>{library}{script}'


def _table(rows: list[dict[str, Any]]) -> str:
    columns = [name for name in rows[0] if name not in ("error", "warning")]
    lines = ["".join(f"<th>{escape(name)}</th>" for name in columns)]
    lines += ["".join(_cell(name, row[name]) for name in columns) for row in rows[:MOST_ROWS]]
    note = f"<p>These are the first {MOST_ROWS} rows of {TABLE}.</p>" * (len(rows) > MOST_ROWS)
    return f'<h2>Points</h2>{note}<div class="rows"><table><tr>{"</tr><tr>".join(lines)}</tr></table></div>'


def _cell(name: str, value: Any) -> str:
    if name == "notebook" and value:
        return f'<td><a href="{quote(value)}">open</a></td>'
    text = "" if value is None else f"{value:.6g}" if isinstance(value, float) else escape(f"{value!s:.200}")
    return f'<td class="trouble">{text}</td>' if name == "status" and value != "done" else f"<td>{text}</td>"
