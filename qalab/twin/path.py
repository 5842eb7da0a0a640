"""The path that the qubits follow: the commanded one after the control line's filter, and its cut into legs."""

from typing import NamedTuple

import numpy as np

from qalab.describe.protocol import Protocol
from qalab.describe.schedule import Schedule

POLE = complex(-1.1016013, 0.6360098)  # of a second-order Bessel filter, over the frequency at which it is 3 dB down
SETTLED = 10.0  # time constants, after which a corner is forgotten
DIGITS = 6  # of s and of the gain, so that paths share their places


def filtered(protocol: Protocol, bandwidth: float) -> Protocol:
    """s(t) behind a second-order Bessel low-pass of this `bandwidth` in rad/ns. It goes on until s has settled."""
    if bandwidth == np.inf:
        return protocol
    (corners, s), pole = protocol.points.T, POLE * bandwidth
    settling = SETTLED / -pole.real
    times = np.unique(np.add.outer(corners, settling * np.linspace(0, 1, 49) ** 1.5))
    times = times[np.append(True, np.diff(times) > 1e-9 * times[-1])]
    # The path is a sum of ramps, one from each corner. Each comes out late, with a transient that starts it at rest.
    bends, age = np.diff(np.diff(s) / np.diff(corners), prepend=0, append=0), np.maximum(times[:, None] - corners, 0)
    delay = -2 * pole.real / abs(pole) ** 2
    transient = (complex(delay, (1 + delay * pole.real) / pole.imag) * np.exp(pole * age)).real
    path = np.clip(s[0] + (age - delay + transient * (age < settling * (1 - 1e-6))) @ bends, 0, 1)
    path[[0, -1]] = s[[0, -1]]
    gain = None if protocol.gain is None else np.vstack([protocol.gain, [times[-1], protocol.gain[-1, 1]]])
    return Protocol(np.column_stack([times, path.round(12)]), gain=gain)


class Legs(NamedTuple):
    """A path as steps between places. Leg k takes `spans[k]` ns, of which the part `later[k]` counts at its end."""

    times: np.ndarray
    places: np.ndarray  # s + i gain at each time, which sorts and compares as one number
    spans: np.ndarray
    later: np.ndarray


def marks(schedule: Schedule) -> np.ndarray:
    """Values of s between which a rate changes by about a quarter. They crowd where A falls away under B."""
    s = np.linspace(0, 1, 2001)
    a, b = abs(schedule.A(s)), abs(schedule.B(s))
    share = np.log(np.maximum(a / np.maximum(a + b, 1e-300), 2e-5))
    scale = np.log(np.maximum(a + b, 1e-2 * (a + b).max() + 1e-300))
    length = np.append(0, np.cumsum(np.hypot(abs(np.diff(share)) / 0.13, np.diff(s) / 0.025) + abs(np.diff(scale))))
    return np.interp(np.linspace(0, length[-1], int(length[-1]) + 2), length, s).round(DIGITS)


def legs(protocol: Protocol, s_marks: np.ndarray, gain_step: float, records: np.ndarray | None = None) -> Legs:
    """Cut a path where it passes a mark, where it turns or rests, at each `gain_step`, and at the `records`."""
    t, s = protocol.points.T
    heading = np.sign(np.diff(s.round(4)))
    cuts: list = [
        t[[0, -1]],
        t[1:-1][np.diff(heading) != 0],
        _passages(t, s, s_marks),
        [] if records is None else records,
    ]
    if protocol.gain is not None:
        when, gain = protocol.gain.T
        cuts += [when, _passages(when, gain, np.arange(gain.min(), gain.max(), gain_step))]
    times = np.unique(np.concatenate(cuts))
    at, gains = protocol.s(times), protocol.g(times).round(DIGITS)
    # A leg's time is shared between its ends so that the mean of s is right, however s slows down within it.
    every = np.union1d(times, t)
    area = np.append(0, np.cumsum(np.diff(every) * protocol.s((every[1:] + every[:-1]) / 2)))
    mean, at = np.diff(area[every.searchsorted(times)]) / np.diff(times), at.round(DIGITS)
    alone = (np.diff(at) != 0) & (np.diff(gains) == 0)
    later = np.divide(mean - at[:-1], np.diff(at), out=np.full(len(mean), 0.5), where=alone)
    return Legs(times, at + 1j * gains, np.diff(times), later.clip(0, 1))


def _passages(t: np.ndarray, x: np.ndarray, levels: np.ndarray) -> np.ndarray:
    piece, level = np.nonzero((x[:-1, None] - levels) * (x[1:, None] - levels) < 0)
    return t[piece] + (levels[level] - x[piece]) / np.diff(x)[piece] * np.diff(t)[piece]
