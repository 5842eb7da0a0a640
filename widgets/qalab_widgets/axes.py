"""Axis labels, units and limits."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qalab import GHz, mK, us

_NAMES = {
    "s": "Anneal parameter s",
    "s_inv": "Turning point s",
    "fraction": "Fraction of the anneal",
    "populations": "Population",
    "paths": "Population",
    "expectations": "Expectation",
    "probabilities": "Probability",
    "weights": "Probability",
    "down": "Down spins",
    "energies": "Energy",
    "eta": "Coupling η",
}
_ENGINE_UNITS = {
    **dict.fromkeys(("time", "duration", "delay", "tau", "pause"), "ns"),
    **dict.fromkeys(("energies", "energy", "gap", "cutoff"), "rad/ns"),
    "temperature": "temperature",
}
_SUFFIXES = {"us": "µs", "ns": "ns", "GHz": "GHz", "MHz": "MHz", "mK": "mK"}


@dataclass(frozen=True)
class Axis:
    """What an axis is called, and the engine unit of its numbers: "ns", "rad/ns", "temperature" or none.

    `ticks` are (place, words), for an axis that is not read as numbers.
    """

    name: str = ""
    unit: str = ""
    log: bool = False
    limits: tuple[float | None, float | None] = (None, None)
    ticks: tuple[tuple[float, str], ...] = ()

    @classmethod
    def of(cls, name: Any, units: Any = None) -> "Axis":
        """The axis of an array with this name and this `units` attribute."""
        name = "" if name is None else str(name)
        stem, _, suffix = name.rpartition("_")
        if stem and suffix in _SUFFIXES:
            return cls(f"{_words(stem)} ({_SUFFIXES[suffix]})")
        if "(" in name:
            return cls(name)
        if units not in (None, "", "1", "ns", "rad/ns"):
            return cls(f"{_words(name)} ({units})".strip())
        return cls(_words(name), "temperature" if name == "temperature" else units or _ENGINE_UNITS.get(name, ""))

    def with_options(self, label: str | None, unit: str | None, log: bool | None, limits: Any) -> "Axis":
        """A label that brings its own unit, in brackets, turns conversion off."""
        name = self.name if label is None else label
        unit = ("" if "(" in name else self.unit) if unit is None else unit
        limits = self.limits if limits is None else tuple(limits)
        return Axis(name, "" if unit == "1" else unit, self.log if log is None else log, limits)

    def joined(self, other: "Axis") -> "Axis":
        """The axis of an overlay: this one, with its gaps filled from the other."""
        limits = self.limits if self.limits != (None, None) else other.limits
        return replace(self if self.name else other, log=self.log or other.log, limits=limits)

    def shown(self, values: np.ndarray) -> tuple[str, float]:
        """The label, and what to divide the numbers by."""
        if self.unit == "ns":
            unit, size = ("µs", us) if abs(values[np.isfinite(values)]).max(initial=0) >= us else ("ns", 1.0)
        else:
            unit, size = {"rad/ns": ("GHz", GHz), "temperature": ("mK", mK)}.get(self.unit, (self.unit, 1.0))
        return (f"{self.name} ({unit})".strip() if unit else self.name), size

    def span(self, values: np.ndarray, padding: float) -> tuple[float, float]:
        """Limits that hold all the values."""
        values = values[np.isfinite(values) & ((values > 0) | (not self.log))]
        values = np.log10(values) if self.log else values
        low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
        low = max(low, high - 12) if self.log else low  # further down there is only rounding error
        margin = padding * (high - low) if high - low > 1e-9 * abs(high) else 0.1 * abs(high) or 0.5
        found = 10 ** np.array([low - margin, high + margin]) if self.log else (low - margin, high + margin)
        low, high = (float(auto if given is None else given) for auto, given in zip(found, self.limits))
        return low, high


def _words(name: str) -> str:
    words = name.replace("_", " ")
    return _NAMES.get(name) or (words[0].upper() + words[1:] if len(words) > 2 else words)


def label_of(name: str) -> str:
    """A parameter's name in words: duration_us is "Duration (µs)"."""
    return Axis.of(name).name


def coordinate_label(dimension: str, value: Any, units: Any = None) -> str:
    """The legend entry for one value of a dimension, such as "level 0" or "delay 5 µs"."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_) or not isinstance(value, int | float | np.number):
        return f"{dimension} {value}"
    label, size = Axis.of(dimension, units).shown(np.array([value], float))
    unit = label.partition("(")[2].rstrip(")")
    name = dimension.rpartition("_")[0] if dimension.rpartition("_")[2] in _SUFFIXES else dimension.partition(" (")[0]
    return f"{name} {value / size:.4g} {unit}".strip()
