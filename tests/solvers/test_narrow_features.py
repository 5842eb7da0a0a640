"""No solver steps over a narrow feature of H, and none feels the units that H is given in."""

import numpy as np
import pytest
from anneals import bath
from scipy.integrate import solve_ivp

import qalab as qa

SILENT = qa.Fluctuators([0], [1e-3], np.eye(2))
SOLVERS = {
    "schrodinger": qa.schrodinger,
    "master_equation": lambda *job, **options: qa.master_equation(*job, bath(0), **options),
    "trajectories": lambda *job, **options: qa.trajectories(*job, bath(0), count=1, **options),
    "telegraph": lambda *job, **options: qa.telegraph(*job, SILENT, 1, **options),
    "liouville": lambda *job, **options: qa.liouville(*job, SILENT, tol=1e-6, **options),
}


def spike(width, height, rest=0.0, at=0.37):
    return np.array(
        [(0, rest), (at, rest), (at + width / 4, height), (at + width / 2, height), (at + width, rest), (1, rest)]
    ).T


def through(model, protocol, span, start):
    """The state after a stretch of time, by short steps."""

    def slope(t, psi):
        return -1j * (model.hamiltonian(float(protocol.s(t)), float(protocol.g(t))) @ psi)

    return solve_ivp(slope, span, np.array(start, complex), rtol=1e-9, atol=1e-11, max_step=np.ptp(span) / 200).y[:, -1]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("width", [1e-3, 1e-5, 1e-8])
def test_a_spike_in_a_table(solver, width):
    s, A = spike(width, 0.02 / width)
    model, protocol = qa.ising([1], {}, qa.Schedule(s, A, [1] * 6)), qa.forward(100)
    expected = abs(through(model, protocol, 100 * s[[1, 4]], [0, 1])[1]) ** 2
    assert expected < 0.9 and SOLVERS[solver](model, protocol).success == pytest.approx(expected, abs=2e-4)


def test_a_spike_that_is_low_beside_the_rest_of_its_table():
    s, A = spike(1e-4, 0.01)
    schedule = qa.Schedule([*s[:-1], 0.9, 1], [*A[:-1], 0, 100], [1e-4] * 7)
    model, protocol = qa.ising([1], {}, schedule), qa.Protocol([(0, 0), (1e6, 0.5)])
    expected = abs(through(model, protocol, 2e6 * s[[1, 4]], [0, 1])[1]) ** 2
    assert expected < 0.9 and qa.schrodinger(model, protocol).success == pytest.approx(expected, abs=2e-4)


def test_a_spike_that_an_anneal_offset_moves():
    s, A = spike(1e-6, 2e4)
    model, protocol = qa.ising([1], {}, qa.Schedule(s, A, [1] * 6, C=s), offsets=[0.1]), qa.forward(100)
    expected = abs(through(model, protocol, [26.9999, 27.0002], [0, 1])[1]) ** 2
    assert expected < 0.9 and qa.schrodinger(model, protocol).success == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_spike_in_the_gain(solver):
    protocol = qa.Protocol([(0, 0.5), (100, 0.5)], gain=spike(1e-6, 2e4).T * [100, 1])
    model = qa.ising([1], {}, qa.schedules.linear(2, 2))
    expected = abs(through(model, protocol, [37, 37.0001], [0.5**0.5] * 2).sum()) ** 2 / 2
    assert expected < 0.9 and SOLVERS[solver](model, protocol).success == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    ("width", "form"), [(1e-4, "function"), (1e-7, "breakpoints"), (1e-7, "points"), (1e-4, "own class")]
)
def test_a_flux_pulse(width, form, tmp_path):
    def flux(s):
        return np.where((s >= 0.37) & (s < 0.37 + width), 2.8, np.pi / 2)

    listed = [0.37, 0.37 + width] * (form == "breakpoints")
    model = circuit = qa.transmon(
        phi_x=spike(width, 2.8, np.pi / 2).T if form == "points" else flux, breakpoints=listed
    )
    if form == "own class":
        model = type("Own", (qa.Model,), {"operators": circuit.operators, "coefficients": circuit.coefficients})()
    protocol, ground = qa.forward(0.1 / width), circuit.logical_basis(0)[:, 0]
    expected = abs(ground.conj() @ through(circuit, protocol, 0.037 / width + np.array([0, 0.1]), ground)) ** 2
    run = qa.schrodinger(model, protocol)
    assert expected < 0.95 and run.success == pytest.approx(expected, abs=2e-4)
    run.save(tmp_path / "run.nc")
    assert qa.load(tmp_path / "run.nc").model.breakpoints == tuple(listed)


def scaled_runs(c):
    pair = qa.ising([0.3, 0], {(0, 1): -1}, qa.schedules.linear(2 * c, 2 * c))
    tied = qa.ising([0, 0, 0], {(0, 1): -1, (1, 2): -1}, qa.schedules.linear(2 * c, 2 * c))
    large = qa.ising(np.linspace(0.3, 1, 9), {(0, 1): -1}, qa.schedules.linear(4 * c, 4 * c))
    protocol, noise = qa.forward(10 / c), qa.Fluctuators([0.3 * c], [0.2 * c], "X")
    thermal = qa.Ohmic(0.01, 25 * c, 1.5 * c, lamb_shift=True)
    yield qa.schrodinger(pair, protocol, initial="00").probabilities
    yield qa.schrodinger(large, qa.forward(1 / c)).probabilities
    yield qa.master_equation(tied, protocol, thermal).probabilities
    yield qa.master_equation(pair, protocol, qa.Bath(thermal.rate, lamb_shift=True)).probabilities
    yield qa.trajectories(pair, protocol, thermal, count=20, seed=1).probabilities
    yield qa.telegraph(pair, protocol, noise, 20, 1).probabilities
    yield qa.liouville(pair, protocol, noise, bath=thermal, tol=1e-6).probabilities
    yield np.divide(qa.minimum_gap(tied), [c, 1])
    yield qa.spectrum(large, 0.5, 4) / c


@pytest.mark.parametrize("c", [2.0**-30, 1e-14, 1e9])
def test_a_change_of_units_changes_nothing(c):
    for scaled, plain in zip(scaled_runs(c), scaled_runs(1.0)):
        assert np.asarray(scaled) == pytest.approx(np.asarray(plain), abs=2e-4)
