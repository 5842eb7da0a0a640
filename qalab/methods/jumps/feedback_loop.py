"""Applies a correction to one trajectory at its true time, which may lie inside a long step.

A trajectory's state is stored as it would be at the nearest node. A fraction v of a step away from there, its
amplitudes have become exp(v M) psi and the eigenbasis has turned by exp(-v K), with M and K as in frames/link.py.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qalab import limits
from qalab.compiled import kernel
from qalab.equations.feedback import corrections, isometries
from qalab.frames.frame import Frames
from qalab.methods.jumps.tables import JumpTables
from qalab.methods.random import uniform
from qalab.methods.setup import Setup
from qalab.methods.splitting.stepper import Node


class Halves(NamedTuple):
    """From stored states to the model's basis, for each half-step. Node k lies between halves 2k - 1 and 2k."""

    origin: np.ndarray  # the time of the half's node
    pace: np.ndarray  # 1 over the duration of its step
    bases: np.ndarray  # by (half, 3, row, column): into the modes of M, then those of K, then the model's basis
    angles: np.ndarray  # by (half, 3, mode): the eigenvalues of i M, their change over the step, and those of i K


class Loop(NamedTuple):
    """A Feedback, and what the compiled code needs to apply it along a run."""

    delay: float
    efficiency: float
    queue: bool
    flush: bool
    in_eigenbasis: bool
    kraus: np.ndarray  # by (channel, operator, row, column)
    isometries: np.ndarray  # V of each transition, laid out like the tables' jumps
    row: np.ndarray
    cluster: np.ndarray
    halves: Halves


def close_loop(setup: Setup, frames: Frames, nodes: Sequence[Node], tables: JumpTables) -> Loop | None:
    """Prepare the setup's feedback, if it has one, along the nodes of the tables."""
    if (feedback := setup.feedback) is None:
        return None
    steps = list(pairwise(nodes)) if setup.needs_true_time else []
    limits.require_room("the bases of every step", 200 * len(steps) * frames.levels**2, "raise tol=")
    kraus = corrections(setup.model, setup.baths, feedback) if feedback.efficiency > 0 else feedback.kraus[None]
    undo = tables.jumps[:0]
    if feedback.in_eigenbasis:
        undo = np.array([isometries(jumps, cluster) for jumps, cluster in zip(tables.jumps, tables.cluster)])
    return Loop(
        feedback.delay,
        feedback.efficiency,
        feedback.pending == "queue",
        feedback.late == "flush",
        feedback.in_eigenbasis,
        np.array(kraus, complex, order="C"),
        undo,
        tables.row,
        tables.cluster,
        _halves(frames, tables, steps),
    )


def _halves(frames: Frames, tables: JumpTables, steps: list[tuple[Node, Node]]) -> Halves:
    if not (count := 2 * len(steps)):
        return Halves(np.empty(0), np.empty(0), np.empty((0, 3, 0, 0), complex), np.empty((0, 3, 0)))
    into, vectors, turn, mean, change = map(np.concatenate, zip(*(_across(frames, *step) for step in steps)))
    phases, modes = np.linalg.eigh(mean + 1j * turn)
    angles, axes = np.linalg.eigh(1j * turn)
    drift = np.einsum("hab,hab->hb", modes.conj(), change @ modes).real
    node, durations = (np.arange(count) + 1) // 2, np.repeat(np.diff(tables.time), 2)
    bases = [_adjoint(modes) @ into @ tables.turns[tables.row[node]], _adjoint(axes) @ modes, vectors @ axes]
    pace = 1 / np.where(durations > 0, durations, np.inf)
    return Halves(tables.time[node], pace, np.stack(bases, axis=1), np.stack([phases, drift, angles], axis=1))


def _across(frames: Frames, start: Node, end: Node) -> tuple[np.ndarray, ...]:
    """For both halves of a step: the map into its link's levels, their vectors, K, h E and h dE."""
    ends, duration, levels = (start, end), end.point.time - start.point.time, frames.levels
    facing, (turn, mean, change) = np.array([np.eye(levels)] * 2), np.zeros((3, levels, levels))
    if duration > 0:
        link = frames.link(start.frame, end.frame)
        facing, turn = link.bases, link.turn[0]
        mean, change = np.diag(link.energy[1]), np.diag(link.energy[2] - link.energy[0])
        if start.lamb_shift is not None:
            first, last = _adjoint(facing) @ np.array([node.lamb_shift for node in ends]) @ facing
            mean, change = mean + (first + last) / 2, change + last - first
    vectors = np.array([frames.space.lift(node.frame.kept) for node in ends]) @ facing
    return _adjoint(facing), vectors, *(np.array([x, x]) for x in (turn, duration * mean, duration * change))


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


@kernel(allocates=False)
def correct(
    loop: Loop, detection: np.record, half: int, time: float, psi: np.ndarray, random: np.ndarray, spare: np.ndarray
) -> None:
    """Answer a detection at `time`, in the given half-step. `spare` has three rows of scratch; psi loses its norm."""
    halves, result = loop.halves, spare[0]
    moving = len(halves.origin) > 0  # otherwise the correction comes at once, and in the jump's own frame
    if moving:
        _to_model(halves, half, time, True, psi, result)
        if loop.in_eigenbasis:
            _from_model(halves, detection["half"], detection["time"], False, psi, result)
    row, channel = loop.row[(detection["half"] + 1) // 2], detection["channel"]
    kraus, left = loop.kraus[min(channel, len(loop.kraus) - 1)], uniform(random)
    cluster = loop.cluster[row]
    lower, upper = members(cluster, detection["source"]), members(cluster, detection["target"])
    for m in range(len(kraus)):
        if loop.in_eigenbasis:
            _on_transition(kraus[m], m == 0, loop.isometries[row], lower, upper, channel, psi, spare[1], spare[2])
        else:
            _multiply(kraus[m], psi, spare[1])
        weight = 0.0
        for a in range(len(psi)):
            weight += spare[1, a].real ** 2 + spare[1, a].imag ** 2
        if weight > 0:
            _copy(spare[1], result)
            left -= weight
            if left < 0:
                break
    _copy(result, psi)
    if moving:
        if loop.in_eigenbasis:
            _to_model(halves, detection["half"], detection["time"], False, psi, result)
        _from_model(halves, half, time, True, psi, result)


@kernel(inline="always")
def members(cluster: np.ndarray, level: int) -> tuple[int, int]:
    """The range of the levels that are degenerate with this one."""
    high = level + 1
    while high < len(cluster) and cluster[high] == cluster[level]:
        high += 1
    return cluster[level], high


@kernel(allocates=False)
def _on_transition(
    kraus: np.ndarray,
    leaves_rest: bool,
    v: np.ndarray,
    lower: tuple[int, int],
    upper: tuple[int, int],
    channel: int,
    psi: np.ndarray,
    result: np.ndarray,
    swapped: np.ndarray,
) -> None:
    """result = (K_00 V^+ V + K_01 V^+ + K_10 V + K_11 V V^+) psi, and if it `leaves_rest`, the rest of psi too."""
    rest = 1.0 if leaves_rest else 0.0
    for a in range(len(psi)):
        result[a], swapped[a] = rest * psi[a], 0
    for a in range(upper[0], upper[1]):
        for b in range(lower[0], lower[1]):
            swapped[a] += v[a, b, channel] * psi[b]
            swapped[b] += v[a, b, channel].conjugate() * psi[a]
    for a in range(upper[0], upper[1]):
        for b in range(lower[0], lower[1]):
            result[a] += v[a, b, channel] * (kraus[1, 0] * psi[b] + (kraus[1, 1] - rest) * swapped[b])
            result[b] += v[a, b, channel].conjugate() * (kraus[0, 1] * psi[a] + (kraus[0, 0] - rest) * swapped[a])


@kernel(allocates=False)
def _to_model(halves: Halves, half: int, time: float, evolve: bool, psi: np.ndarray, spare: np.ndarray) -> None:
    """Write psi in the model's basis. Unless it is to `evolve` from the node, it holds amplitudes at `time` already."""
    bases, angles, v = halves.bases[half], halves.angles[half], (time - halves.origin[half]) * halves.pace[half]
    _multiply(bases[0], psi, spare)
    for a in range(len(psi) if evolve else 0):
        spare[a] *= _phase(-angles[0, a] * v - angles[1, a] * (v * v - abs(v)) / 2)
    _multiply(bases[1], spare, psi)
    for a in range(len(psi)):
        spare[a] = psi[a] * _phase(angles[2, a] * v)
    _multiply(bases[2], spare, psi)


@kernel(allocates=False)
def _from_model(halves: Halves, half: int, time: float, evolve: bool, psi: np.ndarray, spare: np.ndarray) -> None:
    """The inverse of `_to_model`."""
    bases, angles, v = halves.bases[half], halves.angles[half], (time - halves.origin[half]) * halves.pace[half]
    _multiply_adjoint(bases[2], psi, spare)
    for a in range(len(psi)):
        spare[a] *= _phase(-angles[2, a] * v)
    _multiply_adjoint(bases[1], spare, psi)
    for a in range(len(psi)):
        spare[a] = psi[a] * _phase(angles[0, a] * v + angles[1, a] * (v * v - abs(v)) / 2) if evolve else psi[a]
    _multiply_adjoint(bases[0], spare, psi)


@kernel(allocates=False)
def _phase(angle: float) -> complex:
    return complex(np.cos(angle), np.sin(angle))


@kernel(allocates=False)
def _copy(vector: np.ndarray, result: np.ndarray) -> None:
    for a in range(len(vector)):
        result[a] = vector[a]


@kernel(allocates=False)
def _multiply(matrix: np.ndarray, vector: np.ndarray, result: np.ndarray) -> None:
    for a in range(len(vector)):
        total = 0j
        for b in range(len(vector)):
            total += matrix[a, b] * vector[b]
        result[a] = total


@kernel(allocates=False)
def _multiply_adjoint(matrix: np.ndarray, vector: np.ndarray, result: np.ndarray) -> None:
    for a in range(len(vector)):
        total = 0j
        for b in range(len(vector)):
            total += matrix[b, a].conjugate() * vector[b]
        result[a] = total
