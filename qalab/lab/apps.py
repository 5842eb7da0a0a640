"""Voila, set up to serve the notebooks to a class. Only `qalab apps` imports this."""

import asyncio
import ipaddress
import json
import os
import shutil
import tempfile
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bokeh.util.paths import static_path
from jinja2 import ChoiceLoader
from traitlets.config import Config
from voila.app import Voila
from voila.tornado.handler import TornadoVoilaHandler

from qalab.lab import shipped

_FIRST = ("tour.ipynb", "workbench.ipynb")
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
    "MappingKernelManager": {"cull_idle_timeout": 1800, "cull_interval": 120, "cull_connected": True},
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
    async def get(self, path: str | None = None) -> None:
        self.xsrf_token  # noqa: B018  # sets the cookie without which a closing tab cannot stop its kernel
        await super().get(path)


class Gallery(Voila):
    """Voila with a gallery page, a token off loopback or as root, and kernels preheated one at a time."""

    aliases = {**Voila.aliases, "ip": "Voila.ip"}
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
        if self.voila_configuration.preheat_kernel:
            self._freshen_on_handing_out()
            self._heating = asyncio.get_event_loop().create_task(self._preheat(size))
        return settings

    def init_handlers(self) -> list[tuple]:
        routes = super().init_handlers()
        return [(url, _AppPage if kind is TornadoVoilaHandler else kind, *rest) for url, kind, *rest in routes]

    async def _preheat(self, size: int) -> None:
        # All at once, they would keep the first visitor waiting for the slowest.
        kernels = self.kernel_manager
        for count in range(1, size + 1):
            for card in cards(Path(self.root_dir)):
                kernels.kernel_pools_config[card["name"]] = {"pool_size": count}
                kernels.fill_if_needed(delay=0, notebook_name=card["name"])
                try:
                    await (await kernels._pools[card["name"]][-1])["task"]
                except Exception as error:
                    kernels.kernel_pools_config[card["name"]], kernels._pools[card["name"]] = {"pool_size": 0}, []
                    self.log.warning("Could not preheat %s: %s", card["name"], error)
        self.log.info("Every app is preheated.")

    def _freshen_on_handing_out(self) -> None:
        # A kernel that has waited long in the pool would otherwise be culled as idle while its page loads.
        kernels, hand_out = self.kernel_manager, self.kernel_manager.get_rendered_notebook

        async def freshened(*args: Any, **kwargs: Any) -> Any:
            task, cells, kernel = await hand_out(*args, **kwargs)
            kernels.get_kernel(kernel).last_activity = datetime.now(UTC)
            return task, cells, kernel

        kernels.get_rendered_notebook = freshened


def serve(notebooks: Path, options: Sequence[str]) -> None:
    """Serve a folder of notebooks until interrupted. `options` are Voila's."""
    with tempfile.TemporaryDirectory(prefix="qalab-") as data:
        if shipped.in_checkout():  # the template installed with the package may be older than the checkout's
            template = shipped.folder("notebooks").parent / "widgets" / "voila_template"
            shutil.copytree(template, Path(data, "voila", "templates", "qalab"))
            os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, [data, os.environ.get("JUPYTER_PATH")]))
        os.environ["QALAB_APP"] = "1"
        Gallery.launch_instance([str(notebooks), *options])
