"""A small basis that holds the low levels of a large model all along the path.

Low eigenvectors vary smoothly. So they are solved at a few places and joined into one basis, and more are added
wherever the residual |H v - E v| is still too large. Frames then cost no more than those of a small model.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from qalab.frames.lowest import lowest_pairs
from qalab.frames.matrix_free import Hamiltonian, Terms
from qalab.frames.space import Sample, Space, diagonal_between, diagonal_of
from qalab.frames.subspace import block_width, by_rows, lowest_levels, parts
from qalab.models.model import Model
from qalab.progress import Report
from qalab.threads import available_threads

FRESH = 6  # places solved from a random start, which can miss no level
MOST_PLACES = 60


class ReducedSpace(Space):
    """The span of the low eigenvectors at a few places."""

    def project(self, operator: Any) -> np.ndarray:
        """An operator of the model, in this space's coordinates."""
        basis, values = self.basis, diagonal_of(operator)
        with ThreadPoolExecutor(available_threads()) as pool:
            if values is None:
                return _between(basis, operator, basis, pool.map)
            lowest = values.min()
            above = by_rows(lambda rows: diagonal_between(values[rows], basis[rows], lowest), len(basis), pool.map)
            return above + lowest * np.eye(self.size)

    def residual(self, model: Model, samples: Iterable[Sample]) -> float:
        """The worst relative residual among frames."""
        with ThreadPoolExecutor(available_threads()) as pool:
            return float(_residuals(model, self.basis, samples, pool.map).max())


def reduced_space(
    model: Model, coefficients: np.ndarray, levels: int, solved: int, tolerance: float, key: Any, report: Report
) -> ReducedSpace:
    """A space in which, for each row of `coefficients`, the lowest `levels` have residuals within `tolerance` |H|."""
    terms, random = Terms.of(model), np.random.default_rng(0)
    width = block_width(solved)
    basis = np.empty((model.dimension, 0), terms.dtype)
    projected = np.empty((len(model.operators), 0, 0), terms.dtype)
    fresh = np.unique(np.linspace(0, len(coefficients) - 1, FRESH).round().astype(int)).tolist()
    with ThreadPoolExecutor(available_threads()) as pool:
        for done in range(MOST_PLACES):
            if fresh:
                here, block = (
                    coefficients[fresh.pop()],
                    random.random((model.dimension, width)).astype(terms.dtype) - 0.5,
                )
            else:
                ritz = [(c, *lowest_pairs(np.tensordot(c, projected, 1), levels)) for c in coefficients]
                errors = _residuals(model, basis, ritz, pool.map)
                if errors.max() <= tolerance:
                    break
                here = coefficients[errors.argmax()]
                vectors = lowest_pairs(np.tensordot(here, projected, 1), width)[1]
                block, coefficients = basis @ vectors, coefficients[errors > tolerance / 2]
            hamiltonian = Hamiltonian(terms, here, pool.map)
            alive = _steady(report, max(done - 1, 0) / (done + 6))  # the first place is often diagonal, and free
            _, block = lowest_levels(hamiltonian, levels + 1, block, tolerance / (3 * np.sqrt(levels)), alive)
            new = _new_directions(basis, block if done == 0 else block[:, :solved], tolerance / 30, pool.map)
            basis = _beside(basis, new, pool.map)
            edges = np.array([_between(basis, operator, new, pool.map) for operator in model.operators])
            projected = np.pad(projected, [(0, 0), (0, new.shape[1]), (0, new.shape[1])])
            if new.size:
                projected[:, :, -new.shape[1] :], projected[:, -new.shape[1] :] = edges, edges.conj().swapaxes(1, 2)
    return ReducedSpace(key, basis, [basis.shape[1]], list(projected))


def _steady(report: Report, fraction: float) -> Callable[[], None]:
    return lambda: report(fraction)


def _new_directions(basis: np.ndarray, vectors: np.ndarray, smallest: float, spread: Callable) -> np.ndarray:
    """Orthonormal columns for what `vectors` add to the basis. The second pass removes the rounding of the first."""

    def remove_known(rows: slice) -> np.ndarray:
        vectors[rows] -= basis[rows] @ known
        return vectors[rows].conj().T @ vectors[rows]

    vectors = vectors.copy()
    for floor in (max(smallest**2, 1e-15), 0.25):
        known = by_rows(lambda rows: basis[rows].conj().T @ vectors[rows], len(basis), spread)  # noqa: B023
        weights, directions = np.linalg.eigh(by_rows(remove_known, len(basis), spread))
        vectors = vectors @ (directions[:, weights > floor] / np.sqrt(weights[weights > floor]))
    return vectors


def _beside(left: np.ndarray, right: np.ndarray, spread: Callable) -> np.ndarray:
    """np.hstack on the cores, since new memory is slow to touch."""
    both = np.empty((len(left), left.shape[1] + right.shape[1]), np.result_type(left, right))
    list(spread(lambda rows: np.concatenate([left[rows], right[rows]], axis=1, out=both[rows]), parts(len(both))))
    return both


def _between(left: np.ndarray, operator: Any, right: np.ndarray, spread: Callable) -> np.ndarray:
    """left^+ operator right, with no copy of either."""
    matrix = sparse.csr_array(operator)
    return by_rows(lambda rows: left[rows].conj().T @ (matrix[rows] @ right), len(left), spread)


def _residuals(model: Model, basis: np.ndarray, samples: Iterable[Sample], spread: Callable) -> np.ndarray:
    """|(H - E) v| / |H| for the sum v of each sample's levels, whose residuals are all but orthogonal."""
    terms, waiting, found = Terms.of(model), iter(samples), []
    while some := list(islice(waiting, 16)):
        pairs = np.vstack([(vectors.sum(axis=1), vectors @ energies) for _, energies, vectors in some])
        lifted = np.empty((len(pairs), len(basis)), np.result_type(pairs, basis))
        list(spread(lambda rows: np.matmul(pairs, basis[rows].T, out=lifted[:, rows]), parts(len(basis))))  # noqa: B023
        for (coefficients, _, _), vector, image in zip(some, lifted[::2], lifted[1::2]):
            hamiltonian = Hamiltonian(terms, coefficients)
            found.append(np.linalg.norm(hamiltonian.recur(vector, image, 1.0, 0.0)) / hamiltonian.radius)
    return np.array(found)
