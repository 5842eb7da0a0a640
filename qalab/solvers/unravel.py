"""Quantum jumps along a course: the compiled loop of `trajectories`.

Around each node the jump operators are constant, so waiting times are exact. The chance of no jump,
sum_b |psi_b|^2 exp(-decay_b t), is a mixture of exponentials: drawing b and then its own wait samples it.
"""

import numpy as np
from numba import njit

from qalab.solvers.course import Course
from qalab.solvers.random import pick, stream, waiting_time


@njit(cache=True, nogil=True)
def unravel(course: Course, seed: int, first: int, count: int, keep_jumps: bool, stop: np.ndarray) -> tuple:
    """Run a batch of trajectories side by side, so that each unitary step is one matrix product.

    Returns the final states, their successes, the populations and expectations by (record, trajectory), and the
    jumps as rows (trajectory, time, source, target, channel).
    """
    nodes, levels = course.decay.shape
    streams, states = np.empty((count, 4), np.uint64), np.empty((count, levels), np.complex128)
    for i in range(count):
        for j, word in enumerate(stream(seed, first + i)):
            streams[i, j] = word
        for a, amplitude in enumerate(course.start_states[pick(streams[i], course.start_weights)]):
            states[i, a] = amplitude
    populations = np.zeros((len(course.readout), count, levels))
    expectations = np.zeros((len(course.readout), count, course.observables.shape[1]))
    log = [(0.0, 0.0, 0.0, 0.0, 0.0)][:0]
    for node in range(nodes):
        now = course.time[node]
        if node > 0:
            states = states @ course.unitary[node - 1]
            _dissipate(course, node, (course.time[node - 1] + now) / 2, now, states, streams, log, keep_jumps, stop)
        record = course.record[node]
        if record >= 0:
            amplitudes = states @ course.readout[record]
            for i in range(count):
                for a in range(levels):
                    populations[record, i, a] = _squared(amplitudes[i, a])
            for k in range(course.observables.shape[1]):
                for i, mean in enumerate(_means(states, course.observables[record, k])):
                    expectations[record, i, k] = mean
        if node < nodes - 1:
            _dissipate(course, node, now, (now + course.time[node + 1]) / 2, states, streams, log, keep_jumps, stop)
        if stop[0]:
            break
    jumps = np.empty((len(log), 5))
    for row, jump in enumerate(log):
        for column in range(5):
            jumps[row, column] = jump[column]
    return states @ course.finish, _means(states, course.success), populations, expectations, jumps


@njit(cache=True, nogil=True)
def _dissipate(
    course: Course,
    node: int,
    begin: float,
    end: float,
    states: np.ndarray,
    streams: np.ndarray,
    log: list,
    keep_jumps: bool,
    stop: np.ndarray,
) -> None:
    """Drift and jump from `begin` to `end`, under one node's jump operators."""
    decay, jumps, cluster, rank = course.decay[node], course.jumps[node], course.cluster[node], course.rank[node]
    pairs, span = course.pairs[node], course.span[node]
    levels, channels = len(decay), jumps.shape[2]
    undisturbed = np.exp(-0.5 * (end - begin) * decay)
    weights, chances, spare = np.empty(levels), np.empty(levels * channels), np.empty(levels, np.complex128)
    for i in range(len(states) if end > begin else 0):
        psi, random, now = states[i], streams[i], begin
        while not stop[0]:
            for b in range(levels):
                weights[b] = _squared(psi[b])
            source = pick(random, weights)
            wait = waiting_time(random, decay[source])
            if now == begin and wait >= end - now:
                for b in range(levels):
                    psi[b] *= undisturbed[b]
            else:
                for b in range(levels):
                    if weights[b] > 0 and b != source:
                        psi[b] *= np.exp(0.5 * min(wait, end - now) * (decay[source] - decay[b]))
            now += wait
            if now >= end:
                _normalise(psi)
                break
            _jump_chances(jumps, cluster, source, psi, chances)
            target, channel = divmod(pick(random, chances), channels)
            for a in range(levels):
                spare[a], psi[a] = psi[a], 0
            for pair in range(span[target, source, 0], span[target, source, 1]):
                a, b = pairs[pair, 0], pairs[pair, 1]
                psi[a] += jumps[a, b, channel] * spare[b]
            _normalise(psi)
            if keep_jumps:
                log.append((float(i), now, float(rank[source]), float(rank[target]), float(channel)))


@njit(cache=True, nogil=True)
def _jump_chances(jumps: np.ndarray, cluster: np.ndarray, source: int, psi: np.ndarray, chances: np.ndarray) -> None:
    """The weight of each (target, channel). Levels that are degenerate with the source interfere with it."""
    low, high, channels = cluster[source], source + 1, jumps.shape[2]
    while high < len(psi) and cluster[high] == low:
        high += 1
    for a in range(len(psi)):
        for k in range(channels):
            if high - low == 1:
                chances[a * channels + k] = _squared(jumps[a, source, k])
            else:
                amplitude = 0j
                for b in range(low, high):
                    amplitude += jumps[a, b, k] * psi[b]
                chances[a * channels + k] = _squared(amplitude)


@njit(cache=True, nogil=True)
def _squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@njit(cache=True, nogil=True)
def _normalise(psi: np.ndarray) -> None:
    total = 0.0
    for b in range(len(psi)):
        total += _squared(psi[b])
    scale = 1 / np.sqrt(total)
    for b in range(len(psi)):
        # Amplitudes that have died away would turn denormal, and slow every product down.
        psi[b] = psi[b] * scale if _squared(psi[b]) > 1e-60 * total else 0


@njit(cache=True, nogil=True)
def _means(states: np.ndarray, transposed: np.ndarray) -> np.ndarray:
    """<psi|O|psi> for each row."""
    images, means = states @ transposed, np.zeros(len(states))
    for i in range(len(states)):
        for a in range(states.shape[1]):
            means[i] += (states[i, a].conjugate() * images[i, a]).real
    return means
