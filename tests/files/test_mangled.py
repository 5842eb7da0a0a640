"""Whatever a reader is fed, it gives a result or an InputError."""

import io
import json
import zipfile
from contextlib import suppress
from copy import deepcopy
from functools import partial
from pathlib import Path

import dimod
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from uploads import packed, saved, upload, workbook

import qalab as qa
from qalab.files import read_parameters
from qalab.files.problem import FORMATS

pytestmark = pytest.mark.filterwarnings("error", "ignore::qalab.FileWarning")

DOCUMENTS = [
    dimod.BQM({"a": 1, (0, 1): -1}, {("a", (0, 1)): 2}, 1, "BINARY").to_serializable(),
    {
        "variable_ids": [1, 3],
        "variable_domain": "boolean",
        "scale": 2,
        "offset": 1,
        "linear_terms": [{"id": 1, "coeff": 0.5}],
        "quadratic_terms": [{"id_tail": 1, "id_head": 3, "coeff": -1}],
    },
]
BOOK = workbook(data=[("s", "A", "B"), (0, 6, 1), (0.5, 2, 3), (1, 0, 9)]).content
FILES = {
    "schedule": (qa.read_schedule, b"Title\ns,A (GHz),B (GHz),C\n0,6,0.5,0\n0.5,1.5,4,0.7\n1,0,12,1\n"),
    "bare schedule": (qa.read_schedule, b"0 6 0,5\n0,5 1,5 4\n1 0 12\n"),
    "xlsx": (qa.read_schedule, BOOK),
    "xls": (qa.read_schedule, Path(__file__).with_name("old.xls").read_bytes()),
    "curve": (qa.read_curve, b"time;p (%);error\nus;-;-\n0;100;1\n0,5;80;2\n1;55;2\n"),
    "coo": (qa.read_problem, b"# vartype=SPIN\ni,j,bias\n0,0,1\n0,1,-2.5\n"),
    "qubist": (qa.read_problem, b"3 2\n0 0 1\n0 2 -2.5\n"),
    "qbsolv": (qa.read_problem, b"c note\np qubo 0 3 1 1\n0 0 1\n0 2 -2.5\n"),
    "dimod": (qa.read_problem, json.dumps(DOCUMENTS[0]).encode()),
    "bqpjson": (qa.read_problem, json.dumps(DOCUMENTS[1]).encode()),
    "graph": (partial(qa.read_problem, format="maxcut"), b"3 2\n1 2 1\n2 3 -2.5\n"),
    "edges": (qa.read_problem, b"3 3\n1 2\n2 3\n1 3\n"),
    "orlib": (partial(qa.read_problem, instance=1), b"2\n2 2\n1 1 3\n1 2 -1\n1 1\n1 1 2\n"),
    "matrix": (partial(qa.read_problem, format="matrix"), b",a,b,c\na,1,2,3\nb,,-1,0.5\nc,,,2\n"),
    "tabs": (qa.read_schedule, b"s\tA\t\tB\n0\t6\t1\n\t1\t0\t9\n"),
    "mtx": (qa.read_problem, b"%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1\n2 1 -2.5\n"),
    "lp": (qa.read_problem, b"Max\n o: a - k + [ 2 a * b + b^2 ] / 2\nst\nBounds\n k = 1\nBinary\n a b\nEnd\n"),
    "python": (qa.read_problem, b"h = {'a': 1, 0: np.float64(2)}\nJ = {('a', 0): -1}\noffset = 1"),
    "written": (qa.read_problem, b'# qalab format=coo\n# qalab offset=1\n# qalab label="a"\n0 0 1\n'),
    "npy": (qa.read_problem, saved(lambda file: np.save(file, np.eye(2))).content),
    "npz": (qa.read_problem, saved(lambda file: sparse.save_npz(file, sparse.eye_array(2).tocsr(), False)).content),
    "bqm": (qa.read_problem, packed(dimod.BQM({"a": 1}, {("a", "b"): 2, ("b", "c"): 3}, 1, "SPIN"))),
    "yaml": (read_parameters, b"a: &x {b: [1e-4, 2], c: 'text'}\nd:\n  <<: *x\n  e: \"\\u00b5\"\n"),
}
WORDS = [
    "nan",
    "1e308",
    "1e-320",
    "e999",
    "9" * 30,
    "9" * 5000,
    "²",
    "\u2212",
    "!!set ",
    "!!bool ",
    "!!map ",
    "<<",
    "*x",
]
PIECES = st.sampled_from([*"\n\r\t ,;.|-\"'#%()[]{}:&?\\01cp\x00", "", *WORDS]).map(str.encode) | st.binary(max_size=3)
EDITS = st.lists(st.tuples(st.integers(0, 10**4), st.sampled_from([0, 0, 1, 1, 2, 5, 20]), PIECES), max_size=4)


def mangled(content, edits):
    for place, length, piece in edits:
        place %= len(content) + 1
        content = content[:place] + piece + content[place + length :]
    return content


def read(reader, content):
    with suppress(qa.InputError):
        result = reader(upload(content))
        assert repr(result)
        if reader is qa.read_schedule:
            assert np.isfinite([result.A([0, 0.3, 1]), result.B([0, 0.3, 1])]).all()
        if isinstance(result, qa.Problem):
            assert np.isfinite(result.energy("0" * len(result.h)))


@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=100)
@given(edits=EDITS)
def test_mangled_files(kind, edits):
    reader, content = FILES[kind]
    read(reader, mangled(content, edits))


@pytest.mark.parametrize("reader", [qa.read_schedule, qa.read_problem, qa.read_curve, read_parameters])
def test_the_wrong_kind_of_file(reader):
    for _, content in FILES.values():
        read(reader, content)


@pytest.mark.parametrize("format", FORMATS)
def test_the_wrong_format(format):
    for _, content in FILES.values():
        read(partial(qa.read_problem, format=format), content)


PARTS = [*"0123 \t\n\n,;-.:=[](){}*^/'#ach", "Q", "J", "1.5", "p qubo 0 2 1 1\n", "min\n", "\nbin\n", "\nbounds\n"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PARTS)).map("".join) | st.text())
def test_any_text_in_any_format(text):
    for format in (None, *FORMATS):
        read(partial(qa.read_problem, format=format), text)


@given(EDITS)
def test_a_mangled_sheet_in_a_sound_archive(edits):
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(BOOK)) as old, zipfile.ZipFile(content, "w") as new:
        for name in old.namelist():
            new.writestr(name, mangled(old.read(name), edits if "worksheets" in name else []))
    read(qa.read_schedule, content.getvalue())


LEAVES = st.none() | st.booleans() | st.integers(-2, 4) | st.floats() | st.text(max_size=3) | st.just(10**400)
JSON = st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.just("id"), inner), max_leaves=4)


@settings(max_examples=200)
@given(st.sampled_from(DOCUMENTS), st.lists(st.integers(0, 99), min_size=1, max_size=3), JSON)
def test_valid_json_with_a_wrong_value(document, path, value):
    inner = document = deepcopy(document)
    for step in path:
        if isinstance(inner, dict | list) and inner:
            keys = list(inner) if isinstance(inner, dict) else range(len(inner))
            holder, key = inner, keys[step % len(keys)]
            inner = holder[key]
    holder[key] = value
    read(qa.read_problem, json.dumps(document))
