"""Imports point one way, and nothing asks which solver it has been given. All of it is read from the source."""

import ast
import graphlib
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# A part of the engine may import its own and those after it. The helpers at the end may all import each other.
ORDER = "lab ocean twin dwave studies solvers analysis methods results equations frames models files describe".split()  # noqa: SIM905
HELPERS = ("caught", "checks", "errors", "limits", "progress", "units", "threads", "compiled", "dense", "vectors")
RANK = {part: place for place, part in enumerate(ORDER)} | dict.fromkeys(HELPERS, len(ORDER))
SOLVERS = {"schrodinger", "master_equation", "trajectories", "telegraph", "liouville", "svmc"}


def read(*packages):
    """The syntax of each module, by name. That of a package ends in .__init__."""
    return {
        ".".join(file.relative_to(package.parent).with_suffix("").parts): ast.parse(file.read_bytes())
        for package in packages
        for file in sorted(package.rglob("*.py"))
    }


def imports(trees):
    """{module: those of `trees` that it imports}, inside functions and under TYPE_CHECKING too."""

    def module(*names):
        return next((each for name in names for each in (name, f"{name}.__init__") if each in trees), None)

    def imported(name, node):
        if isinstance(node, ast.Import):
            return [module(alias.name) for alias in node.names]
        if isinstance(node, ast.ImportFrom):
            parent = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
            return [module(f"{parent}.{alias.name}", parent) for alias in node.names]
        return []

    return {
        name: {each for node in ast.walk(tree) for each in imported(name, node)} - {None, name}
        for name, tree in trees.items()
    }


def cycle(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return []


def upward(graph):
    """The engine's imports that go against the order. Its __init__ is above all of it, and the widgets above that."""

    def rank(name):
        package, part, *_ = name.split(".")
        return -2 if package != "qalab" else RANK.get(part, -1)

    return [f"{name} -> {other}" for name in graph for other in sorted(graph[name]) if rank(other) < rank(name)]


def solver_tests(tree):
    """The lines that tell solvers apart by name or by identity, which a partial or a wrapper would defeat."""

    def is_solver(node):
        """As `svmc` or `qa.svmc`, or in a tuple, list or set."""
        if isinstance(node, ast.Tuple | ast.List | ast.Set):
            return any(map(is_solver, node.elts))
        return ast.unparse(node).removeprefix("qalab.").removeprefix("qa.") in SOLVERS

    def picks_a_solver(node):
        if isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            ordered = any(isinstance(op, ast.Lt | ast.LtE | ast.Gt | ast.GtE) for op in node.ops)
            if not ordered and any(map(is_solver, sides)):
                return True
        elif isinstance(node, ast.Match):
            node = node.subject
        else:
            return False
        text = ast.unparse(node)
        return "__name__" in text and ("solver" in text or any(repr(name) in text for name in SOLVERS))

    return [node.lineno for node in ast.walk(tree) if picks_a_solver(node)]


TREES = read(ROOT / "qalab", ROOT / "widgets" / "qalab_widgets")
GRAPH = imports(TREES)


@pytest.mark.parametrize("package", ["qalab", "qalab_widgets"])
def test_no_module_is_in_a_cycle(package):
    own = {name: others for name, others in GRAPH.items() if name.startswith(package + ".")}
    assert any(own.values()) and cycle(own) == []


def test_every_part_of_the_engine_has_its_place_in_the_order():
    assert {name.split(".")[1] for name in TREES if name.startswith("qalab.")} == {"__init__", *RANK}


def test_the_engine_imports_only_downwards_and_never_the_widgets():
    assert upward(GRAPH) == []


def test_nothing_asks_which_solver_it_has():
    assert [f"{name}:{line}" for name, tree in TREES.items() for line in solver_tests(tree)] == []


def loaded_by(program):
    said = subprocess.check_output([sys.executable, "-c", f"import sys; {program}; print(*sys.modules)"], text=True)
    return {name.split(".")[0] for name in said.split()}


def test_importing_the_engine_loads_no_heavy_library_before_it_is_used():
    assert not {"scipy", "xarray", "pandas", "numba"} & loaded_by("import qalab as qa; qa.GHz, qa.InputError")
    assert not {"xarray", "pandas", "numba"} & loaded_by("import qalab as qa; qa.forward(1), qa.Ohmic()")


def test_the_whole_engine_loads_no_widget_plotting_or_jupyter_package():
    loaded = loaded_by("from qalab import *")
    widgets = ("qalab_widgets", "ipy", "IPython", "traitlets")
    plotting = ("bokeh", "holoviews", "panel", "matplotlib")
    jupyter = ("jupyter", "nbclient", "nbconvert", "nbformat", "papermill", "voila")
    assert "numba" in loaded and [name for name in loaded if name.startswith(widgets + plotting + jupyter)] == []


@pytest.mark.parametrize(
    "source",
    [
        "def later():\n    from qalab.solvers.svmc import svmc",
        "if TYPE_CHECKING:\n    import qalab.solvers.svmc",
        "from ..solvers import svmc",
        "from qalab import svmc",
        "import qalab_widgets",
    ],
)
def test_a_made_up_cycle_is_found(source):
    sources = {
        "qalab_widgets.__init__": "import qalab as qa",
        "qalab.__init__": "from qalab.solvers.svmc import svmc",
        "qalab.solvers.svmc": "from qalab.results.run import Run",
    }
    sound, broken = (
        imports({name: ast.parse(text) for name, text in (sources | {"qalab.results.run": last}).items()})
        for last in ("import numpy", source)
    )
    assert cycle(sound) == upward(sound) == []
    assert "qalab.results.run" in cycle(broken) and len(upward(broken)) == 1


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("solver.__name__ == 'mine'", True),
        ("getattr(f, '__name__', '') in ('svmc', 'telegraph')", True),
        ("match solver.__name__:\n    case 'svmc': pass", True),
        ("solver is not qa.schrodinger", True),
        ("solver in (svmc, telegraph)", True),
        ("solver is None or __name__ == '__main__' or trajectories > 1", False),
        ("print(solver.__name__)", False),
    ],
)
def test_a_made_up_test_of_a_solver_is_found(source, found):
    assert bool(solver_tests(ast.parse(source))) == found
