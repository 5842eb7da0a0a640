"""Numbers as people and spreadsheets write them."""

import math
import re
import reprlib
import unicodedata

from qalab.errors import InputError

_SPELLING = str.maketrans("\u2212\u2013dD", "--ee")  # typeset minus signs, and Fortran's exponent
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eE][+-]?\d+)?%?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[,. '])\d{3}((?P=mark)\d{3})*(?!(?P=mark))(?P<rest>[.,]\d+)?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]000")
_EITHER = re.compile(r"[^\d.,]?(?!0)\d{1,3}[.,]\d{3}[-)]?")


def _tidy(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).translate(_SPELLING).strip()
    if cell.startswith("(") and cell.endswith(")"):  # a spreadsheet's two other ways to show a negative number
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") else cell


def is_number(cell: str) -> bool:
    """Whether a cell is written as a number."""
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(tidy := _tidy(cell)) or _GROUPED.fullmatch(tidy))


def number(cell: str, what: str) -> float:
    """The finite number in a cell. A lone comma is a decimal mark."""
    try:
        value = float(cell)
    except ValueError:
        tidy = _tidy(cell)
        if not _NUMBER.fullmatch(tidy):
            tidy = tidy.replace(grouped["mark"], "") if (grouped := _GROUPED.fullmatch(tidy)) else "nan"
        value = float(tidy.rstrip("%").replace(",", ".")) / (100 if tidy.endswith("%") else 1)
    if not math.isfinite(value) or "_" in cell:
        raise InputError(f"{what} must be a finite number, got {reprlib.repr(cell) if cell else 'an empty cell'}")
    return value


def label(cell: str) -> int | str:
    """The name of a variable. One that is written as a whole number is that number."""
    return (
        int(float(cell))
        if re.fullmatch(r"-?(0|[1-9]\d{0,14})(\.0+)?|\d(\.\d+)?[eE]\+0\d", cell) and float(cell) % 1 == 0
        else cell
    )


class Numbers:
    """Reads the numbers of one table, and watches for a 1,234 or a 1.234 that the rest leave in doubt."""

    def __init__(self, separator: str) -> None:
        self.separator = separator
        self.decimal: set[str] = set()  # marks seen where they can only be decimal
        self.unclear: dict[str, tuple[int, str]] = {}  # for each mark, the first line and cell where it is not
        self.bare = self.marked = ""  # examples of whole numbers such as 2 and 2.000

    def __call__(self, cell: str, what: str, line: int) -> float:
        value = number(cell, what)
        if mark := "," if cell.rfind(",") > cell.rfind(".") else "." * ("." in cell):
            if not _EITHER.fullmatch(cell):
                self.decimal.add(mark)
            elif mark not in self.unclear:
                self.unclear[mark] = line, cell
        return value

    def whole(self, cell: str, what: str) -> int:
        """A count, or the number of a variable."""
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

    def ambiguity(self) -> tuple[int, str] | None:
        """The line of a number whose mark could separate thousands, and the words for that."""
        seen = self.decimal | set(self.unclear)
        for mark, (line, cell) in self.unclear.items():
            if len(seen) > 1 or (mark == "," and not self.decimal and self.separator != ";"):
                cause = f"the {mark!r} of {cell!r} could mark decimals or thousands"
                return line, f"{cause}; save the numbers with decimal points only, and no thousands separators"
        return None
