"""An Ising model whose qubits run ahead of the schedule, or behind it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qalab import checks
from qalab.describe.curves import Table
from qalab.errors import InputError
from qalab.models.operators import diagonal, transverse
from qalab.models.problem_model import ProblemModel


@dataclass(frozen=True, eq=False, repr=False)
class OffsetIsing(ProblemModel):
    """A problem with an anneal offset for each spin; see `ising`. Spins with one offset share their terms."""

    offsets: np.ndarray
    shared_flux: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, offsets=checks.array("offsets", self.offsets))
        checks.flag("shared_flux", self.shared_flux)
        if len(self.offsets) != self.qubits:
            raise checks.refusal("offsets", f"{self.qubits} values, one for each spin", self.offsets.tolist())
        bias = self._bias
        if (np.diff(bias) < 0).any() or bias[0] == bias[-1]:
            raise InputError("anneal offsets need a C that rises with s, but this schedule's does not")
        if (self.schedule.B(self.schedule.s) < 0).any():
            raise InputError("anneal offsets scale a coupler by sqrt(B_i B_j), so they need a B of at least 0")

    @cached_property
    def _bias(self) -> np.ndarray:
        if self.schedule.C is None:
            raise InputError(
                f"anneal offsets are in units of the control bias C, which this schedule ({self.schedule.source}) "
                "lacks; read D-Wave's table with qa.read_schedule, or pass C= to qa.Schedule"
            )
        return self.schedule.C(self.schedule.s)

    @cached_property
    def _s_of_bias(self) -> Table:
        bias, first = np.unique(self._bias, return_index=True)
        return Table(bias, self.schedule.s[np.append(first[:-1], -1)])

    @cached_property
    def groups(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The distinct offsets and each spin's among them; the coupled pairs of those and each coupler's."""
        shifts, group = np.unique(self.offsets, return_inverse=True)
        links, link = np.unique(np.sort(group[self.problem.indexed()[1]]), axis=0, return_inverse=True)
        return shifts, group, links, link.ravel()

    @cached_property
    def operators(self) -> tuple[sparse.csr_array, ...]:
        self.require_quantum_size()
        shifts, group, links, link = self.groups
        return (
            *(transverse(self.qubits, np.flatnonzero(group == k)) for k in range(len(shifts))),
            *(diagonal(self.field_energies(group == k)) for k in range(len(shifts))),
            *(diagonal(self.coupler_energies(link == k)) for k in range(len(links))),
        )

    def own_s(self, s: np.ndarray) -> np.ndarray:
        """Where on the schedule the spins of each offset are, along a last axis."""
        assert self.schedule.C
        shifts, s = self.groups[0], s[..., None]
        return np.where(shifts == 0, s, self._s_of_bias(self.schedule.C(s) + shifts))

    def coefficients(self, s: ArrayLike, gain: ArrayLike = 1.0) -> np.ndarray:
        links, (s, gain) = self.groups[2], np.broadcast_arrays(s, gain)
        own = self.own_s(s)
        current = np.sqrt(np.maximum(self.schedule.B(own), 0) / 2)  # B is proportional to its square
        flux = np.sqrt(np.maximum(self.schedule.B(s[..., None]), 0) / 2) if self.shared_flux else current
        couplers = current[..., links[:, 0]] * current[..., links[:, 1]]
        return np.concatenate([-self.schedule.A(own) / 2, gain[..., None] * flux * current, couplers], axis=-1)

    @property
    def curves(self) -> tuple[Any, ...]:
        return self.schedule.A, self.schedule.B, self.schedule.C

    def _at_rows(self, rows: np.ndarray) -> np.ndarray:
        assert self.schedule.C
        return np.append(rows, self._s_of_bias(self.schedule.C(rows)[:, None] - self.groups[0])).round(13)

    @property
    def landmarks(self) -> tuple[float, ...]:
        shifts = self.groups[0]
        corners = self._s_of_bias(np.where(shifts > 0, self._bias[-1], self._bias[0]) - shifts)  # a qubit stops here
        return tuple(sorted({*super().landmarks, *corners[shifts != 0].tolist()}))

    def __repr__(self) -> str:
        offsets = f"anneal offsets from {self.offsets.min():g} to {self.offsets.max():g}"
        return f"Ising({self.problem!r}, {self.schedule!r}, {offsets}{', shared flux' * self.shared_flux})"
