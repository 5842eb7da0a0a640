"""A slider whose end follows other controls."""

from collections.abc import Callable
from typing import Any

from qalab import checks
from qalab_widgets.controls import Settings
from qalab_widgets.inputs import IntSlider


class UpTo(IntSlider):
    """A whole number from `low` to `high(settings)`. When that falls below the value, the value goes down with it."""

    def __init__(self, value: int, low: int, high: Callable[[Settings], int], *args: Any, **options: Any) -> None:
        super().__init__(value, low, max(low, checks.integer("a slider's value", value, -(2**63))), *args, **options)
        self._end, self._followed = high, False

    def follow(self, settings: Settings) -> None:
        self.high = max(self.low, self._end(settings))
        if not self._followed:  # a notebook's own parameters are never changed in silence
            checks.integer(self.name, self.state, int(self.low), int(self.high))
        self._followed = True
        self.set(min(self.state, self.high))

    def _show(self) -> None:
        self._stops = [*self.stops(), int(self.high)]
        self._handle.max = len(self._stops) - 1
        super()._show()
