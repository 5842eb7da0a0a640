"""The kernels for a few levels, against NumPy and against the plain frames."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import qalab as qa
from qalab.frames.frame import Frames
from qalab.frames.link import propagator
from qalab.frames.product import product
from qalab.frames.small_space import SmallSpace, by_kernels
from qalab.frames.space import reachable_space
from qalab.methods.splitting.stepper import NO_SHIFTS

sides = st.sampled_from([1, 3, 8, 12, 16, 24, 32, 40])


@given(st.one_of(sides.map(lambda n: (n, n, n)), st.tuples(sides, sides, sides)), st.booleans(), st.integers(0, 2**32))
def test_the_product_is_that_of_numpy(shape, real, seed):
    random, parts = np.random.default_rng(seed), [1, 0] if real else [1, 1j]
    left, right = (random.normal(size=(*each, 2)) @ parts for each in (shape[:2], shape[1:]))
    assert product(left, right) == pytest.approx(left @ right, abs=1e-13)


def all_frames(model):
    return Frames(model, reachable_space(model, None), model.dimension, 1e-10)


@given(st.lists(st.sampled_from([0, 1, -0.37]), min_size=1, max_size=5), st.sampled_from([0.0, 0.3, 0.9, 1.0]))
def test_small_frames_diagonalise_h_and_find_its_degenerate_levels(fields, s):
    model = qa.ising(fields, {(i, i + 1): -1 for i in range(len(fields) - 1)}, qa.schedules.linear(2, 2))
    plain, small = all_frames(model).at((s, 1.0)), by_kernels(all_frames(model))
    frame, space = small.at((s, 1.0)), small.space
    assert isinstance(space, SmallSpace) and frame is not plain
    assert frame.energies == pytest.approx(plain.energies, abs=1e-13)
    assert frame.cluster.tolist() == [np.argmax(abs(frame.energies - e) < 1e-10) for e in frame.energies]
    assert s < 1 or np.array_equal(abs(frame.kept), abs(plain.kept))
    between = np.tensordot(frame.coefficients, space.between(space.stacked_terms, frame.kept), 1)
    assert between == pytest.approx(np.diag(frame.energies), abs=1e-13)
    assert frame.kept.T @ frame.kept == pytest.approx(np.eye(model.dimension), abs=1e-13)


@pytest.mark.parametrize("duration", [60.0, 100.0, 170.0])
def test_a_step_of_many_periods_excites_as_much_as_it_should_where_the_turn_peaks(duration):
    """A straight line through K would be off by a hundredth, since K is larger halfway than at both ends."""
    model, (start, end) = qa.ising([1], {}, qa.schedules.linear(2, 2)), (0.45, 0.55)
    frames = all_frames(model)
    old, new = frames.at((start, 1.0)), frames.at((end, 1.0))
    first, last = (model.hamiltonian(s).toarray() for s in (start, end))
    exact = solve_ivp(
        lambda t, psi: -1j * (first + (last - first) * t / duration) @ psi,
        (0, duration),
        old.kept[:, 0].astype(complex),
        "DOP853",
        rtol=1e-12,
        atol=1e-13,
    ).y[:, -1]
    step = propagator(frames.link(old, new), duration, frames.bounds, NO_SHIFTS)
    assert abs(step[1, 0]) == pytest.approx(abs(new.kept[:, 1] @ exact), rel=2e-3)
