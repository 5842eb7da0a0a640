"""Past a limit, the refusal gives the size and a cure, and comes before the memory is taken."""

import io
import tracemalloc
import zipfile
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from uploads import saved, upload

import qalab as qa
from qalab import limits
from qalab.files import read_parameters

SCHEDULE, FORWARD, BATH = qa.schedules.advantage(), qa.forward(100), qa.Ohmic()


def chain(n):
    return qa.ising([0.5] * n, {(i, i + 1): -1 for i in range(n - 1)}, SCHEDULE)


def assert_refused(work, message, megabytes=20):
    tracemalloc.start()
    try:
        with pytest.raises(qa.InputError, match=message):
            work()
        assert tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("reader", "megabytes"),
    [(qa.read_problem, 101), (qa.read_schedule, 101), (qa.read_curve, 101), (read_parameters, 2)],
)
def test_file_size(tmp_path, reader, megabytes):
    with open(tmp_path / "big", "wb") as file:
        file.truncate(megabytes * 2**20)
    assert_refused(lambda: reader(tmp_path / "big"), f"has {megabytes}.0 MB, and the limit is .*in memory", 1)


def test_upload_size():
    content = memoryview(np.zeros(limits.FILE_BYTES + 1, np.uint8))
    assert_refused(lambda: qa.Upload("big", content), "limit is 100 MB", 1)


def test_unpacked_size():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(101 * 2**20))
    assert_refused(lambda: qa.read_schedule(upload(content.getvalue())), "unpacks to 101 MB.*CSV")


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (qa.read_problem, '{"a":\n' + "[" * 100_000, "line 2: .*nested 100,001 or more deep"),
        (read_parameters, "a: " + "[" * 100_000, "line 1: .*nested 51 or more deep"),
        (read_parameters, "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(99)), "nested 51"),
        (
            read_parameters,
            "a0: &a0 1\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 10}]\n" for i in range(12)),
            "line 7: aliases expand to 1,111,111 values",
        ),
        (qa.read_curve, "1,2\n" * 2_600_000, "cells or more, and the limit is 5,000,000"),
        (qa.read_curve, ("1," * 2000 + "\n") * 2, "2,000 columns"),
        (qa.read_problem, "1 " * 100_000, "line 1: this line has 200,000 characters"),
    ],
    ids=["json nesting", "yaml nesting", "nesting by aliases", "aliases", "cells", "columns", "line"],
)
def test_shapes_of_files(reader, text, message):
    file = upload(text)
    assert_refused(lambda: reader(file), message)


def claiming(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(lambda file: np.lib.format.write_array_header_1_0(file, header))


@pytest.mark.parametrize(
    ("make", "format", "message"),
    [
        (lambda: upload("1000000000 1\n1 2 1\n"), "maxcut", "claims 1,000,000,000 variables"),
        (lambda: upload("1000000000 1\n1 2 1\n"), "biqmac", "claims 1,000,000,000 variables"),
        (lambda: upload("%%MatrixMarket matrix coordinate real general\n1e9 1e9 1\n1 2 1\n"), None, "claims"),
        (lambda: upload("%%MatrixMarket matrix coordinate real general\n2 2 1e12\n1 2 1\n"), None, "promise"),
        (lambda: upload("%%MatrixMarket matrix array real general\n90000 90000\n1\n"), None, "promise"),
        (lambda: upload("1 2\n" * 5000), "matrix", "square"),
        (lambda: claiming((10**5, 10**5)), None, "claims an array"),
        (lambda: claiming((10**9, 0)), None, "claims an array"),
        (lambda: saved(lambda file: sparse.save_npz(file, sparse.coo_array((10**9, 10**9)))), None, "claims"),
        (lambda: saved(lambda file: np.savez_compressed(file, np.zeros((4000, 4000)))), None, "unpack to 122 MB"),
        (lambda: saved(lambda file: np.savez_compressed(file, np.ones((2000, 2000), "i1"))), None, "4,000,000 terms"),
        (lambda: upload("Q = " + "[" * 100_000), None, "nested 51"),
        (lambda: upload("min\n" + "[" * 100_000), "lp", "expected a term"),
    ],
)
def test_a_small_file_that_claims_a_large_problem(make, format, message):
    assert_refused(partial(qa.read_problem, make(), format=format), message)


def test_a_dense_matrix():
    assert_refused(lambda: qa.read_problem(np.broadcast_to(1.0, (4000, 4000))), "16,004,000 terms")


def test_5000_spins_run_under_svmc_and_the_quantum_solvers_say_so():
    lines = [f"{i} {i} 1\n{i} {(i + 1) % 5000} -0.2\n{i} {(i + 70) % 5000} -0.2\n" for i in range(5000)]
    model = qa.ising(qa.read_problem(upload("".join(lines))), SCHEDULE)
    run = qa.svmc(model, FORWARD, count=2, seed=1)
    assert run.likeliest(1)["energy"][0] == pytest.approx(-7000)
    for work in (
        lambda: qa.schrodinger(model, FORWARD),
        lambda: qa.master_equation(model, FORWARD, BATH),
        lambda: qa.trajectories(model, FORWARD, BATH),
        lambda: qa.telegraph(model, FORWARD, qa.Fluctuators([0.1], [0.1])),
        lambda: qa.spectrum(model),
        lambda: qa.minimum_gap(model),
    ):
        assert_refused(work, "5000 qubits.*qa.svmc")


def test_levels_samples_and_times():
    many = np.linspace(0, 100, limits.TIMES + 1)
    assert_refused(
        lambda: qa.master_equation(chain(14), FORWARD, BATH, levels=2000), "levels is 2,000.*1,024.*keep fewer"
    )
    assert_refused(lambda: qa.master_equation(chain(2), FORWARD, BATH, times=many), "100,001.*record fewer")
    assert_refused(lambda: qa.svmc(chain(2), FORWARD, times=many), "100,000")
    assert_refused(lambda: qa.trajectories(chain(2), FORWARD, BATH, count=10**10), "count.*1,000,000,000.*qa.merge")
    assert_refused(lambda: qa.trajectories(chain(2), FORWARD, BATH, count=10**8, paths=10**8), "GB")
    assert_refused(lambda: qa.svmc(chain(5000), FORWARD, count=10**7), "GB.*lower count")
    assert_refused(lambda: qa.from_dwave(qa.Problem([1]), SCHEDULE).sample(qa.schrodinger, num_reads=10**9), "GB")
