"""Readers and writers of the user's files. Each reader takes a path or an `Upload`."""

from qalab.files.curve import read_curve
from qalab.files.parameters import read_parameters
from qalab.files.problem import read_problem
from qalab.files.schedule import read_schedule
from qalab.files.source import FileWarning, Source, Upload
from qalab.files.writing import write_problem

__all__ = [
    "FileWarning",
    "Source",
    "Upload",
    "read_curve",
    "read_parameters",
    "read_problem",
    "read_schedule",
    "write_problem",
]
