"""qbsolv's .qubo files, read by the rules of its own reader (cmd/readqubo.c)."""

import re
from itertools import islice

from qalab import checks
from qalab.errors import InputError
from qalab.files.numbers import Numbers, is_number
from qalab.files.sheets import Row, Sheet
from qalab.files.source import Reading
from qalab.files.table import note_titles, plain
from qalab.files.terms import Terms
from qalab.files.triplets import stated_domain

_PROGRAM = re.compile(r'^[ \t",;|]*+p[ \t",;|]++qubo\b', re.IGNORECASE | re.MULTILINE)
_PROSE = re.compile(r"^c(?!\W*(scale|offset|vartype)\b).*", re.IGNORECASE | re.MULTILINE)
_TERM = re.compile(r"^([ \t]*+\d++[ \t]++\d++[ \t]++[-+−–]?(?:[.,]?\d)++\.?(?:[eEdD][-+]?\d+)?)(?=[ \t;#/cC]).*", re.M)
_CONSTANT = re.compile(r"c\W*(scale|offset) ?[:= ] ?(\S+)")


def is_qbsolv(given: str | Sheet) -> bool:
    """Whether a text, or the top of a workbook's sheet, has the line "p qubo"."""
    text = given if isinstance(given, str) else "\n".join(" ".join(row.filled) for row in islice(given.rows, 1000))
    return bool(_PROGRAM.search(text))


def without_prose(text: str) -> str:
    """Comments, and words after a term, may hold quotes and commas that would pass for those of a table."""
    return _TERM.sub(r"\1", _PROSE.sub("", text))


def read_qbsolv(file: Reading, sheet: Sheet) -> Terms:
    """E = scale (offset + terms) over 0/1 variables. Of a repeated pair, the last counts."""
    terms, numbers = Terms("qbsolv"), Numbers(sheet.separator)
    values: dict[tuple[int, int], float] = {}
    constants: dict[str, float] = {}
    skipped: list[Row] = []
    repeats: list[int] = []
    program: list[int] = []  # its line, and the diagonal terms and couplers that it promises
    found = [0, 0]

    def take(row: Row) -> None:
        cells = row.filled
        if program and not row.comment and (is_number(cells[0]) or (row.is_data and cells[0][0] not in "cC")):
            if len(cells) < 3:
                raise InputError(f"expected the three values 'i j value', got {len(cells)}: {row}")
            i, j = numbers.whole(cells[0], "a variable"), numbers.whole(cells[1], "a variable")
            repeats.extend([row.line] * ((i, j) in values))
            values[i, j] = numbers(cells[2], "the value", row.line)
            found[i != j] += 1
            return
        words = plain(" ".join(cells))
        if row.comment or words.startswith(("c", "vartype")):
            if domain := stated_domain(row):
                terms.state(domain)
            elif (named := _CONSTANT.fullmatch(words)) and is_number(named[2]):
                value = numbers(named[2], f"the {named[1]}", row.line)
                if constants.setdefault(named[1], value) != value:
                    file.oddities.append(f"line {row.line} gives another {named[1]}, and the first was taken")
        elif _PROGRAM.match(words):
            if program or len(counts := words.split()[3:6]) != 3:
                raise InputError(f"expected one line 'p qubo topology nodes diagonals couplers', got {row}")
            terms.state("binary")
            program.extend([row.line, *(numbers.whole(count, "a count") for count in counts[1:])])
        elif program:
            file.notes.extend([f"skipped words among the terms, first on line {row.line}"] * (not file.notes))
        else:
            skipped.append(row)

    sheet.feed(take, numbers)
    if not values:
        raise InputError(
            "expected a line 'p qubo topology nodes diagonals couplers', and lines of 'i j value' below it"
        )
    note_titles(file, skipped)
    if found != program[1:]:
        file.oddities.append(
            f"line {program[0]} promises {program[1]:,} diagonal terms and {program[2]:,} couplers, but the file "
            f"holds {found[0]:,} and {found[1]:,}, so it may be cut short or edited"
        )
    if repeats:
        more = f", as do {len(repeats) - 1:,} more" * (len(repeats) > 1)
        file.oddities.append(f"line {repeats[0]} repeats a pair{more}; as in qbsolv, only the last value counts")
    for (i, j), value in values.items():
        terms.add(i, j, value)
    terms.offset = constants.get("offset", 0.0)
    if (scale := checks.number("the scale", constants.get("scale", 1), 0)) != 1:
        terms.times(scale)
        terms.form += f" times its scale of {scale:g}"
    return terms
