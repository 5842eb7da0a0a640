"""Finds the pulses and jumps in coefficient functions that long steps could miss."""

from collections.abc import Callable

import numpy as np

Coefficients = Callable[[np.ndarray], np.ndarray]
ROUGH = 1e-3  # of a coefficient's largest size


def survey(coefficients: Coefficients, depth: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Sample 2^depth intervals of s. Return the s that resolve narrow features, and the s of the jumps."""
    s = np.linspace(0, 1, 2**depth + 1)
    values = coefficients(s)
    scale = np.maximum(abs(values).max(axis=0), 1e-300)
    values = values / scale
    landmarks: list[float] = []
    for level in range(5, depth - 1):
        width = 2 ** (depth - level)
        spans = np.lib.stride_tricks.sliding_window_view(values, width + 1, axis=0)[::width]
        u = np.linspace(0, 1, width + 1)
        parabola = np.linalg.solve(np.vander(u[:: width // 2]).T, np.vander(u, 3).T)
        rough = abs(spans - spans[..., :: width // 2] @ parabola).max(axis=(1, 2)) > ROUGH
        if not rough.any():
            return tuple(sorted(set(landmarks))), ()
        landmarks += [float(k + u) / 2**level for k in np.flatnonzero(rough) for u in (0, 0.5, 1)]
    suspects = np.repeat(rough, width) & (abs(np.diff(values, axis=0)).max(axis=1) > ROUGH)
    jumps = _locate(lambda at: coefficients(at) / scale, s[:-1][suspects], s[1:][suspects])
    return tuple(sorted(set(landmarks))), jumps


def _locate(coefficients: Coefficients, low: np.ndarray, high: np.ndarray) -> tuple[float, ...]:
    """Follow the steeper half of each interval down to rounding; what still changes there is a jump."""
    if not low.size:
        return ()

    def change(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        return abs(coefficients(stop) - coefficients(start)).max(axis=1)

    for _ in range(40):
        middle = (low + high) / 2
        left = change(low, middle) > change(middle, high)
        low, high = np.where(left, low, middle), np.where(left, middle, high)
    return tuple(np.unique(low[change(low, high) > ROUGH / 2].round(14)).tolist())
