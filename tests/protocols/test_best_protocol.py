"""The search, against dense grids and closed forms."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pytest

import qalab as qa
import qalab_widgets as qw

PAIR, BATH = qa.ising([-0.3, 0.28], {(0, 1): -1}, qa.schedules.advantage()), qa.Ohmic()
QUBIT, WARM = qa.ising([0.1], {}, qa.schedules.advantage()), qa.Ohmic(1e-3)
CROSSING = qa.hamiltonian([("Z", lambda s: 5 * (1 - 2 * s)), ("X", 0.25)])  # the gap is 0.5 at s = 0.5
QUICK = {"effort": 0.2, "seed": 0, "progress": False}


def solved(model, protocol, bath, **options):
    return qa.master_equation(model, protocol, bath, equation="auto", times=[protocol.duration], **options)


@cache
def found():
    return qa.best_protocol(PAIR, BATH, 2000, max_slope=0.01, **QUICK)


def test_the_gadget_reaches_its_target():
    gadget = qa.ising([-1, 0.95, 0.95, -1], {(0, 1): -1, (1, 2): -1, (2, 3): -1}, qa.schedules.advantage())
    best = qa.best_protocol(gadget, BATH, 2 * qa.us, **QUICK)
    assert best.success > 0.88 and best.plain_success == pytest.approx(0.574, abs=1e-3)
    assert best.sensitivity["s"] > 0.3, "a pause at so narrow a gap is fragile"


def test_a_pause_is_as_good_as_a_dense_grid():
    grid = product(np.linspace(0.3, 0.8, 26), [100, 200, 500], [0, 0.3, 1])
    protocols = (qa.forward(ramp, pause_at=s, pause=share * (1000 - ramp)) for s, ramp, share in grid)
    dense = max(solved(QUBIT, each, WARM, tol=1e-3).success for each in protocols)
    best = qa.best_protocol(QUBIT, WARM, 1000, shape="pause", max_slope=0.01, seed=0)
    assert best.success > dense - 1e-3 and dense > best.plain_success + 0.01
    slopes = np.diff(best.protocol.points[:, 1]) / np.diff(best.protocol.points[:, 0])
    assert slopes[0] == pytest.approx(slopes[-1]) and set(slopes[1:-1]) <= {0}


def test_a_turn_is_as_good_as_a_dense_grid():
    grid = product(np.linspace(0.3, 0.8, 26), [200, 400, 700], [0, 1])
    protocols = (qa.reverse(tau, s, share * (1000 - 2 * tau * (1 - s))) for s, tau, share in grid)
    dense = max(solved(QUBIT, each, WARM, initial="0", tol=1e-3).success for each in protocols)
    best = qa.best_protocol(QUBIT, WARM, 1000, shape="reverse", initial="0", max_slope=1 / 200, seed=0)
    assert best.success > dense - 1e-3 > 0.5 and best.anneal_schedule[0] == [0, 1]


@pytest.mark.parametrize("duration", [3, 8, 30])
def test_two_levels_do_as_well_as_the_local_adiabatic_schedule_and_no_better_than_the_speed_limit(duration):
    fraction = np.linspace(0, 1, 201)
    path = 0.5 + np.tan((2 * fraction - 1) * np.arctan(20)) / 40  # ds/dt goes as the gap squared
    local = qa.schrodinger(CROSSING, qa.Protocol(np.transpose([duration * fraction, path.clip(0, 1)])))
    best = qa.best_protocol(CROSSING, None, duration, seed=0)
    # Only X turns the state's polar angle, at the rate of the gap. Both ends are tilted towards the equator.
    limit = np.sin(min(0.5 * duration + 2 * np.arctan(0.05), np.pi) / 2) ** 2
    assert local.success - 2e-4 < best.success < limit + 2e-4 and best.success > 0.9 * limit
    assert best.run.equation is None and "temperature" not in best.sensitivity


def test_its_figures_are_those_of_fresh_solves():
    best = found()
    assert best.success == pytest.approx(solved(PAIR, best.protocol, BATH, tol=1e-6).success, abs=1e-4)
    assert best.plain_success == pytest.approx(solved(PAIR, qa.forward(2000), BATH).success, abs=2e-4)
    assert best.run.inputs["equation"] == "auto" and best.run.inputs["tol"] == 1e-4 and not best.stopped

    warmer = solved(PAIR, best.protocol, qa.Ohmic(temperature=13.2 * qa.mK)).success
    assert best.sensitivity["temperature"] == pytest.approx(best.success - warmer, abs=3e-4)
    inner = np.zeros_like(best.protocol.points)
    inner[1:-1, 1] = 0.005
    off = [solved(PAIR, qa.Protocol((best.protocol.points + k * inner).clip(0, [2000, 1])), BATH) for k in (-1, 0, 1)]
    assert best.sensitivity["s"] == pytest.approx(best.success - min(run.success for run in off), abs=3e-4)

    sent = qa.from_dwave(PAIR.problem, PAIR.schedule, anneal_schedule=best.anneal_schedule)
    assert sent.protocol.points == pytest.approx(best.protocol.points)
    assert f"{best.success:.4f}" in repr(best) and repr(pickle.loads(pickle.dumps(best))) == repr(best)


def test_a_seed_repeats_it_stage_by_stage_and_it_plots():
    *drafts, last = qw.improve(PAIR, BATH, 2000, max_slope=0.01, **QUICK)
    assert last.anneal_schedule == found().anneal_schedule
    assert (np.diff([each.success for each in drafts]) >= 0).all() and drafts[0].success < drafts[-1].success
    path, gap, rate, trials = (panel.series[0] for panel in qw.plot(last).panels)
    assert path.y == pytest.approx(last.protocol.points[:, 1]) and len(trials.y) == len(last.history)
    assert (gap.x.min(), gap.y[gap.x.argmin()]) == pytest.approx(qa.minimum_gap(PAIR))
    assert rate.x / qa.us == pytest.approx(qa.transition_rate(PAIR, BATH, s=rate.y).values)


def test_more_time_is_no_worse():
    shorter, longer = (qa.best_protocol(PAIR, BATH, time, max_slope=0.01, **QUICK) for time in (100, 1e5))
    assert shorter.success - 1e-3 < found().success < longer.success + 1e-3


def test_the_time_to_solution_is_as_good_as_a_scan_of_durations():
    durations = np.geomspace(1, 2000, 60)
    scan = qa.time_to_solution([qa.schrodinger(CROSSING, qa.forward(t)).success for t in durations], durations + 50)
    best = qa.best_protocol(CROSSING, None, 2000, points=2, objective="time_to_solution", overhead=50, seed=0)
    assert best.value == pytest.approx(qa.time_to_solution(best.success, best.protocol.duration + 50))
    assert best.value < scan.min() * 1.005 < best.plain_value


def test_the_energy_is_the_problems_own_or_else_that_of_the_last_hamiltonian():
    best = qa.best_protocol(PAIR, None, 30, objective="energy", shape="quench", **QUICK)
    mean = sum(best.run.probability(bits) * PAIR.problem.energy(bits) for bits in ("00", "01", "10", "11"))
    assert best.value == pytest.approx(mean) and best.value < best.plain_value
    best = qa.best_protocol(CROSSING, None, 10, objective="energy", **QUICK)
    assert best.value == pytest.approx(-np.hypot(5, 0.25), abs=0.02)


def test_your_own_objective_is_followed_even_against_the_success():
    def half_and_half(run):
        return -((run.success - 0.5) ** 2)

    best = qa.best_protocol(CROSSING, None, 40, objective=half_and_half, shape="pause", seed=0, effort=0.5)
    assert best.success == pytest.approx(0.5, abs=0.01) and best.objective == "half_and_half"
    wrong = qa.best_protocol(CROSSING, None, 200, objective=lambda run: run.probability("1"), **QUICK)
    assert wrong.value > 0.98 > 0.1 > wrong.plain_value


def test_an_error_in_s_can_be_withstood():
    def mean(best):
        moved = [best.protocol.points + np.outer([0, 1, 1, 0], [0, shift]) for shift in np.linspace(-0.03, 0.03, 8)]
        return np.mean([qa.schrodinger(CROSSING, qa.Protocol(points)).success for points in moved])

    sharp, sturdy = (qa.best_protocol(CROSSING, None, 20, shape="quench", s_error=e, seed=0) for e in (0, 0.03))
    assert mean(sturdy) > mean(sharp) + 0.02


@pytest.mark.parametrize("stop", [KeyboardInterrupt, StopIteration])
def test_a_stopped_search_keeps_the_best_so_far(stop):
    def until(limit):
        def progress(fraction):
            if fraction >= limit:
                raise stop

        return qa.best_protocol(CROSSING, None, 10, seed=0, effort=0.3, progress=progress)

    early, late = until(0.05), until(0.9)
    assert early.stopped and late.stopped and "stopped" in repr(late)
    assert early.success == early.plain_success < 0.9 < late.success and late.sensitivity["s"] > 0
    with pytest.raises(stop):
        until(0)


def test_the_polaron_equation_is_searched_too():
    model, bath = qa.ising([0.4], {}, qa.schedules.linear(0.3, 4)), qa.Hybrid(1e-3, width=2.0)
    best = qa.best_protocol(model, bath, 2000, equation="polaron", shape="quench", **QUICK)
    assert best.run.equation == "polaron" and best.success > best.plain_success + 0.01


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"model": "x"}, "model"),
        ({"bath": 3}, "bath"),
        ({"duration": -1}, "duration"),
        ({"shape": "zigzag"}, "shape"),
        ({"shape": "reverse"}, "initial"),
        ({"initial": "0"}, "initial"),
        ({"shape": "pause", "points": 3}, "at least 4"),
        ({"points": 1}, "points"),
        ({"max_slope": 1e-3}, "takes 1000 ns"),
        ({"time_step": 200}, "shortest anneal"),
        ({"min_duration": 101}, "shortest anneal"),
        ({"objective": "speed"}, "objective"),
        ({"objective": lambda run: "good"}, "what objective returns"),
        ({"overhead": 5}, "time_to_solution"),
        ({"equation": "best"}, "equation"),
        ({"seed": -1}, "seed"),
        ({"effort": 0}, "effort"),
        ({"slope": 1}, "no option 'slope'"),
    ],
)
def test_refusals(wrong, words):
    with pytest.raises(qa.InputError, match=words):
        qa.best_protocol(**{"model": PAIR, "bath": BATH, "duration": 100} | wrong)
