"""Finds the header and the columns of numbers in a sheet."""

import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from qalab import checks, limits
from qalab.errors import InputError
from qalab.files.numbers import Numbers, is_number
from qalab.files.sheets import Row, Sheet
from qalab.files.source import Reading

_UNIT_CELL = re.compile(r"[(\[]?(|[-:]+|%|[kmg]?hz|rad/.?s|m?k|j|[pnum]?s|normali[sz]ed|a\.?u\.?|\w*less)[)\]]?")


def plain(text: str) -> str:
    """A heading in lower case, with one spelling of spaces, brackets and the micro sign."""
    return " ".join(unicodedata.normalize("NFKC", text).lower().replace("\u03bc", "u").split())


def headings(row: Row) -> list[str]:
    """A row's cells as headings. Where spaces separate the columns, "(GHz)" belongs to the word before it."""
    names: list[str] = []
    for cell in row.cells:
        if names and row.spaced and plain(cell).startswith(("(", "[")):
            names[-1] += " " + cell
        else:
            names.append(cell)
    return names


@dataclass
class Table:
    """The rows of numbers in a sheet, under their headings, if they have any, and the titles above those."""

    sheet: Sheet
    titles: list[Row]
    header: Row | None
    names: list[str]
    rows: list[Row]

    @classmethod
    def find(cls, sheet: Sheet, knows: Callable[[list[str]], bool]) -> "Table":
        """`knows` tells whether some headings are those of this kind of table."""
        rows = list(sheet.rows)
        top, start = _locate(rows, knows)
        if top is None:
            while start and not rows[start - 1].comment and _is_damaged(rows[start - 1], rows[start:]):
                start -= 1
            return cls(sheet, rows[:start], None, [], [row for row in rows[start:] if not row.comment])
        names, below = headings(rows[top]), rows[top + 1 :]
        if below and _is_units(below[0]):
            units = [cell.strip("-:()[]") for cell in below.pop(0).cells]
            if rows[top + 1].spaced and any(units) and len(units) != len(names):
                raise sheet.fault(rows[top + 1], "expected a unit for each column; write - where there is none")
            names = [f"{name} ({unit})" if unit else name for name, unit in zip_longest(names, units, fillvalue="")]
        return cls(sheet, rows[:top], rows[top], names, [row for row in below if not row.comment])

    def __post_init__(self) -> None:
        self._numbers = Numbers(self.sheet.separator)

    def used(self) -> list[int]:
        """The columns that hold anything. A row longer than its header, or than its fellows, is refused."""
        if not self.rows:
            where = f"sheet {self.sheet.name!r}" if self.sheet.name else "the file"
            raise InputError(f"expected rows of two or more numbers, but {where} has none")
        width = len(self.names or self.rows[0].cells)
        spaced_header = bool(self.header and self.header.spaced)
        for row in self.rows if self.sheet.separator else ():
            if row.spaced or spaced_header:  # here a missing cell would shift the rest
                count = len(row.filled)
            else:
                count = len(row.cells) if any(map(is_number, row.cells[width:])) else width
            if count != width:
                hint = "; decimal commas need semicolons between the columns" * (self.sheet.separator == ",")
                raise self.sheet.fault(row, f"expected {width} values, got {count}: {row}{hint}")
        used = sorted({index for row in self.rows for index, cell in enumerate(row.cells) if cell})
        if len(used) > limits.COLUMNS:
            raise InputError(
                f"the table has {len(used):,} columns, and the limit is {limits.COLUMNS:,}; "
                "put each quantity in one column, with a row for each point"
            )
        return used

    def cells(self, index: int) -> list[str]:
        """One column as it is written."""
        return [row.cells[index] if index < len(row.cells) else "" for row in self.rows]

    def name(self, index: int) -> str:
        """A column's heading, or "" if it has none."""
        return self.names[index] if index < len(self.names) else ""

    def title(self, index: int) -> str:
        """How a message refers to a column."""
        return repr(self.name(index)) if self.name(index) else f"column {index + 1}"

    def column(self, index: int, missing: Collection[str] = ()) -> np.ndarray:
        """One column as numbers. Cells listed in `missing` become NaN."""
        values, what = np.full(len(self.rows), np.nan), self.title(index)
        for place, cell in enumerate(self.cells(index)):
            if cell.lower() not in missing:
                try:
                    values[place] = self._numbers(cell, what, self.rows[place].line)
                except InputError as error:
                    raise self.sheet.fault(self.rows[place], error) from None
        return values

    def close(self, file: Reading, left_out: Collection[int]) -> None:
        """Check what only the whole table shows, and note what was not used."""
        if ambiguity := self._numbers.ambiguity():
            raise self.sheet.fault(*ambiguity)
        note_titles(file, self.titles)
        if left_out:
            file.notes.append("left out " + ", ".join(map(self.title, left_out)))


def _locate(rows: list[Row], knows: Callable[[list[str]], bool]) -> tuple[int | None, int]:
    """The places of the header, if there is one, and of the first row of numbers.

    The header is the nearest row of words above the numbers that is wide enough, and a known one comes first.
    Numbers above a known header are taken for facts about the table.
    """
    wordy = [i for i, row in enumerate(rows[:200]) if not row.numeric]
    known = [i for i in wordy if knows(headings(rows[i]))]
    after = next((i for i in known if not rows[i].comment and _tops_most(rows, i)), 0)
    start = next((i for i in range(after, len(rows)) if rows[i].is_data), len(rows))
    if start == len(rows):
        return None, start

    def fits(i: int) -> bool:
        names = list(filter(None, headings(rows[i])))
        if rows[i].comment or (rows[i].spaced and i not in known):  # a title too is words with spaces between
            return len(names) == len(rows[start].filled) and (i in known or not rows[i].comment)
        return len(names) >= rows[start].numeric - (not rows[i].cells[0]) or (i in known and len(names) > 1)

    found = [i for i in wordy if i < start and fits(i)]
    return max(found, key=lambda i: (i in known, not _is_units(rows[i]), i), default=None), start


def _tops_most(rows: list[Row], place: int) -> bool:
    return sum(row.is_data for row in rows[:place]) < min(5, len(rows) - place - 1)


def _is_units(row: Row) -> bool:
    return all(_UNIT_CELL.fullmatch(plain(cell)) for cell in row.cells)


def _is_damaged(row: Row, below: list[Row]) -> bool:
    """Whether a row just above the numbers of a table without a header is one of them."""
    return bool(below and row.numeric and (is_number(row.filled[0]) or len(row.cells) == len(below[0].cells)))


def note_titles(file: Reading, titles: list[Row]) -> None:
    """Say which lines above the numbers were passed over."""
    skipped = [row for row in titles if not row.comment]
    if skipped:
        shown = ", ".join(f"{row.line} ({row})" for row in skipped[:3])
        more = f" and {len(skipped) - 3} more" * (len(skipped) > 3)
        remarks = file.oddities if any(row.is_data for row in skipped) else file.notes
        remarks.append(f"skipped line {shown}{more} above the numbers")


def choose(sheets: list[Sheet], wanted: str | None, *preferences: Callable[[Sheet], bool]) -> Sheet:
    """The one sheet whose name is, or else holds, `wanted`; each preference that any sheet meets narrows the rest."""
    found = sheets
    if wanted is not None:
        word = plain(checks.instance("sheet", wanted, str, '"fast"'))
        found = [s for s in sheets if plain(s.name) == word] or [s for s in sheets if word in plain(s.name)]
    for prefer in (*preferences, has_numbers):
        found = (list(filter(prefer, found)) or found) if len(found) > 1 else found
    if len(found) == 1:
        return found[0]
    if sheets and not sheets[0].name:
        raise InputError(f"sheet={wanted!r} was asked for, but this is a text file, which has no sheets")
    names = ", ".join(repr(sheet.name) for sheet in found or sheets)
    if found and not any(map(has_numbers, found)):
        raise InputError(f"expected rows of two or more numbers, but the sheets {names} have none")
    cause = "several sheets could be meant" if found else f"no sheet is called {wanted!r}"
    raise InputError(f"{cause}; pass sheet= one of {names}")


def has_numbers(sheet: Sheet) -> bool:
    """Whether a sheet holds more than prose."""
    data = (row for row in sheet.rows if row.is_data)
    return next(data, None) is not None and next(data, None) is not None
