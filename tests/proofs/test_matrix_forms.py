"""The facts and forms of random matrix expressions, against their values at a feasible point."""

import cvxegg as cx
import numpy as np
from cvxegg.proofs.changes.matrices.facts import Facts
from cvxegg.proofs.changes.matrices.forms import reformulated
from cvxegg.proofs.format.model import Model, Reading
from cvxegg.terms.evaluation.evaluate import value_of

C, M = np.array([[2.0, 0.5], [0.5, 1.0]]), np.array([[1.0, 2.0], [-0.5, 1.0]])
X, S = cx.Variable((2, 2), PSD=True), cx.Variable((2, 2), symmetric=True)
B, K = cx.Variable((2, 2)), cx.Variable((2, 2))
x, w = cx.Variable(2), cx.Variable(2, nonneg=True)
CONSTRAINTS = ((K >> 0).term, (S >> -3 * C).term)
POINT = {
    X.term: np.array([[0.7, -0.3], [-0.3, 1.9]]),
    S.term: np.array([[0.4, 1.1], [1.1, -0.8]]),
    B.term: np.array([[0.3, -1.7], [0.9, -0.6]]),
    K.term: np.array([[1.2, 0.8], [-0.5, 0.9]]),
    x.term: np.array([-0.7, 1.3]),
    w.term: np.array([0.6, 1.4]),
}
LEAVES = [X, X, X, S, B, K, C, M, np.eye(2), cx.diag(w), cx.diag(x), cx.outer(x, x), S + 3 * C]
STEPS = [
    lambda a, b: a + b,
    lambda a, b: a - b,
    lambda a, b: a + a.T,
    lambda a, b: -a.T,
    lambda a, b: a @ b,
    lambda a, b: a @ a.T,
    lambda a, b: b.T @ a @ b,
    lambda a, b: b @ a @ b,
    lambda a, b: cx.inv(a),
    lambda a, b: b.T @ cx.inv(a) @ b / 2,
    lambda a, b: cx.inv(cx.inv(a) + b),
    lambda a, b: w[0] * a,
    lambda a, b: x[0] * a,
    lambda a, b: a / w[1],
    lambda a, b: a[::-1, ::-1],
    lambda a, b: a[::-1],
    lambda a, b: cx.multiply(a, b),
]
SCALARS = [
    lambda a, b: cx.trace(b @ cx.inv(a)),
    lambda a, b: x @ cx.inv(a) @ x - cx.inv(a)[1, 1],
    lambda a, b: cx.sum(cx.inv(a)),
    lambda a, b: cx.det(a) / cx.det(a + b),
    lambda a, b: cx.log(cx.det(a + b) ** 2) - cx.log(cx.det(a) ** 2),
    lambda a, b: cx.det(np.eye(2) + b @ cx.inv(a)),
    lambda a, b: cx.lambda_max(a),
    lambda a, b: cx.log_det(90 * C - a),
]


def matrix(rng, depth):
    if not depth:
        return cx.multiply(1, LEAVES[rng.integers(len(LEAVES))])
    return STEPS[rng.integers(len(STEPS))](matrix(rng, depth - 1), matrix(rng, 0))


def is_regular(expression):
    """Whether each inverse in it is well conditioned."""
    pending = [expression.term]
    for term in pending:
        pending += term.args
        if term.op.name in ("inv", "det"):
            value = value_of(term.args[0], POINT)
            if not np.isfinite(value).all() or np.linalg.cond(value) > 1e5:
                return False
    return True


def reading_of(*roots):
    model = Model(None, (*roots, *CONSTRAINTS))
    return Reading(model, model.like_constraints())


def count_of_checked_forms(seed):
    rng, found = np.random.default_rng(seed), []
    try:
        a, b = matrix(rng, rng.integers(3)), matrix(rng, 0)
        scalar = SCALARS[seed % len(SCALARS)](a, b)
    except cx.ModelError:  # a constant with no value
        return 0
    if not is_regular(a):
        return 0
    value, facts = value_of(a.term, POINT), Facts(reading_of((a != 0).term))
    if facts.is_symmetric(a.term):
        np.testing.assert_allclose(value, value.T, atol=1e-7)
    if sign := facts.sign(a.term):
        assert np.linalg.eigvalsh(sign * value)[0] > -1e-7, a
    old = (a << 90 * C).term
    if (new := reformulated(reading_of(old))[0].constraints[0]).args[0].shape != (2, 2):
        whole = value_of(new.args[0], POINT)
        assert np.linalg.eigvalsh(whole[2:, 2:])[0] > 0, a
        complement = whole[:2, :2] - whole[:2, 2:] @ np.linalg.solve(whole[2:, 2:], whole[2:, :2])
        np.testing.assert_allclose(complement, 90 * C - value, atol=1e-6)
        found.append(new)
    old = (scalar <= 0).term
    if is_regular(scalar) and np.isfinite(expected := value_of(scalar.term, POINT)):
        new = reformulated(reading_of(old))[0].constraints[0]
        np.testing.assert_allclose(value_of(new.args[0], POINT), expected, rtol=1e-6, atol=1e-7)
        found += [new] if new is not old else []
    return len(found)


def test_facts_hold_and_forms_keep_their_values():
    with np.errstate(all="ignore"):
        assert sum(map(count_of_checked_forms, range(150))) > 20
