"""The adiabatic master equation, unravelled into quantum jumps."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qalab import checks, limits
from qalab.describe.bath import Environment
from qalab.describe.feedback import Feedback
from qalab.describe.protocol import Protocol
from qalab.errors import warn
from qalab.methods.eigenframes import Walk, walk
from qalab.methods.ensemble import Ensemble, mean_and_error
from qalab.methods.jumps.feedback_loop import Loop, close_loop
from qalab.methods.jumps.tables import JumpTables, lay_course
from qalab.methods.jumps.unravel import unravel
from qalab.methods.outcome import Ending, facts
from qalab.methods.setup import Setup, required_bath
from qalab.models.model import Model
from qalab.progress import Progress, portion, reporting
from qalab.results.assemble import assemble
from qalab.results.run import Run
from qalab.threads import one_blas_thread

BATCH = 128
JUMP_COLUMNS = "time", "source", "target", "channel"


def trajectories(
    model: Model,
    protocol: Protocol,
    bath: Environment,
    *,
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

    feedback: a correction for each excitation that is detected, applied after its delay (thesis, chapter 3).
    count, seed: a seed gives the same trajectories on any number of `threads`. By default a fresh one is drawn.
    paths: how many single trajectories to keep in `run.paths`.
    keep_jumps: whether to keep every jump in `run.jumps`, and every detection in `run.table("detection")`.
    first: the number of the first trajectory, for running one ensemble in parts that `qa.merge` joins.
    """
    setup = Setup.checked(model, protocol, required_bath(bath), initial, times, levels, tol, observables)
    setup = setup.with_feedback(feedback)
    ensemble = Ensemble.checked(count, seed, first, threads)
    paths, keep_jumps = min(checks.integer("paths", paths), ensemble.count), checks.flag("keep_jumps", keep_jumps)
    limits.require_room("the success of each trajectory", 8 * ensemble.count, "run it in parts with first=")
    with reporting(progress, "trajectories") as report, one_blas_thread():
        pilot = walk(setup, portion(report, 0, 0.3), keep_moves=True)
        ending, jumps_each = Ending(pilot), rehearse(pilot, ensemble.count)
        limits.require_room("the paths", 8 * paths * len(pilot.marks) * pilot.frames.levels, "keep fewer paths=")
        limits.require_room("the jumps", keep_jumps * 44 * jumps_each * ensemble.count, "pass keep_jumps=False")
        tables = lay_course(pilot, ending)
        loop = None if feedback is None else close_loop(pilot, tables, feedback)
        batches = ensemble.batches(
            lambda start, size, stop: _batch(tables, loop, ensemble, start, size, paths, keep_jumps, stop),
            BATCH,
            portion(report, 0.3, 1),
        )
        sums: dict[str, Any] = defaultdict(float)
        kept: dict[str, list[np.ndarray]] = defaultdict(list)
        for summed, listed in batches:
            sums |= {name: sums[name] + value for name, value in summed.items()}
            for name, value in listed.items():
                kept[name].append(value)
    values: dict[str, Any] = {name: np.concatenate(kept.pop(name)) for name in list(kept)}
    for name in ("populations", "success", *["expectations"] * bool(setup.observables)):
        values[name], values[name + "_error"] = mean_and_error(sums[name], sums[name + "^2"], ensemble.count)
    same_sector = pilot.frames.sector[:, None] == pilot.frames.sector
    values |= ending.state(sums["density"] * same_sector / ensemble.count) | {"energies": pilot.records["energies"]}
    inputs = setup.inputs | ensemble.facts | {"paths": paths, "keep_jumps": keep_jumps}
    return assemble("trajectories", inputs, pilot.records["time"], values, **facts(pilot), **ensemble.facts)


def rehearse(pilot: Walk, count: int) -> float:
    """Check the steps as trajectories take them, without extrapolation. Gives the mean number of jumps."""
    rho, jumps = pilot.initial, 0.0
    for move in pilot.moves:
        assert move.end.dissipator is not None
        rho = pilot.stepper.apply(move, rho)
        jumps += move.duration * np.vdot(move.end.dissipator.loss, rho).real
    if (bias := abs(rho - pilot.rho).max()) > max(pilot.setup.tol, 0.25 / np.sqrt(count)):
        warn(f"the steps bias these trajectories by {bias:.1g}, which rivals their standard error; lower tol=")
    return jumps


def _batch(
    tables: JumpTables,
    loop: Loop | None,
    ensemble: Ensemble,
    start: int,
    size: int,
    paths: int,
    keep_jumps: bool,
    stop: np.ndarray,
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """What a batch adds to the sums, and what it adds to the lists."""
    wanted = min(max(ensemble.first + paths - start, 0), size)
    states, success, sums, kept, expectations, log = unravel(
        tables, loop, ensemble.seed, start, size, wanted, keep_jumps, stop
    )
    states = states @ tables.turns[-1].T
    summed = {"density": states.T @ states.conj(), "success": success.sum(), "success^2": success @ success}
    summed |= {"populations": sums[0], "populations^2": sums[1]}
    summed |= {"expectations": expectations.sum(axis=1), "expectations^2": (expectations**2).sum(axis=1)}
    listed = {"samples": success} | ({"paths": kept} if wanted else {})
    if keep_jumps:
        log = log.take(log["trajectory"].argsort(kind="stable"))
        listed |= _table("jump", log, start, JUMP_COLUMNS)
        if loop is not None:
            listed |= _table("detection", log.compress(log["half"] >= 0), start, (*JUMP_COLUMNS, "feedback_time"))
    return summed, listed


def _table(event: str, log: np.ndarray, start: int, columns: tuple[str, ...]) -> dict[str, np.ndarray]:
    numbers = {f"{event}_trajectory": start + log["trajectory"].astype(np.int64)}
    return numbers | {f"{event}_{name}": log[name].copy() for name in columns}
