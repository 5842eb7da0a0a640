"""Times, shapes and spectra read off curves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from qalab import checks
from qalab.errors import InputError, warn

FEWEST_POINTS = 4
ONE_OVER_E = np.exp(-1)


@dataclass(frozen=True, repr=False)
class Decay:
    """`time` is when a curve first falls to 1/e, in ns. `exponent` is n in the nearest exp(-(t / T)^n).

    `misfit` is the root mean square distance from that form, as a part of the whole fall. If the curve ends above
    1/e, `time` is that form's T, and `extrapolated` is set.
    """

    time: float
    exponent: float
    misfit: float
    oscillates: bool
    extrapolated: bool

    @property
    def shape(self) -> str:
        """The decay in a word or three."""
        if self.oscillates:
            return "oscillating"
        names = ["stretched exponential", "exponential", "between exponential and Gaussian", "Gaussian", "steep"]
        return names[np.searchsorted([0.85, 1.15, 1.75, 2.3], self.exponent)]

    def __repr__(self) -> str:
        time = f"1/e at {self.time:.4g} ns" + " (extrapolated)" * self.extrapolated
        return f"Decay({time}, {self.shape}, exponent {self.exponent:.2f})"


def decay_time(curve: ArrayLike, times: ArrayLike | None = None, *, final: float = 0) -> Decay:
    """T1 or T2* and the shape of a decay from its value at t = 0 towards `final`.

    `curve` is an array along `time`, such as one observable of a run, or plain values with `times` in ns. Of a
    complex curve the size is taken. A curve that precesses should be taken in the rotating frame.

    Returns a `Decay`: the `time` in ns of the first fall to 1/e, the `exponent` n of the nearest exp(-(t/T)^n), and the
    `shape` in words. If the curve ends above 1/e, the time comes from that form and `extrapolated` is set.
    """
    at = _times(curve, times)
    values = checks.array("curve", curve, real=False)
    values = abs(values) if np.iscomplexobj(values) else values
    if len(values) != len(at) or len(at) < FEWEST_POINTS:
        raise InputError(
            f"a decay needs {FEWEST_POINTS} or more values and a time for each, "
            f"got {len(values)} values and {len(at)} times"
        )
    if at[0] != 0:
        raise checks.refusal("the first time of a decay", "0", at[0])
    if abs(fall := values[0] - checks.number("final", final)) < 1e-12:
        raise InputError(f"the curve starts at its final value, {final:g}, so it has nothing to decay from")
    left = (values - final) / fall
    if left.min() > 1 - 1e-6:
        raise InputError(f"the curve does not decay in its {at[-1]:g} ns; follow it for longer")
    crossings = CubicSpline(at, left).solve(ONE_OVER_E, extrapolate=False) if left.min() <= ONE_OVER_E else []
    if left[2] < ONE_OVER_E:
        warn("the curve falls to 1/e within two points, too few to time it; record it at closer times")
    guess = crossings[0] if len(crossings) else at[left.argmin()] / -np.log(left.min())
    form = least_squares(
        lambda p: np.exp(-((at / (guess * np.exp(p[0]))) ** p[1])) - left, [0, 1], bounds=([-20, 0.1], [20, 6])
    )
    scatter = np.median(abs(np.diff(left, 3))) / 3  # of white noise, which a smooth curve hardly adds to
    revival = max(-left.min(), (left - np.minimum.accumulate(left)).max())
    return Decay(
        time=float(guess if len(crossings) else guess * np.exp(form.x[0])),
        exponent=float(form.x[1]),
        misfit=float(np.sqrt(np.mean(form.fun**2))),
        oscillates=bool(revival > 0.1 + 6 * scatter),
        extrapolated=not len(crossings),
    )


def noise_spectrum(traces: ArrayLike, times: ArrayLike | None = None, *, density: int = 8) -> xr.DataArray:
    """The two-sided S(w) of `Fluctuators.spectrum`, measured from evenly sampled traces, with w in rad/ns.

    Periodograms are averaged over the traces, and in `density` bins a decade. Noise that is faster than the
    sampling folds down, and raises the highest frequencies.

    Returns a DataArray along `frequency`.
    """
    at, values = _times(traces, times), np.atleast_2d(checks.array("traces", traces, None))
    if values.ndim != 2 or values.shape[1] != len(at) or len(at) < 16:
        raise checks.refusal("the shape of traces", "(trace, time), with 16 or more times", values.shape)
    if not np.allclose(np.diff(at), at[1] - at[0], rtol=1e-6, atol=0):
        raise checks.refusal("times", "evenly spaced", at)
    window, step = np.sin(np.pi * np.arange(len(at)) / len(at)) ** 2, at[1] - at[0]
    transforms = np.fft.rfft((values - values.mean(axis=1, keepdims=True)) * window)[:, 2:-1]  # the mean spoils two
    power = (abs(transforms) ** 2).mean(axis=0) * step / (2 * np.pi * window @ window)
    w = 2 * np.pi * np.fft.rfftfreq(len(at), step)[2:-1]
    _, bins, sizes = np.unique(np.floor(checks.positive("density", density) * np.log10(w)), False, True, True)
    frequency = np.bincount(bins, w) / sizes
    return xr.DataArray(np.bincount(bins, power) / sizes, {"frequency": frequency}, "frequency", name="spectrum")


def _times(curve: ArrayLike, times: ArrayLike | None) -> np.ndarray:
    if times is None and not (isinstance(curve, xr.DataArray) and "time" in curve.coords):
        raise InputError("give times=, in ns, or an array that has the coordinate time")
    at = checks.array("times", curve["time"] if times is None and isinstance(curve, xr.DataArray) else times)
    if (np.diff(at) <= 0).any():
        raise checks.refusal("times", "strictly rising", at)
    return at
