"""Catches warnings on one thread. `warnings.catch_warnings` swaps global state, which two threads garble."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

_CAUGHT: ContextVar[tuple[tuple[type[Warning], ...], list[Warning]]] = ContextVar("caught warnings")


class _WhileCatching(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _CAUGHT.get(None) is not None and issubclass(category, _CAUGHT.get()[0])


class _Wanted(Warning, metaclass=_WhileCatching):
    """A warning counts as this category only on a thread that is catching it, so its filter can stay."""


@dataclass(frozen=True)
class _Router:
    """Stands in for `warnings.showwarning`, and passes on all that is not wanted."""

    show: Callable[..., None]

    def __call__(self, message: Any, category: type[Warning], *place: Any, **options: Any) -> None:
        if not issubclass(category, _Wanted):
            self.show(message, category, *place, **options)
        elif str(message) not in map(str, caught := _CAUGHT.get()[1]):
            caught.append(message)


@contextmanager
def catching(*kinds: type[Warning]) -> Iterator[list[Warning]]:
    """Gives a list that gathers each distinct warning of these kinds on this thread, in place of showing it.

    Other threads, and other kinds of warning, are left alone.
    """
    warnings.simplefilter("always", _Wanted)
    if not isinstance(show := warnings.showwarning, _Router):
        warnings.showwarning = _Router(show)
    token = _CAUGHT.set((kinds, []))
    try:
        yield _CAUGHT.get()[1]
    finally:
        _CAUGHT.reset(token)
