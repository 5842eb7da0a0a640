"""A shipped sweep, run as a user runs it, against its closed form."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import constants


@pytest.mark.slow
def test_a_qubit_in_a_long_pause_reads_the_temperature_of_its_bath(tmp_path):
    command = [sys.executable, "-m", "qalab.lab.cli", "sweep", "thermometer", "--out", "out"]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=900)

    table = pd.read_csv(tmp_path / "out/results.csv")
    assert table["temperature_mK"].tolist() == [12, 24, 48]
    gap_over_kT = constants.h * 1e9 / np.sqrt(2) / (constants.k * 1e-3 * table["temperature_mK"])
    np.testing.assert_allclose(table["success"], (1 + np.tanh(gap_over_kT / 2) / np.sqrt(2)) / 2, atol=1e-4)
    np.testing.assert_allclose(table["success_closed"], (1 + 1 / np.sqrt(2)) / 2, atol=1e-3)
    with xr.open_dataset(tmp_path / "out/results.nc") as data:
        np.testing.assert_allclose(data["success"].sel(temperature_mK=24), table["success"][1], rtol=1e-14)
    assert "success against temperature_mK" in (tmp_path / "out/report.html").read_text("utf-8")
