"""The usual explorer, for any model."""

from typing import Any

import qalab as qa
from qalab_widgets.anneal_controls import BathControl, ProtocolControl, SolverControl
from qalab_widgets.explorer import Explorer
from qalab_widgets.model_controls import ModelControl
from qalab_widgets.player import watch
from qalab_widgets.runs import plot
from qalab_widgets.scene import spins


def anneal(model, protocol, bath, solver, initial, progress):  # type: ignore[no-untyped-def]  # shown to students
    closed = qa.schrodinger(model, protocol, initial=initial, progress=progress)
    for run in solver.runs(model, protocol, bath, initial=initial, observables=spins(model), progress=progress):
        yield plot({"open": run, "closed": closed}, x="legs"), plot(model), watch(run, height=270)


def explore(model: qa.Model | None = None, *, operators: Any = None, initial: Any = None) -> Explorer:
    """Protocol, bath and solver controls on your own model or, without one, on a choice of Ising problems.

    A model that is not made of qubits needs `operators`, through which the bath couples.

    Returns an `Explorer`.
    """
    chosen = model or ModelControl()
    controls = {"protocol": ProtocolControl(model=chosen), "bath": BathControl(operators=operators)}
    solver = SolverControl(solver_name="master_equation", equation="auto", count=1000, seed=1)
    return Explorer(anneal, model=chosen, **controls, solver=solver, initial=initial)
