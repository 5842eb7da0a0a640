"""The checked arguments that the quantum solvers share."""

from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qalab import checks, limits
from qalab.describe.bath import SAME_FREQUENCY, Environment
from qalab.describe.feedback import Feedback
from qalab.describe.protocol import Protocol
from qalab.equations.feedback import Corrected, Depolarised, corrections
from qalab.equations.secular import Rates, channels
from qalab.errors import InputError
from qalab.frames.frame import Frame, Frames
from qalab.frames.space import Space
from qalab.models.model import Model
from qalab.models.operators import pauli

Observable = Any  # a sparse matrix, or a function of s that gives a matrix
ALL_FOR_FEEDBACK = 64  # more levels than this cost minutes, so the user has to ask


@dataclass(frozen=True, eq=False)
class Setup:
    """What to evolve, from which state, and what to record."""

    model: Model
    protocol: Protocol
    bath: Environment | None
    couplings: tuple[Any, ...]
    state: np.ndarray | None  # a vector or a density matrix in the model's basis; None is the ground state
    times: np.ndarray | None
    levels: int | None
    tol: float
    observables: dict[str, Observable]
    inputs: dict[str, Any]  # the arguments by name, for the Run
    feedback: Feedback | None = None

    @classmethod
    def checked(
        cls,
        model: Model,
        protocol: Protocol,
        bath: Environment | None,
        initial: Any,
        times: Any,
        levels: int | None,
        tol: float,
        observables: Mapping[str, Any] | None,
    ) -> "Setup":
        """Refuse what is wrong, before any long work."""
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
        inputs = {"model": model, "protocol": protocol} | ({} if bath is None else {"bath": bath})
        inputs |= {"initial": initial if isinstance(initial, str) else state, "times": times, "levels": levels}
        inputs |= {"tol": tol, "observables": watched or None}
        couplings = () if bath is None else channels(model, bath)
        return cls(model, protocol, bath, couplings, state, times, levels, tol, watched, inputs)

    def with_feedback(self, feedback: Feedback | None) -> "Setup":
        """This setup with a checked feedback, and with the levels that it needs."""
        if feedback is None:
            return self
        assert self.bath is not None
        checks.instance("feedback", feedback, Feedback, 'qa.Feedback("reset", delay=0)')
        if len(self.model.sectors) > 1:
            raise InputError("feedback answers single jumps, which symmetry blocks merge; pass symmetric=False")
        setup, size = (
            replace(self, feedback=feedback, inputs=self.inputs | {"feedback": feedback}),
            self.model.dimension,
        )
        if setup.needs_true_time:
            if (self.levels or ALL_FOR_FEEDBACK) < size:
                cure = f"pass levels={size}" if size <= limits.LEVELS else "use a smaller model"
                raise InputError(
                    f"feedback with a delay or in the computational basis can reach all {size} levels, but only "
                    f"{self.levels or ALL_FOR_FEEDBACK} would be kept; {cure}, or correct at once in the energy basis"
                )
            setup = replace(setup, levels=size)
        if feedback.efficiency > 0:
            corrections(self.model, self.bath, feedback)
        return setup

    @property
    def needs_true_time(self) -> bool:
        """Whether corrections feel the phases and the eigenbasis between nodes, and may reach any level."""
        feedback = self.feedback
        return feedback is not None and feedback.efficiency > 0 and (feedback.delay > 0 or not feedback.in_eigenbasis)

    @property
    def resolution(self) -> float:
        """Energies within this many rad/ns are degenerate."""
        return SAME_FREQUENCY if self.bath is None else self.bath.resolution

    def rates(self, frames: Frames) -> Rates | None:
        """The source of the dissipators, if there is a bath. With delayed feedback they only choose the steps."""
        if self.bath is None:
            return None
        if self.feedback is None or self.feedback.efficiency == 0:
            return Rates(frames, self.bath, self.couplings)
        if self.feedback.delay == 0:
            return Corrected(frames, self.bath, self.couplings, self.feedback)
        return Depolarised(frames, self.bath, self.couplings, 1 / self.protocol.duration)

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

    def observable(self, name: str, s: float) -> Any:
        """An observable's matrix at s, in the model's basis."""
        each = self.observables[name]
        return _matrix(name, each(s), self.model) if callable(each) else each

    def observed(self, space: Space) -> Callable[[Frame], np.ndarray]:
        """A function that gives the observables between a frame's kept levels, by (observable, a, b)."""
        fixed = {name: space.project(each) for name, each in self.observables.items() if not callable(each)}

        def between(frame: Frame) -> np.ndarray:
            kept, matrices = frame.kept, []
            for name in self.observables:
                operator = fixed[name] if name in fixed else space.project(self.observable(name, frame.place[0]))
                matrices.append(kept.conj().T @ (operator @ kept))
            return np.array(matrices, complex).reshape(-1, kept.shape[1], kept.shape[1])

        return between


def degenerate_start(s: float) -> InputError:
    """The refusal to guess which ground state the user means."""
    return InputError(f"the ground state at the start (s = {s:.6g}) is degenerate; choose one with initial=")


def required_bath(bath: Any) -> Environment:
    """The bath of a solver that cannot do without one."""
    if not isinstance(bath, Environment):
        raise checks.refusal("bath", "a bath, such as qa.Ohmic() (qa.schrodinger runs without one)", bath)
    return bath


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
