"""Each equation says so where it does not hold, and is silent where it does."""

import warnings

import numpy as np
import pytest
from anneals import THREE, bath, linear

import qalab as qa
from qalab.ocean import Sampler

pytestmark = pytest.mark.filterwarnings("error::qalab.ValidityWarning")
ADVANTAGE, QUBIT = qa.schedules.advantage(), linear(([-1], {}), 1)
FROZEN = qa.ising([0, 0, 0], {(0, 1): -1, (1, 2): -1}, ADVANTAGE), qa.reverse(10 * qa.us, 0.9, 2 * qa.us), qa.Ohmic()


@pytest.mark.parametrize("solver", [qa.master_equation, qa.trajectories])
def test_the_default_keeps_its_answer_and_names_the_right_one(solver):
    options = {"initial": "001"} | ({"seed": 1, "count": 50} if solver is qa.trajectories else {})
    with pytest.warns(qa.AccuracyWarning, match='off by 0.49.*equation="auto"'):
        run = solver(*FROZEN, **options)
    assert run.probability("001") == solver(*FROZEN, equation="secular", **options).probability("001") < 0.7
    assert solver(*FROZEN, equation="auto", **options).probability("001") > 0.999


@pytest.mark.parametrize("case", range(16))
def test_the_default_warns_when_it_is_off_and_only_then(case):
    random = np.random.default_rng(case)
    J = {pair: float(random.choice([-1, 1])) for pair in ((0, 1), (1, 2), (0, 2))[: 2 + case % 2]}
    model = qa.ising(random.integers(-1, 2, 3), J, ADVANTAGE)
    job = model, qa.reverse(10 * qa.us, [0.3, 0.45, 0.6, 0.8][case // 4], 10 * qa.us), qa.Ohmic()
    start = "".join(random.choice(["0", "1"], 3))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        default = qa.master_equation(*job, initial=start)
    right, auto = (qa.master_equation(*job, initial=start, equation=name).probabilities for name in ("ule", "auto"))
    error = float(abs(default.probabilities - right).max())
    assert caught if error > 0.01 else not caught or error > 0.005
    assert abs(auto - right).max() <= 1e-4


def test_auto_takes_the_secular_route_where_it_may():
    job = qa.ising(*THREE, ADVANTAGE), qa.forward(20 * qa.us), qa.Ohmic()
    auto, right = (qa.master_equation(*job, equation=name, tol=1e-3) for name in ("auto", "ule"))
    assert auto.equation == "secular" and abs(auto.probabilities - right.probabilities).max() < 1e-3
    assert qa.master_equation(*job[:2], qa.Ohmic(resolution=0.5), equation="auto").equation == "ule"


def test_the_ocean_sampler_leaves_frozen_spins_frozen():
    options = {"anneal_schedule": [[0, 1], [1, 0.9], [3, 0.9], [4, 1]], "initial_state": {0: 1, 1: 1, 2: -1}}
    reads = Sampler().sample_ising({}, {(0, 1): -1, (1, 2): -1}, num_reads=50, seed=1, auto_scale=False, **options)
    assert (reads.record.sample == [1, 1, -1]).all()


@pytest.mark.parametrize("equation", ["secular", "auto", "ule", "bloch_redfield", "cgme", "tcl2"])
def test_rates_near_the_temperature(equation):
    options = {"equation": equation, "tol": 1e-2, "times": [30]}
    with pytest.warns(qa.ValidityWarning, match='not weak.*"polaron"'):
        qa.master_equation(QUBIT, qa.forward(30), qa.Ohmic(0.01, temperature=200 * qa.mK), **options)
    qa.master_equation(QUBIT, qa.forward(30), qa.Ohmic(0.001), **options)


def test_coarse_graining_warns_sooner_than_the_other_equations():
    job = qa.ising([0], {}, qa.schedules.linear(0.8, 3)), qa.hold(20, 0.5), qa.Ohmic(0.01)
    right = qa.master_equation(*job, equation="ule", initial="0", observables={"Z": "Z"})
    with pytest.warns(qa.ValidityWarning, match='coarse-graining.*"ule"'):
        run = qa.master_equation(*job, equation="cgme", initial="0", observables={"Z": "Z"})
    assert abs(run.expectations - right.expectations).max() > 0.05


@pytest.mark.parametrize("protocol", [qa.forward(1), qa.hold(20, 0.5).with_pulses(qa.pulses.cpmg(20, 50))])
def test_an_h_that_moves_within_the_memory(protocol):
    for equation in ("secular", "ule", "bloch_redfield"):
        with pytest.warns(qa.ValidityWarning, match='memory.*"tcl2"'):
            qa.master_equation(QUBIT, protocol, bath(), equation=equation)
    qa.master_equation(QUBIT, protocol, bath(1e-7), equation="ule")
    qa.master_equation(QUBIT, qa.forward(1), bath(), equation="tcl2", times=[1])


@pytest.mark.parametrize("equation", ["bloch_redfield", "tcl2"])
def test_a_negative_eigenvalue_is_reported_and_never_clipped(equation):
    model = qa.ising([0.5, -0.7], {(0, 1): 0.3}, qa.schedules.linear(2, 2))
    with pytest.warns(qa.AccuracyWarning) as caught:
        run = qa.master_equation(
            model,
            qa.Protocol([(0, 0), (6, 0.3)]),
            qa.Ohmic(0.1, 10, 0.25, lamb_shift=True),
            equation=equation,
            times=[6],
            tol=1e-3,
        )
    assert any("unphysical" in str(each.message) and '"ule"' in str(each.message) for each in caught)
    assert run.data.attrs["lowest_eigenvalue"] == pytest.approx(np.linalg.eigvalsh(run.state)[0])
    assert run.data.attrs["lowest_eigenvalue"] < -1e-3
