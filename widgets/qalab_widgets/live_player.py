"""A player that a kernel gives each new run."""

from traitlets import Unicode

from qalab_widgets.assets import source
from qalab_widgets.scripted import Scripted, module

_RENDER = """
function render({model, el}) {
  const player = mount(el), show = () => model.get("film") && player.show(JSON.parse(model.get("film")));
  model.on("change:film", show);
  show();
  return player.close;
}
"""


class LivePlayer(Scripted):
    """`film` is `Player.film`. The browser sends nothing back, so that scrubbing never waits for the kernel."""

    _esm = module(source("player.js") + _RENDER)
    _css = source("player.css")
    film = Unicode().tag(sync=True)
