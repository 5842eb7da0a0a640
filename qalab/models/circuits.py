"""Superconducting circuits in their charge basis (thesis, sections 2.5 and 2.6). D adds one Cooper pair."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qalab import checks, limits
from qalab.describe.curves import Table
from qalab.errors import warn
from qalab.models.model import Model
from qalab.models.operators import diagonal
from qalab.units import GHz

NANOAMPERE = 0.3204353268  # 2e times 1 rad/ns: turns dH/dphi into a current in nA

Flux = Callable[[Any], Any]


class Circuit(Model):
    """H(s) = H_0 + Re c(s) cos(m phi) + Im c(s) sin(m phi): one of the circuit's junctions is tuned by fluxes."""

    charges: int

    def tunnelling(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns c(s), and its derivative by the flux that drives the persistent current."""
        raise NotImplementedError

    def coefficients(self, s: ArrayLike, gain: ArrayLike = 1.0) -> np.ndarray:
        c = self.tunnelling(np.asarray(s, float))[0]
        return np.stack([np.ones(np.shape(c)), c.real, c.imag], axis=-1)

    def current_coefficients(self, s: ArrayLike) -> np.ndarray:
        """Returns what `coefficients` does, for the persistent current in nA."""
        slope = NANOAMPERE * self.tunnelling(np.asarray(s, float))[1]
        return np.stack([np.zeros(np.shape(slope)), slope.real, slope.imag], axis=-1)

    def current(self, s: float = 0) -> sparse.csr_array:
        """Returns the persistent current I_p(s) = 2e dH/dphi, in nA, for the flux phi through the qubit's loop."""
        return sum(c * term for c, term in zip(self.current_coefficients(checks.number("s", s, 0, 1)), self.operators))

    def logical_z(self, s: float = 0) -> np.ndarray:
        """Returns |0><0| - |1><1| of the lowest two levels at s."""
        lowest = self.logical_basis(s)
        return lowest * [1, -1] @ lowest.conj().T

    def couplings(self, kind: str) -> tuple[sparse.csr_array, ...]:
        """Returns the operator through which a bath acts: the persistent current in nA."""
        return self.couplings_at(1)

    def couplings_at(self, s: float) -> tuple[sparse.csr_array, ...]:
        return (self.current(s),)

    def basis_label(self, index: int) -> str:
        return f"n = {index - self.charges}"

    @property
    def curves(self) -> tuple[Any, ...]:
        return self.coefficients, *(flux for name, flux in vars(self).items() if name.startswith("phi_"))

    def _charge_squared(self) -> sparse.csr_array:
        return diagonal(np.arange(-self.charges, self.charges + 1) ** 2)

    def _cos_and_sin(self, pairs: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        add = sparse.eye_array(2 * self.charges + 1, k=-pairs, format="csr")
        return sparse.csr_array((add + add.T) / 2), sparse.csr_array((add - add.T) / 2j)

    def _check(self, *fluxes: str) -> None:
        checks.settle(self, **{name: checks.positive(name, getattr(self, name)) for name in ("E_J", "E_C")})
        checks.settle(
            self,
            d=checks.number("d", vars(self)["d"], -1, 1),
            breakpoints=checks.breakpoints(vars(self)["breakpoints"]),
        )
        checks.settle(self, charges=checks.integer("charges", self.charges, 2, limits.LEVELS // 2 - 1))
        checks.settle(self, **{name: _flux(name, getattr(self, name)) for name in fluxes})
        self.coefficients(np.linspace(0, 1, 33))
        if (edge := max((abs(self.logical_basis(s)[[0, -1]]) ** 2).max() for s in (0, 1))) > 1e-6:
            warn(f"the lowest levels reach the last charge state with probability {edge:.1g}; raise charges=")


@dataclass(frozen=True, eq=False, repr=False)
class Transmon(Circuit):
    """See `transmon`."""

    E_J: float
    E_C: float
    d: float
    phi_x: Flux
    charges: int
    breakpoints: Iterable[float] = ()

    def __post_init__(self) -> None:
        self._check("phi_x")

    @cached_property
    def operators(self) -> tuple[sparse.csr_array, ...]:
        return 4 * self.E_C * self._charge_squared(), *self._cos_and_sin(1)

    def tunnelling(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        half = checks.evaluate("phi_x", self.phi_x, s) / 2
        cos, sin = np.cos(half), np.sin(half)
        return -self.E_J * (cos + 1j * self.d * sin), self.E_J * (sin - 1j * self.d * cos) / 2

    def __repr__(self) -> str:
        return f"Transmon(E_J {self.E_J / GHz:.4g} GHz, E_C {self.E_C / GHz:.4g} GHz, phi_x {_shown(self.phi_x)})"


@dataclass(frozen=True, eq=False, repr=False)
class FluxQubit(Circuit):
    """See `flux_qubit`."""

    E_J: float
    E_C: float
    alpha: float
    d: float
    phi_x: Flux
    phi_z: Flux
    charges: int
    breakpoints: Iterable[float] = ()

    def __post_init__(self) -> None:
        checks.settle(self, alpha=checks.number("alpha", self.alpha, 0))
        self._check("phi_x", "phi_z")

    @cached_property
    def operators(self) -> tuple[sparse.csr_array, ...]:
        return self.E_C / 2 * self._charge_squared() - 2 * self.E_J * self._cos_and_sin(1)[0], *self._cos_and_sin(2)

    def tunnelling(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        half, tilt = checks.evaluate("phi_x", self.phi_x, s) / 2, checks.evaluate("phi_z", self.phi_z, s)
        c = 2 * self.alpha * self.E_J * (np.cos(half) + 1j * self.d * np.sin(half)) * np.exp(-1j * tilt)
        return c, -1j * c

    def __repr__(self) -> str:
        return f"FluxQubit(E_J {self.E_J / GHz:.4g} GHz, phi_x {_shown(self.phi_x)}, phi_z {_shown(self.phi_z)})"


def transmon(
    E_J: float = 15.3 * GHz,
    E_C: float = 0.25 * GHz,
    d: float = 0.03,
    phi_x: Any = np.pi / 2,
    charges: int = 10,
    *,
    breakpoints: Iterable[float] = (),
) -> Transmon:
    """H = 4 E_C n^2 - E_J [cos(phi_x/2) cos phi + d sin(phi_x/2) sin phi], in rad/ns, with |n| up to `charges`.

    `d` is the junctions' asymmetry. The flux `phi_x`, in rad, is a number, a pair (at s = 0, at s = 1), a list of
    points (s, flux) or a function of s. The persistent current is 2e dH/dphi_x. The defaults are the thesis's.
    `breakpoints` are the s at which a flux jumps or a pulse begins or ends, as for `hamiltonian`.

    A list of points gives a smooth curve that never overshoots them. Too few `charges` raise an `AccuracyWarning`.

    Returns the `Model`, in the charge basis, with the operators `current(s)` and `logical_z(s)`.
    """
    return Transmon(E_J, E_C, d, phi_x, charges, breakpoints)


def flux_qubit(
    E_J: float = 592.94,
    E_C: float = 5.4092,
    alpha: float = 0.46,
    d: float = 0.1,
    phi_x: Any = (1.04 * np.pi, 2 * np.pi),
    phi_z: Any = (-1.21 * np.pi, -0.884 * np.pi),
    charges: int = 60,
    *,
    breakpoints: Iterable[float] = (),
) -> FluxQubit:
    """The capacitively shunted flux qubit, H = (E_C/2) n^2 - E_J (D + D^+) + alpha E_J (c D^2 + h.c.), in rad/ns.

    c = [cos(phi_x/2) - i d sin(phi_x/2)] exp(i phi_z). The barrier flux `phi_x`, the tilt `phi_z` and the
    `breakpoints` are given as for `transmon`. The persistent current is 2e dH/dphi_z.
    The defaults are the thesis's anneal.

    Returns the `Model`, in the charge basis, with the operators `current(s)` and `logical_z(s)`.
    """
    return FluxQubit(E_J, E_C, alpha, d, phi_x, phi_z, charges, breakpoints)


def _flux(name: str, value: Any) -> Flux:
    if callable(value):
        return value
    points = checks.array(name, value, None)
    if points.shape in ((), (2,)):
        return Table(np.array([0.0, 1.0]), np.full(2, points))
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 2 or (points[0, 0], points[-1, 0]) != (0, 1):
        raise checks.refusal(name, "a number, a pair, points (s, flux) from s = 0 to 1, or a function of s", value)
    return Table(*points.T)


def _shown(flux: Flux) -> str:
    first, last = checks.evaluate("flux", flux, np.array([0.0, 1.0])) / np.pi
    return f"{first:.4g} pi" if first == last else f"from {first:.4g} to {last:.4g} pi"
