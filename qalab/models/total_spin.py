"""States that no permutation within a group of spins changes, as one block for each total spin j.

The d_j copies of a multiplet share one block, whose trace is their joint population. Blocks run from the largest j
down, and each from m = j down, so state 0 is all up. Several groups give a block for each (j_1, j_2, ...).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from math import comb, prod
from operator import add

import numpy as np
from scipy import sparse

from qalab.models.operators import tensor


def multiplicity(n: int, j: float) -> int:
    """d_j, how many multiplets of total spin j there are among n spins."""
    missing = round(n / 2 - j)
    return comb(n, missing) - (comb(n, missing - 1) if missing else 0)


@dataclass(frozen=True)
class TotalSpin:
    """The basis |j, m> of groups with these numbers of spins."""

    sizes: tuple[int, ...]

    @property
    def dimension(self) -> int:
        """The number of basis states, without listing them."""
        return prod((n + 2) ** 2 // 4 for n in self.sizes)

    @cached_property
    def spins(self) -> list[tuple[float, ...]]:
        """Each block's total spin in each group."""
        return list(product(*([n / 2 - k for k in range(n // 2 + 1)] for n in self.sizes)))

    @cached_property
    def sectors(self) -> tuple[int, ...]:
        """The size of each block."""
        return tuple(prod(round(2 * j + 1) for j in block) for block in self.spins)

    @cached_property
    def j(self) -> np.ndarray:
        """The total spin, by (group, state)."""
        return np.repeat(self.spins, self.sectors, axis=0).T

    @cached_property
    def m(self) -> np.ndarray:
        """Half of sum Z, by (group, state)."""
        grids = (np.meshgrid(*(np.arange(j, -j - 1, -1) for j in block), indexing="ij") for block in self.spins)
        return np.hstack([np.reshape(grid, (len(self.sizes), -1)) for grid in grids])

    @property
    def down(self) -> np.ndarray:
        """The number of down spins, by (group, state)."""
        return (np.array(self.sizes)[:, None] / 2 - self.m).astype(int)

    def transverse(self) -> sparse.csr_array:
        """sum X_i."""
        blocks = []
        for block in self.spins:
            units = [np.eye(round(2 * j + 1)) for j in block]
            terms = (tensor([*units[:g], _sum_x(j), *units[g + 1 :]]) for g, j in enumerate(block))
            blocks.append(reduce(add, terms))
        return sparse.csr_array(sparse.block_diag(blocks))

    def dephasing(self) -> tuple[sparse.csr_array, ...]:
        """For each group, the operators K_0, K_- and K_+ with sum_i Z_i rho Z_i = sum K rho K^+.

        They keep j, lower it and raise it. One that a group is too small to have is left out.
        """
        place = {state: index for index, state in enumerate(zip(*self.j, *self.m))}
        operators = []
        for g, (n, j, m) in enumerate(zip(self.sizes, self.j, self.m)):
            divisor = np.maximum(j, 0.5)  # at j = 0 the numerators vanish
            elements = {
                0: m * np.sqrt((n + 2) / (divisor * (j + 1))),
                -1: np.sqrt((j**2 - m**2) * (n + 2 * j + 2) / (divisor * (2 * j + 1))),
                1: np.sqrt(((j + 1) ** 2 - m**2) * (n - 2 * j) / ((j + 1) * (2 * j + 1))),
            }
            for change, values in elements.items():
                if (sources := np.flatnonzero(values)).size:
                    after = self.j[:, sources]
                    after[g] += change
                    targets = [place[state] for state in zip(*after, *self.m[:, sources])]
                    operators.append(sparse.csr_array((values[sources], (targets, sources)), (len(j),) * 2))
        return tuple(operators)

    def strings(self, down: Iterable[int]) -> int:
        """How many bit strings have so many down spins in each group."""
        return prod(map(comb, self.sizes, down))

    @cached_property
    def _shares(self) -> np.ndarray:
        """The part that each state holds of a bit string with its numbers of down spins: d_j / C(n, w)."""
        states = zip(self.j.T, self.down.T)
        return np.array([prod(map(multiplicity, self.sizes, j)) / self.strings(down) for j, down in states])

    def mixture(self, down: Sequence[int]) -> np.ndarray:
        """The populations of a bit string with so many down spins in each group, averaged over their permutations."""
        return self._shares * np.equal(self.down.T, down).all(axis=1)

    def measured(self, populations: np.ndarray) -> np.ndarray:
        """The populations after every spin is read, which keeps each m and spreads it over the total spins."""
        outcome = np.ravel_multi_index(tuple(self.down), [n + 1 for n in self.sizes])
        return self._shares * np.bincount(outcome, populations)[outcome]

    def dicke(self, down: int) -> np.ndarray:
        """The equal superposition of all bit strings with so many down spins. It lies in the first block."""
        vector, counts = np.zeros(self.dimension), self.down[:, : self.sectors[0]]
        for index in np.flatnonzero(counts.sum(axis=0) == down):
            vector[index] = np.sqrt(self.strings(counts[:, index]) / comb(sum(self.sizes), down))
        return vector

    def rotation(self, gate: np.ndarray) -> sparse.csr_array:
        """A 2 by 2 unitary on every spin, up to a phase in each block."""
        (a, _), (b, _) = gate / np.sqrt(complex(np.linalg.det(gate)))
        tilt, before, after = np.arctan2(abs(b), abs(a)), np.angle(1j * b) + np.angle(a), np.angle(a) - np.angle(1j * b)

        def turn(j: float) -> np.ndarray:  # by the Euler angles about z, x and z
            m, (x, axes) = np.arange(j, -j - 1, -1), np.linalg.eigh(_sum_x(j))
            return np.exp(1j * after * m)[:, None] * (axes * np.exp(-1j * tilt * x) @ axes.T) * np.exp(1j * before * m)

        return sparse.csr_array(sparse.block_diag([tensor(map(turn, block)) for block in self.spins]))


def _sum_x(j: float) -> np.ndarray:
    m = np.arange(j, -j, -1)
    lowering = np.diag(np.sqrt(j * (j + 1) - m * (m - 1)), -1)
    return lowering + lowering.T
