"""The steps that every realisation of `telegraph` takes, made as short as the tolerance needs."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qalab.errors import warn
from qalab.methods.ensemble import Ensemble
from qalab.methods.flips.bath import BathSteps, Relaxation, divided
from qalab.methods.flips.followed import followed
from qalab.methods.flips.levels import NoisyReadout
from qalab.methods.flips.magnus import Histories, Matrices, Steps, advance, begin
from qalab.methods.flips.terms import NoisyHamiltonian
from qalab.methods.jumps.unravel import Jumping
from qalab.methods.pure_states import KEPT, PureStates
from qalab.methods.random import streams
from qalab.models.operators import PAULI
from qalab.progress import Report
from qalab.results.tally import Tally

PILOTS = 3  # realisations that try each length of step
MOST_STEPS = 2**21


class Segment(NamedTuple):
    """Steps with no pulse or bath between them, or else the gates of one instant, and what comes before and after."""

    before: Relaxation | None
    steps: Steps
    gates: list[Any]
    after: Relaxation | None
    stops: slice  # which of the timeline's stops it reaches
    ends_at_stop: bool


class NoisySteps:
    """Carries batches of realisations through the protocol."""

    def __init__(self, readout: NoisyReadout, hamiltonian: NoisyHamiltonian, ensemble: Ensemble) -> None:
        self.readout, self.hamiltonian, self.timeline = readout, hamiltonian, hamiltonian.timeline
        tol = readout.setup.tol / 2
        self.followed = kept = followed(hamiltonian.noise, hamiltonian.reach, self.timeline.duration, tol)
        operators = [sparse.csr_array(readout.space.project(each)) for each in hamiltonian.operators]
        self.mean_terms = np.flatnonzero(hamiltonian.channels * bool(kept.steady or kept.transients.size))
        channels = np.r_[hamiltonian.channels, 0 * self.mean_terms]
        self.matrices = _on_one_pattern(operators + [operators[j] for j in self.mean_terms], channels)
        points = {point.time: point for point in (self.timeline.start, *(end for _, end in self.timeline.pieces))}
        self.gates = {
            t: [readout.gate(gate, points[t].s) for gate in gates] for t, gates in self.timeline.pulses.items()
        }
        self.frames = [readout.frames.at(points[time].place) for time in self.timeline.stops]
        self.states = PureStates(readout, readout.start, self.frames, [f.kept.conj().T for f in self.frames], ensemble)
        last, best, model = self.frames[-1], readout.setup.best, readout.setup.model
        self.basis = readout.space.lift(last.kept[:, last.order])
        ground = self.basis[:, readout.ground(last)[last.order]].conj().T
        # A sparse product rounds alike in a batch of any size.
        self.wanted = sparse.csr_array(ground) if best is None else sparse.eye_array(len(best), format="csr")[best]
        self.down = None if model.down_spins is None else np.eye((model.qubits or 0) + 1)[model.down_spins]

    def batch(self, segments: list[Segment], bath: BathSteps | None, first: int, count: int, stop: np.ndarray) -> Tally:
        """Follow `count` realisations from number `first` on."""
        passing = self.follow(segments, bath, self.states.ensemble.seed, first, count, stop)
        tally, states, _ = self.states.tally(passing, first, count)
        final = self.readout.space.lift(states.T)
        success, chances = np.cumsum(abs(self.wanted @ final) ** 2, axis=0)[-1].clip(max=1), abs(final.T) ** 2
        weights = {} if self.down is None else {"weights": chances @ self.down}
        tally.average(success=success, probabilities=chances, **weights)
        tally.keep(samples=success)
        return tally

    def segments(self, edges: np.ndarray, bath: BathSteps | None = None) -> list[Segment]:
        """The steps between `edges`, cut wherever something else acts."""
        stops, chunk = self.timeline.stops, max(1, KEPT // self.readout.space.size)
        cuts = self.timeline.doubled_at_pulses(np.union1d([0, *self.gates, *stops[::chunk]], stops[-1]))
        if bath is not None:
            edges, cuts = np.union1d(edges, bath.tables.time), bath.tables.time
        spans, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        early, late = (self._coefficients(middles + side * spans / np.sqrt(12)) for side in (-1, 1))
        means, slopes = (early + late) / 2, (late - early) * np.sqrt(3) / spans[:, None]
        pulse_follows = np.append(np.diff(cuts) == 0, False)  # a stop is recorded after its pulses
        passed = np.where(pulse_follows, stops.searchsorted(cuts), stops.searchsorted(cuts, "right"))
        inner, at_stop, segments = np.isin(edges, stops) & ~np.isin(edges, cuts), np.isin(cuts, stops), []
        seen = at_stop | pulse_follows  # elsewhere the bath's two half-steps at a node are taken as one
        for k, (low, high) in enumerate(pairwise(edges.searchsorted(cuts).tolist())):
            steps = Steps(edges[low : high + 1], means[low:high], slopes[low:high], inner[low + 1 : high + 1])
            before = bath.relaxation(2 * k - (not seen[k]), 2 * k + 1) if bath else None
            after = bath.relaxation(2 * k + 1, 2 * k + 2) if bath and seen[k + 1] else None
            gates = self.gates.get(cuts[k], []) if pulse_follows[k] else []
            ends_at_stop = at_stop[k + 1] and not pulse_follows[k + 1]
            segments.append(Segment(before, steps, gates, after, slice(*passed[k : k + 2]), ends_at_stop))
        return segments

    def follow(
        self, segments: list[Segment], bath: BathSteps | None, seed: int, first: int, count: int, stop: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield some of the stops at a time, and the states there by (stop, realisation, level)."""
        histories = Histories(*begin(self.followed.flips, streams(seed, first, count)))
        states = self.states.begin(histories.streams)
        jumping: Any = bath and Jumping(bath.tables, bath.loop, histories.streams, False, stop)
        for before, steps, gates, after, stops, ends_at_stop in segments:
            if stop[0]:
                raise CancelledError
            kept = np.zeros((stops.stop - stops.start, *states.shape), complex)
            states = before.apply(jumping, states) if before else states
            advance(states, histories, self.followed.flips, self.matrices, steps, kept, stop)
            for gate in gates:
                states = np.ascontiguousarray((gate @ states.T).T)
            states = after.apply(jumping, states) if after else states
            if ends_at_stop:
                kept[-1] = states
            if len(kept):
                yield stops, kept

    def edges(self, report: Report) -> np.ndarray:
        """Halve the steps until a few realisations no longer change. Where H stands still, any step is exact."""
        fixed, rates, tol = self.timeline.edges, self.followed.transient_rates, self.readout.setup.tol
        settled = min(10 / rates.min(), fixed[-1]) if rates.size else 0.0
        if rates.size:
            fixed = np.union1d(
                fixed, np.geomspace(0.3 / rates.max(), settled, 2 * int(np.log(settled * rates.max())) + 2)
            )
        still = np.array([piece.still for piece in self.timeline.pieces])
        piece = self.timeline.edges.searchsorted(fixed[1:]) - 1
        moving = ~still[piece] | (fixed[:-1] < settled)
        if not moving.any():
            return fixed
        density = np.maximum(16 / fixed[-1], self.hamiltonian.frequencies[piece] / 30)
        parts = np.diff(fixed) * density * moving * (1 - 1e-9)
        parts = np.maximum(np.ceil(parts * min(1, MOST_STEPS / 4 / parts.sum())), 1).astype(int)
        coarse = self._pilots(divided(fixed, parts), report)
        while True:
            edges, parts = divided(fixed, parts), parts * (1 + moving)
            fine = self._pilots(divided(fixed, parts), report)
            phases = np.exp(1j * np.angle((coarse.conj() * fine).sum(axis=-1, keepdims=True)))
            change = np.linalg.norm(fine - coarse * phases, axis=-1).max()
            if change <= 4 * tol:  # the finer steps are some 16 times better
                return edges if change <= tol / 2 else divided(fixed, parts)
            if parts.sum() > MOST_STEPS / 2:
                warn(
                    f"{parts.sum():,} steps still leave an error of about {change:.1g}; if H jumps, give the model "
                    "breakpoints= there, or else raise tol="
                )
                return divided(fixed, parts)
            coarse = fine

    def _pilots(self, edges: np.ndarray, report: Report) -> np.ndarray:
        """The states of the same few realisations, whatever the user's seed, so that split runs take the same steps."""
        segments = self.segments(edges)

        def work(first: int, count: int, stop: np.ndarray) -> Tally:
            return Tally(rows={"states": [kept for _, kept in self.follow(segments, None, 0, first, count, stop)]})

        tally = Ensemble(PILOTS, 0, 0, self.states.ensemble.threads).tally(work, 1, lambda fraction: report(0))
        return tally.values()["states"]

    def _coefficients(self, times: np.ndarray) -> np.ndarray:
        values = self.hamiltonian.coefficients(self.timeline.protocol.s(times), self.timeline.protocol.g(times))
        return np.hstack([values, values[:, self.mean_terms] * self.followed.mean_field(times)[:, None]])


def _on_one_pattern(operators: list[sparse.csr_array], channels: np.ndarray) -> Matrices:
    size, entries = operators[0].shape[0], [operator.tocoo() for operator in operators]
    keys = np.concatenate([each.row.astype(np.int64) * size + each.col for each in entries])
    pattern = np.union1d(keys, np.arange(size) * (size + 1))
    paulis = np.zeros((len(operators), 3))
    if size == 2:
        paulis[:] = [[np.trace(each @ PAULI[axis]).real / 2 for axis in "XYZ"] for each in operators]
    return Matrices(
        channels=channels.astype(np.uint32),
        rows=pattern.searchsorted(np.arange(size + 1) * size).astype(np.uint32),
        columns=(pattern % size).astype(np.uint32),
        terms=np.repeat(np.arange(len(entries), dtype=np.uint32), [each.nnz for each in entries]),
        places=pattern.searchsorted(keys).astype(np.uint32),
        values=np.concatenate([each.data for each in entries]).astype(complex),
        paulis=paulis,
    )
