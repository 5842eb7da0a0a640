"""The stand-in for D-Wave's sampler."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import dimod
import numpy as np
from dimod.exceptions import BinaryQuadraticModelStructureError

from qalab import checks, dwave, limits
from qalab.describe import schedules
from qalab.describe.bath import Baths, Ohmic, common_temperature, listed
from qalab.describe.protocol import forward
from qalab.describe.schedule import Schedule
from qalab.errors import InputError
from qalab.models.ising import ising
from qalab.ocean import chip
from qalab.ocean.reading import TWIN_OPTIONS, Reader
from qalab.results.run import Run
from qalab.solvers.master_equation import master_equation
from qalab.solvers.traits import Traits, traits_of
from qalab.twin.device import CHIP, Device, require_known
from qalab.twin.keywords import KEYWORDS, controls_of
from qalab.units import us

_UNCHOSEN = chip.Solver(master_equation)


class _OffTheChip(InputError, BinaryQuadraticModelStructureError):
    """Scripts catch this under dimod's name."""


class Sampler(dimod.Sampler, dimod.Structured):
    """Stands in for `DWaveSampler()` or `EmbeddingComposite(DWaveSampler())`, with one qubit for each variable.

    With a `device` it is that twin, and each read has its own static errors. Otherwise `schedule` is by default
    `qa.schedules.advantage()`, and `bath` is `qa.Ohmic()`. `solver` is `qa.master_equation`, `qa.trajectories`,
    `qa.schrodinger` (which has no bath) or `qa.svmc` (one sweep for each ns, at the bath's temperature). If you choose
    none, a problem that is too large goes to SVMC-TF, with a warning. `graph` is a chip's, which problems must fit.
    Further options are the chip's ranges and `shared_flux`, as in `qa.from_dwave`, or go to the solver or to
    `device.anneal`. Unless they say otherwise, the `equation` is "auto".

    `graph` is a networkx graph, a structured sampler or a list of couplers; by default, 256 qubits are all coupled. The
    sampler has `nodelist`, `edgelist`, `adjacency`, `child`, `solver.name`, and D-Wave's ranges in `properties`. With a
    `device`, a `solver` that you choose gets one draw of the static errors for the whole call.
    """

    def __init__(
        self,
        schedule: Schedule | None = None,
        bath: Baths | None = None,
        solver: Callable[..., Run] = _UNCHOSEN,
        *,
        device: Device | None = None,
        graph: Any = None,
        **options: Any,
    ) -> None:
        ranges, chosen = {name: options.pop(name) for name in CHIP if name in options}, solver is not _UNCHOSEN
        if device is None:
            schedule = schedules.advantage() if schedule is None else schedule
            self._chip, baths = Device(schedule, name="qalab", **ranges), Ohmic() if bath is None else bath
        elif schedule is None and bath is None:
            self._chip = checks.instance("device", device, Device, "qa.devices.dw2000q_6()").replace(**ranges)
            baths = device.bath
        else:
            raise InputError("a device has its own schedule and bath; change them with device.replace(...)")
        self.device, self.schedule, self.solver = device, self._chip.schedule, chip.Solver(solver)
        vars(self.solver).update(name=self._chip.name, id=self._chip.name)
        self._graph, self._structure = graph, None if graph is None else chip.structure(graph)
        traits, with_bath = _set_up(solver, self.schedule, baths, bath is not None, options)
        known = [*traits.parameters[2:], *inspect.signature(solver).parameters]
        known = list(TWIN_OPTIONS) if device and not chosen else known
        require_known("this sampler does not simulate the parameter", options, [*known, *CHIP])
        # The ideal chip takes any protocol that can be simulated. Its temperature is for SVMC-TF.
        heat = next((each.temperature for each in listed(baths) if isinstance(each, Ohmic)), Ohmic().temperature)
        running = self._chip if device else self._chip.unlimited().replace(temperature=heat)
        self._reader = Reader(running, bool(device), chosen, solver, traits, with_bath)

    @property
    def child(self) -> Sampler:
        """The sampler under an `EmbeddingComposite`, which here is the same one."""
        return self

    @property
    def nodelist(self) -> list[Hashable]:
        """The qubits of `graph`, or else 256 of them."""
        self._structure = self._structure or chip.structure(None)
        return self._structure[0]

    @property
    def edgelist(self) -> list[tuple[Hashable, Hashable]]:
        """The couplers of `graph`, or else every pair."""
        self._structure = self._structure or chip.structure(None)
        return self._structure[1]

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords that `sample` takes."""
        return {name: [] for name in KEYWORDS}

    @property
    def properties(self) -> dict[str, Any]:
        """The simulated chip, under D-Wave's names."""
        return self._properties

    @cached_property
    def _properties(self) -> dict[str, Any]:
        return chip.properties(self._chip, self.nodelist, self.edgelist, self._graph)

    def validate_anneal_schedule(self, anneal_schedule: Any) -> None:
        """Raise a ValueError if the chip would refuse these points [t in us, s], or a TypeError if it is no list."""
        if not isinstance(anneal_schedule, list):
            raise TypeError(f"anneal_schedule must be a list of points [t, s], got {type(anneal_schedule).__name__}")
        self._chip.check_schedule(dwave.path_of(None, anneal_schedule))

    def sample_ising(self, h: Any, J: Any, **parameters: Any) -> dimod.SampleSet:
        """`sample` for h and J. In a list h for a whole chip, a qubit with no field and no coupler is not used.

        A list counts as a whole chip's if it has more than 22 entries (255 for `qa.svmc`), or if there is a `graph`.

        Returns a dimod SampleSet.
        """
        short = self.properties["num_qubits"] - 1 if self._reader.traits.classical else limits.QUBITS
        if isinstance(h, list | tuple | np.ndarray) and (self._graph is not None or len(h) > short):
            h = {qubit: field for qubit, field in enumerate(checks.array("h", h).tolist()) if field}
        return super().sample_ising(h, J, **parameters)

    def sample(self, bqm: Any, **parameters: Any) -> dimod.SampleSet:
        """Anneal a binary quadratic model `num_reads` times, with D-Wave's parameters; `seed` repeats the reads.

        The controls of `qa.from_dwave`, `answer_mode` and `max_answers` are simulated. `chain_break_fraction=True` adds
        that field, which is 0; unlike Ocean's composite, it is left out unless asked for. `return_embedding=True` adds
        `info["embedding_context"]`. `label`, `programming_thermalization` and `readout_thermalization` appear in
        `info`, whose "timing" counts only the anneals and these waits.

        These change nothing: `chain_strength`, `chain_break_method`, `embedding_parameters`, `warnings`,
        `flux_drift_compensation`, `reduce_intersample_correlation`, `num_spin_reversal_transforms`, and `flux_biases`
        of 0. Any other is refused.

        Returns a dimod SampleSet, whose `info["solver"]` names what solved it.
        """
        controls = controls_of(parameters)
        given = {name: value for name, value in parameters.items() if value is not None}
        checks.instance("bqm", bqm, dimod.BinaryQuadraticModel, "dimod.BQM.from_ising(h, J)")
        mode = given.get("answer_mode", "raw" if "initial_state" in controls else "histogram")
        checks.choice("answer_mode", mode, ("raw", "histogram"))
        most = checks.integer("max_answers", given["max_answers"], 1) if "max_answers" in given else None
        if self._graph is not None and not self.valid_bqm_graph(bqm):
            raise _OffTheChip("this problem does not fit the sampler's graph; put the sampler in an EmbeddingComposite")
        info: dict[str, Any] = {"schedule": self.schedule.source, "problem_id": "simulated"}
        reads, labels, time = np.empty((0, 0), np.int8), [], 0.0
        if bqm.num_variables:
            sent = self._reader.device.submit(bqm, **controls)
            reading = {name: given[name] for name in ("num_reads", "seed") if name in given}
            (reads, info["solver"]), info["scale"] = self._reader.read(sent, **reading), sent.scale
            labels, time = list(sent.model.problem.labels), round(sent.protocol.duration / us, 9)
        info["timing"] = chip.timing(time, len(reads), given)
        if "label" in given:
            info["problem_label"] = given["label"]
        if given.get("return_embedding"):
            asked = {name: given.get(name) for name in ("chain_strength", "chain_break_method", "embedding_parameters")}
            info["embedding_context"] = {"embedding": {v: (qubit,) for qubit, v in enumerate(labels)}, **asked}
        # Only when asked: an EmbeddingComposite adds this field itself, and fails if it is there.
        broken: Any = {"chain_break_fraction": np.zeros(len(reads))} if given.get("chain_break_fraction") else {}
        found = dimod.SampleSet.from_samples_bqm((reads, labels), bqm, info=info, **broken)
        return found.slice(most, sorted_by=None) if mode == "raw" else found.aggregate().slice(most, sorted_by="energy")


def _set_up(
    solver: Callable[..., Run], schedule: Schedule, baths: Baths, own_bath: bool, given: dict[str, Any]
) -> tuple[Traits, dict[str, Any]]:
    """What the solver is, and its options with the bath and the equation among them."""
    listed(baths)
    options, named = dict(given), {"bath": baths} if "bath" in inspect.signature(solver).parameters else {}
    traits = traits_of(solver, ising([1], {}, schedule), forward(1), **named)
    wanted = "temperature" if traits.classical else "bath"
    if not traits.takes(wanted) and own_bath:
        raise InputError(f"this solver, {traits.name}, has no bath to set; leave it out, or use qa.master_equation")
    if traits.takes(wanted) and (own_bath or wanted not in traits.preset):
        options.setdefault(wanted, common_temperature(baths) if traits.classical else baths)
    if traits.takes("equation") and not {"equation", "feedback"} & {*traits.preset, *options}:
        options["equation"] = "auto"
    return traits, options
