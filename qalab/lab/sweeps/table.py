"""results.csv: a row for each point."""

from pathlib import Path
from typing import Any

from qalab.files.spreadsheet import rows_as_csv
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
    path.write_bytes(rows_as_csv(rows[0], (row.values() for row in rows)))
