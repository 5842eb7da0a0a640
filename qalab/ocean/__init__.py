"""A dimod sampler backed by our solvers. It needs dimod, which the extra "ocean" installs."""

try:
    import dimod  # noqa: F401
except ImportError as error:
    raise ImportError("qalab.ocean needs dimod, which is not installed: pip install dimod") from error

from qalab.ocean.sampler import Sampler

__all__ = ["Sampler"]
