from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import qalab as qa

MODEL, PROTOCOL = qa.ising([0.3, -1], {(0, 1): 0.5}, qa.schedules.linear(6, 6)), qa.forward(10)
BATH, COUNT = qa.Ohmic(eta=3e-2), 40
QUBIT, HOT = qa.ising([1], {}, qa.schedules.linear(6, 6)), qa.Ohmic(eta=1e-2, temperature=9)
WATCHED = {"times": [0, 5, 10], "observables": {"z": "ZI"}}
SOLVERS = {
    "trajectories": lambda **share: qa.trajectories(MODEL, PROTOCOL, BATH, paths=share["count"], **WATCHED, **share),
    "telegraph": lambda **share: qa.telegraph(MODEL, PROTOCOL, qa.Fluctuators([0.5], [0.3]), **WATCHED, **share),
    "feedback": lambda **share: qa.trajectories(QUBIT, PROTOCOL, HOT, feedback=qa.Feedback(delay=1), **share),
    "svmc": lambda **share: qa.svmc(MODEL, PROTOCOL, keep_angles=True, **share),
}


@cache
def piece(solver, first, end, seed=3):
    return SOLVERS[solver](count=end - first, first=first, seed=seed)


@pytest.mark.parametrize("solver", SOLVERS)
@settings(max_examples=6)
@given(cuts=st.sets(st.integers(1, COUNT - 1), max_size=3))
def test_pieces_of_any_size_in_any_order_give_the_whole(solver, cuts):
    whole = piece(solver, 0, COUNT)
    merged = qa.merge([piece(solver, *ends) for ends in pairwise(sorted({0, 1, COUNT, *cuts}))][::-1])
    # An error near zero is the root of a rounding error, so it is the variances that agree.
    for run in (merged, whole):
        assert run.success_error > 0
    squared = [run.data.map(lambda x: x**2 if x.name.endswith("_error") else x) for run in (merged, whole)]
    xr.testing.assert_allclose(*squared, rtol=1e-11, atol=1e-13)
    assert {key: merged.data.attrs[key] for key in ("count", "seed", "first")} == {"count": 40, "seed": 3, "first": 0}
    assert (merged.inputs["count"], merged.inputs.get("paths")) == (COUNT, whole.inputs.get("paths"))
    if solver == "trajectories":
        assert len(whole.jumps) > 5 and merged.jumps["trajectory"].equals(whole.jumps["trajectory"])


def test_saved_pieces_merge_even_if_another_machine_chose_other_signs(tmp_path):
    first, second = piece("trajectories", 0, 15), piece("trajectories", 15, COUNT)
    signs, data = np.array([1, -1, -1, 1]), second.data
    data = data.assign(basis=data["basis"] * signs, density=data["density"] * np.outer(signs, signs))
    qa.Run(data, second.inputs).save(tmp_path / "second.nc")
    merged = qa.merge([first, qa.load(tmp_path / "second.nc")])
    np.testing.assert_allclose(merged.state, piece("trajectories", 0, COUNT).state, atol=1e-12)


def test_runs_that_are_not_pieces_of_one_ensemble_are_refused():
    start = piece("svmc", 0, 10)
    for other, reason in (
        (start, "must have first=10, got first=0"),
        (piece("svmc", 11, 20), "must have first=10, got first=11"),
        (piece("svmc", 10, 20, seed=4), "one seed"),
        (piece("telegraph", 10, 20), "one solver"),
        (qa.svmc(MODEL, PROTOCOL, 2.0, keep_angles=True, first=10, seed=3), "differ in temperature"),
        (qa.schrodinger(MODEL, PROTOCOL), "only sampled runs"),
        (0.5, "a list of one or more runs"),
    ):
        with pytest.raises(qa.InputError, match=reason):
            qa.merge([start, other])


def test_functions_of_one_name_are_told_apart_by_their_values():
    def run(first, rate, letter):
        bath, watched = qa.Bath(lambda w: rate + 0 * w), {"o": lambda s: s * qa.pauli(letter)}
        return qa.trajectories(MODEL, PROTOCOL, bath, count=2, seed=1, first=first, observables=watched)

    assert qa.merge([run(0, 0.01, "ZI"), run(2, 0.01, "ZI")]).inputs["count"] == 4
    for other, name in ((run(2, 0.02, "ZI"), "bath"), (run(2, 0.01, "IZ"), "observables")):
        with pytest.raises(qa.InputError, match=f"differ in {name}"):
            qa.merge([run(0, 0.01, "ZI"), other])
