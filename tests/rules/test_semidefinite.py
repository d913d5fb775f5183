"""Which matrices count as semidefinite, when that is forgiven, and when it is assumed."""

import pickle
import warnings

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
import sympy
from cvxegg.cli import main
from cvxegg.rules.atoms.quad_form import has_factor
from cvxegg.rules.matrices.definiteness import is_proved_semidefinite
from cvxegg.terms.term import data


def differences(side, order):
    matrix = sp.eye_array(side, format="csr")
    for _ in range(order):
        matrix = matrix[1:] - matrix[:-1]
    return matrix


def scattered(rows, side, rng):
    places = np.repeat(np.arange(rows), 3), rng.integers(0, side, 3 * rows)
    return sp.csr_array((rng.integers(-9, 10, 3 * rows).astype(float), places), shape=(rows, side))


def weighted_gram(B, rng):
    return sp.csr_array(B.T @ sp.diags_array(rng.integers(1, 10, B.shape[0]).astype(float)) @ B)


def form(matrix, **options):
    x = cx.Variable(matrix.shape[0], name="x")
    return cx.Problem(cx.Minimize(cx.quad_form(x, matrix, **options)), [x >= 1, x <= 2])


@pytest.mark.parametrize(
    "build",
    [
        lambda rng: differences(10_000, 1),
        lambda rng: differences(2000, 4),
        lambda rng: scattered(1600, 2000, rng),
    ],
)
def test_a_singular_integer_matrix_is_accepted_with_nothing_forgiven(build, checked):
    rng = np.random.default_rng(0)
    report = checked(form(weighted_gram(build(rng), rng)))
    assert (report.status, report.forgiven) == ("valid", ())


@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_singular_matrix_in_other_units_is_accepted_and_a_nudged_one_is_not(order):
    rng = np.random.default_rng(order)
    units = sp.diags_array(10 ** rng.uniform(-9, 9, 3000))
    matrix = sp.csr_array(units @ weighted_gram(differences(3000, order), rng) @ units)
    assert has_factor(matrix)
    assert not has_factor(sp.csr_array(matrix - 1e-11 * sp.diags_array(matrix.diagonal())))


def test_the_null_space_of_a_singular_matrix_costs_nothing():
    steps, x = differences(1000, 1), cx.Variable(1000)
    problem = cx.Problem(cx.Minimize(cx.quad_form(x, steps.T @ steps) + cx.sum(x)))
    problem.solve()
    assert problem.status == "unbounded"


@pytest.mark.parametrize("side", [2, 30, 450])
def test_units_do_not_change_the_verdict(side):
    rng = np.random.default_rng(side)
    root = rng.normal(size=(side // 2, side))
    singular = root.T @ root
    for spread in (0, 9, 100):
        units = 10 ** rng.uniform(-spread, spread, side)
        matrix = singular * np.outer(units, units)
        assert has_factor(matrix)
        assert not has_factor(matrix - 1e-9 * np.diag(matrix.diagonal()))


@pytest.mark.parametrize(
    "matrix",
    [[[1e30, 0], [0, -1]], [[1, 0], [0, -1e-30]], [[1e30, 1], [1, 0]], [[1, 1], [1, 1 - 1e-10]]],
)
def test_one_large_entry_forgives_nothing_elsewhere(matrix):
    x, matrix = cx.Variable(2), np.array(matrix, dtype=float)
    for written in (cx.quad_form(x, matrix), x @ matrix @ x, cx.sum(x * (matrix @ x))):
        assert not cx.Problem(cx.Minimize(written)).is_dcp()


def test_a_proof_of_semidefiniteness_agrees_with_rational_arithmetic():
    rng, found = np.random.default_rng(0), []
    for _ in range(60):
        root = rng.normal(size=(rng.integers(2, 5), 4))
        root = np.round(4 * root) if rng.random() < 0.3 else root
        matrix = root.T @ root
        matrix[0, 1] *= 1 + rng.choice([0, 2e-16])
        exact = sympy.Matrix(4, 4, [*map(sympy.Rational, matrix.ravel())])
        coefficients = (-exact - exact.T).charpoly().all_coeffs()
        truth = all(c >= 0 for c in coefficients)
        found.append(is_proved_semidefinite(matrix))
        assert truth or not found[-1]
        assert found[-1] == truth or matrix[0, 1] != matrix[1, 0]
    assert 10 < sum(found) < 50


def test_the_verdict_and_the_report_say_when_rounding_was_forgiven(checked):
    rounded = form(np.array([[1, 1], [1, 1 - 2e-16]]))
    assert "only up to rounding" in str(rounded.verify())
    report = checked(rounded)
    assert report.status == "valid"
    assert len(report.forgiven) == 1 and report.forgiven[0] in str(report)
    root = np.random.default_rng(0).normal(size=(80, 60))
    for exact in (form(np.ones((2, 2))), form(root.T @ root)):
        assert "rounding" not in str(exact.verify())
        assert checked(exact).forgiven == ()


SLIGHTLY_INDEFINITE = np.ones((3, 3)) - 1e-8 * np.eye(3)
SPELLINGS = [
    lambda x, P: cx.quad_form(x, P, assume_PSD=True),
    lambda x, P: cx.quad_form(x, cx.psd_wrap(P)),
    lambda x, P: x.T @ cx.psd_wrap(P) @ x,
    lambda x, P: x @ (cx.psd_wrap(P) @ x),
]


@pytest.mark.parametrize("spell", SPELLINGS)
def test_a_matrix_that_fails_the_test_is_assumed(spell, checked, tmp_path):
    x = cx.Variable(3)
    problem = cx.Problem(cx.Minimize(spell(x, SLIGHTLY_INDEFINITE)), [x >= 1])
    assert "assuming" in str(problem.verify())
    with pytest.warns(UserWarning, match="fails the test") as caught:
        assert problem.solve() == pytest.approx(9, rel=1e-5)
    assert [warning.filename for warning in caught] == [__file__]
    report = checked(problem)
    assert (report.status, len(report.assumed), report.forgiven) == ("assumed", 1, ())
    assert main(["check", str(tmp_path / "c.json")]) == 1
    assert main(["check", str(tmp_path / "c.json"), "--allow-assumed"]) == 0
    assert pickle.loads(pickle.dumps(problem)).is_dcp()
    assert not cx.Problem(cx.Minimize(cx.quad_form(x, SLIGHTLY_INDEFINITE))).is_dcp()


@pytest.mark.parametrize("spell", SPELLINGS)
def test_a_matrix_that_passes_the_test_assumes_nothing(spell, checked):
    x = cx.Variable(3)
    problem = cx.Problem(cx.Minimize(spell(x, np.ones((3, 3)))), [x >= 1])
    with warnings.catch_warnings(action="error"):
        assert problem.solve() == pytest.approx(9, rel=1e-5)
    assert checked(problem).status == "valid"


def test_a_parameter_is_assumed_only_while_its_value_fails(checked):
    matrix = cx.Parameter((3, 3))
    problem = form(matrix, assume_PSD=True)
    assert checked(problem).status == "assumed"
    matrix.value = np.eye(3)
    assert problem.solve() == pytest.approx(3, rel=1e-5)
    assert checked(problem).status == "valid"
    matrix.value = SLIGHTLY_INDEFINITE
    with pytest.warns(UserWarning, match="fails the test"):
        assert problem.solve() == pytest.approx(9, rel=1e-5)
    assert checked(problem).status == "assumed"


def test_a_large_sparse_matrix_can_be_assumed(checked):
    steps = differences(1000, 1)
    with pytest.warns(UserWarning, match="fails the test"):
        report = checked(form(steps.T @ steps - 1e-9 * sp.eye_array(1000), assume_PSD=True))
    assert report.status == "assumed"
    assert report.certificate.program.A.nnz < 10_000


@pytest.mark.filterwarnings("ignore:.*fails the test")
def test_an_assumption_does_not_cover_another_factor(tmp_path):
    certificate = form(SLIGHTLY_INDEFINITE, assume_PSD=True).certificate()
    step = next(s for s in certificate.steps if s.rule == "assumed_quad_form.socp")
    step.introduces = (data(2 * step.introduces[0].attr.array),)
    certificate.save(tmp_path / "c.json")
    with pytest.raises(cx.CertificateError, match="witness is false"):
        cx.check(tmp_path / "c.json")
