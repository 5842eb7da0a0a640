import numpy as np
import pytest

import qalab as qa
import qalab_widgets as qw
from qalab_widgets.noise import FluctuatorControl


def test_the_control_converts_its_units():
    noise = FluctuatorControl(strength_MHz=10, fastest_per_ns=1, decades=2, density=1, bias=0.3).value
    assert noise.strengths == pytest.approx([2 * np.pi / 100] * 2)
    assert noise.rates == pytest.approx([10**-1.5, 10**-0.5])
    assert np.array(noise.biases) == pytest.approx(0.3)


def spectrum_at_one(noise):
    return {"S": float(noise.spectrum(1))}


def test_show_python_builds_the_same_fluctuators():
    explorer = qw.Explorer(spectrum_at_one, noise=FluctuatorControl())
    explorer.set(alpha=0.5, spread=0.2, decades=3)
    names = {}
    exec(explorer.python(), names)
    by_hand = qa.Fluctuators.ensemble(0.01, 3, 5, 30 * qa.MHz, 0.2, alpha=0.5)
    assert names["shown"] == spectrum_at_one(by_hand) == spectrum_at_one(explorer.values["noise"])
