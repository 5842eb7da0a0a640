"""Single precision for the large matrices of a step, whose products are bound by the speed of memory."""

from collections.abc import Callable, Sequence

import numpy as np

from qalab.methods.slow.stage import Stage

Rounding = Callable[[np.ndarray], np.ndarray]


def rounding(stages: Sequence[Stage], length: float, accuracy: float) -> Rounding:
    """The coarser precision if a step's errors stay within `accuracy`. They grow with the jumps that it holds."""
    jumps = length * max(stage.relaxation.out.max() for stage in stages)
    return _single if np.finfo(np.float32).eps * (3 + jumps) < accuracy else np.asarray


def _single(values: np.ndarray) -> np.ndarray:
    """For numbers without units. None is left so small that a product of three would be subnormal, which is slow."""
    return np.add(values, 1e-12, dtype=np.float32)
