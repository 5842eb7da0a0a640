"""Starts and reads batches of pure states, for the methods that sample them."""

from collections.abc import Iterable, Sequence

import numpy as np

from qalab import limits
from qalab.compiled import kernel
from qalab.dense import eigensystem
from qalab.frames.frame import Frame
from qalab.methods.ensemble import Ensemble
from qalab.methods.random import picks
from qalab.methods.readout import Readout
from qalab.results.tally import Tally

KEPT = 2**11  # amplitudes that a sample records before they are averaged


class PureStates:
    """The recorder of samples. States are rows, and `into[k]` takes them to the levels of the k-th stop's frame."""

    def __init__(
        self,
        readout: Readout,
        start: np.ndarray,
        frames: Sequence[Frame],
        into: Iterable[np.ndarray],
        ensemble: Ensemble,
    ) -> None:
        self.ensemble, self.weights, self.starts = ensemble, np.ones(1), start[None].astype(complex)
        if start.ndim == 2:
            weights, vectors = eigensystem(start)
            self.weights, self.starts = np.where(weights > 1e-12, weights, 0), vectors.T.astype(complex)
        self.times = len(readout.setup.timeline.times)  # the last stop, at the end, may be one more
        self.energies = np.array([frame.energies[frame.order] for frame in frames])[: self.times]
        limits.require_room("the paths", 8 * ensemble.paths * self.energies.size, "keep fewer paths= or times=")
        self.bras = np.array([each[frame.order].T for frame, each in zip(frames, into)], complex, order="C")
        watched = [readout.observables(frame)[:, frame.order][:, :, frame.order] for frame in frames]
        self.watched = np.array(watched).transpose(1, 0, 3, 2).copy()

    def begin(self, streams: np.ndarray) -> np.ndarray:
        """A pure state of the initial mixture for each sample."""
        return self.starts[picks(streams, self.weights)]

    def tally(
        self, passing: Iterable[tuple[slice, np.ndarray]], first: int, count: int
    ) -> tuple[Tally, np.ndarray, np.ndarray]:
        """Record some stops at a time, by (stop, sample, state). Also gives the final states, and their amplitudes."""
        (stops, _, levels), paths = self.bras.shape, self.ensemble.paths_in(first, count)
        populations, expectations = np.zeros((stops, 2, levels)), np.zeros((2, stops, len(self.watched)))
        kept = np.empty((paths, stops, levels))
        for reached, states in passing:
            amplitudes = _in_levels(states, self.bras[reached], populations[reached])
            if paths:
                kept[:, reached] = abs(amplitudes[:, :paths].swapaxes(0, 1)) ** 2
            for k, observable in enumerate(self.watched):
                means = mean_of(observable[reached], amplitudes)
                expectations[:, reached, k] = means.sum(axis=1), (means**2).sum(axis=1)
        moments = {"populations": populations.swapaxes(0, 1), "expectations": expectations}
        moments = {name: each[:, : self.times] for name, each in moments.items() if each.size}
        rows = {"paths": [kept[:, : self.times]]} if paths else {}
        density = amplitudes[-1].T @ amplitudes[-1].conj()
        return Tally(count, moments, {"density": density}, rows), states[-1], amplitudes[-1]


def mean_of(transposed: np.ndarray, states: np.ndarray) -> np.ndarray:
    """<psi|O|psi> for each row."""
    return np.einsum("...a,...a->...", states.view(float), (states @ transposed).view(float))


@kernel()
def _in_levels(states: np.ndarray, bras: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The amplitudes of the levels. The populations and their squares are added to `moments`."""
    amplitudes = np.empty((len(states), states.shape[1], bras.shape[2]), np.complex128)
    for stop in range(len(states)):
        found = np.dot(states[stop], bras[stop], amplitudes[stop])
        for sample in range(len(found)):
            for a in range(found.shape[1]):
                population = found[sample, a].real ** 2 + found[sample, a].imag ** 2
                moments[stop, 0, a] += population
                moments[stop, 1, a] += population**2
    return amplitudes
