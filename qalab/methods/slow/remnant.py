"""What is left of errors in the populations, once the bath has moved them on."""

import numpy as np

PROBES = 16


class Remnant:
    """An error moves probability between two levels, and lasts until their jumps lead to the same levels.

    Its sign is not known, so a few probes carry all the errors, each with signs of its own.
    """

    def __init__(self, levels: int, negligible: float) -> None:
        self.signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, levels, PROBES))
        self.errors, self.negligible = np.zeros((levels, PROBES)), negligible

    @property
    def size(self) -> float:
        """The root mean square error of the level that has most."""
        return float(np.square(self.errors).mean(axis=1).max() ** 0.5)

    def follow(self, jumps: np.ndarray, moved: np.ndarray, order: np.ndarray) -> None:
        """Take a step: its rates b -> a times its length, what it may misplace in each pair, and the new numbers."""
        errors, (u, v) = self.errors, self.signs
        if self.size > self.negligible:  # implicit Euler forgets no faster than the bath does
            errors = np.linalg.solve(np.diag(1 + jumps.sum(axis=0)) - jumps, errors)
        self.errors = (errors + (u * (moved @ v) - v * (moved @ u)) / 2**0.5)[order.argsort()]
