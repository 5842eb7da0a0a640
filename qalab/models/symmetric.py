"""Models that treat the spins of a group alike, in the full space or in total-spin blocks."""

from __future__ import annotations

from functools import cached_property
from math import comb
from typing import Any

import numpy as np
from scipy import sparse

from qalab import checks, limits
from qalab.errors import InputError
from qalab.models.model import Model
from qalab.models.operators import PAULI, diagonal, spin, transverse
from qalab.models.total_spin import TotalSpin

FULL_SPACE = 16  # spins; past this the C(n, w)-fold levels leave no small set of low ones
BLOCK_STATES = 2**18


class Symmetric(Model):
    """A model with the problem -n (sum Z / n)^p, which permutations within each of its `groups` leave alone.

    With `symmetric` its basis is that of `TotalSpin`, and otherwise the bit strings.
    """

    p: int
    symmetric: bool

    @property
    def qubits(self) -> int:
        raise NotImplementedError

    @property
    def groups(self) -> list[list[int]]:
        """The spins of each group."""
        return [list(range(self.qubits))]

    @cached_property
    def blocks(self) -> TotalSpin:
        """The total-spin basis of the groups."""
        return TotalSpin(tuple(map(len, self.groups)))

    @property
    def dimension(self) -> int:
        return self.blocks.dimension if self.symmetric else 2**self.qubits

    @property
    def sectors(self) -> tuple[int, ...]:
        return self.blocks.sectors if self.symmetric else super().sectors

    @property
    def problem_energies(self) -> np.ndarray:
        return -self.qubits * (self._sum_z().sum(axis=0) / self.qubits) ** self.p

    @property
    def down_spins(self) -> np.ndarray:
        return (self.qubits - self._sum_z().sum(axis=0).astype(int)) // 2

    def dicke(self, down: int) -> np.ndarray:
        """Returns the Dicke state with `down` spins down, as a start: all such bit strings in equal superposition."""
        down = checks.integer("down", down, 0, self.qubits)
        self.require_quantum_size()
        if self.symmetric:
            return self.blocks.dicke(down)
        return (self.down_spins == down) / np.sqrt(comb(self.qubits, down))

    def couplings(self, kind: str) -> tuple[sparse.csr_array, ...]:
        if not self.symmetric:
            return super().couplings(kind)
        return self.blocks.dephasing() if kind == "independent" else (diagonal(self._sum_z().sum(axis=0)),)

    def state(self, initial: Any) -> np.ndarray:
        """Returns the start. In blocks, a bit string is the even mixture of its permutations: the same `weights`."""
        self.require_quantum_size()
        if not self.symmetric:
            return super().state(initial)
        if isinstance(initial, str):
            populations = self.blocks.mixture(self.down_in_groups("initial", initial))
            if populations.max() == 1:
                return populations
            limits.require_room("this bit string's density matrix", 16 * self.dimension**2, "start from model.dicke()")
            return np.diag(populations)
        cure = "give a bit string, model.dicke(down) or an earlier run's state, or use symmetric=False"
        if (shape := checks.array("initial", initial, None, real=False).shape)[:1] != (self.dimension,):
            raise InputError(
                f"initial must be a state of the {self.dimension} in the blocks, got shape {shape}; {cure}"
            )
        state = super().state(initial)
        sector = np.repeat(np.arange(len(self.sectors)), self.sectors)
        held = [sector[index] for index in np.nonzero(abs(state) > 1e-9)]
        if (held[0] != (held[1] if state.ndim == 2 else held[0][0])).any():
            raise InputError(f"initial has coherence between total spins, which the blocks cannot hold; {cure}")
        return state

    def down_in_groups(self, name: str, bits: str) -> list[int]:
        """Returns how many spins of each group a bit string has down."""
        checks.bit_string(name, bits, self.qubits)
        return [sum(bits[i] == "1" for i in group) for group in self.groups]

    def bit_probability(self, probabilities: np.ndarray, bits: str) -> float:
        if not self.symmetric:
            return super().bit_probability(probabilities, bits)
        populations = self.blocks.mixture(self.down_in_groups("bits", bits))
        if populations.max() < 1:
            raise InputError(
                f"the total-spin blocks cannot tell {bits!r} from its permutations; "
                "read run.weights, or use symmetric=False"
            )
        return float(probabilities @ populations)

    def basis_label(self, index: int) -> str:
        if not self.symmetric:
            return super().basis_label(index)
        down = self.blocks.down[:, index]
        if all(count in (0, len(group)) for count, group in zip(down, self.groups)):
            flipped = {i for count, group in zip(down, self.groups) if count for i in group}
            return "".join("01"[i in flipped] for i in range(self.qubits))
        return f"{' + '.join(map(str, down))} down, j = {', '.join(f'{j:g}' for j in self.blocks.j[:, index])}"

    def gate(self, gate: str | np.ndarray, s: float) -> Any:
        if not self.symmetric:
            return super().gate(gate, s)
        matrix = PAULI[gate] if isinstance(gate, str) else gate
        if len(matrix) != 2:
            raise checks.refusal("a pulse's gate", "2 by 2, for every spin, when symmetric=True", matrix.shape)
        return self.blocks.rotation(matrix)

    def require_quantum_size(self) -> None:
        if not self.symmetric and self.qubits > FULL_SPACE:
            raise InputError(
                f"this model has {self.qubits} spins, and the quantum solvers hold at most {FULL_SPACE} of a p-spin "
                "model in the full space; pass symmetric=True, which gives the same success and weights"
            )
        if self.dimension > BLOCK_STATES:
            raise InputError(
                f"the blocks of these {self.qubits} spins have {self.dimension:,} states, and the quantum solvers "
                f"hold at most {BLOCK_STATES:,}; qa.svmc takes thousands of spins"
            )

    def _sum_x(self) -> sparse.csr_array:
        self.require_quantum_size()
        return self.blocks.transverse() if self.symmetric else transverse(self.qubits)

    def _sum_z(self) -> np.ndarray:
        """sum Z, by (group, basis state)."""
        self.require_quantum_size()
        if self.symmetric:
            return 2 * self.blocks.m
        return np.array([np.sum([spin(i, self.qubits) for i in group], axis=0) for group in self.groups], float)

    def _shown_space(self) -> str:
        return ", in total-spin blocks" * self.symmetric
