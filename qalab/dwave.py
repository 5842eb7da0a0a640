"""D-Wave's solver parameters, turned into a model, a protocol and a start."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qalab import checks, limits
from qalab.describe.problem import Problem
from qalab.describe.protocol import Protocol
from qalab.describe.schedule import Schedule
from qalab.errors import InputError
from qalab.files import read_problem
from qalab.models.ising import ising
from qalab.models.problem_model import ProblemModel
from qalab.progress import Progress, portion, reporting
from qalab.results.run import Run
from qalab.solvers.traits import traits_of
from qalab.units import us

Range = tuple[float, float]
H_RANGE, J_RANGE, COUPLING_RANGE = (-4.0, 4.0), (-2.0, 1.0), (-18.0, 15.0)  # an Advantage system's
ANNEALING_TIME = 20.0  # us
UNUSED = 3


@dataclass(frozen=True, eq=False)
class Submission:
    """What the hardware would run. `scale` is the number by which auto_scale divided h and J."""

    model: ProblemModel
    protocol: Protocol
    initial: str | None
    reinitialize_state: bool
    scale: float
    fast_anneal: bool = False

    def run(self, solver: Callable[..., Run], *arguments: Any, **options: Any) -> Run:
        """Returns the first read's `Run`, by a solver and its further arguments: `run(qa.master_equation, bath)`."""
        return solver(self.model, self.protocol, *arguments, initial=self.initial, **options)

    def sample(
        self,
        solver: Callable[..., Run],
        *arguments: Any,
        num_reads: int = 1,
        seed: int | None = None,
        progress: Progress = True,
        **options: Any,
    ) -> np.ndarray:
        """Returns the outcome of each read in turn, by (read, spin), in the problem's own +1 and -1, or 1 and 0.

        Without `reinitialize_state`, each read starts from the outcome of the one before.
        """
        n, num_reads = self.model.qubits, checks.integer("num_reads", num_reads, 1, limits.SAMPLES)
        limits.require_room("the reads", num_reads * (3 * n + 16), "lower num_reads")
        random = np.random.default_rng(None if seed is None else checks.integer("seed", seed))
        batches = [num_reads] if self.reinitialize_state else [1] * num_reads
        bits, start = np.empty((len(batches), batches[0], n), np.int8), self.initial

        traits = traits_of(solver, self.model, self.protocol, *arguments, **options)

        def solve(start: str | None, **more: Any) -> Run:
            if traits.takes("seed") or traits.takes("first"):
                more["seed" if traits.takes("seed") else "first"] = int(random.integers(2**62))
            more = {name: value for name, value in more.items() if traits.takes(name) or name == "count"}
            return solver(self.model, self.protocol, *arguments, initial=start, progress=share, **(more | options))

        @cache
        def cumulative(start: str | None) -> np.ndarray:
            return solve(start).probabilities.values.cumsum()

        with reporting(progress, "reads") as report:
            for done, count in enumerate(batches):
                share = portion(report, done / len(batches), (done + 1) / len(batches))
                if traits.classical:  # its success is not needed, and finding the best energy would be slow
                    bits[done] = solve(start, count=count, best_energy=0, times=[0]).data["bits"].values
                else:
                    states = cumulative(start).searchsorted(random.random(count) * cumulative(start)[-1], "right")
                    for i in range(n):
                        bits[done, :, i] = states >> (n - 1 - i) & 1
                start = "".join(map(str, bits[done, -1]))
        return 1 - bits.reshape(num_reads, n) * np.int8(2 if self.model.problem.domain == "spin" else 1)


def from_dwave(
    problem: Any,
    schedule: Schedule,
    *,
    annealing_time: float | None = None,
    anneal_schedule: ArrayLike | None = None,
    initial_state: Any = None,
    reinitialize_state: bool = True,
    h_gain_schedule: ArrayLike | None = None,
    anneal_offsets: Any = None,
    auto_scale: bool = True,
    fast_anneal: bool = False,
    h_range: Range = H_RANGE,
    extended_j_range: Range = J_RANGE,
    per_qubit_coupling_range: Range | None = COUPLING_RANGE,
    shared_flux: bool = False,
) -> Submission:
    """The anneal that D-Wave's parameters describe. As on the hardware, times are in microseconds.

    `problem` is a `Problem`, or anything that `read_problem` takes. The three ranges are the chip's properties of
    those names, which `auto_scale` fills. It divides B and leaves the problem alone, so that H is the hardware's
    and energies stay yours. `shared_flux` is that of `ising`.

    annealing_time: a linear anneal, of 20 us by default. It excludes `anneal_schedule`.
    anneal_schedule: points [t, s] that end at s = 1. A forward anneal starts at s = 0 and never falls, and a reverse
        one starts at s = 1.
    initial_state: the start of a reverse anneal: 1 for up, -1 or 0 for down in either domain, 3 for an unused qubit.
    reinitialize_state: if false, each read of `sample` starts from the outcome of the one before.
    h_gain_schedule: points [t, g] up to the end of the anneal. g(t) multiplies the fields h only.
    anneal_offsets: a shift of each qubit's control bias C. A positive one anneals it earlier. Like `initial_state`, it
        is a dict by label, or a list with an entry for each variable or for every qubit of a chip.
    auto_scale: scale h and J, up or down, until they just fill the ranges, which are by default an Advantage system's.
        If it is off, a problem outside them is refused. `per_qubit_coupling_range` may be None.
    fast_anneal: checks for a plain anneal with h = 0, on a schedule that was read from the fast sheet.

    Returns a `Submission`, with the `model`, `protocol` (in ns) and `initial` that any solver takes, and the `scale`.

    >>> sent = qa.from_dwave(qa.Problem([8, 1]), qa.schedules.advantage(), annealing_time=2)
    >>> print(sent.scale, sent.protocol.duration)
    2.0 2000.0
    """
    problem = read_problem(problem)
    checks.instance("schedule", schedule, Schedule, "qa.schedules.advantage()")
    points = path_of(annealing_time, anneal_schedule)
    if (initial_state is not None) != (points[0, 1] == 1):
        raise InputError("a reverse anneal needs both initial_state and an anneal_schedule that starts at s = 1")
    gain = None if h_gain_schedule is None else _points("h_gain_schedule", h_gain_schedule, "g")
    if gain is not None and not np.isclose(gain[-1, 0], points[-1, 0], rtol=1e-12, atol=0):
        raise checks.refusal("the last time of h_gain_schedule", f"the anneal's, {points[-1, 0]:g} us", gain[-1, 0])
    if not checks.flag("reinitialize_state", reinitialize_state) and initial_state is None:
        raise InputError("reinitialize_state=False is for a reverse anneal, which needs initial_state")
    if checks.flag("fast_anneal", fast_anneal):
        rounding = 1e-12 * max(1, sum(map(abs, problem.J.values())))  # as a QUBO leaves in the fields
        if (
            len(points) > 2
            or max(map(abs, problem.h.values())) > rounding
            or gain is not None
            or initial_state is not None
        ):
            raise InputError("fast_anneal allows only a forward anneal of two points, with every h = 0 and no gain")
        if "fast" not in schedule.source.lower():
            raise InputError("fast_anneal needs the fast schedule, from qa.read_schedule(workbook, sheet='fast')")
    initial = None if initial_state is None else _bits(problem, initial_state)
    scale, widest = _overflow(problem, h_range, extended_j_range, per_qubit_coupling_range)
    if not checks.flag("auto_scale", auto_scale):
        if scale > 1 + 1e-12:
            raise InputError(f"with auto_scale=False, {widest}; scale the problem down, or pass a wider range")
        scale = 1.0
    elif scale != 1:
        source = f"{schedule.source}, B divided by {scale:.6g} for auto_scale"
        schedule = Schedule(schedule.s, schedule.A, schedule.B.times(1 / scale), C=schedule.C, source=source)
    protocol = Protocol(points * (us, 1), gain=None if gain is None else gain * (us, 1))
    model = ising(problem, schedule, offsets=anneal_offsets, shared_flux=shared_flux)
    return Submission(model, protocol, initial, bool(reinitialize_state), scale, bool(fast_anneal))


def _points(name: str, points: ArrayLike, value: str) -> np.ndarray:
    pairs = checks.array(name, points, 2)
    if pairs.shape[1] != 2 or len(pairs) < 2 or pairs[0, 0] != 0 or (np.diff(pairs[:, 0]) <= 0).any():
        raise checks.refusal(name, f"two or more points [t in us, {value}], with t rising strictly from 0", points)
    return pairs


def path_of(annealing_time: float | None, anneal_schedule: ArrayLike | None) -> np.ndarray:
    """Returns the checked points [t in us, s] of an anneal."""
    if anneal_schedule is None:
        time = checks.positive("annealing_time", ANNEALING_TIME if annealing_time is None else annealing_time)
        anneal_schedule = np.array([[0, 0], [time, 1]])
    elif annealing_time is not None:
        raise InputError("annealing_time and anneal_schedule exclude each other; give one")
    points = _points("anneal_schedule", anneal_schedule, "s")
    s = points[:, 1]
    if s[0] not in (0, 1) or s[-1] != 1 or s.min() < 0 or s.max() > 1:
        expected = "between 0 and 1, starting at 0 (forward) or 1 (reverse) and ending at 1"
        raise checks.refusal("s in anneal_schedule", expected, s.tolist())
    if s[0] == 0 and (np.diff(s) < 0).any():
        raise checks.refusal("s in a forward anneal_schedule", "never falling (qa.Protocol allows it)", s.tolist())
    return points


def _bits(problem: Problem, state: Any) -> str:
    """Spin +1 and x = 1 are both the bit "0". As in Ocean, a start may be in either domain."""
    if isinstance(state, list | tuple) and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in state):
        state = {tuple(label) if isinstance(label, list) else label: value for label, value in state}
    values = problem.by_label("initial_state", state)
    for label in problem.h:
        if label not in values:
            raise InputError(f"initial_state lacks qubit {label!r}, which the problem uses")
        value = values[label]
        value = int(value) if isinstance(value, bool | np.bool_) else checks.number(f"initial_state[{label!r}]", value)
        if value == UNUSED:
            raise InputError(f"initial_state marks qubit {label!r} as unused (3), but the problem uses it")
        if value not in (1, 0, -1):
            raise checks.refusal(f"initial_state of qubit {label!r}", "1, or else -1 or 0", values[label])
    return "".join("0" if values[label] == 1 else "1" for label in problem.h)


def _overflow(problem: Problem, h_range: Range, j_range: Range, coupling_range: Range | None) -> tuple[float, str]:
    """The largest ratio of a term to its range (1 if all are 0), and words for that term."""
    fields, pairs, couplings = problem.indexed()
    totals = np.bincount(pairs.ravel(), np.repeat(couplings, 2), len(fields))
    ranges = [("h", fields, "h_range", h_range), ("J", couplings, "extended_j_range", j_range)]
    if coupling_range is not None:
        ranges.append(("a qubit's total J", totals, "per_qubit_coupling_range", coupling_range))
    ratios = []
    for what, values, name, given in ranges:
        ends = checks.array(name, given)
        if len(ends) != 2 or not ends[0] < 0 < ends[1]:
            raise checks.refusal(name, "a negative and a positive number", given)
        for value, end in zip((values.min(initial=0), values.max(initial=0)), ends):
            ratios.append((float(value / end), f"{what} = {value:g} lies outside {name} {ends.tolist()}"))
    ratio, words = max(ratios)
    return ratio if ratio > 1e-200 else 1.0, words
