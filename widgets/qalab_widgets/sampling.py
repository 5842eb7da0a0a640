"""Runs that sharpen as their samples arrive."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import qalab as qa
from qalab import checks
from qalab.progress import Progress, portion, reporting
from qalab.studies.splitting import Split

SOLVERS = {"Master equation": "master_equation", "Trajectories": "trajectories", "Closed system": "schrodinger"}
UNRAVELLED = {"Automatic": "auto", "Secular": "secular", "ULE": "ule"}  # the equations that trajectories take
EQUATIONS = UNRAVELLED | {
    "Bloch-Redfield": "bloch_redfield",
    "TCL2": "tcl2",
    "Coarse-grained": "cgme",
    "Polaron": "polaron",
}


def sharpen(
    solver: Callable[..., qa.Run],
    *args: Any,
    count: int,
    seed: int | None = None,
    start: int = 200,
    progress: Progress = False,
    **options: Any,
) -> Iterator[qa.Run]:
    """Yield a sampling solver's run with `start` samples, then five times as many, and so on up to `count`.

    No sample is drawn twice, and the last run is the one that a single call would give.
    """
    split = Split(solver, args, count, seed, options.pop("first", 0), options)
    count, runs, done, goal = split.whole.count, [], 0, checks.integer("start", start, 1)
    with reporting(progress, "sampling") as report:
        while done < count:
            goal = count if 2 * goal > count else goal
            runs.append(split.run(done, goal, progress=portion(report, done / count, goal / count)))
            yield runs[0] if len(runs) == 1 else split.join(runs)
            done, goal = goal, 5 * goal


@dataclass(frozen=True)
class Solver:
    """One of the engine's solvers by name, with the count and seed that trajectories need.

    `equation` is the engine's argument of that name. A closed system ignores it, as it does the bath.
    """

    name: str = "master_equation"
    count: int = 1000
    seed: int = 1
    equation: str | None = None

    def __post_init__(self) -> None:
        checks.choice("solver_name", self.name, SOLVERS.values())

    def __call__(self, model: qa.Model, protocol: qa.Protocol, bath: Any, **options: Any) -> qa.Run:
        if self.name == "schrodinger":
            return qa.schrodinger(model, protocol, **options)
        options = {"equation": self.equation} | options
        if self.name == "master_equation":
            return qa.master_equation(model, protocol, bath, **options)
        return qa.trajectories(model, protocol, bath, count=self.count, seed=self.seed, **options)

    def runs(self, model: qa.Model, protocol: qa.Protocol, bath: Any, **options: Any) -> Iterator[qa.Run]:
        """Yield ever sharper runs, or the only one."""
        if self.name == "trajectories":
            options = {"equation": self.equation} | options
            yield from sharpen(qa.trajectories, model, protocol, bath, count=self.count, seed=self.seed, **options)
        else:
            yield self(model, protocol, bath, **options)
