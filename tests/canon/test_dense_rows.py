"""A large product is written straight into the matrix, among whatever else its rows hold."""

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.terms.evaluation.layout import Layout
from cvxegg.terms.evaluation.linear import LinearForm

HEIGHT, WIDTH = 300, 90
RNG = np.random.default_rng(0)
A, B = (RNG.normal(size=(HEIGHT, WIDTH)) * (RNG.random((HEIGHT, WIDTH)) < 0.9) for _ in "AB")
WEIGHTS = RNG.normal(size=HEIGHT) * (RNG.random(HEIGHT) < 0.9)
ORDER = RNG.permutation(HEIGHT)

TERMS = {
    "alone": lambda A, B, u, x, v: [A @ x],
    "between": lambda A, B, u, x, v: [u, 2 * u + WEIGHTS * (A @ x) - v, x],
    "twice": lambda A, B, u, x, v: [v - A @ x, u[:3], v + A @ x],
    "shuffled": lambda A, B, u, x, v: [(A @ x)[ORDER[:280]] + u[:280]],
    "overlapping": lambda A, B, u, x, v: [A @ x + x[0] + v],
    "two products": lambda A, B, u, x, v: [A @ x + u, B @ x - v],
    "two in a row": lambda A, B, u, x, v: [A @ x + B @ x],
    "neighbours": lambda A, B, u, x, v: [(A @ x)[1:] - (A @ x)[:-1]],
}


@pytest.mark.parametrize("kind", [np.array, sp.csr_array])
@pytest.mark.parametrize("name", TERMS)
def test_the_matrix_agrees_with_numpy(name, kind):
    variables = [cx.Variable(size) for size in (HEIGHT, WIDTH, HEIGHT)]
    roots = [term.term for term in TERMS[name](kind(A), kind(B), *variables)]
    matrix = LinearForm(roots, Layout(variable.term for variable in variables)).matrix()
    units = np.eye(2 * HEIGHT + WIDTH)
    columns = [TERMS[name](A, B, *np.split(unit, [HEIGHT, HEIGHT + WIDTH])) for unit in units]
    expected = np.array([np.concatenate(column) for column in columns]).T
    np.testing.assert_allclose(matrix.toarray(), expected, rtol=1e-14, atol=1e-15)
    assert matrix.nnz == np.count_nonzero(expected)
    assert sp.csr_array((matrix.data, matrix.indices, matrix.indptr)).has_canonical_format


@pytest.mark.parametrize("cancels", [False, True])
def test_rows_with_more_entries_than_columns(cancels):
    weights = np.random.default_rng(1).normal(size=(30, 40, 40))
    weights[7, 2, 5] = -weights[7, 5, 2] if cancels else 0.0
    X = cx.Variable((40, 40), symmetric=True)
    roots = [X[0].term, cx.sum(cx.multiply(weights, X), axis=(1, 2)).term, X[1].term]
    form = LinearForm(roots, Layout([X.term]))
    matrix = form.matrix()
    rows, columns = np.tril_indices(40)
    expected = weights[:, rows, columns] + (rows != columns) * weights[:, columns, rows]
    np.testing.assert_array_equal(matrix[40:70].toarray(), expected)
    assert matrix.nnz == np.count_nonzero(expected) + 80
    assert form.entries_cancel == cancels


@pytest.mark.parametrize("kind", [sp.csr_array, sp.csc_array, sp.coo_array, sp.csc_matrix])
def test_sparse_data_is_captured_in_any_format(kind):
    given = kind(A)
    constant = cx.Constant(given)
    given.data[:] = 0
    np.testing.assert_array_equal(sp.csr_array(constant.value).toarray(), A)


@pytest.mark.parametrize("weights", [-2.0, np.arange(160.0) - 9], ids=["equal", "unequal"])
def test_large_sums_and_stacks_agree_with_numpy(weights):
    rng = np.random.default_rng(2)
    scales, point = rng.normal(size=(2, 160, 160))
    X = cx.Variable((160, 160))

    def terms(lib, X):
        both = lib.vstack([-X, lib.multiply(scales, X) + 3])
        return [lib.multiply(weights, lib.sum(both, axis=0)), lib.sum(X, axis=1)[::-1], -both, -X]

    form = LinearForm([term.term for term in terms(cx, X)], Layout([X.term]))
    expected = np.concatenate([np.ravel(value) for value in terms(np, point)])
    np.testing.assert_allclose(form.matrix() @ point.ravel() + form.offset, expected, atol=1e-9)


def test_a_large_infinite_factor_is_refused():
    scales = np.ones((160, 160))
    scales[3, 4] = np.inf
    problem = cx.Problem(cx.Minimize(0), [cx.multiply(scales, cx.Variable((160, 160))) <= 1])
    with pytest.raises(cx.ModelError, match="infinite"):
        problem.compile()
