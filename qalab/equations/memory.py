"""A bath in time: its correlation C(t) = (1/2 pi) int gamma(w) exp(-iwt) dw, and how long it remembers."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import RectBivariateSpline

from qalab.describe.bath import Environment
from qalab.describe.lamb_shift import panels
from qalab.errors import InputError


def departures(bath: Environment, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies from near 0 up to `reach`, and how far the rate at either sign of each is from gamma(0)."""
    w = reach * 2.0 ** np.arange(-24, 0.1, 0.25)
    return w, abs(bath.rate(np.array([w, -w])) - bath.rate(0.0)).max(axis=0)


def bandwidth(bath: Environment, reach: float) -> float:
    """The frequency at which the rate has changed by half: about T, and one over the time that the bath remembers."""
    w, change = departures(bath, reach)
    return float(w[change > bath.rate(0.0) / 2].min(initial=reach))


def frequency_grid(bath: Environment, reach: float) -> np.ndarray:
    """Points from -reach to reach, close enough to interpolate what is smooth in the bath."""
    finest = max(bandwidth(bath, reach) / 8, 1e-5 * reach)
    return finest * np.sinh(np.linspace(-1, 1, 401) * np.arcsinh(reach / finest))


def support(bath: Environment, reach: float) -> np.ndarray:
    """The edges of panels in which the rate is smooth, out to where it has died away."""
    edges = panels(bath.rate, round(np.log2(reach)))
    rates = bath.rate(edges)
    if max(rates[0], rates[-1]) > 1e-6 * rates.max():
        raise InputError("this equation needs a rate that falls off at high frequency; give the bath a cutoff")
    return edges[abs(edges) <= 2 * abs(edges[rates >= 1e-10 * rates.max()]).max()]


def _ramp(x: np.ndarray) -> np.ndarray:
    """int_0^1 (1 - u) exp(ixu) du."""
    small = abs(x) < 1e-2
    safe = np.where(small, 1, x)
    return np.where(
        small, 0.5 - x * x / 24 + 1j * x * (1 / 6 - x * x / 120), (1 + 1j * safe - np.exp(1j * safe)) / safe**2
    )


def _transform(x: np.ndarray, f: np.ndarray, k: float) -> np.ndarray:
    """int f(x) exp(ikx) dx over each interval, for an f that is linear in it."""
    waves, weight = f * np.exp(1j * k * x), np.diff(x) * _ramp(k * np.diff(x))
    return waves[:-1] * weight + waves[1:] * weight.conj()


def _extrapolated(x: np.ndarray, f: np.ndarray, k: float) -> np.ndarray:
    """The same over each pair of intervals, with the error of the straight lines taken off."""
    return (4 * _transform(x, f, k).reshape(-1, 2).sum(axis=1) - _transform(x[::2], f[::2], k)) / 3


class Memory:
    """`correlation` at `times`, and its `tail`, for frequencies within `reach`."""

    def __init__(self, bath: Environment, reach: float) -> None:
        edges, w = support(bath, reach), frequency_grid(bath, reach)
        x = np.interp(np.arange(16 * len(edges) - 15) / 16, np.arange(len(edges)), edges)
        self.time = 1 / max(bandwidth(bath, reach), 1e-3 * reach)  # a cold bath is cut short by the system's own phases
        self.shortest, rates = 1 / abs(x).max(), bath.rate(x)
        grid = np.linspace(0, np.arcsinh(300 * self.time / self.shortest), 801)
        self.times = self.shortest * np.sinh(grid)
        self.correlation = np.array([_extrapolated(x, rates, -t).sum() for t in self.times]) / (2 * np.pi)
        passed = np.array([np.append(0, _extrapolated(self.times, self.correlation, each).cumsum()) for each in w])
        whole = bath.rate(w) / 2 + 1j * bath.shifts(reach)(w)
        tail = (whole[:, None] - passed) * np.exp(-1j * np.outer(w, self.times[::2]))
        self._parts = [RectBivariateSpline(w, grid[::2], part) for part in (tail.real, tail.imag)]

    def tail(self, w: np.ndarray, time: float) -> np.ndarray:
        """int_0^inf C(time + u) exp(iwu) du, which at time 0 is gamma(w)/2 + i S(w)."""
        if time > self.times[-1]:
            return np.zeros(w.shape)
        real, imaginary = (part(w, np.arcsinh(time / self.shortest), grid=False) for part in self._parts)
        return real + 1j * imaginary


memory_of = lru_cache(16)(Memory)
