"""The parts of a problem that no coupler joins. They anneal alone, and equal ones anneal alike."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qalab.describe.problem import Problem
from qalab.dwave import Submission
from qalab.models.offsets import OffsetIsing
from qalab.units import us


class Part(NamedTuple):
    """A connected problem as the chip gets it, after auto-scaling, on the spins 0, 1, ..."""

    problem: Problem
    controls: dict[str, Any]  # for `from_dwave`
    copies: np.ndarray  # the places in the whole problem, by (copy, spin)


def parts(whole: Submission) -> list[Part]:
    """Each distinct part once."""
    model, protocol = whole.model, whole.protocol
    fields, pairs, couplings = model.problem.indexed()
    pairs, couplings = np.sort(pairs[couplings != 0]), couplings[couplings != 0]
    graph = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(fields),) * 2)
    count, owner = connected_components(graph, directed=False)
    spins: list[list[int]] = [[] for _ in range(count)]
    links: list[list[tuple[tuple[int, int], float]]] = [[] for _ in range(count)]
    rank = []
    for place, part in enumerate(owner):
        rank.append(len(spins[part]))
        spins[part].append(place)
    for (i, j), value in zip(pairs, couplings / whole.scale):
        links[owner[i]].append(((rank[i], rank[j]), value))
    offsets = model.offsets if isinstance(model, OffsetIsing) else np.zeros(len(fields))
    found: dict[Hashable, Any] = {}
    for own, joined in zip(spins, links):
        start = None if whole.initial is None else tuple(1 - 2 * int(whole.initial[i]) for i in own)
        key = tuple(fields[own] / whole.scale), tuple(sorted(joined)), start, tuple(offsets[own])
        found.setdefault(key, (key, []))[1].append(own)
    common = {
        "anneal_schedule": protocol.points / (us, 1),
        "h_gain_schedule": None if protocol.gain is None else protocol.gain / (us, 1),
        "reinitialize_state": whole.reinitialize_state,
        "fast_anneal": whole.fast_anneal,
        "auto_scale": False,
    }
    return [
        Part(Problem(h, dict(J)), common | {"initial_state": start, "anneal_offsets": shifts}, np.array(copies))
        for (h, J, start, shifts), copies in found.values()
    ]
