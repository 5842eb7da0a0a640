"""Static errors: the draws, and the Hamiltonian that each one leaves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import ndtri

from qalab.models.offsets import OffsetIsing
from qalab.models.operators import diagonal, spin, transverse
from qalab.models.problem_model import ProblemModel


def normals(count: int, size: int, random: np.random.Generator) -> np.ndarray:
    """An even `count` of rows of standard normal numbers: scrambled Sobol points, and their mirror images."""
    from scipy.stats import qmc  # it would add half a second to `import qalab`

    half = count // 2
    points = qmc.Sobol(size, rng=random).random_base2((half - 1).bit_length())[:half]
    values = ndtri(points.clip(1e-9, 1 - 1e-9))
    return np.concatenate([values, -values])


@dataclass(frozen=True, eq=False, repr=False)
class Flawed(ProblemModel):
    """H = -a_scale/2 sum A(s + ds_i) X_i + the `ideal` diagonal + B/2 (sum dh_i Z_i + sum dJ_ij Z_i Z_j).

    `errors` holds dh, ds and dJ along its last axis. With an axis before that it is a batch, and no solver's model.
    """

    ideal: ProblemModel
    a_scale: float
    errors: np.ndarray
    noise_growth: float = 0.0

    def loudness(self, s: ArrayLike) -> np.ndarray:
        """The factor on the bath's power."""
        last = max(self.schedule.B(1.0), 1e-300)
        return np.maximum(2 * self.schedule.B(s) / last, 0) ** self.noise_growth

    def couplings_at(self, s: float) -> tuple[sparse.csr_array, ...]:
        return tuple(map(diagonal, np.sqrt(self.loudness(s)) * self.spins)) if self.noise_growth else ()

    @cached_property
    def spins(self) -> np.ndarray:
        """Z by (qubit, basis state)."""
        return np.array([spin(i, self.qubits) for i in range(self.qubits)], float)

    @cached_property
    def diagonals(self) -> np.ndarray:
        """The diagonal terms by (draw, term, basis state). The errors' is the last."""
        n, drivers = self.qubits, len(self.ideal.groups[0]) if isinstance(self.ideal, OffsetIsing) else 1
        wrong = self.errors[..., :n] @ self.spins
        wrong += self.errors[..., 2 * n :] @ self.spins[self.problem.indexed()[1]].prod(axis=1)
        terms = [*(operator.diagonal() for operator in self.ideal.operators[drivers:]), wrong]
        return np.stack(np.broadcast_arrays(*terms), axis=-2)

    @cached_property
    def operators(self) -> tuple[sparse.csr_array, ...]:
        return *(transverse(self.qubits, [i]) for i in range(self.qubits)), *map(diagonal, self.diagonals)

    def coefficients(self, s: ArrayLike, gain: ArrayLike = 1.0) -> np.ndarray:
        n, ideal, (s, gain) = self.qubits, self.ideal, np.broadcast_arrays(np.asarray(s, float), gain)
        own = ideal.own_s(s)[..., ideal.groups[1]] if isinstance(ideal, OffsetIsing) else s[..., None]
        shifts = self.errors[..., n : 2 * n].reshape(*self.errors.shape[:-1], *[1] * s.ndim, n)
        flips = -self.a_scale / 2 * self.schedule.A(own + shifts)
        rest = ideal.coefficients(s, gain)[..., 1 - self.diagonals.shape[-2] :]
        rest = np.concatenate([rest, self.schedule.B(s[..., None]) / 2], axis=-1)
        return np.concatenate([flips, np.broadcast_to(rest, (*flips.shape[:-1], rest.shape[-1]))], axis=-1)

    @property
    def curves(self) -> tuple[object, ...]:
        return self.ideal.curves
