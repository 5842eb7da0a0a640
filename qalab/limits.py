"""Sizes past which a solver refuses, before it takes the memory."""

from qalab.errors import InputError

QUBITS = 22  # state vectors of 2^n amplitudes
LEVELS = 1024  # a step costs levels^3
SAMPLES = 10**9
TIMES = 100_000
RESULT_BYTES = 4 * 2**30  # any one array that the user asks to keep


def require_room(what: str, size: float, cure: str) -> None:
    """Refuse to keep `size` bytes if that is past the limit."""
    if size > RESULT_BYTES:
        raise InputError(f"{what} would take {size / 2**30:.3g} GB, and the limit is {RESULT_BYTES >> 30} GB; {cure}")
