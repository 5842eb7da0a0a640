"""Public names of reverse annealing."""

from qalab.describe.turning import reverse_within
from qalab.models.ara import ara
from qalab.models.pspin import pspin
from qalab.results.success import gibbs_limit, symmetry_bound, time_to_solution
from qalab.scanning import scan
from qalab.solvers.iteration import iterate
from qalab.solvers.svmc import svmc

__all__ = [
    "ara",
    "gibbs_limit",
    "iterate",
    "pspin",
    "reverse_within",
    "scan",
    "svmc",
    "symmetry_bound",
    "time_to_solution",
]
