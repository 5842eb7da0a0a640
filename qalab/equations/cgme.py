"""The coarse-grained master equation (Mozgunov and Lidar, Quantum 4, 227)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qalab import checks
from qalab.describe.bath import Environment
from qalab.equations.coupling import Coupling
from qalab.equations.full import FullGenerator
from qalab.equations.memory import memory_of
from qalab.errors import InputError
from qalab.frames.frame import Frame

MOST_LEVELS = 32  # its generator is held as levels^4 numbers


@dataclass(frozen=True)
class CoarseGrained:
    """Redfield's equation averaged over `averaging_time` ns, in which H is held still: D(rho) = M + M^+, with

        M_ac = sum G(w_ab, w_cd) A_ab rho_bd A_cd^* - sum G(w_db, w_da) A_da^* A_db rho_bc,
        G(w, w') = int_0^Ta C(t) exp(i (w + w') t/2) sin((w - w')(Ta - t)/2) / ((w - w') Ta/2) dt.

    w_ab = E_b - E_a in rad/ns, and Im G is the Lamb shift. By default Ta^2 = int t |C| dt / 5 (int |C| dt)^2.
    """

    averaging_time: float | None = None
    name, steady = "cgme", True

    def __post_init__(self) -> None:
        if self.averaging_time is not None:
            checks.settle(self, averaging_time=checks.positive("averaging_time", self.averaging_time))

    def for_run(self, baths: Sequence[Environment], reach: float, duration: float) -> CoarseGrained:
        """Returns this equation with an averaging time, for a run of this duration."""
        memories = [memory_of(bath, reach) for bath in baths]
        sizes = sum(np.trapezoid(abs(each.correlation), each.times) for each in memories)
        lags = sum(np.trapezoid(abs(m.correlation) * m.times * (m.times < duration), m.times) for m in memories)
        return CoarseGrained(self.averaging_time or (float(np.sqrt(lags / 5) / sizes) if lags else duration))

    def at(self, couplings: Sequence[Coupling], frame: Frame, time: float) -> FullGenerator:
        """Returns D between the levels of a frame."""
        if (kept := len(frame.cluster)) > MOST_LEVELS:
            raise InputError(f'cgme takes at most {MOST_LEVELS} levels, got {kept}; pass levels=, or equation="ule"')
        shifts = (each.shift_by_dropped(frame) for each in couplings if each.bath.lamb_shift)
        pairs, each_element = (
            sum(self._pairs(each, frame) for each in couplings),
            np.eye(kept**2).reshape(kept, kept, -1),
        )
        return FullGenerator(couplings, frame, pairs, each_element, sum(shifts))

    def _pairs(self, coupling: Coupling, frame: Frame) -> Any:
        """G(w_ab, w_cd) sum_k A_ab A_cd^*, by (a, b, cd)."""
        found, kept, window = coupling.transitions(frame), len(frame.cluster), self.averaging_time or 1.0
        memory, nudge = memory_of(coupling.bath, coupling.reach(frame)), 1e-3  # keeps equal frequencies apart
        w = found.frequency[:kept, :kept].ravel() + np.array([[0], [nudge], [-nudge]]) / window
        own, above, below = memory.tail(w, 0) - np.exp(1j * w * window) * memory.tail(w, window)  # int_0^Ta C e^iwt
        half = (w[0, :, None] - w[0]) * window / 2
        close, equal, wave = abs(half) < nudge, own + 0.5j * (above - below) / nudge, np.exp(1j * half)
        apart = (wave * own - own[:, None] / wave) / (2j * np.where(close, 1, half))
        pairs, elements = np.where(close, (equal[:, None] + equal) / 2, apart), found.elements.reshape(kept**2, -1)
        return ((pairs if coupling.bath.lamb_shift else pairs.real) * (elements @ elements.conj().T)).reshape(
            kept, kept, -1
        )
