import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import qalab as qa

DEVICE = qa.schedules.dw2000q()
INDEPENDENT, COLLECTIVE = (qa.Ohmic(1e-3, 1000, 1.57, kind) for kind in ("independent", "collective"))


@given(st.floats(1e-6, 0.9), st.floats(0.9, 0.9999))
def test_repeating_for_the_time_to_solution_gives_the_confidence(success, confidence):
    repeats = qa.time_to_solution(success, 7, confidence) / 7
    assert 1 - (1 - success) ** repeats == pytest.approx(confidence)


def test_time_to_solution_keeps_labels_and_is_at_least_one_run():
    success = xr.DataArray([0, 0.9, 1], {"tau": [1, 10, 100]})
    found = qa.time_to_solution(success, success.tau)
    assert found.dims == ("tau",) and found.values == pytest.approx([np.inf, 20, 100])


@pytest.mark.parametrize(("initial", "bound"), [("0001", 1 / 4), ("0011", 1 / 6), ("00000001", 1 / 8)])
def test_a_collective_bath_reaches_the_symmetry_bound(initial, bound):
    model = qa.pspin(len(initial), 2, DEVICE, symmetric=True)
    assert qa.symmetry_bound(model, initial) == bound
    run = qa.master_equation(model, qa.reverse(1000, 0.4), COLLECTIVE, initial=initial)
    assert run.success == pytest.approx(bound, abs=1e-4)


@pytest.mark.parametrize("bath", [INDEPENDENT, COLLECTIVE])
@pytest.mark.parametrize("initial", ["011", "001"])
def test_a_long_wait_near_the_end_reaches_the_gibbs_limit(bath, initial):
    model = qa.ara("011")
    run = qa.master_equation(model, qa.hold(1e12, 0.999), bath, initial=initial)
    assert run.probability("000") == pytest.approx(qa.gibbs_limit(model, bath, initial), abs=1e-3)  # 1 - s away


def test_the_gibbs_limit_of_ising_and_p_spin_models():
    schedule = qa.schedules.linear(1, 3)
    assert qa.gibbs_limit(qa.ising([1], {}, schedule), INDEPENDENT) == pytest.approx(1 / (1 + np.exp(-3 / 1.57)))
    for model in (qa.ising([0, 0], {(0, 1): -1}, schedule), qa.pspin(2, 2, schedule)):
        assert qa.gibbs_limit(model, INDEPENDENT) == pytest.approx(1 / (1 + np.exp(-3 / 1.57)))
        assert qa.gibbs_limit(model, qa.Ohmic(temperature=0)) == 1


@pytest.mark.parametrize(
    ("attempt", "named"),
    [
        (lambda: qa.time_to_solution(1.5, 1), "success"),
        (lambda: qa.time_to_solution(0.5, 0), "duration"),
        (lambda: qa.time_to_solution(0.5, 1, 99), "confidence"),
        (lambda: qa.symmetry_bound(qa.ara("01"), "011"), "initial"),
        (lambda: qa.symmetry_bound(qa.ising([1], {}, DEVICE), "0"), "model"),
        (lambda: qa.gibbs_limit(qa.ising([1], {}, DEVICE), COLLECTIVE), "coupling"),
        (lambda: qa.gibbs_limit(qa.hamiltonian([("Z", 1)]), INDEPENDENT), "model"),
    ],
)
def test_bad_input(attempt, named):
    with pytest.raises(qa.InputError, match=named):
        attempt()
