"""Runs the latest job off the main thread, and drops the ones before it."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class Superseded(BaseException):
    """Raised inside a job that a newer one has replaced. It is no Exception, so that no solver catches it."""


Post = Callable[..., None]


class Worker:
    """One thread at a time, since runs on one model share its eigenframes."""

    def __init__(self) -> None:
        self.turn = threading.Lock()
        self._latest: object = None

    def cancel(self) -> None:
        """Stop the running job at its next post, and drop whatever it has posted."""
        self._latest = None

    def submit(self, job: Callable[[Post], None]) -> None:
        """Run `job(post)`, where `post(function, *args)` calls the function on this thread's event loop.

        Once the job is stale, `post` raises Superseded; `post()` alone only checks for that.
        """
        loop, ticket = asyncio.get_running_loop(), object()
        self._latest = ticket

        def deliver(function: Callable[..., None], args: tuple[Any, ...]) -> None:
            if self._latest is ticket:
                function(*args)

        def post(function: Callable[..., None] | None = None, *args: Any) -> None:
            if self._latest is not ticket:
                raise Superseded
            if function is not None:
                loop.call_soon_threadsafe(deliver, function, args)

        def run() -> None:
            with self.turn, suppress(Superseded):
                post()
                job(post)

        threading.Thread(target=run, daemon=True, name="qalab explorer").start()
