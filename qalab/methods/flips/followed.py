"""Which fluctuators `telegraph` follows: all of them or, in a crowd, one for each group of fast and weak ones."""

import itertools
from dataclasses import dataclass

import numpy as np

from qalab.describe.fluctuators import Fluctuators
from qalab.methods.flips.magnus import Flips

CROWD = 20_000  # flips of a realisation, up to which every fluctuator is followed
GROUPS = 50  # the shares into which the tolerance is first cut


@dataclass(frozen=True)
class Followed:
    """`flips` for the kernel. The groups' mean field, steady + sum transient exp(-rate t), is not random."""

    flips: Flips
    count: int
    error: float
    steady: float
    transients: np.ndarray
    transient_rates: np.ndarray

    @property
    def rate(self) -> float:
        """Attempts to flip, per ns."""
        return float(self.flips.cumulative[-1])

    def mean_field(self, times: np.ndarray) -> np.ndarray:
        """The mean of sum b_i chi_i over the fluctuators that were grouped."""
        field = np.full(len(times), self.steady)
        for k in np.flatnonzero(times < (30 / self.transient_rates).max(initial=0)):
            field[k] += self.transients @ np.exp(-self.transient_rates * times[k])
        return field


def followed(noise: Fluctuators, reach: np.ndarray, duration: float, tol: float) -> Followed:
    """The fluctuators to follow, in channels whose operators O / 2 have the half-widths `reach`.

    A group gives way to one unbiased fluctuator with its spectrum at zero frequency and its correlation time, and
    to its mean field. Groups grow while the estimated effect of all that on the state stays within `tol`.
    """
    bias, start = noise.biases
    b, rates, spread = noise.strengths, noise.rates, noise.spread
    groups: list[tuple[np.ndarray, float]] = []
    if rates.sum() / 2 * duration * len(reach) > CROWD:
        for halvings in itertools.count():
            groups = _groups(noise, reach, duration, tol / GROUPS / 2**halvings)
            if sum(error for _, error in groups) <= tol:
                break
    grouped = np.zeros(len(noise), bool)
    for members, _ in groups:
        grouped[members] = True
    rows = [np.array([b, spread * abs(b), bias, start, rates]).T[~grouped]]
    for members, _ in groups:
        variance, rate = _stand_in(noise.variances[members], rates[members])
        rows.append(np.array([[np.sqrt(variance), 0, 0, 0, rate]]))
    count = sum(map(len, rows))
    if frozen := spread * np.linalg.norm((b * bias)[grouped]):  # drawn strengths make the mean field differ by run
        rows.append(np.array([[0, frozen, 0, 0, 0]]))
    table = np.vstack(rows)
    strengths, widths, biases, starts, rates_kept = np.tile(table.T, len(reach)).copy()
    cumulative = np.cumsum(rates_kept * (1 + abs(biases)) / 2)
    guide = np.searchsorted(cumulative, np.arange(4 * len(cumulative)) / (4 * len(cumulative)) * cumulative[-1])
    channels = np.repeat(np.arange(1, len(reach) + 1), len(table))
    settling = grouped & (start != bias)
    return Followed(
        Flips(strengths, widths, biases, starts, channels, cumulative, guide),
        count,
        error=sum(error for _, error in groups),
        steady=float((b * bias)[grouped].sum()),
        transients=(b * (start - bias))[settling],
        transient_rates=rates[settling],
    )


def _stand_in(variances: np.ndarray, rates: np.ndarray) -> tuple[float, float]:
    """The variance and rate of one fluctuator with a group's sums of b^2 / gamma and b^2 / gamma^2."""
    if not variances.any():
        return 0.0, 0.0
    rate = (variances / rates).sum() / (variances / rates**2).sum()
    return (variances / rates).sum() * rate, rate


def _groups(noise: Fluctuators, reach: np.ndarray, duration: float, share: float) -> list[tuple[np.ndarray, float]]:
    """From the fastest down, the largest runs of fluctuators whose errors are within `share`, with those errors."""
    order = np.argsort(-noise.rates, kind="stable")[: (noise.rates * duration > 10).sum()]
    variances, (bias, start) = noise.variances, noise.biases
    second, third, fourth = (((2 * reach) ** power).sum() for power in (2, 3, 4))

    def error(members: np.ndarray) -> float:
        """Cumulants of the phase: the second bounded through the spectrum, the others for slow dynamics."""
        own, rates, b = variances[members], noise.rates[members], abs(noise.strengths[members]) * (1 + noise.spread)
        variance, rate = _stand_in(own, rates)
        w = np.geomspace(rates[-1] / 2, 2 * rates[0], 9)[:, None]
        spectrum = abs((own / (rates + w**2 / rates)).sum(axis=1) - variance * rate / (w[:, 0] ** 2 + rate**2)).max()
        skew = 2 * (b**3 * abs(bias[members]) / rates**2).sum()
        kurtosis = variance**2 / rate**3 if rate else 0.0
        drawn = 2 * noise.spread**2 * ((duration * own / rates) ** 2).sum()
        settling = ((b / rates) ** 2 * 2 * abs(start - bias)[members] * (abs(start) + abs(bias))[members]).sum()
        return (
            second * (duration * spectrum + settling) + duration * (third * skew + fourth * kurtosis) + fourth * drawn
        )

    groups = []
    while len(order) > 1 and error(order[:2]) <= share:
        good, bad = 2, len(order) + 1
        while bad - good > 1:
            size = min((good + bad) // 2, 2 * good)
            good, bad = (size, bad) if error(order[:size]) <= share else (good, size)
        groups.append((order[:good], error(order[:good])))
        order = order[good:]
    return groups
