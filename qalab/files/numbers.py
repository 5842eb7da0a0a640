"""Numbers as people and spreadsheets write them."""

import math
import re
import reprlib
import unicodedata

from qalab.errors import InputError

_SPELLING = str.maketrans("\u2212\u2013dD", "--ee")  # typeset minus signs, and Fortran's exponent
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eE][+-]?\d+)?%?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[,. '])\d{3}((?P=mark)\d{3})*(?!(?P=mark))(?P<rest>[.,]\d+)?")


def _tidy(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).translate(_SPELLING).strip()
    if cell.startswith("(") and cell.endswith(")"):  # a spreadsheet's two other ways to show a negative number
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") else cell


def is_number(cell: str) -> bool:
    """Whether a cell is written as a number."""
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(tidy := _tidy(cell)) or _GROUPED.fullmatch(tidy))


class Numbers:
    """Reads the numbers of one table, which must agree on their decimal mark."""

    def __init__(self, separator: str = "") -> None:
        self.examples: dict[str, str] = {}
        self.sure_of_comma = separator == ";"

    def __call__(self, cell: str, what: str) -> float:
        try:
            value, mark = float(cell), "." * ("." in cell)
        except ValueError:
            value, mark = self._unusual(_tidy(cell))
        if not math.isfinite(value) or "_" in cell:
            raise InputError(f"{what} must be a finite number, got {reprlib.repr(cell) if cell else 'an empty cell'}")
        if mark and mark not in self.examples:
            self.examples[mark] = cell
            if len(self.examples) > 1:
                raise InputError(
                    f"{self.examples['.']!r} and {self.examples[',']!r} cannot both have a decimal mark; "
                    "save the numbers with one kind of mark and no thousands separators"
                )
        return value

    def _unusual(self, cell: str) -> tuple[float, str]:
        grouped = _GROUPED.fullmatch(cell)
        if not _NUMBER.fullmatch(cell):
            if not grouped:
                return math.nan, ""
            cell, grouped = cell.replace(grouped["mark"], ""), None
        self.sure_of_comma |= "," in cell and not grouped
        value = float(cell.rstrip("%").replace(",", ".")) / (100 if cell.endswith("%") else 1)
        return value, "," if "," in cell else "." * ("." in cell)

    @property
    def doubtful(self) -> str | None:
        """A cell such as 1,234, if nothing else in the table told whether its comma is a decimal mark."""
        return None if self.sure_of_comma else self.examples.get(",")
