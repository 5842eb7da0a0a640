"""The lowest levels of H at each point of the path."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qalab.describe.bath import SAME_FREQUENCY, Environment
from qalab.frames.cut_level import cuts_a_level, settle_cut
from qalab.frames.link import End, Link, join
from qalab.frames.space import Space
from qalab.models.model import Model

Place = tuple[float, float]  # s, and the gain of the fields


class Frame(NamedTuple):
    """H's eigensystem at one place. The kept levels come first, sector by sector; then come a few guard levels,
    which hold no population and only tell what the truncation costs."""

    place: Place
    coefficients: np.ndarray
    energies: np.ndarray  # kept and guard levels
    vectors: np.ndarray  # their columns, in the space's coordinates
    cluster: np.ndarray  # for each kept level, the first level that is degenerate with it
    lone: bool  # whether none is

    @property
    def kept(self) -> np.ndarray:
        """The vectors of the kept levels."""
        return self.vectors[:, : len(self.cluster)]

    @property
    def order(self) -> np.ndarray:
        """The kept levels from the lowest up, across sectors."""
        return self.energies[: len(self.cluster)].argsort(kind="stable")


def with_guards(levels: int) -> int:
    """How many levels to solve for, in order to keep this many."""
    return levels + max(4, levels // 4)


def resolution_of(model: Model, baths: Sequence[Environment] = ()) -> float:
    """Energies within this many rad/ns are degenerate: the coarsest that a bath sets, or else a fraction of H."""
    chosen = [bath.resolution for bath in baths if bath.resolution != SAME_FREQUENCY]
    return max(*chosen, 1e-14 * model.energy_scale) if chosen else 2e-11 * model.energy_scale


class Frames:
    """Gives the frames of a model with up to `levels` levels in each sector, and the links between them."""

    def __init__(self, model: Model, space: Space, levels: int, resolution: float) -> None:
        self.model, self.space, self.resolution = model, space, resolution
        self.counts = np.minimum(space.sizes, levels)
        self.solved = np.minimum(space.sizes, with_guards(levels))
        self.bounds = np.cumsum([0, *self.counts])
        self.sector = np.repeat(np.arange(len(self.counts)), self.counts)
        self.same_sector = self.sector[:, None] == self.sector
        self._followers = [a for low, high in pairwise(self.bounds.tolist()) for a in range(low + 1, high)]
        self.levels = int(self.bounds[-1])
        self._numbers = np.arange(self.levels)
        self.truncated = self.levels < space.size
        self.memo, self.key = model.memo, repr((space.key, self.levels, resolution))  # a string keeps its hash

    def at(self, place: Place) -> Frame:
        """The frame at (s, gain)."""
        return self.memo.get((self.key, place), self._solve, place)

    def link(self, old: Frame, new: Frame) -> Link:
        """How the levels of one frame go on in the next."""
        return self.memo.get((self.key, old.place, new.place), self._join, old, new)

    def coefficients(self, place: Place) -> np.ndarray:
        """The model's coefficients at (s, gain)."""
        return self.memo.get(place, self.model.coefficients, *place)

    def residual(self, places: Iterable[Place]) -> float:
        """The worst |H v - E v| / |H| of the kept levels at these places; 0 unless the space is a reduced basis."""
        frames = map(self.at, places)
        return self.space.residual(self.model, ((f.coefficients, f.energies[: self.levels], f.kept) for f in frames))

    def _solve(self, place: Place) -> Frame:
        coefficients = self.coefficients(place)
        blocks = self.space.lowest(coefficients, self.solved)
        if self.truncated and any(map(cuts_a_level, blocks, self.counts, self.counts)):
            if any(map(cuts_a_level, blocks, self.counts, self.solved - 1)):  # it may reach past the guards
                blocks = self.space.lowest(coefficients, self.space.sizes)
            blocks = list(map(settle_cut, blocks, self.counts, self.solved))
        energies, vectors = blocks[0] if len(blocks) == 1 else self._gather(blocks)
        listed, cluster, lone = energies.tolist(), self._numbers, True
        for a in self._followers:
            if listed[a] - listed[a - 1] <= self.resolution:
                cluster, lone = cluster.copy() if lone else cluster, False
                cluster[a] = cluster[a - 1]
        return Frame(place, coefficients, energies, np.ascontiguousarray(vectors), cluster, lone)

    def _terms(self, frame: Frame) -> np.ndarray:
        return self.space.between(self.space.stacked_terms, frame.kept)

    def _end(self, frame: Frame) -> End:
        terms = self.memo.get((self.key, frame.place, "terms"), self._terms, frame)
        return frame.energies, frame.cluster, terms, frame.coefficients, frame.vectors

    def _gather(self, blocks: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        energies = np.concatenate([block[0] for block in blocks])
        vectors = np.zeros((self.space.size, len(energies)), blocks[0][1].dtype)
        for row, column, (_, block) in zip(self.space.bounds, np.cumsum([0, *self.solved]), blocks):
            vectors[row : row + block.shape[0], column : column + block.shape[1]] = block
        if not self.truncated:
            return energies, vectors
        is_guard = np.concatenate([np.arange(solved) >= kept for solved, kept in zip(self.solved, self.counts)])
        order = np.argsort(is_guard, kind="stable")
        return energies[order], vectors[:, order]

    def _join(self, old: Frame, new: Frame) -> Link:
        middle = self.coefficients(((old.place[0] + new.place[0]) / 2, (old.place[1] + new.place[1]) / 2))
        return Link(*join(self._end(old), self._end(new), middle, self.bounds, self.resolution))
