"""Public names of reverse annealing."""

from qalab.models.ara import ara
from qalab.models.pspin import pspin

__all__ = ["ara", "pspin"]
