"""What a sweep keeps, reuses and writes. The cells run in this process, since kernels are slow to start."""

import csv
import json
import os
import re
import shutil
from html.parser import HTMLParser
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from sweeping import write_notebook

import qalab as qa
from qalab.lab.sweeps import execute
from qalab.lab.sweeps.command import main


@pytest.fixture(autouse=True)
def without_kernels(tmp_path, monkeypatch):
    def run_cells(notebook, parameters, files, timeout, threads, stopped):
        defaults, *cells = (cell["source"] for cell in json.loads(notebook)["cells"])
        names, record = {"qa": qa, "np": np, "xr": xr, "os": os, "files": files}, tmp_path / "record.npz"
        record.unlink(missing_ok=True)
        exec(defaults, names)
        with mock.patch.dict(os.environ, QALAB_RECORD=str(record)):
            try:
                exec("\n".join(cells), names | parameters)
            except ValueError as error:
                return execute.Outcome("failed", f"ValueError: {error}")
        left = {execute.RECORD: record.read_bytes()} if record.exists() else {}
        return execute.Outcome("done", files=left | {execute.NOTEBOOK: notebook.encode()})

    monkeypatch.setattr(execute, "execute", run_cells)
    monkeypatch.chdir(tmp_path)


def swept(code, sweep=None, defaults="a = 1.0\nb = 1.0\ntext = ''\nseed = 1", progress=False, **keys):
    write_notebook(Path("n.ipynb"), defaults, code)
    return qa.sweep({"notebook": "n", "sweep": sweep, **keys}, "out", workers=1, progress=progress)


def test_only_what_is_new_or_changed_runs_again():
    code = "qa.record(y=a * b)"
    assert swept(code, {"a": [1, 2]}).ran == 2
    assert swept(code, {"a": [1, 2]}).ran == 0
    assert not Path("out/earlier").exists()
    before = Path("out/results.csv").read_text()
    wider = swept(code, {"a": [3, 2, 1]})
    assert (wider.ran, wider.table["y"].tolist()) == (1, [3, 2, 1])
    assert Path("out/earlier/1/results.csv").read_text() == before
    assert swept(code, {"a": [1, 2]}, parameters={"b": 5}).table["y"].tolist() == [5, 10]
    assert swept(code, {"a": [1, 2]}, defaults="a = 1.0\nb = 7").table["y"].tolist() == [7, 14]
    assert swept("qa.record(y=-a)", {"a": [1, 2]}).table["y"].tolist() == [-1, -2]
    assert swept(code, {"a": [1, 2]}).ran == 0


def test_a_changed_input_file_counts_and_a_notebooks_outputs_do_not():
    notebook = write_notebook(Path("n.ipynb"), "in_file = ''", "qa.record(y=float(files[in_file]))")
    sweep = {"notebook": "n", "parameters": {"in_file": "in.txt"}}
    for value in (1, 2):
        Path("in.txt").write_text(str(value))
        assert qa.sweep(sweep, "out", progress=False).table["y"].tolist() == [value]
    notebook.write_text(notebook.read_text().replace('"execution_count": null', '"execution_count": 3'))
    assert qa.sweep(sweep, "out", progress=False).ran == 0


def test_a_failed_point_leaves_a_gap_and_is_the_only_one_to_run_again(monkeypatch):
    code = "qa.record(n=int(a), v=[a, a])\nif a == 2 and 'MENDED' not in os.environ: raise ValueError('no good')"
    with pytest.warns(RuntimeWarning, match=r"point 1 \(a = 2.0\) failed: ValueError: no good"):
        found = swept(code, {"a": [1, 2, 3]})
    np.testing.assert_array_equal(found.data["n"], [1, np.nan, 3])
    np.testing.assert_array_equal(found.data["v"][:, 1], [1, np.nan, 3])
    assert found.data["status"].values.tolist() == ["done", "failed", "done"]
    assert "no good" in found.report.read_text("utf-8")
    monkeypatch.setenv("MENDED", "1")
    found = swept(code, {"a": [1, 2, 3]})
    assert (found.ran, found.table["n"].tolist(), found.failed.empty) == (1, [1, 2, 3], True)
    assert not Path("out/failed").exists()


def test_an_interrupted_sweep_reports_what_it_has():
    def interrupt(fraction):
        if fraction > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        swept("qa.record(y=a)", {"a": [1, 2, 3]}, progress=interrupt)
    assert pd.read_csv("out/results.csv")["status"].tolist() == ["done", "not run", "not run"]
    assert swept("qa.record(y=a)", {"a": [1, 2, 3]}).ran == 2


def test_a_point_that_is_half_written_or_damaged_runs_again():
    with mock.patch("os.fsync", side_effect=[None, None, OSError("disk full"), *[None] * 9]), pytest.raises(OSError):
        swept("qa.record(y=a)", {"a": [1, 2]})
    assert not Path("out/points").exists()
    assert swept("qa.record(y=a)", {"a": [1, 2]}).ran == 2
    assert not list(Path("out").glob("*.partial"))
    record = next(Path("out/points").glob("a=2*/record.npz"))
    record.write_bytes(record.read_bytes()[:100])
    found = swept("qa.record(y=a)", {"a": [1, 2]})
    assert (found.ran, found.table["y"].tolist()) == (1, [1, 2])


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("results.csv", "mine", "not a sweep's folder, and holds results.csv"),
        ("sweep.json", "[1]", "not a sweep's folder"),
        ("sweep.json", '{"format": "qalab sweep", "format_version": 2}', "newer qalab"),
        ("sweep.json", '{"format": "qalab sweep", "format_version": 1, "notebook": "m.ipynb"}', "another notebook"),
    ],
)
def test_a_folder_that_holds_something_else_is_left_alone(name, content, reason):
    Path("out").mkdir()
    Path("out", name).write_text(content)
    with pytest.raises(qa.InputError, match=reason):
        swept("qa.record(y=a)")
    assert {path.name: path.read_text() for path in Path("out").iterdir()} == {name: content}


def test_the_arrays_have_the_swept_parameters_as_dimensions():
    code = """
        t = np.linspace(0, a, int(a) + 1)
        moving = xr.DataArray(b * t, {"time": ("time", t, {"units": "ns"})})
        still = xr.DataArray([[a, b]], {"row": ["x"], "level": [4, 5]})
        qa.record(y=a * b, whole=int(a), flag=a > 1, word=f"{a}", z=a + 1j * b, moving=moving, still=still, also=still)
    """
    found = swept(code, {"a": [2, 1], "b": [0.1, 10, 1 / 3]})
    data = xr.load_dataset("out/results.nc")
    xr.testing.assert_equal(data["y"], data["a"] * data["b"])
    assert (data["whole"].dtype, data["flag"].dtype) == (int, bool)
    assert data["word"].sel(a=2, b=10) == "2.0"
    assert data["z_imag"].sel(a=1).values.tolist() == [0.1, 10, 1 / 3]
    assert data["still"].dims == data["also"].dims == ("a", "b", "row", "level")
    assert data["still"].sel(a=2, b=10, row="x", level=5) == 10
    np.testing.assert_array_equal(data["moving"].sel(b=10), [[0, 10, 20], [0, 10, np.nan]])
    np.testing.assert_array_equal(data["moving"].sel(b=10)["time"], [[0, 1, 2], [0, 1, np.nan]])
    assert data["time"].attrs["units"] == "ns"
    table = pd.read_csv("out/results.csv", converters={"y": float})
    assert table["y"].tolist() == data["y"].values.ravel().tolist() == found.table["y"].tolist()
    assert table["seed"].tolist() == data["seed"].values.ravel().tolist()


def test_names_that_clash_and_values_that_change_kind_are_all_kept():
    code = """
        first, second = (xr.DataArray([1.0, 2.0], {"a": axis}) for axis in ([5, 6], [7, 8]))
        qa.record(a=-a, status="mine", seed=3, first=first, second=second, odd="text" if a > 1 else [1], none=None)
        qa.record(late=None if a == 1 else "here", empty=[], labels=["x", "yy"][: int(a)])
    """
    data = swept(code, {"a": [1, 2]}).data
    assert data["recorded_a"].values.tolist() == [-1, -2]
    assert data["recorded_status"].values.tolist() == ["mine", "mine"]
    assert (data["first"].sel(first_a=6) == 2).all() and (data["second"].sel(second_a=7) == 1).all()
    assert data["odd"].sel(a=1).values.tolist() == [1] and data["odd_2"].sel(a=2) == "text"
    assert data["late"].values.tolist() == ["", "here"]
    assert data["labels"].values.tolist() == [["x", ""], ["x", "yy"]]
    assert data["none"].isnull().all() and data["empty"].size == 0


def test_a_list_of_points_is_one_dimension():
    points = [{"a": 1, "h": [1, 2]}, {"a": 2, "text": "x"}]
    data = swept("qa.record(y=a * sum(h))", points, defaults="a = 0\nh = [5]\ntext = ''").data
    assert data["y"].dims == ("case",)
    assert data["y"].values.tolist() == [3, 10]
    assert data["y"]["h"].values.tolist() == ["[1, 2]", "[5]"]


AXES = [[1], [0.5, 2, -1, 40], [True, False], ["", "x"], [None, [1], "1", 1]]
VALUES = [
    "seed % 7 / 3",
    "np.inf",
    "None if seed % 2 else 1",
    "np.full(3, np.nan)",
    "np.ones((seed % 3, 2), bool)",
    "np.ones((2, 1, seed % 4 + 1), np.float32)",
    "xr.DataArray([1, 2], {'a': ['p', 'q' * (1 + seed % 2)]})",
    "xr.DataArray([1, 2], {'k/l m': [seed % 3, 5]} if seed % 2 else None, 'k/l m')",
    "xr.DataArray([1, 2], {'case': [3, 3], 'y': ('case', [0, seed])}, 'case')",
    "xr.DataArray([1, 2], {'k': ['p', 'q'] if seed % 2 else [1, 2]})",
]


@settings(max_examples=12)
@given(st.lists(st.sampled_from(AXES), max_size=2), st.sampled_from(VALUES), st.sampled_from(VALUES))
def test_any_value_over_any_grid_is_found_at_its_point(axes, y, y_error):
    shutil.rmtree("out", ignore_errors=True)
    found = swept(f"qa.record(y={y}, y_error={y_error})", dict(zip("ab", axes)), "a = None\nb = None\nseed = 1")
    data = found.data
    for place, seed in zip(np.ndindex(*map(len, axes)), found.table["seed"], strict=True):
        given = np.array(eval(y, {"np": np, "xr": xr, "seed": seed}), float)
        np.testing.assert_array_equal(data["y"].values[(*place, *map(slice, given.shape))], given)


NAMES = [".", "a/b", "a_b", " x ", "-x", "P(0)", "µ" * 200, "_nc4_non_coord_y", "e\u0301", "\0", "\udc80", ""]


@pytest.mark.parametrize("first", range(len(NAMES)))
def test_a_name_that_netcdf_does_not_allow_costs_nothing(first):
    names = (2 * NAMES)[first : first + 4]
    number, array, dim, coord = map(ascii, names)
    values = f"xr.DataArray([a, 7], {{{coord}: ({dim}, [3, 4])}}, [{dim}], attrs={{'units': {dim}}})"
    found = swept(f"qa.record(**{{{number}: 5 * a, {array}: {values}}})", {"a": [1, 2]})
    kept = [each.values.tolist() for each in found.data.variables.values()]
    assert [5, 10] in kept and [[1, 7], [2, 7]] in kept and [3, 4] in kept
    assert [5, 10] in pd.read_csv("out/results.csv").to_numpy().T.tolist()
    for name in [*found.data.variables, *found.data.dims]:
        assert re.fullmatch(r"(\w|[^\0-\x7f])[^/\0-\x1f\x7f]*(?<! )", name) and len(name.encode()) <= 256


def test_bit_strings_and_units_survive_a_spreadsheet():
    found = swept("qa.record(best=text, unit='µs')", {"text": ["0011", "1100"]})
    assert found.table["best"].tolist() == ["0011", "1100"]
    assert Path("out/results.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert pd.read_csv("out/results.csv")[["text", "best", "unit"]].iloc[0].tolist() == ["'0011", "'0011", "µs"]


def test_text_is_never_a_formula_or_markup():
    texts = ["=1+1", "+1", "-x", "@SUM(A1)", "\t=1", " =1", '</script><img src=x onerror="f()">', "a,b\n=c"]
    code = "qa.record(y=-1.5, echo=text, v=xr.DataArray([1], {'k': [text]}))\nif '<' in text and a > 1: float(text)"
    with pytest.warns(RuntimeWarning):
        found = swept(code, {"text": texts, "a": [1, 2]})
    with open("out/results.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))[::2]
    assert [row["text"] for row in rows] == [row["echo"] for row in rows] == ["'" + t for t in texts[:6]] + texts[6:]
    assert {row["y"] for row in rows} == {"-1.5"}
    assert found.data["echo"].sel(a=1).values.tolist() == texts

    parser, tags, shown = HTMLParser(), [], []
    parser.handle_starttag = lambda tag, attrs: tags.append((tag, dict(attrs)))
    parser.handle_data = shown.append
    parser.feed(found.report.read_text("utf-8"))
    assert texts[6] in shown
    assert not [tag for tag, attrs in tags if "src" in attrs or "//" in attrs.get("href", "")]


def test_the_command_says_where_the_report_is(capsys):
    write_notebook(Path("n.ipynb"), "a = 1", "pass")
    Path("s.yaml").write_text("notebook: n")
    assert main(["s.yaml", "--out", "out"]) == 0
    assert f"1 of 1 points done (1 run now); see {Path('out/report.html').absolute()}" in capsys.readouterr().out
    assert "recorded nothing" in Path("out/report.html").read_text()
