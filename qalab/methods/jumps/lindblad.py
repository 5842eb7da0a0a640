"""Quantum jumps whose operators mix Bohr frequencies, so that the phases between the jumps matter.

Around each node psi drifts exactly under that node's H, loss and turn of the basis. Halfway between two nodes a kick
makes the closed system's step exact. Jumps are proposed at a constant rate and accepted by the true one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qalab import limits
from qalab.compiled import kernel
from qalab.frames.frame import Frames
from qalab.methods.jumps.unravel import EVENT, doubled, events
from qalab.methods.random import pick, uniform, waiting_time
from qalab.methods.splitting.stepper import Step


class Drifts(NamedTuple):
    """By half-step, of which 2k - 1 and 2k lie around node k."""

    time: np.ndarray  # at its start; and the end
    bound: np.ndarray  # the fastest rate of jumps of any state
    exponents: np.ndarray  # the eigenvalues of the drift
    matrices: np.ndarray  # the kick before it, the drift's modes, their inverse, and all of it if there is no jump
    jumps: np.ndarray  # by (node, channel, target, source)
    rank: np.ndarray  # each level's place in the order of energy, by (node, level)


def drifts(steps: Sequence[Step], frames: Frames) -> Drifts:
    """The tables of steps whose generators are of Lindblad's form."""
    nodes, one, rows = [steps[0].start, *(step.end for step in steps)], np.eye(frames.levels), []
    size = len(nodes) * (2 * nodes[0].generator.right.nbytes + 128 * one.size)
    limits.require_room("the jump operators", size, "keep fewer levels=, or raise tol=")
    for step in steps:
        half, link, closed = step.duration / 2, frames.link(step.start.frame, step.end.frame), []
        for node, facing in zip(step[:2], link.bases):
            turn = facing @ link.turn[0] @ facing.conj().T / (step.duration or np.inf)
            closed.append(turn - 1j * np.diag(node.frame.energies[: frames.levels]))
        undo = [(v * np.exp(1j * e * half)) @ v.conj().T for e, v in map(np.linalg.eigh, 1j * np.array(closed))]
        for node, drift, kick, time in zip(step[:2], closed, (one, undo[1] @ step.unitary @ undo[0]), (0, half)):
            loss = node.generator.loss
            exponents, modes = np.linalg.eig(drift - loss)
            inverse, bound = np.linalg.inv(modes), np.linalg.eigvalsh(loss + loss.conj().T)[-1]
            slowest = exponents - exponents.real.max()  # the norm is restored anyway, and must not underflow
            whole = (modes * np.exp(slowest * half)) @ inverse @ kick
            rows.append((step.start.point.time + time, bound, slowest, [kick, modes, inverse, whole]))
    starts, bounds, exponents, matrices = map(np.array, zip(*rows))
    jumps = np.array([2**0.5 * node.generator.right.transpose(2, 0, 1) for node in nodes], complex, order="C")
    rank = np.array([node.frame.order.argsort() for node in nodes])
    return Drifts(np.append(starts, nodes[-1].point.time), bounds, exponents, matrices, jumps, rank)


class Drifting:
    """One batch on its way, as `Jumping` is for the secular equation."""

    def __init__(self, tables: Drifts, streams: np.ndarray, keep_jumps: bool, stop: np.ndarray) -> None:
        self.tables, self.streams, self.keep_jumps, self.stop = tables, streams, keep_jumps, stop
        self.log, self.logged = np.empty(64 * len(streams), EVENT), 0

    def through(
        self, states: np.ndarray, low: int, high: int, _: np.ndarray, slots: np.ndarray, kept: np.ndarray
    ) -> np.ndarray:
        """The states after the half-steps from `low` to before `high`. Those at node k also go to kept[slots[k]]."""
        for node in range((low + 2) // 2, high // 2 + 1):
            if node:
                more = self.streams, self.log, self.logged, self.keep_jumps, self.stop
                self.log, self.logged = _step(self.tables, node, states, *more)
            if slots[node] >= 0:
                kept[slots[node]] = states
        return states

    def events(self, first: int) -> dict[str, np.ndarray]:
        """The columns of the jumps. The source and the target are the likeliest levels before and after."""
        return events(self.log[: self.logged], first, False)


@kernel(fastmath={"contract"})
def _step(
    tables: Drifts,
    node: int,
    states: np.ndarray,
    streams: np.ndarray,
    log: np.ndarray,
    logged: int,
    keep: bool,
    stop: np.ndarray,
) -> tuple[np.ndarray, int]:
    images, weights = np.empty(tables.jumps.shape[1:3], np.complex128), np.empty(tables.jumps.shape[1])
    spare = np.empty(states.shape[1], np.complex128)
    for half in (2 * node - 2, 2 * node - 1):
        matrices, own, bound = tables.matrices[half], (half + 1) // 2, tables.bound[half]
        for i, psi in enumerate(states):
            now, end, wait = tables.time[half], tables.time[half + 1], waiting_time(streams[i], bound)
            quiet = now + wait >= end
            _apply(matrices[3 if quiet else 0], psi, spare)
            _set(psi, spare)
            while not quiet and now < end and not stop[0]:
                _apply(matrices[2], psi, spare)
                for a in range(len(psi)):
                    psi[a] = spare[a] * np.exp(tables.exponents[half, a] * min(wait, end - now))
                _apply(matrices[1], psi, spare)
                source, now, wait = _set(psi, spare), now + wait, waiting_time(streams[i], bound)
                if now >= end:
                    break
                for k in range(len(images)):
                    weights[k] = _apply(tables.jumps[own, k], psi, images[k])
                if uniform(streams[i]) * bound < weights.sum():
                    channel = pick(streams[i], weights)
                    target = _set(psi, images[channel])
                    if keep:
                        log = doubled(log) if logged == len(log) else log
                        event, logged = log[logged], logged + 1
                        event["trajectory"], event["time"], event["channel"] = i, now, channel
                        event["source"], event["target"] = tables.rank[own, source], tables.rank[own, target]
    return log, logged


@kernel(allocates=False, fastmath={"contract"})
def _apply(matrix: np.ndarray, psi: np.ndarray, result: np.ndarray) -> float:
    """Put the product in `result`, and give its norm squared."""
    norm = 0.0
    for a in range(len(psi)):
        total = 0j
        for b in range(len(psi)):
            total += matrix[a, b] * psi[b]
        result[a] = total
        norm += total.real**2 + total.imag**2
    return norm


@kernel(allocates=False)
def _set(psi: np.ndarray, vector: np.ndarray) -> int:
    """Make psi the normalised vector, and give its likeliest level."""
    norm, largest, likeliest = 0.0, 0.0, 0
    for a in range(len(psi)):
        weight = vector[a].real ** 2 + vector[a].imag ** 2
        norm += weight
        if weight > largest:
            largest, likeliest = weight, a
    scale = 1 / np.sqrt(norm)
    for a in range(len(psi)):
        psi[a] = vector[a] * scale
    return likeliest
