"""What a sweep checks before it runs, and the points that it plans."""

import re
import socket
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from sweeping import write_notebook

import qalab as qa
from qalab.lab import shipped
from qalab.lab.sweeps.command import main
from qalab.lab.sweeps.plan import read_plan

DEFAULTS = """
    temperature = 12.0
    duration_us = 10  # a == b
    count: int = 100
    bits = "0011"
    shift = False
    h = [0.5, 1]
    levels = None
    problem_file = ""
    seed = 1
"""


@pytest.fixture
def sweep_file(tmp_path):
    write_notebook(tmp_path / "n.ipynb", DEFAULTS, "%time print(temperature)")

    def write(text):
        (tmp_path / "s.yaml").write_text("notebook: n.ipynb\n" + text)
        return tmp_path / "s.yaml"

    return write


def refusal_of(file, capsys):
    out = file.parent / "out"
    assert main([str(file), "--out", str(out)]) == 2
    assert not out.exists()
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("sweep: {temprature: [1, 2]}", "no parameter temprature; did you mean temperature"),
        ("parameters: {Count: 2}", "did you mean count"),
        ("points: [{temperature: 1}, {duration: 2}]", "did you mean duration_us"),
        ("parameters: {'x = 1; import os #': 2}", "no parameter"),
        ("sweeps: {temperature: [1]}", "did you mean sweep"),
        ("sweep: {temperature: [1, warm]}", "temperature, .* must be a finite number, got 'warm'"),
        ("sweep: {temperature: [true]}", "must be a finite number"),
        ("sweep: {temperature: [.nan]}", "temperature must be a finite number"),
        ("parameters: {temperature: }", "must be a finite number, got None"),
        ("parameters: {count: 2.5}", "whole number"),
        ("parameters: {bits: 1100}", "put it in quotes"),
        ("parameters: {shift: 'false'}", "True or False"),
        ("parameters: {h: [1, a]}", "each item of h"),
        ("parameters: {h: 1}", "a list"),
        ("parameters: {seed: -1}", "seed must be"),
        ("parameters: [1]", "parameters must be"),
        ("parameters: {problem_file: absent.txt}", "problem_file must name a file"),
        ("files: [absent.py]", "no such file"),
        ("files: [../up.py]", "inside the sweep's folder"),
        ("sweep: {temperature: []}", "a list of values"),
        ("sweep: {temperature: 3}", "a list of values"),
        ("sweep: {temperature: [1, 1.0]}", "twice"),
        ("sweep: {temperature: {log: [0, 1, 3]}}", "above 0"),
        ("sweep: {temperature: {linear: [0, 1, 0.1]}}", "whole number"),
        ("sweep: {temperature: {linear: [0, 1, 1e15]}}", "limit is 10,000"),
        ("sweep: {temperature: {linear: [0, 1, 999]}, duration_us: {log: [1, 2, 999]}}", "998,001 points"),
        ("parameters: {count: 1}\nsweep: {count: [2]}", "both parameters and sweep"),
        ("points: [{count: 1}]\nsweep: {count: [2]}", "both points and sweep"),
    ],
)
def test_a_mistake_stops_the_sweep_before_any_run(sweep_file, capsys, text, reason):
    assert re.search(r"s\.yaml: .*" + reason, refusal_of(sweep_file(text), capsys))


@pytest.mark.parametrize(
    ("cells", "tag", "reason"),
    [
        (["T = 1"], "other", "one code cell tagged parameters, but has none"),
        (["T = 1", "T = 5\nprint(T)"], "parameters", "sets T again after the parameters cell"),
        (["T = 1\nhalf = T / 2"], "parameters", "computes half from T in the parameters cell"),
    ],
)
def test_a_notebook_that_would_give_identical_rows_is_refused(sweep_file, capsys, cells, tag, reason):
    file = sweep_file("sweep: {T: [1, 10]}")
    write_notebook(file.parent / "n.ipynb", *cells, tag=tag)
    assert reason in refusal_of(file, capsys)


def test_a_parameter_may_be_converted_or_reused_once_it_has_been_read(sweep_file):
    file = sweep_file("sweep: {T: [1, 10]}")
    write_notebook(file.parent / "n.ipynb", "T = 1", "T = float(T)", "T = 5")
    assert len(read_plan(file).points) == 2


def test_a_missing_or_broken_notebook_and_a_flat_file_are_refused(sweep_file, capsys):
    file = sweep_file("")
    (file.parent / "n.ipynb").write_text('{"cells": [')
    assert "could not be read as a Jupyter notebook" in refusal_of(file, capsys)
    file.write_text("notebook: workbnch")
    assert "did you mean workbench" in refusal_of(file, capsys)
    file.write_text("temperature: 3")
    assert "notebook: NAME" in refusal_of(file, capsys)


@pytest.fixture
def address():
    """A port of our own at which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def test_a_scheduler_that_does_not_answer_is_named(sweep_file, address):
    pytest.importorskip("distributed")  # loads its settings, which undoing ours would otherwise delete
    dask, file = pytest.importorskip("dask"), sweep_file("")
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "0.1s"})
    with impatient, pytest.raises(qa.InputError, match=f"no Dask scheduler answers at {address}"):
        qa.sweep(file, file.parent / "out", scheduler=address)


def test_bad_options_are_refused_before_the_folder_is_made(sweep_file, monkeypatch, address):
    file = sweep_file("")
    for options, reason in (
        ({"workers": 0}, "workers"),
        ({"timeout": -1}, "timeout"),
        ({"workers": 2, "scheduler": address}, "left out"),
    ):
        with pytest.raises(qa.InputError, match=reason):
            qa.sweep(file, file.parent / "out", **options)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(qa.InputError, match=r"dask\[distributed\]"):
        qa.sweep(file, file.parent / "out", scheduler=address)
    assert not (file.parent / "out").exists()


def test_values_take_the_types_of_the_defaults(sweep_file):
    text = "parameters: {temperature: 1e-4, count: 1e3, bits: 0110, levels: 4}\nsweep: {duration_us: [0.1, 1.0]}"
    first, second = read_plan(sweep_file(text)).points
    assert repr([first.parameters[name] for name in ("temperature", "count", "bits")]) == "[0.0001, 1000, '0110']"
    assert repr([first.swept, second.swept]) == "[{'duration_us': 0.1}, {'duration_us': 1}]"


def test_ranges_and_lists_of_points_multiply_in_order(sweep_file):
    ranges = "sweep: {temperature: {linear: [-0.1, 0.3, 5]}, duration_us: {log: [0.1, 10, 3]}}"
    plan = read_plan(sweep_file("points: [{bits: '00'}, {count: 5}]\n" + ranges))
    assert [tuple(point.swept.values()) for point in plan.points] == [
        (*case, temperature, duration)
        for case in (("00", 100), ("0011", 5))
        for temperature in (-0.1, 0, 0.1, 0.2, 0.3)
        for duration in (0.1, 1, 10)
    ]
    assert len(read_plan(sweep_file("sweep: [{count: 1}, {count: 2}]")).points) == 2


def test_a_dict_of_arrays_is_the_same_sweep_as_its_file(sweep_file, monkeypatch):
    file = sweep_file("sweep: {temperature: [1, 2], count: [3, 4]}")
    monkeypatch.chdir(file.parent)
    given = {"notebook": Path("n.ipynb"), "sweep": {"temperature": np.array([1.0, 2.0]), "count": range(3, 5)}}
    assert read_plan(given).points == read_plan(file).points


@given(values=st.lists(st.floats(0.001, 100), min_size=2, max_size=8, unique=True), base=st.integers(0, 2**62))
def test_a_point_keeps_its_seed_and_name_in_any_grid(tmp_path_factory, values, base):
    notebook = write_notebook(tmp_path_factory.getbasetemp() / "seeded.ipynb", DEFAULTS)

    def planned(sweep, seed=base):
        points = read_plan({"notebook": notebook, "parameters": {"seed": seed}, "sweep": sweep}).points
        return {(point.name, point.seed) for point in points}

    whole = planned({"temperature": values, "count": [1, 2]})
    assert len({seed for _, seed in whole}) == 2 * len(values)
    assert planned({"count": [2], "temperature": values[:0:-1]}) < whole
    assert not {seed for _, seed in planned({"temperature": values, "count": [1, 2]}, base + 1)} & set(
        dict(whole).values()
    )


def test_a_swept_seed_and_that_of_a_single_point_are_used_as_given(sweep_file):
    assert [point.parameters["seed"] for point in read_plan(sweep_file("sweep: {seed: [7, 8]}")).points] == [7, 8]
    assert [point.seed for point in read_plan(sweep_file("parameters: {count: 5}")).points] == [1]


def test_files_are_found_beside_the_sweep_file_and_travel_with_the_point(tmp_path):
    (tmp_path / "sweeps/data").mkdir(parents=True)
    for name in ("far.txt", "sweeps/data/near.txt", "sweeps/data/listed.csv", "sweeps/named.csv", "sweeps/idle.csv"):
        (tmp_path / name).write_text(name)
    (tmp_path / "sweeps/mine.py").write_text("import deeper")
    (tmp_path / "sweeps/deeper.py").write_text("import mine")
    write_notebook(tmp_path / "sweeps/n.ipynb", "problem_file = ''", "import mine\nopen('named.csv')")
    text = "notebook: n\nfiles: [data/*.csv]\nsweep: {problem_file: [data/near.txt, ../far.txt]}"
    (tmp_path / "sweeps/s.yaml").write_text(text)

    plan = read_plan(tmp_path / "sweeps/s.yaml")

    for point, content in zip(plan.points, (b"sweeps/data/near.txt", b"far.txt")):
        place = point.parameters["problem_file"]
        assert ".." not in place and plan.contents[point.files[place]] == content
        assert set(point.files) == {place, "data/listed.csv", "named.csv", "mine.py", "deeper.py"}


@pytest.mark.parametrize("file", sorted(shipped.folder("params").glob("*.yaml")), ids=lambda file: file.stem)
def test_every_shipped_file_passes_the_check(file):
    assert main([str(file), "--check"]) == 0


@pytest.mark.parametrize(
    "chapter", sorted(shipped.folder("notebooks").glob("[0-9]*.ipynb")), ids=lambda file: file.stem
)
def test_every_chapter_has_a_set_at_the_size_of_the_thesis(chapter):
    plan = read_plan(f"{chapter.stem}_thesis")
    assert (plan.notebook.path, plan.fixed["size"]) == (chapter, "thesis")


@pytest.mark.parametrize("notebook", sorted(shipped.folder("notebooks").glob("*.ipynb")), ids=lambda file: file.stem)
def test_every_parameter_of_a_shipped_notebook_can_be_given(notebook):
    defaults = {name: each.default for name, each in read_plan({"notebook": notebook}).notebook.parameters.items()}
    assert "seed" in defaults
    assert read_plan({"notebook": notebook, "parameters": defaults}).points[0].parameters.keys() == defaults.keys()


def test_the_github_workflow_checks_a_shipped_sweep_and_keeps_the_folder_that_it_fills():
    workflow = yaml.safe_load((Path(__file__).parents[2] / "ci/github-sweep.yml").read_text())
    steps = workflow["jobs"]["sweep"]["steps"]
    default = workflow[True]["workflow_dispatch"]["inputs"]["file"]["default"]  # YAML reads `on` as true
    checking, running = re.findall(r'qalab sweep "\$SWEEP_FILE" (.*)', "\n".join(step.get("run", "") for step in steps))
    assert main([default, *checking.split()]) == 0
    assert running == "--out " + steps[-1]["with"]["path"]
    assert steps[-1]["if"].startswith("always()")
