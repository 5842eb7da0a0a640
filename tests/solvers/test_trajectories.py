import signal
import threading

import numpy as np
import pytest
from anneals import THREE, bath, linear
from scipy import stats

import qalab as qa

ANNEAL = (linear(THREE), qa.forward(2000), bath(3e-4))


def test_a_seed_repeats_exactly_on_any_number_of_threads():
    one, three = (qa.trajectories(*ANNEAL, count=700, seed=5, threads=n, paths=3) for n in (1, 3))
    assert one.data.identical(three.data)
    assert qa.trajectories(*ANNEAL, count=700, seed=6).success != one.success


def test_a_fresh_seed_is_drawn_and_reported():
    first, second = (qa.trajectories(*ANNEAL, count=20) for _ in range(2))
    assert not first.jumps.equals(second.jumps)
    assert qa.trajectories(**first.inputs).jumps.equals(first.jumps)


def test_means_follow_the_master_equation_within_their_errors():
    watched = {"ZZ": "ZZI", "driver": lambda s: s * qa.pauli("XII")}
    exact = qa.master_equation(*ANNEAL, observables=watched)
    count = 40_000
    run = qa.trajectories(*ANNEAL, count=count, seed=1, observables=watched, keep_jumps=False)
    # A level that few trajectories reach has a poor estimate of its own error. Hoeffding's bound needs none, and
    # a right solver passes it everywhere for 999 seeds in 1000.
    found, wanted = (each.populations.values.clip(1e-12, 1 - 1e-12) for each in (run, exact))
    assert count * stats.entropy([found, 1 - found], [wanted, 1 - wanted]).max() < np.log(2000 * found.size)
    assert (abs(run.expectations - exact.expectations) < 4.5 * run.expectations_error + 8 / count).all()
    assert run.populations.sizes == exact.populations.sizes


def test_standard_error_and_bootstrap_match_the_scatter_between_runs():
    runs = [qa.trajectories(*ANNEAL, count=200, seed=seed, keep_jumps=False) for seed in range(40)]
    assert np.std([run.success for run in runs], ddof=1) == pytest.approx(runs[0].success_error, rel=0.35)
    low, high = runs[0].interval(confidence=0.95).values
    assert low < runs[0].success < high
    assert high - low == pytest.approx(2 * 1.96 * runs[0].success_error, rel=0.15)


def test_paths_average_to_the_populations():
    run = qa.trajectories(*ANNEAL, count=150, seed=1, paths=150)
    assert abs(run.paths.mean("path") - run.populations).max() < 1e-12
    assert run.interval("populations", resamples=50).dims == ("bound", "time", "level")


def test_waiting_times_are_exponential_inside_one_long_step():
    cold = bath(temperature=0)
    run = qa.trajectories(
        qa.hamiltonian([("X", 1.0)]), qa.hold(5000), cold, initial=[0.5**0.5] * 2, times=[5000], count=2000, seed=1
    )
    jumps = run.jumps
    assert jumps.trajectory.tolist() == list(range(2000))
    assert set(zip(jumps.source, jumps.target, jumps.channel)) == {(1, 0, 0)}
    assert stats.kstest(jumps.time, "expon", (0, 1 / cold.rate(2.0))).pvalue > 1e-3


def test_net_jumps_account_for_the_change_of_population():
    run = qa.trajectories(linear(([-1], {}), 4), qa.forward(1e5), bath(1e-4), count=500, seed=1)
    assert float(qa.net_jumps(run).sum()) == pytest.approx(500 * (run.success - 1), abs=0.1)


def test_channels_name_the_operator_that_acted():
    model = qa.hamiltonian([("XI", 1.0), ("IX", 2.0)])
    jumps = qa.trajectories(model, qa.hold(500), bath(), count=50, seed=1).jumps
    assert (jumps.source ^ jumps.target == 1 + jumps.channel).all() and jumps.channel.nunique() == 2


def test_ctrl_c_stops_a_run_that_would_take_hours():
    def press_once_sampling(fraction):
        if fraction >= 0.3 and not pressed:
            pressed.append(threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]))
            pressed[0].start()

    pressed, usual = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            qa.trajectories(ANNEAL[0], qa.hold(1e10, 0.5), bath(), keep_jumps=False, progress=press_once_sampling)
    finally:
        signal.signal(signal.SIGINT, usual)
