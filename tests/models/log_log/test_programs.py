"""Log-log convex programs, against closed forms and CVXPY; and their near misses and forgeries."""

from dataclasses import replace

import cvxegg as cx
import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.proofs.changes.by_calculus import ByCalculus
from cvxegg.proofs.changes.log_log import LogLog
from cvxegg.proofs.changes.logarithms import Logarithms
from cvxegg.proofs.format.model import Model, Reading
from cvxegg.terms.evaluation.evaluate import value_of
from cvxegg.terms.term import VARIABLES, walk

pytestmark = pytest.mark.filterwarnings("ignore:.*too many subexpressions")

GAINS = np.array([[0.0, 0.4, 0.1], [0.05, 0.0, 0.0], [0.1, 0.6, 0.0]])
POSITIVE = GAINS + 0.05


@pytest.fixture
def checked(tmp_path):
    def check(certificate):
        certificate.save(tmp_path / "certificate.json")
        return cx.check(tmp_path / "certificate.json")

    return check


def changes(problem):
    return [change.rule for change in problem._derive().changes]


# Each is log-log convex in a positive vector and matrix, and CVXPY takes it.
CONVEX = {
    "pf": lambda c, x, X: c.pf_eigenvalue(X @ X + c.multiply(POSITIVE, X.T)),
    "resolvent": lambda c, x, X: c.trace(c.resolvent(X, 4 * x[0])) * x[0] ** 2,
    "differences": lambda c, x, X: 1 / c.diff_pos(c.min(x), 0.1 * c.sum(X)),
    "gmatmul": lambda c, x, X: c.norm(c.gmatmul(GAINS - 0.2, X) @ c.cumprod(x), 3),
    "exp and log": lambda c, x, X: c.sum(c.xexp(x)) * c.exp(X[0, 1]) * c.log(9 * X[1, 0]) ** -2,
    "forms": lambda c, x, X: (
        c.quad_form(x, POSITIVE + POSITIVE.T) + c.quad_over_lin(X @ x, c.geo_mean(x, [1, 2, 4]))
    ),
    "stacks": lambda c, x, X: c.prod(c.max(c.vstack([x, X @ x, 1 / c.diag(X)]), axis=0)) ** 0.3,
}


@pytest.mark.parametrize("name", CONVEX)
def test_a_composition_has_the_value_and_a_certificate(name, checked):
    def build(c):
        x, X = c.Variable(3, pos=True), c.Variable((3, 3), pos=True)
        cost = CONVEX[name](c, x, X) + c.sum(POSITIVE / X) + c.sum(x + 1 / x)
        return c.Problem(c.Minimize(cost), [c.prod(x) == 2, X <= 2, X >= 0.12])

    ours = build(cx)
    assert ours.is_dgp()
    assert ours.solve() == pytest.approx(build(cp).solve(gp=True, solver="CLARABEL"), rel=1e-5)
    assert ours.status == "optimal" and changes(ours) == ["log-log"]
    assert checked(ours.certificate()).status == "valid"


TERMS = {
    "zeros": lambda x, X: GAINS @ X @ sp.csr_array(GAINS.T) + cx.diag(x) @ X @ cx.diag(1 / x),
    "zero rows": lambda x, X: (
        np.triu(GAINS, 1) @ x + cx.max(cx.multiply(GAINS, X), axis=0) + x @ GAINS
    ),
    "maximum": lambda x, X: (
        cx.maximum(cx.multiply(GAINS, X), cx.multiply(GAINS.T, x)) + cx.maximum(x, 0)
    ),
    "pf": lambda x, X: cx.pf_eigenvalue(cx.diag(x) @ GAINS),
    "inverse": lambda x, X: cx.eye_minus_inv(cx.multiply(np.triu(GAINS), X) / 9) @ x,
    "means": lambda x, X: cx.harmonic_mean(x) * cx.pnorm(X, 0.5, axis=1) / cx.inv_prod(x),
    "norms": lambda x, X: cx.norm(X, 1) * cx.norm(cx.multiply(GAINS, X), "fro") * cx.norm(x, "inf"),
    "running": lambda x, X: cx.cumsum(cx.cumprod(X, 1), 0) + cx.cummax(x),
    "batches": lambda x, X: cx.stack([X, cx.multiply(GAINS, X.T)]) @ X @ x,
    "loop": lambda x, X: sum(x[i] * X[i, j] ** (j - 0.5) for i in range(3) for j in range(3)),
    "difference": lambda x, X: 30 + x - X @ x - 2,
    "forms": lambda x, X: cx.quad_form(x, np.eye(3) + POSITIVE @ POSITIVE.T) * cx.sum_squares(X),
}


@pytest.mark.parametrize("name", TERMS)
def test_the_new_objective_has_the_value_of_the_old(name):
    x, X = cx.Variable(3, bounds=[0.1, 2]), cx.Variable((3, 3), bounds=[0.1, 2])
    term, rng = TERMS[name](x, X), np.random.default_rng(0)
    objective = cx.Minimize(cx.sum(cx.multiply(rng.uniform(1, 2, term.shape), term))).term
    change = LogLog.of_all_variables(Model(objective, ()))
    assert change.after.objective.args[0].op is cx.exp
    point = {u: rng.uniform(-2, 0.6, u.shape) for u in change.step.introduces}
    expected = value_of(objective.args[0], change.values(point))
    assert value_of(change.after.objective.args[0], point) == pytest.approx(expected, rel=1e-12)


def test_the_functions_have_their_values():
    assert cx.cumprod(POSITIVE - 0.2, 1).value == pytest.approx(np.cumprod(POSITIVE - 0.2, 1))
    assert cx.cumprod(POSITIVE, None).value == pytest.approx(np.cumprod(POSITIVE))
    assert cx.resolvent(GAINS, 2).value == pytest.approx(np.linalg.inv(2 * np.eye(3) - GAINS))
    assert cx.gmatmul(np.array([[2.0, -1]]), np.array([3.0, 4])).value == pytest.approx([9 / 4])
    assert cx.diff_pos(5, 2).value == pytest.approx(3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cx.pf_eigenvalue(cx.Variable((2, 3))), "square matrix"),
        (lambda: cx.eye_minus_inv(), "missing a required argument"),
        (lambda: cx.eye_minus_inv(2 * np.eye(2)), "no finite value"),
        (lambda: cx.resolvent(GAINS, [1, 2, 3]), "scalar s"),
        (lambda: cx.gmatmul(cx.Variable((2, 2)), np.ones(2)), "constant exponents"),
        (lambda: cx.cumprod(GAINS, 2), "axis 2"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(cx.ModelError, match=message):
        call()


def test_duals_are_the_slopes_of_the_value():
    """The first link hears no other, so its entry compares constants."""
    gains = GAINS * np.array([[0], [1], [1]])

    def solved(limit):
        p = cx.Variable(3, pos=True)
        heard = gains @ (p * p[::-1]) - limit <= 0
        problem = cx.Problem(
            cx.Maximize(cx.prod(p)), [heard, cx.pf_eigenvalue(POSITIVE @ cx.diag(p)) <= 2]
        )
        return problem.solve(), heard.dual_value

    limit, step = np.array([1.0, 0.3, 2.0]), 1e-3
    slopes = [(solved(limit + h)[0] - solved(limit - h)[0]) / (2 * step) for h in step * np.eye(3)]
    assert max(slopes) > 0.1
    assert solved(limit)[1] == pytest.approx(slopes, rel=1e-3, abs=1e-3)


def test_parameters_and_exponents_need_no_new_derivation():
    x, y = cx.Variable(pos=True), cx.Variable(pos=True)
    a, c = cx.Parameter(), cx.Parameter(pos=True)
    problem = cx.Problem(cx.Minimize(x**a * y + c / (x**a * y)), [x == 2])
    assert problem.is_dgp()
    derivation = problem._prover.proved()
    for a.value, c.value in ((-1.5, 4), (2.5, 9)):
        assert problem.solve() == pytest.approx(2 * np.sqrt(c.value))
        assert y.value == pytest.approx(np.sqrt(c.value) / 2**a.value, rel=1e-4)
        assert problem._derive() is derivation


def test_nonnegative_variables_that_cannot_be_zero_are_positive():
    X = cx.Variable((2, 2), nonneg=True, symmetric=True)
    problem = cx.Problem(cx.Minimize(cx.pf_eigenvalue(X)), [cx.prod(X) >= 16, cx.max(X) <= 5])
    assert problem.solve() == pytest.approx(4)


def test_minus_signs_inside_products(checked):
    """The largest product is `(r / 2)**4`, where `r` is the limit on the radius."""
    X, s = cx.Variable((2, 2), pos=True), cx.Variable(pos=True)
    limit = -2 * s * s + cx.pf_eigenvalue(X) <= 0
    problem = cx.Problem(cx.Minimize(-X[0, 0] * X[0, 1] * X[1, 0] * X[1, 1]), [limit, s * s <= 2])
    assert problem.solve() == pytest.approx(-16)
    assert limit.dual_value == pytest.approx(16, rel=1e-4)
    assert checked(problem.certificate()).status == "valid"


def test_a_finite_set_of_positive_values():
    x, y = cx.Variable(2, pos=True), cx.Variable(pos=True)
    sizes = cx.FiniteSet(x, [1, 2, 5])
    problem = cx.Problem(cx.Minimize(cx.prod(x) * y), [sizes, x * y >= [3, 7], y <= 2])
    assert problem.solve() == pytest.approx(15) and x.value == pytest.approx([2, 5])


def test_bounds_are_proved(checked):
    x = cx.Variable(2, pos=True)
    cost = cx.pf_eigenvalue(cx.diag(x) @ np.array([[1.0, 2], [2, 1]]))
    problem = cx.Problem(cx.Minimize(cost), [cx.prod(x) >= 4, x <= 10])
    problem.solve()
    report = checked(problem.certificate(prove=True))
    assert 6 - 1e-4 < report.bounds[0] <= 6 <= report.bounds[1] < 6 + 1e-4, report.reasons


x, y, z = cx.Variable(pos=True), cx.Variable(pos=True), cx.Variable(nonneg=True)
X = cx.Variable((2, 2), pos=True)
LOAD = x * y + 0.2 * x
NEAR_MISSES = {
    "a difference of either sign": (cx.Minimize(1 / (1 - LOAD) + 1 / x + 1 / y), []),
    "a bound that leaves it so": (cx.Minimize(1 / (1 - LOAD) + 1 / x + 1 / y), [LOAD <= 1.5]),
    "a bound on the other side": (cx.Minimize(1 / (1 - LOAD) + 1 / x + 1 / y), [LOAD >= 0.5]),
    "a square of a difference": (cx.Minimize(1 / x + 1 / y), [(1 - LOAD) ** 2 >= 0.1]),
    "a logarithm of either sign": (cx.Minimize(x * y / cx.log(x)), [y >= 1]),
    "a variable that may be zero": (cx.Minimize(x * z + y / x), [x * y >= 1]),
    "a radius bounded below": (cx.Minimize(cx.prod(X)), [cx.pf_eigenvalue(X) >= 1]),
    "a negative entry": (cx.Minimize(cx.pf_eigenvalue(X @ [[1, -1], [1, 1]])), []),
    "a sum held equal": (cx.Minimize(x * y), [x * y + y / x == 3]),
    "a difference made small": (cx.Minimize(y * cx.one_minus_pos(LOAD)), []),
}


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_a_near_miss_is_not_log_log_convex(name):
    assert not cx.Problem(*NEAR_MISSES[name]).is_dgp()


def test_a_zero_side_keeps_its_meaning():
    holds = [np.array([1.0, 0.0]) * x * y <= np.array([4.0, 0.0]), X >= 0]
    assert cx.Problem(cx.Maximize(x * y), holds).solve() == pytest.approx(4)
    fails = cx.Problem(cx.Minimize(x * y + 1 / x), [x * y <= np.array([4.0, 0.0])])
    assert fails.solve() == np.inf


def test_a_forged_step_is_rejected(checked):
    problem = cx.Problem(cx.Minimize(1 / (1 - LOAD) + 1 / x + 2 / y), [LOAD <= 0.95])
    step = problem._derive().changes.links[-1].step
    model = cx.Problem(cx.Minimize(x * z))._model
    forged = replace(step, terms=(x.term, z.term))
    assert "not shown positive" in LogLog.fault_in(forged, Reading(model, []))
    certificate = problem.certificate()
    assert checked(certificate).status == "valid"
    certificate.model = cx.Problem(problem.objective, [LOAD <= 1.5])._model
    with pytest.raises(cx.CertificateError):
        checked(certificate)


def test_a_later_change_reaches_the_variables_that_an_earlier_one_stacked():
    sides = [cx.Variable(bounds=[2, 9]) for _ in range(20)]
    area = sum(sides[k] * sides[k - 1] for k in range(20))
    first = LogLog.of_all_variables(cx.Problem(cx.Minimize(area))._model).after
    assert any(term.op is VARIABLES for term in walk(first.roots))
    step = next(Logarithms.candidates(Reading(first, []), first.objective))
    (cost,) = Logarithms(step, first).after.objective.args
    point = dict.fromkeys(step.introduces, np.log(np.log(3.0)))
    assert value_of(cost, point) == pytest.approx(20 * 3 * 3)


def test_logarithms_reach_the_variables_of_a_loop_that_calculus_gathered():
    sides, t = [cx.Variable(bounds=[1, 9]) for _ in range(80)], cx.Variable(bounds=[0, 1])
    cost = sum((side - 5) ** 2 for side in sides) + t * cx.exp(t) / (1 + t)
    model = cx.Problem(cx.Minimize(cost), [sides[0] * sides[1] <= 4])._model
    first = ByCalculus(ByCalculus.resort(Reading(model, [[0]])), model).after
    assert any(term.op is VARIABLES for term in walk(first.roots))
    step = next(Logarithms.candidates(Reading(first, [[0]]), first.constraints[0]))
    (cost,) = Logarithms(step, first).after.objective.args
    point = dict.fromkeys(step.introduces, np.log(3.0)) | {t.term: np.array(1.0)}
    assert value_of(cost, point) == pytest.approx(80 * (3 - 5) ** 2 + np.e / 2)
