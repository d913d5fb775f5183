"""The shipped corpus, and comparisons on it. `test_cases` solves or refutes its other groups."""

import itertools
from collections import Counter
from types import SimpleNamespace

import cvxegg as cx
import numpy as np
import pytest
from cvxegg import research
from cvxegg.research import comparing
from cvxegg.research.models import as_written, textbook, unreached
from cvxegg.rewrite.engine.egraph import EGraph


def test_the_corpus_has_every_case_and_is_new_each_time():
    first, second = research.corpus(), research.corpus()
    assert len(first) == len(textbook.CASES + as_written.CASES + unreached.CASES) >= 100
    groups = Counter(name.partition("/")[0] for name in first)
    assert set(groups) == {"dcp", "rewritten", "unreached", "nonconvex"}
    for name, problem in first.items():
        assert problem.variables()[0].term is not second[name].variables()[0].term


@pytest.mark.parametrize("case", unreached.CASES, ids=lambda case: case.name)
def test_an_unreached_model_is_convex_but_only_by_calculus(case):
    problem, rng = case.build(cx), np.random.default_rng(0)
    (x,), sign = problem.variables(), -1 if isinstance(problem.objective, cx.Maximize) else 1

    def cost(point):
        x.value = point
        return sign * problem.objective.value

    for _ in range(100):
        start, end = rng.uniform(x.term.attr.lower, x.term.attr.upper, (2, *x.shape))
        end = start + rng.choice([1, 0.02]) * (end - start)
        assert cost((start + end) / 2) <= (cost(start) + cost(end)) / 2 + 1e-12
    assert "by calculus" in str(problem.verify())


def test_no_rule_is_loaded_while_the_clock_runs(monkeypatch):
    loads = []
    for method in ("add_clause", "add_identity"):
        load = getattr(EGraph, method)
        monkeypatch.setattr(EGraph, method, lambda *a, load=load: loads.append(1) or load(*a))
    # A clock that counts the rules loaded.
    monkeypatch.setattr(comparing, "time", SimpleNamespace(process_time=lambda: len(loads)))
    some = dict(itertools.islice(research.corpus().items(), 0, None, 30))
    library = cx.default_rules().plus()
    found = research.compare(some, library, library)
    assert loads and not found.changed
    for old, new in found.results.values():
        assert old == new and old.seconds == 0


@pytest.mark.parametrize(
    ("corpus", "second", "message"),
    [
        (research.corpus, cx.default_rules(), r"such as research.corpus\(\)"),
        ({"m": 1}, cx.default_rules(), "model m must be a Problem"),
        ([], [], "second must be a library"),
    ],
)
def test_a_comparison_names_a_wrong_argument(corpus, second, message):
    with pytest.raises(cx.ModelError, match=message):
        research.compare(corpus, cx.default_rules(), second)
