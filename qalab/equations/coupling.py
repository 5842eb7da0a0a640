"""A bath's coupling operators between the levels of each frame."""

from collections.abc import Sequence
from functools import cached_property
from hashlib import sha1
from typing import Any

import numpy as np
from scipy import sparse

from qalab import checks
from qalab.describe.bath import Environment
from qalab.describe.hybrid import ONE_FLIP, Hybrid
from qalab.frames.frame import Frame, Frames
from qalab.frames.space import diagonal_of
from qalab.models.model import Model
from qalab.threads import LARGE


class Transitions:
    """All that does not depend on the rate function. The transition b -> a has the index (a, b)."""

    def __init__(self, with_guards: np.ndarray, kept: int, energies: np.ndarray) -> None:
        self.with_guards, self.kept = with_guards, kept  # <a|A_k|b>, by (k, a, b)
        self.frequency = energies - energies[:, None]  # E_b - E_a, guard levels included
        self.groups: tuple[np.ndarray, np.ndarray] | None = None  # by Bohr frequency, once a secular run has asked
        self.nbytes = with_guards.nbytes + 4 * self.frequency.nbytes

    @property
    def elements(self) -> np.ndarray:
        """Those between the kept levels, by (a, b, k)."""
        return self.with_guards[:, : self.kept, : self.kept].transpose(1, 2, 0)

    @cached_property
    def strength(self) -> np.ndarray:
        """sum_k |<a|A_k|b>|^2, guard levels included."""
        return np.einsum("kab,kab->ab", self.with_guards.conj(), self.with_guards).real


def channels(model: Model, bath: Environment) -> tuple[Any, ...]:
    """The bath's coupling operators, mixed so that their noises are uncorrelated."""
    if not isinstance(bath.coupling, str):
        if len(model.sectors) > 1:
            raise checks.refusal("coupling", '"independent" or "collective" unless symmetric=False', bath.coupling)
        operators = tuple(checks.operator("coupling", each, model.dimension) for each in bath.coupling)
    else:
        operators = model.memo.keep(bath.coupling, lambda: model.couplings(bath.coupling))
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


class Coupling:
    """One bath, and its operators A_k in any of the frames."""

    def __init__(self, frames: Frames, bath: Environment, operators: Sequence[Any]) -> None:
        self.frames, self.bath = frames, bath
        self.named = named = isinstance(bath.coupling, str) and bath.correlation is None
        self.key = (frames.key, bath.coupling if named else _fingerprint(operators))
        space = frames.space
        self.stacked = frames.memo.get((space.key, self.key[1]), lambda: space.couplings(operators))
        diagonals: list = [*map(diagonal_of, operators)] if space.basis is None and space.size >= LARGE else []
        all_diagonal = diagonals and all(each is not None for each in diagonals)
        self.diagonals = _Diagonals(np.array(diagonals)) if all_diagonal else None
        if frames.truncated:
            squares = (operator.conj().T @ operator for operator in operators)
            self._fixed_square = frames.memo.get(
                (space.key, self.key[1], "square"), lambda: space.stack([space.project(sum(squares))])
            )

    def transitions(self, frame: Frame) -> Transitions:
        """The coupling operators between the frame's levels."""
        return self.frames.memo.get((self.key, frame.place), self._transitions, frame)

    def rates(self, frame: Frame) -> np.ndarray:
        """gamma(E_b - E_a), guard levels included. Slow noise also feels how far apart the two levels are."""
        found, kept = self.transitions(frame), self.frames.levels
        if not (isinstance(self.bath, Hybrid) and self.bath.width):
            return self.bath.rate(found.frequency)
        means, distance = found.elements.diagonal().real, np.full(found.frequency.shape, ONE_FLIP)
        distance[:kept, :kept] = ((means[:, :, None] - means[:, None]) ** 2).sum(axis=0)
        distance[:kept, :kept] += 4 * found.strength[:kept, :kept]
        return self.bath.rate(found.frequency, distance)

    def past_guards(self, frame: Frame) -> np.ndarray:
        """Each kept level's rate to all the levels past the guards, were they as low as the highest guard."""
        found, kept = self.transitions(frame), self.frames.levels
        missing = self.frames.memo.get(
            (self.key, frame.place, "missing"),
            lambda: self.square(frame).diagonal().real - found.strength[:, :kept].sum(axis=0),
        )
        return np.maximum(missing, 0) * self.bath.rate(found.frequency[kept:, :kept].min(axis=0))

    def reach(self, frame: Frame) -> float:
        """A bound on the Bohr frequencies that most frames share, for tables of the bath."""
        usual = 8 * self.frames.model.energy_scale
        return float(usual * 8 ** np.ceil(np.log(max(np.ptp(frame.energies) / usual, 1)) / np.log(8)))

    def shift(self, frame: Frame) -> np.ndarray:
        """S(E_b - E_a) from each kept level b to each level a, guard levels included."""
        frequency = self.transitions(frame).frequency[:, : self.frames.levels]
        return self.bath.shifts(self.frames.model.energy_scale)(frequency)

    def shift_by_dropped(self, frame: Frame) -> Any:
        """The Lamb shift that the dropped levels give the kept. Those past the guards count as the last guard."""
        if not self.frames.truncated:
            return 0
        found, kept, shift = self.transitions(frame), self.frames.levels, self.shift(frame)
        outside = self.square(frame) - np.tensordot(found.elements.conj(), found.elements, ([0, 2], [0, 2]))
        by_guards = ((shift - shift[-1]) * found.strength[:, :kept])[kept:].sum(axis=0)
        rounding = (1e-6 if self.stacked.dtype == np.float32 else 1e-12) * found.strength.max() + 1e-300
        mean = shift[-1] + by_guards / np.maximum(outside.diagonal().real, rounding)
        return outside * (mean[:, None] + mean) / 2

    def square(self, frame: Frame) -> np.ndarray:
        """sum_k A_k^+ A_k between the kept levels."""
        moved = self._moved(frame)
        square = self.frames.space.project(sum(each @ each for each in moved)) if moved else self._fixed_square
        return frame.kept.conj().T @ (square @ frame.kept)

    def _moved(self, frame: Frame) -> tuple[Any, ...]:
        return self.frames.model.couplings_at(frame.place[0]) if self.named else ()

    def _transitions(self, frame: Frame) -> Transitions:
        space, kept, energies = self.frames.space, self.frames.levels, frame.energies
        if moved := self._moved(frame):
            elements = space.between(space.couplings(moved), frame.vectors)
        elif self.diagonals:
            elements = self.diagonals.between(frame.vectors)
        else:
            elements = space.between(self.stacked, frame.vectors)
        if not frame.lone:  # degenerate levels share one energy
            energies = np.append(energies[frame.cluster], energies[kept:])
        return Transitions(elements, kept, energies)


class _Diagonals:
    """Each is its lowest value, and a product over only the rows where it is higher: for a Z, half of them."""

    def __init__(self, values: np.ndarray) -> None:
        self.lowest = values.min(axis=1, keepdims=True)
        higher = values > self.lowest
        self.rows = np.argsort(~higher, kind="stable")[:, : higher.sum(axis=1).max()]
        self.roots = np.sqrt(np.take_along_axis(values - self.lowest, self.rows, 1))[..., None]

    def between(self, vectors: np.ndarray) -> np.ndarray:
        rows = vectors.take(self.rows, 0)
        rows *= self.roots
        elements = rows.conj().swapaxes(1, 2) @ rows
        elements.reshape(len(elements), -1)[:, :: vectors.shape[1] + 1] += self.lowest
        return elements


def _fingerprint(operators: Sequence[Any]) -> bytes:
    stacked = sparse.vstack(operators, "csr")
    return sha1(b"".join(part.tobytes() for part in (stacked.data, stacked.indices, stacked.indptr))).digest()
