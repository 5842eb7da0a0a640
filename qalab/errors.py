"""The ways in which qalab objects."""

import warnings
from pathlib import Path
from sys import _getframe


class InputError(ValueError):
    """A refusal of the user's input. It names the argument or file, what was expected and what came."""


class AccuracyWarning(UserWarning):
    """A result may be less accurate than was asked. It names the cure."""


class ValidityWarning(AccuracyWarning):
    """An equation was solved where it does not hold. It names the one that does."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Raise an AccuracyWarning at the user's own line, however deep in the engine we are."""
    package, frame, depth = Path(__file__).parent, _getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)
