"""Starts qalab's servers on loopback and drives them in Chromium, for the tests, the screenshots and a benchmark."""

import base64
import io
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil
import yaml
from PIL import Image
from playwright.sync_api import Browser, Locator, Page, sync_playwright

ROOT = Path(__file__).resolve().parent.parent
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
LAPTOP = {"width": 1366, "height": 768}
PATIENCE = 120  # seconds; a first run compiles the solvers

# What BokehJS holds for each plot: its title, and the label, x and y of each curve, marker or bar.
_PLOTTED = """within => [...within.querySelectorAll(".qa-plot")].map(place => {
  const views = [...Bokeh.index].filter(view => view.model.renderers && place.contains(view.el));
  if (views.length != 1 || !views[0].has_finished()) return null;
  const numbers = column => Array.from(column ?? [], value => Number.isFinite(value) ? value : null);
  const marks = views[0].model.renderers.map(mark => [mark.name, mark.data_source.data]);
  const title = views[0].model.title.text;
  return {title: title.text ?? title,
          marks: marks.map(([label, data]) => ({label, x: numbers(data.x), y: numbers(data.z ?? data.y)}))};
})"""


def chromium() -> str | None:
    """The browser's path: QALAB_CHROMIUM, or one on PATH."""
    names = (
        [os.environ["QALAB_CHROMIUM"]]
        if "QALAB_CHROMIUM" in os.environ
        else ["chromium", "chromium-browser", "google-chrome"]
    )
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def browser() -> Iterator[Browser]:
    """A headless Chromium in which no name resolves, so that nothing can leave the machine."""
    if (path := chromium()) is None:
        raise SystemExit("This needs Chromium: install it, or set QALAB_CHROMIUM to its path.")
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[offline, "--disable-gpu"])


@dataclass
class Server:
    url: str
    process: psutil.Popen
    log: Path

    def wait_for(self, words: str) -> None:
        """Wait until the server has logged these words."""
        deadline = time.monotonic() + 2 * PATIENCE
        while words not in self.log.read_text():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"The server never said {words!r}:\n{self.log.read_text()}")
            time.sleep(0.1)

    def kernels(self) -> list[psutil.Process]:
        return [child for child in self.process.children() if child.status() != psutil.STATUS_ZOMBIE]


@contextmanager
def server(command: str, *options: str, only: list[Path] | None = None, defaults: bool = False) -> Iterator[Server]:
    """`qalab apps` or `qalab lab` on a free port and on copies of the notebooks, or the apps of `only` some.

    The apps have no token, even as root, unless `options` give one or `defaults` is set.
    """
    if command == "apps" and not defaults and not any(option.startswith("--token") for option in options):
        options += ("--token=",)
    with tempfile.TemporaryDirectory() as scratch, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port, log = probe.getsockname()[1], Path(scratch, "log")
        probe.close()
        program = ["-m", "qalab.lab.cli", command, f"--folder={scratch}"]
        if only:
            for notebook in only:
                shutil.copy(notebook, scratch)
            program = ["-c", "import sys, qalab.lab.apps; qalab.lab.apps.serve(sys.argv[1], sys.argv[2:])", scratch]
        private = {name: f"{scratch}/.{name}" for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")}
        with log.open("w") as output:
            arguments = [sys.executable, *program, f"--port={port}", "--no-browser", *options]
            process = psutil.Popen(arguments, stdout=output, stderr=subprocess.STDOUT, env=os.environ | private)
        try:
            running = Server(f"http://127.0.0.1:{port}", process, log)
            running.wait_for("is running at")
            yield running
        finally:
            started = [process, *process.children(recursive=True)] if process.poll() is None else []
            for each in started:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
            process.wait()


class Visit:
    """A student at a laptop. `errors` and `outside` gather console errors and requests that would leave the machine."""

    def __init__(self, chrome: Browser, url: str) -> None:
        self.page: Page = chrome.new_page(viewport=LAPTOP)
        self.number = 0  # which of the page's explorers is in hand
        self.errors: list[str] = []
        self.outside: list[str] = []
        self.late = False  # whether anywidget gave up on a script, from which scripted.js recovers
        self.page.set_default_timeout(PATIENCE * 1000)
        self.page.on("console", lambda line: self._complain(line.text) if line.type == "error" else None)
        self.page.on("pageerror", lambda error: self._complain(str(error)))
        self.page.on("request", lambda request: self._note(request.url))
        self.page.goto(url)

    def _complain(self, text: str) -> None:
        if "[anywidget] Failed to initialize model" in text:
            self.late = True
        else:
            self.errors.append(text)

    def _note(self, url: str) -> None:
        if url.startswith(("http", "ws")) and urlsplit(url).hostname != "127.0.0.1":
            self.outside.append(url)

    @property
    def explorer(self) -> Locator:
        return self.page.locator(".qa-explorer").nth(self.number)

    def settle(self) -> "Visit":
        """Wait until every explorer has finished and is drawn, and raise if the notebook or an explorer failed."""
        self.page.wait_for_selector(".qa-explorer, :text-matches('Traceback|There was an error')")
        self.page.wait_for_selector(".qa-stale, .qa-draft, [data-moved]", state="detached")
        if not self.page.locator(".qa-explorer").count() or self.page.locator(".qa-failed").count():
            raise RuntimeError("The app failed: " + " ".join(self.page.locator(".qa-error, pre").all_inner_texts()))
        drawn = f"() => {{ const all = ({_PLOTTED})(document); return all.length && all.every(Boolean) }}"
        self.page.wait_for_function(drawn)
        return self

    def change(self, action: Callable[[], object]) -> "Visit":
        """Do something to the controls, and wait for the view of other settings."""
        before = self.explorer.locator("a[download='params.yaml']").evaluate_all("links => links[0]?.href ?? ''")
        was_failed = "qa-failed" in (self.explorer.get_attribute("class") or "")
        action()
        self.page.wait_for_function(
            """([explorer, before, was_failed]) => (!was_failed && explorer.matches(".qa-failed")) ||
                 (explorer.querySelector("a[download='params.yaml']")?.href ?? before) != before""",
            arg=[self.explorer.element_handle(), before, was_failed],
        )
        return self.settle()

    def type(self, name: str, value: float | str) -> None:
        box = self.explorer.locator(f".qa-input-{name} input")
        box.fill(str(value))
        box.press("Enter")

    def choose(self, name: str, entry: str) -> None:
        self.explorer.locator(f".qa-input-{name} select").select_option(label=entry)

    def upload(self, name: str, file_name: str, content: bytes) -> None:
        with self.page.expect_file_chooser() as chooser:
            self.explorer.locator(f".qa-input-{name} .widget-upload").click()
        chooser.value.set_files({"name": file_name, "mimeType": "text/plain", "buffer": content})

    def press(self, button: str) -> None:
        self.explorer.locator(".qa-buttons").get_by_text(button, exact=True).click()

    def download(self, button: str) -> Path:
        with self.page.expect_download() as download:
            self.press(button)
        return download.value.path()

    def pixels(self, selector: str) -> np.ndarray:
        """What the screen shows where this part of the explorer is, by (row, column, red green blue)."""
        picture = self.page.screenshot(clip=self.explorer.locator(selector).first.bounding_box())
        return np.array(Image.open(io.BytesIO(picture)).convert("RGB"), int)

    def plotted(self) -> list[dict]:
        return self.explorer.evaluate(_PLOTTED)

    def curve(self, label: str, plot: int = 0) -> list[float]:
        return [mark["y"] for mark in self.plotted()[plot]["marks"] if mark["label"] == label][-1]

    def readout(self) -> dict[str, str]:
        place = self.explorer.locator(".qa-readout")
        return dict(zip(place.locator("span").all_text_contents(), place.locator("b").all_text_contents()))

    def settings(self) -> dict:
        """What the Settings link would download."""
        link = self.explorer.locator("a[download='params.yaml']").get_attribute("href") or ""
        return yaml.safe_load(base64.b64decode(link.partition(",")[2]))

    def leave(self) -> None:
        """Close the tab as a person would, which lets Voila stop its kernel."""
        self.page.goto("about:blank")
        self.page.close()
