import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import dawsn

import qalab as qa


def test_units():
    assert (qa.us, qa.GHz) == (1000, 2 * np.pi)
    assert 1000 * qa.mK / qa.GHz == pytest.approx(20.8366176, rel=1e-6)


def test_rates_and_shifts_match_hoqst():
    # These values were worked out with hbar/k = 7.638235 ns mK, which is 3 parts in 10^7 above the SI's.
    bath, w = qa.Ohmic(1e-4, 4 * qa.GHz, 16 / 7.638235), 2 * np.pi
    assert bath.rate([0, w, -w]) == pytest.approx([1.3161544e-3, 3.2357572e-3, 1.6117493e-4], rel=1e-7)
    assert bath.shift([w, -w]) == pytest.approx([-2.55198e-3, -1.89755e-3], rel=1e-5)
    warmer = qa.Ohmic(1e-4, 8 * np.pi, 2.23)
    assert (warmer.rate(0), warmer.shift(0)) == pytest.approx((1.4011503e-3, -0.0025132734), rel=1e-6)


@given(st.floats(0.1, 2000), st.floats(0, 50))
def test_shift_at_zero_is_minus_eta_times_cutoff(cutoff, temperature):
    assert qa.Ohmic(1e-3, cutoff, temperature).shift(0) == pytest.approx(-1e-3 * cutoff, rel=1e-4)


def test_shift_of_a_narrow_line_is_dawsons_function():
    line, w = qa.Bath(lambda w: np.exp(-(((w - 30) / 0.2) ** 2))), np.linspace(28, 32, 41)
    assert line.shift(w) == pytest.approx(dawsn((w - 30) / 0.2) / np.sqrt(np.pi), abs=1e-5)


@given(st.floats(-50, 50), st.floats(0.2, 20))
def test_detailed_balance(w, temperature):
    bath = qa.Ohmic(temperature=temperature)
    assert bath.rate(-w) == pytest.approx(np.exp(-w / temperature) * bath.rate(w), rel=1e-9, abs=0)


def test_the_ohmic_rate_is_smooth_through_zero_and_keeps_the_shape_of_w():
    bath, w = qa.Ohmic(0.5, 1e30, 3), np.array([[0, 5e-324, -1e-20], [1e-16, -1e-12, 1e-7]]).T
    assert bath.rate(w) == pytest.approx(np.pi * (3 + w / 2), rel=1e-14)
    assert isinstance(bath.rate(0), float)


def test_a_cold_bath_only_absorbs():
    for temperature in (0, -0.0, 1e-6):
        rates = qa.Ohmic(1, 1, temperature).rate([-100, -1, 1])
        assert rates == pytest.approx([0, 0, 2 * np.pi / np.e])
