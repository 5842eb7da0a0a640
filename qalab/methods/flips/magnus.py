"""The compiled loop of `telegraph`: from flip to flip, with a fourth-order Magnus step in between."""

import math
from typing import NamedTuple

import numpy as np

from qalab.compiled import kernel
from qalab.methods.random import uniform, waiting_time

LONGEST_SERIES = 500.0  # rad; a longer exponential is split, which also lets Ctrl-C through
fast = kernel(error_model="numpy", fastmath={"contract", "arcp", "nsz"})


class Flips(NamedTuple):
    """Every fluctuator of every channel. Attempts to flip come at a constant rate, and a biased one may fail."""

    strengths: np.ndarray
    widths: np.ndarray  # of the Gaussian from which a realisation draws the strength
    biases: np.ndarray
    start_biases: np.ndarray
    channels: np.ndarray
    cumulative: np.ndarray  # the running sum of the attempt rates
    guide: np.ndarray  # where to start searching it, for each equal part of its total


class Matrices(NamedTuple):
    """The terms M_j on one sparsity pattern, which includes the diagonal, and for two levels as Pauli vectors."""

    channels: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    terms: np.ndarray  # for each stored value: its term, and its place in the pattern
    places: np.ndarray
    values: np.ndarray
    paulis: np.ndarray


class Steps(NamedTuple):
    """Within a step, c_j(t) = mean + slope (t - middle)."""

    edges: np.ndarray
    means: np.ndarray
    slopes: np.ndarray
    recorded: np.ndarray  # whether the state is kept at the end of the step


class Histories(NamedTuple):
    """The noise of a batch of realisations, as far as it has got."""

    streams: np.ndarray
    fields: np.ndarray  # b_i chi_i
    tilts: np.ndarray  # bias_i chi_i
    due: np.ndarray  # the time of the next attempt


@kernel()
def begin(flips: Flips, streams: np.ndarray) -> tuple:
    """The fields of `Histories`: the strengths and first states, drawn from each realisation's stream."""
    shape = len(streams), len(flips.strengths)
    fields, tilts, due = np.empty(shape), np.empty(shape), np.empty(len(streams))
    for r, rng in enumerate(streams):
        for i in range(shape[1]):
            b, chi = flips.strengths[i], 1.0 if 2 * uniform(rng) - 1 < flips.start_biases[i] else -1.0
            if flips.widths[i]:
                b += flips.widths[i] * math.sqrt(2 * waiting_time(rng, 1.0)) * math.cos(2 * math.pi * uniform(rng))
            fields[r, i], tilts[r, i] = b * chi, flips.biases[i] * chi
        due[r] = waiting_time(rng, flips.cumulative[-1])
    return streams, fields, tilts, due


@fast
def advance(
    states: np.ndarray,
    histories: Histories,
    flips: Flips,
    matrices: Matrices,
    steps: Steps,
    kept: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Take `states` (realisation, level) through the steps, and copy them to `kept` (record, realisation, level)."""
    streams, fields, tilts, next_attempt = histories
    edges, means, slopes, recorded = steps
    _, _, _, _, owner, cumulative, guide = flips
    channels, paulis, size, total = matrices.channels, matrices.paulis, states.shape[1], cumulative[-1]
    xi, weights = np.empty(channels.max() + 1), np.empty(len(channels))
    data, scratch = np.empty(len(matrices.columns), np.complex128), np.empty((2, size), np.complex128)
    for r in range(len(states)):
        state, rng, due, record = states[r], streams[r], next_attempt[r], 0
        xi[:] = 0.0
        xi[0] = 1.0
        for i in range(len(owner)):
            xi[owner[i]] += fields[r, i]
        for k in range(len(means)):
            time, end, middle, parts = edges[k], edges[k + 1], (edges[k] + edges[k + 1]) / 2, 1
            for j in range(len(weights)):
                parts = 2 if slopes[k, j] else parts
            while True:
                if stop[0]:
                    return
                span = min(due, end) - time
                for part in range(parts):  # exponentials of H at 1/6 and 5/6 of the span, or one if H stands still
                    offset = time + span * (1 + 4 * part) / 6 - middle
                    for j in range(len(weights)):
                        weights[j] = (means[k, j] + slopes[k, j] * offset) * xi[channels[j]] * (span / parts)
                    if size == 2:
                        x = y = z = 0.0
                        for j in range(len(weights)):
                            x += weights[j] * paulis[j, 0]
                            y += weights[j] * paulis[j, 1]
                            z += weights[j] * paulis[j, 2]
                        state[0], state[1] = _rotate(state[0], state[1], x, y, z)
                    else:
                        _exponentiate(state, weights, matrices, data, scratch, stop)
                if due >= end:
                    break
                time, drawn = due, uniform(rng)
                i = guide[int(drawn * len(guide))]
                while cumulative[i] < drawn * total:
                    i += 1
                tilt = tilts[r, i]
                if tilt == 0 or uniform(rng) * (1 + abs(tilt)) < 1 - tilt:
                    xi[owner[i]] -= 2 * fields[r, i]
                    fields[r, i], tilts[r, i] = -fields[r, i], -tilt
                due += waiting_time(rng, total)
            if recorded[k]:
                for level in range(size):
                    kept[record, r, level] = state[level]
                record += 1
        next_attempt[r] = due


@kernel(inline="always")
def _rotate(up: complex, down: complex, x: float, y: float, z: float) -> tuple[complex, complex]:
    """exp(-i (x X + y Y + z Z)) on two amplitudes."""
    q = x * x + y * y + z * z
    if q < 0.02:
        cos = 1 - q * (1 / 2 - q * (1 / 24 - q * (1 / 720 - q * (1 / 40320 - q / 3628800))))
        sinc = 1 - q * (1 / 6 - q * (1 / 120 - q * (1 / 5040 - q / 362880)))
    else:
        angle = math.sqrt(q)
        cos, sinc = math.cos(angle), math.sin(angle) / angle
    stay, move = complex(cos, -sinc * z), complex(sinc * y, -sinc * x)
    return stay * up - move.conjugate() * down, move * up + stay.conjugate() * down


@fast
def _exponentiate(
    state: np.ndarray, weights: np.ndarray, matrices: Matrices, data: np.ndarray, scratch: np.ndarray, stop: np.ndarray
) -> None:
    """exp(-i sum_j weights_j M_j) on a state, up to a phase, by its Chebyshev series."""
    _, rows, columns, terms, places, values, _ = matrices
    data[:] = 0.0
    for n in range(len(values)):
        data[places[n]] += weights[terms[n]] * values[n]
    low, high = 1e300, -1e300
    for row in range(len(state)):  # Gershgorin's discs hold the spectrum
        centre = radius = 0.0
        for n in range(rows[row], rows[row + 1]):
            if columns[n] == row:
                centre = data[n].real
            else:
                radius += math.sqrt(data[n].real ** 2 + data[n].imag ** 2)
        low, high = min(low, centre - radius), max(high, centre + radius)
    centre, reach = (high + low) / 2, (high - low) / 2
    if reach < 1e-14:
        return
    repeats = int(reach / LONGEST_SERIES) + 1
    x, order, bound = reach / repeats, 0, 1.0
    while bound > 1e-12 and order < x + 9 * x ** (1 / 3) + 4:
        order += 1
        bound *= x / (2 * order)
    for _ in range(repeats):
        # Clenshaw's sum and Miller's recurrence for the Bessel functions J_n(x) both run downwards.
        scratch[:] = 0.0
        bessel, above, norm = 1.0, 0.0, 0.0
        for n in range(order, -1, -1):
            twice, new, old = 2.0 if n else 1.0, n % 2, 1 - n % 2
            factor, scale = twice * bessel * (1 + 0j, -1j, -1 + 0j, 1j)[n % 4], twice / reach
            for row in range(len(state)):
                image = -centre * scratch[old, row]
                for m in range(rows[row], rows[row + 1]):
                    image += data[m] * scratch[old, columns[m]]
                scratch[new, row] = factor * state[row] + scale * image - scratch[new, row]
            norm += twice * bessel * old
            bessel, above = 2 * n / x * bessel - above, bessel
        for row in range(len(state)):
            state[row] = scratch[0, row] * (1 / norm)
        if stop[0]:
            return
