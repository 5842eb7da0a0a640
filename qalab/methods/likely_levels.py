"""Guesses how many levels a run will fill, to spare tries that would fail. The leakage has the last word."""

import numpy as np
from scipy.special import softmax

from qalab.frames.matrix_free import Hamiltonian, Terms
from qalab.frames.space import LARGEST_DENSE
from qalab.limits import FEW, LEVELS
from qalab.methods.setup import Setup

SETTLED = 10  # dephasing times, in which an anneal fills most of what its temperature allows
WIDEST = 96  # levels that are taken for a band on a guess; more cost far more than a try that fails


def likely_levels(setup: Setup) -> float:
    """The bit strings that the bath or the start fills at weak flips. The allowances are fitted to glasses."""
    model, heat = setup.model, setup.heat
    if not heat or len(model.sectors) > 1 or model.dimension <= FEW or not model.qubits:
        return 1
    thermal = band = below_start = 1
    for place in setup.timeline.places[:: max(len(setup.timeline.places) // 24, 1)]:
        hamiltonian = Hamiltonian(Terms.of(model), model.coefficients(*place))
        if heat / 4 < hamiltonian.off_diagonal / model.qubits < heat:
            energies = np.sort(hamiltonian.diagonal) / heat
            thermal = max(thermal, (softmax(-energies[::-1]).cumsum() > setup.tol / 3).sum())
            if model.dimension > LEVELS:
                band = max(band, _first_band(energies, setup.tol))
            if setup.state is not None and setup.state.ndim == 1:
                highest = abs(setup.state) ** 2 @ hamiltonian.diagonal - heat * np.log(setup.tol)
                below_start = max(below_start, (hamiltonian.diagonal < highest).sum())
    if model.dimension > LARGEST_DENSE:  # many qubits also fill a few soft modes, and there a failed try wastes a basis
        finer = np.clip(np.log10(1e-3 / setup.tol), 0, 2)  # what those leak falls more slowly than the strings' tail
        thermal += min(thermal + 1, 8) + min(thermal, 8 * finer)
    return max(max(thermal, band) * min(setup.dephasing * setup.protocol.duration / SETTLED, 1) ** 0.5, below_start)


def _first_band(energies: np.ndarray, tol: float) -> int:
    """The strings up to the end of the first excited band, or fewer if it holds little. Energies are in units of kT.

    A wide band is filled while flips still bend it down, about as if the bath were twice as hot, and then stays so.
    """
    heights, counts = np.unique((energies - energies.min()).round(6), return_counts=True)
    share = (counts[1:2] / counts[0] * np.exp(-heights[1:2] / 2)).sum()
    return int(min(counts[:2].sum(), WIDEST, 35 * (share / tol) ** 2))
