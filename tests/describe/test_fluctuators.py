import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import qalab as qa


def test_spectrum_and_correlation_match_hoqst():
    noise = qa.Fluctuators([1, 2], [2, 1])
    assert 2 * np.pi * noise.spectrum(3) == pytest.approx(4 / 13 + 8 / 10, rel=1e-12)
    assert noise.correlation(3) == pytest.approx(np.exp(-6) + 4 * np.exp(-3), rel=1e-12)


def test_lorentzians_add_up_to_the_reference_one_over_f():
    noise, w = qa.Fluctuators.ensemble(1e-4, 8, 10, 0.2), np.array([0.01, 1, 100])
    assert noise.rates == pytest.approx(10 ** (-4 + (np.arange(80) + 0.5) / 10))
    assert w * noise.spectrum(w) == pytest.approx([0.086307118041, 0.086847861556, 0.086307118041], abs=1e-10)
    wide = qa.Fluctuators.ensemble(1e-12, 24, 10, 0.2)
    assert wide.spectrum(1) == pytest.approx(0.086858896381, abs=1e-10)


@given(st.floats(0.3, 1.7))
def test_an_ensemble_has_the_slope_and_mean_strength_asked_for(alpha):
    noise = qa.Fluctuators.ensemble(1e-10, 20, 4, 0.3, alpha=alpha)
    assert np.log10(noise.spectrum(1) / noise.spectrum(10)) == pytest.approx(alpha, abs=0.005)
    assert noise.strengths.mean() == pytest.approx(0.3)


@given(st.floats(0.1, 5), st.floats(-1, 1), st.floats(0, 0.5))
def test_the_spectrum_integrates_to_the_variance(rate, bias, spread):
    noise = qa.Fluctuators([0.7], [rate], bias=bias, spread=spread)
    total = quad(noise.spectrum, -np.inf, np.inf)[0]
    assert total == pytest.approx(0.49 * (1 + spread**2) * (1 - bias**2), abs=1e-7)


def test_strengths_and_rates_can_be_drawn_once():
    noise = qa.Fluctuators.ensemble(0.1, 2, 2000, 0.5, 0.2, redraw=False, grid=False, seed=3)
    assert noise.spread == 0
    assert (noise.strengths.mean(), noise.strengths.std()) == pytest.approx((0.5, 0.1), abs=0.006)
    assert np.histogram(np.log10(noise.rates), 4, (-1, 1))[0] == pytest.approx([1000] * 4, abs=110)
    assert np.array_equal(pickle.loads(pickle.dumps(noise)).rates, noise.rates)


def test_traces_relax_from_their_start_and_have_the_correlation():
    noise, times = qa.Fluctuators([1.0, 0.5], [0.7, 1e9], bias=0.4, start_bias=-1), np.array([0, 0.5, 2, 30, 31])
    traces = noise.traces(times, 40_000, seed=1).values
    mean = sum(b * (0.4 - 1.4 * np.exp(-rate * times)) for b, rate in zip(noise.strengths, noise.rates))
    assert traces.mean(axis=0) == pytest.approx(mean, abs=0.02)
    assert np.cov(traces[:, -2:].T)[0] == pytest.approx(noise.correlation([0, 1]), abs=0.025)


def test_the_spectrum_measured_from_traces_is_the_analytic_one():
    noise = qa.Fluctuators.ensemble(0.01, 2, 3, 0.2, 0.3)
    measured = qa.noise_spectrum(noise.traces(np.arange(4096) * 0.25, 300, seed=1)).sel(frequency=slice(0.03, 2))
    assert measured.values == pytest.approx(noise.spectrum(measured.frequency), rel=0.2)


def test_temperature_sets_the_bias():
    noise = qa.Fluctuators([1, 1], [1, 2])
    up = (1 + noise.at_temperature(2.0, [1, 3]).bias) / 2
    assert up / (1 - up) == pytest.approx(np.exp([0.5, 1.5]))
    assert (noise.at_temperature(0, 1).bias, noise.at_temperature(np.inf, 1).bias) == (1, 0)
    cold = noise.at_temperature(0, 1, start_only=True)
    assert (cold.bias, cold.start_bias) == (0, 1)


def test_sequences_are_evenly_spaced():
    assert qa.pulses.hahn(8) == [(4, "X")]
    assert qa.pulses.xyxy(8) == [(1, "X"), (3, "Y"), (5, "X"), (7, "Y")]
    assert qa.pulses.sequence("XZ", 4, start=10) == [(11, "X"), (13, "Z")]


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: qa.Fluctuators([1], [-1]), "rates must be at least 0, got -1"),
        (lambda: qa.Fluctuators([1], [1], bias=1.5), "bias must be between -1 and 1, got 1.5"),
        (lambda: qa.Fluctuators([1], [1], start_bias=[-2]), "start_bias must be between"),
        (lambda: qa.Fluctuators([1], [1], bias=[0, 0]), "one for each of the 1"),
        (lambda: qa.Fluctuators([1, 2], [1]), "2 strengths and 1 rates"),
        (lambda: qa.Fluctuators([], []), "1 or more"),
        (lambda: qa.Fluctuators([np.nan], [1]), "strengths must be finite"),
        (lambda: qa.Fluctuators([1], [1], "W"), "operator must be"),
        (lambda: qa.Fluctuators([1], [1], [[0, 1], [0, 0]]), "Hermitian"),
        (lambda: qa.Fluctuators.ensemble(1, 2, 3, 1, alpha=3), "alpha must be between 0 and 2"),
        (lambda: qa.Fluctuators.ensemble(1, 2, 1e9, 1), "decades times density"),
        (lambda: qa.Fluctuators(1, 1).traces([2, 1]), "times must be"),
        (lambda: qa.Fluctuators(1, 1).at_temperature(-1, 1), "temperature"),
        (lambda: qa.hold(5).with_pulses(qa.pulses.hahn(12)), "time of a pulse must be between 0 and 5, got 6"),
        (lambda: qa.pulses.cpmg(5, 0), "count"),
        (lambda: qa.pulses.sequence("", 5), "gates"),
    ],
)
def test_bad_input_is_refused_by_name(call, cause):
    with pytest.raises(qa.InputError, match=cause):
        call()
