"""What every control is, and how several combine to give one object."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from html import escape
from typing import Any

import ipywidgets as ipw
from IPython.display import HTML, display

from qalab import InputError, checks
from qalab_widgets.axes import label_of
from qalab_widgets.page import STYLE, skipping
from qalab_widgets.source import Script

Settings = Mapping[str, Any]


class Control:
    """Holds a plain `state`, and makes its `value` from it. Its widget is built only if it is shown.

    `when(settings)` says whether to show it, given {parameter name: state} for the whole explorer.
    """

    name = ""
    state: Any

    def __init__(self, when: Callable[[Settings], bool] | None = None) -> None:
        self.when = when
        self._listeners: list[Callable[[], None]] = []

    @property
    def value(self) -> Any:
        """What the control gives now."""
        return self.make(self.state)

    def make(self, state: Any) -> Any:
        """The value for a state. It runs off the main thread, so it must not read the control's present state."""
        return state

    def python(self, state: Any, script: Script) -> str:
        """An expression for that value."""
        return script.expression(state, self.name)

    def inputs(self) -> Iterator["Input"]:
        """The single controls in this one."""
        return iter(())

    def observe(self, listener: Callable[[], None]) -> None:
        """Call `listener()` whenever the user moves this control."""
        self._listeners.append(listener)

    @cached_property
    def widget(self) -> ipw.Widget:
        """The ipywidget."""
        return self._widget()

    def refresh(self, settings: Settings) -> None:
        """Follow a change to any control of the explorer."""
        self.widget.layout.display = None if self.when is None or self.when(settings) else "none"

    @property
    def settings(self) -> dict[str, Any]:
        """{parameter name: state}."""
        return {each.name: each.state for each in self.inputs()}

    def _widget(self) -> ipw.Widget:
        raise NotImplementedError

    def _moved(self) -> None:
        for listener in self._listeners:
            listener()

    def _ipython_display_(self) -> None:
        if not skipping():
            self.observe(lambda: self.refresh(self.settings))
            self.refresh(self.settings)
            display(HTML(STYLE), ipw.VBox([self.widget]).add_class("qa-controls"))


class Fixed(Control):
    """An argument that the user cannot move."""

    def __init__(self, value: Any) -> None:
        super().__init__()
        self.state = value

    def refresh(self, settings: Settings) -> None:
        pass


class Input(Control):
    """One notebook parameter. `label`, by default its name in words, has room for 18 letters. `help` is its tooltip.

    Links and uploaded settings reach it through `set`, so `checked` must refuse whatever its widget could not give.
    """

    def __init__(self, value: Any, label: str | None, help: str, when: Callable[[Settings], bool] | None) -> None:
        super().__init__(when)
        self.label, self.help = label, help
        self.state = self.initial = self.checked(value)
        self._showing = False

    def checked(self, value: Any) -> Any:
        """The value as a state, or an InputError."""
        return value

    def inputs(self) -> Iterator["Input"]:
        yield self

    def set(self, value: Any) -> None:
        """Take a value, without telling the listeners."""
        self.state = self.checked(value)
        if "widget" in vars(self):
            self._showing = True
            try:
                self._show()
            finally:
                self._showing = False

    def follow(self, settings: Settings) -> None:
        """Adapt the state to the explorer's other settings."""

    @property
    def parameter(self) -> Any:
        """The state as papermill should be given it."""
        return self.state

    def _show(self) -> None:
        raise NotImplementedError

    def _entered(self, value: Any) -> None:
        if not self._showing:
            before = self.state
            self.set(value)
            if self.state != before:
                self._moved()

    def _row(self, *widgets: ipw.Widget) -> ipw.Widget:
        label = label_of(self.name) if self.label is None else self.label
        for widget in widgets:
            if not isinstance(widget, ipw.Box):  # a box with a tooltip fails to draw
                widget.tooltip = widget.tooltip or self.help or label
        caption = ipw.HTML(f'<span title="{escape(self.help or label)}">{escape(label)}</span>').add_class("qa-label")
        return ipw.HBox([caption, *widgets]).add_class("qa-row").add_class(f"qa-input-{self.name}")


class Group(Control):
    """Controls that together give `build(**their values)`, under a heading.

    The object is made again only when these controls move, so a model keeps its eigenframes while others do.
    A subclass may override `build`, `code` and `sketch` instead of passing a function:

        class HoldControl(qw.Group):
            def __init__(self, hold_us=1.0):
                super().__init__(None, "Hold", hold_us=qw.LogSlider(hold_us, 0.01, 100, "Time (µs)"))

            def build(self, hold_us):
                return qa.hold(hold_us * qa.us, 0.5)

            def code(self, script, hold_us):  # the line for Show Python
                return f"qa.hold({hold_us} * qa.us, 0.5)"
    """

    def __init__(
        self,
        build: Callable[..., Any] | None = None,
        title: str = "",
        /,
        *,
        when: Callable[[Settings], bool] | None = None,
        **members: Any,
    ) -> None:
        super().__init__(when)
        self.function, self.title = build, title
        self.members = {name: each if isinstance(each, Control) else Fixed(each) for name, each in members.items()}
        self._made: list[tuple[Any, Any]] = []
        self._sketched: Any = None
        for name, member in self.members.items():
            member.name = name
            member.observe(self._moved)

    def build(self, *args: Any, **values: Any) -> Any:
        """The object, from the value of each member."""
        return values if self.function is None else self.function(**values)

    def code(self, script: Script, /, *args: Any, **code: Any) -> str:
        """An expression for the object, from one for each member."""
        return script.call(dict if self.function is None else self.function, code)

    def sketch(self, value: Any) -> str:
        """A small picture of the object, as HTML that is safe to show. `sketches.curves` draws one."""
        return ""

    @property
    def state(self) -> dict[str, Any]:
        return {name: each.state for name, each in self.members.items() if not isinstance(each, Fixed)}

    def make(self, state: Settings) -> Any:
        for known, value in self._made:
            if known == state:
                return value
        value = self.build(**{name: each.make(state.get(name, each.state)) for name, each in self.members.items()})
        self._made = [(state, value), *self._made[:1]]  # two, so that going back and forth is quick
        return value

    def python(self, state: Settings, script: Script) -> str:
        return self.code(script, **self.member_code(state, script))

    def member_code(self, state: Settings, script: Script) -> dict[str, str]:
        """An expression for each member."""
        return {name: each.python(state.get(name, each.state), script) for name, each in self.members.items()}

    def inputs(self) -> Iterator[Input]:
        for member in self.members.values():
            yield from member.inputs()

    def _adapt(self) -> None:
        """Let each input adapt to the others."""
        for each in self.inputs():
            each.follow(self.settings)

    def refresh(self, settings: Settings) -> None:
        super().refresh(settings)
        for member in self.members.values():
            member.refresh(settings)
        if type(self).sketch is not Group.sketch and self._sketched != self.state:
            self._sketched = self.state
            try:
                self._picture.value = self.sketch(self.value)
            except InputError:
                self._picture.value = ""  # the computation meets the same refusal, and reports it

    def _widget(self) -> ipw.Widget:
        heading = [ipw.HTML(escape(self.title)).add_class("qa-heading")] if self.title else []
        rows = [each.widget for each in self.members.values() if not isinstance(each, Fixed)]
        self._picture = ipw.HTML().add_class("qa-sketch")
        return ipw.VBox([*heading, *rows, self._picture]).add_class("qa-group")


@contextmanager
def trial(control: Control) -> Iterator[None]:
    """Inside it the inputs may be set, and no widget shows that. Afterwards they are as they were."""
    saved = [(vars(each), dict(vars(each))) for each in control.inputs()]
    for held, _ in saved:
        held.pop("widget", None)
    try:
        yield
    finally:
        for held, before in saved:
            held.update(before)


Offer = tuple[Any, Callable[[Any], Control]]


def members(given: Mapping[str, Any], **offers: Offer) -> dict[str, Any]:
    """A group's members, from the parameters given and {name: (default, what makes a control from a value)}.

    Those given get a control and the rest keep their defaults; with none given, all get one. A control passed in
    place of a value replaces the usual one.
    """
    for name in given:
        checks.choice("a parameter of this control", name, offers)
    given = given or {name: default for name, (default, _) in offers.items()}
    return {
        name: default if name not in given else given[name] if isinstance(given[name], Control) else make(given[name])
        for name, (default, make) in offers.items()
    }
