"""Telegraph noise: two-state fluctuators, and the 1/f noise that many of them add up to."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qalab import checks, limits
from qalab.errors import InputError

MOST = 10**6  # fluctuators in an ensemble


@dataclass(frozen=True, eq=False, repr=False)
class Fluctuators:
    """Noise that adds (1/2) sum_i b_i chi_i(t) O to H, with `strengths` b_i in rad/ns and `rates` gamma_i in 1/ns.

    chi_i leaves +1 at the rate gamma_i (1 - bias) / 2 and -1 at gamma_i (1 + bias) / 2. It starts with the mean
    `start_bias`, by default `bias`. Both biases are one number, or one for each fluctuator.

    `operator` is O: "X", "Y" or "Z" (on every qubit, or on a circuit's lowest two levels), "current" (a circuit's
    persistent current), Pauli letters such as "ZZI", a Hermitian matrix, a function of s that gives one, or a list of
    these. Each qubit, and each item of a list, has its own copy of the fluctuators unless they are `shared`.
    With `spread`, every realisation draws each b_i afresh from a Gaussian of that relative width.

    The thesis's delta p_eq is `start_bias`, with `bias=0`.
    """

    strengths: np.ndarray
    rates: np.ndarray
    operator: Any = "Z"
    bias: Any = 0
    start_bias: Any = None
    _: KW_ONLY
    shared: bool = False
    spread: float = 0

    def __post_init__(self) -> None:
        strengths, rates = _values("strengths", self.strengths), _values("rates", self.rates)
        if len(strengths) != len(rates) or not len(rates):
            raise InputError(
                "strengths and rates must have one length, of 1 or more, "
                f"got {len(strengths)} strengths and {len(rates)} rates"
            )
        if (rates < 0).any():
            raise checks.refusal("rates", "at least 0", rates.min())
        checks.settle(self, strengths=strengths, rates=rates, operator=_operator(self.operator))
        checks.settle(self, bias=_bias("bias", self.bias, len(rates)))
        if self.start_bias is not None:
            checks.settle(self, start_bias=_bias("start_bias", self.start_bias, len(rates)))
        checks.settle(self, shared=checks.flag("shared", self.shared), spread=checks.number("spread", self.spread, 0))

    @classmethod
    def ensemble(
        cls,
        slowest: float,
        decades: float,
        density: float,
        strength: float,
        spread: float = 0,
        *,
        alpha: float = 1,
        redraw: bool = True,
        grid: bool = True,
        seed: int = 0,
        **options: Any,
    ) -> Fluctuators:
        """`density` fluctuators a decade from the rate `slowest` (1/ns) up, with the spectrum 1/f^alpha in between.

        The strengths go as gamma^((1 - alpha) / 2) and have the mean `strength` (rad/ns). Their relative Gaussian
        `spread` is drawn for every realisation or, without `redraw`, once from `seed`. The rates are the centres of
        equal bins of ln gamma or, without `grid`, drawn once from `seed`. `options` go to `Fluctuators`.

        Returns the `Fluctuators`. Lorentzians allow an alpha from 0 to 2.

        >>> pink = qa.Fluctuators.ensemble(1e-4, decades=8, density=10, strength=0.2)
        >>> print(len(pink), f"{pink.spectrum(0.1) / pink.spectrum(1.0):.1f}")
        80 10.0
        """
        slowest, decades = checks.positive("slowest", slowest), checks.number("decades", decades, 0, 30)
        count = max(1, round(decades * checks.positive("density", density)))
        count = checks.integer("decades times density", count, 1, MOST)
        if not 0 <= checks.number("alpha", alpha) <= 2:
            raise checks.refusal("alpha", "between 0 and 2, the slopes that Lorentzians can add up to", alpha)
        rng = np.random.default_rng(checks.integer("seed", seed))
        places = (np.arange(count) + 0.5) / count if checks.flag("grid", grid) else np.sort(rng.random(count))
        strengths, rates = power_law(checks.number("strength", strength, 0), slowest, decades, alpha, places)
        if checks.flag("redraw", redraw):
            return cls(strengths, rates, spread=spread, **options)
        return cls(strengths * rng.normal(1, checks.number("spread", spread, 0), count), rates, **options)

    def at_temperature(self, temperature: float, splitting: ArrayLike, *, start_only: bool = False) -> Fluctuators:
        """Returns these fluctuators with the bias tanh(splitting / 2T), for an energy `splitting` of their two states.

        Both are in rad/ns, and T may be 0 or infinite. `start_only` biases the start and leaves the rates as they are.
        """
        if not (isinstance(temperature, float) and temperature == np.inf):
            temperature = checks.number("temperature", temperature, 0)
        energy = checks.array("splitting", splitting, None)
        bias = np.tanh(energy / (2 * temperature)) if temperature > 1e-100 else np.sign(energy)
        if checks.flag("start_only", start_only):
            return replace(self, start_bias=bias)
        return replace(self, bias=bias, start_bias=None)

    @property
    def biases(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each chi_i in equilibrium, and at the start."""
        start = self.bias if self.start_bias is None else self.start_bias
        return np.full(len(self), self.bias, float), np.full(len(self), start, float)

    @property
    def variances(self) -> np.ndarray:
        """The variance in time of each b_i chi_i, in equilibrium."""
        return self.strengths**2 * (1 + self.spread**2) * (1 - self.bias**2)

    def correlation(self, time: ArrayLike) -> Any:
        """Returns C(t) = sum_i b_i^2 (1 - bias^2) exp(-gamma_i |t|): the covariance of sum b_i chi_i in equilibrium."""
        lag = abs(checks.array("time", time, None))
        return sum(variance * np.exp(-rate * lag) for variance, rate in zip(self.variances, self.rates))

    def spectrum(self, frequency: ArrayLike) -> Any:
        """Returns S(w) = (1/2 pi) int C(t) exp(iwt) dt, a sum of Lorentzians, for w in rad/ns. It is two-sided."""
        w = checks.array("frequency", frequency, None)
        moving = zip(self.variances[self.rates > 0], self.rates[self.rates > 0])
        return sum((variance / (rate + w**2 / rate) for variance, rate in moving), 0 * w) / np.pi

    def bath_rate(self, frequency: ArrayLike) -> Any:
        """Returns gamma(w) = pi S(w) / 2, in 1/ns. If b << gamma, `qa.Bath(noise.bath_rate)` stands for this noise."""
        return np.pi / 2 * self.spectrum(frequency)

    def golden_rule_time(self, frequency: float = 0) -> float:
        """Returns 1 / (pi S(w)) in ns: T1 of a qubit of that frequency under X noise or, at 0, T2* under Z noise.

        It holds for weak, fast noise only.
        """
        rate = 2 * float(self.bath_rate(checks.number("frequency", frequency)))
        return 1 / rate if rate else np.inf

    def traces(self, times: ArrayLike, count: int = 1, seed: int | None = None) -> xr.DataArray:
        """Returns samples of sum_i b_i chi_i(t) in rad/ns, by (trace, time). They are exact at any rate of flips."""
        at, count = checks.array("times", times), checks.integer("count", count, 1)
        gaps = np.diff(at, prepend=0.0)
        if not len(at) or (gaps < 0).any():
            raise checks.refusal("times", "one or more, rising from 0 or later", times)
        limits.require_room("the traces", 40 * count * len(at), "ask for fewer traces or times")
        rng = np.random.default_rng(None if seed is None else checks.integer("seed", seed))
        total, steps = np.zeros((count, len(at))), np.arange(1, len(at) + 1)
        for strength, rate, bias, start in zip(self.strengths, self.rates, *self.biases):
            # At the rate gamma, a fluctuator forgets its state and draws one from equilibrium.
            forgets = rng.random(total.shape) < -np.expm1(-rate * gaps)
            drawn = np.where(rng.uniform(-1, 1, (count, len(at) + 1)) < np.r_[start, np.full(len(at), bias)], 1, -1)
            chi = np.take_along_axis(drawn, np.maximum.accumulate(forgets * steps, axis=1), axis=1)
            total += strength * rng.normal(1, self.spread, (count, 1)) * chi
        return xr.DataArray(total, {"time": at}, ("trace", "time"), name="noise", attrs={"units": "rad/ns"})

    def __len__(self) -> int:
        return len(self.rates)

    def __repr__(self) -> str:
        low, high = self.rates.min(), self.rates.max()
        facts = [
            f"{len(self)} on {self.operator if isinstance(self.operator, str) else 'a given operator'}",
            f"mean strength {self.strengths.mean():.3g} rad/ns" + f" +- {self.spread:.0%}" * (self.spread > 0),
            f"rate {low:.3g}" + f" to {high:.3g}" * bool(high > low) + " per ns",
        ]
        biases = (("bias", self.bias), ("start bias", self.start_bias))
        facts += [f"{name} {np.mean(bias):.3g}" for name, bias in biases if np.any(bias)]
        return f"Fluctuators({', '.join(facts + ['shared'] * self.shared)})"


def power_law(
    strength: float, slowest: float, decades: float, alpha: float, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The strengths and rates of 1/f^alpha noise, at `places` from 0 to 1 along the range of ln gamma."""
    ratios = 10.0 ** (decades * places)
    shape = ratios ** ((1 - alpha) / 2)
    return strength * shape / shape.mean(), slowest * ratios


def _values(name: str, value: Any) -> np.ndarray:
    return checks.array(name, [value] if np.isscalar(value) else value)


def _bias(name: str, value: Any, count: int) -> float | np.ndarray:
    bias = checks.array(name, value, None)
    if bias.shape not in ((), (count,)):
        raise checks.refusal(name, f"one number, or one for each of the {count} fluctuators", value)
    if (abs(bias) > 1).any():
        raise checks.refusal(name, "between -1 and 1", bias[abs(bias) > 1][0])
    return bias if bias.ndim else float(bias)


def _operator(value: Any) -> Any:
    """One operator in its plain form, or a tuple of them."""
    if isinstance(value, str):
        if value != "current" and (not value or set(value) - set("IXYZ")):
            raise checks.refusal("operator", 'Pauli letters such as "Z", "current", a matrix or a function of s', value)
        return value
    if callable(value) and not hasattr(value, "shape"):  # QuTiP's matrices are callable too
        return value
    if checks.is_list_of_operators(value):
        items = map(_operator, value)
        return tuple(each for item in items for each in (item if isinstance(item, tuple) else [item]))
    return checks.operator("operator", value)
