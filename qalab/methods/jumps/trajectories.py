"""Trajectories, which take the steps that the master equation chose for their mean."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from qalab.equations.secular import Secular
from qalab.errors import warn
from qalab.methods.collocation.stepper import Collocation
from qalab.methods.eigenframes import Eigenframes
from qalab.methods.ensemble import Ensemble
from qalab.methods.evolve import Values
from qalab.methods.jumps.feedback_loop import close_loop
from qalab.methods.jumps.lindblad import Drifting, drifts
from qalab.methods.jumps.tables import jump_tables
from qalab.methods.jumps.unravel import NONE, Jumping
from qalab.methods.pure_states import KEPT, PureStates, mean_of
from qalab.methods.random import streams
from qalab.methods.splitting.stepper import Node
from qalab.methods.timeline import Piece
from qalab.results.tally import Tally

BATCH = 128


class Trajectories:
    """What all the trajectories of a setup share, after a pilot run of its density matrix."""

    def __init__(self, pilot: Eigenframes, values: Values, ensemble: Ensemble, records: bool = True) -> None:
        self.pilot, self.values, self.readout, self.frame = pilot, values, pilot.readout, pilot.last.node.frame
        self.secular, read = not isinstance(pilot.stepper, Collocation), pilot.marks * records + [len(pilot.steps)]
        nodes, turns, marks = (self._secular_steps if self.secular else self._lindblad_steps)(ensemble, np.unique(read))
        start, order = turns[0].conj().T @ pilot.first.rho @ turns[0], self.frame.order
        self.states = PureStates(self.readout, start, [nodes[k].frame for k in marks], turns[marks], ensemble)
        self.success = self.readout.success(self.frame)[np.ix_(order, order)].T.astype(complex)
        self.chunk, self.marks, self.slots = max(1, KEPT // pilot.frames.levels), marks, np.full(len(nodes), -1)
        self.slots[marks] = np.arange(len(marks)) % self.chunk

    def _secular_steps(self, ensemble: Ensemble, marks: np.ndarray) -> tuple[list[Node], np.ndarray, np.ndarray]:
        pilot, setup, rho, self.jumps_each = self.pilot, self.pilot.setup, self.pilot.first.rho, 0.0
        for step in pilot.steps:  # as trajectories take them, without extrapolation
            rho = pilot.stepper.apply(step, rho)
            self.jumps_each += step.duration * np.vdot(step.end.generator.secular.loss, rho).real
        if (bias := abs(rho - pilot.last.rho).max()) > max(setup.tol, 0.25 / np.sqrt(ensemble.count)):
            warn(f"the steps bias these trajectories by {bias:.1g}, which rivals their standard error; lower tol=")
        nodes = [pilot.first.node, *(step.end for step in pilot.steps)]
        if setup.feedback is not None:  # trajectories take the bath's own jumps, and correct them one by one
            nodes = [node._replace(generator=Secular().at(pilot.stepper.couplings, node.frame, 0)) for node in nodes]
        self.tables: Any = jump_tables(nodes)
        self.loop, turns = close_loop(setup, pilot.frames, nodes, self.tables), self.tables.turns[self.tables.row]
        unitary = turns[1:].conj().swapaxes(1, 2) @ np.array([step.unitary for step in pilot.steps]) @ turns[:-1]
        self.unitary = np.ascontiguousarray(unitary.swapaxes(1, 2), complex)
        return nodes, turns, marks

    def _lindblad_steps(self, ensemble: Ensemble, marks: np.ndarray) -> tuple[list[Node], np.ndarray, np.ndarray]:
        """The pilot's steps are of fifth order and these of second, so each is cut into parts."""
        stepper, steps, before, parts = self.pilot.stepper, [], [0], int(np.ceil(0.25 / self.readout.tol**0.3))
        for step in self.pilot.steps:
            piece = Piece(step.start.point, step.end.point)
            if step.duration and not piece.still:
                inner = (stepper.node(piece.at(piece.start.time + k / parts * step.duration)) for k in range(1, parts))
                steps += [stepper.step(*ends) for ends in pairwise([step.start, *inner, step.end])]
            else:
                steps.append(step)
            before.append(len(steps))
        self.tables, self.unitary, nodes = (
            drifts(steps, stepper.frames),
            NONE,
            [steps[0].start, *(s.end for s in steps)],
        )
        self.jumps_each = self.tables.bound @ np.diff(self.tables.time)
        return (
            nodes,
            np.broadcast_to(np.eye(stepper.frames.levels), (len(nodes), *self.pilot.last.rho.shape)),
            np.take(before, marks),
        )

    def batch(self, first: int, count: int, stop: np.ndarray, keep_jumps: bool = False) -> Tally:
        """Follow `count` trajectories from number `first` on."""
        random = streams(self.states.ensemble.seed, first, count)
        options = random, keep_jumps, stop
        batch = Jumping(self.tables, self.loop, *options) if self.secular else Drifting(self.tables, *options)

        def passing() -> Iterator[tuple[slice, np.ndarray]]:
            states, half = self.states.begin(random), -1
            for low in range(0, len(self.marks), self.chunk):
                marks = self.marks[low : low + self.chunk]
                kept = np.zeros((len(marks), *states.shape), complex)
                states, half = batch.through(states, half, 2 * marks[-1], self.unitary, self.slots, kept), 2 * marks[-1]
                yield slice(low, low + len(marks)), kept

        tally, _, amplitudes = self.states.tally(passing(), first, count)
        success = mean_of(self.success, amplitudes).clip(0, 1)  # of rounding alone, as each state is normalised
        tally.average(success=success)
        tally.keep(samples=success, **(batch.events(first) if keep_jumps else {}))
        return tally

    def results(self, tally: Tally) -> Values:
        """The arrays of a run. Coherence between sectors belongs to the unravelling, and not to the state."""
        values, rank = tally.values(), self.frame.order.argsort()
        rho = values["density"][np.ix_(rank, rank)] * self.readout.frames.same_sector
        exact, found = self.pilot.last.rho.diagonal().real, rho.diagonal().real
        allowed = 6 * np.sqrt(abs(exact * (1 - exact)) / tally.count) + 12 / tally.count + self.readout.tol
        if not self.secular and (abs(found - exact) > allowed).any():
            warn(f"the steps bias these trajectories by {abs(found - exact).max():.1g}, past their error; lower tol=")
        facts = {name: value for name, value in self.values.items() if name not in ("lowest_eigenvalue", "trace_error")}
        return facts | values | self.readout.state(self.frame, rho)
