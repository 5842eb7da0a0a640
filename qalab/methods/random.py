"""A random stream for each sample, so that a seed gives one result however the samples are shared out."""

import numpy as np

from qalab.compiled import kernel

_U = np.uint64


@kernel(inline="always")
def _mix(x: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser."""
    x = (x ^ (x >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> _U(27))) * _U(0x94D049BB133111EB)
    return x ^ (x >> _U(31))


@kernel()
def stream(seed: int, sample: int) -> np.ndarray:
    """The state of the generator of one sample."""
    state = np.empty(4, np.uint64)
    key = _mix(_mix(_U(seed)) + _U(sample))
    for i in range(4):
        key += _U(0x9E3779B97F4A7C15)
        state[i] = _mix(key)
    return state


@kernel()
def streams(seed: int, first: int, count: int) -> np.ndarray:
    """Those of the samples from `first` on, as rows."""
    states = np.empty((count, 4), np.uint64)
    for i in range(count):
        for j, word in enumerate(stream(seed, first + i)):
            states[i, j] = word
    return states


@kernel(inline="always")
def uniform(state: np.ndarray) -> float:
    """The next number in [0, 1), by xoshiro256+."""
    bits, shifted = state[0] + state[3], state[1] << _U(17)
    state[2] ^= state[0]
    state[3] ^= state[1]
    state[1] ^= state[2]
    state[0] ^= state[3]
    state[2] ^= shifted
    state[3] = (state[3] << _U(45)) | (state[3] >> _U(19))
    return np.int64(bits >> _U(11)) * 2.0**-53


@kernel(inline="always")
def waiting_time(state: np.ndarray, rate: float) -> float:
    """The wait for an event that comes at a constant rate."""
    return -np.log(1.0 - uniform(state)) / rate if rate > 0 else np.inf


@kernel(inline="always")
def pick(state: np.ndarray, weights: np.ndarray) -> int:
    """An index drawn in proportion to its weight."""
    left, last = uniform(state) * weights.sum(), 0
    for index in range(len(weights)):
        if weights[index] > 0:
            left, last = left - weights[index], index
            if left < 0:
                break
    return last


@kernel()
def picks(states: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """One for each stream."""
    chosen = np.empty(len(states), np.int64)
    for i in range(len(states)):
        chosen[i] = pick(states[i], weights)
    return chosen
