"""Inverses, determinants and the semidefinite order, against closed forms."""

import warnings
from types import SimpleNamespace

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.proofs.changes.inverse_variables import InverseVariables
from cvxegg.proofs.changes.matrix_forms import MatrixForms
from cvxegg.proofs.format.model import Model, Reading
from cvxegg.rules.rewrites.step import Step
from cvxegg.terms.gather import stack
from scipy import linalg

I2 = np.eye(2)
C = np.array([[2.0, 0.5], [0.5, 1.0]])
M = np.array([[1.0, 2.0], [-0.5, 1.0]])
P = np.array([[3.0, -1.0], [-1.0, 1.5]])
a, u = np.array([1.0, -2.0]), np.array([0.3, 0.7])
inv, det, trace, log = np.linalg.inv, np.linalg.det, np.trace, np.log

# Each is written once, for arrays and for expressions: X is definite, B is any matrix, x a vector.
CONVEX = {
    "form": lambda m, X, B, x: 0.5 * x @ inv(X) @ x,
    "form from the right": lambda m, X, B, x: (inv(X + C) @ (x - a)) @ (x - a),
    "solve": lambda m, X, B, x: x @ np.linalg.solve(X, x),
    "columns": lambda m, X, B, x: (M @ x[:, None]).T @ inv(X) @ (M @ x[:, None]),
    "weighted trace": lambda m, X, B, x: trace(C @ inv(X)) + m.trace(inv(X) @ np.outer(u, u)),
    "congruence": lambda m, X, B, x: m.trace(B.T @ inv(M.T @ X @ M) @ B + X),
    "entries": lambda m, X, B, x: m.max(m.diag(inv(X))) + inv(X)[1, 1] + m.sum(inv(X)),
    "negative definite": lambda m, X, B, x: -trace(inv(-X - I2)),
    "root": lambda m, X, B, x: -(det(X) ** 0.5) - det(X) ** 0.25 + 1 / m.sqrt(det(X)),
    "logarithms": lambda m, X, B, x: log(det(inv(X))) - log(det(X) ** 2),
    "ratio": lambda m, X, B, x: log(det(X + C) / det(X)),
    "rank one": lambda m, X, B, x: 0.5 * log(det(X + np.outer(a, a))) - log(det(X)),
    "noise": lambda m, X, B, x: log(det(I2 + M @ inv(X) @ M.T)),
    "norm": lambda m, X, B, x: np.linalg.norm(inv(X), 2),
    "parallel sum": lambda m, X, B, x: -m.trace(inv(inv(X) + inv(X + C))),
    "divergence": lambda m, X, B, x: (
        -log(3 * det(getattr(m, "inv", inv)(C) @ X)) + det(X + C) / det(X)
    ),
    "stack": lambda m, X, B, x: trace(inv(m.sum(m.diag(X)[:, None, None] * np.array([C, P]), 0))),
    "diagonal": lambda m, X, B, x: a @ inv(m.diag(m.diag(X)) + I2) @ a + m.sum(x),
}


def pinned(function):
    X, B, x = cx.Variable((2, 2), PSD=True), cx.Variable((2, 2)), cx.Variable(2)
    return cx.Problem(cx.Minimize(function(X, B, x)), [X == P, B == M, x == u])


@pytest.mark.parametrize("name", CONVEX)
def test_a_function_keeps_its_value(name, certified):
    problem = pinned(lambda *args: CONVEX[name](cx, *args))
    certified(problem)
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(np.ravel(CONVEX[name](np, P, M, u))[0], rel=1e-6)


ABOVE = {
    "outer": lambda m, X, B, x: m.outer(x, x),
    "sum": lambda m, X, B, x: 2 * inv(X) + B @ B.T / 3 + (X - C) @ (X - C),
    "weighted": lambda m, X, B, x: B.T @ np.outer(u, u) @ B + B @ inv(X + C) @ B.T,
    "update": lambda m, X, B, x: x[0] ** 2 * C - inv(inv(X) + np.outer(a, a)),
    "over a scalar": lambda m, X, B, x: m.outer(x, x) / X[0, 0],
}


@pytest.mark.parametrize("name", ABOVE)
def test_a_matrix_inequality_is_tight_and_has_its_own_dual(name, certified):
    T, least = cx.Variable((2, 2), symmetric=True), ABOVE[name](np, P, M, u)
    X, B, x = cx.Variable((2, 2), PSD=True), cx.Variable((2, 2)), cx.Variable(2)
    above = T >> ABOVE[name](cx, X, B, x)
    problem = cx.Problem(cx.Minimize(cx.trace(C @ T)), [above, X == P, B == M, x == u])
    certified(problem)
    np.testing.assert_allclose(T.value, least, atol=1e-5)
    np.testing.assert_allclose(above.dual_value, C, atol=1e-5)


def test_spectral_functions_of_a_complement():
    inner = M.T @ inv(P) @ M
    largest = pinned(lambda X, B, x: cx.lambda_max(B.T @ inv(X) @ B - C))
    assert largest.solve() == pytest.approx(linalg.eigvalsh(inner - C)[-1], rel=1e-6)
    volume = pinned(lambda X, B, x: -cx.log_det(9 * I2 - B.T @ inv(X) @ B))
    assert volume.solve() == pytest.approx(-log(det(9 * I2 - inner)), rel=1e-6)


def test_a_discrete_riccati_inequality_gives_the_stabilising_solution():
    A, B, R = M / 2, np.array([[0.0], [1.0]]), np.array([[0.7]])
    X = cx.Variable((2, 2), symmetric=True)
    riccati = A.T @ X @ A - X + C - A.T @ X @ B @ inv(R + B.T @ X @ B) @ B.T @ X @ A
    cx.Problem(cx.Maximize(cx.trace(X)), [riccati >> 0, X >> 0]).solve()
    np.testing.assert_allclose(X.value, linalg.solve_discrete_are(A, B, C, R), rtol=1e-5)


def test_a_determinant_is_maximised_and_bounded():
    X = cx.Variable((3, 3), PSD=True)
    assert cx.Problem(cx.Maximize(det(X)), [trace(X) <= 6]).solve() == pytest.approx(8, rel=1e-6)
    volume = det(X) >= 8
    assert cx.Problem(cx.Minimize(trace(X)), [volume]).solve() == pytest.approx(6, rel=1e-6)
    assert volume.dual_value == pytest.approx(1 / 4, rel=1e-4)  # of 3 * c**(1/3)


def test_facts_follow_from_constraints_and_parameters():
    X, Y = cx.Variable((2, 2)), cx.Variable((2, 2), symmetric=True)
    floor = cx.Parameter((2, 2), PSD=True, value=C)
    problem = cx.Problem(cx.Minimize(trace(inv(X))), [X == X.T, X >> Y, Y >> floor, X << P + C])
    assert problem.solve() == pytest.approx(trace(inv(P + C)), rel=1e-6)
    p, q, r = (cx.Variable() for _ in range(3))
    Z = cx.bmat([[p, q], [q, r]])
    problem = cx.Problem(cx.Maximize(log(det(Z))), [Z >> 0, p + r == 4])
    assert problem.solve() == pytest.approx(log(4), rel=1e-6)


def test_a_curved_inequality_supplies_facts_to_the_others():
    S, B = cx.Variable((2, 2), symmetric=True), cx.Variable((2, 2))
    problem = cx.Problem(cx.Minimize(trace(inv(S))), [S >> B @ B.T, S << C])
    assert problem.solve() == pytest.approx(trace(inv(C)), rel=1e-6)
    problem = cx.Problem(cx.Maximize(log(det(C - B @ B.T))), [B @ B.T << C, B == M / 4])
    assert problem.solve() == pytest.approx(log(det(C - M @ M.T / 16)), rel=1e-6)


def test_an_inverse_needs_a_nonsingular_point():
    X, x = cx.Variable((2, 2), PSD=True), cx.Variable(2)
    problem = cx.Problem(cx.Minimize(x @ inv(X) @ x + trace(X)), [x == a])
    assert problem.solve() == pytest.approx(2 * linalg.norm(a), rel=1e-6)  # approached at rank one
    assert problem.status == "optimal"
    problem = cx.Problem(cx.Minimize(x @ inv(X) @ x + trace(X)), [X[0, 0] == 0])
    with pytest.warns(UserWarning, match="does not hold strictly"):
        problem.solve()
    assert problem.status.startswith("infeasible")


def test_bounds_are_proved_through_an_inverse(tmp_path):
    X = cx.Variable((2, 2), PSD=True)
    problem = cx.Problem(cx.Minimize(a @ inv(X) @ a - log(det(X))), [X << C])
    problem.solve()
    problem.certificate(prove=True).save(tmp_path / "proved.json")
    report = cx.check(tmp_path / "proved.json", problem)
    assert report.evidence == "proved"
    assert report.bounds[0] <= a @ inv(C) @ a - log(det(C)) <= report.bounds[1]


def test_rounding_in_the_data_is_reported(checked):
    share = cx.Variable(2, nonneg=True)
    information = share[0] * np.outer([0.1, 0.3], [0.1, 0.3]) + share[1] * (
        C + np.eye(2, k=1) * 1e-15
    )
    problem = cx.Problem(cx.Minimize(trace(inv(information))), [cx.sum(share) == 1])
    problem.solve()
    assert "only up to rounding" in checked(problem).forgiven[0]


def test_a_parameter_that_is_nearly_symmetric_gives_no_bounds(tmp_path):
    Q = cx.Parameter((2, 2), symmetric=True, value=I2 + 5e-11 * np.eye(2, k=-1))
    S, x, far = cx.Variable((2, 2), symmetric=True), cx.Variable(2), np.array([0, 1e11])
    problem = cx.Problem(cx.Minimize(S[0, 0]), [S >> Q @ cx.outer(x, x) @ Q, x == far])
    problem.solve()
    problem.certificate(prove=True).save(tmp_path / "proved.json")
    report = cx.check(tmp_path / "proved.json")
    assert report.bounds[0] <= (Q.value @ np.outer(far, far) @ Q.value)[0, 0] <= report.bounds[1]
    assert "only up to rounding" in report.forgiven[0]


def test_a_weight_keeps_each_pivot_that_a_quadratic_form_keeps():
    W, B = np.array([[1, 1], [1, 1 + 2.0**-41]]), cx.Variable((2, 2))
    problem = cx.Problem(cx.Maximize((B[0, 0] - B[1, 0]) / 2**21.5), [B.T @ W @ B << I2])
    with warnings.catch_warnings(action="ignore"):
        problem.solve()
    assert problem.status.endswith("inaccurate") or problem.value == pytest.approx(1, rel=1e-5)


NEAR_MISSES = {
    "not symmetric": lambda X, S, B: (trace(inv(B)), [B >> 0]),
    "not definite": lambda X, S, B: (trace(inv(S)), [S >> -I2]),
    "bounded above": lambda X, S, B: (-log(det(S)), [S << I2]),
    "a difference": lambda X, S, B: (trace(inv(X - C)), []),
    "no congruence": lambda X, S, B: (trace(inv(M @ X @ M)), []),
    "indefinite weight": lambda X, S, B: (trace((C - I2) @ inv(X)), []),
    "off the diagonal": lambda X, S, B: (inv(X)[0, 1], []),
    "two vectors": lambda X, S, B: (a @ inv(X) @ u, []),
    "too high a power": lambda X, S, B: (trace(X) - det(X) ** 0.6, []),
    "unequal weights": lambda X, S, B: (log(det(X + C)) - 0.5 * log(det(X)), []),
    "no transpose": lambda X, S, B: (trace(S), [S >> B @ B]),
    "below an inverse": lambda X, S, B: (trace(S), [S << inv(X)]),
    "indefinite middle": lambda X, S, B: (trace(S), [S >> B.T @ (C - I2) @ B]),
    "off a block's diagonal": lambda X, S, B: (trace(inv(S)), [cx.bmat([[X, S], [S, X]]) >> 0]),
    "weights of any sign": lambda X, S, B: (trace(inv(M.T @ cx.diag(B[0]) @ M)), []),
    "its own fact": lambda X, S, B: (trace(S), [S - inv(S) >> 0]),
}


def reading_of(name):
    X, S = cx.Variable((2, 2), PSD=True), cx.Variable((2, 2), symmetric=True)
    cost, constraints = NEAR_MISSES[name](X, S, cx.Variable((2, 2)))
    problem = cx.Problem(cx.Minimize(cost), constraints, limits=cx.Limits(rounds=1))
    model = Model(problem.objective.term, tuple(c.term for c in constraints))
    return problem, Reading(model, model.like_constraints())


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_a_near_miss_is_refused(name):
    problem, reading = reading_of(name)
    if any(MatrixForms.candidates(reading, reading.statements[0])):
        assert not problem.is_dcp()
    else:
        for root in reading.model.roots:
            assert MatrixForms.fault_in(Step("matrix-forms", "substitutes", (root,)), reading)


def test_a_step_cannot_hide_what_it_forgives():
    X = cx.Variable((2, 2), PSD=True)
    model = Model(cx.Minimize(trace(inv(X + (C + np.eye(2, k=1) * 1e-15)))).term, ())
    reading = Reading(model, [])
    (step,) = MatrixForms.candidates(reading, model.objective)
    assert MatrixForms.fault_in(step, reading) is None
    assert "forgives" in MatrixForms.fault_in(Step(step.rule, step.claim, step.terms[:1]), reading)


def test_bad_arguments_name_their_cause():
    with pytest.raises(cx.ModelError, match="square"):
        cx.inv(cx.Variable((2, 3)))


def test_a_covariance_is_estimated_through_its_inverse(certified):
    R, sample = cx.Variable((2, 2), symmetric=True), np.diag([5.0, 0.1])
    low, high = R >> 0.5 * I2, 2 * R << 4 * I2
    problem = cx.Problem(cx.Minimize(log(det(R)) + trace(inv(R) @ sample)), [low, high])
    document = certified(problem)
    np.testing.assert_allclose(R.value, np.diag([2.0, 0.5]), atol=1e-5)
    np.testing.assert_allclose(low.dual_value, np.diag([0, 1 / 0.5 - 0.1 / 0.5**2]), atol=1e-4)
    np.testing.assert_allclose(high.dual_value, np.diag([(5 / 2**2 - 1 / 2) / 2, 0]), atol=1e-4)
    assert "inverse-variables" in str(document)


@pytest.mark.parametrize(
    "other", [lambda R: R[0, 1] == 0, lambda R: R << np.diag([1.0, 0.0]), lambda R: R >> C - I2]
)
def test_only_definite_bounds_turn_round(other):
    R = cx.Variable((2, 2), PSD=True)
    model = Model(cx.Minimize(log(det(R)) + trace(inv(R))).term, (other(R).term,))
    new = cx.Variable((2, 2), PSD=True).term
    step = Step("inverse-variables", "substitutes", (R.term,), introduces=(new,))
    assert "only in bounds" in InverseVariables.fault_in(step, Reading(model, [[0]]))


def test_a_variable_in_a_stack_is_not_inverted():
    R, other, new = (cx.Variable((2, 2), PSD=True) for _ in range(3))
    bounds = stack([(R <= 1).term, (other <= 1).term])
    model = Model(cx.Minimize(log(det(R)) + trace(inv(R))).term, (bounds,))
    step = Step("inverse-variables", "substitutes", (R.term,), introduces=(new.term,))
    assert "only in bounds" in InverseVariables.fault_in(step, Reading(model, [[0]]))


H, Z = M + 1j * P, P + 1j * np.array([[0.0, 0.4], [-0.4, 0.0]])
HERMITIAN = {
    "capacity": lambda m, X, x: -log(m.real(det(I2 + H @ X @ H.conj().T / 0.3))),
    "form": lambda m, X, x: m.real(x.conj() @ inv(X + I2) @ x),
    "traces": lambda m, X, x: m.real(m.trace(inv(X)) + m.trace(H @ inv(X) @ H.conj().T)),
}


@pytest.mark.parametrize("name", HERMITIAN)
def test_a_hermitian_function_keeps_its_value(name, certified):
    declared = name == "form"
    X, x = cx.Variable((2, 2), hermitian=True, PSD=declared), cx.Variable(2, complex=True)
    pins = [X == Z, x == H[0], *([] if declared else [X >> 0.1 * I2])]
    problem = cx.Problem(cx.Minimize(HERMITIAN[name](cx, X, x)), pins)
    certified(problem)
    assert problem.value == pytest.approx(HERMITIAN[name](np, Z, H[0]), rel=1e-6)


def test_a_complex_matrix_inequality_has_its_own_dual():
    T, B = cx.Variable((2, 2), hermitian=True), cx.Variable((2, 2), complex=True)
    above = T >> B @ B.H + cx.outer(B[0], B[0].conj())
    cx.Problem(cx.Minimize(cx.real(cx.trace(Z @ T))), [above, B == H]).solve()
    np.testing.assert_allclose(T.value, H @ H.conj().T + np.outer(H[0], H[0].conj()), atol=1e-5)
    np.testing.assert_allclose(above.dual_value, Z, atol=1e-5)
    assert not cx.Problem(cx.Minimize(0), [T >> B @ B.T], limits=cx.Limits(rounds=2)).is_dcp()


def test_a_complement_of_one_entry_is_a_matrix_inequality_too(certified):
    T, X, b = cx.Variable((1, 1)), cx.Variable((2, 2), PSD=True), cx.Variable((2, 1))
    fixed = [X == P, b == u[:, None]]
    above = T >> b.T @ inv(X) @ b
    problem = cx.Problem(cx.Minimize(3 * T[0, 0]), [above, *fixed])
    certified(problem)
    assert problem.value == pytest.approx(3 * u @ inv(P) @ u, rel=1e-6)
    assert above.dual_value == pytest.approx(3, rel=1e-5)
    assert not cx.Problem(cx.Minimize(0), [T << b.T @ inv(X) @ b])._prover.accepts()


STACKED = {
    "two blocks": lambda m, X, B, x: m.bmat([[B.T @ B - C, B], [B.T, 2 * inv(X)]]),
    "one block twice": lambda m, X, B, x: m.bmat([[B @ B.T, X], [X, B @ B.T]]) / 2,
    "entries": lambda m, X, B, x: m.bmat([[x @ inv(X) @ x, x[1]], [x[1], 3 * x[0] ** 2 - 1]]),
}


@pytest.mark.parametrize("name", STACKED)
def test_products_may_stand_in_the_diagonal_blocks(name, certified):
    least = STACKED[name](SimpleNamespace(bmat=np.block), P, M, u)
    X, B, x = cx.Variable((2, 2), PSD=True), cx.Variable((2, 2)), cx.Variable(2)
    T = cx.Variable(least.shape, symmetric=True)
    above = T >> STACKED[name](cx, X, B, x)
    certified(cx.Problem(cx.Minimize(cx.trace(T)), [above, X == P, B == M, x == u]))
    np.testing.assert_allclose(T.value, least, atol=1e-5)
    np.testing.assert_allclose(above.dual_value, np.eye(len(least)), atol=1e-5)


def test_a_product_off_the_diagonal_or_of_the_wrong_sign_is_refused():
    B = cx.Variable((2, 2))
    G = B.T @ B
    for blocks in ([[I2, -G], [-G, I2]], [[I2 - G, B], [B.T, G - I2]]):
        inequality = cx.bmat(blocks) >> 0
        assert not cx.Problem(cx.Minimize(0), [inequality], limits=cx.Limits(0))._prover.accepts()


def test_a_difference_of_log_dets_may_be_hermitian(certified):
    X, value = cx.Variable((2, 2), hermitian=True), P + 0.5j * np.array([[0, 1], [-1, 0]])
    S = C + 0.3j * np.array([[0, -1], [1, 0]])
    problem = cx.Problem(cx.Minimize(cx.log_det(X + S) - cx.log_det(X)), [X << value])
    certified(problem)
    assert problem.value == pytest.approx(log((det(value + S) / det(value)).real), rel=1e-6)
    indefinite = cx.Minimize(cx.log_det(X + S - 1.5 * I2) - cx.log_det(X))
    assert not cx.Problem(indefinite, [X << value], limits=cx.Limits(0))._prover.accepts()
