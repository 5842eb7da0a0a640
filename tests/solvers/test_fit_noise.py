import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import qalab as qa
from qalab.studies.fitting.intervals import Region

TIMES = np.linspace(0, 15 * qa.us, 41)
TRUTH = {"strength": 2e-4, "slowest": 1e-4, "fastest": 1e-2, "alpha": 1}
NOISE = qa.Fluctuators.ensemble(1e-4, 2, 10, 2e-4)
FREE, CPMG = (qa.synthetic_decay(NOISE, TIMES, pulses, error=0.004, seed=pulses) for pulses in (0, 4))


def assert_recovers(fit):
    """The truth is within twice each 95% interval, and the strength within a few percent."""
    for name, (value, low, high) in fit.table[["value", "low", "high"]].iterrows():
        assert value - 2 * (value - low) - 1e-12 <= TRUTH[name] <= value + 2 * (high - value) + 1e-12
    assert fit.table.value["strength"] == pytest.approx(2e-4, rel=0.1)


def test_known_parameters_are_recovered_from_noisy_data():
    fit = qa.fit_noise(FREE, CPMG, pulses=4)
    assert_recovers(fit)
    assert 0.6 < fit.misfit < 1.5
    assert {"strength", "alpha"}.isdisjoint(fit.unpinned)
    true, band = NOISE.spectrum(fit.spectrum.frequency), fit.spectrum
    assert (true > band.low**2 / band.best).all() and (true < band.high**2 / band.best).all()


def test_one_file_in_microseconds_with_its_own_contrast_and_no_errors(tmp_path):
    train = qa.synthetic_decay(NOISE, TIMES, np.arange(41), error=0.004, seed=1)
    columns = {"Time (us)": TIMES / 1000, "XYXY": 0.9 * train.p + 0.03, "Free decay": 0.9 * FREE.p + 0.03}
    pd.DataFrame(columns).to_csv(tmp_path / "qubit.csv", index=False)
    fit = qa.fit_noise(tmp_path / "qubit.csv", spacing=375, fixed={"alpha": 1})
    assert_recovers(fit)
    assert fit.unpinned == [] and "qubit.csv" in fit.source
    assert fit.curves["free"].error.values == pytest.approx(0.0036, rel=0.25)


def test_an_exponential_decay_gives_only_the_level_of_the_spectrum():
    fast = qa.Fluctuators.ensemble(0.5, 2, 10, 4e-3)
    fit = qa.fit_noise(qa.synthetic_decay(fast, TIMES, seed=1), span=(1, 0.5))
    assert fit.unpinned == list(TRUTH) and "cannot pin down" in repr(fit)
    assert fit.table.high["fastest"] == np.inf
    assert fit.spectrum.best[0] == pytest.approx(fast.spectrum(0), rel=0.1)


def test_a_curve_that_fluctuators_cannot_give_is_doubted():
    ringing = np.exp(-TIMES / 9000) * (1 + 0.3 * np.sin(TIMES / 500))
    for curve in ((TIMES, ringing), (TIMES, ringing, np.full(41, 0.01))):
        with pytest.warns(qa.AccuracyWarning, match="do not describe"):
            qa.fit_noise(curve, fixed={"alpha": 1, "slowest": 1e-4, "fastest": 1e-2})


def test_the_interval_of_a_linear_fit_is_the_textbook_one():
    covariance = np.array([[1, 0.95], [0.95, 1]]) / 100
    region = Region(lambda p: p @ np.linalg.solve(covariance, p) / chi2.ppf(0.95, 1), [np.zeros(2)])
    box = np.array([[-5.0, -5], [5, 5]])
    assert region.interval(lambda p: p[0], box) == pytest.approx((-0.196, 0.196), rel=0.01)


@pytest.mark.parametrize(
    "arguments, options, cause",
    [
        ([FREE.isel(time=slice(5))], {}, "from 8 to 5000 data points.*got 5"),
        ([(TIMES, TIMES[1:])], {}, "41 times"),
        ([(TIMES, np.ones(41))], {}, "no decay"),
        ([FREE.assign(q=FREE.p)], {}, "one measured column"),
        ([FREE, CPMG.p], {}, "one curve has errors"),
        ([FREE, CPMG], {"pulses": 0}, "pulses must be at least 1"),
        ([FREE, CPMG], {"spacing": 200}, "spacing"),
        ([FREE], {"fixed": {"beta": 1}}, "a name in fixed"),
        ([FREE], {"fixed": TRUTH}, "nothing to fit"),
        (["missing.csv"], {}, "missing.csv"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, options, cause):
    with pytest.raises(qa.InputError, match=cause):
        qa.fit_noise(*arguments, **options)
