"""A control that gives the twin of a real annealer."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import qalab as qa
from qalab_widgets.controls import Control, Group, Offer, Settings, members
from qalab_widgets.inputs import Choice, Toggle
from qalab_widgets.source import Script

TWINS = {"DW_2000Q_6": "dw2000q_6", "Advantage2_system1": "advantage2_system1"}
INGREDIENTS = {
    "width": ("Slow noise", "Low-frequency noise makes a peak in the rate at small fields."),
    "loss": ("Loss in ω²", "As from charge noise. It keeps the rate up at large fields."),
    "noise_growth": ("Noise grows with B", "A qubit feels flux noise through its current, which grows in the anneal."),
    "a_scale": ("Factor on A", "The tunnelling is weaker than the published schedule says."),
    "bandwidth": ("Filter on s(t)", "The control line rounds off the corners of the protocol."),
    "sigma_h": ("Errors in h", "Each qubit's field is off by its own fixed amount."),
    "sigma_s": ("Errors in s", "Each qubit runs a little ahead of the schedule, or behind it."),
}


class DeviceControl(Group):
    """A `qa.Device`, from `device_name` (a function of `qa.devices`) and a switch for each ingredient, `with_width`,
    `with_loss`, `with_noise_growth`, `with_a_scale`, `with_bandwidth`, `with_sigma_h` and `with_sigma_s`.

    If it `replaces` some controls, it also offers the name "none", which gives None, and shows them only then.
    """

    def __init__(self, *, replaces: Iterable[Control] = (), **given: Any) -> None:
        def ideal(settings: Settings) -> bool:
            return settings.get("device_name") == "none"

        others, help = list(replaces), "A model of a real processor, with its own schedule, bath and imperfections."
        names = {"None: the ideal bath": "none"} | TWINS if others else TWINS
        offers: dict[str, Offer] = {"device_name": ("dw2000q_6", lambda v: Choice(v, names, "Twin of", help))}
        for name, (label, tip) in INGREDIENTS.items():
            offers[f"with_{name}"] = True, partial(Toggle, label=label, help=tip, when=lambda now: not ideal(now))
        for control in others:
            control.when = ideal
        super().__init__(None, "Device", **members(given, **offers))

    def build(self, device_name: str, **switches: bool) -> qa.Device | None:
        off = [name.removeprefix("with_") for name, on in switches.items() if not on]
        return None if device_name == "none" else getattr(qa.devices, device_name)().without(*off)

    def code(self, script: Script, device_name: str, **switches: str) -> str:
        off = ", ".join(repr(name.removeprefix("with_")) for name, on in switches.items() if on == "False")
        name = device_name.strip("'\"")
        return "None" if name == "none" else f"qa.devices.{name}()" + f".without({off})" * bool(off)
