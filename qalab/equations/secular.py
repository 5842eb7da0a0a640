"""The secular adiabatic master equation (thesis, chapter 1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qalab.compiled import kernel
from qalab.equations.coupling import Coupling
from qalab.equations.equation import Dissipator, Generator
from qalab.frames.frame import Frame


@dataclass(frozen=True)
class Secular:
    """D(rho) = -i [H_LS, rho] + sum_{k,w} gamma(w) (L rho L^+ - {L^+ L, rho}/2), where L is the part of A_k at w."""

    name, steady = "secular", True

    def at(self, couplings: Sequence[Coupling], frame: Frame, time: float) -> Generator:
        shifts = [_lamb_shift(each, frame) for each in couplings if each.bath.lamb_shift]
        return Generator(dissipator(couplings, frame), sum(shifts[1:], shifts[0]) if shifts else None)


def dissipator(couplings: Sequence[Coupling], frame: Frame) -> Dissipator:
    """The jumps of all the baths, whose channels are numbered on from one bath to the next."""
    parts, frames = [], couplings[0].frames
    for coupling in couplings:
        found = coupling.transitions(frame)
        parts.append(_weigh(found.with_guards, coupling.rates(frame), frame.cluster))
    jumps, loss, rates = parts[0]
    for more in parts[1:]:
        jumps, loss, rates = np.concatenate([jumps, more[0]], axis=2), loss + more[1], rates + more[2]
    if found.groups is None:
        order = found.frequency[: frames.levels, : frames.levels].argsort(None)
        found.groups = _grouped(found.frequency, order, frames.levels, frames.resolution)
    return Dissipator(jumps, loss, *found.groups, frames.sector, rates, jumps)


def _lamb_shift(coupling: Coupling, frame: Frame) -> np.ndarray:
    """H_LS = sum S(w) L^+ L, between the kept levels."""
    kept = _within_clusters(coupling.transitions(frame).with_guards, coupling.shift(frame), frame.cluster)
    return kept + coupling.shift_by_dropped(frame) * (frame.cluster[:, None] == frame.cluster)


@kernel(error_model="numpy")
def _weigh(elements: np.ndarray, gamma: np.ndarray, cluster: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The jumps, the loss and the rates, from the elements by (k, a, b)."""
    kept = len(cluster)
    jumps, rates = np.empty((kept, kept, len(elements)), elements.dtype), np.empty(gamma.shape)
    for a in range(len(gamma)):
        for b in range(len(gamma)):
            root, rate = np.sqrt(gamma[a, b]), 0.0
            for k in range(len(elements)):
                jump = root * elements[k, a, b]
                rate += jump.real**2 + jump.imag**2
                if a < kept and b < kept:
                    jumps[a, b, k] = jump
            rates[a, b] = rate
    return jumps, _within_clusters(elements, gamma, cluster), rates


@kernel()
def _within_clusters(elements: np.ndarray, weight: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """sum over a and k of weight[a, b] conj(elements[k, a, b]) elements[k, a, d], for degenerate b and d."""
    total = np.zeros((len(cluster), len(cluster)), elements.dtype)
    for b in range(len(cluster)):
        for d in range(cluster[b], len(cluster)):
            if cluster[d] != cluster[b]:
                break
            entry = total[b, d]
            for a in range(len(cluster)):
                for k in range(len(elements)):
                    entry += weight[a, b] * elements[k, a, b].conjugate() * elements[k, a, d]
            total[b, d] = entry
    return total


@kernel()
def _grouped(frequency: np.ndarray, order: np.ndarray, kept: int, resolution: float) -> tuple[np.ndarray, np.ndarray]:
    """Every (a, b) of the kept levels by rising frequency; and where each Bohr frequency begins, and the end."""
    pairs, starts = np.empty((len(order), 2), np.int32), np.empty(len(order) + 1, np.int32)
    count, last = 0, -np.inf
    for i in range(len(order)):
        pairs[i, 0], pairs[i, 1] = pair = divmod(np.uint32(order[i]), np.uint32(kept))
        if frequency[pair] - last > resolution:
            starts[count] = i
            count += 1
        last = frequency[pair]
    starts[count] = len(order)
    return pairs, starts[: count + 1]
