from itertools import combinations, product

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import qalab as qa
from qalab.methods import metropolis
from qalab.models.rotors import Rotors

T = 1.57
DEVICE = qa.schedules.dw2000q()


def constant(a, b):
    return qa.Schedule([0, 1], [a, a], [b, b])


def final_angles(model, sweeps, count=40_000, **options):
    return qa.svmc(model, qa.hold(sweeps, 0.5), T, count=count, seed=1, keep_angles=True, **options).data.angles.values


def assert_mean(samples, expected):
    assert abs(samples.mean() - expected) <= 4 * samples.std() / np.sqrt(len(samples)) + 1e-5


def boltzmann(energy, rotors):
    """The angles of a Gauss-Legendre grid, and their thermal weights."""
    nodes, weights = np.polynomial.legendre.leggauss(32)
    angles = np.array(np.meshgrid(*[(nodes + 1) * np.pi / 2] * rotors))
    chances = np.prod(np.meshgrid(*[weights] * rotors), axis=0) * np.exp(-energy(np.sin(angles), np.cos(angles)) / T)
    return angles, chances / chances.sum()


# The numbers of the next three tests come from quadrature, and from the Metropolis matrix on 2000 cells.
@pytest.mark.parametrize("moves", ["uniform", "transverse"])
def test_one_rotor_reaches_the_boltzmann_law(moves):
    (theta,) = final_angles(qa.ising([0.3], {}, constant(2, 5)), 100, moves=moves).T
    assert_mean(np.cos(theta), -0.203205267012)
    assert_mean(np.sin(theta), 0.682858191914)
    assert_mean(theta <= np.pi / 2, 0.364397246488)


@pytest.mark.parametrize(
    ("model", "sine", "correlation", "both_up"),
    [
        (qa.pspin(2, 2, constant(2, 5)), 0.554428858622, 0.405146702155, 0.402226171314),
        (qa.ising([0, 0], {(0, 1): -1}, constant(2, 5)), 0.644369840133, 0.292531188801, 0.374910452703),
    ],
)
def test_p_spin_keeps_the_self_terms_that_ising_lacks(model, sine, correlation, both_up):
    theta = final_angles(model, 100)
    assert_mean(np.cos(theta[:, 0]), 0)
    assert_mean(np.cos(theta[:, 1]), 0)
    assert_mean(np.sin(theta[:, 0]), sine)
    assert_mean(np.cos(theta).prod(axis=1), correlation)
    assert_mean((theta <= np.pi / 2).all(axis=1), both_up)


@pytest.mark.parametrize(
    ("moves", "cosines", "up"),
    [
        ("uniform", [0.0, -0.555848789422, -0.590372201704], [0.5, 0.145116677498, 0.127170827589]),
        ("transverse", [0.935489379965, 0.662949065091, -0.146501778554], [1.0, 0.935742216607, 0.405009969638]),
    ],
)
def test_relaxation_sweep_by_sweep(moves, cosines, up):
    model, options = qa.ising([1.0], {}, constant(1, 5)), {"moves": moves, "initial": "0"}
    run = qa.svmc(model, qa.hold(20), T, count=100_000, seed=1, times=[1, 5, 20], **options)
    assert (abs(run.expectations.sel(observable="Z") - cosines) < 4 * run.expectations_error.sel(observable="Z")).all()
    for sweeps, expected in zip([1, 5, 20], up):
        assert_mean(final_angles(model, sweeps, **options) <= np.pi / 2, expected)


@pytest.mark.parametrize(
    ("model", "energy"),
    [
        (qa.pspin(3, 5, constant(2, 5)), lambda x, z: -x.sum(0) - 7.5 * z.mean(0) ** 5),
        (qa.ara("010", gamma=3), lambda x, z: -0.75 * x.sum(0) - 0.25 * (z[0] - z[1] + z[2]) - 1.5 * z.mean(0) ** 3),
        (
            qa.ising([0.4, 0, -0.7], {(0, 2): 0.8, (2, 1): -0.5}, constant(2, 5)),
            lambda x, z: -x.sum(0) + 2.5 * (0.4 * z[0] - 0.7 * z[2] + 0.8 * z[0] * z[2] - 0.5 * z[1] * z[2]),
        ),
    ],
)
def test_three_rotors_against_quadrature(model, energy):
    angles, chances = boltzmann(energy, 3)
    for exact, sampled in zip(angles, final_angles(model, 150, count=20_000).T):
        assert_mean(np.cos(sampled), (np.cos(exact) * chances).sum())
        assert_mean(np.sin(sampled), (np.sin(exact) * chances).sum())


def test_the_gain_multiplies_the_fields():
    gained = qa.Protocol([(0, 0), (50, 1)], gain=[(0, 2), (50, 2)])
    one = qa.svmc(qa.ising([0.25, -0.5], {(0, 1): 1}, DEVICE), gained, count=100, seed=2, keep_angles=True)
    two = qa.svmc(qa.ising([0.5, -1], {(0, 1): 1}, DEVICE), qa.forward(50), count=100, seed=2, keep_angles=True)
    np.testing.assert_allclose(one.data.angles, two.data.angles)


@given(st.floats(0, np.pi), st.floats(-5, 15))
def test_the_series_match_the_library(angle, cost):
    np.testing.assert_allclose(metropolis._sin_cos(angle), (np.sin(angle), np.cos(angle)), rtol=0, atol=1e-10)
    edge = 1 - min(np.exp(-cost), 1)
    metropolis._decide(np.full(2, cost), chances := np.array([edge + 1e-10, edge - 1e-10]))
    assert chances[0] == 1
    assert edge == 0 or chances[1] == 0


@given(st.integers(0, 199), st.integers(1, 100), st.integers(1, 3))
def test_a_sample_depends_only_on_the_seed_and_its_number(first, count, threads):
    def angles(**options):
        model, protocol = qa.pspin(5, 3, DEVICE), qa.reverse(20, 0.3)
        return qa.svmc(model, protocol, seed=7, moves="transverse", keep_angles=True, **options).data.angles.values

    part = angles(first=first, count=count, threads=threads)
    assert np.array_equal(part, angles(count=300, threads=1)[first : first + count])


def test_threads_leave_the_averages_alone_and_a_fresh_seed_is_reported():
    one = qa.svmc(qa.pspin(32, 2, DEVICE), qa.forward(1000), count=200, threads=1)
    assert one.data.identical(qa.svmc(**one.inputs, threads=2).data)
    assert not one.data.equals(qa.svmc(one.model, qa.forward(1000), count=200).data)


@given(st.integers(1, 7), st.integers(0, 10**6))
def test_the_best_energy_is_that_of_a_search(n, seed):
    rng = np.random.default_rng(seed)
    couplers = {pair: rng.integers(-2, 3) * (rng.random() < 0.5) for pair in combinations(range(n), 2)}
    problem = qa.Problem(rng.integers(-1, 2, n) * (rng.random(n) < 0.4), couplers, offset=0.3)
    rotors, strings = Rotors.of(qa.ising(problem, DEVICE)), list(product((0, 1), repeat=n))
    energies = [problem.energy("".join(map(str, bits))) for bits in strings]
    np.testing.assert_allclose(rotors.energies(np.array(strings)), energies, atol=1e-12)
    assert rotors.best_energy() == pytest.approx(min(energies))


def test_success_weights_and_bit_strings_agree():
    run = qa.svmc(qa.pspin(4, 2, DEVICE), qa.reverse(100, 0.53), seed=1, moves="transverse", initial="0001")
    assert 0.1 < run.success < 0.99
    assert run.success == pytest.approx(run.probability("0000") + run.probability("1111"))
    assert run.success == pytest.approx(float(run.weights[0] + run.weights[4]))
    assert run.success_error == pytest.approx(np.sqrt(run.success * (1 - run.success) / 999))


def test_transverse_moves_freeze_where_uniform_ones_do_not():
    model, protocol = qa.pspin(4, 2, DEVICE), qa.reverse(1000, 0.9)
    assert qa.svmc(model, protocol, seed=1, initial="0001", moves="transverse").probability("0001") == 1
    assert qa.svmc(model, protocol, seed=1, initial="0001").success == 1


def test_thousands_of_spins():
    def ring(n):
        return qa.ising([0] * n, {(i, (i + 1) % n): 1 for i in range(n)}, DEVICE)

    run = qa.svmc(ring(3000), qa.hold(5, 1), 0, count=8, seed=1, initial="01" * 1500)
    assert run.success == 1 and (run.data.energy == -3000).all()
    frustrated = {"model": ring(3001), "protocol": qa.hold(5, 1), "count": 8, "initial": "01" * 1500 + "0"}
    assert np.isnan(qa.svmc(**frustrated).success)
    assert qa.svmc(**frustrated, temperature=0, best_energy=-2999).success == 1


def test_ara_starts_from_its_guess():
    run = qa.svmc(qa.ara("0001"), qa.forward(10), count=2, seed=1)
    assert run.expectations.sel(time=0).values == pytest.approx([0.5, 0], abs=1e-9)


def test_a_run_merges_and_saves(tmp_path):
    options = {"model": qa.ara("0011"), "protocol": qa.forward(30), "seed": 3, "times": range(0, 31, 10)}
    whole = qa.svmc(**options, count=150)
    xr.testing.assert_allclose(qa.merge([qa.svmc(**options, count=75, first=k) for k in (0, 75)]).data, whole.data)
    whole.save(tmp_path / "run.nc")
    assert qa.svmc(**qa.load(tmp_path / "run.nc").inputs).data.equals(whole.data)


def test_progress_can_cancel():
    def cancel(fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qa.svmc(qa.pspin(10**4, 2, DEVICE), qa.forward(10**6), count=64, progress=cancel)


@pytest.mark.parametrize(
    ("wrong", "named"),
    [
        ({"moves": "tf"}, "moves"),
        ({"temperature": -1}, "temperature"),
        ({"count": 0}, "count"),
        ({"initial": "001"}, "initial"),
        ({"initial": [0, 0, 0, 4]}, "initial"),
        ({"times": [11]}, "times"),
        ({"best_energy": np.nan}, "best_energy"),
        ({"model": qa.hamiltonian([("X", 1)])}, "model"),
        ({"protocol": 10}, "protocol"),
        ({"protocol": qa.forward(0.1)}, "sweeps"),
        ({"protocol": qa.forward(1e12)}, "sweeps"),
        ({"protocol": qa.forward(10).with_pulses([(5, "X")])}, "pulses"),
        ({"protocol": qa.Protocol([(0, 0), (9, 1)], gain=[(0, 1), (9, 2)])}, "gain"),
    ],
)
def test_bad_input(wrong, named):
    with pytest.raises(qa.InputError, match=named):
        qa.svmc(**{"model": qa.pspin(4, 2, DEVICE), "protocol": qa.forward(10)} | wrong)
