"""Functions of s that pickle and save, as a lambda would not."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator, PPoly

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
        self(s[0])  # refuses now a table that cannot be interpolated

    @cached_property
    def _spline(self) -> PPoly:
        """A last, flat piece makes the value at the end exact: A(1) = 0 must not become -1e-17."""
        with np.errstate(all="ignore"):  # slopes of 1e-320 overflow on their way to a harmless 0
            try:
                cubics = PchipInterpolator(self.s, self.values).c
            except ValueError:
                cubics = np.full((4, 1), np.inf)
        if not np.isfinite(cubics).all():
            raise InputError("this table is too steep to interpolate; check its units and its spacing of s")
        if len(self.s) == 2:
            cubics[:2] = 0
        return PPoly(np.column_stack([cubics, [0, 0, 0, self.values[-1]]]), np.append(self.s, self.s[-1] + 1))

    @cached_property
    def _pieces(self) -> tuple[list[float], list[list[float]]]:
        return self.s.tolist(), self._spline.c.T.tolist()

    def __call__(self, s: ArrayLike) -> Any:
        if not isinstance(s, float):
            return self._spline(np.clip(s, self.s[0], self.s[-1]))[()]
        knots, cubics = self._pieces  # the solvers ask for one s at a time, and often
        s = knots[0] if s < knots[0] else knots[-1] if s > knots[-1] else s
        piece = bisect_right(knots, s) - 1
        (a, b, c, d), x = cubics[piece], s - knots[piece]
        return np.float64(((a * x + b) * x + c) * x + d)

    def times(self, factor: float) -> "Table":
        """This curve multiplied by a positive factor."""
        return Table(self.s, factor * self.values)


@dataclass(frozen=True)
class Chebyshev:
    """sum_k c_k T_k(2s - 1), or its exponential, held flat outside 0 <= s <= 1."""

    coefficients: tuple[float, ...]
    exponential: bool = False

    def __call__(self, s: ArrayLike) -> Any:
        x = 2 * (min(max(float(s), 0.0), 1.0) if isinstance(s, float) else np.clip(s, 0.0, 1.0)) - 1
        near = far = 0.0
        for coefficient in self.coefficients[:0:-1]:  # Clenshaw's sum, which for one s stays in plain floats
            near, far = coefficient + 2 * x * near - far, near
        series = self.coefficients[0] + x * near - far
        return np.exp(series) if self.exponential else np.float64(series)

    def times(self, factor: float) -> "Chebyshev":
        """This curve multiplied by a positive factor."""
        if self.exponential:
            return Chebyshev((self.coefficients[0] + math.log(factor), *self.coefficients[1:]), exponential=True)
        return Chebyshev(tuple(factor * coefficient for coefficient in self.coefficients))


Curve = Table | Chebyshev
