"""The rate of a hybrid bath, against its limits and the polaron equation's line."""

import numpy as np
import pytest

import qalab as qa

T, W = 1.7, 1.9
FREQUENCIES = np.array([0.3, 1, 2.5, 4, 8, 20])


@pytest.mark.parametrize("temperature", [0, T])
def test_without_slow_noise_or_loss_it_is_ohmic(temperature):
    w = np.append(np.outer([1, -1], FREQUENCIES), 0)
    assert qa.Hybrid(1e-3, 25, temperature, 0).rate(w) == pytest.approx(qa.Ohmic(1e-3, 25, temperature).rate(w))


def test_slow_noise_alone_is_a_gaussian_and_the_loss_a_parabola():
    w = FREQUENCIES
    for a in 4, 12:
        variance = a * W**2 / 4
        line = np.sqrt(2 * np.pi / variance) * np.exp(-((w - variance / (2 * T)) ** 2) / (2 * variance))
        assert qa.Hybrid(0, np.inf, T, W).rate(w, a) == pytest.approx(w**2 * line / a, rel=1e-9, abs=1e-30)
    assert qa.Hybrid(0, np.inf, T, 0, loss=0.01).rate(w) == pytest.approx(0.01 * w**2 / -np.expm1(-w / T))


@pytest.mark.parametrize("seed", range(10))
def test_detailed_balance_holds_and_far_from_the_peak_it_is_ohmic(seed):
    eta, cutoff, heat, width = 10 ** np.random.default_rng(seed).uniform([-5, 2, -0.3, -1], [-2, 4, 1, 0.5])
    bath, far = qa.Hybrid(eta, cutoff, heat, width), 300 * (width + width**2 / heat)
    assert bath.rate(-FREQUENCIES) == pytest.approx(bath.rate(FREQUENCIES) * np.exp(-FREQUENCIES / heat))
    assert bath.rate(far) == pytest.approx(qa.Ohmic(eta, cutoff, heat).rate(far), rel=0.01)


@pytest.mark.parametrize("equation", ["secular", "ule", "bloch_redfield"])
@pytest.mark.parametrize("bias", [1, 4, 12])
def test_weak_tunnelling_decays_as_the_polaron_equation_says(equation, bias):
    qubit, bath = qa.ising([1], {}, qa.Schedule([0, 1], [0.02] * 2, [bias] * 2)), qa.Hybrid(1e-3, 500, T, W)
    hold = qa.hold(50 / bath.rate(bias) * (bias / 0.2) ** 2)
    weak, strong = (qa.master_equation(qubit, hold, bath, initial="0", equation=each) for each in (equation, "polaron"))
    assert 0.3 < strong.probability("1") < 0.45
    assert weak.probability("1") == pytest.approx(strong.probability("1"), abs=0.01)


def test_what_needs_a_cutoff_says_so():
    with pytest.raises(qa.InputError, match="Lamb shift"):
        qa.Hybrid(cutoff=np.inf, lamb_shift=True)
    with pytest.raises(qa.InputError, match="loss must be at least 0"):
        qa.Hybrid(loss=-1)
    with pytest.raises(qa.InputError, match="cutoff"):
        qa.master_equation(
            qa.ising([1], {}, qa.schedules.linear(1, 1)), qa.forward(9), qa.Hybrid(cutoff=np.inf), equation="tcl2"
        )
