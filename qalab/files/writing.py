"""Writes a problem so that `read_problem` gives it back, and other programs read its terms."""

from __future__ import annotations

import io
import json
import os
from collections.abc import Hashable
from pathlib import Path

import numpy as np

from qalab import checks, limits
from qalab.describe.problem import Problem
from qalab.errors import InputError
from qalab.files.documents import LABELS, json_label
from qalab.files.remarks import Remarks
from qalab.files.terms import Terms

_SUFFIXES = {".json": "bqpjson", ".bqpjson": "bqpjson", ".coo": "coo", ".txt": "coo"}
_SUFFIXES |= dict.fromkeys((".csv", ".tsv", ".npz", ".npy"), "matrix")
_SEPARATORS = {".csv": ",", ".tsv": "\t"}


def write_problem(problem: Problem, path: str | os.PathLike[str], *, format: str | None = None) -> None:
    """Save a problem with its labels, offset and domain, and with every digit of its terms.

    `format` is "bqpjson", "coo" or "matrix". By default the name decides: .json; .coo or .txt; .csv, .tsv, .npz or
    .npy. A binary problem is written over 0/1 variables. A matrix is upper triangular, with the linear terms on its
    diagonal.

    Labels that are not whole numbers go in bqpjson's metadata. A text file keeps labels and offset in comments that
    start "# qalab", which dimod and `numpy.loadtxt` pass over, and an .npz in the arrays `labels`, `offset` and
    `vartype`, beside `Q`. An .npy has no room for them, so it takes only a QUBO on 0 to n - 1 with no offset. Spins
    read back to the last digit, and 0/1 variables to the rounding of the change to spins and back.
    """
    checks.instance("problem", problem, Problem, "qa.Problem(h, J), or qa.read_problem(...)")
    if not isinstance(path, str | os.PathLike):
        raise checks.refusal("path", "the name of a file", path)
    target = Path(os.path.expanduser(path))
    suffix = target.suffix.lower()
    if format is None and suffix not in _SUFFIXES:
        raise InputError(f"{path}: end the name in one of {', '.join(_SUFFIXES)}, or pass format=")
    format = checks.choice("format", format or _SUFFIXES[suffix], ("bqpjson", "coo", "matrix"))
    terms, labels = _numbered(problem, gaps=format != "matrix")
    if format == "bqpjson":
        content = _bqpjson(terms, labels)
    elif format == "matrix" and suffix in (".npz", ".npy"):
        content = _arrays(terms, labels, suffix)
    else:
        content = _text(terms, Remarks(format, terms.offset, labels), _SEPARATORS.get(suffix, " "))
    try:
        target.write_bytes(content)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be written: {getattr(error, 'strerror', error)}") from None


def _numbered(problem: Problem, gaps: bool) -> tuple[Terms, list[Hashable]]:
    """The terms over whole numbers, and the labels that those stand for, unless they are the labels themselves."""
    terms, labels = Terms.of(problem), list(problem.labels)
    if all(type(label) is int and 0 <= label < (2**53 if gaps else len(labels)) for label in labels):
        return terms, []
    place = {label: index for index, label in enumerate(labels)}
    terms.linear = dict(enumerate(terms.linear.values()))
    terms.quadratic = {(place[i], place[j]): value for (i, j), value in terms.quadratic.items()}
    return terms, [json_label(_plain(label)) for label in labels]


def _plain(label: Hashable) -> Hashable:
    return (
        tuple(map(_plain, label))
        if isinstance(label, tuple)
        else label.item()
        if isinstance(label, np.generic)
        else label
    )


def _bqpjson(terms: Terms, labels: list[Hashable]) -> bytes:
    document = {
        "version": "1.0.0",
        "id": 0,
        "metadata": {LABELS: labels} if labels else {},
        "variable_ids": list(terms.linear),
        "variable_domain": "spin" if terms.domain == "spin" else "boolean",
        "scale": 1.0,
        "offset": terms.offset,
        "linear_terms": [{"id": i, "coeff": value} for i, value in terms.linear.items() if value],
        "quadratic_terms": [{"id_tail": i, "id_head": j, "coeff": value} for (i, j), value in terms.quadratic.items()],
    }
    return json.dumps(document).encode() + b"\n"


def _square(terms: Terms) -> np.ndarray:
    if (size := len(terms.linear)) * (size + 1) > limits.CELLS - 100:
        raise InputError(
            f"a matrix of {size:,} variables has {size**2:,} cells, and the limit is {limits.CELLS:,}; "
            "write COO or bqpjson, which list only the terms"
        )
    Q = np.diag(list(terms.linear.values()))
    for pair, value in terms.quadratic.items():
        Q[tuple(np.sort(np.array(pair)))] = value
    return Q


def _text(terms: Terms, remarks: Remarks, separator: str) -> bytes:
    if remarks.format == "matrix":
        rows = [[repr(value) if value else "0" for value in row] for row in _square(terms).tolist()]
    else:  # dimod's reader drops a line that has an exponent
        listed = {(i, i): value for i, value in terms.linear.items()} | terms.quadratic
        rows = [[str(i), str(j), np.format_float_positional(value, trim="0")] for (i, j), value in listed.items()]
    lines = [f"# vartype={str(terms.domain).upper()}", *remarks.lines(), *map(separator.join, rows), ""]
    return "\n".join(lines).encode()


def _arrays(terms: Terms, labels: list[Hashable], suffix: str) -> bytes:
    Q, content = _square(terms), io.BytesIO()
    if suffix == ".npz":
        named = {"labels": json.dumps(labels)} if labels else {}
        np.savez(content, Q=Q, offset=terms.offset, vartype=str(terms.domain).upper(), **named)  # type: ignore[arg-type]
    elif terms.domain == "spin" or labels or abs(terms.offset) > 1e-14 * abs(Q).sum():
        raise InputError(
            "an .npy file holds a bare QUBO, with no spins, labels or offset; end the name in .npz or .csv"
        )
    else:
        np.save(content, Q)
    return content.getvalue()
