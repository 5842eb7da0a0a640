from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from uploads import ANY_TABLE, reversed_columns, upload, workbook

import qalab as qa

HEADER = "s,A(s) (GHz),B(s) (GHz),C (normalized)\n"
BODY = "0,6,0.5,0\n0.5,1.5,4,0.7\n1,0,12,1\n"
ROWS = [("s", "A(s) (GHz)", "B(s) (GHz)"), (0, 6, 0.5), (0.5, 1.5, 4), (1, 0, 12)]
FAST = [ROWS[0], (0, 6, 0.5), (0.5, 0.25, 3), (1, 0, 12)]
ABOUT = [(None, "Solver name:", "Test"), (), ("Column A", "s", "Anneal fraction"), ("Revision", 3)]


def assert_table(schedule, unit=2 * np.pi):
    np.testing.assert_allclose(schedule.A([0, 0.5, 1]), unit * np.array([6, 1.5, 0]))
    np.testing.assert_allclose(schedule.B([0, 0.5, 1]), unit * np.array([0.5, 4, 12]))


@pytest.mark.parametrize("header", [HEADER, ""], ids=["header", "bare"])
@pytest.mark.parametrize("form", ANY_TABLE)
def test_every_way_of_saving_gives_one_schedule(form, header):
    schedule = qa.read_schedule(upload(ANY_TABLE[form](header + BODY)))
    assert_table(schedule)
    assert schedule.C(0.5) == 0.7


@pytest.mark.parametrize(
    "text",
    [
        reversed_columns(HEADER + BODY),
        HEADER + "".join(reversed(BODY.splitlines(keepends=True))),
        "Temperature,12\n" + HEADER + BODY,
        HEADER.replace("\n", ",Remarks\n") + BODY.replace("\n", ',"checked,\n twice"\n'),
        (HEADER.replace("\n", ",Remarks\n") + BODY.replace("\n", ",run 3\n")).replace(",", "\t"),
        ",s,A,B\n0,0,6,0.5\n1,0.5,1.5,4\n2,1,0,12\n",
        "| s | A | B |\n|---|---|---|\n| 0 | 6 | .5 |\n| .5 | 1.5 | 4 |\n| 1 | 0 | 12 |\n",
        HEADER.replace(",", " ") + BODY.replace(",", "\t"),
        "# columns: s A B\n0 6 0.5  # start\n0.5 1.5D0 4\n1 0 12\n",
        "s,A (J),A (GHz),B (J),B (GHz)\n0,1,6,1,0.5\n0.5,1,1.5,1,4\n1,1,0,1,12\n",
    ],
)
def test_other_layouts(text):
    assert_table(qa.read_schedule(upload(text)))


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("s,A,B,C", 2 * np.pi),
        ("s,A(s)/h [MHz],B(s)/h [MHz],C", 2e-3 * np.pi),
        ("S,A_MHZ,B_MHZ,C", 2e-3 * np.pi),
        ("Anneal fraction,A in rad/ns,B in rad/ns,C", 1),
        ("s,A (rad/µs),B (rad/µs),C", 1e-3),
        ("s,A,B,C\n-,MHz,MHz,-", 2e-3 * np.pi),
        ("s,A (mK),B (mK),C", 0.1309203),
        ("s,A (J),B (J),C", 1e-9 / 1.054571817e-34),
    ],
)
def test_units_come_from_the_header(header, unit):
    found = qa.read_schedule(upload(f"{header}\n{BODY}"))
    assert (found.A(0), found.B(1)) == pytest.approx((6 * unit, 12 * unit), rel=1e-6)


def test_the_caller_may_give_units_and_columns():
    text = "x,problem,driver\n0,0.5,6\n0.5,4,1.5\n1,12,0\n"
    for columns in (("x", "Driver", "problem"), (0, 2, 1)):
        assert_table(qa.read_schedule(upload(text), units="rad/ns", columns=columns), 1)
    with pytest.warns(qa.FileWarning, match="header says GHz, but units='MHz'"):
        assert_table(qa.read_schedule(upload(HEADER + BODY), units="mhz"), qa.MHz)


def test_the_schedule_shows_what_was_taken():
    shown = repr(qa.read_schedule(workbook(About=ABOUT, data=[("Title",), *ROWS])))
    for part in ("my.xlsx", "sheet 'data'", "A from 'A(s) (GHz)'", "in GHz", "skipped line 1 ('Title')"):
        assert part in shown
    assert "GHz (assumed)" in qa.read_schedule(upload(BODY)).source


@pytest.mark.parametrize("standard", ["Standard-Annealing Schedule", "processor-annealing-schedule"])
def test_the_standard_sheet_is_taken_unless_asked(standard):
    book = workbook(**{"About": ABOUT, "Fast-Annealing Schedule": FAST, standard: ROWS})
    for sheet in (None, "standard", standard):
        assert_table(qa.read_schedule(book, sheet=sheet))
    assert qa.read_schedule(book, sheet="fast").A(0.5) == pytest.approx(0.25 * qa.GHz)


@pytest.mark.parametrize(
    ("book", "sheet", "message"),
    [
        ({"About": ABOUT, "data": ROWS}, "fast", "no sheet is called 'fast'; pass sheet= one of 'About', 'data'"),
        ({"About": ABOUT, "Fast": FAST}, "standard", "the only one is 'Fast'"),
        ({"one": ROWS, "two": ROWS}, None, "several sheets"),
        ({"Fast": FAST, "Standard": ROWS[:1]}, None, "sheet 'Standard' has none"),
        ({"Fast": FAST, "data": [*ROWS[:2], (0.5, "#REF!", 4), ROWS[3]]}, None, "sheet 'data', row 3: .*#REF!"),
    ],
)
def test_a_wrong_sheet_never_stands_in(book, sheet, message):
    with pytest.raises(qa.InputError, match=message):
        qa.read_schedule(workbook(**book), sheet=sheet)


def test_old_workbooks():
    path = Path(__file__).with_name("old.xls")
    assert_table(qa.read_schedule(path))
    with pytest.raises(qa.InputError, match="old.xls, sheet 'Damaged', row 3"):
        qa.read_schedule(path, sheet="damaged")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + BODY.replace("1.5", "NaN"), "line 3: 'A.*finite number, got 'NaN'"),
        (HEADER + BODY.replace("1.5", ""), "line 3: .*an empty cell"),
        (HEADER + BODY.replace("0.5,1.5", "#N/A,1.5"), "line 3: .*#N/A"),
        (HEADER + BODY + "Total\n", "line 5: .*'Total'"),
        (HEADER + BODY[:-9], "line 3: .*cut short"),
        (HEADER + BODY.replace("0.5,1.5", "0,1.5"), "line 3: s must rise"),
        (HEADER + BODY.replace("1.5", "1,5"), "line 3: expected 4 values, got 5"),
        (HEADER + BODY.replace("1.5", '"1.5'), "line 3: a quotation mark"),
        (HEADER.replace("GHz", "eV") + BODY, "line 1: cannot tell the units"),
        ("s,A (MHz),B,C\n" + BODY, "line 1: cannot tell the units"),
        ("s,A/2,B/2,C\n" + BODY, "line 1: cannot tell the units"),
        ("Energies in MHz\ns,A,B,C\n" + BODY, "line 1: the title mentions MHz"),
        ("x,y,z,w\n" + BODY, "line 1: expected one column for s.*columns="),
        ("s A B C\n0 6 0.5 0\n0.5 4 0.7\n1 0 12 1\n", "line 3: expected 4 values"),
        ("s\tA\tB\n0\t6,000\t500\n1\t0\t12,000\n", "line 2: .*decimals or thousands"),
        ("s;A;B\n0;6.000;0,5\n1;0;12\n", "line 2: .*decimals or thousands"),
        ("0,0.5,6\n1,12,0\n", "no header"),
        (HEADER, "has none"),
    ],
)
def test_a_fault_names_the_file_the_line_and_the_cause(text, message):
    with pytest.raises(qa.InputError, match="^my.txt.*" + message):
        qa.read_schedule(upload(text))


@given(st.lists(st.floats(-50, 50), min_size=2, max_size=8))
def test_interpolation_stays_between_neighbours(values):
    s = np.linspace(0, 1, len(values)) ** 2
    text = "s,A,B\n" + "".join(f"{x},{a},1\n" for x, a in zip(s, values))
    curve = qa.read_schedule(upload(text), units="rad/ns").A
    assert curve(s).tolist() == values
    for k in range(len(values) - 1):
        between = np.linspace(s[k], s[k + 1], 20)
        np.testing.assert_allclose([curve(x) for x in between], curve(between), atol=1e-12)
        assert min(values[k : k + 2]) - 1e-12 <= curve(between).min()
        assert curve(between).max() <= max(values[k : k + 2]) + 1e-12


def test_fitted_curves_are_chebyshev_series():
    schedule, s = qa.schedules.advantage(), np.linspace(0, 1, 7)
    log_a, b = (np.polynomial.Chebyshev(curve.coefficients, domain=(0, 1))(s) for curve in (schedule.A, schedule.B))
    np.testing.assert_allclose([schedule.A(x) for x in s], np.exp(log_a))
    np.testing.assert_allclose([schedule.scaled(3).A(s), schedule.scaled(3).B(s)], [3 * np.exp(log_a), 3 * b])
