"""The checked arguments that the quantum solvers share."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qalab import checks, limits
from qalab.describe.bath import Environment, listed
from qalab.describe.feedback import Feedback
from qalab.describe.protocol import Protocol
from qalab.equations.coupling import Coupling, channels
from qalab.equations.equation import Equation
from qalab.equations.feedback import Depolarised, InstantFeedback, corrections
from qalab.equations.secular import Secular
from qalab.errors import InputError, warn
from qalab.frames.frame import Frame, Frames, resolution_of
from qalab.methods.timeline import Timeline
from qalab.models.model import Model
from qalab.models.operators import pauli

Observable = Any  # a sparse matrix, or a function of s that gives a matrix
SECULAR = Secular, InstantFeedback, Depolarised
ALL_FOR_FEEDBACK = 64  # more levels than this cost minutes, so the user has to ask


@dataclass(eq=False)
class Setup:
    """What to evolve, from which state, and what to record."""

    model: Model
    protocol: Protocol
    state: np.ndarray | None  # a vector or a density matrix in the model's basis; None is the ground state
    timeline: Timeline
    levels: int | None
    tol: float
    observables: dict[str, Observable]
    inputs: dict[str, Any]  # the arguments by name, for the Run
    baths: tuple[Environment, ...] = ()
    equation: Equation = Secular()
    feedback: Feedback | None = None
    secular_limit: float | None = None  # to screen the secular equation; past a finite limit, ULE takes over
    quiet: bool = False  # for a run that only checks another
    mean_tol: float = 0.0  # what the observables allow in their means, by a `tol` of their own, if that is more

    @classmethod
    def checked(
        cls,
        model: Model,
        protocol: Protocol,
        initial: Any,
        times: Any,
        levels: int | None,
        tol: float,
        observables: Mapping[str, Any] | None,
    ) -> "Setup":
        """A closed system. It refuses what is wrong, before any long work."""
        checks.instance("model", model, Model, "qa.ising(h, J, schedule)").require_quantum_size()
        checks.instance("protocol", protocol, Protocol, "qa.forward(1000)")
        if protocol.gain is not None and not model.has_fields:
            raise InputError("the protocol has a gain, which scales the fields h of an Ising model; this one has none")
        for gate in {id(gate): gate for _, gate in protocol.pulses}.values():
            if not isinstance(gate, str):
                model.gate(gate, protocol.s(0))
        tol = checks.number("tol", tol, 1e-10, 0.1)
        if levels is not None:
            levels = checks.integer("levels", levels, 1)
            checks.within_limit("levels", min(levels, max(model.sectors)), limits.LEVELS, "leave it out, or keep fewer")
        times = None if times is None else _times(times, protocol.duration)
        state = None if initial is None else model.state(initial)
        watched = _observables(observables, model, protocol.s(0))
        inputs = {"model": model, "protocol": protocol, "initial": initial if isinstance(initial, str) else state}
        inputs |= {"times": times, "levels": levels, "tol": tol, "observables": watched or None}
        timeline, rough = Timeline(model, protocol, times), getattr(observables, "tol", 0.0)
        return cls(model, protocol, state, timeline, levels, tol, watched, inputs, mean_tol=rough)

    def add_bath(self, bath: Any, feedback: Feedback | None = None, *, delays: bool = True) -> None:
        """Open the system. With delayed feedback, which only some solvers allow, the equation only sets the steps."""
        if bath is None and feedback is not None:
            raise InputError("feedback answers the jumps that a bath makes, so it needs bath=")
        self.baths, self.feedback, self.inputs["bath"] = listed(bath), feedback, bath
        if feedback is None:
            return
        self.inputs["feedback"] = checks.instance("feedback", feedback, Feedback, 'qa.Feedback("reset", delay=0)')
        if feedback.delay > 0 and not delays:
            raise InputError(
                f"feedback with a delay has no master equation, got delay={feedback.delay:g} ns; "
                "use qa.trajectories, or qa.telegraph with fluctuators"
            )
        if len(self.model.sectors) > 1:
            raise InputError("feedback answers single jumps, which symmetry blocks merge; pass symmetric=False")
        if self.needs_true_time:
            if (self.levels or ALL_FOR_FEEDBACK) < (size := self.model.dimension):
                cure = f"pass levels={size}" if size <= limits.LEVELS else "use a smaller model"
                raise InputError(
                    f"feedback with a delay or in the computational basis can reach all {size} levels, but only "
                    f"{self.levels or ALL_FOR_FEEDBACK} would be kept; {cure}, or correct at once in the energy basis"
                )
            self.levels = size
        if feedback.efficiency > 0:
            instant = InstantFeedback(feedback, corrections(self.model, self.baths, feedback))
            self.equation = Depolarised(1 / self.protocol.duration) if feedback.delay else instant

    @property
    def needs_true_time(self) -> bool:
        """Whether corrections feel the phases and the eigenbasis between nodes, and may reach any level."""
        feedback = self.feedback
        return feedback is not None and feedback.efficiency > 0 and (feedback.delay > 0 or not feedback.in_eigenbasis)

    @property
    def is_auto(self) -> bool:
        """Whether the secular equation only stands in for ULE."""
        return self.secular_limit not in (None, np.inf)

    @property
    def resolution(self) -> float:
        """Energies within this many rad/ns are degenerate."""
        return resolution_of(self.model, self.baths if isinstance(self.equation, SECULAR) else ())

    @property
    def heat(self) -> float:
        """The highest temperature that a bath names, in rad/ns."""
        return max((getattr(bath, "temperature", 0) for bath in self.baths), default=0)

    @property
    def dephasing(self) -> float:
        """The baths' rate at zero frequency, in 1/ns."""
        return sum(float(bath.rate(0.0)) for bath in self.baths)

    @property
    def best(self) -> np.ndarray | None:
        """Which basis states solve the problem; None if there is none, or the protocol does not end at s = 1."""
        return self.model.best_states if self.protocol.points[-1, 1] == 1 else None

    @cached_property
    def channels(self) -> list[tuple[Any, ...]]:
        """The coupling operators of each bath."""
        return [channels(self.model, bath) for bath in self.baths]

    def couplings(self, frames: Frames) -> list[Coupling]:
        """Each bath, in these frames."""
        return [Coupling(frames, bath, operators) for bath, operators in zip(self.baths, self.channels)]

    def start(self, frames: Frames, frame: Frame) -> np.ndarray:
        """The initial vector or density matrix between the kept levels. What lies outside them is missing."""
        if self.state is None:
            lowest = np.argsort(frame.energies, kind="stable")
            if len(lowest) > 1 and np.diff(frame.energies[lowest[:2]])[0] <= self.resolution:
                raise degenerate_start(frame.place[0])
            return np.eye(1, frames.levels, lowest[0], dtype=complex)[0]
        inside = frame.kept.conj().T @ frames.space.restrict(self.state)
        if inside.ndim == 2:
            inside = frame.kept.conj().T @ frames.space.restrict(inside.conj().T)
        return inside.astype(complex)

    def warn(self, message: str) -> None:
        """Warn of a loss of accuracy."""
        if not self.quiet:
            warn(message)

    def require_inside(self, inside: float, levels: int, refusal: type[Exception] = InputError) -> float:
        """The probability that the start has in the kept levels, which must be nearly all."""
        if 1 - inside > max(self.tol, 1e-9):
            raise refusal(
                f"initial lies outside the lowest {levels} levels with probability {1 - inside:.3g}; raise levels="
            )
        return inside

    def observable(self, name: str, s: float) -> Any:
        """An observable's matrix at s, in the model's basis."""
        each = self.observables[name]
        return _matrix(name, each(s), self.model) if callable(each) else each


def degenerate_start(s: float) -> InputError:
    """The refusal to guess which ground state the user means."""
    return InputError(f"the ground state at the start (s = {s:.6g}) is degenerate; choose one with initial=")


def _times(times: Any, duration: float) -> np.ndarray:
    if isinstance(times, Sized) and getattr(times, "shape", None) != () and len(times):
        checks.within_limit("the number of times", len(times), limits.TIMES, "record fewer")
    values = checks.array("times", times)
    if not values.size or (np.diff(values) <= 0).any():
        raise checks.refusal("times", "one or more times in ns that rise strictly", times)
    if values[0] < 0 or values[-1] > duration * (1 + 1e-12) or (values[:-1] >= duration).any():
        raise checks.refusal("times", f"within the protocol, from 0 to {duration:g} ns", values[[0, -1]].tolist())
    return np.minimum(values, duration)


def _observables(observables: Mapping[str, Any] | None, model: Model, s: float) -> dict[str, Observable]:
    if observables is None:
        return {}
    if not isinstance(observables, Mapping) or not all(isinstance(name, str) for name in observables):
        raise checks.refusal("observables", "a dict {name: operator}", observables)
    checked = {}
    for name, each in observables.items():
        varies = callable(each) and not hasattr(each, "full")  # a QuTiP operator can be called too
        matrix = _matrix(name, each(s) if varies else each, model)
        checked[name] = each if varies else matrix
    return checked


def _matrix(name: str, operator: Any, model: Model) -> Any:
    if isinstance(operator, str) and len(model.sectors) > 1:
        raise checks.refusal(
            f"the observable {name!r}", "a matrix in the blocks' basis unless symmetric=False", operator
        )
    operator = pauli(operator) if isinstance(operator, str) else operator
    return checks.operator(f"the observable {name!r}", operator, model.dimension)
