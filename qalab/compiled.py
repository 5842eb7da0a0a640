"""Compiles the kernels, and keeps them on disk where it can.

numba's own cache misses a change in a callee from another file, and two processes can mix up its numbered files. So
each entry here is one file, written whole, and named after all the source that its kernel can see.
"""

import pickle
import re
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from secrets import token_hex
from typing import Any, TypeVar

import numba
from numba.core import event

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


def is_ready(function: Any) -> bool:
    """Whether a kernel can run without being compiled first."""
    entries = _entries(function)
    return bool(
        function.signatures or (entries and any(entries.folder.glob(f"{entries.name}.{entries.version}.*.nbc")))
    )


def compile_elsewhere(function: Any, processes: int = 1) -> None:
    """Fill the cache in the background, unless that of this kernel's version is being filled or has been."""
    if entries := _entries(function):
        with suppress(OSError):
            mark = entries.folder / f"{entries.name}.{entries.version}.started"
            if mark.exists() and not is_ready(function) and time.time() - mark.stat().st_mtime > 900:
                mark.unlink()
            mark.touch(exist_ok=False)
            program = f"import sys; sys.path[:] = {sys.path!r}; from qalab.lab.warm import warm; warm({processes}, 10)"
            nowhere: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            _COMPILING.children.append(subprocess.Popen([sys.executable, "-c", program], **nowhere))


def seconds() -> float:
    """How long this process has spent on compiling."""
    return _COMPILING.seconds


def _entries(function: Any) -> "_Entries | None":
    found = getattr(getattr(function, "_cache", None), "_cache_file", None)
    return found if isinstance(found, _Entries) else None


class _Compiling(event.Listener):
    """Says, once, why a run is waiting, and keeps the time."""

    def __init__(self) -> None:
        self.depth, self.began, self.seconds, self.children = 0, 0.0, 0.0, list[Any]()

    def on_start(self, happening: Any) -> None:
        if self.depth == 0 and str(happening.data["dispatcher"].py_func.__module__).startswith("qalab."):
            if not self.began:
                print(NOTICE, file=sys.stderr, flush=True)
            self.began, self.depth = time.monotonic(), 1
        elif self.depth:
            self.depth += 1

    def on_end(self, happening: Any) -> None:
        if self.depth == 1:
            self.seconds += time.monotonic() - self.began
        self.depth = max(self.depth - 1, 0)


def is_compiling() -> bool:
    """Whether a kernel is being compiled now, on any thread."""
    return _COMPILING.depth > 0


NOTICE = "qalab is compiling its solvers, which can take a minute. It keeps them for later runs."
event.register("numba:compile", _COMPILING := _Compiling())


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
