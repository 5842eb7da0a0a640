"""Corrections that follow the detection of a thermal excitation."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qalab import checks
from qalab.errors import InputError

_LEFT = np.exp(-1)  # the part of an excitation that outlasts exp(D[F])
ACTIONS = {  # the basis and the Kraus operators of each
    "reset": ("energy", [[[1, 0], [0, 0]], [[0, 1], [0, 0]]]),
    "damp": ("energy", [[[1, 0], [0, np.sqrt(_LEFT)]], [[0, np.sqrt(1 - _LEFT)], [0, 0]]]),
    "energy_x": ("energy", [[[0, 1], [1, 0]]]),
    "x": ("computational", [[[0, 1], [1, 0]]]),
    "z": ("computational", [[[1, 0], [0, -1]]]),
}


@dataclass(frozen=True, eq=False, repr=False)
class Feedback:
    """`delay` ns after an excitation |b> -> |a> is detected, rho -> sum K rho K^+ (thesis, chapter 3).

    F = |b><a| is made of the eigenvectors at the time of the detection.

    action: "reset" has K = F and 1 - F^+ F; "damp" is exp(D[F]); "energy_x" swaps the two levels; "x" and "z" are
        Pauli pulses on the qubit whose bath made the jump. Or give your own unitary, or a list of Kraus operators.
    pending: "queue" answers every detection; "first" ignores those that come while a correction waits.
    late: a correction that is due after the end is lost ("drop") or applied at the end ("flush").
    efficiency: the chance that an excitation is detected.
    basis: that of your own operators. "computational", the default, takes matrices of the whole model, or 2 by 2
        ones for the qubit whose bath made the jump. "energy" takes 2 by 2 ones on (|b>, |a>).

    "damp" is the chapter's Lindbladian taken literally, and undoes 1 - 1/e of an excitation. "energy_x" takes the
    relative phase that makes the coupling's element <a|A|b> positive. Of your own operators in the energy basis, the
    first also acts as the identity on all other levels. "x", "z" and 2 by 2 computational matrices need an independent,
    uncorrelated bath on each qubit. An efficiency of 0 gives the run without feedback, jump for jump.

    >>> y_pulse = qa.Feedback(qa.pauli("Y"), delay=100)
    >>> half_reset = qa.Feedback([[[1, 0], [0, 0.5**0.5]], [[0, 0.5**0.5], [0, 0]]], basis="energy")
    """

    action: Any = "reset"
    delay: float = 0
    pending: str = "queue"
    late: str = "drop"
    efficiency: float = 1
    _: KW_ONLY
    basis: str | None = None

    def __post_init__(self) -> None:
        checks.choice("pending", self.pending, ("queue", "first"))
        checks.choice("late", self.late, ("drop", "flush"))
        checks.settle(self, delay=checks.number("delay", self.delay, 0))
        checks.settle(self, efficiency=checks.number("efficiency", self.efficiency, 0, 1))
        if self.basis is not None:
            checks.choice("basis", self.basis, ("computational", "energy"))
        if isinstance(self.action, str):
            own_basis = ACTIONS[checks.choice("action", self.action, ACTIONS)][0]
            if self.basis not in (None, own_basis):
                raise checks.refusal("basis", f"left out, or {own_basis!r} for the action {self.action!r}", self.basis)
            return
        checks.settle(self, action=_kraus(self.action))
        if self.in_eigenbasis and self.action.shape[1] != 2:
            raise checks.refusal("an action in the energy basis", "2 by 2", self.action.shape[1:])

    @property
    def in_eigenbasis(self) -> bool:
        """Whether the operators act on the two levels of the detected transition."""
        return (ACTIONS[self.action][0] if isinstance(self.action, str) else self.basis) == "energy"

    @property
    def kraus(self) -> np.ndarray:
        """The operators K, by (operator, row, column)."""
        return np.array(ACTIONS[self.action][1], float) if isinstance(self.action, str) else self.action

    def __repr__(self) -> str:
        action = self.action
        if not isinstance(action, str):
            action = "a unitary" if len(action) == 1 else f"{len(action)} Kraus operators"
            action += " in the energy basis" * self.in_eigenbasis
        timing = f"after {self.delay:g} ns, pending {self.pending}, late {self.late}" if self.delay else "at once"
        return f"Feedback({action} {timing}, efficiency {self.efficiency:g})"


def _kraus(action: Any) -> np.ndarray:
    """One matrix or several, dense or sparse, as a checked stack."""
    dense = [_dense(each) for each in action] if isinstance(action, list | tuple) else _dense(action)
    try:
        stack = checks.array("action", dense, None, real=False)
    except InputError:
        stack = np.empty(0)
    if stack.ndim not in (2, 3) or stack.shape[-1] != stack.shape[-2] or not stack.size:
        known = ", ".join(map(repr, ACTIONS))
        raise checks.refusal("action", f"one of {known}, a unitary matrix or a list of Kraus matrices", action)
    stack = stack.reshape(-1, *stack.shape[-2:])
    defect = abs((stack.conj().swapaxes(1, 2) @ stack).sum(axis=0) - np.eye(stack.shape[1])).max()
    if not defect <= 1e-8:
        raise InputError(f"action must preserve the trace, with sum K^+ K = 1, but that sum is off by {defect:.3g}")
    return stack


def _dense(matrix: Any) -> Any:
    if sparse.issparse(matrix):
        return matrix.toarray()
    return matrix.full() if hasattr(matrix, "full") else matrix  # QuTiP objects have .full()
