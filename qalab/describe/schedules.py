"""Built-in schedules, in rad/ns.

The D-Wave ones are smooth Chebyshev fits of ln A and of B. B is within 0.6% of its maximum everywhere, and each
docstring gives the worst relative error of A where A is above 1% of its maximum.
"""

from __future__ import annotations

from qalab import checks
from qalab.describe.curves import Chebyshev
from qalab.describe.schedule import Schedule

__all__ = ["advantage", "advantage2", "dw1", "dw2000q", "dw2000q_nasa", "linear"]


def linear(a: float, b: float) -> Schedule:
    """Returns the `Schedule` A = a (1 - s) and B = b s, with a and b in rad/ns."""
    return Schedule([0, 1], [checks.number("a", a), 0], [0, checks.number("b", b)], source="linear")


def _fitted(name: str, log_a: tuple[float, ...], b: tuple[float, ...]) -> Schedule:
    return Schedule([0, 1], Chebyshev(log_a, exponential=True), Chebyshev(b), source=name)


def dw1() -> Schedule:
    """Returns the `Schedule` of chapter 1's D-Wave One (Rainier), less the spike of A below s = 0.02. A within 1.2%."""
    log_a = (-7.0001871, -16.994032, -10.46156, -6.0556288, -3.3403813, -2.1142891, -1.2016687, -0.60492807,
             -0.19686208, -0.049465921)  # fmt: skip
    b = (25.862256, 31.914418, 9.5571396, 0.43326649, -0.97548077, 0.40164998, 0.13020852, -0.052703074,
         -0.15528829, 0.10863065)  # fmt: skip
    return _fitted("dw1", log_a, b)


def dw2000q() -> Schedule:
    """Returns the `Schedule` of DW_2000Q_6, the device of chapter 5, after D-Wave's published table. A within 0.6%."""
    log_a = (-1.2283205, -7.6712056, -3.1286147, -0.72995029, 0.22490927, 0.21458786, 0.11735555, 0.072733486,
             0.064696625, 0.037209345, 0.012242943)  # fmt: skip
    b = (29.728029, 37.410915, 8.0931917)
    return _fitted("dw2000q", log_a, b)


def dw2000q_nasa() -> Schedule:
    """Returns the `Schedule` of an early D-Wave 2000Q, after the table in Ka Wa Yip's public code. A within 6.0%."""
    log_a = (-19.101801, -41.028575, -32.639137, -25.189809, -18.650481, -13.154558, -8.5005754, -4.820139,
             -2.2265026, -0.74710975, -0.13888217)  # fmt: skip
    b = (36.088827, 45.474284, 9.8655348)
    return _fitted("dw2000q_nasa", log_a, b)


def advantage() -> Schedule:
    """Returns the standard `Schedule` of D-Wave's Advantage_system4, after its table 09-1263A-C. A within 1.0%."""
    log_a = (-3.0536994, -9.2294479, -2.5353596, -0.1648667, 0.48797085, 0.22221328, 0.05076899)
    b = (22.912714, 25.817224, 4.5330639)
    return _fitted("advantage", log_a, b)


def advantage2() -> Schedule:
    """Returns the standard `Schedule` of D-Wave's Advantage2_system4, after its table 09-1323A-D. A within 0.4%."""
    log_a = (-1.9674788, -7.9410971, -2.5184446, -0.68023095, 0.013692231, 0.0010704682, -0.019319563,
             -0.014492511)  # fmt: skip
    b = (38.391724, 42.000454, 7.0313091)
    return _fitted("advantage2", log_a, b)
