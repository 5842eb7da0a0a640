"""An Ising problem over labelled spins."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, NoReturn

import numpy as np

from qalab import checks
from qalab.errors import InputError


class FrozenDict(dict):
    """A dict that refuses changes, since eigenframes computed from it are kept."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("a problem cannot be changed; copy its terms with dict() and make a new one")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict]]:
        return FrozenDict, (dict(self),)


@dataclass(frozen=True, init=False, repr=False)
class Problem:
    """E = sum_i h_i s_i + sum_{i<j} J_ij s_i s_j + offset, over spins s = +1 (bit "0") and -1 (bit "1").

    `h` is a list or {label: value}, and `J` is {(label, label): value}; (i, j) and (j, i) add up. Whole-number
    labels take their places in a bit string in rising order, and other labels in the order that they first appear.
    `domain` is "binary" if the problem was posed in x = (1 + s)/2, so that answers can be given back in x.

    >>> problem = qa.Problem({"a": 1, "b": 0}, {("a", "b"): -1})
    >>> problem.energy("11"), problem.assignment("11")
    (-2.0, {'a': -1, 'b': -1})
    """

    h: Mapping[Hashable, float]
    J: Mapping[tuple[Hashable, Hashable], float]
    offset: float
    domain: str
    source: str

    def __init__(
        self,
        h: Mapping[Any, float] | Sequence[float] | np.ndarray,
        J: Mapping[Any, float] | None = None,
        offset: float = 0.0,
        *,
        domain: str = "spin",
        source: str = "",
    ) -> None:
        listed = not isinstance(h, Mapping)
        given = h.items() if isinstance(h, Mapping) else enumerate(checks.array("h", h).tolist())
        fields = {_plain(label): _strength("h", label, value) for label, value in given}
        listed = listed and bool(fields)
        if not isinstance(J, Mapping | None):
            raise checks.refusal("J", "a dict {(i, j): value}", J)
        couplers: dict[tuple[Hashable, Hashable], float] = {}
        for pair, value in (J or {}).items():
            if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
                raise checks.refusal("a key of J", "a pair of two different spins", pair)
            i, j = map(_plain, pair)
            for label in (i, j):
                if listed and label not in fields:
                    raise InputError(f"J{pair!r} names spin {label!r}, but h lists spins 0 to {len(fields) - 1}")
                fields.setdefault(label, 0.0)
            key = (j, i) if (j, i) in couplers else (i, j)
            couplers[key] = couplers.get(key, 0.0) + _strength("J", pair, value)
        if not fields:
            raise InputError("a problem needs at least one spin, but h and J are empty")
        if all(isinstance(label, int) for label in fields):
            fields = dict(sorted(fields.items()))
        domain = checks.choice("domain", domain, ("spin", "binary"))
        checks.settle(self, h=FrozenDict(fields), J=FrozenDict(couplers), offset=checks.number("offset", offset))
        checks.settle(self, domain=domain, source=source)

    @property
    def labels(self) -> tuple[Hashable, ...]:
        """The spins, in the order of a bit string."""
        return tuple(self.h)

    def indexed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the terms by position: fields (n), pairs (m, 2) and their couplings (m)."""
        fields, pairs, couplings = self._indexed
        return fields.copy(), pairs.copy(), couplings.copy()

    @cached_property
    def _indexed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        place = {label: index for index, label in enumerate(self.h)}
        pairs = np.array([(place[i], place[j]) for i, j in self.J], dtype=np.int64).reshape(-1, 2)
        return np.array(list(self.h.values())), pairs, np.array(list(self.J.values()), dtype=float)

    def energy(self, bits: str) -> float:
        """Returns E of a bit string, with the offset."""
        spins = np.array([1 - 2 * int(bit) for bit in checks.bit_string("bits", bits, len(self.h))])
        fields, pairs, couplings = self._indexed
        return float(fields @ spins + couplings @ spins[pairs].prod(axis=1) + self.offset)

    def assignment(self, bits: str) -> dict[Hashable, int]:
        """Returns a bit string as {label: value}, in the problem's own domain: +1 and -1, or 1 and 0."""
        down = -1 if self.domain == "spin" else 0
        checks.bit_string("bits", bits, len(self.h))
        return {label: 1 if bit == "0" else down for label, bit in zip(self.h, bits)}

    def by_label(self, name: str, values: Any) -> Mapping[Hashable, Any]:
        """Returns `values` as {label: value}. A list has an entry for each spin or, as on a chip, for every qubit."""
        if hasattr(values, "items"):
            return dict(values.items())
        if isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and values.ndim == 1):
            if len(values) == len(self.h):
                return dict(zip(self.h, values))
            if all(isinstance(label, int) and 0 <= label < len(values) for label in self.h):
                return {label: values[label] for label in self.h if isinstance(label, int)}
        expected = f"a dict by label, or a list with an entry for each of the {len(self.h)} spins or for every qubit"
        raise checks.refusal(name, expected, values)

    def __repr__(self) -> str:
        origin = f"; {self.source}" if self.source else ""
        spins, couplers = "spin" + "s" * (len(self.h) != 1), "coupler" + "s" * (len(self.J) != 1)
        return f"Problem({len(self.h)} {spins}, {len(self.J)} {couplers}, offset {self.offset:g}{origin})"


def _plain(label: Any) -> Hashable:
    if type(label) is int:
        return label
    return int(label) if isinstance(label, Integral) else label.item() if isinstance(label, np.generic) else label


def _strength(name: str, key: Any, value: Any) -> float:
    if type(value) is float and -1e300 < value < 1e300:  # spares a large problem the wording of each name
        return value
    return checks.number(f"{name}[{key!r}]", value)
