"""The levels of H on one grid in s, which every trial of a search shares."""

import heapq
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from qalab.analysis.spectrum import minimum_gap
from qalab.describe.bath import Environment
from qalab.equations.coupling import Coupling, channels
from qalab.equations.secular import dissipator
from qalab.errors import InputError
from qalab.frames.choose import choose_frames, ground_support
from qalab.frames.frame import Frame, resolution_of
from qalab.models.model import Model
from qalab.progress import Report

EVEN, MOST = 49, 128  # stations at first, and in the end
TURN = 0.06  # the angle by which the ground level may turn from one to the next


class Stations:
    """Frames at the rising values `s`, which crowd where the low levels turn, and the `links` between them.

    `gap` is from the ground level to the lowest one that fails, and `rate` is that of the jumps from there down.
    """

    def __init__(
        self, model: Model, baths: Sequence[Environment], state: Any, levels: int, most: int, report: Report
    ) -> None:
        """It keeps `levels` levels in each sector, or fewer if that would make more than `most` in all."""
        self.model, self.baths, self.state = model, baths, state
        operators = [channels(model, bath) for bath in baths]
        support = ground_support(model, (0.0, 1.0), resolution_of(model)) if state is None else state
        even = np.linspace(0, 1, EVEN).tolist()
        options: dict[str, Any] = {"state": support, "couplings": sum(operators, ()), "report": lambda _: report(0)}
        for count in range(levels, 0, -1):
            self.frames = choose_frames(model, count, [(s, 1.0) for s in even], 1e-3, **options)
            if self.frames.levels <= most:
                break
        self.couplings = [Coupling(self.frames, *each) for each in zip(baths, operators)]
        self.s = self._refined(even, report)
        self.at = [self._frame(s) for s in self.s.tolist()]
        self.links = [self.frames.link(*pair) for pair in pairwise(self.at)]
        last = np.sort(self.at[-1].energies[: self.frames.levels])
        self.winners = min(int((last - last[0] <= 1e-4 * np.ptp(last)).sum()), len(last) - 1)
        self.gap = np.array([np.ptp(f.energies[f.order[[0, self.winners]]]) for f in self.at])
        self.rate = np.array([self._rate(frame) for frame in self.at])

    @property
    def narrowest(self) -> float:
        """The s of the minimum gap."""
        return float(self.s[self.gap.argmin()])

    def freeze_out(self, duration: float) -> float | None:
        """The last s at which the relaxation is faster than one jump in `duration` ns; None if it never is."""
        lively = self.s[self.rate * duration > 1]
        return float(lively[-1]) if lively.size else None

    def _frame(self, s: float) -> Frame:
        return self.frames.at((s, 1.0))

    def _rate(self, frame: Frame) -> float:
        if not self.couplings:
            return 0.0
        rates = dissipator(self.couplings, frame).rates
        return float(rates[frame.order[: self.winners], frame.order[self.winners]].sum())

    def _refined(self, even: list[float], report: Report) -> np.ndarray:
        """Halve the interval that turns most, again and again. An even grid alone could miss the narrowest crossing."""

        def rated(low: float, high: float) -> tuple[float, float, float]:
            old = self._frame(low)
            turns = np.linalg.norm(self.frames.link(old, self._frame(high)).turn[0], axis=0)[old.order]
            excited = turns[1:4].max(initial=0) / 3 if high - low > 2e-3 else 0
            return -max(turns[0] * (high - low > 1e-9), excited), low, high

        marks = np.array(self.model.landmarks)
        marks = marks[:: 1 + len(marks) // EVEN].tolist()
        with suppress(InputError):  # every level in reach may be a ground level
            marks.append(minimum_gap(self.model, initial=self.state)[1])
        first = np.unique(np.round([*even, *marks], 12)).tolist()
        heap = sorted(rated(*pair) for pair in pairwise(first))
        while -heap[0][0] > TURN and len(heap) < MOST:
            report(len(heap) / MOST)
            _, low, high = heapq.heappop(heap)
            for half in pairwise((low, (low + high) / 2, high)):
                heapq.heappush(heap, rated(*half))
        return np.array([0.0, *sorted(high for *_, high in heap)])
