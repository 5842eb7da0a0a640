"""One ensemble as several calls of its solver, whose runs join into that of a single call."""

import inspect
from typing import Any

import numpy as np

from qalab import checks
from qalab.errors import InputError
from qalab.methods.ensemble import Ensemble
from qalab.results.merge import merge
from qalab.results.run import Run
from qalab.solvers.traits import Solver, accepts, traits_of, unwrapped


class Split:
    """The call solver(*arguments, count=count, seed=seed, first=first, **options), ready to be made in parts."""

    def __init__(
        self, solver: Solver, arguments: tuple, count: int, seed: int | None, first: int, options: dict[str, Any]
    ) -> None:
        if not all(accepts(solver, name) for name in ("count", "seed", "first")):
            raise checks.refusal("solver", "one that samples, such as qa.trajectories", solver)
        try:
            inspect.signature(solver).bind(*arguments, **options, count=count, seed=seed, first=first)
        except TypeError as error:
            raise InputError(f"these are not the arguments of the solver: {error}") from None
        given = unwrapped(solver)[1] | options
        self.solver, self.arguments, self.options, self.takes_paths = solver, arguments, options, "paths" in given
        seed = given.get("seed") if seed is None else seed
        self.whole = Ensemble.checked(count, seed, first, 1, given.get("paths", 0))
        self.starts = None
        if np.ndim(given.get("initial", ())) == 2 and traits_of(solver, *arguments, **options).classical:
            self.starts = checks.array("initial", given["initial"], 2)
            if len(self.starts) != self.whole.count:
                raise checks.refusal("the rows of initial", f"one for each of the {count} samples", len(self.starts))

    def run(self, start: int, stop: int, **more: Any) -> Run:
        """The samples from `start` to before `stop`, counted from the first of the whole."""
        first, count = self.whole.first + start, stop - start
        share = more | self.options | {"count": count, "seed": self.whole.seed, "first": first}
        share |= {"paths": self.whole.paths_in(first, count)} if self.takes_paths else {}
        share |= {} if self.starts is None else {"initial": self.starts[start:stop]}
        return self.solver(*self.arguments, **share)

    def join(self, runs: list[Run]) -> Run:
        """The run of the parts so far. A wrapper that sets `paths` itself has kept that many of every part."""
        whole = merge(runs)
        if self.takes_paths or "path" not in whole.data.dims:
            return whole
        paths = max(run.inputs["paths"] for run in runs)
        return Run(whole.data.isel(path=slice(paths)), {**whole.inputs, "paths": paths})
