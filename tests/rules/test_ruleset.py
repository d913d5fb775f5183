"""The rules decide what is accepted, and a refusal names the part and the rule."""

import cvxegg as cx
import numpy as np
import pytest

x, y, v = cx.Variable(name="x"), cx.Variable(name="y"), cx.Variable(2, name="v")

NEEDS = {
    "T1": (cx.Minimize(x), []),
    "T2": (cx.Maximize(x), []),
    "T3": (None, [x <= 1]),
    "T4": (None, [x == 1]),
    "T5": (None, [x <= 1]),
    "T6": (None, [x >= y]),
    "PN1": (cx.Minimize(x), []),
    "PN2": (None, [x <= 1]),
    "PN3": (cx.Minimize(cx.max(v)), []),
    "PN4": (None, [x + y <= 1]),
    "PN5": (None, [x - y <= 1]),
    "PN6": (None, [-x <= 1]),
    "PN7": (None, [2 * x <= 1]),
    "PN8": (None, [x / 2 <= 1]),
    "SN1": (cx.Minimize(cx.abs(x) + y), []),
    "SN2": (cx.Maximize(cx.min(v) + y), []),
    "SN3": (None, [x == y]),
    "C1": (cx.Minimize(cx.max(cx.hstack([cx.abs(x), cx.abs(y)]))), []),
    "C2": (cx.Minimize(cx.neg(cx.min(v))), []),
    "C4": (cx.Maximize(cx.min(cx.minimum(v, 1))), []),
    "C7": (None, [cx.sum(v) == 1]),
}


@pytest.mark.parametrize("rule", NEEDS)
def test_a_model_is_refused_without_the_rule_that_it_needs(rule):
    assert cx.Problem(*NEEDS[rule]).verify().status == "valid"
    with pytest.raises(cx.DCPError):
        cx.Problem(*NEEDS[rule], rules=cx.default_rules().without(rule)).solve()


def test_the_maximum_of_absolute_values_needs_c1():
    objective = cx.Minimize(cx.maximum(cx.abs(x), cx.abs(y)))
    assert cx.Problem(objective).solve() == pytest.approx(0)
    with pytest.raises(cx.DCPError, match="C1"):
        cx.Problem(objective, rules=cx.default_rules().without("C1")).solve()


def test_an_unknown_rule_cannot_be_taken_out():
    with pytest.raises(cx.ModelError, match="C9"):
        cx.default_rules().without("C9")


@pytest.mark.parametrize(
    ("constraint", "part", "rule"),
    [
        (cx.abs(x) + x * y <= 1, "x*y", "PN7"),
        (cx.sqrt(v @ v) + x / y <= 1, "x/y", "PN8"),
        (1 / x <= y, "1/x", "PN8"),
        (cx.abs(x) >= 1, "abs(x)", "T6"),
        (cx.abs(x) == 1, "abs(x)", "T4"),
        (cx.abs(x) - cx.abs(y) <= 1, "abs(y)", "SN2"),
        (np.array([1, -1]) @ cx.abs(v) <= 1, "[1, -1] @ abs(v)", "SN1"),
        (y + cx.square(cx.abs(x) - 1) <= 1, "(abs(x) - 1)**2", "C1-C3"),
        (x != 1, "x != 1", "T4-T7"),
    ],
)
def test_a_refusal_points_at_the_smallest_offender(constraint, part, rule):
    with pytest.raises(cx.DCPError) as refusal:
        cx.Problem(None, [y <= 5, constraint]).solve()
    heading, shown, pointer = str(refusal.value).splitlines()[:3]
    assert heading.startswith("constraint 1 (test_ruleset.py:")
    assert shown[pointer.index("^") : pointer.rindex("^") + 1] == part
    assert rule in pointer


def test_a_refusal_names_the_one_member_of_a_loop_that_fails():
    z = cx.Variable(6)
    problem = cx.Problem(None, [z[:4] >= 1, z[5] >= 1, *(1 / z[i] <= z[0] for i in range(6))])
    assert str(problem.verify()).startswith("constraint 6 ")


@pytest.mark.parametrize(
    ("bounds", "accepted"),
    [
        ([x >= 1], True),
        ([2 * x >= 2], True),
        ([x <= -1], True),
        ([x >= 1 - 1e-15], False),
        ([], False),
    ],
)
def test_monotonicity_is_judged_on_the_range_that_the_bounds_give(bounds, accepted):
    objective, library = cx.Minimize(cx.square(cx.square(x) - 1) + y), cx.default_rules()
    ruleset_alone = library.without(*library.rewrites, "calculus")
    assert cx.Problem(objective, bounds, rules=ruleset_alone).is_dcp() == accepted


@pytest.mark.parametrize(("least", "accepted"), [(0.58, True), (0.57, False)])
def test_rewriting_takes_that_quartic_up_to_its_point_of_inflection(least, accepted):
    objective = cx.Minimize(cx.square(cx.square(x) - 1) + y)
    assert cx.Problem(objective, [x >= least]).is_dcp() == accepted


def test_a_bound_on_a_combination_serves_too():
    objective = cx.Minimize(1 / (x + y) + cx.abs(x) + cx.abs(y))
    assert cx.Problem(objective, [x + y >= 0.1]).solve() == pytest.approx(2)
    assert not cx.Problem(objective, [x + 2 * y >= 0.1]).is_dcp()
