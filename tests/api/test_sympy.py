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
