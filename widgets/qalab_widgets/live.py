"""A plot that a kernel keeps up to date."""

from typing import Any

from bokeh.core.json_encoder import serialize_json
from bokeh.core.serialization import Serializer
from bokeh.protocol.messages.patch_doc import patch_doc
from jupyter_bokeh import BokehModel

from qalab_widgets.drawing import Figure
from qalab_widgets.view import Plot


class LivePlot(BokehModel):
    """Sends the browser one patch for each new plot, so that it never draws half of one and half of the next."""

    def __init__(self, plot: Plot) -> None:
        self.figure, self._patched = Figure(plot), False
        self._changes: list[Any] = []
        super().__init__(self.figure.bokeh, _view_count=0)
        self.add_class("qa-plot")
        self.observe(self._catch_up, "_view_count")

    def show(self, plot: Plot) -> None:
        """Replace what is drawn."""
        if not self.figure.update(plot):
            self.figure = Figure(plot)
            self._redraw()
        elif self._changes:
            known = self._document.models
            content = {"events": Serializer(references=known.synced_references, deferred=False).encode(self._changes)}
            known.flush_synced()
            self._changes, self._patched = [], True
            for part in (patch_doc.create_header(), {}, content):
                self.send({"msg": "patch", "payload": serialize_json(part)})

    def _redraw(self) -> None:
        self.update_from_model(self.figure.bokeh)
        self._changes, self._patched = [], False

    def _catch_up(self, change: Any) -> None:
        # A view that opens later, after a reload say, has missed the patches.
        if self._patched and change.new > (change.old or 0):
            self._redraw()

    def _document_patched(self, event: Any) -> None:
        self._changes.append(event)

    def _sync_model(self, *message: Any) -> None:
        """Zooming and resizing stay in the browser."""
