"""The folder of a sweep. A finished point is a subfolder that appears whole and is never written again."""

import hashlib
import itertools
import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from qalab.errors import InputError
from qalab.lab.record import read_record
from qalab.lab.sweeps.execute import NOTEBOOK, RECORD, Outcome
from qalab.lab.sweeps.plan import Plan, Point, digest
from qalab.results.saving.atomic import replacing

FORMAT, FORMAT_VERSION = "qalab sweep", 1
TABLE, ARRAYS, REPORT = "results.csv", "results.nc", "report.html"
_MARKER, _LOCK, _FACTS = "sweep.json", ".lock", "point.json"


@dataclass(frozen=True)
class Folder:
    """A folder that this process has claimed for one sweep."""

    path: Path

    def is_done(self, point: Point) -> bool:
        """Whether the point has run to its end, and its results are still as they were written."""
        home = self.path / "points" / point.name
        try:
            record = (home / RECORD).read_bytes() if (home / RECORD).exists() else b""
            return (home / NOTEBOOK).exists() and _read(home / _FACTS)["record"] == hashlib.sha256(record).hexdigest()
        except (OSError, ValueError, LookupError, TypeError):
            return False

    def facts(self, point: Point) -> dict[str, str]:
        """The point's status, error and warning, and where its executed notebook is."""
        home, facts = Path("points" if self.is_done(point) else "failed", point.name), {"status": "not run"}
        with suppress(OSError, ValueError):
            facts = _read(self.path / home / _FACTS)
        found = {key: facts.get(key, "") for key in ("status", "error", "warning")}
        return found | {"notebook": (home / NOTEBOOK).as_posix() * (self.path / home / NOTEBOOK).exists()}

    def recorded(self, point: Point) -> dict[str, xr.DataArray]:
        """What the point gave to `record`. One that failed gives nothing, since its checks did not pass."""
        return read_record(self.path / "points" / point.name / RECORD) if self.is_done(point) else {}

    def keep(self, point: Point, outcome: Outcome) -> None:
        """Write a point's outcome, whole or not at all."""
        facts = {key: getattr(outcome, key) for key in ("status", "error", "warning", "seconds")}
        facts |= {"parameters": point.parameters, "files": point.files}
        facts["record"] = hashlib.sha256(outcome.files.get(RECORD, b"")).hexdigest()
        draft = self.path / f".{secrets.token_hex(6)}.partial"
        for place, content in {**outcome.files, _FACTS: json.dumps(facts, indent=1).encode()}.items():
            (draft / place).parent.mkdir(parents=True, exist_ok=True)
            with replacing(draft / place) as file:
                file.write_bytes(content)
        shutil.rmtree(self.path / "failed" / point.name, ignore_errors=True)
        home = self.path / ("points" if outcome.status == "done" else "failed") / point.name
        if home.exists():
            self.set_aside([home])
        home.parent.mkdir(exist_ok=True)
        draft.rename(home)
        with suppress(OSError):
            (self.path / "failed").rmdir()

    def set_aside(self, paths: list[Path]) -> None:
        """Move what is about to be replaced to earlier/1, earlier/2 and so on."""
        shelves = (self.path / "earlier" / str(number) for number in itertools.count(1))
        shelf = next(each for each in shelves if not each.exists())
        for path in filter(Path.exists, paths):
            shelf.mkdir(parents=True, exist_ok=True)
            path.rename(shelf / path.name)


@contextmanager
def claimed(path: Path, plan: Plan) -> Iterator[Folder]:
    """Take a folder that is new, empty, or holds a sweep of the same notebook, and keep other sweeps out of it."""
    try:
        _marker(path, plan)
        path.mkdir(parents=True, exist_ok=True)
        lock = (path / _LOCK).open("a")
    except OSError as error:
        raise InputError(f"the folder {path} cannot be used for the results: {error.strerror}") from None
    with lock:
        _hold(lock.fileno(), path)
        folder, points = Folder(path), digest([point.name for point in plan.points])
        for draft in path.glob(".????????????.partial"):
            shutil.rmtree(draft) if draft.is_dir() else draft.unlink()
        if _marker(path, plan).get("points") != points:
            folder.set_aside([path / name for name in (TABLE, ARRAYS, REPORT)])
        marker = {"format": FORMAT, "format_version": FORMAT_VERSION, "notebook": plan.notebook.path.name}
        with replacing(path / _MARKER) as draft:
            draft.write_text(json.dumps(marker | {"points": points}, indent=1))
        yield folder


def _read(path: Path) -> Any:
    return json.loads(path.read_bytes())


def _marker(path: Path, plan: Plan) -> dict[str, Any]:
    """What the folder says of the sweep in it, or a refusal if it holds anything else."""
    ours = (_LOCK, ".????????????.partial", ".DS_Store", ".ipynb_checkpoints")
    held = sorted(each.name for each in path.iterdir() if not any(map(each.match, ours))) if path.exists() else []
    if not held:
        return {}
    try:
        marker = _read(path / _MARKER)
        known, newer = marker["format"] == FORMAT, marker["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, LookupError, TypeError):
        known = False
    if not known:
        raise InputError(f"{path} is not a sweep's folder, and holds {held[0]}; give a new or empty folder")
    if newer:
        raise InputError(f"{path} holds a sweep from a newer qalab; upgrade qalab, or give a new folder")
    if marker.get("notebook") != plan.notebook.path.name:
        raise InputError(f"{path} holds a sweep of another notebook, {marker.get('notebook')}; give a new folder")
    return marker


def _hold(descriptor: int, path: Path) -> None:
    """The system frees the lock when its process dies, so a killed sweep leaves none behind."""
    if os.name != "posix":
        return
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"another sweep is running in {path}; wait for it, or give another folder") from None
    except OSError:
        pass  # some cluster file systems have no locks
