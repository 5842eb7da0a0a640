import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qalab as qa
import qalab_widgets as qw
from qalab_widgets.model_controls import PROBLEMS, SCHEDULES
from qalab_widgets.source import Script


def from_its_python(control):
    return eval(control.python(control.state, Script()), {"qa": qa, "qw": qw})


@pytest.mark.parametrize(
    ("shape", "points"),
    [
        ("forward", [(0, 0), (2000, 1)]),
        ("pause", [(0, 0), (500, 0.25), (3500, 0.25), (5000, 1)]),
        ("quench", [(0, 0), (500, 0.25), (3500, 0.25), (3600, 1)]),
        ("reverse", [(0, 1), (1000, 0.5), (4000, 0.5), (5000, 1)]),
    ],
)
def test_each_protocol_has_its_points(shape, points):
    control = qw.ProtocolControl(
        protocol_shape=shape, duration_us=2, pause_at=0.25, s_inv=0.5, pause_us=3, quench_us=0.1
    )
    for protocol in (control.value, from_its_python(control)):
        np.testing.assert_allclose(protocol.points, points)


def test_a_bath_is_in_the_units_of_its_controls():
    control = qw.BathControl(temperature_mK=20, cutoff_GHz=2, lamb_shift=True)
    assert list(control.settings) == ["temperature_mK", "cutoff_GHz", "lamb_shift"]
    for bath in (control.value, from_its_python(control)):
        assert (bath.eta, bath.cutoff, bath.temperature) == pytest.approx((1e-4, 4 * np.pi, 2.6184), rel=1e-4)
        assert bath.lamb_shift


@pytest.mark.parametrize(("problem", "schedule"), list(zip([*PROBLEMS, "one qubit"], SCHEDULES.values())))
def test_a_model_equals_its_python(problem, schedule):
    control = qw.ModelControl(qw.ProblemControl(problem_name=problem), qw.ScheduleControl(schedule_name=schedule))
    assert abs(control.value.hamiltonian(0.3) - from_its_python(control).hamiltonian(0.3)).max() == 0


@given(st.floats(allow_nan=True))
def test_a_typed_number_stays_in_range_and_is_what_the_box_shows(typed):
    slider = qw.LogSlider(1, 0.01, 100)
    _, handle, box = slider.widget.children
    box.value = typed
    assert 0.01 <= slider.value == box.value <= 100
    assert slider.value == typed or not 0.01 <= typed <= 100
    handle.value = handle.max
    assert slider.value == box.value == 100


def test_a_slider_keeps_the_notebooks_value_exactly():
    for slider in (
        qw.LogSlider(0, 0.01, 1),
        qw.LogSlider(0.0123456, 0.01, 1),
        qw.Slider(7, 0, 1),
        qw.IntSlider(50, 0, 9),
    ):
        assert slider.widget.children[2].value == slider.value == slider.initial
    even = qw.IntSlider(4, 2, 20, step=2)
    even.widget.children[2].value = 7.3
    assert even.value == 8 and isinstance(even.value, int)


def test_bits_flip_and_follow_a_size():
    bits = qw.Bits("01", length=lambda settings: settings["n"])
    explorer = qw.Explorer(lambda n, start: {"start": start}, n=qw.IntSlider(3, 1, 9), start=bits)
    assert explorer.view.readout == {"start": "010"}
    explorer.set(n=1)
    assert explorer.view.readout == {"start": "0"}
    alone = qw.Bits("010")
    alone.widget.children[1].children[2].click()
    assert alone.value == "011"
    with pytest.raises(qa.InputError, match="start must be a string of 2 bits"):
        qw.Explorer(lambda start: None, start=qw.Bits("011", length=lambda _: 2))


def test_only_an_upload_is_held_to_the_size_limit(tmp_path):
    content = b"# vartype=SPIN\n" + "".join(f"{i} {i} 1\n" for i in range(11)).encode()
    (tmp_path / "big.txt").write_bytes(content)
    assert len(qw.ProblemControl(problem_file=tmp_path / "big.txt").value.h) == 11
    with pytest.raises(qa.InputError, match="big.txt has 11 qubits"):
        _ = qw.ProblemControl(problem_file=qa.Upload("big.txt", content)).value


def test_a_file_that_does_not_say_can_be_read_as_a_qubo(tmp_path):
    (tmp_path / "mine.txt").write_text("0 0 -2\n1 1 1\n0 1 1\n")
    control = qw.ProblemControl(problem_file=tmp_path / "mine.txt", problem_domain="binary")
    for problem in (control.value, from_its_python(control)):
        assert [problem.energy(bits) for bits in ("00", "01", "10", "11")] == [0, -2, 1, 0]


def test_a_graph_shows_labels_as_text():
    picture = qw.ProblemControl().sketch(qa.Problem({"<b>": 1, "a": 0}, {("<b>", "a"): -1}, source="<i>.txt"))
    assert picture.count("<circle") == 2 and "<b>" not in picture and "<i>" not in picture


@pytest.mark.parametrize(
    "make",
    [
        lambda: qw.BathControl(temprature_mK=12),
        lambda: qw.ScheduleControl(schedule_name="dw9"),
        lambda: qw.Slider(float("nan"), 0, 1),
        lambda: qw.Toggle("false"),
        lambda: qw.Bits(110),
        lambda: qw.Explorer(print, eta=qw.Slider(0, 0, 1), bath=qw.BathControl()),
    ],
)
def test_bad_settings_are_refused(make):
    with pytest.raises(qa.InputError):
        make()


FROZEN = qa.ising([0, 0, 0], {(0, 1): -1, (1, 2): -1}, qa.schedules.advantage()), qa.reverse(10_000, 0.9, 2000)


@pytest.mark.parametrize("name", ["master_equation", "trajectories"])
def test_the_chosen_equation_is_solved(name):
    control = qw.SolverControl(solver_name=name, equation="auto", count=50)
    assert from_its_python(control).equation == control.settings["equation"] == "auto"
    for run in (
        control.value(*FROZEN, qa.Ohmic(), initial="001"),
        *control.value.runs(*FROZEN, qa.Ohmic(), initial="001"),
    ):
        assert run.equation == "ule" and run.probabilities.values[1] > 0.99


def test_a_solver_without_an_equation_is_secular_and_says_where_that_fails():
    control = qw.SolverControl()
    assert list(control.settings) == ["solver_name", "count", "seed"]
    assert control.value == from_its_python(control) == qw.Solver()
    with pytest.warns(qa.ValidityWarning, match="secular equation does not hold"):
        assert control.value(*FROZEN, qa.Ohmic(), initial="001").equation == "secular"


def test_the_equation_menu_follows_the_solver():
    control = qw.SolverControl(solver_name="master_equation", equation="tcl2")
    explorer = qw.Explorer(lambda solver: {"Equation": solver.equation}, solver=control)
    assert explorer.widget and "equation='tcl2'" in explorer.python() and "equation: tcl2" in explorer.params_file()
    row = control.members["equation"].widget
    menu = row.children[1]

    explorer.set(solver_name="trajectories")
    assert menu.options == ("Automatic", "Secular", "ULE")
    assert (menu.value, explorer.view.readout["Equation"]) == ("Automatic", "auto")

    explorer.set(solver_name="master_equation", equation="cgme")
    assert len(menu.options) == 7
    assert (menu.value, explorer.view.readout["Equation"]) == ("Coarse-grained", "cgme")

    explorer.set(solver_name="schrodinger")
    assert row.layout.display == "none" and "qw.Solver('schrodinger')" in explorer.python()


def test_trajectories_refuse_to_start_with_an_equation_that_has_no_jumps():
    with pytest.raises(qa.InputError, match="equation of trajectories"):
        qw.SolverControl(solver_name="trajectories", equation="tcl2")


def test_explore_starts_on_the_automatic_equation():
    assert qw.explore(qa.ising([1], {}, qa.schedules.advantage())).values["solver"].equation == "auto"
