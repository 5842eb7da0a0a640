"""Work that later runs on one model can use again."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")
BUDGET = 192 * 2**20  # bytes for each model
_NOTHING = object()


class Memo:
    """Keeps what was used lately: when the young generation fills half of the budget, the old one goes."""

    def __init__(self) -> None:
        self.young: dict[Hashable, Any] = {}
        self.old: dict[Hashable, Any] = {}
        self.lasting: dict[Hashable, tuple[Any, Hashable]] = {}
        self.size = 0

    def get(self, key: Hashable, build: Callable[..., T], *arguments: Any) -> T:
        """What is kept under `key`, built now from the arguments if there is nothing."""
        value = self.young.get(key, _NOTHING)
        if value is _NOTHING:
            if (value := self.old.pop(key, _NOTHING)) is _NOTHING:
                value = build(*arguments)
            if self.size > BUDGET // 2:
                self.old, self.young, self.size = self.young, {}, 0
            self.young[key], size = value, 2000  # about what the key and the Python objects take
            for part in value if isinstance(value, tuple) else (value,):
                size += getattr(part, "nbytes", 0)
            self.size += size
        return value

    def keep(self, key: Hashable, build: Callable[[], T], version: Hashable = None) -> T:
        """The same outside the budget, until another `version` is asked for."""
        entry = self.lasting.get(key)
        if entry is None or entry[1] != version:
            entry = None
            self.lasting.pop(key, None)  # it may be large, so it goes before the new one is built
            entry = self.lasting[key] = build(), version
        return entry[0]
