"""The frame that every explorer shares: controls, a computation, and what it shows."""

import inspect
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import yaml
from IPython.display import display

from qalab import InputError, checks
from qalab.progress import Report, reporting
from qalab_widgets.caught import caught_warnings
from qalab_widgets.controls import Group, Settings
from qalab_widgets.page import in_app, load_bokeh, skipping
from qalab_widgets.source import Script
from qalab_widgets.view import View, panels
from qalab_widgets.worker import Post, Worker


class Explorer:
    """Shows what `compute(**values)` returns, or each thing that it yields, and follows the controls.

    Each keyword is an argument of `compute`: a control, or a fixed value. If `compute` takes `progress`, it gets a
    function to hand to the solvers, which moves the bar and stops stale work. The first view is computed at once,
    so an error in it fails the notebook; a move in the browser is computed off the main thread.
    """

    def __init__(self, compute: Callable[..., Any], /, **controls: Any) -> None:
        self.compute, self.controls = compute, Group(**controls)
        self.view: View | None = None
        self.warnings: list[Warning] = []
        self._inputs = {each.name: each for each in self.controls.inputs()}
        if len(self._inputs) < len(names := [each.name for each in self.controls.inputs()]):
            raise InputError(f"each control needs a parameter name of its own, got {', '.join(names)}")
        self._takes_progress = "progress" in inspect.signature(compute).parameters
        self._worker = Worker()
        self._frame: Any = None
        self.controls.observe(self._start)
        self.set()

    @property
    def values(self) -> dict[str, Any]:
        """What each control gives now: numbers, and the engine's own objects."""
        return self.controls.value

    @property
    def parameters(self) -> dict[str, Any]:
        """The settings as notebook parameters."""
        return {name: each.parameter for name, each in self._inputs.items()}

    @property
    def doubts(self) -> list[Warning]:
        """The same as `warnings`, for code that uses this name."""
        return self.warnings

    def set(self, **parameters: Any) -> None:
        """Move controls from code, by their parameter names, and compute at once."""
        for name, value in parameters.items():
            self._inputs[checks.choice("a parameter", name, self._inputs)].set(value)
        self._settle()
        if skipping():
            return
        self._worker.cancel()
        try:
            with self._worker.turn, reporting(not in_app(), "explorer") as report:
                caught = self._run(self.controls.state, report, lambda view: setattr(self, "view", view))
        except BaseException as error:
            self._fail(error)
            raise
        self._finish(self.view, caught)
        for warning in caught:
            warnings.warn(warning, stacklevel=2)

    def reset(self) -> None:
        """Go back to the notebook's own parameters."""
        for each in self._inputs.values():
            each.set(each.initial)
        self._start()

    def params_file(self) -> str:
        """The settings as YAML, for `papermill -f`."""
        return yaml.safe_dump(self.parameters, sort_keys=False, allow_unicode=True)

    def python(self) -> str:
        """A program that makes this view without the controls."""
        script = Script()
        arguments = self.controls.member_code(self.controls.state, script)
        arguments |= {"progress": "lambda fraction: None"} if self._takes_progress else {}
        listed = "".join(f"    {name}={code},\n" for name, code in arguments.items())
        return script.text(f"shown = {script.function(self.compute)}(\n{listed})\nview = qw.panels(shown)\nview")

    @property
    def widget(self) -> Any:
        """The whole explorer as an ipywidget."""
        if self._frame is None:
            from qalab_widgets.frame import Frame  # the plotting libraries take seconds to load

            self._frame = Frame(self)
            self._settle()
            self._finish(self.view, self.warnings)
        return self._frame.widget

    def _ipython_display_(self) -> None:
        if not skipping():
            load_bokeh()
            display(self.widget)

    def _settle(self) -> None:
        for each in self._inputs.values():
            each.follow(self.controls.settings)
        if self._frame:
            self._frame.wait()
            self.controls.refresh(self.controls.settings)

    def _run(self, state: Settings, report: Report, show: Callable[[View], None]) -> list[Warning]:
        with caught_warnings() as caught:
            result = self.compute(**self.controls.make(state), **({"progress": report} if self._takes_progress else {}))
            for each in result if isinstance(result, Iterator) else [result]:
                show(panels(each))
        return caught

    def _start(self) -> None:
        if self._frame is None:  # nobody is looking, so there is nothing to keep responsive
            self.set()
            return
        self._worker.cancel()
        try:
            self._settle()
        except Exception as error:
            self._fail(error)
            return
        state = self.controls.state

        def job(post: Post) -> None:
            views: list[View] = []
            last = time.monotonic()

            def report(fraction: float) -> None:
                nonlocal last
                post()
                if time.monotonic() > last + 0.15:
                    last = time.monotonic()
                    post(self._frame.advance, fraction)

            def show(view: View) -> None:
                views[:] = [view]
                post(self._guarded, self._frame.draw, view)

            try:
                caught = self._run(state, report, show)
                post(self._guarded, self._finish, views[0], caught)
            except Exception as error:
                post(self._fail, error)

        self._worker.submit(job)

    def _guarded(self, step: Callable[..., None], *args: Any) -> None:
        try:
            step(*args)
        except Exception as error:  # the event loop would swallow it
            self._worker.cancel()
            self._fail(error)

    def _finish(self, view: View | None, caught: list[Warning]) -> None:
        self.view, self.warnings = view, caught
        if self._frame and view:
            self._frame.finish(view, list(map(str, caught)))

    def _fail(self, error: BaseException) -> None:
        self.view = None
        if self._frame:
            reason = (
                str(error) if isinstance(error, InputError) else f"This failed with {type(error).__name__}: {error}"
            )
            self._frame.fail(reason.rstrip(".") + ".")
