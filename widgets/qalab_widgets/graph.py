"""Where to draw the spins of a problem."""

import numpy as np

from qalab import Problem


def layout(problem: Problem) -> np.ndarray:
    """The place (x, y) of each spin, on the unit circle, with y upwards and in the order of `problem.labels`.

    On a circle no coupler passes through a third spin, and a change to a coupler moves no spin.
    """
    count = len(problem.h)
    if count == 1:
        return np.zeros((1, 2))
    angles = np.pi - 2 * np.pi * (np.arange(count) + 0.5 * (count > 2)) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])
