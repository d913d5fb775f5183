"""A slice of the families; `python -m tests.generators.disguise --only families` runs more."""

import cvxegg as cx
import numpy as np
import pytest

from ..generators.families import judge
from ..generators.families.model import Model, Unknown
from ..generators.families.oracle import Oracle
from ..generators.formulas import Fault


def test_models_reach_the_independent_optimum():
    outcomes = [judge.examine(judge.generate(4, family=family), 4) for family in judge.FAMILIES]
    assert not [fault for _, fault in outcomes if fault]
    assert outcomes.count(("same optimum", None)) >= 0.75 * len(outcomes), outcomes


@pytest.mark.parametrize("family", judge.FAMILIES)
def test_near_misses_are_refused_or_answered_truly(family):
    for seed in (3, 4):
        model = judge.generate(seed, near_miss=True, family=family)
        assert judge.examine(model, seed)[1] is None, model


def scalar(objective, low, high):
    unknowns = {"x": Unknown((), low, high, {})}
    return Model(
        unknowns=unknowns, objective=objective, constraints=[f"x >= {low}", f"x <= {high}"]
    )


@pytest.mark.parametrize(("high", "is_broken"), [(2, False), (2.02, True)])
def test_a_chord_shows_a_range_just_past_an_inflection(high, is_broken):
    assert bool(Oracle(scalar("-x * exp(-x)", 0, high), 0).broken_chord()) == is_broken


def test_the_search_finds_a_closed_form_optimum():
    cost, _ = Oracle(scalar("x * log(x)", 0.1, 3), 0).optimum()
    assert cost == pytest.approx(-1 / np.e, abs=1e-8)


@pytest.mark.parametrize(("x", "cost", "kind"), [(0.99, 0.9801, "INFEASIBLE"), (1, 1.01, "VALUE")])
def test_a_false_point_is_a_fault(x, cost, kind):
    model = scalar("x ** 2", 1, 2)
    with pytest.raises(Fault, match=kind):
        Oracle(model, 0).check_point(model.points({"x": x})[0], cost)


def test_a_point_that_is_not_the_best_is_a_fault(monkeypatch):
    narrower = scalar("x ** 2", 1.01, 2)
    monkeypatch.setattr(Model, "__str__", lambda _, text=str(narrower): text)
    assert judge.examine(scalar("x ** 2", 1, 2), 1)[0] == "BEATEN"


def test_a_model_prints_as_python_that_builds_it():
    names = {"array": np.array} | {name: getattr(cx, name) for name in cx.__all__}
    exec(str(scalar("x * log(x)", 0.1, 3)), names)
    assert names["problem"].solve() == pytest.approx(-1 / np.e, abs=1e-6)
