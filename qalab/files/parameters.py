"""Reads YAML parameter files, as plain data only."""

from __future__ import annotations

import re
from typing import Any

import yaml

from qalab import checks, limits
from qalab.errors import InputError
from qalab.files.source import Fault, Source, opened

_TAG = "tag:yaml.org,2002:"
_PLAIN = ("null", "bool", "int", "float", "str", "seq", "map", "merge")
_DIGITS = r"[0-9]+(_[0-9]+)*"


def _fault(mark: Any, cause: str) -> Fault:
    return Fault(f"line {mark.line + 1}", cause)


class _Loader(yaml.SafeLoader):
    """Checks each node as it is composed, before any alias is expanded."""

    # YAML 1.1 would read 1e-4 as text, the bit string 0011 as 9 and 1:30 as 90.
    yaml_implicit_resolvers = {
        first: [(tag, pattern) for tag, pattern in found if tag.removeprefix(_TAG) in ("null", "bool", "merge")]
        for first, found in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.depth = 0
        self.extent: dict[yaml.Node, tuple[int, int]] = {}  # values and levels, with aliases expanded

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark, alias = self.peek_event().start_mark, self.check_event(yaml.AliasEvent)
        self.depth += 1
        self._require_depth(mark, self.depth)
        node: Any = super().compose_node(parent, index)
        self.depth -= 1
        if not alias:
            self._measure(node)
        elif node not in self.extent:
            raise _fault(mark, "an alias refers to the list or mapping that holds it")
        return node

    def fetch_flow_collection_start(self, token: Any) -> None:
        self._require_depth(self.get_mark(), self.flow_level + 1)  # the scanner runs ahead, and slowly when deep
        super().fetch_flow_collection_start(token)

    def _require_depth(self, mark: Any, depth: int) -> None:
        if depth > limits.NESTING:
            raise _fault(
                mark, f"values are nested {depth} or more deep, and the limit is {limits.NESTING}; flatten them"
            )

    def _measure(self, node: yaml.Node) -> None:
        if node.tag.removeprefix(_TAG) not in _PLAIN:
            raise _fault(node.start_mark, f"expected numbers, text, lists and mappings, got the tag {node.tag!r}")
        children = node.value if isinstance(node, yaml.SequenceNode) else []
        if isinstance(node, yaml.MappingNode):
            self._require_distinct([key for key, _ in node.value])
            children = [value for _, value in node.value]
        size = 1 + sum(self.extent[child][0] for child in children)
        height = 1 + max((self.extent[child][1] for child in children), default=0)
        self._require_depth(node.start_mark, height)
        if size > limits.PARAMETER_VALUES:
            cause = f"aliases expand to {size:,} values, and the limit is {limits.PARAMETER_VALUES:,}"
            raise _fault(node.start_mark, f"{cause}; write a long list as a range, or build it in Python")
        self.extent[node] = size, height

    def _require_distinct(self, keys: list[yaml.Node]) -> None:
        lines: dict[Any, int] = {}
        for key in keys:
            if not isinstance(key, yaml.ScalarNode) or key.tag in (_TAG + "seq", _TAG + "map"):
                raise _fault(key.start_mark, "a key must be a name or a number, got a list or a mapping")
            name = key.value if key.tag == _TAG + "merge" else self.construct_object(key)
            if name in lines:
                raise _fault(key.start_mark, f"{key.value!r} was already given on line {lines[name]}")
            lines[name] = key.start_mark.line + 1

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError):
            raise _fault(node.start_mark, f"expected a value of the kind {node.tag.removeprefix(_TAG)}") from None


_Loader.add_implicit_resolver(_TAG + "int", re.compile(r"[-+]?(0|[1-9][0-9]*(_[0-9]+)*)$"), "-+0123456789")
_Loader.add_implicit_resolver(
    _TAG + "float",
    re.compile(
        rf"[-+]?(({_DIGITS}\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|{_DIGITS}[eE][-+]?[0-9]+|\.(inf|Inf|INF))$|\.(nan|NaN|NAN)$"
    ),
    "-+.0123456789",
)


def read_parameters(source: Source) -> dict[str, Any]:
    """Returns the mapping in a YAML file as a dict of numbers, text, booleans, nulls, lists and mappings.

    1e-4 is a number; 0011, 1:30 and dates are text. Anchors and << work, and a repeated key is refused.
    """
    with opened(source, limits.PARAMETER_BYTES) as file:
        text = file.text()
        try:
            found = yaml.load(text, _Loader)
        except yaml.MarkedYAMLError as error:
            cause = ", ".join(filter(None, (error.context, error.problem)))
            raise _fault(error.problem_mark or error.context_mark, f"this is not valid YAML: {cause}") from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise Fault(f"line {line}", f"YAML does not allow the character {chr(error.character)!r}") from None
        except InputError:
            raise
        except (ValueError, OverflowError) as error:  # such as an escape that names no character
            raise InputError(f"this is not valid YAML: {error}") from None
        if not isinstance(found, dict) or not all(isinstance(name, str) for name in found):
            raise checks.refusal("the file", "lines of the form name: value", found)
        if file.legacy and not repr(found).isascii():
            file.oddities.append("the file is not UTF-8, so its text was read as Windows-1252")
        return found
