from dataclasses import replace

import feedback_oracle
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import X, Y, Z, ising_hamiltonian, ohmic, single
from scipy.stats import unitary_group

import qalab as qa

SCHEDULE = qa.schedules.linear(3.14, 4.02)
QUBIT, ANNEAL = qa.ising([-1], {}, SCHEDULE), qa.forward(100 * qa.us)
PAIR = [-1, 0.4], {(0, 1): -0.7}
TWINS = [-0.6, -0.6], {}  # degenerate levels, and transitions that share a frequency
TRIANGLE = [-0.3] * 3, {(0, 1): -0.5, (1, 2): -0.5, (0, 2): -0.5}
CHAIN = [-0.5, 0.3, -0.2], {(0, 1): -0.8, (1, 2): -0.6}
ACTIONS = "reset", "damp", "energy_x", "x", "z"

# From a rate equation, a renewal equation and a classical jump process: none of them knows of phases.
AT_ONCE = {"reset": 1.0, "damp": 0.904975483, "energy_x": 1.0, "x": 0.984774780, "z": 0.787712028}
DELAYS = [5e3, 10e3, 30e3, 45e3, 60e3, 80e3]
DELAYED = {  # (eta, action, pending, late): the successes, and the samples behind them
    (1e-4, "reset", "first", "drop"): ([0.997963, 0.984690, 0.882363, 0.890073, 0.779982, 0.683147], np.inf),
    (1e-4, "reset", "first", "flush"): ([0.999607, 0.998062, 0.979143, 0.907127, 0.970862, 0.745025], np.inf),
    (1e-4, "reset", "queue", "drop"): ([0.99814, 0.9839, 0.95017, 0.90767, 0.81472, 0.64579], 1e5),
    (1e-4, "damp", "queue", "drop"): ([0.91515, 0.92258, 0.94886, 0.95388, 0.89432, 0.71084], 1e5),
    (1e-4, "energy_x", "queue", "drop"): ([0.84615, 0.71433, 0.51723, 0.50166, 0.50313, 0.58705], 1e5),
    (1e-6, "reset", "first", "drop"): ([0.999466, 0.997688, 0.973455, 0.934056, 0.882532, 0.817058], np.inf),
    (1e-6, "damp", "queue", "drop"): ([0.9183775, 0.9192675, 0.9053, 0.8811075, 0.8496475, 0.8104975], 4e5),
    (1e-6, "energy_x", "queue", "drop"): ([0.9803525, 0.95983, 0.8834275, 0.842005, 0.813925, 0.7994175], 4e5),
}


def bath(eta=1e-4, **options):
    return qa.Ohmic(eta, 8 * np.pi, 2.6, **options)


def brute(problem, eta):
    """The Hamiltonian, the couplings and the rate function of the oracles."""
    n = len(problem[0])
    return ising_hamiltonian(*problem, SCHEDULE), [single(Z, i, n) for i in range(n)], ohmic(eta, 8 * np.pi, 2.6)


@pytest.mark.parametrize("action", ACTIONS)
def test_both_solvers_meet_the_rate_equation_at_zero_delay(action):
    exact = qa.master_equation(QUBIT, ANNEAL, bath(), feedback=qa.Feedback(action))
    assert exact.success == pytest.approx(AT_ONCE[action], abs=1e-5)
    run = qa.trajectories(QUBIT, ANNEAL, bath(), feedback=qa.Feedback(action), count=3000, seed=1)
    assert run.success == pytest.approx(AT_ONCE[action], abs=4 * run.success_error + 1e-6)


@pytest.mark.parametrize("case", DELAYED, ids=str)
def test_delayed_references(case):
    (eta, action, pending, late), (expected, samples) = case, DELAYED[case]
    feedback, count = qa.Feedback(action, pending=pending, late=late), 4000 if eta == 1e-4 else 10_000
    curve = qa.delay_scan(QUBIT, ANNEAL, bath(eta), DELAYS, feedback=feedback, count=count, seed=1)
    variance = np.multiply(expected, 1 - np.array(expected)) * (1 / count + 1 / samples)
    assert (abs(curve.success - expected) < 4 * np.sqrt(variance)).all()


@pytest.mark.parametrize(
    ("problem", "action"), [(PAIR, "damp"), (TWINS, "reset"), (TRIANGLE, "damp"), (TRIANGLE, "energy_x")]
)
def test_master_equation_against_brute_force(problem, action):
    hamiltonian, couplings, rate = brute(problem, 0.01)
    expected = feedback_oracle.master_equation(hamiltonian, 2, couplings, rate, action, 0.7)
    feedback = qa.Feedback(action, efficiency=0.7)
    for tol, allowed in ((1e-4, 1e-4), (1e-5, 5e-5)):
        run = qa.master_equation(qa.ising(*problem, SCHEDULE), qa.forward(2), bath(0.01), feedback=feedback, tol=tol)
        assert abs(run.state - expected).max() < allowed


def test_a_pulse_on_the_qubit_that_jumped_against_brute_force():
    """The secular step leaves out coherences of the order of the jump rate over the gap."""
    hamiltonian, couplings, rate = brute(TWINS, 0.002)
    expected = feedback_oracle.master_equation(hamiltonian, 20, couplings, rate, "x", 1).diagonal().real
    model = qa.ising(*TWINS, SCHEDULE)
    run = qa.master_equation(model, qa.forward(20), bath(0.002), feedback=qa.Feedback("x"))
    assert abs(run.probabilities - expected).max() < 1e-3
    assert abs(qa.master_equation(model, qa.forward(20), bath(0.002)).probabilities - expected).max() > 0.03


@pytest.mark.parametrize("problem", [CHAIN, TRIANGLE], ids=["chain", "triangle"])
@pytest.mark.parametrize("action", ACTIONS)
def test_trajectories_of_several_qubits_agree_with_the_master_equation(problem, action):
    setting = qa.ising(*problem, SCHEDULE), qa.forward(2 * qa.us), bath()
    options = {"feedback": qa.Feedback(action, efficiency=0.7), "times": [500, 1200, 2000]}
    exact = qa.master_equation(*setting, **options)
    run = qa.trajectories(*setting, **options, count=4000, seed=2)
    assert abs(run.success - exact.success) < 4 * run.success_error
    spread = np.sqrt(exact.populations * (1 - exact.populations) / 4000)
    assert (abs(run.populations - exact.populations) < 4.5 * spread + 1 / 4000).all()


@pytest.mark.parametrize("action", ["energy_x", "x"])
@pytest.mark.parametrize("first", range(3))
def test_corrections_inside_one_long_step_have_their_exact_phases(action, first):
    noise, (hamiltonian, couplings, rate) = bath(2e-4, lamb_shift=True), brute(PAIR, 2e-4)
    feedback, hold = qa.Feedback(action, delay=33.3), qa.hold(3000, 0.4)
    run = qa.trajectories(
        qa.ising(*PAIR, SCHEDULE), hold, noise, feedback=feedback, count=1, seed=3, first=first, times=[3000]
    )
    psi = feedback_oracle.replay(run, hamiltonian, couplings, rate, action, noise.shift)
    assert abs(run.state - np.outer(psi, psi.conj())).max() < 1e-7


@pytest.mark.parametrize("action", ["energy_x", "x"])
def test_single_trajectories_of_an_anneal_against_their_records(action):
    problem, superposed = ([-1], {}), 0
    for first in range(6):
        feedback = qa.Feedback(action, delay=30, late="flush")
        run = qa.trajectories(QUBIT, qa.forward(100), bath(0.003), feedback=feedback, count=1, seed=4, first=first)
        psi = feedback_oracle.replay(run, *brute(problem, 0.003), action)
        assert abs(run.state - np.outer(psi, psi.conj())).max() < 0.02
        superposed += abs(run.state[0, 1]) > 0.1
    assert superposed


@pytest.mark.parametrize("action", ["reset", "x"])
def test_delayed_feedback_on_two_qubits_against_short_steps(action):
    hamiltonian, couplings, rate = brute(PAIR, 0.005)
    expected = abs(feedback_oracle.delayed(hamiltonian, 20, couplings, rate, action, 6, 6000, steps=500)) ** 2
    feedback = qa.Feedback(action, delay=6)
    run = qa.trajectories(
        qa.ising(*PAIR, SCHEDULE), qa.forward(20), bath(0.005), feedback=feedback, count=24_000, seed=5
    )
    assert (abs(run.probabilities - expected.mean(axis=0)) < 4 * expected.std(axis=0) * np.sqrt(1.25 / 6000)).all()


@pytest.mark.parametrize("action", ["reset", "x"])
def test_zero_efficiency_is_no_feedback(action):
    setting, blind = (qa.ising(*TWINS, SCHEDULE), qa.forward(1000), bath()), qa.Feedback(action, efficiency=0)
    assert qa.master_equation(*setting, feedback=blind).data.identical(qa.master_equation(*setting).data)
    run = qa.trajectories(*setting, feedback=replace(blind, delay=100), count=200, seed=6)
    assert run.table("detection").empty
    assert run.data.drop_dims("detection").identical(qa.trajectories(*setting, count=200, seed=6).data)
    dim = qa.master_equation(*setting, feedback=replace(blind, efficiency=1e-9))
    assert abs(dim.state - qa.master_equation(*setting).state).max() < 1e-7


def test_efficiency_lowers_the_rate_of_excitation():
    run = qa.master_equation(QUBIT, qa.hold(1e6), bath(), feedback=qa.Feedback(efficiency=0.6))
    assert run.success == pytest.approx(1 / (1 + 0.4 * np.exp(-3.14 / 2.6)), abs=1e-9)
    run = qa.trajectories(QUBIT, ANNEAL, bath(), feedback=qa.Feedback(delay=1e3, efficiency=0.6), count=500, seed=7)
    excitations = len(run.jumps.query("target > source"))
    assert len(run.table("detection")) / excitations == pytest.approx(0.6, abs=2 / np.sqrt(excitations))


@given(st.floats(0, 1.2e5), st.sampled_from(["queue", "first"]), st.sampled_from(["drop", "flush"]))
def test_the_records_follow_the_rules(delay, pending, late):
    run = qa.trajectories(QUBIT, ANNEAL, bath(), feedback=qa.Feedback("damp", delay, pending, late), count=3, seed=8)
    detections, excitations = run.table("detection"), run.jumps.query("target > source").reset_index(drop=True)
    assert detections.drop(columns="feedback_time").equals(excitations)
    for _, own in detections.groupby("trajectory"):
        expected, busy_until = [], 0
        for time in own.time:
            answered = pending == "queue" or time >= busy_until
            busy_until = time + delay if answered else busy_until
            at = time + delay if time + delay < 1e5 else {"drop": np.nan, "flush": 1e5}[late]
            expected.append(at if answered else np.nan)
        np.testing.assert_array_equal(own.feedback_time, expected)


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("x", {"action": X}),
        ("z", {"action": qa.pauli("Z")}),
        ("reset", {"action": [[[1, 0], [0, 0]], [[0, 1j], [0, 0]]], "basis": "energy"}),
    ],
)
def test_own_operators_give_the_named_actions(name, own):
    setting = qa.ising(*PAIR, SCHEDULE), qa.forward(1000), bath(1e-3)
    states = [
        qa.trajectories(*setting, feedback=qa.Feedback(**action, delay=200), count=100, seed=9).state
        for action in (own, {"action": name})
    ]
    assert abs(states[0] - states[1]).max() < 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_any_channel_in_a_complex_model_agrees_between_the_solvers(seed):
    kraus = unitary_group.rvs(12, random_state=seed)[:, :4].reshape(3, 4, 4)
    driver, problem = -np.kron(X, np.eye(2)) - 0.7 * np.kron(np.eye(2), Y), np.diag([-1, 0.3, 0.5, 1.4])
    model = qa.hamiltonian([(driver, lambda s: 1 - s), (problem, lambda s: s)])
    setting = model, qa.forward(3000), bath(coupling=[np.kron(Z, Z), np.kron(Z, X)])
    on_pair = unitary_group.rvs(4, random_state=seed)[:, :2].reshape(2, 2, 2)
    for feedback in (qa.Feedback(kraus), qa.Feedback(on_pair, basis="energy")):
        exact = qa.master_equation(*setting, feedback=feedback)
        run = qa.trajectories(*setting, feedback=feedback, count=3000, seed=seed)
        assert exact.populations.sum("level").values == pytest.approx(1, abs=1e-9)
        assert (abs(run.populations - exact.populations) < 4 * run.populations_error)[-1].all()


def test_late_corrections_follow_a_last_pulse():
    """With one excitation and no decay, "x" at the very end undoes nothing but the pulse."""
    protocol, noise = qa.hold(100, 1).with_pulses([(100, "X")]), qa.Bath(lambda w: 1.0 * (w < 0), coupling=[X])
    for late, success in (("drop", 1), ("flush", 0)):
        run = qa.trajectories(QUBIT, protocol, noise, feedback=qa.Feedback("x", 500, late=late), count=20, seed=1)
        assert run.success == pytest.approx(success, abs=1e-12)


def test_perfect_reset_needs_only_the_lowest_levels_to_hold_the_ground_state():
    model = qa.ising([-0.5] * 4, {(0, 1): -1, (1, 2): -0.9, (2, 3): -0.8}, qa.schedules.advantage())
    setting, feedback = (model, qa.forward(1000), qa.Ohmic()), qa.Feedback(efficiency=0.5)
    few, every = (qa.master_equation(*setting, feedback=feedback, levels=levels) for levels in (11, 16))
    assert few.success == pytest.approx(every.success, abs=1e-4)


def test_parts_threads_and_files_keep_the_detections(tmp_path):
    def run(**options):
        return qa.trajectories(QUBIT, ANNEAL, bath(), feedback=qa.Feedback([X], 9e3), seed=10, **options)

    whole, parts = run(count=300, threads=1), qa.merge([run(count=70), run(count=230, first=70, threads=2)])
    assert parts.table("detection").equals(whole.table("detection"))
    assert run(count=300, keep_jumps=False).success == whole.success
    whole.save(tmp_path / "run.nc")
    loaded = qa.load(tmp_path / "run.nc")
    assert loaded.table("detection").equals(whole.table("detection"))
    assert repr(loaded.inputs["feedback"]) == repr(whole.inputs["feedback"])


def test_a_scan_finds_the_optimum_of_one_reading_only():
    def scan(**reading):
        return qa.delay_scan(
            QUBIT, ANNEAL, bath(), np.arange(9, 91, 9) * qa.us, feedback=qa.Feedback(**reading), seed=11
        )

    curve = scan(pending="first", late="flush")
    assert curve.optima.values.tolist() == [63e3]
    assert float(curve.no_feedback) == pytest.approx(0.780008484, abs=1e-5)
    assert scan().optima.size == 0
    run = qa.trajectories(QUBIT, ANNEAL, bath(), feedback=qa.Feedback("reset", 63e3, "first", "flush"), seed=11)
    point = curve.sel(delay=63e3)
    assert (float(point.success), float(point.success_error)) == pytest.approx((run.success, run.success_error))


def test_noise_makes_no_optimum():
    curve = qa.delay_scan(
        QUBIT, ANNEAL, bath(1e-5), np.linspace(3e4, 3.1e4, 60), feedback=qa.Feedback("energy_x"), count=200, seed=12
    )
    assert np.ptp(curve.success.values) > 0.05
    assert curve.optima.size == 0


SEVEN = qa.ising([-1] * 7, {}, SCHEDULE)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (QUBIT, {"feedback": "reset"}, "feedback must be a Feedback"),
        (QUBIT, {"feedback": qa.Feedback(np.eye(4))}, "2 by 2"),
        (QUBIT, {"feedback": qa.Feedback(delay=1), "levels": 1}, "levels=2"),
        (SEVEN, {"feedback": qa.Feedback("x")}, "levels=128"),
        (qa.pspin(4, 2, SCHEDULE, symmetric=True), {"feedback": qa.Feedback()}, "symmetric=False"),
    ],
)
def test_refusals(model, options, words):
    with pytest.raises(qa.InputError, match=words):
        qa.trajectories(model, ANNEAL, bath(), **options)


def test_a_collective_bath_does_not_tell_which_qubit_to_pulse():
    with pytest.raises(qa.InputError, match="bath of its own"):
        qa.master_equation(qa.ising(*PAIR, SCHEDULE), ANNEAL, bath(coupling="collective"), feedback=qa.Feedback("x"))


def test_the_master_equation_points_to_trajectories():
    with pytest.raises(qa.InputError, match=r"delay=5 ns; use qa\.trajectories"):
        qa.master_equation(QUBIT, ANNEAL, bath(), feedback=qa.Feedback(delay=5))


@pytest.mark.parametrize("delays", [[], [-1, 2], [2, 1], [1, np.nan], "soon", 5])
def test_a_scan_refuses_bad_delays(delays):
    with pytest.raises(qa.InputError, match="delays"):
        qa.delay_scan(QUBIT, ANNEAL, bath(), delays)
