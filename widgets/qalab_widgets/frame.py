"""The widgets of an explorer. Everything here runs on the main thread."""

from base64 import b64encode
from html import escape
from typing import Any, Protocol

import ipywidgets as ipw

from qalab_widgets.controls import Group
from qalab_widgets.live import LivePlot
from qalab_widgets.page import PLAIN_TEXT, STYLE
from qalab_widgets.view import Plot, View, text


class Owner(Protocol):
    """What a frame asks of its explorer."""

    controls: Group

    @property
    def parameters(self) -> dict[str, Any]: ...
    def params_file(self) -> str: ...
    def python(self) -> str: ...
    def reset(self) -> None: ...


class Frame:
    """Controls on the left; readout, plots and buttons on the right.

    Its class says what the plots are worth: qa-stale (they belong to earlier settings, and are veiled), qa-draft
    (still sharpening), qa-ready, or qa-failed (hidden).
    """

    def __init__(self, explorer: Owner) -> None:
        self.explorer = explorer
        self.drawn: View | None = None
        self.pinned: tuple[View, dict[str, Any]] | None = None
        self.readout, self.message, self.links, self.code, self.pin_note = (ipw.HTML() for _ in range(5))
        self.bar = ipw.FloatProgress(0, min=0, max=1).add_class("qa-progress")
        self.grid = ipw.Box()
        self.pin = ipw.ToggleButton(description="Pin", tooltip="Keep these curves, to compare with the next")
        self.show_code = ipw.ToggleButton(description="Show Python", tooltip="The program that makes this view")
        reset = ipw.Button(description="Reset", tooltip="Go back to the first settings")
        self.pin.observe(self._pin, "value")
        self.show_code.observe(lambda _: self._write_code(), "value")
        reset.on_click(self._reset)
        buttons = ipw.HBox([self.pin, reset, self.show_code, self.links.add_class("qa-links"), self.pin_note])
        results = ipw.VBox([self.readout, self.grid]).add_class("qa-results")
        right = ipw.VBox([buttons.add_class("qa-buttons"), self.bar, self.message, self.code, results])
        left = ipw.VBox([explorer.controls.widget]).add_class("qa-controls")
        self.widget = ipw.HBox([ipw.HTML(STYLE).add_class("qa-style"), left, right.add_class("qa-main")])

    def wait(self) -> None:
        """The controls have moved, so what is drawn no longer holds."""
        self._become("stale")
        self.bar.value, self.message.value = 0, ""

    def advance(self, fraction: float) -> None:
        self.bar.value = fraction

    def draw(self, view: View) -> None:
        """Show a view of the present settings, which a sharper one may follow."""
        if view is not self.drawn:
            self._draw(view)
        self._become("draft")

    def finish(self, view: View, warnings: list[str]) -> None:
        self.draw(view)
        self.message.value = "".join(f'<div class="qa-warning" role="status">{escape(each)}</div>' for each in warnings)
        data = _link("Data (CSV)", "data.csv", "text/csv", view.csv())
        self.links.value = data + _link("Settings (YAML)", "params.yaml", "text/yaml", self.explorer.params_file())
        self._write_code()
        self._become("ready")

    def fail(self, sentence: str) -> None:
        self.message.value = f'<div class="qa-error" role="alert">{escape(sentence)}</div>'
        self.links.value, self.code.value = "", ""
        self._become("failed")

    def _become(self, state: str) -> None:
        self.widget._dom_classes = ("qa-explorer", f"qa-{state}", *PLAIN_TEXT.split())
        self.pin.disabled = state == "failed" and not self.pin.value

    def _draw(self, view: View) -> None:
        before, old = self.pinned[0] if self.pinned else None, list(self.grid.children)
        self.drawn, new = view, []
        for place, panel in enumerate(view.panels):
            widget = old[place] if place < len(old) else None
            if isinstance(panel, Plot):
                earlier = before.panels[place] if before and place < len(before.panels) else None
                panel = panel.over(earlier) if isinstance(earlier, Plot) else panel
                if isinstance(widget, LivePlot):
                    widget.show(panel)
                else:
                    widget = LivePlot(panel)
            else:
                widget = widget if isinstance(widget, ipw.HTML) else ipw.HTML()
                widget.value = panel.html()
            new.append(widget)
        self.grid.children = new
        self.grid._dom_classes = ("qa-grid", f"qa-columns-{min(view.columns, max(1, len(new)))}")
        for widget in set(old) - set(new):
            widget.close()
        self.readout.value = view.readout_html(before)
        self._settings = self.explorer.parameters
        was = self.pinned[1] if self.pinned else {}
        changed = ", ".join(
            f"{name} = {text(value) or 'none'}" for name, value in was.items() if value != self._settings[name]
        )
        self.pin_note.value = (
            f'<span class="qa-note">Pinned: {escape(changed or "these settings")}</span>' if was else ""
        )

    def _pin(self, change: Any) -> None:
        self.pin.description = "Unpin" if change.new else "Pin"
        if self.drawn:
            settings = self._settings
            self.pinned = (self.drawn, settings) if change.new else None
            self._draw(self.drawn)
            self._settings = settings

    def _reset(self, _: Any) -> None:
        self.pin.value = False
        self.explorer.reset()

    def _write_code(self) -> None:
        try:
            code = self.explorer.python() if self.show_code.value else ""
        except (OSError, TypeError, AttributeError):
            code = "# The source of this explorer's function is not available."
        self.code.value = code and f'<pre class="qa-code">{escape(code)}</pre>'


def _link(label: str, name: str, kind: str, content: str) -> str:
    return f'<a download="{name}" href="data:{kind};base64,{b64encode(content.encode()).decode()}">{label}</a>'
