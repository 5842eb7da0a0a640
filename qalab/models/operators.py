"""Operators on qubits. Qubit 0 is the leftmost bit, and bit "0" is spin up, Z = +1."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

import numpy as np
from scipy import sparse

from qalab import checks, limits

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0.0, 1.0], [1.0, 0.0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1.0, -1.0]),
}


def pauli(letters: str) -> sparse.csr_array:
    """Returns the product of Pauli operators with one letter for each qubit, such as "ZIZ", as a sparse matrix."""
    if not isinstance(letters, str) or not 0 < len(letters) <= limits.QUBITS or set(letters) - set(PAULI):
        raise checks.refusal("letters", f'from 1 to {limits.QUBITS} of "I", "X", "Y" and "Z"', letters)
    return tensor(PAULI[letter] for letter in letters)


def tensor(factors: Iterable[np.ndarray]) -> sparse.csr_array:
    """The Kronecker product, first factor leftmost."""
    return reduce(lambda left, right: sparse.kron(left, right, "csr"), map(sparse.csr_array, factors))


def diagonal(values: np.ndarray) -> sparse.csr_array:
    """The sparse matrix with these values on its diagonal."""
    index = np.arange(len(values) + 1, dtype=np.int32)
    return sparse.csr_array((np.asarray(values, float), index[:-1], index), shape=(len(values),) * 2)


def spin(qubit: int, qubits: int) -> np.ndarray:
    """Z of one qubit in each basis state."""
    values = np.ones((1 << qubit, 2, 1 << (qubits - 1 - qubit)), np.int8)
    values[:, 1] = -1
    return values.ravel()


def transverse(qubits: int, among: Iterable[int] | None = None) -> sparse.csr_array:
    """sum X_i, over all qubits or those in `among`."""
    flips = np.array([1 << (qubits - 1 - i) for i in (range(qubits) if among is None else among)], dtype=np.int32)
    columns = (np.arange(2**qubits, dtype=np.int32)[:, None] ^ flips).ravel()
    starts = np.arange(0, columns.size + 1, len(flips), dtype=np.int32)
    return sparse.csr_array((np.ones(columns.size), columns, starts), shape=(2**qubits,) * 2)
