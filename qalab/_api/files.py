"""Public names of the readers and of D-Wave's controls."""

from qalab.dwave import from_dwave
from qalab.files import FileWarning, Upload, read_curve, read_problem, read_schedule

__all__ = ["FileWarning", "Upload", "from_dwave", "read_curve", "read_problem", "read_schedule"]
