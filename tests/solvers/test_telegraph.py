import tracemalloc

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from noise_cases import BLOCH, CASES, PLUS
from scipy.linalg import expm

import qalab as qa
from qalab.methods.flips.followed import followed

IDLE = qa.hamiltonian([("Z", 0)])
PAIR = qa.ising([0.4, -0.2], {(0, 1): -1}, qa.schedules.linear(3, 2))
PAUSED = qa.Protocol([(0, 0), (2, 0.6), (3, 0.6), (5, 1)])
TWO = ([0.5, 0.4], [0.3, 3.0])


def assert_within_errors(run, exact, name="populations"):
    """No deviation is past 4.5 standard errors, beside the solver's tolerance."""
    assert (abs(run.data[name] - exact.data[name]) < 4.5 * run.data[name + "_error"] + 1e-4).all()


@pytest.mark.parametrize("name", CASES)
def test_references(name):
    case = CASES[name]
    run = qa.telegraph(case.model, case.protocol, case.noise, 2000 if name == "t1" else 20_000, 1, **case.options)
    deviations, errors = case.compared(run)
    assert (deviations < 4 * errors + 1e-4).all()


def test_the_errors_are_the_scatter_between_seeds():
    case = CASES["anneal_3"]
    runs = [qa.telegraph(case.model, case.protocol, case.noise, 200, seed, times=[10]) for seed in range(60)]
    pulls = [(run.success - case.expected["ground"][-1]) / run.success_error for run in runs]
    assert abs(np.mean(pulls)) < 0.5 and 0.7 < np.std(pulls) < 1.3


@given(st.integers(2, 7), st.floats(0.01, 2000), st.integers(0, 99))
def test_a_constant_field_is_one_exact_exponential(size, duration, seed):
    h, operator = (m + m.conj().T for m in np.random.default_rng(seed).normal(size=(2, size, size, 2)) @ [1, 1j])
    start, noise = np.eye(size)[0], qa.Fluctuators(0.6, 0, operator, start_bias=-1)
    run = qa.telegraph(qa.hamiltonian([(h, 1)]), qa.hold(duration), noise, 1, initial=start, times=[duration])
    final = expm(-1j * duration * (h - 0.3 * operator)) @ start
    assert run.state == pytest.approx(np.outer(final, final.conj()), abs=1e-8)


@pytest.mark.parametrize("tol", [1e-3, 1e-7])
def test_a_realisation_meets_the_tolerance(tol):
    clean = oracle.ising_hamiltonian([0.4, -0.2], {(0, 1): -1}, qa.schedules.linear(3, 2))
    field = oracle.single(oracle.Y, 0, 2)
    expected = oracle.evolve(lambda s: clean(s) + 0.4 * np.sin(9 * s) * field, PAUSED.points * [4, 1], np.full(4, 0.5))
    noise = qa.Fluctuators(0.8, 5, lambda s: np.sin(9 * s) * field, bias=1)
    run = qa.telegraph(PAIR, qa.Protocol(PAUSED.points * [4, 1]), noise, 1, times=[20], tol=tol)
    assert run.state == pytest.approx(expected, abs=tol)


@pytest.mark.parametrize(
    "options",
    [{}, {"shared": True}, {"operator": "X", "bias": [0.5, -0.3], "start_bias": -1}, {"operator": ["ZZ", "YI"]}],
)
def test_two_qubits_with_gain_pulses_and_a_mixed_start_agree_with_liouville(options):
    protocol = qa.Protocol(PAUSED.points, gain=[(0, 1), (2.5, 3), (5, 1)], pulses=[(0, "Z"), (1, "X"), (2.5, "Y")])
    shared = {"initial": np.diag([0.6, 0.3, 0.1, 0]), "times": [0, 1, 2.5, 4], "observables": {"XY": "XY", "Z": "ZI"}}
    noise = qa.Fluctuators(*TWO, **options)
    run, exact = qa.telegraph(PAIR, protocol, noise, 4000, 1, **shared), qa.liouville(PAIR, protocol, noise, **shared)
    for name in ("populations", "expectations", "success", "probabilities", "weights"):
        assert_within_errors(run, exact, name)
    assert run.state == pytest.approx(exact.state, abs=0.03)


def test_shared_noise_keeps_a_symmetric_model_symmetric():
    schedule, noise = qa.schedules.linear(3, 2), qa.Fluctuators(*TWO, shared=True)
    full, blocks = (
        qa.telegraph(qa.pspin(3, 3, schedule, symmetric=each), PAUSED, noise, 20, 1) for each in (False, True)
    )
    assert blocks.weights.values == pytest.approx(full.weights.values, abs=1e-4)
    with pytest.raises(qa.InputError, match="symmetric=False"):
        qa.telegraph(blocks.model, PAUSED, qa.Fluctuators(*TWO))


@pytest.mark.parametrize("bath", [None, qa.Ohmic(eta=1e-2)])
def test_a_seed_gives_one_result_on_any_threads_and_in_pieces(bath):
    def run(count, **options):
        return qa.telegraph(PAIR, PAUSED, qa.Fluctuators(*TWO, spread=0.2), count, 7, bath=bath, times=[5], **options)

    whole = run(90, threads=1, paths=90)
    assert whole.data.identical(run(90, threads=3, paths=90).data)
    assert whole.paths.mean("path").values == pytest.approx(whole.populations.values)
    merged = qa.merge([run(50), run(40, first=50)])
    assert np.array_equal(merged.data["samples"], whole.data["samples"])
    assert merged.success_error == pytest.approx(whole.success_error)


def test_a_run_saves_and_loads(tmp_path):
    run = qa.telegraph(qa.transmon(), qa.hold(1), qa.Fluctuators(*TWO, "current", start_bias=[0.1, 0.2]), 5)
    run.save(tmp_path / "run.nc")
    loaded = qa.load(tmp_path / "run.nc")
    assert qa.telegraph(**loaded.inputs).data["samples"].values == pytest.approx(run.data["samples"].values)


@pytest.mark.parametrize("bath", [qa.Ohmic(0.01, 30, 2), qa.Ohmic(0.01, 30, 2, "collective", lamb_shift=True)])
def test_a_bath_without_noise_is_the_master_equation(bath):
    model = qa.ising([0, 0], {(0, 1): -1}, qa.schedules.linear(3, 2))  # it has degenerate levels
    options = {"initial": "01", "times": [1, 3, 5], "observables": {"XX": "XX", "YZ": "YZ", "Z": "ZI"}}
    run = qa.telegraph(model, PAUSED, qa.Fluctuators(0, 1), 8000, 1, bath=bath, **options)
    assert_within_errors(run, qa.master_equation(model, PAUSED, bath, **options), "expectations")


def test_a_bath_with_noise_solves_the_joint_equation():
    bath, one, lower = qa.Ohmic(0.01, 30, 2, oracle.X), np.eye(2), np.array([[0.0, 0], [1, 0]])

    def turning(h):
        return -1j * (np.kron(h, one) - np.kron(one, h.T))

    def jumping(jump):
        return np.kron(jump, jump) - (np.kron(jump.T @ jump, one) + np.kron(one, jump.T @ jump)) / 2

    own = turning(oracle.Z) + bath.rate(2.0) * jumping(lower) + bath.rate(-2.0) * jumping(lower.T)
    axis = 0.6 * oracle.X + 0.8 * oracle.Z
    joint = np.kron(one, own) + np.kron(oracle.Z, turning(0.25 * axis)) + np.kron(0.2 * (oracle.X - one), np.eye(4))
    rho = (expm(6 * joint) @ np.full(8, 0.25)).reshape(2, 2, 2).sum(axis=0)
    options = {"bath": bath, "initial": PLUS, "times": [6], "observables": BLOCH}
    run = qa.telegraph(qa.hamiltonian([("Z", 1)]), qa.hold(6), qa.Fluctuators(0.5, 0.4, axis), 40_000, 1, **options)
    expected = [np.trace(rho @ pauli).real for pauli in (oracle.X, oracle.Y, oracle.Z)]
    assert (abs(run.expectations[0] - expected) < 4 * run.expectations_error[0]).all()


def test_the_levels_chosen_for_a_transmon_are_enough():
    model, noise = qa.transmon(), qa.Fluctuators.ensemble(0.1, 2, 5, 0.1, operator="current")
    frame = qa.RotatingFrame(model)

    def run(**options):
        return qa.telegraph(model, frame.hold(10, qa.pulses.xyxy(10)), noise, 30, 1, initial=frame.state(), **options)

    chosen, full = run(), run(levels=21)
    assert 2 < chosen.levels < 21
    assert chosen.state == pytest.approx(full.state, abs=1e-4)
    with pytest.warns(qa.AccuracyWarning, match="raise levels="):
        few = run(levels=2)
    assert 1e-4 < abs(few.populations - full.populations).max() < few.leakage


def test_reporting_too_few_levels_of_an_anneal_is_doubted():
    with pytest.warns(qa.AccuracyWarning, match="raise levels="):
        run = qa.telegraph(PAIR, PAUSED, qa.Fluctuators(*TWO), 20, 1, levels=2)
    assert run.success == pytest.approx(qa.telegraph(PAIR, PAUSED, qa.Fluctuators(*TWO), 20, 1).success)


@pytest.mark.parametrize("biases", [{"start_bias": 0.08}, {"bias": 0.01}])
def test_twelve_thousand_fluctuators_agree_with_the_closed_form(biases):
    noise, times = qa.Fluctuators.ensemble(1e-9, 12, 1000, 0.046 / np.pi, 0.2, **biases), [0.1, 0.5, 1, 2]
    run = qa.telegraph(IDLE, qa.hold(2), noise, 1000, 1, initial=PLUS, times=times, observables=BLOCH)
    exact = qa.free_decay(noise, times).values
    assert run.data.attrs["followed"] < 10_000
    assert (abs(run.expectations[:, :2] - np.c_[exact.real, exact.imag]) < 4 * run.expectations_error[:, :2]).all()


@given(st.floats(0.5, 1.5), st.floats(-3, -1.3), st.floats(-0.3, 0.3), st.floats(-1, 1), st.integers(0, 3))
def test_grouping_fast_fluctuators_stays_within_its_estimate(alpha, strength, bias, start, pulses):
    noise = qa.Fluctuators.ensemble(1, 4, 60, 10**strength, alpha=alpha, bias=bias, start_bias=start)
    kept = followed(noise, np.array([0.5]), 10.0, 1e-4)
    rates = 2 * np.diff(kept.flips.cumulative, prepend=0) / (1 + abs(kept.flips.biases))
    stand_ins = qa.Fluctuators(kept.flips.strengths, rates, bias=kept.flips.biases, start_bias=kept.flips.start_biases)
    change = abs(qa.echo_decay(noise, 10, pulses)) - abs(qa.echo_decay(stand_ins, 10, pulses))
    assert abs(change.item()) <= kept.error + 1e-9 and kept.error <= 1e-4


def test_memory_does_not_grow_with_flips_or_realisations():
    def peak(rate, count):
        tracemalloc.start()
        qa.telegraph(IDLE, qa.hold(1), qa.Fluctuators(1, rate), count, initial=PLUS, threads=1)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used - 8 * count  # each realisation's success is kept

    base = peak(1, 5000)
    assert peak(1000, 5000) < 1.2 * base and peak(1, 50_000) < 1.2 * base


def test_progress_can_cancel_a_long_realisation():
    def cancel(fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qa.telegraph(IDLE, qa.hold(1e6), qa.Fluctuators(1, 1e5), 2, initial=PLUS, progress=cancel)


@pytest.mark.parametrize(
    "noise, options, cause",
    [
        (qa.Fluctuators(1, 1e12), {}, "flips each would take too long. qa.free_decay"),
        (qa.Fluctuators(1e15, 1), {}, "rad each would take too long"),
        (qa.Fluctuators(1, 1, np.eye(3)), {}, r"operator must be a 4 by 4 matrix, got \(3, 3\)"),
        (qa.Fluctuators(1, 1, "ZZZ"), {}, "4 by 4"),
        (qa.Fluctuators(1, 1, lambda s: np.eye(2)), {}, "4 by 4"),
        (qa.Fluctuators(1, 1, "current"), {}, "needs a circuit"),
        (qa.Ohmic(), {}, "noise must be Fluctuators"),
        (qa.Fluctuators(1, 1), {"bath": 3}, "bath must be"),
        (qa.Fluctuators(1, 1), {"count": 0}, "count"),
    ],
)
def test_bad_input_is_refused_by_name(noise, options, cause):
    with pytest.raises(qa.InputError, match=cause):
        qa.telegraph(PAIR, PAUSED, noise, **options)
