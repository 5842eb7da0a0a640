"""Reads a problem in any of the forms that it comes in."""

import os
from typing import Any

from qalab.describe.problem import Problem
from qalab.files.documents import document_terms, is_json, parse
from qalab.files.objects import object_terms
from qalab.files.sheets import is_workbook, text_sheet, whole_sheets
from qalab.files.source import Reading, Upload, opened
from qalab.files.table import choose
from qalab.files.terms import Terms, domain_of
from qalab.files.triplets import read_triplets


def read_problem(source: Any, *, domain: str | None = None, sheet: str | None = None) -> Problem:
    """A problem as spins, with its labels and its offset, so that every energy is the one that the source gives.

    `source` is a path or an `Upload` of bqpjson, dimod JSON, COO, Qubist or qbsolv, told apart by content; or a dimod
    model, a QUBO dict {(i, j): value} or matrix (E = x^T Q x), or a networkx graph. `domain` is "spin" or "binary",
    for a source that does not say: triplets and graphs are otherwise spins, and dicts and matrices are binary, with
    x = (1 + s)/2. `sheet` picks the triplets in a workbook. The result's `source` says what was read and assumed.
    """
    domain = None if domain is None else domain_of("domain", domain)
    if isinstance(source, Problem):
        Terms("ready-made", source.domain).settle(domain)
        return source
    if not isinstance(source, str | os.PathLike | Upload):
        terms = object_terms(source)
        return terms.problem(terms.settle(domain))
    with opened(source) as file:
        terms = _file_terms(file, sheet)
        if file.legacy and not repr(list(terms.linear)).isascii():
            file.oddities.append("the file is not UTF-8, so its labels were read as Windows-1252")
        return terms.problem(file.account(terms.settle(domain)))


def _file_terms(file: Reading, sheet: str | None) -> Terms:
    if is_workbook(file):
        chosen = choose(whole_sheets(file), sheet)
        file.notes.append(f"sheet {chosen.name!r}")
        return read_triplets(file, chosen)
    text = file.text()
    if is_json(text):
        return document_terms(parse(file, text))
    return read_triplets(file, choose([text_sheet(text)], sheet))
