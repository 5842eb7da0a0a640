"""The equations beyond the secular one, against closed forms, brute force and QuTiP."""

import numpy as np
import oracle
import pytest
import qutip
from anneals import CUTOFF, NARROW, THREE, bath, durations, linear, problems
from hypothesis import given, settings
from hypothesis import strategies as st
from qutip.solver.heom import HEOMSolver
from scipy.integrate import quad
from scipy.linalg import expm

import qalab as qa

TOL = 1e-4
WHOLE = ["ule", "bloch_redfield"]
CHAIN = ([0, 0, 0], {(0, 1): -1, (1, 2): -1})
FERROMAGNET = qa.ising(*CHAIN, qa.schedules.advantage())
PAIR = linear(([0.3, -0.2], {(0, 1): -1}), 2)


def brute_force(model, protocol, thermal, bits, equation="ule"):
    operators = [each.toarray() for each in model.couplings(thermal.coupling)]
    terms, rate = (
        np.array([each.toarray() for each in model.operators]),
        oracle.ohmic(thermal.eta, CUTOFF, thermal.temperature),
    )
    return oracle.evolve_whole(
        lambda s: np.tensordot(model.coefficients(s), terms, 1),
        protocol.points,
        model.state(bits),
        operators,
        rate,
        equation,
    )


@pytest.mark.parametrize("equation", [*WHOLE, "auto"])
def test_a_frozen_spin_leaks_at_the_zeno_rate(equation):
    duration, thermal, A = 20 * qa.us, qa.Ohmic(), FERROMAGNET.schedule.A(1.0)
    run = qa.master_equation(FERROMAGNET, qa.hold(duration, 1), thermal, initial="001", equation=equation)
    assert run.probability("011") == pytest.approx(A**2 * duration / (4 * thermal.rate(0)), rel=0.05)
    run = qa.master_equation(
        FERROMAGNET, qa.reverse(10 * qa.us, 0.9, 2 * qa.us), thermal, initial="001", equation=equation
    )
    assert run.probability("001") > 0.999


@pytest.mark.parametrize("equation", WHOLE)
@pytest.mark.parametrize(
    ("model", "protocol", "thermal", "bits"),
    [
        (linear(THREE, 1), qa.Protocol([(0, 0.2), (120, 0.7)]), bath(1e-5), "011"),  # many carried oscillations
        (linear(CHAIN, 1), qa.forward(80), bath(3e-4), "001"),  # with equal Bohr frequencies, whose phases matter
        (linear(CHAIN, 2), qa.reverse(60, 0.8, 20), bath(0.01, coupling="collective"), "001"),
        (qa.hamiltonian([("YI", np.cos), ("XZ", 0.4), ("ZY", np.sin)]), qa.forward(30), bath(0.003), "10"),
    ],
)
def test_against_brute_force(equation, model, protocol, thermal, bits):
    run = qa.master_equation(model, protocol, thermal, initial=bits, equation=equation)
    expected = brute_force(model, protocol, thermal, bits, equation).diagonal().real
    assert run.probabilities.values == pytest.approx(expected, abs=TOL)


def test_bloch_redfield_against_qutip():
    thermal, first, last = bath(0.01), *(qutip.Qobj(PAIR.hamiltonian(s)) for s in (0, 1))
    couplings = [(qutip.Qobj(z), lambda w: float(thermal.rate(w))) for z in PAIR.couplings("independent")]
    H, options = (
        [[first, lambda t: 1 - t / 15], [last, lambda t: t / 15]],
        {"rtol": 1e-9, "atol": 1e-11, "nsteps": 10**6},
    )
    peer = qutip.brmesolve(qutip.QobjEvo(H), qutip.basis(4, 1), [0, 15], couplings, sec_cutoff=-1, options=options)
    run = qa.master_equation(PAIR, qa.forward(15), thermal, initial="01", equation="bloch_redfield", tol=1e-6)
    assert run.state == pytest.approx(peer.final_state.full(), abs=3e-6)


def test_against_the_hierarchy_of_one_qubit():
    """A Drude bath, which QuTiP's HEOM expands. Its J(w) = 2 lam g w / (g^2 + w^2) gives gamma = 2 J (n + 1)."""
    strength, width, temperature, model = 0.004, 6.0, 2.0, linear(([-1], {}), 2)

    def gamma(w):
        thermal = np.where(abs(w) < 1e-9, temperature, w / -np.expm1(-np.where(abs(w) < 1e-9, 1, w) / temperature))
        return 4 * strength * width / (width**2 + w**2) * thermal

    first, last = (qutip.Qobj(model.hamiltonian(s)) for s in (0, 1))
    H = qutip.QobjEvo([[first, lambda t: 1 - t / 10], [last, lambda t: t / 10]])
    drude, rest = qutip.DrudeLorentzEnvironment(temperature, strength, width).approximate(
        "pade", Nk=10, compute_delta=True
    )
    H = qutip.liouvillian(H) + qutip.system_terminator(qutip.sigmaz(), rest)  # the terms past the tenth, as white noise
    solver = HEOMSolver(H, (drude, qutip.sigmaz()), 2, options={"progress_bar": False, "nsteps": 10**6, "rtol": 1e-9})
    exact = solver.run(qutip.fock_dm(2, 0), [0, 10]).final_state.full()
    thermal = qa.Bath(lambda w: gamma(w) * np.exp(-((w / 2000) ** 2)), lamb_shift=True)
    errors = {
        name: abs(
            qa.master_equation(model, qa.forward(10), thermal, tol=1e-5, initial="0", equation=name).state - exact
        ).max()
        for name in ("secular", "ule", "bloch_redfield", "tcl2")
    }
    first_order = float(gamma(0.0)) / temperature  # the rate times the memory, which only TCL2 gets right
    assert errors.pop("tcl2") < 1e-5 + 4 * first_order**2 < min(errors.values()) and max(errors.values()) < first_order


@pytest.mark.parametrize("echoes", [[], [0.4], [0.2, 0.6]])
def test_tcl2_is_exact_for_pure_dephasing_with_pulses(echoes):
    thermal, edges = bath(0.02, 1.5), np.array([0, *echoes, 0.8])

    def filtered(w):
        window = np.diff(np.exp(1j * w * edges)) @ (-1) ** np.arange(len(edges) - 1) / w
        return (thermal.rate(w) + thermal.rate(-w)) * abs(window) ** 2 / np.pi

    protocol = qa.hold(0.8).with_pulses([(time, "X") for time in echoes])
    run = qa.master_equation(qa.hamiltonian([("Z", 1)]), protocol, thermal, initial=[0.6, 0.8], equation="tcl2")
    assert abs(run.state[0, 1]) == pytest.approx(0.48 * np.exp(-quad(filtered, 0, 600, limit=500)[0]), abs=TOL)


@pytest.mark.parametrize("lamb_shift", [False, True])
def test_coarse_graining_against_its_own_lindblad_form(lamb_shift):
    """Its jumps are A filtered by the window at each frequency of the bath. The shift moves no jump's rate."""
    window, thermal, model = 1.5, bath(0.01, lamb_shift=lamb_shift), qa.hamiltonian([("X", 0.7), ("Z", 0.4)])
    energies, v = np.linalg.eigh(model.hamiltonian(0).toarray())
    A, w, x = v.T @ oracle.Z @ v, energies - energies[:, None], np.arange(-60, 400, 0.01) + 0.005
    jumps = (
        A
        * np.sinc((x[:, None, None] - w) * window / (2 * np.pi))
        * np.sqrt(0.01 * thermal.rate(x) * window / (2 * np.pi))[:, None, None]
    )
    drift = -np.einsum("xab,xad->bd", jumps, jumps) / 2 - 1j * np.diag(energies)
    if lamb_shift:
        t = (np.arange(150) + 0.5) * window / 150
        sine = np.array([0.01 * thermal.rate(x) @ np.exp(-1j * x * each) for each in t]) / (2 * np.pi)
        for a, b, d in np.ndindex(2, 2, 2):
            lasting = (1 - t / window) * np.sinc((w[a, b] - w[a, d]) * (window - t) / (2 * np.pi))
            drift[d, b] -= (
                1j * A[a, d] * A[a, b] * (sine * np.exp(0.5j * (w[a, b] + w[a, d]) * t) @ lasting).imag * window / 150
            )
    generator = (
        np.einsum("xab,xcd->acbd", jumps, jumps).reshape(4, 4)
        + np.kron(drift, np.eye(2))
        + np.kron(np.eye(2), drift.conj())
    )
    expected = v @ (expm(6 * generator) @ np.outer(v[0], v[0]).ravel()).reshape(2, 2) @ v.T
    run = qa.master_equation(model, qa.hold(6), thermal, initial="0", equation=qa.CoarseGrained(window))
    assert run.state == pytest.approx(expected, abs=TOL)


def test_ules_lamb_shift_is_its_principal_value():
    thermal, model = bath(0.01, lamb_shift=True), qa.hamiltonian([("X", 0.7), ("Z", 0.4)])
    energies, v = np.linalg.eigh(model.hamiltonian(0).toarray())
    A, w, drift = v.T @ oracle.Z @ v, energies - energies[:, None], -1j * np.diag(energies)
    for a, b, c in np.ndindex(2, 2, 2):
        pair = quad(
            lambda x, p, q: np.sqrt(thermal.rate(p - x) * thermal.rate(q - x)),
            -700,
            200,
            (w[c, a], w[c, b]),
            weight="cauchy",
            wvar=0,
            limit=200,
        )
        drift[a, b] -= 1j * pair[0] / (2 * np.pi) * A[c, a] * A[c, b]
    jump = np.sqrt(thermal.rate(w)) * A
    drift -= jump.T @ jump / 2
    generator = np.kron(jump, jump) + np.kron(drift, np.eye(2)) + np.kron(np.eye(2), drift.conj())
    expected = v @ (expm(6 * generator) @ np.outer(v[0], v[0]).ravel()).reshape(2, 2) @ v.T
    run = qa.master_equation(model, qa.hold(6), thermal, initial="0", equation="ule")
    assert run.state == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("equation", [*WHOLE, "cgme", "tcl2", "auto"])
def test_without_a_bath_every_equation_keeps_the_interference(equation):
    qubit, pulsed = linear(([0], {}), 1), qa.reverse(40, 0.3).with_pulses([(20, "X")])
    run = qa.master_equation(qubit, qa.reverse(1000, 0.5), bath(1e-12), initial="0", equation=equation)
    assert run.probability("0") == pytest.approx(np.cos(125) ** 2, abs=TOL)
    options = {"initial": "01", "observables": {"X": "XI"}, "times": [25, 56]}
    run, closed = (
        qa.master_equation(PAIR, pulsed, bath(1e-12), equation=equation, **options),
        qa.schrodinger(PAIR, pulsed, tol=1e-7, **options),
    )
    assert run.probabilities.values == pytest.approx(closed.probabilities.values, abs=TOL)
    assert run.expectations.values == pytest.approx(closed.expectations.values, abs=2 * TOL)


def test_a_narrow_crossing_is_not_stepped_over():
    model, protocol = qa.ising(*NARROW, qa.schedules.advantage()), qa.forward(100)
    run = qa.master_equation(model, protocol, bath(1e-12), equation="ule", times=[100])
    assert run.success == pytest.approx(qa.schrodinger(model, protocol, tol=1e-7).success, abs=TOL)


def test_a_weak_bath_damps_a_long_oscillation_by_its_own_rate_only():
    qubit, protocol, thermal = linear(([0], {}), 1), qa.reverse(1000, 0.5), bath(1e-5, 12 * qa.mK)
    run = qa.master_equation(qubit, protocol, thermal, initial="0", equation="ule")
    assert run.probability("0") == pytest.approx(brute_force(qubit, protocol, thermal, "0")[0, 0].real, abs=TOL)


@settings(max_examples=12)
@given(problems(), durations, st.booleans())
def test_ule_is_positive_keeps_the_trace_and_ignores_labels(problem, duration, lamb_shift):
    (h, J), thermal = problem, SHIFTED if lamb_shift else bath()
    mirrored = (h[::-1], {(len(h) - 1 - i, len(h) - 1 - j): value for (i, j), value in J.items()})
    options = {"equation": "ule", "times": [duration]}
    run, image = (
        qa.master_equation(linear(each), qa.forward(duration), thermal, **options) for each in (problem, mirrored)
    )
    assert run.data.attrs["lowest_eigenvalue"] > -TOL and run.data.attrs["trace_error"] < 1e-8
    assert run.probabilities.values.reshape([2] * len(h)).T.ravel() == pytest.approx(
        image.probabilities.values, abs=TOL
    )


SHIFTED = bath(lamb_shift=True)


@given(problems(), st.floats(1, 5))
def test_bloch_redfield_ends_in_the_gibbs_state(problem, temperature):
    model = linear(problem, 4)
    run = qa.master_equation(model, qa.hold(1e6, 0.3), bath(temperature=temperature), equation="bloch_redfield")
    gibbs = expm(-model.hamiltonian(0.3).toarray() / temperature)
    assert run.state == pytest.approx(gibbs / gibbs.trace(), abs=1e-7)


@pytest.mark.parametrize("equation", WHOLE)
@pytest.mark.parametrize("thermal", [bath(0.003, lamb_shift=True), bath(0.001, coupling="collective")])
def test_blocks_give_the_weights_of_the_full_space(equation, thermal):
    protocol, models = qa.reverse(60, 0.6), [qa.pspin(4, 2, qa.schedules.linear(2, 2), each) for each in (False, True)]
    full, blocks = (qa.master_equation(each, protocol, thermal, initial="0001", equation=equation) for each in models)
    assert blocks.weights.values == pytest.approx(full.weights.values, abs=TOL)


@pytest.mark.parametrize("equation", WHOLE)
def test_a_reduced_basis_gives_the_product_of_its_qubits(equation):
    fields, protocol, thermal = np.linspace(0.9, 1.3, 9), qa.forward(300), bath(1e-4, 1.0, lamb_shift=True)
    options = {"equation": equation, "times": [300], "tol": 1e-3}
    run = qa.master_equation(linear((fields, {}), 14), protocol, thermal, levels=10, **options)
    single = [qa.master_equation(linear(([h], {}), 14), protocol, thermal, **options).success for h in fields]
    assert run.data.attrs["residual"] > 0 and 1 - run.success == pytest.approx(1 - np.prod(single), rel=0.05)


def test_gains_offsets_and_lists_of_baths():
    model = qa.ising([0.3, -0.2], {(0, 1): -1}, qa.Schedule([0, 1], [2, 0], [0, 2], C=[0, 1]), offsets=[0.1, 0])
    protocol, operators = (
        qa.Protocol([(0, 0), (20, 1)], gain=[(0, 2), (20, -1)]),
        [oracle.single(oracle.Z, i, 2) for i in (0, 1)],
    )
    run = qa.master_equation(model, protocol, [bath(0.002), bath(0.003)], initial="01", equation="ule")
    expected = oracle.evolve_whole(
        lambda s: model.hamiltonian(s, 2 - 3 * s).toarray(),
        protocol.points,
        np.eye(4)[1],
        operators,
        oracle.ohmic(0.005, CUTOFF, 2.6),
        "ule",
    )
    assert run.probabilities.values == pytest.approx(expected.diagonal().real, abs=TOL)


def test_a_circuit_relaxes_at_its_golden_rule_rate():
    transmon, thermal = qa.transmon(), qa.Ohmic(1e-5, 1e3)
    rate = sum(float(qa.transition_rate(transmon, thermal, *pair, 0)[0]) for pair in ((1, 0), (0, 1)))
    run = qa.master_equation(
        transmon, qa.hold(1 / rate), thermal, initial=transmon.logical_basis(0)[:, 1], equation="ule", levels=4
    )
    assert float(run.populations[-1, 1]) == pytest.approx(np.exp(-1), abs=2e-3)


@pytest.mark.parametrize(
    ("model", "protocol", "thermal", "bits"),
    [
        (FERROMAGNET, qa.reverse(10 * qa.us, 0.78, 2 * qa.us), qa.Ohmic(), "001"),
        (PAIR, qa.reverse(30, 0.4).with_pulses([(10, "X")]), bath(0.005, lamb_shift=True), "01"),
        (qa.pspin(4, 2, qa.schedules.linear(2, 2), True), qa.reverse(40, 0.6), bath(0.005), "0001"),
    ],
)
def test_trajectories_unravel_ule(model, protocol, thermal, bits):
    options = {"equation": "ule", "initial": bits, "times": np.linspace(0, protocol.duration, 4)}
    exact = qa.master_equation(model, protocol, thermal, **options)
    run = qa.trajectories(model, protocol, thermal, count=4000, seed=1, **options)
    expected = exact.probabilities.values
    assert (abs(run.probabilities.values - expected) <= 4 * np.sqrt(expected * (1 - expected) / 4000) + TOL).all()
    assert abs(run.populations - exact.populations).max() < 4 * 0.5 / np.sqrt(4000)
    parts = [qa.trajectories(model, protocol, thermal, count=5, seed=1, first=first, **options) for first in (0, 5)]
    assert run.equation == "ule" and qa.merge(parts).jumps.equals(run.jumps[run.jumps["trajectory"] < 10])


def test_ules_jumps_come_at_the_rate_of_the_bath():
    thermal = bath(0.01)
    run = qa.trajectories(qa.hamiltonian([("Z", 1)]), qa.hold(50), thermal, equation="ule", count=1000, seed=1)
    assert abs(len(run.jumps) - (expected := 50_000 * thermal.rate(0))) < 4 * np.sqrt(expected)


@pytest.mark.parametrize("equation", [None, "auto", "secular", "ule", "tcl2", "cgme", qa.CoarseGrained(2)])
def test_a_run_names_saves_and_repeats_its_equation(equation, tmp_path):
    run = qa.master_equation(linear(([1], {}), 2), qa.forward(10), SHIFTED, equation=equation, times=[10], tol=1e-3)
    run.save(tmp_path / "run.nc")
    loaded, name = (
        qa.load(tmp_path / "run.nc"),
        {None: "secular", "auto": "ule", qa.CoarseGrained(2): "cgme"}.get(equation, equation),
    )
    assert loaded.equation == name and name in repr(loaded)
    assert qa.master_equation(**loaded.inputs).success == pytest.approx(run.success, abs=1e-12)


@pytest.mark.parametrize(
    ("solver", "options", "reason"),
    [
        (qa.master_equation, {"equation": "redfield"}, "one of 'auto'"),
        (qa.master_equation, {"equation": "ule", "feedback": qa.Feedback()}, "only the secular equation"),
        (qa.trajectories, {"equation": "auto", "feedback": qa.Feedback()}, "only the secular equation"),
        (qa.trajectories, {"equation": "bloch_redfield"}, "no jump operators"),
        (qa.master_equation, {"equation": "tcl2", "bath": qa.Bath(lambda w: 0.01 + 0 * w)}, "cutoff"),
        (qa.master_equation, {"equation": "cgme", "model": linear(([1] * 6, {})), "levels": 64}, "at most 32 levels"),
    ],
)
def test_refusals(solver, options, reason):
    with pytest.raises(qa.InputError, match=reason):
        solver(**{"model": PAIR, "protocol": qa.forward(10), "bath": bath()} | options)
