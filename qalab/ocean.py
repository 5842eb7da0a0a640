"""A dimod sampler backed by our solvers. It needs dimod, which the extra "ocean" installs."""

import difflib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from qalab import checks, dwave
from qalab.describe import schedules
from qalab.describe.bath import Baths, Ohmic, common_temperature, listed
from qalab.describe.protocol import forward
from qalab.describe.schedule import Schedule
from qalab.errors import InputError
from qalab.models.ising import ising
from qalab.results.run import Run
from qalab.solvers.master_equation import master_equation
from qalab.solvers.traits import traits_of

try:
    import dimod
except ImportError as error:
    raise ImportError("qalab.ocean needs dimod, which is not installed: pip install dimod") from error

__all__ = ["Sampler"]

_KEYWORDS = list(inspect.signature(dwave.from_dwave).parameters)[2:]
_CHIP = ("h_range", "extended_j_range", "per_qubit_coupling_range", "shared_flux")
_CONTROLS = [name for name in _KEYWORDS if name not in _CHIP]
# These steer the embedding, the queue or the waits between reads, and a simulation has none of them.
_IDLE = (
    "chain_break_fraction",
    "chain_break_method",
    "chain_strength",
    "flux_drift_compensation",
    "label",
    "programming_thermalization",
    "readout_thermalization",
    "reduce_intersample_correlation",
)


class Sampler(dimod.Sampler):
    """Stands in for `DWaveSampler()` or `EmbeddingComposite(DWaveSampler())`, with one qubit for each variable.

    `schedule` is by default `qa.schedules.advantage()`, and `bath` is `qa.Ohmic()`. `solver` is `qa.master_equation`,
    `qa.trajectories`, `qa.schrodinger` (which has no bath) or `qa.svmc` (one sweep for each ns, at the bath's
    temperature). Further options are the chip's ranges and `shared_flux`, as in `qa.from_dwave`, or go to the solver.
    Unless they say otherwise, its `equation` is "auto".
    """

    def __init__(
        self,
        schedule: Schedule | None = None,
        bath: Baths | None = None,
        solver: Callable[..., Run] = master_equation,
        **options: Any,
    ) -> None:
        self.schedule = schedules.advantage() if schedule is None else schedule
        checks.instance("schedule", self.schedule, Schedule, "qa.read_schedule(path)")
        self.solver = solver
        self._chip = {name: options.pop(name) for name in _CHIP if name in options}
        baths = Ohmic() if bath is None else bath
        listed(baths)
        named = {"bath": baths} if callable(solver) and "bath" in inspect.signature(solver).parameters else {}
        self._traits = traits = traits_of(solver, ising([1], {}, self.schedule), forward(1), **named)
        wanted = "temperature" if traits.classical else "bath"
        if not traits.takes(wanted) and bath is not None:
            raise InputError(f"this solver, {traits.name}, has no bath to set; leave it out, or use qa.master_equation")
        if traits.takes(wanted) and (bath is not None or wanted not in traits.preset):
            options.setdefault(wanted, common_temperature(baths) if traits.classical else baths)
        if traits.takes("equation") and not {"equation", "feedback"} & {*traits.preset, *options}:
            options["equation"] = "auto"
        _require_known(options, [*traits.parameters[2:], *inspect.signature(solver).parameters, *_CHIP])
        self._options = options

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords that `sample` takes."""
        return {name: [] for name in ("num_reads", "answer_mode", "seed", *_CONTROLS, *_IDLE)}

    @property
    def properties(self) -> dict[str, Any]:
        """The simulated chip, under D-Wave's names."""
        ranges = dict(zip(_CHIP, (dwave.H_RANGE, dwave.J_RANGE, dwave.COUPLING_RANGE))) | self._chip
        return {"category": "software", "chip_id": "qalab", "default_annealing_time": dwave.ANNEALING_TIME, **ranges}

    def sample(self, bqm: Any, **parameters: Any) -> dimod.SampleSet:
        """Anneal a binary quadratic model `num_reads` times, with D-Wave's parameters; `seed` repeats the reads."""
        _require_known(parameters, list(self.parameters))
        checks.instance("bqm", bqm, dimod.BinaryQuadraticModel, "dimod.BQM.from_ising(h, J)")
        controls = {name: value for name, value in parameters.items() if name in _CONTROLS and value is not None}
        mode = parameters.get("answer_mode", "raw" if "initial_state" in controls else "histogram")
        checks.choice("answer_mode", mode, ("raw", "histogram"))
        if not bqm.num_variables:
            return dimod.SampleSet.from_samples_bqm((np.empty((0, 0), np.int8), []), bqm)
        submission = dwave.from_dwave(bqm, self.schedule, **controls, **self._chip)
        reading = {name: parameters[name] for name in ("num_reads", "seed") if name in parameters}
        reads = submission.sample(self.solver, **(self._options | reading))
        info = {"solver": self._traits.name, "schedule": self.schedule.source, "scale": submission.scale}
        found = dimod.SampleSet.from_samples_bqm((reads, list(submission.model.problem.labels)), bqm, info=info)
        return found if mode == "raw" else found.aggregate().slice(sorted_by="energy")


def _require_known(given: dict[str, Any], known: list[str]) -> None:
    """dimod's habit is to warn and go on, which would quietly simulate another experiment."""
    for name in given.keys() - set(known):
        near = difflib.get_close_matches(name, known, 1, 0.8)
        cure = f"did you mean {near[0]!r}?" if near else f"it takes {', '.join(known)}"
        raise InputError(f"this sampler does not simulate the parameter {name!r}; {cure}")
