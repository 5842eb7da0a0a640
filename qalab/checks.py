"""Checks on arguments. Each returns the value in its plain form or raises an InputError that names it."""

import math
import reprlib
from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from qalab.errors import InputError

T = TypeVar("T")


def refusal(name: str, expected: str, value: object) -> InputError:
    """The error for an argument that is not what was expected."""
    shown = value.item() if isinstance(value, np.generic) else value
    return InputError(f"{name} must be {expected}, got {reprlib.repr(shown)}")


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite real number with low <= value <= high."""
    if hasattr(value, "item") and np.ndim(value) == 0:
        value = value.item()
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    if not is_real or not abs(value) < 1e300:
        raise refusal(name, "a finite number", value)
    if not low <= float(value) <= high:
        raise refusal(name, f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}", value)
    return float(value)


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    if number(name, value) <= 0:
        raise refusal(name, "above 0", value)
    return float(value)


def integer(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """A whole number with low <= value <= high. 1e4 counts as one."""
    if isinstance(value, bool) or not (isinstance(value, Integral) or number(name, value).is_integer()):
        raise refusal(name, "a whole number", value)
    if not low <= int(value) <= high:
        raise refusal(name, f"at least {low}" if high == math.inf else f"between {low} and {high:,}", value)
    return int(value)


def within_limit(name: str, value: Any, limit: int, cure: str) -> int:
    """A whole number from 1 to a limit on size, past which the refusal says what would work."""
    if integer(name, value, 1) > limit:
        raise InputError(f"{name} is {int(value):,}, and the limit is {limit:,}; {cure}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """True or False; the text "false" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise refusal(name, "True or False", value)
    return bool(value)


def choice(name: str, value: Any, known: Collection[str]) -> str:
    """One of the known words."""
    if not isinstance(value, str) or value not in known:
        raise refusal(name, "one of " + ", ".join(map(repr, known)), value)
    return value


def instance(name: str, value: Any, kind: type[T], example: str) -> T:
    """An object of the given class; `example` is a call that makes one."""
    if not isinstance(value, kind):
        raise refusal(name, f"a {kind.__name__}, such as {example}", value)
    return value


def bit_string(name: str, value: Any, length: int) -> str:
    """A string of `length` zeros and ones."""
    if not isinstance(value, str) or len(value) != length or set(value) - {"0", "1"}:
        raise refusal(name, f'a string of {length} bits, each "0" (up) or "1" (down)', value)
    return value


def array(name: str, value: Any, ndim: int | None = 1, *, real: bool = True) -> np.ndarray:
    """A read-only copy of finite numbers. It is complex only if it has to be, and `real` is off."""
    expected = f"{'an' if ndim is None else f'a {ndim}-dimensional'} array of {'real ' * real}numbers"
    try:
        values = np.array(value.full() if hasattr(value, "full") else value)  # QuTiP objects have .full()
    except (TypeError, ValueError):
        raise refusal(name, expected, value) from None
    if values.dtype.kind == "c" and not values.imag.any():
        values = values.real
    if values.dtype.kind not in ("iuf" if real else "iufc") or ndim not in (None, values.ndim):
        raise refusal(name, expected, value)
    if not np.isfinite(values).all():
        raise refusal(name, "finite everywhere", values[~np.isfinite(values)][0])
    values = values.astype(np.result_type(values, float), order="C")
    values.flags.writeable = False
    return values


def operator(name: str, value: Any, dimension: int | None = None, *, hermitian: bool = True) -> sparse.csr_array:
    """A square matrix, dense or sparse, as a sparse copy."""
    if sparse.issparse(value):
        given = sparse.csr_array(value, copy=True)
        entries = array(name, given.data, real=False).copy()
        matrix = sparse.csr_array((entries, given.indices, given.indptr), shape=given.shape)
    else:
        matrix = sparse.csr_array(array(name, value, 2, real=False))
    size = dimension or matrix.shape[0]
    if matrix.shape != (size, size) or size == 0:
        raise refusal(name, f"a {size} by {size} matrix" if dimension else "a square matrix", matrix.shape)
    if hermitian and (skew := abs(matrix - matrix.conj().T).max()) > 1e-10 * abs(matrix).max():
        raise InputError(f"{name} must be Hermitian, but differs from its adjoint by {skew:.3g}")
    return matrix


def breakpoints(values: Any) -> tuple[float, ...]:
    """Values of s."""
    if not isinstance(values, Iterable):
        raise refusal("breakpoints", "a list", values)
    return tuple(number("a breakpoint, as a value of s,", s, 0, 1) for s in values)


def is_list_of_operators(value: Any) -> bool:
    """Tells several operators from one that is written as a list of rows."""
    if not isinstance(value, list | tuple) or not value:
        return getattr(value, "ndim", 2) == 3
    return not (isinstance(value[0], list | tuple | np.ndarray) and len(value[0]) > 0 and np.isscalar(value[0][0]))


def evaluate(name: str, function: Callable[[Any], Any], points: np.ndarray) -> np.ndarray:
    """The real, finite values of a user's function, whether or not it takes arrays."""
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(points))
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape != points.shape:
            values = np.array([function(point) for point in points.ravel()])
    if values.size != points.size or values.dtype.kind not in "biufc":
        raise refusal(name, "a function that gives one number", function)
    values = values.reshape(points.shape)
    if (wrong := ~np.isfinite(values) | (values.imag != 0)).any():
        raise refusal(f"{name} at {points[wrong][0]:g}", "real and finite", values[wrong][0])
    return values.real.astype(float)


def settle(frozen: object, **fields: object) -> None:
    """Store checked values on a frozen dataclass while it is being built."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)
