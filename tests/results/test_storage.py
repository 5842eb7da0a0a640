import dataclasses
import importlib
import json
import pickle
import pkgutil
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import qalab as qa
from qalab.results.saving.encoding import decode, encode
from qalab.results.saving.stored_classes import STORED_CLASSES

FORMATS = Path(__file__).with_name("formats")
LINEAR, SHORT, FEW = qa.schedules.linear(6, 6), qa.forward(5), {"count": 20, "seed": 2**62}
H, J = {(0, 0): -0.3841300947500583, (0, 1): 0.03878295861060144}, {((0, 0), (0, 1)): -0.060900266513891695}
PAIR, QUBIT = qa.ising(H, J, LINEAR), qa.ising([1], {}, LINEAR)
NOISE = qa.Fluctuators([0.5, 0.1], [0.3, 1], bias=[0.1, 0.2])
BIASED = qa.Schedule([0, 0.5, 1], [6, 1, 0], [0, 2, 6], C=[0, 0.4, 1], source="three rows")
CIRCUIT = qa.transmon(charges=8)

RUNS = {
    "controls": lambda: qa.schrodinger(
        qa.ising([1, -0.5], {(0, 1): 1}, BIASED, offsets=[0.05, 0]),
        qa.Protocol([(0, 0), (4, 1)], gain=[(0, 1), (4, 2)], pulses=[(1, "X"), (2, np.diag([1, 1j]))]),
        initial=np.array([1, 1j, 0, 0]) / np.sqrt(2),
        observables={"y": "YI"},
    ),
    "own operators": lambda: qa.master_equation(
        qa.hamiltonian([("XY", 1.0), ("XI", 0.3), ("ZI", LINEAR.B)]),
        SHORT,
        qa.Ohmic(coupling=[qa.pauli("ZI"), qa.pauli("IY")], correlation=[[1, 0.5], [0.5, 1]]),
        initial="01",
    ),
    "jumps": lambda: qa.trajectories(PAIR, SHORT, qa.Ohmic(eta=0.05), paths=2, times=[0, 5], **FEW),
    "no jumps": lambda: qa.trajectories(PAIR, SHORT, qa.Ohmic(eta=0), count=1, seed=0),
    "blocks": lambda: qa.master_equation(qa.pspin(3, 3, qa.schedules.dw2000q(), True), SHORT, qa.Ohmic(), tol=1e-2),
    "ara": lambda: qa.schrodinger(qa.ara("001", path=0.5), SHORT),
    "svmc": lambda: qa.svmc(qa.ising(qa.Problem({"a": 1, 2: 0}, domain="binary"), LINEAR), SHORT, **FEW),
    "telegraph": lambda: qa.telegraph(QUBIT, SHORT, NOISE, paths=1, **FEW),
    "liouville": lambda: qa.liouville(QUBIT, SHORT, NOISE, times=[5]),
    "noise as a bath": lambda: qa.master_equation(QUBIT, SHORT, qa.Bath(NOISE.bath_rate)),
    "transmon": lambda: qa.schrodinger(CIRCUIT, qa.hold(1), observables={"I": CIRCUIT.current}, times=[0, 1]),
    "flux qubit": lambda: qa.schrodinger(qa.flux_qubit(phi_x=6.0, phi_z=-3.0), qa.hold(1), times=[1]),
    "feedback": lambda: qa.master_equation(QUBIT, SHORT, qa.Ohmic(eta=0.05), feedback=qa.Feedback("damp")),
    "own feedback": lambda: qa.trajectories(
        QUBIT, SHORT, qa.Ohmic(eta=0.1, temperature=9), feedback=qa.Feedback(np.array([[0, 1j], [1, 0]]), 0.5), **FEW
    ),
}


def assert_alike(loaded, original):
    """Equal in type and in every digit, field by field."""
    assert type(loaded) is type(original)
    if dataclasses.is_dataclass(original):
        for field in dataclasses.fields(original):
            assert_alike(getattr(loaded, field.name), getattr(original, field.name))
    elif isinstance(original, dict):
        assert_alike(list(loaded.items()), list(original.items()))
    elif isinstance(original, list | tuple):
        for pair in zip(loaded, original, strict=True):
            assert_alike(*pair)
    elif sparse.issparse(original):
        assert_alike(loaded.toarray(), original.toarray())
    elif isinstance(original, np.ndarray):
        np.testing.assert_array_equal(loaded, original, strict=True)
    elif callable(original):
        assert_alike((loaded.__name__, loaded.__self__), (original.__name__, original.__self__))
    else:
        assert repr(loaded) == repr(original)


def reloaded(run, folder):
    run.save(folder / "run.nc")
    return qa.load(folder / "run.nc")


@pytest.fixture
def saved(tmp_path):
    RUNS["jumps"]().save(tmp_path / "run.nc")
    return tmp_path / "run.nc"


@pytest.mark.parametrize("name", RUNS)
def test_every_kind_of_run_comes_back_whole_and_can_be_run_again(name, tmp_path):
    run = RUNS[name]()
    loaded = reloaded(run, tmp_path)
    xr.testing.assert_identical(loaded.data, run.data)
    assert {key: each.dtype for key, each in loaded.data.variables.items()} == {
        key: each.dtype for key, each in run.data.variables.items()
    }
    assert_alike(loaded.inputs, run.inputs)
    assert repr(loaded) == repr(run)
    again = getattr(qa, loaded.data.attrs["solver"])(**loaded.inputs)
    assert again.success == pytest.approx(run.success, abs=run.inputs.get("tol", 0))


def test_every_digit_both_tuple_labels_and_the_jumps_come_back(saved):
    run = qa.load(saved)
    assert (run.model.problem.h, run.model.problem.J) == (H, J)
    assert len(run.jumps) > 3 and run.jumps.equals(RUNS["jumps"]().jumps)


def test_plain_xarray_opens_the_results_and_their_provenance(saved):
    with xr.open_dataset(saved) as data:
        xr.testing.assert_equal(data["populations"], qa.load(saved).populations)
        assert (data.attrs["seed"], data.attrs["qalab_version"]) == (2**62, qa.__version__)


LABELS = st.recursive(st.integers() | st.text() | st.binary(), lambda inner: st.tuples(inner, inner), max_leaves=4)
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.complex_numbers() | LABELS,
    lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(LABELS, inner),
    max_leaves=8,
)


@given(VALUES)
def test_plain_values_survive_strict_json(value):
    assert_alike(decode(json.loads(json.dumps(encode(value, []), allow_nan=False)), []), value)


def test_every_description_and_model_can_be_stored():
    packages = (qa.describe, qa.models)
    names = [
        each.name for package in packages for each in pkgutil.iter_modules(package.__path__, package.__name__ + ".")
    ]
    found = {
        kind
        for name in names
        for kind in vars(importlib.import_module(name)).values()
        if isinstance(kind, type) and dataclasses.is_dataclass(kind) and kind.__module__ == name
        if name.startswith("qalab.describe") or (issubclass(kind, qa.Model) and not kind.__subclasses__())
    }
    assert found | {qa.CoarseGrained, qa.Device} == set(STORED_CLASSES.values())


def test_your_function_is_kept_as_a_name_and_a_table_that_will_not_run(tmp_path):
    def ramp(s):
        return s**2

    run = qa.master_equation(qa.hamiltonian([("X", 1), ("Z", ramp)]), SHORT, qa.Bath(lambda w: 0.01 / (1 + w**2)))
    loaded = reloaded(reloaded(run, tmp_path), tmp_path)
    kept, rate = loaded.model.terms[1][1], loaded.inputs["bath"].gamma
    assert kept.name == "ramp"
    np.testing.assert_allclose(kept.values, kept.points**2)
    np.testing.assert_allclose(rate.values, 0.01 / (1 + rate.points**2))
    assert (loaded.probability("1"), repr(loaded)) == (run.probability("1"), repr(run))
    with pytest.raises(qa.InputError, match="ramp was your own Python code"):
        qa.schrodinger(loaded.model, SHORT)


def test_a_circuit_with_your_function_still_prints(tmp_path):
    run = qa.schrodinger(qa.transmon(phi_x=lambda s: 1 + 0 * s), qa.hold(1), times=[1])
    assert repr(reloaded(run, tmp_path)) == repr(run)


def test_your_own_classes_are_described_and_not_rebuilt(tmp_path):
    class Mine(qa.Model):
        operators, qubits = (qa.pauli("X"), qa.pauli("Z")), 1

        def coefficients(self, s, gain=1.0):
            return np.stack([1 - np.asarray(s), s], axis=-1)

    run = qa.schrodinger(Mine(), SHORT)
    loaded = reloaded(run, tmp_path)
    assert (loaded.model.terms[1][1].name, loaded.probability("1")) == ("Mine", run.probability("1"))
    left, right = Path("left"), Path("right")
    problem = reloaded(qa.svmc(qa.ising({left: 1}, {(left, right): 2}, LINEAR), SHORT), tmp_path).model.problem
    assert [label.name for label in problem.labels] == [repr(left), repr(right)]


@pytest.mark.parametrize("kept", [0, 0.0001, 0.01, 0.5, 0.999])
def test_a_truncated_file_is_refused(saved, kept):
    saved.write_bytes(saved.read_bytes()[: int(kept * saved.stat().st_size)])
    with pytest.raises(qa.InputError, match=r"run\.nc is cut short or damaged"):
        qa.load(saved)


def test_a_flipped_bit_in_the_results_is_noticed(saved):
    content = bytearray(saved.read_bytes())
    content[content.index(qa.load(saved).data["jump_time"].values.tobytes())] ^= 1
    saved.write_bytes(content)
    with pytest.raises(qa.InputError, match="damaged"):
        qa.load(saved)


def test_foreign_missing_and_newer_files_are_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(qa.InputError, match="format version 99.*upgrade qalab"):
        qa.load(saved)
    xr.Dataset({"x": 1}).to_netcdf(saved, engine="h5netcdf")
    with pytest.raises(qa.InputError, match="a netCDF file from elsewhere"):
        qa.load(saved)
    saved.write_bytes(pickle.dumps({"success": 1}))
    with pytest.raises(qa.InputError, match="not a run saved by qalab"):
        qa.load(saved)
    with pytest.raises(qa.InputError, match="could not be read"):
        qa.load(saved.with_name("absent.nc"))


@pytest.mark.parametrize(
    "tree",
    [
        {"class": "pathlib.Path", "fields": {}},
        {"class": "Ohmic", "fields": {"eta": -1}},
        {"class": "Ohmic", "fields": {"colour": 1}},
        {"method": "__reduce__", "of": {"class": "Ohmic", "fields": {}}},
    ],
)
def test_only_valid_descriptions_of_known_classes_are_rebuilt(saved, tree):
    with h5py.File(saved, "r+") as file:
        content = json.dumps({"attrs": {"dict": []}, "inputs": {"dict": [["bath", tree]]}}).encode()
        del file["inputs"]
    stored = xr.Dataset({"json": ("json_byte", np.frombuffer(content, np.uint8))})
    stored.to_netcdf(saved, "a", group="inputs", engine="h5netcdf")
    with pytest.raises(qa.InputError, match="cannot be rebuilt"):
        qa.load(saved)


def test_a_save_that_fails_leaves_the_old_file(saved):
    before, run = saved.read_bytes(), RUNS["ara"]()
    with mock.patch("os.fsync", side_effect=OSError(28, "No space")), pytest.raises(qa.InputError, match="No space"):
        run.save(saved)
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (before, [saved])
    with pytest.raises(qa.InputError, match="a folder that exists"):
        run.save(saved.parent / "absent/run.nc")


def test_a_run_in_format_1_still_opens():
    run = qa.load(FORMATS / "1_run.nc")
    assert (run.model.problem.h, run.model.problem.J) == (H, J)
    assert (run.inputs["bath"].eta, run.inputs["seed"], run.inputs["protocol"].duration) == (0.05, 2**62, 5)
    assert run.success == pytest.approx(run.data["samples"].values.mean())
    assert np.trace(run.state) == pytest.approx(1) and run.jumps["time"].between(0, 5).sum() > 3


def test_every_class_in_format_1_is_still_rebuilt():
    stored = qa.load(FORMATS / "1_inputs.nc").inputs
    assert stored["ara"].guess == "001" and stored["pspin"].symmetric
    assert stored["offsets"].offsets.tolist() == [0.05, 0] and stored["offsets"].schedule.C(0.5) == pytest.approx(0.4)
    assert stored["pspin"].schedule.B(0.5) == pytest.approx(qa.schedules.dw2000q().B(0.5), rel=0.05)
    assert (stored["transmon"].charges, stored["flux"].phi_x(0), stored["feedback"].delay) == (8, 6.0, 0.5)
    assert stored["bath"].rate(1.0) == NOISE.bath_rate(1.0)
    assert stored["protocol"].pulses[1][1].tolist() == [[1, 0], [0, 1j]]
    assert (stored["custom"].terms[0][0] != qa.pauli("Y")).nnz == 0 and stored["custom"].terms[0][1].name == "cos"
