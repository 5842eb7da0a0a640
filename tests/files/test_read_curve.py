import numpy as np
import pytest
from uploads import ANY_TABLE, reversed_columns, upload

import qalab as qa

DECAY = "time (µs),free,free_err,echo\n0,1.0,0.01,1.0\n2.5,-0.25,0.02,0.75\n0.5,0.5,0.03,0.9\n"


def columns(text, **options):
    curve = qa.read_curve(upload(text), **options)
    return {name: values.values.tolist() for name, values in curve.variables.items()}


@pytest.mark.parametrize("form", [*ANY_TABLE.values(), reversed_columns], ids=[*ANY_TABLE, "column order"])
def test_every_way_of_saving_gives_one_curve(form):
    assert columns(form(DECAY)) == {
        "time": [0, 500, 2500],
        "free": [1, 0.5, -0.25],
        "free_error": [0.01, 0.03, 0.02],
        "echo": [1, 0.9, 0.75],
    }


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("t_ms,P,std", {"time": [1e6, 2e6], "p": [50, 20], "p_error": [3, 4]}),
        ("Delay [s],P(s),sigma", {"time": [1e9, 2e9], "p(s)": [50, 20], "p(s)_error": [3, 4]}),
        ("time/nanoseconds,p_s,error", {"time": [1, 2], "p_s": [50, 20], "p_s_error": [3, 4]}),
        ("s_inv,Success (%),±", {"s_inv": [1, 2], "success": [0.5, 0.2], "success_error": [0.03, 0.04]}),
        ("time,a,b\nus,-,-", {"time": [1000, 2000], "a": [50, 20], "b": [3, 4]}),
        ("pause (us),a,b", {"pause": [1000, 2000], "a": [50, 20], "b": [3, 4]}),
        ("# Source: the lab", {"x": [1, 2], "y": [50, 20], "y2": [3, 4]}),
    ],
)
def test_names_units_and_errors(header, expected):
    assert columns(header + "\n1,50,3\n2,20,4\n") == expected


def test_the_caller_may_choose_the_units_and_the_dimension():
    assert columns("1 0.5\n2 0.2\n", units="µs") == {"time": [1000, 2000], "y": [0.5, 0.2]}
    assert columns("a,b\n1,5\n2,4\n", along="B") == {"b": [4, 5], "a": [2, 1]}


def test_the_index_of_pandas_and_columns_of_text_are_left_out_aloud():
    curve = qa.read_curve(upload(",level,p,note\n0,5,0.5,good\n1,6,0.2,fair\n"))
    assert set(curve.variables) == {"level", "p"} and list(curve.dims) == ["level"]
    assert "left out column 1, 'note'" in curve.attrs["source"]


def test_what_is_assumed_or_missing_is_warned_of():
    with pytest.warns(qa.FileWarning, match="'time' has no unit, so ns was assumed"):
        assert columns("time,p\n1,0.5\n2,0.2\n")["time"] == [1, 2]
    with pytest.warns(qa.FileWarning, match="p lacks 1 of its values, first on line 2"):
        np.testing.assert_equal(columns("s,p\n0,\n0.5,0.2\n1,0.1\n")["p"], [np.nan, 0.2, 0.1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time (samples),p\n1,0.5\n2,0.2\n", "line 1: cannot tell the unit"),
        ("s,p,P\n1,0.5,1\n2,0.2,1\n", "line 1: two columns are called 'p'"),
        ("s,p,error\n1,0.5,1\n2,0.2,-1\n", "line 3: .*at least 0"),
        ("s,p\n1,high\n2,0.2\n", "line 2: 'p' must be a finite number"),
        ("n/a,0.5\n2,0.2\n3,0.1\n", "line 1: column 1 must be a finite number"),
        ("s,p\n0,1,0,5\n0,2,0,25\n", "line 2: .*decimal commas"),
    ],
)
def test_a_fault_names_the_file_the_line_and_the_cause(text, message):
    with pytest.raises(qa.InputError, match="^my.txt.*" + message):
        qa.read_curve(upload(text))
