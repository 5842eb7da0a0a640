"""A cheap and generous estimate of how far the secular equation's answer may be from ULE's."""

import numpy as np

from qalab.equations.coupling import Coupling
from qalab.methods.splitting.stepper import Node


class NotSecular(Exception):
    """The estimate has passed its limit."""


class Screen:
    """Follows a secular run. A dropped term of size m between frequencies w apart matters as far as m rivals w.

    - Between two levels, it changes their rate by the part m^2 / (m^2 + w^2).
    - Between two Bohr frequencies, it changes a coherence by the part m / w.
    - It holds a coherence of m / w, which the final measurement sees. A Lamb shift turns the levels by as much.
    """

    def __init__(self, couplings: list[Coupling], duration: float, limit: float) -> None:
        self.couplings, self.duration, self.limit = couplings, duration, limit
        self.time = self.rate = self.in_rates = self.in_coherences = self.held = 0.0

    @property
    def estimate(self) -> float:
        """Of the error in a probability, if the run ends here."""
        return self.in_rates + self.in_coherences + self.held

    def follow(self, node: Node, rho: np.ndarray) -> None:
        """Count the time up to a node."""
        (jumps, loss, pairs, starts, _, rates, _), frame, kept = node.generator.secular, node.frame, len(rho)
        populations, frequency = abs(rho.diagonal()), frame.energies[:kept] - frame.energies[:kept, None]
        apart = (frame.cluster[:, None] != frame.cluster) & self.couplings[0].frames.same_sector
        flat, own, out = jumps.transpose(1, 0, 2).reshape(kept, -1), jumps.diagonal().T, loss.diagonal().real
        mixing = (rates[:kept, :kept] + abs(flat.conj() @ flat.T)) * apart
        width = mixing + (out[:, None] + out) / 2 - (own.conj() @ own.T).real  # how fast each coherence decays
        scale = 1 / (width**2 + frequency**2 + 1e-300)
        rate = ((mixing**3 + rates[:kept, :kept] * apart * width**2) * scale @ populations).sum()
        self.in_rates += (rate + self.rate) / 2 * (node.point.time - self.time)
        self.time, self.rate, self.held = node.point.time, rate, (mixing * np.sqrt(scale) @ populations).sum()
        gaps = np.diff(frequency[pairs[starts[:-1], 0], pairs[starts[:-1], 1]], prepend=-np.inf, append=np.inf)
        nearest, fastest = np.repeat(np.minimum(gaps[1:], gaps[:-1]), np.diff(starts)), out.max() + 1e-300
        shares = np.minimum(fastest / np.hypot(fastest, nearest), fastest * self.duration)
        changed = (abs(rho) * apart)[pairs[:, 0], pairs[:, 1]] @ shares / 2
        for coupling in (each for each in self.couplings if each.bath.lamb_shift):
            elements = coupling.transitions(frame).elements
            shift = np.tensordot(elements.conj(), coupling.shift(frame)[:kept, :, None] * elements, ([0, 2], [0, 2]))
            changed += (np.minimum(abs(shift) * np.sqrt(scale), abs(shift) * self.duration) * apart @ populations).sum()
        self.in_coherences = max(self.in_coherences, changed)
        if self.in_rates + self.in_coherences > self.limit:
            raise NotSecular
