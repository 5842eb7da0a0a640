"""Catches qalab's warnings on one thread. `warnings.catch_warnings` swaps global state, which two threads garble."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from qalab import AccuracyWarning, FileWarning

_CAUGHT: ContextVar[list[Warning]] = ContextVar("caught warnings")


class _WhileCatching(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _CAUGHT.get(None) is not None and issubclass(category, AccuracyWarning | FileWarning)


class _Wanted(Warning, metaclass=_WhileCatching):
    """qalab's warnings count as this category only on a thread that is catching them, so its filter can stay."""


@dataclass(frozen=True)
class _Router:
    """Stands in for `warnings.showwarning`, and passes on all that is not wanted."""

    show: Callable[..., None]

    def __call__(self, message: Any, category: type[Warning], *place: Any, **options: Any) -> None:
        if not issubclass(category, _Wanted):
            self.show(message, category, *place, **options)
        elif str(message) not in map(str, _CAUGHT.get()):
            _CAUGHT.get().append(message)


@contextmanager
def caught_warnings() -> Iterator[list[Warning]]:
    """Gives a list that gathers each distinct AccuracyWarning and FileWarning of this thread, in place of showing it.

    Other threads, and other kinds of warning, are left alone.
    """
    warnings.simplefilter("always", _Wanted)
    if not isinstance(show := warnings.showwarning, _Router):
        warnings.showwarning = _Router(show)
    token = _CAUGHT.set([])
    try:
        yield _CAUGHT.get()
    finally:
        _CAUGHT.reset(token)
