"""A store of bounded size for work that later runs can use again."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from qalab.models.model import Model

T = TypeVar("T")
BUDGET = 192 * 2**20  # bytes for each model


class Memo:
    """Keeps what was used lately: when the young generation fills half of the budget, the old one goes."""

    def __init__(self) -> None:
        self.young: dict[Hashable, tuple[Any, int]] = {}
        self.old: dict[Hashable, tuple[Any, int]] = {}
        self.size = 0

    @staticmethod
    def of(model: Model) -> "Memo":
        """The model's own store."""
        return model.memo.setdefault("frames", Memo())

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


def _bytes(value: Any) -> int:
    size = 2000  # about what the key and the Python objects take
    for part in value if isinstance(value, tuple) else (value,):
        size += getattr(part, "nbytes", 0)
    return size
