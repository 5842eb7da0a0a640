import unittest

import dimod
import dimod.testing
import numpy as np
import pytest

import qalab as qa
from qalab.ocean import Sampler


@dimod.testing.load_sampler_bqm_tests(Sampler)
class TestDimodsOwnChecks(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(Sampler())


@pytest.mark.parametrize("solver", ["schrodinger", "master_equation", "trajectories", "svmc"])
def test_an_ocean_script_finds_the_best_answer_and_repeats_from_a_seed(solver):
    qubo = {("x", "x"): -1, ("y", "y"): 1, (3, 3): -0.8, ("x", "y"): 0.5, ("x", 3): -0.4}
    sampler = Sampler(solver=getattr(qa, solver))
    found, again = (sampler.sample_qubo(qubo, num_reads=50, annealing_time=0.3, label="a", seed=4) for _ in range(2))
    exact = dimod.ExactSolver().sample_qubo(qubo).first
    assert (found.first.sample, found.first.energy) == (exact.sample, pytest.approx(exact.energy))
    assert found.record.num_occurrences.sum() == 50 and found.record.num_occurrences[0] > 40
    assert found == again


def test_a_long_hold_gives_the_boltzmann_law_in_the_order_of_the_reads():
    schedule, bath = qa.Schedule([0, 1], [1, 1], [2, 2]), qa.Ohmic(eta=0.01, temperature=2)
    controls = {"anneal_schedule": [[0, 1], [5, 1]], "initial_state": {"q": 1}, "auto_scale": False}
    found = Sampler(schedule, bath).sample_ising({"q": 1}, {}, num_reads=10_000, seed=1, **controls)
    assert len(found) == 10_000
    assert found.record.sample.mean() == pytest.approx(-2 / np.sqrt(5) * np.tanh(np.sqrt(5) / 4), abs=0.04)


def test_what_is_not_simulated_is_refused():
    with pytest.raises(qa.InputError, match="did you mean 'anneal_schedule'"):
        Sampler().sample_ising([1], {}, anneal_shedule=[[0, 0], [1, 1]])
    with pytest.raises(qa.InputError, match="does not simulate the parameter 'flux_biases'"):
        Sampler().sample_ising([1], {}, flux_biases=[0.1])
    with pytest.raises(qa.InputError, match="has no bath"):
        Sampler(bath=qa.Ohmic(), solver=qa.schrodinger)


TWIN = qa.devices.dw2000q_6()
PAIR = {"a": 1}, {("a", "b"): -1}
REVERSE = [[0, 1], [1, 0.7], [4, 0.7], [5, 1]]
both = pytest.mark.parametrize("device", [None, TWIN])


@both
def test_what_changes_nothing_changes_no_read(device):
    sampler, job = Sampler(device=device), {"num_reads": 30, "seed": 1, "annealing_time": 1, "auto_scale": False}
    idle = {"embedding_parameters": {}, "warnings": "ignore", "num_spin_reversal_transforms": 2, "flux_biases": [0, 0]}
    plain = sampler.sample_ising({"a": 0.02}, {}, **job)
    found = sampler.sample_ising({"a": 0.02}, {}, **job, **idle, return_embedding=True, initial_state=None)
    assert (
        (found.record == plain.record).all()
        and len(plain) == 2
        and list(found.info["embedding_context"]["embedding"]) == ["a"]
    )
    best = sampler.sample_ising({"a": 0.02}, {}, **job, max_answers=1, chain_break_fraction=True)
    assert best.record.sample.tolist() == [[-1]] and best.record.chain_break_fraction.tolist() == [0]
    assert best.info["timing"]["qpu_anneal_time_per_sample"] == 1 and best.info["timing"]["qpu_access_time"] == 30


@both
def test_what_a_script_asks_of_the_chip(device):
    sampler = Sampler(device=device)
    dimod.testing.assert_structured_api(sampler)
    assert sampler.solver.name == sampler.child.properties["chip_id"] and sampler.solver == qa.master_equation
    assert sampler.properties["num_qubits"] == len(sampler.nodelist) and 1 in sampler.adjacency[0]
    shortest, longest = sampler.properties["annealing_time_range"]
    sampler.validate_anneal_schedule([[0, 1], [shortest / 2, 0.5], [shortest, 1]])
    for wrong in [[0, 0], [longest + 1, 1]], [[0, 0], [5, 0.5], [5.01, 1]], [[0, 0.5], [5, 1]], [[0, 0]]:
        with pytest.raises(ValueError):
            sampler.validate_anneal_schedule(wrong)


@both
def test_a_list_for_the_whole_chip_and_a_start_in_the_other_domain(device):
    sampler, frozen = Sampler(device=device), [[0, 1], [1, 0.99], [2, 1]]
    h, start = [0.0] * 5000, [3] * 5000
    h[4001], start[4001], start[9] = 0.5, 1, 0
    found = sampler.sample_ising(h, {(9, 4001): -0.2}, anneal_schedule=frozen, initial_state=start)
    assert found.first.sample == {9: -1, 4001: 1}
    assert sampler.sample_qubo({(0, 0): -1}, anneal_schedule=frozen, initial_state={0: -1}).first.sample == {0: 0}


def test_a_fast_anneal_takes_fields_that_are_only_rounding():
    fast = qa.Schedule([0, 1], [20, 0], [0, 20], source="fast")
    bqm = dimod.BQM({0: 1e-17, 1: -2e-16}, {(0, 1): 0.3}, 0, "SPIN")
    assert Sampler(fast).sample(bqm, fast_anneal=True, annealing_time=0.01, num_reads=9, seed=1).first.energy < 0


def test_a_twins_reads_follow_its_run_in_every_uncoupled_part():
    h, J = dict.fromkeys(range(100), 0.1) | {"x": -0.1, "y": 0.05}, {("x", "y"): 0.02}
    controls = {"anneal_schedule": REVERSE, "auto_scale": False}
    found = Sampler(device=TWIN).sample_ising(
        h, J, num_reads=4000, seed=1, initial_state=dict.fromkeys(h, 1), **controls
    )
    up = {name: (found.record.sample[:, found.variables.index(name)] > 0).mean() for name in h}
    one = TWIN.anneal(qa.Problem([0.1]), seed=2, initial_state=[1], **controls)
    two = TWIN.anneal(qa.Problem([-0.1, 0.05], {(0, 1): 0.02}), seed=2, initial_state=[1, 1], **controls)
    assert np.mean([up[i] for i in range(100)]) == pytest.approx(one.probability("0"), abs=0.015)
    assert [up["x"], up["y"]] == pytest.approx([[1, 1, 0, 0], [1, 0, 1, 0]] @ two.probabilities.values, abs=0.03)


def test_without_reinitialising_each_qubit_of_a_twin_goes_on_decaying():
    h = dict.fromkeys(range(1000), 0.5)
    job = {"anneal_schedule": REVERSE, "initial_state": dict.fromkeys(h, 1), "auto_scale": False, "seed": 1}
    up = (
        Sampler(device=TWIN).sample_ising(h, {}, num_reads=4, reinitialize_state=False, **job).record.sample > 0
    ).mean(1)
    assert up == pytest.approx(TWIN.anneal(qa.Problem([0.5]), **job).probability("0") ** np.arange(1, 5), abs=0.05)


@both
def test_a_large_problem_goes_to_svmc_unless_a_solver_was_chosen(device):
    ring = {"lone": 1} | dict.fromkeys(range(30), 1), {(i, (i + 1) % 30): -1 for i in range(30)}
    with pytest.warns(qa.ValidityWarning, match="SVMC-TF"):
        found = Sampler(device=device).sample_ising(*ring, annealing_time=1, num_reads=8, seed=1)
    assert found.first.energy == -61 and "svmc" in found.info["solver"]
    assert Sampler(device=device, solver=qa.svmc).sample_ising(*ring, num_reads=8, seed=1).first.energy == -61
    with pytest.raises(qa.InputError, match="at most 22"):
        Sampler(device=device, solver=qa.master_equation).sample_ising(*ring)


@both
def test_inside_oceans_composites_a_chain_is_its_qubits(device):
    system = pytest.importorskip("dwave.system")
    job = {"num_reads": 200, "annealing_time": 1, "seed": 1}
    assert system.EmbeddingComposite(Sampler(device=device)).sample_ising(*PAIR, **job).first.energy == -2
    line = Sampler(device=device, graph=[(30, 31), (31, 2940)])
    fixed, torn = (
        system.FixedEmbeddingComposite(line, {"a": [30, 31], "b": [2940]}),
        ({"a": 1, "b": 1}, {("a", "b"): 1}),
    )
    for strength, low, high in (2, 0, 0.05), (0.02, 0.8, 1):
        reads = fixed.sample_ising(*torn, chain_strength=strength, **job).record
        assert low <= (reads.chain_break_fraction > 0) @ reads.num_occurrences / 200 <= high
    with pytest.raises(dimod.exceptions.BinaryQuadraticModelStructureError):
        line.sample_ising(*PAIR)
