"""Problems that are already in memory. dimod and networkx are recognised by their members, and never imported."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from qalab import checks, limits
from qalab.describe.problem import Problem
from qalab.errors import InputError
from qalab.files.documents import document_terms
from qalab.files.terms import Terms, domain_of


def object_terms(given: Any) -> Terms:
    """The terms of a dimod model, a networkx graph, a QUBO dict or matrix, or parsed JSON."""
    if hasattr(given, "linear") and hasattr(given, "quadratic") and hasattr(given, "vartype"):
        return _model(given)
    if hasattr(given, "nodes") and hasattr(given, "edges"):
        return _graph(given)
    if isinstance(given, Mapping):
        return document_terms(given) if {"variable_ids", "variable_labels"} & set(given) else _pairs(given)
    if isinstance(given, np.ndarray | list | pd.DataFrame) or sparse.issparse(given):
        return matrix_terms(given)
    expected = "a path, a qa.Upload, a dimod model, a QUBO dict or matrix, or a networkx graph"
    raise checks.refusal("source", expected + " (for h and J, use qa.Problem(h, J))", given)


def _model(model: Any) -> Terms:
    if not hasattr(model.vartype, "name"):  # a model with integers has a domain for each variable
        raise checks.refusal("a dimod model", "a BinaryQuadraticModel", type(model).__name__)
    linear = {label: float(value) for label, value in model.linear.items()}
    quadratic = {pair: float(value) for pair, value in model.quadratic.items()}
    domain = domain_of("vartype", model.vartype)
    return Terms("dimod model", domain, offset=float(model.offset), linear=linear, quadratic=quadratic)


def _pairs(pairs: Mapping[Any, Any]) -> Terms:
    terms = Terms("dict", usual="binary")
    for pair, value in pairs.items():
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise checks.refusal("a key of a QUBO", "a pair (i, j), with (i, i) for a linear term", pair)
        terms.add(*pair, checks.number(f"Q[{pair!r}]", value))
    return terms


def matrix_terms(given: Any) -> Terms:
    """E = x^T Q x, so that Q_ij and Q_ji add up."""
    labels = None
    if isinstance(given, pd.DataFrame):
        if set(given.index) != set(given.columns) or not (given.index.is_unique and given.columns.is_unique):
            raise InputError("a QUBO table must have the same labels, once each, on its rows and its columns")
        labels, given = list(given.index), given[given.index].to_numpy()
    given = checks.array("a QUBO matrix", given, 2) if isinstance(given, list) else given
    if len(given.shape) != 2 or given.shape[0] != given.shape[1]:
        raise checks.refusal("the shape of a QUBO matrix", "square", given.shape)
    count = given.shape[0] + (given.nnz if sparse.issparse(given) else np.count_nonzero(given))
    if count > limits.COUPLERS:
        raise InputError(
            f"this matrix has {count:,} terms, and the limit is {limits.COUPLERS:,}; if it is symmetric, pass "
            "np.triu(Q + Q.T) - np.diag(np.diag(Q)), which has half as many, or drop the smallest couplers"
        )
    if sparse.issparse(given):
        entries = sparse.coo_array(given)
        places, values = entries.coords, entries.data
    else:  # only the terms become floats, since a large matrix of bytes would grow eightfold
        given = np.asarray(given) if given.dtype.kind in "iuf" else checks.array("a QUBO matrix", given, 2)
        values = given[places := np.nonzero(given)]
    labels = labels or list(range(given.shape[0]))
    terms = Terms("matrix", usual="binary", linear=dict.fromkeys(labels, 0.0))
    for i, j, value in zip(*(index.tolist() for index in places), checks.array("a QUBO matrix", values).tolist()):
        terms.add(labels[i], labels[j], value)
    return terms


def ising_terms(h: Any, J: Any, oddities: list[str]) -> Terms:
    """The arguments of `Problem`, where J may also be a matrix."""
    if not isinstance(J, Mapping):
        square = checks.array("J", J, 2)
        J = matrix_terms(square).quadratic
        if square.diagonal().any():
            raise InputError("J couples a spin to itself; the fields belong in h")
        if J and np.array_equal(square, square.T):
            oddities.append("J is symmetric, and J_ij and J_ji were added up; keep one triangle to count a pair once")
    return Terms.of(Problem(h, J))


def _graph(graph: Any) -> Terms:
    facts = {**graph.graph, **vars(graph)}  # dimod puts the domain and the offset on the graph itself
    domain = domain_of("vartype", facts["vartype"]) if "vartype" in facts else None
    terms = Terms("graph", domain, offset=checks.number("offset", facts.get("offset", 0.0)))
    for node, data in graph.nodes(data=True):
        terms.add(node, node, _attribute(f"node {node!r}", data, ("h", "bias", "weight"), 0.0))
    for i, j, data in graph.edges(data=True):
        names = ("J", "bias", "weight")
        if not data.keys() & names and any(isinstance(value, Real) for value in data.values()):
            raise checks.refusal(f"the strength of edge {(i, j)!r}", 'called "J", "bias" or "weight"', data)
        terms.add(i, j, _attribute(f"edge {(i, j)!r}", data, names, 1.0))
    return terms


def _attribute(owner: str, data: Mapping[str, Any], names: tuple[str, ...], default: float) -> float:
    values = {name: checks.number(f"the {name} of {owner}", data[name]) for name in names if name in data}
    if len(set(values.values())) > 1:
        raise InputError(f"{owner} has the different strengths {values}; keep one")
    return next(iter(values.values()), default)
