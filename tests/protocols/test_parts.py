"""The stand-in against the solver and its own differences, and the limits on every point of a shape's box."""

import numpy as np
import pytest
from scipy.linalg import expm

import qalab as qa
from qalab.studies.protocols.shapes import SHAPES, Limits, Shape
from qalab.studies.protocols.stand_in import StandIn
from qalab.studies.protocols.stations import Stations
from qalab.studies.protocols.stay import Stay

ADVANTAGE = qa.schedules.advantage()
CHAIN = {(0, 1): -1, (1, 2): -1}
PAIR = qa.ising([-0.3, 0.28], {(0, 1): -1}, ADVANTAGE)
CUBIC = qa.pspin(8, 3, qa.schedules.dw2000q_nasa(), symmetric=True)
CASES = {
    "closed and sudden": (PAIR, None, None, qa.forward(0.3)),
    "closed with a pause": (PAIR, None, None, qa.forward(5, pause_at=0.5, pause=7)),
    "thermal": (PAIR, qa.Ohmic(1e-3), None, qa.forward(5000)),
    "a Lamb shift": (PAIR, qa.Ohmic(1e-3, lamb_shift=True), "11", qa.reverse(100, 0.45, 50)),
    "frozen spins, which the secular equation moves": (
        qa.ising([0, 0, 0], CHAIN, ADVANTAGE), qa.Ohmic(), "001", qa.reverse(1e4, 0.9, 2000)
    ),
    "a cascade": (CUBIC, qa.Ohmic(1e-3, coupling="collective"), CUBIC.dicke(1), qa.reverse(200, 0.42, 100)),
    "equal qubits at no temperature": (
        qa.ising([1, 1, 1], {}, ADVANTAGE), qa.Ohmic(1e-3, temperature=0), "000", qa.reverse(100, 0.4, 300)
    ),
    "total-spin blocks": (
        qa.pspin(5, 3, qa.schedules.dw2000q(), symmetric=True), qa.Ohmic(1e-3), "00011", qa.reverse(100, 0.4, 50)
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_the_stand_in_is_like_the_solver_and_knows_its_gradient(case):
    model, bath, initial, protocol = CASES[case]
    state = None if initial is None else model.state(initial)
    stations = Stations(model, [bath] if bath else [], state, 16, 72, lambda fraction: None)
    stand_in = StandIn(stations, reverse=initial is not None)
    dwell, success = stand_in.dwell(*protocol.points.T), stand_in.success()
    assert dwell.sum() == pytest.approx(protocol.duration)

    options = {"initial": initial, "tol": 1e-3, "times": [protocol.duration]}
    run = qa.master_equation(model, protocol, bath or qa.Ohmic(0), equation="auto", **options)
    value, gradient = stand_in.mean(success, dwell)
    assert value == pytest.approx(run.success, abs=0.03)

    step = 1e-5 * dwell * np.random.default_rng(0).normal(size=len(dwell))
    above, below = (stand_in.mean(success, dwell + side * step, gradient=False)[0] for side in (1, -1))
    assert (above - below) / 2 == pytest.approx(gradient @ step, rel=1e-3, abs=1e-10)


@pytest.mark.parametrize("spread", [0, 1])
@pytest.mark.parametrize("time", [0, 0.5, 7, 1e6])
def test_a_stay_is_an_exponential_with_or_without_eigenvectors(spread, time):
    rates = 1 + spread * np.arange(7.0)
    cascade = np.diag(rates, 1) - np.diag([0, *rates])
    stay, vector = Stay(np.arange(8), cascade), np.random.default_rng(0).random(8)
    assert stay.diagonal == bool(spread)
    assert stay.forwards(vector, time) == pytest.approx(expm(cascade * time) @ vector, abs=1e-3)
    assert stay.backwards(vector, time) == pytest.approx(vector @ expm(cascade * time), abs=1e-3)


@pytest.mark.parametrize("name", SHAPES)
def test_every_point_of_the_box_keeps_to_the_limits(name):
    random = np.random.default_rng(0)
    for _ in range(150):
        slope, step = random.choice([None, 10 ** random.uniform(-3, 0)]), random.choice([None, 1.0, 10.0, 0.3])
        duration = (1 / slope if slope else 30) * random.choice([1, 1.02, 3, 1e4]) + 2 * (step or 0)
        duration *= random.choice([1, 0.3]) if name == "reverse" and not step else 1
        least, points = random.choice([0, 0.4, 0.6]) * duration, random.integers(2 if name == "free" else 4, 13)
        limits = Limits(duration, points, slope, least, step)
        Shape.check(name, limits)
        shape = Shape(name, limits, np.linspace(0, 1, 30) ** 2, 1e-3)
        for _ in range(4):  # many coordinates land on the box's faces
            x = (shape.low + (shape.high - shape.low) * random.uniform(-0.3, 1.3, len(shape.low))).clip(
                shape.low, shape.high
            )
            t, s = shape.protocol(x).points.T
            assert least * (1 - 1e-9) <= t[-1] <= duration and len(t) <= points
            assert s[0] == (name == "reverse") and s[-1] == 1 and (name == "reverse" or (np.diff(s) >= 0).all())
            assert not slope or abs(np.diff(s) / np.diff(t)).max() <= slope * (1 + 1e-9)
            assert not step or np.allclose(t / step, (t / step).round(), rtol=0, atol=1e-6)
