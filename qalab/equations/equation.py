"""What a method may ask of a master equation, d rho/dt = -i [H, rho] + D(rho)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from qalab.compiled import kernel
from qalab.equations.coupling import Coupling
from qalab.frames.frame import Frame


class Dissipator(NamedTuple):
    """D(rho) = sum over k and w of L rho L^+ - {L^+ L, rho}/2, where L is the part of jumps[:, :, k] at frequency w."""

    jumps: np.ndarray  # sqrt(gamma(E_b - E_a)) <a|A_k|b>, by (a, b, k)
    loss: np.ndarray  # sum L^+ L, which connects degenerate levels only
    pairs: np.ndarray
    starts: np.ndarray
    sector: np.ndarray
    rates: np.ndarray  # the total rate of b -> a, guard levels included
    level_jumps: np.ndarray  # stand in for `jumps` where rho joins equal energies; see feedback.py


@dataclass(slots=True)
class Generator:
    """D at one instant, between the kept levels of its frame."""

    secular: Dissipator  # the part that commutes with H, as jump operators
    shift: np.ndarray | None  # and as a Lamb shift

    @property
    def rates(self) -> np.ndarray:
        """The total rate of b -> a, guard levels included."""
        return self.secular.rates

    def apply(self, rho: np.ndarray) -> np.ndarray:
        """D(rho), for a stack of matrices."""
        change = _dissipate(self.secular, np.ascontiguousarray(rho, complex))
        return change if self.shift is None else change - 1j * (self.shift @ rho - rho @ self.shift)


@runtime_checkable
class Equation(Protocol):
    """A master equation. One that does not depend on `time` may set `steady = True`, and then a pause is one step."""

    def at(self, couplings: Sequence[Coupling], frame: Frame, time: float) -> Any:
        """What the baths do at `time` ns, when H has the levels of `frame`: a Generator or a FullGenerator."""


@kernel(forceinline=True)
def entry(jumps: np.ndarray, loss: np.ndarray, a: int, c: int, b: int, d: int) -> complex:
    """How fast rho[b, d] feeds rho[a, c]."""
    total = -0.5 * (loss[a, b] * (c == d) + loss[d, c] * (a == b))
    for k in range(jumps.shape[2]):
        total += jumps[a, b, k] * jumps[c, d, k].conjugate()
    return total


@kernel()
def _dissipate(dissipator: Dissipator, rho: np.ndarray) -> np.ndarray:
    jumps, loss, pairs, starts, sector, _, level_jumps = dissipator
    change = np.zeros_like(rho)
    for group in range(len(starts) - 1):
        own = level_jumps if 2 * group == len(starts) - 2 else jumps
        for i in range(starts[group], starts[group + 1]):
            for j in range(starts[group], starts[group + 1]):
                a, c, b, d = pairs[i, 0], pairs[i, 1], pairs[j, 0], pairs[j, 1]
                if sector[a] == sector[c] and sector[b] == sector[d]:
                    rate = entry(own, loss, a, c, b, d)
                    for n in range(len(rho)):
                        change[n, a, c] += rate * rho[n, b, d]
    return change
