"""Rates and time scales along an anneal, read from its eigenframes without solving anything."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.sparse.linalg import eigsh

from qalab import checks, limits
from qalab.analysis.spectrum import ACCURACY, grid_of_s
from qalab.describe.bath import Baths, listed
from qalab.describe.protocol import Protocol
from qalab.equations.coupling import Coupling, channels
from qalab.equations.secular import dissipator
from qalab.frames.choose import choose_frames
from qalab.frames.frame import Place, resolution_of
from qalab.models.model import Model
from qalab.progress import interruptible
from qalab.threads import one_blas_thread


def transition_rate(
    model: Model, bath: Baths, source: int = 1, target: int = 0, s: ArrayLike | None = None
) -> xr.DataArray:
    """The rate of jumps between two levels, sum_k gamma(E_source - E_target) |<target|A_k|source>|^2.

    Returns a DataArray along `s`, in 1/ns.
    """
    source, target = (
        checks.integer(*named, 0, limits.LEVELS - 1) for named in (("source", source), ("target", target))
    )
    grid = grid_of_s(s)
    rates = _rates(model, bath, max(source, target) + 1, [(at, 1.0) for at in grid.tolist()])
    if max(source, target) >= len(rates[0]):
        raise checks.refusal("source and target", f"below the number of levels, {len(rates[0])}", (source, target))
    return xr.DataArray(rates[:, target, source], {"s": grid}, "s", "rate", {"units": "1/ns"})


def time_step_bound(model: Model, protocol: Protocol, bath: Baths) -> xr.DataArray:
    """The three times that a fixed-step trajectory must stay far below (thesis, section 1.4).

    They are 2 |H| / |dH/dt|, 1 / |H| and |lambda / (lambda^2 - d lambda/dt)|, where lambda is the jump rate of the
    ground level. H stands in for the thesis's H_eff, from which it differs by the weak coupling alone.

    Returns a DataArray by (term, time), in ns.
    """
    checks.instance("protocol", protocol, Protocol, "qa.forward(1000)")
    time = np.linspace(0, protocol.duration, 65)
    places = list(zip(protocol.s(time).tolist(), protocol.g(time).tolist()))
    rate = _rates(model, bath, 16, places)[:, :, 0].sum(axis=1)
    coefficients = model.coefficients(*np.transpose(places))
    size, change = ([_norm(model, c) for c in rows] for rows in (coefficients, np.gradient(coefficients, time, axis=0)))
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = [2 * np.divide(size, change), np.reciprocal(size), abs(rate / (rate**2 - np.gradient(rate, time)))]
    coords = {"term": ["change of H", "size of H", "jump rate"], "time": ("time", time, {"units": "ns"})}
    bound = xr.DataArray(np.array(terms), coords, ("term", "time"), "time step", {"units": "ns"})
    return bound.assign_coords(s=("time", protocol.s(time)))


def _rates(model: Model, bath: Baths, levels: int, places: list[Place]) -> np.ndarray:
    """By (place, target, source), with the levels in rising order."""
    checks.instance("model", model, Model, "qa.ising(h, J, schedule)").require_quantum_size()
    baths = listed(bath)
    with one_blas_thread(), interruptible():
        frames = choose_frames(model, levels, places, ACCURACY, resolution=resolution_of(model, baths))
        couplings = [Coupling(frames, each, channels(model, each)) for each in baths]
        return np.array([dissipator(couplings, f).rates[np.ix_(f.order, f.order)] for f in map(frames.at, places)])


def _norm(model: Model, coefficients: np.ndarray) -> float:
    matrix: Any = sum(c * term for c, term in zip(coefficients, model.operators))
    if model.dimension <= 64 or not coefficients.any():
        return abs(np.linalg.eigvalsh(matrix.toarray())).max() if coefficients.any() else 0.0
    return abs(eigsh(matrix, 1, tol=1e-4, return_eigenvectors=False)[0])
