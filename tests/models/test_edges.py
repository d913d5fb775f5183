"""Models at numerical edges are solved, refused, or given a status that claims nothing false."""

import cvxegg as cx
import numpy as np
import pytest

from ..cases.edges import CASES


def of_kinds(*kinds):
    return pytest.mark.parametrize("case", [c for c in CASES if c[1] in kinds], ids=lambda c: c[0])


@of_kinds("solve", "recover")
def test_an_edge_is_solved_and_certified(certified, case):
    *_, value, build = case
    problem = build(cx)
    certified(problem)
    assert problem.status == "optimal"
    assert abs(problem.value - value) <= 1e-5 * (1 + abs(value))
    assert abs(problem.objective.value - value) <= 1e-4 * (1 + abs(value))
    size = max(np.abs(variable.value).max() for variable in problem.variables())
    for constraint in problem.constraints:
        assert np.max(constraint.violation()) <= 1e-5 * (1 + size)


@of_kinds("refuse")
def test_a_nonconvex_edge_is_refused(case):
    problem = case[-1](cx)
    with pytest.raises(cx.DCPError):
        problem.solve()


@of_kinds("honest")
@pytest.mark.filterwarnings("ignore:the answer is")
def test_a_plain_status_at_a_hard_edge_is_true(case):
    *_, truth, build = case
    problem = build(cx)
    try:
        problem.solve()
    except (cx.DCPError, cx.SolverError):
        return
    if problem.status == "optimal":
        assert not isinstance(truth, str)
        assert abs(problem.value - truth) <= 1e-4 * (1 + abs(truth))
    elif problem.status in ("infeasible", "unbounded"):
        assert problem.status == truth
