"""The stand-in proposes, and the solver decides."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from secrets import randbits
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import Bounds, minimize

from qalab import checks
from qalab.describe.bath import Environment, Ohmic
from qalab.describe.hybrid import Hybrid
from qalab.describe.protocol import Protocol, forward
from qalab.errors import AccuracyWarning, InputError, warn
from qalab.models.model import Model
from qalab.progress import Report, portion
from qalab.results.run import Run
from qalab.studies.protocols.objectives import objective_of
from qalab.studies.protocols.proposals import Proposer
from qalab.studies.protocols.result import BestProtocol
from qalab.studies.protocols.shapes import SPAN, Limits, Shape, off_by
from qalab.studies.protocols.stand_in import StandIn
from qalab.studies.protocols.starts import durations, starts
from qalab.studies.protocols.stations import Stations
from qalab.threads import one_blas_thread

MOST_LEVELS = 48  # of the stand-in
POLISH = 24  # solves


@dataclass(frozen=True)
class Annealer:
    """What is searched. `solve(protocol, initial, rough, heat, report)` gives a run, which is `rough` if it need only
    rank protocols, and has the temperature multiplied by `heat`. The rest describes it to the stand-in."""

    model: Model
    baths: tuple[Environment, ...]
    equation: Any
    solve: Callable[[Protocol, Any, bool, float, Report], Run]


class Search:
    """One search. It keeps the best run so far, so that `finish` works however early `steps` is left."""

    def __init__(
        self,
        annealer: Annealer,
        duration: float,
        *,
        shape: str = "free",
        objective: Any = "success",
        initial: Any = None,
        overhead: float = 0,
        s_error: float = 0,
        effort: float = 1,
        seed: int | None = None,
        **given: Any,
    ) -> None:
        """The arguments are those of `best_protocol`."""
        if unknown := given.keys() - {field.name for field in fields(Limits)}:
            raise InputError(f"best_protocol has no option {min(unknown)!r}; help(qa.best_protocol) lists them")
        limits, s_error = Limits(duration, **given), checks.number("s_error", s_error, 0, 0.5)
        Shape.check(shape, limits)
        if shape == "reverse" and initial is None:
            raise checks.refusal("initial", 'the state from which shape="reverse" starts, such as "0110"', initial)
        self.annealer, self.limits, self.name, self.initial = annealer, limits, shape, initial
        self.objective = objective_of(objective, annealer.model, overhead)
        self.shifts = [-s_error, s_error] if s_error else []
        self.state = None if initial is None else annealer.model.state(initial)
        self.seed = randbits(32) if seed is None else checks.integer("seed", seed)
        self.effort = checks.number("effort", effort, 0.01, 1000)
        self.report: Report = lambda fraction: None
        self.tried: dict[bytes, float] = {}
        self.runs: list[Run] = []  # kept only for an objective that learns from them
        self.best: Run | None = None
        self.x: np.ndarray | None = None
        self.landscape = xr.Dataset()

    def steps(self, report: Report) -> Iterator[BestProtocol]:
        """Search, and yield the best so far at each stage. Its figures are rough."""
        self.report, reverse, whole = portion(report, 0, 0.04), self.name == "reverse", self.limits.duration
        with one_blas_thread():
            self.plain = self._quietly(forward(whole), None if reverse else self.initial, rough=True)
            if reverse:
                turn = Shape(self.name, self.limits, np.array([0.0, 1.0]), whole)
                self._try(turn.protocol(turn.encode([turn.place(0.5)], [1, 0, 1], whole)))
            else:
                self._try(forward(whole), run=self.plain)
            self.report = portion(report, 0.04, 0.08)
            stand_in = self._stand_in()
        yield self._result()
        for _ in self._on_one_thread(self._propose(stand_in, portion(report, 0.08, 0.65))):
            yield self._result()
        with one_blas_thread():
            self._polish(portion(report, 0.65, 0.85))
        yield self._result()

    def finish(self, report: Report, stopped: bool = False) -> BestProtocol:
        """Solve the best protocol and the plain anneal afresh, at full accuracy."""
        assert self.best
        reverse, linear, best = self.name == "reverse", self.plain.inputs["protocol"], self.best.inputs["protocol"]
        self.report = portion(report, 0.85, 0.89)
        self.plain = self._quietly(linear, None if reverse else self.initial, rough=False)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.best = self.annealer.solve(best, self.initial, False, 1.0, portion(report, 0.89, 0.94))
        if not reverse and self.objective.score(self.plain) > self.objective.score(self.best):
            self.best, caught = self.annealer.solve(linear, self.initial, False, 1.0, lambda _: report(0.94)), []
        for each in caught:
            warn(str(each.message), each.category)
        self.report, result = lambda _: report(0.97), self._result(stopped)
        if not stopped:
            result.sensitivity  # noqa: B018  (it is solved now, and kept)
        self.report = lambda fraction: None
        report(1.0)
        return result

    def _stand_in(self) -> StandIn:
        assert self.best
        model, baths, equation = self.annealer.model, self.annealer.baths, self.annealer.equation
        if equation == "polaron":  # weak coupling is a poor guide to it, so the polish is longer
            baths = tuple(replace(bath, width=0) if isinstance(bath, Hybrid) else bath for bath in baths)
        levels = min(max(self.best.levels, 16 if baths else 32), MOST_LEVELS)
        stations = Stations(model, baths, self.state, levels, 3 * MOST_LEVELS // 2, self.report)
        found = {"gap": ("s", stations.gap, {"units": "rad/ns"}), "rate": ("s", stations.rate, {"units": "1/ns"})}
        self.landscape = xr.Dataset(found, {"s": stations.s})
        self.shape = Shape(self.name, self.limits, stations.s, 0.1 / model.energy_scale)
        return StandIn(stations, self.name == "reverse", equation == "secular")

    def _propose(self, stand_in: StandIn, report: Report) -> Iterator[None]:
        """Let the stand-in descend, and solve its leaders."""
        shape, effort, done = self.shape, self.effort * min(1, 24 / stand_in.size), 0

        def tick() -> None:
            nonlocal done
            done += 1
            report(min(done / expected, 1))

        count = max(6, round((10 if self.name == "free" else 24) * effort))
        groups = {}
        for time in durations(stand_in.stations, shape):
            random = np.random.default_rng([self.seed, round(8 * np.log2(time)) % 2**20])
            groups[time] = starts(stand_in.stations, shape, time, count, random)
        plan = Proposer.plan(self.name, effort)
        passes = 2 if self.objective.learns else 1
        expected = passes * (len(groups) * (count + plan[0][2]) + sum((a + b) * (n + 2) for a, b, n in plan))
        proposer = Proposer(stand_in, shape, self.objective, [0.0, *self.shifts], tick)
        self.report = lambda _: report(min(done / expected, 1))
        if self._unguided:
            every = np.vstack([*groups.values()])
            for x in np.random.default_rng(self.seed).permutation(every)[: max(8, round(24 * effort))]:
                self._try(shape.protocol(x), x)
        for _ in range(passes):
            proposer.operator = self.objective.guide(stand_in, self.runs)
            for number, leaders in enumerate(proposer.rounds(groups, effort)):
                for x in leaders[: 3 if number == len(plan) else 1]:
                    self._try(shape.protocol(x), x)
                yield

    def _polish(self, report: Report) -> None:
        """A few steps with the solver itself, since the stand-in is slightly off."""
        if (start := self.x) is None:
            return
        shape, done = self.shape, 0
        budget = round(POLISH * self.effort * (4 if self._unguided else 1))
        moves = np.eye(len(start))
        if self.name != "free":  # the shares count only by their ratios
            moves = np.delete(moves, 1, axis=0)
        elif budget < 3 * len(start):  # only shift every corner, or stretch the time
            moves = np.array([moves[: shape.corners].sum(axis=0), moves[-1]])[shape.corners == 0 :]
            budget //= 1 if self._unguided else 2

        def loss(step: np.ndarray) -> float:
            nonlocal done
            done += 1
            x = (start + step @ moves).clip(shape.low, shape.high)
            return -self._try(shape.protocol(x), x) / scale

        self.report, scale = lambda _: report(min(done / budget, 1)), abs(max(self.tried.values())) or 1
        if budget > 2 * len(moves) + 1 and np.isfinite(scale):
            reach = SPAN if self._unguided else 1
            room = [((shape.low - start)[move > 0].min(), (shape.high - start)[move > 0].max()) for move in moves]
            box = Bounds(*np.clip(room, -reach, reach).T)
            options = {"maxfev": budget, "initial_tr_radius": 0.5 if self._unguided else 0.1, "final_tr_radius": 2e-3}
            minimize(loss, np.zeros(len(moves)), method="COBYQA", bounds=box, options=options)

    @property
    def _unguided(self) -> bool:
        return self.objective.learns or self.annealer.equation == "polaron"

    def _try(self, protocol: Protocol, x: np.ndarray | None = None, run: Run | None = None) -> float:
        """A protocol's score by the solver."""
        if (key := protocol.points.tobytes()) not in self.tried:
            run = run or self._quietly(protocol, self.initial, rough=True)
            others = [self._quietly(off_by(protocol, shift), self.initial, rough=True) for shift in self.shifts]
            score = float(np.mean([self.objective.score(each) for each in (run, *others)]))
            if self.best is None or score > max(self.tried.values()):
                self.best = run
            if x is not None and (self.x is None or score > self._score_of_x):
                self.x, self._score_of_x = x, score
            self.tried[key] = score
            self.runs += [run] * self.objective.learns
        return self.tried[key]

    def _quietly(self, protocol: Protocol, initial: Any, rough: bool, heat: float = 1.0) -> Run:
        """Only the run that is returned may warn."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            return self.annealer.solve(protocol, initial, rough, heat, self.report)

    def _perturbed(self, protocol: Protocol, heat: float) -> Run | None:
        if heat != 1 and not any(isinstance(bath, Ohmic) for bath in self.annealer.baths):
            return None
        return self._quietly(protocol, self.initial, True, heat)

    def _result(self, stopped: bool = False) -> BestProtocol:
        assert self.best
        values = self.objective.sign * np.array([*self.tried.values()])
        units = {"units": "ns"} if self.objective.name == "time_to_solution" else {}
        history = xr.DataArray(values, {"trial": 1 + np.arange(len(values))}, "trial", self.objective.name, units)
        found = self.best, self.plain, history, self.landscape
        return BestProtocol(*found, self.seed, stopped, self.objective, self._perturbed)

    @staticmethod
    def _on_one_thread(steps: Iterator[None]) -> Iterator[None]:
        """The limit on BLAS is lifted at each yield, where the caller's code runs."""
        while True:
            with one_blas_thread():
                if next(steps, False) is False:
                    return
            yield
