"""Steps for a run on many levels whose phases matter. H alone is solved first, and the bath is then a small change.

Simpson's rule adds that up in the interaction picture:

    rho(h) = U2 [U1 (rho + h/6 D0) U1^+ + 2h/3 D1] U2^+ + h/6 D2.

A step may span many periods. It then samples the terms that oscillate at chance phases, and their errors are noise.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from qalab.frames.frame import Frames
from qalab.frames.link import skipped_crossings
from qalab.methods.real_form import RealDissipator, hermitian
from qalab.methods.setup import Setup
from qalab.methods.splitting.stepper import NO_CHANNELS, Node, PhasesMatter, Step, Stepper
from qalab.methods.state_vector import Propagator
from qalab.methods.timeline import Piece, Point
from qalab.threads import on_cores

SHORTEST = 1e-12  # step, as a part of the duration
GOLDEN = (5**0.5 - 1) / 2  # its multiples never repeat


class Change:
    """D at a node, less what the slow elements of rho feed into coherences above the frequency `fast`.

    That would be the loudest noise, and all it does is hold those at a steady value, which is known.
    """

    def __init__(self, node: Node, fast: float, same_sector: np.ndarray) -> None:
        self.dissipator, self.same_sector = RealDissipator(node.generator, spread=True), same_sector
        self.frequency, self.fast = node.frequency, fast
        self.quickness = np.square(np.square(self.frequency / fast))

    def of(self, rho: np.ndarray, whole: bool = False) -> tuple[np.ndarray, Any]:
        """The change, and the steady coherences. Unless rho is `whole`, it lacks them."""
        if self.quickness.max() < 1:
            return self._act(rho), 0
        slow = rho / (1 + 8**4 * self.quickness)  # far from `fast`, or a coherence would lose its own decay
        resolved = self._act(slow) / (1 + self.quickness)
        steady = resolved * (self.frequency * self.frequency**2) * (-1j / self.fast**4)
        return resolved + self._act(rho - slow + (0 if whole else steady)), steady

    def after(self, time: float, rho: np.ndarray) -> np.ndarray:
        """The change a `time` later, in the interaction picture of a constant H."""
        phases = np.exp(-1j * time * self.frequency[:, 0])
        turn = np.outer(phases, phases.conj())
        return self.of(turn * rho)[0] * turn.conj()

    def _act(self, rho: np.ndarray) -> np.ndarray:
        return hermitian(self.dissipator(rho.real + rho.imag)) * self.same_sector


class Explicit(Stepper):
    """Carries a density matrix under a `FullGenerator`, for a real H, whose levels it follows through each crossing."""

    fast_turn = 4.0  # radians in a step, from which a coherence is fast
    patience = 8000.0  # steps in a run, which cost about as much as collocation would

    def __init__(self, setup: Setup, frames: Frames) -> None:
        super().__init__(setup, frames)
        self.setup, self.length, self.recent = setup, np.inf, deque[float](maxlen=200)
        self.last: tuple[Any, ...] = (None,)  # a state, the `Change` at its node, and what that gives for it

    def apply(self, step: Step, rho: np.ndarray) -> np.ndarray:
        """The state after a pulse or a jump of H."""
        return _turned(step.unitary, rho)

    def cross(self, start: Node, end: Point, rho: np.ndarray, watched: bool) -> Iterator[tuple[Step, np.ndarray]]:
        piece, duration = Piece(start.point, end), self.setup.protocol.duration
        while start.point.time < end.time:
            if self._is_too_slow(start.point):
                raise PhasesMatter
            to = self._next(piece, start.point.time)
            h = to.time - start.point.time
            allowed = 4 * self.tol * (h / duration) ** 0.5  # noise adds up in quadrature
            steps, error = self._closed([start, *on_cores(self.node, [start.point.halfway(to), to], len(rho))], rho)
            if (forced := h < SHORTEST * duration) or error <= allowed:
                states, last, of_bath = self._open(steps, rho, h, allowed)
                error = max(of_bath, error)
            growth = min(max(0.4, 0.9 * (allowed / (error + 1e-300)) ** 0.4), 2.5)
            self.length = h * growth if growth < 1 else max(h * growth, self.length)
            if error <= allowed or forced:
                self.unresolved += 0 if error <= allowed else error
                self.taken += 1
                self.recent.append(h)
                start, rho, self.last = steps[1].end, states[1], last
                yield from zip(steps, states)

    def _is_too_slow(self, now: Point) -> bool:
        """By the steps so far, or by those to come at the recent pace for as long as s stays this low."""
        protocol, ahead = self.setup.protocol, 0.0
        if len(self.recent) == self.recent.maxlen:
            deep = protocol.s(np.linspace(now.time, protocol.duration, 100)) <= now.s + 1e-9
            ahead = deep[1:].mean() * (protocol.duration - now.time) * len(self.recent) / sum(self.recent)
        spent = self.taken / (0.2 + now.time / protocol.duration)
        # Collocation is cheaper on few levels, but the pace often eases as the oscillations die.
        return max(spent, ahead / min(self.frames.levels / 80, 1)) > self.patience

    def _next(self, piece: Piece, now: float) -> Point:
        """Where a step ends. Equal steps could keep time with an oscillation, whose errors would then add up."""
        middle = piece.start.halfway(piece.end)
        whole = now == piece.start.time and piece.end.time - now <= self.length
        goal = piece.end if whole or now >= middle.time else middle
        if goal.time - now <= self.length:
            return goal
        return piece.at(now + min(self.length, 0.6 * (goal.time - now)) * (1 - self.taken * GOLDEN % 1 / 3))

    def _closed(self, nodes: Sequence[Node], rho: np.ndarray) -> tuple[list[Step], float]:
        """Both halves of a step of H alone, and how far they take this state from where one whole step would."""
        whole, *halves = on_cores(lambda ends: self.step(*ends), [nodes[::2], *pairwise(nodes)], len(rho))
        moved = whole.unitary.conj().T @ halves[1].unitary @ halves[0].unitary @ rho
        error = float(np.linalg.norm(moved - moved.conj().T))
        for half, state in zip(halves, (rho, _turned(halves[0].unitary, rho))):
            assert half.link
            error += 10 * skipped_crossings(half.link, half.duration, state, NO_CHANNELS)
        return halves, error

    def _open(self, steps: Sequence[Step], rho: np.ndarray, h: float, allowed: float) -> tuple[list, tuple, float]:
        """The state halfway and at the end, what the next step can use of this one, and the trapezoid's error."""
        (first, second), size, fast = steps, len(rho), self.fast_turn / h
        if self.last[0] is not rho or not 0.7 * fast <= self.last[1].fast <= 1.5 * fast:
            self.last = rho, (start := Change(first.start, fast, self.frames.same_sector)), *start.of(rho, whole=True)
        start, change, steady = self.last[1:]
        middle, end = on_cores(lambda step: Change(step.end, start.fast, start.same_sector), steps, size)
        carried, early = on_cores(lambda each: _turned(first.unitary, each), [rho - steady, change], size)
        central, held = middle.of(guess := carried + h / 2 * early)
        sums = [carried + h * (early / 6 + central * (2 / 3)), early - 2 * central]
        final, bend = on_cores(lambda each: _turned(second.unitary, each), sums, size)
        late, left = end.of(final - h / 6 * bend)  # -bend is the change there, were it linear in time
        error = abs(bend + late).max()
        if middle.frequency.max() * h > np.pi and h * abs(central).max() > allowed / 8:
            # A term may have the same phase at all three nodes, and pass for constant.
            beside = [middle.after(side * GOLDEN * h / 2, guess) for side in (-1, 1)]
            error = max(error, abs(sum(beside) - 2 * central).max())
        states = [carried + h / 4 * (early + central) + held, final + h / 6 * late + left]
        return states, (states[1], end, late, left), h / 6 * error + (h * abs(late).max()) ** 2


class Quench(Explicit):
    """For a short run on all the levels of some qubits. H is solved in the bit strings, where no crossing matters."""

    fast_turn = np.inf  # nothing is steady
    patience = np.inf

    def _closed(self, nodes: Sequence[Node], rho: np.ndarray) -> tuple[list[Step], float]:
        return on_cores(self._step, [*pairwise(nodes)], len(rho)), 0.0

    def _step(self, ends: Any) -> Step:
        start, end = ends
        rows = np.array(start.frame.vectors.T / np.sqrt(len(start.frame.vectors)), complex, order="C")
        *_, (_, rows) = Propagator(self.setup, self.tol / 4).advance(rows, Piece(start.point, end.point))
        unitary = (end.frame.vectors.T @ rows.T.copy().view(float)).view(complex) * np.sqrt(len(rows))
        return Step(start, end, unitary, None)


def _turned(unitary: np.ndarray, rho: np.ndarray) -> np.ndarray:
    return unitary @ rho @ unitary.conj().T
