"""Settings that come from outside, in a link or a file. They are data, and get no further than the controls could."""

import json
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from qalab import InputError, Upload, checks
from qalab.files.parameters import read_parameters
from qalab_widgets.bounded import UpTo
from qalab_widgets.controls import Group, Input, trial
from qalab_widgets.inputs import Bits, File, IntSlider, Slider

LINK_LETTERS = 16_000
FILE_KILOBYTES = 512


class MissingFile(InputError):
    """The settings name a file that they do not hold."""


def to_link(explorer: str, controls: Group) -> tuple[str, list[str]]:
    """What follows the # in a link to these settings, and the names of the uploads that do not fit in it."""
    values, left_out = {each.name: each.parameter for each in controls.inputs()}, []

    def written(values: Mapping[str, Any]) -> str:
        words = [(name, _word(value)) for name, value in values.items()]
        return urlencode([("explorer", explorer), *words], quote_via=quote)

    for name, upload in controls.settings.items():
        if isinstance(upload, Upload):
            content = urlsafe_b64encode(upload.content[:LINK_LETTERS]).decode()
            carried = values | {name: {"name": upload.name, "base64": content}}
            if len(written(carried)) <= LINK_LETTERS:
                values = carried
            else:
                left_out.append(upload.name)
    if len(fragment := written(values)) > LINK_LETTERS:
        raise InputError(f"these settings need over {LINK_LETTERS:,} letters, too many for a link; hand out the YAML")
    return fragment, left_out


def from_link(link: str) -> tuple[str, dict[str, Any]]:
    """The name of the explorer that a link is for, and its settings, as yet unchecked."""
    if len(fragment := link.strip().partition("#")[2]) > LINK_LETTERS:
        raise InputError(f"a link may hold {LINK_LETTERS:,} letters of settings, and this has more")
    if not fragment.startswith("explorer="):
        raise InputError("this link holds no settings, which would follow #explorer=")
    (_, explorer), *pairs = parse_qsl(fragment, keep_blank_values=True)
    if len(dict(pairs)) < len(pairs):
        raise InputError("this link gives a setting twice")
    return explorer, {name: _value(word) for name, word in pairs}


def from_file(upload: Upload) -> dict[str, Any]:
    """The settings in a YAML file, as yet unchecked."""
    if len(upload.content) > FILE_KILOBYTES * 2**10:
        raise InputError(f"{upload.name} is larger than {FILE_KILOBYTES} kB, the limit for settings")
    return read_parameters(upload)


def admitted(controls: Group, given: Mapping[str, Any]) -> dict[str, Any]:
    """A value for every input to `set`: the one given, or else its first. It refuses them all if one is amiss."""
    inputs = {each.name: each for each in controls.inputs()}
    for name in given:
        if name not in inputs:
            raise InputError(f"this explorer has no setting {name!r:.60}; it has {', '.join(inputs)}")
    values = {name: each.initial for name, each in inputs.items()}
    for name, value in given.items():
        values[name] = _file(each, value) if isinstance(each := inputs[name], File) else value
    with trial(controls):
        for name, value in values.items():
            inputs[name].set(value)
        asked = controls.settings
        for name in given:  # before any control follows a size that is out of range
            require_offered(inputs[name])
        controls._adapt()
        for name in given:
            now, wanted = inputs[name].state, asked[name]
            if now != wanted and not (isinstance(inputs[name], Bits) and now.startswith(wanted)):
                raise InputError(f"{name} is {given[name]!r:.60}, which the other settings do not allow")
    return values


def require_offered(control: Input) -> None:
    """Refuse a state that code may set, but that the control's widget could not reach."""
    state = control.state
    if state == control.initial:
        return
    if isinstance(control, Bits) and control.length is None:
        checks.bit_string(control.name, state, len(control.initial))
    if isinstance(control, Slider):
        ends = [control.low, control.high, control.initial, *control.stops()]
        moving_end = isinstance(control, UpTo)  # its `follow` enforces that one
        if state < min(ends) or (state > max(ends) and not moving_end):
            raise checks.refusal(control.name, f"from {min(ends):g} to {max(ends):g}", state)
        if (step := whole_step(control)) and state not in ends and (state - control.low) % step:
            raise checks.refusal(control.name, f"{control.low:g} plus a multiple of {step}", state)


def whole_step(slider: Slider) -> int:
    """The step of a slider of whole numbers, or 0 for any other."""
    return (1 if slider.log else int(slider.step or 1)) if isinstance(slider, IntSlider) else 0


def _file(control: File, value: Any) -> Any:
    """Never a path, unless it is the one that the notebook itself gave."""
    if isinstance(value, dict) and value.keys() == {"name", "base64"}:
        try:
            return Upload(PurePath(value["name"]).name[:200], urlsafe_b64decode(value["base64"]))
        except (TypeError, ValueError):
            raise InputError(f"the file in {control.name} is damaged") from None
    if not isinstance(value, str | None):
        raise checks.refusal(control.name, "the name of a file", value)
    if not value or value == control.initial:
        return value or ""
    if isinstance(control.state, Upload) and PurePath(value).name == control.state.name:
        return control.state
    raise MissingFile(
        f"{control.name} is {value!r:.80}, a file that did not come with them; upload it there, and they will be taken"
    )


def _word(value: Any) -> str:
    """JSON, but text goes without quotes where it cannot be mistaken."""
    return value if isinstance(value, str) and _value(value) == value else json.dumps(value, separators=(",", ":"))


def _value(word: str) -> Any:
    try:
        return json.loads(word)
    except (ValueError, RecursionError):
        return word
