"""The process that takes one point through papermill, in the folder that `execute` has laid out.

It runs as a script and leaves qalab unimported, so that it starts quickly. When its standard input closes, because
the sweep has stopped the point or has itself been killed, it kills the kernel.
"""

import ast
import json
import os
import re
import shutil
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

# ruff: noqa: E402
if __name__ == "__main__":  # jsonschema spends seconds on this optional parser, which notebooks do not need
    sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]

import papermill
import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from papermill.translators import PythonTranslator, papermill_translators

LONGEST_SOCKET_PATH = 100
# Taking the libraries apart at exit costs half a second. The notebook's own objects are finalised before the freeze.
# The control thread ends first, or it may wait on the stopped output thread until it is killed, with files unflushed.
LAUNCHER = """
import atexit, gc, runpy
atexit.register(gc.freeze)
atexit.register(gc.collect)
runpy.run_module("ipykernel_launcher", run_name="__main__")
from ipykernel.kernelapp import IPKernelApp
control = IPKernelApp.instance().control_thread
control.stop()
control.join(2)
"""


class Source(str):
    """A value as Python. The notebook's metadata lists it too, as sorted JSON, which {0: 1, "a": 2} cannot be."""


def has_odd_keys(value: Any) -> bool:
    """Whether a dict, at any depth, has a key that is not text."""
    if isinstance(value, dict):
        return not all(isinstance(key, str) for key in value) or has_odd_keys(list(value.values()))
    return isinstance(value, list) and any(map(has_odd_keys, value))


class Literals(PythonTranslator):
    """papermill's own would turn the keys of {0: 1.0} into text."""

    @classmethod
    def translate(cls, val: Any) -> str:
        return str(val) if isinstance(val, Source) else ascii(val)


class Kernel(AsyncKernelManager):
    """A kernel of this very Python. Socket files spare kernels that start together a race for ports."""

    def __init__(self, **options: Any) -> None:
        sockets = os.path.abspath("../kernel")
        if os.name == "posix" and len(os.fsencode(sockets)) < LONGEST_SOCKET_PATH:
            options |= {"transport": "ipc", "ip": sockets}
        super().__init__(
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), connection_file=sockets + ".json", **options
        )

    def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
        return [sys.executable, "-c", LAUNCHER, "-f", self.connection_file, *(extra_arguments or ())]


def run() -> dict[str, Any]:
    """Run ../source.ipynb with ../parameters, and say how it went."""
    papermill_translators.register("python", Literals)
    parameters = ast.literal_eval(Path("../parameters").read_text())
    try:
        executed = papermill.execute_notebook(
            "../source.ipynb",
            "../notebook.ipynb",
            {name: Source(ascii(value)) if has_odd_keys(value) else value for name, value in parameters.items()},
            progress_bar=False,
            start_timeout=600,
            kernel_manager_class=Kernel,
        )
    except papermill.PapermillExecutionError as error:
        return {"status": "failed", "error": f"{error.ename}: {error.evalue}".removesuffix(": ")}
    except DeadKernelError:
        return {"status": "killed", "error": "its kernel died; it may have run out of memory"}
    widgets = executed.metadata.get("widgets", {}).get("application/vnd.jupyter.widget-state+json", {})
    holders = [*executed.cells, *(widget["state"] for widget in widgets.get("state", {}).values())]
    outputs = [output for holder in holders for output in holder.get("outputs", []) if isinstance(output, dict)]
    printed = "\n".join("".join(output.get("text", "")) for output in outputs if output.get("name") == "stderr")
    # papermill passes a notebook whose error was caught by an Output widget or raised on a thread.
    hidden = [f"{out['ename']}: {out['evalue']}" for out in outputs if out.get("ename", "SystemExit") != "SystemExit"]
    hidden += re.findall(r"^Traceback \(most recent call last\):\n(?:\s.*\n)*(.*)", printed, re.MULTILINE)
    if hidden:
        return {"status": "failed", "error": hidden[0]}
    return {"status": "done", "warning": "; ".join(dict.fromkeys(re.findall(r"AccuracyWarning: (.*)", printed)))}


def kill_kernel() -> None:
    """End the kernel and whatever it started."""
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            process.kill()


def watch() -> None:
    """Wait for the end of standard input, and then leave papermill a few seconds to write out what it has."""
    os.read(sys.stdin.fileno(), 1)
    for _ in range(50):
        kill_kernel()
        time.sleep(0.1)
    os._exit(1)


if __name__ == "__main__":
    scratch, parent = Path.cwd().parent, os.getppid()
    threading.Thread(target=watch, daemon=True).start()
    try:
        (scratch / "outcome.json").write_text(json.dumps(run()))
    finally:
        kill_kernel()
        if os.getppid() != parent:
            shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)  # unloading papermill's imports takes a noticeable part of a short point
