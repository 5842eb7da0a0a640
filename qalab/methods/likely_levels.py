"""Guesses how many levels a run will fill, to spare tries that would fail. The leakage has the last word."""

import numpy as np
from scipy.special import softmax

from qalab.frames.matrix_free import Hamiltonian, Terms
from qalab.frames.space import LARGEST_DENSE
from qalab.limits import FEW
from qalab.methods.setup import Setup

SETTLED = 10  # dephasing times, in which an anneal fills most of what its temperature allows


def likely_levels(setup: Setup) -> float:
    """The bit strings that the bath or the start fills at weak flips. The allowances are fitted to glasses."""
    model, heat = setup.model, setup.heat
    if not heat or len(model.sectors) > 1 or model.dimension <= FEW or not model.qubits:
        return 1
    thermal = below_start = 1
    for place in setup.timeline.places[:: max(len(setup.timeline.places) // 24, 1)]:
        hamiltonian = Hamiltonian(Terms.of(model), model.coefficients(*place))
        if heat / 4 < hamiltonian.off_diagonal / model.qubits < heat:
            tail = np.sort(softmax(-hamiltonian.diagonal / heat)).cumsum()
            thermal = max(thermal, (tail > setup.tol / 3).sum())
            if setup.state is not None and setup.state.ndim == 1:
                highest = abs(setup.state) ** 2 @ hamiltonian.diagonal - heat * np.log(setup.tol)
                below_start = max(below_start, (hamiltonian.diagonal < highest).sum())
    if model.dimension > LARGEST_DENSE:  # many qubits also fill a few soft modes, and there a failed try wastes a basis
        thermal += min(thermal + 1, 8)
    return max(thermal * min(setup.dephasing * setup.protocol.duration / SETTLED, 1) ** 0.5, below_start)
