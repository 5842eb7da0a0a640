"""What feedback does to a bath's dissipator.

The detector tells the channel k and the two energies of an excitation, so a detected jump is L = P_a A_k P_b, where
the P project on whole degenerate levels. The polar form L = V |L| gives the operator that undoes it, F = V^+.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from qalab import checks
from qalab.describe.bath import Environment
from qalab.describe.feedback import Feedback
from qalab.equations.coupling import Coupling
from qalab.equations.equation import Generator
from qalab.equations.secular import Secular
from qalab.frames.frame import Frame
from qalab.models.model import Model
from qalab.models.operators import tensor


def corrections(model: Model, baths: Sequence[Environment], feedback: Feedback) -> np.ndarray:
    """The Kraus operators by (channel, operator, row, column); one channel stands for all if they share them."""
    kraus, qubits = feedback.kraus, model.qubits
    if feedback.in_eigenbasis or kraus.shape[1] == model.dimension:
        return kraus[None]
    local = all(bath.coupling == "independent" and bath.correlation is None for bath in baths)
    if kraus.shape[1] != 2 or qubits is None or not local:
        expected = f"in the energy basis or {model.dimension} by {model.dimension}"
        expected += ", or 2 by 2 if each qubit has a bath of its own" * ((qubits or 0) > 1)
        shown = feedback.action if isinstance(feedback.action, str) else kraus.shape[1:]
        raise checks.refusal("the feedback's action", expected, shown)
    around = [(np.eye(2**qubit), np.eye(2 ** (qubits - qubit - 1))) for qubit in range(qubits)]
    return np.array([[tensor([left, each, right]).toarray() for each in kraus] for left, right in around * len(baths)])


def isometries(jumps: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """V for every transition, laid out like the jumps. Between two lone levels it is the phase of the element."""
    result = jumps / np.maximum(abs(jumps), 1e-300)
    for rows, columns in _blocks(cluster):
        if rows.shape[2] * columns.shape[3] > 1:
            left, values, right = np.linalg.svd(np.moveaxis(jumps[rows, columns], -1, 2), full_matrices=False)
            coupled = values > 1e-6 * values[..., :1]
            result[rows, columns] = np.moveaxis((left * coupled[..., None, :]) @ right, 2, -1)
    return result


@dataclass(frozen=True, eq=False)
class InstantFeedback:
    """Feedback without delay: a detected jump L becomes the jumps K L.

    Like the bath itself, they keep only their secular part: they make no coherence between different energies.
    """

    feedback: Feedback
    kraus: np.ndarray  # its `corrections`
    name, steady = "secular", True

    def at(self, couplings: Sequence[Coupling], frame: Frame, time: float) -> Generator:
        generator = Secular().at(couplings, frame, time)
        plain, cluster, efficiency = generator.secular, frame.cluster, self.feedback.efficiency
        upward = (cluster[:, None] > cluster)[..., None]
        seen = plain.jumps * upward * np.sqrt(efficiency)
        missed = plain.jumps * np.where(upward, np.sqrt(1 - efficiency), 1)
        if self.feedback.in_eigenbasis:  # K L = K_01 V^+ L + K_11 L
            back, stay = np.linalg.norm(self.kraus[0, :, :, 1], axis=0)
            undone = _followed_by(isometries(seen, cluster).T.conj()[:, None], seen, cluster)
            parts = [missed, stay * seen, back * undone * (cluster[:, None] == cluster)[..., None]]
        else:
            basis = couplings[0].frames.space.lift(frame.kept)
            parts = [missed, _followed_by(basis.conj().T @ self.kraus @ basis, seen, cluster)]
        every = np.ascontiguousarray(np.concatenate(parts, axis=2))
        missed, loss = missed.astype(every.dtype), plain.loss.astype(every.dtype)
        return Generator(plain._replace(jumps=missed, loss=loss, level_jumps=every), generator.shift)


@dataclass(frozen=True)
class Depolarised:
    """The bath, and beside it a jump at `rate` to any level, the higher ones twice as often as the lowest.

    Delayed feedback has no master equation, and can leave a trajectory in levels that the bath alone would not fill.
    Steps that are chosen for this dissipator are short enough for those levels too.
    """

    rate: float
    name, steady = "secular", True

    def at(self, couplings: Sequence[Coupling], frame: Frame, time: float) -> Generator:
        generator = Secular().at(couplings, frame, time)
        plain, levels = generator.secular, np.arange(len(frame.cluster))
        height = frame.energies[frame.cluster] - frame.energies[0]
        share = 1 + height / max(height[-1], couplings[0].frames.resolution)
        place = levels - frame.cluster  # degenerate levels need channels of their own, or they would interfere
        size = place.max() + 1
        mixing = np.zeros((len(levels), len(levels), size**2))
        mixing[levels[:, None], levels, size * place[:, None] + place] = np.sqrt(share / share.sum())[:, None]
        every = np.concatenate([plain.jumps, np.sqrt(self.rate) * mixing], axis=2)
        loss = plain.loss + self.rate * np.eye(len(levels))
        return Generator(plain._replace(loss=loss, level_jumps=every), generator.shift)


def _followed_by(operators: np.ndarray, seen: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """Few channels that act, from one energy to another, as all the products operators[k, m] P_a seen[:, :, k] do."""
    firsts = np.unique(cluster)
    operators = np.broadcast_to(operators, (seen.shape[2], *operators.shape[1:]))
    if len(firsts) == len(cluster):
        rates = (abs(operators) ** 2).sum(axis=1) @ (abs(seen) ** 2).transpose(2, 0, 1)
        return np.sqrt(rates.sum(axis=0))[..., None]
    products = np.add.reduceat(np.einsum("kmca,abk->cbakm", operators, seen), firsts, axis=2)
    products = products.reshape(len(cluster), len(cluster), -1)
    result = np.zeros_like(products[..., : np.bincount(cluster).max() ** 2], order="C")
    for rows, columns in _blocks(cluster):
        block = products[rows, columns]
        fewer: Any = np.linalg.qr(block.reshape(*block.shape[:2], -1, block.shape[4]).swapaxes(2, 3), mode="r")
        result[rows, columns, : fewer.shape[2]] = fewer.swapaxes(2, 3).reshape(*block.shape[:4], -1)
    return result


def _blocks(cluster: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Indices that take all the blocks of one shape from a matrix, by (row cluster, column cluster, row, column)."""
    firsts, sizes = np.unique(cluster, return_counts=True)
    members = [firsts[sizes == size, None] + np.arange(size) for size in np.unique(sizes)]
    for rows, columns in product(members, repeat=2):
        yield rows[:, None, :, None], columns[None, :, None, :]
