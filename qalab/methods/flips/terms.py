"""A model and its fluctuators as one sum, H(t) = sum_j c_j(t) xi[channel_j] M_j, where xi[0] = 1."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qalab import checks
from qalab.describe.fluctuators import Fluctuators
from qalab.describe.protocol import Protocol
from qalab.errors import InputError
from qalab.frames.space import LARGEST_DENSE
from qalab.methods.setup import Setup
from qalab.models.circuits import Circuit
from qalab.models.features import survey
from qalab.models.model import Model
from qalab.models.operators import PAULI, pauli

PROBES = 257  # values of s at which a function of s is taken apart


@dataclass(frozen=True)
class Expansion:
    """O(s) = sum_j f_j(s) M_j; `features` are the s at which the f_j change quickly."""

    operators: tuple[sparse.csr_array, ...]
    coefficients: Callable[[np.ndarray], np.ndarray] = lambda s: np.ones((len(s), 1))
    features: tuple[float, ...] = ()


class NoisyHamiltonian:
    """The terms of H(t) along a protocol. Each channel from 1 up has its own copy xi = sum b_i chi_i of the noise."""

    def __init__(self, setup: Setup, noise: Fluctuators) -> None:
        model, protocol = setup.model, setup.protocol
        if not isinstance(noise, Fluctuators):
            raise checks.refusal("noise", "Fluctuators, such as qa.Fluctuators([0.1], [1.0])", noise)
        if model.dimension > LARGEST_DENSE:  # noise may lead anywhere, so no reduced basis will do
            raise InputError(f"fluctuators need a model of at most {LARGEST_DENSE} states, got {model.dimension}")
        self.model, self.protocol, self.noise = model, protocol, noise
        items = noise.operator if isinstance(noise.operator, tuple) else (noise.operator,)
        self.parts = [part for item in items for part in _expand(item, model, protocol, noise.shared)]
        self.operators = (*model.operators, *(operator for part in self.parts for operator in part.operators))
        numbers = [1 if noise.shared else k + 1 for k, part in enumerate(self.parts) for _ in part.operators]
        self.channels = np.array([0] * len(model.operators) + numbers)
        self.copies = max(numbers)
        self.timeline = setup.timeline.cut_at_records([s for part in self.parts for s in part.features])

    def coefficients(self, s: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """c_j by (instant, term), with the noise's factor 1/2."""
        return np.hstack([self.model.coefficients(s, gain), *(part.coefficients(s) / 2 for part in self.parts)])

    @cached_property
    def reaches(self) -> np.ndarray:
        """By (piece, channel), a bound on half the width of the spectrum of the channel's terms, at xi = 1."""
        places, back = np.unique(self.timeline.places, axis=0, return_inverse=True)
        widths = abs(self.coefficients(*places.T)) * [_half_width(operator) for operator in self.operators]
        return widths[back.reshape(-1, 3)].max(axis=1) @ np.eye(self.copies + 1)[self.channels]

    @property
    def reach(self) -> np.ndarray:
        """The largest of those for each copy of the noise."""
        return self.reaches[:, 1:].max(axis=0)

    @cached_property
    def typical_field(self) -> float:
        """The root mean square of xi in one channel, at its largest."""
        noise = self.noise
        mean = max(abs(noise.strengths @ bias) for bias in noise.biases)
        return float(np.sqrt(noise.strengths @ noise.strengths * (1 + noise.spread**2) + mean**2))

    @cached_property
    def frequencies(self) -> np.ndarray:
        """In each piece, about half the width of the spectrum of H with its noise, in rad/ns."""
        return self.reaches[:, 0] + self.typical_field * self.reaches[:, 1:].sum(axis=1)

    @property
    def frequency(self) -> float:
        """Their mean over time."""
        return float(self.frequencies @ np.diff(self.timeline.edges) / self.timeline.duration)


def _half_width(operator: sparse.csr_array) -> float:
    centres = operator.diagonal().real
    radii = abs(operator).sum(axis=1) - abs(centres)
    return ((centres + radii).max() - (centres - radii).min()) / 2


def _expand(item: Any, model: Model, protocol: Protocol, shared: bool) -> list[Expansion]:
    if isinstance(item, str) and item == "current":
        if not isinstance(model, Circuit):
            raise InputError('operator="current" needs a circuit, such as qa.transmon()')
        return [Expansion(model.operators, model.current_coefficients)]
    if isinstance(item, str) and len(item) == 1:
        if model.qubits is not None:
            return [Expansion((operator,)) for operator in _on_each_qubit(item, model, model.qubits, shared)]
        return [_taken_apart(lambda s: _on_lowest_two(item, model, s), model, protocol)]
    if callable(item):
        return [_taken_apart(item, model, protocol)]
    return [Expansion((_checked(item, model),))]


def _checked(operator: Any, model: Model) -> sparse.csr_array:
    matrix = pauli(operator) if isinstance(operator, str) else operator
    matrix = checks.operator("the fluctuators' operator", matrix, model.dimension)
    sector = np.repeat(np.arange(len(model.sectors)), model.sectors)
    if np.ptp(sector[np.array(matrix.nonzero())], axis=0).any():
        raise InputError("the fluctuators' operator joins sectors of this model; build it with symmetric=False")
    return matrix


def _on_each_qubit(letter: str, model: Model, qubits: int, shared: bool) -> tuple[sparse.csr_array, ...]:
    if model.sectors == (2**qubits,):
        return tuple(pauli("I" * i + letter + "I" * (qubits - 1 - i)) for i in range(qubits))
    if letter == "Z" and shared:
        return model.couplings("collective")
    raise InputError('a symmetric model takes only operator="Z" with shared=True; build it with symmetric=False')


def _on_lowest_two(letter: str, model: Model, s: float) -> np.ndarray:
    lowest = model.logical_basis(s)
    return lowest @ PAULI[letter] @ lowest.conj().T


def _taken_apart(function: Callable[[float], Any], model: Model, protocol: Protocol) -> Expansion:
    """A function of s as a sum over the few fixed matrices that its values span."""
    low, high = protocol.points[:, 1].min(), protocol.points[:, 1].max()
    if low == high:
        return Expansion((_checked(function(float(low)), model),))
    basis: list[sparse.csr_array] = []
    largest = 0.0
    for s in np.union1d(np.linspace(low, high, PROBES), np.clip(model.landmarks, low, high)):
        rest = matrix = _checked(function(float(s)), model)
        largest = max(largest, _overlap(matrix, matrix))
        for known in basis * 2:  # twice, against rounding
            rest = rest - _overlap(known, rest) * known
        if _overlap(rest, rest) > 1e-16 * _overlap(matrix, matrix):
            basis.append(rest / np.sqrt(_overlap(rest, rest)))
    basis = basis or [sparse.eye_array(model.dimension, format="csr") / np.sqrt(model.dimension)]
    rows = sparse.vstack([known.conj().reshape(1, -1) for known in basis], "csr")

    def at(s: float) -> np.ndarray:
        value = function(s)
        flat = value.ravel() if isinstance(value, np.ndarray) else _checked(value, model).toarray().ravel()
        parts = (rows @ flat).real
        if not parts @ parts >= (1 - 1e-8) * np.vdot(flat, flat).real - 1e-24 * largest:
            raise InputError(f"the fluctuators' operator at s = {s:g} is unlike its values nearby; make it smooth")
        return parts

    def coefficients(s: np.ndarray) -> np.ndarray:
        distinct, back = np.unique(s, return_inverse=True)
        return np.array([at(float(each)) for each in distinct])[back]

    landmarks, jumps = survey(lambda u: coefficients(low + (high - low) * u), depth=9)
    return Expansion(tuple(basis), coefficients, tuple(low + (high - low) * u for u in landmarks + jumps))


def _overlap(a: sparse.csr_array, b: sparse.csr_array) -> float:
    return float(a.conj().multiply(b).sum().real)
