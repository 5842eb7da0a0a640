"""Sweeps with real kernels, real kills and a real Dask cluster."""

import json
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from unittest import mock

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from sweeping import ROTATION_ANSWERS, wait_until, write_notebook, write_rotation

import qalab as qa
from qalab.errors import warn
from qalab.lab.sweeps.command import main
from qalab.threads import available_threads


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def assert_same_results(folder, reference):
    assert (folder / "results.csv").read_text() == (reference.folder / "results.csv").read_text()
    xr.testing.assert_identical(
        xr.load_dataset(folder / "results.nc"), xr.load_dataset(reference.folder / "results.nc")
    )


@pytest.fixture(scope="module")
def on_two_workers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rotation")
    return qa.sweep(write_rotation(folder), folder / "out", workers=2, progress=False)


def test_the_swept_parameter_reaches_the_model_on_two_workers(on_two_workers):
    table = on_two_workers.table
    assert table["T"].tolist() == [1, 10]
    np.testing.assert_allclose(table["down"], ROTATION_ANSWERS, atol=1e-6)
    assert table["draw"].tolist() == [np.random.default_rng(seed).random() for seed in table["seed"]]
    assert table["seed"].is_unique
    assert on_two_workers.data["time"].max("time_index").values.tolist() == [1, 10]
    executed = json.loads((on_two_workers.folder / table["notebook"][1]).read_text())
    assert executed["metadata"]["papermill"]["parameters"]["T"] == 10
    assert "Recorded" in str(executed["cells"][-1]["outputs"])


@pytest.mark.slow
def test_one_worker_killed_midway_resumes_to_the_same_table(tmp_path, on_two_workers):
    file, out, gate = write_rotation(tmp_path), tmp_path / "out", tmp_path / "gate"
    command = [sys.executable, "-m", "qalab.lab.cli", "sweep", file, "--out", out, "--workers", "1"]
    with subprocess.Popen(command, env=os.environ | {"GATE": str(gate)}) as driver:
        try:
            wait_until(lambda: gate.exists() or driver.poll() is not None)
            scratch = psutil.Process(int(gate.read_text())).cwd()
            with pytest.raises(qa.InputError, match="another sweep is running"):
                qa.sweep(file, out)
        finally:
            driver.kill()
    wait_until(lambda: has_ended(int(gate.read_text())) and not os.path.exists(scratch), 60)

    assert qa.sweep(file, out, workers=1, progress=False).ran == 1
    assert_same_results(out, on_two_workers)


def test_a_point_that_fails_or_dies_costs_no_other(tmp_path, capsys):
    text = 'a"\'\\\n{x}"; import os; os._exit(1) # \u00e9'
    (tmp_path / "helper.py").write_text("def greeting():\n    return open('words.txt').read()")
    (tmp_path / "words.txt").write_text("hello")
    body = """
        import os, threading, helper
        if fate == "raises":
            raise ValueError("no good")
        if fate == "dies":
            os.kill(os.getpid(), 9)
        if fate == "hides":
            thread = threading.Thread(target=lambda: 1 / 0)
            thread.start(), thread.join()
        with open("seen.txt", "w") as file:
            file.write(ascii([text, h, helper.greeting(), os.environ["QALAB_SWEEP"], os.environ["OMP_NUM_THREADS"]]))
        cycle = [open("unclosed.txt", "w")]
        cycle += [cycle, cycle[0].write("kept")]
        import warnings
        warnings.warn("lower tol=", type("AccuracyWarning", (UserWarning,), {}))
    """
    write_notebook(tmp_path / "n.ipynb", "fate = ''\ntext = ''\nh = {}", body)
    (tmp_path / "s.yaml").write_text(
        f"notebook: n.ipynb\nparameters: {{text: {json.dumps(text)}, h: {{0: 1e-4, a: [{{1: 2, b: 3}}]}}}}\n"
        "sweep: {fate: [raises, dies, hides, lives]}"
    )
    workers = str(max(4, os.cpu_count()))

    assert main([str(tmp_path / "s.yaml"), "--out", str(tmp_path / "out"), "--workers", workers]) == 1

    table, said = pd.read_csv(tmp_path / "out/results.csv"), capsys.readouterr().err
    assert table["status"].tolist() == ["failed", "killed", "failed", "done"]
    assert "point 0 (fate = 'raises') failed: ValueError: no good" in said
    assert "point 1 (fate = 'dies') killed: its kernel died" in said
    assert "point 2 (fate = 'hides') failed: ZeroDivisionError" in said
    assert "point 3 (fate = 'lives') may be inaccurate: lower tol=" in said
    assert "no good" in (tmp_path / "out" / table["notebook"][0]).read_text()
    made = (tmp_path / "out" / table["notebook"][3]).parent / "files"
    assert sorted(path.name for path in made.iterdir()) == ["seen.txt", "unclosed.txt"]
    assert (made / "unclosed.txt").read_text() == "kept"
    threads = str(max(1, available_threads() // 4))
    assert (made / "seen.txt").read_text() == ascii([text, {0: 1e-4, "a": [{1: 2, "b": 3}]}, "hello", "1", threads])


def test_a_point_that_runs_too_long_is_stopped(tmp_path):
    notebook = write_notebook(tmp_path / "n.ipynb", "x = 1", "import time; time.sleep(600)")
    before = set(psutil.Process().children(recursive=True))
    with pytest.warns(RuntimeWarning, match="timed out: it ran for longer than the timeout of 2 s"):
        found = qa.sweep({"notebook": notebook}, tmp_path / "out", timeout=2, progress=False)
    assert found.failed["status"].tolist() == ["timed out"]
    assert set(psutil.Process().children(recursive=True)) <= before


def write_sleeper(folder):
    """A sweep of one point, which leaves its process id in a file and then sleeps."""
    pid = folder / "pid"
    write_notebook(
        folder / "n.ipynb",
        "x = 1",
        f"import os, time\nopen('pid', 'w').write(str(os.getpid()))\nos.rename('pid', {str(pid)!r})\ntime.sleep(600)",
    )
    (folder / "s.yaml").write_text("notebook: n")
    return folder / "s.yaml", pid


def test_ctrl_c_stops_the_kernels_and_still_writes_the_table(tmp_path):
    file, pid = write_sleeper(tmp_path)

    def press(fraction):
        if pid.exists():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qa.sweep(file, tmp_path / "out", progress=press)
    assert has_ended(int(pid.read_text()))
    assert pd.read_csv(tmp_path / "out/results.csv")["status"].tolist() == ["not run"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """`dask scheduler` and two of `dask worker` on loopback, in a folder that holds none of the sweep's files."""
    distributed = pytest.importorskip("distributed")
    home, started = tmp_path_factory.mktemp("cluster"), []

    def start(*words):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *words, *local, "--scheduler-file", "scheduler.json"]
        started.append(subprocess.Popen(command, cwd=home, env=os.environ | {"GATE": str(home / "gate")}))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", home)
        with distributed.Client(scheduler_file=str(home / "scheduler.json"), timeout=300) as client:
            client.wait_for_workers(2, timeout=300)
            yield client, started[1:], home / "gate"
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_an_ensemble_split_over_the_cluster_is_that_of_one_call(cluster):
    model, protocol = qa.ising([0.3, -1], {(0, 1): 0.5}, qa.schedules.linear(6, 6)), qa.forward(30)
    angles = np.random.default_rng(0).uniform(0, np.pi, (50, 2))
    for solver, last, options in (
        (qa.trajectories, qa.Ohmic(eta=1e-2), {"paths": 10, "first": 3}),
        (qa.svmc, 1.5, {"initial": angles}),
    ):
        whole = solver(model, protocol, last, count=50, seed=4, **options)
        split = qa.distribute(solver, model, protocol, last, count=50, seed=4, scheduler=cluster[0], **options)
        xr.testing.assert_allclose(split.data, whole.data, rtol=1e-10, atol=1e-8)
        assert split.data.attrs == whole.data.attrs


@pytest.mark.slow
def test_workers_of_many_threads_share_the_pieces_and_leave_the_caller_its_cores():
    distributed = pytest.importorskip("distributed")
    unlimited = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}

    def solver(*, count, seed, first, threads=1, progress=False):
        worker = distributed.get_worker()
        worker.calls = [*getattr(worker, "calls", []), threads]
        return qa.svmc(model, qa.forward(5), count=count, seed=seed, first=first)

    model, local = (
        qa.ising([1], {}, qa.schedules.linear(1, 1)),
        {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
    )
    with mock.patch.dict(os.environ, unlimited, clear=True):
        cores = available_threads()
        with (
            distributed.LocalCluster(n_workers=2, threads_per_worker=8, **local) as workers,
            distributed.Client(workers) as client,
        ):
            assert available_threads() == cores
            assert qa.distribute(solver, count=50, pieces=7, scheduler=client, progress=False).inputs["count"] == 50
            calls = list(client.run(lambda dask_worker: getattr(dask_worker, "calls", [])).values())
    assert all(calls) and calls[0] + calls[1] == [8] * 7


def test_warnings_and_refusals_come_back_from_the_workers(cluster):
    def inaccurate(model, *, count, seed, first, threads=1, progress=False):
        warn("lower tol=")
        return qa.svmc(model, qa.forward(5), count=count, seed=seed, first=first)

    model = qa.ising([1], {}, qa.schedules.linear(1, 1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        qa.distribute(inaccurate, model, scheduler=cluster[0], count=4)
    assert [str(each.message) for each in caught if each.category is qa.AccuracyWarning] == ["lower tol="]
    with pytest.raises(qa.InputError, match="moves"):
        qa.distribute(qa.svmc, model, qa.forward(5), moves="sideways", scheduler=cluster[0])
    with pytest.raises(qa.InputError, match="solver must be one that samples"):
        qa.distribute(qa.schrodinger, model, qa.forward(5), scheduler=cluster[0])


def test_a_cancelled_sweep_stops_its_kernels_on_the_cluster(tmp_path, cluster):
    file, pid = write_sleeper(tmp_path)
    with pytest.raises(ZeroDivisionError):
        qa.sweep(file, tmp_path / "out", scheduler=cluster[0], progress=lambda _: 1 / (not pid.exists()))
    wait_until(lambda: has_ended(int(pid.read_text())), 60)


@pytest.mark.slow
def test_a_dask_worker_killed_midway_loses_nothing(tmp_path, cluster, on_two_workers):
    (client, workers, gate), file = cluster, write_rotation(tmp_path)
    with ThreadPoolExecutor(1) as pool:
        status = pool.submit(main, [str(file), "--out", str(tmp_path / "out"), "--scheduler", client.scheduler.address])
        wait_until(lambda: gate.exists() or status.done())
        kernel = int(gate.read_text())
        (busy,) = [worker for worker in workers if psutil.Process(worker.pid) in psutil.Process(kernel).parents()]
        (tmp_path / "note.txt").unlink()
        busy.kill()
        assert status.result(600) == 0
    assert len(client.nthreads()) == 1
    assert has_ended(kernel)
    assert_same_results(tmp_path / "out", on_two_workers)


def test_an_unclosed_file_is_kept_though_the_kernel_answers_its_shutdown_late(tmp_path):
    body = """
        import sys, threading, time
        def flush(flush=sys.stdout.flush, output=sys.stdout.pub_thread.thread, time=time, threading=threading):
            if threading.current_thread().name == "Control":  # as on a busy machine
                time.sleep(0.3)
                if not output.is_alive():
                    time.sleep(10)  # ipykernel's wait for a flush that nobody will do
            flush()
        sys.stdout.flush = flush
        cycle = [open("unclosed.txt", "w")]
        cycle += [cycle, cycle[0].write("kept")]
    """
    write_notebook(tmp_path / "n.ipynb", "x = 0", body)
    (tmp_path / "s.yaml").write_text("notebook: n.ipynb\nsweep: {x: [1]}")
    assert main([str(tmp_path / "s.yaml"), "--out", str(tmp_path / "out")]) == 0
    assert [path.read_text() for path in tmp_path.glob("out/**/unclosed.txt")] == ["kept"]
