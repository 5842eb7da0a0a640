"""Reads a sweep file, and checks all of it before anything runs."""

import hashlib
import itertools
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from qalab import checks
from qalab.errors import InputError
from qalab.files.parameters import read_parameters
from qalab.lab import shipped
from qalab.lab.sweeps.grid import Axis, plain, read_axes, suggestion
from qalab.lab.sweeps.input_files import InputFiles
from qalab.lab.sweeps.notebook import Notebook

Description = str | os.PathLike[str] | Mapping[str, Any]
_KEYS = ("notebook", "parameters", "sweep", "points", "files", "explorer")


@dataclass(frozen=True)
class Point:
    """One run of the notebook. Its `name` ends in a digest of everything that its results depend on."""

    name: str
    place: tuple[int, ...]
    swept: dict[str, Any]
    seed: int | None
    parameters: dict[str, Any]
    files: dict[str, str]

    @property
    def label(self) -> str:
        """The swept values, for a person."""
        return ", ".join(f"{name} = {value!r}" for name, value in self.swept.items()) or "the only point"


@dataclass(frozen=True)
class Plan:
    """A checked sweep. Its points are in the order of the table, with the last axis changing fastest."""

    title: str
    notebook: Notebook
    fixed: dict[str, Any]
    axes: list[Axis]
    points: list[Point]
    contents: dict[str, bytes]


def read_plan(description: Description) -> Plan:
    """The plan of a sweep file, of one of the shipped files by name, or of a dict with the same keys."""
    if isinstance(description, Mapping):
        return _plan(plain("the sweep", description), Path.cwd(), None)
    if not isinstance(description, str | os.PathLike):
        raise checks.refusal("the sweep", "the name of a YAML file, or a dict with its keys", description)
    path = Path(description).expanduser()
    ours = shipped.folder("params") / f"{path.name.removesuffix('.yaml')}.yaml"
    if not os.path.isfile(path) and len(path.parts) == 1 and os.path.isfile(ours):
        path = ours
    given = read_parameters(path)
    try:
        return _plan(plain("the sweep", given), Path(os.path.abspath(path)).parent, path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def digest(*parts: Any) -> str:
    """A fingerprint of plain values that is the same on every machine."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def _plan(given: dict[str, Any], folder: Path, title: str | None) -> Plan:
    if "notebook" not in given:
        raise InputError(
            "a sweep needs a line `notebook: NAME`, with its values under `parameters:` and `sweep:`; a file of plain "
            "`name: value` lines is for `papermill NOTEBOOK OUTPUT -f FILE`"
        )
    if unknown := [key for key in given if key not in _KEYS]:
        raise InputError(f"a sweep has no key {unknown[0]}; {suggestion(unknown[0], _KEYS)}")
    given = {key: value for key, value in given.items() if value is not None}
    notebook, fixed = Notebook.find(given.get("notebook"), folder), given.get("parameters", {})
    if "explorer" in given:
        notebook = notebook.as_app(given["explorer"])
    if not isinstance(fixed, dict):
        raise checks.refusal("parameters", "lines of the form name: value", fixed)
    fixed = _accepted(notebook, fixed)
    axes = [_checked(axis, notebook, fixed) for axis in read_axes(given.get("sweep", {}), given.get("points"))]
    swept = [name for axis in axes for name in axis.steps[0]]
    if twice := [name for name in swept if swept.count(name) > 1]:
        raise InputError(f"{twice[0]} is under both points and sweep; keep one of the two")
    notebook.require_effect({*fixed, *swept} | ({"seed"} & set(notebook.parameters)))

    inputs = InputFiles()
    inputs.add_listed(given.get("files", []), folder)
    inputs.add_mentioned(notebook.code, notebook.path.parent)
    defaults = {
        name: str(path)
        for name, parameter in notebook.parameters.items()
        if name.endswith("_file") and os.path.isfile(path := notebook.path.parent / str(parameter.default))
        if parameter.default not in inputs.shared
    }
    common, points = digest(notebook.text, version("qalab")), []
    for place in itertools.product(*(range(len(axis.steps)) for axis in axes)):
        values = {name: value for axis, k in zip(axes, place) for name, value in axis.steps[k].items()}
        seed = _seed(notebook, fixed | values, {}) if "explorer" in given else _seed(notebook, fixed, values)
        passed, files = inputs.for_point(defaults | fixed | values | ({} if seed is None else {"seed": seed}), folder)
        key = digest(common, sorted(passed.items()), sorted(files.items()))[:16]
        words = re.sub(r"[^A-Za-z0-9_.=,+-]", "", ",".join(f"{name}={values[name]}" for name in sorted(values)))
        points.append(Point(f"{words[:60] or 'point'}-{key}", place, values, seed, passed, files))
    fixed = {name: value for name, value in fixed.items() if name not in swept}
    return Plan(title or notebook.path.stem, notebook, fixed, axes, points, inputs.contents)


def _accepted(notebook: Notebook, values: dict[str, Any]) -> dict[str, Any]:
    return {name: notebook.accept(name, value) for name, value in values.items()}


def _checked(axis: Axis, notebook: Notebook, fixed: dict[str, Any]) -> Axis:
    steps = [_accepted(notebook, step) for step in axis.steps]
    if not axis.listed and axis.name in fixed:
        raise InputError(f"{axis.name} is under both parameters and sweep; keep one of the two")
    names = dict.fromkeys(name for step in steps for name in step)
    for name in names:
        if name not in fixed and notebook.parameters[name].uses and not all(name in step for step in steps):
            raise InputError(f"every point must give {name}, since its default in the notebook is not a plain value")
    usual = {name: fixed.get(name, plain(name, notebook.parameters[name].default)) for name in names if axis.listed}
    steps, seen = [usual | step for step in steps], set()
    for step in steps:
        if repr(step) in seen:
            raise InputError(f"the sweep has {step} twice; to repeat a point, sweep its seed")
        seen.add(repr(step))
    return replace(axis, steps=steps)


def _seed(notebook: Notebook, fixed: dict[str, Any], swept: dict[str, Any]) -> int | None:
    """Drawn from the point's values and not from its place, so that a larger grid leaves it as it was."""
    if "seed" not in notebook.parameters:
        return None
    given = {"seed": notebook.parameters["seed"].default, **fixed, **swept}["seed"]
    base = None if given is None else checks.integer("seed", given, 0, 2**63 - 1)
    if base is not None and ("seed" in swept or not swept):
        return base
    return int(digest(base, sorted(swept.items())), 16) % 2**31
