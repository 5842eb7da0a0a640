"""qalab: open-system quantum annealing. Time is in ns; energy and temperature are in rad/ns."""

from qalab.analysis.decay import decay_time, noise_spectrum
from qalab.analysis.dephasing import echo_decay, free_decay
from qalab.analysis.diagnostics import time_step_bound, transition_rate
from qalab.analysis.jumps import net_jumps
from qalab.analysis.rotating import RotatingFrame
from qalab.analysis.spectrum import minimum_gap, spectrum
from qalab.analysis.success import gibbs_limit, symmetry_bound, time_to_solution
from qalab.describe import pulses, schedules
from qalab.describe.bath import Bath, Ohmic
from qalab.describe.feedback import Feedback
from qalab.describe.fluctuators import Fluctuators
from qalab.describe.hybrid import Hybrid
from qalab.describe.problem import Problem
from qalab.describe.protocol import Protocol, forward, hold, reverse, reverse_within
from qalab.describe.schedule import Schedule
from qalab.dwave import from_dwave
from qalab.equations.cgme import CoarseGrained
from qalab.errors import AccuracyWarning, InputError, ValidityWarning
from qalab.files import FileWarning, Upload, read_curve, read_problem, read_schedule
from qalab.lab.record import record
from qalab.lab.sweeps.cluster import distribute
from qalab.lab.sweeps.sweep import sweep
from qalab.models.ara import ara
from qalab.models.circuits import flux_qubit, transmon
from qalab.models.custom import hamiltonian
from qalab.models.ising import ising
from qalab.models.model import Model
from qalab.models.operators import pauli
from qalab.models.pspin import pspin
from qalab.results.merge import merge
from qalab.results.run import Run, load
from qalab.solvers.liouville import liouville
from qalab.solvers.master_equation import master_equation
from qalab.solvers.schrodinger import schrodinger
from qalab.solvers.svmc import svmc
from qalab.solvers.telegraph import telegraph
from qalab.solvers.trajectories import trajectories
from qalab.studies.delay_scan import delay_scan
from qalab.studies.fitting.decay_data import synthetic_decay
from qalab.studies.fitting.fit_noise import fit_noise
from qalab.studies.iteration import iterate
from qalab.studies.scanning import scan
from qalab.units import GHz, MHz, mK, ns, us

__version__ = "0.1.0"
__all__ = [
    "AccuracyWarning",
    "Bath",
    "CoarseGrained",
    "Feedback",
    "FileWarning",
    "Fluctuators",
    "GHz",
    "Hybrid",
    "InputError",
    "MHz",
    "Model",
    "Ohmic",
    "Problem",
    "Protocol",
    "RotatingFrame",
    "Run",
    "Schedule",
    "Upload",
    "ValidityWarning",
    "ara",
    "decay_time",
    "delay_scan",
    "distribute",
    "echo_decay",
    "fit_noise",
    "flux_qubit",
    "forward",
    "free_decay",
    "from_dwave",
    "gibbs_limit",
    "hamiltonian",
    "hold",
    "ising",
    "iterate",
    "liouville",
    "load",
    "mK",
    "master_equation",
    "merge",
    "minimum_gap",
    "net_jumps",
    "noise_spectrum",
    "ns",
    "pauli",
    "pspin",
    "pulses",
    "read_curve",
    "read_problem",
    "read_schedule",
    "record",
    "reverse",
    "reverse_within",
    "scan",
    "schedules",
    "schrodinger",
    "spectrum",
    "svmc",
    "sweep",
    "symmetry_bound",
    "synthetic_decay",
    "telegraph",
    "time_step_bound",
    "time_to_solution",
    "trajectories",
    "transition_rate",
    "transmon",
    "us",
]
