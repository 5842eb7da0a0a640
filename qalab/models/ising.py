"""D-Wave's transverse-field Ising model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qalab import checks
from qalab.describe.problem import Problem
from qalab.describe.schedule import Schedule
from qalab.errors import InputError
from qalab.models.offsets import OffsetIsing
from qalab.models.operators import diagonal, transverse
from qalab.models.problem_model import ProblemModel


@dataclass(frozen=True, eq=False, repr=False)
class Ising(ProblemModel):
    """A problem on a schedule; see `ising`."""

    @cached_property
    def operators(self) -> tuple[sparse.csr_array, ...]:
        self.require_quantum_size()
        return transverse(self.qubits), diagonal(self.field_energies()), diagonal(self.coupler_energies())

    def coefficients(self, s: ArrayLike, gain: ArrayLike = 1.0) -> np.ndarray:
        a, b = self.schedule.A(s), self.schedule.B(s)
        if isinstance(b, float) and isinstance(gain, float):  # plain floats are far quicker for one s
            return np.array((float(a) / -2, float(b) / 2 * gain, float(b) / 2))
        return np.stack(np.broadcast_arrays(-a / 2, b / 2 * gain, b / 2), axis=-1)

    def __repr__(self) -> str:
        return f"Ising({self.problem!r}, {self.schedule!r})"


def ising(
    h: Any, J: Any = None, schedule: Schedule | None = None, *, offsets: Any = None, shared_flux: bool = False
) -> ProblemModel:
    """H = -A(s)/2 sum X_i + B(s)/2 (sum h_i Z_i + sum_{i<j} J_ij Z_i Z_j), with A and B in rad/ns.

    `h` is a list or {label: value}, and `J` is {(label, label): value}. `ising(problem, schedule)` takes a
    `Problem` in their place, and keeps its offset and domain for the answers.

    `offsets` gives D-Wave's anneal offsets, as a list or {label: value}. Qubit i then has the A_i and B_i at which the
    schedule's control bias is C(s) + offset_i; its field has B_i, and a coupler sqrt(B_i B_j). With `shared_flux`
    the field has sqrt(B_i B) instead, as when the flux that sets h still follows the common schedule.

    By default the flux that sets h follows its own qubit; D-Wave's manual ("Annealing Implementation and Controls")
    shows the shared one. The two agree wherever h or the offset is 0. Qubits with equal offsets share their terms, so a
    few distinct values are cheaper than many.

    Returns the `Model`. It never scales the problem; `from_dwave` does.

    >>> model = qa.ising([1, 0], {(0, 1): -1}, qa.schedules.linear(2, 2))
    >>> model.hamiltonian(1).diagonal().tolist()  # of 00, 01, 10 and 11
    [0.0, 2.0, 0.0, -2.0]
    """
    if not isinstance(h, Problem):
        problem = Problem(h, J)
    elif J is None or schedule is None:
        problem, schedule = h, schedule or J
    else:
        raise checks.refusal("J", "left out when a Problem is given", J)
    schedule = checks.instance("schedule", schedule, Schedule, "qa.schedules.advantage()")
    shifts = None if offsets is None else _shifts(problem, offsets)
    if shifts is None or not shifts.any():
        return Ising(problem, schedule)
    return OffsetIsing(problem, schedule, shifts, shared_flux)


def _shifts(problem: Problem, offsets: Any) -> np.ndarray:
    given = problem.by_label("the anneal offsets", offsets)
    if strays := [label for label, value in given.items() if label not in problem.h and np.any(value != 0)]:
        raise InputError(f"the anneal offsets name qubit {strays[0]!r}, which the problem lacks")
    return np.array([checks.number(f"the anneal offset of qubit {q!r}", given.get(q, 0), -1, 1) for q in problem.h])
