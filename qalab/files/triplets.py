"""Problems as lines of "i j value": COO and Qubist."""

import re

from qalab.errors import InputError
from qalab.files.numbers import Numbers
from qalab.files.sheets import Row, Sheet
from qalab.files.source import Reading
from qalab.files.table import note_titles, plain
from qalab.files.terms import Terms, domain_of

_VARTYPE = re.compile(r"\bvartype\W*(?:vartype\.)?(\w*)")
_VALUE = re.compile(r"val(ue)?s?|bias(es)?|coeff?(icient)?s?|w(eight)?s?|q|[jq]_?ij|strength|coupling|data")
_INDEX = re.compile(
    r"[ijuv]|row|col(umn)?|source|target|from|to|(id_)?(head|tail)|(node|qubit|spin|var|q)[ _]?[012ijab]"
)


def stated_domain(row: Row) -> str | None:
    """The domain in a line such as "# vartype=SPIN"."""
    found = _VARTYPE.search(plain(" ".join(row.filled)))
    return domain_of("vartype", found[1]) if found else None


def term_columns(row: Row) -> tuple[list[int], list[int]]:
    """The places of the headings that name a variable, such as "source", and of those that name a value."""
    names = ["value" if cell == "J" and "j" in row.cells else plain(cell) for cell in row.cells]
    values = [place for place, name in enumerate(names) if _VALUE.fullmatch(name)]
    indices = [place for place, name in enumerate(names) if _INDEX.fullmatch(name)]
    if len(values) == 1 and len(row.filled) == 3 and (indices or not row.comment):
        indices = [place for place, name in enumerate(names) if name and place not in values]
    return indices, values


class Triplets:
    """Takes the rows of one file in turn, so that a long file is never held as cells."""

    def __init__(self, file: Reading, sheet: Sheet) -> None:
        self.file, self.sheet = file, sheet
        self.terms = Terms("COO", usual="binary" if file.name.lower().endswith(".qubo") else "spin")
        self.numbers = Numbers(sheet.separator)
        self.titles: list[Row] = []
        self.places: list[int] | None = None  # of i, j and the value, if a header gives them
        self.order: list[int] | None = None  # the same among the filled cells, if the header has only these three
        self.width = self.count = 0
        self.declared: tuple[Row, int, int] | None = None  # Qubist's first line, with its sites and lines

    def read(self) -> Terms:
        """The terms. Repeats add up, and i = j is a linear term."""
        self.sheet.feed(self._take, self.numbers)
        if not self.terms.linear:
            got = f"line {self.titles[0].line} is {self.titles[0]}" if self.titles else "there are none"
            raise InputError(f"expected JSON, or lines of 'i j value' with whole numbers i and j, but {got}")
        if self.declared:
            self._compare(*self.declared)
        note_titles(self.file, self.titles)
        if numeric := next((row for row in self.titles if row.numeric), None):
            self.file.oddities.append(f"line {numeric.line} holds a number, but was taken for a title")
        return self.terms

    def _take(self, row: Row) -> None:
        first = row.cells[0]
        if not row.comment and self.count and first[:1] not in ("c", "C"):
            return self._term(row)
        words = plain(" ".join(row.filled)).split()
        remark = words[:1] == ["c"] and (not self.count or not row.is_data)
        if row.comment or remark or words[:1] == ["vartype"] or "vartype=" in first:
            if domain := stated_domain(row):
                self.terms.state(domain)
            elif row.comment and len(row.filled) == 3 and not self.count:
                self._header(row)
        elif self.count:
            self._term(row)
        elif len(words) == 2 and row.numeric == 2 and not (self.declared or self.places):
            sites, lines = (self.numbers.whole(word, "a count") for word in words)
            self.terms.form, self.declared = "Qubist", (row, sites, lines)
        elif row.is_data or ((self.declared or self.places) and row.numeric):
            self._term(row)
        elif not self._header(row):
            self.titles.append(row)

    def _header(self, row: Row) -> bool:
        indices, values = term_columns(row)
        if len(values) != 1 or len(indices) != 2:
            return False
        self.places, self.width = indices + values, len(row.cells)
        self.order = [sorted(self.places).index(place) for place in self.places] if len(row.filled) == 3 else None
        if others := [repr(cell) for place, cell in enumerate(row.cells) if cell and place not in self.places]:
            self.file.notes.append("left out " + ", ".join(others))
        return True

    def _term(self, row: Row) -> None:
        if self.order and self.sheet.separator == "\t" and len(filled := row.filled) == 3:  # lined up by hand, perhaps
            cells = [filled[place] for place in self.order]
        elif self.places and max(self.places) < len(row.cells) and not any(row.cells[self.width :]):
            cells = [row.cells[place] for place in self.places]
        elif self.places or len(cells := row.filled) != 3:
            raise InputError(f"expected the three values 'i j value', got {len(row.filled)}: {row}")
        i, j = self.numbers.whole(cells[0], "a variable"), self.numbers.whole(cells[1], "a variable")
        self.terms.add(i, j, self.numbers(cells[2], "the value", row.line))
        self.count += 1

    def _compare(self, row: Row, sites: int, lines: int) -> None:
        largest = max(label for label in self.terms.linear if isinstance(label, int))
        if lines != self.count or largest >= sites:
            cause = f"as a Qubist header, {row} promises {lines:,} lines on sites below {sites:,}"
            raise self.sheet.fault(row, f"{cause}, but {self.count:,} follow, up to site {largest}")
