"""The search for the best protocol: its plots, its stages, and a button that starts it."""

from collections.abc import Iterator
from typing import Any

import ipywidgets as ipw
import numpy as np

import qalab as qa
from qalab.progress import Progress, reporting
from qalab.studies.protocols.best_protocol import searching
from qalab.studies.protocols.result import S_ERROR, TEMPERATURE_ERROR, BestProtocol
from qalab_widgets.inputs import Toggle
from qalab_widgets.plots import lines, markers
from qalab_widgets.view import View, as_view, panels

NAMES = {"success": "Success", "time_to_solution": "Time to solution", "energy": "Mean energy"}
SLOWEST = 1e-3  # rates are drawn down to this many jumps in the whole duration


def improve(
    model: qa.Model, bath: Any, duration: float, *, progress: Progress = False, **options: Any
) -> Iterator[BestProtocol]:
    """Yield the best protocol so far at each stage of `qa.best_protocol`. The last is the one that it returns."""
    search = searching(model, bath, duration, **options)
    with reporting(progress, "best protocol") as report:
        yield from search.steps(report)
        yield search.finish(report)


@as_view.register(BestProtocol)
def explained(best: BestProtocol) -> View:
    """s(t), beside the gap and the relaxation rate on the same axis of s, and the figure of each trial."""
    name, land, (time, s) = NAMES.get(best.objective, best.objective), best.landscape, best.protocol.points.T
    unit = " (ns)" * (best.objective == "time_to_solution")
    readout: dict[str, Any] = {name + unit: best.value, "Plain anneal" + unit: best.plain_value}
    readout |= {"Success": best.success, "Time taken (ns)": best.protocol.duration}
    errors = {"s": f"Lost if s is off by {S_ERROR}", "temperature": f"Lost if T is off by {TEMPERATURE_ERROR:.0%}"}
    readout |= {errors[key]: round(lost, 4) for key, lost in vars(best).get("sensitivity", {}).items()}

    upright: dict[str, Any] = {"ylabel": "s", "ylim": (-0.03, 1.03), "height": 290}
    sideways = []
    if "gap" in land:  # a search that is stopped at once has none
        upright["hlines"] = {"minimum gap": float(land.gap.idxmin())}
        gap = np.maximum(land.gap.values, 1e-6 * land.gap.values.max()), land.s.values
        bath: Any = best.run.inputs.get("bath") or getattr(best.run.inputs.get("device"), "bath", None)
        heat = {"kT": bath.temperature} if getattr(bath, "temperature", 0) else {}
        axis: dict[str, Any] = {"xlabel": "Gap", "xunit": "rad/ns", "logx": True, "vlines": heat}
        sideways.append(lines(gap, title="Gap to the first wrong level", color=2, **axis, **upright))
        lively = land.rate.values * best.plain_protocol.duration > SLOWEST
        if lively.any():
            rate = land.rate.values[lively] * qa.us, land.s.values[lively]
            axis = {"xlabel": "Rate (1/µs)", "logx": True, "vlines": {"1 / time taken": qa.us / time[-1]}}
            sideways.append(lines(rate, title="Relaxation from that level", color=3, **axis, **upright))
    path = lines((time, s), title="Best protocol", xlabel="Time", xunit="ns", color=0, **upright)
    path *= markers((time, s), xlabel="Time", xunit="ns", ylabel="s", color=0)
    finite = best.history.where(np.isfinite(best.history))
    trials = {"title": "Protocols that the solver tried", "xlabel": "Trial", "ylabel": name, "logy": bool(unit)}
    plain = {"plain anneal": best.plain_value} if np.isfinite(best.plain_value) else {}
    return panels(readout, path, *sideways, markers(finite, hlines=plain, height=290, **trials))


class Button(Toggle):
    """True or False, as a button that stays down until it is pressed again."""

    def _widget(self) -> ipw.Widget:
        self._box = ipw.ToggleButton(self.state, description=self.label or "", tooltip=self.help)
        self._box.layout.width = "auto"
        self._box.observe(lambda change: self._entered(change.new), "value")
        return ipw.VBox([self._box]).add_class(f"qa-input-{self.name}")
