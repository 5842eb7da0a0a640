"""Runs as netCDF files. docs/saving.md describes the format."""

import json
import os
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from qalab import checks
from qalab.errors import InputError
from qalab.results.saving.atomic import replacing
from qalab.results.saving.encoding import decode, encode

FORMAT, FORMAT_VERSION = "qalab run", 1
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_PARTS = "real_imag"  # netCDF has no complex numbers that every reader knows


def write_run(data: xr.Dataset, inputs: Any, path: str | os.PathLike[str]) -> None:
    """Write a run, whole or not at all."""
    target = Path(os.path.realpath(_path(path)))
    if not target.parent.is_dir() or (target.exists() and not target.is_file()):
        raise checks.refusal("path", "a file in a folder that exists", str(path))
    arrays: list[np.ndarray] = []
    header = {"inputs": encode(inputs, arrays), "attrs": encode(data.attrs, arrays)}
    extras = {f"array_{k}": ([f"array_{k}_{axis}" for axis in range(a.ndim)], a) for k, a in enumerate(arrays)}
    extras["json"] = (["json_byte"], np.frombuffer(json.dumps(header, allow_nan=False).encode(), np.uint8))
    data = data.copy()
    data.attrs = {name: value for name, value in data.attrs.items() if type(value) in (str, int, float)}
    data.attrs |= {"format": FORMAT, "format_version": FORMAT_VERSION, "qalab_version": version("qalab")}
    try:
        with replacing(target) as draft:
            _write(data, draft, None)
            _write(xr.Dataset(extras), draft, "inputs")
    except OSError as error:
        raise InputError(f"{path} could not be written: {error.strerror or error}") from error


def read_run(path: str | os.PathLike[str]) -> tuple[xr.Dataset, Any]:
    """The data and inputs that `write_run` wrote."""
    source = _path(path)
    try:
        with source.open("rb") as file:
            start = file.read(len(_SIGNATURE))
    except OSError as error:
        raise InputError(f"{path} could not be read: {error.strerror}") from None
    if not _SIGNATURE.startswith(start):
        raise InputError(f"{path} is not a run saved by qalab: expected a netCDF-4 file, but it begins with {start!r}")
    try:
        with _open(source, None) as stored:
            _require_known(path, stored.attrs)
            data = _restored(stored)
        with _open(source, "inputs") as stored:
            extras = _restored(stored)
        header = json.loads(extras["json"].values.tobytes())
        arrays = [extras[f"array_{k}"].values for k in range(len(extras) - 1)]
        data.attrs = decode(header["attrs"], arrays)
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage in many ways
        raise InputError(f"{path} is cut short or damaged; copy it again or repeat the run ({error})") from error
    try:
        return data, decode(header["inputs"], arrays)
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(f"the inputs in {path} cannot be rebuilt, though xarray opens its results: {error}") from error


def _path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise checks.refusal("path", 'the name of a file, such as "run.nc"', path)
    return Path(path).expanduser()


def _require_known(path: Any, attrs: dict[Any, Any]) -> None:
    if attrs.get("format") != FORMAT:
        kind = "the results of a sweep" if attrs.get("format") == "qalab sweep" else "a netCDF file from elsewhere"
        raise InputError(f"{path} is not a run saved by qalab but {kind}; open it with xarray.open_dataset")
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {attrs['format_version']}, from qalab {attrs.get('qalab_version')}, and this "
            f"qalab reads up to version {FORMAT_VERSION}; upgrade qalab"
        )


def _write(data: xr.Dataset, path: Path, group: str | None) -> None:
    data, encoding = data.copy(), {}
    for name, variable in list(data.variables.items()):
        if variable.dtype.kind == "c":
            data[name] = (*variable.dims, _PARTS), np.stack([variable.values.real, variable.values.imag], -1)
            data[name].attrs = variable.attrs
        if variable.dtype.kind in "biufc" and variable.ndim and variable.size:
            encoding[name] = {"fletcher32": True} | ({"zlib": True, "complevel": 1} if variable.nbytes > 4096 else {})
    data.drop_encoding().to_netcdf(path, "a" if group else "w", group=group, engine="h5netcdf", encoding=encoding)


def _open(path: Path, group: str | None) -> xr.Dataset:
    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "phony_dims": "sort"}
    return xr.open_dataset(path, engine="h5netcdf", group=group, **options)


def _restored(stored: xr.Dataset) -> xr.Dataset:
    data = stored.load().drop_encoding()
    for name, variable in list(data.variables.items()):
        if _PARTS in variable.dims:
            pairs = np.ascontiguousarray(variable.values)
            data[name] = variable.dims[:-1], pairs.view(np.result_type(pairs, 1j))[..., 0], variable.attrs
    return data
