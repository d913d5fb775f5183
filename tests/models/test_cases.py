"""Textbook models, and models as people write them: solved to known optima, or refused."""

import cvxegg as cx
import pytest
from cvxegg.research.models import as_written, textbook
from cvxegg.rules.declaring.atom import CONE_CLASSES

CASES = [*textbook.CASES, *as_written.CASES]


def of_kinds(*kinds):
    return pytest.mark.parametrize("case", [c for c in CASES if c[1] in kinds], ids=lambda c: c[0])


@of_kinds("solve", "recover", "domain", "infeasible", "unbounded")
def test_a_convex_model_is_solved_and_certified(certified, case):
    _, kind, family, value, build = case
    problem = build(cx)
    certified(problem)
    assert problem.status == (kind if value is None else "optimal")
    if value is not None:
        assert problem.value == pytest.approx(value, rel=1e-5, abs=1e-5)
    if family in CONE_CLASSES:
        assert CONE_CLASSES.index(problem.compile().cone_class) <= CONE_CLASSES.index(family)


@of_kinds("refuse")
def test_a_nonconvex_model_is_refused_with_a_counterexample(case):
    problem = case[-1](cx)
    with pytest.raises(cx.DCPError, match="not convex as written"):
        problem.solve()
    found, seen = problem.verify().counterexample, []
    sign = -1 if isinstance(problem.objective, cx.Maximize) else 1
    for point in (found.first, found.second, found.middle):
        for variable, value in point.items():
            variable.value = value
        seen.append((all(c.value() for c in problem.constraints), sign * problem.objective.value))
    (first_holds, first), (second_holds, second), (middle_holds, middle) = seen
    assert first_holds and second_holds
    assert not middle_holds or not middle <= (1 - found.t) * first + found.t * second
