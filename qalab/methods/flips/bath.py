"""A bath beside the fluctuators: the jumps of `trajectories`, between stretches of noisy evolution."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from qalab import limits
from qalab.compiled import kernel
from qalab.errors import InputError
from qalab.frames.frame import Frames
from qalab.methods.eigenframes import walk
from qalab.methods.flips.levels import ALL_REPORTED, Readout
from qalab.methods.flips.terms import NoisyHamiltonian
from qalab.methods.jumps.tables import jump_tables
from qalab.methods.jumps.unravel import drift_and_jump
from qalab.methods.splitting.stepper import Node, Stepper
from qalab.methods.timeline import Point
from qalab.progress import Report


class Relaxation(NamedTuple):
    """The bath's action for `time` ns. The last fields are those of a tables of `trajectories` with one node."""

    time: float
    into: np.ndarray  # from the space to the levels, with half of the Lamb shift
    back: np.ndarray
    decay: np.ndarray
    jumps: np.ndarray
    cluster: np.ndarray
    rank: np.ndarray
    pairs: np.ndarray
    span: np.ndarray


class Splitting:
    """Between two `nodes`, the bath acts for half the time, then H with its noise, then the bath again."""

    def __init__(self, readout: Readout, hamiltonian: NoisyHamiltonian, fixed: np.ndarray, report: Report) -> None:
        setup, space = readout.setup, readout.space
        if space.size > ALL_REPORTED:
            raise InputError(
                f"with a bath, telegraph keeps every level and takes at most {ALL_REPORTED}, got {space.size}; "
                "qa.master_equation takes larger models, without the fluctuators"
            )
        frames = Frames(setup.model, space, space.size, setup.resolution)
        self.readout, self.stepper = readout, Stepper(frames, setup.rates(frames), setup.tol)
        self.known: dict[tuple, Relaxation] = {}
        moving = not hamiltonian.still(0.0, fixed).all()
        if moving:  # the master equation's own steps resolve how the rates change
            fixed = np.union1d(fixed, walk(replace(setup, levels=None, observables={}), report).step_ends)
        speeds = np.array([_speed(self._node(time)) for time in fixed])
        bath, noise = np.maximum(speeds[1:], speeds[:-1]), hamiltonian.typical_field * hamiltonian.reach[1:].sum()
        # The bath commutes with H but not with the noise: the error is bath noise h^2 / 12, and below bath h / 2.
        density = np.minimum(np.sqrt(bath * noise / (12 * setup.tol)), bath / (2 * setup.tol))
        parts = np.maximum(1, np.ceil(np.diff(fixed) * density))
        each = 2000 + moving * 16 * space.size**2 * (3 + len(setup.couplings))
        limits.require_room("the bath's operators at every step", parts.sum() * each, "raise tol=, or shorten the run")
        self.nodes = divided(fixed, parts.astype(int))

    def relaxation(self, at: float, time: float) -> Relaxation:
        """The bath's action for `time` ns, in the levels of the time `at`."""
        key = self.readout.place(at), float(f"{time:.9e}")
        if key not in self.known:
            node = self._node(at)
            (turn, *tables), kept = jump_tables(node), node.frame.kept
            shift = np.eye(len(turn)) if node.lamb_shift is None else expm(-0.5j * time * node.lamb_shift)
            changes = (turn.conj().T @ shift @ kept.conj().T, kept @ shift @ turn)
            into, back = (np.ascontiguousarray(change, complex) for change in changes)
            self.known[key] = Relaxation(time, into, back, *(table[None] for table in tables))
        return self.known[key]

    def _node(self, time: float) -> Node:
        return self.stepper.node(Point(time, *self.readout.place(time)))


def _speed(node: Node) -> float:
    assert node.dissipator is not None
    shift = 0.0 if node.lamb_shift is None else np.ptp(node.lamb_shift.diagonal().real)
    return node.dissipator.loss.diagonal().real.max() + shift


def divided(edges: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The edges after each interval is cut into its number of equal parts."""
    within = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    inner = np.repeat(edges[:-1], parts) + within * np.repeat(np.diff(edges) / parts, parts)
    return np.union1d(inner, edges[-1])


@kernel()
def dissipate(states: np.ndarray, streams: np.ndarray, relaxation: Relaxation, stop: np.ndarray) -> None:
    """Let each state decay and jump."""
    levels = np.empty_like(states)
    _multiply(relaxation.into, states, levels)
    drift_and_jump(relaxation, relaxation.time, levels, streams, stop)  # type: ignore[arg-type]
    _multiply(relaxation.back, levels, states)


@kernel(fastmath=True)
def _multiply(matrix: np.ndarray, rows: np.ndarray, results: np.ndarray) -> None:
    """Unlike BLAS, this rounds alike in a batch of any size."""
    for r in range(len(rows)):
        for a in range(len(matrix)):
            total = 0j
            for b in range(len(matrix)):
                total += matrix[a, b] * rows[r, b]
            results[r, a] = total
