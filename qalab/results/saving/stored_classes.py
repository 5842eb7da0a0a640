"""The only classes that a saved run may rebuild, by the names that files know them by.

Files outlive releases. Never change or drop a name here, and give every new field a default.
"""

from typing import Any

from qalab.describe.bath import Bath, Ohmic
from qalab.describe.curves import Chebyshev, Table
from qalab.describe.feedback import Feedback
from qalab.describe.fluctuators import Fluctuators
from qalab.describe.hybrid import Hybrid
from qalab.describe.problem import Problem
from qalab.describe.protocol import Protocol
from qalab.describe.schedule import Schedule
from qalab.equations.cgme import CoarseGrained
from qalab.models.ara import ARA
from qalab.models.circuits import FluxQubit, Transmon
from qalab.models.custom import Custom
from qalab.models.ising import Ising
from qalab.models.offsets import OffsetIsing
from qalab.models.pspin import PSpin

STORED_CLASSES: dict[str, Any] = {
    "ARA": ARA,
    "Bath": Bath,
    "Chebyshev": Chebyshev,
    "CoarseGrained": CoarseGrained,
    "Custom": Custom,
    "Feedback": Feedback,
    "Fluctuators": Fluctuators,
    "FluxQubit": FluxQubit,
    "Hybrid": Hybrid,
    "Ising": Ising,
    "OffsetIsing": OffsetIsing,
    "Ohmic": Ohmic,
    "Problem": Problem,
    "Protocol": Protocol,
    "PSpin": PSpin,
    "Schedule": Schedule,
    "Table": Table,
    "Transmon": Transmon,
}


def stored_name(value: Any) -> str | None:
    """The name by which files know this object's class. A class that calls solvers adds itself to STORED_CLASSES."""
    return next((name for name, kind in STORED_CLASSES.items() if type(value) is kind), None)


STORED_METHODS = ("bath_rate", "spectrum", "current", "logical_z")
"""Methods of those classes that serve as inputs, as in `Bath(noise.bath_rate)`."""
