"""A user's counts from a processor, read from Ocean's sample sets or from tables."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qalab import checks
from qalab.describe.problem import Problem
from qalab.dwave import Submission
from qalab.errors import InputError
from qalab.files import Source, Upload, read_problem
from qalab.files.documents import is_json, parse
from qalab.files.numbers import number
from qalab.files.sheets import is_workbook, whole_sheets
from qalab.files.source import Fault, Reading, opened
from qalab.files.table import Table, choose, plain
from qalab.twin.device import Device
from qalab.twin.keywords import controls_of
from qalab.twin.parts import parts

OTHER = "other"
_IN_US = {"ns": 1e-3, "us": 1.0, "ms": 1e3, "s": 1e6}
_TIME = re.compile(r"(anneal|pause|ramp)(?:ing)?(?:_?(?:time|duration))?(?:_(?:in_)?(ns|us|ms|s))?")
_COUNT = re.compile(r"(?:counts?|n|reads)_?([01]+|other)")
_FIELD, _COUPLER = re.compile(r"h_?(\d*)"), re.compile(r"j(?:_?(\d+)_(\d+)|_?(\d)(\d))?")
_WORDS = {"s_pause": "s_pause", "s_inv": "s_pause", "s_p": "s_pause", "initial": "initial", "auto_scale": "auto_scale"}
_REMARKS = "schedule", "counts_by_job", "set", "name", "note", "date", "id"
_MISSING = "", "nan", "na", "n/a", "#n/a", "-"


@dataclass(frozen=True, eq=False)
class Measurement:
    """How often each bit string came out of one anneal. "other" counts all that are not named."""

    submission: Submission
    counts: dict[str, float]
    source: str


def read_measurements(given: Any, device: Device) -> list[Measurement]:
    """The measurements in a file, a DataFrame, a dict, a sample set with its keywords, or a list of any of these."""
    if not (found := list(_read(given, device.unlimited(), "measurements"))):  # what was measured was allowed
        raise InputError("there are no measurements")
    return found


def _read(given: Any, device: Device, name: str) -> Iterator[Measurement]:
    if isinstance(given, pd.DataFrame):
        given = Upload(name, given.to_csv(index=False).encode())
    if isinstance(given, str | os.PathLike | Upload):
        yield from _file(given, device)
    elif isinstance(given, Mapping):
        yield _placed(name, dict(given), device, name)
    elif hasattr(given, "record"):
        raise InputError(f"{name} is a sample set alone; give (sampleset, keywords), with the h and J that made it")
    elif not hasattr(given, "__iter__"):
        raise checks.refusal(name, "a file, a DataFrame, (sampleset, keywords), or a list of these", given)
    else:
        items = list(given)
        if len(items) in (2, 3) and sum(hasattr(item, "record") for item in items) == 1:
            yield from _sampled(items, device, name)
        else:
            for place, item in enumerate(items):
                yield from _read(item, device, f"{name}[{place}]")


def _sampled(items: list[Any], device: Device, name: str) -> Iterator[Measurement]:
    """A job may hold many copies of a small problem, all over the chip. Their counts are pooled."""
    keywords: dict[str, Any] = {}
    for item in items:
        keywords |= item if isinstance(item, Mapping) else {"reads" if hasattr(item, "record") else "bqm": item}
    reads, terms = keywords.pop("reads"), [keywords.pop(key, None) for key in ("bqm", "Q", "h", "J")]
    if all(term is None for term in terms):
        raise InputError(f"the keywords of {name} lack the problem: h and J, or bqm, or Q")
    ready = [term for term in terms[:2] if term is not None]
    problem = read_problem(ready[0]) if ready else Problem(_by_label(terms[2]), terms[3])
    whole = device.submit(problem, **_one_read(keywords))
    if lacking := [label for label in problem.h if label not in reads.variables]:
        raise InputError(f"the sample set of {name} lacks the variable {lacking[0]!r} of its problem")
    down = reads.record.sample[:, [reads.variables.index(label) for label in problem.h]] < 1
    for part in parts(whole):
        n, weights = part.copies.shape[1], np.repeat(reads.record.num_occurrences, len(part.copies))
        device.job(submission := device.submit(part.problem, **part.controls)).require_size()
        tally = np.bincount((down[:, part.copies] @ 2 ** np.arange(n)[::-1]).ravel(), weights, 2**n)
        yield Measurement(submission, _counts({format(x, f"0{n}b"): c for x, c in enumerate(tally)}, n), "sample sets")


def _by_label(h: Any) -> Any:
    return {} if h is None else h if isinstance(h, Mapping) else dict(enumerate(checks.array("h", h).tolist()))


def _one_read(keywords: Mapping[str, Any]) -> dict[str, Any]:
    if not (controls := controls_of(keywords)).get("reinitialize_state", True) or keywords.get("max_answers"):
        raise InputError("a fit needs every read, each from the same start: no max_answers or reinitialize_state=False")
    return controls


def _file(source: Source, device: Device) -> list[Measurement]:
    with opened(source) as file:
        if is_workbook(file) or not is_json(text := file.text()):
            return [_placed(f"line {line}", row, device, file.name) for line, row in _rows(file)]
        document = parse(file, text)
        if isinstance(document, Mapping) and len(document) == 1:
            (document,) = document.values()
        elif isinstance(document, Mapping) and all(isinstance(column, list) for column in document.values()):
            if len({len(column) for column in document.values()}) > 1:
                raise InputError("the columns differ in length")
            document = [dict(zip(document, row)) for row in zip(*document.values())]
        cases = document if isinstance(document, list) else [document]
        return [_placed(f"case {place}", case, device, file.name) for place, case in enumerate(cases, 1)]


def _key(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", plain(str(heading))).strip("_")


def _is_column(key: str) -> bool:
    return key in _WORDS or any(kind.fullmatch(key) for kind in (_TIME, _COUNT, _FIELD, _COUPLER))


def _rows(file: Reading) -> list[tuple[int, dict[str, Any]]]:
    table = Table.find(choose(whole_sheets(file), None), lambda names: any(_COUNT.fullmatch(_key(n)) for n in names))
    keys = {index: _key(table.name(index)) for index in table.used()}
    if not any(map(_COUNT.fullmatch, keys.values())):
        raise InputError("expected a header with columns such as anneal_us, h, count_0 and count_1")
    columns: dict[str, Any] = {}
    for index, key in keys.items():
        if key in columns:
            raise InputError(f"two columns are called {key!r}; rename one")
        if _is_column(key):
            columns[key] = table.cells(index) if key in ("initial", "auto_scale") else table.column(index, _MISSING)
        elif key and key not in _REMARKS:
            file.oddities.append(f"left out the column {table.title(index)}, which a twin does not take")
    table.close(file, [])
    return [(row.line, {key: column[i] for key, column in columns.items()}) for i, row in enumerate(table.rows)]


def _placed(place: str, record: Any, device: Device, source: str) -> Measurement:
    try:
        return _record(checks.instance("a case", record, dict, '{"h": [0.1], "counts": {"0": 5}}'), device, source)
    except InputError as error:
        raise Fault(place, str(error)) from None


def _record(record: Mapping[str, Any], device: Device, source: str) -> Measurement:
    """One row or case. Unlike Ocean's keywords, it is not auto-scaled unless it says so."""
    h: dict[int, float] = {}
    J: dict[tuple[Any, Any], float] = {}
    counts, times, rest = dict[str, Any](), dict[str, float](), dict[str, Any]()
    for heading, value in record.items():
        key = _key(heading)
        if value is None or key in _REMARKS or (np.isscalar(value) and str(value).lower() in _MISSING):
            continue
        if key == "counts":
            counts |= checks.instance("counts", value, dict, '{"0": 5, "1": 95}')
        elif key == "h" and not np.isscalar(value):
            h |= {_spin(i): _number("h", field) for i, field in _by_label(value).items()}
        elif key == "j" and not np.isscalar(value):
            J |= _couplers(value)
        elif found := _COUNT.fullmatch(key):
            counts[found[1]] = value
        elif found := _FIELD.fullmatch(key):
            h[_spin(found[1] or 0)] = _number(key, value)
        elif found := _COUPLER.fullmatch(key):
            i, j = [_spin(each) for each in found.groups() if each] or (0, 1)
            J[i, j] = _number(key, value)
        elif found := _TIME.fullmatch(key):
            times[found[1]] = _number(key, value) * _IN_US[found[2] or "us"]
        else:
            rest[_WORDS.get(key, key)] = value
    if not (n := max((len(str(bits)) for bits in counts if bits != OTHER), default=0)):
        raise InputError("there are no counts of bit strings, such as count_0 and count_1")
    if not (h or J):
        raise InputError("there is no problem: give h, or h_0, h_1 and J")
    h = {i: field for i, field in h.items() if field}  # a table of mixed sizes may have 0 for a qubit that is absent
    J = {pair: value for pair, value in J.items() if value}
    if strays := [i for i in [*h, *np.ravel(list(J))] if i >= n]:
        raise InputError(f"h or J names qubit {strays[0]}, but the counts are of qubits 0 to {n - 1}")
    submission = device.submit(Problem([h.get(i, 0.0) for i in range(n)], J), **_controls(rest, times, n))
    device.job(submission).require_size()
    return Measurement(submission, _counts(counts, n), source)


def _controls(rest: dict[str, Any], times: dict[str, float], n: int) -> dict[str, Any]:
    scaled = checks.choice("auto_scale", str(rest.get("auto_scale", False)).lower(), ("true", "false", "1", "0"))
    rest["auto_scale"], initial = scaled in ("true", "1"), rest.pop("initial", None)
    if "s_pause" in rest:
        if "anneal" in times or "anneal_schedule" in rest:
            raise InputError("s_pause makes a reverse anneal, so leave the anneal time out, or give anneal_schedule")
        s, ramp, pause = _number("s_pause", rest.pop("s_pause")), times.get("ramp", 1.0), times.get("pause", 0.0)
        turn = [[ramp, s], [ramp + pause, s]][: 1 + (checks.number("pause_us", pause, 0) > 0)]
        rest["anneal_schedule"] = [[0, 1], *turn, [2 * ramp + pause, 1]]
        initial = "0" if initial is None and "initial_state" not in rest else initial
    elif times.get("pause") or times.get("ramp"):
        raise InputError("a pause or a ramp needs s_pause, the s at which the anneal turns")
    elif "anneal" in times:
        rest["annealing_time"] = times["anneal"]
    elif "anneal_schedule" not in rest:
        raise InputError("there is no protocol: give anneal_us, or s_pause and pause_us, or anneal_schedule")
    if initial is not None:  # a spreadsheet drops the zeros in front
        bits = checks.bit_string("initial", str(initial).removesuffix(".0").zfill(n), n)
        rest["initial_state"] = [1 - 2 * int(bit) for bit in bits]
    return _one_read(rest)


def _number(name: str, value: Any) -> float:
    return number(value, name) if isinstance(value, str) else checks.number(name, value)


def _spin(label: Any) -> int:
    return checks.integer("a qubit's number", _number("a qubit's number", label))


def _couplers(given: Any) -> dict[tuple[int, int], float]:
    if isinstance(given, Mapping):
        pairs = (re.findall(r"-?\d+", pair) if isinstance(pair, str) else np.ravel(pair) for pair in given)
        given = [[*pair, value] for pair, value in zip(pairs, given.values())]
    if not isinstance(given, list | tuple) or not all(isinstance(row, list | tuple) and len(row) == 3 for row in given):
        raise checks.refusal("J", "a list of [i, j, value]", given)
    couplers: dict[tuple[int, int], float] = {}
    for i, j, value in given:
        pair = _spin(i), _spin(j)
        couplers[pair] = couplers.get(pair, 0.0) + _number("J", value)
    return couplers


def _counts(given: Mapping[str, Any], n: int) -> dict[str, float]:
    """A bit string that is not listed never came out, unless "other" holds it."""
    counts = {} if OTHER in given else {format(x, f"0{n}b"): 0.0 for x in range(2**n)}
    for bits, value in given.items():
        name = OTHER if bits == OTHER else checks.bit_string("the name of a count", str(bits), n)
        counts[name] = float(checks.integer(f"the count of {name}", _number(f"the count of {name}", value)))
    if not sum(counts.values()):
        raise InputError("every count is 0")
    return counts
