"""Public names of one area."""

from qalab.describe import pulses
from qalab.describe.fluctuators import Fluctuators
from qalab.models.circuits import flux_qubit, transmon
from qalab.results.decay import decay_time, noise_spectrum
from qalab.results.rotating import RotatingFrame
from qalab.solvers.decay_data import synthetic_decay
from qalab.solvers.dephasing import echo_decay, free_decay
from qalab.solvers.fit_noise import fit_noise
from qalab.solvers.liouville import liouville
from qalab.solvers.telegraph import telegraph

__all__ = [
    "Fluctuators",
    "RotatingFrame",
    "decay_time",
    "echo_decay",
    "fit_noise",
    "flux_qubit",
    "free_decay",
    "liouville",
    "noise_spectrum",
    "pulses",
    "synthetic_decay",
    "telegraph",
    "transmon",
]
