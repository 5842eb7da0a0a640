import asyncio

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import qalab as qa
import qalab_widgets as qw
from qalab.files import read_parameters
from qalab_widgets import points, sharing
from qalab_widgets.graph_editor import read_text, written
from qalab_widgets.model_controls import SCHEDULES
from qalab_widgets.source import Script

LABELS = st.integers(-5, 2**70) | st.text(max_size=6) | st.tuples(st.integers(0, 3), st.sampled_from("a–“#"))
STRENGTHS = st.floats(-10, 10)


def from_its_python(control):
    return eval(control.python(control.state, Script()), {"qa": qa})


def opened(control, name):
    assert control.widget
    editor = control.members[name]
    editor.panel.opened = True
    return editor


@settings(max_examples=60, derandomize=True)
@given(st.dictionaries(LABELS, STRENGTHS, min_size=1, max_size=4), STRENGTHS, st.sampled_from(["spin", "binary"]))
def test_a_problem_survives_as_text(h, strength, domain):
    problem = qa.Problem(h, dict.fromkeys(zip(h, list(h)[1:]), strength), 0.5, domain=domain)
    for back in (read_text(written(problem)), qa.read_problem(qa.Upload("problem.txt", written(problem).encode()))):
        assert (back.labels, back.domain) == (problem.labels, domain)
        for bits in (f"{state:0{len(h)}b}" for state in range(2 ** len(h))):
            assert back.energy(bits) == pytest.approx(problem.energy(bits), abs=1e-12)


def test_editing_starts_from_an_upload_and_discarding_goes_back_to_it():
    upload = qa.Upload("mine.txt", b"7 7 -2\n9 9 1\n7 9 1\n")
    control = qw.ProblemControl(problem_file=upload, problem_format="coo", problem_domain="binary", problem_text="")
    editor = opened(control, "problem_text")
    editor.hear({"do": "nudge", "keys": ["9", "7"], "value": 1})
    for problem in (control.value, from_its_python(control)):  # the QUBO, plus s7 s9
        assert [problem.energy(bits) for bits in ("00", "01", "10", "11")] == [1, -3, 0, 1]
        assert problem.assignment("01") == {7: 1, 9: 0}
    editor.hear({"do": "discard"})
    assert control.value.energy("01") == -2
    editor.hear({"do": "undo"})
    assert control.value.energy("01") == -3


def test_pasted_text_takes_the_readers_options():
    control = qw.ProblemControl(problem_text="2 1\n1 2 3\n", problem_format="maxcut")
    assert from_its_python(control).J == qa.read_problem(qa.Upload("g", b"2 1\n1 2 3\n"), format="maxcut").J


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ({"do": "remove", "keys": ["0"]}, "at least one spin"),
        ({"do": "add"}, "may have 1"),
        ({"do": "set", "keys": ["5"], "value": 1}, "a spin must be"),
        ({"do": "couple", "keys": ["0", "0"]}, "one spin or two"),
        ({"do": "set", "keys": ["0"], "value": None}, "h must be"),
        ({"do": "type", "text": "h = [1, open('x')]"}, "never run"),
    ],
)
def test_a_refused_edit_changes_nothing(message, words):
    control = qw.ProblemControl(max_qubits=1, problem_name="one qubit", problem_text="")
    control.observe(pytest.fail)
    editor = opened(control, "problem_text")
    editor.hear(message)
    assert words in editor.panel.error and editor.state == ""


@pytest.mark.parametrize(
    "pasted",
    [
        "[[0, 0], [2, 0.5], [3, 1]]",
        " anneal_schedule = ((0.0, 0.0), (2e0, .5),\n (3, 1)),\n",
        '{"anneal_schedule": [[0, 0], [2, 0.5], [3, 1]]}',
        "0\t0\r\n2, 0.5\n\n3 1",
        '# t, s\n"0","0",\n  \n"2","0.5",\n"3","1",',
        "```python\n[[0, 0], [2, 0.5], [3, 1]]\n```",
        np.array([[0, 0], [2, 0.5], [3, 1]]),
    ],
)
def test_an_anneal_schedule_is_oceans_and_the_gain_follows_it(pasted):
    control = qw.ProtocolControl(anneal_schedule=pasted, stretch=2, h_gain_schedule=[[0, 1], [1, -1], [4, 0]])
    for protocol in (control.value, from_its_python(control)):
        assert protocol.points.tolist() == [[0, 0], [4000, 0.5], [6000, 1]]
        assert protocol.gain.tolist() == [[0, 1], [1500, -1], [6000, 0]]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("anneal_schedule", each) for each in ([[0, 0]], [[1, 0], [2, 1]], [[0, 0], [0, 1]], [[0, 0], [1, 2]])],
        *[
            ("anneal_schedule", each)
            for each in (None, 3, {}, [[0, 0], [1]], [[0, 0], [np.inf, 1]], [[0, 0], [1e9, 1]])
        ],
        *[("anneal_schedule", each) for each in ("[[0, 0], [1, print(1)]]", "[" * 5000, "[[0, 0], [1, 1j]]", "\0")],
        ("h_gain_schedule", [[0, 0, 0], [1, 1, 1]]),
        ("h_gain_schedule", [[t, 1] for t in range(201)]),
        ("schedule_points", [[0, 1, 0], [0.9, 0, 1]]),
        ("schedule_points", "s,A\n0,1\n1,0"),
        *[("problem_text", each) for each in (None, "hello", "0 0 1\n" * 20_000, f"h = {[1] * 11}")],
    ],
    ids=lambda each: str(each)[:24],
)
def test_bad_parameters_are_refused_as_they_are_set(name, value):
    inputs = {each.name: each for each in qw.Group(a=qw.ModelControl(), b=qw.ProtocolControl()).inputs()}
    with pytest.raises(qa.InputError):
        inputs[name].set(value)
    assert not inputs[name].state


def test_edits_come_back_from_the_yaml_and_from_a_link():
    def explorer():
        return qw.Explorer(lambda model, protocol: None, model=qw.ModelControl(), protocol=qw.ProtocolControl())

    first = explorer()
    first.set(problem_text="h = {'é': 1e-7}", schedule_points=[(0, 2, 0), (1, 1e-9, 3)])
    first.set(anneal_schedule="0 0\n1e-5 1", h_gain_schedule=[(0, 1), (1, 0)])
    text, (link, _) = first.params_file(), sharing.to_link("x", first.controls)
    for read in (
        yaml.safe_load(text),
        read_parameters(qa.Upload("p", text.encode())),
        sharing.from_link("#" + link)[1],
    ):
        second = explorer()
        second.set(**sharing.admitted(second.controls, read))
        assert second.parameters == first.parameters
    assert second.values["model"].hamiltonian(0.5).toarray() == pytest.approx(
        np.pi * np.array([[1.5e-7, -1], [-1, -1.5e-7]])
    )


def test_an_edit_takes_in_the_stretch_and_a_drag_is_undone_whole():
    control = qw.ProtocolControl(anneal_schedule=[[0, 0], [1, 1]], stretch=3)
    editor = opened(control, "anneal_schedule")
    assert editor.panel.shown["rows"] == [[0, 0], [3, 1]]
    for s in (0.1, 0.2):
        editor.hear({"do": "move", "rows": [[0, 0], [1, s], [3, 1]], "continued": s > 0.1})
    assert control.value.points.tolist() == [[0, 0], [1000, 0.2], [3000, 1]]
    editor.hear({"do": "undo"})
    assert control.settings == {"anneal_schedule": [[0, 0], [1, 1]], "stretch": 3}


@pytest.mark.parametrize("name", SCHEDULES.values())
def test_a_schedules_handles_are_as_close_as_the_editor_says(name):
    schedule, s = qw.ScheduleControl(schedule_name=name).value, np.linspace(0, 1, 1001)
    rows, error = points.knots(schedule)
    wanted, found = (points.tabulated(each, s) for each in (schedule, points.through(rows)))
    worst = (abs(found - wanted) / np.maximum(abs(wanted), 0.01 * wanted.max(axis=0))).max()
    assert worst <= error + 0.001 and error <= 0.01


def test_a_move_elsewhere_costs_an_editor_nothing(monkeypatch):
    searches, sent, minimum_gap = [], [], qa.minimum_gap
    monkeypatch.setattr(qa, "minimum_gap", lambda model: searches.append(model) or minimum_gap(model))
    model = qw.ModelControl(qw.ProblemControl(problem_name="one qubit"), qw.ScheduleControl(schedule_name="linear"))
    protocol = qw.ProtocolControl(model=model)
    explorer = qw.Explorer(lambda **_: {"done": 1}, model=model, protocol=protocol, eta=qw.Slider(0, 0, 1))

    async def visit():
        assert explorer.widget and not protocol.members["anneal_schedule"].panel.shown
        panel = opened(protocol, "anneal_schedule").panel
        while panel.gap is None:
            await asyncio.sleep(0.02)
        panel.observe(lambda change: sent.append(change.name), ["shown", "gap"])
        explorer.set(eta=0.5)
        assert sent == []
        explorer.set(duration_us=2)
        return panel.gap

    # The gap of one qubit is the length of (1 - s, s).
    assert asyncio.run(asyncio.wait_for(visit(), 60)) == pytest.approx(0.5, abs=1e-6)
    assert sent == ["shown"] and len(searches) == 1
