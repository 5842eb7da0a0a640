"""Scans, pins and links, in a real browser and against the engine."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from browsing import Visit, server
from playwright.sync_api import expect
from test_apps import SMALL_GAP, TOUR, WORKBENCH, assert_workbench_shows, solved

import qalab as qa

pytestmark = pytest.mark.slow


def enter(field, words=None):
    """From the keyboard: fill a box, or press a button."""
    if words is not None:
        field.fill(str(words))
    field.press("Enter")


def scan(student, low, high, count):
    """The marks of the scan's first plot, by label, and its sweep file."""
    enter(student.explorer.get_by_role("button", name="Scan", exact=True))
    panel = student.explorer.locator(".qa-scan")
    expect(panel.get_by_label("to", exact=True)).not_to_have_value("0")  # or the first range would replace ours
    for label, value in {"from": low, "to": high, "points": count}.items():
        enter(panel.get_by_label(label, exact=True), value)
    enter(panel.get_by_role("button", name="Scan this control"))
    expect(panel).to_contain_text(f"Done: {count} of {count} points.")
    with student.page.expect_download() as download:
        enter(panel.get_by_role("button", name="Sweep file"))
    marks = {mark["label"]: mark for mark in student.settle().plotted()[0]["marks"] if mark["x"]}
    enter(student.explorer.get_by_role("button", name="Scan", exact=True))
    return marks, download.value.path()


def test_a_teacher_scans_pins_and_hands_out_a_link(chrome, tmp_path):
    with server("apps", "--token=lecture", only=[WORKBENCH]) as hosted:
        hosted.wait_for("Every app is preheated")
        teacher = Visit(chrome, f"{hosted.url}/voila/render/workbench.ipynb?token=lecture").settle()
        marks, _ = scan(teacher, 0.1, 10, 3)
        assert marks["Success"]["x"] == [0.1, 1, 10]
        engine = [solved(SMALL_GAP, duration, 1e-3) for duration in (0.1, 1, 10)]
        assert marks["Success"]["y"] == pytest.approx([run.success for run in engine], abs=1e-4)

        for name, duration in (("<b>quick", 0.1), ("usual", 1)):
            teacher.change(lambda duration=duration: teacher.type("duration_us", duration))
            enter(teacher.explorer.get_by_role("button", name="Pin", exact=True))
            expect(teacher.explorer.locator(".qa-pin input").last).to_have_value("pinned")
            enter(teacher.explorer.locator(".qa-pin input").last, name)
        teacher.change(lambda: teacher.type("duration_us", 10))
        rows, figure = pd.read_csv(teacher.download("Data (CSV)")), teacher.download("SVG").read_text("utf-8")
        assert ">&lt;b&gt;quick<" in figure and ">usual<" in figure
        for name, run in zip(("<b>quick", "usual"), engine):
            ground = pytest.approx(run.populations.sel(level=0).values, abs=3e-4)
            assert teacher.curve(f"{name} open, level 0") == ground
            assert rows[(rows.pin == name) & (rows.series == "open, level 0")].y.astype(float).tolist() == ground
            read = re.search(f"{name} (0\\.\\d+)", teacher.explorer.locator(".qa-readout").text_content())
            assert float(read[1]) == pytest.approx(run.success, abs=1e-4)
        enter(teacher.explorer.locator(".qa-pin button").first)
        expect(teacher.explorer.locator(".qa-readout")).not_to_contain_text("quick")

        mine = qa.ising([0.5, -0.2], {(0, 1): -1}, qa.schedules.advantage())
        saved, terms = teacher.download("Settings (YAML)"), b"# vartype=SPIN\n0 0 0.5\n1 1 -0.2\n0 1 -1\n"
        teacher.change(lambda: teacher.upload("problem_file", "mine.txt", terms))
        teacher.press("Share")
        box = teacher.explorer.get_by_label("Link to these settings")
        expect(box).to_have_value(re.compile("mine.txt"))
        link = box.input_value()
        assert "lecture" not in link and "token" not in link

        student = Visit(chrome, link)
        enter(student.page.get_by_label("Token"), "lecture")
        outcome = student.explorer.locator(".qa-outcome")
        expect(outcome).to_contain_text("These settings are from the link")
        assert student.settle().settings() == teacher.settings()
        assert_workbench_shows(student, 10, mine)
        assert hosted.log.read_text().count("Using pre-heated kernel") == 2

        (tmp_path / "private.txt").write_bytes(terms)
        for setting, words in (
            ("duration_us=1e9", "duration_us must be from 0.001 to 1000"),
            (f"problem_file={tmp_path}/private.txt", "did not come with them"),
            ("coupling=<img src=x>", "<img src=x>"),
        ):
            student.page.goto(f"{link.partition('#')[0]}#explorer=anneal&eta=0&{setting}")
            expect(outcome).to_contain_text(words)
        assert student.settle().settings() == teacher.settings() and outcome.locator("img").count() == 0

        student.press("Share")
        with student.page.expect_file_chooser() as chooser:
            enter(student.explorer.locator(".qa-share .widget-upload"))
        assert_workbench_shows(student.change(lambda: chooser.value.set_files(saved)), 10)
        assert student.settings() == yaml.safe_load(saved.read_text())
        assert teacher.errors + student.errors + teacher.outside + student.outside == []


def test_a_sweep_file_gives_the_numbers_of_its_scan(chrome, tmp_path, monkeypatch):
    """The tour's third explorer samples, so its seed must be kept too."""
    with server("apps", "--preheat_kernel=False", only=[TOUR]) as hosted:
        student = Visit(chrome, f"{hosted.url}/voila/render/tour.ipynb#explorer=jumps&seed=7")
        student.number = 2
        expect(student.explorer.locator(".qa-outcome")).to_contain_text("These settings are from the link")
        expect(student.explorer).to_be_in_viewport()
        marks, file = scan(student.settle(), 50, 100, 2)
        assert student.errors == [] and student.page.locator(".qa-error").count() == 0
        (tmp_path / "scan.yaml").write_bytes(file.read_bytes())
        student.page.close()
    monkeypatch.setenv("QALAB_PICTURES", "0")
    table = qa.sweep(tmp_path / "scan.yaml", tmp_path / "scan", workers=1).table
    assert table["count"].tolist() == [50, 100] and table.seed.tolist() == [7, 7]
    assert marks.keys() & set(table)
    for label in marks.keys() & set(table):
        np.testing.assert_allclose(table[label], marks[label]["y"], rtol=1e-9)
