"""The stochastic Liouville equation: a few fluctuators, without sampling."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from qalab.describe.bath import Baths
from qalab.describe.feedback import Feedback
from qalab.describe.fluctuators import Fluctuators
from qalab.describe.protocol import Protocol
from qalab.errors import InputError
from qalab.methods.evolve import evolve
from qalab.methods.flips.moments import Moments
from qalab.methods.flips.terms import NoisyHamiltonian
from qalab.methods.setup import Setup
from qalab.models.model import Model
from qalab.progress import Progress, reporting
from qalab.results.assemble import assemble
from qalab.results.run import Run
from qalab.solvers.traits import solver
from qalab.threads import one_blas_thread


@solver()
def liouville(
    model: Model,
    protocol: Protocol,
    noise: Fluctuators,
    *,
    bath: Baths | None = None,
    feedback: Feedback | None = None,
    initial: Any = None,
    times: ArrayLike | None = None,
    levels: int | None = None,
    tol: float = 1e-8,
    observables: Mapping[str, Any] | None = None,
    progress: Progress = True,
) -> Run:
    """What `telegraph` gives for endlessly many realisations, from one density matrix for each joint state chi:

        d rho_chi/dt = -i [H(t) + (1/2) sum_i b_i chi_i O, rho_chi] + D(rho_chi) + the flips between the chi.

    n fluctuators have 2^n states, so it suits up to a dozen or so. The other arguments are those of `telegraph`,
    but feedback must have no delay.

    Returns a `Run`, with no sampling error.

    >>> noise, plus = qa.Fluctuators([0.5], [1]), [0.5**0.5] * 2
    >>> run = qa.liouville(qa.hamiltonian([("Z", 1)]), qa.hold(4), noise, initial=plus)
    >>> print(f"{2 * abs(run.state[0, 1]):.3f}")  # critical damping: 3 exp(-2)
    0.406
    """
    setup = Setup.checked(model, protocol, initial, times, levels, tol, observables)
    if bath is not None or feedback is not None:
        setup.add_bath(bath, feedback, delays=False)
    hamiltonian = NoisyHamiltonian(setup, noise)
    if noise.spread:
        raise InputError("liouville needs fixed strengths: make the ensemble with redraw=False, or use qa.telegraph")
    with reporting(progress, "Liouville") as report, one_blas_thread():
        values = evolve(Moments(setup, hamiltonian), hamiltonian.timeline, report)
    return assemble("liouville", setup.inputs | {"noise": noise}, values)
