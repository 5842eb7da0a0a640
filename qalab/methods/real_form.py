"""A Hermitian matrix as the real one Re rho + Im rho, on which real jumps act for a quarter of the work."""

import numpy as np

from qalab.equations.full import FullGenerator
from qalab.threads import on_cores


def hermitian(state: np.ndarray) -> np.ndarray:
    """rho, from Re rho + Im rho."""
    return (state + state.T) / 2 + 0.5j * (state - state.T)


class RealDissipator:
    """The D of a `FullGenerator`, as a function of Re rho + Im rho. `spread` lets it use the cores."""

    def __init__(self, generator: FullGenerator, spread: bool) -> None:
        self.generator, self.rows = generator, len(generator.left) * spread
        self.is_real = not (np.iscomplexobj(generator.left) or np.ndim(generator.hamiltonian))
        if self.is_real:
            self.left = np.ascontiguousarray(generator.left.transpose(2, 0, 1))
            same = generator.left is generator.right
            self.right = self.left if same else np.ascontiguousarray(generator.right.transpose(2, 0, 1))
            parts = on_cores(lambda k: self.right[k].T @ self.left[k], range(len(self.left)), self.rows)
            self.loss = np.sum(parts, axis=0)

    def __call__(self, state: np.ndarray) -> np.ndarray:
        if not self.is_real:
            change = self.generator.apply(hermitian(state))
            return change.real + change.imag

        def gain(k: int) -> np.ndarray:
            once = self.left[k] @ state @ self.right[k].T
            return once + (once if self.left is self.right else self.right[k] @ state @ self.left[k].T)

        return sum(on_cores(gain, range(len(self.left)), self.rows)) - self.loss @ state - state @ self.loss.T
