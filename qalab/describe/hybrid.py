"""An Ohmic bath with noise at low frequencies, as macroscopic resonant tunnelling (MRT) measures it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, wofz

from qalab import checks
from qalab.describe.bath import Ohmic
from qalab.errors import InputError
from qalab.units import GHz, mK

ONE_FLIP = 4.0  # the distance between two levels that differ in one spin


@dataclass(frozen=True, eq=False, repr=False)
class Hybrid(Ohmic):
    """An `Ohmic` bath, slow Gaussian noise of r.m.s. `width` W in the energy of a flip, and a `loss` in w^2.

    `cutoff`, `temperature` and `width` are in rad/ns, and `cutoff` may be infinite. The slow noise alone gives a flip
    the line sqrt(2 pi) / W exp(-(w - W^2/2T)^2 / 2W^2), which the polaron equation takes as it is. The weak-coupling
    equations take `rate`.

    The secular equation, ULE and Bloch-Redfield give `rate` each jump's own distance, and TCL2 and CGME that of one
    flip. An infinite cutoff is refused with a Lamb shift, and in TCL2, CGME and the polaron equation. With a width,
    gamma(0) = 0: the rate gives tunnelling under slow noise, and not its dephasing, for which use `Fluctuators`.

    >>> slow = qa.Hybrid(1e-3, 4 * qa.GHz, 12 * qa.mK, width=2.0)
    >>> qubit = qa.ising([1], {}, qa.schedules.linear(0.1, 4))
    >>> qa.master_equation(qubit, qa.hold(500, 0.5), slow, initial="0", equation="polaron").equation
    'polaron'
    """

    width: float = 0.3 * GHz
    _: KW_ONLY
    coupling: Any = "independent"
    lamb_shift: bool = False
    loss: float = 0.0

    def __post_init__(self) -> None:
        endless = isinstance(self.cutoff, float) and self.cutoff == math.inf
        checks.settle(self, cutoff=1.0 if endless else self.cutoff)
        super().__post_init__()
        checks.settle(self, cutoff=math.inf if endless else self.cutoff)
        checks.settle(self, width=checks.number("width", self.width, 0), loss=checks.number("loss", self.loss, 0))
        if self.width and not self.temperature:
            raise InputError("a width W shifts the line by W^2/2T, so it needs a temperature above 0")
        if self.lamb_shift:
            self._require_cutoff()

    @property
    def ohmic(self) -> Hybrid:
        """The Ohmic part alone."""
        return replace(self, width=0.0, loss=0.0)

    def rate(self, frequency: ArrayLike, distance: ArrayLike = ONE_FLIP) -> Any:
        """Returns gamma(w) in 1/ns, for w in rad/ns; w > 0 is emission, and absorption follows by detailed balance.

            gamma(w) = w^2 G(w) / a + 2 pi loss (w^2 / 1 GHz) / (1 - exp(-w / T))

        a is the `distance` between the two levels, sum_i (<Z_i>_m - <Z_i>_n)^2, which is 4 for one flip. G is a
        Gaussian of variance a W^2 / 4, shifted by that over 2T and convolved with the Ohmic line (Amin and Averin,
        Phys. Rev. Lett. 100, 197001; Smirnov and Amin, New J. Phys. 20, 103037). Far from its peak, or for a = 0, the
        first term is Ohmic. A cutoff multiplies all but the Gaussian by exp(-|w| / cutoff).

        The solvers add 4 sum_i |<m|Z_i|n>|^2 to a. That is negligible where tunnelling is slow, and keeps a at that of
        the two bit strings where they mix; otherwise the rate would grow as W^2 / w between levels that nearly meet.
        """
        signed, a = np.broadcast_arrays(np.asarray(frequency, float), np.asarray(distance, float))
        if not (self.width or self.loss):
            return super().rate(signed)
        w, T = abs(signed), self.temperature
        thermal = 2 * np.pi * (T / exprel(-w / T) if T else w)
        kept, smooth, peak = np.exp(-w / self.cutoff), self.eta * thermal, 0.0
        if self.width:
            apart = a > 1e-12
            whole, peak = (apart * w**2 * part for part in self._line(w, np.where(apart, a, 1)))
            smooth = np.where(apart, whole - peak, smooth)
        emission = peak + kept * (smooth + self.loss * w / GHz * thermal)
        return (emission * (np.exp(np.minimum(signed, 0) / T) if T else signed > 0))[()]

    def _line(self, w: np.ndarray, a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """G / a, and the same without the Ohmic bath."""
        T, spread = self.temperature, self.width * np.sqrt(a) / 2
        x, half_width, height = w - spread**2 / (2 * T), np.pi * a * self.eta * T, np.sqrt(2 * np.pi) / (spread * a)
        # The Ohmic line is gamma(x) / x^2. The terms of gamma in 1 and x make a skewed Voigt profile; the rest is flat.
        voigt, y = wofz((x + 1j * half_width) / (np.sqrt(2) * spread)), np.maximum(abs(x) / (2 * T), 1e-4)
        rest = np.pi * self.eta / (2 * T) * (1 / np.tanh(y) - 1 / y) / y
        whole = height * (voigt.real + half_width / (2 * T) * voigt.imag) + rest
        return np.maximum(whole, 0), height * np.exp(-((x / spread) ** 2) / 2)

    def shift(self, frequency: ArrayLike) -> Any:
        self._require_cutoff()
        return super().shift(frequency)

    def shifts(self, scale: float) -> Callable[[ArrayLike], np.ndarray]:
        self._require_cutoff()
        return super().shifts(scale)

    def _require_cutoff(self) -> None:
        if self.cutoff == math.inf:
            raise InputError("the Lamb shift of a bath with no cutoff is infinite; give the bath a cutoff")

    def __repr__(self) -> str:
        cutoff = "no cutoff" if self.cutoff == math.inf else f"cutoff {self.cutoff / GHz:.4g} GHz"
        numbers = f"eta {self.eta:g}, {cutoff}, {self.temperature / mK:.4g} mK, width {self.width / GHz:.4g} GHz"
        return f"Hybrid({numbers}{f', loss {self.loss:g}' * bool(self.loss)}, {self._shown_options()})"
