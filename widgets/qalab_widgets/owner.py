"""What the parts of a frame ask of their explorer, and the words that they all put on the page."""

from collections.abc import Callable, Mapping
from html import escape
from typing import Any, Protocol

from qalab import InputError
from qalab_widgets.controls import Group, Settings
from qalab_widgets.view import View, text
from qalab_widgets.worker import Worker


class Owner(Protocol):
    """An explorer. `name` is that of its element on the page, and `_title` that of its function."""

    controls: Group
    name: str
    _title: str
    _worker: Worker

    @property
    def parameters(self) -> dict[str, Any]: ...
    def params_file(self) -> str: ...
    def python(self) -> str: ...
    def reset(self) -> None: ...
    def start(self) -> None: ...
    def stop(self) -> None: ...
    def _last(self, state: Settings, heard: Callable[..., None]) -> tuple[View | None, list[Warning]]: ...


def notice(kind: str, words: str) -> str:
    """An "error" or a "warning", as escaped HTML."""
    return f'<div class="qa-{kind}" role="{"alert" if kind == "error" else "status"}">{escape(words)}</div>'


def note(words: str) -> str:
    """Small print, as escaped HTML."""
    return f'<span class="qa-note">{escape(words)}</span>' if words else ""


def reason(error: BaseException) -> str:
    """Why a computation failed, as a sentence."""
    words = str(error) if isinstance(error, InputError) else f"This failed with {type(error).__name__}: {error}"
    return words.rstrip(".") + "."


def differences(was: Mapping[str, Any], now: Mapping[str, Any]) -> str:
    """The earlier value of each setting that has changed, in brief."""
    values = {name: text(getattr(value, "name", value)) or "none" for name, value in was.items() if value != now[name]}
    return ", ".join(f"{name} = {words[:40]}{'…' * (len(words) > 40)}" for name, words in values.items())
