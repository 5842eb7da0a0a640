"""Small notebooks for the tests of sweeps."""

import json
import textwrap
import time

# H = cos(pi s/2) X + sin(pi s/2) Z over T ns, whose success has a closed form. With GATE set, the point T = 10
# leaves its process id there and waits to be killed, the first time that it runs.
ROTATION = """
    import os, pathlib, time
    if T == 10 and (gate := os.environ.get("GATE")) and not os.path.exists(gate):
        pathlib.Path(gate + ".new").write_text(str(os.getpid()))
        os.rename(gate + ".new", gate)
        time.sleep(600)
    import numpy as np
    import qalab as qa
    model = qa.hamiltonian([("X", lambda s: np.cos(np.pi * s / 2)), ("Z", lambda s: np.sin(np.pi * s / 2))])
    run = qa.schrodinger(model, qa.forward(T), tol=1e-7)
    note = pathlib.Path(note_file).read_text()
    qa.record(down=run.probability("1"), draw=np.random.default_rng(seed).random(), note=note, p=run.populations)
"""
ROTATION_ANSWERS = [0.65164178, 0.99801095]


def write_notebook(path, parameters, *cells, tag="parameters"):
    def cell(source, tags):
        text = textwrap.dedent(source).strip()
        return {"cell_type": "code", "source": text, "metadata": {"tags": tags}, "outputs": [], "execution_count": None}

    listed = [cell(parameters, [tag]), *(cell(source, []) for source in cells)]
    path.write_text(json.dumps({"cells": listed, "metadata": {}, "nbformat": 4, "nbformat_minor": 4}))
    return path


def write_rotation(folder):
    write_notebook(folder / "rotation.ipynb", "T = 3.0\nseed = 1\nnote_file = ''", ROTATION)
    (folder / "note.txt").write_text("it travelled")
    (folder / "sweep.yaml").write_text("notebook: rotation\nparameters: {note_file: note.txt}\nsweep: {T: [1, 10]}")
    return folder / "sweep.yaml"


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
