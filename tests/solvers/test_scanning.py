import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import qalab as qa

axis = st.lists(st.integers(-9, 9), min_size=1, max_size=3, unique=True)


@given(axis, axis, axis)
def test_each_result_lands_at_its_labels(a, b, c):
    found = qa.scan(lambda c, b, a: 10_000 * a + 100 * b + c, a=a, b=np.array(b), c=iter(c))
    assert found.dims == ("a", "b", "c") and [found[name].values.tolist() for name in "abc"] == [a, b, c]
    assert (found == 10_000 * found.a + 100 * found.b + found.c).all()


def test_a_dict_labels_values_and_names_results():
    found = qa.scan(lambda path: {"ns": path.duration}, path={"short": qa.forward(2), "long": qa.forward(7)})
    assert found.ns.sel(path="long") == 7 and found.path.values.tolist() == ["short", "long"]


def test_arrays_of_different_lengths_are_padded():
    found = qa.scan(lambda n: xr.DataArray(np.ones(n), {"down": range(n)}), n=[2, 3])
    np.testing.assert_equal(found.values, [[1, 1, np.nan], [1, 1, 1]])


def test_runs_give_their_successes():
    def run(initial):
        return qa.svmc(qa.pspin(2, 3, qa.schedules.linear(1, 1)), qa.hold(3, 1), initial=initial, moves="transverse")

    found = qa.scan(run, initial=["00", "01", "11"])
    assert found.success.values.tolist() == found.all_up.values.tolist() == [1, 0, 0]
    assert found.all_down.values.tolist() == [0, 0, 1] and (found.success_error == 0).all()


def test_progress_is_reported():
    seen = []
    qa.scan(lambda x: x, x=range(4), progress=seen.append)
    assert seen == [0, 0.25, 0.5, 0.75, 1]


def test_a_failure_says_where_it_came():
    with pytest.raises(qa.InputError, match="s_inv") as failure:
        qa.scan(lambda turn: qa.reverse(10, turn).duration, turn=[0.5, 1.5])
    assert failure.value.__notes__ == ["in the scan, at turn=1.5"]


@pytest.mark.parametrize("axes", [{}, {"y": [1]}, {"x": 1}, {"x": "01"}, {"x": []}, {"x": [1, 1]}, {"x": [None]}])
def test_bad_axes_stop_before_any_work(axes):
    with pytest.raises(qa.InputError):
        qa.scan(lambda x: pytest.fail("the scan began"), **axes)


@pytest.mark.parametrize("result", [None, np.ones(3), {"x": 1}])
def test_a_result_that_cannot_be_labelled_stops_at_the_first_point(result):
    calls = []
    with pytest.raises(qa.InputError):
        qa.scan(lambda x: calls.append(x) or result, x=[1, 2])
    assert calls == [1]
