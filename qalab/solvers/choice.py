"""Solves the weak-coupling equation that the user named."""

from dataclasses import replace
from typing import Any

import numpy as np

from qalab import checks
from qalab.equations.bloch_redfield import BlochRedfield
from qalab.equations.cgme import CoarseGrained
from qalab.equations.equation import Equation
from qalab.equations.tcl2 import TimeConvolutionless
from qalab.equations.ule import UniversalLindblad
from qalab.errors import InputError
from qalab.frames.frame import resolution_of
from qalab.frames.space import LARGEST_DENSE
from qalab.methods.eigenframes import Eigenframes, in_eigenframes
from qalab.methods.evolve import Values
from qalab.methods.setup import Setup
from qalab.progress import Report, portion
from qalab.solvers.validity import check_secular, check_weak_coupling

NAMES = "auto", "secular", "ule", "bloch_redfield", "tcl2", "cgme", "polaron"


def choose(setup: Setup, equation: Any) -> None:
    """Check the argument `equation`, and set it up."""
    if equation is None:
        return
    setup.inputs["equation"] = (
        equation if isinstance(equation, Equation) else checks.choice("equation", equation, NAMES)
    )
    if setup.feedback is not None and equation != "secular":
        raise InputError(
            "feedback answers jumps from one level to another, which only the secular equation has; leave equation out"
        )
    if equation == "tcl2":
        setup.equation = TimeConvolutionless.along(setup.protocol, setup.timeline.edges, setup.tol)
    elif equation == "cgme" or isinstance(equation, CoarseGrained):
        chosen = CoarseGrained() if equation == "cgme" else equation
        setup.equation = chosen.for_run(setup.baths, 8 * setup.model.energy_scale, setup.protocol.duration)
    elif isinstance(equation, Equation):
        setup.equation = equation
    elif equation in ("ule", "bloch_redfield"):
        setup.equation = UniversalLindblad() if equation == "ule" else BlochRedfield()


def solve(setup: Setup, report: Report, keep_steps: bool = False) -> tuple[Eigenframes, Values]:
    """The density matrix under the chosen equation, with a warning wherever that does not hold."""
    asked = setup.inputs.get("equation")
    if asked == "auto":
        coarse = setup.resolution > resolution_of(setup.model)
        screened = replace(setup, equation=UniversalLindblad()) if coarse else replace(setup, secular_limit=setup.tol)
        done, values = in_eigenframes(screened, report, keep_steps)
    elif asked is None and setup.feedback is None:
        # The check takes steps of its own, at a loose tol, but builds no basis and resolves few of the crossings.
        check = 0.2 if setup.model.dimension > LARGEST_DENSE else 0.7 if setup.state is None else 0.45
        own = 1 / (1 + check * (setup.tol / 1e-3) ** 0.5)
        done, values = in_eigenframes(replace(setup, secular_limit=np.inf), portion(report, 0, own), keep_steps)
        check_secular(done, values, portion(report, own, 1))
    else:
        done, values = in_eigenframes(setup, report, keep_steps)
    report(1.0)
    check_weak_coupling(done)
    equation = done.setup.equation
    facts = {"averaging_time": equation.averaging_time} if isinstance(equation, CoarseGrained) else {}
    return done, values | facts | {"equation": getattr(equation, "name", type(equation).__name__)}
