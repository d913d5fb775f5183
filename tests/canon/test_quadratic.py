"""A quadratic form in the objective reaches the solver as its own matrix."""

from fractions import Fraction

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.rules.matrices.quick_tests import is_plainly_semidefinite
from cvxegg.rules.ranges import analysis

from tests.generators import quadratics

RNG = np.random.default_rng(0)
ROOT = RNG.normal(size=(6, 4))
Q, COSTS = ROOT.T @ ROOT, RNG.normal(size=4)
SKEW = np.triu(ROOT[:4], 1) - np.triu(ROOT[:4], 1).T


def verdict(problem, folder):
    problem.certificate().save(folder / "c.json")
    return cx.check(folder / "c.json", problem).status


@pytest.mark.parametrize("given", [np.array, sp.csr_array, sp.csc_matrix])
def test_the_matrix_is_in_the_program_to_the_last_bit(given, tmp_path):
    x = cx.Variable(4)
    problem = cx.Problem(cx.Minimize(0.5 * cx.quad_form(x, given(Q)) + COSTS @ x))
    program = problem.compile()
    assert program.A.shape == (0, 4)
    assert np.array_equal(program.P.toarray(), Q)
    problem.solve()
    assert problem.status == "optimal"
    assert x.value == pytest.approx(np.linalg.solve(Q, -COSTS))
    assert verdict(problem, tmp_path) == "valid"


PICKED = {
    "slice": lambda x, lib: lib.quad_form(x[1:5], Q),
    "reversed": lambda x, lib: lib.quad_form(x[4:0:-1], Q),
    "repeated": lambda x, lib: lib.quad_form(x[[0, 2, 2, 5]], Q),
    "weighted": lambda x, lib: lib.quad_form(lib.multiply(np.array([2, 0, -3, 1]), x[:4]), Q),
    "negated": lambda x, lib: lib.quad_form(-3 * x[:4], Q) / 7,
    "joined": lambda x, lib: lib.quad_form(lib.hstack([x[4:], x[:2]]), Q),
    "unsymmetric": lambda x, lib: lib.quad_form(x[:4], Q + SKEW),
    "negative": lambda x, lib: -lib.quad_form(x[:4], -Q),
    "sum": lambda x, lib: (
        lib.quad_form(x[:4], Q) + 2 * lib.sum_squares(x[3:]) + 3 * lib.quad_form(x[2:], Q)
    ),
}


class InNumPy:
    multiply, hstack = np.multiply, staticmethod(np.hstack)
    quad_form = staticmethod(lambda x, P: x @ P @ x)
    sum_squares = staticmethod(lambda x: x @ x)


@pytest.mark.parametrize("name", PICKED)
def test_entries_of_a_variable_need_no_copy(name):
    x, point = cx.Variable(6), np.random.default_rng(1).normal(size=6)
    program = cx.Problem(cx.Minimize(PICKED[name](x, cx)), [x >= 1]).compile()
    assert program.c.size == 6
    assert not (program.P != program.P.T).nnz
    assert program.objective(point) == pytest.approx(PICKED[name](point, InNumPy), rel=1e-13)


def test_a_far_centre_costs_no_digits():
    x = cx.Variable(4)
    problem = cx.Problem(cx.Minimize(cx.quad_form(x - 1e9, Q)), [cx.sum(x) == 4e9 + 1])
    assert problem.solve() == pytest.approx(1 / np.linalg.inv(Q).sum(), rel=1e-5)
    assert problem.status == "optimal"


def test_the_matrix_follows_parameters(tmp_path):
    x, weight = cx.Variable(4), cx.Parameter(nonneg=True)
    matrix = cx.Parameter((4, 4), PSD=True)
    objective = weight * cx.quad_form(x, Q) + cx.quad_form(x, matrix) + COSTS @ x
    problem = cx.Problem(cx.Minimize(objective))
    for weight.value, matrix.value in [(1, Q), (3, Q), (3, np.ones((4, 4))), (0, np.eye(4))]:
        problem.solve()
        whole = 2 * (weight.value * Q + matrix.value)
        assert x.value == pytest.approx(np.linalg.solve(whole, -COSTS))
        assert verdict(problem, tmp_path) == "valid"


def test_a_singular_matrix_leaves_a_ray():
    x = cx.Variable(2)
    problem = cx.Problem(cx.Minimize(cx.quad_form(x, np.ones((2, 2))) + 1e-3 * x[0]))
    problem.solve()
    assert problem.status == "unbounded"


def turned(pivot):
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    matrix = turn @ np.diag([1, pivot]) @ turn.T
    return (matrix + matrix.T) / 2


USES_OF_A_FORM = {
    "objective": lambda x, P: (cx.quad_form(x, P) - x[1], []),
    "shifted": lambda x, P: (cx.quad_form(3 * x - 1000, P) - x[1], []),
    "constraint": lambda x, P: (-x[1], [x @ P @ x <= 1]),
    "root": lambda x, P: (-x[1], [cx.sqrt(cx.quad_form(x, P)) <= 1]),
}


@pytest.mark.filterwarnings("ignore:.*inaccurate")
@pytest.mark.parametrize("use", USES_OF_A_FORM)
@pytest.mark.parametrize("P", [turned(1e-14), turned(1e-15), np.array([[1, 1], [1, 1 + 2.0**-52]])])
def test_a_tiny_pivot_leaves_no_ray(P, use):
    a, b, c = map(Fraction, (P[0, 0], P[0, 1], P[1, 1]))
    reach = float(a / (a * c - b * b))  # the last entry of the inverse
    assert reach > 0
    best = {"objective": -reach / 4, "shifted": -(reach / 12 + 1000) / 3}.get(use, -(reach**0.5))
    objective, constraints = USES_OF_A_FORM[use](cx.Variable(2), P)
    problem = cx.Problem(cx.Minimize(objective), constraints)
    problem.solve()
    assert problem.status.endswith("_inaccurate") or problem.value == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("use", USES_OF_A_FORM)
def test_a_pivot_of_zero_leaves_a_ray_that_doubles_cannot_hold(use, certified):
    objective, constraints = USES_OF_A_FORM[use](cx.Variable(2), np.outer([3, 7], [3, 7]))
    problem = cx.Problem(cx.Minimize(objective), constraints)
    certified(problem)
    assert problem.status == "unbounded"


@pytest.mark.filterwarnings("ignore:.*inaccurate")
def test_a_tiny_pivot_leaves_no_ray_where_a_rewrite_rounds_the_factor():
    x, A = cx.Variable(16), np.random.default_rng(0).normal(size=(15, 16))
    bounded = (A @ x) @ (A @ x + 0.5 * A @ x) + 1e-14 * (x @ x) - cx.sum(x)
    problem = cx.Problem(cx.Minimize(bounded))
    problem.solve()
    best = -((np.linalg.svd(A)[2][-1].sum()) ** 2) / 4e-14
    assert problem.status.endswith("_inaccurate") or problem.value == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("level", [0, 1e5, 1e7])
def test_a_form_that_cancels_keeps_its_digits(level, tmp_path):
    differences = np.diff(np.eye(6), axis=0)
    laplacian, data = differences.T @ differences, np.array([3, -1, 4, 1, -5, 2])
    best = np.linalg.solve(laplacian + np.eye(6), data)
    x, target = cx.Variable(6), cx.Parameter(6, value=data + level)
    problem = cx.Problem(cx.Minimize(cx.quad_form(x, laplacian) + cx.sum_squares(x - target)))
    assert problem.solve() == pytest.approx(data @ (data - best), rel=1e-6)
    assert problem.status == "optimal"
    assert verdict(problem, tmp_path) == "valid"
    target.value = data
    assert problem.compile().c.size == 12


def test_a_factor_that_drops_some_of_the_value_gives_no_plain_answer():
    matrix, x = np.array([[1, -1], [-1, 1 + 2.0**-52]]), cx.Variable(2)
    problem = cx.Problem(cx.Minimize(cx.quad_form(x, matrix) + cx.square(x[1] - 2.0**26)))
    with pytest.warns(UserWarning, match="terms cancel"):  # the least value is near 1, and not 0
        problem.solve()
    assert problem.status == "optimal_inaccurate"


def test_planted_programs_get_no_false_answer():
    verdicts = [quadratics.verdict(seed) for seed in range(30, 50)]
    assert set(verdicts) <= {"right", "inaccurate"}
    assert verdicts.count("right") >= 17


@pytest.mark.parametrize("side", [4, 150])
@pytest.mark.parametrize("given", [np.array, sp.csr_array])
def test_the_quick_tests_agree_with_planted_eigenvalues(side, given):
    units = 10.0 ** np.random.default_rng(side).uniform(-8, 8, side)
    for order in (1, 2):  # a diagonal that dominates, and one that does not; both are singular
        differences = np.diff(np.eye(side), order, axis=0)
        matrix = differences.T @ differences
        for scaled in (matrix, matrix * np.outer(units, units)):
            assert is_plainly_semidefinite(given(scaled))
            assert not is_plainly_semidefinite(given(scaled - 2e-12 * np.diag(scaled.diagonal())))
    for entry in (1e-20, np.nan, np.inf):
        matrix = np.diag(np.arange(side, dtype=float))
        matrix[0, 1] = entry
        assert not is_plainly_semidefinite(given(matrix))


def test_a_large_form_is_bounded_from_a_few_of_its_rows(monkeypatch):
    root, heights = np.random.default_rng(0).normal(size=(20, 500)), []
    bound = analysis.range_in_box
    monkeypatch.setattr(analysis, "range_in_box", lambda *a: heights.append(a[2]) or bound(*a))
    x, matrix = cx.Variable(500), root.T @ root
    program = cx.Problem(cx.Minimize(x @ matrix @ x), [x >= 1]).compile()
    assert np.array_equal(program.P.toarray(), matrix + matrix.T)
    assert 0 < max(heights) < 500
    positive = cx.Variable(500, bounds=[1, 2])
    assert cx.Problem(cx.Minimize(cx.sum(1 / (np.triu(abs(matrix)) @ positive)))).compile()
