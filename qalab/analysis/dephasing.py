"""Closed forms for a qubit whose frequency is shifted by fluctuators (thesis, section 2.2)."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import roots_hermitenorm

from qalab import checks
from qalab.compiled import kernel
from qalab.describe.fluctuators import Fluctuators
from qalab.errors import InputError

Matrix = tuple[complex, complex, complex, complex]
MOST_TERMS = 10**9


def free_decay(noise: Fluctuators, times: ArrayLike) -> xr.DataArray:
    """<X> + i<Y> at `times` (ns) of a qubit that starts in |+> under Z noise, in its rotating frame. It is exact.

    Each fluctuator gives the factor exp(-x) [cosh(mu x) + (1 + i g start_bias) sinh(mu x) / mu], with g = 2b / gamma,
    x = gamma t / 2 and mu^2 = 1 - g^2 + 2i g bias.

    Returns a complex DataArray along `time`.
    """
    return echo_decay(noise, times, 0)


def echo_decay(noise: Fluctuators, times: ArrayLike, pulses: ArrayLike = 1) -> xr.DataArray:
    """As `free_decay`, at the end of a sequence of `pulses` X pulses that fills each of the times.

    `pulses` is one number, or one for each time. One pulse is the Hahn echo, for which an unbiased fluctuator gives
    exp(-x) [cosh(mu x) + mu sinh(mu x) + mu^2 - 1] / mu^2. More are CPMG, and whole XYXY cycles give the same.

    Returns a complex DataArray along `time`.
    """
    checks.instance("noise", noise, Fluctuators, "qa.Fluctuators([0.1], [1.0])")
    if not isinstance(noise.operator, str) or noise.operator != "Z":
        raise InputError('the closed forms need noise with operator="Z"; qa.liouville and qa.telegraph take any other')
    at = np.array(checks.array("times", [times] if np.isscalar(times) else times))
    if not len(at) or at.min() < 0:
        raise checks.refusal("times", "one or more, each at least 0", times)
    counts = pulse_counts(pulses, len(at))
    nodes, weights = _gaussian_rule(noise.spread * abs(noise.strengths).max() * at.max(), len(noise) * len(at))
    scales = 1 + noise.spread * nodes
    each = np.array([noise.strengths, noise.rates, *noise.biases])
    values = np.ones(len(at), complex)
    chunk = max(1, 10**6 // (len(at) * len(nodes)))  # short calls let Ctrl-C through
    for first in range(0, len(noise), chunk):
        values *= coherence(each[:, first : first + chunk].copy(), scales, weights, at, counts)
    return xr.DataArray(values, {"time": at}, "time", name="coherence")


def pulse_counts(pulses: Any, length: int) -> np.ndarray:
    """The checked number of pulses before each of `length` times."""
    counts = checks.array("pulses", pulses, None)
    whole = counts.round()
    if counts.shape not in ((), (length,)) or not np.allclose(counts, whole.clip(0, 1e12), rtol=1e-9, atol=1e-6):
        raise checks.refusal("pulses", f"a whole number from 0 up, or one for each of the {length} times", pulses)
    return np.full(length, whole).astype(np.int64)


def _gaussian_rule(phase: float, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights that average exp(ikz) over a standard Gaussian z, for every |k| up to `phase`."""
    if phase < 2:
        order = next(n for n in range(1, 40) if phase ** (2 * n) / math.perm(2 * n, n) < 1e-14)
        nodes, weights = roots_hermitenorm(order)
    elif terms * phase * 2.4 > MOST_TERMS:
        raise InputError(
            f"the spread of the strengths turns the phase by {phase:.3g} rad, too far to average over; "
            "ask for earlier times, or fix the strengths with redraw=False"
        )
    else:
        nodes = np.linspace(-7.5, 7.5, math.ceil(2.4 * (phase + 8)) + 1)
        weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


@kernel()
def coherence(
    each: np.ndarray, scales: np.ndarray, weights: np.ndarray, times: np.ndarray, pulses: np.ndarray
) -> np.ndarray:
    """The product over the columns (b, gamma, bias, start bias) of `each`, with each b averaged over `scales`."""
    values = np.ones(len(times), np.complex128)
    for k in range(len(times)):
        for i in range(each.shape[1]):
            mean = 0j
            for j in range(len(scales)):
                m = _sequence(each[0, i] * scales[j], each[1, i], each[2, i], times[k], pulses[k])
                mean += weights[j] * (m[0] + m[1] * each[3, i])
            values[k] *= mean
    return values


@kernel()
def _sequence(b: float, rate: float, bias: float, time: float, pulses: int) -> Matrix:
    """The matrix that carries a real (<exp(i phase)>, <chi exp(i phase)>) through pulses, which conjugate it."""
    if pulses == 0:
        return _free(b, rate, bias, time)
    half = _free(b, rate, bias, time / (2 * pulses))
    cell = _product(half, _conjugate(half))
    total = cell if pulses % 2 else (1 + 0j, 0j, 0j, 1 + 0j)
    pair, pairs = _product(cell, _conjugate(cell)), pulses // 2
    while pairs:
        if pairs % 2:
            total = _product(pair, total)
        pair, pairs = _product(pair, pair), pairs // 2
    return total


@kernel()
def _free(b: float, rate: float, bias: float, time: float) -> Matrix:
    """exp(t [[0, ib], [ib + gamma bias, -gamma]]), in a form that neither overflows nor cancels at large gamma t."""
    excess = complex(-b * b, b * rate * bias)
    root = cmath.sqrt(rate * rate / 4 + excess)
    slow = cmath.exp(time * excess / (root + rate / 2)) if excess else 1 + 0j
    z = 2 * root * time
    sinh = slow * time * (1 - z / 2 + z * z / 6 - z * z * z / 24 if abs(z) < 1e-3 else (1 - cmath.exp(-z)) / z)
    cosh = slow - root * sinh
    return cosh + sinh * rate / 2, 1j * b * sinh, complex(rate * bias, b) * sinh, cosh - sinh * rate / 2


@kernel()
def _product(a: Matrix, b: Matrix) -> Matrix:
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@kernel()
def _conjugate(a: Matrix) -> Matrix:
    return a[0].conjugate(), a[1].conjugate(), a[2].conjugate(), a[3].conjugate()
