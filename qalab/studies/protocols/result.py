"""What a search returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import xarray as xr

from qalab.describe.protocol import Protocol
from qalab.results.run import Run
from qalab.studies.protocols.shapes import off_by
from qalab.units import us

S_ERROR, TEMPERATURE_ERROR = 0.005, 0.1


@dataclass(frozen=True, eq=False, repr=False)
class BestProtocol:
    """The best `protocol` that a search found, and its `run`.

    The `plain_protocol`, with its `plain_run`, is the linear forward anneal of the whole duration.
    `value` and `plain_value` are their figures by the `objective`. A time to solution is in ns.
    `history` has that figure for each protocol that the solver tried. `landscape` has, by s, the `gap` from the ground
    level to the lowest one that fails, in rad/ns, and the `rate` of relaxation from there, in 1/ns.
    `stopped` says that the search was cut short, and `seed` repeats it.
    """

    protocol: Protocol
    run: Run
    plain_protocol: Protocol
    plain_run: Run
    objective: str
    value: float
    plain_value: float
    history: xr.DataArray
    landscape: xr.Dataset
    seed: int
    stopped: bool
    _success: Callable[[Protocol, float], float | None]  # with a factor on the temperature; None if there is none

    @property
    def success(self) -> float:
        """The chance of a best answer."""
        return self.run.success

    @property
    def plain_success(self) -> float:
        """That of the plain anneal."""
        return self.plain_run.success

    @property
    def anneal_schedule(self) -> list[list[float]]:
        """The points [t in us, s], for Ocean's parameter of this name."""
        return [[float(f"{time / us:.15g}"), s] for time, s in self.protocol.points.tolist()]

    @cached_property
    def sensitivity(self) -> dict[str, float]:
        """The success that is lost, at worst, if "s" is off by 0.005 or the "temperature" by 10%, either way.

        The error in s moves every corner but the two ends. Without an Ohmic bath there is no "temperature".
        """
        changes = {
            "s": [(off_by(self.protocol, side * S_ERROR), 1.0) for side in (-1, 1)],
            "temperature": [(self.protocol, 1 + side * TEMPERATURE_ERROR) for side in (-1, 1)],
        }
        exact, lost = self._success(self.protocol, 1.0) or 0.0, {}
        for name, both in changes.items():
            if found := [success for change in both if (success := self._success(*change)) is not None]:
                lost[name] = max(exact - min(found), 0.0)
        return lost

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"sensitivity": self.sensitivity, "_success": None}

    def __repr__(self) -> str:
        unit = " ns" * (self.objective == "time_to_solution")
        rows = {self.objective: f"{self.value:.5g}{unit}; the plain anneal has {self.plain_value:.5g}{unit}"}
        rows["success"] = f"{self.success:.4f}; the plain anneal has {self.plain_success:.4f}"
        rows["duration"] = f"{self.protocol.duration:.5g} ns of {self.plain_protocol.duration:.5g} ns"
        errors = {"s": f"s is off by {S_ERROR}", "temperature": f"the temperature is off by {TEMPERATURE_ERROR:.0%}"}
        if lost := vars(self).get("sensitivity"):  # printing starts no solves
            rows["success lost"] = "; ".join(f"{loss:.3f} if {errors[name]}" for name, loss in lost.items())
        rows["t (ns)"], rows["s"] = (" ".join(f"{x:8.5g}" for x in column) for column in self.protocol.points.T)
        rows["seed"] = str(self.seed)
        title = "Best protocol" + " so far: the search was stopped" * self.stopped
        return "\n  ".join([title, *(f"{name:{max(map(len, rows))}}  {text}" for name, text in rows.items())])
