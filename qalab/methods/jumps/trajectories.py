"""Trajectories, which take the steps that the master equation chose for their mean."""

from collections.abc import Iterator

import numpy as np

from qalab.equations.secular import Secular
from qalab.errors import warn
from qalab.methods.eigenframes import in_eigenframes
from qalab.methods.ensemble import Ensemble
from qalab.methods.evolve import Values
from qalab.methods.jumps.feedback_loop import close_loop
from qalab.methods.jumps.tables import jump_tables
from qalab.methods.jumps.unravel import Jumping
from qalab.methods.pure_states import KEPT, PureStates, mean_of
from qalab.methods.random import streams
from qalab.methods.setup import Setup
from qalab.progress import Report
from qalab.results.tally import Tally

BATCH = 128


class Trajectories:
    """What all the trajectories of a setup share, after a pilot run of its density matrix."""

    def __init__(self, setup: Setup, ensemble: Ensemble, report: Report, records: bool = True) -> None:
        pilot, self.values = in_eigenframes(setup, report, keep_steps=True)
        rho, self.jumps_each = pilot.first.rho, 0.0
        for step in pilot.steps:  # as trajectories take them, without extrapolation
            assert step.end.generator is not None
            rho = pilot.stepper.apply(step, rho)
            self.jumps_each += step.duration * np.vdot(step.end.generator.secular.loss, rho).real
        if (bias := abs(rho - pilot.last.rho).max()) > max(setup.tol, 0.25 / np.sqrt(ensemble.count)):
            warn(f"the steps bias these trajectories by {bias:.1g}, which rivals their standard error; lower tol=")
        nodes = [pilot.first.node, *(step.end for step in pilot.steps)]
        if setup.feedback is not None:  # trajectories take the bath's own jumps, and correct them one by one
            nodes = [node._replace(generator=Secular().at(pilot.stepper.couplings, node.frame, 0)) for node in nodes]
        self.tables, self.readout, self.frame = jump_tables(nodes), pilot.readout, nodes[-1].frame
        self.loop = close_loop(setup, pilot.frames, nodes, self.tables)
        turns = self.tables.turns[self.tables.row]
        back = turns.conj().swapaxes(1, 2)
        unitary = back[1:] @ np.array([step.unitary for step in pilot.steps]) @ turns[:-1]
        self.unitary = np.ascontiguousarray(unitary.swapaxes(1, 2), complex)
        marks, order = np.unique(pilot.marks * records + [len(pilot.steps)]), self.frame.order
        start, frames = back[0] @ pilot.first.rho @ turns[0], [nodes[k].frame for k in marks]
        self.states = PureStates(self.readout, start, frames, turns[marks], ensemble)
        self.success = self.readout.success(self.frame)[np.ix_(order, order)].T.astype(complex)
        self.chunk, self.marks, self.slots = max(1, KEPT // pilot.frames.levels), marks, np.full(len(nodes), -1)
        self.slots[marks] = np.arange(len(marks)) % self.chunk

    def batch(self, first: int, count: int, stop: np.ndarray, keep_jumps: bool = False) -> Tally:
        """Follow `count` trajectories from number `first` on."""
        batch = Jumping(self.tables, self.loop, streams(self.states.ensemble.seed, first, count), keep_jumps, stop)

        def passing() -> Iterator[tuple[slice, np.ndarray]]:
            states, half = self.states.begin(batch.work.streams), -1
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
        values, sector, rank = tally.values(), self.readout.frames.sector, self.frame.order.argsort()
        rho = values["density"][np.ix_(rank, rank)] * (sector[:, None] == sector)
        return self.values | values | self.readout.state(self.frame, rho)
