"""Carries the fast coherences that a long implicit step would damp, with their exact phases.

They turn with the closed system's propagator and decay at their own rates. What they feed into other elements is
taken to first order, with the oscillating integrals in closed form. The second order is estimated.
"""

import numpy as np

from qalab.equations.memory import ramp
from qalab.methods.collocation.radau import bohr
from qalab.methods.splitting.stepper import Node, Step

MOST_TERMS = 2**18  # of the first-order feed


class Feed:
    """What the oscillations at a node feed into every element of rho, in a step of `time` ns from it or back to it.

    Only the largest are counted, and none below `negligible`.
    """

    def __init__(self, node: Node, oscillation: np.ndarray, time: float, negligible: float) -> None:
        generator, size, levels = node.generator, np.triu(abs(oscillation), 1), np.arange(len(oscillation))
        count = min(int((size > negligible).sum()), max(1, MOST_TERMS // size.size))
        self.largest = b, d = np.unravel_index(np.argsort(-size, None)[:count], size.shape)
        self.rates = generator.entries(levels[:, None, None], levels[:, None], b, d) * generator.same_sector[..., None]
        self.rates[b, d, np.arange(count)] = 0
        frequency = bohr(node) - generator.diagonal.imag
        self.node, self.time, self.angles = node, abs(time), time * (frequency[..., None] - frequency[b, d])

    def __call__(self, oscillation: np.ndarray) -> np.ndarray:
        """This node's share of the step. Many radians from resonance the far end's phase is unknown, and left out."""
        x = self.angles
        cube = x * x * x / 6**4
        half = self.time * (self.rates * ((ramp(x) + 1j * cube) / (1 + x * cube))) @ oscillation[self.largest]
        return half + half.conj().T

    def left_out(self, fast: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each oscillation: the part of it that the slow elements miss, and its error of frequency in rad/ns."""
        speed = abs(self.node.generator.loss).max()
        missed, shift = speed / np.maximum(abs(bohr(self.node)), 1 / self.time), np.full(fast.shape, speed)
        reach = self.time * abs(self.angles) / (1 + self.angles**2)
        shifts = (self.rates.real**2 + self.rates.imag**2) * reach
        for each, values in ((missed, (shifts * reach)[~fast].sum(axis=0)), (shift, shifts.sum(axis=(0, 1)))):
            each[self.largest] = each[self.largest[::-1]] = values
        return missed, shift


def turned(step: Step, oscillation: np.ndarray) -> np.ndarray:
    """Coherences after a step of the closed system, with their own decay and Lamb shift."""
    apart = step.duration / 2 * (1 - np.eye(len(oscillation)))
    first, last = (np.exp(apart * node.generator.diagonal) for node in (step.start, step.end))
    return step.unitary @ (oscillation * first) @ step.unitary.conj().T * last
