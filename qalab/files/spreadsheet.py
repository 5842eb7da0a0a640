"""Writes tables as CSV that a spreadsheet shows as they are."""

import csv
import io
from collections.abc import Iterable
from typing import Any

import pandas as pd

from qalab.files.numbers import is_number


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A frame as CSV, without its index. Numbers keep every digit, and a missing value is an empty cell."""
    cells = frame.astype(object).where(frame.notna(), None)
    return rows_as_csv(frame.columns, cells.itertuples(index=False, name=None))


def rows_as_csv(header: Iterable[Any], rows: Iterable[Iterable[Any]]) -> bytes:
    """UTF-8, in which text that a spreadsheet would take for a number or a formula follows an apostrophe."""
    file = io.StringIO(newline="")
    csv.writer(file).writerow(map(_as_text, header))
    csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_as_text, row) for row in rows)
    text = file.getvalue()
    # Excel reads UTF-8 only after a byte-order mark. ASCII needs none, and Python's csv would leave it in a heading.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def _as_text(value: Any) -> Any:
    """Quotes do not stop a spreadsheet from showing 0011 as 11, or from running =1+1."""
    if not isinstance(value, str):
        return value
    formula = value.lstrip().startswith(tuple("=+-@")) or value.startswith(("\t", "\r"))
    return "'" + value if formula or is_number(value) else value
