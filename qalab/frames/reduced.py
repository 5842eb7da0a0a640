"""A small basis that holds the low levels of a large model all along the path.

Low eigenvectors vary smoothly. So they are solved at a few places, and at more wherever the residual |H v - E v| is
still too large. Of their span, only the directions that the levels use are kept. Frames then cost little.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from qalab.dense import eigensystem
from qalab.frames.matrix_free import Hamiltonian, Terms
from qalab.frames.space import Sample, Space, diagonal_of
from qalab.frames.span import Span, residuals
from qalab.frames.subspace import PART, in_parts, lowest_levels, random_states
from qalab.models.model import Model
from qalab.progress import Report, portion
from qalab.threads import helpers, on_cores

FRESH = 6  # places solved from a random start, which can miss no level
MOST_PLACES = 60
STRIP = 96  # rows of a triangle that are multiplied at once


class ReducedSpace(Space):
    """Some directions of a span."""

    def __init__(self, key: Any, model: Model, span: Span, directions: np.ndarray, report: Report) -> None:
        self.rough, self.sketches = span.rows.dtype, span.sketches @ directions.astype(span.rows.dtype)
        basis = span.lift(directions, dtype=span.split.dtype, order="F").T
        report(0.25)
        if self.rough != basis.dtype:
            _make_orthonormal(basis)
            report(0.6)
        super().__init__(key, basis, [basis.shape[1]], [_between(basis, term) for term in model.operators])
        report(1.0)

    def project(self, operator: Any) -> np.ndarray:
        """An operator of the model, in this space's coordinates."""
        return _between(self.basis, operator)

    def couplings(self, operators: Sequence[Any]) -> Any:
        """In the precision of the span, since rates need far fewer digits than energies."""
        if any(map(np.iscomplexobj, operators)):
            return super().couplings(operators)
        values = [*map(diagonal_of, operators)]
        if all(each is not None and np.isin(each, (-1, 1)).all() for each in values):
            return np.vstack(_signs_between(self.basis, np.array(values), self.rough))
        return np.vstack([_between(self.basis, each, self.rough) for each in operators], dtype=self.rough)

    def between(self, stacked: Any, columns: np.ndarray) -> np.ndarray:
        """Real operators are symmetric, so little more than their lower triangles is multiplied out."""
        if sparse.issparse(stacked) or np.iscomplexobj(stacked) or np.iscomplexobj(columns):
            return super().between(stacked, columns)
        operators, columns = stacked.reshape(-1, self.size, self.size), columns.astype(stacked.dtype)
        images = np.empty((len(operators), *columns.shape), stacked.dtype)
        for low in range(0, self.size, STRIP):
            halved = np.vstack([columns[:low], columns[low : low + STRIP] / 2])
            np.matmul(operators[:, low : low + STRIP, : low + STRIP], halved, images[:, low : low + STRIP])
        half = columns.T @ images
        return np.add(half, half.swapaxes(1, 2), dtype=float)

    def residual(self, model: Model, samples: Iterable[Sample]) -> float:
        """The worst relative residual among frames."""
        return max(float(residuals(Terms.of(model), self.sketches, sample).max()) for sample in samples)


@helpers()
def reduced_space(
    model: Model, coefficients: np.ndarray, levels: int, solved: int, tolerance: float, key: Any, report: Report
) -> ReducedSpace:
    """A space in which, for each row of `coefficients`, the lowest `levels` have residuals within `tolerance` |H|.

    Of more than 20 levels, the high ones may have up to twice that.
    """
    terms, width, places = Terms.of(model), solved + solved // 4 + 2, np.arange(len(coefficients))
    span = Span(terms, _precision(terms, coefficients, tolerance))
    fresh = np.unique(np.linspace(0, places[-1], FRESH).round().astype(int)).tolist()
    least = _least_care(levels)
    allowed = np.full((len(places), levels + 1), tolerance / least)
    used: dict[int, np.ndarray] = {}

    def excess(place: int) -> float:
        _, energies, vectors = sample = span.lowest(solved, coefficients[place])
        hamiltonian = Hamiltonian(terms, coefficients[place])
        care = _care(energies, levels, hamiltonian.radius)
        used[place] = vectors * care * _weakness(hamiltonian)
        allowed[place] = tolerance / np.clip(care[: levels + 1] / 10, least, 30)
        return (residuals(terms, span.sketches, sample)[:levels] / allowed[place, :-1]).max()

    for done in range(MOST_PLACES):
        if fresh:
            place, block = fresh.pop(), random_states(width, model.dimension, span.rows.dtype)
        elif (errors := np.array(on_cores(excess, places.tolist(), len(span.rows)))).max() > 1:
            place, places = places[errors.argmax()], places[errors > 0.5]
            block = span.lift(span.lowest(width, coefficients[place])[2])
        else:
            break
        alive = partial(report, 0.7 * max(done - 0.25, 0) / max(10, done + 2))  # about ten, the first quick
        hamiltonian = Hamiltonian(terms, coefficients[place])
        energies, block = lowest_levels(hamiltonian, block, allowed[place] / 5, alive)
        block[:solved] *= np.maximum(_care(energies[:solved], levels, hamiltonian.radius), least)[:, None]
        span.add(block[:solved], tolerance / 5)
    else:
        on_cores(excess, places.tolist(), len(span.rows))
    report(0.7)
    directions = _directions(used.values(), len(span.rows), solved, 3 * tolerance)
    return ReducedSpace(key, model, span, directions, portion(report, 0.7, 1))


def _precision(terms: Terms, coefficients: np.ndarray, tolerance: float) -> np.dtype:
    """Single, which is twice as fast, unless the tolerance, the units or an offset of H ask for more."""
    along = (Hamiltonian(terms, each) for each in coefficients)
    enough = (
        tolerance > 5e-4 and terms.dtype.kind == "f" and all(abs(h.centre) / 3 + 1e-9 < h.radius < 1e12 for h in along)
    )
    return np.dtype(np.float32) if enough else terms.dtype


def _directions(used: Iterable[np.ndarray], size: int, first: int, smallest: float) -> np.ndarray:
    """The span's directions of which these columns hold more than `smallest`: their principal components.

    Its `first` states stay whole. If they are the end of an anneal, degenerate levels are then exactly so there.
    """
    columns = np.hstack([np.pad(each, [(0, size - len(each)), (0, 0)])[first:] for each in used])
    weights, directions = eigensystem(columns @ columns.conj().T)
    return block_diag(np.eye(first), directions[:, weights > smallest**2])


def _care(energies: np.ndarray, levels: int, radius: float) -> np.ndarray:
    """How much each level's error counts: little for a guard, and most for low levels that are all but degenerate.

    An error in those breaks the symmetry that makes them so, and would favour one solution over its equals.
    """
    apart = np.diff(energies, prepend=-np.inf, append=np.inf) > 1e-4 * radius
    rank = 1 + np.maximum.accumulate(apart[:-1] * np.arange(len(energies)))  # of the first of its equals
    low = np.where(apart[:-1] & apart[1:], 400, 8000) / np.maximum(rank, 2) ** 2
    return np.where(rank > levels, _least_care(levels) / 5, np.maximum(low, _least_care(levels)))


def _least_care(levels: int) -> float:
    """That of the highest level. Of many levels, the high ones hold little."""
    return min(max(400 / levels**2, 0.5), 1)


def _weakness(hamiltonian: Hamiltonian) -> float:
    """Weak flips add little to a level, but that little is all its tunnelling. It counts this many times."""
    return max(1, 1 / (5 * hamiltonian.off_diagonal / hamiltonian.radius + 1 / 30))


def _make_orthonormal(basis: np.ndarray) -> None:
    """In full precision, from columns that are so in single: times the series of (1 + excess)^(-1/2)."""
    excess = in_parts(lambda part: basis[part].T @ basis[part], len(basis)) - np.eye(basis.shape[1])
    change = (excess @ excess * 3 / 8 - excess / 2).astype(np.float32)

    def mend(part: slice) -> None:
        basis[part] += basis[part].astype(np.float32) @ change

    in_parts(mend, len(basis))


def _between(basis: np.ndarray, operator: Any, dtype: Any = None) -> np.ndarray:
    """basis^+ operator basis. A diagonal operator is multiplied out in `dtype`."""
    if (values := diagonal_of(operator)) is None:
        matrix = sparse.csr_array(operator)
        return in_parts(lambda part: basis[part].conj().T @ (matrix[part] @ basis), len(basis))
    roots = np.sqrt(values - values.min())

    def above_lowest(part: slice) -> np.ndarray:
        rows = np.multiply(basis[part], roots[part, None], dtype=dtype)
        return rows.conj().T @ rows

    return (in_parts(above_lowest, len(basis)) if roots.any() else 0) + values.min() * np.eye(basis.shape[1])


def _signs_between(basis: np.ndarray, signs: np.ndarray, dtype: Any) -> list[np.ndarray]:
    """The same for diagonals of +-1. Five at a time share the products of the rows on which they are all constant."""

    def shared(group: np.ndarray) -> np.ndarray:
        kinds, total = 2 ** np.arange(len(group)) @ (group > 0), np.zeros((len(group), *[basis.shape[1]] * 2), dtype)
        for kind in np.unique(kinds[kinds > 0]):
            members, product = np.flatnonzero(kinds == kind), 0
            for first in range(0, len(members), PART):
                rows = basis[members[first : first + PART]].astype(dtype, copy=False)
                product += rows.conj().T @ rows
            for k in np.flatnonzero(group[:, members[0]] > 0):
                total[k] += product
        return 2 * total - np.eye(basis.shape[1], dtype=dtype)

    groups = np.array_split(signs, 2 * -(-len(signs) // 10))
    return [each for total in on_cores(shared, groups, len(basis)) for each in total]
