"""What a search asks of the thing that anneals: a model in a bath, or the twin of a device."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from qalab.describe.bath import Environment
from qalab.describe.protocol import Protocol
from qalab.models.model import Model
from qalab.progress import Report
from qalab.results.run import Run


@dataclass(frozen=True)
class Annealer:
    """`solve(protocol, initial, rough, heat, report)` gives a run, with the temperature multiplied by `heat`.

    A `rough` one need only rank protocols. The other fields describe the annealer to the stand-in.
    """

    solve: Callable[[Protocol, Any, bool, float, Report], Run]
    model: Model
    baths: tuple[Environment, ...]
    secular: bool = False
    trusted: bool = True  # if the stand-in is not, the solver does more of the search
    filter: Callable[[Protocol], Protocol] | None = None  # from the protocol that is sent to the one that is felt


class Trial(NamedTuple):
    """A protocol as it was sent, and its run."""

    protocol: Protocol
    run: Run
