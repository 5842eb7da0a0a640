"""What a long run says of its cost, on a clock that the test moves."""

import types

import pytest

from qalab import progress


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


def test_hours_of_work_are_announced_once_with_the_cheaper_ways(clock):
    with pytest.warns(RuntimeWarning, match="about 14 hours.*tol=.*polaron.*qa.svmc") as said:  # noqa: SIM117
        with progress.reporting(False, "work") as report:
            for step in range(1, 20):
                clock.seconds = step
                report(step / 50_000)
    assert len(said) == 1
