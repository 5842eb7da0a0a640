"""The axes of a sweep, from the `sweep:` and `points:` of its file."""

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike, fspath
from typing import Any

import numpy as np

from qalab import checks
from qalab.errors import InputError

MOST_POINTS = 10_000
_RANGES: dict[Any, Any] = {"linear": np.linspace, "log": np.geomspace}


@dataclass(frozen=True)
class Axis:
    """One dimension of a sweep. Each step sets one parameter or, in a list of points, several."""

    name: str
    steps: list[dict[str, Any]]
    listed: bool = False


def read_axes(sweep: Any, points: Any) -> list[Axis]:
    """The list of points, if there is one, and then the swept parameters in the order given."""
    if isinstance(sweep, list) and points is None:
        sweep, points = {}, sweep
    if not isinstance(sweep, dict):
        raise checks.refusal("sweep", "lines of the form name: [values]", sweep)
    axes = [Axis(name, [{name: value} for value in _values(name, given)]) for name, given in sweep.items()]
    if points is not None:
        if not isinstance(points, list) or not points or not all(isinstance(point, dict) for point in points):
            raise checks.refusal("points", "a list of one or more {name: value}", points)
        axes.insert(0, Axis("case", points, listed=True))
    _require_few(*(len(axis.steps) for axis in axes))
    return axes


def plain(name: str, value: Any) -> Any:
    """A value as YAML would give it, which a notebook can be handed as a literal."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        if odd := [key for key in value if isinstance(plain(name, key), list)]:
            raise checks.refusal(f"a key in {name}", "text or a number", odd[0])
        return {plain(name, key): plain(key if isinstance(key, str) else name, item) for key, item in value.items()}
    if isinstance(value, range):
        _require_few(len(value))
    if isinstance(value, list | tuple | range):
        return [plain(name, item) for item in value]
    if isinstance(value, PathLike):
        return fspath(value)
    if isinstance(value, float):
        return checks.number(name, value)
    if value is None or type(value) in (bool, int, str):
        return value
    raise checks.refusal(name, "a number, text, true or false, or a list or mapping of these", value)


def suggestion(word: Any, known: Iterable[str]) -> str:
    """The end of a refusal: the nearest known name, or else all of them."""
    names = {name.lower(): name for name in known}
    typed = str(word).lower()
    near = difflib.get_close_matches(typed, names, 1) or [name for name in names if name.startswith(typed + "_")]
    return f"did you mean {names[near[0]]}?" if near else f"there are: {', '.join(names.values()) or 'none'}"


def _values(name: str, given: Any) -> list[Any]:
    if isinstance(given, list) and given:
        return given
    kind, ends = next(iter(given.items())) if isinstance(given, dict) and len(given) == 1 else (None, None)
    if kind not in _RANGES or not isinstance(ends, list) or len(ends) != 3:
        expected = "a list of values, {linear: [first, last, count]} or {log: [first, last, count]}"
        raise checks.refusal(f"the sweep of {name}", expected, given)
    check = checks.positive if kind == "log" else checks.number
    first, last = (check(f"each end of the {kind} range of {name}", end) for end in ends[:2])
    count = checks.integer(f"the count of the range of {name}", ends[2], 2)
    _require_few(count)
    values = _RANGES[kind](first, last, count)
    if kind == "linear":
        values[abs(values) < 1e-14 * abs(last - first)] = 0
    return [first, *(float(f"{value:.14g}") for value in values[1:-1]), last]  # 0.3, and not 0.30000000000000004


def _require_few(*sizes: int) -> None:
    if (total := math.prod(sizes)) > MOST_POINTS:
        product = f" ({' x '.join(map(str, sizes))})" * (len(sizes) > 1)
        raise InputError(
            f"this sweep has {total:,} points{product}, and the limit is {MOST_POINTS:,}, since each starts a kernel; "
            "use a coarser grid, or loop over the cheapest parameter inside the notebook"
        )
