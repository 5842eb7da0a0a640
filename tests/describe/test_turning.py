import pytest
from hypothesis import given
from hypothesis import strategies as st

import qalab as qa


@given(st.floats(0.01, 0.99), st.floats(0, 1))
def test_the_protocol_is_the_printed_one(s_inv, part):
    tau, t = 100, 100 * part
    back = (1 - s_inv) / (tau * s_inv) * t + (2 * s_inv - 1) / s_inv
    assert qa.reverse_within(tau, s_inv).s(t) == pytest.approx(1 - t / tau if t <= tau * (1 - s_inv) else back)


def test_a_pause_adds_to_the_time():
    assert qa.reverse_within(100, 0.25, 40).points.tolist() == [[0, 1], [75, 0.25], [115, 0.25], [140, 1]]


@pytest.mark.parametrize("s_inv", [0, -0.1, 1.1, float("nan")])
def test_a_bad_turning_point(s_inv):
    with pytest.raises(qa.InputError, match="s_inv"):
        qa.reverse_within(100, s_inv)
