"""Reads the results off a finished walk."""

from typing import Any

import numpy as np

from qalab.frames.space import lowest_pairs
from qalab.methods.eigenframes import Walk
from qalab.results.assemble import assemble, final_state, measured, success_operator
from qalab.results.run import Run


class Ending:
    """The last frame of a walk: its levels in the model's basis, and the operator whose mean is the success."""

    def __init__(self, done: Walk) -> None:
        setup, frame = done.setup, done.node.frame
        self.model, self.order = setup.model, frame.order
        self.basis = done.frames.space.lift(frame.kept)
        energies = frame.energies[: done.frames.levels]
        self.success = success_operator(setup.model, setup.protocol, self.basis, energies, setup.resolution)

    def state(self, rho: np.ndarray) -> dict[str, np.ndarray]:
        """The arrays of a final density matrix, with its levels in rising order."""
        return final_state(self.model, self.basis[:, self.order], rho[np.ix_(self.order, self.order)])


def facts(done: Walk) -> dict[str, Any]:
    """What a run reports of how it was solved."""
    return {
        "steps": len(done.step_ends),
        "step_ends": done.step_ends,
        "leakage": done.leakage.worst,
        "residual": done.residual,
    }


def deterministic_run(solver: str, done: Walk) -> Run:
    """The Run of the density matrix, or of the pure state if there is one."""
    ending, values = Ending(done), dict(done.records)
    times = values.pop("time")
    rho = _physical(done.rho)
    if done.vector is None:
        state = ending.state(rho)
    else:
        vector = ending.basis @ done.vector
        state = {"vector": vector, **measured(done.setup.model, abs(vector) ** 2)}
    state["success"] = np.clip(np.vdot(ending.success, rho).real, 0, 1)
    state["populations"] = np.clip(values["populations"], 0, 1)
    return assemble(solver, done.setup.inputs, times, values | state, **facts(done))


def _physical(rho: np.ndarray) -> np.ndarray:
    """Extrapolation can leave eigenvalues just below zero, by less than the tolerance."""
    weights, states = lowest_pairs(rho, len(rho))
    weights = np.maximum(weights, 0)
    return (states * weights / weights.sum()) @ states.conj().T
