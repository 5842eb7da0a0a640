"""Finds the best protocol."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from qalab import checks
from qalab.describe.bath import Baths, Ohmic, listed
from qalab.describe.hybrid import Hybrid
from qalab.describe.protocol import Protocol
from qalab.models.model import Model
from qalab.progress import Progress, Report, interruptible, reporting
from qalab.results.run import Run
from qalab.solvers.master_equation import master_equation
from qalab.solvers.schrodinger import schrodinger
from qalab.studies.protocols.annealer import Annealer
from qalab.studies.protocols.result import BestProtocol
from qalab.studies.protocols.search import Search

ROUGH = 1e-3  # the tolerance of a trial with a bath


def best_protocol(
    model: Model,
    bath: Baths | None,
    duration: float,
    *,
    shape: str = "free",
    objective: str | Callable[[Run], float] = "success",
    initial: Any = None,
    points: int = 12,
    max_slope: float | None = None,
    min_duration: float = 0,
    time_step: float | None = None,
    overhead: float = 0,
    s_error: float = 0,
    effort: float = 1,
    seed: int | None = None,
    progress: Progress = True,
    **options: Any,
) -> BestProtocol:
    """Search for the best s(t) that takes at most `duration` ns. `bath` is None for a closed system.

    shape: "free" rises from s = 0 to 1 through `points` points. "pause" is a linear anneal with one pause, and
        "quench" has its own slope after that. "reverse" goes down from s = 1 and `initial`, pauses, and goes back up.
    objective: the highest "success"; the least "time_to_solution" (to 99%), where each read adds `overhead` ns; the
        lowest mean "energy", in the problem's units; or the highest value of your own function of a run.
    max_slope, min_duration, time_step: the largest |ds/dt| in 1/ns; the least time, and what times are multiples of.
    s_error: aim for the mean of five runs, with s off by up to this either way. The result is then less fragile, and
        takes about three times as long.
    effort: scales the number of trials. The search is local, from many starts, so it proves no optimum.
    seed: repeats a search. By default a fresh one, which the result keeps.
    progress: as for a solver. Ctrl-C, or a StopIteration from your function, ends the search with the best so far.
    options: `equation` ("auto"), `tol`, `levels` and `observables`, for `master_equation` or `schrodinger`.

    Returns a `BestProtocol`: the `protocol`, with its `run` and `success` from a fresh solve, which alone may warn; the
    `plain_success` of a linear anneal, which only a reverse one can fall below; its `sensitivity` to errors in s and in
    the temperature; and an `anneal_schedule` for Ocean.

    >>> qubit = qa.ising([1], {}, qa.schedules.linear(1, 1))
    >>> best = qa.best_protocol(qubit, None, 5, effort=0.2, seed=1)
    >>> best.success > 0.99 > best.plain_success
    True
    """
    limits = {"points": points, "max_slope": max_slope, "min_duration": min_duration, "time_step": time_step}
    aims = {"shape": shape, "objective": objective, "initial": initial, "overhead": overhead, "s_error": s_error}
    return carry_out(searching(model, bath, duration, effort=effort, seed=seed, **limits, **aims, **options), progress)


def searching(model: Model, bath: Baths | None, duration: float, **options: Any) -> Search:
    """The search for these arguments of `best_protocol`, checked and not yet begun."""
    checks.instance("model", model, Model, "qa.ising(h, J, schedule)").require_quantum_size()
    baths = () if bath is None else listed(bath)
    equation, tol = options.pop("equation", None) or "auto", checks.number("tol", options.pop("tol", 1e-4), 1e-10, 0.1)
    passed: dict[str, Any] = {name: options.pop(name) for name in ("levels", "observables") if name in options}
    own = callable(options.get("objective"))  # which may read the run at any time

    def solve(protocol: Protocol, initial: Any, rough: bool, heat: float, report: Report) -> Run:
        times = [protocol.duration] if rough and not own else None
        given: dict[str, Any] = {"initial": initial, "times": times, "progress": report, **passed}
        if bath is None:
            return schrodinger(model, protocol, tol=tol, **given)
        warmed = [replace(b, temperature=heat * b.temperature) if isinstance(b, Ohmic) else b for b in baths]
        given |= {"equation": equation, "tol": max(tol, ROUGH) if rough else tol}
        return master_equation(model, protocol, bath if heat == 1 else warmed, **given)

    weak = tuple(replace(b, width=0) if equation == "polaron" and isinstance(b, Hybrid) else b for b in baths)
    return Search(Annealer(solve, model, weak, equation == "secular", equation != "polaron"), duration, **options)


def carry_out(search: Search, progress: Progress) -> BestProtocol:
    """Search to the end, or until the user stops it."""
    with reporting(progress, "best protocol") as shown:

        def report(fraction: float) -> None:
            try:
                shown(fraction)
            except StopIteration as stop:  # which could not pass through a generator
                raise KeyboardInterrupt from stop

        try:
            with interruptible():
                for _ in search.steps(report):
                    pass
                return search.finish(report)
        except KeyboardInterrupt as stop:
            if search.best is None:
                raise (stop.__cause__ or stop) from None
    return search.finish(lambda fraction: None, stopped=True)
