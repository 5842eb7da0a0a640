"""The editor of a problem. Its parameter is text, in any form that `qa.read_problem` takes."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import qalab as qa
from qalab import checks
from qalab.files.terms import Terms
from qalab_widgets.caught import caught_warnings
from qalab_widgets.editor import Editor
from qalab_widgets.graph import layout

NEW_COUPLER = -1.0
_MOST_DRAWN = 24


def written(problem: qa.Problem) -> str:
    """Text from which `read_text` gives the problem back, with its labels, offset and domain."""
    terms = Terms.of(problem)
    names = ("h", "J") if problem.domain == "spin" else ("linear", "quadratic")
    lines = [f"{name} = {each}" for name, each in zip(names, (terms.linear, terms.quadratic))]
    lines += [f"offset = {terms.offset}"] * bool(terms.offset) + [f"vartype = {problem.domain.upper()!r}", ""]
    # The reader would take a label's typeset dashes and quotes for plain ones.
    return re.sub("[\u2010-\u201f\u2212]", lambda found: ascii(found[0])[1:-1], "\n".join(lines))


def speaks_for_itself(text: str) -> bool:
    """Whether it names its variables' kind as `written` does, and so needs none of the reader's options."""
    return bool(re.search(r"(?m)^vartype *=", text))


def read_text(text: str, **options: Any) -> qa.Problem:
    """`qa.read_problem` for text."""
    upload = qa.Upload("problem.txt", text.encode(errors="replace"))
    return qa.read_problem(upload, **{"format": "python"} if speaks_for_itself(text) else options)


def require_size(problem: qa.Problem, max_qubits: int) -> None:
    """Refuse a problem that would keep a visitor's kernel busy for long."""
    if len(problem.h) > max_qubits:
        raise qa.InputError(
            f"this problem has {len(problem.h)} qubits, and one edited by hand may have {max_qubits}; "
            "for more, open the notebook and give a file's path as problem_file"
        )


class GraphEditor(Editor):
    """`problem_text`: a problem of at most `max_qubits`, edited on its graph or typed."""

    empty = ""
    about = {
        "kind": "graph",
        "opener": "Edit",
        "file": "problem.txt",
        "typing": "h and J as in Python, lines of “i j value”, a matrix, LP or JSON",
    }

    def __init__(self, value: str, max_qubits: int) -> None:
        self.max_qubits = max_qubits
        super().__init__("problem_text", value, "Problem")

    def checked(self, value: Any) -> str:
        text = self._bounded(checks.instance(self.name, value, str, '"h = [0.5, 0]; J = {(0, 1): -1}"'))
        if not text.strip():
            return ""
        with caught_warnings():
            require_size(_read_somehow(text), self.max_qubits)
        return text

    def drawing(self, value: qa.Problem) -> dict[str, Any]:
        if len(value.h) > _MOST_DRAWN:
            return {"text": self.state, "note": f"{len(value.h)} spins are too many to draw."}
        spins = [
            {"key": repr(label), "label": str(label), "value": h, "at": place}
            for (label, h), place in zip(value.h.items(), layout(value).tolist())
        ]
        couplers = [{"keys": [repr(i), repr(j)], "value": J} for (i, j), J in value.J.items()]
        note = "h and J are those of the QUBO as spins, with x = (1 + s)/2." * (value.domain == "binary")
        file = written(value)
        return {"spins": spins, "couplers": couplers, "text": self.state or file, "file": file, "note": note}

    def edit(self, message: Mapping[str, Any]) -> str:
        problem, do = self.group.value, message.get("do")
        h, J, labels = dict(problem.h), dict(problem.J), {repr(label): label for label in problem.h}
        if do == "add":
            h[1 + max((label for label in h if isinstance(label, int)), default=-1)] = 0.0
        else:
            keys = checks.instance("the spins of an edit", message.get("keys"), list, "['0', '1']")
            named = tuple(labels[checks.choice("a spin", key, labels)] for key in keys)
            if not 1 <= len(set(named)) == len(named) <= 2:
                raise checks.refusal("the spins of an edit", "one spin or two", named)
            terms, term = (h, named[0]) if len(named) == 1 else (J, named[::-1] if named[::-1] in J else named)
            if do == "remove":
                terms.pop(term, None)
                J = {pair: value for pair, value in J.items() if set(pair) <= h.keys()}
            elif do == "couple":
                terms.setdefault(term, NEW_COUPLER)
            else:
                value = checks.number("h" if terms is h else "J", message.get("value"))
                terms[term] = round(terms.get(term, 0) + value, 12) + 0.0 if do == "nudge" else value
        return written(qa.Problem(h, J, problem.offset, domain=problem.domain))


def _read_somehow(text: str) -> qa.Problem:
    """Text that could mean two things is let in, since the Format menu that settles it comes only with the text."""
    try:
        return read_text(text)
    except qa.InputError as refusal:
        for format in re.findall(r"format='(\w+)'", str(refusal)):
            with suppress(qa.InputError):
                return read_text(text, format=format)
        raise refusal
