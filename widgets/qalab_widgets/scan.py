"""An explorer's readout against one of its sliders, and the sweep that gives the same."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import yaml

from qalab import InputError, Upload, checks
from qalab_widgets.axes import label_of
from qalab_widgets.controls import Group, trial
from qalab_widgets.inputs import LogSlider, Slider
from qalab_widgets.plots import lines, markers
from qalab_widgets.sharing import require_offered, whole_step
from qalab_widgets.view import Plot, text

MOST_POINTS = 200


@dataclass(frozen=True)
class Outcome:
    """What one point gave: its readout as `columns`, and its warnings, or else why it failed."""

    values: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    error: str = ""


def columns(readout: Mapping[str, Any]) -> dict[str, Any]:
    """A readout as numbers and text. The standard error of `x` is `x_error`, as sweeps have it."""
    found: dict[str, Any] = {}
    for label, given in readout.items():
        pair = given if isinstance(given, tuple) and len(given) == 2 else (given,)
        numbers = [each.item() if getattr(each, "ndim", None) == 0 else each for each in pair]
        if all(isinstance(each, Real) and not isinstance(each, bool) for each in numbers):
            found |= dict(zip((str(label), f"{label}_error"), numbers))
        else:
            found[str(label)] = text(given)
    return found


def in_decades(slider: Slider) -> bool:
    """Whether the slider is logarithmic."""
    return isinstance(slider, LogSlider) or getattr(slider, "log", False)


class Scan:
    """`count` values of a slider from `low` to `high`, with the other controls as they stand now.

    `states` has the controls' state at each value, and `outcomes` fills in the same order.
    """

    def __init__(self, controls: Group, slider: Slider, low: float, high: float, count: int) -> None:
        count = checks.integer("the number of points", count, 2, MOST_POINTS)
        if not checks.number("the start of a scan", low) < checks.number("the end of a scan", high):
            raise InputError(f"a scan must end above its start, got {low:g} to {high:g}")
        self.name, self.label = slider.name, slider.label or label_of(slider.name)
        self.log, self.settings = in_decades(slider) and low > 0, controls.settings
        self.values = _spaced(slider, low, high, count, self.log)
        self.outcomes: list[Outcome] = []
        self.states, self._parameters = [], []
        for value in [low, high, *self.values]:
            with trial(controls):
                slider.set(value)
                require_offered(slider)
                controls._adapt()
                if slider.state != value:
                    raise checks.refusal(self.name, f"at most {slider.state:g} with these settings", value)
                self.states.append(controls.state)
                self._parameters.append({each.name: each.parameter for each in controls.inputs()})
        del self.states[:2], self._parameters[:2]  # the ends were only to be checked

    @property
    def done(self) -> bool:
        return len(self.outcomes) == len(self.values)

    def to_frame(self) -> pd.DataFrame:
        """A row for each point so far, with its `warning` and its `error`."""
        return pd.DataFrame(
            {self.name: value, **each.values, "warning": " ".join(each.warnings), "error": each.error}
            for value, each in zip(self.values, self.outcomes)
        )

    @property
    def steady(self) -> dict[str, float]:
        """The numbers that are the same at every point. The first of the readout is never among them."""
        rest, given = list(self._numbers().items())[1:], np.array([not each.error for each in self.outcomes], bool)
        return {label: y[given][0] for label, y in rest if np.ptp(y[given]) == 0}

    def plots(self) -> list[Plot]:
        """Numbers that could be probabilities share a plot, and any other has its own unless it is steady."""
        groups: dict[str, list[str]] = {}
        for label, y in self._numbers().items():
            fraction = "(" not in label and not (abs(y - 0.5) > 0.501).any()
            groups.setdefault("" if fraction else label, []).append(label)
        return [self._plot(group, bool(own)) for own, group in groups.items() if set(group) - self.steady.keys()]

    def troubles(self) -> list[tuple[str, str]]:
        """("error" or "warning", words) for each thing that went wrong, with the points at which it did."""
        places: dict[tuple[str, str], list[str]] = {}
        for value, each in zip(self.values, self.outcomes):
            said = [("error", each.error)] if each.error else [("warning", words) for words in each.warnings]
            for label, number in each.values.items():
                if isinstance(number, float) and not np.isfinite(number):
                    said.append(("warning", f"{label} is {number}, which is not drawn."))
            for trouble in said:
                places.setdefault(trouble, []).append(text(value))
        return [
            (kind, f"{'No result at' if kind == 'error' else 'At'} {self.label} = {', '.join(values)}: {words}")
            for (kind, words), values in sorted(places.items(), key=lambda item: item[0][0])
        ]

    def sweep_file(self, notebook: str, explorer: str) -> str:
        """The YAML with which `qalab sweep` records that explorer's readout at the same points."""
        first = self._parameters[0]
        moving = [name for name in first if name == self.name or any(p[name] != first[name] for p in self._parameters)]
        sweep: dict[str, Any] = {"notebook": notebook, "explorer": explorer}
        sweep["parameters"] = {name: value for name, value in first.items() if name not in moving}
        if moving == [self.name]:
            sweep["sweep"] = {self.name: self.values}
        else:  # other controls follow this one
            sweep["points"] = [{name: point[name] for name in moving} for point in self._parameters]
        uploads = "".join(f", and {each.name!r}" for each in self.settings.values() if isinstance(each, Upload))
        heading = f"# qalab sweep scan.yaml --out scan\n# Beside this file put the notebook, if it is yours{uploads}.\n"
        return heading + yaml.safe_dump(sweep, sort_keys=False, allow_unicode=True)

    def _numbers(self) -> dict[str, np.ndarray]:
        labels = dict.fromkeys(label for each in self.outcomes for label in each.values)
        errors = {f"{label}_error" for label in labels}
        return {label: y for label in labels if label not in errors and not np.isnan(y := self._column(label)).all()}

    def _column(self, label: str) -> np.ndarray:
        """NaN, which is drawn as a gap, where a point failed or gave no finite number."""
        found = [each.values.get(label) for each in self.outcomes]
        return np.array([each if isinstance(each, Real) and np.isfinite(float(each)) else np.nan for each in found])

    def _plot(self, labels: list[str], own: bool) -> Plot:
        x, ys = np.array(self.values[: len(self.outcomes)], float), {label: self._column(label) for label in labels}
        curves, every = {label: (x, y) for label, y in ys.items()}, np.concatenate(list(ys.values()))
        errors = {label: np.nan_to_num(self._column(f"{label}_error")) for label in labels}
        first, last = np.log([self.values[0], self.values[-1]]) if self.log else (self.values[0], self.values[-1])
        ends = np.array([first, last]) + 0.03 * (last - first or 1) * np.array([-1, 1])
        axes: dict[str, Any] = {"xlabel": self.label, "xunit": "1", "yunit": "1", "logx": self.log, "height": 250}
        axes |= {"ylabel": labels[0] if len(labels) == 1 else "Readout", "xlim": np.exp(ends) if self.log else ends}
        axes["logy"] = bool(own and 0 < 100 * np.nanmin(every) < np.nanmax(every))
        points = markers(curves, error={label: each for label, each in errors.items() if each.any()}, **axes)
        # A line of one point would be a marker, and the plot would be built afresh for the second.
        joined = {label: (np.append(x, np.nan), np.append(y, np.nan)) for label, y in ys.items()}
        plot = lines(joined, **axes) * points
        warned = np.array([bool(each.warnings) for each in self.outcomes])
        if warned.any():
            marks = np.tile(x[warned], len(ys)), np.concatenate([y[warned] for y in ys.values()])
            plot *= markers(marks, label="with a warning", color="#000000", **axes)
        return replace(plot, title=f"Scan of {self.label}", legend=len(labels) > 1 or bool(warned.any()))


def _spaced(slider: Slider, low: float, high: float, count: int, log: bool) -> list[Any]:
    """Evenly on the slider's own scale, and rounded as far as leaves them so."""
    exact = np.geomspace(low, high, count) if log else np.linspace(low, high, count)
    if step := whole_step(slider):
        whole = np.clip(slider.low + step * np.round((exact - slider.low) / step), low, high)
        return sorted(set(map(int, whole)))
    digits = 2 - np.floor(np.log10(np.maximum(np.gradient(exact), 1e-300))).astype(int)
    return sorted({low, high, *(round(float(value), int(each)) + 0.0 for value, each in zip(exact[1:-1], digits[1:]))})
