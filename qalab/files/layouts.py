"""Tells apart the formats that are only rows of numbers, and says so where one text has two meanings.

COO and Qubist come first: what is valid in either is read so.
"""

from dataclasses import replace
from itertools import islice

from qalab.errors import InputError
from qalab.files.benchmarks import read_graph, read_qubo
from qalab.files.matrix import read_matrix
from qalab.files.numbers import is_number, label
from qalab.files.sheets import Row, Sheet
from qalab.files.source import Reading
from qalab.files.terms import Terms
from qalab.files.triplets import Triplets

_GRAPH = "format='maxcut' for a graph"
_QUBOS = "format='biqmac' for a QUBO to minimise, or format='orlib' for one to maximise"


def read_rows(file: Reading, sheet: Sheet, domain: str | None, instance: int | None) -> Terms:
    """The terms of a sheet whose format was not given."""
    head = list(islice((row for row in sheet.rows if not row.comment and row.numeric), 12))
    numbers = [row for row in head if row.numeric == len(row.filled)]
    if _counts_problems(numbers):
        return read_qubo(file, sheet, "orlib", instance)
    reader, notes = Triplets(file, sheet), list(file.notes)
    try:
        terms = reader.read()
    except InputError as refusal:
        if reader.places and reader.count:
            raise
        file.notes[:] = notes
        return _otherwise(file, reader, head, domain, refusal)
    if reader.declared:
        _doubt_qubist(file, reader, domain)
    elif len(head) < 5 and not (reader.places or terms.domain) and _is_small_matrix(file, sheet, head, terms):
        file.oddities.append(
            "it was read as lines of 'i j value', but looks like a matrix; pass format='matrix' or format='coo'"
        )
    return terms


def _is_whole(cell: str) -> bool:
    return isinstance(value := label(cell), int) and value >= 0


def _counts_problems(rows: list[Row]) -> bool:
    """OR-Library starts with the number of problems, then "n m", and then terms on variables from 1."""
    if [len(row.filled) for row in rows[:3]] != [1, 2, 3]:
        return False
    cells = [cell for row in rows[:3] for cell in row.filled[:2]]
    return all(_is_whole(cell) and label(cell) != 0 for cell in cells) and all(len(row.filled) < 4 for row in rows)


def _layouts(sheet: Sheet) -> str:
    """The formats that "n m" and terms from 1 could be in. A graph has no diagonal."""
    loops = any(row.filled[0] == row.filled[1] for row in sheet.rows if not row.comment and len(row.filled) == 3)
    return _QUBOS if loops else f"{_GRAPH}, {_QUBOS}"


def _doubt_qubist(file: Reading, reader: Triplets, domain: str | None) -> None:
    assert reader.declared
    terms, sites = reader.terms, reader.declared[1]
    from_one = 0 not in terms.linear
    if from_one and domain == "binary" and not terms.domain:
        raise InputError(f"a line 'n m' over 0/1 variables has several meanings; pass {_QUBOS}")
    terms.domain = terms.domain or domain or "spin"
    # A chip's qubits are scattered, and bqpjson counts the sites up to the last one in use.
    filled = 2 * len(terms.linear) > sites or (1 in terms.linear and sites - 1 not in terms.linear)
    if from_one and filled and not file.name.lower().endswith((".qh", ".qubist")):
        file.oddities.append(
            "it was read as Qubist, but its variables start at 1, as in the benchmark libraries; "
            f"pass format='qubist' if that is right, {_layouts(reader.sheet)}"
        )


def _is_small_matrix(file: Reading, sheet: Sheet, head: list[Row], terms: Terms | None = None) -> bool:
    """Any three lines of three numbers are a matrix, but few lists of terms are triangular or symmetric."""
    try:
        matrix = read_matrix(replace(file, notes=[], oddities=[]), sheet)
    except InputError:
        return False
    place, Q = {name: index for index, name in enumerate(matrix.linear)}, matrix.quadratic
    if len({place[i] < place[j] for i, j in Q}) < 2 or all(Q.get((j, i)) == value for (i, j), value in Q.items()):
        return len(place) > 2 or terms is None
    indices = [cell for row in head for cell in row.filled[:2]]
    if terms is None:
        return sum(not _is_whole(cell) for cell in indices) > 1
    return len(head) == 3 and (len(terms.linear) > 4 or not all(map(str.isdecimal, indices)))


def _otherwise(file: Reading, reader: Triplets, head: list[Row], domain: str | None, refusal: InputError) -> Terms:
    """What is not a list of terms. If it is nothing else either, it is a damaged one, and the refusal stands."""
    sheet, terms = reader.sheet, reader.terms
    data = [row for row in head if row.is_data]
    if reader.declared and reader.count == reader.declared[2] > 0 and _all_terms(reader):
        if domain == "binary" or any(terms.linear.values()) or not {*terms.quadratic.values()} <= {1, -1}:
            raise InputError(f"a line 'n m' over terms from 1 has several meanings; pass {_layouts(sheet)}")
        file.notes.append(f"its weights are all 1 or -1, so it was taken for a graph; if not, pass {_QUBOS}")
        return read_graph(file, sheet)
    if data and all(len(row.filled) == 2 and all(map(_is_whole, row.filled)) for row in data):
        if len(data) == 2:
            raise InputError(f"two lines of two numbers have two meanings; pass format='matrix', or {_GRAPH}")
        return read_graph(file, sheet)
    if data and all(row.filled[-1].endswith("}") for row in data):
        return read_graph(file, sheet)
    wide = sum(3 < len(row.filled) < 2 * row.numeric for row in data) > len(data) / 2
    triangle = len(head) > 3 and len({len(row.filled) for row in head[1:]}) == len(head) - 1 > 3
    if wide or triangle or (len(head) < 6 and _is_small_matrix(file, sheet, head)):
        try:
            return read_matrix(file, sheet)
        except InputError as error:
            raise (refusal if reader.places else error) from None
    others = ["format='matrix'"] * (len(data) in (2, 3)) + [_GRAPH] * (not reader.count)
    if others := [_layouts(sheet)] if reader.declared and 0 not in terms.linear else others:
        refusal.args = (f"{refusal}; if it is not a list of terms, pass {' or '.join(others)}",)
    raise refusal


def _all_terms(reader: Triplets) -> bool:
    """Whether every line was read, and every variable is from 1 to n."""
    assert reader.declared
    lines = sum(not row.comment and is_number(row.filled[0]) for row in reader.sheet.rows)
    return lines == reader.count + 1 and all(each in range(1, reader.declared[1] + 1) for each in reader.terms.linear)
