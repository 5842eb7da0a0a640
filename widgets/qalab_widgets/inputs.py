"""The single controls. Each stands for the notebook parameter under whose name it is given to an explorer."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as ipw
import numpy as np

import qalab as qa
from qalab import checks
from qalab_widgets.controls import Input, Settings
from qalab_widgets.source import Script

When = Callable[[Settings], bool] | None
UPLOAD_MEGABYTES = 2
PROBLEM_FORMATS = {
    "from the content": "",
    "terms: i j value (COO)": "coo",
    "matrix": "matrix",
    "max-cut graph": "maxcut",
    "Biq Mac": "biqmac",
    "OR-Library": "orlib",
    "Qubist": "qubist",
    "qbsolv": "qbsolv",
    "Matrix Market": "mtx",
    "LP": "lp",
    "printed Python": "python",
    "bqpjson": "bqpjson",
    "dimod JSON": "dimod",
    "dimod .bqm": "bqm",
}
_DECADE = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


class Slider(Input):
    """A number from `low` to `high`, to drag or to type. The range widens to hold the notebook's own value."""

    def __init__(
        self,
        value: float,
        low: float,
        high: float,
        label: str | None = None,
        help: str = "",
        *,
        step: float | None = None,
        when: When = None,
    ) -> None:
        super().__init__(value, label, help, when)
        self.low = checks.number("low", low)
        self.high = checks.number("high", high, low)
        self.step = None if step is None else checks.positive("step", step)

    def checked(self, value: Any) -> Any:
        return checks.number(self.name or self.label or "a slider's value", value)

    def stops(self) -> list[float]:
        """The round numbers at which the handle stops."""
        step = self.step or 10 ** math.floor(math.log10((self.high - self.low or 1) / 30))
        start = self.low if self.step else math.ceil(self.low / step) * step
        return [float(f"{round(stop, 14):.10g}") for stop in np.arange(start, self.high, step)]

    def _widget(self) -> ipw.Widget:
        self._stops = sorted({self.low, self.high, self.initial, *self.stops()})
        self._handle = ipw.IntSlider(self._place(), 0, len(self._stops) - 1, readout=False)
        self._box = ipw.FloatText(self.state, step=None)
        self._handle.observe(lambda change: self._entered(self._stops[change.new]), "value")
        self._box.observe(lambda change: self._entered(self._within(change.new)), "value")
        return self._row(self._handle, self._box)

    def _within(self, typed: float) -> float:
        return min(max(typed, self._stops[0]), self._stops[-1]) if math.isfinite(typed) else self.state

    def _place(self) -> int:
        return int(np.argmin(abs(np.array(self._stops) - self.state)))

    def _show(self) -> None:
        self._handle.value, self._box.value = self._place(), self.state


class LogSlider(Slider):
    """A number that people think of in decades. With `zero=True` the first stop is 0."""

    def __init__(self, value: float, low: float, high: float, *args: Any, zero: bool = False, **options: Any) -> None:
        super().__init__(value, checks.positive("low", low), high, *args, **options)
        self.zero = zero

    def stops(self) -> list[float]:
        powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
        round_numbers = (float(f"{digits}e{power}") for power in powers for digits in _DECADE)
        return [0.0] * self.zero + [stop for stop in round_numbers if self.low <= stop <= self.high]


class IntSlider(Slider):
    """A whole number. `log=True` suits counts of samples."""

    def __init__(self, value: int, low: int, high: int, *args: Any, log: bool = False, **options: Any) -> None:
        super().__init__(value, low, high, *args, **options)
        self.log = log

    def checked(self, value: Any) -> int:
        return checks.integer(self.name or self.label or "a slider's value", value, -(2**63))

    def stops(self) -> list[float]:
        if self.log:
            return [round(stop) for stop in LogSlider(1, max(self.low, 1), self.high).stops()]
        return list(range(int(self.low), int(self.high), int(self.step or 1)))

    def _within(self, typed: float) -> float:
        step = 1 if self.log else self.step or 1
        return super()._within(self.low + step * round((super()._within(typed) - self.low) / step))


class Choice(Input):
    """One of a list of values, or of {label: value}."""

    def __init__(
        self, value: Any, options: Iterable[Any], label: str | None = None, help: str = "", *, when: When = None
    ) -> None:
        self.options = dict(options) if isinstance(options, Mapping) else {str(each): each for each in options}
        super().__init__(value, label, help, when)

    def checked(self, value: Any) -> Any:
        if value not in self.options.values():
            known = ", ".join(map(repr, self.options.values()))
            raise checks.refusal(self.name or self.label or "a choice", f"one of {known}", value)
        return value

    def _widget(self) -> ipw.Widget:
        self._menu = ipw.Dropdown(options=list(self.options), index=list(self.options.values()).index(self.state))
        self._menu.observe(lambda change: self._entered(self.options[change.new]), "value")
        return self._row(self._menu)

    def _show(self) -> None:
        self._menu.index = list(self.options.values()).index(self.state)


class Toggle(Input):
    """True or False."""

    def __init__(self, value: bool, label: str | None = None, help: str = "", *, when: When = None) -> None:
        super().__init__(value, label, help, when)

    def checked(self, value: Any) -> bool:
        return checks.flag(self.name or self.label or "a toggle", value)

    def _widget(self) -> ipw.Widget:
        self._box = ipw.Checkbox(self.state, indent=False)
        self._box.observe(lambda change: self._entered(change.new), "value")
        return self._row(self._box)

    def _show(self) -> None:
        self._box.value = self.state


class Bits(Input):
    """A bit string, with a button for each bit. `length(settings)` makes it follow a size that can change."""

    def __init__(
        self,
        value: str,
        label: str | None = None,
        help: str = "",
        *,
        length: Callable[[Settings], int] | None = None,
        when: When = None,
    ) -> None:
        super().__init__(value, label, help or "Click a spin to flip it: 0 is up and 1 is down.", when)
        self.length, self._fitted = length, False

    def checked(self, value: Any) -> str:
        if not isinstance(value, str) or set(value) - {"0", "1"}:
            raise checks.refusal(self.name or self.label or "a bit string", 'text made of "0" and "1"', value)
        return value

    def follow(self, settings: Settings) -> None:
        if self.length is None:
            return
        try:
            length = self.length(settings)
        except qa.InputError:
            return  # the computation meets the same refusal, and reports it
        if not self._fitted and len(self.state) > length:
            checks.bit_string(self.name, self.state, length)
        self._fitted = True
        self.set(self.state[:length].ljust(length, "0"))

    def _widget(self) -> ipw.Widget:
        self._buttons = ipw.HBox().add_class("qa-bits")
        self._show()
        return self._row(self._buttons)

    def _show(self) -> None:
        buttons = list(self._buttons.children)
        for place in range(len(buttons), len(self.state)):
            buttons.append(ipw.Button(tooltip=f"Qubit {place}. {self.help}"))
            buttons[-1].on_click(lambda _, place=place: self._flip(place))
        for button, bit in zip(buttons, self.state):
            button.description, button.button_style = bit, "primary" if bit == "1" else ""
        self._buttons.children = buttons[: len(self.state)]

    def _flip(self, place: int) -> None:
        self._entered("".join("10"[int(bit)] if i == place else bit for i, bit in enumerate(self.state)))


class File(Input):
    """`reader(file)` for an upload or for the path that the notebook gave, and None if there is neither.

    The reader is `qa.read_curve` unless another is given. A visitor can upload, but can never name a path.
    """

    def __init__(
        self,
        value: str | None = "",
        label: str | None = None,
        help: str = "",
        *,
        reader: Callable[[Any], Any] | None = None,
        when: When = None,
    ) -> None:
        super().__init__(value, label, f"{help} At most {UPLOAD_MEGABYTES} MB.".strip(), when)
        self.reader = reader or qa.read_curve

    def checked(self, value: Any) -> Any:
        if isinstance(value, str | os.PathLike | None):
            return os.fspath(value or "")
        return checks.instance(self.name or "a file", value, qa.Upload, "qa.Upload(name, content), or a path")

    @property
    def parameter(self) -> str:
        return file_name(self.state)

    def make(self, state: Any) -> Any:
        if not isinstance(state, str) and len(state.content) > UPLOAD_MEGABYTES * 2**20:
            raise qa.InputError(f"{state.name} is larger than {UPLOAD_MEGABYTES} MB, the limit for an upload")
        return None if state == "" else self.reader(state)

    def python(self, state: Any, script: Script) -> str:
        return "None" if state == "" else f"{script.expression(self.reader, 'reader')}({file_name(state)!r})"

    def _widget(self) -> ipw.Widget:
        self._picker = ipw.FileUpload(description="Upload")
        self._name = ipw.HTML().add_class("qa-file")
        self._remove = ipw.Button(description="×", tooltip="Stop using this file").add_class("qa-remove")
        self._picker.observe(self._uploaded, "value")
        self._remove.on_click(lambda _: self._entered(""))
        self._show()
        return self._row(self._picker, self._name, self._remove)

    def _uploaded(self, change: Any) -> None:
        for file in change.new[:1]:
            content = bytes(file["content"][: UPLOAD_MEGABYTES * 2**20 + 1])
            self._picker.value = ()  # frees the bytes, and lets the same file be chosen again
            self._entered(qa.Upload(Path(file["name"]).name, content))

    def _show(self) -> None:
        name = escape(Path(self.parameter).name)
        self._name.value = f'<span title="{name}">{name}</span>' if name else f"<i>up to {UPLOAD_MEGABYTES} MB</i>"
        self._remove.layout.display = None if name else "none"


def file_name(state: Any) -> str:
    """The path that the notebook gave, or the name of an upload."""
    return state if isinstance(state, str) else state.name
