import io
import json
import re
from base64 import b64decode

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import qalab as qa
import qalab_widgets as qw
from qalab_widgets.drawing import Figure
from qalab_widgets.layers import Layout
from qalab_widgets.live import LivePlot

MODEL = qa.ising([-1, 0.95], {(0, 1): -1}, qa.schedules.advantage())
GRID = xr.DataArray([[1.0, 2], [3, 4], [5, 6]], {"time": [0, 1000, 2000], "level": [0, 1]}, name="populations")


def drawn(figure):
    return [(mark.name, {k: list(v) for k, v in mark.data_source.data.items()}) for mark in figure.bokeh.renderers]


@pytest.mark.parametrize(
    ("name", "values", "options", "label", "last"),
    [
        ("time", [0, 2500], {}, "Time (µs)", 2.5),
        ("time", [0, 250], {}, "Time (ns)", 250),
        ("gap", [0, 4 * np.pi], {}, "Gap (GHz)", 2),
        ("temperature", [0, 12 * qa.mK], {}, "Temperature (mK)", 12),
        ("pause_us", [0, 2500], {}, "Pause (µs)", 2500),
        ("time", [0, 2500], {"xlabel": "Time (sweeps)"}, "Time (sweeps)", 2500),
        ("time", [0, 2500], {"xlabel": "Wait"}, "Wait (µs)", 2.5),
        ("time", [0, 2500], {"xunit": "1"}, "Time", 2500),
        ("wait", [0, 2500], {"xunit": "ns"}, "Wait (µs)", 2.5),
    ],
)
def test_axes_show_the_units_that_people_use(name, values, options, label, last):
    layout = Layout.of(qw.lines(xr.DataArray([1, 2], {name: values}), vlines=values[1], **options))
    assert layout.labels["x"] == label
    assert [layer.columns["x"][-1] for layer in layout.layers] == pytest.approx([last, last])


def test_a_second_dimension_is_the_legend_and_errors_are_two_sigma_bands():
    figure = Figure(qw.lines(GRID.T, error=GRID / 10))
    assert [item.label.value.strip() for item in figure.bokeh.legend[0].items] == ["level 0", "level 1"]
    (_, band), (name, line) = drawn(figure)[2:]
    assert (name, line["x"], line["y"]) == ("level 1", [0, 1, 2], [2, 4, 6])
    assert sorted(band["y"]) == pytest.approx([1.6, 2.4, 3.2, 4.8, 4.8, 7.2])


@pytest.mark.parametrize("kind", [qw.lines, qw.steps, qw.markers, qw.bars, qw.heatmap])
def test_an_updated_figure_equals_a_fresh_one(kind):
    errors = {} if kind is qw.heatmap else {"error": 0.1}
    after = kind(GRID[:2] * 7, title="after", hlines={"b": 50}, **errors)
    updated, fresh = Figure(kind(GRID, title="before", hlines={"a": 2}, **errors)), Figure(after)
    for model, values in updated.settings(after):
        model.update(**values)
    assert drawn(updated) == drawn(fresh)
    for ours, theirs in zip(
        updated.bokeh.renderers, hv.render(after.holoviews(), backend="bokeh").renderers, strict=True
    ):
        assert type(ours.glyph) is type(theirs.glyph)
        for name, column in theirs.data_source.data.items():
            np.testing.assert_allclose(ours.data_source.data["z" if "color" in name else name], column, err_msg=name)
    for part in (lambda f: f.title.text, lambda f: f.y_range.end, lambda f: f.legend[0].items[-1].label):
        assert part(updated.bokeh) == part(fresh.bokeh)
    assert updated.settings(kind(GRID.assign_coords(level=[1, 2]), logy=True)) is None


def test_a_heat_map_puts_each_value_at_its_coordinates():
    cells = Layout.of(qw.heatmap(GRID.T, x="time")).layers[0].columns
    at = (cells["x0"] < 2) & (cells["x1"] > 2) & (cells["y0"] < 0) & (cells["y1"] > 0)
    assert cells["z"][at].tolist() == [5]


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=20), st.booleans())
def test_the_limits_hold_the_data(values, log):
    low, high = Layout.of(qw.markers((np.arange(len(values)), values), logy=log)).limits["y"]
    assert low < high and (low > 0 or not log)
    assert all(
        low <= value * (1 + 1e-12) and value <= high * (1 + 1e-12) or low <= value <= high
        for value in values
        if not log or value > max(1e-11 * max(values), 1e-300)
    )


@given(st.lists(st.integers(-5, 5), min_size=1))
def test_a_histogram_counts_whole_numbers(values):
    (series,) = qw.histogram(values).series
    assert series.y.tolist() == [values.count(k) for k in range(min(values), max(values) + 1)]
    assert series.x.tolist() == list(range(min(values), max(values) + 1))


def test_a_pinned_plot_keeps_its_times_and_its_names():
    short, long = (qw.lines(GRID.assign_coords(time=GRID.time * factor)) for factor in (0.01, 1))
    assert [layer.columns["x"][-1] for layer in Layout.of(long.over(short)).layers] == [2, 2, 0.02, 0.02]
    assert len(long.over(qw.lines(GRID, xlabel="Other")).series) == 2
    now, before = qw.bars((["a", "b"], [1, 2])), qw.bars((["b", "c"], [3, 4]))
    np.testing.assert_equal(Layout.of(now.over(before)).layers[1].columns["x"], [1, np.nan])


def test_one_call_plots_each_kind_of_result():
    protocol, bath = qa.forward(qa.us), qa.Ohmic()
    symmetric = qa.pspin(4, 2, qa.schedules.advantage(), symmetric=True)
    for run, titles in (
        (
            qa.schrodinger(MODEL, protocol, observables={"Z0": "ZI"}),
            ["Level populations", "Observables", "Likeliest answers"],
        ),
        (qa.trajectories(MODEL, protocol, bath, count=50, seed=1), ["Level populations", "Likeliest answers"]),
        (qa.master_equation(symmetric, protocol, bath), ["Level populations", "Down spins at the end"]),
        (qa.svmc(MODEL, qa.forward(100), count=20, seed=1), ["Likeliest answers"]),
    ):
        view = qw.plot(run)
        assert set(titles) <= {panel.title for panel in view.panels}
        assert view.readout == {"Success": (run.success, run.success_error)}
        assert view.html().count("embed_item") == len(view.panels)
    (panel,) = qw.plot(xr.Dataset({"p": GRID, "p_error": GRID / 10})).panels
    assert panel.series[0].error == pytest.approx([0.1, 0.3, 0.5])


def test_labels_never_become_markup_or_formulas():
    label = "=1</script><img src=x>{0}"
    view = qw.panels({label: label}, qw.lines({label: GRID}, title=label), qw.table({label: [label]}, label))
    page = view.html()
    assert "<img" not in page and page.count("</script>") == 1
    assert not re.search(r'(^|,)"?=', view.csv(), re.MULTILINE)


def test_the_csv_holds_what_is_shown():
    rows = pd.read_csv(io.StringIO(qw.panels({"Success": (0.5, 0.01)}, qw.lines(GRID, error=0.1)).csv()))
    level = rows[rows.series == "level 1"]
    assert (level.x.tolist(), level.y.tolist(), set(level.x_axis)) == ([0, 1, 2], [2, 4, 6], {"Time (µs)"})
    assert rows.iloc[-1][["series", "y", "error"]].tolist() == ["Success", 0.5, 0.01]


def test_a_live_plot_sends_one_message_and_a_new_figure_only_for_a_new_shape():
    live, sent = LivePlot(qw.lines(GRID, title="before")), []
    live._send = lambda message, buffers=None: sent.append(message["state"])
    live.show(qw.lines(GRID * 2, title="after"))
    live.show(qw.lines(GRID * 2, title="after"))
    live.show(qw.markers(GRID))
    assert [set(state) for state in sent] == [{"numbers"}, {"numbers", "figure"}]
    settings = list(json.loads(sent[0]["numbers"]).values())
    columns = [np.frombuffer(b64decode(each["data"]["y"])) for each in settings if "data" in each]
    assert {"text": "after"} in settings and np.array_equal(columns, 2 * GRID.T)


@pytest.mark.parametrize(
    "make",
    [
        lambda: qw.lines([1, 2]),
        lambda: qw.lines(([1, 2], [1])),
        lambda: qw.lines(GRID, x="s"),
        lambda: qw.lines(GRID, error=[1, 2, 3, 4]),
        lambda: qw.heatmap(GRID[0]),
        lambda: qw.panels(3),
    ],
)
def test_bad_data_is_refused(make):
    with pytest.raises(qa.InputError):
        make()
