import json

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from uploads import ANY_TABLE, ANY_TEXT, assert_energies, reversed_columns, upload

import qalab as qa

TRIPLETS = "2,2,-1.5\n7,7,0.25\n2,7,0.5\n7,2,0.25\n7,30,-2\n"
BQPJSON = {
    "version": "1.0.0",
    "id": 0,
    "metadata": {"note": "[{"},
    "variable_ids": [2, 7, 30],
    "variable_domain": "spin",
    "scale": 1.0,
    "offset": 0.0,
    "linear_terms": [{"id": 2, "coeff": -1.5}, {"id": 7, "coeff": 0.25}],
    "quadratic_terms": [
        {"id_tail": 2, "id_head": 7, "coeff": 0.5},
        {"id_tail": 7, "id_head": 2, "coeff": 0.25},
        {"id_tail": 7, "id_head": 30, "coeff": -2},
    ],
}
MODEL = dimod.BQM({2: -1.5, 7: 0.25}, {(2, 7): 0.75, (7, 30): -2}, 0, "SPIN")
SPACED = TRIPLETS.replace(",", " ")
FORMATS = {
    "coo": (SPACED, "spin"),
    "binary coo": ("# vartype=BINARY\n" + SPACED, "binary"),
    "qubist": ("31 5\n" + SPACED, "spin"),
    "qbsolv": ("c 2 7 9\np qubo 0 31 2 3\nc diagonal\n" + SPACED + "c 1 1 5\n", "binary"),
    "bqpjson": (json.dumps(BQPJSON, indent=1), "spin"),
    "boolean bqpjson": (json.dumps(BQPJSON | {"variable_domain": "Boolean"}), "binary"),
    "dimod": (json.dumps(MODEL.to_serializable()), "spin"),
}


def energy(v):
    return -1.5 * v[2] + 0.25 * v[7] + 0.75 * v[2] * v[7] - 2 * v[7] * v[30]


@pytest.mark.parametrize("form", ANY_TEXT)
@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_however_it_is_saved(kind, form):
    text, domain = FORMATS[kind]
    assert_energies(qa.read_problem(upload(ANY_TEXT[form](text))), energy, domain)


@pytest.mark.parametrize("header", ["", "i,j,bias\n"])
@pytest.mark.parametrize("form", ANY_TABLE)
def test_triplets_from_a_spreadsheet(form, header):
    assert_energies(qa.read_problem(upload(ANY_TABLE[form](header + TRIPLETS))), energy, "spin")


@pytest.mark.parametrize("header", ["i,j,bias\n", "u,v,weight\n", "i,j,J\n"])
def test_a_header_gives_the_order_of_the_columns(header):
    assert_energies(qa.read_problem(upload(reversed_columns(header + TRIPLETS))), energy, "spin")


def test_tiny_values_survive():
    assert qa.read_problem(upload("0 0 1e-7\n1.0 1.0 -2E+3\n")).h == {0: 1e-7, 1: -2000}


def test_an_assumed_domain_is_said_and_a_stated_one_is_kept():
    assert "spins assumed" in repr(qa.read_problem(upload(SPACED)))
    assert "assumed" not in repr(qa.read_problem(upload(SPACED), domain="spin"))
    assert_energies(qa.read_problem(upload(SPACED), domain="BINARY"), energy, "binary")
    assert_energies(qa.read_problem(upload(SPACED, "my.QUBO")), energy, "binary")
    with pytest.raises(qa.InputError, match="states that it is binary, but domain='spin'"):
        qa.read_problem(upload(FORMATS["qbsolv"][0]), domain="spin")


@pytest.mark.parametrize(("word", "domain"), [("spin", "spin"), ("boolean", "binary")])
def test_the_scale_of_bqpjson_multiplies_the_offset_too(word, domain):
    document = BQPJSON | {"scale": 2.5, "offset": 3, "variable_domain": word, "variable_ids": [30, 2, 7, 4]}
    for source in (upload(json.dumps(document)), document):
        problem = qa.read_problem(source)
        assert problem.labels == (2, 4, 7, 30)
        assert_energies(problem, lambda v: 2.5 * (3 + energy(v)), domain)


def test_json_in_an_east_asian_code_page():
    text = json.dumps(BQPJSON | {"description": "表x"}, ensure_ascii=False)
    assert_energies(qa.read_problem(upload(text.encode("cp932"))), energy, "spin")


def test_a_cut_qbsolv_file_is_read_with_a_warning():
    with pytest.warns(
        qa.FileWarning, match="line 2 promises 90 diagonal terms and 400 couplers.* holds 2 and 3"
    ) as seen:
        problem = qa.read_problem(upload("==> big.qubo <==\np qubo 0 90 90 400\n" + SPACED))
    assert seen[0].filename == __file__
    assert "skipped line 1" in problem.source and "cut short" in problem.source
    assert_energies(problem, energy, "binary")


def test_a_title_with_a_number_is_not_passed_over_quietly():
    with pytest.warns(qa.FileWarning, match="line 1 holds a number"):
        qa.read_problem(upload("offset 3.5\n" + SPACED))


LABELS = st.sampled_from([0, 5, "a", (0, 1), ("b", (2,))])


@given(st.dictionaries(st.tuples(LABELS, LABELS), st.floats(-9, 9), min_size=1), st.floats(-9, 9), st.booleans())
def test_energies_agree_with_dimod(qubo, offset, spins):
    model = dimod.BQM.from_qubo(qubo, offset)
    assert_energies(qa.read_problem(qubo), lambda x: model.energy(x) - offset, "binary")
    model = model.change_vartype("SPIN" if spins else "BINARY", inplace=False)
    graph = nx.Graph(vartype=model.vartype, offset=model.offset)
    graph.add_nodes_from((label, {"bias": bias}) for label, bias in model.linear.items())
    graph.add_weighted_edges_from((u, v, bias) for (u, v), bias in model.quadratic.items())
    for source in (model, upload(json.dumps(model.to_serializable())), graph):
        assert_energies(qa.read_problem(source), model.energy, "spin" if spins else "binary")


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.csr_array, sparse.lil_matrix, pd.DataFrame])
def test_a_matrix_means_x_q_x(form):
    matrix = np.array([[1, -2, 0], [0.5, -3, 0], [0, 0, 0]])
    problem = qa.read_problem(form(matrix))
    assert problem.labels == (0, 1, 2)
    assert_energies(problem, lambda x: list(x.values()) @ matrix @ list(x.values()), "binary")


def test_a_plain_graph_is_max_cut():
    problem = qa.read_problem(nx.cycle_graph("abc"))
    assert "spins assumed" in problem.source
    assert_energies(problem, lambda s: s["a"] * s["b"] + s["b"] * s["c"] + s["c"] * s["a"], "spin")


def test_answers_come_back_in_the_problems_own_terms():
    problem = qa.read_problem(dimod.BQM({"x": -1, "y": 2}, {("x", "y"): 1}, 10, "BINARY"))
    best = qa.schrodinger(qa.ising(problem, qa.schedules.linear(6, 6)), qa.forward(100)).likeliest(1).iloc[0]
    assert (best["assignment"], best["energy"]) == ({"x": 1, "y": 0}, 9)


def bqpjson(**changes):
    return json.dumps(BQPJSON | changes)


def dimod_json(**changes):
    return json.dumps(MODEL.to_serializable() | changes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPACED + "3 4\n", "line 6: expected the three values"),
        (SPACED + "3 4 nan\n", "line 6: the value must be a finite number"),
        (SPACED + "3 4.5 1\n", "line 6: a variable must be a whole number"),
        (SPACED + "-3 4 1\n", "line 6: a variable must be a whole number"),
        (SPACED + "3 2.000 1\n", "line 6: .*thousands"),
        (SPACED + "c 4 1\n", "line 6: a variable must be"),
        (SPACED + "the end\n", "line 6: expected the three values"),
        ("n/a 2 1\n" + SPACED, "line 1: a variable must be"),
        ("31 9\n" + SPACED, "line 1: .*promises 9 lines.* 5 follow"),
        ("8 5\n" + SPACED, "line 1: .*sites below 8.*site 30"),
        ("# vartype=INTEGER\n" + SPACED, "line 1: vartype must be one of"),
        ("# vartype=SPIN\np qubo 0 31 2 3\n" + SPACED, "line 2: .*an earlier one"),
        ("Dear colleague\n", "expected JSON, or lines of 'i j value'"),
        (json.dumps(BQPJSON, indent=1)[:200], r"line \d+: .*cut short"),
        ('{"scale": 1,\n}', "line 1: .*no comma after the last item"),
        ('{"scale": 1,\n"ids": [1, 2,\n]}', "line 2: .*no comma after the last item"),
        ('{"scale": 1,\n"offset": ,}', "line 2: this is not valid JSON"),
        ('{"scale": 1, "scale": 2}', "'scale' is given twice"),
        ('{"h": [1]}', "bqpjson .* or a dimod model"),
        (bqpjson(scale=-1), "scale must be at least 0"),
        (bqpjson(variable_ids=[2, 7]), r"quadratic_terms\[2\] names variable 30"),
        (bqpjson(variable_ids=[2, 7, 30, 7]), "lists 7 twice"),
        (bqpjson(linear_terms=BQPJSON["linear_terms"] * 2), r"linear_terms\[2\] repeats"),
        (bqpjson(linear_terms=[{"id": 2, "coeff": None}]), r"linear_terms\[0\].coeff must be a finite number"),
        (bqpjson(quadratic_terms=[{"id_tail": 2, "id_head": 2, "coeff": 1}]), "couples variable 2 to itself"),
        (dimod_json(linear_biases=[1]), "counts must agree"),
        (dimod_json(quadratic_head=[0, 7]), "positions below 3"),
        (dimod_json(use_bytes=True), "use_bytes=False"),
    ],
)
def test_a_fault_names_the_file_the_place_and_the_cause(text, message):
    with pytest.raises(qa.InputError, match="^my.txt.*" + message):
        qa.read_problem(upload(text))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({0: 1.0}, "a pair"),
        ({(0, 1): np.nan}, "finite"),
        (np.ones((2, 3)), "square"),
        (({0: 1}, {}), r"qa.Problem\(h, J\)"),
        (nx.Graph([(0, 1, {"coupling": -1})]), '"J", "bias" or "weight"'),
        (nx.Graph([(0, 1, {"J": -1, "weight": 1})]), "different strengths"),
        (dimod.Integer("n"), "BinaryQuadraticModel"),
    ],
)
def test_wrong_objects(source, message):
    with pytest.raises(qa.InputError, match=message):
        qa.read_problem(source)
