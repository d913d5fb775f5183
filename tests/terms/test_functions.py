"""The affine operations, matrix atoms and statistics, against CVXPY and NumPy."""

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.modelling.unsupported import REASONS

cp = pytest.importorskip("cvxpy")
pytestmark = pytest.mark.filterwarnings("ignore:.*(conv is deprecated|not DPP|SCIPY backend)")

RNG = np.random.default_rng(0)
V, M, T = RNG.normal(size=3), RNG.normal(size=(2, 3)), RNG.normal(size=(2, 3, 4))
P = M.T @ M + np.eye(3)

# Each row: the shape of a variable x, and a formula in x for the library m.
AFFINE = {
    "bmat": ((2, 3), lambda m, x: m.bmat([[x, np.eye(2)], [V, x[0, 0], 1]])),
    "conv": ((4, 1), lambda m, x: m.conv(V, x)),
    "convolve": ((4,), lambda m, x: m.convolve(np.array([1.0, 0, -2]), x)),
    "convolve parameter": ((4,), lambda m, x: m.convolve(m.Parameter(3, value=V), x)),
    "cumsum": ((4,), lambda m, x: m.cumsum(x)),
    "cumsum axis": ((2, 3, 4), lambda m, x: m.cumsum(x, axis=1)),
    "cumsum flat": ((2, 3), lambda m, x: m.cumsum(x, axis=None)),
    "diag of vector": ((3,), lambda m, x: m.diag(x, -1)),
    "diag of column": ((3, 1), lambda m, x: m.diag(x, 2)),
    "diag of matrix": ((3, 3), lambda m, x: m.diag(x, 1)),
    "diag of data": ((3,), lambda m, x: m.diag(V) @ x + m.diag(P) + m.diag(V)[0]),
    "diff": ((2, 5), lambda m, x: m.diff(x, 2, axis=1)),
    "einsum": ((4, 3), lambda m, x: m.einsum("ijk,kj,il->l", T, x, M)),
    "kron left": ((2, 2), lambda m, x: m.kron(sp.csr_array(M), x)),
    "kron right": ((2, 2), lambda m, x: m.kron(x, M)),
    "mean": ((2, 3, 4), lambda m, x: m.mean(x, axis=(0, 2), keepdims=True)),
    "mean method": ((2, 3), lambda m, x: x.mean()),
    "moveaxis": ((2, 3, 4), lambda m, x: m.moveaxis(x, [0], [2])),
    "swapaxes": ((2, 3, 4), lambda m, x: m.swapaxes(x, 0, 2)),
    "permute_dims": ((2, 3, 4), lambda m, x: m.permute_dims(x, [1, 0, 2])),
    "squeeze": ((1, 3, 1), lambda m, x: m.squeeze(x, axis=0)),
    "outer": ((2,), lambda m, x: m.outer(x, V)),
    "partial_trace": ((12, 12), lambda m, x: m.partial_trace(x, (2, 3, 2), 1)),
    "partial_transpose": ((12, 12), lambda m, x: m.partial_transpose(x, (2, 3, 2), 1)),
    "promote": ((), lambda m, x: m.promote(x, (2, 3))),
    "scalar_product": ((2, 3), lambda m, x: m.scalar_product(M, x)),
    "vdot": ((3, 2), lambda m, x: m.vdot([M, 2.0], [x, x[0, 1]])),
    "trace": ((3, 3), lambda m, x: m.trace(x)),
    "trace of product": ((3, 2), lambda m, x: m.trace(M @ x)),
    # CVXPY declares a column here but evaluates a vector, so its result is reshaped.
    "upper_tri": ((4, 4), lambda m, x: m.reshape(m.upper_tri(x), (6, 1), order="C")),
    "vec_to_upper_tri": ((6,), lambda m, x: m.vec_to_upper_tri(x)),
    "vec_to_upper_tri strict": ((6,), lambda m, x: m.vec_to_upper_tri(x, strict=True)),
    "deep_flatten": ((2, 3), lambda m, x: m.deep_flatten([x, [x[0], x.T]])),
    "wraps": ((2, 2), lambda m, x: m.psd_wrap(x) + m.symmetric_wrap(x) + m.hermitian_wrap(x)),
    "skew wrap": ((2, 2), lambda m, x: m.skew_symmetric_wrap(x - x.T)),
}
CONVEX = {
    "cummax": ((3, 4), lambda m, x: m.cummax(x)),
    "cummax axis": ((3, 4), lambda m, x: m.cummax(m.abs(x), axis=1)),
    "cvar": ((7,), lambda m, x: m.cvar(x, 0.6)),
    "dotsort": ((2, 3), lambda m, x: m.dotsort(x, np.array([1.0, -2, 1]))),
    "dotsort of convex": ((4,), lambda m, x: m.dotsort(m.abs(x), np.abs(V))),
    "dotsort of concave": ((4,), lambda m, x: m.dotsort(-m.abs(x), -np.abs(V))),
    "sum_smallest": ((3, 4), lambda m, x: -m.sum_smallest(x, 2, axis=1, keepdims=True)),
    "ptp": ((3, 4), lambda m, x: m.square(m.ptp(x, axis=0))),
    "scalene": ((4,), lambda m, x: m.scalene(x, 2, 3)),
    "std": ((3, 4), lambda m, x: m.std(x, axis=0, ddof=1)),
    "var": ((3, 4), lambda m, x: m.var(x, axis=1, keepdims=True)),
    "spread methods": ((5,), lambda m, x: x.std() + x.var() + x.ptp()),
    "tv of vector": ((5,), lambda m, x: m.tv(x)),
    "tv of channels": ((2, 3, 4), lambda m, x: m.tv(x[0], x[1])),
    "mixed_norm": ((3, 4), lambda m, x: m.mixed_norm(x, 2, "inf")),
    "sigma_max": ((2, 3), lambda m, x: m.sigma_max(x)),
    "normNuc": ((3, 2), lambda m, x: m.normNuc(x)),
    "matrix_frac of data": ((3,), lambda m, x: m.matrix_frac(x, P)),
}


def largest_of_each(m, x):
    if m is cx:
        return cx.lambda_max(x)
    return cp.hstack([cp.lambda_max(x[0]), cp.lambda_max(x[1])])  # a stack needs a later SciPy


SYMMETRIC = {
    "lambda_max": ((3, 3), lambda m, x: m.lambda_max(x)),
    "lambda_max of stack": ((2, 3, 3), largest_of_each),
    "lambda_min": ((3, 3), lambda m, x: -m.lambda_min(x)),
    "lambda_sum_largest": ((3, 3), lambda m, x: m.lambda_sum_largest(x, 1.5)),
    "lambda_sum_smallest": ((3, 3), lambda m, x: -m.lambda_sum_smallest(x, 2)),
    "log_det": ((3, 3), lambda m, x: -m.log_det(x)),
    "matrix_frac": ((3, 3), lambda m, x: m.matrix_frac(M.T + x[0, 0], x)),
    "tr_inv": ((3, 3), lambda m, x: m.tr_inv(x)),
}
TABLE = AFFINE | CONVEX | SYMMETRIC


def draw(name, rng):
    point = rng.normal(size=TABLE[name][0])
    return point @ point.swapaxes(-1, -2) + np.eye(3) if name in SYMMETRIC else point


@pytest.mark.parametrize("name", TABLE)
def test_value_shape_and_curvature_match_cvxpy(name):
    (shape, formula), rng = TABLE[name], np.random.default_rng(1)
    for _ in range(3):
        point = draw(name, rng)
        ours, theirs = (formula(m, m.Variable(shape, value=point)) for m in (cx, cp))
        assert ours.shape == theirs.shape
        np.testing.assert_allclose(ours.value, theirs.value, atol=1e-10)
    assert ours.curvature == ("AFFINE" if name in AFFINE else "CONVEX")


@pytest.mark.parametrize("name", TABLE)
def test_optimum_matches_cvxpy(name, certified):
    (shape, formula), rng = TABLE[name], np.random.default_rng(2)
    target = draw(name, rng)

    def problem(m):
        x = m.Variable(shape)
        found = formula(m, x)
        weights = np.random.default_rng(3).uniform(0.5, 1.5, found.shape)
        return m.Problem(m.Minimize(m.sum(m.multiply(weights, found)) + m.sum_squares(x - target)))

    ours = problem(cx)
    certified(ours)
    assert ours.status == "optimal"
    assert ours.value == pytest.approx(problem(cp).solve(solver="CLARABEL"), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("optimize", ["greedy", False])
@pytest.mark.parametrize(
    ("subscripts", "shapes"),
    [
        ("ii", [(3, 3)]),
        ("iji->ji", [(2, 3, 2)]),
        ("ba", [(2, 3)]),
        ("i,i", [(3,), (3,)]),
        ("i,j", [(2,), (3,)]),
        (",ij->j", [(), (2, 3)]),
        ("ij,ij->ji", [(2, 1), (1, 3)]),
        ("ij,jk", [(1, 3), (3, 1)]),
        ("...ij,...jk", [(5, 1, 2, 3), (4, 3, 2)]),
        ("i...,i...->...", [(3, 2), (3,)]),
        ("ij,jk,kl,j->li", [(2, 3), (3, 4), (4, 5), (3,)]),
    ],
)
def test_einsum_matches_numpy(subscripts, shapes, optimize):
    points = [np.random.default_rng(at).normal(size=shape) for at, shape in enumerate(shapes)]
    found = cx.einsum(
        subscripts, *(cx.Variable(p.shape, value=p) for p in points), optimize=optimize
    )
    expected = np.einsum(subscripts, *points)
    assert found.shape == expected.shape
    np.testing.assert_allclose(found.value, expected)


@pytest.mark.parametrize("name", ["outer", "kron", "vdot", "convolve"])
def test_a_product_of_variables_builds_but_is_not_convex(name):
    found = getattr(cx, name)(cx.Variable(3, value=V), cx.Variable(3, value=M[0]))
    np.testing.assert_allclose(found.value, getattr(np, name)(V, M[0]))
    assert found.curvature == "UNKNOWN"


def test_upper_tri_is_a_column():
    assert cx.upper_tri(cx.Variable((4, 4))).shape == cp.upper_tri(cp.Variable((4, 4))).shape


@pytest.mark.parametrize("name", ["real", "imag", "conj"])
def test_parts_of_a_real_array_match_numpy(name):
    found = getattr(cx, name)(cx.Variable(M.shape, value=M))
    np.testing.assert_array_equal(found.value, getattr(np, name)(M), strict=True)


def test_trace_never_forms_the_product():
    A, B = cx.Variable((2, 3)), cx.Variable((3, 2))
    assert cx.trace(A @ B).sympy is cx.sum(cx.multiply(A.T, B)).sympy


@pytest.mark.parametrize("name", [name for name in SYMMETRIC if "stack" not in name])
def test_eigenvalue_atoms_hold_their_argument_symmetric(name):
    x = cx.Variable((3, 3))
    problem = cx.Problem(cx.Minimize(SYMMETRIC[name][1](cx, x)), [x == P + np.eye(3, k=1)])
    problem.solve()
    assert problem.status == "infeasible"


def test_asymmetry_from_rounding_constrains_nothing(certified):
    x, noise = cx.Variable(), np.array([[0, 0.1 + 0.2], [0.3, 0]])
    problem = cx.Problem(cx.Maximize(x), [cx.lambda_max(x * noise) <= 3])
    certified(problem)
    assert problem.value == pytest.approx(10, rel=1e-5)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda x: cx.trace(x), "square"),
        (lambda x: cx.diag(x[:, :2], 2), "no diagonal"),
        (lambda x: cx.diff(x, 2), "k <"),
        (lambda x: cx.cumsum(x, 2), "axis"),
        (lambda x: cx.vec_to_upper_tri(x[:, 0]), "triangle"),
        (lambda x: cx.partial_trace(x[:, :2], (2, 2)), "dims"),
        (lambda x: cx.einsum("ij,jk", x, x), "einsum"),
        (lambda x: cx.einsum("ij->ii", x), "einsum"),
        (lambda x: cx.vdot(x, V), "entries"),
        (lambda x: cx.lambda_max(x), "square"),
        (lambda x: cx.lambda_sum_largest(x[:, :2], 0), "must satisfy"),
        (lambda x: cx.log_det(-P), "no finite value"),
        (lambda x: cx.matrix_frac(x[0], -P), "positive definite"),
        (lambda x: cx.matrix_frac(x[0], np.triu(P)), "symmetric"),
        (lambda x: cx.sigma_max(x[0]), "matrix"),
        (lambda x: cx.cvar(x[0], 1), "beta"),
        (lambda x: cx.dotsort(x, x), "constant"),
        (lambda x: cx.std(x, ddof=6), "ddof"),
        (lambda x: cx.tv(x, x.T), "shape"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(cx.ModelError, match=cause):
        build(cx.Variable((2, 3)))


@pytest.mark.parametrize("name", REASONS)
def test_an_unsupported_name_says_why(name):
    assert hasattr(cp, name)
    with pytest.raises(cx.ModelError, match=f"{name} is not supported: .+"):
        getattr(cx, name)(cx.Variable())
