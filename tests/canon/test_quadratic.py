"""A quadratic form in the objective reaches the solver as its own matrix."""

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp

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
