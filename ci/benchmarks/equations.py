"""The equations beyond the secular one, on the 4-qubit gadget, beside QuTiP. Every solve gets a new model."""

from functools import partial

import numpy as np
import qutip
from harness import in_turns, row, timed, tiny
from threadpoolctl import threadpool_limits

import qalab as qa

DURATION, BATH = 2 if tiny() else 500, qa.Ohmic(1.27e-4, 4 * qa.GHz, 2.6)


def gadget() -> qa.Model:
    return qa.ising([-1, 0.95, 0.95, -1], {(i, i + 1): -1 for i in range(3)}, qa.schedules.linear(2, 2))


def ours(equation: str | None, duration: float = DURATION, tol: float = 1e-4) -> np.ndarray:
    options = {"equation": equation, "times": [duration], "tol": tol, "progress": False}
    return qa.master_equation(gadget(), qa.forward(duration), BATH, **options).probabilities.values


def peer() -> np.ndarray:
    first, last = (qutip.Qobj(gadget().hamiltonian(s)) for s in (0, 1))
    hamiltonian = qutip.QobjEvo([[first, np.array([1.0, 0])], [last, np.array([0, 1.0])]], tlist=[0, DURATION], order=1)
    frequencies = np.linspace(-40, 40, 8001)
    table = qutip.coefficient(BATH.rate(frequencies), tlist=frequencies)
    couplings = [(qutip.Qobj(z), table) for z in gadget().couplings("independent")]
    start, options = qutip.Qobj(np.full(16, 0.25)), {"rtol": 1e-5, "atol": 1e-7, "nsteps": 10**9}
    result = qutip.brmesolve(hamiltonian, start, [0, DURATION], couplings, sec_cutoff=-1, options=options)
    return result.final_state.diag().real


with threadpool_limits(1):
    theirs, answer = timed(peer)
    their_error = abs(answer - ours("bloch_redfield", tol=1e-6)).max()
    for equation in ("bloch_redfield", "ule"):
        exact = ours(equation, tol=1e-6)
        errors = {tol: abs(ours(equation, tol=tol) - exact).max() for tol in (1e-3, 1e-4, 1e-5)}
        tol = max(tol for tol, error in errors.items() if error <= max(their_error, 1e-5))
        short, long = in_turns(partial(ours, equation, tol=tol), partial(ours, equation, 100 * DURATION, tol))
        measured = f"{short:.3g} s (error {errors[tol]:.0e}) against {theirs:.3g} s ({their_error:.0e})"
        row(
            f"{equation}, 4 qubits, {DURATION} ns, tol {tol:g}, against `brmesolve(sec_cutoff=-1)`",
            f"{measured}: {theirs / short:.0f} times",
            "500 times",
            theirs >= 500 * short,
        )
        row(f"{equation}, 100 times the duration", f"{long / short:.2f} times the time", "at most 2", long <= 2 * short)
    seconds = in_turns(*(partial(ours, equation) for equation in ("secular", None, "auto", "ule")))
    row('the same anneal by "secular", the default, "auto" and "ule"', ", ".join(f"{each:.3g} s" for each in seconds))
