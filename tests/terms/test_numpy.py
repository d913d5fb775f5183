"""NumPy's functions on expressions, and NumPy, SciPy and pandas objects as data."""

import operator as op
import subprocess
import sys

import cvxegg as cx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

RANDOM = np.random.default_rng(0)
VALUES = {"v": RANDOM.normal(size=3), "M": RANDOM.normal(size=(2, 3))}
VALUES |= {"T": RANDOM.normal(size=(2, 3, 4)), "p": RANDOM.random(3) + 0.1}
A = np.array([[1.0, 2, 3], [4, 5, 6], [7, 8, 10]])
CALLS = """
np.sum(M); np.sum(M, 1); np.sum(T, axis=(0, 2), keepdims=True); np.mean(M, axis=0); np.max(M)
np.amin(M, axis=1); np.prod(p); np.ptp(M, axis=0); np.std(M); np.var(M, axis=1, ddof=1)
np.abs(M); np.fabs(v); np.exp(M); np.log(p); np.log1p(p); np.log2(p); np.log10(p); np.exp2(v)
np.expm1(v); np.sqrt(p); np.square(M); np.reciprocal(v); np.negative(v); np.power(v, 3)
np.power(2, v); np.maximum(M, v); np.maximum(0, v); np.minimum(A, v); np.clip(M, -0.2, 0.3)
np.clip(v, None, 0); np.hypot(M, v); np.logaddexp(0, M); np.where(A > 4, v, 0); np.real(v)
np.add(M, v); np.subtract(v, A); np.subtract(A, v); np.multiply(v, p); np.divide(1, p)
np.dot(A, v); np.dot(v, p); np.dot(2, M); np.dot(M, A); np.dot(v, T); np.matmul(M, v)
np.inner(M, A); np.inner(2, M); np.vdot(M, A[:, :2]); np.outer(M, v); np.kron(A, M)
np.convolve([1, 2], v); np.einsum("ij,j->i", M, v); np.cumsum(M); np.cumsum(M, 1); np.diff(M)
np.diff(T, 2); np.diff(M, axis=0); np.trace(M); np.trace(M, 1); np.trace(T); np.diag(v)
np.diag(v, -1); np.diag(M); np.diag(M[:1]); np.diagonal(T); np.triu(M); np.tril(M, -1)
np.reshape(M, (3, 2)); np.reshape(M, -1, order="F"); np.ravel(M.T); np.transpose(T, (1, 0, 2))
np.squeeze(M[:1]); np.expand_dims(v, 1); np.flip(M); np.roll(M, 1); np.tile(v, (2, 2))
np.repeat(M, 2); np.take(M, [0, 4]); np.delete(v, 1); np.broadcast_to(v, (2, 3)); np.append(M, v)
np.hstack([v, 1, p]); np.hstack([M, M]); np.vstack([A, v]); np.stack([v, p], axis=-1)
np.concatenate([M, A]); np.concatenate([M, v], axis=None); np.column_stack([v, A])
np.linalg.norm(v); np.linalg.norm(M); np.linalg.norm(T); np.linalg.norm(v, 1)
np.linalg.norm(v, np.inf); np.linalg.norm(v, np.pi); np.linalg.norm(M, 2); np.linalg.norm(M, 1)
np.linalg.norm(M, np.inf); np.linalg.norm(M, "nuc"); np.linalg.norm(M, "fro")
np.linalg.norm(M, axis=1); np.linalg.norm(M, 1, 0, True); np.linalg.norm(M[:1], 1)
np.linalg.norm(M, keepdims=True); np.linalg.norm(T, axis=(0, 2)); np.linalg.norm(M[:1], 2)
"""


def variables():
    return {name: cx.Variable(value.shape, name, value) for name, value in VALUES.items()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("call", CALLS.strip().replace("\n", "; ").split("; "))
def test_a_function_has_numpys_meaning(call):
    expected, built = (eval(call, {"np": np, "A": A, **names}) for names in (VALUES, variables()))
    assert isinstance(built, cx.Expression)
    assert built.shape == np.shape(expected)
    np.testing.assert_allclose(built.value, expected, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        ("np.sin(v)", "sin does not take"),
        ("np.sort(v)", "cvxegg.sum_largest"),
        ("np.linalg.slogdet(M)", "cvxegg.log_det"),
        ("np.add.reduce(v)", "cvxegg.sum"),
        ("np.multiply.outer(A[0], v)", "cvxegg.outer"),
        ("np.sum(v, where=A[0] > 1)", "cvxegg.sum"),
        ("np.sum(M, 0, int)", "cvxegg.sum"),
        ("np.exp(v, dtype=int)", "cvxegg.exp"),
        ("np.linalg.norm(v, 0.5)", "cvxegg.pnorm"),
        ("np.linalg.norm(T, 2, axis=(0, 1))", "cvxegg.norm"),
        ("np.dot(A, T)", "cvxegg.einsum"),
        ("np.where(v, 1, 0)", "must be data"),
        ("np.take(M, v)", "must be data"),
        ("np.hstack([M, A])", "cannot arrange"),
        ("np.array([v, p])", "cvxegg.vstack"),
        ("A.dot(v)", "A @ x"),
        ("A.copy().__iadd__(v)", r"a = a \+ x"),
        ("A.view(np.matrix) * M.T[:, :1]", "ambiguous"),
        ("np.ma.array(A) <= v", "masked"),
    ],
)
def test_the_rest_is_refused_with_advice(call, advice):
    with pytest.raises(cx.ModelError, match=advice):
        eval(call, {"np": np, "A": A, **variables()})


# Each operator, and the method that Python calls on the right operand when the left one defers.
REFLECTED = {
    op.add: "radd", op.sub: "rsub", op.mul: "rmul", op.truediv: "rtruediv", op.matmul: "rmatmul",
    op.pow: "rpow", op.rshift: "rrshift", op.lshift: "rlshift", op.eq: "eq", op.ne: "ne",
    op.le: "ge", op.ge: "le", op.lt: "gt", op.gt: "lt",
}  # fmt: skip
FORMATS = ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")
SPARSE = [getattr(sp, f"{name}_{kind}") for name in FORMATS for kind in ("array", "matrix")]
DATA = {kind.__name__: kind(A) for kind in SPARSE} | {
    "array": A, "int": A.astype(int), "float32": A.astype("float32"), "list": A.tolist(),
    "matrix": A.view(np.matrix), "masked": np.ma.array(A), "frame": pd.DataFrame(A, list("abc")),
    "nullable": pd.DataFrame(A).astype("Int64"), "series": pd.Series(A[0], list("abc")),
    "vector": A[0], "sparse vector": sp.coo_array(A[0]), "float64": np.float64(2),
    "int32": np.int32(2),
}  # fmt: skip


def outcome(build):
    try:
        return build().term
    except cx.ModelError as error:
        return str(error)


@pytest.mark.parametrize("kind", DATA)
@pytest.mark.parametrize("operator", REFLECTED, ids=lambda f: f.__name__)
def test_data_of_any_kind_builds_what_a_plain_array_does(operator, kind):
    given = DATA[kind]
    plain = given.toarray() if sp.issparse(given) else np.array(given, dtype=float)
    x = cx.Variable(plain.shape, value=plain / 3 + 0.25)
    if operator is op.mul and isinstance(given, np.matrix | sp.spmatrix):
        assert "ambiguous" in outcome(lambda: given * x)
        assert "ambiguous" in outcome(lambda: x * given)
        return
    pairs = [(lambda: operator(x, given), lambda: operator(x, plain))]
    if kind == "masked" and not REFLECTED[operator].startswith("r"):
        assert "masked array" in outcome(lambda: operator(given, x))
    elif operator is op.pow and (sp.issparse(given) or kind == "matrix"):  # these never defer
        with pytest.raises((NotImplementedError, TypeError, ValueError), match=r"scalar|integer"):
            given**x
    else:
        reflected = getattr(x, f"__{REFLECTED[operator]}__")
        pairs.append((lambda: operator(given, x), lambda: reflected(plain)))
    for build, reference in pairs:
        built, expected = outcome(build), outcome(reference)
        if sp.issparse(given) and not isinstance(expected, str):  # sparse data stays sparse
            assert built.op is expected.op
            assert [arg.fixed for arg in built.args] == [arg.fixed for arg in expected.args]
            read = "violation" if isinstance(build(), cx.Constraint) else "value"
            got, wanted = (getattr(made(), read) for made in (build, reference))
            np.testing.assert_allclose(*((got(), wanted()) if callable(got) else (got, wanted)))
        else:
            assert built == expected


@pytest.mark.parametrize("operator", REFLECTED, ids=lambda f: f.__name__)
def test_masked_entries_are_never_used(operator):
    masked, x = np.ma.masked_greater(A, 8), cx.Variable((3, 3))
    assert "masked" in outcome(lambda: operator(masked, x))
    assert "masked" in outcome(lambda: operator(x, masked))


def test_an_array_on_the_left_keeps_the_sign_of_the_multiplier():
    x, b = cx.Variable(3), np.array([1.0, 2, 3])
    for balance in (b == A @ x, A @ x == b, pd.Series(b) == pd.DataFrame(A) @ x):
        cx.Problem(cx.Minimize(np.sum(x)), [balance]).solve()
        np.testing.assert_allclose(balance.dual_value, -np.linalg.solve(A.T, np.ones(3)), atol=1e-7)


def test_pandas_keeps_its_own_products():
    x, frame = cx.Variable(3, value=A[1]), pd.DataFrame(A)
    np.testing.assert_allclose(frame.dot(x).value, A @ A[1])
    np.testing.assert_allclose(np.maximum(frame[1], x).value, np.maximum(A[:, 1], A[1]))
    pd.testing.assert_series_equal(frame @ frame[0], pd.Series(A @ A[:, 0]))


def test_importing_loads_neither_pandas_nor_the_engine():
    script = """
import sys, cvxegg as cx
x = cx.Variable(2)
barred = {"pandas", "egglog", "cvxegg.rewrite", "cvxegg.modelling.dispatch", "cvxegg.modelling.symbolic"}
assert not barred & set(sys.modules)
import pandas
try:
    pandas.Series([1, 2]) @ x
except cx.ModelError as error:
    assert "cvxegg.matmul" in str(error)
else:
    raise AssertionError
assert (pandas.Series([1, 2]) @ cx.Variable(2)).shape == ()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "function",
    [
        lambda a: np.average(a),
        lambda a: np.average(a, weights=np.arange(6.0).reshape(2, 3)),
        lambda a: np.average(a, axis=0, weights=[1, 3]),
        lambda a: np.diff(a, prepend=0),
        lambda a: np.diff(a, axis=0, append=a[:1]),
    ],
)
def test_weights_and_padding_mean_what_they_do_in_numpy(function):
    values = np.array([[1.0, 4, 2], [8, 5, 7]])
    np.testing.assert_allclose(function(cx.Variable((2, 3), value=values)).value, function(values))


@pytest.mark.parametrize("order", ["C", "F", "K", "A", "k", b"A"])
@pytest.mark.parametrize(
    "view", [lambda M: M, lambda M: M.T, lambda M: M[0, ::-1], lambda M: M[:1, ::-1].T]
)
def test_an_order_has_numpys_meaning_or_is_refused(view, order):
    M = cx.Variable((2, 3), value=VALUES["M"])
    follows_layout = order not in ("C", "F") and view(M).size == M.size
    for call in (lambda a: np.ravel(a, order), lambda a: np.ravel(a, order=order)):
        if follows_layout:
            with pytest.raises(cx.ModelError, match="layout in memory"):
                call(view(M))
        else:
            assert call(view(M)).value.tolist() == call(view(VALUES["M"])).tolist()
    assert np.copy(view(M), order=order).value.tolist() == view(VALUES["M"]).tolist()


@pytest.mark.parametrize("order", ["K", "A"])
def test_reshaping_by_layout_is_refused(order):
    M = cx.Variable((2, 3)).T
    for call in (M.flatten, lambda o: M.reshape(6, o), lambda o: np.reshape(M, 6, order=o)):
        with pytest.raises(cx.ModelError, match="order"):
            call(order)
