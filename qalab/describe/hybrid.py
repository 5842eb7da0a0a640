"""An Ohmic bath with noise at low frequencies, as macroscopic resonant tunnelling (MRT) measures it."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from qalab import checks
from qalab.describe.bath import Ohmic
from qalab.errors import InputError
from qalab.units import GHz, mK


@dataclass(frozen=True, eq=False, repr=False)
class Hybrid(Ohmic):
    """An `Ohmic` bath, and slow Gaussian noise of r.m.s. `width` W in the energy of a flip. All are in rad/ns.

    The slow noise alone gives a flip the line sqrt(2 pi) / W exp(-(w - W^2/2T)^2 / 2W^2). Only the polaron equation
    takes it. `rate` is that of the Ohmic part.
    """

    width: float = 0.3 * GHz
    _: KW_ONLY
    coupling: Any = "independent"
    lamb_shift: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, width=checks.number("width", self.width, 0))
        if self.width and not self.temperature:
            raise InputError("a width W shifts the line by W^2/2T, so it needs a temperature above 0")

    def __repr__(self) -> str:
        numbers = f"eta {self.eta:g}, cutoff {self.cutoff / GHz:.4g} GHz, {self.temperature / mK:.4g} mK"
        return f"Hybrid({numbers}, width {self.width / GHz:.4g} GHz, {self._shown_options()})"
