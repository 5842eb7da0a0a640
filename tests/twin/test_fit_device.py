"""Fits to synthetic counts of a known device, and the forms in which counts come."""

import io
import json

import dimod
import numpy as np
import pandas as pd
import pytest

import qalab as qa
from qalab.ocean import Sampler

TWIN = qa.devices.dw2000q_6()
TABLE = "s_pause,h,pause_us,count_0,count_1\n0.66,0.3,2,600,400\n0.7,0.1,0,970,30\n"
CASES = [
    {
        "h": [0.3],
        "anneal_schedule": [[0, 1], [1, 0.66], [3, 0.66], [4, 1]],
        "initial": "0",
        "counts": {"0": 600, "1": 400},
    },
    {
        "h": [0.1],
        "J": [],
        "anneal_schedule": [[0, 1], [1, 0.7], [2, 1]],
        "initial_state": [1],
        "counts": {"0": 970, "other": 30},
    },
]


def compared(given, device=TWIN):
    return qa.fit_device(given, device, free=[]).cases


def upload(text):
    return qa.Upload("counts.txt", text.encode())


def test_the_calibration_jobs_recover_a_known_device():
    factors = dict(zip(TWIN.parameters, [0.6, 1.25, 0.8, 1.5, 1, 1.4, 1.5, 0.7, 1.3, 1]))
    chip = TWIN.replace(**{name: factor * TWIN.parameters[name] for name, factor in factors.items()})
    jobs = qa.calibration_jobs(TWIN, couplers=[(i, i + 1) for i in range(40)])
    sampler = Sampler(device=chip)
    fit = qa.fit_device(zip([sampler.sample_ising(**job, seed=i) for i, job in enumerate(jobs)], jobs), TWIN)
    assert len(jobs) < 25 and fit.unpinned == [] and fit.held_out_error < 0.01 and fit.cases["reads"].max() == 40_000
    truth = qa.fit_device(CASES, chip, free=[]).table["value"]
    assert ((fit.table["low"] <= truth) & (truth <= fit.table["high"])).sum() >= len(truth) - 1
    assert fit.table["value"].values == pytest.approx(truth.values, rel=0.25)


def test_forward_anneals_give_the_temperature_and_say_nothing_of_the_filter():
    chip, rows = TWIN.replace(temperature=18 * qa.mK), []
    for h in np.linspace(0.03, 0.3, 10):
        up = round(1e4 * chip.anneal(qa.Problem([h]), seed=1, auto_scale=False).probability("0"))
        rows.append({"anneal_us": 20, "h": h, "count_0": up, "count_1": 10_000 - up})
    fit = qa.fit_device(rows, TWIN, free=["temperature", "bandwidth"])
    assert fit.device.bath.temperature == pytest.approx(18 * qa.mK, rel=0.02) and fit.unpinned == ["bandwidth"]

    # A row that is held out cannot move the fit that predicts it.
    held = fit.cases["held_out_error"].first_valid_index()
    rows[held] |= {"count_0": rows[held]["count_0"] + 3000, "count_1": rows[held]["count_1"] - 3000}
    spoiled = qa.fit_device(rows, TWIN, free=["temperature"]).cases.loc[held]
    assert spoiled["held_out_error"] == pytest.approx(0.3, abs=3e-3) and spoiled["error"] < 0.29


def test_a_comparison_predicts_what_an_anneal_does():
    case = {"h_0": 0.1, "h_1": -0.05, "J": -0.3, "s_pause": 0.6, "pause_us": 1, "initial": "01", "count_01": 9}
    controls = {"anneal_schedule": [[0, 1], [1, 0.6], [2, 0.6], [3, 1]], "initial_state": [1, -1], "auto_scale": False}
    run = TWIN.anneal(qa.Problem([0.1, -0.05], {(0, 1): -0.3}), seed=1, draws=256, **controls)
    assert list(compared(case)["predicted"][0].values()) == pytest.approx(run.probabilities.values, abs=0.015)


@pytest.mark.parametrize(
    "given",
    [
        CASES,
        pd.read_csv(io.StringIO(TABLE)),
        upload(json.dumps(CASES)),
        upload(json.dumps({"cases": CASES})),
        upload(json.dumps(pd.read_csv(io.StringIO(TABLE)).to_dict("list"))),
        upload("\ufeffMy chip\r\n" + TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n")),
        upload("Count 1\tCount 0\tPause (ns)\tS pause\tH\n400\t600\t2000\t0.66\t0.3\n30\t970\t\t0.7\t0.1\n"),
        qa.Upload("wide.csv", TABLE.encode("utf-16")),
    ],
)
def test_every_form_of_a_table_reads_alike(given):
    columns = ["h", "anneal_schedule", "initial", "reads"]
    found, plain = compared(given), compared(upload(TABLE))
    assert found[columns].equals(plain[columns]) and found["error"].values == pytest.approx(plain["error"].values)


def test_a_sample_set_is_scaled_and_its_copies_are_pooled():
    bqm = dimod.BQM({"a": 8, "b": 8, "c": 8}, {}, 0, "BINARY")
    reads = dimod.SampleSet.from_samples(([[0, 0, 1], [0, 0, 0]], "cba"), "BINARY", [0, 0], num_occurrences=[3, 7])
    for given in (reads, bqm, {"annealing_time": 5}), [({"bqm": bqm, "annealing_time": 5, "label": "x"}, reads)]:
        (row,) = compared(given).itertuples()
        assert (row.h, row.reads, row.measured) == ((2.0,), 30, {"0": 0.1, "1": 0.9})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([], "no measurements"),
        (7, "must be a file"),
        (upload("1,2\n3,4\n"), "expected a header"),
        (upload(TABLE.replace("600", "-600")), "counts.txt, line 2: the count of 0"),
        (upload(TABLE.replace("600", "0.6")), "a whole number"),
        (upload(TABLE.replace("970", "many")), "line 3"),
        (upload(TABLE.replace("0.66", "1.66")), "between 0 and 1"),
        (upload("h,count_0,count_1\n0.1,5,5\n"), "no protocol"),
        (upload("anneal_us,h,J,count_0,count_1\n5,0.1,1,5,5\n"), "names qubit 1"),
        (upload('[{"h": [1], "anneal_us": 5, "counts": {"0": 1, "01": 2}}]'), "case 1: the name of a count"),
        ({"h": [1], "anneal_us": 5, "flux_biases": [1], "counts": {"0": 1}}, "flux_biases"),
        (dimod.SampleSet.from_samples([1], "SPIN", 0), "sample set alone"),
        ((dimod.SampleSet.from_samples([1], "SPIN", 0), {"h": {5: 1}}), "lacks the variable 5"),
    ],
)
def test_what_cannot_be_read_says_where(given, message):
    with pytest.raises(qa.InputError, match=message):
        compared(given)


def test_a_column_that_is_left_out_is_named():
    with pytest.warns(qa.FileWarning, match="offset"):
        compared(upload("anneal_us,h,offset,count_0,count_1\n5,0.1,0.02,5,5\n"))
