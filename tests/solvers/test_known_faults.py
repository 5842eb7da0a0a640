"""Inputs on which similar tools have gone wrong."""

import numpy as np
import pytest
from anneals import bath, rotation

import qalab as qa


def test_a_point_list_starts_from_the_same_state_as_a_plain_anneal():
    model = qa.ising([1], {}, qa.schedules.linear(qa.GHz, qa.GHz))
    plain, listed = (qa.schrodinger(model, p) for p in (qa.forward(100), qa.Protocol([[0, 0], [0.1 * qa.us, 1]])))
    assert plain.probability("1") == listed.probability("1") > 0.999


@pytest.mark.parametrize("times", [None, [10]])
def test_the_coarsest_tolerance_still_gives_the_answer(times):
    model, protocol, _ = rotation(10)
    for run in (
        qa.schrodinger(model, protocol, tol=0.1, times=times),
        qa.master_equation(model, protocol, bath(0), tol=0.1, times=times),
    ):
        assert run.probability("1") == pytest.approx(0.998011, abs=1e-6)


@pytest.mark.parametrize("breakpoints", [(), (20 / 90, 70 / 90)])
@pytest.mark.parametrize("shape", [lambda u: 1.0, lambda u: 2 * np.sin(np.pi * u) ** 2])
def test_a_pulse_after_an_idle_stretch_is_not_skipped(shape, breakpoints):
    def drive(s):
        t = 90 * s % 70
        return np.pi / 80 * shape(t / 20) if t <= 20 else 0.0

    run = qa.schrodinger(qa.hamiltonian([("X", drive)], breakpoints), qa.forward(90), initial="0", times=[90])
    assert run.probability("1") == pytest.approx(1, abs=1e-8)


def test_a_narrow_smooth_pulse_is_found_unannounced():
    model = qa.hamiltonian([("X", lambda s: np.sqrt(np.pi) / 2 * np.exp(-(((s - 0.7137) * 5000) ** 2)))])
    assert qa.schrodinger(model, qa.forward(5000), initial="0").probability("1") == pytest.approx(1, abs=1e-6)


def test_an_unannounced_jump_is_sudden_however_slow_the_anneal():
    model = qa.hamiltonian([("X", lambda s: -5.0 * (s < 0.3)), ("Z", lambda s: -5.0 * (s >= 0.3))])
    assert qa.schrodinger(model, qa.forward(1e5)).success == pytest.approx(0.5, abs=1e-9)


@pytest.mark.parametrize("breakpoints", [(), (0.5, 0.55)])
@pytest.mark.parametrize("times", [[0, 1, 1.1, 2], [0, 2]])
def test_recording_at_the_breakpoints_of_a_drive(times, breakpoints):
    model = qa.hamiltonian([("X", lambda s: -10.0 if 1 <= 2 * s <= 1.1 else 0.0)], breakpoints)
    options = {"initial": "1", "times": times, "observables": {"Z": "Z"}}
    for run in (
        qa.schrodinger(model, qa.forward(2), **options),
        qa.master_equation(model, qa.forward(2), bath(0), **options),
        qa.trajectories(model, qa.forward(2), bath(0), count=2, **options),
    ):
        assert run.expectations.time.values.tolist() == times
        assert np.isfinite(run.expectations).all()
        assert run.expectations.values[[0, -1], 0] == pytest.approx([-1, 0.416147], abs=1e-6)
