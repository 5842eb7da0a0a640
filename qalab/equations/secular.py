"""A bath's jump operators in each eigenframe."""

from collections.abc import Sequence
from hashlib import sha1
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qalab import checks
from qalab.compiled import kernel
from qalab.describe.bath import Environment
from qalab.frames.frame import Frame, Frames
from qalab.models.model import Model


class Transitions(NamedTuple):
    """All of the dissipator that does not depend on the rate function. The transition b -> a has the index (a, b)."""

    elements: np.ndarray  # <a|A_k|b> between kept levels, by (a, b, k)
    strength: np.ndarray  # sum_k |<a|A_k|b>|^2, guard levels included
    frequency: np.ndarray  # E_b - E_a, guard levels included
    pairs: np.ndarray  # every (a, b) of the kept levels, by rising frequency
    starts: np.ndarray  # where each Bohr frequency begins in `pairs`, and the end


class Dissipator(NamedTuple):
    """D(rho) = sum over k and w of L rho L^+ - {L^+ L, rho}/2, where L is the part of jumps[:, :, k] at frequency w."""

    jumps: np.ndarray  # sqrt(gamma(E_b - E_a)) <a|A_k|b>, by (a, b, k)
    loss: np.ndarray  # sum L^+ L, which connects degenerate levels only
    pairs: np.ndarray
    starts: np.ndarray
    sector: np.ndarray
    rates: np.ndarray  # the total rate of b -> a, guard levels included
    level_jumps: np.ndarray  # stand in for `jumps` where rho joins equal energies; see detection.py


def channels(model: Model, bath: Environment) -> tuple[Any, ...]:
    """The bath's coupling operators, mixed so that their noises are uncorrelated."""
    if not isinstance(bath.coupling, str):
        if len(model.sectors) > 1:
            raise checks.refusal("coupling", '"independent" or "collective" unless symmetric=False', bath.coupling)
        operators = tuple(checks.operator("coupling", each, model.dimension) for each in bath.coupling)
    elif (operators := model.memo.get(bath.coupling, ())) == ():
        operators = model.memo[bath.coupling] = model.couplings(bath.coupling)
    if bath.correlation is None:
        return operators
    if len(model.sectors) > 1 and isinstance(bath.coupling, str):
        raise checks.refusal("correlation", "None for a model in symmetry blocks", bath.correlation.tolist())
    if len(bath.correlation) != len(operators):
        expected = f"{len(operators)} by {len(operators)}, a row for each coupling operator"
        raise checks.refusal("correlation", expected, bath.correlation.shape)
    weights, modes = np.linalg.eigh(bath.correlation)
    mixtures = np.sqrt(np.maximum(weights, 0))[:, None] * modes.conj().T
    return tuple(sum(c * operator for c, operator in zip(row, operators)) for row in mixtures)


class Rates:
    """Gives the dissipator and the Lamb shift of one bath in any of the frames."""

    def __init__(self, frames: Frames, bath: Environment, operators: Sequence[Any]) -> None:
        self.frames, self.bath, self.operators = frames, bath, operators
        self.named = named = isinstance(bath.coupling, str) and bath.correlation is None
        self.key = (frames.key, bath.coupling if named else _fingerprint(operators))
        space = frames.space
        self.stacked = frames.memo.get((space.key, self.key[1]), lambda: space.stack([*map(space.project, operators)]))
        if frames.truncated:
            squares = (operator.conj().T @ operator for operator in operators)
            self.square = frames.memo.get((space.key, self.key[1], "square"), lambda: space.project(sum(squares)))

    def transitions(self, frame: Frame) -> Transitions:
        """The coupling operators between the frame's levels, grouped by Bohr frequency."""
        return self.frames.memo.get((self.key, frame.place), lambda: self._transitions(frame))

    def dissipator(self, frame: Frame) -> Dissipator:
        """The bath's generator in the frame."""
        found = self.transitions(frame)
        gamma = self.bath.rate(found.frequency)
        jumps, loss = _weigh(found.elements, gamma, frame.cluster)
        return Dissipator(jumps, loss, found.pairs, found.starts, self.frames.sector, gamma * found.strength, jumps)

    def lamb_shift(self, frame: Frame) -> np.ndarray:
        """H_LS = sum S(w) L^+ L, between the kept levels."""
        found, kept = self.transitions(frame), self.frames.levels
        shift = self.bath.shift(found.frequency)[:, :kept]
        if not self.frames.truncated:
            return _within_clusters(found.elements, shift, frame.cluster)
        # Dropped levels shift the kept ones too. Those past the guards count at the last guard's frequency.
        beyond = shift[-1]
        total = _within_clusters(found.elements, shift[:kept] - beyond, frame.cluster)
        total = total + beyond * self._square(frame)
        total = total + np.diag(((shift - beyond) * found.strength[:, :kept])[kept:].sum(axis=0))
        return total * (frame.cluster[:, None] == frame.cluster)

    def past_guards(self, frame: Frame) -> np.ndarray:
        """Each kept level's rate to all the levels past the guards, were they as low as the highest guard."""
        found, kept = self.transitions(frame), self.frames.levels
        missing = self.frames.memo.get(
            (self.key, frame.place, "missing"),
            lambda: self._square(frame).diagonal().real - found.strength[:, :kept].sum(axis=0),
        )
        return np.maximum(missing, 0) * self.bath.rate(found.frequency[kept:, :kept].min(axis=0))

    def _square(self, frame: Frame) -> np.ndarray:
        """sum_k A_k^+ A_k between the kept levels."""
        moved = self._moved(frame)
        square = self.frames.space.project(sum(each @ each for each in moved)) if moved else self.square
        return frame.kept.conj().T @ (square @ frame.kept)

    def _moved(self, frame: Frame) -> tuple[Any, ...]:
        return self.frames.model.couplings_at(frame.place[0]) if self.named else ()

    def _transitions(self, frame: Frame) -> Transitions:
        kept = self.frames.levels
        space, moved = self.frames.space, self._moved(frame)
        stacked = space.stack([*map(space.project, moved)]) if moved else self.stacked
        elements = self.frames.between(stacked, frame.vectors)
        frequency = _frequencies(frame.energies, frame.cluster)
        order = frequency[:kept, :kept].argsort(None)
        return Transitions(*_sorted(elements, frequency, order, kept, self.frames.resolution))


def _fingerprint(operators: Sequence[Any]) -> bytes:
    stacked = sparse.vstack(operators, "csr")
    return sha1(b"".join(part.tobytes() for part in (stacked.data, stacked.indices, stacked.indptr))).digest()


@kernel()
def _frequencies(energies: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """E_b - E_a, with degenerate levels at one energy."""
    energies, frequency = energies.copy(), np.empty((len(energies), len(energies)))
    for a in range(len(cluster)):
        energies[a] = energies[cluster[a]]
    for a in range(len(energies)):
        for b in range(len(energies)):
            frequency[a, b] = energies[b] - energies[a]
    return frequency


@kernel()
def _sorted(elements: np.ndarray, frequency: np.ndarray, order: np.ndarray, kept: int, resolution: float) -> tuple:
    """The fields of `Transitions`, from the elements by (k, a, b) and the kept levels' order of frequency."""
    by_channel, strength = np.empty((kept, kept, len(elements)), elements.dtype), np.zeros(frequency.shape)
    for k in range(len(elements)):
        for a in range(len(frequency)):
            for b in range(len(frequency)):
                strength[a, b] += elements[k, a, b].real ** 2 + elements[k, a, b].imag ** 2
        for a in range(kept):
            for b in range(kept):
                by_channel[a, b, k] = elements[k, a, b]
    pairs, starts = np.empty((len(order), 2), np.int32), np.empty(len(order) + 1, np.int32)
    count, last = 0, -np.inf
    for i in range(len(order)):
        pairs[i, 0], pairs[i, 1] = pair = divmod(np.uint32(order[i]), np.uint32(kept))
        if frequency[pair] - last > resolution:
            starts[count] = i
            count += 1
        last = frequency[pair]
    starts[count] = len(order)
    return by_channel, strength, frequency, pairs, starts[: count + 1]


@kernel(error_model="numpy")
def _weigh(elements: np.ndarray, gamma: np.ndarray, cluster: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    jumps = np.empty_like(elements)
    for a in range(len(elements)):
        for b in range(len(elements)):
            root = np.sqrt(gamma[a, b])
            for k in range(elements.shape[2]):
                jumps[a, b, k] = root * elements[a, b, k]
    return jumps, _within_clusters(elements, gamma, cluster)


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
