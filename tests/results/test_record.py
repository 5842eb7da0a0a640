import numpy as np
import pandas as pd
import pytest
import xarray as xr

import qalab as qa
from qalab.lab.record import read_record


def test_outside_a_sweep_it_lists_the_values_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = repr(qa.record(success=np.float64(0.25), bits="01", curve=np.ones(3)))
    assert shown.split("\n") == ["Recorded", "  success  0.25", "  bits     01", "  curve    array (curve_0: 3)"]
    assert not list(tmp_path.iterdir())


def test_an_app_shows_nothing(monkeypatch):
    monkeypatch.setenv("VOILA_PREHEAT", "False")
    assert qa.record(success=1) is None


def test_calls_add_up_and_keep_labels_and_digits(tmp_path, monkeypatch):
    monkeypatch.setenv("QALAB_RECORD", str(tmp_path / "r.npz"))
    curve = xr.DataArray([1j, 2], {"time": ("time", [0, 0.1], {"units": "ns"}), "s": ("time", [0, 1])}, "time")
    qa.record(x=1, curve=curve)
    qa.record(x=1 / 3, series=pd.Series([1, 2], pd.Index(["a", "b"], name="bits")))
    found = read_record(tmp_path / "r.npz")
    assert found["x"].item() == 1 / 3
    xr.testing.assert_identical(found["curve"], curve)
    assert found["series"].sel(bits="b") == 2


@pytest.mark.parametrize("value", [{"a": 1}, [[1], [1, 2]], print, [1, None], qa.forward(1)])
def test_what_is_not_data_is_refused_by_name(value):
    with pytest.raises(qa.InputError, match="the recorded odd must be a number"):
        qa.record(odd=value)
