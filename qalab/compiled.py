"""Compiles the kernels, and keeps them on disk where it can.

numba's own cache misses a change in a callee from another file, and two processes can mix up its numbered files. So
each entry here is one file, written whole, and named after all the source that its kernel can see.
"""

import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from secrets import token_hex
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from (qalab[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def kernel(*, allocates: bool = True, **options: Any) -> Callable[[F], F]:
    """numba's `njit`, with no GIL and a cache that is never stale.

    An inner loop with `allocates=False` counts no references to arrays, if this numba still has that private option.
    """
    if not allocates and hasattr(getattr(numba.core.cpu, "CPUTargetOptions", None), "_nrt"):
        options["_nrt"] = False

    def compiled(function: F) -> F:
        dispatcher: Any = numba.njit(nogil=True, **options)(function)
        with suppress(Exception):  # nowhere to write, no source, or a numba that caches otherwise: do without
            store = numba.core.caching.FunctionCache(function)
            if hasattr(store, "_cache_file"):
                name = f"{function.__module__}.{function.__qualname__}"
                store._cache_file = _Entries(Path(store.cache_path), name, _version(function.__module__))
                dispatcher._cache = store
        return dispatcher

    return compiled


@cache
def _version(module: str) -> str:
    """A digest of numba's version, a module's source, and that of all which it imports from qalab, however far."""
    root, modules, sources = Path(__file__).parents[1], [module], []
    for name in modules:
        if (file := root / (name.replace(".", "/") + ".py")).exists() or name == module:
            sources.append(file.read_bytes())
            for parent, names in _IMPORT.findall(sources[-1].decode()):
                found = [parent, *(f"{parent}.{each}" for each in re.findall(r"\w+", names) if parent == "qalab")]
                modules += [each for each in found if each not in modules]
    return sha256(b"".join(sources) + numba.__version__.encode()).hexdigest()[:16]


class _Entries:
    """One kernel's machine code, by signature. An entry that cannot be read or written is only compiled again."""

    def __init__(self, folder: Path, name: str, version: str) -> None:
        self.folder, self.name, self.version = folder, f"{name}.{sys.implementation.cache_tag}", version

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            stored = self._path(key).read_bytes()
            if stored[:32] == sha256(stored[32:]).digest():
                return pickle.loads(stored[32:])

    def save(self, key: Any, code: Any) -> None:
        stored, draft = numba.core.serialize.dumps(code), self._path(key).with_suffix(f".{token_hex(8)}")
        with suppress(OSError):
            draft.write_bytes(sha256(stored).digest() + stored)
            draft.replace(self._path(key))
            for path in self.folder.glob(f"{self.name}.*"):
                if self.version not in path.name:
                    path.unlink()

    def _path(self, key: Any) -> Path:
        return self.folder / f"{self.name}.{self.version}.{sha256(repr(key).encode()).hexdigest()[:16]}.nbc"
