import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import oracle
import pytest
from anneals import THREE, bath, linear, problems
from hypothesis import given

import qalab as qa


def test_protocol_shapes():
    assert qa.reverse(10, 0.4, pause=3).points.tolist() == [[0, 1], [6, 0.4], [9, 0.4], [15, 1]]
    assert qa.forward(10, pause_at=0.5, pause=30).points.tolist() == [[0, 0], [5, 0.5], [35, 0.5], [40, 1]]
    assert qa.forward(10, pause_at=0.5, quench=1).points.tolist() == [[0, 0], [5, 0.5], [6, 1]]


@pytest.mark.parametrize("name", ["dw1", "dw2000q", "dw2000q_nasa", "advantage", "advantage2"])
def test_d_wave_schedules_trade_the_driver_for_the_problem(name):
    schedule, s = getattr(qa.schedules, name)(), np.linspace(0, 1, 21)
    a, b = schedule.A(s) / qa.GHz, schedule.B(s) / qa.GHz
    assert 5 < a[0] < 20 and a[-1] < 1e-3 and 0 < b[0] < 1 and 7 < b[-1] < 16
    assert (np.diff(a[:15]) < 0).all() and (np.diff(b) > 0).all()


@given(problems())
def test_ising_follows_d_waves_convention(problem):
    model = linear(problem)
    assert model.hamiltonian(0.3).toarray() == pytest.approx(oracle.ising_hamiltonian(*problem, model.schedule)(0.3))


def test_qubit_zero_is_leftmost_and_bit_zero_is_up():
    run = qa.schrodinger(linear(({"a": -1, "b": 1}, {})), qa.forward(100))
    assert run.probability("01") > 0.999
    assert run.likeliest(1).loc[0, ["bits", "energy", "assignment"]].tolist() == ["01", -2, {"a": 1, "b": -1}]
    assert run.weights.values == pytest.approx([0, 1, 0], abs=1e-3)


def test_success_counts_every_best_string_or_else_the_ground_level():
    model = linear(([0, 0], {(0, 1): -1}))
    run = qa.master_equation(model, qa.forward(50), bath())
    assert run.success == pytest.approx(run.probability("00") + run.probability("11"))
    halfway = qa.master_equation(model, qa.Protocol([(0, 0), (50, 0.5)]), bath())
    assert halfway.success == pytest.approx(float(halfway.populations[-1, 0]))
    assert halfway.success_error == 0


def test_descriptions_are_frozen_and_pickle_without_their_frames():
    model = linear(THREE)
    size, run = len(pickle.dumps(model)), qa.master_equation(model, qa.forward(5), bath(lamb_shift=True))
    assert len(pickle.dumps(model)) < 2 * size
    assert qa.master_equation(**pickle.loads(pickle.dumps(run.inputs))).data.identical(run.data)
    with pytest.raises(FrozenInstanceError):
        run.inputs["bath"].eta = 1
    with pytest.raises(TypeError, match="cannot be changed"):
        model.problem.h[0] = 1
    with pytest.raises(ValueError, match="read-only"):
        run.inputs["protocol"].points[1, 0] = 1
