"""The widgets that set up a scan, run it and show it."""

from collections.abc import Callable, Iterator
from typing import Any

import ipywidgets as ipw

from qalab import InputError
from qalab.files.spreadsheet import csv_bytes
from qalab_widgets.axes import label_of
from qalab_widgets.controls import Control, Fixed, Group
from qalab_widgets.inputs import Slider
from qalab_widgets.live import LivePlot
from qalab_widgets.owner import Owner, differences, note, notice, reason
from qalab_widgets.scan import Outcome, Scan, columns, in_decades
from qalab_widgets.view import text
from qalab_widgets.wording import for_controls
from qalab_widgets.worker import Post

_START = "Scan this control"
_TOLD = 2  # troubles in plain sight; the rest are folded


class ScanPanel:
    """Scans the chosen slider on the explorer's worker. The explorer's own view comes first: a scan waits for it.

    `offer(name, kind, content)` hands the user a file, and `notebook()` is the name of the notebook.
    """

    def __init__(self, explorer: Owner, offer: Callable[[str, str, bytes], None], notebook: Callable[[], str]) -> None:
        self.explorer, self._offer, self._notebook = explorer, offer, notebook
        self.scan: Scan | None = None
        self.running, self._free = False, False
        self._sliders: dict[str, Slider] = {}
        self.control = ipw.Dropdown(description="Control", tooltip="The slider to plot the readout against")
        self.low, self.high = (ipw.FloatText(description=word, step=None) for word in ("from", "to"))
        self.count = ipw.IntText(13, description="points")
        self.go = ipw.Button(description=_START).add_class("qa-go")
        self.sweep = ipw.Button(description="Sweep file", tooltip="The same points, for qalab sweep")
        self.data = ipw.Button(description="Scan (CSV)", tooltip="The points so far", disabled=True)
        self.status, self.message, self.grid = ipw.HTML().add_class("qa-scanned"), ipw.HTML(), ipw.Box()
        files = [each.add_class("qa-download") for each in (self.sweep, self.data)]
        fields = ipw.HBox([self.control, self.low, self.high, self.count, self.go, *files]).add_class("qa-fields")
        self.widget = ipw.VBox([fields, self.status, self.message, self.grid])
        self.widget.add_class("qa-panel").add_class("qa-scan")
        self.control.observe(self._chosen, "value")
        self.go.on_click(lambda _: self.stop() if self.running else self._start())
        self.sweep.on_click(self._save_sweep)
        self.data.on_click(self._save_data)

    def follow(self, free: bool) -> None:
        """Keep up with the controls. `free` says that the worker has no view to compute."""
        sliders = {each.name: each for each in _in_sight(self.explorer.controls) if isinstance(each, Slider)}
        if sliders != self._sliders:
            chosen, typed, self._sliders = self.control.value, (self.low.value, self.high.value), sliders
            self.control.options = [(each.label or label_of(name), name) for name, each in sliders.items()]
            self.control.value = chosen if chosen in sliders else next(iter(sliders), None)
            if chosen in sliders:
                self.low.value, self.high.value = typed
        was_free, self._free = self._free, free
        if self.running and free and not was_free:
            self._submit()
        self._tell()

    def stop(self) -> None:
        """Stop, and keep the points so far."""
        if self.running and self._free:
            self.explorer._worker.cancel()
        self.running = False
        self._tell()

    def _chosen(self, change: Any) -> None:
        if slider := self._sliders.get(change.new):
            self.low.value, self.high.value = slider.low, slider.high
            self.count.value = 13 if in_decades(slider) else 11

    def _asked(self) -> Scan | None:
        try:
            slider = self._sliders[self.control.value]
            return Scan(self.explorer.controls, slider, self.low.value, self.high.value, self.count.value)
        except InputError as refusal:
            self._say(("error", reason(refusal)))
            return None

    def _start(self) -> None:
        if scan := self._asked():
            if not self.scan or self.scan.done or (scan.name, scan.states) != (self.scan.name, self.scan.states):
                self.scan = scan  # otherwise the one that was stopped goes on
            self.running = True
            self._show()
            if self._free:
                self._submit()

    def _submit(self) -> None:
        assert self.scan
        scan, explorer = self.scan, self.explorer
        states = scan.states[len(scan.outcomes) :]

        def job(post: Post) -> None:
            for state in states:
                try:
                    view, caught = explorer._last(state, lambda *_: post())
                    outcome = Outcome(columns(view.readout if view else {}), tuple(map(str, caught)))
                except Exception as error:
                    outcome = Outcome(error=reason(error))
                post(self._add, scan, outcome)

        explorer._worker.submit(job)

    def _add(self, scan: Scan, outcome: Outcome) -> None:
        scan.outcomes.append(outcome)
        self.running = not scan.done
        self._show()

    def _show(self) -> None:
        assert self.scan
        plots, old = self.scan.plots(), list(self.grid.children)
        for widget, plot in zip(old, plots):
            widget.show(plot)
        self.grid.children = old[: len(plots)] + [LivePlot(plot) for plot in plots[len(old) :]]
        self.grid._dom_classes = ("qa-grid", f"qa-columns-{min(max(len(plots), 1), 2)}")
        for widget in old[len(plots) :]:
            widget.close()
        wordy = not plots and any(not each.error for each in self.scan.outcomes)
        self._say(*self.scan.troubles(), *[("warning", "The readout has no number to plot.")] * wordy)
        self._tell()

    def _say(self, *troubles: tuple[str, str]) -> None:
        told = [notice(kind, for_controls(words, self.explorer.controls.inputs())) for kind, words in troubles]
        rest = f"<details><summary>and {len(told) - _TOLD} more</summary>{''.join(told[_TOLD:])}</details>"
        self.message.value = "".join(told[:_TOLD]) + rest * (len(told) > _TOLD)

    def _tell(self) -> None:
        self.go.description = "Stop the scan" if self.running else _START
        self.go.disabled = not (self._sliders or self.running)
        self.sweep.disabled, self.data.disabled = not self._sliders, not (self.scan and self.scan.outcomes)
        words = "Plots the readout against a slider, with the others as they stand." if self._sliders else "No slider."
        if scan := self.scan:
            state = "Scanning" if self.running else "Done" if scan.done else "Stopped"
            words = f"{state}: {len(scan.outcomes)} of {len(scan.values)} points"
            failed, warned = (sum(bool(getattr(o, what)) for o in scan.outcomes) for what in ("error", "warnings"))
            words += f", {failed} failed" * bool(failed) + f", {warned} with a warning" * bool(warned) + "."
            if len(scan.outcomes) > 1:
                words += "".join(f" {label} stays at {text(value)}." for label, value in scan.steady.items())
            now = self.explorer.controls.settings | {scan.name: scan.settings[scan.name]}
            if moved := differences(scan.settings, now):
                words += f" The controls have moved since: this scan has {moved}."
        self.status.value = note(words)

    def _save_sweep(self, _: Any) -> None:
        if scan := self._asked():
            self._offer("scan.yaml", "text/yaml", scan.sweep_file(self._notebook(), self.explorer._title).encode())

    def _save_data(self, _: Any) -> None:
        if self.scan:
            self._offer("scan.csv", "text/csv", csv_bytes(self.scan.to_frame()))


def _in_sight(control: Control) -> Iterator[Control]:
    if not isinstance(control, Fixed) and control.widget.layout.display != "none":
        yield control
        for member in control.members.values() if isinstance(control, Group) else ():
            yield from _in_sight(member)
