"""How s moves in time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qalab import checks, limits
from qalab.errors import InputError

Gate = str | np.ndarray


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Protocol:
    """s(t) through the points (t in ns, s), linear in between. Time starts at 0 and rises strictly.

    `gain` gives points (t, g) in the same way, and multiplies the fields h of an Ising model by g(t).
    `pulses` gives ideal, instant pulses as (t, gate). A gate is a unitary matrix or "X", "Y" or "Z": that Pauli
    operator on every qubit or, in a model without qubits, on the lowest two levels.

    A state that is recorded at the time of a pulse is the one after it.

    >>> protocol = qa.Protocol([(0, 0), (100, 0.4), (600, 0.4), (700, 1)])
    >>> print(protocol.duration, protocol.s(50))
    700.0 0.2
    """

    points: np.ndarray
    gain: np.ndarray | None
    pulses: tuple[tuple[float, Gate], ...]

    def __init__(
        self, points: ArrayLike, *, gain: ArrayLike | None = None, pulses: Iterable[tuple[float, Any]] = ()
    ) -> None:
        path = _points("protocol", points, "s")
        if (outside := path[:, 1][(path[:, 1] < 0) | (path[:, 1] > 1)]).size:
            raise checks.refusal("s in a protocol", "between 0 and 1", outside[0])
        duration = path[-1, 0]
        gains = None if gain is None else _points("gain", gain, "g")
        if gains is not None and not np.isclose(gains[-1, 0], duration, rtol=1e-12, atol=0):
            raise checks.refusal("the last time of gain", f"the end of the protocol, {duration:g} ns", gains[-1, 0])
        checks.settle(self, points=path, gain=gains, pulses=_pulses(pulses, duration))

    @property
    def duration(self) -> float:
        """The whole time, in ns."""
        return float(self.points[-1, 0])

    def s(self, time: ArrayLike) -> Any:
        """Returns s at a time in ns."""
        return np.interp(np.asarray(time, float), *self.points.T)

    def g(self, time: ArrayLike) -> Any:
        """Returns the gain of the fields at a time in ns."""
        return np.ones(np.shape(time)) if self.gain is None else np.interp(np.asarray(time, float), *self.gain.T)

    def with_pulses(self, pulses: Iterable[tuple[float, Any]]) -> Protocol:
        """Returns this protocol with more pulses (t in ns, gate)."""
        return Protocol(self.points, gain=self.gain, pulses=self.pulses + _pulses(pulses, self.duration))

    def __repr__(self) -> str:
        shown = [f"({t:g} ns, {s:g})" for t, s in self.points]
        shown = shown if len(shown) <= 6 else [*shown[:3], "...", *shown[-2:]]
        extras = ["with a gain"] * (self.gain is not None) + [f"{len(self.pulses)} pulses"] * bool(self.pulses)
        return f"Protocol({', '.join(shown + extras)})"


def _points(name: str, points: ArrayLike, value: str) -> np.ndarray:
    pairs = checks.array(name, points, 2)
    if pairs.shape[1] != 2 or not 2 <= len(pairs) <= limits.TIMES:
        raise checks.refusal(name, f"from 2 to {limits.TIMES:,} points (time in ns, {value})", points)
    times = pairs[:, 0]
    if times[0] != 0:
        raise checks.refusal(f"the first time of {name}", "0", times[0])
    if (stalled := np.flatnonzero(np.diff(times) <= 0)).size:
        raise InputError(
            f"the times of {name} must rise strictly, got {times[stalled[0] + 1]:g} after {times[stalled[0]]:g}"
        )
    return pairs


def _pulses(pulses: Iterable[tuple[float, Any]], duration: float) -> tuple[tuple[float, Gate], ...]:
    try:
        pairs = [(time, gate) for time, gate in pulses]
    except (TypeError, ValueError):
        raise checks.refusal("pulses", "a list of (time in ns, gate)", pulses) from None
    checked = [(checks.number("the time of a pulse", time, 0, duration), _gate(gate)) for time, gate in pairs]
    return tuple(sorted(checked, key=lambda pulse: pulse[0]))


def _gate(gate: Any) -> Gate:
    if isinstance(gate, str):
        return checks.choice("a pulse's gate", gate, ("X", "Y", "Z"))
    matrix = checks.operator("a pulse's gate", gate, hermitian=False).toarray()
    if not np.allclose(matrix @ matrix.conj().T, np.eye(len(matrix)), rtol=0, atol=1e-9):
        raise checks.refusal("a pulse's gate", "unitary", gate)
    return matrix


def forward(
    duration: float, *, pause_at: float | None = None, pause: float = 0, quench: float | None = None
) -> Protocol:
    """Returns the `Protocol` s = t / duration from 0 to 1, with times in ns.

    At s = `pause_at` it may wait for `pause`, which adds to the whole time. Given `quench`, it then goes to s = 1
    in that time instead of at its first slope.

    >>> qa.forward(1 * qa.us, pause_at=0.4, pause=2 * qa.us).duration
    3000.0
    """
    duration, pause = checks.positive("duration", duration), checks.number("pause", pause, 0)
    if pause_at is None:
        if pause or quench is not None:
            raise InputError("a pause or a quench needs pause_at, the s where it begins")
        return Protocol([(0, 0), (duration, 1)])
    s = checks.number("pause_at", pause_at, 0, 1)
    rest = (1 - s) * duration if quench is None else checks.positive("quench", quench)
    return _through(0, [(s * duration, s), (pause, s), (rest, 1)])


def reverse(tau: float, s_inv: float, pause: float = 0) -> Protocol:
    """From s = 1 down to `s_inv` and back, with slope 1/tau both ways and a pause at the turn (thesis, chapter 5).

    Times are in ns; the whole takes 2 tau (1 - s_inv) + pause.

    Returns the `Protocol`.

    >>> qa.reverse(1000, s_inv=0.25, pause=100).duration
    1600.0
    """
    tau, s_inv = checks.positive("tau", tau), checks.number("s_inv", s_inv, 0, 1)
    leg = tau * (1 - s_inv)
    return _through(1, [(leg, s_inv), (checks.number("pause", pause, 0), s_inv), (leg, 1)])


def reverse_within(tau: float, s_inv: float, pause: float = 0) -> Protocol:
    """From s = 1 down to `s_inv` with slope 1/tau, and back in what is left of `tau` (thesis, chapter 4).

    Times are in ns; the whole takes tau + pause. The way back takes tau s_inv, so a deep turn ends in a quench.

    Returns the `Protocol`.

    >>> qa.reverse_within(1000, s_inv=0.25, pause=100).duration
    1100.0
    """
    tau, s_inv = checks.positive("tau", tau), checks.number("s_inv", s_inv, 0, 1)
    if s_inv == 0:
        raise checks.refusal("s_inv", "above 0, which would leave no time for the way back", s_inv)
    return _through(1, [(tau * (1 - s_inv), s_inv), (checks.number("pause", pause, 0), s_inv), (tau * s_inv, 1)])


def hold(duration: float, s: float = 0) -> Protocol:
    """Returns the `Protocol` that stays at one s for `duration` ns."""
    return _through(checks.number("s", s, 0, 1), [(checks.positive("duration", duration), s)])


def _through(start: float, legs: list[tuple[float, float]]) -> Protocol:
    """The protocol that leaves s = `start` by legs (how long, to which s); legs that take no time drop out."""
    points = [(0.0, start)]
    for length, s in legs:
        if length > 0:
            points.append((points[-1][0] + length, s))
    if len(points) < 2:
        raise InputError("this protocol takes no time: turn below s = 1, or give it a pause")
    return Protocol(points)
