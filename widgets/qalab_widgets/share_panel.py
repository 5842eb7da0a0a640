"""The widgets that hand an explorer's settings out, and take them in."""

import os
from collections.abc import Callable
from pathlib import PurePath
from typing import Any
from urllib.parse import quote, unquote, urlsplit
from weakref import WeakSet

import ipywidgets as ipw
from traitlets import Unicode

from qalab import InputError, Upload
from qalab_widgets import sharing
from qalab_widgets.assets import source
from qalab_widgets.owner import Owner, note, notice
from qalab_widgets.page import in_app
from qalab_widgets.scripted import Scripted, module

_APPS = "http://127.0.0.1:8866/voila/render/"  # where `qalab apps` serves, unless it is told otherwise
_ON_PAGE: WeakSet["SharePanel"] = WeakSet()


class Link(Scripted):
    """Shows the page's address, or `elsewhere`, with `fragment` after it."""

    _esm = module(source("link.js"))
    fragment = Unicode().tag(sync=True)
    elsewhere = Unicode().tag(sync=True)


class SharePanel:
    """A link to copy, and places for a link or a YAML file. `outcome` says what came of those, even while it is shut.

    The settings follow the # of a link. A browser never sends that part to the server, so any preheated kernel will
    do, and it hears of them from the page.
    """

    def __init__(self, explorer: Owner) -> None:
        self.explorer = explorer
        self.address = _APPS + quote(PurePath(os.environ.get("JPY_SESSION_NAME", "NOTEBOOK.ipynb")).name)
        self.link = Link(elsewhere="" if in_app() else self.address).add_class("qa-link")
        self.about, self.outcome = ipw.HTML(), ipw.HTML().add_class("qa-outcome")
        self.button = ipw.ToggleButton(description="Share", tooltip="A link to these settings, or load others")
        self.picker = ipw.FileUpload(description="Load YAML", accept=".yaml,.yml", tooltip="Load a file of settings")
        self.pasted = ipw.Text(placeholder="or paste a link, and press Enter", continuous_update=False)
        rows = [self.link, self.about, ipw.HBox([self.picker, self.pasted]).add_class("qa-fields")]
        self.widget = ipw.VBox(rows, layout={"display": "none"}).add_class("qa-panel").add_class("qa-share")
        self._waiting: tuple[str, Callable[[], dict[str, Any]]] | None = None  # for a file that they name
        self.button.observe(self._toggle, "value")
        self.picker.observe(self._uploaded, "value")
        self.pasted.observe(self._pasted, "value")
        self.link.on_msg(self._opened)
        explorer.controls.observe(self._retry)
        _ON_PAGE.add(self)

    @property
    def notebook(self) -> str:
        """The name of the notebook's file."""
        return PurePath(unquote(urlsplit(self.address).path)).name

    def follow(self) -> None:
        """The controls have moved."""
        self.outcome.value = ""
        self._write()

    def forget(self) -> None:
        """Stop waiting for a file."""
        self._waiting = None

    def _toggle(self, change: Any) -> None:
        self.widget.layout.display = None if change.new else "none"
        self._write()

    def _write(self) -> None:
        if not self.button.value:
            return
        try:
            self.link.fragment, left_out = sharing.to_link(self.explorer._title, self.explorer.controls)
        except InputError as refusal:
            self.link.fragment, self.about.value = "", notice("warning", f"No link: {refusal}.")
            return
        words = "It opens the app with these settings, and holds no token."
        if urlsplit(self.address).hostname in ("127.0.0.1", "localhost", "::1"):
            words += " Its address is this machine's own: for a class, put in the one where “qalab apps” serves them."
        large = [f"{name} is too large to travel in the link. Hand it out too: it is asked for." for name in left_out]
        self.about.value = note(words) + "".join(notice("warning", each) for each in large)

    def _opened(self, _: Any, page: dict[str, str], buffers: Any) -> None:
        self.address = page["address"]
        name = unquote(page["hash"].removeprefix("#explorer=").partition("&")[0])
        if page["hash"] and (name == self.explorer._title or all(name != each.explorer._title for each in _ON_PAGE)):
            self._take("the link", lambda: self._read(page["hash"]))
            self.link.send({"scroll": True})

    def _pasted(self, change: Any) -> None:
        if change.new:
            self.pasted.value = ""
            self._take("the link", lambda: self._read(change.new))

    def _read(self, link: str) -> dict[str, Any]:
        name, settings = sharing.from_link(link)
        if name != self.explorer._title:
            raise InputError(f"they are for the explorer {name!r:.60}, and this is {self.explorer._title!r}")
        return settings

    def _uploaded(self, change: Any) -> None:
        for file in change.new[:1]:
            content = bytes(file["content"][: sharing.FILE_KILOBYTES * 2**10 + 1])
            upload = Upload(PurePath(file["name"]).name, content)
            self.picker.value = ()  # frees the bytes, and lets the same file be chosen again
            self._take(upload.name, lambda upload=upload: sharing.from_file(upload))  # type: ignore[misc]

    def _retry(self) -> None:
        if self._waiting:
            self._take(*self._waiting)

    def _take(self, source: str, read: Callable[[], dict[str, Any]]) -> None:
        controls, self._waiting = self.explorer.controls, None
        try:
            values = sharing.admitted(controls, read())
        except InputError as refusal:
            self._waiting = (source, read) if isinstance(refusal, sharing.MissingFile) else None
            words = f"No setting was taken from {source}: {str(refusal).rstrip('.'):.600}."
            self.outcome.value = notice("error", words)
            return
        for each in controls.inputs():
            each.set(values[each.name])
        self.explorer.start()
        self.outcome.value = note(f"These settings are from {source}.")
