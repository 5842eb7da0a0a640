"""Chooses between dense eigenframes and a reduced basis."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from qalab import limits
from qalab.frames.frame import Frames, Place, resolution_of, with_guards
from qalab.frames.reduced import reduced_space
from qalab.frames.space import LARGEST_DENSE, reachable_space
from qalab.models.model import Model
from qalab.progress import Report

VECTORS_PER_LEVEL = 10  # about what a reduced basis comes to
CHECKED_PLACES = 33


def choose_frames(
    model: Model,
    levels: int,
    places: Sequence[Place],
    tol: float,
    *,
    state: np.ndarray | None = None,
    couplings: Sequence[Any] = (),
    resolution: float | None = None,
    report: Report = lambda fraction: None,
) -> Frames:
    """Frames that are right at and between `places`, in the sectors that `couplings` can reach from `state`."""
    model.require_quantum_size()
    resolution = resolution or resolution_of(model)
    solved, size = with_guards(levels), model.dimension
    even = 200 + 0.7 * VECTORS_PER_LEVEL * levels  # states, at which dense frames take as long as a basis
    if len(model.sectors) > 1 or size <= max(256, min(even, LARGEST_DENSE)):
        return Frames(model, reachable_space(model, state, couplings), levels, resolution)
    limits.require_room(f"a basis for {levels} levels of {size:,} states", _bytes(model, levels), "keep fewer levels=")
    distinct = sorted(set(places))
    if len(distinct) > CHECKED_PLACES:
        distinct = [distinct[i] for i in np.linspace(0, len(distinct) - 1, CHECKED_PLACES).round().astype(int)]
    key = ("reduced", levels, tol, hash(tuple(distinct)))
    coefficients = model.coefficients(*np.transpose(distinct))
    build = partial(reduced_space, model, coefficients, levels, solved, residual_for(tol), key, report)
    return Frames(model, model.memo.keep("reduced", build, key), levels, resolution)


def residual_for(tol: float) -> float:
    """What a reduced basis may leave of |H v - E v| / |H|. The errors of energies and chances go as its square."""
    return min(9 * max(tol, 1e-7), 0.3 * tol**0.5)


def ground_support(model: Model, place: Place, resolution: float) -> np.ndarray | None:
    """A vector that marks the sectors of the ground level, so that others can be dropped. None if there is one."""
    if len(model.sectors) == 1:
        return None
    frame = Frames(model, reachable_space(model, None), 1, resolution).at(place)
    return abs(frame.vectors[:, frame.energies - frame.energies.min() <= resolution]).sum(axis=1)


def most_chosen(model: Model) -> int:
    """The most levels that a solver keeps unasked. More would cost many minutes or gigabytes."""
    if max(model.sectors) <= LARGEST_DENSE:
        return limits.LEVELS if max(model.sectors) <= limits.LEVELS else 256
    return max([16] + [levels for levels in (32, 64) if _bytes(model, levels) <= limits.RESULT_BYTES / 4])


def _bytes(model: Model, levels: int) -> int:
    return 8 * model.dimension * VECTORS_PER_LEVEL * with_guards(levels)
