"""results.csv: a row for each point."""

import csv
from pathlib import Path
from typing import Any

from qalab.lab.sweeps.arrays import Layout, cell, parts
from qalab.lab.sweeps.folder import Folder
from qalab.lab.sweeps.plan import Plan


def table_rows(plan: Plan, folder: Folder, layout: Layout) -> list[dict[str, Any]]:
    """The swept values, the recorded numbers and text, and how each point ended. None marks a gap."""
    columns = {key: series.name for key, series in layout.series.items() if not key[1]}
    rows = []
    for number, point in enumerate(plan.points):
        row = {"point": number} | {layout.swept[name]: cell(value) for name, value in point.swept.items()}
        row |= dict.fromkeys(columns.values())
        row |= {columns[key]: value.item() for key, value in parts(folder, point) if key in columns}
        rows.append(row | {"seed": point.seed} | folder.facts(point))
    return rows


def write_table(path: Path, rows: list[dict[str, Any]]) -> None:
    """Numbers keep every digit, and text is quoted."""
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        csv.writer(file).writerow(rows[0])
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(
            [_inert(each) for each in row.values()] for row in rows
        )


def _inert(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, even in quotes, unless an apostrophe comes first."""
    formula = isinstance(value, str) and (value.lstrip().startswith(tuple("=+-@")) or value.startswith(("\t", "\r")))
    return "'" + value if formula else value
