"""Whatever a reader is fed, it gives a result or an InputError."""

import io
import json
import zipfile
from contextlib import suppress
from copy import deepcopy
from pathlib import Path

import dimod
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from uploads import upload, workbook

import qalab as qa
from qalab.files import read_parameters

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
        if reader is qa.read_problem:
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
