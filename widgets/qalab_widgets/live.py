"""A plot that a kernel keeps up to date."""

import json
from base64 import b64encode
from typing import Any

import numpy as np
from bokeh.embed import json_item
from traitlets import Unicode

from qalab_widgets.assets import source
from qalab_widgets.drawing import Figure
from qalab_widgets.scripted import Scripted, module
from qalab_widgets.view import Plot


class LivePlot(Scripted):
    """`figure` is a Bokeh document, and `numbers` all that a later plot of its shape sets in it, by model.

    So a new plot is one message, a view that opens late needs no catching up, and nothing comes back.
    """

    _esm = module(source("live.js"))
    figure = Unicode().tag(sync=True)
    numbers = Unicode("{}").tag(sync=True)

    def __init__(self, plot: Plot) -> None:
        self._drawn = Figure(plot)
        super().__init__(figure=json.dumps(json_item(self._drawn.bokeh)), _dom_classes=("qa-plot",))
        self.show(plot)

    def show(self, plot: Plot) -> None:
        """Replace what is drawn."""
        with self.hold_sync():
            if (settings := self._drawn.settings(plot)) is None:
                self._drawn = Figure(plot)
                self.figure, settings = json.dumps(json_item(self._drawn.bokeh)), self._drawn.settings(plot)
            self.numbers = json.dumps({model.id: values for model, values in settings or ()}, default=_encoded)


def _encoded(value: Any) -> str | None:
    """A column as float64. Anything else is a label that belongs to the figure's shape, and so stays as it is."""
    return b64encode(value.astype("<f8").tobytes()).decode() if isinstance(value, np.ndarray) else None
