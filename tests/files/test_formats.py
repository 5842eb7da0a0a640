"""The field's problem files. Each is held to its definition, or to the reader of the library that it comes from."""

import pickle
from itertools import product

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from dimod.serialization import coo
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import sparse
from uploads import ANY_TABLE, ANY_TEXT, assert_energies, packed, saved, upload

import qalab as qa

pytestmark = pytest.mark.filterwarnings("error")

Q = np.array([[-3, 1.5, 0, 2], [0.25, 4, -1, 0], [0, 0, -0.5, 7], [0, -2, 0, 1]])
SYMMETRIC = Q + Q.T
ENTRIES = [(i + 1, j + 1, SYMMETRIC[i, j]) for i in range(4) for j in range(i, 4) if SYMMETRIC[i, j]]
EDGES = [(1, 2, 1.5), (2, 3, -1), (1, 4, 2), (3, 4, 0.25), (2, 4, 1)]


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def quadratic(matrix, labels=range(4), offset=0):
    return lambda x: (v := np.array([x[label] for label in labels])) @ matrix @ v + offset


def cut(edges):
    return lambda s: sum(weight * s[i] * s[j] for i, j, weight in edges)


TRIANGLE = lines([(4, len(ENTRIES)), *ENTRIES])
FRAME = pd.DataFrame(Q, list("wxyz"), list("wxyz"))
UNWEIGHTED = [(i, j, 1) for i, j, _ in EDGES]
FROM_ONE = range(1, 5)
TABLES = {  # the text, its format, whether the content tells that, the energy and the domain
    "rudy": (lines([(4, 5), *EDGES]), "maxcut", False, cut(EDGES), "spin"),
    "gset": (lines([(4, 5), *UNWEIGHTED]), "maxcut", True, cut(UNWEIGHTED), "spin"),
    "counted edges": (lines([(4, 5), *(edge[:2] for edge in EDGES)]), "maxcut", True, cut(UNWEIGHTED), "spin"),
    "edges": (lines(edge[:2] for edge in EDGES), "maxcut", True, cut(UNWEIGHTED), "spin"),
    "weighted edges": (lines([("source", "target", "weight"), *EDGES]), "maxcut", True, cut(EDGES), "spin"),
    "biqmac": (TRIANGLE, "biqmac", False, quadratic(SYMMETRIC, FROM_ONE), "binary"),
    "mqlib": (TRIANGLE, "orlib", False, quadratic(-SYMMETRIC, FROM_ONE), "binary"),
    "orlib": ("1\n" + TRIANGLE, "orlib", True, quadratic(-SYMMETRIC, FROM_ONE), "binary"),
    "matrix": (lines(Q), "matrix", True, quadratic(Q), "binary"),
    "pandas": (pd.DataFrame(Q).to_csv(), "matrix", True, quadratic(Q), "binary"),
    "pandas, no index": (pd.DataFrame(Q).to_csv(index=False), "matrix", True, quadratic(Q), "binary"),
    "pandas, no header": (pd.DataFrame(Q).to_csv(header=False), "matrix", True, quadratic(Q), "binary"),
}


@pytest.mark.parametrize("kind", TABLES)
def test_tables_however_they_are_saved(kind):
    text, format, told, energy, domain = TABLES[kind]
    for form, save in ANY_TABLE.items():
        print(form)
        file = upload(save(text))
        assert_energies(qa.read_problem(file, format=format), energy, domain)
        if told:
            assert_energies(qa.read_problem(file), energy, domain)
        else:
            with pytest.raises(qa.InputError, match=f"several meanings.*format='{format}'"):
                qa.read_problem(file)


@pytest.mark.parametrize(
    "text",
    [
        FRAME.to_csv(),
        FRAME.to_csv(index=False),
        FRAME.to_csv(header=False),
        FRAME.to_csv(index_label="Q"),
        FRAME.to_csv(index_label=False),
        FRAME.iloc[:, ::-1].to_csv(),
        FRAME.to_string(),
    ],
)
def test_a_matrix_with_labels(text):
    for form in set(ANY_TABLE) - {"upper case", "commented header"} if "," in text else ANY_TEXT:
        print(form)
        assert_energies(qa.read_problem(upload(ANY_TABLE[form](text))), quadratic(Q, "wxyz"), "binary")


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("half", [np.triu, np.tril])
def test_a_matrix_with_an_empty_triangle(half, separator):
    text = lines(np.where(half(np.ones((4, 4))), Q.astype(str), "")).replace(",", separator)
    assert_energies(qa.read_problem(upload(text), format="matrix"), quadratic(half(Q)), "binary")


def test_what_was_coo_or_qubist_still_is_with_a_warning():
    with pytest.warns(qa.FileWarning, match="format='matrix' or format='coo'"):
        assert qa.read_problem(upload("3 1 -2\n0 5 -1\n0 0 4\n")).J == {(3, 1): -2, (0, 5): -1}
    idle = upload(lines([(5, len(ENTRIES)), *ENTRIES]))
    with pytest.warns(qa.FileWarning, match="read as Qubist.*format='biqmac'"):
        assert qa.read_problem(idle).h == {i: SYMMETRIC[i - 1, i - 1] for i in FROM_ONE}
    assert qa.read_problem(idle, format="qubist").domain == "spin"
    assert qa.read_problem(idle, format="biqmac").labels == (1, 2, 3, 4, 5)
    with pytest.raises(qa.InputError, match="format='biqmac'"):
        qa.read_problem(idle, domain="binary")
    for plain in ("0 0 1\n1 1 -1\n0 1 0.5\n", "0 1 1\n1 2 1\n0 2 1\n", "3 2\n0 1 1\n1 2 -1\n"):
        assert qa.read_problem(upload(plain)).domain == "spin"


def test_the_user_picks_a_problem_of_or_library():
    file = upload("2\n2 1\n1 2 9\n" + TRIANGLE.replace(",", " "))
    with pytest.raises(qa.InputError, match="holds 2 problems; pass .*instance="):
        qa.read_problem(file)
    assert_energies(qa.read_problem(file, instance=1), lambda x: -18 * x[1] * x[2], "binary")
    assert_energies(qa.read_problem(file, instance=2), quadratic(-SYMMETRIC, FROM_ONE), "binary")
    for other, instance in ((file, 3), (upload("0 1 1\n"), 2)):
        with pytest.raises(qa.InputError, match="instance"):
            qa.read_problem(other, instance=instance)


@pytest.mark.parametrize("write", [nx.write_edgelist, nx.write_weighted_edgelist])
@pytest.mark.parametrize("names", [range(5), "_abcd"])
def test_edge_lists_of_networkx(write, names):
    graph = nx.Graph((names[i], names[j], {"weight": weight}) for i, j, weight in EDGES)
    problem = qa.read_problem(saved(lambda file: write(graph, file)), format="maxcut")
    assert_energies(problem, lambda s: graph.size("weight") - 2 * nx.cut_size(graph, ups(s), weight="weight"), "spin")


def ups(spins):
    return [label for label, spin in spins.items() if spin > 0]


@pytest.mark.parametrize("matrix", [Q, SYMMETRIC, sparse.coo_array(Q), sparse.coo_array(SYMMETRIC.astype(int))])
def test_matrix_market(matrix):
    text = saved(lambda file: scipy.io.mmwrite(file, matrix, comment="4 4 1")).content.decode()
    for save in [*ANY_TEXT.values(), lambda text: text.replace(".", ",").replace(" ", "\t")]:
        assert_energies(qa.read_problem(upload(save(text))), quadratic(matrix), "binary")


@pytest.mark.parametrize(
    "write",
    [
        lambda file: np.save(file, Q),
        lambda file: np.save(file, np.asfortranarray(Q, ">f4")),
        lambda file: np.savez_compressed(file, mine=Q),
        *(
            lambda file, kind=kind: sparse.save_npz(file, sparse.coo_array(Q).asformat(kind))
            for kind in ("csc", "coo", "dia")
        ),
        lambda file: file.write(packed(dimod.BQM(Q, "BINARY"))),
        lambda file: file.write(packed(dimod.BQM(Q, "BINARY", dtype=np.float32), version=1)),
    ],
)
def test_binary_files(write):
    assert_energies(qa.read_problem(saved(write)), quadratic(Q), "binary")


def test_an_archive_of_several_arrays():
    file = saved(lambda file: np.savez(file, a=Q, b=SYMMETRIC))
    with pytest.raises(qa.InputError, match="sheet= one of 'a', 'b'"):
        qa.read_problem(file)
    assert_energies(qa.read_problem(file, sheet="b"), quadratic(SYMMETRIC), "binary")
    ising = saved(lambda file: np.savez(file, h=[1, -2], J=[[0, 3], [0, 0]]))
    assert_energies(qa.read_problem(ising), lambda s: s[0] - 2 * s[1] + 3 * s[0] * s[1], "spin")


def test_nothing_in_a_file_is_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    array, call = np.array([[Trap()]]), f"open({str(tmp_path / 'ran')!r}, 'w')"
    packed = [saved(lambda file, save=save: save(file, array)) for save in (np.save, np.savez)]
    for file in (*packed, upload(pickle.dumps(array)), upload(f"h = {{0: {call}}}"), upload(f"h = {{0: 1}}\n{call}")):
        with pytest.raises(qa.InputError):
            qa.read_problem(file)
    assert not list(tmp_path.iterdir())


VALUES = st.floats(-1e3, 1e3) | st.sampled_from([1e-9, 1, -1, 0])
NAMES = st.sampled_from(["a", "b_1", "x(2,3)", "y.z"])


@settings(max_examples=30)
@given(st.dictionaries(st.tuples(NAMES, NAMES), VALUES, min_size=1), VALUES, st.booleans())
def test_lp_and_bqm_files_agree_with_dimod(qubo, offset, maximise):
    model = dimod.BQM.from_qubo(qubo, offset)
    assume(any(model.linear.values()))  # or dimod may write no objective at all
    text = dimod.lp.dumps(dimod.CQM.from_bqm(model)).replace("Minimize", "Maximize" if maximise else "Minimize")
    assert_energies(qa.read_problem(upload(text)), lambda x: (-1) ** maximise * model.energy(x), "binary")
    for content in (packed(model), repr(model)):
        assert_energies(qa.read_problem(upload(content)), model.energy, "binary")


LP = """\\* as several programs write it *\\
MAXIMIZE
 gain: 3x[0,1] - max + 2.5e-1 Constant - [ 4 x[0,1] * max
   - 2 max ^2 ]/2 + 1
s.t.
Bounds
 0 <= x[0,1] <= 1
 max <= 1
 Constant = 2
Binaries
 x[0,1] idle
Generals
 max
END
"""


@pytest.mark.parametrize("form", ANY_TEXT)
def test_an_lp_file_as_other_programs_write_it(form):
    problem = qa.read_problem(upload(ANY_TEXT[form](LP.replace("max", "y"))))
    assert problem.labels == ("x[0,1]", "y", "idle") and "maximised" in problem.source
    assert_energies(problem, lambda v: -(3 * v["x[0,1]"] - 2 * v["x[0,1]"] * v["y"] + 1.5), "binary")


@pytest.mark.parametrize(
    ("text", "domain"),
    [
        ("h = {0: -1.5, 1: 0}\nJ = {(0, 1): 2.0}\noffset = 3\n", "spin"),
        ("# mine\noffset=3\nJ: {(0, 1): 2,\n  }  # strong\nh: [-1.5, 0]", "spin"),
        ("({0: -1.5}, {(0, 1): 2}, 3)", "spin"),
        ("{0: np.float64(-1.5)} {(np.int64(0), 1): np.float64(2.0)} 3", "spin"),
        ("{'h': {0: \u22121.5}, \u2018J\u2019: {(0, 1): 2}, 'offset': 3}", "spin"),
        ("Q = defaultdict(<class 'float'>, {(0, 0): -1.5, (0, 1): 1, (1, 0): 1})\noffset = 3", "binary"),
        ("({(0, 0): -1.5, (0, 1): 2}, 3.0)", "binary"),
        ("Q = array([[-1.5  2. ]\n [ 0.   0. ]]); offset = 3", "binary"),
    ],
)
def test_printed_python(text, domain):
    for save in ANY_TEXT.values() if text.isascii() else [str]:
        assert_energies(qa.read_problem(upload(save(text))), lambda v: 3 - 1.5 * v[0] + 2 * v[0] * v[1], domain)


def test_qbsolv_as_its_own_reader_takes_it():
    text = (
        'c scale : 2\nComment, with 6" of "prose"\nc offset : -1.5\np qubo 0 9 2 2 (nodes, couplers)\n'
        "0 0 1 the first, or 2nd\ncouplers 1 2 3\n--- more ---\n0 1 5\n1 1 -3 7\n0 1 0.25 # again\nCheers"
    )
    with pytest.warns(
        qa.FileWarning, match="^my.txt: line 10 repeats a pair; as in qbsolv, only the last value counts$"
    ):
        problem = qa.read_problem(upload(text))
    assert_energies(problem, lambda x: 2 * (-1.5 + x[0] - 3 * x[1] + 0.25 * x[0] * x[1]), "binary")


@pytest.mark.parametrize(
    "text",
    [
        "0\t6\t0.5\n0.5\t\t2\t3\n1\t0\t\t\t9\n",
        "0\t\t6\t0.5\n0.5\t2\t\t3\n1\t\t0\t9\n",
        "s\tA\tB\n\t0\t6\t0.5\n\t0.5\t2\t3\n\t1\t0\t9\n",
        "s\t\tB (GHz)\t\tA (GHz)\n0\t0.5\t6\n0.5\t3\t2\n1\t9\t0\n",
        "s B A\n0\t\t0.5\t\t6\n0.5\t\t3\t\t2\n1\t\t9\t\t0\n",
        "\t0\t6\t0.5\n0.5\t2   3\n1 0 9\t\n",
    ],
)
def test_a_schedule_lined_up_by_hand(text):
    schedule = qa.read_schedule(upload(text))
    assert np.allclose([schedule.A([0, 0.5, 1]), schedule.B([0, 0.5, 1])], qa.GHz * np.array([[6, 2, 0], [0.5, 3, 9]]))


def test_tabs_that_line_up_are_told_from_tabs_that_leave_a_gap():
    assert qa.read_problem(upload("value\t\ti\tj\n2\t0\t\t1\n\t3\t1\t1\n")).J == {(0, 1): 2}
    assert qa.read_curve(upload("x\ty\n0\t\t5\n10\t6\n")).y.values.tolist() == [5, 6]
    for header in ("x\ty\ty2\n", ""):
        with pytest.warns(qa.FileWarning, match="lacks 1"):
            curve = qa.read_curve(upload(header + "0\t\t5\n10\t6\t\n"))
        assert np.array_equal(curve.y2, [5, np.nan], equal_nan=True)


def test_a_schedule_prints_in_both_units():
    assert "A from 0.9549 to 0 GHz (6 to 0 rad/ns)" in repr(qa.Schedule([0, 1], [6, 0], [0, 9]))


BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("text", "format", "message"),
    [
        ("4 3\n1 2 1\n2 4 1\n", "maxcut", "line 1: .*promises 3 lines, but 2 follow"),
        ("4 9\n1 2\n2 4\n3 4\n", "maxcut", "line 1: .*promises 9 lines"),
        ("3 2\n1 2 1\n2 4 1\n", "maxcut", "line 3: expected a variable from 1 to 3"),
        ("1 2 1\n2 3 1\n3 4\n", "maxcut", "line 3: expected an edge"),
        ("1 2 1\n2 x 1\n3 4 1\n", "maxcut", "line 2: a node"),
        ("2 1\n0 1 1\n", "biqmac", "line 2: expected a variable from 1"),
        ("2 2\n1 2 1\n2 1 3\n", "biqmac", "line 3: Q is symmetric"),
        ("3\n2 1\n1 2 1\n", None, "expected 3 problems"),
        ("2 1\n0 3\n", None, "format='matrix', or format='maxcut'"),
        (lines(Q[:3]), None, "line 1: a square matrix of 3 rows"),
        (lines(Q).replace("7.0", "n/a"), None, "line 3: the value in column 4"),
        (FRAME.rename(columns={"w": "v"}).to_csv(), None, "the same labels"),
        (BANNER + "2 2 2\n1 1 1\n", None, "promise 2 entries, but 1 follow"),
        (BANNER + "2 2 1\n1 3 1\n", None, "line 3: an index must be from 1 to 2"),
        (BANNER + "2 3 1\n1 1 1\n", None, "line 2: .*square"),
        (BANNER.replace("real", "complex") + "1 1 1\n1 1 1 1\n", None, "line 1: a QUBO is real"),
        (BANNER + "1 1 1\n1 1 1\n", "coo", "this is Matrix Market"),
        ("min\n a\nst\n one: a + b = 1\n two: a <= 1\nbin\n a b\nend", None, "line 4: .*constraints.*'one', 'two'"),
        ("min\n a + b\nbin\n a\nend", None, "Binary lacks 'b'"),
        ("min\n a\nbounds\n a = 1\nbin\n a\nend", None, "bounds of 'a'"),
        ("min\n a +\n 1,5 b\nbin\n a b\nend", None, "line 3: expected a term"),
        ("min\n [ a * b ]\nbin\n a b\nend", None, "line 2: .*'] / 2'"),
        ("min\n a * b\nbin\n a b\nend", None, "line 2: products"),
        ("h = {0: 1}\nJ = {(0, 1): 2 - 1}", None, "line 2: expected ',' or '}'"),
        ("h = {0: 1}\nJ = {(0, 1): 2,", None, "line 2: .*cut short"),
        ("h = {0: 1}\nQ = {(0, 1): 2}", None, "h and J, or else Q"),
        ("0 1 1\n", "lp", "Minimize"),
    ],
)
def test_a_fault_is_named(text, format, message):
    with pytest.raises(qa.InputError, match="^my.txt.*" + message):
        qa.read_problem(upload(text), format=format)


LABELS = st.sampled_from([0, 1, 2, 7, -1, 2**60, "a", "0", 'µ, "b";', "vartype=x", (0, 1), ("b", (2,)), 0.5])


@pytest.mark.parametrize("name", ["p.json", "p.coo", "p.csv", "p.tsv", "p.npz"])
@settings(max_examples=30)
@given(st.dictionaries(st.tuples(LABELS, LABELS), VALUES, min_size=1, max_size=3), VALUES, st.booleans())
def test_a_written_problem_reads_back_whole(tmp_path_factory, name, qubo, offset, spins):
    path, given = tmp_path_factory.getbasetemp() / name, qa.read_problem(qubo, domain="spin" if spins else "binary")
    problem = qa.Problem(given.h, given.J, offset, domain=given.domain)
    qa.write_problem(problem, path)
    back = qa.read_problem(path)
    assert (back.labels, back.domain) == (problem.labels, problem.domain)
    assert not spins or (back.h, back.offset) == (problem.h, offset)
    for bits in map("".join, product("01", repeat=len(back.h))):
        assert back.energy(bits) == pytest.approx(problem.energy(bits), abs=1e-10)


def test_other_programs_read_what_is_written(tmp_path):
    problem = qa.read_problem(Q * 1e-7)
    for name in ("p.coo", "p.csv", "p.npy"):
        qa.write_problem(problem, tmp_path / name)
    model = coo.loads((tmp_path / "p.coo").read_text())
    for matrix in (np.loadtxt(tmp_path / "p.csv", delimiter=","), np.load(tmp_path / "p.npy")):
        for x in (dict(enumerate(bits)) for bits in product((0, 1), repeat=4)):
            assert [1e7 * model.energy(x), 1e7 * quadratic(matrix)(x)] == pytest.approx([quadratic(Q)(x)] * 2)
    for name, message in (("p.npy", "bare QUBO"), ("p.doc", "format="), ("no/p.coo", "cannot be written")):
        with pytest.raises(qa.InputError, match=message):
            qa.write_problem(qa.Problem([1]), tmp_path / name)
