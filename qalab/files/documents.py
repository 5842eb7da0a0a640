"""Problems in JSON: bqpjson, and dimod's serialised models."""

import json
import re
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from qalab import checks, limits
from qalab.errors import InputError
from qalab.files.source import Fault, Reading
from qalab.files.table import plain
from qalab.files.terms import Terms, domain_of

LABELS = "qalab_labels"  # in the metadata of bqpjson, whose own ids are whole numbers
_COMMENT_LINE = re.compile(r"^[ \t]*(//|#).*", re.MULTILINE)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"\n'))


def is_json(text: str) -> bool:
    """Whether the first thing after any comments opens an object or a list."""
    return bool(re.match(r"(?:\s|(?://|#).*+)*+(\{|\[\s*+[\[{\"\d\]])", text))


def parse(file: Reading, text: str) -> Any:
    """The JSON in a file, with nesting limited and repeated keys refused."""
    text = _COMMENT_LINE.sub("", text) if "//" in text or "#" in text else text
    _require_shallow(text)
    try:
        return json.loads(text, object_pairs_hook=_distinct, strict=False)
    except json.JSONDecodeError as error:
        if file.legacy:  # the second byte of an East Asian letter may be that of a backslash
            file.legacy = False
            return parse(file, re.sub(r"([^\x00-\x7f])\\", r"\1?", text))
        raise _syntax_fault(error) from None
    except InputError:
        raise
    except (ValueError, RecursionError) as error:  # such as a number of thousands of digits
        raise InputError(f"this is not valid JSON: {error}") from None


def _syntax_fault(error: json.JSONDecodeError) -> Fault:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if not rest.strip() or error.msg.startswith("Unterminated"):
        return Fault(f"line {error.lineno}", "the JSON ends too soon; is the file cut short?")
    # Python names a trailing comma from 3.13 on; earlier ones stop at the bracket after it.
    if "trailing comma" in error.msg or (before.endswith(",") and rest[0] in "]}"):
        comma = error.doc.rindex(",", 0, error.pos + 1)
        line = error.doc.count("\n", 0, comma) + 1
        return Fault(f"line {line}", "JSON allows no comma after the last item; remove it")
    return Fault(f"line {error.lineno}", f"this is not valid JSON: {error.msg}")


def _require_shallow(text: str) -> None:
    unescaped = text.encode("ascii", "ignore")
    if b"\\" in unescaped:
        unescaped = unescaped.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    depth, quoted, block = 0, False, 2**20
    for start in range(0, len(marks), block):
        part = marks[start : start + block]
        inside = np.logical_xor.accumulate(part == ord('"')) ^ quoted
        steps = ((part == ord("[")) | (part == ord("{"))).astype(np.int8) - ((part == ord("]")) | (part == ord("}")))
        depths = depth + np.cumsum(steps * ~inside, dtype=np.int32)
        if depths.max() > limits.NESTING:
            line = np.count_nonzero(marks[: start + np.argmax(depths > limits.NESTING)] == ord("\n")) + 1
            cause = f"values are nested {depths.max():,} or more deep, and the limit is {limits.NESTING}"
            raise Fault(f"line {line}", f"{cause}; remove the nested metadata")
        depth, quoted = depths[-1], inside[-1]


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        raise InputError(
            f"the key {Counter(key for key, _ in pairs).most_common(1)[0][0]!r} is given twice in one object"
        )
    return found


def document_terms(document: Any) -> Terms:
    """The terms of parsed bqpjson or dimod JSON."""
    keys = {plain(str(key)): value for key, value in document.items()} if isinstance(document, Mapping) else {}
    if "variable_ids" in keys or "linear_terms" in keys:
        return _bqpjson(keys)
    if "variable_labels" in keys or "linear_biases" in keys:
        return _dimod(keys)
    expected = 'bqpjson (with "variable_ids") or a dimod model (with "variable_labels")'
    raise checks.refusal("the JSON", expected, list(keys) or document)


def _get(document: Any, key: str, where: str = "the JSON") -> Any:
    if not isinstance(document, Mapping) or key not in document:
        raise InputError(f"{where} lacks the key {key!r}")
    return document[key]


def _list(document: Mapping[str, Any], key: str) -> list[Any]:
    if not isinstance(found := _get(document, key), list | tuple):
        raise checks.refusal(key, "a list", found)
    return list(found)


def _unquoted(value: Any) -> Any:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _number(name: str, value: Any) -> float:
    return value if type(value) is float and abs(value) < 1e300 else checks.number(name, _unquoted(value))


def _whole(name: str, value: Any) -> int:
    return value if type(value) is int and value >= 0 else checks.integer(name, _unquoted(value))


def _start(form: str, domain: str, labels: list[Hashable], key: str) -> Terms:
    terms = Terms(form, domain, linear=dict.fromkeys(labels, 0.0))
    if len(terms.linear) < len(labels):
        raise InputError(f"{key} lists {Counter(labels).most_common(1)[0][0]!r} twice")
    return terms


def _domain(document: Mapping[str, Any], key: str) -> str:
    word = _get(document, key)
    return domain_of(key, plain(word) if isinstance(word, str) else word)


def _bqpjson(document: Mapping[str, Any]) -> Terms:
    scale = checks.number("scale", _unquoted(_get(document, "scale")), 0)
    labels: list[Hashable] = [_whole("each of variable_ids", label) for label in _list(document, "variable_ids")]
    form = "bqpjson" + f" times its scale of {scale:g}" * (scale != 1)
    terms = _start(form, _domain(document, "variable_domain"), labels, "variable_ids")
    terms.offset = scale * _number("offset", _get(document, "offset"))
    seen = set()
    for key, ends in (("linear_terms", ("id", "id")), ("quadratic_terms", ("id_tail", "id_head"))):
        for place, term in enumerate(_list(document, key)):
            where = f"{key}[{place}]"
            i, j = (_whole(f"{where}.{end}", _get(term, end, where)) for end in ends)
            if i not in terms.linear or j not in terms.linear:
                raise InputError(f"{where} names variable {j if i in terms.linear else i}, which variable_ids lacks")
            if i == j and key == "quadratic_terms":
                raise InputError(f"{where} couples variable {i} to itself")
            if (i, j) in seen:
                raise InputError(f"{where} repeats the term of {i if i == j else (i, j)}")
            seen.add((i, j))
            terms.add(i, j, scale * _number(f"{where}.coeff", _get(term, "coeff", where)))
    if isinstance(metadata := document.get("metadata"), Mapping) and LABELS in metadata:
        terms.rename([json_label(label) for label in _list(metadata, LABELS)])
    return terms


def json_label(label: Any) -> Hashable:
    """A label as JSON holds it, where a list stands for a tuple."""
    if isinstance(label, list | tuple):
        return tuple(map(json_label, label))
    if not isinstance(label, str | int | float) or label != label:
        raise checks.refusal("each label", "a number, text or a list of them", label)
    return int(label) if isinstance(label, float) and label.is_integer() else label


def _dimod(document: Mapping[str, Any]) -> Terms:
    if (kind := plain(str(document.get("type", "BinaryQuadraticModel"))).rstrip(".")) != "binaryquadraticmodel":
        raise checks.refusal("type", "'BinaryQuadraticModel'", document.get("type", kind))
    if document.get("use_bytes") is True:
        raise InputError("the biases are packed as bytes; save the model with to_serializable(use_bytes=False)")
    labels = [json_label(label) for label in _list(document, "variable_labels")]
    terms = _start("dimod JSON", _domain(document, "variable_type"), labels, "variable_labels")
    terms.offset = _number("offset", _get(document, "offset"))
    linear, values, heads, tails = (
        _list(document, key) for key in ("linear_biases", "quadratic_biases", "quadratic_head", "quadratic_tail")
    )
    for count, keys in (
        ("num_variables", ("variable_labels", "linear_biases")),
        ("num_interactions", ("quadratic_biases", "quadratic_head", "quadratic_tail")),
    ):
        lengths = {key: len(document[key]) for key in keys}
        lengths |= {count: _whole(count, document[count])} if count in document else {}
        if len(set(lengths.values())) > 1:
            raise InputError(f"these counts must agree: {', '.join(f'{key} {n}' for key, n in lengths.items())}")
    for place, (label, value) in enumerate(zip(labels, linear)):
        terms.add(label, label, _number(f"linear_biases[{place}]", value))
    for place, (head, tail, value) in enumerate(zip(heads, tails, values)):
        i, j = _whole(f"quadratic_head[{place}]", head), _whole(f"quadratic_tail[{place}]", tail)
        if i == j or max(i, j) >= len(labels):
            raise checks.refusal(f"interaction {place}", f"two different positions below {len(labels)}", (i, j))
        terms.add(labels[i], labels[j], _number(f"quadratic_biases[{place}]", value))
    return terms
