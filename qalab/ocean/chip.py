"""What a script can ask of the chip before it anneals, and of the reads after, under D-Wave's names."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from itertools import combinations
from typing import Any

from qalab import checks, dwave, limits
from qalab.results.run import Run
from qalab.twin.device import Device
from qalab.twin.keywords import KEYWORDS

COMPLETE = 256  # qubits in the graph that is shown when none is given
_OWN = (
    "annealing_time_range",
    "annealing_time_resolution",
    "h_gain_schedule_range",
    "max_anneal_schedule_points",
    "max_h_gain_schedule_points",
)
_NO_LIMIT = (1e-6, 1e12), 0.0, (-1e6, 1e6), limits.TIMES, limits.TIMES


class Solver(partial):
    """One of our solvers, which also has the `name` and `id` that Ocean's has."""

    def __new__(cls, function: Callable[..., Run]) -> "Solver":
        if not callable(function):
            raise checks.refusal("solver", "qa.master_equation or another solver, or a wrapper of one", function)
        self = super().__new__(cls, function)
        vars(self).update(__name__=getattr(function, "__name__", "solver"), name="qalab", id="qalab")
        return self

    def __eq__(self, other: object) -> bool:
        return other is self or other is self.func

    def __hash__(self) -> int:
        return hash(self.func)


def structure(graph: Any) -> tuple[list[Hashable], list[tuple[Hashable, Hashable]]]:
    """The qubits and couplers of a networkx graph, a structured sampler or a list of edges."""
    if graph is None:
        return list(range(COMPLETE)), list(combinations(range(COMPLETE), 2))
    try:
        edges = sorted({(min(u, v), max(u, v)) for u, v in getattr(graph, "edgelist", getattr(graph, "edges", graph))})
        alone = getattr(graph, "nodelist", getattr(graph, "nodes", ()))
        nodes = sorted({*alone, *(node for edge in edges for node in edge)})
    except (TypeError, ValueError):
        nodes = []
    if not nodes or any(u == v for u, v in edges):
        raise checks.refusal("graph", "a networkx graph, a sampler with an edgelist, or pairs of qubits", graph)
    return nodes, edges


def properties(device: Device, nodes: list[Any], edges: list[Any], graph: Any) -> dict[str, Any]:
    """Those of a `DWaveSampler`, and again as the `child_properties` of an `EmbeddingComposite`."""
    count = max(nodes) + 1 if all(isinstance(node, int) for node in nodes) else len(nodes)
    facts, (low, high) = getattr(graph, "graph", {}), device.extended_j_range
    topology: dict[str, Any] = {"type": "complete" if graph is None else facts.get("family", "graph"), "shape": [count]}
    if "rows" in facts:
        sizes = {"chimera": ("rows", "columns", "tile"), "zephyr": ("rows", "tile")}.get(topology["type"], ("rows",))
        topology["shape"] = [facts[size] for size in sizes]
    found = {
        "category": "software",
        "chip_id": device.name,
        "topology": getattr(graph, "properties", {}).get("topology", topology),
        "num_qubits": count,
        "qubits": nodes,
        "couplers": edges,
        "supported_problem_types": ["ising", "qubo"],
        "parameters": dict.fromkeys(KEYWORDS, ""),
        "tags": [],
        "h_range": device.h_range,
        "j_range": (max(low, -high), high),
        "extended_j_range": device.extended_j_range,
        "per_qubit_coupling_range": device.per_qubit_coupling_range,
        "anneal_offset_ranges": [(0.0, 0.0) if device.schedule.C is None else (-0.2, 0.2)] * count,
        "anneal_offset_step": 0.0,
        "anneal_offset_step_phi0": 0.0,
        "fast_anneal_time_range": (0.005, 2000.0),
        "num_reads_range": (1, limits.SAMPLES),
        "problem_run_duration_range": (0.0, 1e12),
        "programming_thermalization_range": (0.0, 1e4),
        "readout_thermalization_range": (0.0, 1e4),
        "default_annealing_time": dwave.ANNEALING_TIME,
        "default_programming_thermalization": 0.0,
        "default_readout_thermalization": 0.0,
        "quota_conversion_rate": 0,
    }
    found |= {name: wide if (own := getattr(device, name)) is None else own for name, wide in zip(_OWN, _NO_LIMIT)}
    found |= {"shared_flux": True} if device.shared_flux else {}
    return found | {"child_properties": found}


def timing(anneal: float, reads: int, parameters: Mapping[str, Any]) -> dict[str, float]:
    """The time in us that the anneals and the waits that were asked for take. A simulated chip has no other."""
    before, between = (
        checks.number(name, parameters.get(name) or 0, 0)
        for name in ("programming_thermalization", "readout_thermalization")
    )
    return {
        "qpu_sampling_time": reads * (anneal + between),
        "qpu_anneal_time_per_sample": anneal,
        "qpu_readout_time_per_sample": 0.0,
        "qpu_delay_time_per_sample": between,
        "qpu_programming_time": before,
        "qpu_access_time": before + reads * (anneal + between),
        "qpu_access_overhead_time": 0.0,
        "total_post_processing_time": 0.0,
        "post_processing_overhead_time": 0.0,
    }
