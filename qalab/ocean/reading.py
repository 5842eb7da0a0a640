"""How a submission becomes reads: on the twin, by the user's solver, or by SVMC-TF if it is too large."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from qalab import checks, limits
from qalab.describe.problem import Problem
from qalab.describe.schedule import Schedule
from qalab.dwave import Submission
from qalab.errors import ValidityWarning, warn
from qalab.progress import Progress, portion, reporting
from qalab.results.assemble import assemble
from qalab.results.run import Run
from qalab.solvers.svmc import svmc
from qalab.solvers.traits import Traits, solver
from qalab.twin.device import Device
from qalab.twin.job import QUBITS, average
from qalab.twin.parts import parts

PRACTICAL = 16  # qubits, past which the master equation takes too long for a script that did not ask for it
TWIN_OPTIONS = "draws", "equation", "threads", "progress"


@dataclass(frozen=True)
class Reader:
    """`device` is ideal unless `twin`. `chosen` says that the user picked the solver, whose `options` these are."""

    device: Device
    twin: bool
    chosen: bool
    solver: Callable[..., Run]
    traits: Traits
    options: dict[str, Any]

    def read(self, whole: Submission, **reading: Any) -> tuple[np.ndarray, str]:
        """The reads by (read, spin) in the problem's own domain, and the name of what made them."""
        options, n = self.options | reading, whole.model.qubits
        largest = QUBITS if self.twin else limits.QUBITS if "levels" in options else PRACTICAL
        if not self.twin and (self.chosen or n <= largest):
            return whole.sample(self.solver, **options), self.traits.name
        reads = checks.integer("num_reads", options.pop("num_reads", 1), 1, limits.SAMPLES)
        limits.require_room("the reads", reads * (3 * n + 16), "lower num_reads")
        random = np.random.default_rng(
            None if (seed := options.pop("seed", None)) is None else checks.integer("seed", seed)
        )
        if self.chosen:
            one = self._one_draw(whole, random, self.traits.classical)
            return one.sample(
                self.solver, num_reads=reads, seed=int(random.integers(2**62)), **options
            ), self.traits.name

        found, spins, names = parts(whole), np.empty((reads, n), np.int8), dict[str, None]()
        if (size := max(part.copies.shape[1] for part in found)) > largest:
            warn(
                f"this problem couples {size} qubits, too many for {'a twin' if self.twin else 'a quantum solver'} "
                f"({largest}), so it goes to SVMC-TF, a classical model that knows of the bath only its temperature; "
                'choose that yourself with solver=qa.svmc, moves="transverse"',
                ValidityWarning,
            )
        with reporting(options.pop("progress", True), "reads") as report:
            for done, part in enumerate(found):
                sent, copies = self.device.submit(part.problem, **part.controls), part.copies
                if copies.shape[1] > largest:
                    sent, name = self._one_draw(sent, random, classical=True), "svmc"
                    heat, threads = self.device.bath.temperature, options.get("threads")
                    method: Any = partial(svmc, temperature=heat, moves="transverse", threads=threads)
                elif self.twin:
                    method, name = self._twin(sent, options), "device"
                else:
                    method, name = partial(self.solver, **options), self.traits.name
                names[name] = None
                for batch in [copies] if sent.reinitialize_state else copies[:, None]:  # else each has its own history
                    share = portion(report, done / len(found), (done + 1) / len(found))
                    drawn = sent.sample(
                        method, num_reads=reads * len(batch), seed=int(random.integers(2**62)), progress=share
                    )
                    spins[:, batch] = drawn.reshape(reads, *batch.shape)
        return spins if whole.model.problem.domain == "spin" else (spins + 1) // 2, " and ".join(names)

    def _twin(self, sent: Submission, options: dict[str, Any]) -> Callable[..., Run]:
        """The device as a solver, which remembers each start that it has had."""
        job, known = self.device.job(sent), dict[str | None, Run]()

        @solver()
        def device(model: Any, protocol: Any, *, initial: str | None, seed: int, progress: Progress) -> Run:
            if initial not in known:
                how = options.get("draws"), options.get("equation", "auto"), [0], options.get("threads")
                with reporting(progress, "twin") as report:
                    values = average(replace(job, initial=initial), seed, *how, report)
                known[initial] = assemble("device", {"model": model, "protocol": job.protocol}, values)
            return known[initial]

        return device

    def _one_draw(self, sent: Submission, random: np.random.Generator, classical: bool) -> Submission:
        """The anneal with one set of static errors. Rotors take those of h and J, and not those of s."""
        job, n = self.device.job(sent), sent.model.qubits
        errors, (problem, old) = (
            job.sigmas * random.standard_normal(len(job.sigmas)),
            (job.model.problem, job.model.schedule),
        )
        if not classical:
            return replace(sent, model=job.flawed(errors), protocol=job.protocol)
        h = {label: value + error for (label, value), error in zip(problem.h.items(), errors)}
        J = {pair: value + error for (pair, value), error in zip(problem.J.items(), errors[2 * n :])}
        schedule = Schedule(old.s, old.A.times(job.a_scale), old.B, C=old.C, source=old.source)
        model = replace(job.model, problem=Problem(h, J, domain=problem.domain), schedule=schedule)
        return replace(sent, model=model, protocol=job.protocol)
