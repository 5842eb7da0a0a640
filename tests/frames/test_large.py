"""What stands in for dense matrices in a large model, against the dense matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import qalab as qa
from qalab.frames.choose import choose_frames, residual_for
from qalab.frames.matrix_free import Hamiltonian, Terms
from qalab.frames.reduced import STRIP
from qalab.frames.subspace import lowest_levels, random_states

PLACES = [(s, 1.0) for s in np.linspace(0, 1, 33)]


def glass(qubits, seed):
    random = np.random.default_rng(seed)
    couplers = {(i, j): random.normal() / 3 for j in range(qubits) for i in range(j)}
    return qa.ising(random.normal(size=qubits) / 2, couplers, qa.schedules.advantage())


@settings(max_examples=40)
@given(
    words=st.sampled_from([1, 7, 8]).flatmap(lambda n: st.lists(st.text("IXXZY", min_size=n, max_size=n), min_size=1)),
    states=st.sampled_from([(), (3,), (1500,)]),
    seed=st.integers(0, 99),
)
def test_h_times_states_is_the_sparse_product(words, states, seed):
    random = np.random.default_rng(seed)
    model = qa.hamiltonian([(word, random.normal()) for word in words])
    x, y = random.normal(size=(2, *states, model.dimension, 2)) @ [1, 1j]
    exact = 0.7 * ((model.hamiltonian(0.3) @ x.T).T - 2 * x) - y
    assert abs(Hamiltonian(Terms.of(model), model.coefficients(0.3)).recur(x, y, 0.7, 2) - exact).max() < 1e-11


@pytest.mark.parametrize("size", [3, 100])
def test_h_times_a_state_whose_length_is_no_power_of_two(size):
    matrix = sparse.diags_array([np.ones(size - 1), np.arange(size), np.ones(size - 1)], offsets=[-1, 0, 1])
    model, x = qa.hamiltonian([(matrix, 1)]), np.cos(np.arange(size))
    assert Hamiltonian(Terms.of(model), np.ones(1)).recur(x, 0 * x, 1, 0) == pytest.approx(matrix @ x)


def test_single_precision_finds_a_level_far_below_all_others():
    energies = np.linspace(0, 1, 512) - 1e4 * (np.arange(512) == 0)
    model = qa.hamiltonian([(sparse.diags_array(energies), 1), ("X" + "I" * 8, 0.3)])
    hamiltonian, start = Hamiltonian(Terms.of(model), np.array([1, 0.3])), random_states(8, 512, np.float32)
    found, _ = lowest_levels(hamiltonian, start, np.full(2, 1e-5), lambda: None)
    assert found[:2] == pytest.approx(np.linalg.eigvalsh(model.hamiltonian(0).toarray())[:2], abs=0.05)


@pytest.mark.parametrize("tol", [1e-3, 1e-4, 1e-6])
def test_a_reduced_basis_is_orthonormal_and_knows_its_residual(tol):
    model = glass(10, 1)
    frames = choose_frames(model, 12, PLACES, tol)
    basis = frames.space.basis
    assert abs(basis.T @ basis - np.eye(frames.space.size)).max() < 1e-11
    for s in (0.11, 0.27, 0.39):
        frame, matrix = frames.at((s, 1.0)), model.hamiltonian(s)
        states, energies = basis @ frame.kept, frame.energies[:12]
        radius = Hamiltonian(Terms.of(model), frame.coefficients).radius
        true = np.linalg.norm(matrix @ states - states * energies, axis=0).max() / radius
        assert frames.residual([(s, 1.0)]) == pytest.approx(true, rel=0.2) and true < 2 * residual_for(tol)
        assert energies == pytest.approx(np.linalg.eigvalsh(matrix.toarray())[:12], abs=tol * radius)


def test_high_levels_of_a_reduced_basis_may_be_twice_as_rough_and_low_ones_no_rougher():
    model, tol = glass(11, 3), 1e-3
    frames = choose_frames(model, 48, PLACES, tol)
    for s in (0.15, 0.27, 0.39):
        frame = frames.at((s, 1.0))
        states, radius = frames.space.lift(frame.kept), Hamiltonian(Terms.of(model), frame.coefficients).radius
        true = np.linalg.norm(model.hamiltonian(s) @ states - states * frame.energies[:48], axis=0) / radius
        assert 0 < true[:12].max() < residual_for(tol) / 2 and true.max() < 2 * residual_for(tol)


@pytest.mark.parametrize(("unit", "offset"), [(1e-24, 0), (1e20, 0), (1, 1e7)])
@pytest.mark.parametrize("places", [PLACES, PLACES[9:10]], ids=["along", "still"])
def test_a_reduced_basis_holds_in_any_units_and_at_any_offset(unit, offset, places):
    plain = glass(9, 2)
    first, last = plain.hamiltonian(0.1), plain.hamiltonian(0.6)
    terms = [(unit * first, lambda s: 1 - s), (unit * last, lambda s: s), (sparse.eye_array(512), offset)]
    frame = choose_frames(qa.hamiltonian(terms), 6, places, 1e-4).at(PLACES[9])
    s = PLACES[9][0]
    exact = np.linalg.eigvalsh(((1 - s) * first + s * last).toarray())[:6]
    assert len(frame.vectors) < 512 and (frame.energies[:6] - offset) / unit == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_couplings_in_a_reduced_basis_are_those_of_the_whole_states(tol):
    model = qa.ising(np.linspace(-1, 0.7, 11), {(i, i + 1): np.cos(i) for i in range(10)}, qa.schedules.linear(2, 2))
    frames = choose_frames(model, 12, [(s, 1.0) for s in np.linspace(0, 1, 9)], tol)
    space, columns = frames.space, frames.at((0.4, 1.0)).vectors
    states = space.lift(columns)
    assert space.size > STRIP
    spins = model.couplings("independent")
    for operators in (spins, spins[3:4], model.couplings("collective"), model.operators):
        exact = np.array([states.T @ (each @ states) for each in operators])
        found = space.between(space.couplings(operators), columns)
        assert abs(found - exact).max() < tol / 100 * abs(exact).max()
