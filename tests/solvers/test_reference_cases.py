"""Final probabilities that other programs gave: Runge-Kutta for the short anneals, fine steps for the long ones."""

import numpy as np
import pytest
from anneals import CHAIN, NARROW, SMALL_GAP, THREE, bath, linear

import qalab as qa

TRIANGLE = ([0, 0, 0], {(0, 1): 1, (1, 2): 1, (0, 2): 1})
PAUSE_AND_QUENCH = qa.Protocol([(0, 0), (10, 0.45), (40, 0.45), (41, 1)])
OPEN = {
    "one qubit": (qa.ising([-1], {}, qa.schedules.linear(3.14, 4.02)), qa.forward(100), bath(), {"0": 0.798747}),
    "three qubits": (linear(THREE), qa.forward(20), bath(), {"001": 0.921796, "110": 0.055588, "101": 0.014807}),
    "collective": (linear(THREE), qa.forward(20), bath(coupling="collective"), {"001": 0.935238, "110": 0.034699}),
    "pause and quench": (linear(THREE), PAUSE_AND_QUENCH, bath(), {"001": 0.640011, "110": 0.290173, "000": 0.019342}),
    "degenerate ground state": (linear(TRIANGLE), qa.forward(15), bath(2e-3), {"101": 0.16666, "010": 0.16666}),
    "twins": (
        linear(([-0.5, -0.5], {})),
        qa.forward(10),
        bath(5e-3, coupling="collective"),
        {"00": 0.935068, "10": 0.031081, "11": 0.00277},
    ),
    "narrow crossing": (
        linear(NARROW, 6),
        qa.forward(30),
        bath(),
        {"0111": 0.210333, "1111": 0.196463, "0000": 0.134957},
    ),
    "10 us": (linear(THREE), qa.forward(1e4), bath(1e-4), {"001": 0.657528, "110": 0.239862, "101": 0.049073}),
    "peer benchmark": (linear(NARROW, 2), qa.forward(500), bath(1.27e-4), {"0000": 0.1630}),
}


@pytest.mark.parametrize("name", OPEN)
def test_master_equation(name):
    *arguments, expected = OPEN[name]
    run = qa.master_equation(*arguments)
    assert {bits: run.probability(bits) for bits in expected} == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", OPEN)
def test_trajectories(name):
    *arguments, expected = OPEN[name]
    run = qa.trajectories(*arguments, count=4000, seed=1)
    for bits, p in expected.items():
        assert run.probability(bits) == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / 4000))


def test_closed():
    assert qa.schrodinger(linear(([-1], {}), 2), qa.forward(2)).success == pytest.approx(0.752148, abs=1e-5)
    run = qa.schrodinger(linear(THREE), qa.forward(2))
    assert [run.probability(bits) for bits in ("001", "110")] == pytest.approx([0.794561, 0.197307], abs=1e-5)


@pytest.mark.parametrize(("levels", "success"), [(18, 0.5376), (40, 0.5355)])
def test_chain_of_eight_warns_of_its_truncation(levels, success):
    with pytest.warns(qa.AccuracyWarning, match="raise levels="):
        run = qa.master_equation(qa.ising(*CHAIN, qa.schedules.dw1()), qa.forward(1e4), bath(1.27e-4), levels=levels)
    assert run.success == pytest.approx(success, abs=1e-4)


def test_small_gap():
    model = qa.ising(*SMALL_GAP, qa.schedules.dw2000q())
    run = qa.master_equation(model, qa.forward(1e4), bath(1.27e-4, 1.57), levels=18)
    assert [run.success, run.probability("00000010")] == pytest.approx([0.22111, 0.25963], abs=2e-4)
    assert qa.minimum_gap(model)[1] == pytest.approx(0.477, abs=1e-3)
