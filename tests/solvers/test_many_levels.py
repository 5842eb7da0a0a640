"""Anneals that fill many levels, and the slow steps that carry most of them."""

import gc
import os
import re
import subprocess
import sys
import threading
import weakref
from functools import reduce
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qalab as qa
from qalab.methods.slow import blocks, lobatto, precision
from qalab.methods.slow import stepper as slow
from qalab.methods.slow.stepper import SlowCoherences
from qalab.methods.splitting.stepper import PhasesMatter

ADVANTAGE, FIELDS = qa.schedules.advantage(), [0.021, -0.05, 0.083, 0.12, -0.171, 0.3, -0.23]
TRIANGLE = qa.ising([0.3, -0.1, 0.2], {(0, 1): -0.6, (1, 2): 0.4, (0, 2): 0.5}, ADVANTAGE)
FROZEN = qa.ising([0, 0, 0], {(0, 1): -1, (1, 2): -1}, ADVANTAGE)


def solve(model, protocol, bath=None, equation="ule", tol=1e-3, **options):
    return qa.master_equation(
        model, protocol, bath or qa.Ohmic(), equation=equation, tol=tol, progress=False, **options
    )


@pytest.mark.parametrize(
    ("protocol", "initial", "equation"),
    [
        (qa.forward(20 * qa.us), None, "auto"),
        (qa.reverse(10 * qa.us, 0.55, 2 * qa.us), "0100100", "auto"),
        pytest.param(qa.reverse(10 * qa.us, 0.55, 2 * qa.us), "0100100", "secular", marks=pytest.mark.slow),
        (qa.forward(1), None, "auto"),
        (qa.forward(2).with_pulses([(1, "X")]), None, "bloch_redfield"),
    ],
)
def test_seven_separate_qubits_give_the_product_of_their_own_runs(protocol, initial, equation):
    bath, starts = qa.Ohmic(1e-4 if protocol.duration > 10 else 1e-3), initial or [None] * 7
    whole = solve(qa.ising(FIELDS, {}, ADVANTAGE), protocol, bath, equation, initial=initial)
    own = [
        solve(qa.ising([h], {}, ADVANTAGE), protocol, bath, equation, 1e-5, initial=s) for h, s in zip(FIELDS, starts)
    ]
    assert whole.levels > 96
    np.testing.assert_allclose(
        whole.probabilities, reduce(np.kron, [run.probabilities.values for run in own]), atol=1e-3
    )


@pytest.mark.parametrize(
    ("model", "protocol", "options"),
    [
        (TRIANGLE, qa.forward(2000), {}),
        (TRIANGLE, qa.reverse(5000, 0.45, 1000), {"initial": "010", "equation": "bloch_redfield"}),
        (TRIANGLE, qa.reverse(5000, 0.45, 1000), {"initial": "010", "equation": "secular"}),
        (TRIANGLE, qa.forward(300), {"bath": qa.Ohmic(lamb_shift=True), "equation": "bloch_redfield"}),
        (TRIANGLE, qa.forward(3000), {"bath": [qa.Ohmic(lamb_shift=True), qa.Ohmic(temperature=4)]}),
        (FROZEN, qa.reverse(10_000, 0.7, 2000), {"initial": "001"}),
        (qa.pspin(4, 2, ADVANTAGE, symmetric=True), qa.reverse(5000, 0.5), {"initial": "0001", "bath": qa.Ohmic(3e-3)}),
    ],
)
def test_slow_coherences_agree_with_steps_that_carry_every_phase(model, protocol, options, only):
    right = solve(model, protocol, tol=3e-5, **options)
    only(SlowCoherences)
    run = solve(model, protocol, tol=3e-4, **options)
    np.testing.assert_allclose(run.probabilities, right.probabilities, atol=3e-4)
    np.testing.assert_allclose(run.populations, right.populations, atol=3e-4)


@pytest.mark.parametrize(
    ("model", "options"),
    [(TRIANGLE, {"equation": "bloch_redfield"}), (FROZEN, {}), (FROZEN, {"bath": qa.Ohmic(lamb_shift=True)})],
)
def test_steps_by_blocks_agree_with_steps_that_carry_every_phase(model, options, only, monkeypatch):
    protocol = qa.reverse(10_000, 0.45, 2000)
    right = solve(model, protocol, tol=3e-5, initial="010", **options)
    only(SlowCoherences)
    for name, value in {"EVERY": 0, "CROWD": -1, "lobatto": None}.items():
        monkeypatch.setattr(slow, name, value)
    monkeypatch.setattr(blocks, "ROWS", 2)
    run = solve(model, protocol, tol=3e-4, initial="010", **options)
    np.testing.assert_allclose(run.probabilities, right.probabilities, atol=3e-4)


@given(
    size=st.integers(1, 130),
    groups=st.integers(1, 30),
    band=st.sampled_from([0, 3, 20, 200]),
    strays=st.sampled_from([0, 0.002]),
    seed=st.integers(0, 2**32),
)
def test_products_by_blocks_are_those_of_whole_matrices(size, groups, band, strays, seed):
    random = np.random.default_rng(seed)
    group, place, numbers = random.integers(groups, size=size), random.permutation(size), random.permutation(size)
    kept = ((group[:, None] == group) & (abs(place[:, None] - place) <= band)) | (random.random((size, size)) < strays)
    kept |= kept.T
    state, operators = random.normal(size=(size, size)) * kept, random.normal(size=(2, size, size, 2))
    cover = blocks.Blocks(kept)
    left, right = (cover.arrange(each, numbers) for each in operators)
    whole = operators[:, numbers][:, :, numbers].transpose(0, 3, 1, 2)
    np.testing.assert_allclose(
        cover.sandwich(left, state[kept], right), (whole[0] @ state @ whole[1].mT).sum(axis=0)[kept], atol=1e-10
    )
    np.testing.assert_allclose(
        cover.around(left[:, 0], state[kept]), (whole[0, 0] @ state + state @ whole[0, 0].T)[kept], atol=1e-10
    )


@pytest.mark.parametrize("crowd", [np.inf, -1], ids=["matrices", "blocks"])
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_single_precision_changes_far_less_than_tol_in_any_units(crowd, unit, only, monkeypatch):
    def anneal():
        model = qa.ising(FIELDS[:6], {(0, 1): -0.1, (2, 5): 0.1}, qa.schedules.linear(10 * unit, 10 * unit))
        return solve(model, qa.forward(5000 / unit), qa.Ohmic(1e-4, 25 * unit, 1.6 * unit))

    only(SlowCoherences)
    monkeypatch.setattr(slow, "CROWD", crowd)
    monkeypatch.setattr(lobatto, "MOST_DIRECT", 0)
    rounded, single = [], precision._single
    monkeypatch.setattr(precision, "_single", lambda values: rounded.append(True) or single(values))
    coarse = anneal()
    monkeypatch.setattr(precision, "_single", np.asarray)
    assert rounded and coarse.data.attrs["trace_error"] < 1e-5
    np.testing.assert_allclose(coarse.populations, anneal().populations, atol=1e-5)


def test_a_run_frees_its_steps_without_the_garbage_collector(only):
    made = []

    def watched(setup, frames):
        made.append(weakref.ref(stepper := SlowCoherences(setup, frames)))
        return stepper

    only(watched)
    solve(TRIANGLE, qa.forward(2000))  # compiling leaves cycles of its own
    gc.disable()
    try:
        solve(TRIANGLE, qa.forward(2000))
        assert made[-1]() is None
    finally:
        gc.enable()


def test_blocks_cover_degenerate_levels_and_nothing_else():
    group = np.random.default_rng(0).permutation(np.repeat(range(4), [30, 44, 70, 112]))
    assert blocks.Blocks(group[:, None] == group).area == 30**2 + 44**2 + 70**2 + 112**2


def test_a_step_that_ends_at_the_edge_of_an_avoided_crossing_is_halved(only):
    couplers = {(0, 1): 0.25116, (0, 2): 0.64142, (0, 3): -0.30711, (1, 2): -0.41971, (2, 3): 0.68751}
    anneal = qa.ising([-1.09828, 0.31901, -0.21254, 0.33106], couplers, ADVANTAGE), qa.reverse(4490.3, 0.44819, 2245)
    right = solve(*anneal, tol=1e-4, initial="0000")
    only(SlowCoherences)
    np.testing.assert_allclose(solve(*anneal, initial="0000").probabilities, right.probabilities, atol=1e-3)


@pytest.mark.parametrize(
    ("h", "J", "protocol", "initial", "coupling"),
    [
        ([0, 0, 0, 0], [1, -1, 0, -1, 0, -1], qa.forward(600), None, "independent"),
        ([-1, 1, 1, -1], [-1, -1, -1, 1, 1, -1], qa.reverse(600, 0.665), "0110", "independent"),
        ([2.5, -2.5, 2.5, -2.5], [-2.5, 2.5, 0, -2.5, 0, -2.5], qa.forward(4200), None, "collective"),
    ],
)
@pytest.mark.parametrize("room", [1000, 3])
def test_many_levels_keep_the_coherences_that_third_levels_feed(
    h, J, protocol, initial, coupling, room, only, monkeypatch
):
    model = qa.ising(np.divide(h, 5), dict(zip(combinations(range(4), 2), np.divide(J, 5))), ADVANTAGE)
    anneal = model, protocol, qa.Ohmic(coupling=coupling)
    right = solve(*anneal, tol=1e-4, initial=initial)
    only(SlowCoherences)
    monkeypatch.setattr(slow, "EVERY", 0)
    monkeypatch.setattr(slow, "CROWD", np.inf)
    monkeypatch.setattr(slow, "MOST_PAIRS", room)
    np.testing.assert_allclose(solve(*anneal, initial=initial).probabilities, right.probabilities, atol=1e-3)


def test_degenerate_solutions_have_the_same_chances_with_all_levels_as_with_enough():
    edges = [(0, 1), (0, 3), (1, 2), (1, 4), (1, 5), (2, 3), (2, 6), (4, 5)], [(0, 4), (0, 6), (2, 5), (3, 4), (3, 6)]
    model = qa.ising([0] * 7, dict.fromkeys(edges[0], 1) | dict.fromkeys([*edges[1], (5, 6)], -1), ADVANTAGE)
    few, every = (solve(model, qa.forward(1236), tol=2e-4, levels=levels) for levels in (32, 128))
    np.testing.assert_allclose(every.probabilities, few.probabilities, atol=2e-4)


def test_a_quick_reverse_anneal_keeps_oscillations_that_the_bath_has_no_time_to_mend():
    couplers = {(0, 1): -0.57078, (1, 2): 0.27073, (1, 3): -0.21235, (2, 3): 0.10633, (3, 4): 0.23074}
    anneal = qa.ising([0.36978, 0.02273, -0.19694, 0.1888, 0.16295], couplers, ADVANTAGE), qa.reverse(1233.98, 0.459368)
    run, right = solve(*anneal, equation="auto", initial="10011"), solve(*anneal, tol=3e-4, initial="10011")
    np.testing.assert_allclose(run.probabilities, right.probabilities, atol=1e-3)


def test_six_identical_qubits_whose_levels_never_part_give_a_product():
    protocol, initial = qa.reverse(10 * qa.us, 0.5, 2 * qa.us), "010010"
    whole = solve(qa.ising([0.1] * 6, {}, ADVANTAGE), protocol, initial=initial)
    own = [solve(qa.ising([0.1], {}, ADVANTAGE), protocol, tol=1e-5, initial=bit).probabilities for bit in initial]
    np.testing.assert_allclose(whole.probabilities, reduce(np.kron, [each.values for each in own]), atol=1e-3)


@pytest.mark.parametrize(("scale", "all_levels"), [(1, False), (0.1, True)])
def test_work_done_ahead_changes_no_number_and_leaves_no_thread(scale, all_levels, monkeypatch):
    def anneal(threads, progress=False):
        monkeypatch.setenv("OMP_NUM_THREADS", str(threads))
        model = qa.ising(scale * (10 * np.array(FIELDS) + 0.05), {(0, 1): -scale, (2, 5): 0.4 * scale}, ADVANTAGE)
        return qa.master_equation(model, qa.forward(9000), qa.Ohmic(), equation="auto", tol=1e-3, progress=progress)

    def stop(fraction):
        if fraction > 0.2:
            raise TimeoutError

    before, one, two = set(threading.enumerate()), anneal(1), anneal(2)
    assert (one.levels == 128) == all_levels
    np.testing.assert_array_equal(one.probabilities, two.probabilities)
    with pytest.raises(TimeoutError):
        anneal(2, stop)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(
    ("model", "protocol", "options"),
    [
        (qa.ising([0], {}, qa.schedules.linear(1, 1)), qa.reverse(1000, 0.5), {}),
        (qa.ising([1], {}, qa.schedules.linear(9, 9)), qa.hold(5000, 0.5), {}),
        (qa.ising([1], {}, ADVANTAGE), qa.Protocol([(0, 0.3), (900, 1)]), {"observables": {"x": "X"}}),
    ],
    ids=["interference", "measured while it swings", "an observable that swings"],
)
def test_slow_coherences_give_up_rather_than_damp_what_is_seen(model, protocol, options, only):
    right = solve(model, protocol, qa.Ohmic(1e-5), initial="0", **options)
    only(SlowCoherences)
    try:
        run = solve(model, protocol, qa.Ohmic(1e-5), initial="0", **options)
    except PhasesMatter:
        return
    for name in ["probabilities", *["expectations"] * bool(options)]:
        np.testing.assert_allclose(run.data[name], right.data[name], atol=2e-3)


def test_many_levels_on_a_timeline_of_one_piece():
    model = qa.ising(FIELDS[:6], {}, ADVANTAGE)
    run = solve(model, qa.hold(100, 1), equation="secular", initial="101010", times=[100])
    assert run.probability("101010") == pytest.approx(1, abs=1e-3)


def test_a_state_that_lacks_coherences_says_so(only):
    only(SlowCoherences)
    run = solve(qa.ising([1], {}, ADVANTAGE), qa.Protocol([(0, 0.9), (900, 1)]), qa.Ohmic(1e-6), initial=[0.6, 0.8])
    assert run.probability("0") == pytest.approx(0.36, abs=1e-3)
    with pytest.warns(qa.AccuracyWarning, match="lacks fast coherences"):
        assert abs(run.state[0, 1]) < 0.4


@pytest.mark.parametrize("equation", ["auto", None])
def test_the_highest_string_of_ten_qubits_is_not_refused(equation):
    def stop(fraction):
        if fraction > 0:
            raise TimeoutError

    model = qa.ising(np.linspace(0.1, 1, 10), {}, ADVANTAGE)
    with pytest.raises(TimeoutError):
        qa.master_equation(model, qa.reverse(1e4, 0.45), qa.Ohmic(), equation=equation, initial="0" * 10, progress=stop)


def test_the_readme_example_waits_for_one_small_kernel(tmp_path):
    example = re.search(r"```python\n(.*?)```", (Path(__file__).parents[2] / "README.md").read_text(), re.S)[1]
    before = "from qalab import compiled; asked = []; compiled.compile_elsewhere = asked.append\n"
    program = before + example + "print(len(asked), run.success)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    *_, asked, success = subprocess.check_output([sys.executable, "-c", program], env=environment).split()
    exec(example.replace('"auto"', '"ule", tol=1e-5'), names := {})
    assert [path.name.split(".cpython")[0].rpartition(".")[2] for path in tmp_path.rglob("*.nbc")] == ["add_generator"]
    assert int(asked) == 1 and float(success) == pytest.approx(names["run"].success, abs=2e-4)


def test_a_hot_anneal_too_short_to_fill_its_levels_keeps_few_and_gives_the_product():
    fields, protocol = np.array([*FIELDS, 0.06]) / 2, qa.forward(300)
    whole = solve(qa.ising(fields, {}, ADVANTAGE), protocol, equation="auto")
    own = [solve(qa.ising([h], {}, ADVANTAGE), protocol, equation="auto", tol=1e-5) for h in fields]
    assert whole.levels <= 96
    np.testing.assert_allclose(
        whole.probabilities, reduce(np.kron, [run.probabilities.values for run in own]), atol=1e-3
    )


def test_a_state_that_ends_coherent_stays_positive_on_some_of_its_levels():
    draw = np.random.default_rng(105)
    pairs = [pair for pair in combinations(range(7), 2) if draw.random() < 0.5]
    model = qa.ising(draw.normal(0, 0.05, 7), {pair: draw.normal(0, 0.05) for pair in pairs}, ADVANTAGE)
    some, every = (solve(model, qa.forward(93), equation="auto", levels=levels) for levels in (48, 128))
    assert np.linalg.eigvalsh(some.state)[0] > -1e-3
    np.testing.assert_allclose(some.probabilities, every.probabilities, atol=1e-3)
