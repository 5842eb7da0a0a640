"""A bath beside the fluctuators: the jumps and corrections of trajectories, between stretches of noisy evolution."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from qalab import limits
from qalab.compiled import kernel
from qalab.equations.secular import Secular
from qalab.errors import InputError
from qalab.frames.frame import Frames, Place
from qalab.frames.space import Space
from qalab.methods.eigenframes import in_eigenframes
from qalab.methods.flips.levels import ALL_REPORTED
from qalab.methods.flips.terms import NoisyHamiltonian
from qalab.methods.jumps.feedback_loop import close_loop
from qalab.methods.jumps.tables import jump_tables
from qalab.methods.jumps.unravel import Jumping
from qalab.methods.setup import Setup
from qalab.methods.splitting.stepper import Node, Stepper
from qalab.methods.timeline import Point
from qalab.progress import Report


class Relaxation(NamedTuple):
    """The bath's action from half-step `low` to before `high`, all at one node."""

    low: int
    high: int
    into: np.ndarray  # from the space to the levels, with half of the Lamb shift
    back: np.ndarray

    def apply(self, batch: Jumping, states: np.ndarray) -> np.ndarray:
        """Let each state decay and jump."""
        return _multiply(self.back, batch.through(_multiply(self.into, states), self.low, self.high))


class BathSteps:
    """Between two nodes, the bath acts for half the time, then H with its noise, then the bath again."""

    def __init__(self, setup: Setup, space: Space, hamiltonian: NoisyHamiltonian, report: Report) -> None:
        if space.size > ALL_REPORTED:
            raise InputError(
                f"with a bath, telegraph keeps every level and takes at most {ALL_REPORTED}, got {space.size}; "
                "qa.master_equation takes larger models, without the fluctuators"
            )
        timeline, frames = hamiltonian.timeline, Frames(setup.model, space, space.size, setup.resolution)
        stepper, known = Stepper(replace(setup, equation=Secular()), frames), dict[Place, Node]()

        def node(point: Point) -> Node:
            return known.setdefault(point.place, known.get(point.place) or stepper.node(point))._replace(point=point)

        edges = timeline.edges
        if not timeline.still:  # the master equation's own steps resolve how the rates change
            pilot = replace(setup, levels=setup.levels if setup.needs_true_time else None, observables={})
            edges = np.union1d(edges, in_eigenframes(pilot, report)[1]["end_of_step"])
        speeds = np.array([_speed(node(point)) for point in timeline.points(edges)])
        bath, noise = np.maximum(speeds[1:], speeds[:-1]), hamiltonian.typical_field * hamiltonian.reach.sum()
        # The bath commutes with H but not with the noise: the error is bath noise h^2 / 12, and below bath h / 2.
        density = np.minimum(np.sqrt(bath * noise / (12 * setup.tol)), bath / (2 * setup.tol))
        parts = np.maximum(1, np.ceil(np.diff(edges) * density))
        each = 2000 + (not timeline.still) * 16 * space.size**2 * (3 + sum(map(len, setup.channels)))
        limits.require_room("the bath's operators at every step", parts.sum() * each, "raise tol=, or shorten the run")
        self.nodes = list(map(node, timeline.points(timeline.doubled_at_pulses(divided(edges, parts.astype(int))))))
        self.tables = jump_tables(self.nodes)
        self.loop = close_loop(setup, frames, self.nodes, self.tables)
        self.changes: dict[tuple, list[np.ndarray]] = {}

    def relaxation(self, low: int, high: int) -> Relaxation:
        """The bath's action in the half-steps from `low` to before `high`."""
        node, row, times = self.nodes[(low + 1) // 2], self.tables.row[(low + 1) // 2], self.tables.time
        time = 0.0 if node.lamb_shift is None else float(f"{(times[(high + 1) // 2] - times[low // 2]) / 2:.9e}")
        if (row, time) not in self.changes:
            turn, kept = self.tables.turns[row], node.frame.kept
            shift = np.eye(len(turn)) if node.lamb_shift is None else expm(-0.5j * time * node.lamb_shift)
            changes = turn.conj().T @ shift @ kept.conj().T, kept @ shift @ turn
            self.changes[row, time] = [np.ascontiguousarray(change, complex) for change in changes]
        return Relaxation(low, high, *self.changes[row, time])


def _speed(node: Node) -> float:
    assert node.generator is not None
    shift = 0.0 if node.lamb_shift is None else np.ptp(node.lamb_shift.diagonal().real)
    return node.generator.secular.loss.diagonal().real.max() + shift


def divided(edges: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The edges after each interval is cut into its number of equal parts."""
    within = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    inner = np.repeat(edges[:-1], parts) + within * np.repeat(np.diff(edges) / parts, parts)
    return np.union1d(inner, edges[-1])


@kernel(fastmath=True)
def _multiply(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Unlike BLAS, this rounds alike in a batch of any size."""
    results = np.empty_like(rows)
    for r in range(len(rows)):
        for a in range(len(matrix)):
            total = 0j
            for b in range(len(matrix)):
                total += matrix[a, b] * rows[r, b]
            results[r, a] = total
    return results
