"""Few levels, a reduced basis or the whole state: each must agree with keeping everything, or say that it does not."""

import itertools

import numpy as np
import oracle
import pytest
from anneals import PROBE, THREE, bath, linear
from scipy.integrate import solve_ivp

import qalab as qa
from qalab.methods import eigenframes

SIX = (np.linspace(-1, 0.8, 6), {(i, (i + 1) % 6): (-1) ** i * 0.8 for i in range(6)})
NINE = (np.cos(np.arange(9.0)), {(i, j): np.sin(i + 3.0 * j) for j in range(9) for i in range(j) if (i + j) % 3})
RING = ([0] * 9, {(i, (i + 1) % 9): -1 for i in range(9)})


@pytest.mark.parametrize("levels", [4, 8, 16])
def test_leakage_is_the_size_of_the_true_error(levels):
    anneal = (linear(SIX, 20), qa.forward(3000), bath())
    with pytest.warns(qa.AccuracyWarning, match=f"keeping {levels} of 64 levels"):
        few = qa.master_equation(*anneal, levels=levels)
    error = float(abs(few.populations - qa.master_equation(*anneal, levels=64).populations).max())
    assert error / 3 < few.leakage < 30 * error


def test_levels_are_chosen_and_reported():
    anneal = (linear(SIX, 60), qa.forward(1000), bath(temperature=2))
    chosen, full = qa.master_equation(*anneal), qa.master_equation(*anneal, levels=64)
    assert chosen.levels < full.levels == 64 and chosen.leakage < 1e-4
    assert abs(chosen.probabilities - full.probabilities).max() < 1e-4


def test_a_quench_out_of_the_kept_levels_warns():
    with pytest.warns(qa.AccuracyWarning, match="raise levels="):
        assert qa.schrodinger(linear(THREE), qa.forward(0.01), levels=2).leakage > 0.3


def test_a_pulse_out_of_the_kept_levels_warns():
    with pytest.warns(qa.AccuracyWarning, match="raise levels="):
        qa.schrodinger(linear(THREE), qa.hold(1, 0).with_pulses([(0.5, "Z")]), levels=4)


@pytest.mark.parametrize(("qubits", "levels"), [(2, 2), (3, 2), (3, 3), (4, 7), (6, 8), (7, 10), (9, 4)])
def test_cutting_a_degenerate_level_warns_and_takes_few_steps(qubits, levels):
    def count(fraction):
        assert next(reports) < 1000

    reports = itertools.count()
    with pytest.warns(qa.AccuracyWarning, match=f"keeping {levels} of {2**qubits}"):
        qa.master_equation(linear(([-1] * qubits, {})), qa.forward(1000), bath(), levels=levels, progress=count)


@pytest.mark.parametrize(("qubits", "spread"), [(7, 0), (9, 0), (9, 0.1), (11, 0.1)])
def test_leakage_counts_a_band_that_reaches_far_past_the_guard_levels(qubits, spread):
    fields, anneal = -1 + spread * np.cos(np.arange(qubits)), (qa.forward(1000), bath(temperature=1.3))
    apart = np.prod([qa.master_equation(linear(([h], {}), 10), *anneal).success for h in fields])
    with pytest.warns(qa.AccuracyWarning, match="keeping 16 of"):
        together = qa.master_equation(linear((fields, {}), 10), *anneal, levels=16)
    assert abs(together.success - apart) < together.leakage < 3 * abs(together.success - apart)


@pytest.mark.parametrize("initial", ["010000", "010101"])
def test_leakage_counts_the_neighbours_of_a_frozen_start_that_lie_past_the_guard_levels(initial):
    couplers = {(i, j): 0.2 * np.sin(i + 3.0 * j) for j in range(6) for i in range(j)}
    model = qa.ising(0.1 * np.cos(np.arange(6.0)), couplers, qa.schedules.advantage())
    anneal, options = (model, qa.reverse(2e4, 0.6, 1e4), qa.Ohmic()), {"initial": initial, "equation": "auto"}
    chosen, full = (qa.master_equation(*anneal, **options, tol=1e-3, levels=levels) for levels in (None, 64))
    assert abs(chosen.probabilities - full.probabilities).max() < 1e-3


def test_identical_qubits_anneal_as_one_does_though_every_truncation_cuts_a_level():
    anneal = (qa.forward(1000), bath(temperature=1.2))
    one, many = (qa.master_equation(linear(([-1] * n, {}), 10), *anneal) for n in (1, 7))
    assert many.levels < 128 and many.success < 0.999
    assert many.success == pytest.approx(one.success**7, abs=1e-4)


@pytest.fixture
def tried(monkeypatch):
    levels, choose = [], eigenframes.choose_frames
    monkeypatch.setattr(eigenframes, "choose_frames", lambda *a, **k: levels.append(a[1]) or choose(*a, **k))
    return levels


@pytest.mark.parametrize(("millikelvin", "levels"), [(12, 32), (2, 16)])
def test_a_large_model_takes_its_first_band_whole_at_once_unless_it_is_cold(tried, millikelvin, levels):
    star = qa.ising([0] * 11, {(0, i): -1 for i in range(1, 11)}, qa.schedules.advantage())
    anneal = star, qa.forward(20 * qa.us), qa.Ohmic(temperature=millikelvin * qa.mK)
    run = qa.master_equation(*anneal, equation="auto", tol=1e-3)
    assert tried == [levels]  # 2 strings break no bond, and 20 break one
    more = qa.master_equation(*anneal, equation="auto", tol=1e-3, levels=48)
    assert abs(run.probabilities - more.probabilities).max() < 1e-3


def test_a_large_model_builds_no_basis_for_too_few_levels_whatever_the_equation(tried):
    free = qa.ising(np.linspace(0.6, 1, 13), {}, qa.schedules.advantage())
    anneal = qa.forward(10 * qa.us), qa.Ohmic()
    run = qa.master_equation(free, *anneal, equation="secular")
    assert tried == [run.levels] and run.leakage < 1e-4
    alone = [qa.master_equation(qa.ising([h], {}, free.schedule), *anneal, tol=1e-7) for h in np.linspace(0.6, 1, 13)]
    assert run.success == pytest.approx(np.prod([each.success for each in alone]), abs=1e-4)
    with pytest.warns(qa.AccuracyWarning, match="keeping 16 of"):
        qa.master_equation(free, *anneal, equation="secular", levels=16)


def test_a_band_that_the_bath_fills_is_taken_whole_after_one_failed_try(tried):
    ring = qa.ising([0] * 7, {(i, (i + 1) % 7): -0.8 for i in range(7)}, qa.schedules.advantage())
    anneal = ring, qa.forward(20 * qa.us), qa.Ohmic()
    run = qa.master_equation(*anneal, equation="auto", tol=1e-3)
    assert tried == [16, 48]  # 2 strings have no domain wall, and 42 have two
    whole = qa.master_equation(*anneal, equation="auto", tol=1e-3, levels=128)
    assert abs(run.probabilities - whole.probabilities).max() < 1e-3


def test_a_start_outside_the_kept_levels_is_refused_or_made_room_for():
    model, highest = linear(SIX), format(int(linear(SIX).problem_energies.argmax()), "06b")
    with pytest.raises(qa.InputError, match="initial lies outside the lowest 5 levels"):
        qa.master_equation(model, qa.reverse(1, 0.9), bath(), initial=highest, levels=5)
    assert qa.master_equation(model, qa.reverse(1, 0.9), bath(), initial=highest).levels == 64


@pytest.mark.parametrize("problem", [NINE, RING], ids=["generic", "degenerate"])
def test_reduced_basis_agrees_with_dense_frames(problem, monkeypatch):
    def solve():
        return qa.master_equation(qa.ising(*problem, qa.schedules.dw2000q()), qa.forward(300), bath(1e-4, 1), levels=12)

    reduced = solve()
    monkeypatch.setattr("qalab.frames.choose.VECTORS_PER_LEVEL", 1000)
    dense = solve()
    assert dense.data.attrs["residual"] == 0 < reduced.data.attrs["residual"] < 1e-3
    assert abs(reduced.probabilities - dense.probabilities).max() < 1e-5
    assert abs(reduced.energies - dense.energies).max() < 1e-3


@pytest.mark.parametrize("tol", [1e-3, 1e-4])
@pytest.mark.parametrize("couplers", [RING[1], NINE[1]], ids=["ring", "glass"])
@pytest.mark.filterwarnings("ignore:keeping")
def test_a_reduced_basis_favours_no_solution_over_its_mirror_image(couplers, tol):
    model = qa.ising([0] * 9, couplers, qa.schedules.dw2000q())
    run = qa.master_equation(model, qa.forward(300), bath(1e-4, 1), equation="secular", levels=12, tol=tol)
    assert run.data.attrs["residual"] > 0
    assert abs(run.probabilities.values - run.probabilities.values[::-1]).max() < tol


def test_a_poor_reduced_basis_is_reported(monkeypatch):
    monkeypatch.setattr("qalab.frames.reduced.MOST_PLACES", 2)
    with pytest.warns(qa.AccuracyWarning, match="reduced basis has a relative residual"):
        qa.schrodinger(linear(RING, 60), qa.forward(1e3), levels=4)


def test_levels_of_the_sixteen_qubit_probe():
    levels = qa.spectrum(linear(PROBE, 2), 0.328, levels=3).values[0]
    assert levels == pytest.approx([-15.71413, -15.61802, -14.12360], abs=1e-5)


@pytest.mark.parametrize("twist", [0, 0.3], ids=["real", "complex"])
def test_whole_state_propagator_matches_runge_kutta(twist):
    field = oracle.ising_hamiltonian(*NINE, qa.schedules.linear(6, 9))
    first, last = field(0), field(1) + twist * oracle.single(oracle.Y, 2, 9)
    model = qa.hamiltonian([(first, lambda s: 1 - s), (last, lambda s: s)])
    first, last = model.operators
    run = qa.schrodinger(model, qa.forward(1).with_pulses([(1, "X")]), times=[0.5, 1], observables={"Z": "Z" + 8 * "I"})
    start = np.full(512, 512**-0.5, complex)
    exact = solve_ivp(
        lambda t, y: -1j * ((1 - t) * (first @ y) + t * (last @ y)),
        (0, 1),
        start,
        "DOP853",
        [0.5, 1],
        rtol=1e-12,
        atol=1e-14,
    ).y
    assert run.leakage == 0 and run.populations[0].sum() < 0.99
    assert abs(np.vdot(exact[::-1, 1], run.state)) == pytest.approx(1, abs=1e-8)
    assert run.expectations[0, 0] == pytest.approx(np.repeat([1, -1], 256) @ abs(exact[:, 0]) ** 2, abs=1e-5)
    ground = np.linalg.eigh((first + last).toarray())[1][:, 0]
    assert run.populations[0, 0] == pytest.approx(abs(np.vdot(ground, exact[:, 0])) ** 2, abs=1e-4)
