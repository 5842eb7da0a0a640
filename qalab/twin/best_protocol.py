"""The best protocol on a twin, within its limits."""

from functools import partial
from typing import Any

import numpy as np

from qalab import checks
from qalab.describe.protocol import Protocol
from qalab.errors import InputError
from qalab.files import read_problem
from qalab.progress import Progress, Report
from qalab.results.run import Run
from qalab.studies.protocols.annealer import Annealer
from qalab.studies.protocols.best_protocol import carry_out
from qalab.studies.protocols.result import BestProtocol
from qalab.studies.protocols.search import Search
from qalab.twin.job import EQUATIONS
from qalab.twin.path import filtered
from qalab.units import us

ROUGH_DRAWS = {1: 64, 2: 64, 3: 32, 4: 16, 5: 16}  # and 8 for more qubits
CHEAP = 2  # qubits, up to which the twin itself can afford to do much of the search


def best_on(device: Any, problem: Any, duration: float, progress: Progress = True, **options: Any) -> BestProtocol:
    """`Device.best_protocol`. All trials share one set of static errors, and the result is solved with another."""
    controls = {name: options.pop(name) for name in ("anneal_offsets", "auto_scale") if name in options}
    full = {name: options.pop(name) for name in ("draws", "equation") if name in options}
    problem, threads = read_problem(problem), options.pop("threads", None)
    free = device.replace(annealing_time_range=None, max_anneal_schedule_points=None, max_slope=None)
    if (state := options.pop("initial_state", None)) is not None:
        if options.get("initial") is not None:
            raise InputError("initial and initial_state say the same thing; give one")
        options["initial"] = free.submit(problem, anneal_schedule=[[0, 1], [1, 1]], initial_state=state).initial
    job = free.job(free.submit(problem, **controls))
    checks.choice("equation", full.get("equation", "auto"), EQUATIONS)
    if full.get("draws") is not None and checks.integer("draws", full["draws"], 8) % 8:
        raise checks.refusal("draws", "a multiple of 8", full["draws"])
    if options.get("initial") is not None:
        checks.bit_string("initial", options["initial"], job.model.qubits)
        if options.get("shape") != "reverse":
            raise InputError('on a device only a reverse anneal has an initial state; pass shape="reverse"')

    def solve(protocol: Protocol, initial: str | None, rough: bool, heat: float, report: Report) -> Run:
        # Trials with an error in s may pass the slope limit, and so may the plain anneal beside a brief reverse one.
        twin = free if rough or (initial is None and options.get("shape") == "reverse") else device
        twin = twin if heat == 1 else twin.replace(temperature=heat * device.bath.temperature)
        sent = {"anneal_schedule": protocol.points / (us, 1), "initial_state": initial and problem.assignment(initial)}
        how: Any = {"equation": "populations", "draws": ROUGH_DRAWS.get(job.model.qubits, 8)} if rough else full
        seed = search.seed % 2**62 + rough
        return twin.anneal(problem, seed=seed, threads=threads, progress=report, **how, **sent, **controls)

    line = partial(filtered, bandwidth=device.bandwidth)
    ideal = job.flawed(np.zeros(len(job.sigmas)))
    annealer = Annealer(solve, ideal, (device.bath,), trusted=ideal.qubits > CHEAP, filter=line)
    search = Search(annealer, **options | _limits(device, duration, options))
    return carry_out(search, progress)


def _limits(device: Any, duration: float, given: dict[str, Any]) -> dict[str, Any]:
    """The tighter of the user's limits and the device's, in ns."""
    shortest, longest = np.multiply(device.annealing_time_range or (0, np.inf), us)
    most, step = device.max_anneal_schedule_points, device.annealing_time_resolution * us
    points = checks.integer("points", given.get("points", min(most or 12, 12)), 2)
    slopes = [] if device.max_slope is None else [device.max_slope / us]
    slopes += [] if given.get("max_slope") is None else [checks.positive("max_slope", given["max_slope"])]
    if (own := given.get("time_step")) is not None:
        steps = checks.positive("time_step", own) / (step or own)
        if abs(steps - round(steps)) > 1e-9 * steps:
            raise checks.refusal("time_step", f"a multiple of the device's resolution, {step:g} ns", own)
    return {
        "duration": min(checks.positive("duration", duration), longest),
        "min_duration": max(checks.number("min_duration", given.get("min_duration", 0), 0), shortest),
        "points": min(points, most or points),
        "max_slope": min(slopes, default=None),
        "time_step": own or step or None,
    }
