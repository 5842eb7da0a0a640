"""What a sweep can learn of a notebook without running it."""

import ast
import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qalab import checks
from qalab.errors import InputError
from qalab.lab import shipped
from qalab.lab.sweeps.grid import suggestion


@dataclass(frozen=True)
class Parameter:
    """A name in the parameters cell. `default` is None if it is not a literal; `uses` is what it is computed from."""

    default: Any
    annotation: str
    uses: frozenset[str]


@dataclass(frozen=True)
class Notebook:
    """A notebook as `text`, stripped of all that running it changes, and the code that follows its parameters."""

    path: Path
    text: str
    parameters: dict[str, Parameter]
    code: list[ast.Module]
    after: list[ast.Module]

    @classmethod
    def find(cls, name: Any, beside: Path) -> "Notebook":
        """The notebook of this name in the folder `beside`, or else the shipped one."""
        if not isinstance(name, str) or not name:
            raise checks.refusal("notebook", "the name of a notebook, such as mine.ipynb or workbench", name)
        ours, file = shipped.folder("notebooks"), Path(name.removesuffix(".ipynb") + ".ipynb").expanduser()
        # `qalab lab` lays out params/ and notebooks/ side by side, and the user's edits there must count.
        copies = [beside.parent / "notebooks"] * (beside.name == "params")
        for folder in (beside, *copies, ours):
            with suppress(OSError):
                if (folder / file).is_file():
                    return cls._read(folder / file)
        known = [path.stem for folder in (beside, ours) for path in sorted(folder.glob("*.ipynb"))]
        raise InputError(f"there is no notebook {name} in {beside} or among qalab's; {suggestion(file.stem, known)}")

    @classmethod
    def _read(cls, path: Path) -> "Notebook":
        try:
            document = json.loads(path.read_bytes())
            cells = [_bare(cell, place) for place, cell in enumerate(document["cells"])]
            language = document.get("metadata", {}).get("kernelspec", {}).get("language", "python")
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path} could not be read as a Jupyter notebook: {error!r}") from None
        if str(language).lower() != "python":
            raise checks.refusal(f"the language of {path.name}", "Python", language)
        cells = [cell for cell in cells if "injected-parameters" not in cell["metadata"]["tags"]]
        code = [cell for cell in cells if cell["cell_type"] == "code"]
        tagged = [place for place, cell in enumerate(code) if "parameters" in cell["metadata"]["tags"]]
        if len(tagged) != 1:
            raise InputError(
                f"{path.name} must have one code cell tagged parameters, but has {len(tagged) or 'none'}; gather the "
                "defaults in one cell and, in JupyterLab, add the tag in the Property Inspector"
            )
        trees = [parsed(cell["source"]) for cell in code]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        text = json.dumps({"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5})
        return cls(path, text, _parameters(trees[tagged[0]]), trees, trees[tagged[0] + 1 :])

    def as_app(self, explorer: Any) -> "Notebook":
        """Without the cells tagged study, and with one that records the readout of the explorer of that function."""
        if not isinstance(explorer, str):
            raise checks.refusal("explorer", "the name of an explorer's function", explorer)
        document = json.loads(self.text)
        source = f"from qalab_widgets.explorer import record_readout\nrecord_readout({explorer!r})"
        cells = [cell for cell in document["cells"] if "study" not in cell["metadata"]["tags"]]
        cells.append(_bare({"cell_type": "code", "source": source}, len(document["cells"])))
        return replace(self, text=json.dumps(document | {"cells": cells}))

    def accept(self, name: Any, value: Any) -> Any:
        """`value` as the type of the parameter's default, if the notebook has that parameter and the types agree."""
        if name not in self.parameters:
            raise InputError(f"{self.path.name} has no parameter {name}; {suggestion(name, self.parameters)}")
        default, annotation = self.parameters[name].default, self.parameters[name].annotation
        if default is None or (value is None and ("None" in annotation or "Optional" in annotation)):
            return value
        label = f"{name}, whose default is {default!r:.40},"
        return checks.integer(label, value, -(2**63)) if annotation == "int" else _like(label, value, default)

    def require_effect(self, names: Collection[str]) -> None:
        """Refuse the two ways in which a notebook would quietly ignore a value that it is given."""
        for name, parameter in self.parameters.items():
            if name not in names and (stale := sorted(parameter.uses.intersection(names))):
                raise InputError(
                    f"{self.path.name} computes {name} from {stale[0]} in the parameters cell, where {stale[0]} still "
                    "has its default; move that line to the next cell"
                )
        unread = set(names)
        for statement in (statement for tree in self.after for statement in tree.body):
            unread -= _names_read(statement)
            for name, value, _ in _assignments(statement):
                if name in unread and not _names_read(value):
                    raise InputError(
                        f"{self.path.name} sets {name} again after the parameters cell, so the value given would be "
                        f"lost; remove the line `{ast.unparse(statement):.60}`"
                    )


def parsed(source: str) -> ast.Module:
    """The syntax of a cell, without its %magics and !commands. A cell that is not Python counts as empty."""
    python = "\n".join(line for line in source.splitlines() if not line.lstrip().startswith(("%", "!")))
    for text in (source, python):
        with suppress(SyntaxError, ValueError):
            return ast.parse(text)
    return ast.Module([], [])


def _bare(cell: dict[str, Any], place: int) -> dict[str, Any]:
    bare = {"cell_type": cell["cell_type"], "id": f"cell-{place}", "source": "".join(cell["source"])}
    bare["metadata"] = {"tags": list(cell.get("metadata", {}).get("tags", []))}
    if cell["cell_type"] == "code":
        bare |= {"outputs": [], "execution_count": None}
    return bare | {key: cell[key] for key in ("attachments",) if key in cell}


def _parameters(cell: ast.Module) -> dict[str, Parameter]:
    found = {}
    for name, value, annotation in (each for statement in cell.body for each in _assignments(statement)):
        try:
            default = ast.literal_eval(value)
        except (ValueError, TypeError):
            default = None
        found[name] = Parameter(default, annotation, frozenset(_names_read(value) - {name}))
    return found


def _assignments(statement: ast.stmt) -> Iterator[tuple[str, ast.expr, str]]:
    match statement:
        case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value):
            yield name, value, ast.unparse(statement.annotation)
        case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple(elts=values)):
            yield from ((each.id, part, "") for each, part in zip(targets, values) if isinstance(each, ast.Name))
        case ast.Assign(targets=targets, value=value):
            yield from ((each.id, value, "") for each in targets if isinstance(each, ast.Name))


def _names_read(node: ast.AST) -> set[str]:
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Load)}


def _like(label: str, value: Any, default: Any) -> Any:
    if isinstance(default, bool):
        return checks.flag(label, value)
    if isinstance(default, int | float):  # a default of 10 does not rule out 0.1
        number = checks.number(label, value)
        whole = isinstance(value, int) or (number.is_integer() and abs(number) < 2**53)
        return int(value) if isinstance(default, int) and whole else number
    if isinstance(default, str) and not isinstance(value, str):
        raise checks.refusal(label, "text (put it in quotes)", value)
    if isinstance(default, dict) and not isinstance(value, dict):
        raise checks.refusal(label, "a mapping", value)
    if isinstance(default, list | tuple):
        if not isinstance(value, list):
            raise checks.refusal(label, "a list", value)
        if default and all(type(item) in (int, float) for item in default):
            widest = 0.0 if any(isinstance(item, float) for item in default) else 0
            return [_like(f"each item of {label}", item, widest) for item in value]
    return value
