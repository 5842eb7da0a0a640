"""Reads measured curves, for fits and for laying over plots."""

from __future__ import annotations

import re
import unicodedata

import numpy as np
import xarray as xr

from qalab import checks
from qalab.errors import InputError
from qalab.files.numbers import is_number
from qalab.files.schedule import UNITS
from qalab.files.sheets import whole_sheets
from qalab.files.source import Reading, Source, opened
from qalab.files.table import Table, choose, plain
from qalab.units import us

_TIMES = {"ps": 1e-3, "ns": 1.0, "us": us, "ms": 1e6, "s": 1e9}
_UNITS = (
    {name: (factor, "ns") for name, factor in _TIMES.items()}
    | {name.lower(): (UNITS[name], "rad/ns") for name in ("GHz", "MHz", "kHz", "Hz", "rad/ns", "mK")}
    | {"%": (0.01, ""), "": (1.0, "")}
)
_SPELLED = {"nano": "ns", "micro": "us", "milli": "ms", "n": "ns", "u": "us", "m": "ms", "": "s"}
_HEADING = re.compile(r"(.+?) ?(?:[(\[]([^()\[\]]*)[)\]]|(?: in |[ _/])([a-z%]+))")
_TIME = re.compile(r"t|(\w+_)?(time|delay)s?")
_DURATION = re.compile(_TIME.pattern + "|tau|pause|duration|t_?[apf]")
_AXIS = re.compile(_DURATION.pattern + "|s|s_?(inv|star|p)|x|n|size|spins|qubits|temperature|frequency")
_ERROR_WORD = r"(?:(?:standard|std)_?)?(?:err(?:or)?s?|dev(?:iation)?)|std|sd|sem?|sigma|σ|unc(?:ertainty)?|±|\+/?-"
_ERROR = re.compile(rf"(?:{_ERROR_WORD})(?:_(?:of_|in_)?(.+))?|(.+?)_(?:{_ERROR_WORD})|(y)err|d(y)")
_MISSING = ("", "nan", "na", "n/a", "#n/a", "-")


def read_curve(
    source: Source, *, sheet: str | None = None, units: str | None = None, along: str | None = None
) -> xr.Dataset:
    """Measured columns from a text table or a workbook, sorted along one dimension.

    The dimension is the first column with a name such as time, s or n; otherwise the first column, or `along`.
    Names are the headings in lower case without their units, and "t" or "delay" becomes "time". Without a header
    they are "x", "y", "y2" and so on. Times come back in ns, frequencies and temperatures in rad/ns, and percentages
    as fractions; `units` gives those of the dimension, such as "us". A column headed "error", "std" or "p err"
    becomes `p_error`, beside its `p`. A missing value is NaN. `attrs["source"]` says what was taken.

    "free error" belongs to "free". A time with no unit is taken as ns, and an empty or "n/a" cell as missing, each with
    a warning. Columns of text are left out.

    Returns a Dataset.

    >>> curve = qa.read_curve(qa.Upload("decay.csv", b"Time (us);Free;Error\\n0;1,0;0,01\\n2,5;0,62;0,02"))
    >>> list(curve.data_vars), curve.time.values.tolist()
    (['free', 'free_error'], [0.0, 2500.0])
    """
    if units is not None:
        units = checks.choice("units", _spelled(plain(str(units))), [unit for unit in _UNITS if unit])
    with opened(source) as file:
        table = Table.find(choose(whole_sheets(file, gaps=True), sheet), _is_header)
        used = table.used()
        numeric = [index for index in used if any(map(is_number, table.cells(index)))]
        if table.header and len(numeric) > 2 and not table.name(numeric[0]) and _counts_rows(table, numeric[0]):
            numeric = numeric[1:]
        parts = {index: _name_and_unit(table.name(index)) for index in numeric}
        axis = _axis(table, parts, along)
        dimension, unit = _dimension(file, table, axis, parts.pop(axis), units)
        x = _converted(table, axis, unit, ())
        order = np.argsort(x, kind="stable")
        curve = {dimension: (dimension, x[order], {"units": _UNITS[unit][1]})}
        taken = [f"{dimension} from {table.title(axis)}" + f" in {unit}" * bool(unit)]
        for index, (name, unit) in _named(table, parts, dimension).items():
            values = _converted(table, index, unit, _MISSING)
            if name.endswith("_error") and (negative := np.flatnonzero(values < 0)).size:
                cause = f"{table.title(index)} is an error and must be at least 0, got {values[negative[0]]:g}"
                raise table.sheet.fault(table.rows[negative[0]], cause)
            if (gaps := np.flatnonzero(np.isnan(values))).size:
                file.oddities.append(
                    f"{name} lacks {gaps.size} of its values, first on line {table.rows[gaps[0]].line}"
                )
            curve[name] = (dimension, values[order], {"units": _UNITS[unit][1]})
            taken.append(f"{name} from {table.title(index)}")
        table.close(file, [index for index in used if index not in numeric])
        account = file.account(f"sheet {table.sheet.name!r}" * bool(table.sheet.name), *taken)
        return xr.Dataset(curve, attrs={"source": account})


def _is_header(names: list[str]) -> bool:
    return len(names) > 1 and any(_AXIS.fullmatch(name) or unit for name, unit in map(_name_and_unit, names))


def _spelled(unit: str) -> str:
    found = re.fullmatch(r"(nano|micro|milli|[num]?)sec(ond)?s?", unit)
    return _SPELLED[found[1]] if found else unit


def _identifier(text: str) -> str:
    return re.sub(r"[\s/]+", "_", "".join(c for c in text if unicodedata.category(c)[0] != "C").strip())


def _name_and_unit(heading: str) -> tuple[str, str]:
    """("time", "us") for "Time (µs)". A unit that we do not know stays in the name, except that of a time."""
    text = plain(heading)[:200]
    if found := _HEADING.fullmatch(text):
        name, unit = _identifier(found[1]), _spelled((found[2] or found[3] or "").strip())
        is_time = bool(_DURATION.fullmatch(name))
        if (unit in _UNITS and (unit != "s" or is_time)) or (is_time and found[2]):  # P(s) is not in seconds
            return name, unit
    return _identifier(text), ""


def _counts_rows(table: Table, index: int) -> bool:
    """Whether a column is the row index that pandas writes."""
    return table.cells(index) == [str(row) for row in range(len(table.rows))]


def _axis(table: Table, parts: dict[int, tuple[str, str]], along: str | None) -> int:
    if len(parts) < 2:
        raise table.sheet.fault(table.rows[0], f"expected two or more columns of numbers, got {len(parts)}")
    if along is None:
        known = (i for i, (name, _) in parts.items() if _AXIS.fullmatch(name) and len(set(table.cells(i))) > 1)
        return next(known, next(iter(parts)))
    wanted = _name_and_unit(checks.instance("along", along, str, '"time"'))[0]
    places = {name: index for index, (name, _) in parts.items() if name}
    return places[checks.choice("along", wanted, places)]


def _dimension(file: Reading, table: Table, index: int, part: tuple[str, str], asked: str | None) -> tuple[str, str]:
    name, unit = part
    if asked and unit in _UNITS and unit not in ("", asked):
        file.oddities.append(f"the header says {unit}, but units={asked!r} was given")
    unit = asked or unit
    if not unit and _DURATION.fullmatch(name):
        file.oddities.append(f"{table.title(index)} has no unit, so ns was assumed; pass units= if that is wrong")
        unit = "ns"
    if _TIME.fullmatch(name) or (not name and unit in _TIMES):
        return "time", unit
    return name or "x", unit


def _converted(table: Table, index: int, unit: str, missing: tuple[str, ...]) -> np.ndarray:
    if unit not in _UNITS:
        cause = f"cannot tell the unit of {table.title(index)}; write one of {', '.join(_TIMES)}, or pass units="
        raise table.sheet.fault(table.header or table.rows[0], cause)
    marked = unit == "%" and any(cell.endswith("%") for cell in table.cells(index))
    with np.errstate(over="ignore"):
        values = table.column(index, missing) * (1 if marked else _UNITS[unit][0])
    if np.isinf(values).any():
        raise InputError(f"{table.title(index)} is too large to convert from {unit}")
    return values


def _named(table: Table, parts: dict[int, tuple[str, str]], dimension: str) -> dict[int, tuple[str, str]]:
    """The name and unit of each column. An error belongs to the column that it names, or else to its neighbour."""
    errors = {index: found for index, (name, _) in parts.items() if (found := _ERROR.fullmatch(name))}
    measured = [index for index in parts if index not in errors]
    if not measured:  # then the error is itself what was measured
        measured, errors = list(parts), {}
    named = {
        index: (parts[index][0] or f"y{count if count > 1 else ''}", parts[index][1])
        for count, index in enumerate(measured, 1)
    }
    by_name = {name: index for index, (name, _) in named.items()}
    for index, found in errors.items():
        word = next(filter(None, found.groups()), None)
        before = [other for other in measured if other < index] or measured[:1]
        owner = by_name.get(word) if word else before[-1]
        named[index] = (
            parts[index] if owner is None else (named[owner][0] + "_error", parts[index][1] or named[owner][1])
        )
    seen = {dimension}
    for name, _ in named.values():
        if name in seen:
            raise table.sheet.fault(table.header or table.rows[0], f"two columns are called {name!r}; rename one")
        seen.add(name)
    return dict(sorted(named.items(), key=lambda item: (item[0] in errors, item[0])))
