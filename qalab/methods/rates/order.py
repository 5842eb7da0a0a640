"""Ranks the nodes for elimination, so that what is left to iterate are the slow passages."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph


def rising(energies: np.ndarray) -> np.ndarray:
    """The nodes by energy. Those that differ only by rounding keep their own order."""
    return np.argsort(np.round((energies - energies.min()) * (2**32 / (np.ptp(energies) or 1))), kind="stable")


def by_resonances(ends: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """The nodes by rank: tree by tree, in the order of their lowest energies.

    Flips near resonance can be a million times as fast as others. The nearest, about one for each node, join the nodes
    into trees. A node ranks after the one that it hangs from, so no such flip is taken for a barrier.
    """
    gaps, rounding = abs(np.subtract(*energies[ends])), 1e-9 * (np.ptp(energies) or 1)
    far = np.partition(gaps, len(energies))[len(energies)] if len(gaps) > len(energies) else np.inf
    near = gaps < max(far - rounding, rounding)
    graph = sparse.csr_array((gaps[near] + rounding, ends[:, near].astype(np.int32)), (len(energies),) * 2)
    forest, by_energy = csgraph.minimum_spanning_tree(graph), rising(energies)
    tree = csgraph.connected_components(forest, directed=False)[1]
    first = np.unique(tree[by_energy], return_index=True)[1]
    depth = csgraph.dijkstra(forest, directed=False, indices=by_energy[first], unweighted=True, min_only=True)
    return np.lexsort((depth, first[tree]))
