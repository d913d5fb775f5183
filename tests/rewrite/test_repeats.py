"""A constraint that a model states more than once."""

import cvxegg as cx
import numpy as np
import pytest
from cvxegg import Minimize, Problem

X, v = cx.Variable((2, 2), symmetric=True, name="X"), cx.Variable(3, name="v")
M = np.array([[2.0, 1.0], [1.0, 2.0]])


@cx.convex_set()
def unit_disc(a):
    return [cx.norm(a) <= 1]


MODELS = {
    "semidefinite": (cx.trace(X), lambda: X >> M, 4),
    "second-order": (v[0], lambda: cx.SOC(v[0], v[1:] * 0 + np.array([3, 4])), 5),
    "exponential": (v[0], lambda: cx.ExpCone(1, 1, v[0]), np.e),
    "power": (v[0], lambda: cx.PowCone3D(v[0], 1, 2, 0.5), 4),
    "set": (v[0], lambda: unit_disc().contains(v), -1),
    "eigenvalue": (-cx.trace(X), lambda: cx.lambda_max(X) <= 1, -2),
    "quadratic form": (v[0], lambda: cx.quad_form(v[:2], M) <= 1.5, -1),
    "running sum": (v[0], lambda: cx.cumsum(v) >= 1, 1),
    "norm": (v[0], lambda: cx.norm(v) <= 2, -2),
}


@pytest.mark.parametrize("same_object", [False, True])
@pytest.mark.parametrize(("cost", "build", "value"), MODELS.values(), ids=MODELS)
def test_a_repeated_constraint_changes_nothing(certified, cost, build, value, same_object):
    constraints = [build()] * 3 if same_object else [build() for _ in range(3)]
    problem = Problem(Minimize(cost), constraints)
    certified(problem)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(value, abs=1e-5))


def test_copies_of_a_cone_share_its_multiplier():
    copies = [X >> M, X >> M]
    Problem(Minimize(cx.trace(X)), copies).solve()
    assert sum(copy.dual_value for copy in copies) == pytest.approx(np.eye(2), abs=1e-5)


@pytest.mark.filterwarnings("ignore")
def test_a_part_may_be_rewritten_to_an_affine_term_that_is_already_there(certified):
    u = cx.Variable(2) / 1e200
    problem = Problem(Minimize(cx.sum(cx.exp(cx.log(u) + cx.log(u)) / u) - 1 * cx.sum(u)))
    certified(problem)
    assert problem.value == pytest.approx(0, abs=1e-9)
