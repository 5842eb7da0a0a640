"""An equation of the user's own goes through the seam, and what it does to the state is never hidden."""

import numpy as np
import pytest
from anneals import bath, linear

import qalab as qa
from qalab.equations.equation import Generator
from qalab.equations.secular import dissipator


class Leaky:
    """Loses probability at a rate of its own."""

    def __init__(self, rate):
        self.rate = rate

    def at(self, couplings, frame, time):
        plain = dissipator(couplings, frame)
        return Generator(plain._replace(loss=plain.loss + self.rate * np.eye(2)), None)


def test_an_unphysical_state_is_reported_and_left_as_it_is():
    with pytest.warns(qa.AccuracyWarning, match="trace is off by 0.095"):
        run = qa.master_equation(linear(([1], {})), qa.forward(10), bath(), equation=Leaky(0.01))
    assert float(run.probabilities.sum()) == pytest.approx(np.exp(-0.1)) == 1 - run.data.attrs["trace_error"]


def test_a_defect_within_the_tolerance_is_taken_off_and_still_reported():
    run = qa.master_equation(linear(([1], {})), qa.forward(10), bath(), equation=Leaky(1e-6))
    assert float(run.probabilities.sum()) == pytest.approx(1, abs=1e-12)
    assert run.data.attrs["trace_error"] == pytest.approx(1e-5, rel=1e-3)
