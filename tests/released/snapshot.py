"""What a release promises to keep, as plain data. tests/test_released.py holds today's code to it.

The files beside this one were written by 9fbef94, and are never written again. To take those of another release, run
`python snapshot.py NEW_FOLDER` with a checkout of it and that checkout's widgets/ on PYTHONPATH.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import pkgutil
import re
import runpy
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import get_type_hints

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from scipy import sparse

import qalab as qa
import qalab.ocean
import qalab_widgets as qw

ROOT = Path(qa.__file__).parents[1]
MODULES = {"qa": qa, "qw": qw} | {f"qa.{name}": getattr(qa, name) for name in ("pulses", "schedules", "files", "ocean")}
OPERATORS = ("__call__", "__add__", "__mul__")


def examples():
    """The Python of each page of the manual, as one program."""
    pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    blocks = {page.name: re.findall(r"^```python\n(.*?)^```", page.read_text(), re.S | re.M) for page in pages}
    return {name: "\n".join(found) for name, found in blocks.items() if found}


def surface():
    """{public name: the parameters of a function, the value of a constant or default, or else None}."""
    found = {}
    for prefix, module in MODULES.items():
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{prefix}.{name}"] = value if isinstance(value, float) else parameters(value)
            if isinstance(value, type):
                found |= _members(f"{prefix}.{name}", value)
    for name, value in _returned().items():
        found |= {key: each for key, each in _members(name, value).items() if key not in found}
        if isinstance(value, qw.Group):
            found |= {f"{name}: {key}": repr(state) for key, state in value.settings.items()}
    found["qw.sketches.curves"] = parameters(qw.sketches.curves)
    return found | _notebook_parameters() | _flags()


def parameters(function):
    """Each as [name, kind] or [name, kind, default], in order."""
    if not (inspect.isfunction(function) or inspect.isclass(function)):
        return None
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:  # an error or a warning, whose arguments are Python's own
        return None
    return [
        [each.name, each.kind.name.lower()]
        + [getattr(each.default, "__name__", None) or repr(each.default)] * (each.default is not each.empty)
        for each in listed
    ]


def _returned():
    """An object for each class that the user is handed, known by where it comes from and not by its class's name."""
    schedule, plot = qa.Schedule([0, 1], [1, 0], [0, 1], C=[0, 1]), qw.lines(([0, 1], [0, 1]))
    return {
        "qa.ising()": qa.ising([1], {}, schedule),
        "qa.ising(offsets)": qa.ising([1], {}, schedule, offsets=[0.1]),
        "qa.hamiltonian()": qa.hamiltonian([("X", 1)]),
        "qa.pspin()": qa.pspin(3, 3, schedule),
        "qa.ara()": qa.ara("001"),
        "qa.transmon()": qa.transmon(),
        "qa.flux_qubit()": qa.flux_qubit(),
        "qa.Schedule": schedule,
        "qa.Problem": qa.Problem([1], {}),
        "qa.Protocol": qa.forward(1),
        "qa.from_dwave()": qa.from_dwave(qa.Problem([1], {}), schedule),
        **{
            f"qa.{name}()": get_type_hints(getattr(qa, name))["return"] for name in ("decay_time", "fit_noise", "sweep")
        },
        "qa.ocean.Sampler": qalab.ocean.Sampler(),
        "qw.lines()": plot,
        "qw.table()": qw.table({"a": [1]}),
        "qw.panels()": qw.panels(plot),
        "qw.Explorer": qw.Explorer(lambda: None),
        "qw.Slider": qw.Slider(0, 0, 1),
        **{f"qw.{name}": getattr(qw, name)() for name in qw.__all__ if name.endswith("Control")},
    }


def _members(prefix, value):
    kind = value if isinstance(value, type) else type(value)
    names = [name for base in kind.__mro__ if base.__module__.startswith("qalab") for name in vars(base)]
    names += [*getattr(kind, "__dataclass_fields__", ()), *vars(value)]
    found = {}
    for name in sorted(name for name in names if not name.startswith("_") or name in OPERATORS):
        member = inspect.getattr_static(kind, name, None)
        found[f"{prefix}.{name}"] = parameters(getattr(member, "__func__", member))
    return found


def _notebook_parameters():
    found = {}
    for path in sorted(ROOT.glob("notebooks/*.ipynb")):
        (cell,) = (each for each in json.loads(path.read_bytes())["cells"] if "parameters" in _tags(each))
        defaults = {}
        exec("".join(cell["source"]), {}, defaults)
        found |= {f"{path.name}: {name}": repr(value) for name, value in defaults.items()}
    return found


def _tags(cell):
    return cell["metadata"].get("tags", [])


def _flags():
    main = pkgutil.resolve_name(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]["qalab"])
    found = {}
    for command in ("lab", "apps", "sweep"):
        with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
            main([command, "--help"])
        usage = re.sub(r"\x1b\[[\d;]*m", "", printed.getvalue()).split("\n\n")[0]
        found |= {f"qalab {command} {flag}": value for flag, value in re.findall(r"\[(--[\w-]+)\s*(\w*)", usage)}
    return found


def contents(run):
    """All that a run gives to its user. What it refuses to give is left out."""
    found = {"inputs": run.inputs, "attrs": run.data.attrs, "data": dict(run.data.variables)}
    for name, member in vars(qa.Run).items():
        if isinstance(member, property) and name != "model":
            with contextlib.suppress(qa.InputError):
                found[name] = getattr(run, name)
    return plain(found)


def plain(value):
    """As JSON. An array is its shape and a sum that weighs each element differently."""
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, dict | pd.DataFrame):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if sparse.issparse(value) or isinstance(value, np.ndarray | xr.Variable | xr.DataArray | pd.Series):
        array = value.toarray() if sparse.issparse(value) else np.asarray(value)
        if array.dtype.kind not in "biufc":
            return array.tolist()
        total = complex(np.nan_to_num(array.ravel()) @ np.sqrt(np.arange(1, array.size + 1)))
        return [*array.shape, total.real, total.imag]
    if inspect.ismethod(value):
        return [value.__name__, plain(value.__self__)]
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, bool | int | float | str | None) else repr(value)


def _write_files(folder):
    """Save a run of each kind, a finished sweep and the parameter files, and give what they are read back as."""
    runs = runpy.run_path(str(ROOT / "tests/results/test_storage.py"))["RUNS"]
    for name, make in runs.items():
        make().save(folder / f"{name}.nc")
    qa.sweep(runpy.run_path(str(ROOT / "tests/sweeping.py"))["write_rotation"](folder), folder / "sweep", workers=1)
    (folder / "sweep/report.html").unlink()  # megabytes of BokehJS, which nothing reads
    shutil.copytree(ROOT / "params", folder / "params")
    (folder / "settings.yaml").write_text(qw.explore().params_file())
    found = {f"{name}.nc": contents(qa.load(folder / f"{name}.nc")) for name in runs}
    for path in sorted([*folder.glob("*.yaml"), *folder.glob("params/*.yaml")]):
        found[path.relative_to(folder).as_posix()] = qa.files.read_parameters(path)
    return found


def _lines(mapping):
    return "{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in mapping.items()) + "\n}\n"


if __name__ == "__main__":
    (out := Path(sys.argv[1])).mkdir()
    (out / "examples.yaml").write_text(yaml.safe_dump(examples(), default_style="|", allow_unicode=True))
    (out / "surface.json").write_text(_lines(surface()))
    with tempfile.TemporaryDirectory() as scratch:
        (out / "saved.json").write_text(_lines(_write_files(Path(scratch))))
        shutil.make_archive(str(out / "saved"), "zip", scratch)
