"""The apps and JupyterLab, in a real browser.

A shipped notebook opens with `# Title`, a blank line and one sentence for its card, and is short enough there for the
explorer to be on the first screen. A cell that begins `**Try this**` follows it, with each answer folded in <details>.
"""

import ipaddress
import json
import os
import re
import runpy
import time
from functools import cache
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import browsing
import numpy as np
import pandas as pd
import papermill
import psutil
import pytest
from browsing import LAPTOP, NOTEBOOKS, ROOT, Visit, server
from playwright.sync_api import expect

import qalab as qa
from qalab_widgets.layers import Layout
from qalab_widgets.view import Plot, text

WORKBENCH, TOUR = ROOT / "notebooks/workbench.ipynb", ROOT / "notebooks/tour.ipynb"
SMALL_GAP = qa.ising([-1, 0.95, 0.95, -1], {(0, 1): -1, (1, 2): -1, (2, 3): -1}, qa.schedules.advantage())
BLUE = (0, 114, 178)
NUMBER = r"-?\d+\.?\d*(?:e[-+]?\d+)?"


@pytest.fixture(scope="module")
def apps(chrome):
    with server("apps", "--preheat_kernel=False", "--show_tracebacks=True") as running:
        yield running


@pytest.fixture
def visit(chrome, apps):
    """Opens an app, and afterwards insists on a clean console, no outside request and no kernel left."""
    visits = []

    def open_app(notebook):
        visits.append(Visit(chrome, f"{apps.url}/voila/render/{notebook.name}"))
        return visits[-1].settle()

    yield open_app
    for each in visits:
        errors = list(each.errors)
        each.leave()
        assert errors == [] and each.outside == []
    wait_until(lambda: not apps.kernels())


def shown_python(student):
    student.press("Show Python")
    program = student.explorer.locator(".qa-code").text_content()
    student.press("Show Python")
    return program


def share(pixels, color):
    return (abs(pixels - color).max(axis=-1) < 25).mean()


def assert_shows(student, view):
    """The browser holds the readout and every series of a view that was computed here, apart from the app."""
    readout = student.readout()
    assert list(readout) == list(view.readout)
    for label, value in view.readout.items():
        found, wanted = ([float(each) for each in re.findall(NUMBER, words)] for words in (readout[label], text(value)))
        assert found == pytest.approx(wanted, rel=2e-3, abs=2e-4), label
    plots, plotted = [panel for panel in view.panels if isinstance(panel, Plot)], student.plotted()
    assert len(plotted) == len(plots) > 0
    for plot, drawn in zip(plots, plotted):
        for series in plot.series:
            wanted = series.y / plot.scale("y")[1] if series.z is None else series.z.ravel() / plot.scale("z")[1]
            wanted = wanted.repeat(2)[:-1] if series.kind == "steps" else wanted
            marks = [
                np.array(mark["y"], float) for mark in drawn["marks"] if mark["label"] == (series.label or plot.title)
            ]
            seen = np.isfinite(wanted) & ((wanted > 1e-12) | (not plot.y.log))
            assert any(
                mark.shape == wanted.shape and np.allclose(mark[seen], wanted[seen], rtol=2e-3, atol=2e-4)
                for mark in marks
            ), f"{plot.title}: {series.label}"


@cache
def solved(model, duration_us, tol):
    return qa.master_equation(
        model, qa.forward(duration_us * qa.us), qa.Ohmic(), equation="auto", tol=tol, progress=False
    )


def assert_workbench_shows(student, duration_us, model=SMALL_GAP):
    """It shows the run at its own tolerance, and the converged success lies within that."""
    run, converged = (solved(model, duration_us, tol) for tol in (student.settings()["tol"], 1e-5))
    success = float(student.readout()["Success"])  # with no ±, since a tolerance is no error bar
    assert success == pytest.approx(run.success, abs=1e-4)
    assert abs(success - converged.success) < student.settings()["tol"] + 5e-5
    assert student.curve("open, level 0") == pytest.approx(run.populations.sel(level=0).values, abs=3e-4)


def test_the_gallery_has_a_card_for_each_notebook(chrome, apps):
    student = Visit(chrome, apps.url)
    cards = {card.get_attribute("href"): card.inner_text() for card in student.page.locator("a.card").all()}
    assert sorted(cards) == [f"/voila/render/{path.name}" for path in NOTEBOOKS]
    for path in NOTEBOOKS:
        opening = "".join(json.loads(path.read_text("utf-8"))["cells"][0]["source"]).removeprefix("# ")
        assert cards[f"/voila/render/{path.name}"].split() == " ".join(opening.split("\n\n")[:2]).split()
    assert student.errors == [] and student.outside == []


@pytest.mark.parametrize(
    "notebook",
    [pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.stem != "workbench")) for path in NOTEBOOKS],
)
def test_each_app_follows_its_controls(visit, notebook, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    student = visit(notebook)
    page = student.page
    expect(page.locator("mjx-container").first).to_be_visible()
    assert page.locator("mjx-merror").count() == 0
    assert page.locator("#rendered_cells").evaluate("all => all.scrollWidth <= all.clientWidth"), "too wide"
    assert page.locator(".qa-plot").first.bounding_box()["y"] < LAPTOP["height"] - 150, "no plot on the first screen"
    assert page.locator(".qa-view").count() == 0, "a study was not left out"
    assert page.title() == page.locator("h1").inner_text().strip()

    for student.number in range(page.locator(".qa-explorer").count()):
        before, drawn = student.settings(), student.plotted()
        assert before.keys() <= papermill.inspect_notebook(notebook).keys(), "papermill would not know these settings"
        for label in student.explorer.locator(".qa-label span").all():
            assert label.get_attribute("title") != label.text_content(), "a control has no tooltip"
        row = student.explorer.locator(".qa-row:visible", has=page.locator(".noUi-handle")).first
        handle = row.locator(".noUi-handle")
        key = (
            "ArrowLeft"
            if handle.get_attribute("aria-valuenow") == handle.get_attribute("aria-valuemax")
            else "ArrowRight"
        )
        student.change(lambda handle=handle, key=key: handle.press(key))

        name, typed = (
            re.search(r"qa-input-(\w+)", row.get_attribute("class"))[1],
            float(row.locator("input").input_value()),
        )
        assert student.settings()[name] == typed != before[name]
        assert student.plotted() != drawn
        (tmp_path / "shown.py").write_text(shown_python(student), "utf-8")
        view = runpy.run_path("shown.py")["view"]
        assert_shows(student, view)
        marks = [layer for plot in view.plots for layer in Layout.of(plot).layers if layer.kind != "whiskers"]
        colors = {(each.label, each.color) for each in marks if each.label and np.isfinite(each.columns["x"]).any()}
        assert len(dict(colors)) == len(colors), f"a label has two colours: {sorted(colors)}"


def test_one_qubit_is_redrawn_with_the_exact_answer(visit):
    def exact(duration):
        w = np.sqrt(4 * duration**2 + np.pi**2 / 4)
        return 1 - (np.pi / 2) ** 2 * (1 - np.cos(w)) / (2 * w**2)

    student = visit(TOUR)
    assert round(float(student.readout()["Success"]), 3) == 0.652
    assert student.curve("level 0")[-1] == pytest.approx(exact(1), abs=1e-4)
    picture = student.explorer.locator(".qa-plot").screenshot()
    student.change(lambda: student.type("turn_ns", 10))
    assert round(float(student.readout()["Success"]), 3) == 0.998
    assert student.curve("level 0")[-1] == pytest.approx(exact(10), abs=1e-4)
    assert student.explorer.locator(".bk-Figure").count() == 1
    assert student.explorer.locator(".qa-plot").screenshot() != picture

    frame = student.explorer.locator(".bk-CartesianFrame").bounding_box()
    student.page.mouse.move(frame["x"] + frame["width"] / 2, frame["y"] + frame["height"] * 0.03 / 1.06 + 1, steps=3)
    expect(student.page.locator(".bk-Tooltip").first).to_contain_text(
        re.compile(r"level 0.*0\.(49|5).*Population", re.S)
    )


@pytest.mark.slow
def test_rapid_moves_pin_downloads_reset_and_reload(visit):
    student = visit(WORKBENCH)
    first = student.curve("open, level 0")
    student.press("Pin")
    handle = student.explorer.locator(".qa-input-duration_us .noUi-handle")
    for key in ["ArrowRight"] * 14 + ["ArrowLeft"] * 4:  # ten stops make a decade
        handle.press(key)
    # The handle passed 10 on its way up too, and a busy kernel hears of each widget's moves in an order of its own.
    student.type("cutoff_GHz", 4.0001)
    wait_until(lambda: {("cutoff_GHz", 4.0001), ("duration_us", 10)} <= student.settle().settings().items())
    assert_workbench_shows(student, 10)
    assert student.curve("pinned open, level 0") == first

    rows = pd.read_csv(student.download("Data (CSV)")).query("pin.isna()")
    assert rows[rows.series == "open, level 0"].y.astype(float).tolist() == pytest.approx(
        student.curve("open, level 0")
    )

    assert ">Minimum gap 0.01476 GHz, at s = 0.457<" in student.download("SVG").read_text("utf-8")
    assert student.download("PDF").read_bytes().startswith(b"%PDF")
    assert qa.load(student.download("Run (netCDF)")).success == pytest.approx(
        float(student.readout()["Success"]), abs=1e-4
    )

    student.change(lambda: student.press("Reset"))
    assert_workbench_shows(student, 1)
    assert not any(mark["label"].startswith("pinned") for mark in student.plotted()[0]["marks"])

    student.change(lambda: student.type("duration_us", 0.1))
    student.page.reload()
    assert student.settle().explorer.locator(".qa-input-duration_us input").input_value() == "1"
    assert_workbench_shows(student, 1)
    assert_workbench_shows(student.change(lambda: student.type("duration_us", 10)), 10)
    assert_workbench_shows(student.change(lambda: student.type("tol", 1e-5)), 10)


@pytest.mark.slow
def test_uploads_good_and_bad_and_a_long_run_that_is_stopped(visit, apps):
    student = visit(WORKBENCH)
    markup = "<img src=x onerror=alert(1)>"
    too_many = "".join(f"{i} {i + 1} -1\n" for i in range(11)).encode()
    for name, content, words in (
        (f"{markup}.txt", b"0 0 1\n0 1 oops\n", f"{markup}.txt"),
        ("long.txt", b"# vartype=SPIN\n" + too_many, "has 12 qubits, and an upload may have 10"),
        ("huge.txt", b"0 0 1\n" * 400_000, "larger than 2 MB"),
    ):
        student.upload("problem_file", name, content)
        expect(student.explorer.locator(".qa-error")).to_contain_text(words)
        expect(student.explorer.locator(".qa-plot").first).to_be_hidden()

    labels = [markup, "b"]
    terms = {"linear_biases": [0.5, -0.2], "quadratic_biases": [-1.0], "quadratic_head": [0], "quadratic_tail": [1]}
    kind = {
        "type": "BinaryQuadraticModel",
        "version": {"bqm_schema": "3.0.0"},
        "use_bytes": False,
        "variable_type": "SPIN",
    }
    content = json.dumps({**kind, "variable_labels": labels, "offset": 0.0, **terms}).encode()
    student.change(lambda: student.upload("problem_file", "mine.json", content))
    assert_workbench_shows(student, 1, qa.ising([0.5, -0.2], {(0, 1): -1}, qa.schedules.advantage()))
    assert student.explorer.locator("th").all_text_contents()[-2:] == labels
    assert student.explorer.locator("img, .qa-error").count() == 0

    # With its kernel frozen, the page alone must veil the old results.
    assert share(student.pixels(".qa-results"), BLUE) > 0 == share(student.pixels(".qa-progress"), BLUE)
    (kernel,) = apps.kernels()
    kernel.suspend()
    try:
        student.explorer.locator(".qa-input-duration_us .noUi-handle").press("ArrowRight")
        wait_until(lambda: student.pixels(".qa-results").min() > 200)
    finally:
        kernel.resume()
    student.settle()

    handle = student.explorer.locator(".qa-input-duration_us .noUi-handle")
    handle.hover()
    student.page.mouse.down()
    student.page.mouse.move(handle.bounding_box()["x"] + 200, handle.bounding_box()["y"])
    assert share(student.pixels(".qa-input-duration_us .noUi-handle"), BLUE) > 0.3, "the handle vanished"
    student.page.mouse.up()
    student.type("eta", 2e-4)
    student.choose("solver_name", "Trajectories")
    student.type("count", 20_000)  # each with many thousands of jumps
    expect(student.explorer.locator(".qa-status")).to_contain_text(re.compile(r"About \d+ (s|min) left"))
    assert share(student.pixels(".qa-progress"), BLUE) > 0
    student.explorer.get_by_role("button", name="Stop").click()
    expect(student.explorer.get_by_role("button", name="Resume")).to_be_visible()
    wait_until(lambda: kernel.cpu_percent(0.3) < 5 and student.pixels(".qa-results").min() > 200)
    student.change(lambda: student.choose("solver_name", "Closed system"))
    assert {"problem_file": "mine.json", "duration_us": 1000, "count": 20_000}.items() <= student.settings().items()

    student.change(lambda: student.press("Reset"))
    assert_workbench_shows(student, 1)


@pytest.mark.slow
def test_jupyterlab_runs_the_workbench_and_survives_a_reload_and_a_restart(chrome):
    options = ("--ip=127.0.0.1", "--IdentityProvider.token=test", "--expose-app-in-browser")
    with server("lab", *options) as lab:
        student = Visit(chrome, f"{lab.url}/?token=test")
        page = student.page
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
        )
        assert page.evaluate("jupyterapp.shell.currentWidget.title.label") == "workbench.ipynb"
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        expect(page.locator(".jp-CodeCell").last.locator(".qa-plot").first).to_be_in_viewport()
        studies = page.locator(":not(.qa-still) > .qa-view")
        for study in studies.all():
            study.scroll_into_view_if_needed()
            expect(study.locator(".bk-Figure").first).to_be_visible()
        assert studies.locator(".bk-Figure").count() == studies.locator(".qa-plot").count() > 0
        assert page.locator(".qa-picture:visible").count() == 0

        student.explorer.scroll_into_view_if_needed()
        assert_workbench_shows(student.settle(), 1)
        assert_workbench_shows(student.change(lambda: student.type("duration_us", 10)), 10)
        student.press("Share")
        link = student.explorer.get_by_label("Link to these settings")
        expect(link).to_have_value(re.compile(r"^[^?]*/workbench.ipynb#explorer=anneal&.*&duration_us=10\.0&"))
        pasted = student.explorer.get_by_placeholder("paste a link")
        for duration in ("0.1", "10.0"):
            pasted.fill(re.sub(r"duration_us=[^&]*", f"duration_us={duration}", link.input_value()))
            assert_workbench_shows(student.change(lambda: pasted.press("Enter")), float(duration))
        assert student.errors == []

        expect(page.locator(".qa-still").first).to_contain_text("with duration_us = 10")
        page.evaluate("jupyterapp.commands.execute('docmanager:save')")
        page.reload()
        student.explorer.scroll_into_view_if_needed()
        ground = solved(SMALL_GAP, 10, 1e-3).populations[-1, 0]
        wait_until(lambda: abs(student.settle().curve("open, level 0")[-1] - ground) < 3e-4)
        assert_workbench_shows(student, 10)

        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
        page.reload()
        page.locator(".qa-still").first.scroll_into_view_if_needed()
        expect(page.get_by_text("model not found").first).to_be_attached()
        expect(page.get_by_text("model not found").first).to_be_hidden()
        expect(page.locator(".qa-still .qa-picture").first).to_be_visible()
        assert student.outside == []


def wait_until(condition):
    deadline = time.monotonic() + browsing.PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def status(url, **headers):
    try:
        with urlopen(Request(url, headers=headers)) as response:
            return response.status, response.read().decode()
    except HTTPError as error:
        return error.code, ""


@pytest.mark.parametrize(
    ("command", "options", "page"),
    [("lab", [], "api/contents/notebooks"), ("apps", ["--preheat_kernel=False"], "voila/tree")],
    ids=["lab", "apps"],
)
def test_root_is_served_on_loopback_and_with_a_token(command, options, page, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import os\nos.geteuid = lambda: 0")  # whoever runs the tests
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with server(command, *options, defaults=True) as running:
        running.wait_for("?token=")
        token = re.search(r"\?token=(\w+)", running.log.read_text())[1]
        assert "workbench.ipynb" in status(f"{running.url}/{page}?token={token}")[1]
        for query in ("", "?token=wrong"):
            assert "workbench.ipynb" not in status(f"{running.url}/{page}{query}")[1]
        listening = [each.laddr.ip for each in running.process.net_connections() if each.status == psutil.CONN_LISTEN]
        assert listening and all(ipaddress.ip_address(address).is_loopback for address in listening)


def test_a_visitor_gets_no_file(apps):
    for path in ("voila/files/tour.ipynb", "voila/files/../params/pause.yaml", "api/kernels", "api/terminals"):
        assert status(f"{apps.url}/{path}")[0] in (403, 404)
    assert "import qalab" not in status(f"{apps.url}/voila/api/contents/tour.ipynb")[1]
    assert status(apps.url, Host="another.invalid")[0] == 403


@pytest.mark.slow
def test_a_hosted_app_needs_its_token_runs_no_code_and_is_culled(chrome, tmp_path):
    # The kernel is idle while its page loads, which can take 10 s on a busy machine.
    culling = ("--MappingKernelManager.cull_idle_timeout=30", "--MappingKernelManager.cull_interval=1")
    with server("apps", "--token=lecture", *culling, only=[TOUR]) as hosted:
        assert "Start here" not in status(hosted.url)[1]
        hosted.wait_for("Every app is preheated")
        student = Visit(chrome, hosted.url)
        student.page.get_by_label("Token").fill("lecture")
        student.page.get_by_role("button").click()
        student.page.locator("a.card").click()
        assert student.settle().readout() == {"Success": "0.6516"}
        assert "Using pre-heated kernel" in hosted.log.read_text()

        kernel = student.page.evaluate("JSON.parse(document.querySelector('#jupyter-config-data').text).kernelId")
        header = {"msg_type": "execute_request", "msg_id": "1", "session": "1", "username": "", "version": "5.3"}
        content = {"code": f"open({str(tmp_path / 'ran')!r}, 'w')", "silent": False}
        request = {"header": header, "content": content, "parent_header": {}, "metadata": {}, "channel": "shell"}
        send = "([url, text]) => { const socket = new WebSocket(url); socket.onopen = () => socket.send(text) }"
        student.page.evaluate(send, [f"ws{hosted.url[4:]}/api/kernels/{kernel}/channels", json.dumps(request)])
        hosted.wait_for("not allowed")
        hosted.wait_for(f"Kernel shutdown: {kernel}")
        assert not (tmp_path / "ran").exists()
