"""The closed system."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qalab.describe.protocol import Protocol
from qalab.limits import FEW
from qalab.methods.eigenframes import TooFewLevels, in_eigenframes
from qalab.methods.setup import Setup
from qalab.methods.state_vector import as_state_vector, state_vector_seconds
from qalab.models.model import Model
from qalab.progress import Progress, reporting
from qalab.results.assemble import assemble
from qalab.results.run import Run
from qalab.solvers.traits import solver
from qalab.threads import one_blas_thread


@solver()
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

    Returns a `Run`, whose `state` is the final vector.

    >>> qubit = qa.ising([1], {}, qa.schedules.linear(1, 1))
    >>> [round(qa.schrodinger(qubit, qa.forward(duration)).success, 2) for duration in (0.01, 100)]
    [0.5, 1.0]
    """
    setup = Setup.checked(model, protocol, initial, times, levels, tol, observables)
    with reporting(progress, "Schrodinger") as report, one_blas_thread():
        try:
            values = in_eigenframes(setup, report, most_levels=_affordable_levels(setup))[1]
        except TooFewLevels:
            values = as_state_vector(setup, report)
        report(1.0)
    return assemble("schrodinger", setup.inputs, values)


def _affordable_levels(setup: Setup) -> float:
    """The number of levels past which eigenframes cost more than carrying the whole state."""
    size = setup.model.dimension
    if size <= FEW:
        return np.inf
    seconds_for_16 = 0.5 * max(1, size / 1024)
    return 16 * np.sqrt(state_vector_seconds(setup) / seconds_for_16)
