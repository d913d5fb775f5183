"""Plain SymPy in and out, and LaTeX for notebooks."""

import copy
import math
import pickle

import cvxegg as cx
import numpy as np
import pytest
import sympy as s
from cvxegg.modelling.symbolic import Translator

x, y = s.symbols("x y")
p, q = s.Symbol("p", positive=True), s.Symbol("q", nonnegative=True)
i, j = s.symbols("i j", integer=True)
u, w = s.IndexedBase("u"), s.IndexedBase("w", shape=(3,), nonnegative=True)
X, v = s.MatrixSymbol("X", 2, 2), s.MatrixSymbol("v", 2, 1)
Q, b = s.ImmutableMatrix([[2, 1], [0, 3]]), s.ImmutableMatrix([1, 2])


@pytest.mark.parametrize(
    "formula",
    [
        x / y - 3 / (x * y) + s.pi * x**3 + s.Rational(2, 3) * y**-2 + 0.5,
        s.sqrt(x) + x ** s.Rational(1, 3) + 2**x + x**y + s.sin(1) + s.E,
        s.Abs(x - 5) + s.Max(x, y, 1) - s.Min(x, y) + s.Abs(s.exp(x)) + s.log(y, 3),
        s.Matrix([[x, 1], [y, x * y]]),
        s.Matrix([x, y]).norm(),
        s.Sum(i * u[i + 1] ** i, (i, 0, 3)),
        s.Sum(u[i], (i, 4, 1)) + s.Sum(u[i], (i, 1, 0)) + x,
        s.Sum(Q[i, j] * X[j, i], (i, 0, 1), (j, 0, 1)),
        s.Sum(s.Array([3, 5])[i] * u[i] / s.factorial(i + 2), (i, 0, 1)),
        v.T * Q * v + 2 * x * b.T * v,
        X**2 - X.T * Q + s.Identity(2) + s.OneMatrix(2, 2),
        s.Trace(Q * X) + X[0, 1] + (X * v)[1, 0],
        s.HadamardProduct(X, Q),
        s.BlockMatrix([[X, v]]),
        X[:1, :],
    ],
    ids=str,
)
def test_a_translation_has_sympys_value(formula):
    translator, random = Translator(), np.random.default_rng(0)
    built, values = translator.expression(formula), {}
    for symbol, variable in translator.variables.items():
        variable.value = random.integers(2, 9, variable.shape)
        whole = variable.value.astype(int)
        values[symbol] = s.ImmutableMatrix(whole) if variable.ndim else s.Integer(whole)
    expected = formula.doit().xreplace(values).doit()
    expected = np.array(s.Matrix(expected) if expected.is_Matrix else expected, dtype=float)
    assert built.shape == expected.shape
    np.testing.assert_allclose(built.value, expected)


def test_an_index_is_bound_only_inside_its_sum():
    translator = Translator()  # SymPy cannot expand this sum itself
    built = translator.expression(s.Sum(u[i] * j, (i, 0, j), (j, 1, 2)) + i)
    for symbol, value in {u[0]: 1, u[1]: 10, u[2]: 100, i: 1000}.items():
        translator.variables[symbol].value = value
    assert built.value == 11 + 2 * 111 + 1000


n, m = s.Symbol("n", integer=True, positive=True), s.Symbol("m", integer=True, negative=True)
SOLVED = {
    "equation": (x**2 + y**2, [s.Eq(x + y, 1)], 0.5),
    "and": (x - y, [(x >= 1) & (y <= 3)], -2),
    "signs": (q - s.Symbol("r", nonpositive=True), [q >= 0], 0),
    "quotient": (p + 4 / p, [], 4),
    "integers": (n - m + i, [2 * i >= 1], 3),
    "entropy": (x * s.log(x), [], -1 / math.e),
    "domain": (x, [s.sqrt(x) >= -1], 0),
    "kinks": (s.Abs(x - 1) + s.Max(x, 2 - x), [], 1),
    "norm": (s.Matrix([x, y]).norm(), [s.Eq(3 * x + 4 * y, 25)], 5),
    "matrix equation": (x, [s.Eq(Q * s.Matrix([x, y]), b)], 1 / 6),
    "matrix inequality": ((b.T * v), [s.Ge(v, b, evaluate=False)], 5),
    "one by one": (v.T * v, [(b.T * v)[0, 0] >= 5], 5),
    "quadratic form": (v.T * (Q + Q.T) * v, [s.Eq(v[0, 0], 1)], 4 - 1 / 6),
    "residual": ((Q * v - b).T * (Q * v - b), [], 0),
    "trace": (s.Trace(X.T * X), [s.Eq(s.Trace(X), 2)], 2),
    "indexed": (s.Sum((w[i] - i + 1) ** 2, (i, 0, 2)), [w[2] <= 0.5], 1.25),
}


@pytest.mark.parametrize("name", SOLVED)
def test_a_model_reaches_its_known_optimum(name):
    objective, relations, optimum = SOLVED[name]
    problem = cx.Problem(cx.Minimize(objective), relations)
    assert problem.solve() == pytest.approx(optimum, abs=1e-4)
    reached = objective.doit().subs(problem.solution_dict()).doit()
    assert float(reached[0, 0] if reached.is_Matrix else reached) == pytest.approx(
        optimum, abs=1e-4
    )


def test_problems_do_not_share_variables():
    goal = cx.Minimize(x)
    first, second = cx.Problem(goal, [x >= 1]), cx.Problem(goal, [x >= 2])
    with pytest.raises(cx.ModelError, match="solve the problem"):
        first.solution_dict()
    first.solve(), second.solve()
    assert [float(made.solution_dict()[x]) for made in (first, second)] == [1, 2]
    assert first.constraints[0].dual_value == pytest.approx(1)
    for twin in (copy.deepcopy(first), pickle.loads(pickle.dumps(first))):
        twin.variables()[0].value = 7
        assert float(twin.solution_dict()[x]) == 7
    assert float(first.solution_dict()[x]) == 1


def test_objectives_combine_and_terms_come_back():
    z = cx.Variable()
    goal = cx.Minimize(x) + cx.Minimize(cx.abs(z).sympy) + -2 * cx.Maximize(s.Matrix([-y]))
    relations = [x >= z.sympy, s.Eq(y, 2 * z.sympy), (z >= 1).term, z.sympy >= 2]
    assert cx.Problem(goal, relations).solve() == pytest.approx(12)
    assert (z + z.sympy).term is (z + z).term


@pytest.mark.parametrize(
    ("objective", "relations", "message"),
    [
        (x, [x + y == 1], "already False.*Eq"),
        (x, [x + y != 1], "already True"),
        (0, [x >= 0, x == 1], "constraint 1 was already False"),
        (0, [p <= -1], "assumptions"),
        (x, x >= 0, "brackets"),
        (x, [(x >= 1) | (x <= 0)], "Or"),
        (x, [x + 1], "not a comparison"),
        (s.sin(x) + 1, [], r"sin\(x\)"),
        (s.I * x, [], "ImaginaryUnit"),
        (s.Trace(X.inv()), [], "Inverse"),
        (s.Symbol("z", complex=True), [], "z is declared complex"),
        (s.Symbol("z", imaginary=True), [], "z is declared complex"),
        (s.Symbol("z", even=True), [], "even=True"),
        (s.Symbol("z", nonzero=True), [], "nonzero=True"),
        (x, [s.Symbol("x", positive=True) >= 1], "two different"),
        (s.Sum(u[i], (i, 0, n)), [], "n must be a whole number"),
        (s.Sum(w[i], (i, 0, 3)), [], "outside"),
        (X, [], "scalar"),
        (x, [s.Le(v, X, evaluate=False)], "compares"),
        ("x + 1", [], "text"),
    ],
)
def test_a_bad_model_is_refused(objective, relations, message):
    with pytest.raises(cx.ModelError, match=message):
        cx.Problem(cx.Minimize(objective), relations)


def test_symbols_do_not_mix_with_operators():
    for build in (lambda: cx.Variable() + x, lambda: x * cx.Variable(2), lambda: cx.abs(x)):
        with pytest.raises(cx.ModelError, match="do not mix"):
            build()
    assert (s.Rational(1, 2) * cx.Variable(value=3)).value == 1.5


def test_false_is_infeasible_without_sympy():
    assert cx.Problem(cx.Minimize(cx.Variable(nonneg=True)), [False]).solve() == np.inf


def test_latex_shows_the_model_and_names_stay_text():
    z, odd = cx.Variable(name="z"), cx.Variable(name=r"$\input{a}<b>")
    assert cx.sqrt(z)._repr_latex_() == r"$\sqrt{z}$"
    assert r"\le" in (z <= 1)._repr_latex_()
    problem = cx.Problem(cx.Maximize(odd), [odd <= k for k in range(25)])
    assert "maximize" in problem._repr_latex_()
    assert "and 5 more" in problem._repr_latex_()
    assert "find a point" in cx.Problem(None, [cx.SOC(z, cx.Variable(2))])._repr_latex_()
    for shown in (odd, odd <= 1, problem.objective, problem):
        inside = shown._repr_latex_().strip("$").replace(r"\$", "")
        assert not any(text in inside for text in ("$", r"\input", "<"))


class Model:
    """Our variables, under the names of the plain symbols above."""

    def __init__(self):
        self.x, self.y = cx.Variable(name="x"), cx.Variable(name="y")
        self.v, self.X = cx.Variable(2, name="v"), cx.Variable((2, 2), name="X")
        self.term = (cx.exp(self.x) + self.x * cx.log(self.y)).sympy


@pytest.fixture
def own():
    return Model()


PLAIN = s.exp(x) + x * s.log(y)
A = np.array([[2.0, 1.0], [0.0, 3.0]])


def by_names(formula):
    return formula.xreplace({symbol: s.Symbol(symbol.name) for symbol in formula.free_symbols})


def test_a_term_prints_as_its_formula(own):
    assert s.latex(own.term) == s.latex(PLAIN)
    assert s.pretty(own.term) == s.pretty(PLAIN)
    assert s.latex(own.term**2) == s.latex(PLAIN**2)
    assert s.latex(s.sin(own.term)) == s.latex(s.sin(PLAIN))
    for negated in (-own.term, 1 - own.term, -2 * own.term):
        assert s.latex(negated).endswith(rf" \left({s.latex(PLAIN)}\right)")
    assert str(2 * (own.x + own.y).sympy) == "2*(x + y)"
    assert len(s.latex((np.ones((90, 90)) @ cx.Variable(90)).sympy)) < 200


def test_a_name_is_neither_latex_nor_code():
    odd = cx.Variable(name=r"\input{a}")
    assert r"\input" not in s.latex(cx.exp(odd).sympy)
    assert s.lambdify(odd.sympy, cx.exp(odd).sympy)(0) == 1
    with pytest.raises(cx.ModelError, match="not a name in code"):
        s.lambdify([], cx.exp(odd).sympy)


def test_srepr_tells_all_terms_apart(own):
    z = own.X
    terms = [z, cx.Variable((2, 2), name="X"), z + A, z + (A + 1e-15), z - A, z.T, z[0], z[1]]
    terms += [cx.sum(z, axis=0), cx.sum(z, axis=1)]
    assert len({s.srepr(term.sympy) for term in terms}) == len(terms)
    assert all(word in s.srepr(own.term) for word in ("'exp'", "'log'", "'x'", "'y'"))
    assert "lower=0.25" in s.srepr(cx.Variable(bounds=[0.25, None]).sympy)


def test_a_term_can_be_searched(own):
    assert own.term.atoms(s.Symbol) == own.term.free_symbols == {own.x.sympy, own.y.sympy}
    assert own.term.atoms(s.log) == {s.log(own.y.sympy)}
    assert all(map(own.term.has, (own.x.sympy, x, s.exp, cx.log(own.y).sympy)))
    assert not any(map(own.term.has, (own.v.sympy, p, s.sin, cx.log(own.x).sympy)))


@pytest.mark.parametrize("kind", ["term", "plain", "doit"])
@pytest.mark.parametrize(
    "use",
    [
        lambda f, x, y: f.subs({x: s.Rational(1, 3), y: 2}),
        lambda f, x, y: f.subs(x, s.pi).subs(y, 2),
        lambda f, x, y: f.subs({x: y, y: x}, simultaneous=True),
        lambda f, x, y: f.xreplace({x: 1, y: s.E}),
        lambda f, x, y: (s.sin(f) + 1).subs({x: 1, y: 2}),
        lambda f, x, y: s.diff(f, x),
        lambda f, x, y: f.diff(y, 2).diff(x),
        lambda f, x, y: s.hessian(f, [x, y]),
        lambda f, x, y: str(f.evalf(30, subs={x: 1, y: 2})),
        lambda f, x, y: s.lambdify([x, y], 2 * f, "math")(1, 2),
        lambda f, x, y: s.lambdify([x, y], f.diff(x), dummify=True)(1, 2),
    ],
)
def test_sympy_treats_a_term_as_its_formula(own, use, kind):
    ours = [own.x.sympy, own.y.sympy]
    keys = {"term": ours, "plain": [x, y], "doit": [symbol.doit() for symbol in ours]}[kind]
    found = use(own.term, *keys)
    if hasattr(found, "doit"):
        found = by_names(found.doit())
    assert found == use(PLAIN, x, y)


def test_a_term_is_simplified_and_differentiated_inside_plain_sympy(own):
    z = own.x.sympy
    assert by_names(s.sin(own.term).diff(z).doit()) == s.sin(PLAIN).diff(x)
    assert by_names(s.simplify(own.term - s.exp(z))) == x * s.log(y)
    assert s.simplify(((own.x + 1) ** 2 - own.x**2).sympy) == 2 * z + 1
    assert s.simplify((own.x**2 / own.x).sympy) == s.Piecewise((z, s.Ne(z, 0)))
    residual = s.simplify(cx.sum_squares(A @ own.v - 1).sympy + 1)
    assert residual.subs(own.v.sympy.doit(), b).doit() == 35
    assert cx.Problem(cx.Minimize(s.Max(z, 1 - z))).solve() == pytest.approx(0.5)


def test_a_derivative_by_the_wrong_symbol_is_an_error_and_not_zero(own):
    with pytest.raises(cx.ModelError, match=r"x\.sympy\.doit"):
        own.term.doit().diff(own.x.sympy)
    with pytest.raises(cx.ModelError, match="2 symbols"):
        (own.x + cx.Variable(name="x")).sympy.diff(x)
    with pytest.raises(cx.ModelError, match="not a symbol"):
        own.term.diff(cx.exp(own.x).sympy)


def test_arrays_are_substituted_and_differentiated(own):
    z, squares = own.v.sympy, cx.sum_squares(A @ own.v).sympy
    assert squares.subs(z, [1, 2]) == squares.subs({own.v[0].sympy: 1, own.v[1].sympy: 2}) == 52
    assert squares.diff(z, 2) == s.Matrix(2 * Q.T * Q)
    assert squares.diff(v) == s.expand((2 * Q.T * Q * v).as_explicit())
    assert s.lambdify(z, (A @ own.v).sympy, dummify=True)([1, 2]).tolist() == [4, 6]
    shared = cx.sum(cx.abs(A @ own.v)) + cx.max(A @ own.v)
    assert s.lambdify(z, shared.sympy, cse=True)([1, 2]) == 16
    assert squares.subs(z, (2 * own.v).sympy) is cx.sum_squares(A @ (2 * own.v)).sympy
    with pytest.raises(cx.ModelError, match="shape"):
        squares.subs(z, [1, 2, 3])


@pytest.mark.parametrize(
    ("build", "kind"),
    [
        (lambda v, X: A @ v, s.MatMul),
        (lambda v, X: v @ X / 2 - 1, s.MatAdd),
        (lambda v, X: X.T, s.Transpose),
        (lambda v, X: cx.multiply(A, X), s.HadamardProduct),
        (lambda v, X: cx.trace(X), s.Trace),
        (lambda v, X: cx.trace(A @ X), s.Trace),
        (lambda v, X: cx.sum(X), s.Trace),
        (lambda v, X: v @ X @ v, s.Trace),
        (lambda v, X: cx.quad_form(v, A + A.T), s.Trace),
        (lambda v, X: cx.norm(A @ v - np.ones(2)), s.Pow),
        (lambda v, X: cx.exp(X + v), s.ImmutableMatrix),
        (lambda v, X: cx.stack([X, 2 * X]).sum(axis=1), s.ImmutableMatrix),
        (lambda v, X: cx.sigma_max(X @ A), s.Function),
    ],
)
def test_doit_gives_matrix_expressions_of_the_same_value(own, build, kind):
    built = build(own.v, own.X)
    own.v.value, own.X.value = [1, 2], [[1, -2], [3, 5]]
    formula = built.sympy.doit()
    assert isinstance(formula, kind)
    values = {z.sympy.doit(): s.ImmutableMatrix(z.value) for z in (own.v, own.X)}
    found = formula.subs(values).doit()
    found = np.array(found.as_explicit() if found.is_Matrix else found, dtype=float)
    np.testing.assert_allclose(found.ravel(), np.ravel(built.value))
    np.testing.assert_allclose(
        Translator().expression(3 * formula).value.ravel(), 3 * found.ravel()
    )


def twins():
    first, second = cx.Variable(name="x"), cx.Variable(name="x")
    return first + 2 * second, [first >= 1, second >= 3], 7


def attributes():
    whole, boxed = cx.Variable(integer=True), cx.Variable((1, 2, 2), bounds=[1, 2])
    return whole + cx.sum(boxed), [whole >= cx.Parameter(value=0.5)], 5


def semidefinite():
    S = cx.Variable((2, 2), PSD=True)
    return cx.lambda_max(S), [S >> np.diag([1, -1]), S[0, 1] == 0], 1


def in_a_set():
    z = cx.Variable(2)
    return cx.sum_largest(z, 1), [cx.sets.simplex().contains(z)], 0.5


def of_one(build, optimum):
    return lambda: (build(cx.Variable()), [], optimum)


ROUND_TRIPS = {
    "twins": twins,
    "attributes": attributes,
    "semidefinite": semidefinite,
    "set": in_a_set,
    "root squared": of_one(lambda z: cx.sqrt(z) ** 2, 0),
    "inv_pos": of_one(lambda z: cx.inv_pos(z - 1) + z, 3),
    "power": of_one(lambda z: cx.power(z, 3) - 3 * z, -2),
    "cancelled": of_one(lambda z: z + cx.sqrt(z - 2) - cx.sqrt(z - 2), 2),
}


@pytest.mark.parametrize("name", ROUND_TRIPS)
def test_a_formula_goes_back_with_its_optimum(name):
    cost, constraints, optimum = ROUND_TRIPS[name]()
    relations = [constraint.sympy.doit() for constraint in constraints]
    same = cx.Problem(cx.Minimize(cost).sympy.doit(), relations)
    assert same.solve() == pytest.approx(optimum, abs=1e-5)
    assert cost.value == pytest.approx(optimum, abs=1e-5)
    changed = cx.Problem(cx.Minimize(3 * cost.sympy.doit()), relations)
    assert changed.solve() == pytest.approx(3 * optimum, abs=1e-5)
    assert pickle.loads(pickle.dumps(changed)).solution_dict()


def test_an_unchanged_formula_keeps_its_atoms_and_its_parameters(own):
    width = cx.Parameter(nonneg=True, value=1)
    relation = (cx.huber(own.v, width) <= 3).sympy.doit()
    problem = cx.Problem(cx.Maximize(own.v[0].sympy.doit()), [relation])
    assert problem.solve() == pytest.approx(2, abs=1e-5)
    width.value = 0.5
    assert problem.solve() == pytest.approx(3.25, abs=1e-5)


def test_a_false_constraint_goes_back_as_an_infeasible_one(own):
    problem = cx.Problem(cx.Minimize(own.x), [(own.x - own.x >= 1).sympy.doit(), own.x >= 0])
    assert problem.solve() == np.inf


def test_a_constraint_on_arrays_is_simplified(own):
    simple = s.simplify((own.v + own.v - 1 <= 0).sympy)
    assert list(simple.lhs) == [2 * entry.sympy - 1 for entry in own.v]


def test_a_sum_may_be_deeper_than_the_stack(own):
    total = sum(k * own.x - own.y for k in range(1200))
    assert by_names(total.sympy.doit()) == 1199 * 600 * x - 1200 * y


def test_a_verdict_gives_its_disciplined_form(own):
    problem = cx.Problem(cx.Minimize(cx.sqrt(own.v @ own.v)), [own.v[0] >= 3, own.v[1] >= 4])
    objective, *relations = problem.verify().sympy
    assert objective is cx.Minimize(cx.norm(own.v)).sympy
    objective, *relations = problem.verify().sympy.doit()
    assert cx.Problem(objective, relations).solve() == pytest.approx(5)
    assert cx.Problem(cx.Maximize(cx.abs(own.x))).verify().sympy is None
