"""Products of operators with a matrix whose elements join only levels that are close, or degenerate."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

ROWS = 24  # of a block. Fewer would waste less, but each product has a cost of its own.


class Blocks:
    """Levels in an `order` that puts the kept elements in a band, which blocks cover. X is its values at [`a`, `c`]."""

    def __init__(self, kept: np.ndarray) -> None:
        self.size, kept = len(kept), kept | np.eye(len(kept), dtype=bool)
        self.order, (self.a, self.c) = reverse_cuthill_mckee(sparse.csr_array(kept), True), np.nonzero(kept)
        place, band = self.order.argsort(), kept[self.order][:, self.order]
        self.cells, self.spans, start = place[self.a] * self.size + place[self.c], [], 0
        lows, highs = band.argmax(axis=1), np.maximum.accumulate(self.size - band[:, ::-1].argmax(axis=1)).tolist()
        for end, high in enumerate(highs, 1):
            closed, widening = high == end, high > highs[start]  # a degenerate level is best left in one block
            if end == self.size or (closed and end - start >= ROWS / 2) or (widening and end - start >= ROWS):
                self.spans.append((slice(start, end), slice(lows[start:end].min(), high)))
                start = end
        self.area = sum(kept[span].size for span in self.spans)

    def arrange(self, operators: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Operators by (a, b, k), in which level j has the number `numbers[j]`, as by (a, k, b) in this order."""
        own = numbers[self.order]
        return operators[own].swapaxes(1, 2).take(own, 2)

    def sandwich(self, left: np.ndarray, values: np.ndarray, right: np.ndarray) -> np.ndarray:
        """sum_k left_k X right_k^T, for arranged operators."""
        matrix, stacked = self._spread(values), left.reshape(-1, self.size)
        half = np.empty_like(stacked)
        for narrow, wide in self.spans:
            np.matmul(stacked[:, wide], matrix[wide, narrow], half[:, narrow])
        for narrow, wide in self.spans:
            np.matmul(half.reshape(self.size, -1)[narrow], right.reshape(self.size, -1)[wide].T, matrix[narrow, wide])
        return matrix.take(self.cells)

    def around(self, operator: np.ndarray, values: np.ndarray) -> np.ndarray:
        """B X + X B^T."""
        matrix, result = self._spread(values), np.empty_like(operator)
        for narrow, wide in self.spans:
            result[narrow, wide] = operator[narrow] @ matrix[:, wide] + matrix[narrow] @ operator[wide].T
        return result.take(self.cells)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        matrix = np.zeros(self.size**2, values.dtype)
        matrix[self.cells] = values
        return matrix.reshape(self.size, -1)
