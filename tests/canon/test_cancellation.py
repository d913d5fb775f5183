"""A program has the true entries where the terms that make them up cancel."""

from fractions import Fraction

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.pipeline.compiled import Compiled

ONES = np.ones(3)
SPELLINGS_OF_A_SUM = {
    "terms": lambda a, x: a[0] * x + a[1] * x + a[2] * x,
    "shared": lambda a, x: (lambda e: a[0] * e + a[1] * e + a[2] * e)(x + 0 * x),
    "sum": lambda a, x: cx.sum(cx.multiply(a, x * ONES)),
    "dot": lambda a, x: a @ (x * ONES),
    "matrix": lambda a, x: ONES @ (a[:, None] @ cx.reshape(x, (1,), order="C")),
    "sparse": lambda a, x: ONES @ (sp.csr_array(a[:, None]) @ cx.reshape(x, (1,), order="C")),
}


def solved_and_checked(problem, tmp_path):
    problem.solve()
    assert problem.status == "optimal"
    problem.certificate().save(tmp_path / "certificate.json")
    assert cx.check(tmp_path / "certificate.json").headline.startswith("valid")
    return problem.value


@pytest.mark.parametrize("spelling", SPELLINGS_OF_A_SUM)
@pytest.mark.parametrize("weights", [(1e16, 1.0, -1e16), (4.3, 0.2, -4.5)])
def test_coefficients_that_cancel(spelling, weights, tmp_path):
    x, total = cx.Variable(bounds=[-10, 10]), float(sum(map(Fraction, weights)))
    term = SPELLINGS_OF_A_SUM[spelling](np.array(weights), x)
    least = solved_and_checked(cx.Problem(cx.Minimize(term)), tmp_path)
    assert least == pytest.approx(-10 * abs(total), rel=1e-9, abs=0)
    solved_and_checked(cx.Problem(cx.Minimize(cx.abs(x)), [term / total >= 2]), tmp_path)
    assert x.value == pytest.approx(2)


def test_constants_that_cancel(tmp_path):
    x = cx.Variable()
    for left in (x + 1e17 + 1 - 1e17, cx.sum(x / 3 + np.array([1e17, 1, -1e17]))):
        problem = cx.Problem(cx.Minimize(x), [left >= 3])
        assert solved_and_checked(problem, tmp_path) == pytest.approx(2)


def test_deviations_from_the_mean_add_up_to_zero(tmp_path):
    v = cx.Variable(3)
    problem = cx.Problem(cx.Minimize(cx.sum(v)), [cx.sum(v - cx.sum(v) / 3) == 0, v >= 1])
    assert solved_and_checked(problem, tmp_path) == pytest.approx(3)


def test_parameters_may_cancel_at_one_solve_and_not_the_next():
    x, p = cx.Variable(), cx.Parameter()
    problem = cx.Problem(cx.Minimize(x), [x + p + 1 - p >= 3])
    for p.value in (5.0, 1e17, 7.0, -1e18):
        assert problem.solve() == pytest.approx(2)


def test_an_ordinary_model_is_assembled_once(monkeypatch):
    monkeypatch.delattr(Compiled, "_found_accurately")
    x, start = cx.Variable((2, 4)), cx.Parameter(2)
    A = np.array([[1.0, 0.1], [0.0, 1.0]])
    rows = [x[:, 0] == start, x[:, 1:] >= A @ x[:, :-1] - 0.5, x[:, :2] - x[:, :2].T <= 9]
    problem = cx.Problem(cx.Minimize(cx.sum_squares(x)), rows)
    for start.value in (np.zeros(2), np.ones(2)):
        problem.solve()
        assert problem.status == "optimal"
