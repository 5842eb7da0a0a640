"""Sorts Ocean's keywords into the controls of an anneal, what changes nothing, and what cannot be simulated."""

from collections.abc import Mapping
from typing import Any

from qalab import checks
from qalab.errors import InputError
from qalab.twin.device import CONTROLS, require_known

READING = "num_reads", "answer_mode", "max_answers", "seed", "chain_break_fraction", "return_embedding"
# These steer an embedding, the queue or the waits between reads. A spin reversal only changes the sign of each static
# error, and every read already has its own.
IDLE = (
    "chain_break_method",
    "chain_strength",
    "embedding_parameters",
    "flux_drift_compensation",
    "label",
    "num_spin_reversal_transforms",
    "programming_thermalization",
    "readout_thermalization",
    "reduce_intersample_correlation",
    "warnings",
)
KEYWORDS = [*READING, *CONTROLS, *IDLE, "flux_biases"]


def controls_of(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords for `from_dwave`. dimod's habit is to warn and go on, which would simulate another experiment."""
    given = {name: value for name, value in keywords.items() if value is not None}
    if given.get("postprocess") == "":
        del given["postprocess"]
    require_known("qalab does not simulate the parameter", given, KEYWORDS)
    biases = given.get("flux_biases", [])
    if checks.array("flux_biases", list(biases.values()) if isinstance(biases, Mapping) else biases).any():
        raise InputError("qalab does not simulate the parameter 'flux_biases', unless each is 0; use fields h instead")
    return {name: value for name, value in given.items() if name in CONTROLS}
