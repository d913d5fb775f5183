"""What someone who adds a rule or an atom is told about it."""

import re

import cvxegg as cx
import numpy as np
import pytest
from cvxegg import research

x = cx.Variable(name="x")
PROBLEM = cx.Problem(cx.Minimize(cx.sqrt(x * x + 1)))
RULE = cx.Rule("mine", lambda a: cx.sqrt(a**2), lambda a: a)
DEFAULT = cx.default_rules()


@pytest.mark.parametrize(
    ("call", "fix"),
    [
        (lambda: research.trace(cx.exp(x)), "trace takes a Problem"),
        (lambda: research.trace(PROBLEM, RULE), "cx.default_rules().plus(rule)"),
        (lambda: research.trace(PROBLEM, limits=100), "cx.Limits(nodes="),
        (lambda: research.compare([PROBLEM], DEFAULT, DEFAULT, 100), "cx.Limits(nodes="),
        (lambda: cx.Problem(limits={"nodes": 100}), "cx.Limits(nodes="),
        (lambda: cx.Problem(rules="example"), "plus(*cx.pack('example'))"),
        (lambda: cx.check("any.json", rules=[RULE]), "cx.default_rules().plus(*rules)"),
        (lambda: cx.check("any.json", DEFAULT), "pass a library as rules="),
        (lambda: PROBLEM.solve(rules=DEFAULT), "cx.Problem(..., rules=rules)"),
        (lambda: DEFAULT.without("add-comutes"), "did you mean 'add-commutes'?"),
        (lambda: cx.audit("add-commutes"), "default_rules().rewrites[name]"),
        (lambda: cx.audit([RULE]), "call it for each item"),
        (
            lambda: research.trace(PROBLEM, limits=cx.Limits(cost=lambda name, cone_class: None)),
            "cost must return a number",
        ),
    ],
)
def test_a_wrong_argument_is_answered_with_the_right_one(call, fix):
    with pytest.raises(cx.ModelError, match=re.escape(fix)):
        call()


def test_an_audit_is_false_only_if_it_refutes():
    assert not cx.audit(RULE)
    assert cx.audit(cx.convex_set()(lambda v: [v >= 0]))


def refuted(value, curvature="convex", **keywords):
    declared = cx.atom(value, curvature, name="f", **keywords)(lambda r: (cx.abs(r), []))
    return cx.audit(declared).counterexample


def test_a_wrong_curvature_is_shown_at_three_numbers():
    found = refuted(np.abs, "concave")
    first, second, third = (float(call["r"]) for call in found.arguments)
    assert abs(second) < np.interp(
        second, *zip(*sorted((r, abs(r)) for r in (first, third)), strict=True)
    )
    assert f"{abs(second)}, is below the chord from {abs(first)} to {abs(third)}" in str(found)


def test_a_wrong_monotonicity_is_shown_at_two_numbers():
    found = refuted(np.abs, increasing=["r"])
    low, high = (float(call["r"]) for call in found.arguments)
    assert low < high and abs(low) > abs(high)
    assert f"the value goes from {abs(low)} to {abs(high)}" in str(found)


@pytest.mark.parametrize(
    ("value", "keywords", "reason"),
    [
        (np.abs, {"range": (1, np.inf)}, "which is not between 1"),
        (np.abs, {"domain": lambda r: r >= 0}, "outside the declared domain it must be NaN"),
        (lambda r: -np.log(r), {}, "declare a domain that leaves this point out"),
        (lambda r: np.abs(r) + 1, {}, "its graph fails at r="),
    ],
)
def test_a_refutation_says_what_is_wrong(value, keywords, reason):
    assert reason in str(refuted(value, **keywords))


def test_a_wrong_gradient_is_shown_by_the_arguments_name():
    declared = cx.simple_atom("convex", name="f", gradient=lambda r: r)(lambda r: r * r)
    assert re.match("its gradient fails at r=.*tangent", str(cx.audit(declared).counterexample))


def test_a_trace_uses_the_models_names_and_says_if_the_rules_were_not_enough():
    weights, v = cx.Constant(np.arange(1.0, 7), name="weights"), cx.Variable(6, name="v")
    named = research.trace(cx.Problem(cx.Minimize(cx.sqrt(v @ v) + weights @ v)))
    assert str(named).startswith("accepted\nminimize sqrt(v @ v) + weights @ v")

    unreached = research.trace(research.corpus()["unreached/difference_of_roots"])
    assert str(unreached).startswith("accepted by calculus\nminimize sqrt(x + 1) - sqrt(x)")
