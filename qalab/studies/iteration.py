"""Repeats a protocol, each round starting where the last one ended."""

from __future__ import annotations

from typing import Any

import numpy as np

from qalab import checks, limits
from qalab.describe.protocol import Protocol
from qalab.errors import InputError
from qalab.models.model import Model
from qalab.models.symmetric import Symmetric
from qalab.progress import Progress, portion, reporting
from qalab.results.run import Run
from qalab.solvers.traits import Solver, Traits, traits_of


def iterate(
    solver: Solver,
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
    and the next one starts from that bit string, as on the hardware. Other arguments go to the solver.

    Each round has fresh fluctuators, and no correction waiting. Sampled quantum states start anew from the last
    round's mean, so the errors of round r are widened by sqrt(r), which bounds what the earlier rounds add.

    `svmc` carries each sample's angles on, or with `measure` turns them to 0 or pi. Each round's seed follows from the
    one before.

    Returns a list with the `Run` of each round.
    """
    traits = traits_of(solver, model, protocol, *arguments, **options)
    rounds, measure = checks.integer("rounds", rounds, 1, limits.TIMES), checks.flag("measure", measure)
    if traits.classical and not measure and traits.takes("keep_angles"):
        options["keep_angles"] = True
    runs: list[Run] = []
    with reporting(progress, "iterate") as report:
        for done in range(rounds):
            if runs:
                options["initial"] = (_next_rotors if traits.classical else _next_state)(runs[-1], measure)
                options |= _fresh_samples(runs[-1], traits) if traits.samples else {}
            share = portion(report, done / rounds, (done + 1) / rounds)
            run = solver(model, protocol, *arguments, progress=share, **options)
            errors = [name for name in run.data if str(name).endswith("_error") and not traits.classical]
            runs.append(Run(run.data.assign({name: run.data[name] * np.sqrt(done + 1) for name in errors}), run.inputs))
    return runs


def _fresh_samples(run: Run, traits: Traits) -> dict[str, int]:
    """Random numbers that follow from the last round's, and share none with them."""
    if traits.takes("seed"):
        return {"seed": int(np.random.SeedSequence(run.inputs["seed"]).generate_state(1, np.uint64)[0]) >> 1}
    if traits.takes("first"):
        return {"first": run.inputs["first"] + run.inputs["count"]}
    if traits.preset.get("seed") is not None:
        raise InputError("this solver fixes its seed, so every round would draw the same numbers; let it take seed=")
    return {}


def _next_rotors(run: Run, measure: bool) -> np.ndarray:
    if not measure and "angles" not in run.data:
        raise InputError("carrying the rotors on needs their angles; let the solver take keep_angles=, or measure")
    return np.pi * run.data["bits"].values if measure else run.data["angles"].values


def _next_state(run: Run, measure: bool) -> np.ndarray:
    """The final state. What its levels leave out has been reported as the run's leakage."""
    incoherent = run.data.attrs.get("coherences") == "none"
    if incoherent and len(run.model.sectors) == 1:  # only the diagonal is read, and a vector holds that at any size
        return np.sqrt(abs(run.probabilities.values))
    if not measure and not incoherent:
        return run.state if "vector" in run.data else run.state / run.data["density"].values.trace().real
    limits.require_room("the measured state", 16 * run.model.dimension**2, "use fewer qubits, or symmetric=True")
    chances = run.probabilities.values
    if isinstance(run.model, Symmetric) and run.model.symmetric:
        chances = run.model.blocks.measured(chances)
    return np.diag(chances / chances.sum())
