"""Problems as Python prints them. The text is parsed as literals, and never run.

`ast` will not do: it takes hundreds of bytes for each character, and refuses the print of a defaultdict.
"""

import ast
import re
import reprlib
from typing import Any

from qalab import checks, limits
from qalab.errors import InputError
from qalab.files.objects import ising_terms, object_terms
from qalab.files.source import Fault, Reading
from qalab.files.terms import Terms, domain_of

_SKIPPED = r"(?:\s|#.*+|>>>|Out\[\d+\]:|(?m:^)(?:import|from) .*+)*+"
_TOKEN = re.compile(
    _SKIPPED + r"""(?:(?P<number>[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)(?![\w.])"""
    r"""|(?P<text>'(?:[^'\\\n]|\\.)*+'|"(?:[^"\\\n]|\\.)*+")|(?P<name>[^\W\d][\w.]*+|<class '\w+'>)|(?P<mark>\S)|\Z)"""
)
_START = re.compile(
    _SKIPPED + r"(?:\w++[ \t]*+[=:]\s*+(?:[\w.]*+\(\s*+(?:<class '\w+'>|\w++)?,?\s*+)?[{\[]"
    r"|(?:[\w.]*+\(\s*+(?:<class '\w+'>,\s*+)?)?(?:\{\s*+(?:[-\d('}]|np\.)|\[\s*+\[)|\(\s*+[{\[])"
)
_LATER = re.compile(r"(?m)^[ \t]*+[hJQ][ \t]*+=[ \t]*+[{\[]|[{,]\s*+\([^()\n]*+\)[ \t]*+:[ \t]*+[-\d]")
_TYPESET = str.maketrans("\u2212\u2013\u2018\u2019\u201c\u201d", "--''\"\"")
_WRAPPER = re.compile(
    r"(np|numpy)\.(u?int|float)\d*|np\.str_|(np\.|numpy\.)?array|(collections\.)?defaultdict|dict|float"
)
_MODEL = re.compile(r"(dimod\.)?(BinaryQuadraticModel|BQM)")
_CONSTANTS = {"True": True, "False": False, "None": None}
_ROLES = {"h": "h", "linear": "h", "j": "J", "quadratic": "J", "q": "Q", "qubo": "Q"}
_ROLES |= {"offset": "offset", "vartype": "vartype"}


def is_printed(text: str, is_json: bool) -> bool:
    """Whether it starts as a dict or a matrix that JSON would not write, or has a pair for a key."""
    head = text[:100_000].translate(_TYPESET)
    commented = not is_json and re.sub(r"(?m)^[ \t]*+(?:#|%|//|c ).*", "", head)
    return bool(_START.match(head) or (commented and _LATER.search(commented)))


class _Parser:
    def __init__(self, file: Reading, text: str) -> None:
        self.file, self.text, self.tokens = file, text, _TOKEN.finditer(text)
        self.advance()

    def advance(self) -> None:
        self.token = next(self.tokens)
        self.kind = self.token.lastgroup
        self.word = self.token[self.kind] if self.kind else ""

    def fault(self, cause: str) -> Fault:
        return Fault(f"line {self.text.count(chr(10), 0, self.token.end()) + 1}", cause)

    def unexpected(self, expected: str) -> Fault:
        got = reprlib.repr(self.word) if self.kind else "the end; is the file cut short?"
        return self.fault(f"expected {expected}, got {got}" + " (the file is never run)" * (self.kind == "name"))

    def accept(self, mark: str) -> bool:
        if found := self.kind == "mark" and self.word == mark:
            self.advance()
        return found

    def statements(self) -> list[tuple[str, Any]]:
        """Each value, with the name before it if it has one."""
        found = []
        while self.kind:
            name = ""
            if self.kind == "name" and re.match(r"[ \t]*[=:]", self.text[self.token.end() : self.token.end() + 80]):
                name = self.word
                self.advance()
                self.advance()
            found.append((name, self.value(0)))
            _ = self.accept(",") or self.accept(";")
        return found

    def value(self, depth: int) -> Any:
        if depth > limits.NESTING:
            raise self.fault(f"values are nested {depth} or more deep, and the limit is {limits.NESTING}; flatten them")
        kind, word = self.kind, self.word
        if self.accept("{"):
            return self.pairs(depth + 1)
        if self.accept("["):
            return self.items("]", depth + 1)
        if self.accept("("):
            return tuple(self.items(")", depth + 1))
        if kind == "name" and (_WRAPPER.fullmatch(word) or _MODEL.fullmatch(word)):
            return self.call(depth + 1)
        if kind not in ("number", "text") and word not in _CONSTANTS:
            raise self.unexpected("a number, text, tuple, list or dict")
        try:
            if kind == "number":
                value: Any = int(word) if word.lstrip("+-").isdecimal() and len(word) < 300 else float(word)
            else:
                value = _CONSTANTS[word] if kind == "name" else ast.literal_eval(word) if "\\" in word else word[1:-1]
        except (ValueError, SyntaxError):
            raise self.unexpected("text with sound escapes") from None
        self.advance()
        return value

    def call(self, depth: int) -> Any:
        name = self.word
        self.advance()
        if not self.accept("("):
            raise self.unexpected(f"'(' after {name}")
        if name.endswith("defaultdict") and self.kind == "name":  # its first argument is a type
            self.advance()
            self.accept(",")
        arguments = self.items(")", depth)
        if _MODEL.fullmatch(name) and len(arguments) == 4:
            return dict(zip(("h", "J", "offset", "vartype"), arguments))
        if len(arguments) != 1:
            raise self.fault(f"expected one value in {name}(...), got {len(arguments)}")
        return arguments[0]

    def items(self, close: str, depth: int) -> list[Any]:
        found = []
        while not self.accept(close):
            found.append(self.value(depth))
            spaced = close == "]" and self.token[0][:1].isspace()  # NumPy prints no commas
            if not self.accept(",") and self.word != close and not spaced:
                raise self.unexpected(f"',' or '{close}'")
        return found

    def pairs(self, depth: int) -> dict[Any, Any]:
        found: dict[Any, Any] = {}
        while not self.accept("}"):
            key = self.value(depth)
            if not self.accept(":"):
                raise self.unexpected("':'")
            try:
                repeated = key in found
            except TypeError:
                raise self.fault(f"a key must be a number, text or a tuple, got {reprlib.repr(key)}") from None
            if repeated and not self.file.oddities:
                self.file.oddities.append(f"the key {reprlib.repr(key)} is repeated; as in Python, the last counts")
            found[key] = self.value(depth)
            if not self.accept(",") and self.word != "}":
                raise self.unexpected("',' or '}'")
        return found


def read_printed(file: Reading, text: str) -> Terms:
    """h and J over spins, or Q over 0/1 variables, each perhaps with an offset; or the print of a dimod model."""
    statements = _Parser(file, text.translate(_TYPESET)).statements()
    if len(statements) == 1:
        name, value = statements[0]
        if isinstance(value, dict) and {"variable_ids", "variable_labels"} & value.keys():
            return object_terms(value)
        if isinstance(value, dict) and any(isinstance(each, dict | list) for each in value.values()):
            statements = [(str(key), each) for key, each in value.items()]
        elif name.lower() not in _ROLES:
            statements = [("", each) for each in (value if isinstance(value, tuple) else [value])]
    parts = _parts(file, statements)
    if "Q" in parts and not {"h", "J"} & parts.keys() and isinstance(parts["Q"], dict | list):
        terms = object_terms(parts["Q"])
        terms.form = "printed Q"
    elif "Q" not in parts and {"h", "J"} & parts.keys():
        terms = ising_terms(parts.get("h", {}), parts.get("J", {}), file.oddities)
        terms.form, terms.domain = "printed h and J", None
    else:
        raise InputError("expected the dicts h and J, or else Q, as in h = {0: 1.0} and J = {(0, 1): -1.0}")
    terms.offset = checks.number("offset", parts.get("offset", 0))
    if "vartype" in parts:
        terms.domain = domain_of("vartype", parts["vartype"])
    return terms


def _parts(file: Reading, statements: list[tuple[str, Any]]) -> dict[str, Any]:
    """Values without names are in dimod's order: h, J and the offset, or Q and the offset."""
    if not any(name for name, _ in statements):
        values = [value for _, value in statements]
        roles = ["h", "J", "offset"] if sum(isinstance(each, dict | list) for each in values) > 1 else ["Q", "offset"]
        if len(values) > len(roles):
            raise InputError(f"expected {', '.join(roles)} at most, got {len(values)} values")
        return dict(zip(roles, values))
    parts: dict[str, Any] = {}
    for name, value in statements:
        if (role := _ROLES.get(name.lower())) in parts:
            raise InputError(f"{role} is given twice; keep one problem in a file")
        if role:
            parts[role] = value
        elif isinstance(value, dict | list | tuple) or not name:
            raise InputError(f"expected the names h and J, or Q, got {reprlib.repr(name or value)}")
        elif len(file.oddities) < 5:
            file.oddities.append(f"left out {reprlib.repr(name)}")
    return parts
