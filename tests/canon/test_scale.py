"""Long and deep models, and what a re-solve reuses. Times belong to benchmarks/, not here."""

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.rewrite.engine.egraph import EGraph
from cvxegg.terms.evaluation.linear import LinearForm


def test_a_python_sum_of_very_many_terms(certified):
    x = cx.Variable(1000, bounds=[1, 2])
    problem = cx.Problem(cx.Minimize(sum(x[i % 1000] for i in range(100_000))))
    assert len(certified(problem)["steps"]) < 30
    assert problem.value == pytest.approx(100_000)


def test_an_expression_nested_thousands_deep(certified):
    A, B, steps = np.array([[0.9, 0.1], [0.0, 0.999]]), np.array([[0.0], [1.0]]), 5000
    u, state, reach = cx.Variable((steps, 1), bounds=[0, 1]), np.zeros(2), np.zeros(2)
    for t in range(steps):
        state, reach = A @ state + B @ u[t], A @ reach + B[:, 0]
    problem = cx.Problem(cx.Maximize(state[0]))
    certified(problem)
    assert problem.value == pytest.approx(reach[0])
    assert "..." in str(state)


def test_a_term_that_doubles_at_each_level_is_not_unfolded():
    x = total = cx.Variable()
    for _ in range(200):
        total = (total + total) / 2
    assert cx.Problem(cx.Minimize(total), [x >= 3]).solve() == pytest.approx(3)


def test_a_long_cumulative_sum_stays_sparse(certified):
    x = cx.Variable(5000, nonneg=True)
    problem = cx.Problem(cx.Minimize(cx.sum(x)), [cx.cumsum(x) >= np.arange(5000)])
    certified(problem)
    assert (problem.value, problem.compile().A.nnz < 30_000) == (pytest.approx(4999), True)


@pytest.mark.parametrize(("solver", "loss"), [("SCS", cx.sum_squares), ("HIGHS", cx.norm1)])
def test_a_resolve_reuses_the_proof_the_matrix_and_the_last_answer(monkeypatch, solver, loss):
    rng = np.random.default_rng(0)
    A, x = rng.normal(size=(60, 30)), cx.Variable(30)
    b, weight = cx.Parameter(60, value=rng.normal(size=60)), cx.Parameter(nonneg=True, value=1)
    problem = cx.Problem(cx.Minimize(loss(A @ x - b) + weight * cx.norm1(x)))
    problem.solve(solver=solver)
    b.value, weight.value = b.value * 1.00001, 1.00001
    afresh = cx.Problem(problem.objective)
    expected, matrix = afresh.solve(solver=solver), problem.compile().A
    for forbidden in ((EGraph, "run"), (LinearForm, "matrix")):
        monkeypatch.setattr(*forbidden, None)
    b.value = b.value * (1 + 1e-12)
    assert problem.solve(solver=solver) == pytest.approx(expected, rel=1e-6)
    assert problem.compile().A is matrix
    assert problem.solver_stats.num_iters < afresh.solver_stats.num_iters


def test_only_the_rows_that_a_parameter_multiplies_are_assembled_again(monkeypatch, certified):
    x, slope, heights = cx.Variable(50), cx.Parameter(value=1.0), []
    problem = cx.Problem(cx.Minimize(cx.sum(x)), [x >= 0, slope * x[0] >= 6, x[1:3] == 1])
    problem.solve()
    assemble = LinearForm.matrix
    monkeypatch.setattr(
        LinearForm, "matrix", lambda form, *a: heights.append(form.height) or assemble(form, *a)
    )
    slope.value = 2
    assert (problem.solve(), heights) == (pytest.approx(5), [1])
    certified(problem)


def test_a_time_limit_counts_from_the_start_of_each_solve():
    rng, x, c = np.random.default_rng(0), cx.Variable(60, nonneg=True), cx.Parameter(60)
    problem = cx.Problem(cx.Maximize(c @ x), [rng.random((40, 60)) @ x <= 1])
    for c.value in rng.random((3, 60)):
        problem.solve(time_limit=30)
    highs = problem.compile().memo["HIGHS"][0]
    assert highs.getOptionValue("time_limit")[1] > 30
