"""The Schrodinger equation under sampled telegraph noise (thesis, section 2.3)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qalab import checks, limits
from qalab.describe.bath import Environment
from qalab.describe.fluctuators import Fluctuators
from qalab.describe.protocol import Protocol
from qalab.errors import InputError
from qalab.methods.ensemble import Ensemble, mean_and_error
from qalab.methods.flips.bath import Splitting
from qalab.methods.flips.followed import followed
from qalab.methods.flips.levels import Readout, require_size
from qalab.methods.flips.steps import KEPT, NoisySteps, Segment
from qalab.methods.flips.terms import NoisyHamiltonian
from qalab.methods.setup import Setup, required_bath
from qalab.models.model import Model
from qalab.progress import Progress, portion, reporting
from qalab.results.assemble import assemble, best_states
from qalab.results.run import Run
from qalab.threads import one_blas_thread

MOST_WORK = 1e13  # multiplications by a matrix element: several hours
BATCH_WORK = 1e8


def telegraph(
    model: Model,
    protocol: Protocol,
    noise: Fluctuators,
    count: int = 1000,
    seed: int | None = None,
    *,
    bath: Environment | None = None,
    initial: Any = None,
    times: ArrayLike | None = None,
    levels: int | None = None,
    tol: float = 1e-4,
    observables: Mapping[str, Any] | None = None,
    first: int = 0,
    threads: int | None = None,
    paths: int = 0,
    progress: Progress = True,
) -> Run:
    """Average i d psi/dt = [H(t) + (1/2) sum_i b_i chi_i(t) O] psi over `count` realisations of the fluctuators.

    Every flip ends a step. Among thousands of flips, groups of fast and weak fluctuators give way to one each, as far
    as `tol` allows; `run.data.attrs["followed"]` counts what is left. Populations are those of the noiseless H.

    bath: adds the dissipator of `master_equation`, built on the noiseless levels. That is valid while the noise is
        weak against the gaps, or commutes with H, and while its shifts barely change the bath's rates.
    levels: how many of the lowest levels to keep if H stands still, and otherwise how many to report.
    tol: the error to aim for in each realisation, beside the sampling error.
    seed, first: realisation number `first + k` of a seed is the same on any number of threads.
    paths: how many single realisations to keep the populations of.
    initial, times, observables, progress: as for `master_equation`.
    """
    bath = None if bath is None else required_bath(bath)
    setup = Setup.checked(model, protocol, bath, initial, times, levels, tol, observables)
    require_size(setup, noise)
    ensemble = Ensemble.checked(count, seed, first, threads)
    paths = min(checks.integer("paths", paths), ensemble.count)
    limits.require_room("the success of each realisation", 8 * ensemble.count, "split the run with first=")
    with one_blas_thread(), reporting(progress, "telegraph") as report:
        hamiltonian = NoisyHamiltonian(model, protocol, noise)
        readout = Readout(setup, hamiltonian)
        reach = hamiltonian.reach[1:]
        route = NoisySteps(readout, hamiltonian, followed(noise, reach, protocol.duration, setup.tol / 2))
        work = _affordable(route, ensemble.count)
        tally = _Tally(readout, ensemble, paths)
        splitting = None if bath is None else Splitting(readout, hamiltonian, route.fixed, portion(report, 0, 0))
        segments = route.segments(route.edges(ensemble.threads, report), splitting)
        held = 4 * len(route.followed.flips.strengths) + min(KEPT, len(readout.stops) * readout.space.size)
        size = max(1, int(min(512, math.ceil(ensemble.count / 8), BATCH_WORK * len(segments) / work, 2**20 / held)))
        for sums in ensemble.batches(lambda *batch: tally.batch(route, segments, *batch), size, report):
            tally.add(sums)
    values = tally.values()
    facts = {"steps": sum(len(segment.steps.means) for segment in segments), "followed": route.followed.count}
    inputs = setup.inputs | {"noise": noise, "paths": paths} | ensemble.facts
    return assemble(
        "telegraph", inputs, readout.times.tolist(), values, **facts, leakage=tally.leakage, **ensemble.facts
    )


def _affordable(route: NoisySteps, count: int) -> float:
    """The work of one realisation. A run that could never finish is refused, with the method that would work."""
    duration, elements = route.hamiltonian.protocol.duration, len(route.matrices.columns)
    flips, energies = route.followed.rate * duration, route.readout.frame(0).energies
    frequency = route.hamiltonian.frequency if route.readout.space.basis is None else np.ptp(energies) / 2
    for_flips, for_phases = 12 * flips * elements, 2 * frequency * duration * elements * (elements > 4)
    if count * for_flips > MOST_WORK:
        raise InputError(
            f"{count:,} realisations of {flips:.2g} flips each would take too long. qa.free_decay and qa.echo_decay "
            "are exact for Z noise at any rate, and qa.liouville for a few fluctuators; fast ones act as a bath, "
            "qa.Bath(noise.bath_rate), in qa.master_equation"
        )
    if count * for_phases > MOST_WORK:
        raise InputError(
            f"{count:,} realisations of {frequency * duration:.2g} rad each would take too long; lower count, shorten "
            "the run, or use qa.master_equation with qa.Bath(noise.bath_rate) if the fluctuators are fast"
        )
    return for_flips + for_phases + 100 * elements


class _Tally:
    """The sums of each quantity and of its square, over the realisations so far."""

    def __init__(self, readout: Readout, ensemble: Ensemble, paths: int) -> None:
        self.readout, self.ensemble, self.leakage = readout, ensemble, 0.0
        model, shape = readout.setup.model, (paths, len(readout.stops), readout.frames.levels)
        limits.require_room("the paths", 8 * math.prod(shape), "keep fewer paths= or times=")
        self.samples, self.paths = np.empty(ensemble.count), np.empty(shape)
        self.energies, vectors, watched = map(np.array, zip(*map(readout.levels, readout.stops)))
        self.bras, self.watched = vectors.conj().astype(complex), watched.transpose(1, 0, 3, 2).copy()
        best = best_states(model, readout.setup.protocol)
        if best is None:
            wanted = readout.basis[:, readout.success.diagonal() > 0].conj().T
        else:
            wanted = sparse.eye_array(model.dimension, format="csr")[best]
        self.wanted = sparse.csr_array(wanted)  # a sparse product rounds alike in a batch of any size
        self.down = None if model.down_spins is None else np.eye((model.qubits or 0) + 1)[model.down_spins]
        self.sums: dict[str, np.ndarray] = {}

    def batch(
        self, route: NoisySteps, segments: list[Segment], first: int, count: int, stop: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Follow one batch, and return its sums. It runs on a worker thread."""
        stops, offset = len(self.readout.stops), first - self.ensemble.first
        populations, expectations = np.empty((2, *self.energies.shape)), np.empty((2, stops, len(self.watched)))
        paths = self.paths[offset : offset + count]
        for reached, states in route.follow(segments, self.ensemble.seed, first, count, stop):
            amplitudes = states @ self.bras[reached]
            held = amplitudes.real**2 + amplitudes.imag**2
            populations[:, reached] = _moments(held)
            paths[:, reached] = held[:, : len(paths)].swapaxes(0, 1)
            for k, observable in enumerate(self.watched):
                means = np.einsum("tra,tra->tr", amplitudes.view(float), (amplitudes @ observable[reached]).view(float))
                expectations[:, reached, k] = means.sum(axis=1), (means**2).sum(axis=1)
        if stop[0]:
            return {}
        final = self.readout.space.lift(states[-1].T)
        success = self.samples[offset : offset + count] = np.cumsum(abs(self.wanted @ final) ** 2, axis=0)[-1].clip(
            0, 1
        )
        chances = abs(final.T) ** 2
        sums = {"populations": populations, "success": np.array([success.sum(), success @ success])}
        sums |= {"probabilities": _moments(chances), "density": amplitudes[-1].T @ amplitudes[-1].conj()}
        sums |= {} if self.down is None else {"weights": _moments(chances @ self.down)}
        return sums | ({"expectations": expectations} if len(self.watched) else {})

    def add(self, sums: dict[str, np.ndarray]) -> None:
        """Count a batch."""
        self.sums = {name: self.sums.get(name, 0) + value for name, value in sums.items()}

    def values(self) -> dict[str, np.ndarray]:
        """The arrays of the run. The last stop is the end of the protocol, which the user may not have asked for."""
        count, times, sums = self.ensemble.count, len(self.readout.times), dict(self.sums)
        self.leakage = self.readout.confess(sums["populations"][0] / count)
        values = {
            "energies": self.energies[:times],
            "basis": self.readout.basis,
            "density": sums.pop("density") / count,
        }
        for name, (total, squares) in sums.items():
            asked = slice(times) if total.ndim == 2 else ...
            values[name], values[name + "_error"] = mean_and_error(total[asked], squares[asked], count)
        return values | {"samples": self.samples} | ({"paths": self.paths[:, :times]} if len(self.paths) else {})


def _moments(values: np.ndarray) -> np.ndarray:
    """The sum and the sum of squares over the realisations, which lie along the last axis but one."""
    ones = np.ones(values.shape[-2])
    return np.array([ones @ values, ones @ values**2])
