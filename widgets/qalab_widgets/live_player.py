"""A player that a kernel gives each new run."""

from pathlib import Path

from anywidget import AnyWidget
from traitlets import Unicode

_RENDER = """
export default {render({model, el}) {
  const player = mount(el), show = () => model.get("film") && player.show(JSON.parse(model.get("film")));
  model.on("change:film", show);
  show();
  return player.close;
}};"""


class LivePlayer(AnyWidget):
    """`film` is `Player.film`. The browser sends nothing back, so that scrubbing never waits for the kernel."""

    _esm = Path(__file__).with_name("player.js").read_text("utf-8") + _RENDER
    _css = Path(__file__).with_name("player.css").read_text("utf-8")
    film = Unicode().tag(sync=True)
