"""Sets, cones and perspectives, against closed forms."""

import cvxegg as cx
import cvxpy as cp
import numpy as np
import pytest
from cvxegg import sets

c, M = np.array([3.0, -4.0]), np.array([[1.0, 2.0, 0.0], [0.0, 1.0, 1.0]])

# The largest value of c @ x over each set: its support function.
SUPPORT = [
    (sets.simplex(), 3),
    (sets.ball(), 5),
    (sets.ball(1, radius=2), 8),
    (sets.ball("inf"), 7),
    (sets.ball(3), (3**1.5 + 4**1.5) ** (2 / 3)),
    (sets.box([0, -1], 2), 10),
    (sets.ball() + sets.simplex(), 8),
    (sets.ball() - sets.simplex(), 9),
    (-sets.simplex(), 4),
    (2 * sets.ball() + [1, 1], 9),
    (np.array([1, 0]) * sets.ball(), 3),
    (sets.ball() / 5 - 1, 2),
    (M @ sets.ball(), np.linalg.norm(c @ M)),
    (sets.ball() & sets.box(0, 2), 3),
]


@pytest.mark.parametrize(("region", "value"), SUPPORT, ids=str)
def test_support_function(certified, region, value):
    x = cx.Variable(2)
    problem = cx.Problem(cx.Maximize(c @ x), [region.contains(x)])
    certified(problem)
    assert problem.value == pytest.approx(value)


t, v = cx.Variable(), cx.Variable(2)


@pytest.mark.parametrize(
    ("constraint", "least"),
    [
        (sets.second_order_cone().contains(c, t + 1), 4),
        (sets.rotated_cone().contains((c, t, 5)), 5),
        (sets.exponential_cone().contains(2, 2, t), 2 * np.e),
        (sets.power_cone(0.25).contains(t, 1, 2), 16),
        (sets.psd_cone().contains(t * np.eye(2) + np.array([[0, 2], [2, 0]])), 2),
        ((sets.simplex() * sets.box(3, 4)).contains(v, t - cx.sum(v)), 4),
    ],
    ids=str,
)
def test_membership_of_tuples(certified, constraint, least):
    problem = cx.Problem(cx.Minimize(t), [constraint])
    certified(problem)
    assert problem.value == pytest.approx(least)
    assert constraint.violation() < 1e-6


@pytest.mark.parametrize(
    "constraint",
    [
        (sets.ball() | sets.simplex()).contains(v),
        (~sets.ball()).contains(v),
        sets.integers().contains(v),
        (sets.ball() + sets.integers()).contains(v),
        (sets.ball() + v).contains(v),
        sets.ball().contains(cx.abs(v) - 1),
    ],
    ids=str,
)
def test_what_need_not_be_convex_is_refused(constraint):
    with pytest.raises(cx.DCPError, match="rule"):
        cx.Problem(None, [constraint]).solve()


def test_any_set_serves_in_an_assertion():
    p = cx.Parameter(value=5)
    allowed = (sets.finite([1, 2]) | 5 * sets.integers()) & ~sets.box(9, 11)
    problem = cx.Problem(cx.Minimize(t), [t >= p, allowed.contains(p)])
    assert problem.solve() == 5
    for p.value in (3, 10):
        with pytest.raises(cx.DCPError, match="assertion"):
            problem.solve()


def test_misuse_is_explained():
    with pytest.raises(cx.ModelError, match="contains"):
        _ = v in sets.ball()
    with pytest.raises(cx.ModelError, match="2 part"):
        sets.second_order_cone().contains(v)


def cone_models(m):
    x, X = m.Variable(3), m.Variable((2, 2), symmetric=True)
    cost = m.Minimize(
        m.sum_squares(x - np.array([2, -1, 1])) + m.sum_squares(X + np.array([[1, 2], [2, -1]]))
    )
    cones = [
        m.SOC(x[0] - 1, x[1:]),
        m.ExpCone(x[0], x[1], x[2]),
        m.PowCone3D(x[1], x[2], x[0], 0.3),
        X >> 0,
        X << -2 * np.eye(2),
    ]
    return [m.Problem(cost, [cone]) for cone in cones]


@pytest.mark.parametrize("solver", ["SCS", "CLARABEL"])
@pytest.mark.parametrize("which", range(5))
def test_cone_duals_agree_with_cvxpy(certified, which, solver):
    ours, theirs = cone_models(cx)[which], cone_models(cp)[which]
    certified(ours, solver=solver)
    assert ours.value == pytest.approx(theirs.solve(solver="CLARABEL"), rel=1e-6)
    for mine, reference in zip(
        ours.constraints[0].dual_value, theirs.constraints[0].dual_value, strict=True
    ):
        np.testing.assert_allclose(np.ravel(mine), np.ravel(reference), atol=2e-3)


@pytest.mark.parametrize("axis", [0, 1])
def test_the_dual_of_many_cones_has_the_shape_of_their_matrix(axis):
    target, duals = np.arange(6.0).reshape(3, 2), []
    for m in (cx, cp):
        X = m.Variable((3, 2))
        cones = m.SOC(np.ones(X.shape[1 - axis]), X, axis=axis)
        m.Problem(m.Minimize(m.sum_squares(X - target - 1)), [cones]).solve(solver="CLARABEL")
        duals.append(cones.dual_value[1])
    np.testing.assert_allclose(*duals, atol=2e-3)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: cx.sum(cx.exp(x + 1)) + 2,
        lambda x: cx.norm(x - 1) + cx.max(cx.huber(x, 0.5)),
        lambda x: cx.quad_form(x + 1, np.array([[2.0, 1], [1, 1]])) - cx.sum(cx.log(x)),
        lambda x: cx.square(cx.pos(cx.log_sum_exp(x))) - cx.geo_mean(x),
        lambda x: cx.lambda_max(cx.diag(x) + 1),
    ],
)
def test_a_perspective_is_s_times_f_of_x_over_s(certified, f):
    point, x, s = np.array([0.5, 2.0]), cx.Variable(2), cx.Variable(nonneg=True)
    problem = cx.Problem(cx.Minimize(cx.perspective(f(x), s)), [x == point, s == 2.5])
    certified(problem)
    expected = 2.5 * f(cx.Constant(point / 2.5)).value
    assert (problem.value, problem.objective.value) == pytest.approx((expected, expected))
