"""Problems in binary files: NumPy's .npy and .npz, and dimod's .bqm. Nothing is unpickled."""

import io
import json
import math
import zipfile
from typing import IO, Any

import numpy as np
from scipy import sparse

from qalab import checks, limits
from qalab.errors import InputError
from qalab.files.documents import json_label, parse
from qalab.files.objects import ising_terms, matrix_terms, object_terms
from qalab.files.source import Reading, through_library
from qalab.files.terms import Terms, domain_of, require_listed

PACKED_TERMS = 10**6  # a compressed file may have more only if it has a byte for each


def is_numpy(file: Reading) -> bool:
    """An .npz is a zip archive, like a workbook, so the name of its first member tells them apart."""
    content = file.content
    first = content[30 : 30 + int.from_bytes(content[26:28], "little")]
    return content.startswith(b"\x93NUMPY") or (content.startswith(b"PK\x03\x04") and first.endswith(b".npy"))


def read_numpy(file: Reading, wanted: str | None) -> Terms:
    """A matrix, dense or sparse, or the arrays h and J. Arrays called offset, vartype and labels count too."""
    with through_library("a NumPy file", "save it again with numpy.save"):
        if not file.content.startswith(b"PK"):
            return matrix_terms(_square(file, _array(io.BytesIO(file.content), len(file.content))))
        arrays = _archive(file.content)
        if {"format", "shape", "data"} <= arrays.keys():
            require_listed(int(max(arrays["shape"])), arrays["data"].size)
            matrix = sparse.load_npz(io.BytesIO(file.content))
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)  # SciPy's compiled loops trust the indices
            return matrix_terms(_square(file, matrix))
        extras = {name: arrays.pop(name) for name in ("offset", "vartype", "labels") if name in arrays}
        terms = _chosen(file, arrays, wanted)
        if "offset" in extras:
            terms.offset = checks.number("offset", extras["offset"].item())
        if "vartype" in extras:
            terms.domain = domain_of("vartype", extras["vartype"].item())
        if "labels" in extras:  # as one text, they are JSON, which can hold tuples and labels of mixed types
            labels = extras["labels"].tolist()
            terms.rename([json_label(each) for each in (parse(file, labels) if isinstance(labels, str) else labels)])
        return terms


def _chosen(file: Reading, arrays: dict[str, np.ndarray], wanted: str | None) -> Terms:
    squares = [name for name, each in arrays.items() if each.ndim == 2 and each.shape[0] == each.shape[1]]
    if wanted is None and "h" in arrays and "J" in squares:
        require_listed(arrays["h"].size, len(arrays["J"]))
        terms = ising_terms(arrays.pop("h"), _square(file, arrays.pop("J")), file.oddities)
        terms.form = "arrays h and J"
    elif wanted is None and len(squares) != 1:
        cure = f"pass sheet= one of {', '.join(map(repr, squares[:10]))}" if squares else "save one with numpy.save"
        raise InputError(f"expected one square matrix, got {len(squares)}; {cure}")
    else:
        name = checks.choice("sheet", wanted or squares[0], squares)
        terms = matrix_terms(_square(file, arrays.pop(name)))
        terms.form = f"matrix {name!r}"
    if arrays:
        (file.notes if wanted else file.oddities).append("left out " + ", ".join(map(repr, list(arrays)[:10])))
    return terms


def _archive(content: bytes) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        if (size := sum(member.file_size for member in members)) > limits.UNPACKED_BYTES:
            raise InputError(
                f"the arrays unpack to {size / 2**20:,.0f} MB, and the limit is {limits.UNPACKED_BYTES >> 20} MB; "
                "save the matrix with scipy.sparse.save_npz, or load it yourself and pass it in memory"
            )
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InputError("the arrays are not packed as NumPy packs them; save them again with numpy.savez")
        return {each.filename.removesuffix(".npy"): _array(archive.open(each), each.file_size) for each in members}


def _array(stream: IO[bytes], size: int) -> np.ndarray:
    npy = np.lib.format
    header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        raise InputError("it holds Python objects, which only pickle could load; save an array of numbers")
    if math.prod(max(length, 1) for length in shape) * max(dtype.itemsize, 1) > size:
        raise InputError(f"it claims an array of shape {shape}, but has only {size:,} bytes; is the file cut short?")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _square(file: Reading, matrix: Any) -> Any:
    if matrix.dtype.kind not in "biuf":
        raise checks.refusal("a QUBO matrix", "real numbers", str(matrix.dtype))
    count = matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)
    if count > (limit := max(PACKED_TERMS, len(file.content))):
        raise InputError(
            f"it unpacks to {count:,} terms, and the limit is {limit:,} for a compressed file of this size; "
            "save it with numpy.save, or load it yourself and pass it in memory"
        )
    return matrix.astype(np.uint8) if matrix.dtype.kind == "b" else matrix


def read_bqm(file: Reading) -> Terms:
    """What `BinaryQuadraticModel.to_file` writes."""
    if not file.content.startswith(b"DIMODBQM"):
        raise InputError("this dimod model is not a BinaryQuadraticModel; convert it, as dimod.cqm_to_bqm does")
    try:
        import dimod
    except ImportError:
        raise InputError("a .bqm file needs dimod, which is not installed: pip install dimod") from None
    with through_library("a dimod model", "save it again with to_file()"):
        _require_sound(file.content)
        return object_terms(dimod.BinaryQuadraticModel.from_file(file.content))


def _require_sound(content: bytes) -> None:
    """dimod's compiled code trusts the indices in a file, and a wrong one ends the process."""
    start = 14 + int.from_bytes(content[10:14], "little")
    header = json.loads(content[14:start])
    (variables, couplers), kinds = header["shape"], [np.dtype(header[key]) for key in ("dtype", "ntype", "itype")]
    if [kind.kind in allowed for kind, allowed in zip(kinds, ("f", "iu", "iu"))] != [True] * 3 or min(
        header["shape"]
    ) < 0:
        raise InputError("the header of this dimod model is damaged")
    bias, place, index = kinds
    linear = np.frombuffer(content, [("start", place), ("bias", bias)], variables, start + bias.itemsize)
    pairs = np.frombuffer(
        content, [("other", index), ("bias", bias)], 2 * couplers, start + bias.itemsize + linear.nbytes
    )
    degrees = np.diff(linear["start"].astype(np.int64), append=2 * couplers)
    if (
        linear["start"][:1].any()
        or (degrees < 0).any()
        or not ((pairs["other"] >= 0) & (pairs["other"] < variables)).all()
    ):
        raise InputError("the couplers of this dimod model are damaged")
