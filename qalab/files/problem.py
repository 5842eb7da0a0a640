"""Reads a problem in any of the forms that it comes in."""

from __future__ import annotations

import os
from typing import Any

from qalab import checks
from qalab.describe.problem import Problem
from qalab.errors import InputError
from qalab.files.benchmarks import read_graph, read_qubo
from qalab.files.documents import document_terms, is_json, parse
from qalab.files.layouts import read_rows
from qalab.files.lp import is_lp, read_lp
from qalab.files.matrix import is_matrix_market, read_matrix, read_matrix_market
from qalab.files.objects import object_terms
from qalab.files.packed import is_numpy, read_bqm, read_numpy
from qalab.files.printed import is_printed, read_printed
from qalab.files.qbsolv import is_qbsolv, read_qbsolv, without_prose
from qalab.files.remarks import Remarks
from qalab.files.sheets import Sheet, is_workbook, text_sheet, whole_sheets
from qalab.files.source import Reading, Upload, opened
from qalab.files.table import choose
from qalab.files.terms import Terms, domain_of
from qalab.files.triplets import Triplets

FORMATS = "coo qubist qbsolv maxcut biqmac orlib matrix mtx lp python bqpjson dimod bqm".split()  # noqa: SIM905


def read_problem(
    source: Any,
    *,
    format: str | None = None,
    domain: str | None = None,
    sheet: str | None = None,
    instance: int | None = None,
) -> Problem:
    """Read a problem as spins, with its labels and offset, so that every energy is the one that the source gives.

    source: a path or an `Upload`; or a dimod model; a QUBO dict {(i, j): value}; a NumPy, SciPy or pandas matrix
        (E = x^T Q x, and for spins the diagonal is h); or a networkx graph, with an edge's "J", "bias" or "weight" (or
        else 1) and a node's "h", "bias" or "weight".
    format: one of those below. A file's content tells it, unless the file has two meanings.
    domain: "spin" or "binary", with x = (1 + s)/2, for a source that does not say. Triplets, graphs and a printed h and
        J are otherwise spins, and dicts and matrices are binary. It cannot overrule a source that states its domain.
    sheet, instance: a workbook's sheet or an .npz file's array; and a problem of an OR-Library file, from 1.

    docs/files.md has each format's layout and energy. Their finer points:

    coo: repeats add up. "# vartype=" gives the domain, and a name that ends in .qubo makes it binary. A header such as
        "u,v,weight" may set the order of the columns.
    qubist: a file that disagrees with its first line is refused.
    qbsolv: a line that starts with c is a comment, words after a term are ignored, and the last of a repeated pair
        counts. A repeat warns, and so does a file that disagrees with its p line.
    maxcut: nodes may have names. A loop is left out and a repeated edge adds up, each with a warning.
    biqmac, orlib: one triangle of a symmetric Q, so a line off the diagonal counts twice.
    matrix: labels may head the columns, the rows or both, and "# vartype=" gives the domain. A triangle may be empty;
        other empty cells are 0, with a warning. An .npz may be SciPy's sparse one or hold h and J; none is unpickled.
    mtx: the matrix of `scipy.io.mmread`, with rows from 0.
    lp: the bracket is halved. Constraints, and variables that are not binary, are refused by name.
    python: with or without the names and an offset. `np.float64(...)` and `defaultdict(...)` are understood.
    bqpjson: h, J and the offset include the scale. Stored solutions are not used.
    dimod, bqm: lists in labels become tuples. A bqm file needs dimod.

    Returns a `Problem`, whose `source` says what was assumed.

    >>> qubo = qa.read_problem({("a", "a"): -1, ("b", "b"): -1, ("a", "b"): 3})
    >>> qubo.assignment("01"), qubo.energy("01")
    ({'a': 1, 'b': 0}, -1.0)
    """
    domain = None if domain is None else domain_of("domain", domain)
    format = None if format is None else checks.choice("format", str(format).lower(), FORMATS)
    instance = None if instance is None else checks.integer("instance", instance, 1)
    if isinstance(source, Problem):
        Terms("ready-made", source.domain).settle(domain)
        return source
    if not isinstance(source, str | os.PathLike | Upload):
        terms = object_terms(source)
        if format not in (None, {"graph": "maxcut", "dimod model": "dimod"}.get(terms.form, terms.form)):
            raise InputError(f"format={format!r} is for a file, and this {terms.form} is in memory; leave it out")
        return terms.problem(terms.settle(domain))
    with opened(source) as file:
        terms = _file_terms(file, format, domain, sheet, instance)
        if instance not in (None, 1) and f"problem {instance} of" not in terms.form:
            raise InputError(f"instance={instance} was given, but the file holds one problem")
        if file.legacy and not repr(list(terms.linear)).isascii():
            file.oddities.append("the file is not UTF-8, so its labels were read as Windows-1252")
        return terms.problem(file.account(terms.settle(domain)))


def _file_terms(
    file: Reading, format: str | None, domain: str | None, sheet: str | None, instance: int | None
) -> Terms:
    if is_numpy(file):
        _agree(format, "a NumPy file", "matrix")
        return read_numpy(file, sheet)
    if file.content.startswith(b"DIMOD"):
        _agree(format, "a dimod model", "bqm", "dimod")
        return read_bqm(file)
    if is_workbook(file):
        table = choose(whole_sheets(file), sheet)
        file.notes.append(f"sheet {table.name!r}")
        remarks, _ = Remarks.take(file, "\n".join(",".join(row.filled) for row in table.rows if row.comment))
        format = format or remarks.format or ("qbsolv" if is_qbsolv(table) else None)
        return remarks.apply(_table_terms(file, table, format, domain, instance))
    remarks, text = Remarks.take(file, file.text())
    if is_matrix_market(text) or format == "mtx":
        _agree(format, "Matrix Market", "mtx", "matrix")
        return read_matrix_market(file, text)
    if format == "lp" or (not format and is_lp(text)):
        return read_lp(text)
    json = is_json(text)
    if format == "python" or (format in (None, "matrix") and is_printed(text, json) and not is_qbsolv(text)):
        return read_printed(file, text)
    if json or format in ("bqpjson", "dimod"):
        terms = document_terms(parse(file, text))
        _agree(
            format, *(("bqpjson", "bqpjson") if terms.form.startswith("bqpjson") else ("dimod JSON", "dimod", "bqm"))
        )
        return terms
    format = format or remarks.format or ("qbsolv" if is_qbsolv(text) else None)
    table = choose([text_sheet(without_prose(text) if format == "qbsolv" else text)], sheet)
    return remarks.apply(_table_terms(file, table, format, domain, instance))


def _table_terms(file: Reading, table: Sheet, format: str | None, domain: str | None, instance: int | None) -> Terms:
    match format:
        case None:
            return read_rows(file, table, domain, instance)
        case "qbsolv":
            return read_qbsolv(file, table)
        case "maxcut":
            return read_graph(file, table)
        case "biqmac" | "orlib":
            return read_qubo(file, table, format, instance)
        case "matrix":
            return read_matrix(file, table)
        case "coo" | "qubist":
            terms = Triplets(file, table).read()
            _agree(format, f"laid out as {terms.form}", terms.form.lower())
            terms.domain = terms.domain or (domain or "spin" if format == "qubist" else None)
            return terms
    raise InputError(f"format={format!r} was given, but this is a table")


def _agree(format: str | None, found: str, *names: str) -> None:
    if format not in (None, *names):
        raise InputError(f"format={format!r} was given, but this is {found}; pass format={names[0]!r}")
