"""CVXPY's own tests of `gp=True`, and its conventions there, through the bridge."""

import inspect

import cvxegg as cx
import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests.test_dgp2dcp import TestDgp2Dcp as Theirs

Theirs.__test__ = False
pytestmark = pytest.mark.filterwarnings("ignore:::cvxpy", "ignore:the optimal value is approached")
cx.register_cvxpy()

OTHERWISE = {
    "test_solving_non_dgp_problem_raises_error": "it expects an error, and no flag is needed here",
    "test_solving_non_dcp_problem_raises_error": "likewise",
    "test_solving_non_dcp_problems_raises_detailed_error": "it expects CVXPY's own exception",
    "test_qp_solver_not_allowed": "likewise",
    "test_paper_example_eye_minus_inv": "it expects one of many optimal points; see below",
    "test_sum_largest": "CVXPY skips it",
    "test_paper_example_sum_largest": "likewise",
}
SOLVING = [
    name
    for name, test in vars(Theirs).items()
    if name.startswith("test_") and ".solve(" in inspect.getsource(test) and name not in OTHERWISE
]


@pytest.mark.parametrize("name", SOLVING)
def test_a_test_of_cvxpy_passes(name, monkeypatch):
    solved, theirs = [], cp.Problem.solve

    def routed(problem, *solver, **options):
        if not options.get("gp"):  # a test of CVXPY's reduction
            return theirs(problem, *solver, **options)
        solved.append(problem)
        return theirs(problem, method="cvxegg", gp=True)

    monkeypatch.setattr(cp.Problem, "solve", routed)
    getattr(Theirs(name), name)()
    assert solved


def test_the_value_of_the_example_with_many_optimal_points():
    X = cp.Variable((2, 2), pos=True)
    means = [cp.geo_mean(cp.diag(X)) == 0.1, cp.geo_mean(cp.hstack([X[0, 1], X[1, 0]])) == 0.1]
    problem = cp.Problem(cp.Minimize(cp.trace(cp.eye_minus_inv(X))), means)
    assert problem.solve(method="cvxegg", gp=True) == pytest.approx(2.25)


@pytest.mark.parametrize("sense", ["Minimize", "Maximize"])
def test_duals_under_the_flag_are_those_of_cvxpy(sense):
    x = cp.Variable(3, pos=True)
    constraints = [2 * x[0] * x[1] + x[2] <= 7, x[0] == 3 * x[2], x <= np.array([9, 0.8, 9])]
    objective = cp.prod(x) if sense == "Maximize" else 5 / cp.prod(x) + x[0]
    problem = cp.Problem(getattr(cp, sense)(objective), constraints)
    problem.solve(gp=True, solver="CLARABEL")
    expected = [c.dual_value for c in constraints]
    problem.solve(gp=True, method="cvxegg")
    for constraint, dual in zip(constraints, expected, strict=True):
        assert constraint.dual_value == pytest.approx(dual, abs=1e-3)


def test_the_flag_implies_that_a_logarithm_is_positive():
    x = cp.Variable(pos=True)
    problem = cp.Problem(cp.Minimize(x / cp.log(x)))
    assert problem.solve(method="cvxegg", gp=True) == pytest.approx(np.e)
    with pytest.raises(cx.DCPError):  # as written, it is unbounded below 1
        problem.solve(method="cvxegg")
