"""The stochastic Liouville equation: a few fluctuators, without sampling."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.integrate import BDF, DOP853
from scipy.linalg import expm

from qalab.describe.fluctuators import Fluctuators
from qalab.describe.protocol import Protocol
from qalab.errors import InputError, warn
from qalab.frames.space import Space
from qalab.methods.flips.levels import Readout, require_size
from qalab.methods.flips.terms import NoisyHamiltonian
from qalab.methods.setup import Setup
from qalab.models.model import Model
from qalab.models.operators import PAULI
from qalab.progress import Progress, reporting
from qalab.results.assemble import assemble, final_state
from qalab.results.run import Run
from qalab.threads import one_blas_thread

MOST_UNKNOWNS = 2**18
DENSE = 512  # unknowns, up to which a pause is one matrix exponential


def liouville(
    model: Model,
    protocol: Protocol,
    noise: Fluctuators,
    *,
    initial: Any = None,
    times: ArrayLike | None = None,
    levels: int | None = None,
    tol: float = 1e-8,
    observables: Mapping[str, Any] | None = None,
    progress: Progress = True,
) -> Run:
    """What `telegraph` gives for endlessly many realisations, from one density matrix for each joint state chi:

        d rho_chi/dt = -i [H(t) + (1/2) sum_i b_i chi_i O, rho_chi] + the flips between the chi.

    n fluctuators have 2^n states, so it suits up to a dozen or so. The other arguments are those of `telegraph`.
    """
    setup = Setup.checked(model, protocol, None, initial, times, levels, tol, observables)
    require_size(setup, noise)
    if noise.spread:
        raise InputError("liouville needs fixed strengths: make the ensemble with redraw=False, or use qa.telegraph")
    with one_blas_thread(), reporting(progress, "Liouville") as report:
        hamiltonian = NoisyHamiltonian(model, protocol, noise)
        readout = Readout(setup, hamiltonian)
        equation = _Equation(hamiltonian, readout.space, setup.tol)
        start, size = readout.start, readout.space.size
        state = np.kron(equation.first_moments, (np.outer(start, start.conj()) if start.ndim == 1 else start).ravel())
        pulses, records, now = defaultdict(list), defaultdict(list), 0.0
        for time, gate in protocol.pulses:
            pulses[time].append(gate)
        for time in np.union1d(hamiltonian.corners(), readout.stops):
            state, now = equation.advance(state, now, time, lambda t: report(t / protocol.duration)), time
            for gate in pulses[time]:
                unitary = sparse.csr_array(readout.gate(gate, time)).toarray()
                state = (unitary @ state.reshape(-1, size, size) @ unitary.conj().T).ravel()
            if time in readout.stops:
                energies, vectors, watched = readout.levels(time)
                rho = vectors.conj().T @ state[: size**2].reshape(size, size) @ vectors
            if time in readout.times:
                records["energies"].append(energies)
                records["populations"].append(rho.diagonal().real.clip(0, 1))
                if setup.observables:
                    records["expectations"].append(np.einsum("oab,ba->o", watched, rho).real)
    leakage = readout.confess(np.array([*records["populations"], rho.diagonal().real]))
    ending = {**final_state(model, readout.basis, rho), "success": np.vdot(readout.success, rho).real.clip(0, 1)}
    return assemble(
        "liouville", setup.inputs | {"noise": noise}, readout.times.tolist(), records | ending, leakage=leakage
    )


class _Equation:
    """The unknowns are the means of rho times each product of the chi_i; the first of them is the mean of rho."""

    def __init__(self, hamiltonian: NoisyHamiltonian, space: Space, tol: float) -> None:
        noise, copies, duration = hamiltonian.noise, hamiltonian.copies, hamiltonian.protocol.duration
        self.hamiltonian, self.tol, count = hamiltonian, tol, len(noise) * copies
        if count > 20 or 2**count * space.size**2 > MOST_UNKNOWNS:
            raise InputError(
                f"{count} fluctuators on {space.size} levels are too many for liouville, whose 2^n levels^2 unknowns "
                f"may number {MOST_UNKNOWNS:,}; qa.telegraph samples any number, and qa.free_decay is exact for Z noise"
            )
        if (rounding := 1e-16 * noise.rates.sum() * duration) > tol:
            warn(f"rates this fast cost about {rounding:.1g} in rounding; use qa.Bath(noise.bath_rate), or raise tol=")

        def summed(matrices: list[np.ndarray], first: int) -> sparse.csr_array:
            return sum(
                _kron(sparse.eye_array(2**i), matrix, sparse.eye_array(2 ** (count - 1 - i)))
                for i, matrix in enumerate(matrices, first)
            )

        (biases, starts), same = noise.biases, sparse.eye_array(space.size)
        flips = [rate * np.array([[0, 0], [bias, -1]]) for rate, bias in zip(noise.rates, biases)]
        fields = [summed([b * PAULI["X"] for b in noise.strengths], c * len(noise)) for c in range(copies)]
        fields.insert(0, sparse.eye_array(2**count))
        terms = [_kron(summed(flips * copies, 0), same, same)]
        for operator, channel in zip(map(space.project, hamiltonian.operators), hamiltonian.channels):
            terms.append(-1j * _kron(fields[channel], _kron(operator, same) - _kron(same, operator.T)))
        self.terms, self.stacked = terms, sparse.vstack(terms, "csr")
        self.first_moments = reduce(np.kron, [np.array([1, start]) for start in np.tile(starts, copies)])
        self.stiff = noise.rates.sum() > 100 * (hamiltonian.frequency + 30 / duration)
        self.pause = lru_cache(8)(lambda weights, span: expm(span * self._generator(np.array(weights)).toarray()))

    def advance(self, state: np.ndarray, start: float, end: float, tell: Callable[[float], None]) -> np.ndarray:
        """The unknowns at `end`, with no corner of the protocol on the way."""
        if end == start:
            return state

        def weights(time: float) -> np.ndarray:  # inside the interval, in case H jumps at an end
            inside = min(max(time, start + 1e-11 * (end - start)), end - 1e-11 * (end - start))
            return np.append(1, self.hamiltonian.coefficients(np.array([inside])))

        def slope(time: float, y: np.ndarray) -> np.ndarray:
            return weights(time) @ (self.stacked @ y).reshape(-1, len(y))

        if len(state) <= DENSE and self.hamiltonian.still(start, end):
            tell(end)
            return self.pause(tuple(weights(start)), float(f"{end - start:.13e}")) @ state
        accuracy = max(self.tol / (30 + self.hamiltonian.frequency * self.hamiltonian.protocol.duration), 1e-13)
        options = {"jac": lambda time, y: self._generator(weights(time)).tocsc()} if self.stiff else {}
        solver = (BDF if self.stiff else DOP853)(slope, start, state, end, rtol=accuracy, atol=accuracy / 10, **options)
        while solver.status == "running":
            solver.step()
            tell(solver.t)
        if solver.status == "failed":
            raise InputError(f"H changes too abruptly at {solver.t:g} ns; give the model breakpoints= there")
        return solver.y

    def _generator(self, weights: np.ndarray) -> sparse.csr_array:
        return sum(weight * term for weight, term in zip(weights, self.terms))


def _kron(*factors: Any) -> sparse.csr_array:
    return reduce(lambda left, right: sparse.kron(left, right, "csr"), map(sparse.csr_array, factors))
