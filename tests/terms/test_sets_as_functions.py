"""`indicator` and `suppfunc`, against closed forms."""

import cvxegg as cx
import numpy as np
import pytest
from scipy import special

Y = np.array([3.0, -4.0, 1.0])
M = np.array([[2.0, 1.0], [-3.0, -1.0]])
EIGENVALUES = np.linalg.eigvalsh(M + M.T) / 2
Q = np.array([[2.0, 1.0, 0.0], [1.0, 3.0, 0.0], [0.0, 0.0, 1.0]])


def checked(problem, tmp_path, *given):
    problem.certificate().save(tmp_path / "c.json")
    return cx.check(tmp_path / "c.json", *given)


@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: [x >= 0, cx.sum(x) == 1],
        lambda x: [cx.norm(x - 0.1) <= 1],
        lambda x: [cx.SOC(x[0] / 2, x[1:])],
        lambda x: [cx.ExpCone(x[0], x[2], 2 - x[1])],
        lambda x: [cx.PowCone3D(x[0], x[2], x[1], 0.3)],
        lambda x: [cx.bmat([[x[0], x[1]], [x[1], x[2]]]) >> 0],
        lambda x: [cx.sets.ball(1, 2).contains(x)],
        lambda x: [],
    ],
)
def test_an_indicator_in_the_objective_acts_as_its_constraints(constraints, tmp_path):
    x = cx.Variable(3)
    due = cx.Problem(cx.Minimize(cx.sum_squares(x - Y)), constraints(x)).solve()
    problem = cx.Problem(cx.Minimize(cx.sum_squares(x - Y) + cx.indicator(constraints(x))))
    assert problem.solve() == pytest.approx(due, abs=1e-5)
    assert problem.status == "optimal"
    assert problem.objective.value == pytest.approx(due, abs=1e-5)
    assert checked(problem, tmp_path).status == "valid"


def test_an_indicator_is_convex_and_its_tolerance_is_only_for_values():
    x = cx.Variable(name="x")
    inside = cx.transforms.indicator([x <= 1])
    assert inside.is_convex() and not inside.is_concave()
    values = []
    for x.value in (0.5, 1.0005, 1.1):
        values.append(inside.value)
    assert values == [0, 0, np.inf]
    assert cx.Problem(cx.Maximize(x - inside)).solve() == pytest.approx(1, abs=1e-9)
    assert cx.Problem(cx.Minimize(inside), [x >= 1.0005]).solve() == np.inf
    assert not cx.Problem(cx.Minimize(x + cx.indicator([cx.abs(x) >= 1]))).is_dcp()
    for wrong in (x <= 1, [x], [x < 1], [x != 1]):
        with pytest.raises(cx.ModelError, match="indicator takes"):
            cx.indicator(wrong)


def test_an_indicator_is_refused_where_its_infinity_would_not_rule_a_point_out():
    x, weight = cx.Variable(bounds=[-3, 3]), cx.Parameter(value=-1)
    above, below = cx.indicator([x >= 1]), cx.indicator([x <= -1])
    # Each is best at x = -3, which taking the set as a domain would exclude.
    for cost, constraints in (
        (cx.minimum(above, 5) + 10 * x, []),
        (cx.minimum(x + above, x + below), []),
        (x, [above >= 1]),
        (x, [weight * above <= 1]),
        (cx.ceil(x), [above >= 0]),
    ):
        problem = cx.Problem(cx.Minimize(cost), constraints)
        assert not problem.is_dqcp()
        with pytest.raises(cx.DCPError, match="indicator is misplaced"):
            problem.solve()
    for cost, constraints in (
        (cx.sqrt(x * x) + 2 * cx.square(above), []),
        (cx.maximum(cx.ceil(x), above), []),
        (x, [-above >= -1]),
    ):
        assert cx.Problem(cx.Minimize(cost), constraints).solve() == pytest.approx(1)


def test_an_answer_is_not_plain_if_a_constant_came_from_an_inaccurate_solve(monkeypatch):
    x, bound, y = cx.Variable(3), cx.Variable(), cx.Parameter(3, value=Y)
    problem = cx.Problem(cx.Minimize(bound), [bound >= cx.suppfunc(x, [cx.abs(x) <= 1])(y)])

    class Inaccurate(cx.Problem):
        status = "optimal_inaccurate"

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="gave the constant"):
        patch.setattr("cvxegg.problems.partial.Problem", Inaccurate)
        problem.solve()
    assert problem.status == "optimal_inaccurate" and problem.certificate().answer is None
    y.value = 2 * Y
    assert (problem.solve(), problem.status) == (pytest.approx(16), "optimal")


@pytest.mark.parametrize(
    ("y", "constraints", "due", "status"),
    [
        (Y, lambda x: [cx.norm1(x) <= 2], 8, "valid"),
        (Y, lambda x: [cx.norm(x - 1) <= 2], 2 * 26**0.5, "valid"),
        (Y, lambda x: [x >= 0, cx.sum(x) == 1, x <= [np.inf, 1, 1]], 3, "valid"),
        (Y, lambda x: [cx.pnorm(x, 3) <= 1], np.linalg.norm(Y, 1.5), "assumed"),
        (Y, lambda x: [cx.quad_form(x, Q) <= 1], (Y @ np.linalg.solve(Q, Y)) ** 0.5, "assumed"),
        (abs(Y) / 8, lambda x: [cx.sum(cx.exp(x)) <= 1], -special.entr(abs(Y) / 8).sum(), "valid"),
        (M, lambda X: [X >> 0, X == X.T, cx.trace(X) == 1], EIGENVALUES[-1], "valid"),
        (M, lambda X: [cx.sigma_max(X) <= 1], np.linalg.norm(M, "nuc"), "valid"),
    ],
)
def test_a_support_function_has_its_closed_form(y, constraints, due, status, tmp_path):
    x, z = cx.Variable(y.shape), cx.Variable(y.shape)
    call = cx.suppfunc(x, constraints(x))(z)
    problem = cx.Problem(cx.Minimize(call), [z == y])
    assert problem.solve() == pytest.approx(due, rel=1e-6)
    assert problem.status == "optimal"
    assert call.value == pytest.approx(due, rel=1e-6)
    assert checked(problem, tmp_path, problem).status == status


def test_a_support_function_counts_attributes_and_may_be_infinite():
    X, x, z = cx.Variable((2, 2), PSD=True), cx.Variable(3, bounds=[-1, 2]), cx.Variable(3)
    assert cx.suppfunc(X, [cx.trace(X) <= 1])(M).value == pytest.approx(EIGENVALUES[-1])
    assert cx.suppfunc(x, [])(Y).value == pytest.approx(12)
    everywhere = cx.suppfunc(z, [])
    x.value = np.ones(3)
    assert everywhere(x).value == np.inf
    assert cx.Problem(cx.Minimize(everywhere(x - 1) + cx.sum(x))).solve() == pytest.approx(3)


def test_maximising_a_support_function_is_refused_without_sampling_its_values(monkeypatch):
    x, y = cx.Variable(2), cx.Variable(2)
    call = cx.suppfunc(x, [cx.abs(x) <= 1])(y)
    monkeypatch.setattr(call.term.op, "value", lambda *_: pytest.fail("a value costs a solve"))
    assert cx.Problem(cx.Maximize(call), [cx.abs(y) <= 1]).verify().status == "invalid"


def test_sets_without_an_exact_dual_are_refused():
    x = cx.Variable(2)
    for constraints, error, cause in (
        ([x >= 1, x <= 0], cx.ModelError, "empty"),
        ([cx.norm(x) <= 1, x[0] == 1], cx.ModelError, "strictly"),
        ([x <= cx.Parameter(value=1)], cx.ModelError, "parameters"),
        ([cx.norm(x) >= 1], cx.DCPError, "not shown convex"),
        ([x <= cx.Variable(integer=True)], cx.DCPError, "integer"),
    ):
        with pytest.raises(error, match=cause):
            cx.suppfunc(x, constraints)
