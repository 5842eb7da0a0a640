"""The Schrodinger equation under sampled telegraph noise (thesis, section 2.3)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qalab import limits
from qalab.describe.bath import Baths
from qalab.describe.feedback import Feedback
from qalab.describe.fluctuators import Fluctuators
from qalab.describe.protocol import Protocol
from qalab.errors import InputError
from qalab.methods.ensemble import Ensemble
from qalab.methods.flips.bath import BathSteps
from qalab.methods.flips.levels import NoisyReadout
from qalab.methods.flips.steps import NoisySteps
from qalab.methods.flips.terms import NoisyHamiltonian
from qalab.methods.pure_states import KEPT
from qalab.methods.setup import Setup
from qalab.models.model import Model
from qalab.progress import Progress, portion, reporting
from qalab.results.assemble import assemble
from qalab.results.run import Run
from qalab.solvers.traits import solver
from qalab.threads import one_blas_thread

MOST_WORK = 1e13  # multiplications by a matrix element: several hours
BATCH_WORK = 1e8


@solver()
def telegraph(
    model: Model,
    protocol: Protocol,
    noise: Fluctuators,
    count: int = 1000,
    seed: int | None = None,
    *,
    bath: Baths | None = None,
    feedback: Feedback | None = None,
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
    feedback: corrects the bath's excitations, as in `trajectories`. The detector does not see what the noise does.
    levels: how many of the lowest levels to keep if H stands still, and otherwise how many to report.
    tol: the error to aim for in each realisation, beside the sampling error.
    seed, first: realisation number `first + k` of a seed is the same on any number of threads.
    paths: how many single realisations to keep the populations of.
    initial, times, observables, progress: as for `master_equation`.

    Where H stands still, a step is one exact exponential. Elsewhere it is of fourth order, and steps are halved until
    three trial realisations agree within `tol`. Groups form past 20,000 flips a realisation; each stand-in has its
    group's correlation time and spectrum at zero frequency. Memory grows only by each success and the `paths` kept.

    Returns a `Run` of the means, each with its standard error.

    >>> anneal = qa.ising([1], {}, qa.schedules.linear(1, 1)), qa.forward(10), qa.Fluctuators([0.5], [1])
    >>> run = qa.telegraph(*anneal, count=500, seed=1)
    >>> abs(run.success - qa.liouville(*anneal).success) < 4 * run.success_error
    True
    """
    setup = Setup.checked(model, protocol, initial, times, levels, tol, observables)
    if bath is not None or feedback is not None:
        setup.add_bath(bath, feedback)
    hamiltonian, ensemble = NoisyHamiltonian(setup, noise), Ensemble.checked(count, seed, first, threads, paths)
    limits.require_room("the success of each realisation", 8 * ensemble.count, "split the run with first=")
    with reporting(progress, "telegraph") as report, one_blas_thread():
        readout = NoisyReadout(setup, hamiltonian)
        steps = NoisySteps(readout, hamiltonian, ensemble)
        work = _affordable(steps, ensemble.count)
        jumps = BathSteps(setup, readout.space, hamiltonian, portion(report, 0, 0)) if setup.baths else None
        segments = steps.segments(steps.edges(report), jumps)
        held = 4 * len(steps.followed.flips.strengths) + min(KEPT, len(steps.frames) * readout.space.size)
        size = max(1, int(min(512, math.ceil(ensemble.count / 8), BATCH_WORK * len(segments) / work, 2**20 / held)))
        values = ensemble.tally(partial(steps.batch, segments, jumps), size, report).values() | ensemble.facts
    values |= readout.left_out(min(values["populations"].sum(axis=1).min(), values["density"].trace().real))
    values |= {"time": setup.timeline.times, "energies": steps.states.energies, "basis": steps.basis}
    values |= {"steps": sum(len(segment.steps.means) for segment in segments), "followed": steps.followed.count}
    return assemble("telegraph", setup.inputs | {"noise": noise, "paths": ensemble.paths} | ensemble.facts, values)


def _affordable(steps: NoisySteps, count: int) -> float:
    """The work of one realisation. A run that could never finish is refused, with the method that would work."""
    duration, elements = steps.hamiltonian.protocol.duration, len(steps.matrices.columns)
    flips, energies = steps.followed.rate * duration, steps.frames[0].energies
    frequency = steps.hamiltonian.frequency if steps.readout.space.basis is None else np.ptp(energies) / 2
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
