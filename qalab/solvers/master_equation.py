"""The adiabatic master equation."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from qalab.describe.bath import Environment
from qalab.describe.feedback import Feedback
from qalab.describe.protocol import Protocol
from qalab.errors import InputError
from qalab.methods.eigenframes import walk
from qalab.methods.outcome import deterministic_run
from qalab.methods.setup import Setup, required_bath
from qalab.models.model import Model
from qalab.progress import Progress, reporting
from qalab.results.run import Run


def master_equation(
    model: Model,
    protocol: Protocol,
    bath: Environment,
    *,
    feedback: Feedback | None = None,
    initial: Any = None,
    times: ArrayLike | None = None,
    levels: int | None = None,
    tol: float = 1e-4,
    observables: Mapping[str, Any] | None = None,
    progress: Progress = True,
) -> Run:
    """Solve d rho/dt = -i [H + H_LS, rho] + sum_{k,w} gamma(w) (L rho L^+ - {L^+ L, rho}/2).

    L is the part of the coupling operator A_k that lowers the energy of H(t) by w. Time is in ns, and hbar = 1.

    feedback: one without delay. It turns L rho L^+ into sum K L rho L^+ K^+ for the excitations that are detected.
    initial: a bit string, vector or density matrix. By default, the ground state at the start.
    times: when to record, in ns. By default 65 times or more, which include the protocol's corners.
    levels: how many of the lowest levels to keep. By default, as many as bring `run.leakage` within `tol`.
    tol: the error to aim for in any probability.
    observables: {name: matrix, Pauli letters such as "ZI", or a function of s that gives a matrix}.
    progress: True for a bar on long runs, False for none, or a function to call with the fraction done.
    """
    setup = Setup.checked(model, protocol, required_bath(bath), initial, times, levels, tol, observables)
    if isinstance(feedback, Feedback) and feedback.delay > 0:
        raise InputError(
            f"feedback with a delay has no master equation, got delay={feedback.delay:g} ns; use qa.trajectories"
        )
    with reporting(progress, "master equation") as report:
        return deterministic_run("master_equation", walk(setup.with_feedback(feedback), report))
