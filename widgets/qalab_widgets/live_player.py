"""A player that a kernel gives each new run."""

from anywidget import AnyWidget
from traitlets import Unicode

from qalab_widgets.player import SCRIPT, STYLE

_RENDER = """
export default {render({model, el}) {
  const player = mount(el), show = () => model.get("film") && player.show(JSON.parse(model.get("film")));
  model.on("change:film", show);
  show();
  return player.close;
}};"""


class LivePlayer(AnyWidget):
    """`film` is `Player.film`. The browser sends nothing back, so that scrubbing never waits for the kernel."""

    _esm, _css = SCRIPT + _RENDER, STYLE
    film = Unicode().tag(sync=True)
