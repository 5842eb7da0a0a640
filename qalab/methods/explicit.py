"""Steps for a short anneal that fills many levels. H alone is solved in the model's basis, where no crossing matters.

The bath is then a small change, which Simpson's rule adds up in the interaction picture:

    rho(h) = U2 [U1 (rho + h/6 D0) U1^+ + 2h/3 D1] U2^+ + h/6 D2.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qalab.frames.frame import Frames
from qalab.methods.real_form import RealDissipator, hermitian
from qalab.methods.setup import Setup
from qalab.methods.splitting.stepper import DEEPEST, Node, Step, Stepper
from qalab.methods.state_vector import Propagator
from qalab.methods.timeline import Piece, Point
from qalab.threads import on_cores


class Explicit(Stepper):
    """Carries a density matrix between all the levels of a real H on qubits, under a `FullGenerator`."""

    def __init__(self, setup: Setup, frames: Frames) -> None:
        super().__init__(setup, frames)
        self.setup, self.length = setup, np.inf
        self.last: tuple[Any, Any] = None, None

    def apply(self, step: Step, rho: np.ndarray) -> np.ndarray:
        """The state after a pulse or a jump of H."""
        return _turned(step.unitary, rho)

    def cross(self, start: Node, end: Point, rho: np.ndarray, watched: bool) -> Iterator[tuple[Step, np.ndarray]]:
        change, waiting = self.last[1] if self.last[0] is rho else _change(start, rho), [end]
        while waiting:
            end = waiting.pop()
            middle, h = start.point.halfway(end), end.time - start.point.time
            if h > self.length:
                waiting += [end, middle]
                continue
            nodes = on_cores(self.node, [middle, end], len(rho))
            first, second = on_cores(self._step, [(start, nodes[0]), nodes], len(rho))
            carried, early = on_cores(lambda each: _turned(first.unitary, each), [rho, change], len(rho))  # noqa: B023
            central = _change(nodes[0], carried + h / 2 * early)
            sums = [carried + h * (early / 6 + central * (2 / 3)), early - 2 * central]
            final, bend = on_cores(lambda each: _turned(second.unitary, each), sums, len(rho))  # noqa: B023
            late = _change(nodes[1], final - h / 6 * bend)  # -bend is the change there, were it linear in time
            # The trapezoid's error. Where the terms oscillate it is noise, which adds up in quadrature.
            error = h / 6 * abs(bend + late).max() + (h * abs(late).max()) ** 2
            allowed = self.tol * (h / self.setup.protocol.duration) ** 0.5 / 2
            if not error <= allowed and len(waiting) < DEEPEST:
                waiting += [end, middle]
                continue
            self.unresolved += 0 if error <= allowed else error
            self.length = h * (2.001 if error < allowed / 3 else 1.001)
            yield first, carried + h / 4 * (early + central)
            start, rho, change = nodes[1], final + h / 6 * late, late
            self.last = rho, change
            yield second, rho

    def _step(self, ends: Any) -> Step:
        start, end = ends
        rows = np.array(start.frame.vectors.T / np.sqrt(len(start.frame.vectors)), complex, order="C")
        *_, (_, rows) = Propagator(self.setup, self.tol / 4).advance(rows, Piece(start.point, end.point))
        unitary = (end.frame.vectors.T @ rows.T.copy().view(float)).view(complex) * np.sqrt(len(rows))
        return Step(start, end, unitary, None)


def _turned(unitary: np.ndarray, rho: np.ndarray) -> np.ndarray:
    return unitary @ rho @ unitary.conj().T


def _change(node: Node, rho: np.ndarray) -> np.ndarray:
    return hermitian(RealDissipator(node.generator, spread=True)(rho.real + rho.imag))
