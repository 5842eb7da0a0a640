"""Writes the Python that reproduces a view, with everything from the notebook that it needs."""

import ast
import inspect
import linecache
import symtable
import sys
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

_SHORT = {"qalab": "qa", "qalab_widgets": "qw"}


class Script:
    """Gathers imports and definitions, each before its first use, for the expressions that are asked of it."""

    def __init__(self) -> None:
        self._imports = {f"import {module} as {short}" for module, short in _SHORT.items()}
        self._definitions: list[str] = []
        self._seen = set(_SHORT.values())

    def text(self, ending: str) -> str:
        """The whole program."""
        body = "\n".join(f"\n\n{each}\n\n" if "\n" in each else each for each in self._definitions)
        program = "\n".join([*sorted(self._imports), "", body, ending, ""])
        while "\n\n\n\n" in program:
            program = program.replace("\n\n\n\n", "\n\n\n")
        return program

    def call(self, function: Any, arguments: Mapping[str, str]) -> str:
        """An expression that calls a function with these expressions as keywords."""
        listed = ", ".join(f"{name}={code}" for name, code in arguments.items())
        return f"{self.expression(function, 'build')}({listed})"

    def expression(self, value: Any, name: str) -> str:
        """An expression for a value: a literal, an import, or the notebook's own name for it."""
        if (literal := _literal(value) or self._imported(value)) is not None:
            return literal
        notebook = vars(sys.modules["__main__"])
        for variable, held in list(notebook.items()):
            if held is value and not variable.startswith("_"):
                self._define(variable, notebook)
                return variable
        if inspect.isfunction(value):
            return self.function(value)
        self._definitions.append(f"# {name} is your own object; define it here.")
        return name

    def function(self, function: Callable[..., Any]) -> str:
        """Copy a function's source, and give its name."""
        plain = inspect.unwrap(function)
        name = plain.__name__
        if name in self._seen:
            return name
        if name == "<lambda>":
            source = _lambda(plain)
        else:
            self._seen.add(name)
            source = textwrap.dedent(inspect.getsource(plain)).rstrip()
        self._needs(source, {**plain.__globals__, **inspect.getclosurevars(plain).nonlocals})
        if name == "<lambda>":
            return f"({source})"
        self._definitions.append(source)
        return name

    def _needs(self, source: str, namespace: Mapping[str, Any]) -> None:
        for name in _free_names(source):
            if name in namespace:
                self._define(name, namespace)

    def _define(self, name: str, namespace: Mapping[str, Any]) -> None:
        if name in self._seen:
            return
        value = namespace[name]
        own = callable(value) and getattr(value, "__module__", None) == namespace.get("__name__")
        if own and inspect.isfunction(inspect.unwrap(value)) and value.__name__ == name:
            self.function(value)
            return
        self._seen.add(name)
        if isinstance(value, ModuleType):
            self._imports.add(f"import {value.__name__}" + f" as {name}" * (name != value.__name__))
        elif (code := _literal(value) or (None if own else self._imported(value))) is not None:
            self._definitions += [f"{name} = {code}"] * (code != name)
        elif (statement := _assignment(name, namespace)) is not None:
            self._needs(statement, namespace)
            self._definitions += [statement] * (statement not in self._definitions)
        else:
            self._definitions.append(f"# {name} is your own object; define it here.")

    def _imported(self, value: Any) -> str | None:
        name, home = getattr(value, "__name__", None), getattr(value, "__module__", None)
        if not isinstance(name, str) or home in (None, "__main__"):
            return None
        for module in (*_SHORT, str(home)):
            if getattr(sys.modules.get(module), name, None) is value:
                if module in _SHORT:
                    return f"{_SHORT[module]}.{name}"
                self._imports |= set() if module == "builtins" else {f"from {module} import {name}"}
                return name
        return None


def _literal(value: Any) -> str | None:
    if not isinstance(value, str | int | float | complex | list | tuple | dict | None):
        return None
    text = repr(float(value) if isinstance(value, float) else value)
    try:
        ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return None
    return text


def _free_names(source: str) -> list[str]:
    """The names that the source takes from outside itself."""
    top = symtable.symtable(source, "<source>", "exec")
    names, scopes = [each.get_name() for each in top.get_symbols() if each.is_referenced()], top.get_children()
    while scopes:
        scope = scopes.pop(0)
        names += [each.get_name() for each in scope.get_symbols() if each.is_global()]
        scopes += scope.get_children()
    return names


def _lambda(function: Any) -> str:
    code = function.__code__
    nodes = ast.walk(ast.parse("".join(linecache.getlines(code.co_filename))))
    found = [node for node in nodes if isinstance(node, ast.Lambda) and node.lineno == code.co_firstlineno]
    names = list(code.co_varnames[: code.co_argcount])
    return ast.unparse(next(node for node in found if [each.arg for each in node.args.args] == names))


def _assignment(name: str, namespace: Mapping[str, Any]) -> str | None:
    """The last statement of the module, or of the cells run so far, that assigns to a name."""
    # IPython keeps each cell in linecache, under a name that tells it from a file.
    cells = [
        key
        for key in list(linecache.cache)
        if Path(key).parent.name.startswith("ipykernel_") or "<ipython-input" in key
    ]
    for file in reversed([namespace["__file__"]] if "__file__" in namespace else cells):
        source = "".join(linecache.getlines(file))
        try:
            statements = ast.parse(source).body
        except SyntaxError:
            continue
        for statement in reversed(statements):
            targets = statement.targets if isinstance(statement, ast.Assign) else []
            if any(
                isinstance(node, ast.Name) and node.id == name and isinstance(node.ctx, ast.Store)
                for each in targets
                for node in ast.walk(each)
            ):
                return ast.get_source_segment(source, statement)
    return None
