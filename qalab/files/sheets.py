"""Text files and workbooks as numbered rows of cells."""

import csv
import io
import re
import reprlib
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

from qalab import limits
from qalab.errors import InputError
from qalab.files.numbers import is_number
from qalab.files.source import Fault, Reading

# A spreadsheet's error values, such as #N/A and ####, are damaged cells and not comments.
_COMMENT = re.compile(r"(?!#(N/A|[A-Z/0]+[!?]|##+[,;\t]\S*\d))(#+|%+|//)")
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+#(?!N/A|[A-Z/0]+[!?]|##).*")
_COLUMNS = re.compile(r"^ *(columns?|fields|format) ?[:=]", re.IGNORECASE)
_SEPARATORS = (";", "\t", ",", "|", " ")


class Row(NamedTuple):
    """A line that is not empty."""

    line: int
    cells: list[str]
    comment: bool = False
    spaced: bool = False  # split at spaces, so that an empty cell leaves no trace

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def numeric(self) -> int:
        return sum(map(is_number, self.filled))

    @property
    def is_data(self) -> bool:
        """Whether it holds values, even damaged ones, and is not a title or a header."""
        count = 0 if self.comment else self.numeric
        return count >= 2 and (2 * count > len(self.filled) or is_number(self.filled[0]))

    def __str__(self) -> str:
        return reprlib.repr(" ".join(self.filled))


@dataclass(frozen=True)
class Sheet:
    """One table. A text file has no name, and its rows can be read only once."""

    name: str
    rows: Iterable[Row]
    separator: str = ""

    def fault(self, row: Row | int, cause: object) -> Fault:
        """The refusal of one row."""
        line = row if isinstance(row, int) else row.line
        return Fault(f"sheet {self.name!r}, row {line}" if self.name else f"line {line}", str(cause))


def is_workbook(file: Reading) -> bool:
    """By the first bytes, since names lie: many an .xls is tab-separated text."""
    return file.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def text_sheet(text: str) -> Sheet:
    """Split text at the separator that turns most of its first lines into numbers."""
    head = [line for line in text[:100_000].split("\n") if not _COMMENT.match(line)]
    sample = list(islice(filter(re.compile(r"\d").search, head), 100))

    def score(separator: str) -> float:
        rows = [Row(0, _split(line[:2000].replace('"', ""), separator)) for line in sample]
        quoted = sum(f'{separator}"' in line for line in sample if separator != " ")
        numbers = sum(row.numeric / len(row.filled) for row in rows if len(row.filled) > 1)
        return 0.8 * numbers if separator == " " else numbers + quoted / 2  # spaces also occur inside cells

    separator = max(_SEPARATORS, key=score)
    return Sheet("", _text_rows(text, separator), separator)


def _split(line: str, separator: str) -> list[str]:
    return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]


def _text_rows(text: str, separator: str) -> Iterator[Row]:
    lines = enumerate((match[0] for match in re.finditer(r".*\n?", text)), 1)
    for number, line in lines:
        if len(line) > limits.LINE:
            cause = f"this line has {len(line):,} characters, and the limit is {limits.LINE:,}"
            raise Fault(f"line {number}", f"{cause}; write one row of the table on each line")
        bare = line.strip()
        if mark := _COMMENT.match(bare):
            line = _COLUMNS.sub("", bare[mark.end() :]).replace('"', "")
            own = separator if separator in line else " "
            if cells := _split(line, own):
                yield Row(number, cells, True, own == " ")
        elif bare and not (number == 1 and bare.lower().strip('"').startswith("sep=")):
            own = " " if separator == "\t" and separator not in line else separator  # as a typed header often is
            if '"' in line:
                cells = _quoted(number, line, (later for _, later in lines), own)
            else:
                cells = _split(_TRAILING_COMMENT.sub("", line) if "#" in line else line, own)
            if any(cells):
                yield Row(number, cells, bool(_COMMENT.match(cells[0])), own == " ")


def _quoted(number: int, line: str, later: Iterator[str], separator: str) -> list[str]:
    runs_on = line.count('"') % 2 == 1
    reader = csv.reader(
        chain([line], later if runs_on else ()), delimiter=separator, skipinitialspace=True, strict=runs_on
    )
    try:
        return [cell.strip() for cell in next(reader)]
    except csv.Error:
        raise Fault(f"line {number}", "a quotation mark is opened and never closed") from None


def whole_sheets(file: Reading) -> list[Sheet]:
    """Every table of a workbook or a text file, held in memory."""
    if is_workbook(file):
        return _workbook(file.content)
    text = file.text()
    sheet = text_sheet(text)
    count = 0
    for start in range(0, len(text), 2**20):
        part = text[start : start + 2**20]
        count += len(part.split()) if sheet.separator == " " else part.count(sheet.separator) + part.count("\n")
        _require_cells(count)
    return [Sheet("", list(sheet.rows), sheet.separator)]


def _require_cells(count: int) -> None:
    if count > limits.CELLS:
        raise InputError(
            f"the table has {count:,} cells or more, and the limit is {limits.CELLS:,}; "
            "keep fewer rows, or load it with pandas and pass the columns in memory"
        )


def _workbook(content: bytes) -> list[Sheet]:
    sheets, count = [], 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and drawings, which hold no values
            for name, lines in _xlsx(content) if content.startswith(b"PK") else _xls(content):
                rows = []
                for number, values in enumerate(lines, 1):
                    _require_cells(count := count + max(1, len(values)))
                    cells = ["" if value is None else str(value).strip() for value in values]
                    if any(cells):
                        rows.append(Row(number, cells, bool(_COMMENT.match(cells[0]))))
                sheets.append(Sheet(name, rows))
    except InputError:
        raise
    except Exception as error:  # the libraries fail on a damaged file with errors of every kind
        cause = f"{type(error).__name__}: {str(error)[:100]}"
        raise InputError(f"cannot be opened as an Excel workbook ({cause}); save it again as .xlsx or CSV") from None
    return sheets


def _xlsx(content: bytes) -> Iterator[tuple[str, Iterable[Any]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > limits.UNPACKED_BYTES:
        raise InputError(
            f"the workbook unpacks to {size / 2**20:,.0f} MB, and the limit is {limits.UNPACKED_BYTES >> 20} MB; "
            "save the one sheet that you need as CSV"
        )
    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some writers state too small a range, which would cut the table short
        yield sheet.title, sheet.values


def _xls(content: bytes) -> Iterator[tuple[str, Iterable[Any]]]:
    import xlrd

    coded = {xlrd.XL_CELL_ERROR: "#VALUE!", xlrd.XL_CELL_BOOLEAN: "true or false", xlrd.XL_CELL_DATE: "a date"}
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True, on_demand=True)
    for sheet in book:
        yield sheet.name, ([coded.get(cell.ctype, cell.value) for cell in row] for row in sheet.get_rows())
