"""Quantum jumps, for a batch of pure states side by side.

Around each node the jump operators are constant, so waiting times are exact. The chance of no jump,
sum_b |psi_b|^2 exp(-decay_b t), is a mixture of exponentials: drawing b and then its own wait samples it.
"""

from typing import NamedTuple

import numpy as np

from qalab.compiled import kernel
from qalab.methods.jumps.feedback_loop import Loop, correct, members
from qalab.methods.jumps.tables import JumpTables
from qalab.methods.random import pick, uniform, waiting_time

EVENT = np.dtype(
    [
        ("time", float),
        ("feedback_time", float),  # NaN until a correction answers it
        ("half", np.int32),  # the half-step of a jump that was detected; otherwise -1
        ("next", np.int32),  # the next detection that its trajectory has to answer, or -1
        *((name, np.int16) for name in ("trajectory", "source", "target", "channel")),
    ]
)
NONE, NO_SLOTS = np.empty((0, 0, 0), complex), np.empty(0, np.int64)


class Workspace(NamedTuple):
    """The working arrays of a batch."""

    streams: np.ndarray  # by trajectory
    clock: np.ndarray
    waiting: np.ndarray  # the rows in the log of each trajectory's oldest and newest unanswered detection, or -1
    logged: np.ndarray  # how many rows of the log are in use
    weights: np.ndarray  # scratch, by (2, level)
    chances: np.ndarray  # by target and channel
    spare: np.ndarray  # by (3, level)
    stop: np.ndarray


class Jumping:
    """One batch on its way. Half-steps 2k - 1 and 2k lie before and after node k."""

    def __init__(
        self, tables: JumpTables, loop: Loop | None, streams: np.ndarray, keep_jumps: bool, stop: np.ndarray
    ) -> None:
        count, (_, levels, _, channels) = len(streams), tables.jumps.shape
        scratch = np.empty((2, levels)), np.empty(levels * channels), np.empty((3, levels), complex)
        self.work = Workspace(streams, np.zeros(count), np.full((count, 2), -1), np.zeros(1, np.int64), *scratch, stop)
        self.tables, self.loop, self.keep_jumps, self.log = tables, loop, keep_jumps, np.empty(64 * count, EVENT)

    def through(
        self,
        states: np.ndarray,
        low: int,
        high: int,
        unitary: np.ndarray = NONE,
        slots: np.ndarray = NO_SLOTS,
        kept: np.ndarray = NONE,
    ) -> np.ndarray:
        """The states after the half-steps from `low` to before `high`, and each step's transposed `unitary`.

        The states at node k also go to kept[slots[k]], unless that slot is negative.
        """
        states, self.log = _unravel(
            self.tables, self.loop, low, high, states, self.work, self.log, self.keep_jumps, unitary, slots, kept
        )
        return states

    def events(self, first: int) -> dict[str, np.ndarray]:
        """The columns of the jumps and of the detections."""
        return events(self.log[: self.work.logged[0]], first, self.loop is not None)


def events(log: np.ndarray, first: int, detections: bool) -> dict[str, np.ndarray]:
    """A log as columns, by trajectory, whose numbers start at `first`."""
    log, columns = log.take(log["trajectory"].argsort(kind="stable")), ["time", "source", "target", "channel"]
    found = {}
    for event in ["jump"] + ["detection"] * detections:
        found[f"{event}_trajectory"] = first + log["trajectory"].astype(np.int64)
        found |= {f"{event}_{name}": log[name].copy() for name in columns}
        log, columns = log.compress(log["half"] >= 0), [*columns, "feedback_time"]
    return found


@kernel()
def _unravel(
    tables: JumpTables,
    loop: Loop | None,
    low: int,
    high: int,
    states: np.ndarray,
    work: Workspace,
    log: np.ndarray,
    keep_jumps: bool,
    unitary: np.ndarray,
    slots: np.ndarray,
    kept: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    for half in range(low, high):
        node, arriving, begin = (half + 1) // 2, half % 2 == 1, work.clock[0]
        end = tables.time[node] if arriving else (tables.time[node] + tables.time[node + 1]) / 2
        if arriving and node > 0 and len(unitary):
            states = states @ unitary[node - 1]
        while not _advance(tables, loop, half, begin, end, states, work, log, keep_jumps):
            log = doubled(log)
        if loop is not None and loop.flush and half == 2 * len(tables.time) - 3:
            for i in range(len(states)):
                while work.waiting[i, 0] >= 0 and not work.stop[0]:
                    _answer(loop, half, end, states[i], work.streams[i], work.waiting[i], log, work.spare)
        if arriving and len(slots) and slots[node] >= 0:
            for i in range(len(states)):
                for a in range(states.shape[1]):
                    kept[slots[node], i, a] = states[i, a]
        if work.stop[0]:
            break
    return states, log


@kernel()
def doubled(log: np.ndarray) -> np.ndarray:
    """The log with twice the room."""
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
    work: Workspace,
    log: np.ndarray,
    keep_jumps: bool,
) -> bool:
    """Drift, jump and correct through a half-step. False means that the log is full: call again with a longer one."""
    own, streams, stop = tables.row[(half + 1) // 2], work.streams, work.stop
    decay, jumps, cluster, rank = tables.decay[own], tables.jumps[own], tables.cluster[own], tables.rank[own]
    pairs, span, levels, channels = tables.pairs[own], tables.span[own], states.shape[1], jumps.shape[2]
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
                    if not seen or cluster[b] == cluster[source]:  # a detector tells equal frequencies apart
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
