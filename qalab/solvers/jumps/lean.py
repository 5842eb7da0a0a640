"""A decorator for inner loops that allocate nothing."""

from typing import Any

from numba import njit

# Without its runtime, numba does not count references to arrays, which costs more than a jump of one qubit does.
_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "_nrt": False}
lean = njit(**_OPTIONS)
