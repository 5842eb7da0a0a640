import numpy as np
import pytest
from scipy.stats import unitary_group

import qalab as qa
from qalab import dense


def test_the_levels_of_a_matrix_on_which_divide_and_conquer_has_failed():
    plus = [(0, 1), (0, 4), (0, 6), (2, 5), (4, 5), (5, 6)]
    minus = [(0, 3), (1, 2), (1, 4), (1, 5), (2, 3), (2, 6), (3, 4), (3, 6)]
    model = qa.ising([0] * 7, dict.fromkeys(plus, 1) | dict.fromkeys(minus, -1), qa.schedules.advantage())
    s = 0.8694523277230988
    exact = np.linalg.eigvalsh(model.hamiltonian(s).toarray())
    assert qa.spectrum(model, s, levels=128).values[0] == pytest.approx(exact, abs=1e-10)


def test_another_method_takes_over_where_the_first_fails(monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "eigh", fail)
    monkeypatch.setattr(np.linalg, "svd", fail)
    square = np.random.default_rng(0).normal(size=(3, 5, 5, 2)) @ [1, 1j]
    stack = square + square.conj().swapaxes(1, 2)
    values, vectors = dense.eigensystem(stack)
    assert stack @ vectors == pytest.approx(vectors * values[:, None]) and (np.diff(values) > 0).all()
    assert dense.unitary_factor(vectors[0] * [1, 2, 3, 4, 5]) == pytest.approx(vectors[0])


@pytest.mark.parametrize("odd", [1, 0.9, 0.3, 1e-3, 1.7, 2, 2.2])
def test_the_unitary_factor_of_a_known_product(odd):
    left, right = unitary_group.rvs(6, 2, random_state=0)
    assert dense.unitary_factor(left * [1, 1, 1, 0.99, 1, odd] @ right) == pytest.approx(left @ right, abs=1e-12)
