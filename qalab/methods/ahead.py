"""Solves on spare cores the frames that a run will soon need."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from qalab.equations.coupling import Coupling
from qalab.frames.frame import Frames, Place
from qalab.threads import LARGE, available_threads, helpers


class Ahead:
    """Fills the model's memo. A frame of few levels in a large space costs more than its step."""

    def __init__(self, frames: Frames, couplings: Sequence[Coupling]) -> None:
        self.frames, self.couplings = frames, couplings
        self.pool: ThreadPoolExecutor | None = None
        self.asked: dict[Place, Future] = {}

    @contextmanager
    def working(self) -> Iterator[None]:
        """The block in which it may use threads."""
        light = self.frames.truncated or self.frames.levels <= 256  # else the memo could not hold them until needed
        with helpers() as pool:
            self.pool = pool if light and self.frames.space.size >= LARGE and available_threads() > 1 else None
            try:
                yield
            finally:
                self.pool, self.asked = None, {}

    def expect(self, places: Iterable[Place]) -> None:
        """Begin on these, in order."""
        for place in places if self.pool else ():
            if self.pool and place not in self.asked:
                self.asked[place] = self.pool.submit(self._solve, place)

    def wait(self, place: Place) -> None:
        """Let work on a place end, if it has begun. An error is left for the caller to meet in its own try."""
        if (begun := self.asked.get(place)) and not begun.cancel():
            begun.exception()

    def _solve(self, place: Place) -> None:
        frame = self.frames.at(place)
        for coupling in self.couplings:
            _ = coupling.transitions(frame).strength
