"""The layout of the benchmark libraries: a line "n m", and m lines on variables from 1 to n.

It holds a graph (Gset, rudy, MQLib) or one triangle of a symmetric QUBO (Biq Mac, OR-Library, MQLib).
"""

import re
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from qalab import checks
from qalab.errors import InputError
from qalab.files.numbers import Numbers, is_number, label
from qalab.files.sheets import Row, Sheet
from qalab.files.source import Reading
from qalab.files.table import note_titles
from qalab.files.terms import Terms, require_listed
from qalab.files.triplets import term_columns

_ATTRIBUTES = re.compile(r"\{(?:['\"]weight['\"]: ?(\S+))?\}")  # as networkx.write_edgelist adds them


@dataclass
class _Block:
    """One problem: its line "n m" if it has one, and the line number, ends and value of each term."""

    header: Row | None = None
    size: int = 0
    promised: int = 0
    entries: list[tuple[int, Any, Any, float]] = field(default_factory=list)

    def variables(self, sheet: Sheet, first: int = 1) -> dict[Any, float]:
        """Those that the header declares, once the lines are seen to agree with it."""
        assert self.header
        if len(self.entries) != self.promised:
            cause = f"{self.header} promises {self.promised:,} lines, but {len(self.entries):,} follow"
            raise sheet.fault(self.header, f"{cause}; is the file cut short?")
        for line, *ends, _ in self.entries:
            for end in ends:
                if not isinstance(end, int) or not first <= end < first + self.size:
                    raise sheet.fault(line, f"expected a variable from {first} to {first + self.size - 1}, got {end!r}")
        require_listed(self.size, self.promised)
        return dict.fromkeys(range(first, first + self.size), 0.0)


def read_qubo(file: Reading, sheet: Sheet, format: str, instance: int | None) -> Terms:
    """E = x^T Q x for "biqmac", and minus that for "orlib". A line off the diagonal stands for Q_ij and Q_ji."""
    numbers, blocks, titles, counts = Numbers(sheet.separator), list[_Block](), list[Row](), list[int]()

    def take(row: Row) -> None:
        cells = row.filled
        if row.comment:
            return
        if not blocks and not is_number(cells[0]):
            titles.append(row)
        elif len(cells) == 1 and not blocks and not counts:
            counts.append(numbers.whole(cells[0], "the number of problems"))
        elif len(cells) == 2 and (not blocks or len(blocks[-1].entries) >= blocks[-1].promised):
            blocks.append(_Block(row, numbers.whole(cells[0], "n"), numbers.whole(cells[1], "m")))
        elif len(cells) == 3 and blocks:
            i, j = numbers.whole(cells[0], "a variable"), numbers.whole(cells[1], "a variable")
            blocks[-1].entries.append((row.line, i, j, numbers(cells[2], "the value", row.line)))
        else:
            raise InputError(f"expected {'the three values i j value' if blocks else 'the two counts n m'}, got {row}")

    sheet.feed(take, numbers)
    if not blocks or counts not in ([], [len(blocks)]):
        raise InputError(
            f"expected {counts[0] if counts else 1:,} problems, each under a line 'n m', got {len(blocks)}"
        )
    if instance is None and len(blocks) > 1:
        raise InputError(
            f"the file holds {len(blocks)} problems; pass format='orlib' and instance= to pick one, from 1"
        )
    block = blocks[checks.integer("instance", instance or 1, 1, len(blocks)) - 1]
    note_titles(file, titles)
    name = "Biq Mac" if format == "biqmac" else "OR-Library"
    terms = Terms(name + f" problem {instance} of {len(blocks)}" * (len(blocks) > 1), "binary")
    terms.linear, seen, twice = block.variables(sheet), dict[tuple[int, int], float](), 0
    for line, i, j, value in block.entries:
        if (pair := (min(i, j), max(i, j))) not in seen:
            seen[pair] = value
            terms.add(i, j, value if i == j else 2 * value)
        elif seen[pair] == value:
            twice = twice or line
        else:
            raise sheet.fault(line, f"Q is symmetric, but the pair {pair} has both {seen[pair]:g} and {value:g}")
    if twice:
        file.oddities.append(f"line {twice} repeats a pair; each was taken once, for Q_ij and Q_ji")
    if format == "orlib":
        terms.maximise()
    return terms


def read_graph(file: Reading, sheet: Sheet) -> Terms:
    """E = sum of weight_ij s_i s_j, which is lowest at the largest cut. The line "n m" and the weights are optional."""
    numbers, block, titles, top = Numbers(sheet.separator), _Block(), list[Row](), list[Row]()
    head = list(islice((row for row in sheet.rows if not row.comment), 1000))
    header, places = _header(head)
    widths: list[int] = []  # of the first line, and of all the others

    def cells_of(row: Row) -> list[str]:
        if header and len(row.filled) == len(header.filled):
            return [row.filled[header.filled.index(header.cells[place])] for place in places]
        if header:
            return [row.cells[place] if place < len(row.cells) and not row.spaced else "" for place in places]
        found = row.filled[-1].endswith("}") and _ATTRIBUTES.fullmatch(" ".join(row.filled[2:]))
        return [*row.filled[:2], found[1] or "1"] if found else row.filled

    def take(row: Row) -> None:
        if row.comment or row == header:
            return
        cells = cells_of(row)
        if row.line < header.line if header else not top and _is_title(cells, numbered):
            titles.append(row)
            return
        top.extend([row] * (not top))
        widths.extend([len(cells)] * (len(widths) < 2))
        counted = widths == [2, 3] and numbered
        if len(cells) not in (2, 3) or len(cells) != widths[-1 if counted else 0] or not all(cells):
            raise InputError(f"expected an edge, as 'i j' on every line or as 'i j weight' on every line, got {row}")
        i, j = (numbers.whole(end, "a node") if numbered else label(end) for end in cells[:2])
        block.entries.append((row.line, i, j, numbers([*cells, "1"][2], "the weight", row.line)))

    # If the lines start with two numbers, then a word in that place is damage, and not the name of a node.
    starts = [all(map(is_number, cells_of(row)[:2])) for row in head]
    numbered = 2 * sum(starts) >= len(starts) or all(starts[-2:])
    sheet.feed(take, numbers)
    if not block.entries:
        raise InputError("expected a line for each edge, 'i j' or 'i j weight', but there are none")
    note_titles(file, titles)
    if doubtful := next((row for row in titles if not header and len(row.filled) == widths[-1]), None):
        file.oddities.append(f"line {doubtful.line} could be an edge, but was taken for a title")
    terms = Terms("max-cut", "spin")
    if numbered and not header and widths[0] == 2 and (widths == [2, 3] or _starts_with_counts(file, block)):
        block.header, (_, block.size, block.promised, _) = top[0], block.entries.pop(0)
        terms.linear = block.variables(sheet, 0 if any(0 in entry[1:3] for entry in block.entries) else 1)
    odd: dict[str, int] = {}
    for line, i, j, weight in block.entries:
        if i == j:
            odd.setdefault("joins a node to itself; a loop is never cut, so it was left out", line)
        elif (i, j) in terms.quadratic or (j, i) in terms.quadratic:
            odd.setdefault("repeats an edge, and the weights were added up", line)
        terms.add(i, j, 0.0 if i == j else weight)
    file.oddities += [f"line {line} {what}" for what, line in odd.items()]
    return terms


def _header(head: list[Row]) -> tuple[Row | None, list[int]]:
    """A row such as "source target weight", and the places of its columns. Nodes may be called u and v too."""
    for place, row in enumerate(head[:20]):
        ends, weights = term_columns(row)
        if len(ends) == 2 and len(weights) < 2 and not row.numeric:
            names = {row.cells[end] for end in ends}
            if not any(names & set(other.cells) for other in head[:place] + head[place + 1 :]):
                return row, ends + weights
    return None, []


def _is_title(cells: list[str], numbered: bool) -> bool:
    if numbered:
        return not is_number(cells[0])
    return len(cells) != 2 and not (len(cells) == 3 and is_number(cells[2]))


def _starts_with_counts(file: Reading, block: _Block) -> bool:
    """Whether the first of some lines of two numbers is "n m", and not an edge."""
    (line, n, m, _), *rest = block.entries
    nodes = {end for entry in rest for end in entry[1:3]}
    if not nodes or max(nodes) > n:
        return m == 0 and not nodes
    could_be_an_edge = m <= n and m != n and not any({n, m} == set(entry[1:3]) for entry in rest)
    if m == len(rest):
        file.oddities += [f"line {line} was taken for the counts 'n m', but could be an edge"] * could_be_an_edge
    return m == len(rest) or (m > max(n, len(rest)) + 1)
