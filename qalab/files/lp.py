"""LP files (CPLEX's format) that hold an objective over binaries, and no constraint."""

import math
import re
import reprlib
from collections.abc import Iterator

from qalab.errors import InputError
from qalab.files.numbers import number
from qalab.files.source import Fault
from qalab.files.terms import Terms

_HEADINGS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "constraints": r"subject[ \t]+to|such[ \t]+that|s\.?t\.?|lazy[ \t]+constraints|general[ \t]+constraints|sos",
    "bounds": r"bounds?",
    "binary": r"bin(?:ary|aries)?",
    "general": r"gen(?:erals?)?|int(?:egers?)?",
    "semi": r"semi(?:s|-continuous)?",
    "end": r"end",
}
_ANY = "|".join(f"(?P<{name}>{words})" for name, words in _HEADINGS.items())
_HEADING = re.compile(
    rf"^(?P<indent>[ \t]*+)(?:{_ANY})(?![^\s:]):?(?P<alone>(?=[ \t]*+$))?", re.IGNORECASE | re.MULTILINE
)
_COMMENT = re.compile(r"\\.*|^[ \t]*+#.*", re.MULTILINE)
_NUMBER = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_LETTERS = r"[^\s+\-*^<>=:\[\]]*+"
_NAME = rf"[^\s\d.,/+\-*^<>=:\[\]]{_LETTERS}(?:\[[^\s\[\]]*+\]{_LETTERS})*+"
_TERM = re.compile(
    rf"\s*+(?P<signs>(?:[-+]\s*+)*+)(?:(?P<open>\[)|(?P<factor>{_NUMBER})?\s*+(?:\*\s*+)?"
    rf"(?:(?P<i>{_NAME})(?:\s*+(?:\*\s*+(?P<j>{_NAME})|(?P<square>\^\s*+2(?![\d.]))))?)?)"
)
_CLOSE = re.compile(r"\s*+\]\s*+/\s*+2(?:\.0*+)?(?![\d.])")
_VALUE = rf"[-+]?\s*+(?:{_NUMBER}|inf(?:inity)?\b)"
_BOUND = re.compile(
    rf"\s*+(?:({_VALUE})\s*+([<>=]++)\s*+)?({_NAME})(?:[ \t]*+([<>=]++)\s*+({_VALUE})|[ \t]++(free)\b)?", re.IGNORECASE
)
_SPACE = re.compile(r"\s*+")


def is_lp(text: str) -> bool:
    """Whether the first word after any comments says which way to optimise, and another section follows."""
    if not re.match(r"(?:\s|[\\#].*+)*+m(?:in|ax)(?:imi[sz]e|imum)?[\s:]", text, re.IGNORECASE):
        return False
    return any(found[name] for found in _HEADING.finditer(text) for name in ("constraints", "binary", "bounds", "end"))


def read_lp(text: str) -> Terms:
    """The objective, with its bracket halved, and with its sign changed if it is to be maximised."""
    text = _COMMENT.sub("", text.replace("\u2212", "-").replace("\u2013", "-"))
    objective, bounds, sense = Terms("LP"), dict[str, list[float]](), ""
    declared: dict[str, dict[str, None]] = {"binary": {}, "general": {}, "semi": {}}
    for name, start, stop in _sections(text):
        if name in declared:
            declared[name] |= dict.fromkeys(text[start:stop].split())
        elif name == "bounds":
            _bounds(text, start, stop, bounds)
        elif name == "constraints":
            _refuse_constraints(text, start, stop)
        elif name == "end":
            break
        elif sense:
            raise _fault(text, start, "expected one objective, and here is a second")
        else:
            sense = name
            _objective(text, start, stop, objective)
    if not sense:
        raise InputError("expected an LP file, with a section Minimize or Maximize")
    terms = _over_binaries(objective, declared, bounds)
    if sense == "maximize":
        terms.maximise()
    return terms


def _fault(text: str, place: int, cause: str) -> Fault:
    return Fault(f"line {text.count(chr(10), 0, _skip(text, place)) + 1}", cause)


def _skip(text: str, place: int) -> int:
    found = _SPACE.match(text, place)
    return found.end() if found else place


def _shown(text: str, place: int) -> str:
    start = _skip(text, place)
    return repr(text[start : start + 30].partition("\n")[0])


def _sections(text: str) -> Iterator[tuple[str, int, int]]:
    """An indented word with more after it is a variable, even if it is called bin or max."""
    name, start = "", 0
    for found in _HEADING.finditer(text):
        if not name or not found["indent"] or found["alone"] is not None:
            yield from [(name, start, found.start())] * bool(name)
            name, start = next(each for each in _HEADINGS if found[each]), found.end()
    yield from [(name, start, len(text))] * bool(name)


def _objective(text: str, place: int, stop: int, terms: Terms) -> None:
    if titled := re.compile(r"\s*+[^:\n\[]*+:").match(text, place, stop):
        place = titled.end()
    first, bracket = True, 0.0  # what multiplies the terms of an open bracket
    while _skip(text, place) < stop:
        if bracket and (closed := _CLOSE.match(text, place, stop)):
            place, first, bracket = closed.end(), False, 0.0
            continue
        found = _TERM.match(text, place, stop)
        assert found  # every part of it is optional
        sign, other = (-1) ** found["signs"].count("-"), found["i"] if found["square"] else found["j"]
        if not (found["factor"] or found["i"] or (found["open"] and not bracket)) or not (first or found["signs"]):
            expected = "a term such as + 2 x" + " * y, or '] / 2'" * bool(bracket)
            raise _fault(text, place, f"expected {expected}, got {_shown(text, place)}")
        if bool(other) != bool(bracket):
            raise _fault(text, place, f"products, and nothing else, belong in [ ... ] / 2, got {_shown(text, place)}")
        value = sign * number(found["factor"] or "1", "a coefficient")
        if found["open"]:
            bracket = sign / 2
        elif other == found["i"] is not None:
            terms.add(other, other, 0.0)  # kept apart, since x^2 is x only for a binary
            terms.quadratic[other, other] = terms.quadratic.get((other, other), 0.0) + value * bracket
        elif found["i"]:
            terms.add(found["i"], other or found["i"], value * (bracket or 1))
        else:
            terms.offset += value
        place, first = found.end(), bool(found["open"])
    if bracket:
        raise _fault(text, place, "the objective ends before its '] / 2'")


def _refuse_constraints(text: str, start: int, stop: int) -> None:
    if _skip(text, start) < stop:
        names = re.findall(r"(?m)^[ \t]*+([^\s:]++)[ \t]*+:", text[start:stop])
        shown = ", ".join(map(reprlib.repr, names[:5])) + f" and {len(names) - 5:,} more" * (len(names) > 5)
        cause = f"an anneal takes no constraints, and this file has {shown or _shown(text, start)}"
        raise _fault(text, start, f"{cause}; add them to the objective as penalties, as dimod.cqm_to_bqm does")


def _bounds(text: str, place: int, stop: int, bounds: dict[str, list[float]]) -> None:
    while _skip(text, place) < stop:
        found = _BOUND.match(text, place, stop)
        if not found or not (found[1] or found[5] or found[6]):
            raise _fault(text, place, f"expected a bound such as 0 <= x <= 1, got {_shown(text, place)}")
        ends = bounds.setdefault(found[3], [0, math.inf])
        ends[:] = [-math.inf, math.inf] if found[6] else ends
        for value, sign, below in ((found[1], found[2], "<"), (found[5], found[4], ">")):
            if value:
                for side in (0, 1) if not sign.strip("=") else (below not in sign,):
                    ends[side] = float("".join(value.split()))
        place = found.end()


def _over_binaries(objective: Terms, declared: dict[str, dict[str, None]], bounds: dict[str, list[float]]) -> Terms:
    """Gurobi and Pyomo write the constant as a variable that its bounds fix."""
    terms, fixed = Terms("LP", "binary", offset=objective.offset), {}
    for name in map(str, objective.linear | declared["binary"]):
        low, high = bounds.get(name, (0, math.inf))
        if name in declared["binary"] and not (low <= 0 and high >= 1):
            raise InputError(f"an anneal takes no constraints, and the bounds of {reprlib.repr(name)} are one")
        if name in declared["binary"] or (name in declared["general"] and (low, high) == (0, 1)):
            terms.linear[name] = 0.0
        elif low == high and name not in declared["semi"]:
            fixed[name] = low
        else:
            raise InputError(f"every variable must be binary, but the section Binary lacks {reprlib.repr(name)}")
    products: list[tuple[tuple, float]]
    products = [((name,), value) for name, value in objective.linear.items()] + list(objective.quadratic.items())
    for names, value in products:
        value *= math.prod(fixed.get(str(name), 1) for name in names)
        if free := [name for name in names if name not in fixed]:
            terms.add(free[0], free[-1], value)
        else:
            terms.offset += value
    return terms
