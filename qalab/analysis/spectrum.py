"""The levels along an anneal, and the minimum gap."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from qalab import checks, limits
from qalab.describe.bath import Ohmic
from qalab.equations.coupling import channels
from qalab.errors import InputError
from qalab.frames.choose import choose_frames, ground_support
from qalab.frames.frame import Frames, Place, resolution_of
from qalab.frames.space import reachable_space
from qalab.models.model import Model
from qalab.progress import interruptible
from qalab.threads import one_blas_thread

ACCURACY = 2e-5  # sets the residual in a large model; the error of an energy goes as its square


def spectrum(model: Model, s: ArrayLike | None = None, levels: int | None = None) -> xr.DataArray:
    """The lowest eigenvalues of H(s) in rad/ns, by (s, level). By default 16 of them, at 65 even values of s.

    A model in symmetry blocks lists each block's levels once, whatever their multiplicity.
    """
    checks.instance("model", model, Model, "qa.ising(h, J, schedule)")
    grid = grid_of_s(s)
    count = 16 if levels is None else checks.within_limit("levels", levels, limits.LEVELS, "ask for fewer")
    with one_blas_thread(), interruptible():
        frames = choose_frames(model, count, _places(grid), ACCURACY)
        energies = np.array([_energies(frames, float(at))[:count] for at in grid])
    coords = {"s": grid, "level": np.arange(energies.shape[1])}
    return xr.DataArray(energies, coords, ("s", "level"), "energy", {"units": "rad/ns"})


def minimum_gap(
    model: Model, level: int | None = None, *, initial: Any = None, coupling: Any = None
) -> tuple[float, float]:
    """The least E_level(s) - E_0(s) in rad/ns, and the s where it lies.

    By default `level` is the lowest one that does not join the ground level at s = 1, since reaching those that do
    is no failure. A model in symmetry blocks counts only the blocks that the dynamics can reach: from `initial`
    (by default the ground state at s = 0) and through a bath's `coupling` (by default none).
    """
    checks.instance("model", model, Model, "qa.ising(h, J, schedule)").require_quantum_size()
    with one_blas_thread(), interruptible():
        state = ground_support(model, (0.0, 1.0), resolution_of(model)) if initial is None else model.state(initial)
        couplings = () if coupling is None else channels(model, Ohmic(coupling=coupling))
        grid = np.unique(np.concatenate([np.linspace(0, 1, 65), model.landmarks]))
        above = _first_apart(model, state, couplings) if level is None else checks.integer("level", level, 1)
        levels = min(max(16 if model.dimension <= 256 else 0, above + 1), limits.LEVELS)
        frames = choose_frames(model, levels, _places(grid), ACCURACY, state=state, couplings=couplings)
        if above >= frames.levels:
            raise InputError(
                f"the gap to level {above} is out of reach, as there are {frames.levels} levels; set level="
            )

        def gap(s: float) -> float:
            energies = _energies(frames, float(s))
            return float(energies[above] - energies[0])

        gaps = np.array([np.inf, *map(gap, grid), np.inf])
        # A narrow dip shows on the grid only as a V, and not always as the lowest: its slopes say how deep it can go.
        dips = np.flatnonzero((gaps[1:-1] <= gaps[:-2]) & (gaps[1:-1] < gaps[2:]))
        found = (float(gaps.min()), float(grid[gaps.argmin() - 1]))
        for i in dips[gaps[dips + 1].argsort()].tolist():
            if 2 * gaps[i + 1] - max(gaps[i], gaps[i + 2]) < found[0] - resolution_of(model) / 1000:
                low, high = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
                # The square of a gap is a parabola at an avoided crossing, however narrow that is.
                best = minimize_scalar(lambda s: gap(s) ** 2, bounds=(low, high), options={"xatol": 1e-12})
                found = min(found, (float(np.sqrt(best.fun)), float(best.x)))
    return found


def grid_of_s(s: ArrayLike | None) -> np.ndarray:
    """The user's values of s, or 65 even ones."""
    grid = np.linspace(0, 1, 65) if s is None else checks.array("s", np.atleast_1d(s))
    if not 0 < grid.size <= limits.TIMES or grid.min() < 0 or grid.max() > 1:
        raise checks.refusal("s", f"from 1 to {limits.TIMES:,} values between 0 and 1", s)
    return grid


def _energies(frames: Frames, s: float) -> np.ndarray:
    return np.sort(frames.at((s, 1.0)).energies[: frames.levels])


def _first_apart(model: Model, state: np.ndarray | None, couplings: tuple[Any, ...]) -> int:
    if (problem := model.problem_energies) is not None:
        inside = problem if len(model.sectors) == 1 else reachable_space(model, state, couplings).restrict(problem)
        return int((inside - inside.min() <= 1e-10 * np.ptp(problem)).sum())
    energies = _energies(choose_frames(model, 16, [(1.0, 1.0)], ACCURACY, state=state, couplings=couplings), 1.0)
    return int((energies - energies[0] <= resolution_of(model)).sum())


def _places(grid: np.ndarray) -> list[Place]:
    return [(s, 1.0) for s in grid.tolist()]
