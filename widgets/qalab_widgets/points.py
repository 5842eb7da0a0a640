"""The points of a curve as a notebook parameter: checked, read from text, and written as text."""

import ast
import re
from typing import Any

import numpy as np

import qalab as qa
from qalab import checks

Rows = list[list[float]]
Range = tuple[float, float]
_ACCURACY, _MOST_KNOTS = 0.01, 24


def checked_rows(name: str, value: Any, columns: dict[str, Range], most: int) -> Rows:
    """No rows, or from 2 to `most`, each column within its range and the first rising strictly from 0."""
    if isinstance(value, list | tuple) and not value:
        return []
    table = checks.array(name, value, 2)
    if table.shape[1] != len(columns) or not 2 <= len(table) <= most:
        raise checks.refusal(name, f"from 2 to {most:,} points [{', '.join(columns)}]", value)
    for (heading, limits), column in zip(columns.items(), table.T):
        for extreme in (column.min(), column.max()):
            checks.number(f"{heading} in {name}", extreme, *limits)
    if table[0, 0] != 0 or (np.diff(table[:, 0]) <= 0).any():
        raise checks.refusal(f"{next(iter(columns))} in {name}", "rising strictly from 0", table[:, 0].tolist())
    return table.astype(float).tolist()


def read_points(name: str, text: str) -> Any:
    """A list of pairs as Ocean takes it, perhaps after its name, or two columns of numbers. It is never run."""
    bare = re.sub(r"(?m)^[ \t]*(```|# ).*", "", text)  # without fences and comments
    listed = re.sub(rf"""\A\{{?\s*["']?{name}["']?\s*[=:]""", "", bare.strip()).strip().rstrip(",}\n ")
    try:
        if listed.startswith(("[", "(")):
            return ast.literal_eval(listed)
        rows = [re.findall(r'[^,;\s"]+', line) for line in listed.splitlines()]
        return [list(map(float, row)) for row in rows if row]
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        raise checks.refusal(
            name, "a list of numbers such as [[0, 0], [1, 1]], or two columns with no heading", text
        ) from None


def as_list(rows: Rows) -> str:
    """A list that Python, JSON and YAML all read alike; YAML would take 1e-05 for text."""
    return "[" + ", ".join(f"[{', '.join(_cells(row))}]" for row in rows) + "]"


def as_table(rows: Rows) -> str:
    """The rows [s, A, B], as `qa.read_schedule` reads them."""
    return "s,A(s) (GHz),B(s) (GHz)\n" + "".join(",".join(_cells(row)) + "\n" for row in rows)


def rounded(table: np.ndarray, figures: int = 14) -> Rows:
    """The rows, without the last digits that a change of units leaves."""
    return [[float(f"{value:.{figures}g}") for value in row] for row in table.tolist()]


def tabulated(schedule: qa.Schedule, s: np.ndarray) -> np.ndarray:
    """The rows [s, A in GHz, B in GHz]."""
    return np.column_stack([s, schedule.A(s) / qa.GHz, schedule.B(s) / qa.GHz])


def through(rows: Rows) -> qa.Schedule:
    """The schedule through the rows [s, A in GHz, B in GHz]."""
    s, A, B = np.transpose(rows)
    return qa.Schedule(s, A * qa.GHz, B * qa.GHz)


def knots(schedule: qa.Schedule) -> tuple[Rows, float]:
    """A few rows to stand for a schedule, and their worst error, as a share of the value or of 1% of the peak.

    The error is relative because tunnelling at the gap goes as a high power of an A that is already small.
    """
    table = tabulated(schedule, np.arange(101) / 100)
    rows, size = rounded(table, 5), np.maximum(abs(table), 0.01 * abs(table).max(axis=0) + 1e-300)
    chosen = {0, 25, 50, 75, 100}
    while True:
        kept = [rows[place] for place in sorted(chosen)]
        errors = (abs(tabulated(through(kept), table[:, 0]) - table) / size).max(axis=1)
        if errors.max() <= _ACCURACY or len(chosen) == _MOST_KNOTS:
            return kept, float(errors.max())
        chosen.add(int(errors.argmax()))


def _cells(row: list[float]) -> list[str]:
    return [np.format_float_positional(value, trim="-") for value in row]
