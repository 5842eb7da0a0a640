"""Problems as lines of "i j value": COO, Qubist and qbsolv."""

import re

from qalab.errors import InputError
from qalab.files.numbers import Numbers, number
from qalab.files.sheets import Row, Sheet
from qalab.files.source import Reading
from qalab.files.table import note_titles, plain
from qalab.files.terms import Terms, domain_of

_VARTYPE = re.compile(r"\bvartype\W*(?:vartype\.)?(\w*)")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]000")
_VALUE = re.compile(r"val(ue)?s?|bias(es)?|coeff?(icient)?s?|w(eight)?s?|q|[jq]_?ij|strength|coupling|data")
_INDEX = re.compile(
    r"[ijuv]|row|col(umn)?|source|target|from|to|(id_)?(head|tail)|(node|qubit|spin|var|q)[ _]?[012ijab]"
)


class _Reader:
    """Takes the rows of one file in turn, so that a long file is never held as cells."""

    def __init__(self, file: Reading, sheet: Sheet) -> None:
        self.file, self.sheet = file, sheet
        self.terms = Terms("COO", usual="binary" if file.name.lower().endswith(".qubo") else "spin")
        self.numbers = Numbers(sheet.separator)
        self.titles: list[Row] = []
        self.places: list[int] | None = None  # of i, j and the value, if a header gives them
        self.width = 0
        self.declared: tuple[Row, list[int]] | None = None
        self.bare = self.marked = ""  # examples of whole numbers such as 2 and 2.000
        self.diagonal = self.couplers = 0

    def take(self, row: Row) -> None:
        first = row.cells[0]
        if not row.comment and (self.diagonal or self.couplers) and first[:1] not in ("c", "C", "p", "P"):
            return self._term(row)
        words = plain(" ".join(row.filled)).split()
        remark = words[:1] == ["c"] and (self.terms.form == "qbsolv" or not self.terms.linear or not row.is_data)
        if row.comment or remark or words[:1] == ["vartype"] or "vartype=" in first:
            if found := _VARTYPE.search(" ".join(words)):
                self._state(domain_of("vartype", found[1]))
            elif row.comment and len(row.filled) == 3 and not self.terms.linear:
                self._header(row)
        elif words[:1] == ["p"] and (words[1:2] == ["qubo"] or row.is_data):
            if len(words) != 6 or words[1] != "qubo" or self.declared:
                raise InputError(f"expected one line 'p qubo topology nodes diagonals couplers', got {row}")
            self._begin(row, "qbsolv", "binary", words[3:])
        elif self.terms.linear:
            self._term(row)
        elif len(words) == 2 and row.numeric == 2 and not (self.declared or self.places):
            self._begin(row, "Qubist", "spin", words)
        elif row.is_data or ((self.declared or self.places) and row.numeric):
            self._term(row)
        elif not self._header(row):
            self.titles.append(row)

    def _state(self, domain: str) -> None:
        if self.terms.domain not in (None, domain):
            raise InputError(
                f"this line makes the variables {domain}, but an earlier one made them {self.terms.domain}"
            )
        self.terms.domain = domain

    def _begin(self, row: Row, form: str, domain: str, counts: list[str]) -> None:
        self._state(domain)
        self.terms.form, self.declared = form, (row, [self._whole(count, "a count") for count in counts])

    def _header(self, row: Row) -> bool:
        names = ["value" if cell == "J" and "j" in row.cells else plain(cell) for cell in row.cells]
        values = [place for place, name in enumerate(names) if _VALUE.fullmatch(name)]
        indices = [place for place, name in enumerate(names) if _INDEX.fullmatch(name)]
        if len(values) == 1 and len(row.filled) == 3:
            indices = [place for place, name in enumerate(names) if name and place not in values]
        if len(values) != 1 or len(indices) != 2 or (row.comment and not any(map(_INDEX.fullmatch, names))):
            return False
        self.places, self.width = indices + values, len(names)
        if others := [repr(cell) for place, cell in enumerate(row.cells) if cell and place not in self.places]:
            self.file.notes.append("left out " + ", ".join(others))
        return True

    def _whole(self, cell: str, what: str) -> int:
        if cell.isdecimal() and len(cell) < 19:
            self.bare = cell
            value = int(cell)
        else:
            real = number(cell, what)
            if not real.is_integer() or not 0 <= real < 2**53:
                raise InputError(f"{what} must be a whole number from 0 up, got {cell[:30]!r}")
            value = int(real)
            self.marked = cell if _THOUSANDS.fullmatch(cell) else self.marked
        if self.marked and self.bare:
            raise InputError(f"{self.marked!r}, beside {self.bare!r}, may be in thousands; write it with digits only")
        return value

    def _term(self, row: Row) -> None:
        if self.places and max(self.places) < len(row.cells) and not any(row.cells[self.width :]):
            cells = [row.cells[place] for place in self.places]
        elif self.places or len(cells := row.filled) != 3:
            raise InputError(f"expected the three values 'i j value', got {len(row.filled)}: {row}")
        i, j = self._whole(cells[0], "a variable"), self._whole(cells[1], "a variable")
        self.terms.add(i, j, self.numbers(cells[2], "the value", row.line))
        self.diagonal += i == j
        self.couplers += i != j

    def finish(self) -> Terms:
        if not self.terms.linear:
            got = f"line {self.titles[0].line} is {self.titles[0]}" if self.titles else "there are none"
            raise InputError(f"expected JSON, or lines of 'i j value' with whole numbers i and j, but {got}")
        if ambiguity := self.numbers.ambiguity():
            raise self.sheet.fault(*ambiguity)
        note_titles(self.file, self.titles)
        if numeric := next((row for row in self.titles if row.numeric), None):
            self.file.oddities.append(f"line {numeric.line} holds a number, but was taken for a title")
        if self.declared:
            self._compare(*self.declared)
        return self.terms

    def _compare(self, row: Row, promised: list[int]) -> None:
        size, *counts = promised
        largest = max(label for label in self.terms.linear if isinstance(label, int))
        if self.terms.form == "qbsolv":
            if counts != [self.diagonal, self.couplers]:
                self.file.oddities.append(
                    f"line {row.line} promises {counts[0]:,} diagonal terms and {counts[1]:,} couplers, but the file "
                    f"holds {self.diagonal:,} and {self.couplers:,}, so it may be cut short or edited"
                )
        elif counts != [self.diagonal + self.couplers] or largest >= size:
            cause = f"as a Qubist header, {row} promises {counts[0]:,} lines on sites below {size:,}"
            raise self.sheet.fault(row, f"{cause}, but {self.diagonal + self.couplers:,} follow, up to site {largest}")


def read_triplets(file: Reading, sheet: Sheet) -> Terms:
    """The terms of a sheet. Repeats add up, and i = j is a linear term."""
    reader = _Reader(file, sheet)
    for row in sheet.rows:
        try:
            reader.take(row)
        except InputError as error:
            raise sheet.fault(row, error) from None
    return reader.finish()
