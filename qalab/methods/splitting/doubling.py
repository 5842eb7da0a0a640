"""Takes a step both whole and in two halves, to see how wrong each of its approximations is."""

import numpy as np

from qalab.compiled import kernel
from qalab.equations.equation import Dissipator
from qalab.frames.algebra import conjugate, distance
from qalab.methods.splitting.relax import ONCE, TWICE, relax
from qalab.methods.splitting.trailing import mend_populations


@kernel()
def turn_twice(
    unitaries: tuple[np.ndarray, np.ndarray, np.ndarray], rho: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The state after each half's unitary, and how far it ends from where the whole step's would take it."""
    whole, first, second = unitaries
    turned = conjugate(first, rho, bounds)
    twice = conjugate(second, turned, bounds)
    return turned, twice, distance(twice, conjugate(whole, rho, bounds))[0]


@kernel()
def split_twice(
    baths: tuple[Dissipator, Dissipator, Dissipator],
    unitaries: tuple[np.ndarray, np.ndarray, np.ndarray],
    follows: tuple[np.ndarray, np.ndarray],
    rho: np.ndarray,
    bounds: np.ndarray,
    duration: float,
    hopeless: float,
    watched: bool,
    mendable: bool,
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The state halfway and at the end, and the errors of the unitaries and of splitting off the bath.

    If the first of those is past `hopeless`, the rest is not worked out.
    """
    (start, middle, end), (_, first, second), quarter = baths, unitaries, duration / 4
    leaving = relax(start, rho, quarter, TWICE)
    turned, twice, of_turning = turn_twice(unitaries, leaving[1], bounds)
    if of_turning > hopeless:
        return turned, twice, of_turning, 0.0
    passing = relax(middle, conjugate(first, leaving[0], bounds), quarter, TWICE)
    halfway, unsettled = passing[0], conjugate(second, passing[1], bounds)
    fine = relax(end, unsettled, quarter, ONCE)[0]
    # Both use the same two unitaries, so they differ by three times the error of splitting off the bath, alone.
    coarse = relax(end, twice, 2 * quarter, ONCE)[0]
    stiffness = min(1, _fastest_rate(middle) * duration / 30)  # extrapolation is of little use to a stiff step
    # Where Bohr frequencies merge, as they do at s = 0, D jumps and the error is of first order.
    part = 1 / 3 if len(start.starts) == len(middle.starts) == len(end.starts) else 1.0
    largest, in_populations = distance(fine, coarse)
    error = part * largest + stiffness * in_populations / 3
    if stiffness > 0.03 and mendable:
        implicit, change = mend_populations(baths, follows, rho, (halfway, fine, coarse), duration)
        largest, in_populations = distance(fine, coarse)
        error = min(error + change, 2.5 * implicit + part * largest + in_populations / 3)
    elif watched:
        error += 2 * _lag(end, unsettled, fine, quarter)
    for a in range(len(fine)):
        for b in range(len(fine)):
            fine[a, b] += (fine[a, b] - coarse[a, b]) * (1 / 3)
    return halfway, fine, of_turning, error


@kernel(inline="always")
def _lag(bath: Dissipator, before: np.ndarray, after: np.ndarray, time: float) -> float:
    """How far a state trails a moving equilibrium. Steps that relax it fully miss this, halved or not."""
    fastest = _fastest_rate(bath)
    if fastest * time < 1.5:
        return 0.0
    instant, settled, speed = 0.05 / fastest, 0.0, 0.0
    soon = relax(bath, before, instant, ONCE)[0]
    for a in range(len(before)):
        settled = max(settled, abs(after[a, a] - before[a, a]))
        speed = max(speed, abs(soon[a, a] - before[a, a]) / instant)
    return settled**2 / (2 * speed * time) if speed * time > 3 * settled else 0.0


@kernel()
def _fastest_rate(bath: Dissipator) -> float:
    fastest = 0.0
    for a in range(len(bath.loss)):
        fastest = max(fastest, bath.loss[a, a].real)
    return fastest
