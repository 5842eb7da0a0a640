"""One Radau IIA step, of order 5. Each stage has its own eigenbasis, so no level is matched and no gauge is fixed.

The three stages are one linear system. GMRES solves it, preconditioned stage by stage: exactly on the populations and
the slow coherences, and by each fast coherence's own frequency and decay.
"""

from collections.abc import Callable

import numpy as np

from qalab.frames.algebra import nearest_unitary
from qalab.frames.frame import Frames
from qalab.methods.splitting.stepper import Node

NODES = np.array([0.4 - 0.06**0.5, 0.4 + 0.06**0.5, 1])
_POWERS = NODES[:, None] ** np.arange(1, 4)
SLOPES = (np.arange(1, 4) * _POWERS / NODES[:, None]) @ np.linalg.inv(_POWERS)  # of the cubic, from rho_i - rho_0
BACK = np.linalg.inv(_POWERS / NODES[:, None])[0]  # the value at the start of the parabola through the stages
HALVES = (np.append(NODES, 1 + NODES)[:, None] / 2) ** np.arange(1, 4) @ np.linalg.inv(_POWERS)
LOWER = SLOPES.copy()  # of SLOPES = LOWER U, with a unit diagonal in U
for _j in range(2):
    LOWER[:, _j + 1 :] -= np.outer(LOWER[:, _j], LOWER[_j, _j + 1 :] / LOWER[_j, _j])
MOST_SLOW = 600  # elements in the preconditioner's dense block
MOST_ITERATIONS = 60


class Stage:
    """The generator at one node of a step of the given length, and the inverse of most of (shift - length * it)."""

    def __init__(self, node: Node, start: Node, frames: Frames, length: float, shift: float) -> None:
        generator, overlap = node.generator, node.frame.kept.conj().T @ start.frame.kept
        self.turn = (nearest_unitary(overlap) * frames.same_sector if frames.truncated else overlap).astype(complex)
        self.back, self.apply, self.length = self.turn.conj().T, generator.apply, length
        self.phases = -1j * length * bohr(node)
        self.diagonal = 1 / (shift - self.phases - length * generator.diagonal)
        fastest = 2 * length * abs(generator.loss.diagonal().real).max()
        distance = np.where(frames.same_sector, abs(self.phases), np.inf) - np.eye(frames.levels)
        limit = 3 * fastest if fastest > 1 else 0
        if distance.size > MOST_SLOW:
            limit = min(limit, max(0, np.partition(distance, MOST_SLOW, None)[MOST_SLOW]))
        self.slow = a, c = np.nonzero(distance < limit)
        block = np.diag(shift - self.phases[a, c]) - length * generator.entries(a[:, None], c[:, None], a, c)
        self.inverse = np.linalg.inv(block)

    def solve(self, source: np.ndarray) -> np.ndarray:
        """The preconditioner, from this stage's basis to that of the start."""
        solved = source * self.diagonal
        solved[self.slow] = self.inverse @ source[self.slow]
        return self.back @ solved @ self.turn


def bohr(node: Node) -> np.ndarray:
    """E_a - E_b between the kept levels."""
    energies = node.frame.energies[: len(node.frame.cluster)]
    return energies[:, None] - energies


class Radau:
    """The step from `start` through three nodes, for any initial state."""

    def __init__(self, start: Node, nodes: list[Node], frames: Frames) -> None:
        self.start, self.end, self.length = start, nodes[-1], nodes[-1].point.time - start.point.time
        self.stages = [Stage(node, start, frames, self.length, LOWER[i, i]) for i, node in enumerate(nodes)]

    def solve(self, rho: np.ndarray, accuracy: float, guess: np.ndarray | None) -> np.ndarray:
        """The state at the start and at each stage, in the basis of the start. It is NaN if GMRES does not converge."""

        def system(values: np.ndarray) -> np.ndarray:
            own = [stage.turn @ value @ stage.back for stage, value in zip(self.stages, values)]
            rates = [stage.phases * each + self.length * stage.apply(each) for stage, each in zip(self.stages, own)]
            return self._precondition((SLOPES @ values.reshape(3, -1)).reshape(values.shape), rates)

        wanted = self._precondition(SLOPES.sum(axis=1)[:, None, None] * rho, [0, 0, 0])
        return np.array([rho, *_gmres(system, wanted, wanted if guess is None else guess + rho, accuracy)])

    def last(self, values: np.ndarray) -> np.ndarray:
        """The state at the end, in the basis there."""
        rho = self.stages[-1].turn @ values[-1] @ self.stages[-1].back
        return (rho + rho.conj().T) / 2

    def halves(self, values: np.ndarray, first: "Radau") -> list[np.ndarray]:
        """How far the cubic through the values moves to the stages of each half, as guesses for those steps."""
        moved, middle = np.tensordot(HALVES, values[1:] - values[0], 1), first.stages[-1]
        return [moved[:3], middle.turn @ (moved[3:] - moved[2]) @ middle.back]

    def oscillation(self, values: np.ndarray) -> np.ndarray:
        """The amplitude of each oscillation that the step does not resolve, from how the stages miss the start."""

        def fast(angles: np.ndarray) -> np.ndarray:  # a smooth filter, which keeps a turning basis out of the estimate
            return 1 - 1 / (1 + angles**2)

        angles = self.length * bohr(self.start)
        missed = fast(angles) * values[0]
        for weight, stage, value in zip(BACK, self.stages, values[1:]):
            missed -= stage.back @ (weight * fast(stage.phases.imag) * (stage.turn @ value @ stage.back)) @ stage.turn
        y = 1j / np.where(abs(angles) > 1, angles, np.inf)
        return (
            missed * (abs(angles) > 1) * (1 - y * y) * (1 - y * (9 - y * (36 - 60 * y)))
        )  # over the share that is missed

    def _precondition(self, slopes: np.ndarray, rates: list) -> np.ndarray:
        for i, stage in enumerate(self.stages):
            for j in range(i):
                slopes[i] -= LOWER[i, j] * slopes[j]
            slopes[i] = stage.solve(stage.turn @ slopes[i] @ stage.back - rates[i])
        return slopes


def _gmres(
    system: Callable[[np.ndarray], np.ndarray], wanted: np.ndarray, guess: np.ndarray, accuracy: float
) -> np.ndarray:
    """The x with system(x) = wanted. It is real-linear, and has far less overhead than SciPy's."""

    def flat(vector: np.ndarray) -> np.ndarray:
        return system(vector.view(complex).reshape(wanted.shape)).view(float).ravel()

    x = guess.view(float).ravel()
    residual, (moves, images) = wanted.view(float).ravel() - flat(x), np.empty((2, MOST_ITERATIONS, len(x)))
    for n in range(MOST_ITERATIONS):
        if residual @ residual <= accuracy**2:
            return (x + residual).view(complex).reshape(wanted.shape)
        image = flat(residual)
        known = images[:n] @ image
        image -= known @ images[:n]
        scale = (image @ image) ** -0.5
        moves[n], images[n] = (residual - known @ moves[:n]) * scale, image * scale
        step = images[n] @ residual
        x, residual = x + step * moves[n], residual - step * images[n]
    return wanted * np.nan
