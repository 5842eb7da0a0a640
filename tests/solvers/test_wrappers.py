"""A partial or a wrapper of a solver works wherever the solver does, and any split equals the single call."""

from functools import partial, wraps

import numpy as np
import pytest
from anneals import THREE, bath, linear
from hypothesis import given
from hypothesis import strategies as st

import qalab as qa
import qalab_widgets as qw
from qalab.ocean import Sampler
from qalab.studies.splitting import Split

MODEL, PROTOCOL, NOISE = linear(THREE, 3), qa.reverse(20, 0.5), qa.Fluctuators([1.0], [0.3])
ARGUMENTS = {
    qa.schrodinger: ((), {}),
    qa.master_equation: ((bath(),), {}),
    qa.trajectories: ((bath(0.01),), {"count": 20}),
    qa.telegraph: ((NOISE,), {"count": 8, "tol": 1e-2}),
    qa.svmc: ((), {"count": 20}),
}


def opaque(solver):
    return lambda *arguments, **options: solver(*arguments, **options)


WRAPPERS = [partial, opaque, lambda solver: wraps(solver)(opaque(solver)), lambda solver: partial(opaque(solver))]
every_solver = pytest.mark.parametrize("solver", ARGUMENTS)


@every_solver
def test_rounds(solver):
    arguments, options = ARGUMENTS[solver]
    options = options | ({"seed": 3} if options else {}) | {"initial": "010"}
    expected = qa.iterate(solver, MODEL, PROTOCOL, *arguments, rounds=2, **options)[-1]
    for wrap in WRAPPERS:
        assert qa.iterate(wrap(solver), MODEL, PROTOCOL, *arguments, rounds=2, **options)[-1].data.equals(expected.data)
    assert qa.iterate(partial(solver, **options), MODEL, PROTOCOL, *arguments, rounds=2)[-1].data.equals(expected.data)


@every_solver
def test_a_seed_repeats_the_reads(solver):
    (arguments, options), submission = (
        ARGUMENTS[solver],
        qa.from_dwave(MODEL.problem, MODEL.schedule, annealing_time=0.004),
    )
    options = {"num_reads": 300} | ({} if solver is qa.svmc else options)
    expected = submission.sample(solver, *arguments, seed=1, **options)
    assert len(expected) == 300 and (submission.sample(solver, *arguments, seed=2, **options) != expected).any()
    for wrap in WRAPPERS:
        assert (submission.sample(wrap(solver), *arguments, seed=1, **options) == expected).all()


@pytest.mark.parametrize("solver", [qa.schrodinger, qa.master_equation, qa.trajectories, qa.svmc])
def test_the_ocean_sampler(solver):
    def reads(solver, **options):
        return Sampler(MODEL.schedule, solver=solver, **options).sample_ising(
            *THREE, num_reads=200, annealing_time=0.01, seed=1
        )

    options = {} if solver is qa.schrodinger else {"bath": [bath(0.02), bath(0.01)]}
    expected = reads(solver, **options)
    for wrap in WRAPPERS:
        found = reads(wrap(solver), **options)
        assert found == expected and found.info["solver"] == solver.__name__
    if solver is qa.master_equation:  # a bath that the solver brings is not replaced by the default
        assert reads(partial(solver, **options)) == expected and len(expected) > len(reads(solver))
        assert reads(lambda *arguments, **more: solver(*arguments, **options, **more)) == expected


def test_a_wrapper_with_its_own_seed_gets_fresh_samples_or_a_refusal():
    def seeded(*arguments, **options):
        return qa.svmc(*arguments, seed=1, count=10, **options)

    assert [run.inputs["first"] for run in qa.iterate(seeded, MODEL, PROTOCOL, rounds=3)] == [0, 10, 20]
    with pytest.raises(qa.InputError, match="fixes its seed"):
        qa.iterate(
            lambda m, p, initial=None, progress=False: seeded(m, p, initial=initial, progress=progress),
            MODEL,
            PROTOCOL,
            rounds=2,
            measure=True,
        )


def assert_same(found, single):
    assert set(found.data.variables) == set(single.data.variables)
    for name, column in single.data.variables.items():
        same = column.values if column.dtype.kind == "U" else pytest.approx(column.values, abs=1e-7, nan_ok=True)
        assert np.all(found.data[name].values == same), name


@pytest.mark.parametrize(
    ("solver", "arguments", "options"),
    [
        (qa.trajectories, (bath(0.01),), {"paths": 9, "initial": np.eye(8) / 8, "feedback": qa.Feedback(delay=1)}),
        (qa.telegraph, (NOISE,), {"paths": 2, "initial": "010", "tol": 1e-2, "bath": bath(), "times": [5, 20]}),
        (qa.svmc, (), {"initial": np.random.default_rng(0).uniform(0, 3, (12, 3)), "keep_angles": True}),
    ],
)
@given(cuts=st.sets(st.integers(1, 11), max_size=3), wrap=st.sampled_from(WRAPPERS), preset=st.booleans())
def test_any_split_equals_the_single_call(solver, arguments, options, cuts, wrap, preset):
    single = solver(MODEL, PROTOCOL, *arguments, count=12, seed=5, first=100, **options)
    solver, options = (partial(wrap(solver), **options), {}) if preset else (wrap(solver), options)
    split, ends = Split(solver, (MODEL, PROTOCOL, *arguments), 12, 5, 100, options), [0, *sorted(cuts), 12]
    assert_same(split.join([split.run(*part) for part in zip(ends, ends[1:])]), single)


def test_sharpening_keeps_the_paths_and_starts_of_the_single_call():
    def with_paths(*arguments, **options):
        return qa.trajectories(*arguments, paths=3, **options)

    job, options = (MODEL, qa.forward(10), bath(0.01)), {"count": 120, "seed": 1}
    single = with_paths(*job, **options)
    assert_same([*qw.sharpen(qa.trajectories, *job, start=2, paths=3, **options)][-1], single)
    assert_same([*qw.sharpen(with_paths, *job, start=5, **options)][-1], single)
    starts = np.random.default_rng(0).uniform(0, 3, (120, 3))
    assert_same(
        [*qw.sharpen(qa.svmc, *job[:2], start=5, initial=starts, **options)][-1],
        qa.svmc(*job[:2], initial=starts, **options),
    )
    with pytest.raises(qa.InputError, match="one for each of the 120 samples"):
        next(qw.sharpen(qa.svmc, *job[:2], start=5, initial=starts[:5], **options))
