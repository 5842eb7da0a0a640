"""The compiled sweeps of spin-vector Monte Carlo.

LANES samples advance together, through loops with no branch and no library call, which the compiler turns into
vector instructions. The lanes share nothing, and no arithmetic is reordered, so a sample never feels its neighbours.
"""

from math import factorial

import numpy as np

from qalab.compiled import kernel
from qalab.methods.random import stream, uniform
from qalab.vectors import use_wide_vectors

LANES = 64
# Taylor series, highest power first. Over the ranges used, each is good to 1e-10.
_SIN = tuple((-1) ** k / factorial(2 * k + 1) for k in range(7, -1, -1))
_COS = tuple((-1) ** k / factorial(2 * k) for k in range(7, -1, -1))
_EXP = tuple(1 / factorial(k) for k in range(7, -1, -1))
_NEVER = 40.0  # exp(-40) is below the smallest random number


@kernel(inline="always")
def _series(c: tuple[float, ...], x: float) -> float:
    """By Estrin's scheme, whose products need not wait for each other as Horner's do."""
    square = x * x
    high, low = (c[0] * x + c[1]) * square + (c[2] * x + c[3]), (c[4] * x + c[5]) * square + (c[6] * x + c[7])
    return high * (square * square) + low


@kernel(inline="always")
def _sin_cos(angle: float) -> tuple[float, float]:
    """For an angle between 0 and pi."""
    x = np.pi / 2 - angle
    return _series(_COS, x * x), x * _series(_SIN, x * x)


@kernel(inline="always")
def _decide(costs: np.ndarray, chances: np.ndarray) -> None:
    """Make each chance in [0, 1) a 1 if it passes with probability exp(-cost), else a 0. Overwrites `costs`.

    exp(x) = exp(x / 256)^256. In one loop the chain of products would be too long for the core to overlap lanes.
    """
    for lane in range(len(costs)):
        costs[lane] = _series(_EXP, min(max(costs[lane], 0.0), _NEVER) / 256)
    for lane in range(len(costs)):
        growth = costs[lane]
        for _ in range(8):
            growth *= growth
        chances[lane] = (1 - chances[lane]) * growth <= 1


@kernel(inline="always")
def _two_uniforms(states: np.ndarray, lane: int) -> tuple[float, float]:
    return uniform(states[:, lane]), uniform(states[:, lane])


@kernel(inline="always")
def _keep(rotors: np.ndarray, i: int, moved: np.ndarray, accepted: np.ndarray) -> None:
    for lane in range(len(moved)):
        rotors[i, lane] = accepted[lane] * moved[lane] + (1 - accepted[lane]) * rotors[i, lane]


@kernel(inline="always")
def _pull(slope: np.ndarray, cosines: np.ndarray, who: np.ndarray, weight: np.ndarray, low: int, high: int) -> None:
    """Add the neighbours' fields, three at a time where possible, so that the sum is stored less often."""
    rest = high - (high - low) % 3
    for k in range(low, rest, 3):
        u, v, w = who[k], who[k + 1], who[k + 2]
        a, b, c = weight[k], weight[k + 1], weight[k + 2]
        for lane in range(len(slope)):
            slope[lane] += a * cosines[u, lane] + b * cosines[v, lane] + c * cosines[w, lane]
    for k in range(rest, high):
        u, a = who[k], weight[k]
        for lane in range(len(slope)):
            slope[lane] += a * cosines[u, lane]


@kernel()
def sweep_lanes(
    angles: np.ndarray,
    seed: int,
    first: int,
    stop: np.ndarray,
    scales: np.ndarray,
    widths: np.ndarray,
    beta: float,
    fields: np.ndarray,
    groups: np.ndarray,
    links: np.ndarray,
    starts: np.ndarray,
    neighbours: np.ndarray,
    couplings: np.ndarray,
    p: int,
    recorded: np.ndarray,
) -> np.ndarray:
    """Step `angles` (spin, lane) of samples first, first + 1, ... through a sweep for each row of `scales`.

    A move is uniform on [0, pi] where its width, by (sweep, group), is negative. Returns the mean cosine and sine of
    each lane after the sweeps numbered in `recorded`, by (time, 2, lane).
    """
    use_wide_vectors()
    n, lanes = angles.shape
    states = np.empty((4, LANES), np.uint64)
    sines, cosines, means = np.empty((n, lanes)), np.empty((n, lanes)), np.zeros((len(recorded), 2, lanes))
    trial, sine, cosine = np.empty(lanes), np.empty(lanes), np.empty(lanes)
    cost, chance = np.empty(lanes), np.empty(lanes)
    slope, total, quotient, power = np.empty(lanes), np.zeros(lanes), np.empty(lanes), np.empty(lanes)
    for lane in range(lanes):
        for word, value in enumerate(stream(seed, first + lane)):
            states[word, lane] = value
        for i in range(n):
            sines[i, lane], cosines[i, lane] = _sin_cos(angles[i, lane])
            total[lane] += cosines[i, lane]
    time, share, count, scaled = 0, 1 / n, widths.shape[1], np.empty(len(couplings))
    for sweep in range(len(scales) + 1):
        while time < len(recorded) and recorded[time] == sweep:
            for i in range(n):
                for lane in range(lanes):
                    means[time, 0, lane] += cosines[i, lane] * share
                    means[time, 1, lane] += sines[i, lane] * share
            time += 1
        if sweep == len(scales) or stop[0]:
            break
        if sweep % 256 == 255:  # seldom, since the threads share it
            stop[1] += 256 * lanes / len(scales)
        for k in range(len(couplings)):
            scaled[k] = scales[sweep, 2 * count + links[k]] * couplings[k]
        for i in range(n):
            a, b, width = scales[sweep, groups[i]], scales[sweep, count + groups[i]], widths[sweep, groups[i]]
            for lane in range(lanes):
                trial[lane], chance[lane] = _two_uniforms(states, lane)
            field = b * fields[i]
            for lane in range(lanes):
                moved = abs(angles[i, lane] + width * (2 * trial[lane] - 1))  # reflected at 0, and next at pi
                trial[lane] = np.pi * trial[lane] if width < 0 else min(moved, 2 * np.pi - moved)
                sine[lane], cosine[lane] = _sin_cos(trial[lane])
                slope[lane] = field  # the change in energy for each unit of change in this rotor's cosine
            _pull(slope, cosines, neighbours, scaled, starts[i], starts[i + 1])
            if p:  # (x^p - y^p) / (x - y) is the sum of x^k y^(p - 1 - k)
                for lane in range(lanes):
                    quotient[lane] = power[lane] = 1.0
                for _ in range(p - 1):
                    for lane in range(lanes):
                        power[lane] *= total[lane] * share
                        after = (total[lane] + cosine[lane] - cosines[i, lane]) * share
                        quotient[lane] = quotient[lane] * after + power[lane]
                for lane in range(lanes):
                    slope[lane] -= scales[sweep, 2] * quotient[lane]
            for lane in range(lanes):
                change = a * (sine[lane] - sines[i, lane]) + slope[lane] * (cosine[lane] - cosines[i, lane])
                cost[lane] = beta * change
            _decide(cost, chance)
            for lane in range(lanes if p else 0):
                total[lane] += chance[lane] * (cosine[lane] - cosines[i, lane])
            _keep(angles, i, trial, chance)
            _keep(sines, i, sine, chance)
            _keep(cosines, i, cosine, chance)
    return means
