"""How the problem's own levels coincide. They are bands while A is small, and foretell what a run will cost."""

import numpy as np

from qalab.methods.setup import Setup
from qalab.models.model import Model


def degeneracy(setup: Setup, levels: int) -> tuple[float, int, float]:
    """How many equals the problem's lowest levels have on average, and how many strings share the start's energy.

    Also the least that a flip changes that energy by, over the usual size of an energy.
    """
    if (energies := _energies(setup.model)) is None:
        return 0.0, 1, 0.0
    _, counts = np.unique(np.sort(energies)[:levels], return_counts=True)
    weights = (
        -energies if setup.state is None else abs(setup.state if setup.state.ndim == 1 else setup.state.diagonal())
    )
    apart = abs(energies - energies[start := weights.argmax()])
    gaps = [apart[other] for each in setup.model.operators for other in each[[start]].indices if other != start]
    return float(counts @ (counts - 1)) / levels, int((apart == 0).sum()), min(gaps, default=0.0)


def end_of_band(model: Model, levels: int) -> int:
    """How many levels it takes to hold all the equals of the first that these leave out."""
    if (energies := _energies(model)) is None or levels >= len(energies):
        return levels
    return int((energies <= np.partition(energies, levels)[levels]).sum())


def _energies(model: Model) -> np.ndarray | None:
    if len(model.sectors) > 1 or (energies := model.problem_energies) is None:
        return None
    return np.round((energies - energies.mean()) / (abs(energies - energies.mean()).mean() or 1), 9)
