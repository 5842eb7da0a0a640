"""What a player shows of a run's qubits: their means and correlations on a graph, or one qubit on the Bloch sphere."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

import qalab as qa
from qalab import checks
from qalab.models.operators import PAULI, diagonal, spin
from qalab.models.problem_model import ProblemModel
from qalab_widgets.graph import layout

MOST_RECORDED = 12  # spins; past that, recording them costs about as much as the anneal
MOST_DRAWN = 20


class _Observables(dict[str, Any]):
    """Observables whose means a solver need hold only to `tol`."""

    tol = 0.0


def spins(model: qa.Model, tol: float = 0.02) -> dict[str, Any] | None:
    """A solver's `observables` for `watch`: Z of each spin, as "Z0", and ZZ of each coupler, as "Z0 Z1".

    It returns None, which records nothing, for over 12 spins or a model whose basis is not the bit strings.

    tol: the error allowed in these means, if that is more than the solver's. They carry a small ripple at the
        frequencies of the levels, and to follow it doubles the work. With 0, the solver's `tol` holds.
    """
    checks.instance("model", model, qa.Model, "qa.ising(h, J, schedule)")
    tol = checks.number("tol", tol, 0, 0.1)
    if not 0 < (count := _count(model)) <= MOST_RECORDED:
        return None

    def build() -> dict[str, Any]:
        return {_name(among): diagonal(_product(among, count)) for among in _terms(model)}

    found = _Observables(model.memo.keep("spins", build))
    found.tol = tol
    return found


@dataclass(frozen=True, eq=False)
class Scene:
    """A "graph", a "sphere", or neither. `means` and `errors` are by (time, name), and NaN where they are not known.

    `shape` is what else it takes to draw it, and `note` says what the run could not give.
    """

    kind: str
    names: list[str]
    means: np.ndarray
    errors: np.ndarray
    shape: dict[str, Any]
    note: str = ""


def scene(run: qa.Run, one_of_many: bool) -> Scene:
    """As much as the run knows. Of `one_of_many` samples it has kept only the populations."""
    model, count, nothing = run.model, _count(run.model), np.empty((run.data.sizes["time"], 0))
    if one_of_many:
        return Scene("", [], nothing, nothing, {}, "The spins of one sample are recorded only with count=1.")
    if not np.isnan((bloch := _recorded(run, list("XYZ")))[0]).any() and (model.dimension == 2 or not model.qubits):
        return Scene("sphere", ["⟨X⟩", "⟨Y⟩", "⟨Z⟩"], *bloch, {"ground": _ground(run)})
    if not 0 < count <= MOST_DRAWN:
        reason = "keeps its spins as totals" if model.qubits and not count else "has too many spins to draw"
        return Scene("", [], nothing, nothing, {}, f"This model {reason if model.qubits else 'has no spins'}.")
    terms, problem = _terms(model), model.problem if isinstance(model, ProblemModel) else qa.Problem([0] * count)
    labels = [str(label) for label in problem.labels]
    means, errors = _recorded(run, [_name(among) for among in terms])
    note = ""
    if (missing := np.flatnonzero(np.isnan(means[-1]))).size:
        note = "Pass observables=qw.spins(model) to the solver to record the spins."
        if run.data.attrs["solver"] == "device":
            note = "A twin does not record the spins on the way."
        elif count > MOST_RECORDED:
            note = f"Over {MOST_RECORDED} spins are not recorded on the way."
        if "probabilities" in run.data and run.data["time"].values[-1] == run.inputs["protocol"].duration:
            means[-1, missing] = [run.probabilities.values @ _product(terms[k], count) for k in missing]
            note += " They are known at the end."
    names = ["⟨" + " ".join(f"Z[{labels[i]}]" for i in among) + "⟩" for among in terms]
    places = layout(problem)
    places = places / np.maximum(abs(places).max(axis=0), 1e-9)  # to fill the panel
    return Scene(
        "graph", names, means, errors, {"labels": labels, "pairs": [*map(list, terms[count:])], "places": places}, note
    )


def _count(model: qa.Model) -> int:
    """The number of spins that can be told apart."""
    return model.qubits if model.qubits and not getattr(model, "symmetric", False) else 0


def _terms(model: qa.Model) -> list[tuple[int, ...]]:
    """Each spin, and then each coupler. Without a problem, the couplers are the ZZ terms of H(1)."""
    count = _count(model)

    def find() -> list[tuple[int, ...]]:
        if isinstance(model, ProblemModel):
            return [tuple(sorted(pair)) for pair in model.problem.indexed()[1].tolist()]
        if count > MOST_RECORDED:
            return []
        energies = model.hamiltonian(1).diagonal().real
        least = 1e-9 * len(energies) * abs(energies).max()
        return [pair for pair in combinations(range(count), 2) if abs(energies @ _product(pair, count)) > least]

    return [*zip(range(count)), *model.memo.keep("couplers", find)]


def _name(among: tuple[int, ...]) -> str:
    return " ".join(f"Z{i}" for i in among)


def _product(among: tuple[int, ...], count: int) -> np.ndarray:
    return np.prod([spin(i, count) for i in among], axis=0, dtype=np.int8)


def _recorded(run: qa.Run, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The means and their standard errors, by (time, name)."""
    found = np.full((2, run.data.sizes["time"], len(names)), np.nan)
    known = run.data["observable"].values.tolist() if "expectations" in run.data else []
    ours = [k for k, name in enumerate(names) if name in known]
    for part, variable in zip(found, ("expectations", "expectations_error")):
        if ours and variable in run.data:
            part[:, ours] = run.data[variable].values[:, [known.index(names[k]) for k in ours]]
    return found[0], np.where(found[1] > 0, found[1], np.nan)


def _ground(run: qa.Run) -> np.ndarray | None:
    """The Bloch vector of level 0 at each time, if X, Y and Z are the Pauli matrices of a model of two states."""
    model, given = run.model, run.inputs.get("observables") or {}
    if model.dimension != 2 or not all(hasattr(given.get(axis), "toarray") for axis in "XYZ"):
        return None
    if not all(np.array_equal(given[axis].toarray(), PAULI[axis]) for axis in "XYZ"):
        return None
    along = [[np.trace(PAULI[axis] @ term.toarray()).real for axis in "XYZ"] for term in model.operators]
    field = model.coefficients(run.data["s"].values, run.inputs["protocol"].g(run.data["time"].values)) @ np.array(
        along
    )
    size = np.linalg.norm(field, axis=1, keepdims=True)
    return -field / np.where(size > 0, size, np.nan)
