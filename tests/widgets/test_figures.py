"""Files for papers, and the plots of spectra, trajectories and the engine's own objects."""

import re
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from bokeh.models import PlainText
from matplotlib.figure import Figure
from PIL import Image

import qalab as qa
import qalab_widgets as qw
from qalab_widgets import drawing
from qalab_widgets.layers import Layout

GRID = xr.DataArray([[1.0, 2], [3, 4], [5, 6]], {"time": [0, 1000, 2000], "level": [0, 1]}, name="populations")
QUBIT = qa.ising([1], {}, qa.schedules.linear(qa.GHz, qa.GHz))
PAIR = qa.ising([-1, 0.95], {(0, 1): -1}, qa.schedules.advantage())


def axes():
    return Figure().add_subplot()


def test_files_are_vector_with_editable_plain_text_at_a_journals_width(tmp_path):
    words = r"From $5 to $9 \(net\) ⟨Z⟩"
    one = qw.lines({words: GRID[:, 0]}, error=0.1, title="$x$", ylabel=words)
    every = qw.panels(one, qw.heatmap(GRID), qw.bars(([words], [1]), error=0.1), qw.table({"a": [words]}))
    for shown, inches, count in (one, 3.375, 2), (every, 7, 4):
        for kind in ("svg", "pdf"):
            shown.save(tmp_path / f"figure.{kind}")
        svg, pdf = ElementTree.parse(tmp_path / "figure.svg").getroot(), (tmp_path / "figure.pdf").read_bytes()
        assert float(svg.get("width").removesuffix("pt")) == 72 * inches and not svg.findall(".//{*}image")
        assert [each.text for each in svg.findall(".//{*}text")].count(words) == count
        assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == 72 * inches
        assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/Subtype /Image" not in pdf
    one.save(tmp_path / "figure.PNG", width=2)
    assert Image.open(tmp_path / "figure.PNG").width == 600
    one.save(tmp_path / "figure.html")
    assert not re.search(r"<(script|link)[^>]+(src|href)=.http", (tmp_path / "figure.html").read_text("utf-8"))


@pytest.mark.parametrize("path", ["figure.jpg", "figure", "nowhere/figure.html", 3])
def test_a_bad_path_is_refused(path, tmp_path):
    with pytest.raises(qa.InputError):
        qw.table({"a": [1]}).save(tmp_path / path if isinstance(path, str) else path)


def test_matplotlib_gets_the_numbers_in_the_units_of_the_axes():
    ax = axes()
    assert qw.lines(GRID, logy=True).matplotlib(ax) is ax
    assert (ax.get_xlabel(), ax.get_yscale()) == ("Time (µs)", "log")
    assert ax.lines[1].get_xydata().tolist() == [[0, 2], [1, 4], [2, 6]]
    assert [each.get_text() for each in ax.get_legend().get_texts()] == ["level 0", "level 1"]
    with pytest.raises(qa.InputError, match="2 in all"):
        (qw.lines(GRID) + qw.lines(GRID)).matplotlib(ax)


def test_bokeh_never_typesets_a_label():
    figure, costly = drawing.Figure(qw.bars((["a"], [1]))), qw.bars((["$$a$$"], [1]), title=r"\[b\]", ylabel=r"\(c\)")
    assert figure.settings(costly) is None
    fresh = drawing.Figure(costly).bokeh
    for label in fresh.title.text, fresh.yaxis[0].axis_label, fresh.xaxis[0].major_label_overrides[0]:
        assert isinstance(label, PlainText)


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_gap_is_drawn_wherever_it_lies(seed):
    random = np.random.default_rng(seed)
    at, gap = random.uniform(0.1, 0.9), 10 ** random.uniform(-4, -1)
    plot = qw.spectrum(qa.hamiltonian([("Z", lambda s: 5 * (s - at)), ("X", gap / 2)]))
    _, level, mark = plot.series
    s = np.union1d(np.linspace(0, 1, 1001), at + gap * np.linspace(-1, 1, 101))
    assert np.interp(s, level.x, level.y) == pytest.approx(np.hypot(10 * (s - at), gap), rel=0.03)
    assert (mark.x[0], mark.y[0]) == pytest.approx((at, gap), rel=1e-4) and f"{gap / qa.GHz:.4g} GHz" in plot.title


def test_a_trajectory_is_always_on_a_level_and_steps_when_it_jumps():
    run = qa.trajectories(QUBIT, qa.forward(10 * qa.us), qa.Ohmic(1e-3, temperature=3), count=3, paths=3, seed=1)
    jumps = run.jumps.query("trajectory == 2 and source != target")
    line = qw.trajectory(run, 2).series[-1]
    s, up = line.x / (10 * qa.us), line.y > 0
    assert line.y[up] == pytest.approx(qa.GHz * np.hypot(s, 1 - s)[up], rel=1e-3)
    (changes,) = np.diff(up).nonzero()
    assert len(jumps) > 3 and line.x[changes].tolist() == line.x[changes + 1].tolist() == jumps.time.tolist()


def test_a_long_pause_is_as_wide_as_each_ramp_and_the_right_answer_is_marked():
    run = qa.schrodinger(PAIR, qa.reverse(10, 0.8, pause=1e5), initial="10")
    layout = Layout.of(qw.populations(run, x="legs"))
    assert list(layout.ticks["x"].values()) == ["1", "0.9", "0.8", "pause", "0.8", "0.9", "1"]
    assert np.histogram(layout.layers[0].columns["x"], 3)[0].min() > 10
    bars = qw.likeliest(run, 1)  # by hand, 00 has the energy -1.05, and the others -0.95 or more
    assert (bars.series[0].names, bars.right) == (("10", "00"), ("00",))
    assert Layout.of(bars).layers[-1].columns["x"].tolist() == [1] and qw.panels(bars).run is run


def test_one_call_draws_what_a_run_is_made_from():
    def numbers(thing):
        return [series for plot in qw.panels(qw.plot(thing)).plots for series in plot.series]

    fields, couplers = numbers(qa.Problem({"a": 1, "b": 0}, {("a", "b"): -2}))
    assert (fields.names, fields.y.tolist(), couplers.y.tolist()) == (("a", "b"), [1, 0], [-2])
    for size, kind in (30, "cells"), (300, "bars"):
        assert numbers(qa.Problem([0] * size, {(i, i + 1): 1 for i in range(size - 1)}))[1].kind == kind
    assert numbers(qa.reverse(10, 0.4))[0].y.tolist() == [1, 0.4, 1]
    A, B, down, up = numbers(SimpleNamespace(schedule=qa.schedules.linear(2, 3), bath=qa.Ohmic(temperature=2)))
    assert A.y == pytest.approx(2 * (1 - A.x)) and B.y == pytest.approx(3 * B.x)
    assert up.y / down.y == pytest.approx(np.exp(-up.x / 2))
    assert qw.plot(QUBIT).readout == pytest.approx({"Minimum gap (GHz)": 0.5**0.5})
    for bare in qa.Problem([0, 0]), qa.ising([0, 0], {}, qa.schedules.advantage()), qa.Ohmic(0, temperature=0):
        assert all(Layout.of(plot).layers for plot in qw.panels(qw.plot(bare)).plots)


def test_a_run_shows_its_likeliest_answers_as_plain_text():
    run = qa.schrodinger(qa.ising(qa.Problem({"<b>": 1}), qa.schedules.advantage()), qa.forward(100))
    page = run._repr_html_()
    assert re.search(r"<td>1</td>\s*<td>(1|0\.99\d*)</td>", page) and "&lt;b&gt;" in page
