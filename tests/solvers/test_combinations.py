"""Features that combine. Each is held to a run that must give the same."""

from functools import partial

import numpy as np
import oracle
import pytest
from anneals import CUTOFF, THREE, bath, linear
from scipy.linalg import expm

import qalab as qa

PAIR = linear(([0.3, -0.5], {(0, 1): -1}), 2)
QUBIT = linear(([1], {}), 2)
NOISE, SILENT = qa.Fluctuators([0.3], [0.2], "X"), qa.Fluctuators([0], [0.2])
HALVES = [bath(0.004), bath(0.006)]


def agree(sampled, exact, name="probabilities"):
    """Within four standard errors. A probability's own spread is at most that of a coin."""
    wanted = exact.data[name].values
    error = np.sqrt(np.clip(wanted * (1 - wanted), 0, None) / sampled.data.attrs["count"])
    error = np.hypot(error, exact.data[name + "_error"].values) if name + "_error" in exact.data else error
    assert (abs(sampled.data[name].values - wanted) <= 4 * error + 2e-4).all()


def test_baths_at_different_temperatures_add_their_dissipators():
    operators, protocol = [oracle.single(oracle.Z, 0, 2), oracle.single(oracle.X, 1, 2)], qa.hold(15, 0.6)
    baths = [bath(0.01, 0.5, coupling=operators[0]), bath(0.004, 4, coupling=operators[1])]
    energies, levels = np.linalg.eigh(PAIR.hamiltonian(0.6).toarray())
    rates = sum(
        oracle.ohmic(each.eta, CUTOFF, each.temperature)(energies - energies[:, None]) * (levels.T @ A @ levels) ** 2
        for each, A in zip(baths, operators)
    )
    expected = expm(15 * (rates - np.diag(rates.sum(axis=0))))[:, 0]
    assert qa.master_equation(PAIR, protocol, baths).populations[-1].values == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "solve",
    [
        partial(qa.master_equation, PAIR, qa.forward(20)),
        partial(qa.master_equation, QUBIT, qa.forward(20), feedback=qa.Feedback("x")),
        partial(qa.master_equation, qa.pspin(4, 2, qa.schedules.linear(2, 2), symmetric=True), qa.forward(20)),
        lambda baths: qa.liouville(QUBIT, qa.forward(20), NOISE, bath=baths, tol=1e-6),
    ],
)
@pytest.mark.parametrize("lamb_shift", [False, True])
def test_two_baths_are_one_of_their_summed_strength(solve, lamb_shift):
    one, two = solve(bath(0.01, lamb_shift=lamb_shift)), solve([bath(e, lamb_shift=lamb_shift) for e in (0.004, 0.006)])
    assert two.state == pytest.approx(one.state, abs=1e-6)


def test_a_list_of_baths_truncates_samples_saves_and_gives_rates_as_their_sum_does(tmp_path):
    model, protocol, whole = linear(THREE), qa.forward(50), bath(0.01)
    one, two = (qa.master_equation(model, protocol, each, levels=4, tol=0.1) for each in (whole, HALVES))
    assert two.leakage == pytest.approx(one.leakage, rel=1e-6) and one.leakage > 1e-4
    exact = qa.master_equation(PAIR, protocol, whole)
    agree(qa.trajectories(PAIR, protocol, HALVES, count=2000, seed=1), exact)
    agree(qa.telegraph(PAIR, protocol, SILENT, 2000, 1, bath=tuple(HALVES)), exact)
    for measure in (partial(qa.transition_rate, PAIR), partial(qa.time_step_bound, PAIR, protocol)):
        assert measure(HALVES).values == pytest.approx(measure(whole).values)
    assert qa.gibbs_limit(PAIR, HALVES) == qa.gibbs_limit(PAIR, whole)
    scans = [qa.delay_scan(QUBIT, protocol, each, [0, 5], count=2000, seed=1) for each in (whole, HALVES)]
    assert (abs(scans[0].success - scans[1].success) < 6 * scans[0].success_error).all()
    two.save(tmp_path / "run.nc")
    assert qa.master_equation(**qa.load(tmp_path / "run.nc").inputs).success == pytest.approx(two.success, abs=1e-12)


@pytest.mark.parametrize("protocol", [qa.forward(10), qa.hold(10, 0.5).with_pulses([(4, "X")])])
@pytest.mark.parametrize("feedback", [None, qa.Feedback(), qa.Feedback("x", efficiency=0.5)])
def test_liouville_without_noise_is_the_master_equation(protocol, feedback):
    options = {"bath": bath(0.02, lamb_shift=True), "feedback": feedback, "tol": 1e-7}
    expected = qa.master_equation(PAIR, protocol, **options).state
    assert qa.liouville(PAIR, protocol, SILENT, **options).state == pytest.approx(expected, abs=1e-6)


def test_dephasing_by_a_bath_and_by_fluctuators_multiplies():
    noise, thermal, times = qa.Fluctuators([0.4, 0.2], [0.1, 1]), bath(0.002), np.linspace(0, 10, 6)
    options = {"initial": [0.5**0.5] * 2, "times": times, "observables": {"X": "X"}}
    run = qa.liouville(qa.hamiltonian([("Z", 0.7)]), qa.hold(10), noise, bath=thermal, **options)
    expected = qa.free_decay(noise, times).real * np.cos(1.4 * times) * np.exp(-2 * thermal.rate(0) * times)
    assert run.expectations.values[:, 0] == pytest.approx(expected.values, abs=1e-8)


@pytest.mark.parametrize("feedback", [None, qa.Feedback(), qa.Feedback("x")])
def test_telegraph_with_a_bath_samples_liouville(feedback):
    options = {"bath": bath(0.01), "feedback": feedback, "times": [7, 20]}
    exact = qa.liouville(PAIR, qa.forward(20), NOISE, tol=1e-5, **options)
    agree(qa.telegraph(PAIR, qa.forward(20), NOISE, 4000, 1, tol=1e-3, **options), exact, "populations")


@pytest.mark.parametrize("protocol", [qa.forward(30), qa.hold(30, 0.7).with_pulses([(10, "X"), (30, "X")])])
@pytest.mark.parametrize(
    "feedback", [qa.Feedback(delay=4), qa.Feedback("x", 2), qa.Feedback("reset", 40, late="flush")]
)
def test_telegraph_without_noise_gives_the_delayed_feedback_of_trajectories(protocol, feedback):
    options = {"bath": bath(0.01), "feedback": feedback, "count": 6000, "times": [15, 30]}
    expected = qa.trajectories(QUBIT, protocol, seed=1, **options)
    agree(qa.telegraph(QUBIT, protocol, SILENT, seed=2, **options), expected, "populations")
    plain = qa.master_equation(QUBIT, protocol, options["bath"])
    assert abs(expected.success - plain.success) > 6 * expected.success_error


@pytest.mark.parametrize("measure", [False, True])
def test_every_solver_iterates_to_the_same_rounds(measure):
    protocol, thermal = qa.reverse(10, 0.5), bath(0.003)
    rounds = partial(qa.iterate, rounds=3, measure=measure, initial="10", bath=thermal)
    exact = rounds(qa.master_equation, PAIR, protocol, tol=1e-6)
    for run, same in zip(rounds(qa.liouville, PAIR, protocol, SILENT, tol=1e-6), exact):
        assert run.probabilities.values == pytest.approx(same.probabilities.values, abs=1e-5)
    noisy = rounds(qa.liouville, PAIR, protocol, NOISE, tol=1e-5)
    sampled = rounds(qa.trajectories, PAIR, protocol, count=3000, seed=1)
    sampled += rounds(qa.telegraph, PAIR, protocol, NOISE, 3000, 1, tol=1e-3)
    for run, same in zip(sampled, exact + noisy):
        assert abs(run.success - same.success) < 4 * run.success_error
    assert len({(run.inputs["seed"], run.inputs["first"]) for run in sampled[3:]}) == 3


def test_the_errors_of_later_rounds_cover_what_earlier_rounds_add():
    def last(seed):
        options = {"rounds": 6, "measure": True, "initial": [0.5**0.5] * 2, "count": 50, "seed": seed, "times": [40]}
        return qa.iterate(qa.trajectories, QUBIT, qa.hold(40, 1), bath(0.01), **options)[-1]

    runs = [last(seed) for seed in range(60)]  # the bath only dephases, so no round forgets the last
    assert np.std([run.success for run in runs]) == pytest.approx(np.mean([r.success_error for r in runs]), rel=0.35)


@pytest.mark.parametrize("moves", ["uniform", "transverse"])
@pytest.mark.parametrize("shared_flux", [False, True])
def test_rotors_with_offsets_reach_the_gibbs_state_of_their_own_scales(moves, shared_flux):
    schedule, h, offsets = qa.Schedule([0, 1], [6, 0], [0, 6], C=[0, 1]), [0.4, -0.7, 0.2], np.array([0.3, -0.2, 0.3])
    model = qa.ising(h, {(1, 2): 0.5, (0, 1): -1, (0, 2): 0.6}, schedule, offsets=offsets, shared_flux=shared_flux)
    run = qa.svmc(model, qa.hold(400, 0.5), 1.0, count=8000, seed=1, moves=moves)
    angles = np.array(np.meshgrid(*[(np.arange(60) + 0.5) * np.pi / 60] * 3, indexing="ij")).reshape(3, -1)
    a, root = 3 * (0.5 - offsets), np.sqrt(3 * (0.5 + offsets))
    z = root[:, None] * np.cos(angles)
    fields = np.multiply(h, np.sqrt(1.5) if shared_flux else root)
    weights = np.exp(a @ np.sin(angles) - fields @ z + z[0] * z[1] - 0.5 * z[1] * z[2] - 0.6 * z[0] * z[2])
    expected = np.bincount([4, 2, 1] @ (angles > np.pi / 2), weights) / weights.sum()
    found = np.array([run.probability(f"{state:03b}") for state in range(8)])
    assert (abs(found - expected) < 4 * np.sqrt(expected / 8000)).all()


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: qa.telegraph(QUBIT, qa.forward(1), NOISE, feedback=qa.Feedback()), "needs bath="),
        (lambda: qa.liouville(QUBIT, qa.forward(1), NOISE, bath=HALVES, feedback=qa.Feedback(delay=1)), "no master eq"),
        (lambda: qa.master_equation(QUBIT, qa.forward(1), []), "bath must be"),
        (lambda: qa.trajectories(QUBIT, qa.forward(1), [bath(), NOISE]), "bath must be"),
        (lambda: qa.gibbs_limit(QUBIT, [bath(), bath(temperature=1)]), "no common equilibrium"),
    ],
)
def test_what_cannot_combine_is_refused_with_the_reason(call, reason):
    with pytest.raises(qa.InputError, match=reason):
        call()
