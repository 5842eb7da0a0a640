import numpy as np
import pytest
from anneals import CHAIN, linear
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.stats import ortho_group

from qalab.frames import lowest
from qalab.frames.lowest import lowest_pairs
from qalab.frames.tridiagonal import bisect


def check(matrix, count, exact=None):
    before = matrix.copy()
    energies, vectors = lowest_pairs(matrix, count)
    exact = np.linalg.eigvalsh(matrix) if exact is None else np.sort(exact)
    rounding = 2e-13 * abs(exact).max()
    assert abs(energies - exact[:count]).max() <= rounding and (np.diff(energies) >= 0).all()
    assert abs(matrix @ vectors - vectors * energies).max() <= rounding
    assert abs(vectors.conj().T @ vectors - np.eye(count)).max() < 1e-11
    assert (matrix == before).all()


@pytest.mark.parametrize("s", [0, 1e-9, 0.4, 1 - 1e-9, 1])
@pytest.mark.parametrize("phases", [0, 1j])
@pytest.mark.parametrize("count", [30, 256])
def test_levels_of_a_degenerate_matrix(s, phases, count):
    gauge = np.exp(phases * np.arange(256))
    check(gauge[:, None] * linear(CHAIN).hamiltonian(s).toarray() * gauge.conj(), count)


@pytest.mark.parametrize("size", [*range(65, 82), 127, 128, 129])
def test_every_padding_gives_the_levels_of_a_chain_with_no_fallback(size, monkeypatch):
    monkeypatch.setattr(lowest, "eigensystem", None)
    turn, hops = ortho_group.rvs(size, random_state=size), np.eye(size, k=1) + np.eye(size, k=-1)
    for count in (1, size // 3, size):
        check(turn @ hops @ turn.T, count, 2 * np.cos(np.pi * np.arange(1, size + 1) / (size + 1)))


@given(st.integers(65, 140), st.integers(1, 65), st.integers(-17, -1), st.integers(1, 40))
def test_clusters_of_any_width(size, count, digits, clusters):
    random = np.random.default_rng(size)
    exact = random.normal(size=clusters)[random.integers(clusters, size=size)] + 10.0**digits * random.normal(size=size)
    turn = ortho_group.rvs(size, random_state=count)
    check(turn * exact @ turn.T, count, exact)


@pytest.mark.parametrize("scale", [0, 1e-160, 1e-45, 1e95, 1e160])
def test_any_units(scale):
    square = np.random.default_rng(0).normal(size=(70, 70))
    check(scale * (square + square.T), 9)


def test_matrices_that_fall_apart():
    square = np.random.default_rng(0).normal(size=(24, 24))
    check(block_diag(*[square + square.T] * 3), 72)
    check(np.eye(70), 70)
    check(np.diag(np.arange(70.0) % 3), 30)


@given(st.integers(65, 140), st.integers(1, 9), st.integers(1, 7))
def test_bisection_survives_minors_that_vanish_or_underflow(size, own, links):
    random = np.random.default_rng([size, own, links])
    diagonal = random.choice([0, 0.25, -0.25, 0.5, -0.5, 1e-17, 1e-30, 1e-200, 0.1][:own], size)
    beside = random.choice([0, 1e-20, 1e-16, 1e-100, 1e-8, 0.25, 0.125][:links], size - 1)
    exact = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside, -1))[:64]
    assert abs(np.sort(bisect(diagonal.astype(float), np.pad(beside, 1).astype(float), 64)) - exact).max() < 1e-14
