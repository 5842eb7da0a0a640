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
