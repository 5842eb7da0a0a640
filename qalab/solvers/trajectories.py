"""The adiabatic master equation, unravelled into quantum jumps."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from qalab import checks, limits
from qalab.describe.bath import Baths
from qalab.describe.feedback import Feedback
from qalab.describe.protocol import Protocol
from qalab.methods.ensemble import Ensemble
from qalab.methods.jumps.trajectories import BATCH, Trajectories
from qalab.methods.setup import Setup
from qalab.models.model import Model
from qalab.progress import Progress, portion, reporting
from qalab.results.assemble import assemble
from qalab.results.run import Run
from qalab.solvers.choice import choose, solve
from qalab.solvers.traits import solver
from qalab.threads import one_blas_thread


@solver()
def trajectories(
    model: Model,
    protocol: Protocol,
    bath: Baths,
    *,
    equation: str | None = None,
    feedback: Feedback | None = None,
    count: int = 1000,
    seed: int | None = None,
    paths: int = 0,
    keep_jumps: bool = True,
    first: int = 0,
    threads: int | None = None,
    initial: Any = None,
    times: ArrayLike | None = None,
    levels: int | None = None,
    tol: float = 1e-4,
    observables: Mapping[str, Any] | None = None,
    progress: Progress = True,
) -> Run:
    """Average pure states that drift under H + H_LS - (i/2) sum gamma L^+ L and jump to L psi (thesis, chapter 1).

    A jump comes at the rate gamma(w) |L psi|^2, in 1/ns. The mean solves `master_equation`, whose options it shares.

    equation: "secular", "ule" or "auto". ULE has one L for each channel, so its jumps end in superpositions.
    feedback: a correction for each excitation that is detected, applied after its delay (thesis, chapter 3).
    count, seed: a seed gives the same trajectories on any number of `threads`. By default a fresh one is drawn.
    paths: how many single trajectories to keep in `run.paths`.
    keep_jumps: whether to keep every jump in `run.jumps`, and every detection in `run.table("detection")`.
    first: the number of the first trajectory, for running one ensemble in parts that `qa.merge` joins.

    A ULE jump's `source` and `target` are the likeliest levels before and after it. A detection's `feedback_time` is
    NaN if it was ignored, or its correction dropped.

    Returns a `Run` of the means, each with its standard error, and with the `jumps` and `paths` that were kept.

    >>> anneal = qa.ising([1], {}, qa.schedules.linear(2, 2)), qa.forward(100), qa.Ohmic(1e-3)
    >>> run = qa.trajectories(*anneal, count=500, seed=1)
    >>> abs(run.success - qa.master_equation(*anneal).success) < 4 * run.success_error
    True
    """
    setup = Setup.checked(model, protocol, initial, times, levels, tol, observables)
    setup.add_bath(bath, feedback)
    if equation not in (None, "auto", "secular", "ule"):
        raise checks.refusal("equation", '"auto", "secular" or "ule", as the others have no jump operators', equation)
    choose(setup, equation)
    ensemble = Ensemble.checked(count, seed, first, threads, paths)
    keep_jumps = checks.flag("keep_jumps", keep_jumps)
    limits.require_room("the success of each trajectory", 8 * ensemble.count, "run it in parts with first=")
    pilot = min(max(1 / (1 + ensemble.count / (1000 + 4 * model.dimension)), 0.05), 0.8)  # about its part of the work
    with reporting(progress, "trajectories") as report, one_blas_thread():
        method = Trajectories(*solve(setup, portion(report, 0, pilot), keep_steps=True), ensemble)
        limits.require_room("the jumps", keep_jumps * 44 * method.jumps_each * ensemble.count, "pass keep_jumps=False")
        tally = ensemble.tally(partial(method.batch, keep_jumps=keep_jumps), BATCH, portion(report, pilot, 1))
    inputs = setup.inputs | ensemble.facts | {"paths": ensemble.paths, "keep_jumps": keep_jumps}
    return assemble("trajectories", inputs, method.results(tally) | ensemble.facts)
