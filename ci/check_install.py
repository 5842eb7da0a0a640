"""Installs a wheel and then a git URL outside the checkout, and starts `qalab lab` from each."""

import json
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import psutil

CHECKOUT = Path(__file__).resolve().parent.parent
SHIPPED = [
    path.relative_to(CHECKOUT) for path in (*CHECKOUT.glob("notebooks/*.ipynb"), *CHECKOUT.glob("params/*.yaml"))
]
SMOKE_TEST = """
import pathlib, sys, qalab as qa, qalab_widgets as qw
assert pathlib.Path(qa.__file__).is_relative_to(sys.prefix), qa.__file__
assert pathlib.Path(sys.prefix, "share/jupyter/voila/templates/qalab/static/tour.png").exists()
model = qa.ising([-1], {}, qa.schedules.linear(3, 4))
assert abs(qa.minimum_gap(model)[0] - 2.4) < 1e-6
qw.spectrum(qa.spectrum(model)).holoviews()
"""


def fetch_from_lab(programs: Path, folder: Path) -> dict:
    """Start `qalab lab` in a folder, and ask it for the workbench."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    token = secrets.token_hex()
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}", "--log-level=ERROR"]
    server = subprocess.Popen(
        [programs / "qalab", "lab", *options], cwd=folder, env=os.environ | {"JUPYTER_TOKEN": token}
    )
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        for _ in range(240):
            try:
                with direct.open(
                    f"http://127.0.0.1:{port}/api/contents/notebooks/workbench.ipynb?token={token}"
                ) as reply:
                    return json.load(reply)
            except OSError:
                assert server.poll() is None, "qalab lab stopped"
                time.sleep(0.5)
        raise TimeoutError("qalab lab did not serve the workbench")
    finally:
        for child in psutil.Process(server.pid).children(recursive=True) if server.poll() is None else ():
            child.kill()  # these are compiling into the install, which is about to go
        server.terminate()
        server.wait(30)


def check(source: str, programs: Path, folder: Path) -> None:
    pip = [programs / "python", "-m", "pip", "--quiet", "--quiet"]
    subprocess.run([*pip, "uninstall", "--yes", "qalab"], check=True)
    subprocess.run(
        [*pip, "install", "--no-compile", "--constraint", CHECKOUT / "ci/constraints.txt", source], check=True
    )
    folder.mkdir()
    subprocess.run([programs / "python", "-c", SMOKE_TEST], cwd=folder, check=True)
    assert fetch_from_lab(programs, folder)["content"]["cells"]
    missing = [path for path in SHIPPED if not (folder / "qalab-work" / path).exists()]
    assert SHIPPED and not missing, missing
    print(f"The install from a {folder.name} serves JupyterLab, with {len(SHIPPED)} notebooks and params files.")


with tempfile.TemporaryDirectory() as temporary:
    scratch = Path(temporary)
    subprocess.run(
        [sys.executable, "-m", "build", "--outdir", scratch, CHECKOUT], check=True, stdout=subprocess.DEVNULL
    )
    subprocess.run([sys.executable, "-m", "venv", scratch / "env"], check=True)
    check(str(next(scratch.glob("*.whl"))), scratch / "env/bin", scratch / "wheel")
    check(f"git+{CHECKOUT.as_uri()}", scratch / "env/bin", scratch / "git URL")
