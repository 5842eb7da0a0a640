"""Carries the fast coherences that a long implicit step would damp, with their exact phases.

They turn with the closed system's propagator and decay at their own rates. What they feed into other elements is
taken to first order, with the oscillating integrals in closed form. The second order is estimated.
"""

import numpy as np

from qalab.compiled import kernel
from qalab.equations.full import Terms, entry
from qalab.frames.algebra import adjoint
from qalab.methods.splitting.stepper import Node, Step

MOST_TERMS = 2**22  # of the first-order feed


def feed(node: Node, oscillation: np.ndarray, time: float, negligible: float) -> tuple[np.ndarray, ...]:
    """This node's share of what the oscillations feed into rho, in a step of `time` ns from it or back to it.

    Then, for each oscillation: the part of it that the slow elements miss, and its error of frequency in rad/ns.
    Only the largest are counted, and none below `negligible`.
    """
    if (most := 2 * max(1, MOST_TERMS // node.generator.right.size)) < oscillation.size:
        negligible = max(negligible, np.partition(abs(oscillation), -most - 1, None)[-most - 1])
    frequency = node.frequency - node.generator.diagonal.imag
    return _feed(node.generator.terms, frequency, oscillation, time, negligible)


@kernel(error_model="numpy", fastmath={"contract"})
def _feed(terms: Terms, frequency: np.ndarray, oscillation: np.ndarray, time: float, negligible: float) -> tuple:
    size, sector, length, speed = len(oscillation), terms[3], abs(time), 0.0
    fed, waves, missed, shift = (
        np.zeros_like(oscillation),
        np.empty_like(oscillation),
        frequency.copy(),
        frequency.copy(),
    )
    for a in range(size):
        speed = max(speed, abs(terms[2][a, a].real))
        for c in range(size):
            waves[a, c] = np.exp(1j * time * frequency[a, c])
    for b in range(size):
        for d in range(b + 1):
            lost, moved = speed / max(abs(frequency[b, d]), 1 / length), speed
            if b != d and abs(oscillation[b, d]) > negligible:
                lost = moved = 0.0
                for a in range(size):
                    for c in range(size):
                        if sector[a] != sector[c] or (a == b and c == d):
                            continue
                        rate, x = entry(terms, a, c, b, d), time * (frequency[a, c] - frequency[b, d])
                        # int (1 - u) exp(ixu) du. Far from resonance, the other end's phase is unknown and fades.
                        square, wave = x * x, waves[a, c] * waves[d, b]
                        ramp = 0.5 + 1j * x / 6 if square < 1e-5 else (1 + 1j * x - wave) * (1 / square)
                        term = (
                            rate
                            * oscillation[b, d]
                            * (ramp + 1j * x * square / 1296)
                            * (length / (1 + square**2 / 1296))
                        )
                        fed[a, c] += term
                        fed[c, a] += term.conjugate()
                        reach = length * abs(x) / (1 + square)
                        second = (rate.real**2 + rate.imag**2) * reach
                        moved, lost = moved + second, lost + second * reach * (abs(time * frequency[a, c]) <= 1)
            missed[b, d] = missed[d, b] = lost
            shift[b, d] = shift[d, b] = moved
    return fed, missed, shift


def turned(step: Step, oscillation: np.ndarray) -> np.ndarray:
    """Coherences after a step of the closed system, with their own decay and Lamb shift."""
    return _turned(step.unitary, oscillation, step.start.generator.diagonal, step.end.generator.diagonal, step.duration)


@kernel()
def _turned(unitary: np.ndarray, rho: np.ndarray, first: np.ndarray, last: np.ndarray, time: float) -> np.ndarray:
    return _fade(unitary @ _fade(rho.copy(), first, time / 2) @ adjoint(unitary), last, time / 2)


@kernel()
def _fade(rho: np.ndarray, rates: np.ndarray, time: float) -> np.ndarray:
    for a in range(len(rho)):
        for c in range(a):
            rho[a, c] *= np.exp(rates[a, c] * time)
            rho[c, a] = rho[a, c].conjugate()
    return rho
