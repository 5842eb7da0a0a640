"""The steps of a walk, packed into arrays that every trajectory shares."""

from typing import NamedTuple

import numpy as np

from qalab import limits
from qalab.equations.secular import Rates
from qalab.methods.eigenframes import Walk
from qalab.methods.outcome import Ending
from qalab.methods.splitting.stepper import Node


class JumpTables(NamedTuple):
    """Node k lies between steps k - 1 and k. Degenerate levels are turned so that sum L^+ L is diagonal."""

    time: np.ndarray  # by node
    decay: np.ndarray  # that diagonal, by (node, level)
    jumps: np.ndarray  # by (node, target, source, channel)
    cluster: np.ndarray  # by (node, level)
    rank: np.ndarray  # each level's place in the order of energy, by (node, level)
    pairs: np.ndarray  # every (target, source) by rising frequency, for each node
    span: np.ndarray  # the range of `pairs` that has one transition's frequency, by (node, target, source)
    unitary: np.ndarray  # transposed, for states that are rows; by step
    record: np.ndarray  # by node: which record is taken there, or -1
    readout: np.ndarray  # by record: from a state to its amplitudes on the levels in rising order
    observables: np.ndarray  # by (record, observable), transposed
    start_weights: np.ndarray  # the initial state as a mixture of
    start_states: np.ndarray  # these rows
    success: np.ndarray  # transposed
    turns: np.ndarray  # from a state to its frame's own basis, by node


def lay_course(done: Walk, ending: Ending) -> JumpTables:
    """Pack a walk that kept its moves."""
    nodes = [done.first, *(move.end for move in done.moves)]
    levels, channels = done.frames.levels, len(done.setup.couplings)
    limits.require_room("the jump operators", len(nodes) * levels**2 * (8 * channels + 32), "keep fewer levels=")
    if done.setup.feedback is not None:  # trajectories take the bath's own jumps, and correct them one by one
        assert done.setup.bath is not None
        plain = Rates(done.frames, done.setup.bath, done.setup.couplings)
        nodes = [node._replace(dissipator=plain.dissipator(node.frame)) for node in nodes]
    turns, *by_node = (np.array(column) for column in zip(*map(jump_tables, nodes)))
    adjoints = turns.conj().swapaxes(1, 2)
    unitary = adjoints[1:] @ np.array([move.unitary for move in done.moves]) @ turns[:-1]
    record = np.full(len(nodes), -1)
    record[done.marks] = np.arange(len(done.marks))
    readout = np.array([turns[k][nodes[k].frame.order] for k in done.marks])
    observables = np.array([adjoints[k] @ done.observed(nodes[k].frame) @ turns[k] for k in done.marks])
    weights, states = np.linalg.eigh(adjoints[0] @ done.initial @ turns[0])
    decay, jumps, cluster, rank, pairs, span = by_node
    return JumpTables(
        np.array([node.point.time for node in nodes]),
        *(decay, jumps, cluster, rank, pairs, span),
        _for_rows(unitary),
        record,
        _for_rows(readout),
        _for_rows(observables),
        np.where(weights > 1e-12, weights, 0),
        _for_rows(states),
        _for_rows(adjoints[-1] @ ending.success @ turns[-1]),
        turns,
    )


def _for_rows(matrices: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(matrices.swapaxes(-1, -2), complex)


def jump_tables(node: Node) -> tuple[np.ndarray, ...]:
    """A node's turn of its degenerate levels, then its decay, jumps, cluster, rank, pairs and span."""
    assert node.dissipator is not None
    jumps, loss, pairs, starts = node.dissipator[:4]
    cluster = node.frame.cluster
    turn, decay = np.eye(len(loss), dtype=loss.dtype), loss.diagonal().real.copy()
    if abs(loss - np.diag(decay)).max() > 1e-12 * decay.max():
        for first in np.flatnonzero(np.bincount(cluster) > 1):
            own = slice(first, first + np.count_nonzero(cluster == first))
            decay[own], turn[own, own] = np.linalg.eigh(loss[own, own])
        jumps = (turn.conj().T @ jumps.transpose(2, 0, 1) @ turn).transpose(1, 2, 0)
    span = np.empty((*loss.shape, 2), np.int32)
    span[pairs[:, 0], pairs[:, 1]] = np.repeat(np.column_stack([starts[:-1], starts[1:]]), np.diff(starts), axis=0)
    return turn, np.maximum(decay, 0), np.ascontiguousarray(jumps), cluster, node.frame.order.argsort(), pairs, span
