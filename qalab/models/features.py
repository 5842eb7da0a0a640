"""Finds the pulses and jumps in coefficient functions that long steps could miss."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

Coefficients = Callable[[np.ndarray], np.ndarray]
ROUGH = 1e-3  # of a coefficient's largest size
SHARP = 30


def survey(coefficients: Coefficients, depth: int, rows: ArrayLike = ()) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Sample 2^depth intervals of s, and a table's rows. Return the s that resolve narrow features, and the jumps."""
    s, rows = np.linspace(0, 1, 2**depth + 1), np.union1d(np.clip(rows, 0, 1), [0, 1])
    values, at_rows = coefficients(s), coefficients(rows)
    scale = np.maximum(abs(np.vstack([values, at_rows])).max(axis=0), 1e-300)
    values = values / scale
    # A row that bends far more sharply than most of the curve is a feature, however low or narrow it is.
    usual = np.quantile(_bends(s[:: 2 ** (depth - 9)], values[:: 2 ** (depth - 9)]), 0.9)
    sharp = np.flatnonzero(_bends(rows, at_rows / scale) > SHARP * max(usual, 1))
    landmarks: list[float] = rows[sharp[:, None] + np.arange(3)].ravel().tolist()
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


def _bends(s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The largest second divided difference at each inner point."""
    return abs(np.diff(np.diff(values, axis=0) / np.diff(s)[:, None], axis=0)).max(axis=1) / (s[2:] - s[:-2])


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
