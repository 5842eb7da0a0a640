"""Solves (1 - h R) x = b for a matrix R of rates, without filling it in.

Nodes are eliminated from the highest rank down. Probability that would pass between two nodes by way of a higher one
is left where it was, which conserves it and is nearly right. A Krylov iteration then carries it over those barriers.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qalab.compiled import kernel
from qalab.equations.polaron import Line, both_ways
from qalab.methods.rates.network import Network

ROUNDS = 8  # times that an iteration may fill its room; a shorter step would save few of them


class Flips(NamedTuple):
    """The flips between nodes that are numbered by rank, sorted by their upper node."""

    starts: np.ndarray  # where the flips down from each node begin, and the end
    lower: np.ndarray
    downward: np.ndarray  # where the strength of the flip down is, in the flattened strengths; that up is beside it

    @classmethod
    def ranked(cls, network: Network, order: np.ndarray) -> "Flips":
        first, second = np.argsort(order).astype(np.uint32)[network.ends]
        places = np.maximum(first, second), np.minimum(first, second)
        table = sparse.csr_array((2 * network.kind + (first < second), places), shape=(network.size,) * 2)
        return cls(*(column.astype(np.uint32) for column in (table.indptr, table.indices, table.data)))


class Rates:
    """R at one instant, in 1/ns."""

    def __init__(self, flips: Flips, line: Line, energies: np.ndarray, strengths: np.ndarray) -> None:
        self.flips, self.size, self.h = flips, len(energies), 0.0
        self.down, self.up = np.empty((2, len(flips.lower)))
        _fill(flips, line, energies, strengths.ravel(), self.down, self.up)

    def flow(self, chances: np.ndarray) -> np.ndarray:
        """R p."""
        _flow(self.flips, self.down, self.up, chances, change := np.zeros_like(chances))
        return change

    def roughly_solve(self, h: float, b: np.ndarray) -> np.ndarray:
        """x, without the passages over barriers."""
        self._eliminate(h)
        return self._rise(self._fall(b / h))

    def solve(self, h: float, b: np.ndarray, guess: np.ndarray, allowed: float, room: np.ndarray) -> np.ndarray | None:
        """x within `allowed` in the sum of its errors, by generalised conjugate residuals; None if that stalls.

        `room` holds their directions. With Eisenstat's trick the two sweeps of an iteration also multiply by R.
        """
        self._eliminate(h)
        x, (moves, images) = guess.copy(), room
        for k in np.arange(ROUNDS * len(moves)) % len(moves):
            if not k:
                residual = self._fall((b - x) / h + self.flow(x))
            if abs(residual).sum() <= allowed:
                return x + self._rise(residual)
            move = self._rise(residual)
            image = self.gain * move + self._fall(residual / self.gain / self.pivots + self.excess * move)
            overlaps = images[:k] @ image
            image -= overlaps @ images[:k]
            if not (norm := np.sqrt(image @ image)) > 0:
                break
            images[k], moves[k] = image / norm, (move - overlaps @ moves[:k]) / norm
            x += (amount := images[k] @ residual) * moves[k]
            residual -= amount * images[k]
        return None

    def _eliminate(self, h: float) -> None:
        if h != self.h:
            self.h, self.pivots = h, np.empty(self.size)
            sums, diagonal = np.full((2, self.size), 1 / h)
            _factor(self.flips, self.down, self.up, sums, diagonal, self.pivots)
            self.gain, self.excess = h * sums, diagonal - 2 / self.pivots

    def _fall(self, source: np.ndarray) -> np.ndarray:
        """The probability that stays at each node or above it, as `source` runs down. It is overwritten."""
        _fall(self.flips, self.down, self.pivots, source)
        return source * self.gain

    def _rise(self, held: np.ndarray) -> np.ndarray:
        """That probability, spread up again."""
        _rise(self.flips, self.up, self.pivots, x := held / self.gain)
        return x


@kernel(inline="always")
def _below(flips: Flips, node: int) -> range:
    """The flips down from a node. Unsigned indices spare each access its test for a negative one."""
    return range(np.uint64(flips.starts[node]), np.uint64(flips.starts[node + 1]))


@kernel(allocates=False, error_model="numpy")
def _fill(
    flips: Flips, line: Line, energies: np.ndarray, strengths: np.ndarray, down: np.ndarray, up: np.ndarray
) -> None:
    for i in range(len(energies)):
        for e in _below(flips, i):
            there, back = both_ways(line, energies[i] - energies[flips.lower[e]])
            down[e], up[e] = there * strengths[flips.downward[e]], back * strengths[flips.downward[e] ^ 1]


@kernel(allocates=False)
def _flow(flips: Flips, down: np.ndarray, up: np.ndarray, chances: np.ndarray, change: np.ndarray) -> None:
    for i in range(len(chances)):
        own, lost = chances[i], 0.0
        for e in _below(flips, i):
            net = down[e] * own - up[e] * chances[flips.lower[e]]
            lost += net
            change[flips.lower[e]] += net
        change[i] -= lost


@kernel(allocates=False, error_model="numpy")
def _factor(
    flips: Flips, down: np.ndarray, up: np.ndarray, sums: np.ndarray, diagonal: np.ndarray, pivots: np.ndarray
) -> None:
    """Each pivot, inverted. It is built from its column's sum, so nothing is subtracted however stiff R is."""
    for i in range(len(sums) - 1, -1, -1):
        total = 0.0
        for e in _below(flips, i):
            total += down[e]
        diagonal[i] += total
        pivots[i] = 1 / (sums[i] + total)
        share = sums[i] * pivots[i]
        for e in _below(flips, i):
            sums[flips.lower[e]] += up[e] * share
            diagonal[flips.lower[e]] += up[e]


@kernel(allocates=False)
def _fall(flips: Flips, down: np.ndarray, pivots: np.ndarray, x: np.ndarray) -> None:
    for i in range(len(x) - 1, -1, -1):
        x[i] = own = x[i] * pivots[i]
        for e in _below(flips, i):
            x[flips.lower[e]] += down[e] * own


@kernel(allocates=False)
def _rise(flips: Flips, up: np.ndarray, pivots: np.ndarray, x: np.ndarray) -> None:
    for i in range(len(x)):
        total = 0.0
        for e in _below(flips, i):
            total += up[e] * x[flips.lower[e]]
        x[i] += total * pivots[i]


@kernel(allocates=False, error_model="numpy")
def unresolved(flips: Flips, line: Line, hull: np.ndarray, strengths: np.ndarray, chances: np.ndarray) -> float:
    """A bound on the flow, in 1/ns, through the resonances that a step passes too fast to see.

    Within the step, each difference of energies stays between those in the three columns of `hull`.
    """
    total = 0.0
    for i in range(len(chances)):
        for e in _below(flips, i):
            j = flips.lower[e]
            gaps = hull[i, 0] - hull[j, 0], hull[i, 1] - hull[j, 1], hull[i, 2] - hull[j, 2]
            low, high = min(gaps), max(gaps)
            for back, nearest in enumerate((min(max(line.peak, low), high), min(max(line.peak, -high), -low))):
                if high - low > 2 * (line.detail + abs(nearest - line.peak)):
                    rate = both_ways(line, nearest)[0] * strengths[flips.downward[e] ^ back]
                    total += rate * chances[j if back else i]
    return total
