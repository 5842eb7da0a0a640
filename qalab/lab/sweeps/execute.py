"""Runs points. A point takes and gives only bytes, so it runs alike here and on a machine with no shared disk."""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from qalab.lab.record import TARGET
from qalab.lab.sweeps.plan import Plan, Point
from qalab.threads import available_threads

NOTEBOOK, RECORD = "notebook.ipynb", "record.npz"
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_MISSING = " (a point runs in a folder of its own: list what it reads under `files:` in the sweep file)"


@dataclass(frozen=True)
class Outcome:
    """How a point ended: "done", "failed", "timed out" or "killed". `files` is what it left, by relative path."""

    status: str
    error: str = ""
    warning: str = ""
    seconds: float = 0.0
    files: dict[str, bytes] = field(default_factory=dict)


Finished = Generator[tuple[Point, Outcome] | None, None, None]
"""Points as they end, with None now and then while none does."""


def execute(
    notebook: str,
    parameters: dict[str, Any],
    files: dict[str, bytes],
    timeout: float | None,
    threads: int,
    stopped: Callable[[], bool],
) -> Outcome:
    """Run a notebook in a fresh folder that holds `files`, until it ends, times out or is `stopped`."""
    with tempfile.TemporaryDirectory(prefix="qalab-", ignore_cleanup_errors=True) as name:
        scratch, began = Path(name), time.monotonic()
        work = scratch / "files"
        work.mkdir()
        for place, content in files.items():
            (work / place).parent.mkdir(parents=True, exist_ok=True)
            (work / place).write_bytes(content)
        (scratch / "source.ipynb").write_text(notebook)
        (scratch / "parameters").write_text(ascii(parameters))
        with _start(scratch, threads) as child:  # leaving closes its input, which stops it
            while not (late := time.monotonic() - began > (timeout or float("inf"))) and not stopped():
                with suppress(subprocess.TimeoutExpired):
                    child.wait(0.1)
                    break
        ending = _ending(scratch, child.returncode)
        if late and ending["status"] != "done":
            ending = {"status": "timed out", "error": f"it ran for longer than the timeout of {timeout:g} s"}
        left = {name: (scratch / name).read_bytes() for name in (NOTEBOOK, RECORD) if (scratch / name).exists()}
        for path in work.rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts:
                place, content = path.relative_to(work).as_posix(), path.read_bytes()
                left |= {} if files.get(place) == content else {f"files/{place}": content}
        return Outcome(**ending, seconds=time.monotonic() - began, files=left)


def run_here(plan: Plan, points: list[Point], workers: int | None, timeout: float | None) -> Finished:
    """Run points on this machine, whose cores are shared out among the kernels."""
    cores, stop, waiting = available_threads(), threading.Event(), iter(points)
    workers = max(1, min(workers or cores, len(points)))

    def work(point: Point) -> tuple[Point, Outcome]:
        files = {place: plan.contents[digest] for place, digest in point.files.items()}
        try:
            threads = max(1, cores // workers)
            return point, execute(plan.notebook.text, point.parameters, files, timeout, threads, stop.is_set)
        except OSError as error:
            return point, Outcome("failed", f"{type(error).__name__}: {error}")

    with ThreadPoolExecutor(workers) as pool:
        try:
            running = {pool.submit(work, point) for point in islice(waiting, workers)}
            while running:
                ended, running = wait(running, 0.5, FIRST_COMPLETED)
                yield from (future.result() for future in ended)
                yield None
                running |= {pool.submit(work, point) for point in islice(waiting, len(ended))}
        finally:
            stop.set()


def _start(scratch: Path, threads: int) -> subprocess.Popen[bytes]:
    environment = os.environ | {f"{library}_NUM_THREADS": str(threads) for library in _THREAD_LIMITS}
    environment |= {"VECLIB_MAXIMUM_THREADS": str(threads), "PYTHONHASHSEED": "0"}
    environment |= {"QALAB_SWEEP": "1", TARGET: str(scratch / RECORD)}
    if paths := environment.get("PYTHONPATH"):
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, paths.split(os.pathsep)))
    with (scratch / "log").open("wb") as log:
        return subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("child.py"))],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            cwd=scratch / "files",
            env=environment,
            start_new_session=True,  # Ctrl-C is for the sweep, which then stops its points in good order
        )


def _ending(scratch: Path, code: int) -> dict[str, Any]:
    try:
        ending = json.loads((scratch / "outcome.json").read_text())
    except (OSError, ValueError):
        if code < 0:
            return {"status": "killed", "error": f"its process was killed by signal {-code}"}
        lines = (scratch / "log").read_text(errors="replace").strip().splitlines()
        return {"status": "failed", "error": "papermill could not run it: " + " ".join(lines[-1:])}
    if error := ending.get("error"):
        error = re.sub(r"\x1b\[[0-9;]*m", "", error)[:2000].encode(errors="replace").decode()
        ending["error"] = error + _MISSING * error.startswith("FileNotFoundError")
    return ending
