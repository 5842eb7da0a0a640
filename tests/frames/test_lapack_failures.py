"""LAPACK fails by chance on degenerate matrices. Kernels then ask again in another way."""

import numpy as np
import pytest
from scipy import linalg

from qalab.frames import algebra

MATRIX = np.random.default_rng(0).normal(size=(40, 40, 2)) @ [1, 1j]


@pytest.fixture(autouse=True)
def first_calls_fail(monkeypatch):
    def fail_once(name, works):
        def failing(matrix):
            monkeypatch.setattr(np.linalg, name, works)
            raise ValueError

        monkeypatch.setattr(np.linalg, name, failing)

    fail_once("eigh", np.linalg.eigh)
    fail_once("svd", np.linalg.svd)


def test_an_eigensystem_is_still_found():
    values, back = algebra.large_eigh.py_func(hermitian := MATRIX + MATRIX.conj().T)
    np.testing.assert_allclose(back.conj().T * values @ back, hermitian, atol=1e-10)


def test_a_unitary_factor_is_still_found():
    np.testing.assert_allclose(algebra._unitary_by_svd.py_func(MATRIX), linalg.polar(MATRIX)[0], atol=1e-10)
