"""The player in Chromium: what it draws is what the engine gives, and it asks nothing of the kernel."""

import re
from contextlib import contextmanager

import nbformat
import numpy as np
import pytest
from browsing import ROOT, Visit, server
from playwright.sync_api import expect

import qalab as qa
import qalab_widgets as qw

APPS = {name[0]: ROOT / f"notebooks/{name}.ipynb" for name in ("workbench", "tour", "1_trajectories", "3_feedback")}
SMALL_GAP = qa.ising([-1, 0.95, 0.95, -1], {(0, 1): -1, (1, 2): -1, (2, 3): -1}, qa.schedules.advantage())
CHAIN = {name: name for name in ("ZIII", "IZII", "IIZI", "IIIZ", "ZZII", "IZZI", "IIZZ")}
PAULIS = {"X": "X", "Y": "Y", "Z": "Z"}
ROUNDING = 0.0051  # the player writes two decimals

# Each plot's cursor and discs in the units of its axes, from where they lie on the screen beside Bokeh's own frame.
_CURSORS = """within => [...within.querySelectorAll(".qa-plot")].map(place => {
  const view = [...Bokeh.index].find(view => view.frame && place.contains(view.el));
  const line = place.querySelector(".qa-cursor line")?.getBoundingClientRect();
  if (!line) return null;
  const box = view.frame_view.el.getBoundingClientRect(), {x_range, y_range, y_scale} = view.model;
  const between = ({start, end}, share, log) => log ? start * (end / start) ** share : start + share * (end - start);
  const discs = [...place.querySelectorAll(".qa-cursor circle")].map(disc => {
    const {top, height} = disc.getBoundingClientRect(), up = (box.bottom - top - height / 2) / box.height;
    return [disc.dataset.level, [between(y_range, up, y_scale.type == "LogScale"), (disc.r.baseVal.value / 12) ** 2]];
  });
  return {x: between(x_range, (line.left + line.width / 2 - box.left) / box.width), discs: Object.fromEntries(discs)};
})"""
_COUNT_MESSAGES = """() => {
  const send = window.plainSend ??= WebSocket.prototype.send;
  window.sent = 0;
  WebSocket.prototype.send = function (data) { window.sent++; send.call(this, data); };
}"""


@pytest.fixture(scope="module")
def apps(chrome):
    with server("apps", "--preheat_kernel=False", "--show_tracebacks=True", only=[*APPS.values()]) as running:
        yield running


@contextmanager
def visiting(chrome, apps, app):
    student = Visit(chrome, f"{apps.url}/voila/render/{APPS[app].name}").settle()
    yield student
    errors = list(student.errors)
    student.leave()
    assert errors == [] and student.outside == []


@contextmanager
def without_the_kernel(student):
    """No message may leave the page, so nothing can be solved."""
    student.page.evaluate(_COUNT_MESSAGES)
    yield
    assert student.page.evaluate("sent") == 0 and student.page.locator("[data-moved]").count() == 0


def write_notebook(path, *cells):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)], metadata=kernel), path)


def scrub(within, frame):
    within.locator(".qa-player input").fill(str(frame))


def written(within, selector):
    texts = within.locator(selector).all_text_contents()
    return [float(re.search(r"[-+]?\d\.\d+", text.replace("−", "-"))[0]) for text in texts]


def on_graph(within):
    return written(within, ".qa-spin > text:first-of-type") + written(within, ".qa-coupler > text")


def cursors(within, count):
    expect(within.locator(".qa-cursor line")).to_have_count(count)
    return within.evaluate(_CURSORS)


def assert_on_levels(drawn, run, frame, floor=0.0, **near):
    """There is a disc of the right area on each level that has a population, and on no other."""
    shares, energies = run.populations.values[frame], run.energies.values[frame]
    assert set(map(int, drawn["discs"])) >= set(np.flatnonzero(shares > 0.01)) != set()
    for level, (height, area) in drawn["discs"].items():
        assert area == pytest.approx(shares[int(level)], abs=2e-3)
        if (above := (energies[int(level)] - energies[0]) / qa.GHz) >= floor:
            assert height == pytest.approx(above, **near)


@pytest.mark.slow
def test_the_workbench_scrubs_and_plays_with_no_new_solve(chrome, apps):
    options = {"equation": "auto", "tol": 1e-3, "observables": CHAIN}
    with visiting(chrome, apps, "w") as student:
        within, run = student.explorer, qa.master_equation(SMALL_GAP, qa.forward(1000), qa.Ohmic(), **options)
        slider = within.locator(".qa-player input")
        with without_the_kernel(student):
            for frame in (64, 12, 29, 40):
                scrub(within, frame)
                assert on_graph(within) == pytest.approx(run.expectations.values[frame], abs=0.02 + ROUNDING)
                levels, spectrum, answers = cursors(within, 2)
                assert [levels["x"], spectrum["x"]] == pytest.approx([run.data.s.values[frame]] * 2, abs=0.004)
                assert_on_levels(spectrum, run, frame, floor=0.01, rel=0.06)
                assert answers is None and levels["discs"] == {}
            for key, frame in (("ArrowRight", 41), ("End", 64), ("Home", 0)):
                slider.press(key)
                expect(within.locator(".qa-instant")).to_contain_text(f"s = {frame / 64:.3f}")
            slider.press("Space")
            expect(slider).not_to_have_value("0")
            within.get_by_role("button", name="Pause", exact=True).press("Enter")
            assert 0 < int(slider.input_value()) < 64
            within.get_by_label("Speed").select_option("2")
            within.get_by_role("button", name="Play", exact=True).click()
            expect(slider).to_have_value("64")
            expect(within.locator(".qa-play")).to_have_text("Play")

        student.change(lambda: student.choose("protocol_shape", "pause"))
        run = qa.master_equation(SMALL_GAP, qa.forward(1000, pause_at=0.4, pause=1000), qa.Ohmic(), **options)
        scrub(within, frame := int(run.data.time.values.searchsorted(700)))
        levels, spectrum, _ = cursors(within, 2)
        assert levels["x"] == pytest.approx(1 + (run.data.time.values[frame] - 400) / 1000, abs=0.01)
        assert spectrum["x"] == pytest.approx(0.4, abs=0.004)
        assert on_graph(within) == pytest.approx(run.expectations.values[frame], abs=0.02 + ROUNDING)


@pytest.mark.slow
def test_the_tour_has_a_bloch_sphere_that_follows_the_exact_solution(chrome, apps):
    with visiting(chrome, apps, "t") as student:
        within = student.explorer
        student.change(lambda: student.type("turn_ns", 3))
        with without_the_kernel(student):
            for frame in (0, 70, 200):
                scrub(within, frame)
                # In the frame that turns with the field, the state precesses about a fixed axis.
                axis, time, angle = np.array([2, np.pi / 6, 0]), 3 * frame / 200, np.pi / 2 * frame / 200
                start, unit, phase = np.array([-1, 0, 0]), axis / np.linalg.norm(axis), np.linalg.norm(axis) * time
                along = unit * (unit @ start)
                x, y, z = along + (start - along) * np.cos(phase) + np.cross(unit, start) * np.sin(phase)
                exact = [x * np.cos(angle) - z * np.sin(angle), y, x * np.sin(angle) + z * np.cos(angle), 1]
                assert written(within, ".qa-fact") == pytest.approx(exact, abs=ROUNDING)
                assert cursors(within, 1)[0]["x"] == pytest.approx(frame / 200, abs=0.004)
            ball, state, ground = (
                within.locator(f".qa-scene {each}").first for each in ("circle", ".qa-state", ".qa-ground")
            )
            (x0, y0), (x1, y1), (x2, y2) = (
                [float(each.get_attribute(name)) for name in ("cx", "cy")] for each in (ball, state, ground)
            )
            assert x2 == pytest.approx(x0) and y2 > y0 and y1 > y0, "both end near the south pole"
            within.locator(".qa-scene").press("ArrowLeft")
            assert float(state.get_attribute("cx")) != x1


def test_a_plain_output_plays_a_trajectory_and_follows_a_zoom(chrome, tmp_path):
    model = qa.ising(
        {"<img src=x>": -1, "</script>": 0.3}, {("<img src=x>", "</script>"): -1}, qa.schedules.linear(4, 4)
    )
    options = {"equation": "secular", "count": 1, "paths": 1, "seed": 1, "observables": qw.spins(model)}
    run = qa.trajectories(model, qa.forward(2000), qa.Ohmic(eta=1e-3, temperature=30 * qa.mK), **options)
    plots = qw.trajectory(run), qw.populations(run, x="fraction"), qw.spectrum(model)
    qw.panels(qw.watch(run), plots).save(tmp_path / "page.html")
    student = Visit(chrome, (tmp_path / "page.html").as_uri())
    within, times = student.page.locator(".qa-view"), run.data.time.values
    scrub(within, 0)
    jumps = run.jumps.query("source != target")
    within.get_by_role("button", name="Next event").press("Enter")
    frame = int(within.locator(".qa-player input").input_value())
    assert times[frame - 1] < jumps.time.iloc[0] <= times[frame]
    expect(within.locator(".qa-said")).to_contain_text(f"jumps: {(jumps.time <= times[frame]).sum()} of {len(jumps)}")
    assert on_graph(within) == pytest.approx(run.expectations.values[frame], abs=ROUNDING)
    scrub(within, 32)
    assert [each["x"] for each in cursors(within, 3)] == pytest.approx([1, 0.5, 0.5], abs=0.005)
    assert_on_levels(cursors(within, 3)[0], run, 32, abs=0.02)
    before = within.locator(".qa-cursor line").first.get_attribute("x1")
    zoom = "place => [...Bokeh.index].find(view => place.contains(view.el)).model.x_range.setv({start: 0.9, end: 1.5})"
    within.locator(".qa-plot").first.evaluate(zoom)
    expect(within.locator(".qa-cursor line").first).not_to_have_attribute("x1", before)
    assert cursors(within, 3)[0]["x"] == pytest.approx(1, abs=0.002)
    assert within.locator("img").count() == 0 and student.errors == [] and student.outside == []


@pytest.mark.slow
def test_chapters_1_and_3_play_their_trajectories(chrome, apps):
    options = {"equation": "secular", "count": 1, "paths": 1, "seed": 1}
    with visiting(chrome, apps, "1") as student, without_the_kernel(student):
        model = qa.ising([-0.25] + [0] * 7, {(i, i + 1): -1 for i in range(7)}, qa.schedules.dw1())
        letters = ["I" * i + z + "I" * (8 - i - len(z)) for z in ("Z", "ZZ") for i in range(9 - len(z))]
        anneal = model, qa.forward(10_000), qa.Ohmic(eta=1.27e-4, temperature=20 * qa.mK)
        run = qa.trajectories(*anneal, tol=0.02, observables=dict(zip(letters, letters)), **options)
        scrub(within := student.explorer, 30)
        jumps = run.jumps.query("source != target").time
        assert on_graph(within) == pytest.approx(run.expectations.values[30], abs=ROUNDING)
        assert_on_levels(cursors(within, 4)[0], run, 30, abs=0.05)
        so_far = (jumps <= run.data.time.values[30]).sum()
        expect(within.locator(".qa-said")).to_contain_text(f"jumps: {so_far} of {len(jumps)}")

    with visiting(chrome, apps, "3") as student, without_the_kernel(student):
        model, bath = qa.ising([-1], {}, qa.schedules.linear(3.14, 4.02)), qa.Ohmic(eta=1e-4, temperature=19.86 * qa.mK)
        options |= {"feedback": qa.Feedback("reset", 30_000, "first", "flush"), "times": np.linspace(0, 1e5, 201)}
        run = qa.trajectories(model, qa.forward(1e5), bath, observables=PAULIS, **options)
        due = run.detections.feedback_time.dropna().values
        for number, time in enumerate(due, 1):
            scrub(within := student.explorer, frame := int(options["times"].searchsorted(time)))
            expect(within.locator(".qa-said")).to_contain_text(f"corrections: {number} of {len(due)}")
            assert written(within, ".qa-fact") == pytest.approx([*run.expectations.values[frame], 1], abs=ROUNDING)
            delay, *along = cursors(within, 2)
            assert delay is None and [each["x"] for each in along] == pytest.approx([frame / 2] * 2, abs=0.4)
        assert len(due) > 1


@pytest.mark.slow
def test_jupyterlab_leaves_the_keys_to_the_player_in_an_explorer_and_in_an_output(chrome):
    model = "qa.ising([-1, 0.95], {(0, 1): -1}, qa.schedules.advantage())"
    cells = [
        f"import qalab as qa, qalab_widgets as qw\nmodel = {model}\nqw.explore(model)",
        "run = qa.schrodinger(model, qa.forward(5), observables=qw.spins(model))\nqw.watch(run) + qw.spectrum(model)",
    ]
    pair = qa.ising([-1, 0.95], {(0, 1): -1}, qa.schedules.advantage())
    options = {"observables": {name: name for name in ("ZI", "IZ", "ZZ")}}
    runs = qa.master_equation(pair, qa.forward(1000), qa.Ohmic(), equation="auto", **options)
    runs = runs, qa.schrodinger(pair, qa.forward(5), **options)
    with server("lab", "--ip=127.0.0.1", "--IdentityProvider.token=test", "--expose-app-in-browser") as lab:
        write_notebook(lab.log.with_name("mine.ipynb"), *cells)
        student = Visit(chrome, f"{lab.url}/lab/tree/mine.ipynb?token=test")
        page, panel = student.page, "window.jupyterapp?.shell.currentWidget"
        page.wait_for_function(
            f"{panel}?.title.label == 'mine.ipynb' && {panel}.sessionContext.session?.kernel?.status == 'idle'"
        )
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        for within, run, count in zip((student.explorer, page.locator(":not(.qa-still) > .qa-view")), runs, (2, 1)):
            within.scroll_into_view_if_needed()
            for key in ["Home"] + ["ArrowUp"] * 31 + ["ArrowDown"]:
                within.locator(".qa-player input").press(key)
            assert within.locator(".qa-player input").input_value() == "30"
            assert on_graph(within) == pytest.approx(run.expectations.values[30], abs=0.02 + ROUNDING)
            assert cursors(within, count)[-1]["x"] == pytest.approx(run.data.s.values[30], abs=0.004)
            within.locator(".qa-play").press("Enter")
            expect(within.locator(".qa-instant")).to_contain_text("s = 1.000")
        assert student.errors == [] and student.outside == []


_KINDS = """
import numpy as np, xarray as xr, qalab_widgets as qw

def kinds(k):
    grid = xr.DataArray(np.arange(1, 7).reshape(3, 2) ** k, {"x": [1, 2, 3 * k], "y": [0, 1]}, name=f"z{k}")
    return (
        qw.heatmap(grid, title=f"cells {k}"),
        qw.bars(([f"a{k}", "$$b$$" * (k == 1) + "c"], [1, k]), error=0.1),
        qw.bars(([f"a{k}", "c"], [k, 2]), color=k),
        qw.lines({f"line {k}": grid[:, 1]}, error=0.5, logy=True, color=k, hlines={"h": 2 * k}),
    )

display(qw.Explorer(kinds, k=qw.IntSlider(1, 1, 2)), qw.Explorer(kinds, k=qw.IntSlider(2, 1, 2)))
"""
_HELD = """within => [...within.querySelectorAll(".qa-plot")].map(place => {
  const {model} = [...Bokeh.index].find(view => view.frame && place.contains(view.el));
  const paint = color => color?.transform ? [color.transform.low, color.transform.high] : color?.value ?? color;
  return {
    title: model.title.text,
    limits: [model.x_range, model.y_range].map(span => [span.start, span.end, span.reset_start, span.reset_end]),
    marks: model.renderers.map(({name, glyph, data_source: {data}}) =>
      [name, paint(glyph.line_color), paint(glyph.fill_color), Object.values(data).map(String).sort()]),
    sides: [...model.left, ...model.below, ...model.right].map(part => [part.axis_label, part.title, part.ticker?.ticks,
      [...part.major_label_overrides ?? []].map(String), part.items?.map(item => item.label.value)]),
    tips: model.toolbar.tools.at(-1).tooltips,
  };
})"""


@pytest.mark.slow
def test_a_plot_that_took_new_numbers_holds_the_same_as_one_drawn_with_them(chrome, tmp_path):
    write_notebook(tmp_path / "kinds.ipynb", _KINDS)
    with server("apps", "--preheat_kernel=False", only=[tmp_path / "kinds.ipynb"]) as apps:
        student = Visit(chrome, f"{apps.url}/voila/render/kinds.ipynb").settle()
        moved, fresh = student.page.locator(".qa-explorer").all()
        assert all(a != b for a, b in zip(moved.evaluate(_HELD), fresh.evaluate(_HELD), strict=True))
        student.change(lambda: student.type("k", 2))
        assert moved.evaluate(_HELD) == fresh.evaluate(_HELD) and student.errors == []
        assert [held["title"] for held in moved.evaluate(_HELD)] == ["cells 2", "(±2σ)", "", "z2 (±2σ)"]
