"""Thermal baths, as the adiabatic master equation sees them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qalab import checks
from qalab.describe.lamb_shift import hilbert_transform
from qalab.errors import InputError
from qalab.units import GHz, mK

SAME_FREQUENCY = 1e-9  # the default of `resolution`, which stands for one that scales with H


class Environment:
    """What the solvers ask of a bath: its rate and shift at each Bohr frequency, and what it couples to."""

    coupling: Any
    lamb_shift: bool
    correlation: Any
    resolution: float

    def rate(self, frequency: ArrayLike) -> Any:
        """Returns gamma(w) in 1/ns, for w in rad/ns; w > 0 is emission."""
        raise NotImplementedError

    def shift(self, frequency: ArrayLike) -> Any:
        """Returns the Lamb shift S(w) = (1/2 pi) P int gamma(x) / (w - x) dx, in rad/ns."""
        scale = getattr(self, "cutoff", None) or float(np.max(np.abs(frequency), initial=0)) or 1
        return self.shifts(scale)(frequency)[()]

    def shifts(self, scale: float) -> Callable[[ArrayLike], np.ndarray]:
        """Returns S as a function, good for frequencies of about `scale` rad/ns and for those of ordinary sizes."""
        known, octave = vars(self).setdefault("_shifts", {}), 16 * round(np.log2(scale) / 16)
        if octave not in known:
            known[octave] = hilbert_transform(self.rate, octave)
        return known[octave]

    def _check_options(self) -> None:
        coupling = self.coupling
        if isinstance(coupling, str):
            checks.choice("coupling", coupling, ("independent", "collective"))
        else:
            several = coupling if checks.is_list_of_operators(coupling) else [coupling]
            coupling = tuple(checks.operator("coupling", each) for each in several)
            if not coupling:
                raise checks.refusal("coupling", '"independent", "collective" or one or more operators', self.coupling)
        correlation = self.correlation
        if correlation is not None:
            correlation = checks.operator("correlation", correlation).toarray()
            if (lowest := np.linalg.eigvalsh(correlation)[0]) < -1e-12 * abs(correlation).max():
                raise InputError(f"correlation must be positive semidefinite, but has the eigenvalue {lowest:.3g}")
        checks.settle(self, coupling=coupling, correlation=correlation)
        checks.settle(self, lamb_shift=checks.flag("lamb_shift", self.lamb_shift))
        checks.settle(self, resolution=checks.positive("resolution", self.resolution))

    def _shown_options(self) -> str:
        coupling = self.coupling if isinstance(self.coupling, str) else f"{len(self.coupling)} coupling operators"
        return coupling + ", correlated" * (self.correlation is not None) + ", with Lamb shift" * self.lamb_shift


Baths = Environment | Sequence[Environment]


def listed(bath: Any) -> tuple[Environment, ...]:
    """One bath or a list of independent ones, as a checked tuple."""
    baths = tuple(bath) if isinstance(bath, list | tuple) else (bath,)
    if not baths or not all(isinstance(each, Environment) for each in baths):
        raise checks.refusal("bath", "a bath, such as qa.Ohmic(), or a list (qa.schrodinger runs without one)", bath)
    return baths


def common_temperature(bath: Any) -> float:
    """The temperature of one Ohmic bath, or of several that agree."""
    temperatures = {checks.instance("bath", each, Ohmic, "qa.Ohmic()").temperature for each in listed(bath)}
    if len(temperatures) > 1:
        raise InputError(f"baths at different temperatures, {sorted(temperatures)} rad/ns, have no common equilibrium")
    return temperatures.pop()


@dataclass(frozen=True, eq=False, repr=False)
class Ohmic(Environment):
    """gamma(w) = 2 pi eta w exp(-|w| / cutoff) / (1 - exp(-w / T)), with w, cutoff and T in rad/ns.

    `coupling` is "independent" (a bath on each Z_i), "collective" (one on sum Z_i), or Hermitian operators A_a.
    `correlation` is a positive matrix C that makes the rates gamma_ab(w) = C_ab gamma(w).
    Bohr frequencies within `resolution` (rad/ns) count as one. Left as it is, it is 2e-11 of the size of H.

    Wherever a bath is taken, so is a list of independent ones. Their dissipators add, their channels are numbered in
    turn, and the coarsest `resolution` holds.

    >>> bath = qa.Ohmic(eta=1e-4, cutoff=4 * qa.GHz, temperature=12 * qa.mK)
    >>> print(f"{bath.rate(-bath.temperature) / bath.rate(bath.temperature):.4f}")  # detailed balance: 1/e
    0.3679
    """

    eta: float = 1e-4
    cutoff: float = 4 * GHz
    temperature: float = 12 * mK
    coupling: Any = "independent"
    lamb_shift: bool = False
    _: KW_ONLY
    correlation: Any = None
    resolution: float = SAME_FREQUENCY

    def __post_init__(self) -> None:
        checks.settle(self, eta=checks.number("eta", self.eta, 0), cutoff=checks.positive("cutoff", self.cutoff))
        checks.settle(self, temperature=checks.number("temperature", self.temperature, 0))
        self._check_options()

    def rate(self, frequency: ArrayLike) -> Any:
        """Returns gamma(w) in 1/ns, for w in rad/ns; w > 0 is emission."""
        w, heat = np.asarray(frequency, float), self.temperature
        if heat < 1e-150:
            return 2 * np.pi * self.eta * np.maximum(w, 0) * np.exp(-abs(w) / self.cutoff)
        downhill = -1e-300 - abs(released := w * (1 / heat))
        falling = np.exp(downhill * (heat / self.cutoff) + np.minimum(released, 0.0))
        return (2 * np.pi * self.eta * heat) * (downhill / np.expm1(downhill)) * falling

    def __repr__(self) -> str:
        numbers = f"eta {self.eta:g}, cutoff {self.cutoff / GHz:.4g} GHz, {self.temperature / mK:.4g} mK"
        return f"Ohmic({numbers}, {self._shown_options()})"


@dataclass(frozen=True, eq=False, repr=False)
class Bath(Environment):
    """A bath from your own `gamma(w)`: the rate in 1/ns of a jump that gives it w rad/ns.

    A thermal one has gamma(-w) = exp(-w / T) gamma(w). The other arguments are those of `Ohmic`.

    >>> white = qa.Bath(lambda w: 0.01 + 0 * w)
    >>> float(white.rate(-3.0))
    0.01
    """

    gamma: Callable[[Any], Any]
    coupling: Any = "independent"
    lamb_shift: bool = False
    _: KW_ONLY
    correlation: Any = None
    resolution: float = SAME_FREQUENCY

    def __post_init__(self) -> None:
        if not callable(self.gamma):
            raise checks.refusal("gamma", "a function of the frequency", self.gamma)
        self._check_options()
        self.rate(np.array([-1.0, 0.0, 1.0]))

    def rate(self, frequency: ArrayLike) -> Any:
        """Returns gamma(w) in 1/ns, for w in rad/ns; w > 0 is emission."""
        w = np.asarray(frequency, float)
        rates = checks.evaluate("gamma", self.gamma, w)
        if (rates < 0).any():
            raise checks.refusal(f"gamma({w[rates < 0][0]:g})", "at least 0", rates[rates < 0][0])
        return rates[()]

    def __repr__(self) -> str:
        return f"Bath({getattr(self.gamma, '__name__', 'a rate function')}, {self._shown_options()})"
