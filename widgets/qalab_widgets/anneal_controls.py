"""Controls that give a protocol, a bath and a solver. Their keywords work as in `members`."""

from collections.abc import Callable
from typing import Any

import numpy as np

import qalab as qa
from qalab import checks
from qalab_widgets import sketches
from qalab_widgets.controls import Control, Fixed, Group, Offer, Settings, members
from qalab_widgets.curve_editor import GainEditor, PathEditor
from qalab_widgets.editor import Editable, unless
from qalab_widgets.inputs import Choice, IntSlider, LogSlider, Slider, Toggle
from qalab_widgets.sampling import EQUATIONS, SOLVERS, UNRAVELLED, Solver
from qalab_widgets.source import Script

SHAPES = ("forward", "pause", "quench", "reverse")
_BY_HAND = {"anneal_schedule", "stretch", "h_gain_schedule"}


class ProtocolControl(Editable):
    """A `qa.Protocol`, with s(t) drawn.

    It takes `protocol_shape` (forward, pause, quench or reverse), `duration_us`, `pause_at`, `s_inv`, `pause_us` and
    `quench_us`. Without `protocol_shape`, the shape is the one that the other parameters imply.

    `anneal_schedule`, points [t in µs, s] whose times are multiplied by `stretch`, replaces the shape.
    `h_gain_schedule`, points [t, g], is stretched to end with the protocol. Their controls let you drag the points,
    over the minimum gap of `model`, which is a model or the control that gives one.
    """

    def __init__(self, *, model: Any = None, **given: Any) -> None:
        implied = {"s_inv": "reverse", "quench_us": "quench", "pause_us": "pause", "pause_at": "pause"}
        shape = next((shape for name, shape in implied.items() if name in given), "forward")
        undrawn = unless("anneal_schedule")

        def during(*shapes: str) -> Callable[[Settings], bool]:
            return lambda settings: undrawn(settings) and settings.get("protocol_shape", shape) in shapes

        way = "Straight through, with a pause, with a fast finish, or backwards from s = 1 and out again."
        duration = "The time in which s would cross from 0 to 1. A pause adds to it."
        turn, stop = "The lowest s of the reverse anneal.", "The s at which the pause or the quench begins."
        wait, rush = "How long s stands still.", "How long the rush to s = 1 takes."
        offers: dict[str, Offer] = {
            "protocol_shape": (shape, lambda v: Choice(v, SHAPES, "Shape", way, when=undrawn)),
            "duration_us": (1.0, lambda v: LogSlider(v, 0.001, 1000, "Duration (µs)", duration, when=undrawn)),
            "pause_at": (0.5, lambda v: Slider(v, 0.01, 0.99, "At s", stop, when=during("pause", "quench"))),
            "s_inv": (0.4, lambda v: Slider(v, 0.01, 0.99, "Turn at s", turn, when=during("reverse"))),
            "pause_us": (
                0.0 if given else 1.0,
                lambda v: LogSlider(v, 0.001, 1000, "Pause (µs)", wait, zero=True, when=during(*SHAPES[1:])),
            ),
            "quench_us": (0.01, lambda v: LogSlider(v, 0.001, 10, "Quench (µs)", rush, when=during("quench"))),
        }
        source = model if isinstance(model, Control | None) else Fixed(model)
        has_fields, slower = getattr(model, "has_fields", True), "Multiplies every time of the edited s(t)."
        by_hand: dict[str, Offer] = {
            "anneal_schedule": ([], lambda v: PathEditor(v, source)),
            "stretch": (1.0, lambda v: LogSlider(v, 0.01, 100, "Stretch", slower, when=lambda now: not undrawn(now))),
            "h_gain_schedule": ([], lambda v: GainEditor(v, lambda _: has_fields)),
        }
        super().__init__("Protocol", given, by_hand, **offers)

    def build(
        self,
        protocol_shape: str,
        duration_us: float,
        pause_at: float,
        s_inv: float,
        pause_us: float,
        quench_us: float,
        anneal_schedule: Any = (),
        stretch: float = 1.0,
        h_gain_schedule: Any = (),
    ) -> qa.Protocol:
        if anneal_schedule:
            path = qa.Protocol(np.multiply(anneal_schedule, (checks.positive("stretch", stretch) * qa.us, 1)))
        elif protocol_shape == "forward":
            path = qa.forward(duration_us * qa.us)
        elif protocol_shape == "reverse":
            path = qa.reverse(duration_us * qa.us, s_inv, pause=pause_us * qa.us)
        else:
            quench = quench_us * qa.us if protocol_shape == "quench" else None
            path = qa.forward(duration_us * qa.us, pause_at=pause_at, pause=pause_us * qa.us, quench=quench)
        if not h_gain_schedule:
            return path
        times, gains = np.transpose(h_gain_schedule)
        # A corner that misses one of s(t) by a rounding would leave the solver a leg of no length.
        times = times / times[-1] * path.duration
        for corner in path.points[:, 0]:
            times[np.isclose(times, corner, rtol=1e-12, atol=0)] = corner
        return qa.Protocol(path.points, gain=np.column_stack([times, gains]))

    def python(self, state: Settings, script: Script) -> str:
        if not state.get("anneal_schedule") and not state.get("h_gain_schedule"):
            code = self.member_code(state, script)
            return self.code(script, **{name: code[name] for name in code.keys() - _BY_HAND})
        protocol = self.make(state)
        gain = "" if protocol.gain is None else f", gain={protocol.gain.tolist()}"
        return f"qa.Protocol({protocol.points.tolist()}{gain})"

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


class _EquationChoice(Choice):
    """Offers the equations that the chosen solver takes. If the present one is not among them, "auto" replaces it."""

    def __init__(self, value: str, solver: Callable[[Settings], str]) -> None:
        help = "Automatic gives ULE's answer by the cheapest route. Secular is the thesis's equation."
        super().__init__(value, EQUATIONS, "Equation", help, when=lambda now: solver(now) != "schrodinger")
        self._solver = solver

    def checked(self, value: Any) -> str:
        return checks.choice("equation", value, EQUATIONS.values())

    def follow(self, settings: Settings) -> None:
        offered = UNRAVELLED if self._solver(settings) == "trajectories" else EQUATIONS
        if offered != self.options:
            self.options = offered
            self.set(self.state if self.state in offered.values() else "auto")

    def _show(self) -> None:
        if self.state not in self.options.values():  # set together with a solver that `follow` has yet to see
            self.options = EQUATIONS
        if list(self._menu.options) != list(self.options):
            self._menu.options = list(self.options)
        super()._show()


class SolverControl(Group):
    """A `Solver`, from `solver_name` (master_equation, trajectories or schrodinger), `equation`, `count` and `seed`.

    `equation` has a control only if it is given. Otherwise the secular equation is solved, with its warning.
    """

    def __init__(self, **given: Any) -> None:
        name = "trajectories" if given.keys() & {"count", "seed"} else "master_equation"

        def solver(settings: Settings) -> str:
            return settings.get("solver_name", name)

        def sampled(settings: Settings) -> bool:
            return solver(settings) == "trajectories"

        method = "The master equation gives the average; trajectories sample it jump by jump."
        count, seed = "Four times as many halve the error.", "The same seed gives the same trajectories."
        offers: dict[str, Offer] = {
            "solver_name": (name, lambda v: Choice(v, SOLVERS, "Method", method)),
            "equation": ("auto", lambda v: _EquationChoice(v, solver)),
            "count": (1000, lambda v: IntSlider(v, 10, 20_000, "Trajectories", count, log=True, when=sampled)),
            "seed": (1, lambda v: IntSlider(v, 0, 100, "Seed", seed, when=sampled)),
        }
        chosen = members(given, **offers)
        if given.get("equation") is None:
            del chosen["equation"]
        elif given.get("solver_name", name) == "trajectories" and isinstance(given["equation"], str):
            checks.choice("the equation of trajectories", given["equation"], UNRAVELLED.values())
        super().__init__(None, "Solver", **chosen)

    def build(self, solver_name: str, count: int, seed: int, equation: str | None = None) -> Solver:
        return Solver(solver_name, count, seed, equation)

    def code(self, script: Script, solver_name: str, count: str, seed: str, equation: str = "None") -> str:
        sampling = f", count={count}, seed={seed}" * ("trajectories" in solver_name)
        chosen = f", equation={equation}" * (equation != "None" and "schrodinger" not in solver_name)
        return f"qw.Solver({solver_name}{sampling}{chosen})"
