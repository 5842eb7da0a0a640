"""D-Wave's transverse-field Ising model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qalab import checks
from qalab.describe.problem import Problem
from qalab.describe.schedule import Schedule
from qalab.models.features import survey
from qalab.models.model import Model
from qalab.models.operators import diagonal, spin, transverse


@dataclass(frozen=True, eq=False, repr=False)
class Ising(Model):
    """A problem on a schedule; see `ising`."""

    problem: Problem
    schedule: Schedule

    def __post_init__(self) -> None:
        checks.instance("schedule", self.schedule, Schedule, "qa.schedules.advantage()")

    @property
    def qubits(self) -> int:
        return len(self.problem.h)

    @property
    def has_fields(self) -> bool:
        return True

    @cached_property
    def operators(self) -> tuple[sparse.csr_array, ...]:
        return transverse(self.qubits), *map(diagonal, self._fields_and_couplers())

    def coefficients(self, s: ArrayLike, gain: ArrayLike = 1.0) -> np.ndarray:
        half_b = self.schedule.B(s) / 2
        return np.stack([-self.schedule.A(s) / 2, half_b * gain, half_b], axis=-1)

    @cached_property
    def landmarks(self) -> tuple[float, ...]:
        return survey(self.coefficients, depth=12)[0] if len(self.schedule.s) > 2 else ()

    @property
    def problem_energies(self) -> np.ndarray:
        return sum(self._fields_and_couplers(), np.float64(self.problem.offset))

    def answer(self, bits: str) -> dict[Any, Any]:
        return {"energy": self.problem.energy(bits), "assignment": self.problem.assignment(bits)}

    def _fields_and_couplers(self) -> tuple[np.ndarray, np.ndarray]:
        self.require_quantum_size()
        spins = [spin(i, self.qubits) for i in range(self.qubits)]
        fields, pairs, couplings = self.problem.indexed()
        zero = np.zeros(self.dimension)
        linear = sum((h * z for h, z in zip(fields, spins)), zero)
        return linear, sum((value * (spins[i] * spins[j]) for (i, j), value in zip(pairs, couplings)), zero)

    def __repr__(self) -> str:
        return f"Ising({self.problem!r}, {self.schedule!r})"


def ising(h: Any, J: Any = None, schedule: Schedule | None = None) -> Ising:
    """H = -A(s)/2 sum X_i + B(s)/2 (sum h_i Z_i + sum_{i<j} J_ij Z_i Z_j), with A and B in rad/ns.

    `h` is a list or {label: value}, and `J` is {(label, label): value}. `ising(problem, schedule)` takes a
    `Problem` in their place, and keeps its offset and domain for the answers.
    """
    if not isinstance(h, Problem):
        problem = Problem(h, J)
    elif J is None or schedule is None:
        problem, schedule = h, schedule or J
    else:
        raise checks.refusal("J", "left out when a Problem is given", J)
    return Ising(problem, checks.instance("schedule", schedule, Schedule, "qa.schedules.advantage()"))
