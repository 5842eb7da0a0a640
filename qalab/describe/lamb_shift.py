"""The principal-value integral behind the Lamb shift."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.interpolate import CubicSpline

from qalab.errors import InputError

NODES, WEIGHTS = leggauss(12)


def hilbert_transform(rate: Callable[[np.ndarray], np.ndarray], octave: int) -> CubicSpline:
    """S(w) = (1/2 pi) P int rate(x) / (w - x) dx, as a spline that holds around 1 and 2^octave rad/ns."""
    edges = panels(rate, octave)
    reach = edges[-1]
    x, weights = (each.ravel() for each in _gauss(edges[:-1], edges[1:]))
    rates = rate(x)
    if abs(rates[0] - rates[-1]) > 1e-6 * rates.max():
        raise InputError("the Lamb shift diverges, as the rate does not fall off at high frequency; give it a cutoff")
    w = np.interp(np.arange(1, 16 * (len(edges) - 1)) / 16, np.arange(len(edges)), edges)
    own = rate(w)
    # Taking away rate(w) leaves a smooth integrand, and what was taken away integrates to a logarithm.
    smooth = [(rates - r[:, None]) / (v[:, None] - x) @ weights for v, r in zip(_pieces(w), _pieces(own))]
    return CubicSpline(w, (np.concatenate(smooth) + own * np.log((reach + w) / (reach - w))) / (2 * np.pi))


def _pieces(values: np.ndarray) -> list[np.ndarray]:
    return np.array_split(values, len(values) // 32)


def _gauss(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    half = (high - low)[:, None] / 2
    return low[:, None] + half * (1 + NODES), half * WEIGHTS


def panels(rate: Callable[[np.ndarray], np.ndarray], octave: int) -> np.ndarray:
    """Edges that double away from the kink at zero, halved wherever the rate has finer structure."""

    def integral(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        x, weights = _gauss(low, high)
        return (rate(x) * weights).sum(axis=1)

    side = 2.0 ** np.arange(min(octave, 0) - 15, max(octave, 0) + 27)
    edges = np.sort(np.concatenate([-side, [0], side]))
    for _ in range(20):
        low, high = edges[:-1], edges[1:]
        middle = (low + high) / 2
        halves = integral(low, middle) + integral(middle, high)
        rough = abs(halves - integral(low, high)) > 1e-10 * (high - low) * (halves / (high - low)).max()
        if not rough.any() or len(edges) > 1000:
            break
        edges = np.sort(np.concatenate([edges, middle[rough]]))
    return edges
