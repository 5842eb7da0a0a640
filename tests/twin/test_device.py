"""The twin's anneals, against closed forms, quadrature, scipy's filter and the master equation."""

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy import signal

import qalab as qa
import qalab_widgets as qw

TWIN = qa.devices.dw2000q_6()
EXACT = TWIN.without("sigma_h", "sigma_s")
PAIR = qa.Problem([0.09, 0], {(0, 1): 1})


def reverse(s, pause, start=(1,)):
    points = [[0, 1], [1, s], [1 + pause, s], [2 + pause, 1]]
    return {"anneal_schedule": points, "initial_state": list(start), "auto_scale": False}


@pytest.mark.parametrize("seed", range(8))
def test_with_no_imperfection_it_is_the_master_equation(seed):
    random = np.random.default_rng(seed)
    n, bath = 1 + seed % 3, [qa.Ohmic(1e-3), TWIN.bath][seed % 2]
    problem = qa.Problem(random.uniform(-0.4, 0.4, n), {(i, i + 1): random.uniform(-1, 1) for i in range(n - 1)})
    controls = reverse(random.uniform(0.6, 0.72), 1, random.choice([-1, 1], n)) if seed < 5 else {"annealing_time": 2}
    device, times = qa.Device(TWIN.schedule, bath, h_range=(-0.5, 0.5)), [1300, 2000]
    run = device.anneal(problem, times=times, **controls)
    sent = qa.from_dwave(problem, TWIN.schedule, h_range=(-0.5, 0.5), **controls)
    right = sent.run(qa.master_equation, bath, equation="ule", times=times, tol=1e-3)
    assert run.equation == "populations" and run.success_error == 0
    assert run.probabilities.values == pytest.approx(right.probabilities.values, abs=4e-3)
    assert run.populations.values == pytest.approx(right.populations.values, abs=6e-3)


@pytest.mark.parametrize(
    "controls",
    [
        reverse(0.56, 1, (1, -1)),
        reverse(0.6, 1, (1, -1)) | {"anneal_offsets": [0.03, -0.02]},
        reverse(0.55, 2, (-1, 1)) | {"h_gain_schedule": [[0, 1], [1, 1], [3, -1], [4, -1]]},
    ],
)
def test_populations_agree_with_ule_under_every_fixed_imperfection(controls):
    quick, right = (EXACT.anneal(PAIR, equation=each, times=[0], **controls) for each in ("populations", "ule"))
    assert 0.02 < right.probability("01") < 0.98
    assert quick.probabilities.values == pytest.approx(right.probabilities.values, abs=5e-3)


def test_a_crossing_follows_landau_and_zener():
    flat = qa.Device(qa.Schedule([0, 1], [0.1, 0.1], [20, 20]), qa.Ohmic(0))
    sweep = {"annealing_time": 2, "h_gain_schedule": [[0, -1], [2, 1.003]], "auto_scale": False}
    run = flat.anneal(qa.Problem([1]), **sweep)
    assert run.probability("0") == pytest.approx(np.exp(-np.pi * 0.1**2 / (2 * 20 * 2.003 / 2000)), abs=5e-3)


def test_where_coherences_matter_it_keeps_them_or_warns():
    closed = qa.Device(TWIN.schedule, qa.Ohmic(0)).unlimited()
    for problem, controls in (qa.Problem([0.02]), {"annealing_time": 0.01}), (qa.Problem([0]), reverse(0.83, 0.1)):
        controls |= {"auto_scale": False}
        right = qa.from_dwave(problem, TWIN.schedule, **controls).run(qa.schrodinger).probability("0")
        assert closed.anneal(problem, **controls).probability("0") == pytest.approx(right, abs=3e-3)
        with pytest.warns(qa.ValidityWarning, match="coherences"):
            assert abs(closed.anneal(problem, equation="populations", **controls).probability("0") - right) > 0.05


def test_the_filter_is_scipys_bessel_filter():
    run = EXACT.anneal(qa.Problem([0.3]), **reverse(0.6, 0.5))
    path = run.inputs["protocol"]
    t = np.linspace(0, path.duration, 5000)
    system = signal.bessel(2, TWIN.bandwidth, analog=True, norm="mag")
    right = 1 + signal.lsim(system, np.interp(t, [0, 1000, 1500, 2500], [0, -0.4, -0.4, 0]), t)[1]
    assert path.s(t) == pytest.approx(right.clip(0, 1), abs=3e-4) and path.points[-1, 1] == 1


@pytest.mark.parametrize("name", ["sigma_h", "sigma_s", "sigma_j"])
def test_the_average_is_that_over_chips_with_fixed_errors(name):
    def chance(error):
        if name == "sigma_s":
            s = np.linspace(0, 1, 401)
            moved = qa.Schedule(s, TWIN.schedule.A(s + error), TWIN.schedule.B(s))
            return EXACT.replace(schedule=moved).anneal(problem, **controls).probability("0")
        h, J = (error, 0) if name == "sigma_h" else (0, error)
        wrong = qa.Problem([0.12 + h]) if len(start) == 1 else qa.Problem([0.05, -1], {(0, 1): 0.07 + J})
        return EXACT.anneal(wrong, **controls).probabilities.values[0]

    start = (1, 1) if name == "sigma_j" else (1,)
    problem = qa.Problem([0.12]) if len(start) == 1 else qa.Problem([0.05, -1], {(0, 1): 0.07})
    controls, (nodes, weights) = reverse(0.7, 3, start), hermegauss(10)
    right = weights @ [chance(0.025 * node) for node in nodes] / weights.sum()
    run = EXACT.replace(**{name: 0.025}).anneal(problem, seed=1, **controls)
    assert abs(right - chance(0)) > 0.02
    assert run.probabilities.values[0] == pytest.approx(right, abs=5e-3)


def test_the_error_of_the_average_is_its_scatter_between_seeds():
    runs = [TWIN.anneal(qa.Problem([0.1]), seed=seed, draws=32, **reverse(0.7, 3)) for seed in range(40)]
    said = np.sqrt(np.mean([run.success_error**2 for run in runs]))
    assert said == pytest.approx(np.std([run.success for run in runs]), rel=0.4)


def test_static_errors_act_after_auto_scaling_and_no_thread_matters():
    narrow = TWIN.replace(h_range=(-0.1, 0.1))
    scaled = narrow.anneal(qa.Problem([7]), seed=3, draws=64, threads=2)
    plain = narrow.anneal(qa.Problem([0.1]), seed=3, draws=64, threads=1, auto_scale=False)
    assert scaled.success == pytest.approx(plain.success, abs=1e-3) and plain.success < 0.95


def test_a_run_saves_and_can_be_repeated_from_its_file(tmp_path):
    run = TWIN.anneal(PAIR, draws=16, annealing_time=5)
    run.save(tmp_path / "run.nc")
    loaded = qa.load(tmp_path / "run.nc")
    given = loaded.inputs
    again = given["device"].anneal(loaded.model.problem, seed=given["seed"], draws=16, **given["controls"])
    assert loaded.data.equals(run.data) and again.data.equals(run.data) and given["device"].notes == TWIN.notes


def test_the_preset_is_near_the_measurements_and_the_ideal_bath_is_not():
    # Rounded from Federico Visintini's counts on DW_2000Q_6. They were among those fitted.
    measured = {(0.7, 0.08, 3): 0.254, (0.66, 0.534, 2): 0.627, (0.62, 0.395, 1): 0.366, (0.74, 0.072, 10): 0.366}
    for device, low, high in (TWIN, 0, 0.04), (qa.Device(TWIN.schedule), 0.3, 1):
        runs = [device.anneal(qa.Problem([h]), seed=1, **reverse(s, pause)) for s, h, pause in measured]
        assert low < max(abs(run.probability("0") - p) for run, p in zip(runs, measured.values())) < high


def test_the_control_and_its_code_give_the_same_device():
    explorer = qw.Explorer(lambda device: {"W": device.bath.width}, device=qw.DeviceControl(with_width=False))
    assert explorer.values["device"].parameters == TWIN.parameters | {"width": 0}
    assert "qa.devices.dw2000q_6().without('width')" in explorer.python()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TWIN.anneal(PAIR, annealing_time=0.5), "annealing_time_range"),
        (lambda: TWIN.anneal(PAIR, anneal_schedule=[[0, 0], [5, 0.5], [5.1, 1]]), "max_slope"),
        (lambda: TWIN.anneal(PAIR, anneal_schedule=[[t, t / 12] for t in range(13)]), "max_anneal_schedule_points"),
        (lambda: TWIN.anneal(PAIR, h_gain_schedule=[[0, 9], [20, 1]]), "h_gain_schedule_range"),
        (lambda: TWIN.anneal(PAIR, anealing_time=5), "did you mean 'annealing_time'"),
        (lambda: TWIN.anneal(PAIR, draws=12), "multiple of 8"),
        (lambda: TWIN.anneal(PAIR, equation="tcl2"), "equation must be"),
        (lambda: TWIN.anneal(qa.Problem([1] * 9)), "at most 8"),
        (lambda: TWIN.anneal(PAIR, reinitialize_state=False, **reverse(0.5, 1, (1, 1))), "one read"),
        (lambda: TWIN.replace(sigma_h=-1), "sigma_h must be"),
        (lambda: TWIN.replace(h_range=(1, 2)), "a negative and a positive"),
        (lambda: TWIN.replace(bath=qa.Ohmic(coupling="collective")), "on each qubit"),
        (lambda: TWIN.without("eta"), "an ingredient must be"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(qa.InputError, match=message):
        call()
