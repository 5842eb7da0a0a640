"""Scans, pins and settings from outside, without a browser."""

import asyncio
import random
import threading
import warnings

import numpy as np
import pytest
import yaml

import qalab as qa
import qalab_widgets as qw
from qalab_widgets import sharing
from qalab_widgets.layers import Layout
from qalab_widgets.scan import Scan


def many():
    return qw.Group(
        x=qw.Slider(0.5, 0, 1),
        rate=qw.LogSlider(1.0, 0.01, 100, zero=True),
        spins=qw.IntSlider(4, 2, 10, step=2),
        down=qw.UpTo(3, 0, lambda now: now["spins"]),
        bits=qw.Bits("1100", length=lambda now: now["spins"]),
        pair=qw.Bits("01"),
        word=qw.Choice("a b&c", ["a b&c", "1", "true", 1.5, None, "µ=#%"]),
        on=qw.Toggle(False),
        table_file=qw.File("", reader=lambda source: source),
    )


def put(controls, values):
    for each in controls.inputs():
        each.set(values.get(each.name, each.state))
    controls._adapt()
    return controls


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.005)


def test_any_settings_come_back_from_a_link_and_from_yaml():
    draw = random.Random(1)
    for _ in range(50):
        spins = draw.randrange(2, 11, 2)
        values = {"x": draw.random(), "rate": draw.choice([0, 10 ** draw.uniform(-2, 2)]), "spins": spins}
        values |= {"down": draw.randint(0, spins), "bits": "".join(draw.choices("01", k=spins))}
        values |= {"word": draw.choice(list(many().members["word"].options.values())), "on": draw.random() < 0.5}
        sent = put(many(), values)
        text = yaml.safe_dump({each.name: each.parameter for each in sent.inputs()})
        assert sharing.admitted(many(), sharing.from_file(qa.Upload("p.yaml", text.encode()))) == sent.settings
        put(sent, {"table_file": qa.Upload("é.csv", draw.randbytes(300))})
        name, given = sharing.from_link("http://here/app#" + sharing.to_link("f", sent)[0])
        assert name == "f" and sharing.admitted(many(), given) == sent.settings


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("x=1.01", "x must be from 0 to 1"),
        ("x=NaN", "finite number"),
        ("x=true", "finite number"),
        ("x=print(1)", "finite number"),
        ("x=" + "[" * 5000, "finite number"),
        ("rate=-1", "from 0 to 100"),
        ("spins=5", "multiple of 2"),
        ("spins=4.5", "spins must be"),
        ("spins=1000000000000", "from 2 to 10"),
        ("down=5", "other settings do not allow"),
        ("down=-1", "down must be from 0"),
        ("bits=000000", "other settings do not allow"),
        ("pair=0101", "2 bits"),
        ("word=other", "one of"),
        ("on=maybe", "on must be"),
        ("colour=red", "no setting 'colour'"),
        ("x=0&x=1", "twice"),
        ("x=" + "1" * 16_000, "16,000 letters"),
        (f"table_file={__file__}", "did not come with them"),
        ("table_file=[1]", "name of a file"),
        ('table_file={"name":1,"base64":""}', "damaged"),
        ('table_file={"name":"a","base64":"a"}', "damaged"),
    ],
    ids=lambda each: each[:24],
)
def test_a_bad_link_changes_nothing(setting, words):
    controls = many()
    before = put(controls, {"rate": 2}).settings
    with pytest.raises(qa.InputError, match=words):
        sharing.admitted(controls, sharing.from_link(f"#explorer=f&{setting}")[1])
    assert controls.settings == before and controls.members["down"].high == 4


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"x: !!python/name:print", "tag"), (b"- 1", "name: value"), (b"x: [", "YAML"), (b"#" * 600_000, "512 kB")],
    ids=range(4),
)
def test_a_bad_file_is_refused(content, words):
    with pytest.raises(qa.InputError, match=words):
        sharing.from_file(qa.Upload("p.yaml", content))


def test_a_large_upload_is_said_not_to_travel_and_is_waited_for():
    upload = qa.Upload("<b>.csv", bytes(20_000))

    async def play():
        teacher, student = (qw.Explorer(lambda all: {"x": all["x"]}, all=many()) for _ in range(2))
        teacher.set(x=0.25, table_file=upload)
        assert teacher.widget and student.widget
        teacher._frame.share.button.value = True
        assert "&lt;b&gt;.csv is too large to travel" in teacher._frame.share.about.value
        student._frame.share.pasted.value = "#" + teacher._frame.share.link.fragment
        assert "&lt;b&gt;.csv" in student._frame.share.outcome.value and student.parameters["x"] == 0.5
        student._inputs["table_file"]._entered(upload)
        await until(lambda: student._frame.state == "ready")
        assert student.view.readout == {"x": 0.25}

    asyncio.run(play())


def test_a_scan_keeps_to_its_slider_and_to_what_follows_it():
    controls = put(many(), {})
    before, of = controls.settings, controls.members
    assert Scan(controls, of["rate"], 0.01, 100, 5).values == [0.01, 0.1, 1, 10, 100]
    assert Scan(controls, of["rate"], 0, 1, 3).values == [0, 0.5, 1]
    assert Scan(controls, of["x"], 0.5, 0.500001, 200).values == pytest.approx(np.linspace(0.5, 0.500001, 200), 1e-9)
    sweep = yaml.safe_load(Scan(controls, of["spins"], 2, 6, 50).sweep_file("a.ipynb", "f"))
    assert [tuple(point.values()) for point in sweep["points"]] == [(2, 2, "11"), (4, 3, "1100"), (6, 3, "110000")]
    for name, *asked in [("x", 0, 2, 5), ("x", 1, 0, 5), ("x", 0, 1, 1), ("x", 0, 1, 201), ("down", 0, 5, 3)]:
        with pytest.raises(qa.InputError):
            Scan(controls, of[name], *asked)
    assert controls.settings == before


def test_a_scan_tells_its_troubles_yields_to_a_move_and_goes_on_after_a_stop():
    go_on, calls = threading.Event(), []

    def compute(x, scale, progress):
        calls.append(x)
        while x == 3 and not go_on.is_set():
            progress(0.5)
        if x == 1:
            raise qa.InputError("<one> is refused")
        if x == 2:
            warnings.warn("two is rough", qa.AccuracyWarning, stacklevel=1)
        yield {"Square (ns)": -1}
        yield {"Square (ns)": (scale * x**2, 0.5), "Kind": "text", "Steady": 7, "Inverse": 2 / x if x else np.inf}

    async def play():
        explorer = qw.Explorer(compute, x=qw.IntSlider(0, 0, 4), scale=(scale := qw.Slider(1, 1, 2)))
        assert explorer.widget
        explorer._frame.show_scan.value = True
        panel = explorer._frame.scan
        panel.go.click()
        await until(lambda: "Scanning: 3 of 5 points, 1 failed, 1 with a warning" in panel.status.value)
        scale._entered(2)
        await until(lambda: explorer._frame.state == "ready" and calls[-2:] == [0, 3])
        assert "this scan has scale = 1" in panel.status.value
        panel.go.click()
        assert explorer._worker.turn.acquire(timeout=60) and "Stopped: 3 of 5" in panel.status.value
        explorer._worker.turn.release()
        go_on.set()
        scale._entered(1)
        panel.go.click()
        await until(lambda: panel.scan.done)
        return panel

    panel = asyncio.run(play())
    square, inverse = panel.scan.plots()
    np.testing.assert_equal(square.series[1].y, [0, np.nan, 4, 9, 16])
    np.testing.assert_equal(inverse.series[1].y, [np.nan, np.nan, 1, 2 / 3, 0.5])
    assert square.series[1].error[-1] == 0.5 and square.series[2].x.tolist() == [2] and calls.count(2) == 1
    for words in ("No result at x = 1: &lt;one&gt; is refused", "At x = 2: two is rough", "At x = 0: Inverse is inf"):
        assert words in panel.message.value
    assert "Steady stays at 7" in panel.status.value and panel.scan.to_frame().Kind[0] == "text"


def test_pins_have_names_and_colours_of_their_own():
    explorer = qw.Explorer(lambda a: ({"a": a}, qw.lines(([0, 1], [0, a]), label="y")), a=qw.IntSlider(0, 0, 9))
    assert explorer.widget
    pins = explorer._frame.pins
    for a in range(1, 8):
        explorer._frame.pin.click()
        explorer.set(a=a)
    assert len(pins.kept) == 5 and explorer._frame.pin.disabled
    for name in ("<i>", "pinned B", "  "):
        pins.kept[0].row.children[0].value = name
    pins.remove(*pins.kept[2:])
    layout = Layout.of(pins.behind(explorer.view).plots[0])
    drawn = {name: layout.layers[place] for name, (place,) in layout.legend.items()}
    assert {name: layer.columns["y"][1] for name, layer in drawn.items()} == {"<i>": 0, "pinned B": 1, "y": 7}
    assert len({layer.color for layer in drawn.values()}) == 3
    assert "&lt;i&gt; 0" in explorer._frame.readout.value and not explorer._frame.pin.disabled
