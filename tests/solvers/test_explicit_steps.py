"""The explicit steps, for runs on many levels whose phases matter."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qalab as qa
from qalab.methods import choose, eigenframes
from qalab.methods.explicit import Explicit, Quench

ADVANTAGE = qa.schedules.advantage()
TRIANGLE = qa.ising([0.3, -0.1, 0.2], {(0, 1): -0.6, (1, 2): 0.4, (0, 2): 0.5}, ADVANTAGE)
FRUSTRATED = {(0, 1): 1, (1, 2): 1, (0, 2): 1}


def solve(model, protocol, bath=None, equation="ule", tol=1e-3, **options):
    bath = bath or qa.Ohmic()
    return qa.master_equation(model, protocol, bath, equation=equation, tol=tol, progress=False, **options)


@pytest.mark.parametrize("bath", [qa.Ohmic(2e-3), qa.Ohmic(2e-3, lamb_shift=True)], ids=repr)
@pytest.mark.parametrize("stepper", [Explicit, Quench])
def test_a_quench_agrees_with_implicit_steps(bath, stepper, only):
    right = solve(TRIANGLE, qa.forward(3), bath, tol=1e-6)
    only(stepper)
    np.testing.assert_allclose(solve(TRIANGLE, qa.forward(3), bath, tol=1e-4).state, right.state, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "protocol", "options"),
    [
        (TRIANGLE, qa.forward(300), {"equation": "bloch_redfield"}),
        (TRIANGLE, qa.reverse(100, 0.4, 30), {"initial": "010", "bath": qa.Ohmic(lamb_shift=True)}),
        (TRIANGLE, qa.forward(100).with_pulses([(35, "X")]), {}),
        (qa.ising([0] * 3, FRUSTRATED, ADVANTAGE), qa.reverse(1000, 0.55, 300), {"initial": "001"}),
        (qa.pspin(4, 2, ADVANTAGE, symmetric=True), qa.reverse(200, 0.45), {"initial": "0001"}),
    ],
    ids=["forward", "Lamb shift", "pulse", "degenerate", "sectors"],
)
def test_steps_over_many_periods_agree_with_implicit_ones(model, protocol, options, only):
    right = solve(model, protocol, tol=3e-5, **options)
    only(Explicit)
    run = solve(model, protocol, **options)
    np.testing.assert_allclose(run.probabilities, right.probabilities, atol=1e-3)


@pytest.mark.parametrize("stepper", [Explicit, Quench])
@pytest.mark.parametrize("periods", [0.7, 1, 2, 4])
def test_steps_that_keep_time_with_an_oscillation_still_see_it(stepper, periods, only):
    model = qa.ising([0.3, 0.3], {}, ADVANTAGE)
    gap = np.diff(qa.spectrum(model, 0.4, levels=2).values[0])[0]
    pause = qa.hold(32 * periods * 2 * np.pi / gap, 0.4)  # of 32 pieces
    exact = solve(model, pause, initial="00")  # by a matrix exponential
    only(stepper)
    np.testing.assert_allclose(solve(model, pause, initial="00").state, exact.state, atol=2e-3)


@settings(max_examples=10)
@given(fields=st.lists(st.floats(-0.2, 0.2), min_size=3, max_size=3), turn=st.floats(0.3, 0.6))
def test_the_state_stays_physical_with_no_mending(fields, turn):
    model = qa.ising(fields, {(0, 1): -0.06, (1, 2): 0.04}, ADVANTAGE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(eigenframes, "attempts", lambda setup, frames, keep_steps: [(setup, Explicit)])
        facts = solve(model, qa.reverse(100, turn, 60), initial="010").data.attrs
    assert facts["lowest_eigenvalue"] > -5e-4 and facts["trace_error"] < 1e-10


@pytest.mark.parametrize(
    "protocol",
    [qa.reverse(1000, 0.6), qa.reverse(400, 0.5, 200), qa.reverse(6000, 0.6)],
    ids=["shallow", "paused", "five dephasing times"],
)
def test_two_frustrated_triangles_interfere_as_each_does_alone_with_no_other_steps_tried(protocol, monkeypatch):
    one, other = (
        solve(qa.ising([0] * 3, dict.fromkeys(FRUSTRATED, size), ADVANTAGE), protocol, initial="001", tol=1e-5)
        for size in (1, 0.7)
    )
    both = qa.ising([0] * 6, FRUSTRATED | {(i + 3, j + 3): 0.7 for i, j in FRUSTRATED}, ADVANTAGE)
    monkeypatch.setattr(choose, "Collocation", None)
    monkeypatch.setattr(choose, "SlowCoherences", None)
    run = solve(both, protocol, equation="auto", initial="001001")
    assert run.levels > 32 and run.probability("001001") < 0.9
    product = np.kron(one.probabilities.values, other.probabilities.values)
    np.testing.assert_allclose(run.probabilities, product, atol=1e-3)


def test_a_short_reverse_anneal_with_almost_no_bath_is_that_of_a_state_vector():
    random = np.random.default_rng(2)
    couplers = {pair: 0.05 * random.normal() for pair in combinations(range(7), 2)}
    model, protocol = qa.ising(0.05 * random.normal(size=7), couplers, ADVANTAGE), qa.reverse(60, 0.45, 30)
    closed = qa.schrodinger(model, protocol, initial="1000001", progress=False)
    run = solve(model, protocol, qa.Ohmic(1e-9), "auto", initial="1000001")
    np.testing.assert_allclose(run.probabilities, closed.probabilities, atol=1e-3)


def test_explicit_steps_that_are_too_many_hand_over_to_collocation(monkeypatch):
    right, tried = solve(TRIANGLE, qa.forward(20), tol=1e-5), []
    monkeypatch.setattr(choose, "FEW", 4)
    monkeypatch.setattr(choose, "SHORT", 0)
    monkeypatch.setattr(Explicit, "patience", 10)
    cross = Explicit.cross
    monkeypatch.setattr(
        Explicit, "cross", lambda self, start, *rest: tried.append(start.point.s) or cross(self, start, *rest)
    )
    run = solve(TRIANGLE, qa.forward(20))
    assert 0 < tried[-1] < 0.5
    np.testing.assert_allclose(run.probabilities, right.probabilities, atol=1e-3)


def test_a_long_pause_among_mixed_levels_is_handed_over_at_once(monkeypatch):
    protocol, steppers = qa.reverse(12_000, 0.35, 10_000), []
    right = solve(TRIANGLE, protocol, initial="010", tol=1e-4)

    def explicit(setup, frames):
        steppers.append(Explicit(setup, frames))
        return steppers[-1]

    monkeypatch.setattr(eigenframes, "attempts", lambda setup, *_: [(setup, explicit), (setup, choose.Collocation)])
    run = solve(TRIANGLE, protocol, initial="010")
    assert 0 < steppers[0].taken < Explicit.patience / 10
    np.testing.assert_allclose(run.probabilities, right.probabilities, atol=1e-3)
