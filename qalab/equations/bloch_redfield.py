"""The Bloch-Redfield equation, with no secular approximation."""

from collections.abc import Sequence

import numpy as np

from qalab.equations.coupling import Coupling
from qalab.equations.full import FullGenerator
from qalab.frames.frame import Frame


class BlochRedfield:
    """D(rho) = sum_k [Lambda_k rho, A_k^+] + h.c., with Lambda_ab = (gamma/2 + i S)(E_b - E_a) A_ab."""

    name, steady, positive = "bloch_redfield", True, False

    def at(self, couplings: Sequence[Coupling], frame: Frame, time: float) -> FullGenerator:
        left, right, shift, kept = [], [], 0, len(frame.cluster)
        for coupling in couplings:
            found = coupling.transitions(frame)
            response = coupling.rates(frame)[:kept, :kept] / 2
            if coupling.bath.lamb_shift:
                response, shift = response + 1j * coupling.shift(frame)[:kept], shift + coupling.shift_by_dropped(frame)
            left.append(response[..., None] * found.elements)
            right.append(found.elements)
        return FullGenerator(couplings, frame, np.dstack(left), np.dstack(right), shift)
