"""CVXPY's own tests of quasiconvex problems, solved through the bridge."""

import inspect

import cvxegg as cx
import cvxpy as cp
import pytest
from cvxpy.tests import test_dqcp as theirs

pytestmark = pytest.mark.filterwarnings("ignore:::cvxpy", "ignore:(?s).*(deprecated|not attained)")
cx.register_cvxpy()

DIFFERENT = {
    "test_multiply_solver_failure_during_bisection": "it expects a warning from CVXPY's bisection",
    "test_psd_constraint_bug": "it expects CVXPY's bisection to run out of iterations",
}
SOLVING = [
    name
    for name, test in vars(theirs.TestDqcp).items()
    if name.startswith("test_") and ".solve(" in inspect.getsource(test) and name not in DIFFERENT
]


@pytest.mark.parametrize("name", SOLVING)
def test_a_test_of_cvxpy_passes(name, monkeypatch):
    solved, ours = [], cp.Problem.REGISTERED_SOLVE_METHODS["cvxegg"]

    def routed(problem, *_, solver=None, **options):
        solved.append(problem)
        return ours(problem, **options)

    monkeypatch.setattr(cp.Problem, "solve", routed)
    getattr(theirs.TestDqcp(name), name)()
    assert solved
