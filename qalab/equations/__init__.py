"""What a bath does to the state. docs/extending.md shows how to add an equation with these names."""

from qalab.equations.equation import Generator
from qalab.equations.full import FullGenerator
from qalab.equations.secular import Secular

__all__ = ["FullGenerator", "Generator", "Secular"]
