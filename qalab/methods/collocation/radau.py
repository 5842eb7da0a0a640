"""One Radau IIA step, of order 5. Each stage has its own eigenbasis, so no level is matched and no gauge is fixed.

The three stages are one linear system. GMRES solves it, preconditioned stage by stage: exactly on the populations and
the slow coherences, and by each fast coherence's own frequency and decay.
"""

import numpy as np

from qalab.compiled import kernel
from qalab.equations.full import Terms, act, entries
from qalab.frames.algebra import adjoint, nearest_unitary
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


Stage = tuple  # the generator's terms, the turn from the start's basis and back, h (E_a - E_b), and the preconditioner


class Radau:
    """The step from `start` through three nodes, for any initial state."""

    def __init__(self, start: Node, nodes: list[Node], frames: Frames) -> None:
        self.start, self.end, self.length = start, nodes[-1], nodes[-1].point.time - start.point.time
        self.angles, stages = self.length * start.frequency, []
        for node, shift in zip(nodes, LOWER.diagonal()):
            turn, generator, angles = (
                node.frame.kept.conj().T @ start.frame.kept,
                node.generator,
                self.length * node.frequency,
            )
            turn = (nearest_unitary(turn) * frames.same_sector if frames.truncated else turn).astype(complex)
            stages.append(_stage(generator.terms, generator.diagonal, turn, angles, self.length, shift))
        self.stages = tuple(stages)

    def solve(
        self, rho: np.ndarray, accuracy: float, guess: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """How far rho moves to each stage, in the basis of the start; the state at the end, in its own; and the
        amplitude of each oscillation in rho that the step does not resolve. They are NaN if GMRES does not converge.
        """
        wanted = _precondition(self.stages, SLOPES.sum(axis=1)[:, None, None] * rho, np.zeros((3, *rho.shape), complex))
        values = _gmres(self.stages, self.length, wanted, wanted if guess is None else guess + rho, accuracy)
        last = self.stages[2][1] @ values[2] @ self.stages[2][2]
        return values - rho, (last + last.conj().T) / 2, _oscillation(self.stages, self.angles, rho, values)

    def guesses(self, moved: np.ndarray) -> list[np.ndarray]:
        """If this is the first half of a step that moved so, how far the cubic moves to the stages of each half."""
        moved, (_, turn, back) = (HALVES @ moved.reshape(3, -1)).reshape(6, *moved.shape[1:]), self.stages[2][:3]
        return [moved[:3], turn @ (moved[3:] - moved[2]) @ back]


@kernel(error_model="numpy")
def _stage(
    terms: Terms, diagonal: np.ndarray, turn: np.ndarray, angles: np.ndarray, length: float, shift: float
) -> Stage:
    """The preconditioner inverts most of (shift - length * generator)."""
    size, sector, factors, limit = len(turn), terms[3], np.empty_like(diagonal), 0.0
    for a in range(size):
        limit = max(limit, 6 * length * abs(terms[2][a, a].real))
    rows, columns, count = np.empty(size * size, np.int64), np.empty(size * size, np.int64), -1
    while count < 0 or count > max(MOST_SLOW, size):
        count, limit = 0, limit / 2 if limit > 3 else 0.0
        for a in range(size):
            for c in range(size):
                factors[a, c] = 1 / (shift + 1j * angles[a, c] - length * diagonal[a, c])
                if a == c or (sector[a] == sector[c] and abs(angles[a, c]) < 2 * limit):
                    rows[count], columns[count], count = a, c, count + 1
    block = entries(terms, rows[:count], columns[:count])
    for i in range(count):
        for j in range(count):
            block[i, j] *= -length
        block[i, i] += shift + 1j * angles[rows[i], columns[i]]
    return terms, turn, adjoint(turn), angles, factors, rows, columns, np.linalg.inv(block)


@kernel()
def _precondition(stages: tuple, slopes: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Overwrite the `slopes`, in the start's basis, with the correction for slopes - rates, which are in their own."""
    for i in range(3):
        _, turn, back, _, factors, rows, columns, inverse = stages[i]
        for j in range(i):
            _add(slopes[i], -LOWER[i, j], slopes[j])
        source, slow = turn @ slopes[i] @ back, np.empty(len(inverse), np.complex128)
        _add(source, -1.0, rates[i])
        for n in range(len(slow)):
            slow[n] = source[rows[n], columns[n]]
        for a in range(len(source)):
            for c in range(len(source)):
                source[a, c] *= factors[a, c]
        for n, value in enumerate(inverse @ slow):
            source[rows[n], columns[n]] = value
        np.dot(back @ source, turn, slopes[i])
    return slopes


@kernel()
def _system(stages: tuple, length: float, values: np.ndarray) -> np.ndarray:
    slopes, rates = np.zeros_like(values), np.empty_like(values)
    for i in range(3):
        terms, turn, back, angles = stages[i][:4]
        own = turn @ values[i] @ back
        change = act(terms, own)
        for a in range(len(own)):
            for c in range(len(own)):
                rates[i, a, c] = length * change[a, c] - 1j * angles[a, c] * own[a, c]
        for j in range(3):
            _add(slopes[i], SLOPES[i, j], values[j])
    return _precondition(stages, slopes, rates)


@kernel(error_model="numpy")
def _gmres(stages: tuple, length: float, wanted: np.ndarray, guess: np.ndarray, accuracy: float) -> np.ndarray:
    """The x with system(x) = wanted. The system is linear over the reals, and small enough for SciPy's to be slow."""
    x, residual = guess.copy(), wanted.copy()
    _add(residual, -1.0, _system(stages, length, x))
    directions = [(x, x) for _ in range(0)]
    while not _dot(residual, residual) <= accuracy**2:
        if len(directions) == MOST_ITERATIONS:
            _add(x, np.nan, x)
            break
        move, image = residual.copy(), _system(stages, length, residual)
        for known_move, known_image in directions:
            overlap = _dot(known_image, image) / _dot(known_image, known_image)
            _add(move, -overlap, known_move)
            _add(image, -overlap, known_image)
        step = _dot(image, residual) / _dot(image, image)
        _add(x, step, move)
        _add(residual, -step, image)
        directions.append((move, image))
    _add(x, 1.0, residual)
    return x


@kernel(error_model="numpy")
def _oscillation(stages: tuple, angles: np.ndarray, rho: np.ndarray, values: np.ndarray) -> np.ndarray:
    """An oscillation makes the parabola through the stages miss the start, by a known share of its amplitude."""
    missed = _fast(rho.copy(), angles)
    for i in range(3):
        _, turn, back, own = stages[i][:4]
        _add(missed, -BACK[i], back @ _fast(turn @ values[i] @ back, own) @ turn)
    for a in range(len(rho)):
        for c in range(len(rho)):
            y = 1j / angles[a, c] if abs(angles[a, c]) > 1 else 0j
            missed[a, c] *= (1 - y * y) * (1 - y * (9 - y * (36 - 60 * y))) if y else 0j
    return missed


@kernel(error_model="numpy")
def _fast(rho: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Filter out the slow elements smoothly, which keeps a turning basis out of the estimate."""
    for a in range(len(rho)):
        for c in range(len(rho)):
            rho[a, c] *= 1 - 1 / (1 + angles[a, c] ** 2)
    return rho


@kernel()
def _add(total: np.ndarray, factor: float, more: np.ndarray) -> None:
    own, other = total.reshape(-1).view(np.float64), more.reshape(-1).view(np.float64)
    for n in range(len(own)):
        own[n] += factor * other[n]


@kernel()
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float(first.reshape(-1).view(np.float64) @ second.reshape(-1).view(np.float64))
