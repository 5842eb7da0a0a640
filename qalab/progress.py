"""How a long computation reports its progress, and is stopped."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

from qalab import checks, compiled
from qalab.errors import warn

Report = Callable[[float], None]
Progress = Report | bool
"""True shows the time that is left once a run has lasted two seconds, False shows nothing. A function is called often
with the fraction done, on the caller's thread, and may raise to cancel the run."""
HOURS = 5400  # seconds left, from which a run says so whatever `progress` is
CHEAPER = 'a larger tol=, equation="polaron" and qa.svmc are cheaper, and so are fewer samples, levels or qubits'
_RUNNING: ContextVar["_Reporter | None"] = ContextVar("running", default=None)


@contextmanager
def reporting(progress: Progress, label: str) -> Iterator[Report]:
    """Turn a solver's `progress` argument into a function of the fraction done."""
    token = _RUNNING.set(reporter := _Reporter(progress, label))
    try:
        with interruptible():
            yield reporter.report
    finally:
        _RUNNING.reset(token)
        if reporter.display:
            reporter.display.close()


def alive() -> None:
    """Report again from inside a long step, so that the run is seen to go on and can be cancelled."""
    if (reporter := _RUNNING.get()) and time.monotonic() > reporter.heard + 0.5:
        reporter.report(reporter.fraction)


def foresee(seconds: float) -> None:
    """Say now if the run will take hours, where a first step would take too long to show it."""
    if reporter := _RUNNING.get():
        reporter.announce(seconds)


class _Reporter:
    def __init__(self, progress: Progress, label: str) -> None:
        self.display = _Display(label) if not callable(progress) and checks.flag("progress", progress) else None
        self.progress, self.label, self.clock, self.warned = progress, label, Clock(), False
        self.fraction, self.heard = 0.0, time.monotonic()

    def report(self, fraction: float) -> None:
        self.fraction, self.heard = fraction, time.monotonic()
        if callable(self.progress):
            self.progress(fraction)
        left = self.clock.left(fraction)
        if left is not None and self.clock.worked > 4:
            self.announce(left)
        if self.display:
            self.display.show(min(fraction, 1.0), left)

    def announce(self, seconds: float) -> None:
        if seconds > HOURS and not self.warned:
            self.warned = True
            warn(f"this {self.label} will take about {seconds / 3600:.2g} hours; {CHEAPER}", RuntimeWarning)


def working_time() -> float:
    """Seconds on a clock that stands still while kernels compile."""
    return time.monotonic() - compiled.seconds()


class Clock:
    """Tells the time that is left from the pace so far. Compiling does not count, nor does a try that was given up."""

    def __init__(self) -> None:
        self.began = working_time()
        self.worked, self.passed = 0.0, [(0.0, 0.0)]  # fractions, and the seconds that it took to reach each

    def left(self, fraction: float) -> float | None:
        """In seconds, or None while there is no pace."""
        now = working_time()
        if fraction < self.passed[-1][0] - 1e-9:
            self.passed = self.passed[:1] + [each for each in self.passed[1:] if each[0] <= fraction + 1e-9]
            self.began = now - self.passed[-1][1]
        self.worked = now - self.began
        if fraction >= self.passed[-1][0] + 0.001:
            self.passed.append((fraction, self.worked))
        return self.worked * max(1 - fraction, 0) / fraction if fraction > 0 and self.worked > 0 else None


def _in_notebook() -> bool:
    return "ipykernel" in sys.modules and sys.modules["IPython"].get_ipython() is not None


def is_live() -> bool:
    """Whether what is shown can be rewritten: in a terminal or a notebook, and not in a log."""
    return _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


class _Display:
    """A bar that is rewritten and then emptied, or in a log a line now and then.

    In a notebook it is one output, since a printed bar would stay in the saved file line by line.
    """

    def __init__(self, label: str) -> None:
        self.label, self.began, self.shown = label, time.monotonic(), ""
        self.notebook, self.live = _in_notebook(), is_live()
        self.due = 2.0 if self.live else 5.0
        self.handle: Any = None
        self.reached, self.again = 0.0, False  # the fraction that was last shown, and whether the run fell back from it

    def show(self, fraction: float, left: float | None) -> None:
        self.again |= fraction < self.reached - 0.01
        if (elapsed := time.monotonic() - self.began) < self.due:
            return
        self.due, self.reached = elapsed + (0.2 if self.live else min(max(elapsed / 2, 5), 600)), fraction
        title = "{desc}, started again for accuracy:" if self.again else "{desc}"
        layout = title + " {percentage:3.0f}%" + "|{bar:20}|" * self.live + " {elapsed}"
        text = tqdm.format_meter(fraction, 1.0, elapsed, prefix=self.label, bar_format=layout)
        self._write(text + ("" if left is None else f", about {tqdm.format_interval(max(round(left), 1))} left"))

    def close(self) -> None:
        if self.shown and self.live:
            self._write("")

    def _write(self, text: str) -> None:
        if not self.notebook:
            print(
                f"\r{text.ljust(len(self.shown))}\r" if self.live else text + "\n", end="", file=sys.stderr, flush=True
            )
        elif self.handle is None:
            from IPython.display import display

            self.handle = display({"text/plain": text}, raw=True, display_id=True)
        else:
            self.handle.update({"text/plain": text}, raw=True)
        self.shown = text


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


def portion(report: Report, start: float, stop: float) -> Report:
    """The report for a stage that takes the whole from `start` to `stop`."""
    return lambda fraction: report(start + (stop - start) * fraction)
