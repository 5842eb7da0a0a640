"""Repeats a protocol, each round starting where the last one ended."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qalab import checks, limits
from qalab.describe.protocol import Protocol
from qalab.models.model import Model
from qalab.models.symmetric import Symmetric
from qalab.progress import Progress, portion, reporting
from qalab.results.run import Run

SOLVERS = ("schrodinger", "master_equation", "svmc")  # the others keep no final state for each of their samples


def iterate(
    solver: Callable[..., Run],
    model: Model,
    protocol: Protocol,
    *arguments: Any,
    rounds: int,
    measure: bool = False,
    progress: Progress = True,
    **options: Any,
) -> list[Run]:
    """A run of `solver(model, protocol, ...)` for each of `rounds` rounds. `initial=` starts the first.

    The state is carried on whole, as in the thesis's simulations. With `measure`, every spin is read between rounds
    and the next one starts from that bit string, as on the hardware.
    `solver` is `qa.schrodinger`, `qa.master_equation` or `qa.svmc`, and other arguments go to it.
    """
    if (name := getattr(solver, "__name__", solver)) not in SOLVERS or not callable(solver):
        raise checks.refusal("solver", "one of " + ", ".join("qa." + known for known in SOLVERS), name)
    rounds, measure = checks.integer("rounds", rounds, 1, limits.TIMES), checks.flag("measure", measure)
    if name == "svmc" and not measure:
        options["keep_angles"] = True
    runs: list[Run] = []
    with reporting(progress, "iterate") as report:
        for done in range(rounds):
            if runs:
                options |= _next_rotors(runs[-1], measure) if name == "svmc" else _next_state(runs[-1], measure)
            share = portion(report, done / rounds, (done + 1) / rounds)
            runs.append(solver(model, protocol, *arguments, progress=share, **options))
    return runs


def _next_rotors(run: Run, measure: bool) -> dict[str, Any]:
    """Each sample keeps its own rotors, and a seed that follows from the last gives it fresh random numbers."""
    seed = int(np.random.SeedSequence(run.inputs["seed"]).generate_state(1, np.uint64)[0]) >> 1
    return {"initial": np.pi * run.data["bits"].values if measure else run.data["angles"].values, "seed": seed}


def _next_state(run: Run, measure: bool) -> dict[str, Any]:
    """The final state, without the errors of the order of `tol` that would make it an unphysical start."""
    if measure:
        limits.require_room("the measured state", 16 * run.model.dimension**2, "use fewer qubits, or symmetric=True")
        chances = run.probabilities.values.clip(0)
        if isinstance(run.model, Symmetric) and run.model.symmetric:
            chances = run.model.blocks.measured(chances)
        return {"initial": np.diag(chances / chances.sum())}
    state = run.state
    if state.ndim == 1:
        return {"initial": state / np.linalg.norm(state)}
    chances, vectors = np.linalg.eigh(state)
    state = np.where(state != 0, vectors * chances.clip(0) @ vectors.conj().T, 0)  # empty blocks stay empty
    return {"initial": state / state.trace().real}
