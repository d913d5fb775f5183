"""The modelling language, against closed forms and the paper's figures."""

import json
import math
from pathlib import Path

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.cli import main
from scipy.optimize import brentq
from scipy.special import entr, softmax

MODELS = Path(__file__).parents[3] / "examples" / "models"
EXPECTED = json.loads((MODELS / "expected.json").read_text())
A = np.array([[1.0, 2.0], [3.0, 5.0]])
V = np.array([1.0, -4.0])

FIGURE_2 = """maximize entropy( x1, x2, x3, x4 );
subject to a11 x1 + a12 x2 + a13 x3 + a14 x4 = b1;
           a21 x1 + a22 x2 + a23 x3 + a24 x4 = b2;
           x1 + x2 + x3 + x4 = 1;
parameters a11, a12, a13, a14, b1,
           a21, a22, a23, a24, b2;
variables x1 >= 0, x2 >= 0, x3 >= 0, x4 >= 0;
function entropy( ... ) concave;
"""
FIGURE_7 = """function min( x, y ) concave, nondecreasing {
    value := x < y ? x : y;
    supergradient := x < y ? ( 1, 0 ) : ( 0, 1 );
}
set pos( x ) convex {
    interior_point := 1.0;
    indicator := x < 0 ? +Inf : 0;
    oracle := x < 0 ? ( 1, 0 ) : ( 0, 0 );
    barrier := neglog( x );
}
function neglog( x ) convex {
    domain_point := 1.0;
    value := x <= 0 ? +Inf : - log( x );
    gradient := - 1 / x;
    Hessian := 1 / x^2;
}
"""
# The paper prints `( x, y ) in hypo_entropy`, but names the hypograph's variable after the function.
FIGURE_8 = """function abs( x ) convex, >= 0 {
    value := x < 0 ? -x : x;
    epigraph := { -abs <= x <= +abs; }
}
function min( x, y ) concave, nondecreasing {
    value := x < y ? x : y;
    supergradient := x < y ? ( 1, 0 ) : ( 0, 1 );
    hypograph := { min <= x; min <= y; }
}
function entropy( x ) concave {
    value := x < 0 ? -Inf : x = 0 ? 0 : - x log( x );
    hypograph := { ( x, entropy ) in hypo_entropy; }
}
set simplex( x[n] ) convex {
    constraints := { sum( x ) = 1; x >= 0; }
}
"""


@pytest.fixture
def write(tmp_path):
    def write_model(text, name="model.cvx"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write_model


@pytest.mark.parametrize("entry", EXPECTED, ids=lambda entry: entry["model"])
def test_a_sample_gives_its_value_and_a_certificate(entry, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(MODELS)
    saved, data = tmp_path / "out.json", ["--data", *entry["data"]] if entry["data"] else []
    assert main(["solve", entry["model"], "--json", "--certificate", str(saved), *data]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(entry["value"], rel=1e-6)
    own = {"graph_atom.cvx": "deadzone", "smooth_atom.cvx": "softabs"}.get(entry["model"])
    own = "distribution" if entry["model"] == "loaded_die.cvx" else own
    report = cx.check(saved)
    assert report.status == "valid" or (own and report.status == "assumed")
    assert all(own in str(item) for item in report.assumed)


def test_figure_5_is_conditional(capsys):
    model = str(MODELS / "conditional.cvx")
    assert main(["verify", model]) == 0
    assert capsys.readouterr().out.startswith("conditional: the model is convex if a >= 0\n")
    assert main(["solve", model, "--data", "a=-1", "b=1", "c=1", "d=2"]) == 1
    assert "a >= 0" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["chebyshev", "hoelder", "largest"])
def test_figure_1_is_verified_without_data(name):
    assert cx.load(MODELS / f"{name}.cvx").verify().status == "valid"


def test_figure_2_gives_a_gibbs_distribution(write):
    rows = np.array([[1.0, 2, 3, 4], [1, 0, 0, 1]])
    best = softmax(np.array([0.3, -0.7]) @ rows)
    data = {f"a{i + 1}{j + 1}": rows[i, j] for i, j in np.ndindex(2, 4)}
    data["b1"], data["b2"] = rows @ best
    assert cx.load(write(FIGURE_2), data).solve() == pytest.approx(entr(best).sum())


def test_figure_7(write):
    model = "maximize min( x, y ) - neglog( z ) - z - w; x + 2 y <= 3; w - 1 in pos;"
    problem = cx.load(write(f"{model} variables x, y, z, w;\n{FIGURE_7}"))
    assert problem.solve() == pytest.approx(-1, abs=1e-5)


def test_figure_8(write):
    model = "maximize sum( entropy( p ) ) + min( x, 2 ) - abs( x - 1 ) / 2; p in simplex;"
    problem = cx.load(write(f"{model} variables p[3], x;\n{FIGURE_8}"))
    assert problem.solve() == pytest.approx(math.log(3) + 1.5)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a b^2", 18), ("-b^2", -9), ("2^3^2", 512), ("2^-1 b", 1.5), ("a b / 4", 1.5),
        ("a / 4 * b", 1.5), ("a / (4 b)", 1 / 6), ("a - b - 1", -2), ("a - -b + -1", 4),
        ("a * -b", -6), ("2a(b + 1)", 16), ("1.5e1 + .5", 15.5), ("a sqrt( b )^2", 6),
        ("2 atan( 2 )", 2 * math.atan(2)), ("(A v)[2]", (A @ V)[1]), ("A[2,1]", 3), ("A[2][2]", 5),
        ("v' A v", V @ A @ V), ("(A' v)[1]", (A.T @ V)[0]), ("(v v')[1,2]", -4), ("v' v", 17),
        ("sum( v .* v )", 17), ("sum( A.^2 )", 39), ("max( v )", 1), ("max( a, b, 1 )", 3),
        ("(v (2 v'))[1,2]", -8), ("(v (-v'))[1,2]", 4), ("(v (v' / 2 - 1))[2,1]", 2),
        ("(v (v' A))[1,2]", (V @ A)[1]), ("(v abs( v' ))[1,2]", 4), ("(v (v')^2)[1,2]", 16),
        ("(A[1]' A[2])[2,1]", 6), ("A[1] A[2]'", 13), ("A[1] v", -7), ("v'' v", 17), ("v v", 17),
        ("(v A[2])[2,1]", -12), ("(A v v')[1,2]", 28), ("(v (1, 2)')[2,2]", -8), ("(A (1, 1))[2]", 8),
        ("n pi", 2 * math.pi), ("norm_1( (a, -b) )", 5), ("a /* b */ + 1 // b\n + 1 # b\n", 4),
    ],
)  # fmt: skip
def test_an_expression_has_its_usual_value(write, text, value):
    path = write(f"minimize t; t >= {text}; variable t; parameters a, b, A[n,n], v[n];")
    assert cx.load(path, {"a": 2, "b": 3, "A": A, "v": V}).solve() == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("maximize x; 1 <= x <= y <= 3; variables x, y;", 3),
        ("minimize x - y; variables 2 <= x, 5 >= y >= 0;", -3),
        ("maximize x; x <= Inf; x < 3; variable x;", 3),
        ("feasibility; x >= 1; variable x;", 0),
        ("subject to x >= 1; variable x;", 0),
        ("maximize x; 2 x <= 7; variable x in #{1,2,...,5};", 3),
        ("minimize x; variable x in #{5,4,...,2};", 2),
        ("maximize x; variable x in #{1,2,...,0};", -math.inf),
        ("minimize x; x >= 1.5; variable x in integers;", 2),
        ("minimize t; (x, t) in second_order_cone; x = (3, 4); variables x[2], t;", 5),
        ("maximize sum( x ); x in 2 ball_p( 2 ) + 1; variable x[2];", 2 + 8**0.5),
        ("maximize x; x∈box( 0, sqrt( 2 ) ); variable x;", 2**0.5),
        ("minimize y; (1, y) in less; variable y;"
         "set less( x, y ) convex { constraints := { x < y; } }", 1),
        ("maximize x; x in near( 3 ); variable x; set near( r )( x ) convex if r >= 0 {"
         "constraints := { variable u; x = 2 u; abs( u ) <= r; } }", 6),
        ("minimize norm_p( 1, x ); x = (3, 4); variable x[2];"
         'function norm_p( p, x[n] ) convex( x ) if p >= 1; include "norms.cvx";', 7),
        ("minimize norm_2( x, 3, 4 ); variable x; function norm_2( ... ) convex;", 5),
        ("minimize top( x, 1 - x, 0 ); variable x; function top( ... ) convex increasing {"
         "value := max( ... ); epigraph := { ... <= top; } }", 0.5),
        ("maximize less( x, 2 ); x <= 1; variable x;"
         "function less( x, y ) affine increasing( x ) decreasing( y ) { value := 3 x - y; }", 1),
        ("minimize f( x - 2 ) + x / 2; variable x;"
         "function f( x ) convex { value := abs( x ); subgradient := sign( x ); }", 1),
        ("minimize f( x, (1, 2) ); sum( x ) = 3; variable x[2]; function f( x[2], w[2] ) convex( x ) {"
         "value := max( w .* x ); epigraph := { w[1] x[1] <= f; w[2] x[2] <= f; } }", 2),
        ("minimize f( x - 1 ) + sum( x ); variable x[2];"
         "function f( x[n] ) convex { value := x' x; gradient := 2 x; Hessian := 2 diag( x^0 ); }", 1.5),
        ("maximize sum( k ); k[1] + k[2] <= 1.5; variable k[3] in #{0,1};", 2),
        ("minimize f( x, 101 ); x >= 1; variable x; function f( r, a ) convex( r ) if a >= 0 {"
         "value := a r^2; gradient := 2 a r; Hessian := 2 a; }", 101),
        ("minimize x; x >= sin( 1 ); variable x; function sin( x );", math.sin(1)),
    ],
)  # fmt: skip
def test_a_model_has_its_optimum(write, text, value):
    assert cx.load(write(text)).solve() == pytest.approx(value, abs=1e-5)


def verdict_with(write, size, claims, value):
    function = f"function f( x[{size}], w[{size}] ) convex( x ){claims} {{ value := {value}; }}"
    return cx.load(write(f"minimize f( x, (1, 2) ); variable x[2]; {function}")).verify()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "function", [(2, ", >= 2", "sum( abs( x ) + 1 )"), ("n", "", "max( w .* x )")]
)
def test_a_function_is_audited_only_at_sizes_that_it_takes(write, function):
    assert verdict_with(write, *function).status == "valid"


def test_a_range_that_fails_at_a_size_that_a_function_takes_is_reported(write):
    with pytest.warns(UserWarning, match="f breaks its declaration.*range fails"):
        verdict_with(write, "n", ", >= 2", "sum( abs( x ) + 1 )")


def test_a_scalar_function_applies_entry_by_entry():
    data = {"A": np.ones((3, 1)), "b": np.array([0.0, 1.0, 9.0])}
    problem = cx.load(MODELS / "smooth_atom.cvx", data)
    problem.solve()
    root = brentq(lambda x: np.arctan(x - data["b"]).sum(), 0, 9)
    assert problem.var_dict["x"].value == pytest.approx([root], abs=1e-4)


@pytest.mark.parametrize(
    "body",
    [
        "u^2 + v^2 <= 1;",
        "norm( (u, v) ) <= 1;",
        "((u, v), 1) in second_order_cone;",
        "variable w[2]; w[1] = u; w[2] = v; w' w <= 1;",
        "sum_squares( u ) + sum_squares( v ) <= 1;",
        "max( u^2 + v^2 ) <= 1;",
        "(u, v) in ball( 2, 1 );",
        "length( (u, v) ) <= 1;",
    ],
)
def test_a_scalar_set_applies_entry_by_entry(write, body):
    path = write(
        "maximize sum( x ) + sum( y ); (x, y) in disc; variables x[3], y[3];"
        f"set disc( u, v ) convex {{ constraints := {{ {body} }} }}"
        "function length( z[n] ) convex { value := norm( z ); epigraph := { norm( z ) <= length; } }"
    )
    assert cx.load(path).solve() == pytest.approx(3 * 2**0.5, abs=1e-5)


@pytest.mark.parametrize(
    "declaration",
    [
        "convex { value := sqrt( u^2 + v^2 ); epigraph := { norm( (u, v) ) <= f; } }",
        "convex { value := norm( (u, v) ); epigraph := { ((u, v), f) in second_order_cone; } }",
        "convex { value := norm( (u, v) ); subgradient := (u, v) / max( norm( (u, v) ), 1e-300 ); }",
        "convex { value := sqrt( u^2 + v^2 ); epigraph := { sqrt( u u + v v ) <= f; } }",
        "affine { value := (0.6, 0.8)' (u, v); }",
    ],
)
def test_a_scalar_function_may_use_vectors_within(write, declaration):
    model = "minimize sum( f( x, y ) ); x = (3, 6); y = (4, 8); variables x[2], y[2];"
    problem = cx.load(write(f"{model} function f( u, v ) {declaration}"))
    assert problem.solve() == pytest.approx(15, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("minimize 20 sum_squares( x ) - sum( x )^2;", "conditional"),
        ("minimize (100 - sum( x ))^3; 0 <= x <= 1;", "conditional"),
        ("minimize 5 sum_squares( x ) - sum( x )^2;", "invalid"),
        ("minimize sum( x .* log( x ) ); sum( x ) = 1;", "valid"),
        ("minimize log( sum( exp( x ) ) ) + sqrt( x' x );", "valid"),
    ],
)
def test_a_verdict_that_rests_on_stand_in_sizes_says_so(write, text, status):
    problem = cx.load(write(f"{text} variable x[n];"))
    verdict = problem.verify()
    assert (verdict.status, "n = 11" in str(verdict)) == (status, status != "valid")
    with pytest.raises(cx.ModelError, match="the data must give n"):
        problem.solve()


POWER = "function pow_p( p, x ) convex( x ) if p >= 1, increasing( x ) if x >= 0;"
SQUARE = "function f( x ) convex, decreasing if x <= 0, increasing( x ) if x >= 0;"
RING = "set ring( x ) convex { constraints := { x^2 >= 1; } }"


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (f"minimize pow_p( 2.5, exp( x ) ); {POWER}", "valid"),
        (f"minimize pow_p( a, x ); {POWER}", "conditional"),
        (f"minimize pow_p( a, x ); a > 1; {POWER}", "valid"),
        (f"minimize pow_p( 2, exp( x ) - 1 ); {POWER}", "invalid"),
        (f"minimize f( -exp( x ) ) + f( exp( x ) ); {SQUARE}", "valid"),
        (f"minimize f( abs( x ) - 1 ); {SQUARE}", "invalid"),
        ("minimize square( f( x ) ); function f( x ) convex >= 0;", "valid"),
        ("minimize square( f( x ) ); function f( x ) convex;", "invalid"),
        ("maximize f( x ); function f( x ) convex;", "invalid"),
        ("minimize f( x ); function f( x );", "invalid"),
        ("minimize a x^2;", "conditional"),
        ("minimize -x^2;", "invalid"),
        ("minimize x; x != 0;", "invalid"),
        ("minimize (n - 5) sum( y^2 ); variable y[n];", "conditional"),
        ("minimize (20 - a) x^2; a in #{1,2,...,n}; variable y[n];", "conditional"),
        ("minimize sum_squares( y ) / n; variable y[n];", "valid"),
        ("x in s; set s( x ) convex;", "valid"),
        ("x in s; set s( x );", "invalid"),
        (f"x in ring; {RING}", "invalid"),
        (f"x in 2 s; set s( x ) convex {{ constraints := {{ x in ring; }} }} {RING}", "invalid"),
        (f"x in ring & s; set s( x ) convex; {RING}", "invalid"),
        ("x in s( a ); set s( c )( x ) convex { constraints := { c exp( x ) <= x; } }", "conditional"),
    ],
)  # fmt: skip
def test_a_verdict(write, text, status):
    assert cx.load(write(f"{text} variable x; parameter a;")).verify().status == status


@pytest.mark.parametrize(
    "text",
    ["minimize f( x ); function f( x ) convex;", "minimize x; x in s; set s( x ) convex;"],
)
def test_a_bare_declaration_is_verified_but_not_solved(write, capsys, text):
    path = str(write(f"{text} variable x;"))
    assert (main(["verify", path]), main(["solve", path])) == (0, 1)
    assert "implementation" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("function sqrt( x ) convex;", "not known to be convex"),
        ("function sin( x ) convex;", "not known to be convex"),
        ("function square( x ) convex increasing;", "not known to be increasing"),
        ("function sq( x ) convex increasing if x >= -1;", "not known to be increasing"),
        ("function exp( x ) convex >= 1;", "not known to be >= 1"),
        ("function exp( ... ) convex;", "not variadic"),
        ("set integers( x ) convex;", "not known to be convex"),
        ("set s( x ) concave;", "only attribute"),
        ("function cube( x ) convex if x >= 0;", "parameters only"),
        ("function f( x >= 1 ) convex;", "no bound"),
        ("function f( x ) convex concave;", "only one"),
        ("function f( x ) convex; function f( x ) concave;", "declared twice"),
        ("function f( x ) convex { value := f( x ); }", "cyclic"),
        ("function f( x ) convex { valeu := x; }", "did you mean value"),
        ("function f( x ) convex { value := x; hypograph := { f <= x; } }", "no hypograph"),
        ("function f( x ) affine { value := x; epigraph := { f >= x; } }", "value alone"),
        ("f( x ) <= 1; function f( x ) affine { value := x^2; }", "value is not"),
        ("f( x ) <= 1; function f( x ) convex { value := -x^2; gradient := -2 x; }", "refuted"),
        ("f( x ) <= 1; function f( x ) convex { value := abs( x ); epigraph := { f >= x; } }", "refuted"),
        ("x in s; set s( x ) convex { constraints := { variable k in integers; x = k; } }", "integer"),
        ("f( x ) <= 1; function f( x ) convex { value := (x, x); }", "wrong shape"),
        ("f( y ) <= 1; function f( x[n] ) convex { value := x; }", "wrong shape"),
        ("function f( x ) convex { value := x; gradient := 1; domain_point := (1, 2); }", "one number"),
        ("f( y ) <= 1; function f( x[3] ) convex;", "not declared for x of shape"),
        ("f( y, (1, 2, 3) ) <= 1; function f( x[n], w[n] ) convex;", "not declared for w"),
        ("y in s; set s( x[3] ) convex { constraints := { x >= 0; } }", "not declared for x"),
        ("f( y ) <= 1; function f( x[2] ) convex { value := sum( x^3 ); }", "refuted"),
        ("x >= 2 x / 3 y[1];", "ambiguous"),
        ("x >= 1 000;", "operator is missing"),
        ("x >= 1.5.2;", "operator is missing"),
        ("x >= 1\n x >= 2;", "';' missing"),
        ("x >= 1\n -x <= 2;", "one way"),
        ("x <= 4\n -y[1] <= 7;", "';' missing"),
        ("y(1) >= 3;", r"write y\[1\] for an entry"),
        ("2 z(1,2) >= 3; variable z[2,2];", r"write z\[1,2\] for an entry"),
        ("z = (1, 2, 4); variable z[n];", "placeholder sizes are n = 11"),
        ('include "norm.cvx";', "did you mean norms.cvx"),
        ("f( x ) <= 1; function f( x ) convex {"
         "value := min( x^2, 2500 ); epigraph := { x^2 <= f; } }", "refuted"),
        ("y[0] >= 1;", "outside 1 to 2"),
        ("y[3] >= 1;", "outside 1 to 2"),
        ("y[1.5] >= 1;", "whole number"),
        ("y - z >= 0; variable z[2,1];", "do not match"),
        ("y <= z; variable z[2,2];", "do not match"),
        ("z^2 <= 1; variable z[2,2];", "entries"),
        ("norm_2( y, 1 ) <= 1;", "argument"),
        ("x >= sqr( 2 );", "did you mean sqrt"),
        ("x >= (x < 1 ? 0 : 1);", "implementation"),
        ("x >= 0 / 0;", "no value"),
        ("maximize x;", "at most one objective"),
        ("variable x;", "declared twice"),
        ("variable z[1e9];", "20,000,000"),
        ('include "absent.cvx";', "no such file"),
        pytest.param("x >= " + "(" * 5000 + "1" + ")" * 5000 + ";", "too deeply", id="deep"),
        pytest.param(" " * 1_000_000, "over the limit", id="large"),
    ],
)  # fmt: skip
def test_a_fault_is_named(write, text, message):
    with pytest.raises(cx.ModelError, match=message):
        cx.load(write(f"minimize x; variables x, y[2]; {text}")).verify()


def test_an_error_has_its_place_and_a_caret(write, capsys):
    path = write("variable speed;\nminimize 2 sped;\n")
    assert main(["verify", str(path)]) == 2
    assert capsys.readouterr().err.splitlines() == [
        f"cvxegg: {path}:2:12: sped is not declared; did you mean speed?",
        "    minimize 2 sped;",
        "               ^",
    ]


@pytest.mark.parametrize(("size", "code"), [("2", 0), ("21", 0), ("0", 1), ("22", 1), ("2.5", 1)])
def test_an_assertion_is_held_to_the_data(monkeypatch, size, code):
    monkeypatch.chdir(MODELS)
    assert main(["solve", "largest.cvx", "--data", "A=A.csv", "b=b.csv", f"L={size}"]) == code


def test_dimensions_must_agree():
    with pytest.raises(cx.ModelError, match="m is 3 in the data for b, but 2 in A"):
        cx.load(MODELS / "chebyshev.cvx", {"A": A, "b": np.ones(3)})


def test_a_file_is_included_once_and_never_in_a_cycle(write):
    write("variable x >= 2;", "x.cvx")
    write('include "x.cvx";', "again.cvx")
    path = write('minimize x; include "x.cvx"; include "again.cvx";')
    assert cx.load(path).solve() == pytest.approx(2)
    write('include "model.cvx";', "again.cvx")
    with pytest.raises(cx.ModelError, match=r"again\.cvx:1:1: model\.cvx includes itself"):
        cx.load(path)


def test_the_number_of_files_is_limited(write):
    paths = [write(f'include "{n + 1}.cvx";', f"{n}.cvx") for n in range(60)]
    with pytest.raises(cx.ModelError, match="at most 50 files"):
        cx.load(paths[0])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_pasted_model_reads_as_a_typed_one(write, encoding):
    text = (
        "minimize x \u2212 y; // cost\r\nx \u2265 \u22122;\r\ny\u00a0\u2264 3;\r\nvariables x, y;"
    )
    assert cx.load(write(text.encode(encoding))).solve() == pytest.approx(-5)


def test_the_table_counts_from_one(write, capsys):
    assert main(["solve", str(write("minimize sum( x ); variable x[2] >= (3, 4);"))]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert rows[:2] == [["status", "optimal"], ["value", "7"]]
    assert rows[4:6] == [["x[1]", "3"], ["x[2]", "4"]]
