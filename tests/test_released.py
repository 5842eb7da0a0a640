"""The promises of a release: its examples run, its files load, and its names and parameters stay."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from released import snapshot

import qalab as qa
from qalab.lab import cli

RELEASED = Path(__file__).with_name("released")
EXAMPLES = yaml.safe_load((RELEASED / "examples.yaml").read_bytes())
SURFACE, SAVED = (json.loads((RELEASED / name).read_bytes()) for name in ("surface.json", "saved.json"))
# ci/test_docs.py runs today's pages, and so every released program that one of them still begins with.
REWRITTEN = [page for page, program in EXAMPLES.items() if not snapshot.examples().get(page, "").startswith(program)]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    shutil.unpack_archive(RELEASED / "saved.zip", folder := tmp_path_factory.mktemp("saved"))
    return folder


def lost(old, new, path=""):
    """Where `new` lacks or differs from something in `old`. A mapping may have gained keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        gone = [f"{path}/{key} is gone" for key in old if key not in new]
        return gone + [each for key in old if key in new for each in lost(old[key], new[key], f"{path}/{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [each for place, pair in enumerate(zip(old, new)) for each in lost(*pair, f"{path}/{place}")]
    same = new == (pytest.approx(old, rel=1e-12, abs=1e-12, nan_ok=True) if isinstance(old, float) else old)
    return [] if same else [f"{path} was {old!r} and is {new!r}"]


def takes_every_call(old, new):
    """Whether each parameter has kept its name, kind, position and default, and any new one can be left out."""
    if not isinstance(new, list):
        return False
    before, now = ({name: rest for name, *rest in each} for each in (old, new))
    was, ordered = ([name for name, kind, *_ in each if kind.startswith("positional")] for each in (old, new))
    return (
        ordered[: len(was)] == was
        and all(now.get(name, [])[: len(rest)] == rest for name, rest in before.items())
        and all(default or kind.startswith("var") for name, (kind, *default) in now.items() if name not in before)
    )


def broken(old, new):
    def kept(name):
        if isinstance(old[name], list):
            return takes_every_call(old[name], new[name])
        return old[name] in (None, new[name])

    return [f"{name}: {old[name]} -> {new.get(name, 'gone')}" for name in old if name not in new or not kept(name)]


@pytest.mark.parametrize("page", REWRITTEN)
def test_released_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (program := tmp_path / "examples.py").write_text(EXAMPLES[page])
    exec(compile(EXAMPLES[page], program, "exec"), {"__name__": "__main__"})


def test_released_names_parameters_and_flags_are_kept():
    assert broken(SURFACE, snapshot.surface()) == []


@pytest.mark.parametrize(
    ("later", "kept"),
    [
        (lambda a, b=1, d=0, *, e=0, c=2, **more: 0, True),
        (lambda a=0, b=1, *, c=2: 0, True),
        (lambda a, b=1: 0, False),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=3, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
        ("no function", False),
    ],
)
def test_only_additions_to_a_signature_pass(later, kept):
    old = {"f": snapshot.parameters(lambda a, b=1, *, c=2: 0)}
    assert (broken(old, {"f": snapshot.parameters(later), "g": None}) == []) == kept
    assert broken(old, {})


@pytest.mark.parametrize("name", [name for name in SAVED if name.endswith(".nc")])
def test_a_released_run_loads_whole_and_can_be_run_again(name, saved):
    run = qa.load(saved / name)
    assert lost(SAVED[name], snapshot.contents(run)) == []
    again = getattr(qa, run.data.attrs["solver"])(**run.inputs)
    spread = np.nan_to_num(np.hypot(run.success_error, again.success_error))  # one sample has no standard error
    allowed = 2 * run.inputs.get("tol", 0) + 4 * spread
    assert again.success == pytest.approx(run.success, abs=allowed)


def test_a_changed_run_is_noticed(saved):
    run = qa.load(saved / "jumps.nc")
    changed = qa.Run(run.data.assign(populations=run.populations.roll(level=1)), {**run.inputs, "bath": qa.Ohmic()})
    found = " ".join(lost(SAVED["jumps.nc"], snapshot.contents(changed)))
    assert "/populations/" in found and "/inputs/bath/eta" in found


@pytest.mark.parametrize("name", [name for name in SAVED if name.endswith(".yaml")])
def test_a_released_parameter_file_reads_the_same_and_suits_its_notebook(name, saved):
    given = qa.files.read_parameters(saved / name)
    assert given == SAVED[name]
    if "notebook" in given:
        assert cli.main(["sweep", str(saved / name), "--check"]) == 0


def test_a_released_sweep_is_read_back_and_resumed(saved, monkeypatch):
    monkeypatch.setattr("qalab.lab.sweeps.plan.version", lambda _: "0.1.0")  # another version runs every point afresh
    monkeypatch.chdir(saved)
    table, data = pd.read_csv("sweep/results.csv"), xr.load_dataset("sweep/results.nc", decode_timedelta=False)
    found = qa.sweep("sweep.yaml", "sweep", progress=False)
    assert found.ran == 0
    pd.testing.assert_frame_equal(pd.read_csv("sweep/results.csv")[table.columns], table)
    xr.testing.assert_equal(found.data[list(data)], data)

    wider = qa.sweep(SAVED["sweep.yaml"] | {"sweep": {"T": [1, 10, 2]}}, "sweep", progress=False)
    assert (wider.ran, len(wider.failed)) == (1, 0)
    xr.testing.assert_equal(wider.data["down"].sel(T=[1, 10]), data["down"])
