"""The feedback-delay control, and the plot of one trajectory's detections and corrections."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import qalab as qa
from qalab import checks
from qalab_widgets.controls import Group, Offer, members
from qalab_widgets.inputs import Choice, Slider
from qalab_widgets.jumps import kept_path
from qalab_widgets.plots import markers, steps
from qalab_widgets.source import Script
from qalab_widgets.view import Plot

ACTIONS = {"Reset": "reset", "Damp": "damp", "Swap the levels": "energy_x", "X pulse": "x", "Z pulse": "z"}
PENDING = {"Answer every one": "queue", "Ignore the others": "first"}
LATE = {"Drop it": "drop", "Apply it at the end": "flush"}


class FeedbackControl(Group):
    """A `qa.Feedback`, from `delay_us` (up to `longest_us`), `action`, `pending`, `late` and `efficiency`."""

    def __init__(self, *, longest_us: float = 100, **given: Any) -> None:
        delay = "The time from the detection of an excitation to its correction."
        action = "Reset undoes an excitation and damp undoes 63% of it. The other three are π pulses."
        pending = "What to do with detections that come while a correction is waiting."
        late = "What to do with a correction that is due after the anneal has ended."
        efficiency = "The chance that an excitation is detected."
        offers: dict[str, Offer] = {
            "delay_us": (0.0, lambda v: Slider(v, 0, longest_us, "Delay (µs)", delay)),
            "action": ("reset", lambda v: Choice(v, ACTIONS, "Correction", action)),
            "pending": ("queue", lambda v: Choice(v, PENDING, "While one waits", pending)),
            "late": ("drop", lambda v: Choice(v, LATE, "If it is too late", late)),
            "efficiency": (1.0, lambda v: Slider(v, 0, 1, "Efficiency", efficiency, step=0.05)),
        }
        super().__init__(None, "Feedback", **members(given, **offers))

    def build(self, delay_us: float, action: str, pending: str, late: str, efficiency: float) -> qa.Feedback:
        return qa.Feedback(action, delay_us * qa.us, pending, late, efficiency)

    def code(self, script: Script, delay_us: str, action: str, pending: str, late: str, efficiency: str) -> str:
        return f"qa.Feedback({action}, {delay_us} * qa.us, pending={pending}, late={late}, efficiency={efficiency})"


def detections(run: qa.Run, path: int = 0, **options: Any) -> Plot:
    """The ground population of one of a run's kept paths, with its detections below and its corrections above.

    Returns a `Plot`.
    """
    checks.instance("run", run, qa.Run, "qa.trajectories(..., feedback=qa.Feedback(), paths=1)")
    if "detection_time" not in run.data:
        raise qa.InputError("this run has no detections: only trajectories with feedback= and keep_jumps=True do")
    one, jumps = kept_path(run, path)
    record = run.table("detection").query(f"trajectory == {int(one.path)}")
    answered = record.dropna()
    events = {
        "detection": (answered.time, -0.16, 3),
        "unanswered": (record.drop(answered.index).time, -0.07, "#9aa5b1"),
        "correction": (answered.feedback_time, 1.08, 2),
    }
    usual = {"title": "One trajectory", "ylabel": "Ground population", "ylim": (-0.23, 1.15)}
    ground = one.sel(level=0).to_series().rename(None)
    # A correction shows in what comes next: the level that the next jump leaves, or the next recorded population.
    before = pd.concat([ground, pd.Series(1.0 * (jumps.source == 0).values, jumps.time)]).sort_index(kind="stable")
    due = answered.feedback_time.values
    corrected = pd.Series(before.values[before.index.searchsorted(due, "right").clip(max=len(before) - 1)], due)
    course = pd.concat([pd.Series(1.0 * (jumps.target == 0).values, jumps.time), corrected, ground])
    plot = replace(steps(course.sort_index(kind="stable").rename_axis("time"), **usual | options), run=run)
    for label, (times, height, color) in events.items():
        if len(times):
            plot = plot * markers((times.rename("time"), np.full(len(times), height)), label=label, color=color)
    return plot
