"""The warning for pandas data whose labels come in different orders."""

import pickle
import warnings

import cvxegg as cx
import numpy as np
import pandas as pd
import pytest

NAMES, OTHER = ["a", "b", "c"], ["b", "c", "a"]
mu = pd.Series([1.0, 2.0, 4.0], NAMES, name="mu")
COV = pd.DataFrame([[2.0, 1, 0], [1, 3, 1], [0, 1, 4]], NAMES, NAMES)
TABLE = pd.DataFrame([[1.0, 2, 3], [4, 5, 7]], ["p", "q"], NAMES)


def warned(cost, constraints=()):
    """The labels are compared before anything is derived or solved."""
    problem = cx.Problem(cx.Minimize(cost), constraints)
    with warnings.catch_warnings(record=True, action="always") as caught:
        problem._alignment.warn_of_orders()
    return [str(each.message) for each in caught]


def bounded(order):
    return mu @ cx.Variable(3, bounds=[0, mu[order]]), []


def with_parameter(w, order):
    return mu @ w, [w <= cx.Parameter(3, value=mu[order])]


MODELS = {
    "a bound": lambda w, W, order: (mu @ w, [w <= mu[order]]),
    "a bound on the left": lambda w, W, order: (w @ mu, [mu[order] >= 2 * w]),
    "two constraints": lambda w, W, order: (0, [w >= mu, cx.abs(w) <= 2 * mu[order]]),
    "equal values": lambda w, W, order: (mu @ w, [w <= pd.Series(mu.to_numpy(), order)]),
    "columns": lambda w, W, order: (mu @ w, [TABLE[order] @ w <= 1]),
    "rows": lambda w, W, order: (cx.norm(TABLE.T @ w[:2] - mu[order]), []),
    "multiply": lambda w, W, order: (cx.sum(cx.multiply(mu, w)), [w * mu[order] <= 1]),
    "an atom": lambda w, W, order: (cx.sum(cx.maximum(w, mu)) + np.dot(mu[order], w), []),
    "a constant": lambda w, W, order: (-(2 * cx.Constant(mu)) @ w, [w <= mu[order]]),
    "a transpose": lambda w, W, order: (mu @ w, [w @ cx.Constant(TABLE[order]).T <= 1]),
    "a diagonal": lambda w, W, order: (mu @ w, [cx.diag(mu[order]) @ w <= 1]),
    "a covariance": lambda w, W, order: (cx.quad_form(w, COV.loc[order, order]) - mu @ w, []),
    "its own axes": lambda w, W, order: (cx.quad_form(w, COV[order]), []),
    "a negative one": lambda w, W, order: (mu @ w - cx.quad_form(w, -COV.loc[order, order]), []),
    "a wrapped one": lambda w, W, order: (cx.quad_form(w, cx.psd_wrap(COV[order])), []),
    "an inverse": lambda w, W, order: (cx.matrix_frac(w, COV.loc[order, order]) - mu @ w, []),
    "a product": lambda w, W, order: (w @ COV[order] @ w, []),
    "a mask": lambda w, W, order: (mu @ w, [cx.sum(w[mu[order] > 1]) <= 1]),
    "a matrix": lambda w, W, order: (cx.sum(TABLE * W), [cx.sum(W, axis=0) >= mu[order]]),
    "one row": lambda w, W, order: (cx.sum(TABLE * W), [W[1] >= mu[order]]),
    "a trace": lambda w, W, order: (cx.trace(TABLE.T @ W), [W.T @ np.ones(2) >= mu[order]]),
    "a stack": lambda w, W, order: (mu @ w, [cx.vstack([w, W[0]]) <= TABLE[order]]),
    "another variable": lambda w, W, order: (mu @ w, [w <= W[0], W <= TABLE[order]]),
    "bounds=": lambda w, W, order: bounded(order),
    "a parameter": lambda w, W, order: with_parameter(w, order),
}


@pytest.mark.parametrize("name", MODELS)
def test_another_order_is_warned_of_and_the_same_order_is_not(name):
    w, W = cx.Variable(3), cx.Variable((2, 3))
    mistaken = MODELS[name](w, W, OTHER)
    (message,) = warned(*mistaken)
    assert "'a', 'b', 'c'" in message and "'b', 'c', 'a'" in message and "test_labels.py" in message
    assert not warned(*MODELS[name](w, W, NAMES))  # with the same variables, as in a notebook


def test_labels_that_do_not_meet_or_differ_are_left_alone():
    w, u, X, ones = cx.Variable(3), cx.Variable(3), cx.Variable((3, 3)), np.ones(3)
    assert not warned(mu @ w + mu[OTHER] @ u, [w <= ones, u <= ones, cx.sum(w) == cx.sum(u)])
    assert not warned(mu @ w, [w <= pd.Series(ones, ["x", "y", "z"]), w >= pd.Series(ones)])
    assert not warned(mu @ w, [w[[1, 2, 0]] <= mu[OTHER]])
    assert not warned(cx.sum(COV[OTHER] * X), [cx.sum(X, axis=1) <= mu])
    assert not warned(mu @ w, [COV.loc[OTHER] @ w <= mu[OTHER]])


def test_a_plain_array_ends_the_warning_for_the_new_problem_only():
    w = cx.Variable(3, "w")
    old = cx.Problem(cx.Maximize(mu @ w), [w <= mu[OTHER]])
    assert not warned(mu @ w, [w <= mu[OTHER].to_numpy()])
    with pytest.warns(UserWarning, match="meets w has the same labels in different orders"):
        assert old.solve() == pytest.approx(1 * 2 + 2 * 4 + 4 * 1)
    assert b"pandas" not in pickle.dumps(old)


def test_each_value_of_a_parameter_is_compared():
    w, cap = cx.Variable(3), cx.Parameter(3, "cap")
    problem = cx.Problem(cx.Maximize(mu @ w), [w <= cap])
    for value, count in ((mu, 0), (mu[OTHER], 1), (mu[OTHER].to_numpy(), 0)):
        cap.value = value
        with warnings.catch_warnings(record=True, action="always") as caught:
            problem.solve()
        assert ["given to cap" in str(each.message) for each in caught] == [True] * count


def test_the_points_of_a_sweep_are_compared():
    w, cap = cx.Variable(3), cx.Parameter(3, "cap")
    problem = cx.Problem(cx.Maximize(mu @ w), [w <= cap])
    for order, count in ((NAMES, 0), (OTHER, 1)):
        for points in ([{cap: mu}, {cap: mu[order]}], {"cap": TABLE[order]}):
            with warnings.catch_warnings(record=True, action="always") as caught:
                cx.sweep(problem, points)
            assert ["different orders" in str(each.message) for each in caught] == [True] * count
