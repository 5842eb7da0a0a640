"""What numba's private option `_nrt` is worth: a copy of qalab, told that it is gone, against qalab itself."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import row, tiny

import qalab as qa

PROGRAM = """
import timeit, qalab as qa
job = qa.ising([1], {}, qa.schedules.linear(2, 2)), qa.forward(1e5), qa.Ohmic()
work = lambda: qa.trajectories(*job, feedback=qa.Feedback(delay=100), count=3000, seed=1, threads=1, progress=False)
print(min(timeit.repeat(work, number=1, repeat=5)))
"""


def seconds(folder: Path) -> float:
    return float(subprocess.run([sys.executable, "-c", PROGRAM], cwd=folder, check=True, capture_output=True).stdout)


if not tiny():  # the copy compiles its kernels afresh
    with tempfile.TemporaryDirectory() as place:
        package = Path(qa.__file__).parent
        source = (
            shutil.copytree(package, Path(place, "qalab"), ignore=shutil.ignore_patterns("__pycache__")) / "compiled.py"
        )
        source.write_text(source.read_text().replace('"_nrt"', '"gone"'))
        counted, usual = seconds(Path(place)), seconds(package.parent)
    row("trajectories with feedback, if kernels count references", f"{counted:.3g} s against {usual:.3g} s")
