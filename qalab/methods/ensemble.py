"""Runs a sampling solver's batches on several threads, and shares its samples out."""

import secrets
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from qalab import checks, limits
from qalab.progress import Report
from qalab.results.tally import Tally
from qalab.threads import available_threads


@dataclass(frozen=True)
class Ensemble:
    """The samples numbered first, ..., first + count - 1 of a seed."""

    count: int
    seed: int
    first: int
    threads: int
    paths: int = 0  # how many of the first samples keep their populations

    @classmethod
    def checked(cls, count: int, seed: int | None, first: int, threads: int | None, paths: int = 0) -> "Ensemble":
        """From a solver's arguments. Without a seed it draws a fresh one, which the run then reports."""
        return cls(
            checks.within_limit(
                "count", count, limits.SAMPLES, "run it in parts with first=, and join them with qa.merge"
            ),
            secrets.randbits(31) if seed is None else checks.integer("seed", seed, 0, 2**63 - 1),
            checks.integer("first", first, 0, 2**62),
            available_threads() if threads is None else checks.integer("threads", threads, 1, 1024),
            min(checks.integer("paths", paths), int(count)),
        )

    @property
    def facts(self) -> dict[str, Any]:
        """What a run records, in its attributes and its inputs, to be repeated or merged."""
        return {"count": self.count, "seed": self.seed, "first": self.first}

    def tally(self, work: Callable[[int, int, np.ndarray], Tally], size: int, report: Report) -> Tally:
        """The sum of work(first, count, stop) over the batches, in order, so that it does not depend on the threads.

        `work` should release the GIL, and return soon once stop[0] is set: that is how Ctrl-C reaches compiled code.
        If a batch can take long, it adds to stop[1] now and then how many samples' worth of work it has done.
        """
        total, stop, end, fraction = Tally(), np.zeros(2), self.first + self.count, 0.0
        starts = range(self.first, end, size)
        running: deque[Future[Tally]] = deque()
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                for done in range(len(starts)):
                    for start in starts[done + len(running) : done + 2 * self.threads]:
                        running.append(pool.submit(work, start, min(size, end - start), stop))
                    while wait([running[0]], timeout=0.1).not_done:
                        report(fraction := max(fraction, min(float(stop[1]) / self.count, 1)))
                    total.add(running.popleft().result())
                    report(fraction := max(fraction, (done + 1) / len(starts)))
            finally:
                stop[0] = 1
                pool.shutdown(cancel_futures=True)
        return total

    def paths_in(self, first: int, count: int) -> int:
        """How many of the ensemble's paths lie among `count` from number `first` on."""
        return min(max(self.first + self.paths - first, 0), count)
