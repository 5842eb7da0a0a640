"""Editing by hand, in a real browser. What is drawn is held to the engine, called here with the expected input."""

import re
import runpy

import numpy as np
import papermill
import pytest
import yaml
from browsing import ROOT, Visit, server
from playwright.sync_api import expect

import qalab as qa
from qalab.files import read_parameters
from qalab.lab.record import read_record

WORKBENCH = ROOT / "notebooks/workbench.ipynb"
ADVANTAGE, PLAIN = qa.schedules.advantage(), qa.forward(qa.us)
H, J = {0: -1, 1: 0.95, 2: 0.95, 3: -1}, {(0, 1): -1, (1, 2): -1, (2, 3): -1}
SPIN = ".qa-spin circle:last-of-type"


class Hand:
    """One editor, opened from the keyboard."""

    def __init__(self, student, name):
        self.student, self.mouse = student, student.page.mouse
        self.root = student.explorer.locator(f".qa-input-{name}")
        self.picture = self.root.get_by_role("application")
        self.root.locator("summary").press("Enter")
        expect(self.picture).to_be_visible()

    def done(self):
        expect(self.root).to_have_attribute("aria-busy", "false")
        return self.student.settle()

    def at(self, selector, number):
        self.picture.scroll_into_view_if_needed()
        centre = """(picture, [selector, number]) => {
          const box = picture.querySelectorAll(selector)[number].getBoundingClientRect();
          return [box.x + box.width / 2, box.y + box.height / 2];
        }"""
        return np.array(self.picture.evaluate(centre, [selector, number]))

    def drag(self, start, end):
        self.mouse.move(*start)
        self.mouse.down()
        self.mouse.move(*end, steps=4)
        self.mouse.up()

    def keys(self, *keys):
        self.picture.focus()
        for key in keys:
            self.student.page.keyboard.press(key)

    def set(self, label, value):
        self.root.get_by_label(label, exact=True).fill(str(value))
        self.student.page.keyboard.press("Enter")

    def press(self, button):
        self.root.get_by_role("button", name=button, exact=True).click()

    def paste(self, text):
        if not self.root.locator("textarea").is_visible():
            self.press("Type or paste")
        self.root.locator("textarea").fill(text)
        self.student.page.keyboard.press("Control+Enter")

    def drawn(self, selector, *names):
        read = "(all, names) => all.map(each => names.map(name => Number(each.dataset[name])))"
        return self.root.locator(selector).evaluate_all(read, names)

    def download(self):
        with self.student.page.expect_download() as download:
            self.root.get_by_text("Download").click()
        return qa.Upload(download.value.suggested_filename, download.value.path().read_bytes())


@pytest.fixture(scope="module")
def app(chrome):
    with server("apps", "--preheat_kernel=False", "--show_tracebacks=True", only=[WORKBENCH]) as apps:
        yield Visit(chrome, f"{apps.url}/voila/render/{WORKBENCH.name}").settle()


@pytest.fixture
def student(app):
    """One visit serves every test, since a kernel is slow to start."""
    yield app
    app.explorer.locator(".qa-editor details").evaluate_all("all => all.forEach(each => each.open = false)")
    app.press("Reset")
    expect(app.explorer.locator(".qa-edited:visible")).to_have_count(0)
    assert app.settle().errors == [] and app.outside == []


def assert_shows(student, model, protocol, initial=None):
    run = qa.master_equation(model, protocol, qa.Ohmic(), equation="auto", initial=initial, progress=False)
    assert_shows_run(student, run)
    return run


def assert_shows_run(student, run):
    assert float(student.readout()["Success"].split()[0]) == pytest.approx(run.success, abs=1e-3)
    level = int(run.populations[-1].values.argmax())
    assert student.curve(f"open, level {level}")[-1] == pytest.approx(float(run.populations[-1, level]), abs=1e-3)


def test_a_problem_is_edited_on_its_graph_and_typed(student):
    hand = Hand(student, "problem_text")
    hand.mouse.click(*hand.at(SPIN, 1))
    hand.set("h of 1", 0.5)
    hand.drag(hand.at(SPIN, 0), hand.at(SPIN, 2))
    hand.set("J of 0–2", 0.25)
    hand.done()
    hand.mouse.click(*hand.at(".qa-coupler", 2))
    hand.press("Remove")
    problem = qa.Problem(H | {1: 0.5}, {(0, 1): -1, (1, 2): -1, (0, 2): 0.25})
    assert_shows(hand.done(), qa.ising(problem, ADVANTAGE), PLAIN)
    assert hand.drawn(".qa-spin, .qa-coupler", "value") == [[-1], [-1], [0.25], [-1], [0.5], [0.95], [-1]]

    markup = "<img src=x onerror=alert(1)>"
    hand.paste("h = {0: __import__('os').getpid()}")
    expect(hand.root.get_by_role("alert")).to_contain_text("never run")
    hand.paste(f"h = {{'b': 0.3, {markup!r}: -0.2, 'c': 1}}\nJ = {{('b', {markup!r}): 0.5, ('b', 'c'): 1}}")
    hand.done()
    hand.keys("ArrowRight", "ArrowRight", "Delete", "+")
    hand.done()
    hand.keys("ArrowUp", "ArrowUp", "Enter", "ArrowLeft", "Enter", "Shift+ArrowDown", "ArrowDown", "Control+z")
    problem = qa.Problem({"b": 0.3, markup: -0.2, 0: 0.1}, {("b", markup): 0.5, (0, markup): -1.01})
    assert_shows(hand.done(), qa.ising(problem, ADVANTAGE), PLAIN)
    assert student.explorer.locator("th").all_text_contents()[-3:] == ["b", markup, "0"]
    assert student.explorer.locator("img").count() == 0
    saved = qa.read_problem(hand.download())
    assert (saved.labels, saved.h, saved.J) == (problem.labels, problem.h, problem.J)

    hand.press("Discard")
    assert_shows(hand.done(), qa.ising(H, J, ADVANTAGE), PLAIN)


@pytest.mark.slow
def test_a_protocol_is_dragged_over_the_gap_and_pasted(student):
    model = qa.ising(H, J, ADVANTAGE)
    student.change(lambda: student.choose("protocol_shape", "pause"))
    hand = Hand(student, "anneal_schedule")
    assert hand.drawn(".qa-point", "x", "y") == [[0, 0], [0.4, 0.4], [1.4, 0.4], [2, 1]]
    expect(hand.root.locator(".qa-gap")).to_be_attached()
    first, last = hand.at(".qa-point", 0), hand.at(".qa-point", 3)
    marked = (hand.at(".qa-gap path", 0) - first) / (last - first)
    assert marked[1] == pytest.approx(qa.minimum_gap(model)[1], abs=1e-3)

    hand.drag(hand.at(".qa-point", 1), first + (last - first) * (0.25, 0.5))
    hand.done()
    first, last = hand.at(".qa-point", 0), hand.at(".qa-point", 3)
    hand.mouse.dblclick(*first + (last - first) * (0.9, 0.6))
    hand.keys("ArrowLeft", "Delete", "ArrowUp", "Shift+ArrowRight")
    points = [[0, 0], [0.51, 0.51], [1.8, 0.6], [2, 1]]
    assert_shows(hand.done(), model, qa.Protocol(np.multiply(points, (qa.us, 1))))
    assert read_parameters(hand.download()) == {"anneal_schedule": points}

    hand.set("s", 1.5)
    expect(hand.root.get_by_role("alert")).to_contain_text("s in anneal_schedule must be")
    assert hand.drawn(".qa-point", "x", "y") == points
    hand.paste("anneal_schedule=[(0.0, 1.0), (0.6, 0.4), (1.2, 1.0)]")
    hand.done().change(lambda: student.explorer.locator(".qa-input-start_bits button").first.click())
    assert_shows(student, model, qa.reverse(qa.us, 0.4), "1000")


@pytest.mark.slow
def test_the_gain_reaches_the_solver_and_the_twin(student):
    student.change(lambda: student.choose("problem_name", "one qubit"))
    hand = Hand(student, "h_gain_schedule")
    hand.keys("+")
    hand.done()
    hand.set("gain", -0.1)
    gain = [[0, 1], [0.5, -0.1], [1, 1]]
    protocol = qa.Protocol(PLAIN.points, gain=np.multiply(gain, (qa.us, 1)))
    assert assert_shows(hand.done(), qa.ising([1], {}, ADVANTAGE), protocol).success < 0.99
    student.change(lambda: student.choose("device_name", "DW_2000Q_6"))
    controls = {"annealing_time": 1, "h_gain_schedule": gain, "auto_scale": False}
    assert_shows_run(student, qa.devices.dw2000q_6().anneal(qa.Problem([1]), seed=1, draws=32, **controls))
    student.explorer.get_by_text("Find the best protocol").click()
    expect(student.explorer.locator(".qa-error")).to_contain_text("takes no gain")


@pytest.mark.slow
def test_a_schedule_is_pasted_and_dragged(student):
    hand = Hand(student, "schedule_points")
    s, A = np.transpose(hand.drawn(".qa-point", "x", "y")).reshape(2, 2, -1)[:, 0]
    np.testing.assert_allclose(A, ADVANTAGE.A(s) / qa.GHz, rtol=1e-4)
    hand.paste("s\tA(s) (MHz)\tB(s) (MHz)\n0\t4000\t0\n0.5\t1000\t2000\n1\t0\t5000\n")
    hand.done()
    hand.drag(hand.at(".qa-point", 1), (hand.at(".qa-point", 1)[0], hand.at(".qa-point", 2)[1] - 12))
    hand.done()
    dragged = hand.drawn(".qa-point", "y")[1][0]
    assert 0.3 < dragged < 0.8
    schedule = qa.Schedule([0, 0.5, 1], np.array([4, dragged, 0]) * qa.GHz, np.array([0, 2, 5]) * qa.GHz)
    assert_shows(student, qa.ising(H, J, schedule), PLAIN)
    saved = qa.read_schedule(hand.download())
    assert (saved.A(0.3), saved.B(0.3)) == pytest.approx((schedule.A(0.3), schedule.B(0.3)), rel=1e-12)


@pytest.mark.slow
def test_every_edit_is_reproduced_by_the_python_and_by_the_yaml(student, tmp_path, monkeypatch):
    schedule = qa.Schedule([0, 0.5, 1], np.array([4, 0.5, 0]) * qa.GHz, np.array([0, 2, 5]) * qa.GHz)
    for name, text in {
        "schedule_points": "[[0, 4, 0], [0.5, 0.5, 2], [1, 0, 5]]",
        "problem_text": "h = {'a': 0.2, 'b': -0.1}; J = {('a', 'b'): -0.3}",
        "anneal_schedule": "[[0, 0], [1e-05, 0.2], [0.002, 1]]",
        "h_gain_schedule": "[[0, 2], [0.002, 0.5]]",
    }.items():
        (hand := Hand(student, name)).paste(text)
        hand.done()
    protocol = qa.Protocol([(0, 0), (0.01, 0.2), (2, 1)], gain=[(0, 2), (2, 0.5)])
    run = assert_shows(student, qa.ising({"a": 0.2, "b": -0.1}, {("a", "b"): -0.3}, schedule), protocol)
    assert 0.3 < run.success < 0.99  # so that each edit counts

    student.press("Show Python")
    (tmp_path / "shown.py").write_text(student.explorer.locator(".qa-code").text_content())
    assert runpy.run_path(tmp_path / "shown.py")["view"].readout["Success"][0] == pytest.approx(run.success, abs=1e-3)
    monkeypatch.setenv("QALAB_SWEEP", "1")
    monkeypatch.setenv("QALAB_RECORD", str(record := tmp_path / "record.npz"))
    monkeypatch.setenv("QALAB_PICTURES", "0")
    settings = yaml.safe_load(student.download("Settings (YAML)").read_bytes())
    papermill.execute_notebook(WORKBENCH, tmp_path / "out.ipynb", settings, cwd=tmp_path, progress_bar=False)
    assert float(read_record(record)["success"]) == pytest.approx(run.success, abs=2e-4)


@pytest.mark.slow
def test_jupyterlab_leaves_the_mouse_and_the_keys_to_an_editor(chrome, monkeypatch):
    monkeypatch.setenv("QALAB_PICTURES", "0")
    with server("lab", "--ip=127.0.0.1", "--IdentityProvider.token=test", "--expose-app-in-browser") as lab:
        student = Visit(chrome, f"{lab.url}/?token=test")
        page = student.page
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
        )
        page.evaluate("jupyterapp.shell.currentWidget.content.activeCellIndex = 3")
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-above')")
        student.explorer.scroll_into_view_if_needed()
        hand = Hand(student.settle(), "problem_text")
        hand.mouse.click(*hand.at(SPIN, 2))
        for key in ("ArrowDown", "Enter", "ArrowRight", "ArrowRight", "Enter", "ArrowUp"):
            page.keyboard.press(key)
        hand.done()
        hand = Hand(student, "anneal_schedule")
        hand.keys("+")
        hand.done()
        first, last = hand.at(".qa-point", 0), hand.at(".qa-point", 2)
        hand.drag(hand.at(".qa-point", 1), first + (last - first) * (0.2, 0.4))
        model = qa.ising(H | {2: 0.9}, J | {(2, 0): -0.95}, ADVANTAGE)
        assert_shows(hand.done(), model, qa.Protocol([(0, 0), (200, 0.4), (1000, 1)]))
        assert student.errors == [] and student.outside == []


# Holds back each widget's script past the 2 s that anywidget waits for it, as a busy laptop does.
_LATE_SCRIPTS = """window.Blob = class extends Blob {
  constructor(parts, options) {
    const late = options?.type == "text/javascript" ? ["await new Promise(done => setTimeout(done, 2500));"] : [];
    super([...late, ...parts ?? []], options);
  }
}"""


@pytest.mark.slow
def test_plots_player_editor_and_link_follow_the_kernel_though_their_scripts_load_late(chrome, app):
    student = Visit(chrome, "about:blank")
    student.page.add_init_script(_LATE_SCRIPTS)
    student.page.goto(app.page.url)
    spin = student.settle().explorer.locator(".qa-player .qa-spin").nth(1)
    student.change(lambda: student.type("duration_us", 0.2))
    assert_shows(student, qa.ising(H, J, ADVANTAGE), qa.forward(200))

    hand, before = Hand(student, "problem_text"), spin.text_content()
    hand.mouse.click(*hand.at(SPIN, 1))
    hand.set("h of 1", 0.5)
    assert_shows(hand.done(), qa.ising(H | {1: 0.5}, J, ADVANTAGE), qa.forward(200))
    expect(spin).not_to_have_text(before)
    student.press("Share")
    expect(student.explorer.get_by_label("Link to these settings")).to_have_value(re.compile("#explorer="))
    assert student.late and student.errors == []
    student.leave()
