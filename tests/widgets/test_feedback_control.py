import pytest

import qalab as qa
import qalab_widgets as qw
from qalab_widgets.feedback import FeedbackControl, detections

SETTING = qa.ising([-1], {}, qa.schedules.linear(3.14, 4.02)), qa.forward(100 * qa.us), qa.Ohmic(temperature=2.6)


def describe(feedback):
    return {"Feedback": repr(feedback)}


def test_the_control_and_its_python_give_one_feedback():
    explorer = qw.Explorer(describe, feedback=FeedbackControl(delay_us=5, action="x", late="flush", efficiency=0.5))
    explorer.set(delay_us=20)
    shown = {}
    exec(explorer.python(), shown)
    expected = {"Feedback": repr(qa.Feedback("x", 20_000, "queue", "flush", 0.5))}
    assert explorer.view.readout == shown["view"].readout == expected


def test_the_plot_marks_the_events_of_its_own_trajectory():
    run = qa.trajectories(*SETTING, feedback=qa.Feedback(delay=2e4, pending="first"), count=3, first=5, seed=1, paths=2)
    record = run.table("detection").query("trajectory == 6")
    marks = {series.label: series.x.tolist() for series in detections(run, 1).series}
    assert marks["correction"] == record.feedback_time.dropna().tolist() == [time + 2e4 for time in marks["detection"]]
    assert sorted(marks["detection"] + marks["unanswered"]) == record.time.tolist()


def test_the_plot_needs_a_run_with_feedback():
    with pytest.raises(qa.InputError, match="feedback="):
        detections(qa.trajectories(*SETTING, count=1, paths=1))
