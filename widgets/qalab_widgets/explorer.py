"""The frame that every explorer shares: controls, a computation, and what it shows."""

import inspect
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any
from uuid import uuid4

import yaml
from IPython.display import display

from qalab import InputError, checks, record
from qalab.compiled import announcing
from qalab.progress import reporting
from qalab_widgets.caught import caught_warnings
from qalab_widgets.controls import Group, Settings
from qalab_widgets.owner import reason
from qalab_widgets.pace import Pace
from qalab_widgets.page import in_app, load_scripts, skipping, wants_pictures
from qalab_widgets.picture import Picture
from qalab_widgets.scan import columns
from qalab_widgets.source import Script
from qalab_widgets.view import View, panels, text
from qalab_widgets.worker import Post, Superseded, Worker

Heard = Callable[[float, float, float | None], None]  # takes a stage's fraction, the seconds so far, and those left
_SWEPT: list["Explorer"] = []  # those of a sweep's point


class Explorer:
    """Shows what `compute(**values)` returns, or each thing that it yields, and follows the controls.

    Each keyword is an argument of `compute`: a control, or a fixed value. If `compute` takes `progress`, it gets a
    function to hand to the solvers, which moves the bar and stops stale work. The first view is computed at once,
    so an error in it fails the notebook; a move in the browser is computed off the main thread.

    `compute` gives what `panels` takes. A `progress(fraction)` in a long loop of your own lets it be stopped too. An
    error, AccuracyWarning or FileWarning is shown as a sentence that names the controls. `view` is what is shown, with
    `csv()` and `save(path)`, and `warnings` are its warnings. In a sweep, which sets QALAB_SWEEP=1, `view` is None and
    `values` still works; a displayed explorer computes once for its picture, and an error in that spares the point.
    """

    def __init__(self, compute: Callable[..., Any], /, **controls: Any) -> None:
        self.compute, self.controls = compute, Group(**controls)
        self.view: View | None = None
        self.warnings: list[Warning] = []
        self._inputs = {each.name: each for each in self.controls.inputs()}
        if len(self._inputs) < len(names := [each.name for each in self.controls.inputs()]):
            raise InputError(f"each control needs a parameter name of its own, got {', '.join(names)}")
        self._takes_progress = "progress" in inspect.signature(compute).parameters
        self.name = f"qa-{uuid4().hex}"  # of its element on the page
        self._title = getattr(compute, "__name__", type(compute).__name__)  # by which links and sweeps know it
        self._worker, self._picture = Worker(), Picture(self.name)
        self._stages: list[float] = []
        self._frame: Any = None
        self.controls.observe(self.start)
        self.set()
        if skipping():
            _SWEPT.append(self)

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
                view, caught = self._last(self.controls.state, lambda done, *_: report(done))
        except BaseException as error:
            self._fail(error)
            raise
        self._finish(view, caught)
        for warning in caught:
            warnings.warn(warning, stacklevel=2)

    def reset(self) -> None:
        """Go back to the notebook's own parameters."""
        for each in self._inputs.values():
            each.set(each.initial)
        self.start()

    def stop(self) -> None:
        """Stop computing. The settings and any upload stay, and `start` takes them up again."""
        self._worker.cancel()
        if self._frame:
            self._frame.halt()

    def params_file(self) -> str:
        """The settings as YAML, for `papermill -f`."""
        dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)  # every move writes it, and libyaml is the quicker
        return yaml.dump(self.parameters, Dumper=dumper, sort_keys=False, allow_unicode=True)

    def python(self) -> str:
        """A program that makes this view without the controls.

        It copies the function, and the last assignment of each variable that it uses, so do not alter those in place.
        """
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
            load_scripts()
            bundle = self.widget._repr_mimebundle_() | {"text/plain": "Run this cell to get the explorer's controls."}
            display(bundle, raw=True)
        if wants_pictures() and (view := self._for_a_picture() if skipping() else self.view):
            self._picture.show(view, self._caption())

    @cached_property
    def _for_a_sweep(self) -> tuple[View | None, list[Warning]]:
        return self._last(self.controls.state, lambda *_: None)

    def _for_a_picture(self) -> View | None:
        """The view, or why there is none: a picture must not cost a point its results."""
        try:
            return self._for_a_sweep[0]
        except Exception as error:
            return panels({"No picture": str(error)})

    def _caption(self) -> str:
        moved = [
            f"{name} = {text(each.parameter)}" for name, each in self._inputs.items() if each.state != each.initial
        ]
        return "A picture of the explorer" + f", with {', '.join(moved)}" * bool(moved) + "."

    def _settle(self) -> None:
        self.controls._adapt()
        self._picture.cancel()
        vars(self).pop("_for_a_sweep", None)
        if self._frame:
            self._frame.wait()

    def _last(self, state: Settings, heard: Heard) -> tuple[View | None, list[Warning]]:
        """The sharpest view of a state, and its warnings."""
        views: deque[View] = deque(maxlen=1)
        caught = self._run(state, heard, views.append)
        return views[0] if views else None, caught

    def _run(self, state: Settings, heard: Heard, show: Callable[[View], None]) -> list[Warning]:
        pace, began = Pace(self._stages), time.monotonic()

        def report(fraction: float) -> None:
            heard(fraction, time.monotonic() - began, pace.left(fraction))

        with caught_warnings() as caught:
            result = self.compute(**self.controls.make(state), **({"progress": report} if self._takes_progress else {}))
            for each in result if isinstance(result, Iterator) else [result]:
                show(panels(each))
        self._stages = pace.stages
        return caught

    def start(self) -> None:
        """Compute the present settings, off the main thread if the explorer is shown."""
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
            last = 0.0

            def report(_: float, spent: float, left: float | None) -> None:
                nonlocal last
                post()
                if spent > last + 0.3:
                    last = spent
                    post(self._frame.advance, spent, left)

            def compiling() -> None:
                with suppress(Superseded):  # the compiler must not be left halfway
                    post(self._frame.compiling)

            def show(view: View) -> None:
                views[:] = [view]
                post(self._guarded, self._frame.draw, view)

            try:
                with announcing(compiling):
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
            self._picture.follow(view, self._caption())

    def _fail(self, error: BaseException) -> None:
        self.view = None
        if self._frame:
            self._frame.fail(reason(error))


def record_readout(function: str) -> None:
    """In a point of a sweep whose file says `explorer: function`, record the readout of that function's explorer."""
    found = [each for each in _SWEPT if each._title == function]
    if len(found) != 1:
        known = ", ".join(each._title for each in _SWEPT) or "none"
        raise InputError(f"exactly one explorer must have a function named {function}; outside its studies: {known}")
    view, caught = found[0]._for_a_sweep
    for warning in caught:
        warnings.warn(warning, stacklevel=2)
    record(**columns(view.readout if view else {}))
