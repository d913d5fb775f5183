"""What a refusal says must be true of the problem as written."""

import re

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.proofs.format.model import Model, Reading
from cvxegg.rewrite.refusal.advice import raised_limit
from cvxegg.rewrite.refutation.counterexample import counterexample, is_beyond_rewriting

x, y, v = cx.Variable(name="x"), cx.Variable(name="y"), cx.Variable(3, name="v")
n, m, on = cx.Variable(integer=True), cx.Variable(integer=True), cx.Variable(boolean=True)
X, S = cx.Variable((2, 2), name="X"), cx.Variable((3, 3), symmetric=True)
P, D = cx.Variable((3, 3), PSD=True), cx.Variable((2, 2), diag=True)
z = cx.Variable(2, complex=True, name="z")
I2, I3 = np.eye(2), np.eye(3)

NOT_CONVEX = {
    "two equalities": (x, [cx.sum_squares(v) == 1, v[0] * v[1] == x]),
    "an equality for each entry": (cx.sum(v), [v * v == 1]),
    "an equality in large units": (x, [x * x - y * y == 4e6]),
    "an equality on a plane": (v[0], [v @ v == 1, cx.sum(v) == 1]),
    "orthogonality": (cx.trace(X), [X.T @ X == I2]),
    "a hole": (x**2, [x != 1]),
    "a hole at zero": (cx.sum_squares(v), [v != 0]),
    "a cut": (x, [x + y != 0.3, x >= 0, y >= 0]),
    "a hole among integers": (n**2, [n != 1]),
    "a product of integers": (n * m, [n + m > 3, n < 9, m < 9]),
    "a switched saddle": (on * x * y, [cx.abs(x) <= 1, cx.abs(y) <= 1]),
    "integers in an equality": (-(x**2), [x + y + n == 2.5, n >= 0, n <= 3]),
    "an expansion": (cx.sum_squares(X), [X @ X.T >> I2]),
    "a concave cost on a cone": (-cx.sum_squares(S), [S >> I3, cx.trace(S) == 3.5]),
    "a semidefinite variable": (-cx.sum_squares(P), [cx.trace(P) <= 1]),
    "a diagonal variable": (D[0, 0] * D[1, 1], []),
    "a second-order cone": (x, [cx.SOC(x * x, v), v[0] >= 1]),
    "beside an exponential cone": (-(x**2), [cx.ExpCone(x, 1, y)]),
    "an indefinite inverse": (S[0, 0], [cx.trace(cx.inv(S)) <= 2]),
    "an inverse maximised": (-cx.trace(cx.inv(S)), [S >> I3, S << 3 * I3]),
    "a determinant of any matrix": (cx.sum_squares(X), [cx.det(X) >= 1]),
    "unit moduli": (cx.real(z[0]), [cx.abs(z) == 1]),
}

# Each would have a counterexample but for its integers, its cone, or rounding.
CONVEX = {
    "a hole on the boundary": (x, [x != 0, x >= 0]),
    "a hole between integers": (n, [n != 0.5]),
    "a bend between integers": (-(on**2), []),
    "a strict bound on integers": (-(n**2), [n > 0, n < 3]),
    "a cube on the cone": (cx.trace(S @ S @ S), [S >> 0]),
    "a cube of a semidefinite variable": (cx.trace(P @ P @ P), []),
    "a product off the diagonal": (D[0, 1] * D[0, 0], []),
    "a contraction": (cx.trace(X), [X @ X.T << I2]),
    "a definite inverse": (cx.trace(cx.inv(S)), [S >> 0]),
    "a definite determinant": (cx.trace(P), [cx.det(P) >= 1]),
    "a double root": (x, [(x - y) * (x - y) == 0]),
    "a tangent": (-(y**2), [x * x + y * y == 1, x == 1]),
    "an asymptote": (-(x**2), [cx.exp(x) == 0]),
    "a line in disguise": (x, [cx.exp(x + y) == 2]),
}


def reading_of(cost, constraints):
    model = Model(cx.Minimize(cost).term, tuple(c.term for c in constraints))
    return Reading(model, model.like_constraints())


@pytest.mark.parametrize("name", NOT_CONVEX)
def test_a_counterexample_is_true_of_the_problem_as_written(name):
    cost, constraints = NOT_CONVEX[name]
    problem = cx.Problem(cx.Minimize(cost), constraints, limits=cx.Limits(nodes=0))
    found, seen = problem.verify().counterexample, []
    for variable, middle in found.middle.items():
        between = (1 - found.t) * found.first[variable] + found.t * found.second[variable]
        assert middle == pytest.approx(between, abs=1e-9)
    for point in (found.first, found.second, found.middle):
        for variable, value in point.items():
            variable.value = value  # which raises if it is not whole, diagonal or semidefinite
        seen.append((all(c.value(1e-4) for c in constraints), cost.value))
    (first_holds, first), (second_holds, second), (middle_holds, middle) = seen
    assert first_holds and second_holds
    assert not middle_holds or middle > (1 - found.t) * first + found.t * second


@pytest.mark.parametrize("name", CONVEX)
def test_a_convex_model_has_no_counterexample(name):
    assert counterexample(reading_of(*CONVEX[name])) is None


def test_the_search_is_spared_only_where_the_matrix_inequalities_hold():
    cube = cx.trace(S @ S @ S)
    free, definite = reading_of(cube, []), reading_of(cube, [S >> 0])
    assert is_beyond_rewriting(free, free.statements[0])
    assert not is_beyond_rewriting(definite, definite.statements[0])


def test_a_statement_that_is_too_large_is_advised_a_limit_that_suffices():
    nested = cx.abs(x)
    for _ in range(15):
        nested = cx.square(nested) + 2
    objective = cx.Minimize(nested + y * y)
    rules = cx.default_rules().without("calculus")
    refusal = str(cx.Problem(objective, rules=rules, limits=cx.Limits(nodes=5)).verify())
    advised = int(re.search(r"Limits\(nodes=(\d+)\)", refusal)[1])
    assert cx.Problem(objective, rules=rules, limits=cx.Limits(nodes=advised)).is_dcp()


@pytest.mark.parametrize("name", ["nodes", "rounds", "widenings"])
def test_a_small_statement_is_not_advised_to_exceed_the_defaults(name):
    assert raised_limit(name, cx.Limits(), (x * y).term) is None
    assert raised_limit(name, cx.Limits(**{name: 1}), (x * y).term) == getattr(cx.Limits(), name)


def test_a_complex_refusal_speaks_of_the_expression_as_written():
    nearest = cx.Minimize(cx.norm(z - 0.1))
    refusal = str(cx.Problem(nearest, [cx.abs(z[0] + 1j * z[1]) >= 1]).verify())
    assert "abs(z[0] + 1j*z[1]) is convex, where it must be concave" in refusal
    assert "z.real" not in refusal and "z = [" in refusal


def test_a_small_matrix_is_shown_by_its_entries():
    assert "X = [[" in str(cx.Problem(cx.Minimize(cx.trace(X)), [X.T @ X == I2]).verify())
