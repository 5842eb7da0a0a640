"""The cache of compiled kernels, on a small package of its own that is built as qalab is."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qalab.compiled

HEAD = "from qalab.compiled import kernel\n"
INNER = HEAD + "from qalab.size import SIZE\n@kernel()\ndef inner(x):\n    return x * SIZE + {}\n"
OUTER = HEAD + "from qalab.inner import inner\n@kernel()\ndef outer(x):\n    return inner(x)\n"


@pytest.fixture
def package(tmp_path):
    (folder := tmp_path / "qalab").mkdir()
    shutil.copy(qalab.compiled.__file__, folder)
    for name, text in {"__init__": "", "size": "SIZE = 2", "inner": INNER.format(0), "outer": OUTER}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def start(package, argument="3"):
    program = f"from qalab.outer import outer; print(outer({argument}), len(outer.stats.cache_hits))"
    kept = {name: value for name, value in os.environ.items() if "CACHE" not in name} | {"HOME": f"{package}/home"}
    return subprocess.Popen([sys.executable, "-Bc", program], cwd=package.parent, env=kept, stdout=subprocess.PIPE)


def answer(package, argument="3"):
    """The kernel's value, and whether it came from the cache."""
    return start(package, argument).communicate()[0].decode().strip()


def test_a_change_in_any_file_that_a_kernel_sees_is_noticed(package):
    assert [answer(package), answer(package)] == ["6 0", "6 1"]
    (package / "inner.py").write_text(INNER.format(1))
    assert answer(package) == "7 0"
    (package / "size.py").write_text("SIZE = 5")
    assert answer(package) == "16 0"
    assert len(list(Path(package, "__pycache__").glob("*outer*"))) == 1


def test_processes_that_compile_at_once_keep_every_entry_and_a_damaged_one_is_replaced(package):
    assert [each.communicate()[0] for each in [start(package), start(package, "0.5")]] == [b"6 0\n", b"1.0 0\n"]
    assert [answer(package), answer(package, "0.5")] == ["6 1", "1.0 1"]
    for entry in Path(package, "__pycache__").iterdir():
        entry.write_bytes(entry.read_bytes()[:-50])
    assert answer(package) == "6 0"


def test_kernels_work_with_nowhere_to_cache(package):
    for blocked in ("home", "__pycache__"):
        (package / blocked).touch()
    assert answer(package) == "6 0"


def test_warming_up_leaves_no_kernel_to_compile():
    program = """
import importlib, pkgutil, numba, qalab
from qalab.lab import warm
for part in range(4):
    warm._run(part)
names = [found.name for found in pkgutil.walk_packages(qalab.__path__, "qalab.") if "__" not in found.name]
found = [each for name in names for each in vars(importlib.import_module(name)).values()]
kernels = {each for each in found if isinstance(each, numba.core.dispatcher.Dispatcher)}
called = {name for each in kernels for name in each.py_func.__code__.co_names}
print(len(kernels) > 40, *[each.__name__ for each in kernels if not each.signatures and each.__name__ not in called])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["True"]
