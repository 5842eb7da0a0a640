"""A live plot's script on a bare page, where the test decides when its place is in the document."""

import pytest
from bokeh.util.paths import static_path
from playwright.sync_api import expect

import qalab_widgets as qw
from qalab_widgets.assets import source
from qalab_widgets.live import LivePlot

pytestmark = pytest.mark.slow

AWAY = """async ([traits, leaves_late]) => {
  const el = document.createElement("div");
  if (leaves_late) {
    document.body.append(el);
    new MutationObserver((_, observer) => { el.remove(); observer.disconnect(); }).observe(el, {childList: true});
  }
  render({model: {get: name => traits[name], on() {}}, el});
  await new Promise(done => setTimeout(done, 300));
  const was_away = !el.isConnected;
  document.body.append(el);
  return was_away;
}"""
DRAWN = "() => [...Bokeh.index].find(view => view.model.renderers)?.model.renderers[0].data_source.data.y?.[2] == 7"


@pytest.mark.parametrize("leaves_late", [False, True], ids=["from the start", "as it is drawn"])
def test_a_plot_that_was_out_of_the_page_is_drawn_when_it_comes_back(chrome, leaves_late):
    live = LivePlot(qw.lines(([0, 1, 2], [1, 2, 3])))
    live.show(qw.lines(([0, 1, 2], [1, 2, 7])))
    with chrome.new_page() as page:
        page.add_script_tag(path=static_path() / "js/bokeh.min.js")
        page.add_script_tag(content=source("live.js"))
        assert page.evaluate(AWAY, [{"figure": live.figure, "numbers": live.numbers}, leaves_late])
        expect(page.locator(".bk-Figure")).to_have_count(1)
        page.wait_for_function(DRAWN)
