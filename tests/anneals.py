"""Problems and baths that several tests share."""

import numpy as np
from hypothesis import strategies as st

import qalab as qa

CUTOFF = 8 * np.pi
THREE = ([0.3, -0.5, 0.1], {(0, 1): -1, (1, 2): 0.7})
NARROW = ([-1, 0.95, 0.95, -1], {(0, 1): -1, (1, 2): -1, (2, 3): -1})
CHAIN = ([-0.25] + [0] * 7, {(i, i + 1): -1 for i in range(7)})
_CELL = [[1, -3, -1, -1], [-1, -2, 2, -3], [-2, -1, -3, -2], [-3, -3, -1, -3]]
SMALL_GAP = (
    np.array([2, 2, -2, 3, -1, -3, 3, -3]) / 3,
    {(i, 4 + j): _CELL[i][j] / 3 for i in range(4) for j in range(4)},
)
PROBE = (
    [-0.44] * 8 + [1] * 8,
    {(cell + i, cell + 4 + j): -1 for cell in (0, 8) for i in range(4) for j in range(4)}
    | {(4 + i, 12 + i): -1 for i in range(4)},
)


def linear(problem, scale=12):
    return qa.ising(*problem, qa.schedules.linear(scale, scale))


def bath(eta=1e-3, temperature=2.6, **options):
    return qa.Ohmic(eta, CUTOFF, temperature, **options)


def rotation(duration):
    """H = cos(pi s/2) X + sin(pi s/2) Z, its protocol, and the closed form of its final chance of spin down."""
    model = qa.hamiltonian([("X", lambda s: np.cos(np.pi * s / 2)), ("Z", lambda s: np.sin(np.pi * s / 2))])
    w = np.hypot(2 * duration, np.pi / 2)
    return model, qa.forward(duration), 1 - (np.pi / 2) ** 2 * (1 - np.cos(w)) / (2 * w**2)


@st.composite
def problems(draw, most=3):
    """Round values, so that degeneracies and exact crossings are common."""
    n, value = draw(st.integers(1, most)), st.integers(-4, 4).map(lambda k: k / 4)
    return [draw(value) for _ in range(n)], {(i, j): draw(value) for j in range(n) for i in range(j)}


baths = st.builds(
    bath, st.sampled_from([1e-4, 3e-3]), st.floats(0.5, 5), coupling=st.sampled_from(["independent", "collective"])
)
durations = st.sampled_from([1.0, 30.0, 1e3, 1e5])
