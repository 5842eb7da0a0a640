import numpy as np
import oracle
import pytest
from anneals import bath, linear, problems
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import qalab as qa
from qalab.frames.algebra import log_unitary


@given(problems())
def test_spectrum_is_that_of_the_dense_matrix(problem):
    model, grid = linear(problem), [0, 0.37, 1]
    exact = [np.linalg.eigvalsh(oracle.ising_hamiltonian(*problem, model.schedule)(s)) for s in grid]
    assert qa.spectrum(model, grid).values == pytest.approx(np.array(exact), abs=1e-10)


@given(st.integers(0, 99), st.floats(0, 3))
def test_logarithm_undoes_the_exponential(seed, angle):
    generator = np.random.default_rng(seed).normal(size=(5, 5))
    generator = (generator - generator.T) * angle / np.linalg.norm(generator - generator.T, 2)
    assert log_unitary(expm(generator)) == pytest.approx(generator, abs=1e-6)


def test_minimum_gap_of_one_qubit():
    model = qa.ising([-1], {}, qa.schedules.linear(3, 4))
    assert qa.minimum_gap(model) == pytest.approx((12 / 5, 9 / 25), abs=1e-7)


def test_minimum_gap_finds_a_dip_far_narrower_than_its_grid():
    gap, s = qa.minimum_gap(qa.hamiltonian([("X", 1e-6), ("Z", lambda s: 30 * (s - 0.4321))]))
    assert (gap, s) == pytest.approx((2e-6, 0.4321), rel=1e-4)


def test_minimum_gap_skips_levels_that_join_the_ground_level():
    pair = linear(([0, 0], {(0, 1): -1}))
    assert qa.minimum_gap(pair, level=1) == pytest.approx((0, 1), abs=1e-6)
    assert qa.minimum_gap(pair) == qa.minimum_gap(pair, level=2)


def test_transition_rate_and_step_bound_of_one_qubit():
    model, thermal = qa.ising([-1], {}, qa.schedules.linear(3, 4)), bath()
    rate = qa.transition_rate(model, thermal)
    gap = np.hypot(3 * (1 - rate.s), 4 * rate.s).values
    assert rate.values == pytest.approx(thermal.rate(gap) * (3 * (1 - rate.s.values) / gap) ** 2)
    bound = qa.time_step_bound(model, qa.forward(100), thermal)
    assert bound.values[:2] == pytest.approx(np.array([gap / (2.5 / 100), 2 / gap]))
    assert bound.values[2, -1] == pytest.approx(1 / thermal.rate(0), rel=0.2)
