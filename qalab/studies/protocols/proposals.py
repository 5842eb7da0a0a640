"""Descents on the stand-in, from many starts at first and from fewer in each round."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from math import ceil

import numpy as np
from scipy.optimize import Bounds, minimize

from qalab.equations.memory import bandwidth
from qalab.solvers.validity import FAST
from qalab.studies.protocols.objectives import Objective
from qalab.studies.protocols.shapes import Shape, shifted
from qalab.studies.protocols.stand_in import StandIn
from qalab.studies.protocols.starts import RUNG
from qalab.studies.protocols.stations import Stations

# How many descents each round has, from the best duration's starts and from the others, and the trials of each
ROUNDS = {"free": ((5, 0, 14), (3, 2, 35), (1, 1, 80)), "other": ((6, 0, 10), (3, 2, 25))}
MARGIN, LUCK = 0.005, 0.05  # of the loss: what counts as a gain, and what one descent may gain over another by chance
ESCAPE = 0.01  # the amplitude that the ground level may lose to levels that the stand-in lacks
STEP = 1e-5


@dataclass(order=True)
class Found:
    """A point of the box, ordered by its loss, and the duration among whose starts it began."""

    loss: float
    x: np.ndarray = field(compare=False)
    rung: float = field(compare=False)


@dataclass
class Proposer:
    """Lowers the objective's loss for the mean of `operator` over the `shifts` in s, and a small toll on haste."""

    stand_in: StandIn
    operator: np.ndarray
    shape: Shape
    objective: Objective
    shifts: Sequence[float]
    tick: Callable[[], None]  # is called at each trial

    def __post_init__(self) -> None:
        self.haste = _haste(self.stand_in.stations)

    def rounds(self, groups: dict[float, np.ndarray], effort: float) -> Iterator[list[np.ndarray]]:
        """The optima after each round, best first, from the starts for each duration.

        Most of the work goes to the duration that looks best. If more time is of no use, that work is the same
        whatever the limit, and so is the result.
        """

        def standing(found: Found) -> float:
            """The last rung moves with the limit. If it leaves half its time unused, it must not win by chance."""
            return found.loss + LUCK * (found.rung == max(groups) and self._spare(found) < found.rung / 2)

        ranked = {
            time: sorted(Found(self._losses(x[None])[0], x, time) for x in group) for time, group in groups.items()
        }
        yield [min(group[0] for group in ranked.values()).x]
        plan = self.plan(self.shape.name, effort)
        scouts = {time: self._descend(group[0], plan[0][2]) for time, group in ranked.items()}
        taken = self._spare(min(scouts.values(), key=standing))
        best = min(groups, key=lambda time: abs(np.log(time / max(taken, 1e-300))))
        home, away = [scouts.pop(best), *ranked[best][1:]], sorted(scouts.values(), key=standing)
        for at_home, others, trials in plan:
            home = sorted(self._descend(each, trials) for each in home[:at_home])
            away = sorted((self._descend(each, trials) for each in away[:others]), key=standing) if others else away
            yield [each.x for each in sorted(home + [each for each in away if standing(each) < home[0].loss - MARGIN])]

    @staticmethod
    def plan(shape: str, effort: float) -> list[tuple[int, int, int]]:
        """The rounds, for this effort."""
        rounds, patience = ROUNDS.get(shape, ROUNDS["other"]), min(2 * effort, 1) * max(effort, 1) ** 0.5
        return [(ceil(a * effort), ceil(b * effort), max(3, round(n * patience))) for a, b, n in rounds]

    def _spare(self, found: Found) -> float:
        return self.shape.points(found.x[None])[0][0, -1] - self.shape.fixed

    def _descend(self, start: Found, trials: int) -> Found:
        """L-BFGS-B. A bound steers it even from afar, so it gets its rung's own, and not one that the limit sets."""
        high = np.append(self.shape.high[:-1], min(self.shape.high[-1], np.log(0.6 * RUNG * start.rung)))
        box, options = Bounds(self.shape.low, high), {"maxfun": trials, "maxls": 8, "maxcor": 30}
        found = minimize(self._with_gradient, start.x, jac=True, method="L-BFGS-B", bounds=box, options=options)
        return Found(float(found.fun), found.x, start.rung)

    def _with_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        steps = np.where(x + STEP > self.shape.high, -STEP, STEP)
        losses = self._losses(np.vstack([x, x + np.diag(steps)]))
        return losses[0], (losses[1:] - losses[0]) / steps

    def _losses(self, x: np.ndarray) -> np.ndarray:
        """The loss at the first x and, to first order, at the others."""
        (times, s), means = self.shape.points(x), []
        for shift in self.shifts:
            dwell = np.array([*map(self.stand_in.dwell, times, shifted(s, shift))])
            mean, derivative = self.stand_in.mean(self.operator, dwell[0], gradient=len(x) > 1)
            means.append(mean + (dwell - dwell[0]) @ derivative)
        self.tick()
        return self.objective.loss(np.mean(means, axis=0), times[:, -1]) + self._toll(times, s)

    def _toll(self, times: np.ndarray, s: np.ndarray) -> np.ndarray:
        """Of equally good protocols the gentlest wins, and none gains by outrunning the bath or the stand-in."""
        slopes, grid = abs(np.diff(s)) / (np.diff(times) + 1e-14 * times[:, -1:]), self.shape.grid
        memory, escape = ((abs(np.diff(np.interp(s, grid, each))) * slopes**4).sum(axis=1) for each in self.haste)
        return 1e-3 * np.log1p(memory) + 0.1 * np.log1p(escape)


def _haste(stations: Stations) -> list[np.ndarray]:
    """The integrals over s of two times to the fourth power. A sweep from s = 0 to 1 should take longer than each:

    that in which H moves little within the bath's memory, and that which keeps the ground level from the dropped ones.
    """
    model, lengths = stations.model, np.diff(stations.s)
    memory = max((1 / bandwidth(bath, model.energy_scale) for bath in stations.baths), default=0)
    memory = min(memory, 100 / model.energy_scale) or 0.01 / model.energy_scale
    terms = model.coefficients(stations.s) * [abs(operator).max() for operator in model.operators]
    moves = abs(np.diff(terms, axis=0)).max(axis=1) / (abs(terms).max() or 1)
    escapes = np.sqrt([link.escape[1, frame.order[0]] for link, frame in zip(stations.links, stations.at)])
    return [np.append(0, ((t / lengths) ** 4 * lengths).cumsum()) for t in (memory * moves / FAST, escapes / ESCAPE)]
