import numpy as np
import pytest
import scqubits
from hypothesis import given
from hypothesis import strategies as st

import qalab as qa
from qalab.models.circuits import NANOAMPERE

CLOSED = [0.006737436011, 0.004969628982, 0.005734356308, 0.015331043548, 0.907436040923, 0.059789889164]


def levels_and_current(model, s):
    energies, vectors = np.linalg.eigh(model.hamiltonian(s).toarray())
    return energies[:4], (vectors.conj().T @ model.current(s) @ vectors)[:4, :4]


def test_transmon_reference():
    energies, current = levels_and_current(qa.transmon(), 0)
    slope = current / (NANOAMPERE * qa.GHz)
    assert energies / qa.GHz == pytest.approx(
        [-8.56160715872, -4.174752130143, -0.079405188236, 3.690380688652], abs=1e-8
    )
    found = [slope[0, 0], slope[1, 1], abs(slope[0, 1])]
    assert found == pytest.approx([4.821029229904, 3.655315761889, 0.137659716322], abs=1e-8)


@given(st.floats(5, 30), st.floats(0.15, 0.4), st.floats(0, 0.9), st.floats(-0.5, 0.5))
def test_transmon_agrees_with_scqubits(josephson, charging, d, flux):
    peer = scqubits.TunableTransmon(EJmax=josephson, EC=charging, d=d, flux=flux, ng=0, ncut=15)
    ours = qa.transmon(josephson * qa.GHz, charging * qa.GHz, d, 2 * np.pi * flux, charges=15)
    assert levels_and_current(ours, 0)[0] / qa.GHz == pytest.approx(peer.eigenvals(4), abs=1e-9)


@pytest.mark.parametrize(
    "s, levels, diagonal, across",
    [
        (0.0, [-1090.643400545, -1019.107516856, -947.811623056, -876.773301397],
         [-8.073968682, -6.658377291, -5.389082220, -4.252409603], 6.747182074),
        (0.5, [-830.155205140, -794.293474968, -777.070874391, -746.446786366],
         [113.448139738, -83.904736734, 38.224429507, -15.125699849], 13.366846945),
        (1.0, [-992.382752641, -894.982119097, -802.914922285, -717.510738076],
         [-142.867890667, -132.994527850, -120.984463323, -105.029869170], 26.145059161),
    ],
)  # fmt: skip
def test_flux_qubit_reference(s, levels, diagonal, across):
    energies, current = levels_and_current(qa.flux_qubit(), s)
    assert [*energies, *current.diagonal(), abs(current[0, 1])] == pytest.approx([*levels, *diagonal, across], abs=1e-6)


def test_flux_qubit_gap():
    assert qa.minimum_gap(qa.flux_qubit()) == pytest.approx((0.702150796114, 0.570453638663), abs=1e-6)


def test_flux_qubit_anneal():
    run = qa.schrodinger(qa.flux_qubit(), qa.forward(6), times=[6], tol=1e-6)
    assert run.populations[-1, :6].values == pytest.approx(CLOSED, abs=1e-6)


def test_telegraph_takes_the_flux_qubit_through_its_anneal():
    run = qa.telegraph(qa.flux_qubit(), qa.forward(6), qa.Fluctuators(0, 1, "current"), 1, times=[6])
    assert run.populations[-1, :6].values == pytest.approx(CLOSED, abs=1e-6)


def test_a_default_bath_relaxes_the_transmon_at_the_golden_rule_rate():
    model, bath = qa.transmon(), qa.Ohmic(eta=1e-3, temperature=0)
    energies, current = levels_and_current(model, 0)
    survival = np.exp(-500 * bath.rate(energies[1] - energies[0]) * abs(current[0, 1]) ** 2)
    options = {"initial": qa.RotatingFrame(model).state("1"), "times": [500]}
    assert 0.1 < survival < 0.9
    assert qa.master_equation(model, qa.hold(500), bath, **options).success == pytest.approx(1 - survival, abs=1e-6)
    sampled = qa.trajectories(model, qa.hold(500), bath, count=2000, seed=1, **options)
    assert sampled.success == pytest.approx(1 - survival, abs=4 * sampled.success_error)


def test_a_default_bath_follows_the_current():
    moving, fixed, bath = qa.transmon(phi_x=(0, 2)), qa.transmon(phi_x=1), qa.Ohmic(1e-3, lamb_shift=True)
    options = {"initial": qa.RotatingFrame(fixed).state("+"), "times": [20], "levels": 5}
    states = [qa.master_equation(model, qa.hold(20, 0.5), bath, **options).state for model in (moving, fixed)]
    assert states[0] == pytest.approx(states[1], abs=1e-9)


def test_pulses_act_on_the_lowest_two_levels():
    model = qa.transmon()
    assert qa.schrodinger(model, qa.hold(2).with_pulses(qa.pulses.hahn(2))).populations[-1, 1] == pytest.approx(1)
    second = np.linalg.eigh(model.hamiltonian(0).toarray())[1][:, 2]
    run = qa.master_equation(model, qa.hold(2).with_pulses([(1, "Y")]), qa.Ohmic(eta=0), initial=second)
    assert run.populations[-1, 2] == pytest.approx(1)
    assert np.linalg.eigvalsh(model.logical_z())[[0, 1, -2, -1]] == pytest.approx([-1, 0, 0, 1], abs=1e-12)


@pytest.mark.parametrize("flux", [(0, 2), [(0, 0), (0.25, 0.5), (1, 2)], lambda s: 2 * s])
def test_a_flux_schedule_can_be_a_pair_points_or_a_function(flux):
    assert abs(qa.transmon(phi_x=flux).hamiltonian(0.5) - qa.transmon(phi_x=1).hamiltonian(0)).max() < 1e-12


def test_too_few_charge_states_are_doubted():
    with pytest.warns(qa.AccuracyWarning, match="charges="):
        qa.flux_qubit(charges=8)


@pytest.mark.parametrize("options", [{"E_J": -1}, {"d": 2}, {"phi_x": [1, 2, 3]}, {"charges": 10**6}, {"phi_x": "pi"}])
def test_bad_input_is_refused_by_name(options):
    with pytest.raises(qa.InputError, match=next(iter(options))):
        qa.transmon(**options)
