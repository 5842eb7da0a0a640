"""A model as a network: nodes that hold probability, and single flips between them."""

from typing import Any

import numpy as np

from qalab.errors import InputError
from qalab.models.model import Model
from qalab.models.symmetric import Symmetric

QUBITS = 20


class Network:
    """A node is a bit string or, in total-spin blocks, all those with so many down spins in each group.

    The flip e joins the nodes `ends[:, e]`. Flips of one `kind` share their `amplitudes` in each term of H, and their
    `ways`: how many spins can make the flip from the first end, and from the second.
    """

    def __init__(self, model: Model) -> None:
        self.blocks = blocks = model.blocks if isinstance(model, Symmetric) and model.symmetric else None
        if model.qubits is None:
            raise InputError('the polaron equation flips qubits, and this model has none; use equation="ule"')
        if not blocks and model.qubits > QUBITS:
            raise InputError(
                f"this model has {model.qubits} qubits, and the polaron equation holds at most {QUBITS}, since it "
                "keeps a rate for every flip of every bit string; qa.svmc takes thousands of spins"
            )
        self.size = size = model.sectors[0]  # the block of the largest spin has one state for each node
        self.node = np.ravel_multi_index(tuple(blocks.down), np.add(blocks.sizes, 1)) if blocks else np.arange(size)
        self.diagonals = np.array([term.diagonal()[:size].real for term in model.operators])
        # In a generic sum of the terms nothing cancels, and two elements agree only if they do in every term.
        factors = np.random.default_rng(0).uniform(1, 2, len(model.operators))
        terms: Any = (term * (factor / (abs(term).max() or 1)) for factor, term in zip(factors, model.operators))
        mixed: Any = sum(terms, next(terms)).tocoo()
        flips = (mixed.row < mixed.col) & (mixed.col < size) & (mixed.data != 0)
        self.ends = np.array([mixed.row[flips], mixed.col[flips]], np.uint32)
        if not blocks and (np.bitwise_count(self.ends[0] ^ self.ends[1]) > 1).any():
            raise InputError(
                'the polaron equation flips one qubit at a time, but a term of H flips several; use equation="ule"'
            )
        labels = np.arange(flips.sum()) if blocks else mixed.data[flips]
        _, examples, self.kind = np.unique(labels, return_index=True, return_inverse=True)
        first, second = self.ends[:, examples].astype(int)
        self.ways = np.ones((len(examples), 2))
        if blocks:
            group = (blocks.down[:, first] != blocks.down[:, second]).argmax(axis=0)
            self.ways[:] = np.transpose(
                [np.take(blocks.sizes, group) - blocks.down[group, first], blocks.down[group, second]]
            )
        elements: Any = [term[first, second] if len(first) else [] for term in model.operators]
        self.amplitudes = np.transpose(elements) / np.sqrt(self.ways.prod(axis=1, keepdims=True))

    def strengths(self, coefficients: np.ndarray) -> np.ndarray:
        """The factor on the line, by (kind, direction)."""
        return abs(self.amplitudes @ coefficients)[:, None] ** 2 * self.ways

    def spread(self, chances: np.ndarray) -> np.ndarray:
        """The probability of each of the model's basis states, from those of the nodes."""
        return self.blocks.measured(np.pad(chances, (0, len(self.node) - self.size))) if self.blocks else chances
