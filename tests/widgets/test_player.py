"""What a player is given to draw, against brute force."""

import io
import json
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import qalab as qa
import qalab_widgets as qw

SCHEDULE, BATH = qa.schedules.linear(3, 3), qa.Ohmic(eta=1e-3, temperature=20 * qa.mK)
PAIR = qa.ising({"a": -1, "$<b>$": 0.6}, {("$<b>$", "a"): -1}, SCHEDULE)
QUBIT, PAULIS = qa.ising([-1], {}, SCHEDULE), {"X": "X", "Y": "Y", "Z": "Z"}


def film(*args, **options):
    return json.loads(qw.watch(*args, **options).film, parse_constant=pytest.fail)


def on(matrix, spin, count):
    return reduce(np.kron, [matrix if each == spin else np.eye(2) for each in range(count)])


def products(count, pairs):
    z = [on(np.diag([1, -1]), spin, count) for spin in range(count)]
    return z + [z[i] @ z[j] for i, j in pairs]


@pytest.mark.parametrize("seed", range(3))
def test_means_correlations_and_levels_are_those_of_a_plain_integration(seed):
    random, pairs = np.random.default_rng(seed), [(0, 1), (0, 3), (1, 2), (1, 3)]
    h, J = random.uniform(-1, 1, 4), random.uniform(-1, 1, 4)
    model, protocol = qa.ising(h, dict(zip(pairs, J)), SCHEDULE), qa.forward(4, pause_at=0.4, pause=2)
    seen = film(qa.schrodinger(model, protocol, observables=qw.spins(model)))
    terms, flips = products(4, pairs), sum(on(np.array([[0, 1], [1, 0]]), spin, 4) for spin in range(4))

    def hamiltonian(time):
        s = protocol.s(time)
        return -1.5 * (1 - s) * flips + 1.5 * s * np.tensordot([*h, *J], terms, 1)

    times, start = seen["clocks"]["time"], np.full(16, 0.25 + 0j)
    states = solve_ivp(lambda t, psi: -1j * hamiltonian(t) @ psi, (0, 6), start, t_eval=times, rtol=1e-8, atol=1e-10).y
    assert sorted(map(tuple, seen["pairs"])) == pairs
    means = np.einsum("at,kab,bt->tk", states.conj(), products(4, seen["pairs"]), states).real
    assert np.array(seen["means"]) == pytest.approx(means, abs=5e-4)
    energies, vectors = np.linalg.eigh(hamiltonian(times[40]))
    assert seen["energies"][40] == pytest.approx(energies[seen["levels"]]) and len(seen["levels"]) > 1
    assert seen["populations"][40] == pytest.approx(abs(states[:, 40] @ vectors)[seen["levels"]] ** 2, abs=5e-4)
    assert np.interp([0, 1.6, 3.6, 6], times, seen["clocks"]["legs"]) == pytest.approx([0, 1, 2, 3])


@pytest.mark.parametrize("duration", [100, 10_000])
def test_the_means_keep_to_their_own_tolerance(duration):
    model = qa.ising([-1, 0.95, 0.95, -1], {(0, 1): -1, (1, 2): -1, (2, 3): -1}, qa.schedules.advantage())

    def means(solver_tol, **options):
        anneal = model, qa.forward(duration), qa.Ohmic()
        return qa.master_equation(
            *anneal, equation="ule", observables=qw.spins(model, **options), tol=solver_tol
        ).expectations

    converged = means(1e-4, tol=0)
    assert abs(means(1e-3) - converged).max() < 0.02
    assert abs(means(1e-3, tol=0) - converged).max() < 2e-3


def test_a_run_that_did_not_record_the_spins_shows_them_at_the_end_and_says_so():
    twin = qa.devices.dw2000q_6().anneal(PAIR.problem, annealing_time=5, draws=8, seed=1)
    for run, words in ((twin, "A twin"), (qa.schrodinger(PAIR, qa.forward(3)), "observables=qw.spins")):
        seen = film(run)
        assert words in seen["note"] and {mean for row in seen["means"][:-1] for mean in row} == {None}
        final = [run.probabilities.values @ term.diagonal() for term in products(2, [(0, 1)])]
        assert seen["means"][-1] == pytest.approx(final, abs=1e-4)
        assert np.array(seen["populations"]) == pytest.approx(run.populations[:, seen["levels"]].values, abs=1e-4)
    early = film(qa.schrodinger(PAIR, qa.forward(3), times=[1]))
    assert early["means"] == [[None] * 3] and "at the end" not in early["note"]


def test_the_polaron_equation_gives_the_spins_too():
    model, bath = qa.ising(PAIR.problem, qa.schedules.advantage()), qa.Hybrid(width=3)
    options = {"equation": "polaron", "initial": "11", "observables": qw.spins(model)}
    run = qa.master_equation(model, qa.reverse(1000, 0.5, pause=1000), bath, **options)
    seen, final = film(run), [run.probabilities.values @ term.diagonal() for term in products(2, [(0, 1)])]
    assert seen["means"][0] == [-1, -1, 1] != seen["means"][-1] == pytest.approx(final, abs=1e-4)
    assert "bit strings" in seen["note"]


def test_models_without_a_problem():
    ladder = qa.hamiltonian([(np.diag([0.0, 1, 3]), 1), (np.ones((3, 3)), np.sin)])
    for model, words in ((ladder, "no spins"), (qa.pspin(2, 3, SCHEDULE, symmetric=True), "totals")):
        assert qw.spins(model) is None
        seen = film(run := qa.schrodinger(model, qa.forward(3)))
        assert (seen["kind"], words in seen["note"]) == ("", True) and seen["levels"]
        assert qw.panels(qw.watch(run), qw.populations(run)).file("svg").count(b'id="axes_') == 1
    own = qa.hamiltonian([("XII", 1), ("ZIZ", np.sin), ("ZZZ", 1)])
    assert list(qw.spins(own)) == ["Z0", "Z1", "Z2", "Z0 Z2"]
    assert qw.spins(qa.ising([1] * 13, {}, SCHEDULE)) is None


def test_a_trajectory_has_its_events_and_lies_at_a_pole_of_the_field():
    times, feedback = np.linspace(0, 5000, 41), qa.Feedback("reset", 600, "first", "flush")
    anneal, options = (QUBIT, qa.forward(5000), BATH), {"equation": "secular", "seed": 3, "times": times}
    run = qa.trajectories(*anneal, feedback=feedback, count=3, paths=3, **options)
    seen, jumps = film(run, 2), run.jumps.query("trajectory == 2 and source != target")
    detections = run.detections.query("trajectory == 2")
    happened = {"jump": jumps.time, "detection": detections.time, "correction": detections.feedback_time}
    for kind, at in happened.items():
        assert at.count() and seen["events"]["counts"][kind] == [(at <= time).sum() for time in times]
    assert np.array(seen["populations"]) == pytest.approx(run.paths[2][:, seen["levels"]].values, abs=1e-4)
    assert seen["kind"] == "" and "count=1" in seen["note"] and "events" not in film(run)

    alone = film(one := qa.trajectories(*anneal, count=1, first=2, observables=PAULIS, **options))
    field = np.transpose([1 - times / 5000, 0 * times, times / 5000])
    field /= np.linalg.norm(field, axis=1, keepdims=True)
    assert np.array(alone["ground"]) == pytest.approx(field)
    assert (field * alone["means"]).sum(axis=1) == pytest.approx(2 * one.populations[:, 0].values - 1, abs=1e-3)
    assert alone["events"]["counts"]["jump"][-1] == (one.jumps.source != one.jumps.target).sum() > 0
    quiet = qa.trajectories(*anneal[:2], qa.Ohmic(eta=0), feedback=feedback, count=1, **options)
    assert film(quiet)["events"] == {"counts": dict.fromkeys(happened, [0] * 41), "said": []}


def test_a_player_goes_into_tables_figures_and_outputs():
    run = qa.trajectories(PAIR, qa.forward(20), BATH, count=50, seed=1, equation="ule", observables=qw.spins(PAIR))
    view = qw.watch(run) + qw.populations(run)
    rows = pd.read_csv(io.StringIO(view.csv())).query("series == '⟨Z[a] Z[$<b>$]⟩'")
    assert rows.y.tolist() == pytest.approx(run.expectations.sel(observable="Z0 Z1").values)
    assert rows.error.iloc[-1] == pytest.approx(run.expectations_error.sel(observable="Z0 Z1")[-1].item())
    last = f"{run.expectations.sel(observable='Z0')[-1].item():+.2f}".replace("-", "−")
    assert f">{last}<" in view.file("svg").decode() and view.file("pdf").startswith(b"%PDF")
    assert view.run is run and "<b>$" not in view.html()
    still = qw.panels(qw.watch(run)).bundle(live=False)
    assert "image/png" in still and "<script" not in still["text/html"]
    sphere = qw.watch(qa.schrodinger(QUBIT, qa.forward(300), observables=PAULIS)).matplotlib(Figure().add_subplot())
    assert "⟨Z⟩ = +1.00" in sphere.texts[-1].get_text()


def test_only_plots_along_the_anneal_have_a_clock():
    run = qa.schrodinger(PAIR, protocol := qa.reverse(3, 0.4, pause=1), initial="00")
    for x in ("time", "s", "fraction", "legs"):
        assert qw.populations(run, x=x, xlabel="mine").clock == x
    assert (qw.spectrum(PAIR).clock, qw.plot(protocol).clock, qw.plot(SCHEDULE).clock) == ("s", "time", "s")
    assert qw.likeliest(run).clock == qw.populations(run, xlabel="Time (ms)").clock == qw.plot(BATH).clock == ""


@pytest.mark.parametrize(
    "call",
    [
        lambda run: qw.watch(PAIR),
        lambda run: qw.watch(run, 0),
        lambda run: qw.watch(run, height=3),
        lambda run: qw.watch(qa.svmc(PAIR, qa.forward(5), count=2, seed=1)),
        lambda run: qw.spins(run),
        lambda run: qw.spins(PAIR, tol=-1),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(qa.InputError):
        call(qa.schrodinger(PAIR, qa.forward(1)))
