"""Shared logarithms, hyperbolic forms, quotients of quadratics and signs that cones imply."""

from types import SimpleNamespace

import cvxegg as cx
import numpy as np
import pytest
import scipy.optimize
import scipy.special
from cvxegg.proofs.changes.change import CLAIM
from cvxegg.proofs.changes.implied_signs import ImpliedSigns
from cvxegg.proofs.check.computed.equality import require_equal
from cvxegg.proofs.check.computed.ring import Undecided
from cvxegg.proofs.format.model import Model, Reading
from cvxegg.rules.rewrites.step import Step

NUMPY = SimpleNamespace(
    sum=np.sum, log=np.log, sqrt=np.sqrt, abs=np.abs, entr=scipy.special.entr, exp=np.exp
)
G = np.array([[1.0, 0.6, 0.2], [0.6, 0.5, 0.9], [0.2, 0.9, 0.8]])
W = np.array([[0.7, 0.3], [0.2, 0.8], [0.5, 0.5]])
SOURCE = np.array([0.6, 0.4])


def conditional_entropy(m, x):
    P = x.reshape((2, 2), order="C")
    return m.sum(m.entr(P)) - m.sum(m.entr(m.sum(P, axis=1)))


def information_in_the_channel(m, x):
    Q = x.reshape((2, 2), order="C")
    return m.sum(m.entr(SOURCE @ Q)) - SOURCE @ m.sum(m.entr(Q), axis=1)


def information_in_the_input(m, x):
    p = x[:3]
    return sum(p[i] * W[i, j] * m.log(W[i, j] / (p @ W[:, j])) for i, j in np.ndindex(3, 2))


# Convex functions of four nonnegative numbers.
CONVEX = {
    "conditional entropy": lambda m, x: -conditional_entropy(m, x),
    "information in the channel": information_in_the_channel,
    "information in the input": lambda m, x: -information_in_the_input(m, x),
    "perspectives by entry": lambda m, x: x[:2] @ m.log(1 + m.exp(x[2:] / x[:2])),
    "quadratic over its own sum": lambda m, x: (
        -(x[0] * x[1] + x[1] * x[2] + x[0] * x[2]) / m.sum(x[:3])
    ),
    "roots about a matrix": lambda m, x: -m.sqrt(x[:3]) @ G @ m.sqrt(x[:3]),
    "determinant": lambda m, x: -m.sqrt(x[0] * x[1] - (x[2] - x[3]) ** 2),
    "symmetric polynomial": lambda m, x: -m.sqrt(x[0] * x[1] + x[1] * x[2] + x[0] * x[2]),
    "barrier of a 3-norm": lambda m, x: -m.log(x[0] ** 3 - m.sum(m.abs(x[1:] - 1) ** 3)),
    "weighted parallel sum": lambda m, x: -x[0] * x[1] / (2 * x[0] + 3 * x[1]),
    "quadratic over linear": lambda m, x: (x[0] ** 2 - 2 * x[0] * x[1] + 3 * x[1] ** 2) / x[2],
}


@pytest.mark.parametrize("name", CONVEX)
def test_the_optimum_is_that_of_the_formula(certified, name):
    centre, function = np.array([1.5, 1.2, 0.7, 0.9]), CONVEX[name]
    x = cx.Variable(4, nonneg=True)
    problem = cx.Problem(cx.Minimize(function(cx, x) + 4 * cx.sum_squares(x - centre)))
    certified(problem)
    direct = scipy.optimize.minimize(
        lambda z: function(NUMPY, z) + 4 * np.sum((z - centre) ** 2),
        centre,
        method="Nelder-Mead",
        tol=1e-9,
    )
    assert (problem.status, problem.value) == ("optimal", pytest.approx(direct.fun, abs=1e-5))


def near_misses():
    x, u, t = cx.Variable(3, nonneg=True), cx.Variable(2), cx.Variable()
    signed = G * [[1, -1, 1], [-1, 1, 1], [1, 1, 1]]
    return {
        "a total weighs too much": (cx.sum(cx.entr(x)) - 1.1 * cx.entr(cx.sum(x)), []),
        "a negative gain": (cx.sqrt(x) @ signed @ cx.sqrt(x), []),
        "both nappes": (cx.sqrt(t**2 - u @ u), []),
        "two positive eigenvalues": (cx.sqrt(x[0] * x[1] + x[2] ** 2 - t**2), []),
        "a ball too large": (-1 / (1 - u @ u), [cx.norm(u) <= 1.1]),
    }


@pytest.mark.parametrize("name", near_misses())
def test_a_near_miss_is_refused(name):
    objective, constraints = near_misses()[name]
    with pytest.raises(cx.DCPError):
        cx.Problem(cx.Maximize(objective), constraints).compile()


def test_a_ball_gives_a_divisor_its_sign(certified):
    z = cx.Variable(2)
    ball = cx.norm(z) <= 0.25
    problem = cx.Problem(cx.Minimize(cx.sum_squares(z - [2, 0]) / (1 - z @ z)), [ball])
    certified(problem)
    assert problem.value == pytest.approx(1.75**2 / (15 / 16))
    # The slope of (2 - r)**2 / (1 - r**2) at r = 1/4.
    assert ball.dual_value == pytest.approx(3.5 / (15 / 16) - 0.5 * (28 / 15) ** 2, rel=1e-4)


def test_a_cone_picks_its_nappe(certified):
    x, t = cx.Variable(2), cx.Variable()
    cone = cx.norm(x) <= t
    problem = cx.Problem(cx.Minimize(2 * t + x[0] - cx.log(t**2 - x @ x)), [cone])
    certified(problem)
    assert problem.value == pytest.approx(2 + np.log(3 / 4))
    assert cone.dual_value == pytest.approx(0, abs=1e-6)


def test_a_forged_sign_is_rejected():
    z, t = cx.Variable(2), cx.Variable()
    quotient = 1 / (1 - z @ z)

    def fault(term, *constraints):
        model = Model(cx.Minimize(quotient).term, tuple(c.term for c in constraints))
        step = Step(ImpliedSigns.rule, CLAIM, (term.term,))
        return ImpliedSigns.fault_in(step, Reading(model, model.like_constraints()))

    assert fault(quotient, cx.norm(z) <= 1) is None
    assert fault(quotient, cx.norm(z) <= 1.01)
    assert fault(quotient, cx.norm(z, "inf") <= 1)
    assert fault(quotient, quotient >= 0)  # the only witness would itself be changed
    assert fault(t, cx.norm(z) <= t) is None
    assert fault(t, cx.norm(z) - 1 <= t)


def test_the_checker_takes_no_logarithm_of_zero():
    x, y = cx.Variable(), cx.Variable()
    signs = [("nonneg", x.term), ("nonneg", y.term)]
    total = cx.entr(x) + cx.entr(y) + cx.rel_entr(x, x + y) + cx.rel_entr(y, x + y)
    require_equal(cx.entr(x + y).term, total.term, signs)
    for before, after in [
        (cx.entr(x), -x * cx.log(x)),
        (cx.entr(y) * x, cx.rel_entr(x, y) * y + cx.entr(x) * y),  # 0 times infinity at y = 0
        (cx.entr(x + y), total - cx.entr(y)),
    ]:
        with pytest.raises(Undecided):
            require_equal(before.term, after.term, signs)
