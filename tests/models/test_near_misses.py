"""A slice of the near misses; `python -m tests.generators.near_miss` runs more."""

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.proofs.audit.sampling.rule_sampling import Declared
from cvxegg.rules.library import Library
from cvxegg.rules.rewrites.identity import Rule

from ..generators import extreme_miss, formulas, near_miss

SEEDS = range(60)


@pytest.fixture(scope="module")
def outcomes():
    return {seed: near_miss.run(seed) for seed in SEEDS}


def test_every_accepted_model_is_convex_and_means_the_same(outcomes):
    assert not {s: (str(near_miss.generate(s)), o) for s, o in outcomes.items() if o.failed}


def test_the_models_fall_on_both_sides_of_the_line(outcomes):
    kinds = [outcome.kind.split(",")[0] for outcome in outcomes.values()]
    assert kinds.count("rewritten") >= 10
    assert kinds.count("refused") >= 10


def test_the_slice_has_extreme_models_that_are_solved(outcomes):
    kinds = [outcome.kind for seed, outcome in outcomes.items() if near_miss.is_extreme(seed)]
    assert sum(kind.endswith(", optimal") for kind in kinds) >= 3


def test_the_exact_oracle_catches_a_dropped_tiny_constant():
    x = formulas.Unknown((), np.array(0.5), np.array(3.0), "bounds")
    model = formulas.Model({"x": x}, "Minimize", "1e-300*x*abs(x)", [])
    problem, variables = formulas.build(model._replace(objective="0*x"))
    assert problem.is_dcp()
    with pytest.raises(formulas.Fault, match="VALUE"):
        form = near_miss.Solved(problem, variables)
        extreme_miss.check_form(model, form, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("objective", "constraints", "fault"),
    [
        ("x*abs(x) + x", [], "VALUE"),
        ("x", [("x*abs(x)", "<=", "0.5")], "SHRUNK"),
    ],
)
def test_the_oracle_catches_an_unsound_rule(objective, constraints, fault):
    x = formulas.Unknown((), np.array(-1.5), np.array(3.0), "bounds")
    model = formulas.Model({"x": x}, "Minimize", objective, constraints)
    rule = Rule("forgets-the-sign", lambda a: a * cx.abs(a), lambda a: cx.square(a))
    assert near_miss.examine(model).kind == "refused"
    assert near_miss.examine(model, rules=Library((rule,))).kind == fault


def test_a_coefficient_that_underflows_is_not_taken_for_rounding():
    x, y = cx.Variable(name="x"), cx.Variable(name="y")
    procedure = cx.default_rules().rewrites["cancel-rounding"]
    tiny = 1e-200 * (1e-200 * (x * y)) - cx.exp(x) <= 0
    residue = (0.1 + 0.2) * (x * y) - 0.3 * (x * y) - cx.exp(x) <= 0
    assert procedure.results_for(tiny.term, Declared()) == []
    assert len(procedure.results_for(residue.term, Declared())) == 1


def test_a_saddle_times_a_constant_that_underflows_is_not_zero():
    x, y = cx.Variable(name="x"), cx.Variable(name="y")
    assert not cx.Problem(cx.Minimize(x), [cx.exp(-800) * (y**2 - x**2) <= 0]).is_dcp()


def test_an_equation_with_no_entries_is_judged_without_error():
    e = cx.Variable(0)
    problem = cx.Problem(cx.Minimize(cx.sum(e)), [3 * cx.square(e) - 3 * cx.square(e - 1) == 0])
    assert problem.verify().counterexample is None
