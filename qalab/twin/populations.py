"""The populations of the levels, for many draws at once: dp_m/dt = sum_n (R_mn p_n - R_nm p_m).

R_mn = gamma(E_n - E_m) sum_i |<m|Z_i|n>|^2. Levels that cross exchange their populations by Landau and Zener's formula.
Coherences are dropped, so each draw also gets a `doubt`: an estimate of the probability that they would have moved.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qalab import limits
from qalab.compiled import kernel
from qalab.dense import eigensystem
from qalab.describe.hybrid import Hybrid
from qalab.twin.path import Legs
from qalab.twin.static import Flawed


class Outcome(NamedTuple):
    """One path's results, each by draw."""

    probabilities: np.ndarray  # of the bit strings at the end
    doubt: np.ndarray
    populations: np.ndarray  # by (draw, time, level)
    energies: np.ndarray


def follow(batch: Flawed, bath: Hybrid, paths: Sequence[tuple[Legs, str | None]]) -> list[Outcome]:
    """Carry each draw along each path, from its bit string or else the ground state. The paths share their levels."""
    places = np.unique(np.concatenate([legs.places for legs, _ in paths]))
    size = 32 * len(batch.errors) * len(places) * batch.dimension**2
    limits.require_room("the levels along the path", size, "use fewer qubits or times, or a plainer h_gain_schedule")
    energies, vectors, rates = _levels(batch, bath, places)
    found = []
    for legs, initial in paths:
        nodes, start = places.searchsorted(legs.places), -1 if initial is None else int(initial, 2)
        ends = _carry(energies, vectors, rates, nodes, legs.spans, legs.later, start, bath.width)
        found.append(Outcome(*ends, energies[:, nodes]))
    return found


def _levels(batch: Flawed, bath: Hybrid, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Energies, eigenvectors as columns, and R, each by (draw, place)."""
    n, size, coefficients = batch.qubits, batch.dimension, batch.coefficients(places.real, places.imag)
    states, matrix = np.arange(size), np.zeros((*coefficients.shape[:2], size, size))
    matrix[..., states, states] = coefficients[..., n:] @ batch.diagonals
    for i in range(n):
        matrix[..., states, states ^ (size >> i + 1)] = coefficients[..., i, None]
    energies, vectors = eigensystem(matrix)
    low, high = np.triu_indices(size, 1)
    strength = distance = np.zeros(1)
    for spin in batch.spins:
        z = vectors.mT @ (spin[:, None] * vectors)
        strength, distance = strength + z[..., low, high] ** 2, distance + (z[..., low, low] - z[..., high, high]) ** 2
    gap, loudness = energies[..., high] - energies[..., low], batch.loudness(places.real)[:, None]
    down, distance = loudness * strength, loudness * (distance + 4 * strength)
    felt = down > 1e-18  # spares the dearest step most pairs of a large problem
    down[felt] *= bath.rate(gap[felt], distance[felt])
    up = down * np.exp(-np.minimum(gap / max(bath.temperature, 1e-200), 100))
    matrix[..., low, high], matrix[..., high, low], matrix[..., states, states] = down, up, 0
    matrix[..., states, states] = -matrix.sum(axis=-2)
    return energies, vectors, matrix


@kernel(error_model="numpy")
def _carry(
    energies: np.ndarray,
    vectors: np.ndarray,
    rates: np.ndarray,
    nodes: np.ndarray,
    spans: np.ndarray,
    later: np.ndarray,
    start: int,
    width: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Row 0 of `p` is the answer. Row 1 is also stirred as much as the dropped terms might, and then relaxes alike."""
    draws, size = len(energies), energies.shape[2]
    final, doubt, history = np.zeros((draws, size)), np.zeros(draws), np.empty((draws, len(nodes), size))
    p, spare, overlap, fate = np.empty((2, size)), np.empty((2, size)), np.empty((size, size)), np.empty(size, np.int64)
    for d in range(draws):
        for m in range(size):
            p[0, m] = p[1, m] = history[d, 0, m] = vectors[d, nodes[0], start, m] ** 2 if start >= 0 else m == 0
        doubt[d] = 1 - p[0].max()
        if start < 0 and energies[d, nodes[0], 1] - energies[d, nodes[0], 0] < 1e-9:
            doubt[d] = 1
        for k in range(len(spans)):
            here, there = nodes[k], nodes[k + 1]
            if here != there:
                _relax(p, rates[d, here], spans[k] * (1 - later[k]))
                _match(vectors[d, here], vectors[d, there], overlap, fate, spare[0])
                doubt[d] += _cross(
                    p, energies[d, here], energies[d, there], rates[d, here], overlap, fate, spans[k], width
                )
                for m in range(size):
                    spare[0, fate[m]], spare[1, fate[m]] = p[0, m], p[1, m]
                p, spare = spare, p
            _relax(p, rates[d, there], spans[k] * (later[k] if here != there else 1.0))
            for m in range(size):
                history[d, k + 1, m] = p[0, m]
        for x in range(size):
            apart = 0.0
            for m in range(size):
                weight = vectors[d, nodes[-1], x, m] ** 2
                final[d, x] += weight * p[0, m]
                apart += weight * (p[0, m] - p[1, m])
            doubt[d] += abs(apart) / 2
        doubt[d] = min(doubt[d], 1.0)
    return final, doubt, history


@kernel(error_model="numpy")
def _relax(p: np.ndarray, rates: np.ndarray, time: float) -> None:
    """Multiply each row of `p` by exp(R t), as the square of the square ... of a short Taylor series."""
    size, fastest = len(rates), 0.0
    for m in range(size):
        fastest = max(fastest, -rates[m, m] * time)
    if fastest < 1e-12:
        return
    if size == 2:
        total = rates[0, 1] + rates[1, 0]
        for row in range(2):
            moved = (rates[1, 0] * p[row, 0] - rates[0, 1] * p[row, 1]) * -math.expm1(-total * time) / total
            p[row, 0] -= moved
            p[row, 1] += moved
        return
    halvings = max(0, math.ceil(math.log2(fastest * 16)))
    step = rates.T * (time / 2.0**halvings)
    if halvings == 0:
        p += (p + (p + p @ step / 3) @ step / 2) @ step
        return
    square = step @ step
    change = step + square / 2 + square @ step / 6  # less the identity, beside which slow rates would be rounded away
    for _ in range(halvings):
        change = 2 * change + change @ change
    p += p @ change


@kernel(error_model="numpy")
def _match(old: np.ndarray, new: np.ndarray, overlap: np.ndarray, fate: np.ndarray, taken: np.ndarray) -> None:
    """Fill in the squared overlaps by (old, new) level, and the new level that each old one is most like."""
    size, left = len(old), len(old)
    if size > 4:
        overlap[:] = old.T @ new
    for a in range(size):
        fate[a], taken[a] = -1, 0
    for a in range(size):
        for b in range(size):
            if size <= 4:
                overlap[a, b] = 0
                for x in range(size):
                    overlap[a, b] += old[x, a] * new[x, b]
            overlap[a, b] **= 2
            if overlap[a, b] > 0.501:
                fate[a], taken[b], left = b, 1, left - 1
    for _ in range(left):
        best, source, target = -1.0, 0, 0
        for a in range(size):
            if fate[a] < 0:
                for b in range(size):
                    if not taken[b] and overlap[a, b] > best:
                        best, source, target = overlap[a, b], a, b
        fate[source], taken[target] = target, 1


@kernel(error_model="numpy")
def _cross(
    p: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    rates: np.ndarray,
    overlap: np.ndarray,
    fate: np.ndarray,
    span: float,
    width: float,
) -> float:
    """Exchange populations within each pair of levels, taken as a spin whose field moves along a straight line.

    Returns the coherence made between levels too close to lose it, which no later relaxation can be trusted to erase.
    """
    lasting = 0.0
    for a in range(len(old)):
        for b in range(a + 1, len(old)):
            mixed = overlap[a, fate[b]] + overlap[b, fate[a]]
            if mixed < 1e-14 or p[0, a] + p[0, b] + p[1, a] + p[1, b] < 1e-7:
                continue
            mixed /= mixed + overlap[a, fate[a]] + overlap[b, fate[b]]
            turn, before, after = math.sqrt(mixed), old[b] - old[a], new[fate[b]] - new[fate[a]]
            along = before * after * (1 - 2 * mixed)
            sudden = turn * mixed / (mixed + abs(before * after) * span**2)
            hop, stir = 0.0, 3 * sudden  # the factor matches what ULE finds on random anneals
            if max(before, abs(after)) * span < 0.3:
                hop, lasting = mixed, lasting + sudden * abs(p[0, a] - p[0, b])
            elif along < min(before, abs(after)) ** 2 and (after < 0 or turn > 0.2):  # the gap is least in this leg
                swept = math.sqrt(before**2 + after**2 - 2 * along)
                gap = abs(before * after) * 2 * math.sqrt(mixed * (1 - mixed)) / swept
                diabatic = math.exp(-math.pi * gap**2 * span / (2 * swept))
                hop = 1 - diabatic if after < 0 else diabatic
                if swept > 2 * width:  # the rate has a peak here, which the legs are too long to see
                    stir += math.pi * rates[a, b] * before**2 * span / max(gap * swept, 1e-300)
            stir = min(stir, 0.5)
            for row in range(2):
                moved = (hop + row * stir * (1 - 2 * hop)) * (p[row, a] - p[row, b])
                p[row, a] -= moved
                p[row, b] += moved
    return lasting
