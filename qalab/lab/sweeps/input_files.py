"""The files that are copied for a point, which runs in an empty folder and maybe on another machine."""

import ast
import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from typing import Any

from qalab import checks
from qalab.errors import InputError
from qalab.lab.sweeps.notebook import parsed

MOST_BYTES = 2**29


class InputFiles:
    """Each file is read once, so an edit during a sweep cannot reach half of its points.

    `contents` holds the bytes by their digest; `shared` gives the digest of each file that every point gets.
    """

    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}
        self.shared: dict[str, str] = {}
        self._digests: dict[Path, str] = {}

    def add_listed(self, patterns: Any, folder: Path) -> None:
        """Add the `files:` of a sweep: files, folders or patterns inside `folder`."""
        if not isinstance(patterns, list) or not all(isinstance(each, str) and _inside(each) for each in patterns):
            raise checks.refusal("files", "a list of files, folders or patterns inside the sweep's folder", patterns)
        for pattern in patterns:
            found = [file for match in sorted(folder.glob(pattern)) for file in _files_under(match)]
            if not found:
                raise InputError(f"files lists {pattern}, but there is no such file in {folder}")
            self.shared |= {file.relative_to(folder).as_posix(): self._read(file) for file in found}

    def add_mentioned(self, code: Iterable[ast.Module], folder: Path) -> None:
        """Add the files in `folder` that the code names in quotes or imports, and those that they import."""
        for node in (node for tree in code for node in ast.walk(tree)):
            for file in _mentioned(node, folder):
                if (name := file.relative_to(folder).as_posix()) not in self.shared:
                    self.shared[name] = self._read(file)
                    if file.suffix == ".py":
                        self.add_mentioned([parsed(self.contents[self.shared[name]].decode(errors="replace"))], folder)

    def for_point(self, parameters: dict[str, Any], folder: Path) -> tuple[dict[str, Any], dict[str, str]]:
        """A point's parameters, with each file named as it will be where the point runs, and all of its files."""
        passed, files = dict(parameters), dict(self.shared)
        for name, value in parameters.items():
            if not isinstance(value, str) or not value:
                continue
            path = folder / os.path.expanduser(value)
            if name.endswith("_file") and not os.path.isfile(path):
                raise InputError(f"{name} must name a file to read, but there is none at {path}")
            if name.endswith("_file") or (_inside(value) and os.path.isfile(path)):
                digest, place = self._read(path), PurePath(value).as_posix()
                if not _inside(value) or files.get(place, digest) != digest:
                    passed[name] = place = f"inputs/{digest[:8]}/{path.name}"
                files[place] = digest
        return passed, files

    def _read(self, path: Path) -> str:
        if path not in self._digests:
            try:
                if path.stat().st_size + sum(map(len, self.contents.values())) > MOST_BYTES:
                    raise InputError(
                        f"with {path}, the files of this sweep pass the limit of {MOST_BYTES >> 20} MB; have the "
                        "notebook open it by an absolute path that every worker can reach"
                    )
                content = path.read_bytes()
            except OSError as error:
                raise InputError(f"{path} could not be read: {error.strerror}") from None
            self._digests[path] = hashlib.sha256(content).hexdigest()
            self.contents[self._digests[path]] = content
        return self._digests[path]


def _inside(name: str) -> bool:
    path = PurePath(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts and not name.startswith("~")


def _files_under(path: Path) -> Iterator[Path]:
    if path.is_file():
        yield path
    for folder, folders, names in os.walk(path):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__pycache__")))
        yield from (file for name in sorted(names) if (file := Path(folder, name)).is_file())


def _mentioned(node: ast.AST, folder: Path) -> Iterator[Path]:
    modules = []
    match node:
        case ast.Constant(value=str(text)) if _inside(text) and os.path.isfile(folder / text):
            yield folder / text
        case ast.Import(names=aliases):
            modules = [alias.name for alias in aliases]
        case ast.ImportFrom(module=str(module), level=0):
            modules = [module]
    for top in {module.split(".")[0] for module in modules} - {"qalab", "qalab_widgets"}:
        yield from (file for path in (f"{top}.py", top) for file in _files_under(folder / path) if file.suffix == ".py")
