import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from uploads import ANY_TEXT, upload

import qalab as qa
from qalab.files import read_parameters

TEXT = """\
base: &base {eta: 1e-4, count: 10_000, big: -2.5E3, shift: false, seed: null}
run:
  <<: *base
  count: 5
text: [0011, "12", "1e-4", 1:30, 2024-01-02]
"""


@pytest.mark.parametrize("form", ANY_TEXT)
def test_numbers_are_numbers_and_bit_strings_are_text(form):
    base = {"eta": 0.0001, "count": 10000, "big": -2500.0, "shift": False, "seed": None}
    text = ["0011", "12", "1e-4", "1:30", "2024-01-02"]
    assert read_parameters(upload(ANY_TEXT[form](TEXT))) == {"base": base, "run": base | {"count": 5}, "text": text}


VALUES = st.recursive(st.integers() | st.floats(allow_nan=False) | st.booleans() | st.none(), st.lists, max_leaves=8)


@given(st.dictionaries(st.text("abc_", min_size=1), VALUES, min_size=1))
def test_what_pyyaml_writes_comes_back(parameters):
    assert read_parameters(upload(yaml.safe_dump(parameters))) == parameters


def test_a_guessed_encoding_is_warned_of():
    with pytest.warns(qa.FileWarning, match="Windows-1252"):
        assert read_parameters(upload("title: 5 µs".encode("cp1252"))) == {"title": "5 µs"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb:\n  c: 1\n  c: 2\n", "line 4: 'c' was already given on line 3"),
        ("a: 1\nb: !!python/tuple [1]\n", "line 2: .*got the tag"),
        ("a: !!int many\n", "line 1: expected a value of the kind int"),
        ("!!map a: 1\n", "line 1: a key must be a name"),
        ("a: &a [*a]\n", "line 1: an alias refers to"),
        ("a:\n\tb: 1\n", "line 2: this is not valid YAML"),
        ("a: 1\n---\nb: 2\n", "line 2: this is not valid YAML"),
        ("a: 1\nb: \x07\n", "line 2: YAML does not allow"),
        ("- 1\n- 2\n", "name: value"),
    ],
)
def test_a_fault_names_the_file_the_line_and_the_cause(text, message):
    with pytest.raises(qa.InputError, match="^my.txt.*" + message):
        read_parameters(upload(text))
