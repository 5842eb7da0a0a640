"""The adiabatic master equation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from qalab.describe.bath import Baths
from qalab.describe.feedback import Feedback
from qalab.describe.protocol import Protocol
from qalab.equations.equation import Equation
from qalab.methods.rates.method import polaron
from qalab.methods.setup import Setup
from qalab.models.model import Model
from qalab.progress import Progress, reporting
from qalab.results.assemble import assemble
from qalab.results.run import Run
from qalab.solvers.choice import choose, solve
from qalab.solvers.traits import solver
from qalab.threads import one_blas_thread


@solver()
def master_equation(
    model: Model,
    protocol: Protocol,
    bath: Baths,
    *,
    equation: str | Equation | None = None,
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

    bath: one, or a list of independent ones.
    equation: left out, this secular equation, with a warning where it is more than 0.01 from ULE. Otherwise:
        "auto" gives ULE's answer by the cheapest route, and is the one to use. "secular" is this one, on purpose.
        "ule", "bloch_redfield", "tcl2", "cgme" or `qa.CoarseGrained` keep the terms between different frequencies.
        "polaron" is the rate equation of strong coupling. docs/equations.md says where each holds.
    feedback: one without delay. It turns L rho L^+ into sum K L rho L^+ K^+ for the excitations that are detected.
    initial: a bit string, vector or density matrix. By default, the ground state at the start.
    times: when to record, in ns. By default 65 times or more, which include the protocol's corners.
    levels: how many of the lowest levels to keep. By default, as many as bring `run.leakage` within `tol`.
    tol: the error to aim for in any probability.
    observables: {name: matrix, Pauli letters such as "ZI", or a function of s that gives a matrix}.
    progress: True for a bar on long runs, False for none, or a function to call with the fraction done.

    The function given as `progress` may raise to cancel. Hours of work give a RuntimeWarning, whatever `progress` is.

    Returns a `Run`, with the `success`, the `populations` of the levels in time, and the final `probabilities`.

    >>> qubit = qa.ising([1], {}, qa.schedules.linear(2, 2))  # at s = 0.5 its gap is sqrt(2)
    >>> run = qa.master_equation(qubit, qa.hold(5 * qa.us, 0.5), qa.Ohmic(1e-3, temperature=1), equation="auto")
    >>> print(f"{run.success:.3f}")  # the Gibbs state: 1 / (1 + exp(-sqrt(2)))
    0.804
    """
    setup = Setup.checked(model, protocol, initial, times, levels, tol, observables)
    setup.add_bath(bath, feedback, delays=False)
    choose(setup, equation)
    with reporting(progress, "master equation") as report, one_blas_thread():
        values = polaron(setup, report) if equation == "polaron" else solve(setup, report)[1]
    return assemble("master_equation", setup.inputs, values)
