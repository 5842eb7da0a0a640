"""The bath's jump operators along a run, packed into arrays that every sample shares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qalab import limits
from qalab.dense import eigensystem
from qalab.equations.equation import Dissipator
from qalab.frames.frame import Frame
from qalab.methods.splitting.stepper import Node


class JumpTables(NamedTuple):
    """Node k lies between steps k - 1 and k. Degenerate levels are turned so that sum L^+ L is diagonal."""

    time: np.ndarray  # by node
    row: np.ndarray  # by node: its place in the arrays below, which nodes with the same operators share
    turns: np.ndarray  # from a state to its frame's own basis
    decay: np.ndarray  # that diagonal, by (row, level)
    jumps: np.ndarray  # by (row, target, source, channel)
    cluster: np.ndarray  # by (row, level)
    rank: np.ndarray  # each level's place in the order of energy, by (row, level)
    pairs: np.ndarray  # every (target, source) by rising frequency, for each row
    span: np.ndarray  # the range of `pairs` that has one transition's frequency, by (row, target, source)


def jump_tables(nodes: Sequence[Node]) -> JumpTables:
    """The tables of nodes that have a bath."""
    distinct = {id(node.generator): (node.frame, node.generator.secular) for node in nodes if node.generator}
    size = sum(4 * dissipator.jumps[..., 0].nbytes + dissipator.jumps.nbytes for _, dissipator in distinct.values())
    limits.require_room("the jump operators", size, "keep fewer levels=")
    rows = {key: row for row, key in enumerate(distinct)}
    columns = (np.array(column) for column in zip(*(_row(*each) for each in distinct.values())))
    times, row = zip(*((node.point.time, rows[id(node.generator)]) for node in nodes))
    return JumpTables(np.array(times), np.array(row), *columns)


def _row(frame: Frame, dissipator: Dissipator) -> tuple[np.ndarray, ...]:
    (jumps, loss, pairs, starts), cluster = dissipator[:4], frame.cluster
    turn, decay = np.eye(len(loss), dtype=loss.dtype), loss.diagonal().real.copy()
    if abs(loss - np.diag(decay)).max() > 1e-12 * decay.max():
        for first in np.flatnonzero(np.bincount(cluster) > 1):
            own = slice(first, first + np.count_nonzero(cluster == first))
            decay[own], turn[own, own] = eigensystem(loss[own, own])
        jumps = (turn.conj().T @ jumps.transpose(2, 0, 1) @ turn).transpose(1, 2, 0)
    span = np.empty((*loss.shape, 2), np.int32)
    span[pairs[:, 0], pairs[:, 1]] = np.repeat(np.column_stack([starts[:-1], starts[1:]]), np.diff(starts), axis=0)
    return turn, np.maximum(decay, 0), np.ascontiguousarray(jumps), cluster, frame.order.argsort(), pairs, span
