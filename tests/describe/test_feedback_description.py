import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import unitary_group

import qalab as qa


def test_damp_is_the_exponential_of_the_dissipator():
    lower, excited, one = np.array([[0, 1], [0, 0]]), np.diag([0, 1]), np.eye(2)
    generator = np.kron(lower, lower) - (np.kron(excited, one) + np.kron(one, excited)) / 2
    assert sum(np.kron(each, each) for each in qa.Feedback("damp").kraus) == pytest.approx(expm(generator))


@given(st.integers(2, 4), st.integers(1, 4), st.integers(0, 1000))
def test_a_channel_is_kept_and_a_scaled_one_refused(size, count, seed):
    kraus = unitary_group.rvs(size * count, random_state=seed)[:, :size].reshape(count, size, size)
    assert np.array_equal(pickle.loads(pickle.dumps(qa.Feedback(list(kraus)))).kraus, kraus)
    with pytest.raises(qa.InputError, match="preserve the trace"):
        qa.Feedback(0.999 * kraus)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"delay": -1}, "delay must be at least 0"),
        ({"delay": np.inf}, "delay"),
        ({"action": "cool"}, "'reset', 'damp', 'energy_x', 'x', 'z', got 'cool'"),
        ({"action": None}, "'reset'"),
        ({"action": []}, "'reset'"),
        ({"action": [np.eye(2), np.eye(3)]}, "list of Kraus matrices"),
        ({"action": [[0, 1], [0, 0]]}, "preserve the trace"),
        ({"action": np.eye(4), "basis": "energy"}, "2 by 2"),
        ({"action": "x", "basis": "energy"}, "basis"),
        ({"efficiency": 1.01}, "efficiency must be between 0 and 1"),
        ({"efficiency": -0.1}, "efficiency"),
        ({"pending": "last"}, "'queue', 'first'"),
        ({"late": "keep"}, "'drop', 'flush'"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(qa.InputError, match=words):
        qa.Feedback(**arguments)


def test_it_prints_in_a_line():
    assert repr(qa.Feedback()) == "Feedback(reset at once, efficiency 1)"
    assert (
        repr(qa.Feedback(qa.pauli("Y"), 5)) == "Feedback(a unitary after 5 ns, pending queue, late drop, efficiency 1)"
    )
