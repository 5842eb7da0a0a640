"""The success of feedback against its delay."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qalab import checks
from qalab.describe.bath import Baths
from qalab.describe.feedback import Feedback
from qalab.describe.protocol import Protocol
from qalab.methods.eigenframes import in_eigenframes
from qalab.methods.ensemble import Ensemble
from qalab.methods.jumps.trajectories import BATCH, Trajectories
from qalab.methods.setup import Setup
from qalab.models.model import Model
from qalab.progress import Progress, portion, reporting
from qalab.solvers.choice import solve
from qalab.threads import one_blas_thread

SIGMAS = 4  # how far a peak must stand out of the noise; among some hundred delays, 3 would often be chance


def delay_scan(
    model: Model,
    protocol: Protocol,
    bath: Baths,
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

    Returns a Dataset: `success` and its standard error `success_error` along `delay`; `no_feedback`, from the master
    equation; and `optima`, the delays of the maxima from which the curve falls by 4 standard errors on both sides.
    """
    setup = Setup.checked(model, protocol, initial, None, levels, tol, None)
    setup.add_bath(bath)
    grid = checks.array("delays", delays)
    if not grid.size or grid[0] < 0 or (np.diff(grid) <= 0).any():
        raise checks.refusal("delays", "one or more times in ns, at least 0, that rise strictly", delays)
    feedback = Feedback() if feedback is None else checks.instance("feedback", feedback, Feedback, "qa.Feedback()")
    ensemble = Ensemble.checked(checks.integer("count", count, 2), seed, 0, threads)
    shares = np.linspace(0.1, 1, len(grid) + 1)
    delayed = replace(setup)
    delayed.add_bath(bath, replace(feedback, delay=grid[-1]))
    with reporting(progress, "delay scan") as report, one_blas_thread():
        no_feedback = float(in_eigenframes(setup, portion(report, 0, 0.05))[1]["success"])
        method, points = Trajectories(*solve(delayed, portion(report, 0.05, 0.1), True), ensemble, records=False), []
        for delay, start, end in zip(grid.tolist(), shares, shares[1:]):
            method.loop = method.loop and method.loop._replace(delay=delay)
            values = ensemble.tally(method.batch, BATCH, portion(report, start, end)).values()
            points.append((values["success"], values["success_error"]))
    success, error = np.transpose(points)
    variables = {
        "success": ("delay", success),
        "success_error": ("delay", error),
        "no_feedback": no_feedback,
        "optima": ("optimum", grid[_peaks(success, np.maximum(error, 1 / ensemble.count))], {"units": "ns"}),
    }
    facts = {"count": ensemble.count, "seed": ensemble.seed}
    return xr.Dataset(variables, {"delay": ("delay", grid.copy(), {"units": "ns"})}, facts)


def _peaks(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The maxima from which the curve falls on both sides, by more than its noise, before it passes them again."""
    from scipy.signal import find_peaks  # slow to import

    peaks, found = find_peaks(values, prominence=0)
    sides = np.array([found["left_bases"], found["right_bases"]])
    return peaks[(values[peaks] - values[sides] > SIGMAS * np.hypot(errors[peaks], errors[sides])).all(axis=0)]
