"""What a slow run on many levels says of oscillations that it dropped, and that the bath then forgot."""

import re
from itertools import combinations

import numpy as np
import pytest

import qalab as qa
from qalab.methods.slow import stepper as slow
from qalab.methods.slow.remnant import Remnant
from qalab.methods.splitting.stepper import PhasesMatter

SAME = np.arange(4)


def left_after(*jumps):
    remnant, moved, rates = Remnant(4, 0), np.zeros((4, 4)), np.zeros((4, 4))
    moved[2, 3] = moved[3, 2] = 0.1
    remnant.follow(rates, moved, SAME)
    began = remnant.size
    for source, target in jumps:
        rates[target, source] = 1
    for _ in range(40):
        remnant.follow(rates, 0 * moved, SAME)
    assert 0.05 < began < 0.15
    return remnant.size / began


def test_an_error_between_levels_that_decay_to_the_same_one_is_forgotten():
    assert left_after((2, 0), (3, 1), (1, 0)) < 1e-9


def test_an_error_between_levels_that_decay_to_different_ones_lasts():
    assert left_after((2, 0), (3, 1)) == pytest.approx(1)


def anneal(protocol):
    """Its start rings after a crossing on the way back."""
    draw = np.random.default_rng(36)
    couplers = {pair: draw.normal(0, 0.5) for pair in combinations(range(5), 2)}
    model = qa.ising(draw.normal(0, 0.5, 5), couplers, qa.schedules.advantage())
    return qa.master_equation(model, protocol, qa.Ohmic(), equation="ule", initial="01101", tol=1e-3, progress=False)


def test_a_pause_that_mends_the_error_gives_the_right_end_and_says_where_the_doubt_is(only, monkeypatch):
    right = anneal(protocol := qa.reverse(5000, 0.3, 4400))
    only(slow.SlowCoherences)
    monkeypatch.setattr(slow, "MANY", 1)
    with pytest.warns(qa.AccuracyWarning, match="on the way, and 0.001 at the end") as caught:
        run = anneal(protocol)
    on_the_way = float(re.search(r"about (\S+) on", str(caught[0].message))[1])
    np.testing.assert_allclose(run.probabilities, right.probabilities, atol=1e-3)
    assert 1e-3 < abs(run.populations - right.populations).max() < on_the_way


def test_an_error_that_lasts_to_the_end_is_handed_on(only, monkeypatch):
    only(slow.SlowCoherences)
    monkeypatch.setattr(slow, "MANY", 1)
    with pytest.raises(PhasesMatter):
        anneal(qa.reverse(1000, 0.33))
