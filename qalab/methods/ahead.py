"""Does on spare cores what a run will soon need."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial

from qalab.equations.coupling import Coupling
from qalab.frames.frame import Frames, Place
from qalab.threads import LARGE, available_threads, helpers


class Ahead:
    """Its work only fills caches, so it may be left undone. An error is left for the run to meet in its own try."""

    def __init__(self, frames: Frames, couplings: Sequence[Coupling]) -> None:
        self.frames, self.couplings = frames, couplings
        self.pool: ThreadPoolExecutor | None = None
        self.asked: dict[Hashable, tuple[Future, Callable[[], None]]] = {}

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

    def begin(self, key: Hashable, work: Callable[[], None]) -> None:
        """Unless work of this name has been begun, and not yet waited for."""
        if self.pool and key not in self.asked:
            self.asked[key] = self.pool.submit(work), work

    def expect(self, places: Iterable[Place]) -> None:
        """Begin on these frames, in order. One of few levels in a large space costs more than its step."""
        for place in places if self.pool else ():
            self.begin(place, partial(self._solve, place))

    def wait(self, key: Hashable) -> None:
        """Let work end if it is under way, and meanwhile take on what is next in line."""
        if not (asked := self.asked.pop(key, None)) or (begun := asked[0]).cancel():
            return
        for later, work in list(self.asked.values()):
            if not (begun.done() or later.done()) and later.cancel():
                with suppress(Exception):
                    work()
        begun.exception()

    def _solve(self, place: Place) -> None:
        frame = self.frames.at(place)
        for coupling in self.couplings:
            _ = coupling.transitions(frame).strength
