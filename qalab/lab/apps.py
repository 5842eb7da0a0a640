"""Voila, set up to serve the notebooks to a class. Only `qalab apps` imports this."""

import asyncio
import ipaddress
import json
import os
import shutil
import tempfile
from collections.abc import Sequence
from contextvars import ContextVar
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bokeh.util.paths import static_path
from jinja2 import ChoiceLoader
from jupyter_core.utils import ensure_async
from jupyter_server.base.handlers import JupyterHandler
from tornado.web import authenticated
from traitlets import Integer
from traitlets.config import Config
from voila.app import Voila
from voila.static_file_handler import AllowListFileHandler
from voila.tornado.handler import TornadoVoilaHandler

from qalab.lab import shipped
from qalab.lab.room import KERNEL_BYTES, Room, Seat, free_bytes

_FIRST = ("tour.ipynb", "workbench.ipynb")
_RETRY = 15  # seconds
_SEAT: ContextVar[Seat] = ContextVar("seat")  # that of the request in hand
_DEFAULTS = {
    "Voila": {"ip": "127.0.0.1", "tornado_settings": {"websocket_max_message_size": 64 * 2**20}},
    "VoilaConfiguration": {
        "template": "qalab",
        "classic_tree": True,
        "preheat_kernel": True,
        "allow_template_override": "NO",
        "allow_theme_override": "NO",
        "extension_denylist": ["@pyviz/jupyterlab_pyviz"],
    },
    "PasswordIdentityProvider": {"allow_password_change": False},
    "TagRemovePreprocessor": {"enabled": True, "remove_cell_tags": {"study"}},
    "MappingKernelManager": {
        "cull_idle_timeout": 1800,
        "cull_interval": 120,
        "cull_connected": True,
        "kernel_info_timeout": 600,
    },
    # A class starts its kernels all at once. Output that came late would be left off the page.
    "VoilaExecutor": {"startup_timeout": 600, "iopub_timeout": 600},
}


def cards(folder: Path) -> list[dict[str, str]]:
    """The file name, title and first paragraph of each notebook, in the gallery's order."""
    found = []
    for path in sorted(folder.glob("[!.]*.ipynb"), key=lambda path: (path.name not in _FIRST, path.name)):
        try:
            cells = json.loads(path.read_text("utf-8"))["cells"]
            text = next(("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown"), "").strip()
        except (OSError, ValueError, KeyError, TypeError):
            text = ""
        heading, _, body = text.partition("\n") if text.startswith("# ") else (path.stem, "", text)
        sentence = " ".join(body.strip().split("\n\n")[0].split())
        found.append({"name": path.name, "title": heading.removeprefix("# "), "sentence": sentence})
    return found


def is_loopback(address: str) -> bool:
    """Whether only this machine can reach the address."""
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


class _AppPage(TornadoVoilaHandler):
    left = False

    @authenticated
    async def get(self, path: str | None = None) -> None:
        self.xsrf_token  # noqa: B018  # sets the cookie without which a closing tab cannot stop its kernel
        if not (path or ".ipynb").lower().endswith(".ipynb"):  # an image in an app, which needs no kernel
            return await super().get(path)
        room: Room = self.settings["room"]
        if (seat := room.admit()) is None:
            self.set_status(503)
            for header in ("Retry-After", "Refresh"):
                self.set_header(header, _RETRY)
            page = self.get_template("full.html").render(visitors=len(room.seats), seconds=_RETRY)
            return await self.finish(page)
        _SEAT.set(seat)
        try:
            await super().get(path)
        finally:
            if seat.kernel is None:
                room.seats.remove(seat)
            elif self.left and seat.kernel in room.running:  # a tab that never loaded cannot stop its own kernel
                room.seats.remove(seat)
                await ensure_async(self.kernel_manager.shutdown_kernel(seat.kernel))

    def on_connection_close(self) -> None:
        self.left = True


class _File(JupyterHandler, AllowListFileHandler):
    """Voila's own gives the folder's images to anyone."""

    @authenticated
    async def get(self, path: str, include_body: bool = True) -> None:
        await AllowListFileHandler.get(self, path, include_body)


class Gallery(Voila):
    """Voila with a gallery, a token off loopback or as root, a limit on visitors, and kernels preheated in turn."""

    aliases = {**Voila.aliases, "ip": "Voila.ip", "visitors": "Gallery.visitors"}
    visitors = Integer(0, min=0, config=True, help="The most tabs at once. By default, as many as memory holds.")
    token: str | None

    def initialize(self, argv: Sequence[str] | None = None) -> None:
        self.update_config(Config(_DEFAULTS))
        super().initialize(argv)
        as_root = os.name == "posix" and os.geteuid() == 0  # then no other user of the machine should reach a kernel
        if (as_root and self.token is None) or not (self.token or is_loopback(self.ip)):
            self.token, self.auto_token = None, True

    def init_settings(self) -> dict[str, Any]:
        size, self.voila_configuration.default_pool_size = self.voila_configuration.default_pool_size, 0
        self.static_paths.append(str(static_path() / "js"))
        settings = super().init_settings()
        settings["voila_jinja2_env"].globals["cards"] = lambda path: cards(Path(self.root_dir, path.strip("/")))
        server_pages = settings["jinja2_env"]  # our login page replaces Jupyter's
        server_pages.loader = ChoiceLoader([settings["voila_jinja2_env"].loader, server_pages.loader])
        settings["allow_remote_access"] = bool(self.identity_provider.token)  # else refuse any other Host header
        fitting = max(1, free_bytes() // KERNEL_BYTES)
        ready = self._to_preheat(size)[: fitting // 2] if self.voila_configuration.preheat_kernel else []
        settings["room"] = Room(self.visitors or fitting - len(ready), self.kernel_manager)
        self.log.info("There is room for %d visitors at once.", settings["room"].size)
        self._seat_kernels()
        if self.voila_configuration.preheat_kernel:
            self._heating = asyncio.get_event_loop().create_task(self._preheat(ready))
        return settings

    def init_handlers(self) -> list[tuple]:
        ours = {TornadoVoilaHandler: _AppPage, AllowListFileHandler: _File}
        return [(url, ours.get(kind, kind), *rest) for url, kind, *rest in super().init_handlers()]

    def _to_preheat(self, size: int) -> list[str]:
        """A notebook's name for each kernel to keep ready. Voila fills the pools that its own options give a size."""
        kernels = self.kernel_manager
        names = [card["name"] for card in cards(Path(self.root_dir))]
        wanted = [name for name in names if kernels._notebook_filter(Path(name)) and not kernels.get_pool_size(name)]
        return [name for name in wanted if "pool_size" not in kernels.kernel_pools_config.get(name, {})] * size

    async def _preheat(self, names: list[str]) -> None:
        # All at once, they would keep the first visitor waiting for the slowest.
        kernels, pools = self.kernel_manager, self.kernel_manager.kernel_pools_config
        for place, name in enumerate(names, 1):
            pools[name] = pools.get(name, {}) | {"pool_size": names[:place].count(name)}
            kernels.fill_if_needed(delay=0, notebook_name=name)
            try:
                await (await kernels._pools[name][-1])["task"]
            except Exception as error:
                pools[name], kernels._pools[name] = {"pool_size": 0}, []
                self.log.warning("Could not preheat %s: %s", name, error)
        self.log.info("Every app is preheated.")

    def _seat_kernels(self) -> None:
        """A visitor's kernel is either started for the request or taken from a pool."""
        kernels = self.kernel_manager
        start, hand_out = kernels.start_kernel, getattr(kernels, "get_rendered_notebook", None)

        async def started(*args: Any, **kwargs: Any) -> str:
            _SEAT.get(Seat()).kernel = kernel = await ensure_async(start(*args, **kwargs))
            return kernel

        async def handed_out(*args: Any, **kwargs: Any) -> Any:
            assert hand_out
            task, cells, kernel = await hand_out(*args, **kwargs)
            _SEAT.get(Seat()).kernel = kernel
            # A kernel that has waited long in the pool would otherwise be culled as idle while its page loads.
            kernels.get_kernel(kernel).last_activity = datetime.now(UTC)
            return task, cells, kernel

        kernels.start_kernel, kernels.get_rendered_notebook = started, handed_out


def serve(notebooks: Path, options: Sequence[str]) -> None:
    """Serve a folder of notebooks until interrupted. `options` are Voila's."""
    with tempfile.TemporaryDirectory(prefix="qalab-") as data:
        if shipped.in_checkout():  # the template installed with the package may be older than the checkout's
            template = shipped.folder("notebooks").parent / "widgets" / "voila_template"
            shutil.copytree(template, Path(data, "voila", "templates", "qalab"))
            os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, [data, os.environ.get("JUPYTER_PATH")]))
        os.environ["QALAB_APP"] = "1"
        Gallery.launch_instance([str(notebooks), *options])
