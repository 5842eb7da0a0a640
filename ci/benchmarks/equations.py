"""The equations beyond the secular one, beside QuTiP and SciPy. Every solve gets a new model."""

import warnings
from functools import partial

import numpy as np
import qutip
from harness import in_turns, row, timed, tiny
from scipy import sparse
from scipy.integrate import solve_ivp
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
    each_way = in_turns(*(partial(ours, equation) for equation in ("secular", None, "auto", "ule")))
    row('the same anneal by "secular", the default, "auto" and "ule"', ", ".join(f"{each:.3g} s" for each in each_way))


def glass(n: int) -> tuple[qa.Model, str]:
    """Gaussian fields, Gaussian couplers on half of the pairs, and a random start."""
    random = np.random.default_rng(1)
    J = {(i, j): random.normal() / 2 for j in range(n) for i in range(j) if random.random() < 0.5}
    return qa.ising(random.normal(size=n) / 2, J, qa.schedules.advantage()), "".join(random.choice(["0", "1"], n))


def polaron(n: int, bath: qa.Hybrid) -> np.ndarray:
    model, bits = glass(n)
    return qa.master_equation(
        model, REVERSE, bath, equation="polaron", initial=bits, progress=False
    ).probabilities.values


def polaron_by_scipy(n: int, bath: qa.Hybrid) -> np.ndarray:
    """BDF with a sparse Jacobian, for a Gaussian line."""
    (model, bits), width = glass(n), bath.width
    targets, sources = model.operators[0].nonzero()

    def rates(time: float, _: object = None) -> sparse.csc_array:
        driver, _, problem = model.coefficients(float(REVERSE.s(time)))
        w = problem * (energies[sources] - energies[targets]) - width**2 / (2 * bath.temperature)
        flow = driver**2 * np.sqrt(2 * np.pi) / width * np.exp(-((w / width) ** 2) / 2)
        return sparse.csc_array((flow, (targets, sources))) - sparse.diags_array(np.bincount(sources, flow))

    energies, options = model.problem_energies, {"rtol": 1e-5, "atol": 1e-8, "max_step": 200}
    return solve_ivp(
        lambda t, p: rates(t) @ p, (0, REVERSE.duration), model.state(bits), "BDF", jac=rates, **options
    ).y[:, -1]


warnings.simplefilter("ignore", qa.ValidityWarning)
REVERSE, SLOW, (few, many) = (
    qa.reverse(10 * qa.us, 0.45, 9 * qa.us),
    qa.Hybrid(0, width=2.1),
    (3, 4) if tiny() else (10, 16),
)
polaron(2, SLOW)
(mine, found), (theirs, answer) = timed(partial(polaron, few, SLOW)), timed(partial(polaron_by_scipy, few, SLOW))
row(
    f"polaron, {few} qubits, against SciPy's BDF",
    f"{mine:.3g} s against {theirs:.3g} s; {abs(found - answer).max():.0e} apart",
)
seconds = timed(partial(polaron, many, qa.Hybrid(1e-3, width=2.1)))[0]
row(f"polaron, {many} qubits, a 20 us reverse anneal", f"{seconds:.3g} s", "30 s", seconds <= 30)
