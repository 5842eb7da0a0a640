"""Measures of success, and what limits it."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import gammaln

from qalab import checks
from qalab.describe.bath import Baths, common_temperature, listed
from qalab.errors import InputError
from qalab.models.model import Model
from qalab.models.symmetric import Symmetric


def time_to_solution(success: Any, duration: Any, confidence: float = 0.99) -> Any:
    """duration ln(1 - confidence) / ln(1 - success): how long repeated runs take to succeed once, that surely.

    It is never less than one run, and infinite without any success. Arrays and labelled arrays broadcast.

    Returns the time, in the unit of `duration`.
    """
    confidence = checks.number("confidence", confidence, 1e-9, 1 - 1e-15)
    chances, times = checks.array("success", success, None), checks.array("duration", duration, None)
    if (outside := abs(chances - 0.5) > 0.501).any():  # a solver's answer may pass 0 or 1 by its tolerance
        raise checks.refusal("success", "between 0 and 1", chances[outside][0])
    if (times <= 0).any():
        raise checks.refusal("duration", "above 0", times.min())
    with np.errstate(divide="ignore", over="ignore"):
        repeats = np.log1p(-confidence) / -abs(np.log1p(-chances.clip(0, confidence)))
    repeats = success.copy(data=repeats) if isinstance(success, xr.DataArray) else repeats
    return repeats * (duration if isinstance(duration, xr.DataArray) else times)


def symmetry_bound(model: Model, initial: str) -> float:
    """Returns the most success that a closed system or a collective bath can reach from a bit string.

    Both keep the total spin, and the answer has the largest. With w of n spins down that holds 1 / C(n, w) of the
    start (thesis, appendix to chapter 5); an ARA model has such a factor for the guess's ups and for its downs.
    """
    if not isinstance(model, Symmetric):
        raise checks.refusal("model", "from qa.pspin or qa.ara", model)
    return 1 / model.blocks.strings(model.down_in_groups("initial", initial))


def gibbs_limit(model: Model, bath: Baths, initial: str | None = None) -> float:
    """Returns the chance of a best bit string once the bath has brought the problem term of H(1) to equilibrium.

    Independent baths reach exp(-H/T) / Z over all states. A collective one does so within each total spin, whose
    share is fixed by the start: the bit string `initial`, or by default a ground state or Dicke state.
    An anneal gets there only as far as the rates stay open near s = 1.
    """
    checks.instance("model", model, Model, "qa.ara('0011')")
    temperature, kinds = common_temperature(bath), [each.coupling for each in listed(bath)]
    coupling = max(kinds) if all(isinstance(kind, str) for kind in kinds) else None  # "independent", if any is
    if coupling is None or (coupling == "collective" and not isinstance(model, Symmetric)):
        raise InputError('a Gibbs limit needs coupling="independent", or "collective" on a p-spin or ARA model')
    share = 1.0
    if isinstance(model, Symmetric):
        share = 1.0 if initial is None else symmetry_bound(model, initial)
        problem, log_counts = _levels(model, coupling)
        energies = model.coefficients(1.0)[-1] * problem
    elif (every := model.problem_energies) is None:
        raise checks.refusal("model", "one that poses a problem, from qa.ising, qa.pspin or qa.ara", model)
    else:
        problem, log_counts, energies = every, np.zeros(1), model.hamiltonian(1).diagonal().real
    best = problem <= problem.min() + 1e-10 * np.ptp(problem)
    above = energies - energies.min()
    logs = log_counts - np.where(above > 1e-10 * above.max(), above, 0) / max(temperature, 1e-100)
    weights = np.exp(logs - logs.max())
    return float(weights[best].sum() / weights.sum()) * (share if coupling == "collective" else 1.0)


def _levels(model: Symmetric, coupling: str) -> tuple[np.ndarray, np.ndarray]:
    """The energy with each number of down spins, and the log of how many such states the bath can reach."""
    n = model.qubits
    down = np.arange(n + 1)
    if coupling == "independent":
        log_counts = -gammaln(down + 1) - gammaln(n - down + 1)
    else:
        log_counts = np.log(reduce(np.convolve, (np.ones(len(group) + 1) for group in model.groups)))
    return -n * (1 - 2 * down / n) ** model.p, log_counts
