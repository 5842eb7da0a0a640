"""The widgets of an explorer. Everything here runs on the main thread."""

from base64 import b64encode
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

import ipywidgets as ipw

from qalab import InputError
from qalab.files.spreadsheet import csv_bytes
from qalab_widgets.live import LivePlot
from qalab_widgets.owner import Owner, notice
from qalab_widgets.pace import in_words
from qalab_widgets.page import PLAIN_TEXT, STYLE
from qalab_widgets.pins import Pins
from qalab_widgets.scan_panel import ScanPanel
from qalab_widgets.share_panel import SharePanel
from qalab_widgets.view import Plot, Table, View
from qalab_widgets.wording import for_controls

_FILES = {  # made only when they are asked for, since that takes longer than most anneals
    "Data (CSV)": ("data.csv", "text/csv", "The numbers of every panel"),
    "SVG": ("figure.svg", "image/svg+xml", "The panels as a figure to edit"),
    "PDF": ("figure.pdf", "application/pdf", "The panels as a figure for a paper"),
    "Run (netCDF)": ("run.nc", "application/x-netcdf", "The whole run, for qa.load or xarray"),
}


class Frame:
    """Controls on the left; readout, plots and buttons on the right.

    Its class says what the plots are worth: qa-stale (they belong to earlier settings, and are veiled), qa-draft
    (still sharpening), qa-ready, qa-stopped (veiled), or qa-failed (hidden). page.js veils them until the kernel
    has heard of a move, and fetches the files that are asked for.
    """

    def __init__(self, explorer: Owner) -> None:
        self.explorer, self.state = explorer, "stale"
        self.drawn: View | None = None
        self.pins, self.share = Pins(self._redraw), SharePanel(explorer)
        self.scan: ScanPanel | None = None  # built when it is first opened
        self.readout, self.message, self.links, self.code = (ipw.HTML() for _ in range(4))
        self.bar, self.status = ipw.FloatProgress(0, min=0, max=1).add_class("qa-progress"), ipw.HTML()
        self.stop = ipw.Button(description="Stop", tooltip="Stop computing, and keep the settings and any upload")
        self.stop.on_click(lambda _: explorer.start() if self.state == "stopped" else explorer.stop())
        self.made = ipw.HTML().add_class("qa-links").add_class("qa-made")
        self.downloads = {label: ipw.Button(description=label, tooltip=about[2]) for label, about in _FILES.items()}
        for button in self.downloads.values():
            button.add_class("qa-download").on_click(self._download)
        call, echo = ipw.Text().add_class("qa-call"), ipw.Label().add_class("qa-echo")
        ipw.dlink((call, "value"), (echo, "value"))
        self.grid = ipw.Box()
        self.pin = ipw.Button(description="Pin", tooltip="Keep these curves under a name, to compare. Up to five")
        self.show_scan = ipw.ToggleButton(description="Scan", tooltip="Plot the readout against a slider")
        self._scan_place = ipw.VBox()
        self.show_code = ipw.ToggleButton(description="Show Python", tooltip="The program that makes this view")
        reset = ipw.Button(description="Reset", tooltip="Go back to the first settings").add_class("qa-reset")
        self.pin.on_click(lambda _: self.drawn and self.pins.add(self.drawn, self._settings))
        self.show_scan.observe(self._toggle_scan, "value")
        self.show_code.observe(lambda _: self._write_code(), "value")
        reset.on_click(self._reset)
        files = [self.links.add_class("qa-links"), *self.downloads.values(), self.made]
        buttons = ipw.HBox([self.pin, self.show_scan, self.share.button, reset, self.show_code, *files])
        asked_for = [self.pins.widget, self.share.widget, self.share.outcome, self._scan_place]
        working = ipw.HBox([self.bar, self.status.add_class("qa-status"), self.stop]).add_class("qa-working")
        results = ipw.VBox([self.readout, self.grid]).add_class("qa-results")
        right = ipw.VBox(
            [buttons.add_class("qa-buttons"), *asked_for, working, self.message, self.code, results, call, echo]
        )
        left = ipw.VBox([explorer.controls.widget]).add_class("qa-controls")
        self.widget = ipw.HBox([ipw.HTML(STYLE).add_class("qa-style"), left, right.add_class("qa-main")])

    def wait(self) -> None:
        """The controls have moved, so what is drawn no longer holds."""
        self._become("stale")
        self.bar.value, self.message.value, self.made.value = 0, "", ""
        self.status.value, self.stop.description = in_words(None), "Stop"
        self.explorer.controls.refresh(self.explorer.controls.settings)
        self.share.follow()
        if self.scan:
            self.scan.follow(free=False)

    def advance(self, spent: float, left: float | None) -> None:
        """Show how many seconds have gone, and how many are to come."""
        if left is not None:
            self.bar.value, self.status.value = max(spent / (spent + left or 1), 0.02), in_words(left)  # never unseen

    def compiling(self) -> None:
        """Say why the first run waits."""
        self.status.value = "Compiling the solvers, once. This can take a minute"

    def halt(self) -> None:
        if self.scan:
            self.scan.stop()
        if self.state in ("stale", "draft"):
            self.status.value, self.stop.description = "Stopped before the end", "Resume"
            self._become("stopped")

    def draw(self, view: View) -> None:
        """Show a view of the present settings, which a sharper one may follow."""
        if view is not self.drawn:
            self._draw(view)
        self._become("draft")

    def finish(self, view: View, warnings: list[str]) -> None:
        if view is not self.drawn:
            self._draw(view)
        self.message.value = "".join(self._notice("warning", each) for each in warnings)
        self.links.value = _link("Settings (YAML)", "params.yaml", "text/yaml", self.explorer.params_file().encode())
        for label, needed in {"SVG": view.panels, "PDF": view.panels, "Run (netCDF)": view.run}.items():
            self.downloads[label].layout.display = None if needed else "none"
        self._write_code()
        self._become("ready")

    def fail(self, sentence: str) -> None:
        self.message.value = self._notice("error", sentence)
        self.links.value, self.code.value = "", ""
        self._become("failed")

    def _notice(self, kind: str, words: str) -> str:
        return notice(kind, for_controls(words, self.explorer.controls.inputs()))

    def _download(self, button: ipw.Button) -> None:
        if self.drawn is None or self.state != "ready":
            return
        name, kind, _ = _FILES[button.description]
        try:
            if name == "run.nc" and self.drawn.run:
                with TemporaryDirectory() as folder:
                    self.drawn.run.save(Path(folder, name))
                    content = Path(folder, name).read_bytes()
            elif name == "data.csv":
                content = csv_bytes(self.pins.to_frame(self.drawn))
            else:
                content = self.pins.behind(self.drawn).file(name.partition(".")[2])
        except InputError as refusal:
            self.message.value = self._notice("error", str(refusal))
        else:
            self._offer(name, kind, content)

    def _offer(self, name: str, kind: str, content: bytes) -> None:
        # The comment makes a second download of the same file a change too.
        self.made.value = f"{_link(f'Save {name}', name, kind, content)}<!-- {uuid4().hex} -->"

    def _become(self, state: str) -> None:
        self.state = state
        self.widget._dom_classes = ("qa-explorer", f"qa-{state}", self.explorer.name, *PLAIN_TEXT.split())
        self.pin.disabled = state == "failed" or self.pins.full
        if self.scan and state != "stale":
            self.scan.follow(free=state != "draft")

    def _draw(self, view: View) -> None:
        self.drawn, self._settings = view, self.explorer.controls.settings
        self._redraw()

    def _redraw(self) -> None:
        if (view := self.drawn) is None:
            return
        old, new = list(self.grid.children), []
        for place, panel in enumerate(self.pins.behind(view).panels):
            widget = old[place] if place < len(old) else None
            if isinstance(panel, Plot):
                if isinstance(widget, LivePlot):
                    widget.show(panel)
                else:
                    widget = LivePlot(panel)
            elif isinstance(panel, Table):
                widget = widget if isinstance(widget, ipw.HTML) else ipw.HTML()
                widget.value = panel.html()
            else:  # any other panel draws itself, and may reuse the widget that stood in its place, of whatever kind
                widget = panel.live(widget)
            new.append(widget)
        self.grid.children = new
        self.grid._dom_classes = ("qa-grid", f"qa-columns-{min(view.columns, max(1, len(new)))}")
        for widget in set(old) - set(new):
            widget.close()
        self.readout.value = view.readout_html(self.pins.views)
        self.pins.describe(self._settings)
        self.pin.disabled = self.state == "failed" or self.pins.full

    def _toggle_scan(self, change: Any) -> None:
        self.scan = self.scan or ScanPanel(self.explorer, self._offer, lambda: self.share.notebook)
        self._scan_place.children = [self.scan.widget] * change.new
        self.scan.stop()
        self.scan.follow(free=self.state not in ("stale", "draft"))

    def _reset(self, _: Any) -> None:
        self.pins.remove(*self.pins.kept)
        self.share.forget()
        self.show_scan.value = False
        self.explorer.reset()

    def _write_code(self) -> None:
        try:
            code = self.explorer.python() if self.show_code.value else ""
        except (OSError, TypeError, AttributeError):
            code = "# The source of this explorer's function is not available."
        self.code.value = code and f'<pre class="qa-code">{escape(code)}</pre>'


def _link(label: str, name: str, kind: str, content: bytes) -> str:
    return f'<a download="{name}" href="data:{kind};base64,{b64encode(content).decode()}">{label}</a>'
