import numpy as np
import pytest

import qalab as qa

LINEAR = qa.schedules.linear(6, 6)
ONCE, TWICE = qa.reverse(2, 0.25), qa.Protocol([(0, 1), (1.5, 0.25), (3, 1), (4.5, 0.25), (6, 1)])
SOLVERS = [(qa.schrodinger, ()), (qa.master_equation, (qa.Ohmic(1e-2, 1000, 1.57),))]


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize(("solver", "bath"), SOLVERS)
def test_carrying_the_state_is_one_long_protocol(solver, bath, symmetric):
    model = qa.pspin(3, 3, LINEAR, symmetric)
    runs = qa.iterate(solver, model, ONCE, *bath, rounds=2, initial="011")
    np.testing.assert_allclose(runs[1].weights, solver(model, TWICE, *bath, initial="011").weights, atol=2e-4)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize(("solver", "bath"), SOLVERS)
def test_measuring_is_a_markov_chain_over_bit_strings(solver, bath, symmetric):
    full = qa.pspin(3, 3, LINEAR)
    chain = np.array([solver(full, ONCE, *bath, initial=f"{start:03b}").probabilities for start in range(8)])
    runs = qa.iterate(solver, qa.pspin(3, 3, LINEAR, symmetric), ONCE, *bath, rounds=3, measure=True, initial="011")
    expected = np.bincount(full.down_spins, np.linalg.matrix_power(chain, 3)[0b011])
    np.testing.assert_allclose(runs[2].weights, expected, atol=2e-4)


def test_rotors_are_carried_on_or_read():
    model, options = qa.ising([1.0], {}, qa.Schedule([0, 1], [1, 1], [5, 5])), {"moves": "transverse", "count": 50_000}

    def up(measure):
        runs = qa.iterate(qa.svmc, model, qa.hold(5), rounds=4, measure=measure, initial="0", seed=1, **options)
        return qa.scan(lambda _: runs, _=[0]).isel(_=0).sel(round=4)

    carried, read = up(False), up(True)
    assert abs(carried.all_up - 0.405009969638) < 4 * carried.all_up_error  # 20 sweeps of the Metropolis matrix
    chain = np.array([qa.svmc(model, qa.hold(5), initial=bit, seed=2, **options).weights for bit in "01"])
    assert abs(read.all_up - np.linalg.matrix_power(chain, 4)[0, 0]) < 4 * 2.5 * read.all_up_error  # both are sampled


@pytest.mark.parametrize(
    ("solver", "options", "named"),
    [
        (qa.svmc, {"rounds": 0}, "rounds"),
        (qa.svmc, {"rounds": 2, "measure": "no"}, "measure"),
        (print, {"rounds": 2}, "solver"),
        ("svmc", {"rounds": 2}, "solver"),
    ],
)
def test_bad_input(solver, options, named):
    with pytest.raises(qa.InputError, match=named):
        qa.iterate(solver, qa.pspin(3, 3, LINEAR), ONCE, **options)
