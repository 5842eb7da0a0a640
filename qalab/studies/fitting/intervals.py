"""Least squares with profile-likelihood intervals, which stay honest where the data barely constrains a fit."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares, minimize

Vector = np.ndarray


def best_fits(residuals: Callable[[Vector], Vector], starts: np.ndarray, box: np.ndarray) -> list[tuple[float, Vector]]:
    """The sum of squares and the parameters reached from each start, best first. `box` is (lows, highs)."""
    found = [least_squares(residuals, start.clip(*box), bounds=box, max_nfev=80, xtol=1e-10) for start in starts]
    return sorted(((2 * each.cost, each.x) for each in found), key=lambda pair: pair[0])


class Region:
    """The parameters whose `excess`, the rise of chi^2 as a part of the rise allowed, is at most 1."""

    def __init__(self, excess: Callable[[Vector], float], known: list[Vector]) -> None:
        self.excess, self.known = excess, known

    def highest(self, quantity: Callable[[Vector], float], box: np.ndarray) -> float:
        """The largest value of a quantity in the region. Each search starts from the best point that any has met."""
        for _ in range(3):
            start = max(self.known, key=quantity)

            def room(p: Vector) -> float:
                if (excess := self.excess(p)) < 1.01 and quantity(p) > quantity(self.known[-1]):
                    self.known.append(p.copy())
                return 1 - np.sqrt(max(excess, 0) + 1e-2) / np.sqrt(1 + 1e-2)

            self.known.append(start)
            before = len(self.known)
            limit = {"type": "ineq", "fun": room}
            options = {"maxiter": 40, "ftol": 1e-4, "eps": 1e-7}
            minimize(lambda p: -quantity(p), start, method="SLSQP", bounds=box.T, constraints=limit, options=options)
            del self.known[before - 1 : -1]
            if quantity(self.known[-1]) < quantity(start) + 0.01:
                break
        return quantity(self.known[-1])

    def interval(self, quantity: Callable[[Vector], float], box: np.ndarray) -> tuple[float, float]:
        """The smallest and the largest value."""
        return -self.highest(lambda p: -quantity(p), box), self.highest(quantity, box)
