"""A model from the user's own operators."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qalab import checks
from qalab.models.model import Model
from qalab.models.operators import pauli


@dataclass(frozen=True, eq=False, repr=False)
class Custom(Model):
    """H(s) = sum_k c_k(s) H_k from pairs (H_k, c_k); see `hamiltonian`."""

    terms: tuple[tuple[Any, Callable[[Any], Any] | float], ...]
    breakpoints: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not self.terms or any(not isinstance(term, tuple | list) or len(term) != 2 for term in self.terms):
            raise checks.refusal("terms", "one or more pairs (operator, coefficient)", self.terms)
        terms: list[tuple[Any, Any]] = []
        for k, (operator, c) in enumerate(self.terms):
            size = terms[0][0].shape[0] if terms else None
            matrix = checks.operator(f"term {k}", pauli(operator) if isinstance(operator, str) else operator, size)
            terms.append((matrix, c if callable(c) else checks.number(f"the coefficient of term {k}", c)))
        checks.settle(self, terms=tuple(terms), breakpoints=checks.breakpoints(self.breakpoints))
        self.coefficients(np.linspace(0, 1, 33))

    @property
    def operators(self) -> tuple[sparse.csr_array, ...]:
        return tuple(operator for operator, _ in self.terms)

    def coefficients(self, s: ArrayLike, gain: ArrayLike = 1.0) -> np.ndarray:
        at = np.asarray(s, float)
        columns = [
            checks.evaluate(f"the coefficient of term {k}", c, at) if callable(c) else np.full(at.shape, c)
            for k, (_, c) in enumerate(self.terms)
        ]
        return np.stack(columns, axis=-1)

    @property
    def qubits(self) -> int | None:
        size = self.operators[0].shape[0]
        return size.bit_length() - 1 if size > 1 and size.bit_count() == 1 else None

    @property
    def curves(self) -> tuple[Any, ...]:
        return tuple(c for _, c in self.terms)

    def __repr__(self) -> str:
        return f"Model({len(self.terms)} terms on {self.dimension} states)"


def hamiltonian(terms: Iterable[tuple[Any, Any]], breakpoints: Iterable[float] = ()) -> Custom:
    """The model H(s) = sum_k c_k(s) H_k, in rad/ns, from pairs (H_k, c_k).

    H_k is a Hermitian matrix (real or complex, dense or sparse) or Pauli letters such as "XZ". c_k is a number or
    a real function of s; with `qa.forward(T)`, s is t / T. `breakpoints` are the s at which a coefficient jumps or
    a pulse begins or ends. Those wider than 1/32768 are found without being listed.

    Returns the `Model`.

    >>> rabi = qa.hamiltonian([("X", 0.1)])
    >>> print(f"{qa.schrodinger(rabi, qa.hold(10), initial='0').probability('1'):.3f}")  # sin(1)^2
    0.708
    """
    if not isinstance(terms, Iterable):
        raise checks.refusal("terms", "a list", terms)
    return Custom(tuple(terms), checks.breakpoints(breakpoints))
