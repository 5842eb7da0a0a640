"""Sequences of ideal pi pulses, as lists of (time in ns, gate) for `Protocol.with_pulses`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qalab import checks, limits

__all__ = ["cpmg", "hahn", "sequence", "xyxy"]

Pulses = list[tuple[float, Any]]


def sequence(gates: Iterable[Any], duration: float, cycles: int = 1, *, start: float = 0) -> Pulses:
    """`gates`, such as "XYYX" or a list of unitaries, repeated `cycles` times in `duration` ns from `start`.

    The pulses are evenly spaced, with half a spacing before the first and after the last.

    Returns a list of (t in ns, gate), for `protocol.with_pulses`.
    """
    cycle = list(gates) if isinstance(gates, Iterable) else []
    if not cycle:
        raise checks.refusal("gates", 'one or more gates, such as "XY"', gates)
    train = cycle * checks.integer("cycles", cycles, 1, limits.TIMES // len(cycle))
    spacing, start = checks.positive("duration", duration) / len(train), checks.number("start", start, 0)
    return [(start + (k + 0.5) * spacing, gate) for k, gate in enumerate(train)]


def hahn(duration: float) -> Pulses:
    """Returns the pulses (t, gate) of the Hahn echo: one X halfway through `duration` ns."""
    return sequence("X", duration)


def cpmg(duration: float, count: int) -> Pulses:
    """Returns the pulses (t, gate) of Carr, Purcell, Meiboom and Gill: `count` X pulses in `duration` ns.

    >>> qa.pulses.cpmg(8, 2)
    [(2.0, 'X'), (6.0, 'X')]
    """
    return sequence("X", duration, checks.integer("count", count, 1, limits.TIMES))


def xyxy(duration: float, cycles: int = 1) -> Pulses:
    """Returns the pulses (t, gate) of `cycles` times X, Y, X, Y in `duration` ns. They decouple every axis."""
    return sequence("XYXY", duration, cycles)
