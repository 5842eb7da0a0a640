"""The closed system."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qalab.describe.protocol import Protocol
from qalab.methods.eigenframes import FEW, try_walk
from qalab.methods.outcome import deterministic_run
from qalab.methods.setup import Setup
from qalab.methods.state_vector import full_state_run, full_state_seconds
from qalab.models.model import Model
from qalab.progress import Progress, reporting
from qalab.results.run import Run


def schrodinger(
    model: Model,
    protocol: Protocol,
    *,
    initial: Any = None,
    times: ArrayLike | None = None,
    levels: int | None = None,
    tol: float = 1e-4,
    observables: Mapping[str, Any] | None = None,
    progress: Progress = True,
) -> Run:
    """Solve i d psi/dt = H(s(t)) psi, with time in ns and H in rad/ns. The options are those of `master_equation`.

    Unless `levels` is given, an anneal too fast for a few levels runs on the whole state. Nothing is truncated then,
    and `run.populations` shows the lowest 16 levels, which need not add up to 1.
    """
    setup = Setup.checked(model, protocol, None, initial, times, levels, tol, observables)
    with reporting(progress, "Schrodinger") as report:
        done = try_walk(setup, report, False, _affordable_levels(setup))
        return full_state_run(setup, report) if done is None else deterministic_run("schrodinger", done)


def _affordable_levels(setup: Setup) -> float:
    """The number of levels past which eigenframes cost more than carrying the whole state."""
    size = setup.model.dimension
    if size <= FEW:
        return np.inf
    seconds_for_16 = 0.5 * max(1, size / 1024)
    return 16 * np.sqrt(full_state_seconds(setup) / seconds_for_16)
