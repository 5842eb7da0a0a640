"""A solver's arguments as JSON and plain arrays, and back. Nothing is pickled, and no stored text is ever run."""

import hashlib
import inspect
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Complex, Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from qalab.describe.bath import Bath
from qalab.errors import InputError
from qalab.models.model import Model
from qalab.results.saving.stored_classes import STORED_CLASSES, STORED_METHODS, stored_name

_S = np.linspace(0, 1, 257)
_FREQUENCIES = np.concatenate([-np.logspace(3, -5, 129), [0], np.logspace(-5, 3, 129)])


@dataclass(frozen=True)
class Unsaved:
    """What a file keeps of your own function or class: its name and, if it gives numbers, their table.

    `digest` tells apart functions that give matrices. A table is not the function, so it answers only at its points.
    """

    name: str
    points: np.ndarray | None = field(default=None, repr=False, compare=False)
    values: np.ndarray | None = field(default=None, repr=False, compare=False)
    digest: str | None = field(default=None, repr=False)

    def __call__(self, at: Any) -> Any:
        if self.points is not None and self.values is not None and np.isin(at, self.points).all():
            return self.values[np.searchsorted(self.points, at)]
        raise InputError(
            f"{self.name} was your own Python code, which a saved run does not hold; build this input again with it"
        )

    def __getattr__(self, name: str) -> str:
        if name != "__name__":
            raise AttributeError(f"a saved run does not hold the {name} of your own Python code")
        return self.name


def encode(value: Any, arrays: list[np.ndarray], points: np.ndarray = _S) -> Any:
    """`value` as strict JSON. Its arrays are added to `arrays`, and named by their places there."""

    def each(items: Iterable[Any]) -> list[Any]:
        return [encode(item, arrays) for item in items]

    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else {"float": str(float(value))}
    if isinstance(value, Complex):
        return {"complex": each([value.real, value.imag])}
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    if isinstance(value, list | range):
        return each(value)
    if isinstance(value, tuple):
        return {"tuple": each(value)}
    if isinstance(value, frozenset | set):
        return {"set": each(sorted(value, key=repr))}
    if isinstance(value, Mapping):
        return {"dict": [each(pair) for pair in value.items()]}
    if sparse.issparse(value):
        matrix = sparse.csr_array(value)
        return {"sparse": each([matrix.data, matrix.indices, matrix.indptr, matrix.shape])}
    if stored_name(value) or isinstance(value, Unsaved):
        grid = _FREQUENCIES if isinstance(value, Bath) else _S
        parts = {part.name: encode(getattr(value, part.name), arrays, grid) for part in fields(value) if part.init}
        return {"unsaved": parts} if isinstance(value, Unsaved) else {"class": stored_name(value), "fields": parts}
    if inspect.ismethod(value) and stored_name(value.__self__) and value.__name__ in STORED_METHODS:
        return {"method": value.__name__, "of": encode(value.__self__, arrays)}
    if isinstance(value, Model):  # a class of the user's own is kept as its terms
        columns = (Unsaved(type(value).__name__, _S, column) for column in value.coefficients(_S).T)
        return {"class": "Custom", "fields": {"terms": encode(tuple(zip(value.operators, columns)), arrays)}}
    if hasattr(value, "full") or hasattr(value, "__array__"):  # QuTiP objects have .full()
        array = np.asarray(value.full() if hasattr(value, "full") else value)
        if array.dtype.kind not in "biufc":
            return encode(array.tolist(), arrays)
        arrays.append(array)
        return {"array": len(arrays) - 1}
    return encode(_tabulated(value, points) if callable(value) else Unsaved(repr(value)), arrays)


def decode(tree: Any, arrays: list[np.ndarray]) -> Any:
    """The value that `encode` described. Only the classes in STORED_CLASSES are ever built."""
    match tree:
        case list():
            return [decode(item, arrays) for item in tree]
        case {"float": text}:
            return float(text)
        case {"complex": parts}:
            return complex(*decode(parts, arrays))
        case {"bytes": text}:
            return bytes.fromhex(text)
        case {"tuple": items}:
            return tuple(decode(items, arrays))
        case {"set": items}:
            return frozenset(decode(items, arrays))
        case {"dict": pairs}:
            return dict(decode(pairs, arrays))
        case {"array": place}:
            return arrays[place]
        case {"sparse": parts}:
            *entries, shape = decode(parts, arrays)
            matrix = sparse.csr_array(tuple(entries), shape=shape)
            matrix.check_format(full_check=True)
            return matrix
        case {"unsaved": parts}:
            return Unsaved(**{key: decode(part, arrays) for key, part in parts.items()})
        case {"class": name, "fields": parts}:
            return _rebuilt(name, {key: decode(part, arrays) for key, part in parts.items()})
        case {"method": name, "of": {"class": _} as owner} if name in STORED_METHODS:
            return getattr(decode(owner, arrays), name)
        case dict():
            raise ValueError(f"an input is of the unknown kind {list(tree)}")
    return tree


def same(first: Any, second: Any) -> bool:
    """Whether two inputs would be stored alike."""
    if first is second:
        return True
    left: list[np.ndarray] = []
    right: list[np.ndarray] = []
    return encode(first, left) == encode(second, right) and all(
        np.array_equal(a, b, equal_nan=True) for a, b in zip(left, right)
    )


def _tabulated(function: Callable[..., Any], points: np.ndarray) -> Unsaved:
    name = getattr(function, "__name__", type(function).__name__)
    try:
        with np.errstate(all="ignore"):
            if isinstance(function(points[0]), Complex | np.ndarray) and np.ndim(function(points[0])) == 0:
                return Unsaved(name, points, np.array([function(point) for point in points]) * 1.0)
            matrices: list[np.ndarray] = []
            digest = hashlib.sha256(json.dumps(encode([function(s) for s in points[::85]], matrices)).encode())
        for matrix in matrices:
            digest.update(matrix.tobytes())
        return Unsaved(name, digest=digest.hexdigest())
    except Exception:  # it may fail where the solver never called it, and the run must still be saved
        return Unsaved(name)


def _rebuilt(name: str, parts: dict[str, Any]) -> Any:
    if name not in STORED_CLASSES:
        raise ValueError(f"an input is a {name!r}, which this qalab does not know; a newer one may")
    kind = STORED_CLASSES[name]
    arguments = inspect.signature(kind).bind(**parts)
    if not _holds_unsaved(parts.values()):
        return kind(**parts)
    # Its checks would call the missing function, so it is filled in directly.
    arguments.apply_defaults()
    description: Any = object.__new__(kind)
    vars(description).update(arguments.arguments)
    return description


def _holds_unsaved(items: Iterable[Any]) -> bool:
    return any(isinstance(item, Unsaved) or (isinstance(item, list | tuple) and _holds_unsaved(item)) for item in items)
