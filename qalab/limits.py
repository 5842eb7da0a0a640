"""Sizes past which a solver or a reader refuses, before it takes the memory. docs/limits.md lists them."""

from qalab.errors import InputError

QUBITS = 22  # state vectors of 2^n amplitudes
LEVELS = 1024  # a step costs levels^3
FEW = 48  # levels, up to which all are kept and every method is cheap
SAMPLES = 10**9
TIMES = 100_000
RESULT_BYTES = 4 * 2**30  # any one array that the user asks to keep

FILE_BYTES = 100 * 2**20  # a dense problem of 3,000 spins
UNPACKED_BYTES = 100 * 2**20  # the XML inside a workbook
PARAMETER_BYTES = 2**20  # YAML is parsed a hundred times more slowly than a table
PARAMETER_VALUES = 10**6  # once aliases are expanded
NESTING = 50
CELLS = 5 * 10**6  # of a schedule, a curve or a workbook, which are held whole
COLUMNS = 1000
LINE = 100_000  # characters in one row of a table
COUPLERS = 10**7  # of a problem given as a matrix


def require_room(what: str, size: float, cure: str) -> None:
    """Refuse to keep `size` bytes if that is past the limit."""
    if size > RESULT_BYTES:
        raise InputError(f"{what} would take {size / 2**30:.3g} GB, and the limit is {RESULT_BYTES >> 30} GB; {cure}")
