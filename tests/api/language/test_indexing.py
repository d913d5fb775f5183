"""Slices, indexed sums and indexed constraints, against NumPy, SciPy and closed forms."""

import pickle
from pathlib import Path

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.language import allowance, loops
from scipy.optimize import linear_sum_assignment, linprog

MODELS = Path(__file__).parents[3] / "examples" / "models"
RANDOM = np.random.default_rng(0)
X, M = RANDOM.uniform(1, 2, 5), RANDOM.uniform(1, 2, (3, 5))
C = np.array([2.0, -1, 0, 4, 3])


@pytest.fixture
def load(tmp_path):
    def load_text(text, **data):
        (tmp_path / "model.cvx").write_text(text, encoding="utf-8")
        return cx.load(tmp_path / "model.cvx", data)

    return load_text


@pytest.fixture
def value(load):
    def value_of(text):
        declared = "parameters c[n], x[n], M[m,n], p[3], k; variable t;"
        problem = load(f"{text} <= t; {declared}", c=C, x=X, M=M, p=[5, 1, 2], k=2)
        return (cx.Constant(0) + problem.constraints[0].sympy.args[0]).value

    return value_of


VALUES = [
    ("x[2:n]", X[1:]), ("x[2:end]", X[1:]), ("x[2:]", X[1:]), ("x[:3]", X[:3]), ("x[:]", X),
    ("x[2..n-1]", X[1:4]), ("x[1:2:n]", X[::2]), ("x[end:-1:1]", X[::-1]), ("x[end-1]", X[3]),
    ("x[3:3]", X[2:3]), ("x[1:floor( n / 2 )]", X[:2]), ("x[k:k+1]", X[1:3]), ("x[2:n][2]", X[2]),
    ("x[p]", X[[4, 0, 1]]), ("x[p[end]]", X[1]), ("x[(1, 1, end)]", X[[0, 0, 4]]),
    ("x[#{1,4,4}]", X[[0, 3]]), ("x[#{1,3,...,n}]", X[::2]), ("(2 x)[2:3]", 2 * X[1:3]),
    ("M[:, 2]", M[:, 1]), ("M[2, :]", M[1]), ("M[2:3, 1:2]", M[1:, :2]), ("M[2:3]", M[1:]),
    ("M[end, end]", M[2, 4]), ("M[(3, 1), p]", M[np.ix_([2, 0], [4, 0, 1])]), ("M'[2:3, 1]", M[0, 1:3]),
    ("M[2, :] x", M[1] @ X), ("M[:, 1]' M[:, 2]", M[:, 0] @ M[:, 1]), ("M[:, 1] M[:, 2]", M[:, 0] @ M[:, 1]),
    ("M[:, 1] M[2, :]", np.outer(M[:, 0], M[1])), ("x[1:2] x'[1:3]", np.outer(X[:2], X[:3])),
    ("sum( c[i] x[i] for i in 1:n )", C @ X), ("sum( x[i] for i = 1:n )", X.sum()),
    ("sum( x[i] for i in #{1,2,...,n} )", X.sum()), ("sum( x[i] ∀ i ∈ 1..n )", X.sum()),
    ("sum( x[i] for all i in p )", X[[4, 0, 1]].sum()), ("sum( x[all] for all in 1:2 )", X[:2].sum()),
    ("sum( i^2 for i in -1:3 )", 15), ("sum( k for i in 1:n )", 10),
    ("sum( x[2i] for i in 1:2 )", X[1] + X[3]),
    ("sum( 0.9^i x[i] for i in 1:n )", 0.9 ** np.arange(1, 6) @ X),
    ("sum( M[i,j] x[j] for i in 1:m, j in i:n )", (np.triu(M) @ X).sum()),
    ("sum( M[i,j] for i in 1:m for j in 1:i-1 )", np.tril(M, -1).sum()),
    ("sum( x[i] sum( c[j] for j in 1:i-1 ) for i in 1:n )", X[1:] @ C.cumsum()[:-1]),
    ("sum( sum( x[1:i-1] ) for i in 1:n )", X.cumsum()[:-1].sum()),
    ("sum( M[i,j] for i in 1:m, j in (i, i + 2) )", M.trace() + M.trace(2)),
    ("sum( M[i,j] for i in 1:m, j in 1:min( (i, 2) ) )", np.tril(M)[:, :2].sum()),
    ("sum( M[i,j] for i in 1:m, j in 1:n if i != j )", M.sum() - M.trace()),
    ("sum( x[i] for i in 1:n if c[i] > 0 )", X[C > 0].sum()), ("sum( x[i] for i in 1:n if i > n )", 0),
    ("sum( x[i] for i in 1:n if i > 1 and c[i-1] > 0 or i = 3 )", X[[1, 2, 4]].sum()),
    ("sum( x[i] for i in 1:n if i = n or c[i+1] > 0 )", X[2:].sum()),
    ("sum( x[i] for i in 1:n if 1 < i <= 4 if mod( i, 2 ) = 0 )", X[[1, 3]].sum()),
    ("sum( abs( x[mod( i, n ) + 1] - x[i] )^2 for i in 1:n )", np.sum((np.roll(X, -1) - X) ** 2)),
    ("sum( max( x[i], c[i] ) / i - sin( i ) for i in 1:n )",
     np.sum(np.maximum(X, C) / np.r_[1:6] - np.sin(np.r_[1:6]))),
    ("sum( x[end + 1 - i] c[i] for i in 1:n )", X[::-1] @ C), ("sum( x[i] for i in 2:n-4 )", 0),
    ("sum( M[:, j] x[j] for j in 1:n )", M @ X), ("sum( M[:, j] M[:, j]' for j in 1:n )", M @ M.T),
    ("x sum( M[i, :] for i in 1:m )", np.outer(X, M.sum(axis=0))),
    ("max( M[i, :] for i in 1:m )", M.max(axis=0)), ("mean( M[:, j] for j in 1:n )", M.mean(axis=1)),
    ("max( M[i, :] x for i in 1:m )", (M @ X).max()), ("prod( x[i] for i in 1:3 )", X[:3].prod()),
    ("norm( x[i] - i for i in 1:n )", np.linalg.norm(X - np.r_[1:6])),
    ("(M[i,j] for j in 2:-1:1, i in 1:2)", M[[0, 1, 0, 1], [1, 1, 0, 0]]),
    ("(x[i:i+1] for i in 1:2)", X[[0, 1, 1, 2]]),
    ("det( M[:, 1:3] )", np.linalg.det(M[:, :3])), ("inv( M[:, 1:3] )", np.linalg.inv(M[:, :3])),
]  # fmt: skip


@pytest.mark.parametrize("together", [True, False])
def test_an_expression_has_numpys_value(value, together, monkeypatch):
    if not together:
        monkeypatch.setattr(loops.Passes, "can_go_together", lambda *_: False)
    for text, expected in VALUES:
        found = value(text)
        assert found.shape == np.shape(expected) and found == pytest.approx(expected), text


def test_the_production_plan_agrees_with_linprog():
    demand, cost = RANDOM.uniform(50, 150, 12), RANDOM.uniform(8, 14, 12)
    data = {"demand": demand, "cost": cost, "storage": 0.5, "capacity": 160, "ramp": 20}
    total, change = np.tri(12), np.diff(np.eye(12), axis=0)
    rows, limits = np.r_[-total, change, -change], np.r_[-total @ demand, [20] * 22]
    best = linprog(cost + 0.5 * total.sum(axis=0), rows, limits, bounds=(0, 160))
    problem = cx.load(MODELS / "production.cvx", data)
    assert problem.solve() == pytest.approx(best.fun - 0.5 * demand.cumsum().sum())
    problem.param_dict["cost"].value = 2 * cost
    problem.param_dict["storage"].value = 1
    assert problem.solve() == pytest.approx(2 * best.fun - demand.cumsum().sum())


def test_an_assignment_agrees_with_scipy(load, tmp_path):
    problem = load(
        """minimize sum( c[i,j] x[i,j] for i in 1:m, j in 1:n );
        for i in 1:m {
            sum( x[i,j] for j in 1:n ) = 1;
            for j in 1:n { x[i,j] >= 0; }
        }
        sum( x[:, j] ) <= 1 for j in 1:n;
        parameter c[m,n]; variable x[m,n];""",
        c=M,
    )
    assert problem.solve() == pytest.approx(M[linear_sum_assignment(M)].sum())
    problem.certificate().save(tmp_path / "out.json")
    assert cx.check(tmp_path / "out.json").status == "valid"


def test_a_network_is_given_by_index_data(load):
    problem = load(
        """minimize cost' f;
        sum( f[e] for e in 1:E if tail[e] = v ) - sum( f[e] for e in 1:E if head[e] = v ) = supply[v]
            for v in 1:V;
        parameters tail[E], head[E], cost[E], supply[V]; variable f[E] >= 0;""",
        tail=[1, 1, 2, 2, 3], head=[2, 3, 3, 4, 4], cost=[1, 5, 1, 7, 2], supply=[1, 0, 0, -1],
    )  # fmt: skip
    assert problem.solve() == pytest.approx(4)
    assert sorted(problem.param_dict) == ["cost", "supply"]


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("minimize sqrt( sum( (x[i] - i)^2 for i in 1:3 ) ); x <= 0;", 14**0.5),
        ("minimize log( sum( exp( x[i] ) for i in 1:3 ) ); sum( x ) = 0;", np.log(3)),
        ("maximize sum( -x[i] log( x[i] ) for i in 1:3 ); sum( x ) = 1;", np.log(3)),
        ("minimize sum( 1 / x[i] for i in 1:3 ); 0 <= x[i] <= i for i in 1:3;", 11 / 6),
        ("minimize sum( x[i] x[j] for i in 1:3, j in i:3 ); sum( x ) = 3;", 6),
        ("minimize sum( x[i]^i for i in 1:3 ); x >= 2;", 14),
        ("minimize x[3]; (x[i] + 1, x[i+1]) in second_order_cone for i in 1:2; x[1] = 1;", 3),
        ("minimize sum( x ); x >= 1; x[i] >= 5 for i in 1:3 if i > 3;", 3),
        ("minimize sum( x ); x in rising; x[1] = 1;"
         "set rising( y[n] ) convex { constraints := { y[i] >= i y[i-1] for i in 2:n; } }", 9),
        ("minimize sum( f( x ) ); x >= 2; function f( u ) affine { value := sum( i u for i in 1:3 ); }", 36),
        ("minimize sum( abs( x[i] ) for i in 1:3 ); x >= 1; function abs( u ) affine { value := 2 u; }", 6),
        ("minimize ceil( x[1] ); x >= 1.5;", 2),
        ("minimize length( x ); sum( x ) = 3; x <= 2;", 2),
        ("minimize sign( x[1] ); x >= 1;", 1),
        ("minimize trace( inv( S ) ); 2 diag( (1, 1) ) - S in psd_cone;"
         "S in psd_cone; variable S[2,2] in symmetric;", 1),
        ("maximize log( det( S ) ); trace( S ) = 4; S in psd_cone; variable S[2,2] in symmetric;", np.log(4)),
    ],
)  # fmt: skip
def test_a_model_has_its_optimum(load, text, optimum):
    assert load(f"{text} variable x[3];").solve() == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("minimize 2 for + in; for >= 1; variables for, in >= 3;", 5),
        ("minimize 2 if + 2 and + 2 or; variables if >= 1, and >= 1, or >= 1; // for all", 6),
        ("maximize i; 2 for i in box( 0, 6 ); variable i; parameter for;", 1),
        ("maximize i; 0 <= 2 for i = 6; variable i; parameter for;", 1),
        ("minimize sum( x[2:for] ) + x[end]; x >= 1; variables x[for], y[end];", 3),
        ("minimize 2 forall + det + mod; variables forall >= 1, det >= 1, mod >= 1;", 4),
        ("minimize inv( x ); x >= 2; variable x; function inv( u ) affine { value := 3 u; }", 6),
        ("minimize format; format >= i for i in 1:3; variable format;", 3),
    ],
)
def test_the_words_of_loops_still_serve_as_names(load, text, optimum):
    data = {"for": 3} if "parameter for" in text or "[for]" in text else {}
    data |= {"end": 1} if "[end]" in text else {}
    assert load(text, **data).solve() == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x[|2:5] >= 0;", "index 5 is outside 1 to 4"),
        ("x[|0:2] >= 0;", "index 0 is outside 1 to 4"),
        ("x[|1:1e15] >= 0;", "is outside 1 to 4"),
        ("x[|1e300] >= 0;", "too large for an index"),
        ("x[|3:2] >= 0;", "the range 3:2 is empty; 3:-1:2 counts down"),
        ("x[|:-1] >= 0;", "the range 1:-1 is empty"),
        ("x[|1:n:2] >= 0;", "the order is first:step:last"),
        ("x[1:|0:n] >= 0;", "step of a range cannot be 0"),
        ("x[1:|n/3] >= 0;", "whole number is needed here, not 1.33"),
        ("x[|x[1]] >= 0;", "cannot depend on a variable"),
        ("x|[:, :] >= 0;", "has 1 dimension"),
        ("x[|i+1] >= 0 for i in 1:n;", r"index 5 is outside 1 to 4 \(at i = 4\)"),
        ("sum( x[|i+j] for j in 1:2 ) >= 0 for i in 1:n;", r"index 5 .* \(at i = 3, j = 2\)"),
        ("sum( x[|i/2] for i in 2:n ) >= 0;", r"not 1.5 \(at i = 3\)"),
        ("x[j] >= 0 for i in 2:n, j in 1:|i/2;", r"not 1.5 \(at i = 3\)"),
        ("x[i] / |(i - 2) >= 0 for i in 1:n;", r"divided by zero \(at i = 2\)"),
        ("x[i] >= 0 for i in |n:1;", "the range 4:1 is empty"),
        ("x[i] >= 0 for i in |2:;", "both of its ends"),
        ("x[i] >= 0 for i in |n;", "such as 1:4"),
        ("x[i] >= 0 for i in |#{1,...};", "write a range as"),
        ("x[n] >= 0 for |n in 1:2;", "n has a meaning already"),
        ("x[i] >= 0 for i in 1:2, |i in 1:2;", "i has a meaning already"),
        ("x[i] >= 0 for i in 1:2; x[|i] <= 1;", "i is not declared"),
        ("x[i] >= 0 for i in 1:n if |x[i] > 0;", "cannot depend on a variable"),
        ("x[i] >= 0 for i in 1:n if |i;", "a condition compares numbers"),
        ("x|(i) >= 0 for i in 1:n;", r"write x\[...\] for an entry"),
        ("sum( x|(n-i) for i in 1:2 ) >= 0;", r"write x\[...\] for an entry"),
        ("x(2|:n) >= 0;", "square brackets"),
        ("|sum( x[1:i] for i in 1:2 ) >= 0;", "different shapes"),
        ("|max( x[i] for i in 1:n if i > n ) <= 0;", "empty"),
        ("sum |{i in 1..n} x[i] >= 0;", "loops are written"),
        ("for i = 1:n x[i] |>= 0; end", "loops are written"),
        ("x[i] >= 0|, i = 1,...,n;", "loops are written"),
        ("for i in 1:n { x[i] >= 0; |variable y;", "is a '}' missing"),
        ("x[1] >= 0 |for i;", "loops are written"),
        ("variable y[|0:n];", "indices always start at 1"),
        ("parameter |k; x[k] >= 0;", "the data must give it"),
        ("x >= 0 |for i in 1:1e12;", "over 5,000,000 passes"),
        ("x >= 0 |for i in 1:1e4, j in 1:1e4;", "over 5,000,000 passes"),
        ("x >= 0 |for i in 1:1e6;", "over 1,000,000 names"),
        ("for i in 1:9 { x >= 0 |for j in 1:4e5; }", "over 1,000,000 names"),
        ("variable y[1e7]; sum( |y ) >= i for i in 1:9;", "over 50,000,000 array entries"),
    ],
)
def test_a_fault_has_its_place(load, text, message):
    with pytest.raises(cx.ModelError, match=f":2:{text.index('|') + 1}: .*{message}"):
        load(f"variable x[n];\n{text.replace('|', '')}", n=4)


def test_bounds_on_some_entries_do_not_cover_a_placeholder_size(load):
    bounds = "".join(f"x[{at}] >= 0;" for at in range(1, 12))
    assert load(f"minimize sum( x^3 ); {bounds} variable x[n];").verify().status == "invalid"


def test_a_constraint_is_labelled_with_its_indices(load):
    problem = load("for i in 1:2 { x[i] >= j for j in i:2; } variable x[2];")
    assert [c.label for c in problem.constraints] == [
        "i = 1, j = 1",
        "i = 1, j = 2",
        "i = 2, j = 2",
    ]


def test_a_function_calculates_with_loops_and_slices(load):
    value = "max( i y[i] for i in 1:n ) + sum( abs( y[i] )^i for i in 1:n ) + sum( y[2:end] )"
    problem = load(
        f"minimize f( x ); variable x[5]; function f( y[n] ) convex {{ value := {value}; }}"
    )
    problem.var_dict["x"].value, counts = X, np.arange(1, 6)
    assert problem.objective.value == pytest.approx(max(counts * X) + sum(X**counts) + sum(X[1:]))


def test_loops_share_their_limits_with_the_functions_that_they_call(load, monkeypatch):
    monkeypatch.setattr(allowance, "MOST_SYMBOLS", 500)
    body = "function f{0}( u ) affine {{ value := sum( f{1}( u ) for i in 1:10 ); }}"
    chain = "".join(body.format(n, n + 1) for n in range(10))
    with pytest.raises(cx.ModelError, match="over 500 names"):
        load(f"minimize f0( x ); variable x; {chain} function f10( u ) affine {{ value := u; }}")


@pytest.mark.parametrize(
    "text",
    [
        "minimize sum( (20 - i) x[i]^2 for i in 1:n );",
        "minimize sum( x^3 ); x[1:30] >= 0; x[n] >= 0;",
        "minimize sum( x^3 ); x[(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11)] >= 0;",
        "minimize sum( x^3 ); x[#{1,2,...,11}] >= 0;",
    ],
)
def test_a_verdict_on_ranges_without_data_names_its_sizes(load, text):
    problem = pickle.loads(pickle.dumps(load(f"{text} variable x[n];")))
    assert problem.verify().status == "conditional" and "sizes n = " in str(problem.verify())
    assert load(f"{text} variable x[n];", n=40).verify().status == "invalid"
