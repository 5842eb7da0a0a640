"""Public names of sweeps and saved results."""

from qalab.results.merge import merge
from qalab.results.record import record
from qalab.results.storage import load

__all__ = ["load", "merge", "record"]
