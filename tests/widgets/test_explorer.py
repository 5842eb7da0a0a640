import asyncio
import os
import runpy
import subprocess
import sys
import threading
import warnings
from functools import cache
from math import sqrt

import numpy as np
import pytest
import yaml

import qalab as qa
import qalab_widgets as qw
from qalab.errors import warn
from qalab_widgets.wording import for_controls

SCHEDULE = qa.schedules.advantage()
QUBIT = qa.ising([0.1], {}, SCHEDULE)
SCALE = 4


def type_in(control, value):
    control.widget.children[2].value = value


async def until(explorer, state):
    async with asyncio.timeout(60):
        while f"qa-{state}" not in explorer.widget._dom_classes:
            await asyncio.sleep(0.005)


def readout(explorer):
    return explorer._frame.readout.value


def test_stale_work_is_stopped_and_never_shown():
    started, ended, threads = threading.Event(), [], set()

    def compute(x, progress):
        threads.add(threading.current_thread())
        try:
            while x == 2:  # ends only by being cancelled
                started.set()
                progress(0.5)
            return {"x": x}
        finally:
            ended.append(x)

    async def play():
        explorer = qw.Explorer(compute, x=(slider := qw.IntSlider(1, 0, 9)))
        await until(explorer, "ready")
        shown = []
        explorer._frame.readout.observe(lambda change: shown.append(change.new), "value")
        type_in(slider, 2)
        assert "qa-stale" in explorer.widget._dom_classes and started.wait(60)
        for x in (3, 4, 5):
            type_in(slider, x)
        await until(explorer, "ready")
        assert len(shown) == 1 and "<b>5</b>" in shown[0] and explorer.view.readout == {"x": 5}

    asyncio.run(play())
    assert ended[:2] == [1, 2] and len(threads) > 1


def test_drafts_show_until_the_last_one():
    go_on = threading.Event()

    def compute(x):
        yield {"stage": "rough"}
        assert x == 1 or go_on.wait(60)
        yield {"stage": "sharp"}

    async def play():
        explorer = qw.Explorer(compute, x=(slider := qw.IntSlider(1, 0, 9)))
        await until(explorer, "ready")
        type_in(slider, 2)
        await until(explorer, "draft")
        assert "rough" in readout(explorer)
        go_on.set()
        await until(explorer, "ready")
        assert "sharp" in readout(explorer)

    asyncio.run(play())


def test_errors_and_warnings_are_sentences_in_the_browser_and_raise_in_code():
    def compute(x):
        if x == 2:
            warn("keep more <levels>")
        return {"bath": repr(qa.Ohmic(eta=x)), "inverse": 1 / x}

    async def play():
        explorer = qw.Explorer(compute, x=(slider := qw.IntSlider(1, -1, 2)))
        await until(explorer, "ready")
        for x, state, words in (
            (-1, "failed", "eta must be at least 0, got -1."),
            (0, "failed", "ZeroDivisionError"),
            (2, "ready", "keep more &lt;levels&gt;"),
        ):
            type_in(slider, x)
            await until(explorer, state)
            assert words in explorer._frame.message.value
        for x, trouble in ((-1, qa.InputError), (2, qa.AccuracyWarning)):
            with pytest.raises(trouble):
                explorer.set(x=x)

    asyncio.run(play())


@pytest.mark.parametrize("first_to_end", [0, 1])
def test_each_explorer_has_its_own_warnings_and_later_ones_are_shown(first_to_end):
    inside, go_on = threading.Barrier(3, timeout=60), [threading.Event(), threading.Event()]

    def compute(which, armed):
        if armed:
            inside.wait()
            assert go_on[which].wait(60)
            warn(f"of explorer {which}")
            warn("of both", qa.FileWarning)

    explorers = [qw.Explorer(compute, which=which, armed=qw.Toggle(False)) for which in (0, 1)]
    threads = [threading.Thread(target=each.set, kwargs={"armed": True}) for each in explorers]
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        for thread in threads:
            thread.start()
        inside.wait()
        warn("of a cell, meanwhile")
        for which in (first_to_end, 1 - first_to_end):
            go_on[which].set()
            threads[which].join()
        warn("of a later cell")
    for which, explorer in enumerate(explorers):
        assert list(map(str, explorer.warnings)) == [f"of explorer {which}", "of both"]
    assert [str(each.message) for each in shown if "cell" in str(each.message)] == [
        "of a cell, meanwhile",
        "of a later cell",
    ]


def test_the_model_stays_one_object_while_the_bath_moves():
    models = []
    explorer = qw.Explorer(lambda model, bath: models.append(model), model=qw.ModelControl(), bath=qw.BathControl())
    explorer.set(eta=1e-5)
    explorer.set(schedule_name="dw1")
    assert models[0] is models[1] is not models[2]
    assert yaml.safe_load(explorer.params_file())["eta"] == 1e-5


def test_sharpening_ends_with_the_run_of_a_single_call():
    arguments = (QUBIT, qa.forward(qa.us), qa.Ohmic())
    runs = list(qw.sharpen(qa.trajectories, *arguments, count=700, seed=3, start=20))
    assert [run.data.attrs["count"] for run in runs] == [20, 100, 700]
    np.testing.assert_allclose(runs[-1].populations, qa.trajectories(*arguments, count=700, seed=3).populations)


@cache
def scaled(field):
    return qa.ising([field * sqrt(SCALE)], {}, SCHEDULE)


def anneal(model, own, curve, times, bath, progress):
    runs = [qa.master_equation(each, qa.forward(times[-1]), bath, progress=progress) for each in (model, own, QUBIT)]
    yield {"success": [run.success for run in runs], "measured": float(np.sum(curve.p))}


def test_the_python_runs_by_itself_and_gives_the_same_view(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    content, name = b"time (ns),p\n0,1\n1,0.5\n", 'it\'s "mine".csv'
    (tmp_path / name).write_bytes(content)
    model = qw.Group(scaled, field=qw.Slider(0.1, 0, 1))
    own = qw.Group(lambda field2: scaled(2 * field2), field2=qw.Slider(0.1, 0, 1))
    explorer = qw.Explorer(anneal, model=model, own=own, curve=qw.File(name), times=[0, 500], bath=qw.BathControl())
    explorer.set(field=0.05, temperature_mK=30, curve=qa.Upload(name, content))
    (tmp_path / "shown.py").write_text(explorer.python())
    again = runpy.run_path("shown.py")["view"].readout
    assert again["success"] == pytest.approx(explorer.view.readout["success"], abs=1e-4) and again["measured"] == 1.5


def test_one_line_explores_a_model_without_qubits():
    model = qa.hamiltonian([(np.diag([0, 1.0, 3]), 1), (np.ones((3, 3)), lambda s: 1 - s)])
    explorer = qw.explore(model, operators=[np.diag([1.0, 0, -1])])
    run = qa.master_equation(model, qa.forward(qa.us), qa.Ohmic(coupling=[np.diag([1.0, 0, -1])]))
    assert explorer.view.readout["Success, open"][0] == pytest.approx(run.success, abs=1e-4)


def test_the_usual_explorer_shows_python_that_runs_by_itself():
    explorer, shown = qw.explore(), {}
    explorer.set(problem_name="one qubit", duration_us=0.01)
    exec(explorer.python(), shown)
    assert shown["view"].readout == explorer.view.readout and len(shown["view"].panels) == len(explorer.view.panels) > 1


def test_a_sweep_keeps_pictures_but_builds_no_widget_and_survives_its_explorer():
    program = """
import os, sys, qalab_widgets as qw
from IPython import InteractiveShell
from IPython.utils.capture import capture_output
InteractiveShell.instance()
plot = qw.lines(([0, 1], [0, 1]))
explorer = qw.Explorer(lambda bath: 1 / 0, bath=qw.BathControl(eta=0.002))
for os.environ["QALAB_PICTURES"] in "01":
    with capture_output() as captured:
        for shown in (explorer, qw.Explorer(lambda: plot), plot + qw.table({"a": [1]}), qw.BathControl()):
            shown._ipython_display_()
    print(["image/png" in each.data for each in captured.outputs], {"bokeh", "matplotlib"} & {*sys.modules})
print(explorer.values["bath"].eta)
"""
    output = subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"QALAB_SWEEP": "1"}, text=True)
    assert output.splitlines() == ["[] set()", "[False, True, True] {'matplotlib'}", "0.002"]


def test_stop_keeps_the_settings_and_resume_takes_them_up():
    started, go_on = threading.Event(), threading.Event()

    def compute(x, progress):
        while x == 2 and not go_on.is_set():
            started.set()
            progress(0.5)
        return {"x": x}

    async def play():
        explorer = qw.Explorer(compute, x=(slider := qw.IntSlider(1, 0, 9)))
        await until(explorer, "ready")
        type_in(slider, 2)
        assert started.wait(60)
        explorer._frame.stop.click()
        assert explorer._worker.turn.acquire(timeout=60), "the work went on"
        explorer._worker.turn.release()
        await until(explorer, "stopped")
        go_on.set()
        explorer._frame.stop.click()
        await until(explorer, "ready")
        assert explorer.view.readout == {"x": 2}

    asyncio.run(play())


def test_a_bounded_slider_follows_but_never_changes_a_notebooks_parameter():
    def explorer(down):
        return qw.Explorer(lambda **now: now, n=qw.IntSlider(6, 1, 9), down=qw.UpTo(down, 0, lambda now: now["n"]))

    following = explorer(5)
    handle = following.widget and following.controls.members["down"]._handle
    for settings, end, down in ({"n": 3}, 3, 3), ({"n": 9}, 9, 3), ({"down": 9}, 9, 9):
        following.set(**settings)
        assert (handle.max, handle.value, following.view.readout["down"]) == (end, down, down)
    with pytest.raises(qa.InputError, match="down must be between 0 and 6"):
        explorer(7)


@pytest.mark.parametrize(
    ("engine", "app"),
    [
        ("spin assumed (pass domain='binary' if not)", "spin assumed (set “Variables” to “binary (QUBO)” if not)"),
        (
            "no header; pass columns=, the positions",
            "no header; head the columns s, A(s) (GHz) and B(s) (GHz)",
        ),
        ('too strong; equation="polaron" holds', "too strong; “Equation” “Polaron” holds"),
        ("too few; pass levels=64", "too few; set levels to 64 in the notebook"),
        ("temperature must be at least 0", "“Temperature (mK)” must be at least 0"),
        ("run size=3.txt, line 2: x=1 is no number", "run size=3.txt, line 2: x=1 is no number"),
    ],
)
def test_messages_name_the_control(engine, app):
    controls = qw.Group(model=qw.ModelControl(), bath=qw.BathControl(), solver=qw.SolverControl(equation="auto"))
    assert for_controls(engine, controls.inputs()) == app
