"""The stochastic Liouville equation, for the means of rho times each product of the fluctuators' signs."""

from collections.abc import Iterator
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, DOP853
from scipy.linalg import expm

from qalab.describe.protocol import Gate
from qalab.errors import InputError, warn
from qalab.frames.frame import Frames
from qalab.methods.evolve import Values
from qalab.methods.flips.levels import NoisyReadout
from qalab.methods.flips.terms import NoisyHamiltonian
from qalab.methods.setup import Setup
from qalab.methods.splitting.stepper import Stepper
from qalab.methods.timeline import Piece, Point
from qalab.models.operators import PAULI

MOST_UNKNOWNS = 2**18
DENSE = 512  # unknowns, up to which a pause is one matrix exponential


class Moments:
    """The method. Its state holds those means one after the other, and the first of them is the mean of rho."""

    def __init__(self, setup: Setup, hamiltonian: NoisyHamiltonian) -> None:
        self.hamiltonian, self.readout = hamiltonian, NoisyReadout(setup, hamiltonian)
        noise, copies, duration = hamiltonian.noise, hamiltonian.copies, setup.protocol.duration
        space = self.readout.space
        self.size, self.least_reported, count = space.size, 1.0, len(noise) * copies
        if count > 20 or 2**count * space.size**2 > MOST_UNKNOWNS:
            raise InputError(
                f"{count} fluctuators on {space.size} levels are too many for liouville, whose 2^n levels^2 unknowns "
                f"may number {MOST_UNKNOWNS:,}; qa.telegraph samples any number, and qa.free_decay is exact for Z noise"
            )
        if (rounding := 1e-16 * noise.rates.sum() * duration) > setup.tol:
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
        self.accuracy = max(setup.tol / (30 + hamiltonian.frequency * duration), 1e-13)
        self.stepper = Stepper(setup, Frames(setup.model, space, space.size, setup.resolution))
        self.pause = lru_cache(8)(self._pause)

    def start(self, at: Point) -> np.ndarray:
        start = self.readout.start
        return np.kron(self.first_moments, (np.outer(start, start.conj()) if start.ndim == 1 else start).ravel())

    def advance(self, state: np.ndarray, piece: Piece) -> Iterator[tuple[Point, np.ndarray]]:
        start, end = piece.start.time, piece.end.time
        if len(state) <= DENSE and piece.still:
            yield piece.end, self.pause(piece.start._replace(time=0), float(f"{end - start:.13e}")) @ state
            return

        def slope(time: float, y: np.ndarray) -> np.ndarray:
            at = piece.at(time)
            return self._weights(at) @ (self.stacked @ y).reshape(-1, len(y)) + self._bath(at, y)

        options: dict[str, Any] = {"jac": lambda time, y: self._matrix(piece.at(time)).tocsc()} if self.stiff else {}
        options |= {"rtol": self.accuracy, "atol": self.accuracy / 10}
        solver = (BDF if self.stiff else DOP853)(slope, start, state, end, **options)
        while solver.status == "running":
            if solver.step():
                raise InputError(f"H changes too abruptly at {solver.t:g} ns; give the model breakpoints= there")
            yield piece.at(solver.t), solver.y

    def pulse(self, state: np.ndarray, gate: Gate, at: Point) -> np.ndarray:
        unitary = self.readout.gate(gate, at.s).toarray()
        return (unitary @ state.reshape(-1, self.size, self.size) @ unitary.conj().T).ravel()

    def read(self, state: np.ndarray, at: Point) -> Values:
        return self.readout.read(*self._reported(state, at))

    def finish(self, state: np.ndarray, at: Point) -> Values:
        values = self.readout.finish(*self._reported(state, at), state[: self.size**2 : self.size + 1].sum().real)
        return values | self.readout.left_out(self.least_reported)

    def _reported(self, state: np.ndarray, at: Point) -> tuple[Any, np.ndarray]:
        frame = self.readout.frames.at(at.place)
        rho = frame.kept.conj().T @ state[: self.size**2].reshape(self.size, self.size) @ frame.kept
        self.least_reported = min(self.least_reported, rho.trace().real)
        return frame, rho

    def _bath(self, at: Point, y: np.ndarray) -> Any:
        """The bath acts on every moment alike, through the levels of the noiseless H."""
        if not self.stepper.couplings or (node := self.stepper.node(at)).generator is None:
            return 0
        levels = node.frame.kept
        change = node.generator.apply(levels.conj().T @ y.reshape(-1, self.size, self.size) @ levels)
        return (levels @ change @ levels.conj().T).reshape(y.shape)

    def _weights(self, at: Point) -> np.ndarray:
        return np.append(1, self.hamiltonian.coefficients(np.array([at.s]), np.array([at.gain])))

    def _matrix(self, at: Point) -> sparse.csr_array:
        return sum(weight * term for weight, term in zip(self._weights(at), self.terms))

    def _pause(self, at: Point, span: float) -> np.ndarray:
        matrix = self._matrix(at).toarray()
        return expm(span * (matrix + np.transpose(self._bath(at, np.eye(len(matrix))))))


def _kron(*factors: Any) -> sparse.csr_array:
    return reduce(lambda left, right: sparse.kron(left, right, "csr"), map(sparse.csr_array, factors))
