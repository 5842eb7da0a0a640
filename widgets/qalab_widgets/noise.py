"""A control that gives an ensemble of fluctuators."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import qalab as qa
from qalab import checks
from qalab_widgets import sketches
from qalab_widgets.controls import Group, Offer, members
from qalab_widgets.inputs import Choice, IntSlider, LogSlider, Slider
from qalab_widgets.source import Script

OPERATORS = {"Z (dephasing)": "Z", "X (relaxation)": "X"}


class FluctuatorControl(Group):
    """`qa.Fluctuators.ensemble`, from `strength_MHz`, `fastest_per_ns`, `decades`, `density`, `spread`, `alpha`,
    `bias`, `start_bias` and `operator`, which is one of `operators`, given as {label: operator}.
    """

    def __init__(self, *, operators: Mapping[str, str] = OPERATORS, **given: Any) -> None:
        strength = "How far one fluctuator moves the qubit's frequency, on average: b / 2π."
        fastest = "The upper end of the rates γ. A fluctuator flips γ / 2 times a nanosecond."
        decades = "How far the rates reach below the fastest. With 0 there is one fluctuator."
        spread = "The relative width of the Gaussian from which each realisation draws its strengths."
        bias = "The mean of each fluctuator in equilibrium: 0 when it is hot, 1 when it is cold."
        start = "The mean of each fluctuator at t = 0."
        offers: dict[str, Offer] = {
            "strength_MHz": (30.0, lambda v: LogSlider(v, 0.01, 300, "Strength (MHz)", strength)),
            "fastest_per_ns": (10.0, lambda v: LogSlider(v, 1e-3, 30, "Fastest (1/ns)", fastest)),
            "decades": (2, lambda v: IntSlider(v, 0, 8, "Decades", decades)),
            "density": (5, lambda v: IntSlider(v, 1, 20, "Per decade", "How many fluctuators a decade of rates has.")),
            "spread": (0.0, lambda v: Slider(v, 0, 0.5, "Spread", spread)),
            "alpha": (1.0, lambda v: Slider(v, 0, 2, "Slope α", "The spectrum falls as 1/f^α between the rates.")),
            "bias": (0.0, lambda v: Slider(v, -1, 1, "Bias", bias)),
            "start_bias": (None, lambda v: Slider(v or 0.0, -1, 1, "Start bias", start)),
            "operator": ("Z", lambda v: Choice(v, operators, "Couples to", "The operator that the noise multiplies.")),
        }
        super().__init__(None, "Fluctuators", **members(given, **offers))

    def build(self, strength_MHz: float, fastest_per_ns: float, decades: float, **rest: Any) -> qa.Fluctuators:
        slowest = checks.positive("fastest_per_ns", fastest_per_ns) / 10 ** checks.number("decades", decades, 0, 30)
        return qa.Fluctuators.ensemble(slowest, decades, strength=strength_MHz * qa.MHz, **rest)

    def code(self, script: Script, strength_MHz: str, fastest_per_ns: str, decades: str, **rest: str) -> str:
        rates = f"slowest={fastest_per_ns} / 10**{decades}, decades={decades}, strength={strength_MHz} * qa.MHz"
        return f"qa.Fluctuators.ensemble({rates}, {', '.join(f'{name}={code}' for name, code in rest.items())})"

    def sketch(self, value: qa.Fluctuators) -> str:
        times = np.linspace(0, 100 / value.rates.max(), 200)
        trace = value.traces(times, seed=0).values[0] / qa.MHz
        end = f"{times[-1]:.3g} ns" if times[-1] < 999 else f"{times[-1] / qa.us:.3g} µs"
        return sketches.curves(times, {"a trace": trace}, f"{max(trace.max(), 0):.3g} MHz", end)
