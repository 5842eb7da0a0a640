"""Readers of the user's files. Each takes a path or an `Upload`."""

from qalab.files.curve import read_curve
from qalab.files.parameters import read_parameters
from qalab.files.problem import read_problem
from qalab.files.schedule import read_schedule
from qalab.files.source import FileWarning, Source, Upload

__all__ = ["FileWarning", "Source", "Upload", "read_curve", "read_parameters", "read_problem", "read_schedule"]
