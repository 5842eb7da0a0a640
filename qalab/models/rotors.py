"""A model's classical twin, in which each qubit is a rotor: X becomes sin(theta) and Z becomes cos(theta)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qalab import checks, limits
from qalab.models.ara import ARA
from qalab.models.model import Model
from qalab.models.offsets import OffsetIsing
from qalab.models.problem_model import ProblemModel
from qalab.models.pspin import PSpin


@dataclass(frozen=True, eq=False)
class Rotors:
    """E = sum a_i sin_i + sum b_i h_i cos_i + sum_{i<j} c_ij J_ij cos_i cos_j - c n (sum cos_i / n)^p.

    Spins with one anneal offset are a `group`. `scales(s, gain)` gives, along a last axis, each group's a, each
    group's b, and the c's. `couplers` holds J on both sides of its diagonal, and `links` which c each entry takes.
    `p` is 0 for an Ising problem, which has no such term.
    """

    scales: Callable[[np.ndarray, np.ndarray], np.ndarray]
    fields: np.ndarray
    couplers: sparse.csr_array
    p: int = 0
    offset: float = 0.0
    group: np.ndarray | int = 0
    links: np.ndarray | int = 0

    @classmethod
    def of(cls, model: Model) -> "Rotors":
        """The rotors of an Ising, p-spin or ARA model."""
        if isinstance(model, ProblemModel):
            fields, pairs, values = model.problem.indexed()
            upper = sparse.csr_array((np.arange(1, len(pairs) + 1), tuple(pairs.T)), shape=(len(fields),) * 2)
            couplers = upper + upper.T
            which, couplers.data = couplers.data - 1, values[couplers.data - 1]
            shifted = (model.groups[1], model.groups[3][which]) if isinstance(model, OffsetIsing) else ()
            return cls(model.coefficients, fields, couplers, 0, model.problem.offset, *shifted)
        if not isinstance(model, PSpin | ARA):
            raise checks.refusal("model", "from qa.ising, qa.pspin or qa.ara, whose spins have classical twins", model)
        uncoupled = sparse.csr_array((model.qubits,) * 2)
        if isinstance(model, ARA):
            return cls(model.coefficients, np.array([2.0 * int(bit) - 1 for bit in model.guess]), uncoupled, model.p)
        return cls(lambda s, _: np.insert(model.coefficients(s), 1, 0, axis=-1), np.zeros(model.n), uncoupled, model.p)

    def energies(self, bits: np.ndarray) -> np.ndarray:
        """The problem's energy for each row of bits."""
        n = len(self.fields)
        if self.p:
            return -n * (1 - 2 * bits.sum(axis=1) / n) ** self.p
        spins = 1.0 - 2.0 * bits.T
        return (spins * (self.fields[:, None] + self.couplers @ spins / 2)).sum(axis=0) + self.offset

    @property
    def reach(self) -> float:
        """No energy is further than this from the offset."""
        return len(self.fields) if self.p else float(abs(self.fields).sum() + abs(self.couplers).sum() / 2)

    def best_energy(self) -> float:
        """The problem's lowest energy, or NaN if it is both frustrated and too large to search."""
        if self.p or not self._frustrated():
            return self.offset - self.reach
        if len(self.fields) > limits.QUBITS:
            return np.nan
        energies = np.array([self.offset])
        for i, row in enumerate(self.couplers.toarray()):  # each spin doubles the list
            field = self.fields[i : i + 1]
            for coupling in row[:i]:
                field = np.concatenate([field + coupling, field - coupling])
            energies = np.concatenate([energies + field, energies - field])
        return float(energies.min())

    def _frustrated(self) -> bool:
        """Whether satisfying every term would need some spin to be both up and down."""
        column = sparse.csr_array(self.fields[:, None])
        terms = sparse.block_array([[self.couplers, column], [column.T, None]])  # a field couples to one more spin
        alike, opposed = terms < 0, terms > 0
        _, parts = connected_components(sparse.block_array([[alike, opposed], [opposed, alike]]), directed=False)
        up, down = np.split(parts, 2)
        return bool((up == down).any())
