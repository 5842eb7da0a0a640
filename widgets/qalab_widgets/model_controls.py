"""Controls that give a problem, a schedule and their Ising model. Their keywords work as in `members`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import qalab as qa
from qalab_widgets import points, sketches
from qalab_widgets.controls import Group, Offer, Settings
from qalab_widgets.curve_editor import ScheduleEditor
from qalab_widgets.editor import Editable, unless
from qalab_widgets.graph_editor import GraphEditor, read_text, require_size, speaks_for_itself
from qalab_widgets.inputs import PROBLEM_FORMATS, Choice, File, IntSlider, file_name
from qalab_widgets.source import Script
from qalab_widgets.wording import for_controls

UPLOAD_QUBITS = 10

PROBLEMS = {
    "one qubit": qa.Problem([1]),
    "small gap (4)": qa.Problem([-1, 0.95, 0.95, -1], {(i, i + 1): -1 for i in range(3)}),
    "frustrated ring (5)": qa.Problem([0.3, -0.1, 0.2, 0, -0.15], {(i, (i + 1) % 5): 1 for i in range(5)}),
    "chain (4)": qa.Problem([-0.25, 0, 0, 0], {(i, i + 1): -1 for i in range(3)}),
    "chain (8)": qa.Problem([-0.25] + [0] * 7, {(i, i + 1): -1 for i in range(7)}),
}
SCHEDULES = {
    "Linear, 1 GHz": "linear",
    "D-Wave One": "dw1",
    "D-Wave 2000Q": "dw2000q",
    "D-Wave 2000Q (early)": "dw2000q_nasa",
    "Advantage": "advantage",
    "Advantage2": "advantage2",
}
DOMAINS = {"as the file says": "", "spins": "spin", "binary (QUBO)": "binary"}
SHEETS = {"standard": "", "fast": "fast"}


class ProblemControl(Editable):
    """A `qa.Problem` and its graph, from `problem_name` (one of `presets`), `problem_file` or `problem_text`.

    The last that is filled in counts. `problem_text` holds what a file would, and its control edits the graph.
    `problem_format`, `problem_instance` and `problem_domain` are the options of `qa.read_problem`.
    """

    def __init__(
        self, *, presets: Mapping[str, qa.Problem] = PROBLEMS, max_qubits: int = UPLOAD_QUBITS, **given: Any
    ) -> None:
        self.presets, self.max_qubits = presets, max_qubits
        preset = "A built-in Ising problem, with its number of qubits."
        file = f"Your own Ising or QUBO problem of up to {max_qubits} qubits: terms, a matrix, a graph, LP or JSON."
        domain = "Whether the file's terms are in spins or in 0 and 1. Set this if the file does not say."
        format = "How the file is laid out. Set this if its content could mean two things."
        instance = "Which of the problems in an OR-Library file to take."
        unused = unless("problem_file", "problem_text")

        def read(settings: Settings) -> bool:
            text = settings.get("problem_text")
            return not speaks_for_itself(text) if text else bool(settings.get("problem_file"))

        def several(settings: Settings) -> bool:
            return read(settings) and settings.get("problem_format") == "orlib"

        offers: dict[str, Offer] = {
            "problem_name": (
                list(presets)[min(1, len(presets) - 1)],
                lambda v: Choice(v, list(presets), "Preset", preset, when=unused),
            ),
            "problem_file": ("", lambda v: File(v, "Your file", file, reader=_unread, when=unless("problem_text"))),
            "problem_format": ("", lambda v: Choice(v, PROBLEM_FORMATS, "Format", format, when=read)),
            "problem_instance": (1, lambda v: IntSlider(v, 1, 50, "Number", instance, when=several)),
            "problem_domain": ("", lambda v: Choice(v, DOMAINS, "Variables", domain, when=read)),
        }
        super().__init__("Problem", given, {"problem_text": ("", lambda v: GraphEditor(v, max_qubits))}, **offers)

    def make(self, state: Settings) -> qa.Problem:
        problem, file = super().make(state), state.get("problem_file", "")
        if state.get("problem_text"):
            require_size(problem, self.max_qubits)
        elif not isinstance(file, str) and len(problem.h) > self.max_qubits:
            raise qa.InputError(
                f"{file.name} has {len(problem.h)} qubits, and an upload may have {self.max_qubits}; "
                "for more, open the notebook and give its path as problem_file"
            )
        return problem

    def build(
        self,
        problem_name: str,
        problem_file: Any,
        problem_domain: str,
        problem_format: str = "",
        problem_instance: int = 1,
        problem_text: str = "",
    ) -> qa.Problem:
        options = _read_as(problem_format, problem_instance, problem_domain)
        if problem_text:
            return read_text(problem_text, **options)
        return qa.read_problem(problem_file, **options) if problem_file else self.presets[problem_name]

    def python(self, state: Settings, script: Script) -> str:
        if state.get("problem_file") and not state.get("problem_text"):
            options = _read_as(*(state.get(f"problem_{name}") for name in ("format", "instance", "domain")))
            return _reading("read_problem", state["problem_file"], **options)
        problem = self.make(state)
        extras = f", {problem.offset!r}, domain={problem.domain!r}" * bool(problem.offset or problem.domain != "spin")
        return f"qa.Problem({dict(problem.h)}, {dict(problem.J)}{extras})"

    def sketch(self, value: qa.Problem) -> str:
        origin = "" if speaks_for_itself(self.state.get("problem_text", "")) else value.source
        return sketches.graph(value) + sketches.note(for_controls(origin, self.inputs()))


class ScheduleControl(Editable):
    """A `qa.Schedule`, from `schedule_name` or `schedule_file` and `schedule_sheet`, with A(s) and B(s) drawn.

    "linear" is `qa.schedules.linear(*linear)`. `schedule_points`, rows of [s, A in GHz, B in GHz] that its control
    lets you drag, replaces the others.
    """

    def __init__(self, *, linear: tuple[float, float] = (qa.GHz, qa.GHz), **given: Any) -> None:
        self.linear = (float(linear[0]), float(linear[1]))
        names = {f"Linear, {linear[0] / qa.GHz:.3g} GHz" if v == "linear" else k: v for k, v in SCHEDULES.items()}
        preset = "How the transverse field A(s) falls and the problem's scale B(s) rises."
        file = "A table of s, A(s) and B(s), as D-Wave publishes it: a workbook or CSV."
        sheet = "D-Wave's newer workbooks hold a standard and a fast anneal."
        unused, undrawn = unless("schedule_file", "schedule_points"), unless("schedule_points")

        def read(settings: Settings) -> bool:
            return bool(settings.get("schedule_file")) and undrawn(settings)

        offers: dict[str, Offer] = {
            "schedule_name": ("advantage", lambda v: Choice(v, names, "Built in", preset, when=unused)),
            "schedule_file": ("", lambda v: File(v, "Your file", file, reader=_unread, when=undrawn)),
            "schedule_sheet": ("", lambda v: Choice(v, SHEETS, "Anneal", sheet, when=read)),
        }
        super().__init__("Schedule", given, {"schedule_points": ([], ScheduleEditor)}, **offers)

    def build(
        self, schedule_name: str, schedule_file: Any, schedule_sheet: str, schedule_points: Any = ()
    ) -> qa.Schedule:
        if schedule_points:
            return points.through(schedule_points)
        if schedule_file:
            return qa.read_schedule(schedule_file, sheet=schedule_sheet or None)
        return getattr(qa.schedules, schedule_name)(*self.linear * (schedule_name == "linear"))

    def python(self, state: Settings, script: Script) -> str:
        if rows := state.get("schedule_points"):
            s, A, B = map(list, zip(*rows))
            return f"qa.Schedule({s}, [a * qa.GHz for a in {A}], [b * qa.GHz for b in {B}])"
        if state.get("schedule_file"):
            return _reading("read_schedule", state["schedule_file"], sheet=state.get("schedule_sheet"))
        name = state.get("schedule_name", self.members["schedule_name"].state)
        return f"qa.schedules.{name}{self.linear if name == 'linear' else '()'}"

    def sketch(self, value: qa.Schedule) -> str:
        s = np.linspace(0, 1, 41)
        scales = {"A(s)": value.A(s) / qa.GHz, "B(s)": value.B(s) / qa.GHz}
        origin = (
            sketches.note(value.source)
            if self.state.get("schedule_file") and not self.state.get("schedule_points")
            else ""
        )
        return sketches.curves(s, scales, f"{np.max(list(scales.values())):.3g} GHz", "s = 1") + origin


class ModelControl(Group):
    """`qa.ising(problem, schedule)`, from a control or a fixed object for each."""

    def __init__(self, problem: Any = None, schedule: Any = None) -> None:
        super().__init__(problem=problem or ProblemControl(), schedule=schedule or ScheduleControl())

    def build(self, problem: qa.Problem, schedule: qa.Schedule) -> qa.Model:
        return qa.ising(problem, schedule)

    def code(self, script: Script, problem: str, schedule: str) -> str:
        return f"qa.ising(\n        {problem},\n        {schedule},\n    )"


def _unread(source: Any) -> Any:
    return source


def _read_as(format: str | None, instance: int | None, domain: str | None) -> dict[str, Any]:
    return {"format": format or None, "instance": instance if format == "orlib" else None, "domain": domain or None}


def _reading(reader: str, file: Any, **options: str | None) -> str:
    chosen = "".join(f", {name}={value!r}" for name, value in options.items() if value)
    return f"qa.{reader}({file_name(file)!r}{chosen})"
