"""Expressions mean what NumPy means, and bad ones are refused where they are written."""

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
import sympy
from cvxegg.terms.evaluation.evaluate import value_of
from cvxegg.terms.evaluation.layout import Layout
from cvxegg.terms.evaluation.linear import LinearForm
from cvxegg.terms.gather import gather_sums, stack

RNG = np.random.default_rng(0)
A, B, T = RNG.normal(size=(5, 3)), RNG.normal(size=(4, 2)), RNG.normal(size=(2, 5, 3))
u, v = RNG.normal(size=3), RNG.normal(size=4)
S = sp.random_array((5, 3), density=0.5, random_state=RNG)

AFFINE = [
    lambda m, X: A @ X @ B,
    lambda m, X: u @ X,
    lambda m, X: X @ v - 2,
    lambda m, X: u @ X @ v,
    lambda m, X: S @ X,
    lambda m, X: X.T @ S.T,
    lambda m, X: S @ X[:, 0],
    lambda m, X: T @ X,
    lambda m, X: T @ X[:, 1],
    lambda m, X: m.stack([X, 2 * X]) @ B,
    lambda m, X: A @ m.stack([X, 2 * X]),
    lambda m, X: u @ m.stack([X, -X]),
    lambda m, X: X * v / u[:, None],
    lambda m, X: X[:, :1] - X[0] + X[1, 1],
    lambda m, X: X[[2, 0, 0]][:, ::-2],
    lambda m, X: X[np.eye(3, 4) > 0],
    lambda m, X: m.sum(X, axis=0) + m.sum(X, axis=1, keepdims=True) - m.sum(X),
    lambda m, X: m.hstack([X[0], 1.0, X[1, 1]]),
    lambda m, X: m.vstack([X, v, X[0]]),
    lambda m, X: m.reshape(X, (2, 6), order="F").T,
    lambda m, X: sum(w * X[i] - X[0] for i, w in enumerate(u)),
]


@pytest.mark.parametrize("build", AFFINE)
def test_value_and_matrix_agree_with_numpy(build):
    point = RNG.normal(size=(3, 4))
    X = cx.Variable((3, 4), value=point)
    expected, expression = build(np, point), build(cx, X)
    assert expression.shape == np.shape(expected)
    assert expression.is_affine()
    np.testing.assert_allclose(expression.value, expected)
    form = LinearForm([expression.sympy], Layout([X.sympy]))
    np.testing.assert_allclose(form.matrix() @ point.ravel() + form.offset, np.ravel(expected))


LOOPS = [
    *(lambda X, k, build=build: build(cx, X * k) for build in AFFINE),
    lambda X, k: (k * A) @ X,
    lambda X, k: X @ (k * v),
    lambda X, k: (k * u) @ X,
    lambda X, k: (k * u) @ X[:, k],
    lambda X, k: (k * A) @ X[:, k],
    lambda X, k: cx.norm(X[:, k] - k * u) * X[0],
    lambda X, k: cx.max(X + k, axis=1),
    lambda X, k: cx.quad_over_lin(X, k + cx.abs(X[0]), axis=0),
    lambda X, k: cx.Variable(2, value=[k, 1])[0] + cx.Variable(value=k),
    lambda X, k: X,
]


@pytest.mark.parametrize("build", LOOPS)
def test_a_loop_gathers_into_an_array_of_the_same_values(build):
    X = cx.Variable((3, 4), value=RNG.normal(size=(3, 4)))
    members = [build(X, k) for k in (1, 2, 3, 2)]
    expected = np.array([member.value for member in members])
    np.testing.assert_allclose(value_of(stack([member.sympy for member in members])), expected)
    np.testing.assert_allclose(value_of(gather_sums([sum(members).sympy])[0]), expected.sum(axis=0))


x, M = cx.Variable(3), cx.Variable((3, 3))


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: x + np.ones(4), r"\(3,\) and \(4,\)"),
        (lambda: x <= np.ones(2), "do not broadcast"),
        (lambda: np.ones((2, 2)) @ x, "do not match"),
        (lambda: 2 @ x, "scalar"),
        (lambda: np.eye(3) * x, "@.*multiply"),
        (lambda: sp.eye_array(3) * x, "@.*multiply"),
        (lambda: x + np.array([1, np.nan, 2]), "NaN"),
        (lambda: sp.csr_array([[np.nan, 0, 0]]) @ x, "NaN"),
        (lambda: x * float("nan"), "NaN"),
        (lambda: x + 1j <= 0, "complex"),
        (lambda: x + "a", "text"),
        (lambda: x + None, "None"),
        (lambda: 0 <= x <= 1, "chained"),
        (lambda: x / np.array([1, 0, 1]), "zero"),
        (lambda: x[3], "cannot index"),
        (lambda: cx.sum(x, axis=1), "axis"),
        (lambda: cx.hstack([x, M]), "cannot join"),
        (lambda: cx.sqrt(-1), "no finite value"),
        (lambda: cx.sum_largest(x, -1), "k must satisfy"),
        (lambda: cx.Minimize(x), "scalar"),
        (lambda: cx.Variable(2, 3), "shape"),
        (lambda: cx.Variable(bounds=[1, 0]), "leave no value: x >= 1 and x <= 0"),
        (lambda: cx.Problem(x[0]), "Minimize"),
        (lambda: cx.Problem(None, [x]), "constraint 0"),
    ],
)
def test_a_bad_model_is_refused_where_it_is_written(write, message):
    with pytest.raises(cx.ModelError, match=message):
        write()


@pytest.mark.parametrize("size", [3, 3000])
def test_data_is_captured(size):
    weights, y = np.ones(size), cx.Variable(size, value=np.ones(size))
    before = weights @ y
    weights[1] = 5  # an entry that the table's sample skips
    assert (before.value, (weights @ y).value) == (size, size + 4)


def test_reshape_warns_only_when_the_order_matters():
    with pytest.warns(UserWarning, match="row-major"):
        flat = cx.reshape(cx.Constant([[1, 2], [3, 4]]), 4)
    assert flat.value.tolist() == [1, 2, 3, 4]
    with np.testing.assert_no_warnings():
        cx.reshape(x, (3, 1))


def test_an_expression_holds_an_unsimplified_sympy_term():
    y = cx.Variable(name="y")
    term = (cx.sqrt(y) ** 2).sympy
    assert isinstance(term, sympy.Expr)
    assert str(term) == "sqrt(y)**2"
    assert term.free_symbols == {y.sympy}


def test_sparsity_names_what_to_write():
    with pytest.raises(cx.ModelError, match="bounds of 0"):
        cx.Variable((2, 2), sparsity=([0], [1]))
