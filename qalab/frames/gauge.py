"""Chooses the order, signs and degenerate bases of two neighbouring frames so that their overlap is close to 1."""

import numpy as np

from qalab.compiled import kernel
from qalab.frames.algebra import adjoint, affine, nearest_unitary


@kernel()
def align(overlap: np.ndarray, old: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return `follows`, `before` and `after`, such that after^+ overlap before is close to 1.

    Old level j goes on as new level follows[j]. `old` and `new` name each level's degenerate cluster.
    """
    follows = _match(overlap, old, new)
    before, after, heirs = np.zeros_like(overlap), np.zeros_like(overlap), np.empty_like(new)
    lone = True
    for j in range(len(follows)):
        own = overlap[follows[j], j]
        before[j, j], after[follows[j], j] = own.conjugate() / abs(own) if own != 0 else 1, 1
        heirs[j] = new[follows[j]]
        lone &= old[j] == new[j] == j
    if lone:  # levels that are not degenerate have only a phase to choose
        return follows, before, after
    before = adjoint(_turns(adjoint(after) @ overlap, old))
    return follows, before, after @ _turns(adjoint(after) @ overlap @ before, heirs)


@kernel()
def _match(overlap: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Pair levels by overlap and not by order, so that true crossings pass through."""
    size = len(overlap)
    shared, pairs = np.zeros((size, size)), np.zeros((size, size))
    for a in range(size):
        for b in range(size):
            shared[new[a], old[b]] += overlap[a, b].real ** 2 + overlap[a, b].imag ** 2
            pairs[new[a], old[b]] += 1
    follows, taken = np.full(size, -1), np.zeros(size, np.bool_)
    bar = 0.5  # the weights above a half cannot compete, so one sweep takes them all; after it, the largest first
    while bar >= 0:
        best = -1.0
        for b in range(size):
            for a in range(size):
                if follows[b] >= 0:
                    break
                if not taken[a]:
                    weight = shared[new[a], old[b]] / pairs[new[a], old[b]]
                    if weight >= bar:
                        follows[b], taken[a] = a, True
                    else:
                        best = max(best, weight)
        bar = best
    return follows


@kernel()
def _turns(overlap: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """The unitary factor of each cluster's own block of the overlap; for a lone level, its phase."""
    turns = affine(np.zeros_like(overlap), 0.0, 1.0)
    members = np.empty_like(cluster)
    for name in range(len(cluster)):
        count = 0
        for level in range(len(cluster)):
            if cluster[level] == name:
                members[count] = level
                count += 1
        if count == 1 and overlap[members[0], members[0]] != 0:
            own = overlap[members[0], members[0]]
            turns[members[0], members[0]] = own / abs(own)
        elif count > 1:
            part = np.empty((count, count), overlap.dtype)
            for i in range(count):
                for j in range(count):
                    part[i, j] = overlap[members[i], members[j]]
            part = nearest_unitary(part)
            for i in range(count):
                for j in range(count):
                    turns[members[i], members[j]] = part[i, j]
    return turns
