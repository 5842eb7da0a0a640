"""What a search may aim for."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qalab import checks
from qalab.analysis.success import time_to_solution
from qalab.errors import InputError
from qalab.models.model import Model
from qalab.results.run import Run
from qalab.studies.protocols.annealer import Trial
from qalab.studies.protocols.stand_in import StandIn


class Objective:
    """The highest success. The others change what they must."""

    name, sign, learns = "success", 1, False  # with sign -1, lower is better

    def value(self, trial: Trial) -> float:
        """The figure that the user sees."""
        return trial.run.success

    def score(self, trial: Trial) -> float:
        """Higher is better."""
        return self.sign * self.value(trial)

    def guide(self, stand_in: StandIn, trials: Sequence[Trial]) -> np.ndarray:
        """The operator whose final mean the stand-in follows, given the trials so far."""
        return stand_in.success()

    def loss(self, mean: Any, duration: Any) -> Any:
        """What the optimiser lowers. It is in logarithms, which keep their slope near a success of 0 or 1."""
        return -np.log(1e-9 - np.log1p(-np.clip(mean, 0, 1) * (1 - 1e-4)))


class TimeToSolution(Objective):
    """The least time to 99% confidence, where each read costs its duration and an overhead."""

    name, sign = "time_to_solution", -1

    def __init__(self, overhead: float) -> None:
        self.overhead = overhead

    def value(self, trial: Trial) -> float:
        return float(time_to_solution(trial.run.success, trial.protocol.duration + self.overhead))

    def loss(self, mean: Any, duration: Any) -> Any:
        return super().loss(np.minimum(mean, 0.99), duration) + np.log(duration + self.overhead)


class Energy(Objective):
    """The lowest mean of the problem's energy in its own units or, with no problem, of H(1) in rad/ns."""

    name, sign = "energy", -1

    def __init__(self, model: Model) -> None:
        self.energies = model.problem_energies
        self.final = model.hamiltonian(1) if self.energies is None else None

    def value(self, trial: Trial) -> float:
        if self.final is None:
            return float(trial.run.probabilities.values @ self.energies)
        state = trial.run.state
        return float((np.vdot(state, self.final @ state) if state.ndim == 1 else np.trace(self.final @ state)).real)

    def guide(self, stand_in: StandIn, trials: Sequence[Trial]) -> np.ndarray:
        energies = stand_in.stations.at[-1].energies[: stand_in.size] if self.energies is None else self.energies
        lowness = (energies.max() - energies) / (np.ptp(energies) or 1)
        return np.diag(lowness) if self.energies is None else stand_in.measuring(lowness)


class Own(Objective):
    """The highest value of the user's function. The stand-in follows a linear fit of it to the trials so far."""

    learns = True

    def __init__(self, function: Callable[[Run], Any]) -> None:
        self.function, self.name = function, getattr(function, "__name__", "<").partition("<")[0] or "objective"
        self.per_time = 0.0

    def value(self, trial: Trial) -> float:
        return checks.number("what objective returns for a run", self.function(trial.run))

    def guide(self, stand_in: StandIn, trials: Sequence[Trial]) -> np.ndarray:
        longest = max(protocol.duration for protocol, _ in trials)
        rows = np.array([[p.duration / longest, run.success, *run.probabilities.values] for p, run in trials])
        values = np.array([*map(self.value, trials)])
        values = (values - values.mean()) / (np.ptp(values) or 1)
        weights = np.linalg.lstsq(rows - rows.mean(axis=0), values, rcond=1e-3)[0]
        self.per_time = weights[0] / longest
        return weights[1] * stand_in.success() + stand_in.measuring(weights[2:])

    def loss(self, mean: Any, duration: Any) -> Any:
        return -3 * (mean + self.per_time * duration)


def objective_of(objective: Any, model: Model, overhead: Any) -> Objective:
    """The checked arguments `objective` and `overhead`."""
    overhead = checks.number("overhead", overhead, 0)
    if not callable(objective):
        checks.choice(
            "objective, unless it is a function of a run,", objective, ("success", "time_to_solution", "energy")
        )
    if objective == "time_to_solution":
        return TimeToSolution(overhead)
    if overhead:
        raise InputError('overhead is the time that each read adds, so it needs objective="time_to_solution"')
    return Own(objective) if callable(objective) else Energy(model) if objective == "energy" else Objective()
