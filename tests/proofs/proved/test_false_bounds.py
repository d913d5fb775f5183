"""Models on which a step that is true only up to rounding, or only of a closure, would prove a lie."""

import math
from fractions import Fraction

import cvxegg as cx
import mpmath
import numpy as np
import pytest
from cvxegg.proofs.changes import logarithms
from cvxegg.rules.atoms.matrix import fraction
from cvxegg.rules.atoms.quad_form import convex_quad_form
from cvxegg.rules.ranges.analysis import constant_range
from scipy.linalg import hilbert

NEARLY_SEMIDEFINITE = np.array([[1, 1], [1, 1 - 2.0**-52]])  # the form is negative at (1, -1)


def checked(problem, folder, **how):
    problem.solve()
    problem.certificate(**how).save(folder / "c.json")
    return cx.check(folder / "c.json", problem)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_declared_sign_that_no_point_has_gives_no_upper_bound(sign, tmp_path):
    x, on = cx.Variable(pos=sign > 0, neg=sign < 0), cx.Variable(boolean=True)
    for constraint, optimum in ((sign * x <= 0, math.inf), (sign * x <= on, 1)):
        report = checked(cx.Problem(cx.Minimize(on), [constraint]), tmp_path, prove=True)
        assert report.bounds[0] <= optimum <= report.bounds[1]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("total", [1e-3, 1, 1e6])
@pytest.mark.parametrize("curved", [False, True])
def test_an_optimum_on_the_edge_of_a_declared_sign_is_proved(sign, total, curved, tmp_path):
    x = sign * cx.Variable(3, pos=sign > 0, neg=sign < 0)
    cost = np.array([1, 2, 3]) @ x + (cx.norm(x[1:]) if curved else 0)
    report = checked(cx.Problem(cx.Minimize(cost), [cx.sum(x) == total]), tmp_path, prove=True)
    assert report.evidence == "proved", report.reasons
    assert report.bounds[0] <= total <= report.bounds[1]


def test_a_positive_variable_whose_best_value_is_zero_is_proved(tmp_path):
    report = checked(cx.Problem(cx.Minimize(cx.Variable(pos=True))), tmp_path, prove=True)
    assert (report.evidence, report.bounds) == ("proved", (0, 0))


def test_an_indefinite_form_is_not_proved_never_negative(tmp_path):
    form = cx.quad_form(cx.Variable(2), NEARLY_SEMIDEFINITE)
    report = checked(cx.Problem(cx.Minimize(0), [form < 0]), tmp_path, prove=True)
    assert report.bounds[0] <= 0


@pytest.mark.parametrize("is_asserted", [False, True])
def test_a_condition_that_holds_only_in_doubles_proves_nothing(is_asserted, tmp_path):
    p, third, x = cx.Parameter(value=1.0), cx.Parameter(value=1 / 3), cx.Variable(bounds=[-1, 1])
    weight = third - p / 3  # negative, though 0 in doubles
    y = cx.Variable(bounds=[0, 1])
    constraints = [weight * cx.abs(x) <= y, *([weight >= 0] if is_asserted else [])]
    problem = cx.Problem(cx.Minimize(y), constraints)
    assert Fraction(1 / 3) < Fraction(1, 3)
    if is_asserted:
        report = checked(problem, tmp_path, prove=True)
        assert report.bounds == (-math.inf, math.inf)
        assert "only up to rounding" in report.reasons[0]
    else:
        with pytest.raises(cx.DCPError, match="holds only by rounding"):
            problem.solve()
    third.value = 0.5
    assert checked(problem, tmp_path, prove=True).evidence == "proved"


def test_a_semidefinite_parameter_with_a_negative_diagonal_proves_nothing(tmp_path):
    P, x = cx.Parameter((2, 2), PSD=True, value=np.diag([1, -1e-17])), cx.Variable(bounds=[1, 2])
    report = checked(cx.Problem(cx.Minimize(cx.abs(P[1, 1] * x))), tmp_path, prove=True)
    assert report.bounds[0] <= 1e-17 <= report.bounds[1]


@pytest.mark.parametrize("low", [0.3, 7, 1e10])
def test_the_bounds_of_a_logarithm_must_leave_no_point_out(low, tmp_path, monkeypatch):
    def report():
        x, y = cx.Variable(pos=True, bounds=[low, 3 * low]), cx.Variable(pos=True)
        problem = cx.Problem(cx.Minimize(cx.log(x)), [x * y <= 5])
        return checked(problem, tmp_path, prove=True)

    lower, upper = report().bounds
    assert -math.inf < lower <= mpmath.log(low) <= upper < math.inf
    outward = logarithms._outward
    monkeypatch.setattr(logarithms, "_outward", lambda ends, side: outward(ends, -side))
    assert "rounded inward" in report().reasons[0]


@pytest.mark.parametrize("side", [1, 2, 5, 8, 11])
def test_the_range_of_an_ill_conditioned_constant_holds_its_value(side):
    A = hilbert(side)
    v = 1e9 * np.linalg.eigh(A)[1][:, 0]
    x, W = np.array([-1e9 - 0.1, 1e9 + 0.7]), 1e9 + np.array([0.3, 0.31]) / side
    with mpmath.workdps(80):
        M, u = mpmath.matrix(A.tolist()), mpmath.matrix(v.tolist())
        inverse = M**-1
        for constant, true in (
            (cx.log_det(A), mpmath.log(mpmath.det(M))),
            (cx.tr_inv(A), sum(inverse[i, i] for i in range(side))),
            (fraction(v, A), (u.T * inverse * u)[0]),
            (convex_quad_form(v, A), (u.T * M * u)[0]),
            (cx.dotsort(x, W), mpmath.fdot(x, W)),
        ):
            found = constant_range(constant.term)
            assert float(found.lower) <= true <= float(found.upper), constant.term.op.name
            assert side > 5 or found.lower > 0 or found.upper < 0 or true == 0
