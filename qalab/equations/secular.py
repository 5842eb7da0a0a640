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
    parts = []
    for coupling in couplings:
        found = coupling.transitions(frame)
        gamma = coupling.rates(frame)
        parts.append((*_weigh(found.elements.copy(), gamma, frame.cluster), gamma * found.strength))
    jumps, loss, rates = parts[0]
    for more in parts[1:]:
        jumps, loss, rates = np.concatenate([jumps, more[0]], axis=2), loss + more[1], rates + more[2]
    return Dissipator(jumps, loss, *coupling.groups(frame), coupling.frames.sector, rates, jumps)


def _lamb_shift(coupling: Coupling, frame: Frame) -> np.ndarray:
    """H_LS = sum S(w) L^+ L, between the kept levels."""
    kept = _within_clusters(coupling.transitions(frame).elements.copy(), coupling.shift(frame), frame.cluster)
    return kept + coupling.shift_by_dropped(frame) * (frame.cluster[:, None] == frame.cluster)


@kernel(error_model="numpy")
def _weigh(elements: np.ndarray, gamma: np.ndarray, cluster: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The jumps, written over the elements, and the loss."""
    loss = _within_clusters(elements, gamma, cluster)
    for a in range(len(elements)):
        for b in range(len(elements)):
            root = np.sqrt(gamma[a, b])
            for k in range(elements.shape[2]):
                elements[a, b, k] *= root
    return elements, loss


@kernel()
def _within_clusters(elements: np.ndarray, weight: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """sum over a and k of weight[a, b] conj(elements[a, b, k]) elements[a, d, k], for degenerate b and d."""
    total = np.zeros((len(cluster), len(cluster)), elements.dtype)
    for b in range(len(cluster)):
        for d in range(cluster[b], len(cluster)):
            if cluster[d] != cluster[b]:
                break
            entry = total[b, d]
            for a in range(len(cluster)):
                for k in range(elements.shape[2]):
                    entry += weight[a, b] * elements[a, b, k].conjugate() * elements[a, d, k]
            total[b, d] = entry
    return total
