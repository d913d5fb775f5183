"""Complex models, against NumPy, closed forms and CVXPY."""

import copy
import json
import pickle
import re
import tempfile

import cvxegg as cx
import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg import CertificateError, DCPError, ModelError


def normal(seed, *shape):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


A, b, a, M = normal(0, 5, 3), normal(1, 5), normal(2, 3), normal(3, 3, 3)
R, C = A.conj().T @ A, M + M.conj().T
FIT = np.linalg.lstsq(A, b)[0]
RESIDUAL = np.linalg.norm(A @ FIT - b) ** 2
CAPON = 1 / (a.conj() @ np.linalg.solve(R, a)).real


def checked(problem):
    value = problem.solve()
    assert problem.status == "optimal"
    with tempfile.TemporaryDirectory() as folder:
        problem.certificate().save(f"{folder}/proof.json")
        assert cx.check(f"{folder}/proof.json", problem=problem).status == "valid"
    return value


ARITHMETIC = [
    lambda z, Z: (1 - 2j) * z + 3 - a / (2 + 1j),
    lambda z, Z: 1j - z / 2j,
    lambda z, Z: a / z + z / z[0] + 1 / np.conj(z),
    lambda z, Z: -np.conj(z) * z[::-1] - z * np.conj(z),
    lambda z, Z: np.conj(z) @ M @ z + np.conj(z) @ (M @ (C @ z)) + z @ M @ z,
    lambda z, Z: np.conj(M @ z) @ (M @ z) + np.conj(-z) @ z + np.conj(z) @ z[::-1],
    lambda z, Z: np.conj(Z).T * Z + np.conj(Z[:, :1]) * Z[:, 0] + np.conj(Z).T @ Z,
    lambda z, Z: np.conj(Z[:, :1]).T @ C.real @ Z[:, :1] + np.conj(Z[:1]) @ Z[:1].T,
    lambda z, Z: sp.csr_array(A) @ z + np.real(A @ z) - np.imag(b),
    lambda z, Z: np.trace(M @ Z) + np.vdot(z, a) + np.mean(Z, axis=0) + np.cumsum(z),
    lambda z, Z: np.kron(M, Z)[2:5, 1:4] + np.outer(a, z) + np.diag(z),
    lambda z, Z: np.hstack([np.convolve(a, z), 1.0, 2j, np.real(z), np.diff(z)]),
    lambda z, Z: np.sum(np.abs(Z) ** 2, axis=1) + np.abs(1j * np.real(z)) + np.var(z),
    lambda z, Z: np.sum(np.conj(Z) * Z, axis=0) + np.linalg.norm(np.abs(Z), axis=1),
    lambda z, Z: sum(np.linalg.norm(Z, p, axis=0) for p in (1, 2, 3, np.inf)),
    lambda z, Z: sum(np.linalg.norm(Z[:2], p) for p in (1, 2, np.inf, "fro", "nuc")),
]


@pytest.mark.parametrize("formula", ARITHMETIC)
def test_values_are_numpys(formula):
    values = normal(4, 3), normal(5, 3, 3)
    for leaf in (cx.Variable, cx.Parameter):
        found = formula(*(leaf(v.shape, value=v, complex=True) for v in values))
        np.testing.assert_allclose(found.value, formula(*values), rtol=1e-12)
    np.testing.assert_allclose(formula(*map(cx.Constant, values)).value, formula(*values))


def test_values_of_matrix_functions():
    X, spectrum = cx.Variable((3, 3), hermitian=True, value=R), np.linalg.eigvalsh(R)
    for found, due in [
        (cx.lambda_max(X), spectrum[2]),
        (cx.lambda_min(X), spectrum[0]),
        (cx.lambda_sum_largest(X, 2), spectrum[1:].sum()),
        (cx.log_det(X), np.log(spectrum).sum()),
        (cx.tr_inv(X), (1 / spectrum).sum()),
        (cx.matrix_frac(a, X), 1 / CAPON),
        (cx.quad_form(a, X), (a.conj() @ R @ a).real),
        (cx.trace(X), spectrum.sum()),
    ]:
        assert found.is_real() and found.value == pytest.approx(due)


def test_what_an_expression_says_of_itself():
    z, y = cx.Variable(2, "z", complex=True), cx.Variable(2, imag=True)
    X, P = cx.Variable((3, 3), "X", hermitian=True), cx.Parameter((3, 3), hermitian=True)
    assert z.is_complex() and not z.is_imag() and y.is_imag() and (2 * y).is_imag()
    assert cx.real(z).is_real() and np.iscomplexobj(z) and cx.Constant(1 + 0j).is_real()
    assert (X + C).is_hermitian() and (2 * X - P).is_hermitian()
    assert not any(e.is_hermitian() for e in (X + M, 1j * X, 1j * P, P + M, z))
    assert (2j * z).curvature == "AFFINE" and cx.abs(z).curvature == "CONVEX"
    assert (z * z).curvature == "UNKNOWN" and cx.abs(z).is_nonneg()
    assert [v.name() for v in (cx.sum(z) + X.H).variables()] == ["z", "X"]
    assert str(cx.real((1 - 2j) * cx.conj(z)) <= 1) == "real((1-2j)*conj(z)) <= 1"
    assert re.fullmatch(r"<3x3 complex array #\w{4}> @ X", str(M @ X))
    assert r"\left(1 - 2\mathrm{i}\right)" in ((1 - 2j) * z)._repr_latex_()


@pytest.mark.parametrize("build, cause", [
    (lambda z: z <= 1, r"only == compares.*real\(\)"),
    (lambda z: cx.real(z) >= 1j, r"real\(\)"),
    (lambda z: z != 0, "only =="),
    (lambda z: cx.Minimize(cx.sum(z)), r"objective must be real.*real\(\)"),
    (lambda z: cx.exp(z), "exp needs a real argument"),
    (lambda z: z**2, "needs a real argument"),
    (lambda z: cx.pnorm(z, 0.5), "needs a real argument"),
    (lambda z: cx.quad_over_lin(z, z[0]), "needs a real argument"),
    (lambda z: cx.SOC(z[0], z), "needs a real argument"),
    (lambda z: cx.power(cx.real(z), 1j), "real"),
    (lambda z: cx.geo_mean(cx.real(z), [1, 1j]), "real"),
    (lambda z: cx.perspective(z[0], cx.Variable(nonneg=True)), "complex"),
    (lambda z: cx.Variable(complex=True, nonneg=True), "no sign"),
    (lambda z: cx.Variable(2, hermitian=True), "square"),
    (lambda z: cx.Parameter(value=1j), "must be real"),
    (lambda z: cx.Parameter(imag=True, value=1 + 1j), "imaginary"),
    (lambda z: cx.Parameter((3, 3), hermitian=True, value=M), "Hermitian"),
    (lambda z: cx.Parameter((3, 3), complex=True, PSD=True, value=-R), "semidefinite"),
    (lambda z: cx.Parameter(2, complex=True, value=a), "shape"),
    (lambda z: z + complex(0, np.nan), "NaN"),
])  # fmt: skip
def test_what_needs_real_numbers_says_so(build, cause):
    with pytest.raises(ModelError, match=cause):
        build(cx.Variable(2, complex=True))


@pytest.mark.parametrize("cost", [
    lambda r: cx.sum(cx.abs(r) ** 2),
    lambda r: cx.norm(r) ** 2,
    lambda r: cx.real(cx.conj(r) @ r),
    lambda r: cx.sum(cx.real(r * cx.conj(r))),
    lambda r: cx.real(cx.trace(r[:, None].H @ r[:, None])),
    lambda r: sum(abs(r[i]) ** 2 for i in range(5)),
])  # fmt: skip
def test_least_squares_as_written_is_a_quadratic_program(cost):
    z = cx.Variable(3, complex=True)
    problem = cx.Problem(cx.Minimize(cost(A @ z - b)))
    assert checked(problem) == pytest.approx(RESIDUAL)
    assert problem.compile().cone_class == "qp"
    np.testing.assert_allclose(z.value, FIT, atol=1e-6)


@pytest.mark.parametrize("power", [
    lambda w: cx.real(cx.conj(w) @ R @ w),
    lambda w: cx.real(w[:, None].H @ R @ w[:, None]),
    lambda w: cx.real(w.H @ A.conj().T @ A @ w),
    lambda w: cx.real(cx.vdot(w, R @ w)),
    lambda w: cx.real(cx.trace(w[:, None].H @ R @ w[:, None])),
    lambda w: cx.quad_form(w, R),
    lambda w: cx.quad_form(w, sp.csr_array(R)),
    lambda w: cx.quad_form(w, cx.Parameter((3, 3), hermitian=True, value=R)),
    lambda w: cx.real(w.H @ cx.Parameter((3, 3), complex=True, value=R) @ w),
])  # fmt: skip
def test_hermitian_forms_as_written(power):
    w = cx.Variable(3, complex=True)
    gain = a.conj() @ w == 1
    assert checked(cx.Problem(cx.Minimize(power(w)), [gain])) == pytest.approx(CAPON)
    np.testing.assert_allclose(w.value, CAPON * np.linalg.solve(R, a), atol=1e-6)
    assert gain.dual_value == pytest.approx(-2 * CAPON, abs=1e-6)


def test_a_form_of_many_columns():
    W = cx.Variable((3, 2), complex=True)
    problem = cx.Problem(cx.Minimize(cx.real(cx.trace(W.H @ R @ W))), [a.conj() @ W == [1, 2j]])
    assert checked(problem) == pytest.approx(5 * CAPON)


@pytest.mark.parametrize("cost", [
    lambda w: cx.real(cx.conj(w) @ C @ w),
    lambda w: cx.real(w @ R @ w),
    lambda w: cx.real(w[0] * w[0]),
    lambda w: -cx.abs(w[0]),
])  # fmt: skip
def test_near_misses_are_refused_with_complex_counterexamples(cost):
    w = cx.Variable(3, complex=True)
    problem = cx.Problem(cx.Minimize(cost(w)))
    with pytest.raises(DCPError):
        problem.solve()
    found, values = problem.verify().counterexample, []
    for point in (found.first, found.second, found.middle):
        w.value = point[w]
        values.append(cost(w).value)
    assert values[2] > (1 - found.t) * values[0] + found.t * values[1]


def test_hermitian_duals_meet_the_optimality_conditions():
    X = cx.Variable((3, 3), hermitian=True)
    constraints = [X >> 0, X[0, 1] == 1 - 2j, cx.trace(X) <= 6]
    checked(cx.Problem(cx.Minimize(cx.sum_squares(X - C)), constraints))
    D, entry, budget = (constraint.dual_value for constraint in constraints)
    gradient = 2 * (X.value - C) - D + budget * np.eye(3)
    gradient[[0, 1], [1, 0]] += np.array([entry, entry.conjugate()]) / 2
    np.testing.assert_allclose(gradient, 0, atol=1e-5)
    np.testing.assert_allclose(D @ X.value, 0, atol=1e-5)
    assert np.linalg.eigvalsh(D)[0] > -1e-6 and abs(D[0, 1].imag) > 1


def least_eigenvalue(m):
    X = m.Variable((3, 3), hermitian=True)
    return m.real(m.trace(C @ X)), [X >> 0, m.trace(X) == 1]


def sparse_fit(m):
    z, y = m.Variable(3, complex=True), m.Variable(3, imag=True)
    cost = m.norm(A @ z - b, 1) + m.sum_squares(y - z)
    return cost, [m.sum(z) == 2j, m.abs(z) <= 0.9, z[0] == y[1] + 0.1]


def semidefinite_variable(m):
    X = m.Variable((3, 3), complex=True, PSD=True)
    return m.sum_squares(X - C), [m.imag(X[0, 2]) == 0.5]


@pytest.mark.parametrize("model", [least_eigenvalue, sparse_fit, semidefinite_variable])
def test_points_and_duals_are_cvxpys(model):
    ours, theirs = (m.Problem(m.Minimize(f), c) for m in (cx, cp) for f, c in [model(m)])
    assert checked(ours) == pytest.approx(theirs.solve("CLARABEL"), rel=1e-6)
    for mine, other in zip(ours.variables(), theirs.variables(), strict=True):
        np.testing.assert_allclose(mine.value, other.value, atol=1e-3)
    for mine, other in zip(ours.constraints, theirs.constraints, strict=True):
        np.testing.assert_allclose(mine.dual_value, other.dual_value, atol=2e-3)
        assert np.max(mine.violation()) < 1e-6


def test_the_dual_of_a_second_order_cone_is_the_cost():
    z = cx.Variable(3, complex=True)
    ball = cx.SOC(1, z)
    checked(cx.Problem(cx.Minimize(cx.real(cx.vdot(a, z))), [ball]))
    assert ball.dual_value[0] == pytest.approx(np.linalg.norm(a))
    np.testing.assert_allclose(ball.dual_value[1].ravel(), a, atol=1e-6)


def test_a_rendering_shows_a_complex_dual():
    z = cx.Variable(complex=True)
    problem = cx.Problem(cx.Minimize(cx.real((3 - 4j) * z)), [z == 1])
    problem.solve()
    assert "-3-4j" in problem.certificate().explain()


def test_a_part_that_is_left_out_keeps_its_variables_and_its_domain():
    z, x, t = cx.Variable(complex=True), cx.Variable(), cx.Variable(bounds=[2, 3])
    cost = cx.real(x + z + 1j * (cx.sqrt(x - 4) + t))
    assert checked(cx.Problem(cx.Minimize(cost), [cx.real(z) >= 1])) == pytest.approx(5)
    assert z.value.real == pytest.approx(1) and 2 <= t.value <= 3


def test_the_perspective_of_a_complex_model():
    z, s = cx.Variable(complex=True), cx.Variable(nonneg=True)
    cost = cx.perspective(cx.sum_squares(z), s) + s
    assert checked(cx.Problem(cx.Minimize(cost), [z == 3 + 4j])) == pytest.approx(10)


def test_an_atoms_own_model_must_be_real():
    with pytest.raises(ModelError, match="must be real"):
        distance = cx.atom(lambda x: np.hypot(x, 1), "convex")(lambda x: (cx.abs(x + 1j), []))
        cx.Problem(cx.Minimize(distance(cx.Variable()))).solve()


def test_parameters_through_solves_sweeps_and_copies():
    z, target = cx.Variable(3, "z", complex=True), cx.Parameter(5, "target", b, complex=True)
    problem = cx.Problem(cx.Minimize(cx.sum_squares(A @ z - target)))
    assert [p.name() for p in problem.parameters()] == ["target"]
    for scale in (1, 2j):
        target.value = scale * b
        problem.solve()
        np.testing.assert_allclose(z.value, scale * FIT, atol=1e-6)
    for twin in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        twin.param_dict["target"].value = -b
        twin.solve()
        np.testing.assert_allclose(twin.var_dict["z"].value, -FIT, atol=1e-6)
    np.testing.assert_allclose(z.value, 2j * FIT, atol=1e-6)
    runs = cx.sweep(problem, {target: [b, 3j * b]})
    assert [run.value for run in runs] == pytest.approx([RESIDUAL, 9 * RESIDUAL])


def test_diagnoses_speak_of_the_model_as_written():
    z, y = cx.Variable(2, "z", complex=True), cx.Variable(complex=True)
    clash = [z[0] == 2j, cx.real(y) >= 0, cx.abs(z) <= 1]
    problem = cx.Problem(None, clash)
    problem.solve()
    assert problem.diagnose().constraints == (clash[0], clash[2]) and z.value is None
    problem = cx.Problem(cx.Minimize(cx.imag(z[1])), [z[0] == 1])
    problem.solve()
    assert "z[1]" in str(problem.diagnose())


@pytest.fixture(scope="module")
def nearest(tmp_path_factory):
    """The distance from a point to a disc, whose centre is a rounded product."""
    z, turn = cx.Variable(name="z", complex=True), cx.Parameter(complex=True, value=1j)
    centre = cx.Constant(0.1 + 0.2j) * (30 - 10j)
    problem = cx.Problem(cx.Minimize(cx.abs(z * turn - 1 - 2j)), [cx.abs(z - centre) <= 1])
    problem.solve()
    path = tmp_path_factory.mktemp("complex") / "nearest.json"
    problem.certificate(prove=True).save(path)
    return problem, path


def test_a_certificate_proves_bounds_through_the_split(nearest):
    problem, path = nearest
    report = cx.check(path, problem=problem)
    assert report.evidence == "proved"
    assert report.bounds[0] <= 45**0.5 - 1 <= report.bounds[1] < report.bounds[0] * (1 + 1e-5)
    for form in ("text", "latex", "html", "dot"):
        assert "z" in report.certificate.explain(form)
    assert "real and imaginary parts" in report.certificate.explain("text")


def _the_split(document):
    return next(step for step in document["steps"] if step["rule"] == "complex-parts")


def _unsplit(document):
    at = document["steps"].index(_the_split(document))
    del document["steps"][at]
    for step in document["steps"]:
        step["premises"] = [p - (p > at) for p in step["premises"] if p != at]


def _complex_term_in_a_rule(document):
    ops = [term["op"] for term in document["problem"]["terms"]]
    next(s for s in document["steps"] if s["claim"] == "affine")["terms"] = [ops.index("complex")]


def _conjugated_data(document):
    terms = document["problem"]["terms"]
    next(t for t in terms if t.get("value", {}).get("values") == [0.2])["value"]["values"] = [-0.2]


def _complex_order(document):
    terms = document["problem"]["terms"]
    next(term for term in terms if term["op"] == "abs")["op"] = "conj"


@pytest.mark.parametrize("forge, cause", [
    (_unsplit, "complex-parts is expected"),
    (lambda document: _the_split(document).update(rule="log-variables"), "complex-parts is expected"),
    (lambda document: _the_split(document).update(terms=[0]), "malformed"),
    (_complex_term_in_a_rule, "holds a complex term"),
    (_conjugated_data, "not that of the expanded problem"),
    (_complex_order, "must be real"),
])  # fmt: skip
def test_forgeries_of_the_split_are_refused(nearest, tmp_path, forge, cause):
    document = json.loads(nearest[1].read_text())
    forge(document)
    (tmp_path / "forged.json").write_text(json.dumps(document))
    with pytest.raises(CertificateError, match=cause):
        cx.check(tmp_path / "forged.json")
