"""Runs a sampling solver's batches on several threads, and averages them."""

import secrets
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from qalab import checks, limits
from qalab.progress import Report
from qalab.threads import available_threads

T = TypeVar("T")


@dataclass(frozen=True)
class Ensemble:
    """The samples numbered first, ..., first + count - 1 of a seed."""

    count: int
    seed: int
    first: int
    threads: int

    @classmethod
    def checked(cls, count: int, seed: int | None, first: int, threads: int | None) -> "Ensemble":
        """From a solver's arguments. Without a seed it draws a fresh one, which the run then reports."""
        return cls(
            checks.within_limit(
                "count", count, limits.SAMPLES, "run it in parts with first=, and join them with qa.merge"
            ),
            secrets.randbits(31) if seed is None else checks.integer("seed", seed, 0, 2**63 - 1),
            checks.integer("first", first, 0, 2**62),
            available_threads() if threads is None else checks.integer("threads", threads, 1, 1024),
        )

    @property
    def facts(self) -> dict[str, Any]:
        """What a run records, in its attributes and its inputs, to be repeated or merged."""
        return {"count": self.count, "seed": self.seed, "first": self.first}

    def batches(self, work: Callable[[int, int, np.ndarray], T], size: int, report: Report) -> Iterator[T]:
        """Yield work(first, count, stop) for each batch in order, so that sums do not depend on the threads.

        `work` should release the GIL, and return soon once stop[0] is set: that is how Ctrl-C reaches compiled code.
        """
        stop, end = np.zeros(1, np.uint8), self.first + self.count
        starts = range(self.first, end, size)
        running: deque[Future[T]] = deque()
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                for done in range(len(starts)):
                    for start in starts[done + len(running) : done + 2 * self.threads]:
                        running.append(pool.submit(work, start, min(size, end - start), stop))
                    while wait([running[0]], timeout=0.1).not_done:
                        report(done / len(starts))
                    yield running.popleft().result()
                    report((done + 1) / len(starts))
            finally:
                stop[0] = 1
                pool.shutdown(cancel_futures=True)


def mean_and_error(total: Any, squares: Any, count: int) -> tuple[Any, Any]:
    """The mean and its standard error from sum x and sum x^2. One sample has no spread, and gives NaN."""
    mean = total / count
    if count < 2:
        return mean, mean * np.nan
    return mean, np.sqrt(np.maximum(squares / count - mean**2, 0) / (count - 1))
