"""The stand-in proposes, and the solver decides."""

from collections.abc import Iterator
from dataclasses import fields
from secrets import randbits
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import Bounds, minimize

from qalab import checks
from qalab.caught import catching
from qalab.describe.bath import Ohmic
from qalab.describe.protocol import Protocol, forward
from qalab.errors import AccuracyWarning, InputError, warn
from qalab.progress import Report, portion
from qalab.studies.protocols.annealer import Annealer, Trial
from qalab.studies.protocols.objectives import objective_of
from qalab.studies.protocols.proposals import Proposer
from qalab.studies.protocols.result import BestProtocol
from qalab.studies.protocols.shapes import SPAN, Limits, Shape, off_by
from qalab.studies.protocols.stand_in import StandIn
from qalab.studies.protocols.starts import durations, starts
from qalab.studies.protocols.stations import Stations
from qalab.threads import one_blas_thread

SECTOR_LEVELS, ALL_LEVELS = 48, 72  # the most that the stand-in keeps
SOLVES = 24  # of a polish, and of a survey


def _rising(report: Report) -> Report:
    """A solver may start again with more levels, but the search's bar should not go back."""
    most = 0.0

    def rising(fraction: float) -> None:
        nonlocal most
        report(most := max(most, fraction))

    return rising


class Search:
    """One search. It keeps the `best` trial so far, so that `finish` works however early `steps` is left."""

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
        **limits: Any,
    ) -> None:
        """The arguments are those of `best_protocol`."""
        if unknown := limits.keys() - {field.name for field in fields(Limits)}:
            raise InputError(f"best_protocol has no option {min(unknown)!r}; help(qa.best_protocol) lists them")
        self.annealer, self.limits, self.initial = annealer, Limits(duration, **limits), initial
        Shape.check(shape, self.limits)
        self.name, self.reverse = shape, shape == "reverse"
        if self.reverse and initial is None:
            raise checks.refusal("initial", 'the state from which shape="reverse" starts, such as "0110"', initial)
        self.state = None if initial is None else annealer.model.state(initial)
        self.objective = objective_of(objective, annealer.model, overhead)
        s_error = checks.number("s_error", s_error, 0, 0.5)
        self.shifts = [part * s_error for part in (-1, -0.5, 0.5, 1) if s_error]
        self.effort = checks.number("effort", effort, 0.01, 1000) / (2 if s_error else 1)
        self.seed = randbits(32) if seed is None else checks.integer("seed", seed)
        self.unguided = self.objective.learns or not annealer.trusted
        self.report: Report = lambda fraction: None
        self.scores: dict[bytes, float] = {}
        self.trials: list[Trial] = []  # kept only for an objective that learns from them
        self.plain: Trial
        self.best: Trial | None = None
        self.leader: tuple[float, np.ndarray] | None = None  # the best score and x within the shape's box
        self.landscape = xr.Dataset()

    def steps(self, report: Report) -> Iterator[BestProtocol]:
        """Search, and yield the best so far at each stage. Its figures are rough."""
        stages = self._stages(_rising(report))
        while True:
            with one_blas_thread():  # but not while the caller's code runs
                if next(stages, False) is False:
                    return
            yield self._result(self.best)

    def finish(self, report: Report, stopped: bool = False) -> BestProtocol:
        """Solve the best protocol and the plain anneal afresh, at full accuracy."""
        assert self.best
        report = _rising(report)
        self.report = portion(report, 0.85, 0.89)
        self.plain, plain_doubts = self._solve(self.plain.protocol, rough=False, plain=True)
        self.report = portion(report, 0.89, 0.95)
        best, doubts = (self.plain, plain_doubts)
        if self.reverse or self.best.protocol is not self.plain.protocol:
            best, doubts = self._solve(self.best.protocol, rough=False)
        if not self.reverse and self.objective.score(self.plain) > self.objective.score(best):
            best, doubts = self.plain, plain_doubts
        self.report, result = lambda _: report(0.95), self._result(best, stopped)
        if not stopped:
            result.sensitivity  # noqa: B018  (it is solved now, and kept)
        self.report = lambda fraction: None
        report(1.0)
        for each in doubts:
            warn(str(each), type(each))
        return result

    def _stages(self, report: Report) -> Iterator[None]:
        self.report, whole = portion(report, 0, 0.02), self.limits.duration
        self.plain = self._solve(forward(whole), plain=True)[0]
        self.report = portion(report, 0.02, 0.04)
        if self.reverse:
            turn = Shape(self.name, self.limits, np.array([0.0, 1.0]), whole)
            self._try(turn.protocol(turn.encode([SPAN / 2], [1, 0, 1], whole)))
        else:
            self._try(self.plain.protocol, trial=self.plain)
        stand_in = self._stand_in(portion(report, 0.04, 0.08))
        yield
        shape = Shape(self.name, self.limits, stand_in.stations.s, 0.1 / self.annealer.model.energy_scale)
        yield from self._propose(stand_in, shape, portion(report, 0.08, 0.7))
        self._polish(shape, portion(report, 0.7, 0.85))
        yield

    def _stand_in(self, report: Report) -> StandIn:
        assert self.best
        annealer = self.annealer
        levels = min(max(self.best.run.levels, 16 if annealer.baths else 32), SECTOR_LEVELS)
        stations = Stations(annealer.model, annealer.baths, self.state, levels, ALL_LEVELS, report)
        found = {"gap": ("s", stations.gap, {"units": "rad/ns"}), "rate": ("s", stations.rate, {"units": "1/ns"})}
        self.landscape = xr.Dataset(found, {"s": stations.s})
        return StandIn(stations, self.reverse, annealer.secular, annealer.filter)

    def _propose(self, stand_in: StandIn, shape: Shape, report: Report) -> Iterator[None]:
        """Let the stand-in descend, and solve its leaders."""
        effort, groups, done = self.effort * min(1, 24 / stand_in.size), {}, 0
        count = max(6, round((10 if self.name == "free" else 24) * effort))
        for time in durations(stand_in.stations, shape):
            random = np.random.default_rng([self.seed, round(8 * np.log2(time)) % 2**20])
            groups[time] = starts(stand_in.stations, shape, time, count, random)
        plan, passes = Proposer.plan(self.name, effort), 1 + self.objective.learns
        expected = passes * (len(groups) * (count + plan[0][2]) + sum((a + b) * (n + 2) for a, b, n in plan))

        def tick() -> None:
            nonlocal done
            done += 1
            self.report(0)

        self.report = lambda _: report(min(done / expected, 1))
        if self.unguided:
            every = np.random.default_rng(self.seed).permutation(np.vstack([*groups.values()]))
            for x in every[: max(8, round(SOLVES * self.effort))]:
                self._try(shape.protocol(x), x)
        for _ in range(passes):
            operator = self.objective.guide(stand_in, self.trials)
            proposer = Proposer(stand_in, operator, shape, self.objective, [0.0, *self.shifts], tick)
            for number, leaders in enumerate(proposer.rounds(groups, effort)):
                for x in leaders[: 3 if number == len(plan) else 1]:
                    self._try(shape.protocol(x), x)
                yield

    def _polish(self, shape: Shape, report: Report) -> None:
        """Some steps of COBYQA with the solver itself, since the stand-in is slightly off."""
        assert self.leader
        (score, start), done = self.leader, 0
        budget, moves = round(SOLVES * self.effort * (5 if self.unguided else 1)), np.eye(len(start))
        if self.name != "free":  # the shares count only by their ratios
            moves = np.delete(moves, 1, axis=0)
        elif budget < 3 * len(start):  # only shift every corner, or stretch the time
            moves = np.array([moves[: shape.corners].sum(axis=0), moves[-1]])[int(shape.corners == 0) :]
            budget //= 2
        if budget <= 2 * len(moves) + 1 or not np.isfinite(score):
            return

        def loss(step: np.ndarray) -> float:
            nonlocal done
            done += 1
            x = (start + step @ moves).clip(shape.low, shape.high)
            return min((score - self._try(shape.protocol(x), x)) / (abs(score) or 1), 1e3)

        self.report, reach = lambda _: report(min(done / budget, 1)), SPAN if self.unguided else 1
        room = [((shape.low - start)[move > 0].min(), (shape.high - start)[move > 0].max()) for move in moves]
        options = {"maxfev": budget, "initial_tr_radius": 0.5 if self.unguided else 0.1, "final_tr_radius": 2e-3}
        box = Bounds(*np.clip(room, -reach, reach).T)
        minimize(loss, np.zeros(len(moves)), method="COBYQA", bounds=box, options=options)

    def _try(self, protocol: Protocol, x: np.ndarray | None = None, trial: Trial | None = None) -> float:
        """A protocol's score by the solver."""
        if (key := protocol.points.tobytes()) not in self.scores:
            trial = trial or self._solve(protocol)[0]
            others = [self._solve(off_by(protocol, shift))[0] for shift in self.shifts]
            score = float(np.mean([self.objective.score(each) for each in (trial, *others)]))
            if self.best is None or score > max(self.scores.values()):
                self.best = trial
            self.scores[key] = score
            self.trials += [trial] * self.objective.learns
        if x is not None and (self.leader is None or self.scores[key] > self.leader[0]):
            self.leader = self.scores[key], x
        return self.scores[key]

    def _solve(
        self, protocol: Protocol, rough: bool = True, heat: float = 1.0, plain: bool = False
    ) -> tuple[Trial, list[Warning]]:
        """A trial and its warnings, which matter only if it is the one returned."""
        with catching(AccuracyWarning) as doubts:
            initial = None if plain and self.reverse else self.initial
            return Trial(protocol, self.annealer.solve(protocol, initial, rough, heat, self.report)), doubts

    def _success(self, protocol: Protocol, heat: float) -> float | None:
        if heat != 1 and not any(isinstance(bath, Ohmic) for bath in self.annealer.baths):
            return None
        known = self.best if self.best and heat == 1 and protocol is self.best.protocol else None
        return (known or self._solve(protocol, heat=heat)[0]).run.success

    def _result(self, best: Trial | None, stopped: bool = False) -> BestProtocol:
        assert best
        aim, values = self.objective, np.array([*self.scores.values()])
        history = xr.DataArray(aim.sign * values, {"trial": 1 + np.arange(len(values))}, "trial", aim.name)
        history.attrs = {"units": "ns"} if aim.name == "time_to_solution" else {}
        (protocol, run), (linear, plain) = best, self.plain
        facts = history, self.landscape, self.seed, stopped, self._success
        return BestProtocol(protocol, run, linear, plain, aim.name, aim.value(best), aim.value(self.plain), *facts)
