"""Quantum jumps along a tables: the compiled loop of `trajectories`.

Around each node the jump operators are constant, so waiting times are exact. The chance of no jump,
sum_b |psi_b|^2 exp(-decay_b t), is a mixture of exponentials: drawing b and then its own wait samples it.
"""

from typing import NamedTuple

import numpy as np

from qalab.compiled import kernel
from qalab.methods.jumps.feedback_loop import Loop, correct, members
from qalab.methods.jumps.tables import JumpTables
from qalab.methods.random import pick, stream, uniform, waiting_time

EVENT = np.dtype(
    [
        ("time", float),
        ("feedback_time", float),  # NaN until a correction answers it
        ("half", np.int32),  # the half-step of a jump that was detected; otherwise -1
        ("next", np.int32),  # the next detection that its trajectory has to answer, or -1
        *((name, np.int16) for name in ("trajectory", "source", "target", "channel")),
    ]
)


class Workspace(NamedTuple):
    """The working arrays of a batch."""

    clock: np.ndarray  # by trajectory
    waiting: np.ndarray  # the rows in the log of each trajectory's oldest and newest unanswered detection, or -1
    logged: np.ndarray  # how many rows of the log are in use
    weights: np.ndarray  # scratch, by (2, level)
    chances: np.ndarray  # by target and channel
    spare: np.ndarray  # by (3, level)


@kernel()
def unravel(
    tables: JumpTables,
    loop: Loop | None,
    seed: int,
    first: int,
    count: int,
    paths: int,
    keep_jumps: bool,
    stop: np.ndarray,
) -> tuple:
    """Run a batch of trajectories side by side, so that each unitary step is one matrix product.

    Returns the final states and their successes; the sums of the populations and of their squares, by (2, record,
    level); the populations of the first `paths`; the expectations by (record, trajectory); and the log.
    """
    nodes, levels = tables.decay.shape
    streams, states = np.empty((count, 4), np.uint64), np.empty((count, levels), np.complex128)
    for i in range(count):
        for j, word in enumerate(stream(seed, first + i)):
            streams[i, j] = word
        for a, amplitude in enumerate(tables.start_states[pick(streams[i], tables.start_weights)]):
            states[i, a] = amplitude
    sums, kept = np.zeros((2, len(tables.readout), levels)), np.zeros((paths, len(tables.readout), levels))
    expectations = np.zeros((len(tables.readout), count, tables.observables.shape[1]))
    work, log = _desk(count, levels, tables.jumps.shape[3], 0.0), np.empty(64 * count, EVENT)
    for half in range(-1, 2 * nodes - 2):
        node, arriving = (half + 1) // 2, half % 2 == 1
        if half >= 0:
            end = tables.time[node] if arriving else (tables.time[node] + tables.time[node + 1]) / 2
            begin = work.clock[0]
            if arriving:
                states = states @ tables.unitary[node - 1]
            while not _advance(tables, loop, half, begin, end, states, streams, work, log, keep_jumps, stop):
                log = _doubled(log)
        if loop is not None and loop.flush and half == 2 * nodes - 3:
            for i in range(count):
                while work.waiting[i, 0] >= 0 and not stop[0]:
                    _answer(loop, half, tables.time[node], states[i], streams[i], work.waiting[i], log, work.spare)
        record = tables.record[node]
        if arriving and record >= 0:
            amplitudes = states @ tables.readout[record]
            for i in range(count):
                for a in range(levels):
                    population = _squared(amplitudes[i, a])
                    sums[0, record, a] += population
                    sums[1, record, a] += population**2
                    if i < paths:
                        kept[i, record, a] = population
            for k in range(tables.observables.shape[1]):
                for i, mean in enumerate(_means(states, tables.observables[record, k])):
                    expectations[record, i, k] = mean
        if stop[0]:
            break
    return states, _means(states, tables.success), sums, kept, expectations, log[: work.logged[0]]


@kernel()
def drift_and_jump(tables: JumpTables, time: float, states: np.ndarray, streams: np.ndarray, stop: np.ndarray) -> None:
    """Evolve for `time` ns under the first node's jump operators, and keep no record."""
    work = _desk(len(states), states.shape[1], tables.jumps.shape[3], 0.0)
    _advance(tables, None, 0, 0.0, time, states, streams, work, np.empty(1, EVENT), False, stop)


@kernel()
def _desk(count: int, levels: int, channels: int, time: float) -> Workspace:
    clock, waiting, logged = np.empty(count), np.empty((count, 2), np.int64), np.empty(1, np.int64)
    logged[0] = 0
    for i in range(count):
        clock[i], waiting[i, 0] = time, -1
    scratch = np.empty((2, levels)), np.empty(levels * channels), np.empty((3, levels), np.complex128)
    return Workspace(clock, waiting, logged, *scratch)


@kernel()
def _doubled(log: np.ndarray) -> np.ndarray:
    longer = np.empty(2 * len(log), EVENT)
    for row in range(len(log)):
        longer[row] = log[row]
    return longer


@kernel(allocates=False)
def _advance(
    tables: JumpTables,
    loop: Loop | None,
    half: int,
    begin: float,
    end: float,
    states: np.ndarray,
    streams: np.ndarray,
    work: Workspace,
    log: np.ndarray,
    keep_jumps: bool,
    stop: np.ndarray,
) -> bool:
    """Drift, jump and correct through a half-step. False means that the log is full: call again with a longer one."""
    node = (half + 1) // 2
    decay, jumps, cluster, rank = tables.decay[node], tables.jumps[node], tables.cluster[node], tables.rank[node]
    pairs, span, levels, channels = tables.pairs[node], tables.span[node], states.shape[1], jumps.shape[2]
    weights, undisturbed, spare = work.weights[0], work.weights[1], work.spare[0]
    for b in range(levels):
        undisturbed[b] = np.exp(-0.5 * (end - begin) * decay[b])
    for i in range(len(states)):
        psi, random, now, waiting = states[i], streams[i], work.clock[i], work.waiting[i]
        while now < end and not stop[0]:
            if work.logged[0] == len(log):
                work.clock[i] = now
                return False
            until = end
            if loop is not None and waiting[0] >= 0:
                until = min(end, log[waiting[0]]["time"] + loop.delay)
                if until <= now:
                    _answer(loop, half, now, psi, random, waiting, log, work.spare)
                    continue
            for b in range(levels):
                weights[b] = _squared(psi[b])
            source = pick(random, weights)
            wait = waiting_time(random, decay[source])
            if now == begin and min(now + wait, until) == end:
                for b in range(levels):
                    psi[b] *= undisturbed[b]
            else:
                for b in range(levels):
                    if weights[b] > 0 and b != source:
                        psi[b] *= np.exp(0.5 * min(wait, until - now) * (decay[source] - decay[b]))
            now = min(now + wait, until)
            if now < until:
                _jump_chances(jumps, members(cluster, source), psi, work.chances)
                target, channel = divmod(pick(random, work.chances), channels)
                seen = False
                if loop is not None and cluster[target] > cluster[source] and loop.efficiency > 0:
                    seen = loop.efficiency == 1 or uniform(random) < loop.efficiency
                for a in range(levels):
                    spare[a], psi[a] = psi[a], 0
                for pair in range(span[target, source, 0], span[target, source, 1]):
                    a, b = pairs[pair, 0], pairs[pair, 1]
                    if (
                        not seen or cluster[b] == cluster[source]
                    ):  # the detector tells transitions of one frequency apart
                        psi[a] += jumps[a, b, channel] * spare[b]
                if keep_jumps or seen:
                    row, event = work.logged[0], log[work.logged[0]]
                    event["trajectory"], event["time"], event["channel"] = i, now, channel
                    event["source"], event["target"] = rank[source], rank[target]
                    event["half"], event["next"], event["feedback_time"] = half if seen else -1, -1, np.nan
                    work.logged[0] += 1
                    if loop is not None and seen:
                        if waiting[0] < 0:
                            waiting[0] = waiting[1] = row
                        elif loop.queue:
                            log[waiting[1]]["next"], waiting[1] = row, row
            _normalise(psi)
        work.clock[i] = end
    return True


@kernel(inline="always")
def _answer(
    loop: Loop,
    half: int,
    time: float,
    psi: np.ndarray,
    random: np.ndarray,
    waiting: np.ndarray,
    log: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Apply the correction for a trajectory's oldest unanswered detection."""
    detection = log[waiting[0]]
    correct(loop, detection, half, time, psi, random, spare)
    _normalise(psi)
    detection["feedback_time"], waiting[0] = time, detection["next"]


@kernel(inline="always")
def _jump_chances(jumps: np.ndarray, sources: tuple[int, int], psi: np.ndarray, chances: np.ndarray) -> None:
    """The weight of each (target, channel). Degenerate sources interfere."""
    (low, high), channels = sources, jumps.shape[2]
    for a in range(len(psi)):
        for k in range(channels):
            if high - low == 1:
                chances[a * channels + k] = _squared(jumps[a, low, k])
            else:
                amplitude = 0j
                for b in range(low, high):
                    amplitude += jumps[a, b, k] * psi[b]
                chances[a * channels + k] = _squared(amplitude)


@kernel()
def _squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel(allocates=False)
def _normalise(psi: np.ndarray) -> None:
    total = 0.0
    for b in range(len(psi)):
        total += _squared(psi[b])
    scale = 1 / np.sqrt(total)
    for b in range(len(psi)):
        # Amplitudes that have died away would turn denormal, and slow every product down.
        psi[b] = psi[b] * scale if _squared(psi[b]) > 1e-60 * total else 0


@kernel()
def _means(states: np.ndarray, transposed: np.ndarray) -> np.ndarray:
    """<psi|O|psi> for each row."""
    images, means = states @ transposed, np.zeros(len(states))
    for i in range(len(states)):
        for a in range(states.shape[1]):
            means[i] += (states[i, a].conjugate() * images[i, a]).real
    return means
