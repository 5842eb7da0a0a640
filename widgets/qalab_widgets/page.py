"""Puts plots on a notebook's page, with no request to the network."""

import json
import os
from uuid import uuid4

from IPython import get_ipython
from IPython.display import display

from qalab_widgets.assets import source
from qalab_widgets.series import PlotData

STYLE = f"<style>{source('style.css')}</style>"
_SCRIPT = source("page.js")
PLAIN_TEXT = "tex2jax_ignore mathjax_ignore"  # keeps MathJax away from a user's labels

_EMBED = """(function draw(tries) {
  const place = document.getElementById("%(id)s");
  if (window.Bokeh && place) {
    place.style.minHeight = "%(height)spx";
    place.closest(".qa-view")?.querySelector(".qa-picture")?.remove();
    Bokeh.embed.embed_item(%(item)s, place.id);
  } else if (tries) setTimeout(draw, 100, tries - 1);
})(600);"""


def skipping() -> bool:
    """Whether this is a point of a sweep, where nobody can move a control."""
    return os.environ.get("QALAB_SWEEP") == "1"


def wants_pictures() -> bool:
    """Whether outputs keep a picture. An app's page is never saved, and QALAB_PICTURES=0 spares a sweep the time."""
    return not in_app() and os.environ.get("QALAB_PICTURES") != "0"


def in_app() -> bool:
    """Whether `qalab apps` is serving this notebook."""
    return os.environ.get("QALAB_APP") == "1"


def load_scripts() -> None:
    """Put BokehJS and our own script in the notebook once, and again if the cell that carries them is run again."""
    if (shell := get_ipython()) is None:
        return
    request = getattr(shell, "parent_header", None) or {}
    cell, run = request.get("metadata", {}).get("cellId"), request.get("header", {}).get("msg_id")
    carrier = shell.meta.get("qalab_bokeh")
    if carrier is None or (cell is not None and cell == carrier[0] and run != carrier[1]):
        shell.meta["qalab_bokeh"] = (cell, run)
        script = _SCRIPT + ("" if in_app() else bokeh_script())  # an app's page brings its own BokehJS
        display({"application/javascript": script, "text/plain": ""}, raw=True)


def bokeh_script() -> str:
    """BokehJS, as a script that does nothing on a page that has it."""
    from bokeh.util.paths import static_path

    library = (static_path() / "js" / "bokeh.min.js").read_text("utf-8")
    return "if (!window.Bokeh) (function () {" + library + "\n}).call(window);"


def embedded(plot: PlotData) -> str:
    """A place for a plot, and the script that draws it there."""
    from bokeh.embed import json_item  # the plotting libraries take seconds to load

    from qalab_widgets.drawing import Figure

    figure, name = Figure(plot).bokeh, f"qa-{uuid4().hex}"
    item = json.dumps(json_item(figure)).replace("<", "\\u003c")  # so that no label can close the script
    script = _EMBED % {"id": name, "item": item, "height": figure.height}
    return f'<div id="{name}" class="qa-plot"></div><script>{script}</script>'
