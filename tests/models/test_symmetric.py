import pickle
from dataclasses import replace
from math import comb

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import unitary_group

import qalab as qa
from qalab.models.total_spin import multiplicity

LINEAR, DEVICE = qa.schedules.linear(12, 12), qa.schedules.dw2000q()
PAUSED = qa.Protocol([(0, 1), (3, 0.4), (5, 0.4), (8, 1)])
guesses = st.text("01", min_size=1, max_size=6)
models = st.one_of(
    st.builds(qa.pspin, st.integers(1, 6), st.integers(1, 4), st.just(LINEAR)),
    st.builds(qa.ara, guesses, st.integers(2, 3), st.floats(0.1, 3), path=st.sampled_from([None, 0.3, 1, np.square])),
)


def blocks(model):
    return replace(model, symmetric=True)


def bath(coupling, lamb_shift=False):
    return qa.Ohmic(1e-3, 1000, 1.57, coupling, lamb_shift)


def solve(model, protocol, environment, **options):
    if environment is None:
        return qa.schrodinger(model, protocol, **options)
    return qa.master_equation(model, protocol, environment, **options)


def test_the_hamiltonians_are_the_printed_ones():
    z, x = ([oracle.single(pauli, i, 3) for i in range(3)] for pauli in (oracle.Z, oracle.X))
    problem, guess, s = -3 * (sum(z) / 3) ** 3, -z[0] + z[1] - z[2], 0.3
    expected = -DEVICE.A(s) / 2 * sum(x) + DEVICE.B(s) / 2 * problem
    np.testing.assert_allclose(qa.pspin(3, 3, DEVICE).hamiltonian(s).toarray(), expected, atol=1e-12)
    for path, mixing in ((None, s), (1, 1), (np.sqrt, s**0.5)):
        expected = s * problem + (1 - s) * ((1 - mixing) * guess - 2 * mixing * sum(x))
        np.testing.assert_allclose(qa.ara("010", gamma=2, path=path).hamiltonian(s).toarray(), expected, atol=1e-12)


@given(models, st.floats(0, 1))
def test_the_blocks_hold_the_whole_spectrum(model, s):
    basis, hamiltonian = model.blocks, blocks(model).hamiltonian(s).toarray()
    levels, bounds = [], np.cumsum([0, *basis.sectors])
    for spins, low, high in zip(basis.spins, bounds, bounds[1:]):
        copies = np.prod(list(map(multiplicity, basis.sizes, spins)))
        levels += copies * np.linalg.eigvalsh(hamiltonian[low:high, low:high]).tolist()
    np.testing.assert_allclose(sorted(levels), np.linalg.eigvalsh(model.hamiltonian(s).toarray()), atol=1e-11)


@given(models, st.integers(0, 63), st.sampled_from(["independent", "collective"]))
def test_turning_and_dephasing_give_the_weights_of_the_full_space(model, number, coupling):
    bits, gate = format(number, "06b")[-model.qubits :], unitary_group.rvs(2, random_state=number)

    def weights(model):
        rho = model.state(bits)
        rho = np.outer(rho, rho) if rho.ndim == 1 else rho
        turn = model.gate(gate, 0) @ expm(-1j * model.hamiltonian(0.4).toarray())
        for _ in range(3):
            rho = turn @ rho @ turn.conj().T
            rho = rho + sum(k @ rho @ k.T for k in model.couplings(coupling)) / model.qubits**2
        return np.bincount(model.down_spins, rho.diagonal().real)

    np.testing.assert_allclose(weights(blocks(model)), weights(model), atol=1e-10)


@pytest.mark.parametrize(
    "environment",
    [None, bath("collective"), bath("independent"), bath("collective", True), bath("independent", True)],
    ids=repr,
)
@pytest.mark.parametrize(
    ("model", "protocol", "initial"),
    [
        (qa.pspin(3, 3, LINEAR), PAUSED, "011"),
        (qa.pspin(4, 2, LINEAR), PAUSED, "0001"),
        (qa.pspin(6, 3, LINEAR), qa.Protocol([(0, 0.5), (0.2, 0.45), (5, 0.45)]), "010001"),
        (qa.ara("01001"), qa.forward(3), "01001"),
        (qa.ara("001", path=1), qa.forward(5), None),
    ],
)
def test_the_blocks_agree_with_the_full_space(model, protocol, initial, environment):
    full, small = (solve(each, protocol, environment, initial=initial) for each in (model, blocks(model)))
    np.testing.assert_allclose(small.weights, full.weights, atol=2e-4)
    assert small.success == pytest.approx(full.success, abs=2e-4)


# From a Runge-Kutta solution of the master equation over all bit strings.
@pytest.mark.parametrize(
    ("model", "protocol", "environment", "initial", "expected"),
    [
        (qa.pspin(3, 3, LINEAR), PAUSED, bath("collective"), "001", {"000": 0.090992, "001": 0.196207}),
        (qa.pspin(3, 3, LINEAR), PAUSED, bath("collective", True), "001", {"000": 0.091167, "001": 0.593103}),
        (qa.ara("0011"), qa.forward(40), bath("independent"), "0011", {"0000": 0.452216, "0011": 0.031574}),
        (qa.ara("0011", gamma=0.3), qa.forward(40), bath("collective"), "0011", {"0000": 0.028676, "0011": 0.285191}),
    ],
)
def test_reference_answers(model, protocol, environment, initial, expected):
    full, small = (solve(each, protocol, environment, initial=initial) for each in (model, blocks(model)))
    assert {bits: full.probability(bits) for bits in expected} == pytest.approx(expected, abs=2e-4)
    assert small.success == pytest.approx(expected["0" * model.qubits], abs=2e-4)


@pytest.mark.parametrize("model", [qa.pspin(4, 3, LINEAR), qa.ara("0101")])
def test_dicke_starts(model):
    np.testing.assert_allclose(model.dicke(1)[[1, 2, 4, 8]], 0.5)
    full, small = (qa.schrodinger(each, PAUSED, initial=each.dicke(2)) for each in (model, blocks(model)))
    np.testing.assert_allclose(small.weights, full.weights, atol=2e-4)


def test_twenty_spins_relax_to_the_boltzmann_law():
    """At one s, populations end in proportion to d_j exp(-E/T), which needs every K and every multiplicity."""
    model = qa.pspin(20, 2, qa.schedules.linear(2, 2), symmetric=True)
    run = qa.master_equation(model, qa.hold(20_000, 0.5), bath("independent"), initial="0" * 17 + "111")
    copies = [comb(20, round(10 - j)) * (2 * j + 1) / (11 + j) for j in model.blocks.j[0]]
    gibbs = copies * expm(-model.hamiltonian(0.5).toarray() / 1.57).diagonal()
    np.testing.assert_allclose(run.probabilities, gibbs / gibbs.sum(), atol=1e-6)


def test_the_gap_of_chapter_5():
    assert qa.minimum_gap(qa.pspin(20, 2, DEVICE, symmetric=True))[1] == pytest.approx(0.363, abs=1e-3)


def test_the_blocks_name_only_the_bit_strings_that_they_resolve():
    run = qa.schrodinger(qa.ara("0101", symmetric=True), qa.forward(0.01))
    assert run.probability("0101") == pytest.approx(1, abs=1e-3) and run.likeliest(1).bits[0] == "0101"
    with pytest.raises(qa.InputError, match="weights"):
        run.probability("0001")


def test_a_model_pickles_and_prints():
    model = pickle.loads(pickle.dumps(qa.ara("011", symmetric=True)))
    assert model.sectors == (6, 2) and "011" in repr(model) and "blocks" in repr(model)


FOUR = qa.pspin(4, 2, LINEAR, symmetric=True)


@pytest.mark.parametrize(
    ("attempt", "named"),
    [
        (lambda: qa.pspin(0, 2, LINEAR), "n must"),
        (lambda: qa.pspin(4, 2.5, LINEAR), "p must"),
        (lambda: qa.pspin(4, 2, "dw2000q"), "schedule"),
        (lambda: qa.pspin(4, 2, LINEAR, "no"), "symmetric"),
        (lambda: qa.ara(11), "guess"),
        (lambda: qa.ara(""), "guess"),
        (lambda: qa.ara("01", gamma=-1), "gamma"),
        (lambda: qa.ara("01", path=lambda s: 2 * s), "path"),
        (lambda: FOUR.dicke(5), "down"),
        (lambda: qa.schrodinger(qa.ara("0011"), PAUSED, initial="001"), "4 bits"),
        (lambda: qa.schrodinger(qa.pspin(20, 3, LINEAR), PAUSED), "symmetric=True"),
        (lambda: qa.minimum_gap(qa.ara("01" * 40)), "symmetric=True"),
        (lambda: qa.schrodinger(qa.pspin(10**5, 3, LINEAR, symmetric=True), PAUSED), "svmc"),
        (lambda: qa.schrodinger(FOUR, PAUSED, initial=np.eye(16)[1]), "symmetric=False"),
        (lambda: qa.schrodinger(FOUR, PAUSED, initial=np.full(9, 1 / 3)), "coherence"),
        (lambda: qa.schrodinger(FOUR, PAUSED, initial=np.full((9, 9), 1 / 9)), "coherence"),
        (lambda: qa.schrodinger(FOUR, PAUSED.with_pulses([(1, np.eye(16))]), initial="0001"), "gate"),
        (lambda: qa.master_equation(FOUR, PAUSED, bath(qa.pauli("ZIII")), initial="0001"), "coupling"),
    ],
)
def test_bad_input(attempt, named):
    with pytest.raises(qa.InputError, match=named):
        attempt()
