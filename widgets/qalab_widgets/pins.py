"""Earlier views that an explorer keeps, each under a name, to compare with the present one."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import ipywidgets as ipw
import pandas as pd

from qalab_widgets.controls import Settings
from qalab_widgets.owner import differences, note
from qalab_widgets.view import Plot, View

COLORS = ("#000000", "#7b00d4", "#c40000", "#007a1f", "#a35c00")  # dark, since pinned curves are drawn faint
NAME_LETTERS = 24


@dataclass(eq=False)
class Pin:
    """A view, and the settings that gave it."""

    name: str
    view: View
    settings: Settings
    color: str
    about: ipw.HTML = field(default_factory=ipw.HTML)
    row: ipw.HBox = field(default_factory=ipw.HBox)


class Pins:
    """The pins, with a row of widgets for each. `changed()` is called when one is added, renamed or removed.

    A lone pin keeps the colours of its curves. Of several, each has one colour, which its row and the legends show.
    """

    def __init__(self, changed: Callable[[], None]) -> None:
        self.kept: list[Pin] = []
        self.widget, self._changed = ipw.HBox().add_class("qa-pins"), changed

    @property
    def full(self) -> bool:
        return len(self.kept) == len(COLORS)

    @property
    def views(self) -> dict[str, View]:
        return {pin.name: pin.view for pin in self.kept}

    def add(self, view: View, settings: Settings) -> None:
        if self.full:
            return
        names = (f"pinned {letter}".strip() for letter in " BCDE")
        color = next(each for each in COLORS if all(each != pin.color for pin in self.kept))
        pin = Pin(next(name for name in names if name not in self.views), view, settings, color)
        name = ipw.Text(pin.name, continuous_update=False, tooltip="The name of this pin. Type another")
        remove = ipw.Button(description="×", tooltip="Remove this pin").add_class("qa-remove")
        name.observe(lambda change: self._rename(pin, change), "value")
        remove.on_click(lambda _: self.remove(pin))
        pin.row.add_class("qa-pin").children = [name, remove, pin.about]
        self._keep([*self.kept, pin])

    def remove(self, *pins: Pin) -> None:
        if pins:
            self._keep([pin for pin in self.kept if pin not in pins])
        for pin in pins:
            for widget in (*pin.row.children, pin.row):
                widget.close()

    def describe(self, settings: Settings) -> None:
        """Say how each pin differs from the view of these settings."""
        for pin in self.kept:
            pin.about.value = note(differences(pin.settings, settings) or "these settings")

    def behind(self, view: View) -> View:
        """The view, with each plot over the pinned ones in its place."""
        return replace(view, panels=tuple(self._behind(panel, place) for place, panel in enumerate(view.panels)))

    def to_frame(self, view: View) -> pd.DataFrame:
        """The rows of the view, then those of each pin, with its name in the column `pin`."""
        pinned = [pin.view.to_frame().assign(pin=pin.name) for pin in self.kept]
        return pd.concat([view.to_frame(), *pinned], ignore_index=True)

    def _behind(self, panel: Any, place: int) -> Any:
        for pin in self.kept:
            earlier = dict(enumerate(pin.view.panels)).get(place)
            if isinstance(panel, Plot) and isinstance(earlier, Plot):
                faint = [replace(each, pinned=pin.name) for each in panel.over(earlier).series[len(panel.series) :]]
                if len(self.kept) == 1:
                    return replace(panel, series=(*panel.series, *faint))
                # Drawn first, or their colours would hide those of the curves that have not changed.
                panel = replace(panel, series=(*(replace(each, color=pin.color) for each in faint), *panel.series))
        return panel

    def _rename(self, pin: Pin, change: Any) -> None:
        name = " ".join("".join(filter(str.isprintable, change.new[:200])).split())[:NAME_LETTERS].strip()
        if name and name not in self.views:
            pin.name = name
            self._changed()
        elif name and name != pin.name:
            pin.about.value = note(f"Another pin is named {name}.")
        change.owner.value = pin.name

    def _keep(self, pins: list[Pin]) -> None:
        self.kept, self.widget.children = pins, [pin.row for pin in pins]
        for pin in pins:
            pin.row.layout.border_left = f"6px solid {pin.color}66" if len(pins) > 1 else None
        self._changed()
