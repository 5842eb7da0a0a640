import numpy as np
import oracle
import pytest
from noise_cases import CASES, PLUS

import qalab as qa


@pytest.mark.parametrize("name", CASES)
def test_references(name):
    case = CASES[name]
    assert case.compared(qa.liouville(case.model, case.protocol, case.noise, **case.options))[0].max() < 1e-8


@pytest.mark.parametrize("shared", [False, True])
def test_frozen_fluctuators_average_over_their_fields(shared):
    schedule, points = qa.schedules.linear(3, 2), [(0, 0), (2, 0.6), (3, 0.6), (4, 1)]
    clean = oracle.ising_hamiltonian([0.4, -0.2], {(0, 1): -1}, schedule)
    start, (left, right) = np.full(4, 0.5), (oracle.single(oracle.Y, i, 2) for i in range(2))
    signs = [(1, 1), (-1, -1)] + [(1, -1), (-1, 1)] * (not shared)
    finals = [
        oracle.evolve(lambda s, a=a, b=b: clean(s) + 0.3 * (a * left + b * right), points, start) for a, b in signs
    ]
    model, noise = qa.ising([0.4, -0.2], {(0, 1): -1}, schedule), qa.Fluctuators(0.6, 0, "Y", shared=shared)
    assert qa.liouville(model, qa.Protocol(points), noise).state == pytest.approx(np.mean(finals, axis=0), abs=1e-7)


def test_an_operator_that_turns_with_s():
    def operator(s):
        return np.cos(3 * s) * oracle.Z + (s > 0.3) * oracle.X

    points = [(0, 0), (1.5, 0.3), (5, 1)]
    expected = oracle.evolve(lambda s: oracle.Z / 2 + 0.4 * operator(s), points, PLUS)
    noise = qa.Fluctuators(0.8, 1, operator, bias=1)  # it never leaves +1
    run = qa.liouville(qa.hamiltonian([("Z", 0.5)]), qa.forward(5), noise, initial=PLUS)
    assert run.state == pytest.approx(expected, abs=1e-7)


def test_fast_fluctuators_act_as_their_bath():
    model, noise = qa.ising([-1], {}, qa.schedules.linear(20, 20)), qa.Fluctuators(15, 1e4)
    bath = qa.master_equation(model, qa.forward(20), qa.Bath(noise.bath_rate)).success
    assert bath < 0.95
    assert qa.liouville(model, qa.forward(20), noise, times=[20], tol=1e-3).success == pytest.approx(bath, abs=2e-3)


def test_weak_fast_noise_has_the_golden_rule_times():
    qubit, noise = qa.hamiltonian([("Z", 1)]), qa.Fluctuators(0.046, 1, "X")
    run = qa.liouville(qubit, qa.hold(8000), noise, initial="1", observables={"Z": "Z"})
    decay = qa.decay_time(run.expectations.sel(observable="Z"))
    assert (decay.time, decay.shape) == (pytest.approx(noise.golden_rule_time(2), rel=2e-3), "exponential")


def test_what_it_cannot_do_names_the_solver_that_can():
    qubit = qa.ising([1], {}, qa.schedules.linear(1, 1))
    with pytest.raises(qa.InputError, match="30 fluctuators.*qa.telegraph"):
        qa.liouville(qubit, qa.forward(1), qa.Fluctuators.ensemble(1, 3, 10, 0.1))
    with pytest.raises(qa.InputError, match="redraw=False"):
        qa.liouville(qubit, qa.forward(1), qa.Fluctuators(1, 1, spread=0.2))
    with pytest.warns(qa.AccuracyWarning, match="bath_rate|unphysical") as caught:
        qa.liouville(qubit, qa.hold(100), qa.Fluctuators(1, 1e9))
    assert "bath_rate" in str(caught[0].message)
