"""A widget that one of our scripts draws."""

from typing import Any
from uuid import uuid4

from anywidget import AnyWidget
from traitlets import Unicode

from qalab_widgets.assets import source


def module(script: str) -> str:
    """The `_esm` of a script that defines `render`."""
    return script + source("scripted.js")


class Scripted(AnyWidget):
    """Tells scripted.js its own id, by which that finds the whole model."""

    _own_id = Unicode().tag(sync=True)

    def __init__(self, **traits: Any) -> None:
        own_id = uuid4().hex
        super().__init__(model_id=own_id, _own_id=own_id, **traits)
