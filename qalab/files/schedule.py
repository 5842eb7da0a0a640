"""Reads a table of A(s) and B(s)."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from qalab import checks
from qalab.describe.schedule import Schedule
from qalab.errors import InputError
from qalab.files.sheets import Sheet, whole_sheets
from qalab.files.source import Reading, Source, opened
from qalab.files.table import Table, choose, has_numbers, headings, plain
from qalab.units import GHz, MHz, mK

UNITS = {
    "GHz": GHz,
    "MHz": MHz,
    "kHz": MHz / 1e3,
    "Hz": MHz / 1e6,
    "rad/ns": 1.0,
    "rad/us": 1e-3,
    "rad/s": 1e-9,
    "mK": mK,
    "K": 1e3 * mK,
    "J": GHz / 6.62607015e-25,
}
_SPELLED = {name.lower(): name for name in UNITS}
_S = re.compile(r"(s|(normali[sz]ed )?anneal(ing)?[ _]?(fraction|parameter),?( \(?s\)?)?|s ?= ?t/t_?[af]?)( ?[(\[].*)?")
_COLUMN = re.compile(r"([abc])(?: ?\(s\)|_s\b|(?![a-z0-9])|(?=[kmg]hz))(.*)")


def read_schedule(
    source: Source,
    *,
    sheet: str | None = None,
    units: str | None = None,
    columns: Sequence[str | int] | None = None,
) -> Schedule:
    """Read a schedule from a workbook (.xlsx, .xls) or a text table with the columns s, A, B and perhaps C.

    sheet: "standard" (the default), "fast", or a sheet's name or part of it. Sheets of prose are passed over, and a
        lone table is taken whatever its name.
    units: of A and B, which are otherwise the header's, or GHz: "GHz", "MHz", "kHz", "Hz", "rad/ns", "rad/us", "rad/s",
        "mK", "K" or "J". It overrules the header, with a warning.
    columns: the headings or positions (from 0) of s, A, B and perhaps C, where they cannot be recognised.

    s runs from 0 to 1, up or down, with no repeats. A and B keep their signs. A guess could be wrong, so a table is
    refused if its units are unknown, differ from GHz in one heading only, or are named only in a title; or if it has no
    header, and its A rises while its B falls.

    Returns a `Schedule` in rad/ns, whose `source` says what was taken.

    >>> table = b"s,A (GHz),B (GHz)\\n0,6,0.5\\n0.5,1.5,4\\n1,0,12"
    >>> print(f"{qa.read_schedule(qa.Upload('chip.csv', table)).A(0.5) / qa.GHz:.1f}")
    1.5
    """
    if units is not None:
        units = checks.choice("units", _SPELLED.get(plain(str(units)), units), UNITS)
    if columns is not None and (not isinstance(columns, list | tuple) or len(set(map(str, columns))) not in (3, 4)):
        raise checks.refusal("columns", "the headings or positions of s, A, B and perhaps C", columns)
    with opened(source) as file:
        table = Table.find(_sheet(file, sheet), _is_header)
        used = table.used()
        places = _places(table, used, columns)
        if len(places) == 4 and places[3] not in used:
            file.notes.append(f"{table.title(places.pop())} is empty")
        s, A, B, *C = map(table.column, places)
        if not table.header and columns is None:
            _require_usual_order(s, A, B, C)
        order = _rising(table, s)
        (unit_a, unit_b), why = _units(file, table, places[1:3], units)
        table.close(file, [index for index in used if index not in places])
        account = file.account(
            f"sheet {table.sheet.name!r}" if table.sheet.name else "",
            *(f"{role} from {table.title(index)}" for role, index in zip("sABC", places)),
            f"in {unit_a if unit_a == unit_b else f'{unit_a} and {unit_b}'}{why}",
        )
        bias = C[0][order] if C else None
        with np.errstate(over="ignore"):
            return Schedule(s[order], A[order] * UNITS[unit_a], B[order] * UNITS[unit_b], C=bias, source=account)


def _role(heading: str) -> str:
    text = plain(heading)
    return "s" if _S.fullmatch(text) else found[1].upper() if (found := _COLUMN.fullmatch(text)) else ""


def _is_header(names: list[str]) -> bool:
    return {"s", "A", "B"} <= set(map(_role, names))


def _sheet(file: Reading, wanted: str | None) -> Sheet:
    sheets = whole_sheets(file)
    if wanted == "fast" and len(list(filter(has_numbers, sheets))) == 1 and "fast" in file.name.lower():
        wanted = None

    def named_standard(sheet: Sheet) -> bool:
        return "standard" in plain(sheet.name)

    def not_fast(sheet: Sheet) -> bool:
        return "fast" not in plain(sheet.name) and has_numbers(sheet)

    def headed(sheet: Sheet) -> bool:
        return any(_is_header(headings(row)) for row in list(sheet.rows)[:200])

    chosen = choose(sheets, None if wanted == "standard" else wanted, named_standard, not_fast, headed)
    if wanted == "standard" and "fast" in plain(chosen.name):
        raise InputError(f"the standard schedule was asked for, but the only one is {chosen.name!r}")
    return chosen


def _places(table: Table, used: list[int], columns: Sequence[str | int] | None) -> list[int]:
    """The positions of s, A, B and perhaps C."""
    cure = "pass columns=, the headings or positions of s, A, B and perhaps C"
    names = [plain(name) for name in table.names]
    if columns is not None:
        if unknown := [name for name in columns if isinstance(name, str) and names.count(plain(name)) != 1]:
            raise checks.refusal("each of columns", f"a position, or one of the headings {table.names}", unknown[0])
        return [
            names.index(plain(name)) if isinstance(name, str) else checks.integer("a column", name, 0, used[-1])
            for name in columns
        ]
    if table.header is None:
        if len(used) not in (3, 4):
            raise table.sheet.fault(table.rows[0], f"expected a header or 3 or 4 columns, got {len(used)}; {cure}")
        return used
    places = []
    for role in "sABC":
        found = [index for index, name in enumerate(names) if _role(name) == role]
        if len(found) > 1:  # the same energy may be listed in several units
            found = [index for index in found if _heading_unit(names[index]) == "ghz"] or found
        if len(found) > 1 or (not found and role != "C"):
            cause = f"expected one column for {role}, got {len(found)} among {table.names[:8]}"
            raise table.sheet.fault(table.header, f"{cause}; {cure}")
        places += found
    return places


def _require_usual_order(s: np.ndarray, A: np.ndarray, B: np.ndarray, C: list[np.ndarray]) -> None:
    first, last = s.argmin(), s.argmax()
    swapped = abs(A[last]) > abs(A[first]) and abs(B[last]) < abs(B[first])
    if swapped or (C and not 0 <= C[0].min() <= C[0].max() <= 1.001):
        raise InputError(
            "there is no header, and the columns do not look like s, a falling A, a rising B and perhaps a C "
            "between 0 and 1; add a header, or pass columns=, the positions of s, A and B, such as (0, 2, 1)"
        )


def _rising(table: Table, s: np.ndarray) -> slice:
    """The order in which s rises from 0 to 1."""
    direction = -1 if s[0] > s[-1] else 1
    if (stalled := np.flatnonzero(direction * s[1:] <= direction * s[:-1])).size:
        at = stalled[0] + 1
        cause = f"s must {'rise' if direction > 0 else 'fall'} from row to row, got {s[at]:g} after {s[at - 1]:g}"
        raise table.sheet.fault(table.rows[at], cause + "; if s was rounded, save it with more digits")
    for at, end in zip((0, -1)[::direction], (0, 1)):
        if abs(s[at] - end) > 1e-9:
            cause = f"s must run from 0 to 1, but ends here at {s[at]:.10g}; is the table cut short?"
            raise table.sheet.fault(table.rows[at], cause)
    return slice(None, None, direction)


def _heading_unit(heading: str) -> str:
    """What a heading says beyond the name of its column: "mhz" for "A(s)/h [MHz]"."""
    text = plain(heading)
    if found := _COLUMN.fullmatch(text):
        rest = re.sub(r"^ ?/ ?(h|\(?2 ?(pi|π)\)?)(?![a-z])(?=.*hz|$)", "", found[2])
    else:
        rest = found[0] if (found := re.search(r"[(\[](?!s\)).*|(?<![a-z])([kmg]?hz|rad/.?s|mk)$", text)) else ""
    words = [word for word in re.split(r"[\s_,()\[\]]+", rest) if word not in ("", "in")]
    return " ".join(dict.fromkeys(words)).strip("/ ").replace(" per ", "/").replace("rad ", "rad/")


def _units(file: Reading, table: Table, places: list[int], asked: str | None) -> tuple[list[str], str]:
    """The units of A and B, and how they were known."""
    stated = [_heading_unit(table.name(index)) for index in places]
    if asked:
        if others := {_SPELLED[unit] for unit in stated if unit in _SPELLED} - {asked}:
            file.oddities.append(f"the header says {' and '.join(sorted(others))}, but units={asked!r} was given")
        return [asked] * 2, " as asked"
    if any(stated) and table.header:
        if set(stated) - {"", "ghz"} and not set(stated) <= set(_SPELLED):
            cause = f"cannot tell the units of {' and '.join(map(table.title, places))}"
            raise table.sheet.fault(table.header, f"{cause}; pass units= one of {', '.join(UNITS)}")
        return [_SPELLED[unit or "ghz"] for unit in stated], ""
    for row in table.titles:
        words = [plain(cell).strip("()[]") for cell in row.filled]
        words += re.findall(r"(?:\bin |\bunits?(?: of|:| ?=)? ?|[(\[])([a-z/]+)", plain(" ".join(row.filled)))
        if unit := next((_SPELLED[word] for word in words if word in _SPELLED and len(word) > 1), None):
            if unit != "GHz":
                raise table.sheet.fault(row, f"the title mentions {unit}, but no heading has a unit; pass units=")
            return [unit] * 2, ""
    return ["GHz"] * 2, " (assumed)"
