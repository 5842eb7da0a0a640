"""Text files and workbooks as numbered rows of cells."""

import csv
import io
import re
import reprlib
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

from qalab import limits
from qalab.caught import catching
from qalab.errors import InputError
from qalab.files.numbers import Numbers, is_number
from qalab.files.source import Fault, Reading, through_library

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
    """One table. A text file has no name, and its rows are split afresh each time that they are read."""

    name: str
    rows: Iterable[Row]
    separator: str = ""

    def fault(self, row: Row | int, cause: object) -> Fault:
        """The refusal of one row."""
        line = row if isinstance(row, int) else row.line
        return Fault(f"sheet {self.name!r}, row {line}" if self.name else f"line {line}", str(cause))

    def feed(self, take: Callable[[Row], object], numbers: Numbers) -> None:
        """Give each row to `take`, whose refusals gain the line, and then check the `numbers` that it read."""
        for row in self.rows:
            try:
                take(row)
            except InputError as error:
                raise self.fault(row, error) from None
        if ambiguity := numbers.ambiguity():
            raise self.fault(*ambiguity)


@dataclass(frozen=True)
class _TextRows:
    text: str
    separator: str

    def __iter__(self) -> Iterator[Row]:
        return _text_rows(self.text, self.separator)


def is_workbook(file: Reading) -> bool:
    """By the first bytes, since names lie: many an .xls is tab-separated text."""
    return file.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def text_sheet(text: str, separator: str = "") -> Sheet:
    """Split text at the separator given, or else at that which turns most of its first lines into numbers."""
    head = [line for line in text[:100_000].split("\n") if not _COMMENT.match(line)]
    sample = list(islice(filter(re.compile(r"\d").search, head), 100))

    def score(separator: str) -> float:
        rows = [Row(0, _split(line[:2000].replace('"', ""), separator)) for line in sample]
        quoted = sum(f'{separator}"' in line for line in sample if separator != " ")
        numbers = sum(row.numeric / len(row.filled) for row in rows if len(row.filled) > 1)
        return 0.8 * numbers if separator == " " else numbers + quoted / 2  # spaces also occur inside cells

    if not separator and not score(separator := max(_SEPARATORS, key=score)):  # only words, such as a graph's nodes
        separator = max(_SEPARATORS, key=lambda each: sum(each in line.strip() for line in head[:100]))
    return Sheet("", _TextRows(text, separator), separator)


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


def whole_sheets(file: Reading, gaps: bool = False) -> list[Sheet]:
    """Every table of a workbook or a text file, held in memory. `gaps` says that cells may be empty on purpose."""
    return _workbook(file.content) if is_workbook(file) else [held(text_sheet(file.text()), gaps)]


def held(sheet: Sheet, gaps: bool) -> Sheet:
    """A sheet with its rows in a list, unless they have too many cells."""
    if not isinstance(sheet.rows, _TextRows):
        return sheet
    text, count = sheet.rows.text, 0
    for start in range(0, len(text), 2**20):
        part = text[start : start + 2**20]
        count += len(part.split()) if sheet.separator == " " else part.count(sheet.separator) + part.count("\n")
        _require_cells(count)
    rows = list(sheet.rows)
    return Sheet("", _lined_up(rows, gaps) if sheet.separator == "\t" else rows, sheet.separator)


def _lined_up(rows: list[Row], gaps: bool) -> list[Row]:
    """The rows without the tabs and spaces that only line them up for the eye.

    That is so if every row has as many values as the others, and as the header has names, but in other places.
    """

    def apart(cell: str) -> list[str]:
        return cell.split() if " " in cell and not is_number(cell) and all(map(is_number, cell.split())) else [cell]

    def places(row: Row) -> tuple[int, ...]:
        return tuple(place for place, cell in enumerate(row.cells) if cell)

    start = next((place for place, row in enumerate(rows) if row.is_data), len(rows))
    split = [row._replace(cells=[part for cell in row.cells for part in apart(cell)]) for row in rows[start:]]
    data = [row for row in split if not row.comment]
    width = len(data[0].filled) if data else 0
    above = [row for row in rows[:start] if not row.spaced]
    headers = [row for row in above if len(row.filled) == width]
    if (
        any(len(row.filled) != width or (gaps and row.numeric != width) for row in data)
        or any(len(row.filled) > width and not row.comment for row in above)
        or not data
    ):
        return rows
    rows = rows[:start] + split
    typed_header = start > 0 and rows[start - 1].spaced and len(rows[start - 1].cells) >= width < len(data[0].cells)
    if len(set(map(places, data + headers))) == 1 and not typed_header:
        return rows
    if gaps and not headers and len(set(map(places, data))) > 1 and len({len(row.cells) for row in data}) == 1:
        return rows  # a spreadsheet gives every row the same number of cells
    return [
        row._replace(cells=row.filled, spaced=row.spaced or len(row.filled) != width) if len(row.cells) > width else row
        for row in rows
    ]


def _require_cells(count: int) -> None:
    if count > limits.CELLS:
        raise InputError(
            f"the table has {count:,} cells or more, and the limit is {limits.CELLS:,}; "
            "keep fewer rows, or load it with pandas and pass the columns in memory"
        )


def _workbook(content: bytes) -> list[Sheet]:
    sheets, count = [], 0
    # The library's warnings are about styles and drawings, which hold no values.
    with through_library("an Excel workbook", "save it again as .xlsx or CSV"), catching(UserWarning):
        for name, lines in _xlsx(content) if content.startswith(b"PK") else _xls(content):
            rows = []
            for number, values in enumerate(lines, 1):
                _require_cells(count := count + max(1, len(values)))
                cells = ["" if value is None else str(value).strip() for value in values]
                if any(cells):
                    rows.append(Row(number, cells, bool(_COMMENT.match(cells[0]))))
            sheets.append(Sheet(name, rows))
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
