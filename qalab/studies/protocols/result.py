"""What a search returns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from qalab.describe.protocol import Protocol
from qalab.results.run import Run
from qalab.studies.protocols.objectives import Objective
from qalab.studies.protocols.shapes import off_by
from qalab.units import us

S_ERROR, TEMPERATURE_ERROR = 0.005, 0.1


@dataclass(frozen=True, eq=False, repr=False)
class BestProtocol:
    """The best `run` that a search found, and that of the `plain` anneal: linear, forward, and of the whole duration.

    `history` has the objective of each protocol that the solver tried. `landscape` has the `gap` from the ground level
    to the lowest one that fails, in rad/ns, and the `rate` of relaxation from there, in 1/ns, by s.
    `stopped` says that the search was cut short, and `seed` repeats it.
    """

    run: Run
    plain: Run
    history: xr.DataArray
    landscape: xr.Dataset
    seed: int
    stopped: bool
    _objective: Objective
    _solve: Callable[[Protocol, float], Run | None]  # with a factor on the temperature; None if there is none

    @property
    def protocol(self) -> Protocol:
        """The protocol itself."""
        return self.run.inputs["protocol"]

    @property
    def success(self) -> float:
        """Its chance of a best answer."""
        return self.run.success

    @property
    def plain_success(self) -> float:
        """That of the plain anneal."""
        return self.plain.success

    @property
    def objective(self) -> str:
        """The name of what was aimed for."""
        return self._objective.name

    @property
    def value(self) -> float:
        """The objective's figure. A time to solution is in ns."""
        return self._objective.value(self.run)

    @property
    def plain_value(self) -> float:
        """That of the plain anneal."""
        return self._objective.value(self.plain)

    @property
    def anneal_schedule(self) -> list[list[float]]:
        """The points [t in us, s], for Ocean's parameter of this name."""
        return [[float(f"{time / us:.15g}"), s] for time, s in self.protocol.points.tolist()]

    @cached_property
    def sensitivity(self) -> dict[str, float]:
        """The success that is lost, at worst, if "s" is off by 0.005 or the "temperature" by 10%, either way.

        The error in s moves every corner but the two ends. Without an Ohmic bath there is no "temperature".
        """
        lost, bends = {}, len(self.protocol.points) > 2
        trials = {"s": [(off_by(self.protocol, side * S_ERROR), 1.0) for side in (-1, 1) if bends]}
        trials["temperature"] = [(self.protocol, 1 + side * TEMPERATURE_ERROR) for side in (-1, 1)]
        for name, changes in trials.items():
            if None not in (runs := [self._solve(*change) for change in changes]):
                lost[name] = max([0.0, *(self.success - run.success for run in runs if run)])
        return lost

    def __repr__(self) -> str:
        unit = " ns" * (self.objective == "time_to_solution")
        rows = {self.objective: f"{self.value:.5g}{unit}; the plain anneal has {self.plain_value:.5g}{unit}"}
        rows["success"] = f"{self.success:.4f}; the plain anneal has {self.plain_success:.4f}"
        rows["duration"] = f"{self.protocol.duration:.5g} ns of {self.plain.inputs['protocol'].duration:.5g} ns"
        errors = {"s": f"s is off by {S_ERROR}", "temperature": f"the temperature is off by {TEMPERATURE_ERROR:.0%}"}
        if lost := vars(self).get("sensitivity"):  # printing starts no solves
            rows["success lost"] = "; ".join(f"{loss:.3f} if {errors[name]}" for name, loss in lost.items())
        rows["t (ns)"], rows["s"] = (" ".join(f"{x:8.5g}" for x in column) for column in self.protocol.points.T)
        rows["seed"] = str(self.seed)
        title = "Best protocol" + " so far: the search was stopped" * self.stopped
        return "\n  ".join([title, *(f"{name:{max(map(len, rows))}}  {text}" for name, text in rows.items())])
