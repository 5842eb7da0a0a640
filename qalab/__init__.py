"""qalab: open-system quantum annealing. Time is in ns; energy and temperature are in rad/ns."""

from qalab._api.feedback import *  # noqa: F403
from qalab._api.files import *  # noqa: F403
from qalab._api.noise import *  # noqa: F403
from qalab._api.reverse import *  # noqa: F403
from qalab._api.sweeps import *  # noqa: F403
from qalab.describe import schedules
from qalab.describe.bath import Bath, Ohmic
from qalab.describe.problem import Problem
from qalab.describe.protocol import Protocol, forward, hold, reverse
from qalab.describe.schedule import Schedule
from qalab.errors import AccuracyWarning, InputError
from qalab.frames.diagnostics import time_step_bound, transition_rate
from qalab.frames.spectrum import minimum_gap, spectrum
from qalab.models.custom import hamiltonian
from qalab.models.ising import ising
from qalab.models.model import Model
from qalab.models.operators import pauli
from qalab.results.jumps import net_jumps
from qalab.results.run import Run
from qalab.solvers.master_equation import master_equation
from qalab.solvers.schrodinger import schrodinger
from qalab.solvers.trajectories import trajectories
from qalab.units import GHz, MHz, mK, ns, us

__version__ = "0.1.0"
