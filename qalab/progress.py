"""How a long computation reports its progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from qalab import checks

Report = Callable[[float], None]
Progress = Report | bool
"""True shows a bar once a run has lasted two seconds, False shows none. A function is called often with the
fraction done, on the caller's thread, and may raise to cancel the run."""


@contextmanager
def reporting(progress: Progress, label: str) -> Iterator[Report]:
    """Turn a solver's `progress` argument into a function of the fraction done."""
    if callable(progress):
        yield progress
    elif not checks.flag("progress", progress):
        yield lambda fraction: None
    else:
        layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
        with tqdm(total=1.0, desc=label, delay=2, leave=False, bar_format=layout, miniters=0) as bar:
            yield lambda fraction: bar.update(min(fraction, 1.0) - bar.n)


def portion(report: Report, start: float, stop: float) -> Report:
    """The report for a stage that takes the whole from `start` to `stop`."""
    return lambda fraction: report(start + (stop - start) * fraction)
