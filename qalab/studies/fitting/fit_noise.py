"""From measured decays back to the fluctuators (thesis, section 2.7)."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtrc, chdtri, fdtri  # scipy.stats would add half a second to `import qalab`

from qalab import checks
from qalab.analysis.dephasing import coherence, pulse_counts
from qalab.describe.fluctuators import Fluctuators, power_law
from qalab.errors import InputError, warn
from qalab.progress import Progress, Report, reporting
from qalab.studies.fitting.decay_data import Curve, curves
from qalab.studies.fitting.intervals import Region, best_fits
from qalab.studies.fitting.noise_fit import UNITS, NoiseFit, verdict

NAMES = list(UNITS)
REACH, FAR = 1e2, 1e4  # how far the rates may lie beyond the measured times; an end that moves between them is open
FREQUENCIES = 7


def fit_noise(
    free: Any,
    decoupled: Any = None,
    *,
    pulses: int = 1,
    spacing: float | None = None,
    count: int = 20,
    fixed: Mapping[str, float] | None = None,
    span: tuple[float, float] | None = None,
    units: str | None = None,
    progress: Progress = True,
) -> NoiseFit:
    """Fit `count` dephasing fluctuators with a 1/f^alpha spectrum to a free decay and, if given, a decoupled one.

    The parameters are the mean "strength" (rad/ns), the "slowest" and "fastest" rate (1/ns) and "alpha" of
    `Fluctuators.ensemble`, and the model is `echo_decay`. The intervals are those of the profile likelihood.

    free, decoupled: a file for `read_curve`, an array along time, or (times in ns, values[, errors]).
    pulses: how many pi pulses fill each time of the decoupled curve; or `spacing`, the fixed ns between them.
    fixed: the parameters that are known, such as {"alpha": 1}.
    span: the signal with full coherence and with none, such as (1, 0.5). By default both are fitted.
    units: those of a file's times, if its header does not say.

    A curve needs 8 points or more; of one that precesses, give the envelope. One file can hold both curves, if one
    heading says "free". `count` is assumed: the strength depends on it, and the spectrum hardly does. Residuals that
    are too large for the errors, or that follow a pattern, raise an `AccuracyWarning`.

    Returns a `NoiseFit`: the best `noise`, its `curves` beside the data, its `spectrum` with a 95% band, and a `table`
    with each parameter's 95% interval and a verdict. "pinned" is an interval within a factor of 10, or within 1 in
    alpha, and "loose" a wider one; "lower limit", "upper limit" and "unknown" have open ends. `unpinned` lists those.
    """
    data = curves(free, decoupled, units)
    counts = [pulse_counts(0, len(data["free"].times))]
    if "decoupled" in data:
        times = data["decoupled"].times
        each = checks.integer("pulses", pulses, 1) if spacing is None else times / checks.positive("spacing", spacing)
        if not np.allclose(each, np.round(each), rtol=1e-4, atol=1e-2):
            raise checks.refusal(
                "spacing", "a time that goes a whole number of times into each decoupled time", spacing
            )
        counts.append(pulse_counts(np.round(each), len(times)))
    problem = _Problem(data, np.concatenate(counts), checks.integer("count", count, 1, 1000), _fixed(fixed), span)
    with reporting(progress, "fit") as report:
        return problem.solve(report)


def _fixed(fixed: Mapping[str, float] | None) -> dict[str, float]:
    known = {}
    for name, value in checks.instance("fixed", {} if fixed is None else fixed, dict, '{"alpha": 1}').items():
        checks.choice("a name in fixed", name, NAMES)
        known[name] = checks.number(name, value, 0, 2) if name == "alpha" else np.log(checks.positive(name, value))
    if len(known) == len(NAMES):
        raise InputError("fixed holds every parameter, which leaves nothing to fit; use qa.free_decay")
    if known.get("slowest", -np.inf) > known.get("fastest", np.inf):
        raise InputError("the fixed slowest rate is above the fixed fastest")
    return known


class _Problem:
    """The parameters are ln strength, ln slowest, ln fastest and alpha; `p` holds those that are not fixed."""

    def __init__(
        self, data: dict[str, Curve], pulses: np.ndarray, count: int, fixed: dict[str, float], span: Any
    ) -> None:
        self.data, self.pulses, self.fixed = data, pulses, fixed
        self.span = None if span is None else checks.array("span", span)
        if self.span is not None and (len(self.span) != 2 or self.span[0] == self.span[1]):
            raise checks.refusal("span", "two different values, such as (1, 0.5)", span)
        self.times = np.concatenate([curve.times for curve in data.values()])
        self.values = np.concatenate([curve.values for curve in data.values()])
        if np.ptp(self.values) == 0:
            raise InputError(f"every value is {self.values[0]:g}, so there is no decay to fit")
        self.has_errors = data["free"].errors is not None
        same = np.full(len(self.values), np.ptp(self.values) / 100)
        self.errors = np.concatenate([each.errors for each in data.values() if each.errors is not None] or [same])
        self.places = (np.arange(count) + 0.5) / count
        self.free = np.array([name not in fixed for name in NAMES])
        self.longest, self.shortest = self.times.max(), (self.times / np.maximum(pulses, 1))[self.times > 0].min()

    def solve(self, report: Report) -> NoiseFit:
        """The best fit, and then each end of each interval."""
        near, far = self._box(REACH), self._box(FAR)
        fits = best_fits(self._residuals, self._starts(), near)
        ((least, best),) = best_fits(self._residuals, fits[0][1][None], far)
        freedom = len(self.values) - self.free.sum() - 2 * (self.span is None)
        variance = max(least / freedom, 1.0 if self.has_errors else 1e-12)
        allowed = variance * (chdtri(1, 0.05) if self.has_errors else fdtri(1, freedom, 0.95))

        def excess(p: np.ndarray) -> float:
            report(len(ends) / (2 * len(quantities)))
            return (np.sum(self._residuals(p) ** 2) - least) / allowed

        w = np.geomspace(1 / self.longest, 1 / self.shortest, FREQUENCIES)
        quantities = [self._parameter(k) for k in range(4) if self.free[k]] + [self._log_spectrum(each) for each in w]
        ends: list[tuple[float, float]] = []
        region = Region(excess, [p for _, p in fits if excess(p) <= 1] or [best])
        for box, quantity in itertools.product((near, far), quantities):
            ends.append(region.interval(quantity, box))
        inner = np.array(ends[: len(quantities)])
        inner[: len(best)] = inner[: len(best)].clip(*near[..., None])
        outer = np.array([[min(each), max(each)] for each in ([*map(f, [best, *region.known])] for f in quantities)])
        if self.free[0]:  # any decay needs some strength, wherever the rates lie
            inner[0, 0] = max(outer[0, 0], near[0, 0])
        bounds = np.exp(np.where(abs(outer - inner) > 0.5, [-np.inf, np.inf], outer))
        self._judge(best, least, freedom)
        noise = Fluctuators(*self._fluctuators(best))
        spectrum = {"best": noise.spectrum(w), "low": bounds[-len(w) :, 0], "high": bounds[-len(w) :, 1]}
        return NoiseFit(
            noise,
            self._table(best, bounds, outer),
            xr.Dataset({name: ("frequency", values) for name, values in spectrum.items()}, {"frequency": w}),
            self._curves(best, 1.0 if self.has_errors else np.sqrt(variance)),
            least / freedom if self.has_errors else np.nan,
            " and ".join(dict.fromkeys(curve.source for curve in self.data.values())),
        )

    def _all(self, p: np.ndarray) -> list[float]:
        rest = iter(p)
        strength, one, other, alpha = (self.fixed[name] if name in self.fixed else next(rest) for name in NAMES)
        return [strength, min(one, other), max(one, other), alpha]

    def _fluctuators(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        strength, slowest, fastest, alpha = self._all(p)
        return power_law(np.exp(strength), np.exp(slowest), (fastest - slowest) / np.log(10), alpha, self.places)

    def _parameter(self, index: int) -> Callable[[np.ndarray], float]:
        return lambda p: self._all(p)[index]

    def _log_spectrum(self, w: float) -> Callable[[np.ndarray], float]:
        def value(p: np.ndarray) -> float:
            strengths, rates = self._fluctuators(p)
            return np.log(strengths**2 @ (rates / (w**2 + rates**2)) / np.pi)

        return value

    def _fitted(self, p: np.ndarray) -> np.ndarray:
        each = np.vstack([*self._fluctuators(p), np.zeros((2, len(self.places)))])
        decay = coherence(each, np.ones(1), np.ones(1), self.times, self.pulses).real
        if self.span is not None:
            return self.span[1] + (self.span[0] - self.span[1]) * decay
        weights = self.errors**-2 / np.sum(self.errors**-2)
        shape = decay - weights @ decay
        return weights @ self.values + shape * (weights @ (shape * self.values)) / (weights @ shape**2 + 1e-24)

    def _residuals(self, p: np.ndarray) -> np.ndarray:
        return (self._fitted(p) - self.values) / self.errors

    def _box(self, reach: float) -> np.ndarray:
        known = [self.fixed[name] for name in ("slowest", "fastest") if name in self.fixed]
        low = min([-np.log(self.longest), *known]) - np.log(reach)
        high = max([-np.log(self.shortest), *known]) + np.log(reach)
        rates = self.fixed.get("slowest", low), self.fixed.get("fastest", high)
        return np.array([(low, high), rates, rates, (0, 2)])[self.free].T

    def _starts(self) -> np.ndarray:
        """For several ranges of rates, the strength that fits best."""
        starts, (slow, fast) = [], -np.log([self.longest, self.shortest])
        for rates in itertools.combinations([slow - 3, slow, (slow + fast) / 2, fast + 2], 2):
            trials = [np.array([strength, *rates, 1])[self.free] for strength in np.arange(slow - 3, fast + 1, 0.4)]
            starts.append(min(trials, key=lambda p: np.sum(self._residuals(p) ** 2)))
        return np.array(starts)

    def _judge(self, best: np.ndarray, least: float, freedom: int) -> None:
        """Doubt a fit whose residuals are too large for the errors, or follow a pattern."""
        r = self._residuals(best)
        patterned = np.std(r) > 0.01 and r[1:] @ r[:-1] / (r @ r) > 3.5 / np.sqrt(len(r))
        if chdtrc(freedom, least) < 1e-4 if self.has_errors else patterned:
            warn(
                "fluctuators do not describe this data within its scatter, so the intervals may mislead; check the "
                "pulses and any fixed values, and give the envelope of a curve that precesses"
            )

    def _table(self, best: np.ndarray, bounds: np.ndarray, logs: np.ndarray) -> pd.DataFrame:
        rows, fitted = {}, iter(zip(bounds, logs))
        for name, value in zip(NAMES, self._all(best)):
            value = value if name == "alpha" else np.exp(value)
            ends = np.array([value, value])
            if name not in self.fixed:
                ends, plain = next(fitted)
                ends = plain.round(3) if name == "alpha" else ends
            rows[name] = (value, *ends, UNITS[name], "fixed" if name in self.fixed else verdict(name, *ends))
        return pd.DataFrame.from_dict(rows, "index", columns=["value", "low", "high", "unit", "verdict"])

    def _curves(self, best: np.ndarray, scale: float) -> dict[str, xr.Dataset]:
        columns = {"measured": self.values, "error": self.errors * scale, "fitted": self._fitted(best)}
        whole = xr.Dataset({name: ("time", values) for name, values in columns.items()}, {"time": self.times})
        free = len(self.data["free"].times)
        return dict(zip(self.data, (whole.isel(time=slice(free)), whole.isel(time=slice(free, None)))))
