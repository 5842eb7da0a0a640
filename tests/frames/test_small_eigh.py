import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qalab.frames.small_eigh import LARGEST, eigh


@settings(max_examples=300)
@given(
    size=st.integers(1, LARGEST),
    parts=st.sampled_from([[1, 1j], [1, 0]]),
    spread=st.sampled_from([0, 1e-120, 1e-9, 1, 1e7, 1e200]),
    coupling=st.sampled_from([0, 1e-170, 1e-17, 1e-8, 0.1, 1]),
    filled=st.sampled_from([0.05, 0.5, 1]),
    distinct=st.sampled_from([2, 5, 10**9]),
    seed=st.integers(0, 2**32),
)
def test_it_agrees_with_lapack_on_graded_sparse_and_degenerate_matrices(
    size, parts, spread, coupling, filled, distinct, seed
):
    random = np.random.default_rng(seed)
    off = (random.normal(size=(size, size, 2)) @ parts) * (random.random((size, size)) < filled)
    matrix = np.diag(spread * random.integers(distinct, size=size) / distinct) + coupling * (off + off.conj().T)
    values, rows = eigh(matrix.astype(complex))
    vectors = rows.conj().T
    assert np.iscomplexobj(matrix) or not vectors.imag.any()
    rounding = 1e-13 * np.linalg.norm(matrix, 2) + 1e-300
    assert abs(np.sort(values) - np.linalg.eigvalsh(matrix)).max() < rounding
    assert abs(matrix @ vectors - vectors * values).max() < rounding
    assert abs(vectors.conj().T @ vectors - np.eye(size)).max() < 1e-13


@pytest.mark.parametrize("matrix", [np.full((5, 5), np.nan), np.diag([1, np.nan, 0]), np.full((3, 3), np.inf)])
def test_nan_or_infinity_is_no_quiet_answer(matrix):
    with pytest.raises(np.linalg.LinAlgError):
        eigh(matrix.astype(complex))


@pytest.mark.parametrize("beside", [3e-16, 1e-14, 1e-6])
def test_a_long_chain_of_nearly_equal_levels_does_not_underflow(beside):
    matrix = np.eye(LARGEST) + beside * (np.eye(LARGEST, k=1) + np.eye(LARGEST, k=-1))
    values, rows = eigh(matrix.astype(complex))
    exact = 1 + 2 * beside * np.cos(np.pi * np.arange(LARGEST, 0, -1) / (LARGEST + 1))
    assert abs(np.sort(values) - exact).max() < 1e-14
    assert abs(rows @ rows.conj().T - np.eye(LARGEST)).max() < 1e-13


@pytest.mark.parametrize("size", [2, 3, 8])
def test_equal_levels_converge_when_their_coupling_is_too_small_to_move_a_shift(size):
    for level in np.linspace(1, 2, 21):
        for beside in np.geomspace(5e-17, 1e-15, 100):
            matrix = level * np.eye(size) + beside * (np.eye(size, k=1) + np.eye(size, k=-1))
            assert abs(eigh(matrix.astype(complex))[0] - level).max() < 1e-14
