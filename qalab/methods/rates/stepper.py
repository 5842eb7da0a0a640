"""Steps of dp/dt = R(t) p by Kennedy and Carpenter's L-stable ESDIRK pair of orders 4 and 3, from ARK4(3)6L[2]SA."""

from collections.abc import Iterator

import numpy as np

from qalab.equations.polaron import Line
from qalab.errors import InputError
from qalab.methods.rates.implicit import Flips, Rates, unresolved
from qalab.methods.rates.network import Network
from qalab.methods.rates.order import by_resonances
from qalab.methods.timeline import Piece, Point
from qalab.models.model import Model
from qalab.progress import alive

DIRECTIONS = 60  # that an iteration keeps
DIAGONAL = 1 / 4
NODES = np.array([0, 1 / 2, 83 / 250, 31 / 50, 17 / 20, 1])
STAGES = (
    [1 / 4],
    [8611 / 62500, -1743 / 31250],
    [5012029 / 34652500, -654441 / 2922500, 174375 / 388108],
    [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912],
    [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211],
)
THIRD_ORDER = [
    4586570599 / 29645900160,
    0,
    178811875 / 945068544,
    814220225 / 1159782912,
    -3700637 / 11593932,
    61727 / 225920,
]
ERROR = np.append(STAGES[-1], DIAGONAL) - THIRD_ORDER
# Each stage is guessed by the polynomial through those before it, and by how that missed in a like step before.
GUESSES = [np.linalg.solve(np.vander(NODES[:k]).T, np.vander(NODES[k : k + 1], k)[0]) for k in range(1, 6)]


class Stepper:
    """Errors are summed over the nodes, so they bound that of any probability, of one bit string or of many."""

    def __init__(self, model: Model, network: Network, line: Line, tol: float) -> None:
        self.model, self.network, self.line, self.allowed, self.length = model, network, line, tol / 5, np.inf
        self.room = np.empty((2, DIRECTIONS, network.size))
        self.ranked: np.ndarray | None = None  # the energies that the order was made for

    def advance(self, state: np.ndarray, piece: Piece) -> Iterator[tuple[Point, np.ndarray]]:
        """The end of each step, and the probabilities there."""
        (start, end), done = np.array(piece), 0.0  # as a part of the piece, which resolves more than the time would
        span, growth = end[0] - start[0], 5.0
        while done < 1:
            parts = max(1, np.ceil((1 - done) * span / self.length - 0.05))
            if done + (part := (1 - done) / parts) / 4 == done:
                raise InputError(
                    f"near t = {start[0] + done * span:g} ns the rates change faster than rounding lets a step follow; "
                    "the line is too narrow for this H, so raise the bath's width, eta or temperature"
                )
            _, s, gain = (start + np.outer(done + part * NODES, end - start)).T
            after, error = self._step(state, self.model.coefficients(s, gain), part * span)
            self.length = part * span * np.clip(0.9 * max(error, 1e-9) ** -0.25, 0.2, growth)
            if error > 1 and done == start[0] == 0:  # a start's transient may be many decades shorter
                self.length /= 30 if error > 16 else 5
            alive()
            growth = 5.0 if error <= 1 else 1.0
            if error <= 1:
                state, done = after, 1.0 if parts == 1 else done + part
                yield piece.end if parts == 1 else piece.at(piece.start.time + done * span), state

    def _rank(self, coefficients: np.ndarray) -> None:
        """Order the nodes, unless their energies have only been scaled or shifted since that was last done."""
        network, energies = self.network, coefficients @ self.network.diagonals
        energies -= energies.mean()
        if (ranked := self.ranked) is not None:
            scale = max(energies @ ranked, 0) / (ranked @ ranked or 1)
            if abs(energies - scale * ranked).max() <= max(self.line.temperature / 4, 1e-8 * np.ptp(energies)):
                return
        self.ranked, self.order = energies, by_resonances(network.ends, energies)
        self.flips, self.diagonals = Flips.ranked(network, self.order), network.diagonals[:, self.order]
        self.misses, self.h = np.zeros((len(NODES), network.size)), 0.0
        self.last: tuple[np.ndarray, Rates] | None = None

    def _rates(self, coefficients: np.ndarray) -> Rates:
        if self.last is None or (self.last[0] != coefficients).any():
            strengths = self.network.strengths(coefficients)
            self.last = coefficients, Rates(self.flips, self.line, coefficients @ self.diagonals, strengths)
        return self.last[1]

    def _step(self, state: np.ndarray, coefficients: np.ndarray, h: float) -> tuple[np.ndarray, float]:
        """The state after h ns, and its error as a part of what is allowed."""
        self._rank(coefficients[1])
        stages, slopes = np.empty((2, len(NODES), len(state)))
        stages[0] = state[self.order]
        slopes[0] = h * self._rates(coefficients[0]).flow(stages[0])
        alike, self.h = abs(h - self.h) < h / 4, h
        for k, weights in enumerate(STAGES, 1):
            rates, known = self._rates(coefficients[k]), stages[0] + weights @ slopes[:k]
            guess = GUESSES[k - 1] @ stages[:k]
            found = rates.solve(DIAGONAL * h, known, guess + alike * self.misses[k], self.allowed / 30, self.room)
            if found is None:
                return state, np.inf
            stages[k], slopes[k] = found, (found - known) / DIAGONAL
            self.misses[k] = found - guess
        error = abs(rates.roughly_solve(DIAGONAL * h, ERROR @ slopes)).sum()  # what decays within the step is no error
        first, middle, last = coefficients[[0, 1, -1]]
        if (first != last).any() or (first != middle).any():
            hull = self.diagonals.T @ np.transpose([first, 2 * middle - (first + last) / 2, last])
            strengths = np.max([self.network.strengths(each) for each in coefficients], axis=0).ravel()
            missed = 10 * h * unresolved(self.flips, self.line, hull, strengths, abs(stages).max(axis=0))
            error = max(error, min(missed, 10 * self.allowed))  # it is no power of h, so only halve the step
        after = np.empty_like(state)
        after[self.order] = stages[-1]
        return after, error / self.allowed
