"""The editor of a curve, and the three that it serves: s(t), the gain, and A(s) with B(s)."""

import copy
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

import qalab as qa
from qalab import checks
from qalab_widgets import points
from qalab_widgets.caught import caught_warnings
from qalab_widgets.controls import Control
from qalab_widgets.editor import Editor
from qalab_widgets.inputs import When
from qalab_widgets.points import Range, Rows
from qalab_widgets.worker import Post, Worker

_TIME = {"t (µs)": (0.0, 1e6)}
_MOST_HANDLES = 40  # of a schedule; a longer table is thinned before it is dragged
_MOST_STATES = 2**12  # of a model whose gap is marked, since nothing can stop the search for it
_REST = 0.3  # seconds for which a model must stay, so that the search for its gap holds up no plot


class CurveEditor(Editor):
    """Rows [x, y, ...], each column within its range in `columns`. It takes a list, or text as it is pasted."""

    empty: Rows = []
    columns: dict[str, Range]
    most = 200

    def checked(self, value: Any) -> Rows:
        if isinstance(value, str):
            value = self.read(self._bounded(value)) if value.strip() else []
        return points.checked_rows(self.name, value, self.columns, self.most)

    def read(self, text: str) -> Any:
        """The rows in some text."""
        return points.read_points(self.name, text)

    def edit(self, message: Mapping[str, Any]) -> Any:
        return message.get("rows")

    def _listed(self, table: np.ndarray) -> dict[str, Any]:
        """The drawing of points (t in ns, value). The file holds Ocean's keyword, and is a params file too."""
        rows = points.rounded(table / (qa.us, 1))
        text = points.as_list(rows)
        return {"rows": rows, "columns": list(self.columns), "text": text, "file": f'{{"{self.name}": {text}}}\n'}


class PathEditor(CurveEditor):
    """`anneal_schedule`: the points [t in µs, s], over the minimum gap of `model`, which is a control or None."""

    columns = _TIME | {"s": (0.0, 1.0)}
    about = {
        "kind": "curve",
        "opener": "Edit s(t)",
        "file": "anneal_schedule.json",
        "typing": "An anneal_schedule as in Ocean: [[t in µs, s], …]",
        "range": [0, 1],
        "bounded": True,
    }

    def __init__(self, value: Any, model: Control | None) -> None:
        super().__init__("anneal_schedule", value, "s(t)")
        self._model, self._marked, self._worker = model, None, Worker()

    def drawing(self, value: qa.Protocol) -> dict[str, Any]:
        return self._listed(value.points)

    def absorbed(self) -> dict[str, Any]:
        return {"stretch": 1.0}

    def _show(self) -> None:
        super()._show()
        if self._model is None or not self.panel.opened:
            return
        try:
            model = self._model.value
        except qa.InputError:
            model = None
        if model is not self._marked:
            self._marked, self.panel.gap = model, None
            self._worker.cancel()
            if model is not None and model.dimension <= _MOST_STATES:
                own = copy.copy(model)  # without the eigenframes, which the explorer's thread is using
                self._worker.submit(lambda post: self._find_gap(own, post))

    def _find_gap(self, model: qa.Model, post: Post) -> None:
        time.sleep(_REST)
        post()
        with suppress(qa.InputError), caught_warnings():  # such as a problem that every state solves
            post(setattr, self.panel, "gap", qa.minimum_gap(model)[1])


class GainEditor(CurveEditor):
    """`h_gain_schedule`: the points [t in µs, g]."""

    columns = _TIME | {"gain": (-100.0, 100.0)}
    about = {
        "kind": "curve",
        "opener": "Gain",
        "file": "h_gain_schedule.json",
        "typing": "An h_gain_schedule as in Ocean: [[t in µs, gain], …]",
        "range": [-2, 2],
        "follows": True,
    }

    def __init__(self, value: Any, when: When) -> None:
        super().__init__("h_gain_schedule", value, "Gain", when)

    def drawing(self, value: qa.Protocol) -> dict[str, Any]:
        table = np.array([[0, 1], [value.duration, 1]]) if value.gain is None else value.gain
        return self._listed(table) | {"note": "The gain multiplies every h. It is stretched to end with s(t)."}


class ScheduleEditor(CurveEditor):
    """`schedule_points`: the rows [s, A in GHz, B in GHz]."""

    columns = {"s": (0.0, 1.0), "A (GHz)": (-1e3, 1e3), "B (GHz)": (-1e3, 1e3)}
    most = 2000
    about = {
        "kind": "curve",
        "opener": "Edit",
        "file": "schedule.csv",
        "typing": "A table of s, A and B, as D-Wave publishes it",
        "range": [0, 0],
        "follows": True,
    }

    def __init__(self, value: Any) -> None:
        super().__init__("schedule_points", value, "Schedule")

    def checked(self, value: Any) -> Rows:
        rows = super().checked(value)
        if rows:
            points.through(rows)  # refuses what a schedule would
        return rows

    def read(self, text: str) -> Any:
        if text.lstrip().startswith("["):
            return super().read(text)
        with caught_warnings() as oddities:
            schedule = qa.read_schedule(qa.Upload("schedule.csv", text.encode(errors="replace")))
        if oddities:  # the rows would keep no trace of them
            raise qa.InputError(str(oddities[0]))
        if len(schedule.s) > self.most:
            raise checks.refusal("a pasted table", f"at most {self.most:,} rows; upload a longer one", len(schedule.s))
        return points.rounded(points.tabulated(schedule, np.r_[0, schedule.s[1:-1], 1]))

    def drawing(self, value: qa.Schedule) -> dict[str, Any]:
        rows, note = self.state, ""
        if not rows and len(value.s) > 2:  # a table that was read; a fitted curve has only its ends
            rows = points.rounded(points.tabulated(value, np.r_[0, value.s[1:-1], 1]))
        handles = rows
        if not 0 < len(rows) <= _MOST_HANDLES:
            handles, error = points.knots(value)
            note = f"An edit replaces the curves by ones through these points, which are within {error:.1%} of them."
        text = points.as_table(rows if 0 < len(rows) <= self.most else handles)
        trace = points.tabulated(value, np.union1d(np.linspace(0, 1, 101), [row[0] for row in handles]))
        drawn = {"rows": handles, "columns": list(self.columns), "trace": points.rounded(trace, 4)}
        return drawn | {"text": text, "file": text, "note": note}
