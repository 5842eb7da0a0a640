"""Work that later runs on one model can use again."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")
BUDGET = 192 * 2**20  # bytes for each model


class Memo:
    """Keeps what was used lately: when the young generation fills half of the budget, the old one goes."""

    def __init__(self) -> None:
        self.young: dict[Hashable, tuple[Any, int]] = {}
        self.old: dict[Hashable, tuple[Any, int]] = {}
        self.lasting: dict[Hashable, tuple[Any, Hashable]] = {}
        self.size = 0

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        """What is kept under `key`, built now if there is nothing."""
        entry = self.young.get(key)
        if entry is None:
            entry = self.old.pop(key, None)
            if entry is None:
                value = build()
                entry = value, _bytes(value)
            if self.size > BUDGET // 2:
                self.old, self.young, self.size = self.young, {}, 0
            self.young[key] = entry
            self.size += entry[1]
        return entry[0]

    def keep(self, key: Hashable, build: Callable[[], T], version: Hashable = None) -> T:
        """The same outside the budget, until another `version` is asked for."""
        entry = self.lasting.get(key)
        if entry is None or entry[1] != version:
            entry = None
            self.lasting.pop(key, None)  # it may be large, so it goes before the new one is built
            entry = self.lasting[key] = build(), version
        return entry[0]


def _bytes(value: Any) -> int:
    size = 2000  # about what the key and the Python objects take
    for part in value if isinstance(value, tuple) else (value,):
        size += getattr(part, "nbytes", 0)
    return size
