"""The energy scales A(s) and B(s) of an anneal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qalab import checks
from qalab.describe.curves import Curve, Table
from qalab.errors import InputError
from qalab.units import GHz


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Schedule:
    """A(s) and B(s) of H = -A(s)/2 sum X + B(s)/2 H_problem, in rad/ns.

    `Schedule(s, A, B)` takes the columns of a table whose s rises from 0 to 1; multiply GHz by `qa.GHz`. `C` is
    D-Wave's normalised control bias, which anneal offsets need. `source` says where the numbers came from.

    Between rows, `A(s)` and `B(s)` are monotone cubics (PCHIP), so they never overshoot the table.
    """

    s: np.ndarray
    A: Curve
    B: Curve
    C: Curve | None
    source: str

    def __init__(
        self,
        s: ArrayLike,
        A: ArrayLike | Curve,
        B: ArrayLike | Curve,
        *,
        C: ArrayLike | Curve | None = None,
        source: str = "a table",
    ) -> None:
        grid = checks.array("s", s)
        if len(grid) < 2 or abs(grid[0]) > 1e-9 or abs(grid[-1] - 1) > 1e-9:
            raise checks.refusal("s", "two or more values that run from 0 to 1", grid.tolist())

        def curve(name: str, column: ArrayLike | Curve) -> Curve:
            if isinstance(column, Curve):
                return column
            values = checks.array(name, column)
            if len(values) != len(grid):
                raise InputError(f"{name} must have a value for each of the {len(grid)} s, got {len(values)}")
            return Table(grid, values)

        bias = None if C is None else curve("C", C)
        checks.settle(self, s=grid, A=curve("A", A), B=curve("B", B), C=bias, source=source)

    def scaled(self, factor: float) -> Schedule:
        """Returns the same shape with A and B multiplied by `factor`."""
        factor = checks.positive("factor", factor)
        source = f"{self.source}, times {factor:g}"
        return Schedule(self.s, self.A.times(factor), self.B.times(factor), C=self.C, source=source)

    def __repr__(self) -> str:
        def span(curve: Curve) -> str:
            first, last = curve([0, 1])
            return f"from {first / GHz:.4g} to {last / GHz:.4g} GHz ({first:.4g} to {last:.4g} rad/ns)"

        return f"Schedule({self.source}: A {span(self.A)}, B {span(self.B)})"
