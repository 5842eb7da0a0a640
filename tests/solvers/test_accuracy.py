"""The stepper against closed forms and against Runge-Kutta on the whole density matrix."""

import numpy as np
import oracle
import pytest
from anneals import CUTOFF, NARROW, THREE, bath, baths, durations, linear, problems, rotation
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import X, Y, Z, single
from scipy.integrate import solve_ivp

import qalab as qa

TOL = 1e-4  # the solvers' default


@pytest.mark.parametrize(("duration", "published"), [(1, 0.65164178), (10, 0.99801095), (300, None)])
def test_rotating_field(duration, published):
    model, protocol, exact = rotation(duration)
    assert published is None or exact == pytest.approx(published, abs=1e-8)
    assert qa.schrodinger(model, protocol, tol=1e-8).probability("1") == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(("duration", "aligned"), [(1, 0.04687005), (10, 0.00065039)])
def test_two_rotating_spins(duration, aligned):
    fall, rise = (lambda s: np.cos(np.pi * s / 2)), (lambda s: 2 * np.sin(np.pi * s / 2))
    run = qa.schrodinger(qa.hamiltonian([("XI", fall), ("IX", fall), ("ZZ", rise)]), qa.forward(duration), tol=1e-8)
    assert run.probabilities.values == pytest.approx([aligned, 0.5 - aligned, 0.5 - aligned, aligned], abs=2e-8)


def test_reverse_anneal_keeps_its_phases():
    model = qa.hamiltonian([("X", lambda s: 1 - s), ("Z", lambda s: 0.1 * s)])
    psi = qa.schrodinger(model, qa.reverse(5, 0.5), initial="1").state
    assert psi[0] * psi.conj() == pytest.approx([0.883864, -0.197495 - 0.252278j], abs=1e-5)


def test_pure_dephasing():
    idle, thermal = qa.hamiltonian([("I", 1.0)]), qa.Ohmic(1e-4, 4 * qa.GHz, 16 * qa.mK)
    run = qa.master_equation(idle, qa.forward(10), thermal, initial=np.ones(2) / np.sqrt(2))
    assert run.state[0, 1] == pytest.approx(0.48701017, abs=1e-7)


@pytest.mark.parametrize("gap", [1e-4, 3e-3, 3e-2])
def test_landau_zener_crossing_far_narrower_than_a_step(gap):
    model = qa.hamiltonian([("X", gap / 2), ("Z", lambda s: 50 * (s - 0.4321))])
    followed = qa.schrodinger(model, qa.forward(1e5), tol=1e-6).success
    assert followed == pytest.approx(1 - np.exp(-np.pi * gap**2 * 1e5 / 200), abs=1e-6)


def test_bath_acts_inside_a_crossing_that_the_closed_system_would_not_feel():
    def h(s):
        return 1e-3 * X + 20 * (s - 0.4321) * Z

    model = qa.hamiltonian([("X", 1e-3), ("Z", lambda s: 20 * (s - 0.4321))])
    run = qa.master_equation(model, qa.forward(10), bath(0.05))
    exact = oracle.evolve(h, [(0, 0), (10, 1)], couplings=[Z], rate=oracle.ohmic(0.05, CUTOFF, 2.6))
    assert exact[1, 1].real > 5 * TOL
    assert run.probability("1") == pytest.approx(exact[1, 1].real, abs=TOL)


def one_spin_by_rates(model, protocol, thermal, times, start):
    """The population of the lower level, from its rate equation."""

    def slope(t, p):
        energies, vectors = np.linalg.eigh(model.hamiltonian(float(protocol.s(t))).toarray())
        gap, element = np.ptp(energies), vectors[:, 0] @ Z @ vectors[:, 1]
        return abs(element) ** 2 * (thermal.rate(gap) * (1 - p) - thermal.rate(-gap) * p)

    longest = protocol.duration / 100
    return solve_ivp(slope, times[[0, -1]], [start], "Radau", times, rtol=1e-8, atol=1e-10, max_step=longest).y[0]


@pytest.mark.parametrize("duration", [3e4, 1e6])
@pytest.mark.parametrize("field", [-1, -0.01])
def test_state_trails_a_moving_equilibrium_even_when_steps_are_stiff(duration, field):
    model, protocol, thermal = linear(([field], {}), 4), qa.forward(duration), bath(0.01)
    lower = qa.master_equation(model, protocol, thermal).populations.sel(level=0)
    assert lower.values == pytest.approx(one_spin_by_rates(model, protocol, thermal, lower.time.values, 1), abs=TOL)


@pytest.mark.parametrize("eta", np.geomspace(2e-4, 2e-3, 6))
def test_every_record_is_right_while_the_bath_wakes_and_freezes(eta):
    model, protocol = qa.ising([-0.5], {}, qa.schedules.advantage()), qa.reverse(3e5, 0.24, 1e5)
    run = qa.master_equation(model, protocol, bath(eta), initial="0", equation="secular")
    lower = run.populations.sel(level=0)
    exact = one_spin_by_rates(model, protocol, bath(eta), lower.time.values, lower.values[0])
    assert lower.values == pytest.approx(exact, abs=TOL)


def test_a_stiff_anneal_takes_few_more_steps_than_a_quick_one():
    model = linear(([-1, 0.95, 0.95, -1], {(0, 1): -1, (1, 2): -1, (2, 3): -1}), 2)
    quick, stiff = (qa.master_equation(model, qa.forward(t), bath(1.27e-4), equation="secular") for t in (500, 5e4))
    assert stiff.steps.size < 1.3 * quick.steps.size


def test_resonant_drive_of_many_periods():
    model = qa.hamiltonian([("Z", 2.5), ("X", lambda s: 0.1 * np.cos(200 * s)), ("Y", lambda s: 0.1 * np.sin(200 * s))])
    assert qa.schrodinger(model, qa.forward(40), initial="0").probability("1") == pytest.approx(np.sin(4) ** 2, abs=TOL)


@settings(max_examples=8)
@given(problems(most=2), baths, st.booleans())
def test_random_anneals_match_runge_kutta(problem, thermal, backwards):
    schedule, n = qa.schedules.linear(5, 7), len(problem[0])
    protocol, start = (qa.reverse(4, 0.4, 1), np.eye(2**n)[1]) if backwards else (qa.forward(6), None)
    each = [single(Z, i, n) for i in range(n)]
    couplings = each if thermal.coupling == "independent" else [sum(each)]
    rate = oracle.ohmic(thermal.eta, CUTOFF, thermal.temperature)
    exact = oracle.evolve(oracle.ising_hamiltonian(*problem, schedule), protocol.points, start, couplings, rate)
    run = qa.master_equation(qa.ising(*problem, schedule), protocol, thermal, initial=start)
    assert abs(run.state - exact).max() < TOL


def test_complex_model_with_correlated_couplings_and_lamb_shift():
    terms = [(np.kron(X, Y), lambda s: 2 - s), (single(Z, 0, 2), lambda s: 1 + 2 * s), (single(Y, 1, 2), np.square)]
    couplings, correlation = [single(Z, 0, 2), single(X, 1, 2)], np.array([[1, 0.3 + 0.5j], [0.3 - 0.5j, 0.7]])
    thermal = bath(0.01, coupling=couplings, correlation=correlation, lamb_shift=True)
    start = np.diag([0.6, 0.3, 0.1, 0])
    exact = oracle.evolve(
        lambda s: sum(c(s) * operator for operator, c in terms),
        [(0, 0), (5, 1)],
        *(start, couplings, oracle.ohmic(0.01, CUTOFF, 2.6), thermal.shift, correlation),
    )
    arguments = (qa.hamiltonian(terms), qa.forward(5), thermal)
    assert abs(qa.master_equation(*arguments, initial=start).state - exact).max() < TOL
    assert abs(qa.trajectories(*arguments, initial=start, count=10_000, seed=1).state - exact).max() < 4 * 0.5 / 100


def test_fully_correlated_baths_are_a_collective_one():
    together = qa.master_equation(linear(THREE), qa.forward(20), bath(correlation=np.ones((3, 3))))
    collective = qa.master_equation(linear(THREE), qa.forward(20), bath(coupling="collective"))
    assert abs(together.state - collective.state).max() < 1e-10


def test_own_rate_function():
    def lopsided(w):  # it takes no arrays, and is not thermal
        return 0.05 if w > 0 else 0.01

    run = qa.master_equation(qa.hamiltonian([("X", 1.0)]), qa.forward(30), qa.Bath(lopsided))
    assert 1 - run.success == pytest.approx((1 - np.exp(-0.06 * 30)) / 6, abs=1e-10)


def test_large_blocks_of_equal_frequency():
    """Identical free qubits share every Bohr frequency, and each must do what it would do alone."""
    one, six = (qa.master_equation(linear(([-1] * n, {}), 4), qa.hold(20, 0.3), bath(0.01)) for n in (1, 6))
    assert six.success == pytest.approx(one.success**6, abs=1e-9)


@given(problems(), baths, durations)
def test_state_stays_physical(problem, thermal, duration):
    run = qa.master_equation(linear(problem), qa.forward(duration), thermal)
    assert run.populations.sum("level").values == pytest.approx(1, abs=1e-6)
    assert run.data.attrs["lowest_eigenvalue"] > -1e-4 and run.data.attrs["trace_error"] < 1e-9  # before any clipping
    assert np.linalg.eigvalsh(run.state).min() > -1e-12
    assert float(run.weights.sum()) == pytest.approx(1, abs=1e-9)


@given(problems(), st.floats(1, 5))
def test_a_long_pause_ends_in_the_gibbs_state(problem, temperature):
    model = linear(problem, 4)
    run = qa.master_equation(model, qa.hold(1e8, 0.3), bath(temperature=temperature))
    energies = np.linalg.eigvalsh(oracle.ising_hamiltonian(*problem, model.schedule)(0.3))
    boltzmann = np.exp(-energies / temperature)
    assert run.populations[-1].values == pytest.approx(boltzmann / boltzmann.sum(), abs=1e-7)


@given(problems(), baths, durations)
def test_relabelling_the_qubits_relabels_the_answers(problem, thermal, duration):
    h, J = problem
    mirrored = (h[::-1], {(len(h) - 1 - i, len(h) - 1 - j): value for (i, j), value in J.items()})
    run, image = (qa.master_equation(linear(each), qa.forward(duration), thermal) for each in (problem, mirrored))
    assert run.probabilities.values.reshape([2] * len(h)).T.ravel() == pytest.approx(
        image.probabilities.values, abs=TOL
    )


def test_kept_frames_change_nothing_and_are_used_again(monkeypatch):
    model = linear(NARROW)
    first = qa.master_equation(model, qa.forward(50), bath())
    qa.master_equation(model, qa.forward(500), bath(temperature=1))
    monkeypatch.setattr("qalab.frames.frame.Frames._solve", None)
    assert qa.master_equation(model, qa.forward(50), bath()).data.identical(first.data)


def test_a_tiny_store_changes_nothing(monkeypatch):
    roomy = qa.master_equation(linear(THREE), qa.forward(50), bath())
    monkeypatch.setattr("qalab.models.memo.BUDGET", 20_000)
    assert qa.master_equation(linear(THREE), qa.forward(50), bath()).data.identical(roomy.data)
