"""What the editors share: a parameter that is handled in the browser, and a group that lets it override the rest."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as ipw
import traitlets

from qalab import InputError, checks
from qalab_widgets.assets import source
from qalab_widgets.controls import Group, Input, Offer, Settings, members
from qalab_widgets.inputs import When
from qalab_widgets.scripted import Scripted, module

MOST_CHARACTERS = 100_000


class _Panel(Scripted):
    """editor.js draws `shown`, and sends a message for each edit. `heard` names the last one that was answered."""

    _esm = module(source("editor.js"))
    _css = source("editor.css")
    about: Any = traitlets.Dict().tag(sync=True)
    shown: Any = traitlets.Dict().tag(sync=True)
    gap: Any = traitlets.Float(None, allow_none=True).tag(sync=True)
    opened = traitlets.Bool().tag(sync=True)
    edited = traitlets.Bool().tag(sync=True)
    undoable = traitlets.Bool().tag(sync=True)
    error = traitlets.Unicode().tag(sync=True)
    heard = traitlets.Unicode().tag(sync=True)


class Editor(Input):
    """A parameter that is empty until it is edited by hand. Editing starts from what its group gives now.

    A closed editor computes and sends nothing.
    """

    about: Mapping[str, Any]  # the words and options of editor.js
    empty: Any
    group: Group

    def __init__(self, name: str, value: Any, label: str, when: When = None) -> None:
        self.name = name
        super().__init__(value, label, "", when)
        self._earlier: deque[Settings] = deque(maxlen=100)
        self._drawn: Any = None

    def drawing(self, value: Any) -> dict[str, Any]:
        """What the browser needs to draw the group's value, with the `text` and the `file` that stand for it."""
        raise NotImplementedError

    def edit(self, message: Mapping[str, Any]) -> Any:
        """The parameter after an edit in the browser."""
        raise NotImplementedError

    def absorbed(self) -> dict[str, Any]:
        """New values for the group's other parameters, whose effect an edit has taken in."""
        return {}

    def refresh(self, settings: Settings) -> None:
        super().refresh(settings)
        self._show()

    def _widget(self) -> ipw.Widget:
        self.panel = _Panel(about={"name": self.name, "title": self.label, **self.about}, edited=bool(self.state))
        self.panel.on_msg(lambda _, message, __: self.hear(message))
        self.panel.observe(lambda _: self._show(), "opened")
        return self.panel.add_class("qa-editor-place")

    def _show(self) -> None:
        with self.panel.hold_sync():
            self.panel.edited, self.panel.undoable = bool(self.state), bool(self._earlier)
            if self.panel.opened and self._drawn != self.group.state:
                self._drawn, self.panel.error = self.group.state, ""
                try:
                    self.panel.shown = self.drawing(self.group.value)
                except InputError:  # the computation meets the same refusal, and reports it
                    self.panel.shown = {"text": self.state if isinstance(self.state, str) else ""}

    def hear(self, message: Mapping[str, Any]) -> None:
        """Carry out an edit. One that is refused changes nothing, and the editor says why."""
        before = self.group.settings
        with self.widget.hold_sync():
            self.panel.error, self.panel.heard = "", str(message.get("id"))
            try:
                changes = self._changes(message)
                changes[self.name] = self.checked(changes[self.name])
            except InputError as refusal:
                self.panel.error = str(refusal)
                return
            if message.get("do") != "undo" and not message.get("continued") and before | changes != before:
                self._earlier.append({name: before[name] for name in changes.keys() & before.keys()})
            for each in self.group.inputs():
                if each.name in changes:
                    each.set(changes[each.name])
            self._show()  # of all the changes together
        if self.group.settings != before:
            self._moved()

    def _changes(self, message: Mapping[str, Any]) -> dict[str, Any]:
        match message.get("do"):
            case "undo":
                return dict(self._earlier.pop()) if self._earlier else {self.name: self.state}
            case "discard":
                return {self.name: self.empty}
            case "type":
                return {self.name: message.get("text"), **self.absorbed()}
        return {self.name: self.edit(message), **self.absorbed()}

    def _bounded(self, text: str) -> str:
        if len(text) > MOST_CHARACTERS:
            raise checks.refusal(f"the length of {self.name}", f"at most {MOST_CHARACTERS:,} characters", len(text))
        return text


class Editable(Group):
    """A group with editors, which come first so that they stay under the pointer when the rows below them go."""

    def __init__(self, title: str, given: Mapping[str, Any], optional: Mapping[str, Offer], **offers: Offer) -> None:
        chosen = members(given, **offers, **optional)
        # `build` gets an optional parameter only if it has a control, so a subclass need not know of the others.
        kept = {name: each for name, each in chosen.items() if name in offers or name in given or not given}
        super().__init__(None, title, **kept)
        self.editors = [each for each in self.members.values() if isinstance(each, Editor)]
        for editor in self.editors:
            editor.group = self

    def _widget(self) -> ipw.Widget:
        box, first = super()._widget(), [each.widget for each in self.editors]
        heading, *rows = box.children
        box.children = [heading, *first, *(row for row in rows if row not in first)]
        return box


def unless(*names: str) -> Callable[[Settings], bool]:
    """Shows a control until any of these parameters is filled in."""
    return lambda settings: not any(settings.get(name) for name in names)
