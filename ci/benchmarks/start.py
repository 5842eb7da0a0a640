"""The first minute, beside importing the libraries that qalab stands on."""

import os
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
from harness import in_turns, row, timed

EXAMPLE = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "README.md").read_text(), re.S)[0]
CHILDREN = "import psutil; print(*[child.pid for child in psutil.Process().children()], sep=',')"


def python(program: str, **environment: str) -> str:
    return subprocess.check_output([sys.executable, "-c", program], env=os.environ | environment, text=True)


def first_use() -> float:
    """With an empty cache. The process that it leaves compiling is then ended, to spare the other rows."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as empty:
        seconds, said = timed(lambda: python(EXAMPLE + CHILDREN, NUMBA_CACHE_DIR=empty))
        for pid in filter(None, said.splitlines()[-1].split(",")):
            with suppress(psutil.NoSuchProcess):
                for process in [parent := psutil.Process(int(pid)), *parent.children(recursive=True)]:
                    process.kill()
    return seconds


programs = "import numba, scipy.interpolate, xarray", "import qalab", "from qalab import *", EXAMPLE
libraries, bare, whole, again = in_turns(*(partial(python, program) for program in programs))
first = first_use()
row("importing numba, scipy.interpolate and xarray", f"{libraries:.2g} s")
row("`import qalab`, and every name in it", f"{bare:.2g} s, and {whole:.2g} s", "under half", bare < whole / 2)
row(
    "the README's example on first use",
    f"{first:.2g} s: {first / libraries:.2g} times",
    "6 times",
    first <= 6 * libraries,
)
row("the same with the kernels compiled", f"{again:.2g} s")
