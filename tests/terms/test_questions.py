"""CVXPY's questions about expressions, constraints, objectives and problems."""

import cvxegg as cx
import cvxpy as cp
import numpy as np
import pytest

OF_ANY = ("is_dcp", "is_dgp", "is_dqcp")
OF_EXPRESSIONS = (
    *OF_ANY, "is_quasiconvex", "is_quasiconcave", "is_quasilinear", "is_log_log_convex",
    "is_log_log_concave", "is_log_log_affine", "is_vector", "is_matrix", "is_zero",
)  # fmt: skip


def built(library, build):
    x, y = library.Variable(pos=True), library.Variable(pos=True)
    return build(library, x, y, library.Variable(3))


@pytest.mark.parametrize(
    "build",
    [
        lambda m, x, y, v: x / y,
        lambda m, x, y, v: x * y,
        lambda m, x, y, v: x + y,
        lambda m, x, y, v: x - y,
        lambda m, x, y, v: -x,
        lambda m, x, y, v: x * y + x / y,
        lambda m, x, y, v: m.minimum(x, y),
        lambda m, x, y, v: m.norm(v) / y,
        lambda m, x, y, v: m.ceil(v),
        lambda m, x, y, v: m.sqrt(v[0]),
        lambda m, x, y, v: m.exp(-m.square(v[0])),
        lambda m, x, y, v: v[0] * v[1],
        lambda m, x, y, v: m.abs(v[0]) - m.abs(v[1]),
        lambda m, x, y, v: m.Parameter() * m.square(x),
        lambda m, x, y, v: m.Constant(np.ones((2, 2))),
    ],
)
def test_expressions_agree_with_cvxpy(build):
    ours, theirs = built(cx, build), built(cp, build)
    assert {q: getattr(ours, q)() for q in OF_EXPRESSIONS} == {
        q: bool(getattr(theirs, q)()) for q in OF_EXPRESSIONS
    }


@pytest.mark.parametrize(
    "build",
    [
        lambda m, x, y, v: x * y <= 1,
        lambda m, x, y, v: x * y >= 1,
        lambda m, x, y, v: x + y == 1,
        lambda m, x, y, v: m.norm(v) <= x,
        lambda m, x, y, v: m.norm(v) >= x,
        lambda m, x, y, v: m.norm(v) / x <= 2,
        lambda m, x, y, v: m.sqrt(v[0]) <= 2,
        lambda m, x, y, v: m.SOC(x, v),
        lambda m, x, y, v: m.Minimize(x * y),
        lambda m, x, y, v: m.Maximize(x * y),
        lambda m, x, y, v: m.Minimize(m.norm(v)),
        lambda m, x, y, v: m.Maximize(m.norm(v)),
    ],
)
def test_constraints_and_objectives_agree_with_cvxpy(build):
    ours, theirs = built(cx, build), built(cp, build)
    assert [getattr(ours, q)() for q in OF_ANY] == [getattr(theirs, q)() for q in OF_ANY]
    assert len(ours.variables()) == len(theirs.variables())
    assert ours.is_dpp() == ours.is_dcp(dpp=True) == ours.is_dcp()


def test_a_problems_class_size_and_residuals():
    x, n = cx.Variable(3), cx.Variable(2, integer=True)
    constraints = [x >= 1, cx.sum(x) == n[0], cx.abs(n) <= 5]
    problems = [
        cx.Problem(cx.Minimize(f(x)), constraints) for f in (cx.norm1, cx.sum_squares, cx.norm)
    ]
    assert [(p.is_lp(), p.is_qp()) for p in problems] == [
        (True, True),
        (False, True),
        (False, False),
    ]
    assert problems[0].is_mixed_integer() and not cx.Problem(None, [x >= 0]).is_mixed_integer()
    assert problems[0].is_dpp() and not problems[0].is_dpp("dgp")
    assert vars(problems[0].size_metrics) == {
        "num_scalar_variables": 5, "num_scalar_eq_constr": 1, "num_scalar_leq_constr": 5
    }  # fmt: skip
    assert constraints[0].residual is None
    x.value = np.array([0.0, 1.0, 2.0])
    assert constraints[0].residual.tolist() == [1, 0, 0]
    with pytest.raises(cx.ModelError, match="context"):
        x.is_dpp("dqcp")


def test_a_problem_is_no_qp_at_values_that_make_it_concave():
    weight, y = cx.Parameter(value=1), cx.Variable(2)
    problem = cx.Problem(cx.Minimize(weight * cx.sum_squares(y) + y[0]))
    assert problem.is_qp()
    weight.value = -1
    assert not problem.is_qp() and not problem.is_lp()
