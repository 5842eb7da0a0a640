"""The universal Lindblad equation (Nathan and Rudner, Phys. Rev. B 102, 115109)."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from qalab.describe.bath import Environment
from qalab.equations.coupling import Coupling
from qalab.equations.full import FullGenerator
from qalab.equations.memory import frequency_grid, support
from qalab.frames.frame import Frame


class UniversalLindblad:
    """D(rho) = -i [H_LS, rho] + sum_k (L rho L^+ - {L^+ L, rho}/2), with L_ab = g(E_b - E_a) A_ab and g^2 = gamma.

    (H_LS)_ab = sum_kc F(E_a - E_c, E_b - E_c) A_ca^* A_cb, with F(w, w') = (1/2 pi) P int g(w - x) g(w' - x) dx / x.
    """

    name, steady = "ule", True

    def at(self, couplings: Sequence[Coupling], frame: Frame, time: float) -> FullGenerator:
        parts, shift, kept = [], 0, len(frame.cluster)
        for coupling in couplings:
            found = coupling.transitions(frame)
            w, elements = found.frequency[:kept, :kept], found.elements
            parts.append(np.multiply(np.sqrt(coupling.rates(frame)[:kept, :kept] / 2)[..., None], elements, order="C"))
            if coupling.bath.lamb_shift:
                modes, weights = _shift_modes(coupling.bath, coupling.reach(frame))
                factors = modes(w)
                pairs = (factors * weights) @ factors.swapaxes(1, 2) * (elements.conj() @ elements.swapaxes(1, 2))
                shift = shift + pairs.sum(axis=0) + coupling.shift_by_dropped(frame)
        jumps = parts[0] if len(parts) == 1 else np.dstack(parts)
        return FullGenerator(couplings, frame, jumps, jumps, shift)


@lru_cache(16)
def _shift_modes(bath: Environment, reach: float) -> tuple[CubicSpline, np.ndarray]:
    """F(w, w') = sum_r weights_r modes_r(w) modes_r(w'), for frequencies within `reach`."""
    w = frequency_grid(bath, reach)
    x, spacing = np.linspace(
        np.log(1e-7 * np.diff(w).min()), np.log(reach + support(bath, reach)[-1]), 8000, retstep=True
    )
    below, above = (np.sqrt(bath.rate(w[:, None] + side * np.exp(x))) for side in (-1, 1))
    weights, modes = np.linalg.eigh((below @ below.T - above @ above.T) * spacing / (2 * np.pi))
    needed = abs(weights) >= 1e-6 * abs(weights).max()
    return CubicSpline(w, modes[:, needed]), weights[needed]
