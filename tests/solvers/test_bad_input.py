import numpy as np
import pytest
from anneals import THREE, bath, linear

import qalab as qa

MODEL, PROTOCOL, NAN = linear(THREE), qa.forward(10), float("nan")


def solve(model=MODEL, protocol=PROTOCOL, thermal=None, **options):
    def no_work(fraction):
        raise AssertionError("work began before the refusal")

    return qa.trajectories(model, protocol, thermal or bath(), **{"progress": no_work} | options)


@pytest.mark.parametrize(
    ("mistake", "said"),
    [
        (lambda: linear(([NAN], {})), "h must be finite"),
        (lambda: linear(([1, 1], {(0, 1): np.inf})), r"J\[\(0, 1\)\] must be a finite number"),
        (lambda: linear(([1, 1], {(0, 2): 1})), "names spin 2"),
        (lambda: qa.ising([1], {}, "dw1"), "schedule must be a Schedule"),
        (lambda: qa.Schedule([0, 0.5], [1, 0], [0, 1]), "from 0 to 1"),
        (lambda: qa.Schedule([0, 1], [1, NAN], [0, 1]), "A must be finite"),
        (lambda: qa.Ohmic(temperature=-1), "temperature must be at least 0, got -1"),
        (lambda: qa.Ohmic(eta=NAN), "eta must be a finite number"),
        (lambda: qa.Ohmic(eta=-(10**400)), "eta must be a finite number"),
        (lambda: qa.Ohmic(cutoff=0), "cutoff must be above 0"),
        (lambda: qa.Ohmic(coupling="both"), "'independent', 'collective'"),
        (lambda: qa.Ohmic(coupling=[[0, 1], [0, 0]]), "coupling must be Hermitian"),
        (lambda: qa.Ohmic(lamb_shift="no"), "lamb_shift must be True or False"),
        (lambda: qa.Ohmic(correlation=[[1, 2], [2, 1]]), "positive semidefinite"),
        (lambda: qa.Bath(lambda w: w), r"gamma\(-1\) must be at least 0"),
        (lambda: qa.Bath(lambda w: abs(w) * (w > 0), lamb_shift=True).shift(1), "diverges"),
        (lambda: qa.Protocol([(0, 0), (2, 0.5), (1, 1)]), "must rise strictly, got 1 after 2"),
        (lambda: qa.Protocol([(0, 0), (1, 1.5)]), "between 0 and 1"),
        (lambda: qa.Protocol([(1, 0), (2, 1)]), "first time"),
        (lambda: qa.forward(-1), "duration must be above 0"),
        (lambda: qa.forward(1, pause=2), "needs pause_at"),
        (lambda: qa.reverse(10, 1.2), "s_inv must be between 0 and 1"),
        (lambda: qa.hamiltonian([([[0, 1], [0, 0]], 1)]), "term 0 must be Hermitian"),
        (lambda: qa.hamiltonian([("X", 1), ("XX", 1)]), "term 1 must be a 2 by 2 matrix"),
        (lambda: qa.hamiltonian([("X", lambda s: 1j * s)]), "must be real and finite"),
        (lambda: qa.hamiltonian([("X", lambda s: np.log(s))]), "term 0 at 0 must be real and finite"),
        (lambda: solve(initial="01"), "initial must be a string of 3 bits"),
        (lambda: solve(initial="012"), "initial must be a string of 3 bits"),
        (lambda: solve(initial=np.ones(8)), "total probability"),
        (lambda: solve(initial=np.diag([2, -1, 0, 0, 0, 0, 0, 0])), "every eigenvalue"),
        (lambda: solve(linear(([0, 0], {(0, 1): 1})), qa.reverse(1, 0.5)), "degenerate; choose one with initial="),
        (lambda: solve(times=[2, 1]), "rise strictly"),
        (lambda: solve(times=[11]), "within the protocol"),
        (lambda: solve(levels=0), "levels must be at least 1"),
        (lambda: solve(tol=0), "tol must be between"),
        (lambda: solve(count=0), "count must be at least 1"),
        (lambda: solve(seed=1.5), "seed must be a whole number"),
        (lambda: solve(observables={"Z": "Z"}), "observable 'Z' must be a 8 by 8 matrix"),
        (lambda: solve(thermal=bath(coupling=np.eye(2))), "coupling must be a 8 by 8 matrix"),
        (lambda: solve(thermal=bath(correlation=np.eye(2))), "correlation must be 3 by 3"),
        (lambda: solve(protocol=10), "protocol must be a Protocol"),
        (lambda: solve(linear(([1] * 40, {}))), "40 qubits"),
        (lambda: solve(linear(([1] * 20, {})), levels=500), "keep fewer levels"),
        (lambda: solve(qa.hamiltonian([(np.diag([0, 1, 2]), 1)])), "needs a model of qubits"),
        (lambda: qa.master_equation(MODEL, PROTOCOL, None), "qa.schrodinger runs without one"),
        (lambda: qa.schrodinger(MODEL, PROTOCOL).probability("0"), "bits must be a string of 3 bits"),
        (lambda: qa.schrodinger(MODEL, PROTOCOL).jumps, "no jumps"),
        (lambda: qa.spectrum(MODEL, [2]), "between 0 and 1"),
    ],
)
def test_refusal_names_the_cause(mistake, said):
    with pytest.raises(qa.InputError, match=said):
        mistake()


def test_blocks_refuse_what_only_the_full_space_can_mean():
    blocks = qa.ara("0011", symmetric=True)  # 16 states by accident, as many as four qubits have
    with pytest.raises(qa.InputError, match="symmetric=False"):
        solve(blocks, observables={"Z": "ZIII"})
    with pytest.raises(qa.InputError, match="symmetric=False"):
        solve(blocks, thermal=bath(coupling=qa.pauli("ZIII")))
