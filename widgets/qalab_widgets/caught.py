"""The warnings that an explorer shows."""

from contextlib import AbstractContextManager

from qalab import AccuracyWarning, FileWarning
from qalab.caught import catching


def caught_warnings() -> AbstractContextManager[list[Warning]]:
    """Gives a list that gathers each distinct AccuracyWarning and FileWarning of this thread, in place of showing it.

    Other threads, and other kinds of warning, are left alone.
    """
    return catching(AccuracyWarning, FileWarning)
