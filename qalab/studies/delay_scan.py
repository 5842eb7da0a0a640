"""The success of feedback against its delay."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qalab import checks
from qalab.describe.bath import Environment
from qalab.describe.feedback import Feedback
from qalab.describe.protocol import Protocol
from qalab.methods.eigenframes import walk
from qalab.methods.ensemble import Ensemble, mean_and_error
from qalab.methods.jumps.feedback_loop import Loop, close_loop
from qalab.methods.jumps.tables import JumpTables, lay_course
from qalab.methods.jumps.unravel import unravel
from qalab.methods.outcome import Ending, deterministic_run
from qalab.methods.setup import Setup, required_bath
from qalab.models.model import Model
from qalab.progress import Progress, Report, portion, reporting
from qalab.solvers.trajectories import BATCH, rehearse
from qalab.threads import one_blas_thread

SIGMAS = 4  # how far a peak must stand out of the noise; among some hundred delays, 3 would often be chance


def delay_scan(
    model: Model,
    protocol: Protocol,
    bath: Environment,
    delays: ArrayLike,
    *,
    feedback: Feedback | None = None,
    count: int = 1000,
    seed: int | None = None,
    threads: int | None = None,
    initial: Any = None,
    levels: int | None = None,
    tol: float = 1e-4,
    progress: Progress = True,
) -> xr.Dataset:
    """Run `count` trajectories at each of the rising `delays` (ns), all on one set of steps and with one seed.

    `feedback` gives all but the delay, and is qa.Feedback() by default. The other options are those of `trajectories`.

    The result holds `success` and its standard error `success_error` along `delay`; `no_feedback`, from the master
    equation; and `optima`, the delays inside the range at which the curve has a maximum that noise cannot explain.
    """
    plain = Setup.checked(model, protocol, required_bath(bath), initial, None, levels, tol, None)
    grid = checks.array("delays", delays)
    if not grid.size or grid[0] < 0 or (np.diff(grid) <= 0).any():
        raise checks.refusal("delays", "one or more times in ns, at least 0, that rise strictly", delays)
    feedback = Feedback() if feedback is None else checks.instance("feedback", feedback, Feedback, "qa.Feedback()")
    longest = replace(feedback, delay=grid[-1])
    setup, ensemble = (
        plain.with_feedback(longest),
        Ensemble.checked(checks.integer("count", count, 2), seed, 0, threads),
    )
    with reporting(progress, "delay scan") as report, one_blas_thread():
        no_feedback = deterministic_run("master_equation", walk(plain, portion(report, 0, 0.05))).success
        pilot = walk(setup, portion(report, 0.05, 0.1), keep_moves=True)
        rehearse(pilot, ensemble.count)
        tables = lay_course(pilot, Ending(pilot))
        tables = tables._replace(record=np.full_like(tables.record, -1), readout=tables.readout[:0])
        loop, shares = close_loop(pilot, tables, longest), np.linspace(0.1, 1, len(grid) + 1).tolist()
        points = [
            _success(tables, loop._replace(delay=delay), ensemble, portion(report, start, end))
            for delay, start, end in zip(grid.tolist(), shares, shares[1:])
        ]
    success, error = np.transpose(points)
    variables = {
        "success": ("delay", success),
        "success_error": ("delay", error),
        "no_feedback": no_feedback,
        "optima": ("optimum", grid[_peaks(success, np.maximum(error, 1 / ensemble.count))], {"units": "ns"}),
    }
    facts = {"count": ensemble.count, "seed": ensemble.seed}
    return xr.Dataset(variables, {"delay": ("delay", grid.copy(), {"units": "ns"})}, facts)


def _success(tables: JumpTables, loop: Loop, ensemble: Ensemble, report: Report) -> tuple[float, float]:
    def sums(first: int, count: int, stop: np.ndarray) -> np.ndarray:
        success = unravel(tables, loop, ensemble.seed, first, count, 0, False, stop)[1]
        return np.array([success.sum(), success @ success])

    total, squares = sum(ensemble.batches(sums, BATCH, report), np.zeros(2))
    return mean_and_error(total, squares, ensemble.count)


def _peaks(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The maxima from which the curve falls on both sides, by more than its noise, before it passes them again."""
    from scipy.signal import find_peaks  # slow to import

    peaks, found = find_peaks(values, prominence=0)
    sides = np.array([found["left_bases"], found["right_bases"]])
    return peaks[(values[peaks] - values[sides] > SIGMAS * np.hypot(errors[peaks], errors[sides])).all(axis=0)]
