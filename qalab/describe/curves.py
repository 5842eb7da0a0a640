"""Functions of s that pickle and save, as a lambda would not."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebval
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from qalab import checks
from qalab.errors import InputError


@dataclass(frozen=True, eq=False)
class Table:
    """A curve through points that never overshoots them (PCHIP), held flat past its ends."""

    s: np.ndarray
    values: np.ndarray

    def __post_init__(self) -> None:
        s, values = checks.array("s", self.s), checks.array("values", self.values)
        if len(s) != len(values) or len(s) < 2:
            raise InputError(
                f"a table needs two or more s and a value for each, got {len(s)} s and {len(values)} values"
            )
        if (stalled := np.flatnonzero(np.diff(s) <= 0)).size:
            raise InputError(f"s must rise strictly, got {s[stalled[0] + 1]:g} after {s[stalled[0]]:g}")
        checks.settle(self, s=s, values=values)

    @cached_property
    def _spline(self) -> PchipInterpolator:
        return PchipInterpolator(self.s, self.values)

    def __call__(self, s: ArrayLike) -> Any:
        if len(self.s) == 2:
            return np.interp(np.asarray(s, float), self.s, self.values)
        return self._spline(np.clip(s, self.s[0], self.s[-1]))[()]


@dataclass(frozen=True)
class Chebyshev:
    """sum_k c_k T_k(2s - 1), or its exponential, held flat outside 0 <= s <= 1."""

    coefficients: tuple[float, ...]
    exponential: bool = False

    def __call__(self, s: ArrayLike) -> Any:
        series = chebval(2 * np.clip(s, 0.0, 1.0) - 1, self.coefficients)
        return np.exp(series) if self.exponential else series


Curve = Table | Chebyshev
