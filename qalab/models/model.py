"""What every solver may ask of a model."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qalab import checks, limits
from qalab.dense import eigensystem
from qalab.describe.curves import Curve, Table
from qalab.errors import InputError
from qalab.models.features import survey
from qalab.models.memo import Memo
from qalab.models.operators import PAULI, diagonal, spin, tensor


class Model:
    """H(s) = sum_k c_k(s) H_k, in rad/ns.

    A kind of model is a frozen dataclass of plain inputs that gives `operators` and `coefficients`. The other
    members suit qubits in their bit-string basis, and a model with another basis overrides them.
    """

    @property
    def operators(self) -> tuple[sparse.csr_array, ...]:
        """The Hermitian H_k. They are built on first use, so that a huge problem can still be described."""
        raise NotImplementedError

    def coefficients(self, s: ArrayLike, gain: ArrayLike = 1.0) -> np.ndarray:
        """Returns the real c_k, on a last axis added to the shape of s. `gain` is the protocol's factor on h."""
        raise NotImplementedError

    @property
    def qubits(self) -> int | None:
        """How many qubits there are, or None if the model is not made of qubits."""
        return None

    @property
    def dimension(self) -> int:
        """The number of basis states."""
        return self.operators[0].shape[0] if self.qubits is None else 2**self.qubits

    @property
    def sectors(self) -> tuple[int, ...]:
        """The sizes of the diagonal blocks that H never connects, and between which a state has no coherence."""
        return (self.dimension,)

    @property
    def has_fields(self) -> bool:
        """Whether a protocol's gain has anything to act on."""
        return False

    @property
    def curves(self) -> tuple[Any, ...]:
        """The tables and functions of s that the coefficients are made of, which are searched for narrow features."""
        return (self.coefficients,)

    @property
    def jumps(self) -> tuple[float, ...]:
        """The s at which a coefficient may be discontinuous: the model's `breakpoints`, and any that are found."""
        return (*getattr(self, "breakpoints", ()), *self._features[1])

    @property
    def landmarks(self) -> tuple[float, ...]:
        """The s that a solver must visit, so as not to step over a narrow feature of the coefficients."""
        return self._features[0]

    @cached_property
    def _features(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        rows = [curve.s for curve in self.curves if isinstance(curve, Table) and len(curve.s) > 2]
        opaque = any(callable(curve) and not isinstance(curve, Curve) for curve in self.curves)
        if not (rows or opaque):
            return (), ()
        return survey(self.coefficients, 15 if opaque else 12, self._at_rows(np.concatenate([[], *rows])))

    def _at_rows(self, rows: np.ndarray) -> np.ndarray:
        """The s at which the coefficients reach these rows of their tables."""
        return rows

    @cached_property
    def energy_scale(self) -> float:
        """About the size of H, in rad/ns. Thresholds are fractions of it, so that units do not matter."""
        sizes = [max(abs(each.data.max(initial=0)), abs(each.data.min(initial=0))) for each in self.operators]
        usual = (abs(self.coefficients(np.linspace(0, 1, 17))) @ sizes).max()
        return float(usual or (abs(self.coefficients(np.array([0.0, *self.landmarks]))) @ sizes).max() or 1)

    @property
    def problem_energies(self) -> np.ndarray | None:
        """The classical energy of each basis state, or None if the model poses no problem."""
        return None

    @property
    def best_states(self) -> np.ndarray | None:
        """Which basis states solve the problem, if there is one."""

        def find() -> np.ndarray | None:
            energies = self.problem_energies
            return None if energies is None else energies - energies.min() <= 1e-10 * np.ptp(energies)

        return self.memo.keep("best", find)

    @property
    def down_spins(self) -> np.ndarray | None:
        """The number of down spins in each basis state."""
        return None if self.qubits is None else np.bitwise_count(np.arange(self.dimension)).astype(int)

    def hamiltonian(self, s: float, gain: float = 1.0) -> sparse.csr_array:
        """Returns H(s) as a sparse matrix, in rad/ns."""
        self.require_quantum_size()
        return sum(c * term for c, term in zip(self.coefficients(checks.number("s", s, 0, 1), gain), self.operators))

    def couplings(self, kind: str) -> tuple[sparse.csr_array, ...]:
        """Returns the operators through which an "independent" or a "collective" bath acts."""
        if self.qubits is None:
            raise InputError(f"coupling={kind!r} needs a model of qubits; give the bath this model's own operators")
        spins = [spin(i, self.qubits) for i in range(self.qubits)]
        return tuple(map(diagonal, spins if kind == "independent" else [np.sum(spins, axis=0)]))

    def couplings_at(self, s: float) -> tuple[sparse.csr_array, ...]:
        """Returns operators that take the place of `couplings` at s, if they move."""
        return ()

    def state(self, initial: Any) -> np.ndarray:
        """Returns a bit string, vector or density matrix as a checked vector or density matrix in the model's basis."""
        if isinstance(initial, str):
            return np.eye(1, self.dimension, self._index("initial", initial))[0]
        state = checks.array("initial", initial, None, real=False)
        state = state[:, 0] if state.shape == (self.dimension, 1) else state
        if state.shape not in ((self.dimension,), (self.dimension,) * 2):
            raise checks.refusal(
                "the shape of initial", f"that of a state with {self.dimension} amplitudes", state.shape
            )
        total = np.vdot(state, state).real if state.ndim == 1 else np.trace(state).real
        if abs(total - 1) > 1e-6:
            raise checks.refusal("the total probability of initial", "1", total)
        if state.ndim == 1:
            return state / np.sqrt(total)
        checks.operator("initial", state)
        if (lowest := np.linalg.eigvalsh(state)[0]) < -1e-6:
            raise checks.refusal("every eigenvalue of initial", "at least 0", lowest)
        return state / total

    def bit_probability(self, probabilities: np.ndarray, bits: str) -> float:
        """Returns the chance of a bit string, from those of the basis states."""
        return float(probabilities[self._index("bits", bits)])

    def basis_label(self, index: int) -> str:
        """Returns the name of a basis state: its bit string, if it is one."""
        return str(index) if self.qubits is None else format(index, f"0{self.qubits}b")

    def answer(self, bits: str) -> dict[Any, Any]:
        """Returns what a table of answers should say about a bit string, by column."""
        return {}

    def gate(self, gate: str | np.ndarray, s: float) -> Any:
        """Returns a pulse's unitary in the model's basis. A 2 by 2 gate acts on every qubit, or the lowest 2 levels."""
        matrix = PAULI[gate] if isinstance(gate, str) else gate
        if len(matrix) == self.dimension and not (isinstance(gate, str) and self.qubits is None):
            return matrix
        if len(matrix) != 2:
            raise checks.refusal("a pulse's gate", f"2 by 2 or {self.dimension} by {self.dimension}", matrix.shape)
        if self.qubits is not None:
            return tensor([matrix] * self.qubits)
        lowest = self.logical_basis(s)
        return np.eye(self.dimension) + lowest @ (matrix - np.eye(2)) @ lowest.conj().T

    def logical_basis(self, s: float) -> np.ndarray:
        """Returns the lowest two levels at s as columns, each with its largest amplitude made positive."""
        lowest = eigensystem(self.hamiltonian(s).toarray())[1][:, :2]
        largest = lowest[abs(lowest).round(9).argmax(axis=0), [0, 1]]
        return lowest * abs(largest) / largest

    def require_quantum_size(self) -> None:
        """Refuse a model whose states cannot be held."""
        if self.dimension > 2**limits.QUBITS:
            raise InputError(
                f"this model has {self.qubits} qubits, and the quantum solvers hold at most {limits.QUBITS}, since "
                "each one doubles the memory; qa.svmc takes thousands of spins"
            )

    def _index(self, name: str, bits: str) -> int:
        if self.qubits is None:
            raise InputError(f"{name} is the bit string {bits!r}, but this model is not made of qubits")
        return int(checks.bit_string(name, bits, self.qubits), 2)

    @cached_property
    def memo(self) -> Memo:
        """Work that later runs on this model can use again, eigenframes above all."""
        return Memo()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("memo", "operators")}
