"""Rewords the engine's messages for someone who sees controls, and no code."""

import re
from collections.abc import Iterable

from qalab_widgets.axes import label_of
from qalab_widgets.controls import Input

# An option as the engine names it: pass domain='binary', lower tol=, equation="ule".
_OPTION = re.compile(
    r"""(?P<verb>\b(?:[Pp]ass|[Ss]et|[Uu]se|[Gg]ive) )?(?<![\w.(<])(?P<name>[a-z][a-z_]+)="""
    r"""(?:(?P<quote>["'])(?P<text>[^"']*)(?P=quote)|(?P<word>\w+(?:\.\d+)?))?"""
)
_FILE_CURES = {  # what has no control, but can be put right in the file
    "columns": "head the columns s, A(s) (GHz) and B(s) (GHz)",
    "units": "write the unit in each heading, such as (GHz) or (us)",
    "sheet": "upload a workbook with only the sheet that you want",
}
_ENGINE_OPTIONS = {"levels", "initial", "symmetric", "equation", "tol", "redraw", "first", "format", "domain"}


def for_controls(message: str, inputs: Iterable[Input]) -> str:
    """The message, with each Python argument replaced by the control that sets it."""
    controls = list(inputs)

    def control(name: str) -> Input | None:
        patterns = (name, rf"{name}_(us|ns|[GM]Hz|mK|spins)", rf"\w+_{name}")
        return next((each for pattern in patterns for each in controls if re.fullmatch(pattern, each.name)), None)

    def option(found: re.Match[str]) -> str:
        name, value = found["name"], found["text"] or found["word"]
        if each := control(name):
            entries = {str(held): entry for entry, held in getattr(each, "options", {}).items()}
            what, value, where = _label(each), value and f"“{entries.get(value, value)}”", ""
        elif found["verb"] or name in _ENGINE_OPTIONS:
            what, where = name, " in the notebook"
        else:
            return found[0]  # part of a file's name or content
        if found["verb"]:
            return f"set {what} to {value}{where}" if value else f"set {what}{where}"
        return f"{what} {value}{where}" if value else what + where

    for name, cure in _FILE_CURES.items():
        if name != "sheet" or not control(name):
            message = re.sub(rf"pass {name}=[^;]*", cure, message)
    message = _OPTION.sub(option, message)
    subject = re.match(r"\w+(?= (must|is) )", message)
    named = subject and control(subject[0])
    return _label(named) + message[len(subject[0]) :] if subject and named else message


def _label(control: Input) -> str:
    return f"“{control.label or label_of(control.name)}”"
