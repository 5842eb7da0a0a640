"""Twins of two D-Wave processors. Each one's `notes` say what it was fitted to, and how far off it is."""

from __future__ import annotations

import math

import numpy as np

from qalab.describe.curves import Chebyshev
from qalab.describe.hybrid import Hybrid
from qalab.describe.schedule import Schedule
from qalab.twin.device import Device
from qalab.units import GHz, MHz, mK

__all__ = ["advantage2_system1", "dw2000q_6"]


def _schedule(source: str, log_a: tuple[float, ...], b: tuple[float, ...], c: tuple[float, ...]) -> Schedule:
    curves = Chebyshev(log_a, exponential=True), Chebyshev(b)
    return Schedule(np.linspace(0, 1, 201), *curves, C=Chebyshev(c), source=source)


def dw2000q_6() -> Device:
    """Returns the twin of DW_2000Q_6, fitted to anneals of one and two qubits. Its `notes` give the rest."""
    log_a = (-1.362877, -7.933615, -3.374066, -0.9500471, 0.03167041, 0.05466494, -0.005916629, -0.01225569,
             0.01036814, 0.008626481, 7.293034e-05)  # fmt: skip
    c = (0.4721693, 0.4366674, 0.04845123, 0.05106981, -0.01445039, 0.008585873, -0.003990774, 0.002531599,
         -0.001405575, 0.0007165222, -0.0003109416, 0.000189147)  # fmt: skip
    return Device(
        _schedule("DW_2000Q_6, after D-Wave's table 09-1216A-A", log_a, (29.73308, 37.42959, 8.09216), c),
        Hybrid(1.404e-3, math.inf, 13.08 * mK, 0.2778 * GHz, loss=4.044e-3),
        noise_growth=1,
        a_scale=0.3502,
        bandwidth=0.6253 * MHz,
        sigma_h=0.02584,
        sigma_s=0.01202,
        h_range=(-2, 2),
        per_qubit_coupling_range=(-9, 6),
        annealing_time_range=(1, 2000),
        max_slope=1,
        h_gain_schedule_range=(-5, 5),
        name="DW_2000Q_6",
        notes=(
            "Fitted by qa.fit_device: eta, temperature, width, loss, a_scale, bandwidth, sigma_h and sigma_s, to 753 "
            "anneals of one and two qubits, of 2 to 12 us, that Federico Visintini measured on DW_2000Q_6 in 2021 "
            "(github.com/federicovisintini/Dwave2000q, GPL-3.0). Not fitted: noise_growth is that of flux noise, and "
            "the schedule follows D-Wave's table 09-1216A-A, within 1% in A. The r.m.s. total-variation error is 0.013 "
            "for relaxation and 0.003 for forward anneals and pairs; on parts held out of a first fit it is 0.018, "
            "0.002 and 0.004. eta is known only within a factor of 2. a_scale and bandwidth are effective values, not "
            "physical ones. It is not checked on more qubits, on faster anneals, or with a gain or offsets."
        ),
    )


def advantage2_system1() -> Device:
    """Returns the twin of Advantage2_system1, mostly carried over from `dw2000q_6`. Its `notes` give the rest."""
    log_a = (-1.829017, -7.995894, -2.612552, -0.6783262, 0.04982474, 0.01895476, -0.008420285, -0.00533014,
             0.005154408, 0.002385601, -0.001016241)  # fmt: skip
    b = 40.03254, 44.58299, 8.181977, -0.08687747, -0.1524912, 0.136813, 0.05423977
    c = (0.5303643, 0.4186481, 0.006692225, 0.0620344, -0.02698636, 0.01371306, -0.006984089, 0.00417692,
         -0.002221496, 0.001015665, -0.0004088851, 0.000245571)  # fmt: skip
    return dw2000q_6().replace(
        schedule=_schedule("Advantage2_system1, after D-Wave's table 09-1312A-N", log_a, b, c),
        temperature=20 * mK,
        bandwidth=6.5 * MHz,
        h_range=(-6, 6),
        per_qubit_coupling_range=None,
        annealing_time_range=(0.5, 2000),
        max_slope=2,
        h_gain_schedule_range=(-4, 4),
        name="Advantage2_system1",
        notes=(
            "Nothing is fitted to this chip, whose measurements pin no parameter down. The schedule follows D-Wave's "
            "table 09-1312A-N, within 1%; the temperature is the chip's nominal one, and the bandwidth D-Wave's figure "
            "for Advantage. All else is carried over from DW_2000Q_6, with its effective a_scale. Checked against 38 "
            "reverse anneals of six qubits that Luis Lozano measured (arXiv:2605.19381, CC-BY-4.0; pooled and "
            "rescaled). The r.m.s. total-variation error is 0.07 on the 6 with h = 0, about the scatter between their "
            "jobs, and 0.24 on the 32 with fields, which is unexplained."
        ),
    )
