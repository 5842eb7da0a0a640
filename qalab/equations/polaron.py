"""The polaron equation: exact in a bath on each Z_i, and of second order in the flips.

A flip x -> y that lowers the diagonal of H by w has the rate |H_xy|^2 gamma_P(w), with the line

    gamma_P(w) = int K(t) exp(iwt) dt,    x = 1 + T/cutoff,
    K(t) = exp(-W^2 t^2/2 - i W^2 t/2T) [Gamma(x + iTt) Gamma(x - iTt) / (Gamma(x)^2 (1 + i cutoff t))]^(4 eta).
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import log1p, loggamma

from qalab.compiled import kernel
from qalab.describe.bath import Environment, Ohmic
from qalab.describe.hybrid import Hybrid
from qalab.errors import InputError

CELLS = 64  # of the table, in each octave


class Noise(NamedTuple):
    """The numbers of one bath."""

    eta: float
    cutoff: float
    temperature: float
    width: float

    def exponent(self, t: np.ndarray) -> np.ndarray:
        """ln K for Re t > 0, without the shift by W^2/2T."""
        x, y = 1 + self.temperature / self.cutoff, 1j * self.temperature * t
        thermal = loggamma(x + y) + loggamma(x - y) - 2 * loggamma(x + 0j)
        return 4 * self.eta * (thermal - log1p(1j * self.cutoff * t)) - (self.width * t) ** 2 / 2


class Line(NamedTuple):
    """gamma_P in ns, as cubics in cells whose size doubles with each octave of 1 + |w - shift| / detail."""

    cubics: np.ndarray  # by cell: where it begins, and its four coefficients
    centre: int  # the cell that begins at `shift`
    shift: float  # this and the rest are in rad/ns
    detail: float  # the line has no narrower feature
    peak: float
    width: float  # max(W, 2 gamma(0)), which A must stay below
    temperature: float  # 0 if the baths have none in common


def line_of(baths: Sequence[Environment]) -> Line:
    """The line of independent baths, whose K multiply."""
    noises = []
    for bath in baths:
        if not isinstance(bath, Ohmic) or type(bath) not in (Ohmic, Hybrid):
            raise InputError(
                f"the polaron equation needs the correlations of a qa.Ohmic or qa.Hybrid bath at all times, got "
                f'{bath!r}; equation="ule" takes any rate'
            )
        if bath.coupling != "independent" or bath.correlation is not None:
            raise InputError(
                f"the polaron equation needs an independent bath on each Z_i, so that no two flips interfere, got "
                f'{bath!r}; equation="ule" takes any coupling'
            )
        if bath.cutoff == np.inf or (isinstance(bath, Hybrid) and bath.loss):
            raise InputError(f'the polaron equation needs a cutoff and no loss, got {bath!r}; equation="ule" takes it')
        noises.append(Noise(bath.eta, bath.cutoff, bath.temperature, getattr(bath, "width", 0.0)))
    return _tabulate(tuple(noise for noise in noises if noise.eta or noise.width))


@lru_cache(maxsize=16)
def _tabulate(noises: tuple[Noise, ...]) -> Line:
    eta, cutoff, temperature, slow = np.reshape(noises, (-1, 4)).T
    if not (width := max(np.linalg.norm(slow), 4 * np.pi * eta @ temperature)):
        raise InputError(
            "the polaron equation needs a line of some width, max(W, 4 pi eta T), and this bath's has none; "
            'give it an eta and a temperature above 0, or use equation="ule"'
        )

    def exponent(t: np.ndarray) -> Any:
        return sum(noise.exponent(t) for noise in noises)

    probes = 2 ** np.arange(-200, 100, 0.5) / width
    halved, gone = (probes[np.argmax(exponent(probes).real < level)] for level in (-0.7, -60))
    shift = sum(noise.width**2 / (2 * noise.temperature) for noise in noises if noise.width)
    common = temperature[0] if np.ptp(temperature) == 0 else 0.0
    detail, reach = 10 / gone, 20 / halved + (50 * (eta > 0) + 10 * eta) @ cutoff
    # Off the real axis exp(iwt) decays, and a logarithmic grid of t serves every w. A large eta makes K grow there.
    angle = np.pi / 8 / np.sqrt(max(1, eta.sum()))
    step, octaves = angle / 6, int(np.log2(1 + reach / detail)) + 1
    above = detail * (np.outer(2.0 ** np.arange(octaves), 1 + np.arange(CELLS) / CELLS).ravel() - 1)
    below = above[1 : above.searchsorted(shift) + 8] if common else above[1:]
    grid = np.append(-below[::-1], above)
    sizes = 1e-16 / reach * np.exp(np.arange(0, np.log(2e17 * reach * gone / angle), step))

    def transform(w: float, t: np.ndarray, whole: np.ndarray, less_one: np.ndarray) -> float:
        # In the wings K is nearly 1. That 1 adds nothing to the real part but rounding, which would drown a weak line.
        return 2 * step * (np.exp(1j * w * t) @ (less_one if abs(w) * halved > 1 else whole)).real

    rays = [
        (t, t * np.exp(exponent(t)), t * np.expm1(exponent(t))) for t in np.exp([[-1j * angle], [1j * angle]]) * sizes
    ]
    heights = [transform(w, *rays[int(w > 0)]) for w in grid]
    cubics = np.column_stack([grid[:-1] / detail, CubicSpline(grid / detail, heights).c.T])
    peak = shift + grid[np.argmax(heights)]
    return Line(np.ascontiguousarray(cubics), len(below), *map(float, (shift, detail, peak, width, common)))


@kernel(forceinline=True)
def _cell(x: float) -> np.int64:
    """The bits of a float are its octave and its place in that, which spares a logarithm."""
    return (np.float64(x).view(np.int64) - (1023 << 52)) // (2**52 // CELLS)


@kernel(allocates=False, error_model="numpy", forceinline=True)
def height(line: Line, w: float) -> float:
    """gamma_P(w) from the table, which with a common temperature holds only w >= 0."""
    x, cubics = (w - line.shift) * (1 / line.detail), line.cubics
    cell = _cell(1 + abs(x))
    i = line.centre + (cell if x >= 0 else -1 - cell)
    if not 0 <= i < len(cubics):
        return 0.0
    x -= cubics[i, 0]
    return max(((cubics[i, 1] * x + cubics[i, 2]) * x + cubics[i, 3]) * x + cubics[i, 4], 0.0)


@kernel(allocates=False, error_model="numpy", forceinline=True)
def both_ways(line: Line, w: float) -> tuple[float, float]:
    """gamma_P(w) and gamma_P(-w). With a common temperature their ratio is exactly exp(w / T)."""
    emission, uphill = height(line, abs(w)), -abs(w)
    if not line.temperature:
        absorption = height(line, uphill)
    else:  # a rate that underflows would slow all arithmetic with it
        absorption = emission * np.exp(uphill * (1 / line.temperature)) if uphill > -200 * line.temperature else 0.0
    return (emission, absorption) if w >= 0 else (absorption, emission)
