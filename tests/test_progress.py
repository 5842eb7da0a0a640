"""What a long run says of its cost, on a clock that the test moves."""

import itertools
import types
import warnings

import numpy as np
import pytest

import qalab as qa
from qalab import progress
from qalab.methods import effort, eigenframes
from qalab.methods.setup import Setup
from qalab.methods.stages import Stages
from qalab_widgets.pace import Pace


@pytest.fixture
def clock(monkeypatch):
    now = types.SimpleNamespace(seconds=0.0, compiling=0.0)
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=lambda: now.seconds))
    monkeypatch.setattr(progress.compiled, "seconds", lambda: now.compiling)
    return now


def test_a_log_gets_a_few_lines_with_the_time_that_is_left(clock, capsys):
    with progress.reporting(True, "work") as report:
        for step in range(1, 3001):
            clock.seconds = step / 10
            report(step / 3000)
    lines = capsys.readouterr().err.split("\n")[:-1]
    assert 3 <= len(lines) <= 12 and lines[1] == "work   3% 00:10, about 04:50 left" and "\r" not in "".join(lines)


def test_compiling_and_a_try_that_was_given_up_do_not_count(clock):
    estimate = progress.Clock()
    clock.seconds, clock.compiling = 70, 60
    assert estimate.left(0.5) == 10 and estimate.left(0.0) is None
    clock.seconds += 20
    assert estimate.left(0.2) == pytest.approx(80)


def test_what_came_before_a_try_that_was_given_up_still_counts(clock):
    estimate = progress.Clock()
    for clock.seconds, fraction in [(60, 0.6), (90, 0.7), (91, 0.6), (111, 0.8)]:
        left = estimate.left(fraction)
    assert left == pytest.approx(20)


def test_an_apps_time_left_counts_the_stages_to_come(clock):
    pace = Pace([1, 2, 4])  # this time each takes three times as long, 21 s in all
    assert pace.left(0) is None
    for fraction, clock.seconds in [(0.5, 1.5), (1, 3), (0.25, 4.5), (1, 9), (0.5, 15), (1, 21)]:
        assert pace.left(fraction) == pytest.approx(21 - clock.seconds)
    assert pace.stages == [3, 6, 12]


def test_an_apps_time_left_counts_no_compiling_and_outlasts_a_point_that_starts_again(clock):
    pace, clock.compiling = Pace(), 60
    for fraction, clock.seconds in [(0.1, 70), (0.6, 120), (0.65, 125), (0.6, 125), (0.61, 126)]:
        assert pace.left(fraction) == pytest.approx(100 * (1 - fraction))
    assert pace.stages == [pytest.approx(61)]


def test_a_log_says_that_a_run_started_again_only_if_it_had_shown_more(clock, capsys):
    with progress.reporting(True, "work") as report:
        for clock.seconds, fraction in [(1, 0.5), (2, 0), (6, 0.4), (7, 0), (17, 0.5)]:
            report(np.float64(fraction))
    assert capsys.readouterr().err.splitlines() == [
        "work  40% 00:06, about 00:06 left",
        "work, started again for accuracy:  50% 00:17, about 00:10 left",
    ]


def test_a_try_that_is_expected_to_fail_tells_little_progress(monkeypatch):
    told, tries, choose = [], [], eigenframes.choose_frames
    monkeypatch.setattr(eigenframes, "choose_frames", lambda *a, **k: tries.append(len(told)) or choose(*a, **k))
    model = qa.ising(np.linspace(0.2, 0.25, 7), {}, qa.schedules.advantage())
    run = qa.master_equation(model, qa.forward(2e4), qa.Ohmic(), equation="secular", tol=1e-3, progress=told.append)
    assert run.levels == 128 and 0 < max(told[: tries[-1]]) < 0.03 and {*map(type, told)} == {float}


@pytest.mark.parametrize("qubits", [7, 11])
def test_progress_rises_to_one_with_no_leap_whether_or_not_a_basis_is_built(clock, qubits):
    told = [0]
    model = qa.ising(np.linspace(0.5, 1, qubits), {}, qa.schedules.advantage())
    qa.schrodinger(model, qa.forward(0.5), progress=told.append)
    assert told == sorted(told) and told[-1] == 1 and np.diff(told).max() < 0.15


def test_hours_of_work_are_announced_once_with_the_cheaper_ways(clock):
    with pytest.warns(RuntimeWarning, match="about 14 hours.*tol=.*polaron.*qa.svmc") as said:  # noqa: SIM117
        with progress.reporting(False, "work") as report:
            for step in range(1, 20):
                clock.seconds = step
                report(step / 50_000)
    assert len(said) == 1


def test_hours_of_work_are_announced_before_a_first_step_of_minutes():
    model = qa.ising(np.linspace(0.01, 0.1, 10), {}, qa.schedules.advantage())
    with warnings.catch_warnings(), pytest.raises(RuntimeWarning, match="about 3 hours.*polaron"):
        warnings.simplefilter("error", RuntimeWarning)
        qa.master_equation(model, qa.forward(20 * qa.us), qa.Ohmic(), equation="tcl2", levels=1024, progress=False)


def test_a_long_step_repeats_the_last_report_twice_a_second_and_only_during_the_run(clock):
    told = []
    with progress.reporting(told.append, "work") as report:
        report(0.25)
        for clock.seconds in np.arange(0, 2, 0.3):
            progress.alive()
    clock.seconds = 9
    progress.alive()
    assert told == [0.25] * 4


@pytest.mark.parametrize(
    ("fields", "duration", "equation"),
    [([1], 100, None), ([1, 0.5], 20 * qa.us, "polaron")],
    ids=["eigenframes", "rejected steps of a rate equation"],
)
def test_a_run_can_be_cancelled_inside_its_first_step(monkeypatch, fields, duration, equation):
    def stop(fraction):
        raise TimeoutError(fraction)

    monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=itertools.count().__next__))
    model = qa.ising(fields, {}, qa.schedules.advantage())
    with pytest.raises(TimeoutError, match=r"^0\.0$"):
        qa.master_equation(model, qa.forward(duration), qa.Ohmic(), equation=equation, progress=stop)


def test_svmc_tells_its_progress_within_a_batch():
    def stop(fraction):
        if fraction:
            raise TimeoutError(fraction)

    model = qa.ising([0.1] * 500, {}, qa.schedules.advantage())
    with pytest.raises(TimeoutError) as stopped:
        qa.svmc(model, qa.forward(500_000), count=64, progress=stop)
    assert 0 < stopped.value.args[0] < 1


@pytest.mark.parametrize("surprise", [0.3, 1, 4])
def test_the_time_left_learns_how_dear_the_crossings_are(clock, surprise):
    model = qa.ising([0.5] * 7, {(i, i + 1): -0.5 for i in range(6)}, qa.schedules.advantage())
    setup = Setup.checked(model, qa.forward(20 * qa.us), None, None, None, 1e-3, None)
    base, crossings = effort._costs(setup, 128)
    moments, told = np.cumsum(base + surprise * crossings), []
    assert 0.2 < setup.timeline.pieces[crossings.argmax()].start.s < 0.5  # where A and B rival each other
    report = effort.by_effort(setup, 128, told.append)
    for done, clock.seconds in enumerate(moments, 1):
        report(done / len(moments))
    assert told == sorted(told) and told[-1] == pytest.approx(1)
    late = (moments > moments[-1] / 2) & (moments < moments[-1])
    ratios = (moments * (1 / np.array(told) - 1))[late] / (moments[-1] - moments[late])
    assert ratios.min() > 0.5 and ratios.max() < 2


@pytest.mark.parametrize("steps", [2, 10, 50])
def test_after_a_basis_the_time_left_follows_the_pace_of_the_steps(clock, steps):
    """The basis takes 10 s, and the steps are expected to take as long."""
    told = []
    stages = Stages(told.append, 2500, 5000)
    for clock.seconds in range(11):
        stages.building(clock.seconds / 10)
    for done in np.linspace(0, 1, 11):
        clock.seconds = 10.7 + steps * done
        stages.stepping(done)
        if done >= 0.4:
            assert 0.5 < clock.seconds * (1 / told[-1] - 1) / (11.4 + steps - clock.seconds) < 2
    assert told == sorted(told) and told[-1] < 1


def test_a_start_with_a_free_spin_is_expected_to_be_dear_sooner_than_one_without():
    model = qa.ising([0] * 8, {(i, (i + 1) % 8): 0.5 for i in range(8)}, qa.schedules.advantage())

    def dearest_s(bits):
        setup = Setup.checked(model, qa.reverse(10 * qa.us, 0.5), bits, None, None, 1e-3, None)
        setup.add_bath(qa.Ohmic())
        return setup.timeline.pieces[effort._costs(setup, 256)[1].argmax()].start.s

    assert dearest_s("00110011") > dearest_s("00000000") + 0.1


def test_the_end_of_a_degenerate_problem_is_expected_to_be_dear_and_that_of_a_glass_is_not():
    def end_over_start(couplers):
        model = qa.ising([0] * 8, {(i, (i + 1) % 8): J for i, J in enumerate(couplers)}, qa.schedules.advantage())
        setup = Setup.checked(model, qa.forward(20 * qa.us), None, None, None, 1e-3, None)
        setup.add_bath(qa.Ohmic())
        base = effort._costs(setup, 256)[0]
        return base[-2] / base[2]

    assert end_over_start([0.1] * 8) > 3 * end_over_start(0.1 * np.sqrt([2, 3, 5, 7, 11, 13, 17, 19]) / 3)


def test_a_pause_is_expected_to_be_cheap_unless_the_equation_has_a_memory(monkeypatch):
    bases, costs = [], effort._costs
    monkeypatch.setattr(effort, "_costs", lambda *a: bases.append((found := costs(*a))[0]) or found)
    model, protocol = qa.ising([1, 0.7, 0.4, 0.2], {}, qa.schedules.advantage()), qa.reverse(100, 0.7, 50)
    for equation in ("ule", "tcl2"):
        qa.master_equation(model, protocol, qa.Ohmic(), equation=equation, initial="0000", tol=1e-2)
    steady, remembering = (each[len(each) // 2] / each[2] for each in (bases[0], bases[-1]))
    assert steady < 0.8 and remembering == pytest.approx(1)


def test_the_first_instants_of_a_rate_equation_do_not_pass_for_hours():
    """Where A is large, a fifth of the steps cover under a thousandth of the anneal."""
    model, told = qa.ising(np.linspace(0.2, 1, 11), {}, qa.schedules.advantage()), []
    with pytest.warns(qa.ValidityWarning, match="width of the line"):
        run = qa.master_equation(model, qa.forward(20 * qa.us), qa.Ohmic(), equation="polaron", progress=told.append)
    fifth = run.steps.size // 5
    assert run.steps[:fifth].sum() < 1e-3 * 20 * qa.us and 0.1 < told[fifth] < 0.7


def test_auto_is_forecast_for_the_equation_that_it_solves(monkeypatch):
    forecast, costs = [], effort._costs
    monkeypatch.setattr(effort, "_costs", lambda setup, *rest: forecast.append(setup.equation) or costs(setup, *rest))
    model = qa.ising(np.linspace(0.2, 0.25, 7), {}, qa.schedules.advantage())
    run = qa.master_equation(model, qa.forward(2e4), qa.Ohmic(), equation="auto", tol=1e-3)
    assert forecast[-1].name == run.equation == "ule"
