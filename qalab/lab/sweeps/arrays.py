"""Writes results.nc a point at a time, so that a sweep's arrays never have to fit in memory."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from qalab.lab.sweeps.folder import FORMAT, FORMAT_VERSION, Folder
from qalab.lab.sweeps.plan import Plan, Point

Key = tuple[str, tuple[str, ...], bool]
"""A recorded name, its dimensions and whether it is text. Points that disagree on these fill separate variables."""

RESERVED = ("point", "seed", "status", "error", "warning", "notebook")


def _allowed(name: str) -> str:
    """The nearest name by netCDF's rules.

    They ask for no slash or control character, no punctuation first, no space last, and at most 256 bytes.
    """
    name = re.sub(r"[/\x00-\x1f\x7f\ud800-\udfff]", "_", unicodedata.normalize("NFC", name))
    name = name.replace("_nc4_", "_nc4-")  # the library keeps these for itself
    name = name.encode()[:240].decode(errors="ignore").rstrip(" ")
    return name if re.match(r"\w|[^\x00-\x7f]", name) else "x" + name


def _storable(text: object) -> str:
    return str(text).replace("\0", "").encode(errors="replace").decode()


class Names(set[str]):
    """The names in use in one file."""

    def fresh(self, wish: str, otherwise: str = "") -> str:
        """Take `wish` if it is free, else `otherwise`, else that with a number."""
        wish, otherwise = map(_allowed, (wish, otherwise or wish))
        options = [wish, otherwise, *(f"{otherwise}_{number}" for number in range(2, len(self) + 3))]
        self.add(name := next(each for each in options if each not in self))
        return name


@dataclass
class Series:
    """What is known of an array or one of its coordinates, once it has been seen at every point."""

    attrs: dict[str, str]
    dtype: Any = None
    shapes: set[tuple[int, ...]] = field(default_factory=set)
    digests: list[bytes] = field(default_factory=list)
    coords: dict[tuple[str, str], "Series"] = field(default_factory=dict)
    name: str = ""

    def see(self, values: np.ndarray) -> None:
        """Take note of its value at one more point."""
        self.dtype = values.dtype if self.dtype is None else np.result_type(self.dtype, values.dtype)
        self.shapes.add(values.shape)
        self.digests.append(hashlib.sha256(values.tobytes()).digest()[:8])

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that holds that of every point."""
        return tuple(map(max, zip(*self.shapes)))

    @property
    def constant(self) -> bool:
        """Whether it is the same at every point."""
        return len(set(self.digests)) == 1


@dataclass(frozen=True)
class Layout:
    """The names under which the results appear, which are the same in the table, the arrays and the report."""

    dims: list[str]
    swept: dict[str, str]
    series: dict[Key, Series]
    names: Names


def parts(folder: Folder, point: Point) -> Iterator[tuple[Key, xr.DataArray]]:
    """A point's recorded values, with each complex one as two real ones."""
    for name, value in folder.recorded(point).items():
        split = {f"{name}_real": value.real, f"{name}_imag": value.imag} if value.dtype.kind == "c" else {name: value}
        for label, part in split.items():
            yield (label, tuple(map(str, part.dims)), part.dtype.kind == "U"), part


def survey(plan: Plan, folder: Folder) -> Layout:
    """Read every point once, to learn the names, types and shapes."""
    series: dict[Key, Series] = {}
    for point in plan.points:
        for key, value in parts(folder, point):
            series.setdefault(key, Series(value.attrs))
            if not _is_missing(value):
                series[key].see(value.values)
                for place, axis in _coordinates(value):
                    series[key].coords.setdefault(place, Series(axis.attrs)).see(axis.values)
    filled = {name for (name, *_), each in series.items() if each.digests}
    series = {key: each for key, each in series.items() if each.digests or key[0] not in filled}
    names = Names(RESERVED)
    swept = {name: name if name == "seed" else names.fresh(name, f"swept_{name}") for name in plan.points[0].swept}
    dims = [names.fresh(axis.name) if axis.listed else swept[axis.name] for axis in plan.axes]
    given = set(names)
    for (name, *_), each in sorted(series.items(), key=lambda item: _allowed(item[0][0]) != item[0][0]):
        each.name = names.fresh(name, f"recorded_{name}" if name in given else name)
        if _allowed(name) != name:
            each.attrs = {"long_name": name} | each.attrs
    return Layout(dims, swept, series, names)


def write_arrays(path: Path, plan: Plan, folder: Folder, layout: Layout, rows: list[dict[str, Any]]) -> None:
    """The swept parameters are dimensions. Where a point has no value, or a shorter array, there is NaN."""
    with h5netcdf.File(path, "w") as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, qalab_version=version("qalab"))
        file.attrs.update(notebook=plan.notebook.path.name, parameters=json.dumps(plan.fixed))
        labels = _write_grid(file, plan, layout, rows)
        axes: dict[Any, tuple[str, dict[str, str]]] = {}
        targets: dict[Key, dict[tuple[str, str], str]] = {}
        for key, series in layout.series.items():
            found = [_axis(file, layout, axes, series, dim, size) for dim, size in zip(key[1], series.shape)]
            targets[key] = {
                (dim, coord): name for dim, (_, names) in zip(key[1], found) for coord, name in names.items()
            }
            whole = len(series.digests) == len(plan.points) and len(series.shapes) == 1
            variable = _create(file, series.name, [*layout.dims, *(dim for dim, _ in found)], series, whole)
            if beside := labels + [name for name in targets[key].values() if name not in file.dimensions]:
                variable.attrs["coordinates"] = " ".join(beside)
        written = set()
        for point in plan.points:
            for key, value in parts(folder, point):
                if not _is_missing(value):
                    _put(file[layout.series[key].name], point.place, value.values)
                    for place, axis in _coordinates(value):
                        at = () if layout.series[key].coords[place].constant else point.place
                        if at or targets[key][place] not in written:
                            _put(file[targets[key][place]], at, axis.values)
                            written.add(targets[key][place])


def cell(value: Any) -> Any:
    """A swept value as a number or as text."""
    return value if isinstance(value, int | float | str) else json.dumps(value)


def _is_missing(value: xr.DataArray) -> bool:
    return value.ndim == 0 and value.dtype.kind == "f" and bool(np.isnan(value.values))


def _coordinates(value: xr.DataArray) -> list[tuple[tuple[str, str], xr.DataArray]]:
    return [((str(axis.dims[0]), str(name)), axis) for name, axis in value.coords.items() if axis.ndim == 1]


def _write_grid(file: Any, plan: Plan, layout: Layout, rows: list[dict[str, Any]]) -> list[str]:
    """Write the swept values, seeds and statuses. Return the coordinates that are not dimensions."""

    def column(name: str, dims: list[str], cells: list[Any]) -> None:
        values = np.array(cells)
        values = values if values.dtype.kind in "biuf" else np.array([str(each) for each in cells])
        variable = _create(file, name, dims, Series({}, values.dtype), whole=True)
        _put(variable, (), values.reshape(variable.shape))

    for dim, axis in zip(layout.dims, plan.axes):
        file.dimensions[dim] = len(axis.steps)
        for name in axis.steps[0]:
            column(layout.swept[name], [dim], [cell(step[name]) for step in axis.steps])
    for name in ("status", "error", "warning", "seed"):
        if name not in file.variables and rows[0][name] is not None:
            column(name, layout.dims, [row[name] for row in rows])
    return [name for name in layout.swept.values() if name not in layout.dims]


def _axis(file: Any, layout: Layout, axes: dict[Any, Any], series: Series, dim: str, size: int) -> Any:
    """The file's names for one dimension of an array and for its coordinates. Arrays share those that agree.

    Labels that change from point to point, as times do with the duration, lie along `<dim>_index`.
    """
    coords = {name: each for (along, name), each in series.coords.items() if along == dim}
    same = dim, size, *((name, *each.digests[: 1 if each.constant else None]) for name, each in coords.items())
    if same not in axes:
        moving = dim in coords and not coords[dim].constant
        wish = f"{dim}_index" if moving else dim
        along = layout.names.fresh(wish, f"{series.name}_{wish}")
        file.dimensions[along], names = size, {}
        for name, each in coords.items():
            is_index = name == dim and not moving
            words = (re.sub(r"\s", "_", each) for each in (name, f"{series.name}_{name}"))  # listed with spaces between
            names[name] = along if is_index else layout.names.fresh(*words)
            whole = each.constant and each.shape == (size,)
            _create(file, names[name], [along] if each.constant else [*layout.dims, along], each, whole)
        axes[same] = along, names
    return axes[same]


def _create(file: Any, name: str, dims: list[str], series: Series, whole: bool) -> Any:
    """Whole numbers and flags keep their type only if there is no gap to fill with NaN."""
    kind = "f" if series.dtype is None else series.dtype.kind
    if kind == "U":
        variable = file.create_variable(name, dims, h5py.string_dtype())
    elif kind == "f" or not whole:
        variable = file.create_variable(name, dims, float, fillvalue=np.nan)
    else:
        variable = file.create_variable(name, dims, np.int8 if kind == "b" else series.dtype)
        variable.attrs.update({"dtype": "bool"} if kind == "b" else {})
    variable.attrs.update({key: _storable(text) for key, text in series.attrs.items()})
    return variable


def _put(variable: Any, place: tuple[int, ...], values: np.ndarray) -> None:
    if np.dtype(variable.dtype).kind in "OU":
        texts = [_storable(text) for text in values.flat]
        values = np.array(texts, object).reshape(values.shape)
    elif values.dtype.kind == "b":
        values = values.astype(np.int8)
    if values.size:
        variable[(*place, *map(slice, values.shape)) or ...] = values
