"""A QUBO as a square matrix: in a table, with or without labels, or in Matrix Market's format."""

import io
import re
from collections.abc import Hashable

import numpy as np

from qalab.errors import InputError
from qalab.files.numbers import Numbers, is_number, label
from qalab.files.objects import matrix_terms
from qalab.files.sheets import Row, Sheet, held, text_sheet
from qalab.files.source import Fault, Reading, through_library
from qalab.files.table import note_titles
from qalab.files.terms import Terms, require_listed
from qalab.files.triplets import stated_domain

_BANNER = re.compile(r"^[ \t\"]*+%%?MatrixMarket\b(.*)", re.IGNORECASE | re.MULTILINE)


def read_matrix(file: Reading, sheet: Sheet) -> Terms:
    """E = x^T Q x. Labels may stand above the columns, before the rows, or both, and one triangle may be empty."""
    sheet = held(sheet, gaps=True)
    domain = next(filter(None, (stated_domain(row) for row in sheet.rows if row.comment)), None)
    rows = [row for row in sheet.rows if not row.comment]
    margin = min(
        (next(place for place, cell in enumerate(row.cells) if cell) for row in rows if row.numeric), default=0
    )
    rows = [row._replace(cells=row.cells[margin:]) if not any(row.cells[:margin]) else row for row in rows]
    titles, body = _body(rows)
    across, down, body = _labels(titles, body)
    note_titles(file, titles)
    Q = _values(file, sheet, body)
    labels = down or across
    if labels and (len(set(labels)) != len(Q) or (across and set(across) != set(labels))):
        raise sheet.fault(body[0], "a matrix must have the same labels, once each, on its rows and its columns")
    if across and down:
        place = {name: index for index, name in enumerate(across)}
        Q = Q[:, [place[name] for name in down]]
    terms = matrix_terms(Q)
    terms.domain = domain
    if labels:
        terms.rename(labels)
    return terms


def _body(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows of words, and those of numbers below them. The first of a triangle's has a single number."""
    start = next((place for place, row in enumerate(rows) if row.is_data), len(rows) - 1)
    if not rows or not rows[start].numeric:
        raise InputError("expected a square matrix of numbers, but there are none")
    named = not is_number(rows[-1].filled[0])
    while start and rows[start - 1].numeric == 1 == len(rows[start - 1].filled) - named:
        start -= 1
    return rows[:start], rows[start:]


def _labels(titles: list[Row], body: list[Row]) -> tuple[list[Hashable], list[Hashable], list[Row]]:
    """Those of the columns and of the rows, and the rows without them. A heading is taken off `titles`."""

    def names(cells: list[str]) -> list[Hashable]:
        return [label(cell) for cell in cells]

    def counting(cells: list[str]) -> bool:
        return names(cells) in (list(range(len(cells))), list(range(1, len(cells) + 1)))

    top, rest = body[0], body[1:]
    width, side = max(len(row.filled) for row in body), [row.filled[0] for row in rest]
    cornered = len(top.filled) == len(rest) or (len(top.filled) == len(rest) + 1 and not is_number(top.filled[0]))
    heading = top.filled[-len(rest) :] if rest else []
    numbered = cornered and len(set(side)) == len(side) and set(names(heading)) == set(names(side))
    across: list[Hashable] = []
    if numbered and (counting(heading) or width == len(body)):
        across, body = names(heading), rest
    elif rest and width == len(rest) == len(top.filled) and counting(top.filled):
        return names(top.filled), [], rest
    side = [row.filled[0] for row in body]
    worded = 2 * sum(map(is_number, side)) < len(side)
    if titles and not across and len(titles[-1].filled) - len(body) in (0, 1):
        heading = titles[-1].filled[-len(body) :]
        if set(heading) == set(side) or len(titles[-1].filled) == len(body) or (worded and not titles[-1].spaced):
            across = names(heading)
            titles.pop()
    repeated = set(across) == set(names(side)) and (numbered or width > len(body))
    if not (worded or repeated or (width == len(body) + 1 and counting(side))):
        return across, [], body
    return across, names(side), [row._replace(cells=row.cells[row.cells.index(row.filled[0]) + 1 :]) for row in body]


def _values(file: Reading, sheet: Sheet, body: list[Row]) -> np.ndarray:
    size, counts = len(body), [len(row.filled) for row in body]
    if size * size > 4 * sum(len(row.cells) for row in body):  # before a long list is given the memory of a square
        raise sheet.fault(body[0], f"expected a square matrix, got {size:,} rows of {counts[0]:,} values")
    upper, lower = counts == list(range(size, 0, -1)), counts == list(range(1, size + 1))
    full, numbers, gap = set(counts) == {size}, Numbers(sheet.separator), 0
    Q, places = np.zeros((size, size)), iter(range(size))

    def take(row: Row) -> None:
        nonlocal gap
        i, cells = next(places), row.cells
        if (
            full
            or (lower and not any(cells[i + 1 :]))
            or (upper and (row.spaced or not any(cells[:i]) or len(cells) < size))
        ):
            cells = [""] * (i if upper else 0) + row.filled
        elif row.spaced or len(cells) < size or any(cells[size:]):
            raise InputError(f"a square matrix of {size:,} rows needs {size:,} values in each, got {len(row.filled)}")
        elif not all(cells[:size]):
            gap = gap or row.line
        for j, cell in enumerate(cells[:size]):
            if cell and cell != "0":
                Q[i, j] = numbers(cell, f"the value in column {j + 1}", row.line)

    Sheet(sheet.name, body).feed(take, numbers)
    if gap:
        file.oddities.append(f"empty cells were taken as 0, first on line {gap}")
    elif not full:
        file.notes.append("the empty triangle was taken as 0")
    return Q


def is_matrix_market(text: str) -> bool:
    """Whether the banner is among the first lines."""
    return bool(_BANNER.search(text[:2000]))


def read_matrix_market(file: Reading, text: str) -> Terms:
    """The matrix that SciPy reads, with rows from 0.

    SciPy trusts the size line, and reads "1,5" as 1 without a word, so it is given only what has been checked.
    """
    from scipy.io import mmread

    banner = _BANNER.search(text)
    kind = re.findall(r"[a-z-]+", banner[1].lower()) if banner else []
    if not banner or len(kind) != 4 or kind[0] != "matrix" or kind[1] not in ("coordinate", "array"):
        raise Fault("line 1", "expected a banner such as '%%MatrixMarket matrix coordinate real symmetric'")
    _, layout, values, symmetry = kind
    if values not in ("real", "double", "integer", "pattern") or symmetry not in ("general", "symmetric"):
        raise Fault("line 1", f"a QUBO is real, and general or symmetric, but this matrix is {values} {symmetry}")
    below = "\n" * text.count("\n", 0, banner.end()) + text[banner.end() :]
    sheet = text_sheet(below) if layout == "coordinate" else text_sheet(re.sub(r"(?m)(?<![,;])[,;]++$", "", below), " ")
    numbers, sizes, lines = Numbers(sheet.separator), list[int](), list[str]()
    indices = 2 * (layout == "coordinate")
    width = indices + (values != "pattern")

    def take(row: Row) -> None:
        if row.comment:
            return
        cells, expected = row.filled, width if sizes else 2 + bool(indices)
        if len(cells) != expected:
            raise InputError(f"expected {expected} {'values' if sizes else 'sizes'}, got {len(cells)}: {row}")
        if not sizes:
            sizes.extend(numbers.whole(cell, "a size") for cell in cells)
            if not 0 < sizes[0] == sizes[1]:
                raise InputError(f"a QUBO matrix must be square, got {sizes[0]:,} by {sizes[1]:,}")
            return
        place = [numbers.whole(cell, "an index") for cell in cells[:indices]]
        if not all(1 <= index <= sizes[0] for index in place):
            raise InputError(f"an index must be from 1 to {sizes[0]:,}, got {row}")
        value = numbers(cells[-1], "the value", row.line) if width > indices else 1.0
        lines.append(" ".join(map(repr, [*place, value])))

    sheet.feed(take, numbers)
    if not sizes:
        raise InputError("expected a line of sizes below the banner")
    promised = sizes[2] if indices else sizes[0] ** 2 if symmetry == "general" else sizes[0] * (sizes[0] + 1) // 2
    require_listed(sizes[0], len(lines))
    if promised != len(lines):
        raise InputError(f"the sizes promise {promised:,} entries, but {len(lines):,} follow; is the file cut short?")
    checked = "\n".join([f"%%MatrixMarket matrix {layout} real {symmetry}", " ".join(map(str, sizes)), *lines, ""])
    with through_library("Matrix Market", "save it again with scipy.io.mmwrite"):
        terms = matrix_terms(mmread(io.StringIO(checked)))
    terms.form = "Matrix Market"
    return terms
