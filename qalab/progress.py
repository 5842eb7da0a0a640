"""How a long computation reports its progress, and is stopped."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from qalab import checks

Report = Callable[[float], None]
Progress = Report | bool
"""True shows a bar once a run has lasted two seconds, False shows none. A function is called often with the
fraction done, on the caller's thread, and may raise to cancel the run."""


@contextmanager
def reporting(progress: Progress, label: str) -> Iterator[Report]:
    """Turn a solver's `progress` argument into a function of the fraction done."""
    with interruptible():
        if callable(progress):
            yield progress
        elif not checks.flag("progress", progress):
            yield lambda fraction: None
        else:
            layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
            line = _NotebookLine() if "ipykernel" in sys.modules else sys.stderr
            options: dict[str, Any] = {"delay": 2, "leave": False, "miniters": 0, "position": 0, "ascii": False}
            with tqdm(total=1.0, desc=label, bar_format=layout, file=line, **options) as bar:
                yield lambda fraction: bar.update(min(fraction, 1.0) - bar.n)


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C out as itself. If it comes during a kernel, numba wraps it in SystemErrors.

    Should that kernel return a named tuple to Python, numba crashes instead. So kernels return plain ones.
    """
    try:
        yield
    except SystemError as error:
        cause = error.__cause__
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise


class _NotebookLine:
    """One output that is rewritten and then emptied. A printed bar would stay in the saved notebook, line by line."""

    def __init__(self) -> None:
        self.handle: Any = None

    def write(self, text: str) -> None:
        from IPython.display import display

        shown = {"text/plain": text.strip()}
        if self.handle is None:
            self.handle = display(shown, raw=True, display_id=True)
        else:
            self.handle.update(shown, raw=True)


def portion(report: Report, start: float, stop: float) -> Report:
    """The report for a stage that takes the whole from `start` to `stop`."""
    return lambda fraction: report(start + (stop - start) * fraction)
