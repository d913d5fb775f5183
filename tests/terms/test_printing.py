"""What expressions print as, with and without the user's spelling to go by."""

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.modelling import functions
from cvxegg.modelling.unsupported import REASONS
from cvxegg.terms.printing.text import show

RNG = np.random.default_rng(0)
SHAPES = {"t": (), "s": (), "x": 6, "y": 6, "v": (6, 1), "X": (4, 4), "Y": (4, 4), "T": (2, 3, 4)}
SYMBOLS = {
    name: cx.Variable(shape, name, value=RNG.random(shape)) for name, shape in SHAPES.items()
}
WORDS = {
    **{name: getattr(cx, name) for name in functions.__all__},
    **{name: getattr(cx.logic, name) for name in cx.logic.__all__},
    **SYMBOLS,
    "z": cx.Variable(6, "z", complex=True),
    "Z": cx.Variable((4, 4), "Z", hermitian=True),
    "a": cx.Variable(6, "a", boolean=True),
    "b": cx.Variable(6, "b", boolean=True),
    "c": cx.Constant(RNG.random(6), name="c"),
    "A": cx.Constant(RNG.random((4, 6)), name="A"),
    "P": cx.Constant(np.eye(4) + 1, name="P"),
    "two": cx.Constant(2, name="two"),
    "roll": np.roll,
}
ON_VECTORS = """entr exp log log1p log_sum_exp logistic xexp harmonic_mean norm norm1 norm2 norm_inf
    tv total_variation abs max min neg pos geo_mean inv_prod prod cumprod one_minus_pos ceil floor
    length sign inv_pos sqrt sum_squares cummax ptp std var sum cumsum diff mean diag transpose
    vec_to_upper_tri squeeze""".split()  # noqa: SIM905
ON_MATRICES = """lambda_max lambda_min log_det normNuc sigma_max tr_inv inv det eye_minus_inv
    pf_eigenvalue condition_number deep_flatten
    diag trace upper_tri norm tv PSD""".split()  # noqa: SIM905
ON_PAIRS = """kl_div rel_entr maximum minimum diff_pos conv convolve kron outer scalar_product
    vdot""".split()  # noqa: SIM905
AS_WRITTEN = [
    *(f"{name}({argument})" for name in ON_VECTORS for argument in ("x", "c*x")),
    *(f"{name}(X)" for name in ON_MATRICES),
    *(f"{name}(c, x)" for name in ON_PAIRS),
    *"""x[2]; x[1:3]; x[:-1]; x[-1]; x[::2]; x[::-1]; x[[0, 2, 1]]; x[:, None]; X[0, :]; X[1:3, 2]
    X[:1, :]; X[[0, 1], [2, 3]]; T[..., 0]; (x + y)[1:]; sum(x[1:4]**2); v.T; X.T; x.T; X[1:, :].T
    (X + Y).T; Z.H; real(z); imag(z); conj(z); abs(z - c); c[0]*t; A.T; A[1] @ x; -c @ x; 2*c + x
    x**1.5; x**3; x**0.5; 2**x; x**two; 1/x; power(x, 3); X >> 0; X << Y; P >> X; A @ x <= two
    t + 2 <= two; hstack([x, y]); vstack([x, c]); hstack([t, 1]); bmat([[X, P], [P.T, Y]])
    stack([x, y], axis=1); concatenate([x, y]); diag(c); diag(x, k=1); diag(X, 1); trace(P @ X)
    diff(x, 2); diff(X, axis=1); cumsum(X, axis=1); vec(X, order='F'); reshape(x, (2, 3), order='C')
    kron(P, X); sum(X, axis=0); sum(P*X, axis=1, keepdims=True); max(X, axis=0, keepdims=True)
    norm(x, 1); norm(x, 'inf'); norm(X, 'fro'); norm(X, 2, axis=0); pnorm(x, 3); mixed_norm(X, 2, 1)
    broadcast_to(x, (2, 6)); promote(t, (3,)); moveaxis(T, 0, 2); swapaxes(T, 0, 1)
    permute_dims(T, (1, 0, 2)); einsum('ij,j->i', A, x); partial_trace(X, (2, 2), 0)
    partial_transpose(X, (2, 2), 1); quad_form(X[0, :], P); quad_over_lin(x, t); huber(x, two)
    matrix_frac(X[0, :], Y); lambda_sum_largest(X, 2); lambda_sum_smallest(X, 2); scalene(x, 1, 2)
    sum_largest(x, 2); sum_smallest(x, 2); norm_largest(x, 2); cvar(x, 0.5); dotsort(x, c)
    geo_mean(x, c); maximum(x, y, 0); gen_lambda_max(X, Y); gmatmul(A, x); resolvent(X, t)
    dist_ratio(x, c, 2*c); perspective(exp(t), s); SOC(t, x); SOC(X[0, :], Y, axis=1)
    ExpCone(x, y, c); PowCone3D(x, y, c, 0.5); FiniteSet(x, [1, 2, 5]); indicator([x <= c])
    Not(a); And(a, b); Or(a, b); Xor(a, b); implies(a, b); iff(a, b); roll(x, 1); x + [t, s, t, s, t, s]
    """.replace("\n", ";").split(";"),
]
AS_WRITTEN = [text.strip() for text in AS_WRITTEN if text.strip()]
NEARLY = {
    "multiply(c, x)": "c*x",
    "matmul(A, x)": "A @ x",
    "square(x - c)": "(x - c)**2",
    "NonNeg(x - c)": "x - c >= 0",
    "NonPos(x)": "x <= 0",
    "Zero(x)": "x == 0",
    **{f"{kind}_wrap(P)": "P" for kind in ("psd", "hermitian", "symmetric", "skew_symmetric")},
    "X[1]": "X[1, :]",
    "x.mean()": "mean(x)",
    "X.flatten('F')": "vec(X, 'F')",
    "a & b": "And(a, b)",
    "sum([x, c])": "x + c",
    "hstack(x[i] for i in (0, 5))": "hstack([x[0], x[5]])",
    "hstack([t] * 50 + [s])": "hstack([t, t, t, ..., s])",
}
# A certificate has the terms alone.
FROM_TERMS = """x[1:3]; x[::2]; x[::-1]; x[4:1:-2]; x[:, None]; x[[0, 2, 1]]; v.T; v[:, 0]; X.T
    X[:1, :]; X[1:3, 2]; X[1:, :2].T; T[:, 1, ::3]; diag(x); diag(x, k=-1); diag(X); diag(X, k=1)
    trace(X); upper_tri(X); hstack([x, y, t]); hstack([X, Y]); vstack([x, y]); vstack([X, Y])
    hstack([x[0], t]); concatenate([T, T], axis=2); vec(X, order='F'); sum(broadcast_to(t, (3,)))
    reshape(x, (2, 3), order='F'); vstack([hstack([X, Y]), hstack([Y, X])])
    vstack([X, hstack([X[:1, :2], Y[:1, :2]])])"""


def built(text):
    return eval(text, dict(WORDS))


@pytest.mark.parametrize("text", [*AS_WRITTEN, *NEARLY])
def test_an_expression_prints_as_it_was_written(text):
    made = built(text)
    assert str(made) == NEARLY.get(text, text)
    typeset = made._repr_latex_()
    assert typeset.count("{") == typeset.count("}")
    assert "join" not in typeset and "data" not in typeset


def test_the_table_has_every_public_function():
    called = {text.partition("(")[0] for text in (*AS_WRITTEN, *NEARLY)}
    assert not {*functions.__all__, *cx.logic.__all__} - called - set(REASONS)


@pytest.mark.parametrize("text", [t.strip() for t in FROM_TERMS.replace("\n", ";").split(";")])
def test_a_layout_is_recovered_from_its_term(text):
    assert show(built(text).term, names={}) == text


def test_a_recovered_index_picks_the_same_entries():
    rng, values = np.random.default_rng(1), {name: v.value for name, v in SYMBOLS.items()}
    keys = [0, 1, -1, None, slice(None), slice(1, None), slice(1, 2), slice(None, None, -1)]
    keys += [slice(None, None, 2), slice(-1), slice(2, 0, -1)]
    for _ in range(300):
        name = rng.choice(["x", "X", "T"])
        key = tuple(keys[at] for at in rng.integers(len(keys), size=SYMBOLS[name].ndim))
        text = show(SYMBOLS[name][key].term, names={})
        assert np.array_equal(eval(text, dict(values)), values[name][key]), (key, text)


def test_arrays_without_names_are_told_apart():
    x, first = SYMBOLS["x"], RNG.random(6)
    second = np.append(first[:-1], np.nextafter(first[-1], 2))
    texts = [
        str(x @ first),
        str(x @ second),
        (x @ first)._repr_latex_(),
        (x @ second)._repr_latex_(),
    ]
    assert len(set(texts)) == 4
    assert str(x @ first.copy()) == texts[0]


@pytest.mark.parametrize(
    ("array", "text"),
    [
        ([1, 2.5], "[1, 2.5]"),
        ([[1, 2], [3, 4]], "[[1, 2], [3, 4]]"),
        ([1j, 2 + 1j], "[1j, (2+1j)]"),
        (np.ones(9), "ones(9)"),
        (np.zeros((3, 3)), "zeros((3, 3))"),
        (np.full(9, 0.5), "full(9, 0.5)"),
        (np.eye(3), "eye(3)"),
        (sp.eye_array(500), "eye(500)"),
    ],
)
def test_simple_arrays_are_spelt_out(array, text):
    assert str(cx.Constant(array)) == text
