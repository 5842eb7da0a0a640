"""What a bath does to the state. docs/extending.md shows how to add an equation."""

from qalab.equations.full import FullGenerator

__all__ = ["FullGenerator"]
