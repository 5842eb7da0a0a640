"""The steps that every realisation of `telegraph` takes, made as short as the tolerance needs."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qalab.errors import warn
from qalab.methods.ensemble import Ensemble
from qalab.methods.flips.bath import Relaxation, Splitting, dissipate, divided
from qalab.methods.flips.followed import Followed
from qalab.methods.flips.levels import Readout
from qalab.methods.flips.magnus import Histories, Matrices, Steps, advance, begin
from qalab.methods.flips.terms import NoisyHamiltonian
from qalab.models.operators import PAULI
from qalab.progress import Report

PILOTS = 3  # realisations that try each length of step
MOST_STEPS = 2**21
KEPT = 2**11  # amplitudes that a realisation records before they are averaged


class Segment(NamedTuple):
    """Steps with no pulse or bath between them, and what comes before and after."""

    before: Relaxation | None
    steps: Steps
    after: Relaxation | None
    gates: list[Any]
    stops: slice  # which of the readout's stops it reaches
    ends_at_stop: bool


class NoisySteps:
    """Carries batches of realisations through the protocol."""

    def __init__(self, readout: Readout, hamiltonian: NoisyHamiltonian, followed: Followed) -> None:
        self.readout, self.hamiltonian, self.followed = readout, hamiltonian, followed
        operators = [sparse.csr_array(readout.space.project(each)) for each in hamiltonian.operators]
        self.mean_terms = np.flatnonzero(hamiltonian.channels * bool(followed.steady or followed.transients.size))
        channels = np.r_[hamiltonian.channels, 0 * self.mean_terms]
        self.matrices = _on_one_pattern(operators + [operators[j] for j in self.mean_terms], channels)
        self.gates: dict[float, list[Any]] = defaultdict(list)
        for time, gate in hamiltonian.protocol.pulses:
            self.gates[time].append(sparse.csr_array(readout.gate(gate, time)))
        self.fixed = np.union1d(hamiltonian.corners(), readout.stops)
        self.weights, self.starts = np.ones(1), readout.start[None].astype(complex)
        if readout.start.ndim == 2:
            weights, vectors = np.linalg.eigh(readout.start)
            self.weights, self.starts = weights.clip(0), vectors.T.astype(complex)

    def segments(self, edges: np.ndarray, splitting: Splitting | None = None) -> list[Segment]:
        """The steps between `edges`, cut wherever something else acts. The first segment is the instant t = 0."""
        stops = self.readout.stops
        cuts = np.union1d([0, *self.gates, *stops[:: max(1, KEPT // self.starts.shape[1])]], stops[-1])
        if splitting is not None:
            edges, cuts = np.union1d(edges, splitting.nodes), splitting.nodes
        spans, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        early, late = (self._coefficients(middles + side * spans / np.sqrt(12)) for side in (-1, 1))
        means, slopes, recorded = (
            (early + late) / 2,
            (late - early) * np.sqrt(3) / spans[:, None],
            np.isin(edges, stops),
        )
        segments, marks, passed = (
            [],
            edges.searchsorted(np.append(0, cuts)),
            np.r_[0, stops.searchsorted(cuts, "right")],
        )
        for k, (low, high) in enumerate(zip(marks, marks[1:])):
            steps = Steps(edges[low : high + 1], means[low:high], slopes[low:high], recorded[low + 1 : high + 1])
            ends = edges[[low, high]]
            before, after = (splitting.relaxation(t, np.ptp(ends) / 2) if splitting and k else None for t in ends)
            segments.append(
                Segment(before, steps, after, self.gates.get(ends[1], []), slice(*passed[k : k + 2]), recorded[high])
            )
        return segments

    def follow(
        self, segments: list[Segment], seed: int, first: int, count: int, stop: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield some of the stops at a time, and the states there by (stop, realisation, level)."""
        histories = Histories(*begin(self.followed.flips, self.weights, seed, first, count))
        states = self.starts[histories.starts]
        for segment in segments:
            kept = np.empty((segment.stops.stop - segment.stops.start, *states.shape), complex)
            if segment.before is not None:
                dissipate(states, histories.streams, segment.before, stop)
            advance(states, histories, self.followed.flips, self.matrices, segment.steps, kept, stop)
            if segment.after is not None:
                dissipate(states, histories.streams, segment.after, stop)
            if stop[0]:
                return
            for gate in segment.gates:
                states = np.ascontiguousarray((gate @ states.T).T)
            if segment.ends_at_stop:
                kept[-1] = states
            if len(kept):
                yield segment.stops, kept

    def edges(self, threads: int, report: Report) -> np.ndarray:
        """Halve the steps until a few realisations no longer change. Where H stands still, any step is exact."""
        fixed, rates, tol = self.fixed, self.followed.transient_rates, self.readout.setup.tol
        settled = min(10 / rates.min(), fixed[-1]) if rates.size else 0.0
        if rates.size:
            fixed = np.union1d(
                fixed, np.geomspace(0.3 / rates.max(), settled, 2 * int(np.log(settled * rates.max())) + 2)
            )
        moving = ~self.hamiltonian.still(fixed[:-1], fixed[1:]) | (fixed[:-1] < settled)
        if not moving.any():
            return fixed
        parts = np.ceil(
            np.diff(fixed) * min(max(16 / fixed[-1], self.hamiltonian.frequency / 30), MOST_STEPS / 4 / fixed[-1])
        )
        parts = np.where(moving, parts, 1).astype(int)
        coarse = self._pilots(divided(fixed, parts), threads, report)
        while True:
            edges, parts = divided(fixed, parts), parts * (1 + moving)
            fine = self._pilots(divided(fixed, parts), threads, report)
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

    def _pilots(self, edges: np.ndarray, threads: int, report: Report) -> np.ndarray:
        """The states of the same few realisations, whatever the user's seed, so that split runs take the same steps."""
        segments = self.segments(edges)

        def work(first: int, count: int, stop: np.ndarray) -> list[np.ndarray]:
            return [kept for _, kept in self.follow(segments, 0, first, count, stop)]

        batches = Ensemble(PILOTS, 0, 0, threads).batches(work, 1, lambda fraction: report(0))
        return np.hstack([np.concatenate(batch) for batch in batches])

    def _coefficients(self, times: np.ndarray) -> np.ndarray:
        values = self.hamiltonian.coefficients(times)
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
