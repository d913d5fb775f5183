"""The true program of a problem, and the comparison of a stored one with it."""

import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import cvxegg as cx
import mpmath
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.proofs.check.exact import assembly
from cvxegg.proofs.check.exact.comparison import confirmed_program
from cvxegg.proofs.check.exact.constants import BallConstants
from cvxegg.proofs.check.exact.enclosing import exact_program
from cvxegg.proofs.check.exact.factors import factor_near
from cvxegg.proofs.check.exact.program import rational
from cvxegg.proofs.check.exact.reasons import NotEnclosed
from cvxegg.terms.term import data
from flint import fmpq

from ...generators import dcp, planted

FORGED = Path(__file__).parents[2] / "samples" / "forged"
x, v = cx.Variable(name="x"), cx.Variable(3, name="v")


def minimise(objective, *constraints):
    return cx.Problem(cx.Minimize(objective), list(constraints))


def exact(problem):
    compiled = problem._compile()
    expanded = compiled.expanded
    return exact_program(expanded.expansion, expanded.objective, compiled.derivation.changes)


def confirmed(problem, **edits):
    expanded = problem._compile().expanded
    stored = replace(problem.compile(), **edits)
    return confirmed_program(stored, expanded.expansion, expanded.objective)


def dense_rows(rows, width):
    return [row.get(column, fmpq(0)) for row in rows for column in range(width)]


def assert_balls_hold_the_rationals(found):
    middle, radii, true = found.middle, found.radii, found.rational
    width = middle.c.size
    parts = [
        (middle.c, radii.c, true.c),
        ([middle.offset], [radii.offset], [true.offset]),
        (middle.b, radii.b, true.b),
        (middle.A.toarray().flat, radii.A.toarray().flat, dense_rows(true.A, width)),
    ]
    if middle.P is not None:
        parts += [(middle.P.toarray().flat, radii.P.toarray().flat, dense_rows(true.P, width))]
    for part in parts:
        for double, radius, number in zip(*part, strict=True):
            if number is None:
                assert np.isinf(double)
            elif double or number:
                assert abs(rational(double) - number) <= rational(radius)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("draw", [lambda s: planted.planted(s).problem, lambda s: dcp.build(cx, s)])
def test_a_random_model_agrees_with_the_solvers_program(draw, seed):
    problem = draw(seed)
    own, blurred = confirmed(problem)
    assert not blurred
    assert own.A.toarray() == pytest.approx(problem.compile().A.toarray(), rel=1e-9, abs=1e-12)
    try:
        found = exact(problem)
    except NotEnclosed as reason:
        assert "up to rounding" in str(reason)
        return
    if found.rational:
        assert_balls_hold_the_rationals(found)


def test_rounded_coefficients_are_rational():
    found = exact(minimise(x / 3 + 1, 0.1 * (0.2 * x) >= 7, x <= np.inf))
    assert (found.rational.c, found.rational.offset) == ([fmpq(1, 3)], 1)
    assert found.rational.A[0] == {0: -rational(0.1) * rational(0.2)}
    assert found.rational.b == [-7, None]
    assert_balls_hold_the_rationals(found)


def test_data_that_is_only_moved_has_no_radius():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(5, 3)), cx.Parameter(5, value=rng.normal(size=5))
    radii = exact(minimise(cx.norm1(A @ v - b) + 0.3 * cx.sum_squares(v), 2 * A @ v <= 1)).radii
    assert not any([radii.A.nnz, radii.P.count_nonzero(), radii.b.any(), radii.c.any()])


def test_an_irrational_entry_has_a_radius_and_no_rational_form():
    found = exact(minimise(cx.exp(cx.Constant(-800)) * x, x >= cx.sqrt(cx.Constant(2))))
    assert (found.middle.c[0], found.radii.c[0] > 0, found.rational) == (0, True, None)
    assert 0 < found.radii.b[0] < 3e-16


def test_a_quadratic_objective_is_exact():
    Q = np.array([[2, 0.3, 0], [0.1, 1, 0], [0, 0, 0.7]])
    P = exact(minimise(cx.quad_form(v, Q) / 3 + cx.square(0.1 * v[0]))).rational.P
    assert P[0][0] == fmpq(4, 3) + 2 * rational(0.1) ** 2
    assert P[0][1] == P[1][0] == (rational(0.3) + rational(0.1)) / 3


@pytest.mark.parametrize(
    ("objective", "exponent"),
    [
        (cx.power(x, 1.7), Fraction(10, 17)),
        (cx.power(x, np.pi), 1 / Fraction(np.pi)),
        (cx.power(x, -0.3), Fraction(10, 13)),
        (-cx.power(x, 1 / 3), Fraction(1, 3)),
        (cx.pnorm(v, 3), Fraction(1, 3)),
    ],
)
def test_the_exponent_of_a_cone_is_the_fraction_that_was_meant(objective, exponent):
    assert set(exact(minimise(objective + x)).exponents) == {exponent}


def test_the_bounds_of_a_logarithm_have_radii():
    a, b = cx.Variable(bounds=[2, 3]), cx.Variable(bounds=[1, 5])
    found = exact(minimise(a * b + 1 / a / b))
    with mpmath.workdps(40):
        assert 0 < abs(mpmath.log(2) - found.middle.lower[0]) <= found.radii.lower[0] < 2e-16
    assert (found.radii.lower[1], found.rational) == (0, None)


@pytest.mark.parametrize("rank", [4, 2])
@pytest.mark.parametrize("seed", range(3))
def test_the_balls_about_a_witness_hold_a_true_factor(seed, rank):
    rng = np.random.default_rng(seed)
    F = rng.integers(-20, 20, (rank, 4)) * 2.0 ** rng.integers(-10, 10, 4)
    P = F.T @ F
    R = np.linalg.qr(rng.normal(size=(rank, rank)))[0] @ F * (1 + 1e-12 * rng.normal(size=F.shape))
    balls = factor_near(R, data(P), BallConstants())
    assert np.all(balls.radius <= 1e-7 * np.abs(R).max(axis=0))
    with mpmath.workdps(50):
        # Every factor is a rotation of F. This is the nearest, when the columns have like sizes.
        scale = mpmath.diag((1 / np.linalg.norm(R, axis=0)).tolist())
        F, R = mpmath.matrix(F.tolist()), mpmath.matrix(R.tolist())
        U, _, V = mpmath.svd(R * scale * (F * scale).T)
        distances = np.abs(np.array((U * V * F - R).tolist(), dtype=float))
    assert np.all(distances <= balls.radius)


def test_a_factor_in_a_constraint_is_enclosed():
    P = np.array([[2, 0.3, 0], [0.3, 1, 0.1], [0, 0.1, 0.7]])
    found = exact(minimise(cx.sum(v), cx.quad_form(v, P) <= 1))
    assert 0 < found.radii.A.max() < 1e-13
    assert found.rational is None


ROUNDED_RANK_ONE = np.outer([0.1, 0.7, 0.3], [0.1, 0.7, 0.3])
NEARLY_SYMMETRIC = cx.bmat([[x, x / 3], [x * (1 / 3), x]])


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (minimise(v[0], cx.quad_form(v, ROUNDED_RANK_ONE) <= 1), "semidefinite only up to"),
        (minimise(cx.huber(x, cx.Constant(1) / 3)), "huber takes .* which is rounded"),
        (minimise(cx.lambda_max(NEARLY_SYMMETRIC)), "symmetric only up to rounding"),
        (minimise(x * cx.sigma_max(np.arange(4900.0).reshape(70, 70))), "only in floating point"),
    ],
)
def test_what_cannot_be_enclosed_is_named(problem, reason):
    with pytest.raises(NotEnclosed, match=reason):
        exact(problem)


def test_a_false_cost_is_found_however_small():
    with pytest.raises(cx.CertificateError):
        cx.check(FORGED / "cost_below_the_comparison.json")
    with pytest.raises(cx.CertificateError, match="the objective is not"):
        confirmed(minimise(v[0], v >= 1), c=np.array([1, -1e-300, 0]))


def test_a_false_entry_is_found_beside_a_large_one():
    problem = minimise(v[0], 1e15 * v[0] + v[1] <= 1)
    with pytest.raises(cx.CertificateError, match="row 0 is not"):
        confirmed(problem, A=sp.csr_array([[1e15, 1 + 1e-8, 0]]))


@pytest.mark.parametrize("large", [2.0**70, 1e300, cx.exp(cx.Constant(600))])
def test_constants_that_cancel_do_not_change_the_program_that_is_tested(large):
    padded = (large * x) / 3 + 0.1 * x - large * (x / 3)
    own, blurred = confirmed(minimise(padded, padded + large >= 5 + large), c=np.array([-1.0]))
    assert (own.c.tolist(), own.A.toarray().tolist(), blurred) == ([0.1], [[-0.1]], [])


def test_a_row_that_is_too_costly_to_find_closely_is_assumed(monkeypatch, tmp_path):
    problem = minimise(cx.sqrt(x**2 + 1) + x / 2, (1e9 * v[0]) / 3 - 1e9 * (v[0] / 3) + v[1] == 0)
    problem.solve()
    problem.certificate().save(tmp_path / "c.json")
    assert cx.check(tmp_path / "c.json").status == "valid"
    monkeypatch.setattr(assembly, "_MOST_OPERATIONS", 0)
    assert "row 0" in cx.check(tmp_path / "c.json").assumed[0]


def test_a_plain_check_needs_no_rational_arithmetic(tmp_path):
    problem = minimise(cx.norm(v / 3 - 0.1), 0.7 * cx.sum(v) == 2)
    problem.solve()
    problem.certificate().save(tmp_path / "c.json")
    script = """
import sys
import cvxegg as cx
cx.check(sys.argv[1])
assert "cvxegg.proofs.check.exact.precise" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "c.json"], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
