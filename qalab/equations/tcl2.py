"""Redfield's equation with the real propagator: the second order of the time-convolutionless expansion."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qalab.describe.protocol import Protocol
from qalab.equations.coupling import Coupling
from qalab.equations.full import FullGenerator
from qalab.equations.memory import memory_of
from qalab.frames.algebra import nearest_unitary
from qalab.frames.frame import Frame

WINDOW = 16  # memory times; before that, H is taken to have stood still


@dataclass(frozen=True)
class TimeConvolutionless:
    """D(rho) = sum_k [Lambda_k rho, A_k^+] + h.c., with Lambda(t) = int_0^t C(t - u) U(t, u) A U(t, u)^+ du.

    U is the closed system's propagator, pulses included. The bath starts uncorrelated, and always shifts the levels.
    The past is cut into slices in which H stands still, so that each one's integral is exact in the phases.
    """

    protocol: Protocol
    breaks: np.ndarray  # the ends of the timeline's pieces, between which H is smooth
    slices: int
    name, positive = "tcl2", False

    @classmethod
    def along(cls, protocol: Protocol, breaks: np.ndarray, tol: float) -> "TimeConvolutionless":
        """With enough slices for the tolerance; their error falls as the square of their number."""
        return cls(protocol, breaks, int(np.clip(0.16 / np.sqrt(tol), 4, 200)))

    def at(self, couplings: Sequence[Coupling], frame: Frame, time: float) -> FullGenerator:
        frames, protocol, kept = couplings[0].frames, self.protocol, len(frame.cluster)
        memories = [memory_of(each.bath, each.reach(frame)) for each in couplings]
        window = min(WINDOW * max(each.time for each in memories), protocol.duration)
        lags = window * np.linspace(0, 1, self.slices + 1) ** 2
        near = self.breaks[(self.breaks > time - lags[-1]) & (self.breaks < time)]
        edges = np.union1d([0, *near], (time - lags).clip(0))
        right = np.dstack([each.transitions(frame).elements for each in couplings])
        total, basis = np.zeros(right.shape[::-1], complex), frame.kept
        for start, end in pairwise(edges.tolist()):
            middle = max((start + end) / 2, time - lags[-1])
            then = frames.at((round(float(protocol.s(middle)), 14), float(protocol.g(middle))))
            for gate in (gate for at, gate in protocol.pulses if at == start):
                basis = frames.space.restrict(frames.model.gate(gate, protocol.s(start)) @ frames.space.lift(basis))
            turn, basis = then.kept.conj().T @ basis, then.kept
            turn = nearest_unitary(turn) if frames.truncated else turn
            w = then.energies[:kept] - then.energies[:kept, None]
            phases = np.exp(1j * w * (end - start))
            added = [
                each.transitions(then).elements * (m.tail(w, time - end) - phases * m.tail(w, time - start))[..., None]
                for each, m in zip(couplings, memories)
            ]
            total = phases * (turn @ total @ turn.conj().T) + np.dstack(added).transpose(2, 0, 1)
        turn = frame.kept.conj().T @ basis
        left = (turn @ total @ turn.conj().T).transpose(1, 2, 0)
        return FullGenerator(couplings, frame, left, right, sum(each.shift_by_dropped(frame) for each in couplings))
