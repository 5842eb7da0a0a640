"""The usual explorer, for any model."""

from typing import Any

import qalab as qa
import qalab_widgets as qw


def anneal(model, protocol, bath, solver, initial, progress):  # type: ignore[no-untyped-def]  # shown to students
    closed = qa.schrodinger(model, protocol, initial=initial, progress=progress)
    for run in solver.runs(model, protocol, bath, initial=initial, progress=progress):
        yield qw.plot({"open": run, "closed": closed}, x="fraction"), qw.spectrum(run.energies, x="fraction")


def explore(model: qa.Model | None = None, *, operators: Any = None, initial: Any = None) -> "qw.Explorer":
    """Protocol, bath and solver controls on your own model or, without one, on a choice of Ising problems.

    A model that is not made of qubits needs `operators`, through which the bath couples.
    """
    controls = {"protocol": qw.ProtocolControl(), "bath": qw.BathControl(operators=operators)}
    return qw.Explorer(anneal, model=model or qw.ModelControl(), **controls, solver=qw.SolverControl(), initial=initial)
