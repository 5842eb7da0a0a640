"""Public names of sweeps and saved results."""

from qalab.results.merge import merge
from qalab.results.record import record
from qalab.results.storage import load
from qalab.sweeps.cluster import distribute
from qalab.sweeps.sweep import sweep

__all__ = ["distribute", "load", "merge", "record", "sweep"]
