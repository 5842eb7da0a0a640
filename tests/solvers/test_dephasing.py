import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from noise_cases import BLOCH, CASES, FREE, PLUS, TIMES
from scipy.integrate import quad

import qalab as qa


@pytest.mark.parametrize("name", FREE)
def test_free_decay_references(name):
    case = FREE[name]
    expected = np.array(case.expected["X"]) + 1j * np.array(case.expected["Y"])
    assert qa.free_decay(case.noise, TIMES).values == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("dd_dephasing")])
def test_decoupled_references(name):
    case = CASES[name]
    found = qa.echo_decay(case.noise, 8, len(case.protocol.pulses)).item()
    assert found == pytest.approx(case.expected["bloch"][0], abs=1e-8)


def test_a_hundred_fluctuators_decay_like_a_gaussian():
    noise = qa.Fluctuators([0.046] * 100, np.logspace(-2, 0, 100))
    expected = [0.974774069176, 0.905725116404, 0.687553051875, 0.126935183296, 0.000732822523]
    assert qa.free_decay(noise, TIMES).values == pytest.approx(expected, abs=1e-8)
    decay = qa.decay_time(qa.free_decay(noise, np.linspace(0, 10, 501)))
    assert (decay.time, decay.shape) == (pytest.approx(3.37384487409, abs=1e-8), "Gaussian")


@given(st.floats(0.01, 3), st.floats(0.1, 5), st.floats(0, 10))
def test_the_hahn_echo_is_the_textbook_formula(b, rate, time):
    x, mu = rate * time / 2, np.sqrt(1 - (2 * b / rate) ** 2 + 1e-9j)
    formula = np.exp(-x) * (np.cosh(mu * x) + mu * np.sinh(mu * x) + mu**2 - 1) / mu**2
    assert qa.echo_decay(qa.Fluctuators(b, rate), time).item() == pytest.approx(formula, abs=1e-6)


@given(st.floats(-2, 2), st.floats(0, 5), st.floats(-1, 1), st.floats(-1, 1), st.integers(1, 7))
def test_any_bias_and_number_of_pulses_agrees_with_liouville(b, rate, bias, start, pulses):
    noise = qa.Fluctuators([b, 0.3], [rate, 1], bias=bias, start_bias=start)
    protocol = qa.hold(5).with_pulses(qa.pulses.cpmg(5, pulses))
    run = qa.liouville(qa.hamiltonian([("Z", 0)]), protocol, noise, initial=PLUS, times=[5], observables=BLOCH)
    assert qa.echo_decay(noise, 5, pulses).item() == pytest.approx(run.expectations.values[0] @ [1, 1j, 0], abs=1e-9)


@pytest.mark.parametrize("time", [1.0, 9.0, 40.0])
def test_drawn_strengths_are_averaged_over(time):
    def weighted(z):
        return np.exp(-z * z / 2) * qa.free_decay(qa.Fluctuators(1 + 0.2 * z, 0.05), time).item().real

    expected = quad(weighted, -8, 8, limit=200)[0] / np.sqrt(2 * np.pi)
    assert qa.free_decay(qa.Fluctuators(1, 0.05, spread=0.2), time).item() == pytest.approx(expected, abs=1e-9)


def test_frozen_and_very_fast_fluctuators_lose_no_digits():
    assert qa.free_decay(qa.Fluctuators(2, 0), 3).item() == pytest.approx(np.cos(6))
    assert qa.echo_decay(qa.Fluctuators(2, 0), 3).item() == pytest.approx(1)
    assert qa.free_decay(qa.Fluctuators(1, 1e12), 1e12).item() == pytest.approx(np.exp(-1), rel=1e-10)


def test_bad_input_is_refused_by_name():
    with pytest.raises(qa.InputError, match="qa.liouville"):
        qa.free_decay(qa.Fluctuators(1, 1, "X"), 1)
    with pytest.raises(qa.InputError, match="pulses"):
        qa.echo_decay(qa.Fluctuators(1, 1), 1, 1.5)
    with pytest.raises(qa.InputError, match="times"):
        qa.free_decay(qa.Fluctuators(1, 1), [-1])
