"""The quantum solvers on small models, beside QuTiP. Every timed solve gets a new model, so nothing is cached."""

import os
import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import qutip
from harness import ROUNDS, in_turns, peak_megabytes, row, scaling, timed, tiny
from threadpoolctl import threadpool_limits

import qalab as qa

TINY = tiny()
BATH = qa.Ohmic(1.27e-4, 4 * qa.GHz, 2.6)
CHAIN = "qa.ising([-0.25] + [0] * 7, {(i, i + 1): -1 for i in range(7)}, qa.schedules.dw1())"
warnings.filterwarnings("ignore", "keeping", qa.AccuracyWarning)  # these cases truncate on purpose


def linear_chain(fields: list[float]) -> qa.Model:
    return qa.ising(fields, {(i, i + 1): -1 for i in range(len(fields) - 1)}, qa.schedules.linear(2, 2))


def four() -> qa.Model:
    return linear_chain([-1, 0.95, 0.95, -1])


def chain() -> qa.Model:
    return eval(CHAIN)


def open_anneal(model: qa.Model, duration: float, bath: qa.Ohmic = BATH, **options: object) -> qa.Run:
    return qa.master_equation(model, qa.forward(duration), bath, equation="secular", progress=False, **options)


def for_qutip(model: qa.Model, duration: float) -> tuple[qutip.QobjEvo, qutip.Qobj]:
    """H(t) with compiled coefficients, which are exact for a linear schedule, and the start."""
    first, last = (qutip.Qobj(model.hamiltonian(s)) for s in (0, 1))
    hamiltonian = qutip.QobjEvo([[first, np.array([1.0, 0])], [last, np.array([0, 1.0])]], tlist=[0, duration], order=1)
    return hamiltonian, qutip.Qobj(np.full(model.dimension, model.dimension**-0.5))


def on_new_models(build: Callable[[], qa.Model], solve: Callable[[qa.Model], qa.Run], count: int) -> Callable[[], None]:
    """Work for `in_turns`: `count` solves. Their models are described beforehand, as the peer's Hamiltonian is."""
    models = [build() for _ in range(count * ROUNDS)]

    def work() -> None:
        for _ in range(count):
            solve(models.pop())

    return work


def beside(work: str, build: Callable, solve: Callable, peer: Callable, digits: range, count: int, target: int) -> None:
    """Our default settings against the peer's quickest: first at our own error, then at the 1e-4 that we promise.

    The peer's time need not fall with its tolerance, so each of `digits` is tried.
    """
    exact, count = solve(build(), tol=1e-7).probabilities.values, 1 if TINY else count
    error = abs(solve(build()).probabilities.values - exact).max()
    assert error <= 1e-4, error
    trials = []
    for each in digits[-1:] if TINY else digits:
        tuned = partial(peer, {"rtol": 10.0**-each, "atol": 10.0 ** -(each + 2), "nsteps": 10**9})
        seconds, probabilities = timed(tuned)
        trials.append((seconds, abs(probabilities - exact).max(), tuned))
    equal, looser = (min(trial for trial in trials if trial[1] <= allowed) for allowed in (max(error, 1e-5), 1e-4))
    chosen = [equal] if equal is looser else [equal, looser]
    ours, *others = in_turns(on_new_models(build, solve, count), *(tuned for _, _, tuned in chosen))
    for trial, seconds in zip(chosen, others):
        ratio = seconds / (ours / count)
        measured = f"{ours / count:.3g} s (error {error:.0e}) against {seconds:.3g} s ({trial[1]:.0e})"
        measured += f": {ratio:.1f} times"
        if trial is equal:
            row(work, measured, f"{target} times", ratio >= target)
        else:
            row("the same, with QuTiP allowed an error of 1e-4", measured)


def against_brmesolve() -> None:
    duration = 2 if TINY else 500
    hamiltonian, start = for_qutip(four(), duration)
    frequencies = np.linspace(-40, 40, 8001)
    table = qutip.coefficient(BATH.rate(frequencies), tlist=frequencies)  # a quarter quicker than a function
    couplings = [(qutip.Qobj(z), table) for z in four().couplings("independent")]

    def peer(options: dict) -> np.ndarray:
        result = qutip.brmesolve(hamiltonian, start, [0, duration], couplings, sec_cutoff=1e-6, options=options)
        return result.final_state.diag().real

    ours = partial(open_anneal, duration=duration, times=[duration])
    beside("4-qubit master equation, 500 ns, against QuTiP's `brmesolve`", four, ours, peer, range(4, 8), 500, 1000)


def against_sesolve(work: str, build: Callable[[], qa.Model], duration: float, target: int, count: int) -> None:
    hamiltonian, start = for_qutip(build(), duration)

    ours = partial(qa.schrodinger, protocol=qa.forward(duration), times=[duration], progress=False)

    def peer(options: dict) -> np.ndarray:
        return abs(qutip.sesolve(hamiltonian, start, [0, duration], options=options).final_state.full().ravel()) ** 2

    beside(f"{work}, against QuTiP's `sesolve`", build, ours, peer, range(6, 12), count, target)


def duration_and_reuse() -> None:
    def solved() -> qa.Model:
        open_anneal(model := four(), 500)
        return model

    def turns() -> list[float]:
        return in_turns(
            on_new_models(four, partial(open_anneal, duration=500), 1),
            on_new_models(four, partial(open_anneal, duration=50 * qa.us), 1),
            on_new_models(solved, partial(open_anneal, duration=500, bath=qa.Ohmic(1.27e-4, 4 * qa.GHz, 1.57)), 1),
        )

    short, long, again = np.mean([turns() for _ in range(1 if TINY else 50)], axis=0)
    row(
        "the same master equation at 50 us",
        f"{long:.3g} s: {long / short:.2g} times",
        "at most 1.5",
        long <= 1.5 * short,
    )
    work = "the same model again at another temperature, frames kept"
    row(work, f"{again:.3g} s: {short / again:.2f} times as fast", "2 times", short >= 2 * again)


def chain_of_eight() -> None:
    levels = 4 if TINY else 40
    seconds, run = timed(lambda: open_anneal(chain(), 10 * qa.us, levels=levels), 1 if TINY else 3)
    work, measured = "8-qubit chain, 10 us, 40 levels", f"{seconds:.3g} s (success {run.success:.5f})"
    # The plain NumPy sketch of this method is not ours to ship. Name its folder to time it in the same run.
    if not (folder := os.environ.get("QALAB_SKETCH")):
        return row(work, measured)
    sys.path.insert(0, folder)
    import eigenframe

    model = {
        "kind": "ising",
        "h": [-0.25] + [0] * 7,
        "J": [[i, i + 1, -1] for i in range(7)],
        "schedule": {"name": "dw1"},
    }
    bath = {"eta": BATH.eta, "cutoff": BATH.cutoff, "temperature": BATH.temperature, "coupling": "independent"}
    case = {"model": model, "protocol": [[0, 0], [10 * qa.us, 1]], "bath": bath}
    with threadpool_limits(1):  # two threads make it several times slower
        peer, (rho, _) = timed(lambda: eigenframe.solve(case, levels=levels))
    measured += f" against {peer:.3g} s ({rho[0, 0].real:.5f}): {peer / seconds:.3g} times"
    row(work + ", against the NumPy sketch", measured, "10 times", peer >= 10 * seconds)


def many_trajectories() -> None:
    count, levels = (100, 4) if TINY else (10_000, 18)

    def sample(model: qa.Model, count: int, **options: object) -> qa.Run:
        options["equation"] = "secular"
        return qa.trajectories(
            model, qa.forward(1e4), BATH, count=count, levels=levels, seed=1, progress=False, **options
        )

    def megabytes(count: int, keep_jumps: bool) -> float:
        call = f"{CHAIN}, qa.forward(1e4), qa.Ohmic(1.27e-4, 4 * qa.GHz, 2.6), count={count}, levels={levels}"
        return peak_megabytes(
            f"import qalab as qa; qa.trajectories({call}, keep_jumps={keep_jumps}, equation='secular')"
        )

    sample(model := chain(), 2)
    seconds, memory = timed(lambda: sample(chain(), count))[0], megabytes(count, True)
    work = "10^4 trajectories of the chain, 18 levels, every jump kept"
    row(work, f"{seconds:.3g} s, {memory:.0f} MB", "10 s, 1 GB", seconds <= 10 and memory <= 1000)
    scaling("trajectories, frames kept", lambda n, k: sample(model, n, threads=k, keep_jumps=False), count // 2)
    few, many = (megabytes(n, False) for n in (count, 10 * count))
    row(
        "memory of ten times the trajectories, no jumps kept",
        f"{few:.0f} MB, then {many:.0f} MB",
        "flat",
        many < few + 5,
    )


against_brmesolve()
duration_and_reuse()
chain_of_eight()
against_sesolve("closed 4-qubit anneal, 10 us", four, 20 if TINY else 10 * qa.us, 20, count=20)
fields = np.cos(np.arange(7 if TINY else 14)).tolist()
against_sesolve("closed 14-qubit anneal, 10 ns", lambda: linear_chain(fields), 10, 2, count=3)
many_trajectories()
