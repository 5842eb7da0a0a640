"""What the benchmarks share: a clock, a memory gauge and a table row."""

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def tiny() -> bool:
    """Whether to run at a size that only proves that the benchmark still works."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--tiny", action="store_true", help=tiny.__doc__)
    return parser.parse_args().tiny


ROUNDS = 1 if tiny() else 3


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The best wall time in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def in_turns(*works: Callable[[], object]) -> list[float]:
    """The median wall time of each. They take turns, so that a slow spell of the machine falls on all alike."""
    rounds = [[timed(work)[0] for work in works] for _ in range(ROUNDS)]
    return [statistics.median(times) for times in zip(*rounds)]


def scaling(solver: str, sample: Callable[[int, int], object], count: int) -> None:
    """The rows for two threads and for ten times the samples, of sample(count, threads)."""
    ten_small, one, two = in_turns(
        lambda: [sample(count, 1) for _ in range(10)], lambda: sample(10 * count, 1), lambda: sample(10 * count, 2)
    )
    row(f"{solver}, two threads", f"{one / two:.2f} times one thread", "1.7 times", one >= 1.7 * two)
    row(
        f"{solver}, ten times the samples", f"{10 * one / ten_small:.1f} times the time", "at most 10", one <= ten_small
    )


def peak_megabytes(program: str) -> float:
    """The peak resident memory of a fresh Python that runs `program` (Linux)."""
    gauge = "\nprint([line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')][0])"
    output = subprocess.run([sys.executable, "-c", program + gauge], check=True, capture_output=True, text=True)
    return int(output.stdout.split()[-1]) / 1024


def row(work: str, measured: str, target: str = "", met: bool | None = None) -> None:
    """Print one row of a Markdown table."""
    verdict = "" if met is None or tiny() else "met" if met else "MISSED"
    print(f"| {work} | {measured} | {target} | {verdict} |", flush=True)
