"""The levels along an anneal, and the minimum gap."""

from __future__ import annotations

from typing import Any, NamedTuple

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

ACCURACY = 2e-6  # sets the residual in a large model; the error of an energy goes as its square
BEND, MOST_POINTS = 0.02, 300  # a drawn curve is refined where a point is this share of its height off the chord


class Gap(NamedTuple):
    """The least distance of a level from the ground level, in rad/ns, and where it lies."""

    size: float
    s: float
    level: int


def spectrum(model: Model, s: ArrayLike | None = None, levels: int | None = None) -> xr.DataArray:
    """Returns the lowest eigenvalues of H(s) in rad/ns, by (s, level). By default 16 of them, at 65 even values of s.

    A model in symmetry blocks lists each block's levels once, whatever their multiplicity.
    """
    checks.instance("model", model, Model, "qa.ising(h, J, schedule)")
    grid = grid_of_s(s)
    count = 16 if levels is None else checks.within_limit("levels", levels, limits.LEVELS, "ask for fewer")
    with one_blas_thread(), interruptible():
        frames = choose_frames(model, count, _places(grid), ACCURACY)
        energies = np.array([_energies(frames, float(at))[:count] for at in grid])
    return _labelled(grid, energies)


def minimum_gap(
    model: Model, level: int | None = None, *, initial: Any = None, coupling: Any = None
) -> tuple[float, float]:
    """Returns the least E_level(s) - E_0(s) in rad/ns, and the s where it lies.

    By default `level` is the lowest one that does not join the ground level at s = 1, since reaching those that do
    is no failure. A model in symmetry blocks counts only the blocks that the dynamics can reach: from `initial`
    (by default the ground state at s = 0) and through a bath's `coupling` (by default none).

    >>> gap, s = qa.minimum_gap(qa.ising([1], {}, qa.schedules.linear(1, 1)))
    >>> print(f"{gap:.4f} at s = {s:.2f}")  # the least of sqrt((1 - s)^2 + s^2)
    0.7071 at s = 0.50
    """
    checks.instance("model", model, Model, "qa.ising(h, J, schedule)").require_quantum_size()
    with one_blas_thread(), interruptible():
        frames, grid, above = _gap_frames(model, 0, level, initial, coupling)
        if above >= frames.levels:
            raise InputError(
                f"the gap to level {above} is out of reach, as there are {frames.levels} levels; set level="
            )
        return _least_gap(frames, grid, above)[:2]


def refined_spectrum(model: Model, levels: int, coupling: Any = None) -> tuple[xr.DataArray, Gap | None]:
    """The levels that `minimum_gap` counts, at enough values of s to draw them, and that gap if it is within reach.

    The array is as `spectrum` gives it, and holds the s of the gap. The model keeps both for the next call.
    """
    levels = checks.within_limit("levels", levels, limits.LEVELS, "ask for fewer")
    model.require_quantum_size()

    def refine() -> tuple[xr.DataArray, Gap | None]:
        frames, grid, above = _gap_frames(model, levels, None, None, coupling, required=False)
        gap = _least_gap(frames, grid, above) if above < frames.levels else None
        grid, floor = np.union1d(grid, [gap.s] if gap else []), max(gap.size if gap else 0, 1e-6 * model.energy_scale)
        known: dict[float, np.ndarray] = {}
        for _ in range(24):
            known |= {s: _energies(frames, s)[:levels] for s in grid.tolist() if s not in known}
            heights = np.array([known[s] - known[s][0] for s in grid.tolist()])
            share = ((grid[1:-1] - grid[:-2]) / (grid[2:] - grid[:-2]))[:, None]
            off = abs(heights[:-2] + share * (heights[2:] - heights[:-2]) - heights[1:-1])
            bent = np.flatnonzero((off > BEND * np.maximum(heights[1:-1], floor)).any(axis=1))
            if not bent.size or len(known) > MOST_POINTS:
                break
            grid = np.union1d(grid, (grid[1:] + grid[:-1])[np.union1d(bent, bent + 1)] / 2)
        return _labelled(np.array(sorted(known)), np.array([known[s] for s in sorted(known)])), gap

    with one_blas_thread(), interruptible():
        if isinstance(coupling, str | None):
            return model.memo.keep(("refined spectrum", levels, coupling), refine)
        return refine()


def _gap_frames(
    model: Model, levels: int, level: int | None, initial: Any, coupling: Any, required: bool = True
) -> tuple[Frames, np.ndarray, int]:
    """Frames with at least so many levels, a first grid of s, and the level whose gap counts."""
    state = ground_support(model, (0.0, 1.0), resolution_of(model)) if initial is None else model.state(initial)
    couplings = () if coupling is None else channels(model, Ohmic(coupling=coupling))
    grid = np.unique(np.concatenate([np.linspace(0, 1, 65), model.landmarks]))
    above = _first_apart(model, state, couplings) if level is None else checks.integer("level", level, 1)
    wanted = above + 1 if required or above < 32 else 0  # a picture is not worth hundreds of levels
    levels = min(max(16 if model.dimension <= 256 else 0, wanted, levels), limits.LEVELS)
    return choose_frames(model, levels, _places(grid), ACCURACY, state=state, couplings=couplings), grid, above


def _least_gap(frames: Frames, grid: np.ndarray, above: int) -> Gap:
    def gap(s: float) -> float:
        energies = _energies(frames, float(s))
        return float(energies[above] - energies[0])

    gaps = np.array([np.inf, *map(gap, grid), np.inf])
    # A narrow dip shows on the grid only as a V, and not always as the lowest: its slopes say how deep it can go.
    dips = np.flatnonzero((gaps[1:-1] <= gaps[:-2]) & (gaps[1:-1] < gaps[2:]))
    found = (float(gaps.min()), float(grid[gaps.argmin() - 1]))
    for i in dips[gaps[dips + 1].argsort()].tolist():
        if 2 * gaps[i + 1] - max(gaps[i], gaps[i + 2]) < found[0] - resolution_of(frames.model) / 1000:
            low, high = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
            # The square of a gap is a parabola at an avoided crossing, however narrow that is.
            best = minimize_scalar(lambda s: gap(s) ** 2, bounds=(low, high), options={"xatol": 1e-12})
            found = min(found, (float(np.sqrt(best.fun)), float(best.x)))
    return Gap(*found, above)


def _labelled(grid: np.ndarray, energies: np.ndarray) -> xr.DataArray:
    coords = {"s": grid, "level": np.arange(energies.shape[1])}
    return xr.DataArray(energies, coords, ("s", "level"), "energy", {"units": "rad/ns"})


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
