"""The unitary step from one eigenframe to the next.

In the moving eigenbasis, with u from -1/2 to 1/2 across a step of length h,

    d psi / du = (M + u B + (u^2 - 1/12) C) psi,    M = -i h E + K,    B = -i h dE + dK,

where K is the turn of the basis. M is solved exactly and the rest to first order, with its oscillation integrated in
closed form (a modified Magnus step). That is of fourth order, and holds however many periods the step spans. Over many
periods only K over the gap at the two ends counts, and C bends K so that their mean is right.
"""

from typing import NamedTuple

import numpy as np

from qalab.compiled import kernel
from qalab.frames.algebra import adjoint, affine, block, large_eigh, log_unitary, nearest_unitary, put_block, rebase
from qalab.frames.gauge import align
from qalab.frames.product import product
from qalab.frames.small_eigh import LARGEST, eigh

End = tuple[np.ndarray, ...]  # a frame's energies, clusters, terms, coefficients and vectors


class Link(NamedTuple):
    """All of a step that depends on neither its duration nor the bath. Levels are numbered as in the old frame."""

    bases: np.ndarray  # the old basis, turned to face the new; and the new, reordered and turned to face the old
    follows: np.ndarray  # the new number of each level
    turn: np.ndarray  # K, dK and C
    energy: np.ndarray  # E at the start, its mean, and E at the end
    crosses: bool  # whether any levels change their order
    escape: np.ndarray  # each level's overlap squared with the dropped levels; and the same over their gaps squared


@kernel(error_model="numpy")
def join(old: End, new: End, middle: np.ndarray, bounds: np.ndarray, resolution: float) -> tuple:
    """The fields of a `Link`, given the coefficients halfway."""
    size, overlap = bounds[-1], product(adjoint(new[4]), old[4])
    bases, turn = np.zeros((2, size, size), overlap.dtype), np.zeros((3, size, size), overlap.dtype)
    follows, energy, crosses = np.empty(size, np.int64), np.empty((3, size)), False
    for sector in range(len(bounds) - 1):
        low, high = bounds[sector], bounds[sector + 1]
        w = block(overlap, low, high)
        if len(overlap) > size:  # truncation leaves it slightly short of unitary
            w = nearest_unitary(w)
        heirs, old_basis, new_basis = align(w, old[1][low:high] - low, new[1][low:high] - low)
        log = log_unitary(rebase(w, new_basis, old_basis))
        # dH/du at both ends, from the parabola through the three sets of coefficients
        slope0 = _combine(old[2], 4 * middle - 3 * old[3] - new[3], low, old_basis)
        slope1 = _combine(new[2], 3 * new[3] + old[3] - 4 * middle, low, new_basis)
        for a in range(high - low):
            follows[low + a] = low + heirs[a]
            first, last = old[0][low + a], new[0][low + heirs[a]]
            energy[0, low + a], energy[2, low + a] = first, last
            energy[1, low + a] = (first + last) / 2 + (slope0[a, a] - slope1[a, a]).real / 12
        change, bend, passing = _shape_of_turn(slope0, slope1, energy[:, low:high].copy(), resolution)
        mixed, crosses = product(change, log), crosses or passing
        for a in range(high - low):
            for b in range(high - low):  # log W holds the commutator of dK and K as well as K
                log[a, b] -= (mixed[a, b] - mixed[b, a].conjugate()) * (1 / 12)
                bend[a, b] -= 6 * log[a, b] * (bend[a, b] != 0)
        put_block(bases[0], low, old_basis)
        put_block(bases[1], low, new_basis)
        put_block(turn[0], low, log)
        put_block(turn[1], low, change)
        put_block(turn[2], low, bend)
    return bases, follows, turn, energy, crosses, _escape(overlap, size, old[0], new[0], resolution)


@kernel(error_model="numpy")
def _shape_of_turn(slope0: np.ndarray, slope1: np.ndarray, energy: np.ndarray, resolution: float) -> tuple:
    """dK and C + 6 K, from K = dH/du over the gap, but 0 where that closes; and whether any gap changes its sign."""
    change, bend, crosses = np.empty_like(slope0), np.empty_like(slope0), False
    for a in range(len(change)):
        for b in range(len(change)):
            gap0, gap, gap1 = energy[0, a] - energy[0, b], energy[1, a] - energy[1, b], energy[2, a] - energy[2, b]
            crosses |= gap0 * gap1 < 0
            over = 1 / (gap0 * gap1) if gap0 * gap1 > max((100 * resolution) ** 2, (gap0 - gap1) ** 2) else 0.0
            turn0, turn1 = slope0[a, b] * (gap1 * over), slope1[a, b] * (gap0 * over)
            change[a, b], bend[a, b] = turn1 - turn0, (turn0 * gap1 + turn1 * gap0) * (3 * gap * over)
    return change, bend, crosses


@kernel()
def _combine(terms: np.ndarray, weights: np.ndarray, low: int, basis: np.ndarray) -> np.ndarray:
    total = np.zeros_like(basis)
    for k, weight in enumerate(weights):
        for a in range(len(basis)):
            for b in range(len(basis)):
                total[a, b] += weight * terms[k, low + a, np.uint64(low + b)]
    return rebase(total, basis, basis)


@kernel()
def _escape(overlap: np.ndarray, kept: int, old: np.ndarray, new: np.ndarray, resolution: float) -> np.ndarray:
    solved, escape = len(overlap), np.zeros((2, kept))
    for b in range(kept if solved > kept else 0):
        rest, gap = 1.0, 0.0
        for a in range(solved):
            weight = abs(overlap[a, b]) ** 2
            rest -= weight
            if a >= kept:
                gap = max(min(abs(old[a] - old[b]), abs(new[a] - new[b])), resolution)
                escape[0, b] += weight
                escape[1, b] += weight / gap**2
        escape[0, b] += max(rest, 0.0)
        escape[1, b] += max(rest, 0.0) / gap**2  # what no guard level holds lies above the last of them
    return escape


@kernel()
def propagator(link: Link, duration: float, bounds: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """U from the old eigenbasis to the new. `shifts` holds the Lamb shift at both ends, or nothing."""
    turn, energy, unitary = link.turn, link.energy, np.zeros(link.turn.shape[1:], np.complex128)
    for sector in range(len(bounds) - 1):
        low, high = bounds[sector], bounds[sector + 1]
        size = high - low
        before, after = block(link.bases[0], low, high), block(link.bases[1], low, high)
        mean, drift = np.empty((size, size), np.complex128), np.empty((size, size), np.complex128)
        for a in range(size):
            for b in range(size):
                column = np.uint64(low + b)
                mean[a, b] = 1j * turn[0, low + a, column]
                drift[a, b] = turn[1, low + a, column] + 1j * turn[2, low + a, column]
            mean[a, a] += duration * energy[1, low + a]
            drift[a, a] -= 1j * duration * (energy[2, low + a] - energy[0, low + a])
        if len(shifts):
            first = rebase(block(shifts[0], low, high), before, before)
            last = rebase(block(shifts[1], low, high), after, after)
            mean, drift = mean + duration / 2 * (first + last), drift - 1j * duration * (last - first)
        put_block(unitary, low, rebase(_modified_magnus(mean, drift), adjoint(after), adjoint(before)))
    return unitary


@kernel(error_model="numpy")
def _modified_magnus(mean: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """exp(M/2) exp(int exp(-M u) (u B + (u^2 - 1/12) C) exp(M u) du) exp(M/2), given i M and B + i C."""
    phases, back = eigh(mean) if len(mean) <= LARGEST else large_eigh(mean)
    half, modes = np.exp(-0.5j * phases), adjoint(back)
    kick = product(product(back, drift), modes)
    for a in range(len(kick)):
        for b in range(a):
            angle, wave = phases[a] - phases[b], half[b] * half[a].conjugate()
            of_b = angle / 12 if abs(angle) < 1e-3 else (2 * wave.imag - wave.real * angle) / angle**2
            of_c = -(angle**2) / 360 if abs(angle) < 0.03 else (wave.imag / 3 - 2 * of_b) / angle
            kick[a, b] = 0.5j * ((of_b - of_c) * kick[a, b] - (of_b + of_c) * kick[b, a].conjugate())
            kick[b, a] = -kick[a, b].conjugate()
        kick[a, a] = 0
    kick = nearest_unitary(affine(product(kick, affine(kick.copy(), 0.5, 1.0)), 1.0, 1.0))
    for a in range(len(kick)):
        for b in range(len(kick)):
            kick[a, b] *= half[a] * half[b]
    return product(product(modes, kick), back)


@kernel()
def skipped_crossings(link: Link, duration: float, rho: np.ndarray, diagonals: np.ndarray) -> float:
    """The most probability that one level misplaces by passing straight through avoided crossings inside the step.

    Step doubling cannot see a crossing that is narrower than its steps. `diagonals` holds each level's own element
    of the bath's jump operators, by (level, channel).
    """
    moved = np.zeros(len(rho))
    for a in range(len(rho)):
        for b in range(a):
            gap0, gap1 = link.energy[0, a] - link.energy[0, b], link.energy[2, a] - link.energy[2, b]
            if gap0 * gap1 >= 0 or link.turn[0, a, b] == 0:
                continue
            sweep = abs(gap0 - gap1)
            coupling = abs(link.turn[0, a, b] * gap0 * gap1) / sweep
            dwell = 2 * np.pi * coupling * duration / sweep  # the time for which the two levels are mixed
            landau_zener, dephasing = min(1.0, coupling * dwell), 0.0
            for k in range(diagonals.shape[1]):
                dephasing += abs(diagonals[a, k] - diagonals[b, k]) ** 2 / 4
            both = min(1.0, landau_zener + dephasing * dwell) * abs(rho[a, a] - rho[b, b])
            both += 2 * np.sqrt(landau_zener) * abs(rho[a, b])
            moved[a] += both
            moved[b] += both
    return moved.max()
