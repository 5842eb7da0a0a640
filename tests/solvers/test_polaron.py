"""The polaron equation, against closed forms, a direct Fourier integral and dense rate matrices."""

import numpy as np
import pytest
from anneals import THREE, linear, problems
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp
from scipy.special import softmax

import qalab as qa
from qalab.methods.rates import implicit, stepper
from qalab.methods.rates.network import Network
from qalab.methods.rates.order import by_resonances

TOL, T, W = 1e-4, 1.5, 2.0
GAUSSIAN, HYBRID = qa.Hybrid(0, 25, T, W), qa.Hybrid(0.01, 25, T, W)


def polaron(model, protocol, bath=HYBRID, **options):
    return qa.master_equation(model, protocol, bath, equation="polaron", **options)


def gaussian(w):
    return np.sqrt(2 * np.pi) / W * np.exp(-((w - W**2 / (2 * T)) ** 2) / (2 * W**2))


def line(bath, w, A=1e-3, time=10.0):
    """gamma_P(w), from how fast a qubit first leaks."""
    qubit = qa.hamiltonian([("X", A / 2), ("Z", w / 2)])
    return polaron(qubit, qa.hold(time), bath, initial="0", times=[time]).probability("1") / time / (A / 2) ** 2


@pytest.mark.parametrize("w", [-3, 0.2, 1.5, 6])
def test_the_line_is_the_fourier_transform_of_the_decoherence(w):
    bath, x = qa.Hybrid(0.05, 10, T, W), np.arange(-30, 150, 0.02) + 0.01

    def correlation(t):
        exponent = (2 / np.pi) * 0.02 * bath.ohmic.rate(x) @ ((np.exp(-1j * x * t) - 1) / x**2)
        return (np.exp(exponent - W**2 * (t**2 + 1j * t / T) / 2 + 1j * w * t)).real

    assert line(GAUSSIAN, w) == pytest.approx(gaussian(w), rel=1e-4)
    assert line(bath, w) == pytest.approx(2 * quad(correlation, 0, 4, limit=200)[0], rel=1e-3)


def test_a_weak_ohmic_line_has_the_golden_rule_in_its_wings():
    assert line(qa.Ohmic(1e-6), 3.0) == pytest.approx(4 * qa.Ohmic(1e-6).rate(3.0) / 9, rel=1e-3)


def test_a_sweep_through_a_very_narrow_line_is_incoherent_landau_zener():
    """The line's area is 2 pi, so (A/2)^2 2 pi / speed of the population tunnels each way."""
    model = qa.hamiltonian([("X", 0.005), ("Z", lambda s: 10 * (s - 0.4321))])
    run = polaron(model, qa.forward(1e5), qa.Ohmic(1e-9), initial="0")
    assert run.probability("1") == pytest.approx((1 - np.exp(-2 * 0.005**2 * 2 * np.pi * 1e5 / 20)) / 2, abs=TOL)


def test_against_a_dense_rate_matrix_with_a_gain_offsets_and_a_pulse():
    model = qa.ising(*THREE, qa.Schedule([0, 1], [0.8, 0], [0, 5], C=[0, 1]), offsets=[0.1, 0, -0.1])
    protocol = qa.Protocol([(0, 1), (30, 0.3), (60, 1)], gain=[(0, 1), (60, 3)], pulses=[(30, "X")])

    def slope(t, p):
        H = model.hamiltonian(float(protocol.s(t)), float(protocol.g(t))).toarray()
        rates = (H - np.diag(H.diagonal())) ** 2 * gaussian(H.diagonal() - H.diagonal()[:, None])
        return rates @ p - rates.sum(axis=0) * p

    halfway = solve_ivp(slope, (0, 30), np.eye(8)[2], rtol=1e-8, atol=1e-10).y[::-1, -1]
    expected = solve_ivp(slope, (30, 60), halfway, rtol=1e-8, atol=1e-10).y[:, -1]
    run = polaron(model, protocol, GAUSSIAN, initial="010", observables={"Z": "ZII"})
    assert run.probabilities.values == pytest.approx(expected, abs=TOL)
    assert float(run.expectations[-1, 0]) == pytest.approx(expected[:4].sum() - expected[4:].sum(), abs=2 * TOL)


@given(problems(), st.sampled_from([HYBRID, qa.Ohmic(0.1, 25, T)]))
def test_a_long_pause_ends_in_the_gibbs_state_of_the_diagonal(problem, bath):
    model = linear(problem, 2)
    run, weights = polaron(model, qa.hold(1e7, 0.8), bath), np.exp(-model.hamiltonian(0.8).diagonal() / T)
    assert run.probabilities.values == pytest.approx(weights / weights.sum(), abs=TOL)
    assert run.data.attrs["trace_error"] < 1e-6 and run.data.attrs["lowest_eigenvalue"] > -TOL


@given(problems())
def test_relabelling_the_qubits_relabels_the_answers(problem):
    (h, J), bits = problem, "110"[: len(problem[0])]
    mirrored = (h[::-1], {(len(h) - 1 - i, len(h) - 1 - j): value for (i, j), value in J.items()})
    run = polaron(linear(problem, 3), qa.reverse(50, 0.7), initial=bits, times=[30])
    image = polaron(linear(mirrored, 3), qa.reverse(50, 0.7), initial=bits[::-1], times=[30])
    assert run.probabilities.values.reshape([2] * len(h)).T.ravel() == pytest.approx(
        image.probabilities.values, abs=TOL
    )


@pytest.mark.parametrize(
    "build",
    [
        lambda blocks: qa.pspin(5, 2, qa.schedules.linear(2, 2), blocks),
        lambda blocks: qa.ara("00011", symmetric=blocks),
    ],
)
def test_weights_in_blocks_are_those_of_the_full_space_over_rounds(build):
    options = {"equation": "polaron", "initial": "00101", "rounds": 2}
    full, blocks = (
        qa.iterate(qa.master_equation, build(each), qa.reverse(20, 0.5), HYBRID, **options) for each in (False, True)
    )
    assert blocks[-1].weights.values == pytest.approx(full[-1].weights.values, abs=2 * TOL)


def test_baths_multiply_units_do_not_matter_and_a_run_repeats(tmp_path):
    def run(c, baths):
        return polaron(linear(THREE, 2 * c), qa.reverse(40 / c, 0.6), baths, initial="010")

    whole, c = run(1, HYBRID), 1e-9
    parts = run(c, [qa.Ohmic(0.004, 25 * c, T * c), qa.Hybrid(0.006, 25 * c, T * c, W * c)])
    assert parts.probabilities.values == pytest.approx(whole.probabilities.values, abs=TOL)
    whole.save(tmp_path / "run.nc")
    loaded = qa.load(tmp_path / "run.nc")
    assert loaded.equation == "polaron" and qa.master_equation(**loaded.inputs).success == whole.success


@pytest.mark.filterwarnings("error::qalab.ValidityWarning")
def test_it_warns_where_the_driver_exceeds_the_width():
    polaron(linear(THREE, 4), qa.reverse(10, 0.8), initial="000")
    with pytest.warns(qa.ValidityWarning, match='from s = 0.2 to 0.4.*"ule"'):
        polaron(linear(THREE, 4), qa.reverse(10, 0.2), initial="000")


@pytest.mark.parametrize(
    ("wrong", "reason"),
    [
        ({"model": qa.hamiltonian([("XX", 1), ("ZI", 1)])}, "one qubit at a time"),
        ({"model": qa.transmon()}, "flips qubits"),
        ({"model": linear(([1] * 21, {}))}, "at most 20"),
        ({"bath": qa.Ohmic(coupling="collective")}, "independent bath"),
        ({"bath": qa.Bath(lambda w: 1 + 0 * w)}, "correlations"),
        ({"bath": qa.Ohmic(0)}, "some width"),
        ({"feedback": qa.Feedback()}, "only the secular"),
        ({"observables": {"X": "XII"}}, "not diagonal"),
        ({"protocol": qa.forward(9).with_pulses([(1, np.array([[1, 1], [1, -1]]) / 2**0.5)])}, "superposition"),
        ({"bath": qa.Hybrid(cutoff=np.inf)}, "needs a cutoff and no loss"),
        ({"bath": qa.Hybrid(loss=1e-3)}, "needs a cutoff and no loss"),
    ],
)
def test_refusals(wrong, reason):
    job = {"model": linear(THREE), "protocol": qa.forward(9), "bath": HYBRID, "equation": "polaron"}
    with pytest.raises(qa.InputError, match=reason):
        qa.master_equation(**job | wrong)


def test_a_hybrid_bath_is_checked_and_without_a_width_is_ohmic():
    for wrong, named in (({"width": -1}, "width"), ({"temperature": 0}, "temperature")):
        with pytest.raises(qa.InputError, match=named):
            qa.Hybrid(**wrong)
    runs = [qa.master_equation(linear(THREE), qa.forward(9), each) for each in (qa.Hybrid(width=0), qa.Ohmic())]
    assert runs[0].success == runs[1].success


def test_free_flips_of_a_degenerate_problem_are_no_barriers(monkeypatch):
    """At resonance they are a million times as fast as the others. Taken for barriers, they stall the iteration."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (9, 2))
    couplers = {(i, (i + step) % 9): signs[i, k] for i in range(9) for k, step in enumerate((1, 3))}
    model, time = qa.ising([0] * 9, couplers, qa.Schedule([0, 1], [1, 1], [2, 2])), 1e6
    sweeps, rise = [], implicit._rise
    monkeypatch.setattr(implicit, "_rise", lambda *arguments: sweeps.append(rise(*arguments)))

    def sweeps_to_equilibrium():
        sweeps.clear()
        with pytest.warns(qa.ValidityWarning, match="width of the line"):
            run = polaron(model, qa.hold(time, 1), qa.Ohmic(1e-4, 25, T), initial="0" * 9, times=[time])
        assert abs(run.probabilities - softmax(-model.hamiltonian(1).diagonal() / T)).sum() < TOL
        return len(sweeps)

    by_trees = sweeps_to_equilibrium()
    monkeypatch.setattr(stepper, "by_resonances", lambda ends, energies: energies.argsort(kind="stable"))
    assert by_trees < sweeps_to_equilibrium() / 5


@given(problems(), st.sampled_from([0, 1]))
def test_every_node_is_ranked_once_and_a_lowest_comes_first(problem, s):
    network = Network(model := linear(problem))
    energies = model.coefficients(s, 1.0) @ network.diagonals
    order = by_resonances(network.ends, energies)
    assert sorted(order) == [*range(network.size)] and energies[order[0]] == pytest.approx(energies.min(), abs=1e-8)
