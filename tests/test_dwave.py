import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qalab as qa

# A = 5 (1 - c)^2 and B = 0.4 + 4 c, in a control bias c that is not s.
S = np.linspace(0, 1, 401)
C = (S + S**2) / 2
SCHEDULE = qa.Schedule(S, 5 * (1 - C) ** 2, 0.4 + 4 * C, C=C)
H, J = [0.6, -0.3, 0.2], {(0, 1): -0.7, (1, 2): 0.5, (0, 2): 0.3}
PROBLEM = qa.Problem(H, J)
LINEAR = qa.schedules.linear(6, 6)
REVERSE = [[0, 1], [0.002, 0.3], [0.003, 0.3], [0.005, 1]]


def on(qubit, matrix):
    return np.kron(np.kron(np.eye(2**qubit), matrix), np.eye(2 ** (2 - qubit)))


X, Z = ([on(i, matrix) for i in range(3)] for matrix in ([[0, 1], [1, 0]], np.diag([1, -1])))


def hamiltonian(s, gain=1, offsets=(0, 0, 0), shared_flux=False):
    c = np.clip((s + s**2) / 2 + np.array([*offsets, 0]), 0, 1)
    a, b = 5 * (1 - c) ** 2, 0.4 + 4 * c
    field = np.sqrt(b * b[3]) if shared_flux else b
    local = sum(-a[i] * X[i] + gain * field[i] * H[i] * Z[i] for i in range(3))
    return (local + sum(np.sqrt(b[i] * b[j]) * value * Z[i] @ Z[j] for (i, j), value in J.items())) / 2


def brute_force(points, gain, start=None, bath=None, **offsets):
    """The final probabilities from a plain integration of the Lindblad equation in the bit-string basis."""

    def at(t):
        return hamiltonian(*(np.interp(t / 1000, *np.transpose(each)) for each in (points, gain)), **offsets)

    def slope(t, flat):
        rho, (energies, basis) = flat.reshape(8, 8), np.linalg.eigh(matrix := at(t))
        change = -1j * (matrix @ rho - rho @ matrix)
        if bath:
            inside, couplings = basis.T @ rho @ basis, basis.T @ np.array(Z) @ basis
            rates = bath.rate(energies - energies[:, None]) * (couplings**2).sum(axis=0)
            np.fill_diagonal(rates, 0)
            means = np.einsum("kaa->ka", couplings)
            dephasing = bath.rate(0) * ((means[:, :, None] - means[:, None]) ** 2).sum(axis=0)
            decay = (rates.sum(axis=0) + rates.sum(axis=0)[:, None] + dephasing) / 2
            change = change + basis @ (np.diag(rates @ inside.diagonal()) - decay * inside) @ basis.T
        return change.ravel()

    state = np.linalg.eigh(at(0))[1][:, 0] if start is None else np.eye(8)[start]
    done = solve_ivp(slope, (0, points[-1][0] * 1000), np.outer(state, state).ravel() + 0j, rtol=1e-8, atol=1e-10)
    return done.y[::9, -1].real


GAIN, NO_GAIN = [[0, 1], [0.001, 2.5], [0.0035, -1], [0.005, 0.4]], [[0, 1], [1, 1]]


@pytest.mark.parametrize("bath", [None, qa.Ohmic(eta=3e-3)], ids=["closed", "open"])
@pytest.mark.parametrize(
    ("gain", "offsets", "shared_flux", "reverse"),
    [
        (GAIN, (0, 0, 0), False, False),
        (GAIN, (0, 0, 0), False, True),
        (NO_GAIN, (0.2, -0.15, 0), False, False),
        (GAIN, (-0.2, 0.1, -0.2), False, True),
        (GAIN, (0.2, -0.15, 0.05), True, False),
    ],
)
def test_gain_and_offsets_agree_with_brute_force(gain, offsets, shared_flux, reverse, bath):
    points = REVERSE if reverse else [[0, 0], [0.002, 0.6], [0.005, 1]]
    submission = qa.from_dwave(
        PROBLEM,
        SCHEDULE,
        anneal_schedule=points,
        h_gain_schedule=gain if gain is GAIN else None,
        anneal_offsets=offsets,
        initial_state=[1, -1, -1] if reverse else None,
        auto_scale=False,
        shared_flux=shared_flux,
    )
    run = submission.run(qa.master_equation, bath) if bath else submission.run(qa.schrodinger)
    start = 0b011 if reverse else None
    expected = brute_force(points, gain, start, bath, offsets=offsets, shared_flux=shared_flux)
    np.testing.assert_allclose(run.probabilities, expected, atol=2e-4)
    assert abs(expected - brute_force(points, NO_GAIN, start)).max() > 0.02


def test_offsets_may_be_listed_for_a_whole_chip_or_by_label():
    problem = qa.Problem(dict(zip((1, 4, 5), H)), {(1, 4): -0.7, (4, 5): 0.5, (1, 5): 0.3})
    for offsets in ([np.nan, 0.1, 0, 0.3, 0, -0.2, 0], {1: 0.1, 5: -0.2}, [0.1, 0, -0.2]):
        model = pickle.loads(pickle.dumps(qa.ising(problem, SCHEDULE, offsets=offsets)))
        for s in (0, 0.3, 1):
            np.testing.assert_allclose(model.hamiltonian(s).toarray(), hamiltonian(s, 1, (0.1, 0, -0.2)), atol=1e-5)


def test_times_are_in_microseconds_and_points_keep_the_start_state():
    schedule = qa.schedules.linear(qa.GHz, qa.GHz)
    for controls in ({"annealing_time": 0.1}, {"anneal_schedule": [[0, 0], [0.1, 1]]}):
        submission = qa.from_dwave(qa.Problem([1]), schedule, auto_scale=False, **controls)
        assert submission.protocol.duration == 100
        assert submission.run(qa.schrodinger).probability("1") > 0.999
    assert qa.from_dwave(PROBLEM, schedule).protocol.duration == 20_000


@pytest.mark.parametrize(
    ("h", "couplers", "scale"),
    [
        ({"a": -7.2, "b": 2.3}, {("a", "b"): 1.5}, 1.8),  # the example in D-Wave's manual
        ({}, {(0, 1): -1}, 0.5),
        ({}, {(0, 1): 3, (1, 2): -4}, 3),
        ({0: 0}, {}, 1),
    ],
)
def test_auto_scale_fills_the_ranges_and_keeps_the_energies(h, couplers, scale):
    submission = qa.from_dwave(qa.Problem(h, couplers, 5), qa.schedules.advantage())
    divided = [{key: value / scale for key, value in terms.items()} for terms in (h, couplers)]
    expected = qa.ising(*divided, qa.schedules.advantage()).hamiltonian(0.4)
    np.testing.assert_allclose(submission.model.hamiltonian(0.4).toarray(), expected.toarray(), atol=1e-12)
    assert submission.model.problem == qa.Problem(h, couplers, 5)


def test_auto_scale_minds_the_total_coupling_of_a_qubit():
    star = qa.Problem({}, {(0, leaf): -2 for leaf in range(1, 19)})
    assert qa.from_dwave(star, LINEAR).scale == 2
    assert qa.from_dwave(star, LINEAR, per_qubit_coupling_range=None).scale == 1


def test_unused_qubits_in_the_initial_state():
    problem, hold = qa.Problem({0: -1}), [[0, 1], [1, 1]]
    for state in ({0: -1, 1: 3}, [-1, 3], [(0, -1), (1, 3)]):
        run = qa.from_dwave(problem, LINEAR, anneal_schedule=hold, initial_state=state).run(qa.schrodinger)
        assert run.probability("1") == pytest.approx(1)
    with pytest.raises(qa.InputError, match="qubit 0 as unused"):
        qa.from_dwave(problem, LINEAR, anneal_schedule=hold, initial_state={0: 3})


def test_a_qubo_starts_and_ends_in_zeros_and_ones():
    qubo = {("a", "a"): 1, ("b", "b"): -0.3}
    submission = qa.from_dwave(qubo, LINEAR, anneal_schedule=[[0, 1], [1, 1]], initial_state={"b": 0, "a": 1})
    assert submission.sample(qa.schrodinger, num_reads=2).tolist() == [[1, 0], [1, 0]]


def test_without_reinitialising_each_read_starts_from_the_last():
    half_turn = qa.Schedule([0, 1], [np.pi, np.pi], [0, 0])  # flips the spin in 1 ns
    controls = {"anneal_schedule": [[0, 1], [0.001, 1]], "initial_state": [1]}
    for again, reads in ((True, [-1, -1, -1, -1]), (False, [-1, 1, -1, 1])):
        submission = qa.from_dwave(qa.Problem([0]), half_turn, reinitialize_state=again, **controls)
        assert submission.sample(qa.schrodinger, num_reads=4).ravel().tolist() == reads


def test_reads_follow_the_final_distribution():
    submission = qa.from_dwave(PROBLEM, SCHEDULE, annealing_time=0.001)
    reads, chances = submission.sample(qa.schrodinger, num_reads=20_000, seed=1), submission.run(qa.schrodinger)
    shares = np.bincount((reads == -1) @ [4, 2, 1], minlength=8) / 20_000
    np.testing.assert_allclose(shares, chances.probabilities, atol=4 * 0.5 / np.sqrt(20_000))


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"annealing_time": 1, "anneal_schedule": [[0, 0], [1, 1]]}, "exclude each other"),
        ({"annealing_time": -1}, "annealing_time must be above 0"),
        ({"anneal_schedule": [[0, 0], [2, 0.5], [1, 1]]}, "rising strictly"),
        ({"anneal_schedule": [[0, 0], [1, 0.5]]}, "ending at 1"),
        ({"anneal_schedule": [[0, 0], [1, 0.5], [2, 0.4], [3, 1]]}, "never falling"),
        ({"anneal_schedule": REVERSE}, "needs both initial_state"),
        ({"initial_state": [1, 1, 1]}, "needs both initial_state"),
        ({"anneal_schedule": REVERSE, "initial_state": {0: 1, 1: 1}}, "lacks qubit 2"),
        ({"anneal_schedule": REVERSE, "initial_state": [1, 2, 1]}, "qubit 1 must be 1, or else -1 or 0"),
        ({"reinitialize_state": False}, "reverse anneal"),
        ({"h_gain_schedule": [[0, 1], [5, 0]]}, "the anneal's, 20 us"),
        ({"anneal_offsets": [0.1]}, "each of the 3 spins"),
        ({"anneal_offsets": {9: 0.1}}, "qubit 9, which the problem lacks"),
        ({"anneal_offsets": [0.1, 0, 0]}, "control bias C"),
        ({"auto_scale": False, "h_range": (-0.5, 0.5)}, "h = 0.6 lies outside h_range"),
        ({"fast_anneal": True}, "every h = 0"),
    ],
)
def test_what_the_hardware_refuses(controls, message):
    with pytest.raises(qa.InputError, match=message):
        qa.from_dwave(PROBLEM, LINEAR, **controls)
