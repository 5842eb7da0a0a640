"""What a sweep costs beyond papermill, how it scales to two workers, and the memory of its driver."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path
from unittest import mock

import nbformat
import numpy as np
import papermill
import xarray as xr
from harness import in_turns, row, tiny

import qalab as qa
from qalab.lab.record import write_record
from qalab.lab.sweeps import execute

RECORDING = "import qalab as qa\nqa.record(y=2 * x)"


def notebook(path: Path, code: str) -> Path:
    cells = [nbformat.v4.new_code_cell("x = 0", metadata={"tags": ["parameters"]}), nbformat.v4.new_code_cell(code)]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
    return path


def sweep(source: Path, points: int, workers: int) -> None:
    """From the check to the report."""
    with tempfile.TemporaryDirectory() as out:
        found = qa.sweep({"notebook": source, "sweep": {"x": range(points)}}, out, workers=workers, progress=False)
        assert found.failed.empty and found.ran == points


def driver_memory(empty: Path, sizes: tuple[int, int]) -> list[float]:
    """This process's peak megabytes after a sweep of each size (Linux).

    The driver only ever sees a process end and leave files. Here that process ends at once, and the files hold
    2 MB, so that hundreds of points take seconds.
    """
    left = empty.parent / "left"
    left.mkdir()
    write_record({"y": xr.DataArray(1.0), "curve": xr.DataArray(np.ones(2**17), dims="k")}, left / execute.RECORD)
    (left / execute.NOTEBOOK).write_text(empty.read_text() + " " * 2**20)
    (left / "outcome.json").write_text(json.dumps({"status": "done"}))

    def start(scratch: Path, threads: int) -> subprocess.Popen[bytes]:
        shutil.copytree(left, scratch, dirs_exist_ok=True)
        return subprocess.Popen(["true"], stdin=subprocess.PIPE)

    peaks = []
    with mock.patch.object(execute, "_start", start):
        for points in sizes:
            sweep(empty, points, 2)
            peaks.append(int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024)
    return peaks


def main() -> None:
    points, sizes = (1, (2, 4)) if tiny() else (6, (20, 200))
    with tempfile.TemporaryDirectory() as name:
        empty = notebook(Path(name, "empty.ipynb"), "")
        recording = notebook(Path(name, "recording.ipynb"), "" if tiny() else RECORDING)
        few, many = driver_memory(empty, sizes)
        alone, one, two = in_turns(
            lambda: papermill.execute_notebook(empty, Path(name, "out.ipynb"), {"x": 1}, progress_bar=False),
            lambda: sweep(recording, points, 1),
            lambda: sweep(recording, points, 2),
        )
    one, two = one / points, two / points
    row(
        "Sweep: a point that imports qalab and records, beyond papermill's own time for an empty notebook",
        f"{one - alone:.1f} s ({one:.1f} s against {alone:.1f} s)",
        "at most 3 s",
        one - alone <= 3,
    )
    row(f"Sweep: {points} points on two workers", f"{one / two:.2f} times as fast as on one", "1.7", one / two >= 1.7)
    row(
        f"Sweep: the driver's peak memory, for {sizes[0]} and {sizes[1]} points of 2 MB (with stand-ins for kernels)",
        f"{few:.0f} MB and {many:.0f} MB",
        "flat, within 10%",
        many <= 1.1 * few,
    )


if __name__ == "__main__":
    main()
