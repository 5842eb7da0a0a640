"""The picture that an explorer leaves in a notebook, for wherever its widgets cannot run."""

import asyncio
from contextlib import suppress
from html import escape
from typing import Any

from IPython.display import display

from qalab_widgets.view import View

QUIET = 2.0  # seconds without a move before the picture is drawn again


class Picture:
    """Outputs that show a view. The page hides them while an element of the class `name` is on it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._outputs: list[Any] = []
        self._drawn: tuple[View, dict[str, Any]] | None = None
        self._pending: asyncio.Task | None = None

    def show(self, view: View, caption: str) -> None:
        """Add an output to the running cell."""
        self._outputs.append(display(self._bundle(view, caption), raw=True, display_id=True))

    def follow(self, view: View, caption: str) -> None:
        """Redraw the outputs, off the main thread and only once the controls are at rest."""
        self.cancel()
        if any(self._outputs):
            with suppress(RuntimeError):  # a terminal has no event loop, and no output to redraw
                self._pending = asyncio.get_running_loop().create_task(self._redraw(view, caption))

    def cancel(self) -> None:
        if self._pending:
            self._pending.get_loop().call_soon_threadsafe(self._pending.cancel)
        self._pending = None

    async def _redraw(self, view: View, caption: str) -> None:
        await asyncio.sleep(QUIET)
        bundle = await asyncio.to_thread(self._bundle, view, caption)
        for output in self._outputs:
            output.update(bundle, raw=True)

    def _bundle(self, view: View, caption: str) -> dict[str, Any]:
        if (drawn := self._drawn) is None or drawn[0] is not view:
            bundle = view.bundle(live=False)
            hide = f"<style>body:has(.{self.name}) .{self.name}-still {{ display: none; }}</style>"
            note = f'<div class="qa-note">{escape(caption)}</div>'
            bundle["text/html"] = f'{hide}<div class="qa-still {self.name}-still">{bundle["text/html"]}{note}</div>'
            drawn = self._drawn = view, bundle
        return drawn[1]
