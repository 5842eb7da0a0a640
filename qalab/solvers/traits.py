"""What a solver says that it is, so that no caller has to know it by name."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from typing import Any, ParamSpec

from qalab import checks
from qalab.results.run import Run

P = ParamSpec("P")
Solver = Callable[..., Run]


@dataclass(frozen=True)
class Traits:
    """A solver, as seen through any partial or wrapper around it."""

    name: str
    parameters: tuple[str, ...]
    classical: bool = False  # each sample has its own bit string, and may have its own start
    preset: Mapping[str, Any] = field(default_factory=dict)  # what a partial or a wrapper gives it
    closed: frozenset[str] = frozenset()  # what cannot be passed to it by name

    @property
    def samples(self) -> bool:
        """Whether it draws random samples, from a `seed`."""
        return "seed" in self.parameters

    def takes(self, name: str) -> bool:
        """Whether a caller may pass this option."""
        return name in self.parameters and name not in self.closed


class _Answer(BaseException):
    """Brings a solver's traits and arguments out through a wrapper."""


def _ask(fraction: float) -> None:
    """Passed as `progress`, this asks a solver what it is."""


def solver(*, classical: bool = False) -> Callable[[Callable[P, Run]], Callable[P, Run]]:
    """Make a function a solver that can be asked."""

    def declare(function: Callable[P, Run]) -> Callable[P, Run]:
        signature = inspect.signature(function)
        traits = Traits(function.__name__, tuple(signature.parameters), classical)

        @wraps(function)
        def solve(*arguments: P.args, **options: P.kwargs) -> Run:
            if options.get("progress") is _ask:
                raise _Answer(traits, signature.bind_partial(*arguments, **options).arguments)
            return function(*arguments, **options)

        vars(solve)["traits"] = traits
        return solve

    return declare


def unwrapped(solver: Any) -> tuple[Any, dict[str, Any]]:
    """The function inside any number of partials, and the options that they give it."""
    preset: dict[str, Any] = {}
    while isinstance(solver, partial):
        solver, preset = solver.func, solver.keywords | preset
    return solver, preset


def accepts(solver: Any, name: str) -> bool:
    """Whether a function's own signature lets this option through."""
    parameters = inspect.signature(solver).parameters if callable(solver) else {}
    return name in parameters or any(each.kind == each.VAR_KEYWORD for each in parameters.values())


def traits_of(solver: Solver, *arguments: Any, **options: Any) -> Traits:
    """What solver(*arguments, **options) runs. A wrapper is called once to find out, and stopped before any work."""
    if not accepts(solver, "progress"):
        raise checks.refusal("solver", "qa.master_equation or another solver, or a wrapper of one", solver)
    (inner, preset), own = unwrapped(solver), inspect.signature(solver).parameters
    closed = {name for name, each in list(own.items())[: len(arguments)] if each.kind == each.POSITIONAL_OR_KEYWORD}
    if not isinstance(traits := getattr(inner, "traits", None), Traits):
        try:
            run = solver(*arguments, **options, progress=_ask)
        except _Answer as answer:
            traits, given = answer.args
        else:  # it is the user's own, or keeps `progress` to itself
            if not isinstance(run, Run):
                raise checks.refusal("what the solver gives", "a Run", run)
            traits, given = Traits(run.data.attrs["solver"], (*run.inputs, *own), "bits" in run.data), {}
        hidden = {name: value for name, value in given.items() if name not in {*options, *preset, "progress"}}
        preset, closed = hidden | preset, closed | hidden.keys() - own.keys()
    closed |= {name for name in traits.parameters if not accepts(solver, name)}
    return replace(traits, preset=preset, closed=frozenset(closed))
