"""Remakes notebooks/exact_qubit.csv: one qubit in an Ohmic bath, by QuTiP's hierarchical equations of motion (HEOM).

It uses nothing from qalab. H = -(A/2) X + (B/2) Z in rad/ns, the bath couples to Z, and the qubit starts apart from a
thermal bath. `up` is the probability of Z = +1. `change` is how far it moves when the hierarchy has two exponentials
and one tier fewer, which estimates the error.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import qutip
from qutip.solver.heom import BosonicBath, HEOMSolver
from scipy.special import digamma

CUTOFF, TEMPERATURE = 8 * np.pi, 1.57  # 4 GHz and 12 mK
STOPS = 1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8  # of a slider, in each decade
ETAS = *(float(f"{stop}e{power}") for power in (-3, -2) for stop in STOPS), 0.1
UP, PLUS = qutip.basis(2, 0), (qutip.basis(2, 0) + qutip.basis(2, 1)).unit()
EXPERIMENTS = {  # the duration in ns, A and B at its start and at its end, and the first state
    "tunnelling": (20, (0.4, 0.4), (0, 0), UP),
    "relaxation": (20, (0.8, 0.8), (1.5, 1.5), UP),
    "anneal": (10, (4, 0), (0, 4), PLUS),
}


def exponentials(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rates, and the weights in Re C(t) and in Im C(t), of a fit to the bath's correlation at eta = 1."""
    t = np.arange(2001) * 0.01
    x, y = TEMPERATURE / CUTOFF, 1j * TEMPERATURE * t
    # Fit the integral of C from t onwards, which has the same rates and gives the slow tail its due.
    tail = TEMPERATURE * (np.pi + 1j * (digamma(x + y) - digamma(1 + x - y)))
    parts = np.array([tail.real, tail.imag])
    windows = np.vstack([np.lib.stride_tricks.sliding_window_view(part, 200) for part in parts])
    basis = np.linalg.svd(windows, full_matrices=False)[2][:count].T
    rates = -np.log(np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]) + 0j) / t[1]
    real, imaginary = np.linalg.lstsq(np.exp(-np.outer(t, rates)), parts.T)[0].T
    return rates, rates * real, rates * imaginary


def solve(experiment: str, eta: float, fit: tuple[np.ndarray, ...], depth: int) -> pd.Series:
    duration, a, b, start = EXPERIMENTS[experiment]
    rates, real, imaginary = fit
    bath = BosonicBath(qutip.sigmaz(), list(eta * real), list(rates), list(eta * imaginary), list(rates))
    first, last = (-a[end] / 2 * qutip.sigmax() + b[end] / 2 * qutip.sigmaz() for end in (0, 1))
    hamiltonian = first if first == last else qutip.QobjEvo([first, [last - first, lambda t: t / duration]])
    options = {"progress_bar": False, "nsteps": 10**6, "atol": 1e-8, "rtol": 1e-6}
    times = np.linspace(0, duration, 21)
    result = HEOMSolver(hamiltonian, bath, depth, options=options).run(start.proj(), times, e_ops=[UP.proj()])
    return pd.Series(np.real(result.expect[0]), pd.Index(times, name="time"))


def main() -> None:
    coarse, fine, found = exponentials(6), exponentials(8), {}
    for experiment in EXPERIMENTS:
        for eta in ETAS:
            depth = 3 if eta <= 0.025 else 4
            up = solve(experiment, eta, fine, depth)
            change = abs(up - solve(experiment, eta, coarse, depth - 1))
            found[experiment, eta] = pd.DataFrame({"up": up, "change": change})
            print(f"{experiment}, eta = {eta}: ends at {up.iloc[-1]:.5f}, changes by {change.max():.0e}", flush=True)
    table = pd.concat(found, names=["experiment", "eta"]).round(5)
    table.to_csv(Path(__file__).resolve().parent.parent / "notebooks" / "exact_qubit.csv")


if __name__ == "__main__":
    main()
