"""The reference: a page for each part of qalab, with every public name. As a Sphinx extension it links to them."""

import inspect
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, get_args, get_type_hints

from docstrings import restructured
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.typing import stringify_annotation

import qalab
import qalab_widgets

# A name is on the page of the part of qalab that defines it. A part that is not here gets a page after these.
TITLES = {
    "describe": "Problems, protocols and noise",
    "models": "Models",
    "solvers": "Solvers",
    "results": "Results",
    "equations": "Equations",
    "analysis": "Analysis",
    "studies": "Scans, fits and searches",
    "files": "Files",
    "dwave": "D-Wave's parameters",
    "ocean": "The Ocean sampler",
    "twin": "Twins of real annealers",
    "lab": "Sweeps",
    "units": "Units",
    "errors": "Errors and warnings",
    "explorers": "Widgets: explorers and plots",
    "controls": "Widgets: controls",
}
_NAME = re.compile(r"(?:(qa|qw|qalab|qalab_widgets)\.)?([\w.]+)(\(.*\))?")
_PACKAGES = {"qa": ["qalab"], "qw": ["qalab_widgets"], None: ["qalab", "qalab_widgets"]}
_IMPORTED_BY_NAME = ("qalab.equations", "qalab.ocean")  # public, but `import qalab` does not offer them


@cache
def public() -> dict[str, Any]:
    """Every public object and module, by the name under which it is imported."""
    found = {f"qalab.{name}": getattr(qalab, name) for name in dir(qalab) if not name.startswith("_")}
    found |= {name: import_module(name) for name in _IMPORTED_BY_NAME}
    for prefix, module in [*found.items(), ("qalab_widgets", qalab_widgets)]:
        if inspect.ismodule(module):
            found |= {f"{prefix}.{name}": getattr(module, name) for name in getattr(module, "__all__", ())}
    return found


def members(kind: type) -> dict[str, Any]:
    """The methods and properties that have a docstring, with those inherited from our own classes."""
    found = {}
    for base in filter(_is_ours, reversed(kind.__mro__)):
        for name, member in vars(base).items():
            member = member.func if isinstance(member, cached_property) else getattr(member, "fget", member)
            if not name.startswith("_") and inspect.isroutine(member) and member.__doc__:
                found[name] = member
    return found


@cache
def returned() -> dict[str, type]:
    """The classes that public functions return and that nobody needs to import, such as the result of a fit."""
    known = [each for each in public().values() if inspect.isclass(each)]
    functions = filter(inspect.isroutine, public().values())
    kinds = [kind for function in functions for kind in _within(_result(function)) if kind not in known]
    return {f"{kind.__module__}.{kind.__name__}": kind for kind in kinds}


def write(folder: Path) -> list[str]:
    """Write the pages, and give their names in order."""
    pages, first_names = defaultdict(list), {}
    for name, thing in sorted(public().items(), key=lambda item: (item[0].count("."), item[0].lower())):
        first_names.setdefault(id(thing), name)
    for name, thing in sorted((public() | returned()).items(), key=lambda item: _place(item[0])):
        pages[_part(name, thing)].append(_entry(name, thing, first_names.get(id(thing), name)))
    folder.mkdir()
    parts = [part for part in TITLES | pages if part in pages]
    for part in parts:
        title = TITLES.get(part, part.capitalize())
        opening = restructured(qalab.units.__doc__) if part == "units" else ""
        text = f"{title}\n{'=' * len(title)}\n\n{opening}\n\n" + "\n".join(pages[part])
        (folder / f"{part}.rst").write_text(text, "utf-8")
    return [f"{folder.name}/{part}" for part in parts]


def _place(name: str) -> tuple[int, str]:
    """The plain names, the classes that they return, and then each submodule with its own names."""
    if name not in public():
        return 1, name
    return 2 * (name.count(".") > 1 or inspect.ismodule(public()[name])), name.lower()


def _entry(name: str, thing: Any, first_name: str) -> str:
    module, _, short = name.rpartition(".")
    if inspect.ismodule(thing):
        return f"{name}\n{'-' * len(name)}\n\n.. py:module:: {name}\n\n{restructured(inspect.getdoc(thing) or '')}\n"
    here = f".. py:currentmodule:: {module}\n\n"
    if name != first_name:
        return f"{here}.. py:data:: {short}\n   :no-contents-entry:\n\n   The same as :py:obj:`{first_name}`.\n"
    if not (inspect.isclass(thing) or inspect.isroutine(thing)):
        return f"{here}.. py:data:: {short}\n   :value: {thing!r}\n"
    return _class(name, thing) if inspect.isclass(thing) else f"{here}.. autofunction:: {short}\n"


def _class(name: str, kind: type) -> str:
    module, _, short = name.rpartition(".")
    listed = f"   :members: {', '.join(members(kind))}\n" if members(kind) else ""
    return f".. py:currentmodule:: {module}\n\n.. autoclass:: {short}\n{listed}"


def _part(name: str, thing: Any) -> str:
    home = thing.__name__ if inspect.ismodule(thing) else getattr(thing, "__module__", "qalab.units")
    package, part, *_ = (home if home.startswith("qalab") else name).split(".")
    if package == "qalab":
        return part
    return "controls" if inspect.isclass(thing) and hasattr(thing, "inputs") else "explorers"


def _is_ours(thing: Any) -> bool:
    return inspect.isclass(thing) and thing.__module__.startswith("qalab")


def _result(function: Any) -> Any:
    try:
        return get_type_hints(function).get("return")
    except NameError:  # a type that is imported only for mypy
        return None


def _signature(app: Sphinx, what: str, name: str, thing: Any, options: Any, signature: str, _: Any) -> Any:
    """The type of the result is shown. Those of the arguments would bury their names."""
    if what in ("function", "method") and (result := _result(thing)) not in (None, type(None), Any):
        return signature, stringify_annotation(result, "smart")
    return None


def _link_names(app: Sphinx, tree: nodes.document) -> None:
    """A bare word such as `forward` may mean something else, so it is linked only on the map of the API."""
    for code in list(tree.findall(nodes.literal)):
        if isinstance(code.parent, nodes.reference | nodes.title | addnodes.pending_xref):
            continue
        if not (match := _NAME.fullmatch(code.astext())):
            continue
        package, name, call = match.groups()
        if package or call or not (name.isalpha() and name.islower()) or app.env.docname == "docs/api":
            targets = [f"{each}.{name}" for each in _PACKAGES.get(package, [package])]
            targets = [each for each in targets if each in public()]
            targets += [each for each in returned() if each.endswith(f".{name}")]
            if target := next(iter(targets), None):
                link = addnodes.pending_xref("", code.deepcopy(), refdomain="py", reftype="obj", reftarget=target)
                code.parent.replace(code, link)


def _within(hint: Any) -> Iterator[type]:
    if _is_ours(hint):
        yield hint
    for part in get_args(hint):
        yield from _within(part)


def _docstring(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    lines[:] = [*restructured("\n".join(lines)).splitlines(), ""]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _docstring)
    app.connect("autodoc-process-signature", _signature)
    app.connect("doctree-read", _link_names)
