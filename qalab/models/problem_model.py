"""What the models of an Ising problem share, with anneal offsets or without."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from qalab import checks
from qalab.describe.problem import Problem
from qalab.describe.schedule import Schedule
from qalab.models.model import Model
from qalab.models.operators import spin


@dataclass(frozen=True, eq=False, repr=False)
class ProblemModel(Model):
    """A problem on a schedule, whose answers are given in the problem's own terms."""

    problem: Problem
    schedule: Schedule

    def __post_init__(self) -> None:
        checks.instance("problem", self.problem, Problem, "qa.Problem(h, J)")
        checks.instance("schedule", self.schedule, Schedule, "qa.schedules.advantage()")

    @property
    def qubits(self) -> int:
        return len(self.problem.h)

    @property
    def has_fields(self) -> bool:
        return True

    @property
    def curves(self) -> tuple[Any, ...]:
        return self.schedule.A, self.schedule.B

    @property
    def problem_energies(self) -> np.ndarray:
        return self.field_energies() + self.coupler_energies() + self.problem.offset

    def answer(self, bits: str) -> dict[Any, Any]:
        return {"energy": self.problem.energy(bits), "assignment": self.problem.assignment(bits)}

    def field_energies(self, among: Any = slice(None)) -> np.ndarray:
        """Returns sum h_i Z_i in each basis state, over all spins or those that `among` selects."""
        self.require_quantum_size()
        fields = self.problem.indexed()[0]
        terms = (fields[i] * spin(i, self.qubits) for i in np.arange(self.qubits)[among] if fields[i])
        return sum(terms, np.zeros(self.dimension))

    def coupler_energies(self, among: Any = slice(None)) -> np.ndarray:
        """Returns sum J_ij Z_i Z_j in each basis state, over all couplers or those that `among` selects."""
        self.require_quantum_size()
        _, pairs, couplings = self.problem.indexed()
        spins = {i: spin(i, self.qubits) for i in set(pairs[among].flat)}
        terms = (value * (spins[i] * spins[j]) for (i, j), value in zip(pairs[among], couplings[among]))
        return sum(terms, np.zeros(self.dimension))
