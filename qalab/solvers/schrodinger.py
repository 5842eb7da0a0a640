"""The closed system."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from qalab.describe.protocol import Protocol
from qalab.models.model import Model
from qalab.progress import Progress, reporting
from qalab.results.run import Run
from qalab.solvers.job import Job
from qalab.solvers.outcome import deterministic_run
from qalab.solvers.walk import walk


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
    """Solve i d psi/dt = H(s(t)) psi, with time in ns and H in rad/ns. The options are those of `master_equation`."""
    job = Job.checked(model, protocol, None, initial, times, levels, tol, observables)
    with reporting(progress, "Schrodinger") as report:
        return deterministic_run("schrodinger", walk(job, report))
