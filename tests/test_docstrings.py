"""What `help` and `?` show: plain types, what is returned, and examples that run."""

import doctest
import inspect
import re
from typing import get_args, get_type_hints

import pytest

import qalab as qa
import qalab.ocean


def public():
    """The functions and classes that a user meets, by name: those offered, those they return, and their methods."""
    waiting = [getattr(module, name) for module in (qa, qa.files, qalab.ocean) for name in module.__all__]
    found = {}
    for each in waiting:
        if inspect.ismodule(each):
            waiting += [getattr(each, name) for name in each.__all__]
        elif is_ours(each) and each not in found.values():
            found[f"{each.__module__}.{each.__qualname__}"] = each
            waiting += reached_from(each)
    return found


def is_ours(each):
    return (inspect.isclass(each) or inspect.isfunction(each)) and each.__module__.startswith("qalab.")


def reached_from(each):
    if inspect.isclass(each):
        members = [getattr(each, name, None) for name in dir(each) if not name.startswith("_")]
        return [getattr(member, "__func__", member) for member in members if inspect.isroutine(member)]
    try:
        returned = get_type_hints(each).get("return")
    except NameError:  # a type that is imported only for the checker
        return []
    return [] if each.__qualname__ in SEAMS else [returned, *get_args(returned)]


SEAMS = {"CoarseGrained.at", "Device.job"}  # what these return is the engine's own
PUBLIC = public()
FUNCTIONS = {name: each for name, each in PUBLIC.items() if inspect.isfunction(each)}
WITH_EXAMPLES = [name for name, each in PUBLIC.items() if ">>>" in (each.__doc__ or "")]


def test_every_function_says_what_it_returns():
    def says(function):
        text = inspect.getdoc(function) or ""
        return re.search(r"^Returns \S", text, re.M) or (text and function.__annotations__["return"] in (None, "None"))

    assert {"qalab.models.pspin.PSpin", "qalab.results.run.Run.likeliest"} <= PUBLIC.keys()
    assert [name for name, function in FUNCTIONS.items() if not says(function)] == []


def test_signatures_show_plain_types():
    def types(each):
        signature = inspect.signature(each)
        given = [signature.return_annotation, *(parameter.annotation for parameter in signature.parameters.values())]
        return [inspect.formatannotation(kind) for kind in given if kind is not signature.empty]

    def plain(text):
        return len(text) < 80 and not re.search(r"\b(qalab|numpy|xarray|scipy|collections|typing)\.", text)

    called = {name: each for name, each in PUBLIC.items() if name in FUNCTIONS or inspect.isfunction(each.__init__)}
    assert [name for name, each in called.items() if not all(map(plain, types(each)))] == []


def test_the_main_names_have_examples():
    main = [qa.schrodinger, qa.master_equation, qa.trajectories, qa.telegraph, qa.liouville, qa.svmc, qa.Device.anneal]
    main += [qa.Problem, qa.ising, qa.Protocol, qa.forward, qa.reverse, qa.Ohmic, qa.Hybrid, qa.Bath]
    main += [qa.read_problem, qa.read_schedule, qa.read_curve, qa.load, qa.scan, qa.best_protocol]
    assert [each for each in main if f"{each.__module__}.{each.__qualname__}" not in WITH_EXAMPLES] == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {"qa": qa}, name, None, 0)
    report = []
    result = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert result.attempted and not result.failed, "".join(report)
