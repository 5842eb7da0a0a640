import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qalab as qa

TIMES = np.linspace(0, 10, 201)


@given(st.floats(1, 30), st.floats(0.5, 2.5), st.floats(-1, 0.9))
def test_time_and_exponent_are_read_back(time, exponent, final):
    decay = qa.decay_time(final + (1 - final) * np.exp(-((TIMES / time) ** exponent)), TIMES, final=final)
    assert (decay.time, decay.exponent) == pytest.approx((time, exponent), rel=2e-3)
    assert decay.extrapolated == (time > 10) or time == pytest.approx(10)


def test_shapes_are_named():
    def shape(b):
        return qa.decay_time(qa.free_decay(qa.Fluctuators(b, 1), TIMES / min(1, 3 * b**2)).real).shape

    assert (shape(0.05), shape(2.5)) == ("exponential", "oscillating")
    scattered = np.exp(-TIMES / 3) + np.r_[0, np.random.default_rng(1).normal(0, 0.04, 200)]
    assert qa.decay_time(scattered, TIMES).shape == "exponential"


def test_a_decay_that_cannot_be_timed_says_why():
    for values, cause in ((np.ones(201), "does not decay"), (np.zeros(201), "nothing to decay"), ([1, 0], "2 values")):
        with pytest.raises(qa.InputError, match=cause):
            qa.decay_time(values, TIMES)
    with pytest.warns(qa.AccuracyWarning, match="closer times"):
        qa.decay_time(np.exp(-100 * TIMES), TIMES)


@pytest.mark.parametrize("model", [qa.transmon(), qa.hamiltonian([("Z", 13.7)])])
def test_the_rotating_frame_gives_the_closed_form(model):
    frame, noise = qa.RotatingFrame(model), qa.Fluctuators([0.3, 0.2], [0.4, 2], start_bias=0.5)
    options = {"initial": frame.state("+"), "observables": frame.observables}
    free = frame.bloch(qa.liouville(model, frame.hold(7), noise, **options))
    assert free.values @ [1, 1j, 0] == pytest.approx(qa.free_decay(noise, free.time).values, abs=1e-8)
    echo = frame.bloch(qa.liouville(model, frame.hold(7, qa.pulses.cpmg(7, 3)), noise, **options))
    assert echo.values[-1] @ [1, 1j, 0] == pytest.approx(qa.echo_decay(noise, 7, 3).item(), abs=1e-8)


def test_the_error_in_the_rotating_frame_is_that_of_a_unit_vector():
    frame = qa.RotatingFrame(qa.hamiltonian([("Z", 13.7)]))
    options = {"initial": frame.state("+i"), "observables": frame.observables, "times": [1, 3]}
    run = qa.telegraph(frame.model, frame.hold(3), qa.Fluctuators(1, 1), 101, 1, **options)
    assert frame.bloch_error(run).values ** 2 == pytest.approx((1 - (frame.bloch(run).values ** 2).sum(axis=1)) / 100)


def test_pulses_turn_with_the_frame_in_the_other_solvers():
    model, quarter = qa.transmon(), np.array([[1, -1], [1, 1]]) / np.sqrt(2)
    frame = qa.RotatingFrame(model)
    run = qa.schrodinger(model, frame.hold(3, [(0.37, quarter)]), times=[0, 1, 3], observables=frame.observables)
    assert frame.bloch(run).values == pytest.approx(np.array([[0, 0, 1], [1, 0, 0], [1, 0, 0]]), abs=1e-8)
    assert frame.frequency / qa.GHz == pytest.approx(4.386855, abs=1e-6)
    with pytest.raises(qa.InputError, match="observables=frame.observables"):
        frame.bloch(qa.schrodinger(model, frame.hold(1)))
    with pytest.raises(qa.InputError, match="does not stay"):
        frame.bloch(qa.schrodinger(model, qa.forward(1), observables=frame.observables))
