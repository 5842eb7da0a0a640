"""Controls that give the engine's objects: a problem, a schedule, a model, a protocol, a bath and a solver.

Each keyword is a notebook parameter. Those given get a control and the rest keep their defaults; with none given,
all get one. A control passed in place of a value replaces the usual one.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import qalab as qa
from qalab import checks
from qalab_widgets import sketches
from qalab_widgets.controls import Control, Group, Settings
from qalab_widgets.inputs import Choice, File, IntSlider, LogSlider, Slider, Toggle
from qalab_widgets.sampling import SOLVERS, Solver
from qalab_widgets.source import Script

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
SHAPES = ("forward", "pause", "quench", "reverse")

Offer = tuple[Any, Callable[[Any], Control]]


def members(given: Mapping[str, Any], **offers: Offer) -> dict[str, Any]:
    """A group's members, from the parameters given and {name: (default, what makes a control from a value)}."""
    for name in given:
        checks.choice("a parameter of this control", name, offers)
    given = given or {name: default for name, (default, _) in offers.items()}
    return {
        name: default if name not in given else given[name] if isinstance(given[name], Control) else make(given[name])
        for name, (default, make) in offers.items()
    }


class ProblemControl(Group):
    """A `qa.Problem`, from `problem_name` (one of `presets`) or `problem_file`, with its graph drawn."""

    def __init__(
        self, *, presets: Mapping[str, qa.Problem] = PROBLEMS, max_qubits: int = UPLOAD_QUBITS, **given: Any
    ) -> None:
        self.presets, self.max_qubits = presets, max_qubits
        preset = "A built-in Ising problem, with its number of qubits."
        file = f"Your own Ising or QUBO problem of up to {max_qubits} qubits: COO, qubist, bqpjson or dimod JSON."
        unused = _unless("problem_file")
        offers: dict[str, Offer] = {
            "problem_name": (
                list(presets)[min(1, len(presets) - 1)],
                lambda v: Choice(v, list(presets), "Preset", preset, when=unused),
            ),
            "problem_file": (None, lambda v: File(v, "Your file", file, reader=qa.read_problem)),
        }
        super().__init__(None, "Problem", **members(given, **offers))

    def make(self, state: Settings) -> qa.Problem:
        problem, file = super().make(state), state.get("problem_file", "")
        if not isinstance(file, str) and len(problem.h) > self.max_qubits:
            raise qa.InputError(
                f"{file.name} has {len(problem.h)} qubits, and an upload may have {self.max_qubits}; "
                "for more, open the notebook and give its path as problem_file"
            )
        return problem

    def build(self, problem_name: str, problem_file: qa.Problem | None) -> qa.Problem:
        return problem_file or self.presets[problem_name]

    def python(self, state: Settings, script: Script) -> str:
        if state.get("problem_file"):
            return self.member_code(state, script)["problem_file"]
        problem = self.make(state)
        extras = f", {problem.offset!r}, domain={problem.domain!r}" * bool(problem.offset or problem.domain != "spin")
        return f"qa.Problem({dict(problem.h)}, {dict(problem.J)}{extras})"

    def sketch(self, value: qa.Problem) -> str:
        return sketches.graph(value) + sketches.note(value.source)


class ScheduleControl(Group):
    """A `qa.Schedule`, from `schedule_name` or `schedule_file`, with A(s) and B(s) drawn.

    "linear" is `qa.schedules.linear(*linear)`.
    """

    def __init__(self, *, linear: tuple[float, float] = (qa.GHz, qa.GHz), **given: Any) -> None:
        self.linear = (float(linear[0]), float(linear[1]))
        names = {f"Linear, {linear[0] / qa.GHz:.3g} GHz" if v == "linear" else k: v for k, v in SCHEDULES.items()}
        preset = "How the transverse field A(s) falls and the problem's scale B(s) rises."
        file = "A table of s, A(s) and B(s), as D-Wave publishes it: a workbook or CSV."
        offers: dict[str, Offer] = {
            "schedule_name": (
                "advantage",
                lambda v: Choice(v, names, "Built in", preset, when=_unless("schedule_file")),
            ),
            "schedule_file": (None, lambda v: File(v, "Your file", file, reader=qa.read_schedule)),
        }
        super().__init__(None, "Schedule", **members(given, **offers))

    def build(self, schedule_name: str, schedule_file: qa.Schedule | None) -> qa.Schedule:
        return schedule_file or getattr(qa.schedules, schedule_name)(*self.linear * (schedule_name == "linear"))

    def python(self, state: Settings, script: Script) -> str:
        if state.get("schedule_file"):
            return self.member_code(state, script)["schedule_file"]
        name = state.get("schedule_name", self.members["schedule_name"].state)
        return f"qa.schedules.{name}{self.linear if name == 'linear' else '()'}"

    def sketch(self, value: qa.Schedule) -> str:
        s = np.linspace(0, 1, 41)
        scales = {"A(s)": value.A(s) / qa.GHz, "B(s)": value.B(s) / qa.GHz}
        origin = sketches.note(value.source) if self.state.get("schedule_file") else ""
        return sketches.curves(s, scales, f"{np.max(list(scales.values())):.3g} GHz", "s = 1") + origin


class ModelControl(Group):
    """`qa.ising(problem, schedule)`, from a control or a fixed object for each."""

    def __init__(self, problem: Any = None, schedule: Any = None) -> None:
        super().__init__(problem=problem or ProblemControl(), schedule=schedule or ScheduleControl())

    def build(self, problem: qa.Problem, schedule: qa.Schedule) -> qa.Model:
        return qa.ising(problem, schedule)

    def code(self, script: Script, problem: str, schedule: str) -> str:
        return f"qa.ising(\n        {problem},\n        {schedule},\n    )"


class ProtocolControl(Group):
    """A `qa.Protocol`, with s(t) drawn.

    It takes `protocol_shape` (forward, pause, quench or reverse), `duration_us`, `pause_at`, `s_inv`, `pause_us` and
    `quench_us`. Without `protocol_shape`, the shape is the one that the other parameters imply.
    """

    def __init__(self, **given: Any) -> None:
        implied = {"s_inv": "reverse", "quench_us": "quench", "pause_us": "pause", "pause_at": "pause"}
        shape = next((shape for name, shape in implied.items() if name in given), "forward")

        def during(*shapes: str) -> Callable[[Settings], bool]:
            return lambda settings: settings.get("protocol_shape", shape) in shapes

        way = "Straight through, with a pause, with a fast finish, or backwards from s = 1 and out again."
        duration = "The time in which s would cross from 0 to 1. A pause adds to it."
        turn, stop = "The lowest s of the reverse anneal.", "The s at which the pause or the quench begins."
        wait, rush = "How long s stands still.", "How long the rush to s = 1 takes."
        offers: dict[str, Offer] = {
            "protocol_shape": (shape, lambda v: Choice(v, SHAPES, "Shape", way)),
            "duration_us": (1.0, lambda v: LogSlider(v, 0.001, 1000, "Duration (µs)", duration)),
            "pause_at": (0.5, lambda v: Slider(v, 0.01, 0.99, "At s", stop, when=during("pause", "quench"))),
            "s_inv": (0.4, lambda v: Slider(v, 0.01, 0.99, "Turn at s", turn, when=during("reverse"))),
            "pause_us": (
                0.0 if given else 1.0,
                lambda v: LogSlider(v, 0.001, 1000, "Pause (µs)", wait, zero=True, when=during(*SHAPES[1:])),
            ),
            "quench_us": (0.01, lambda v: LogSlider(v, 0.001, 10, "Quench (µs)", rush, when=during("quench"))),
        }
        super().__init__(None, "Protocol", **members(given, **offers))

    def build(
        self, protocol_shape: str, duration_us: float, pause_at: float, s_inv: float, pause_us: float, quench_us: float
    ) -> qa.Protocol:
        if protocol_shape == "forward":
            return qa.forward(duration_us * qa.us)
        if protocol_shape == "reverse":
            return qa.reverse(duration_us * qa.us, s_inv, pause=pause_us * qa.us)
        quench = quench_us * qa.us if protocol_shape == "quench" else None
        return qa.forward(duration_us * qa.us, pause_at=pause_at, pause=pause_us * qa.us, quench=quench)

    def code(
        self,
        script: Script,
        protocol_shape: str,
        duration_us: str,
        pause_at: str,
        s_inv: str,
        pause_us: str,
        quench_us: str,
    ) -> str:
        paused = f"qa.forward({duration_us} * qa.us, pause_at={pause_at}, pause={pause_us} * qa.us"
        return {
            "forward": f"qa.forward({duration_us} * qa.us)",
            "pause": f"{paused})",
            "quench": f"{paused}, quench={quench_us} * qa.us)",
            "reverse": f"qa.reverse({duration_us} * qa.us, {s_inv}, pause={pause_us} * qa.us)",
        }[protocol_shape.strip("'")]

    def sketch(self, value: qa.Protocol) -> str:
        time, s = value.points.T
        return sketches.curves(time, {"s(t)": s}, "1", f"{value.duration / qa.us:.3g} µs", high=1)


class BathControl(Group):
    """A `qa.Ohmic` bath, from `eta`, `temperature_mK`, `cutoff_GHz`, `coupling` and `lamb_shift`.

    `operators` fixes the coupling to your own operators.
    """

    def __init__(self, *, operators: Any = None, **given: Any) -> None:
        eta = "The strength of the coupling to the bath. Every rate is proportional to it."
        warmth = "The bath excites the system across gaps below about kT; 12 mK is 0.25 GHz."
        cutoff = "Above this frequency the bath's spectrum dies away."
        kind = "A bath on each qubit's Z, or one bath on their sum."
        shift = "Let the bath shift the energy levels as well."
        offers: dict[str, Offer] = {
            "eta": (1e-4, lambda v: LogSlider(v, 1e-6, 1e-2, "Coupling η", eta, zero=True)),
            "temperature_mK": (12.0, lambda v: LogSlider(v, 1, 200, "Temperature (mK)", warmth)),
            "cutoff_GHz": (4.0, lambda v: LogSlider(v, 0.1, 200, "Cutoff (GHz)", cutoff)),
            "coupling": ("independent", lambda v: Choice(v, ("independent", "collective"), "Baths", kind)),
            "lamb_shift": (False, lambda v: Toggle(v, "Lamb shift", shift)),
        }
        own = {} if operators is None else {"coupling": operators}
        super().__init__(None, "Bath", **members(given, **offers) | own)

    def build(self, eta: float, temperature_mK: float, cutoff_GHz: float, coupling: Any, lamb_shift: bool) -> qa.Ohmic:
        return qa.Ohmic(eta, cutoff_GHz * qa.GHz, temperature_mK * qa.mK, coupling, lamb_shift)

    def code(
        self, script: Script, eta: str, temperature_mK: str, cutoff_GHz: str, coupling: str, lamb_shift: str
    ) -> str:
        numbers = f"eta={eta}, cutoff={cutoff_GHz} * qa.GHz, temperature={temperature_mK} * qa.mK"
        return f"qa.Ohmic({numbers}, coupling={coupling}, lamb_shift={lamb_shift})"


class SolverControl(Group):
    """A `Solver`, from `solver_name` (master_equation, trajectories or schrodinger), `count` and `seed`."""

    def __init__(self, **given: Any) -> None:
        name = "trajectories" if given and "solver_name" not in given else "master_equation"

        def sampled(settings: Settings) -> bool:
            return settings.get("solver_name", name) == "trajectories"

        method = "The master equation gives the average; trajectories sample it jump by jump."
        count, seed = "Four times as many halve the error.", "The same seed gives the same trajectories."
        offers: dict[str, Offer] = {
            "solver_name": (name, lambda v: Choice(v, SOLVERS, "Method", method)),
            "count": (1000, lambda v: IntSlider(v, 10, 20_000, "Trajectories", count, log=True, when=sampled)),
            "seed": (1, lambda v: IntSlider(v, 0, 100, "Seed", seed, when=sampled)),
        }
        super().__init__(None, "Solver", **members(given, **offers))

    def build(self, solver_name: str, count: int, seed: int) -> Solver:
        return Solver(solver_name, count, seed)

    def code(self, script: Script, solver_name: str, count: str, seed: str) -> str:
        return f"qw.Solver({solver_name}" + f", count={count}, seed={seed}" * ("trajectories" in solver_name) + ")"


def _unless(file: str) -> Callable[[Settings], bool]:
    return lambda settings: not settings.get(file)
