"""No rule rounds: constants of any size, offsets far from zero, and what is forgiven."""

from fractions import Fraction

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.terms.rational import rational_of
from cvxegg.terms.term import DATA

OPERATIONS = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "cube": lambda a, b: a**3,
    "there and back": lambda a, b: a + b - a,
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_arithmetic_on_constants_agrees_with_fractions(name):
    rng, operation = np.random.default_rng(0), OPERATIONS[name]
    for _ in range(150):
        digits = rng.choice([1.0, -3.0, 0.5, 0.1, rng.normal()], 2)
        a, b = map(float, digits * 10.0 ** rng.choice([0, 0, 1, -9, 16, -100, 100], 2))
        found = operation(cx.Constant(a), cx.Constant(b))
        assert rational_of(found.term).value == operation(Fraction(a), Fraction(b))


def test_constants_fold_only_where_nothing_is_rounded():
    tiny = cx.Constant(1e-200)
    for rounded in (cx.exp(-800), cx.Constant(1e-6) ** 60, tiny * tiny, cx.sqrt(2), 1 + tiny):
        assert rounded.term.op is not DATA
    assert (cx.abs(-3) * 0.5 + cx.Constant(2) ** 10).term is cx.Constant(1025.5).term
    assert (cx.Constant(1e16) + 1 - 1e16).value == 1


@pytest.mark.parametrize("offset", [0.0, 1e3, 1e5, 1.7e9, 1e14])
@pytest.mark.parametrize("size", [(), (3,)])
def test_the_outside_of_a_window_is_refused_wherever_it_lies(offset, size):
    x = cx.Variable(size)
    outside = (x - offset) * (x - offset - 1) >= 0
    assert cx.Problem(cx.Minimize(0), [outside]).verify().status == "invalid"


@pytest.mark.parametrize("noon", [0.0, 1e5, 1.7e9])
@pytest.mark.parametrize("count", [1, 3])
def test_a_parabola_keeps_its_depth_wherever_it_lies(certified, noon, count):
    t = cx.Variable(count)
    problem = cx.Problem(cx.Minimize(cx.sum((t - noon) * (t - noon - 20))))
    certified(problem)
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(-100 * count, rel=1e-5)


@pytest.mark.parametrize(("unit", "p"), [(1e6, 60), (1e-6, 60), (1e9, 40)])
def test_a_high_power_keeps_its_unit(certified, unit, p):
    x = cx.Variable()
    problem = cx.Problem(cx.Maximize(x), [cx.power(x / unit, p) <= 1])
    certified(problem)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(unit, rel=1e-5))


@pytest.mark.parametrize("level", [-800, 800])
def test_a_sum_of_exponentials_beyond_double_precision_has_its_logarithm(certified, level):
    x = cx.Variable(2)
    problem = cx.Problem(cx.Maximize(cx.sum(x)), [cx.log(cx.sum(cx.exp(x))) <= level])
    certified(problem)
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(2 * level - 2 * np.log(2), rel=1e-6)
    assert cx.log(3 * cx.exp(x[0]) + cx.exp(x[1])).value == pytest.approx(level + np.log(2))


def test_a_weight_that_underflows_is_not_dropped_from_a_logarithm():
    x = cx.Variable(2)
    weights = np.array([[1e-200, 1.0], [0.0, 1.0]])
    total = cx.log(1e-200 * (weights @ cx.exp(x)))
    assert not _results("log-of-combination", total)
    assert _results("log-of-combination", cx.log(0.1 * (weights @ cx.exp(x))))


def _results(rule, expression):
    return cx.default_rules().rewrites[rule].results_for(expression.term, lambda *_: True)


def test_a_matrix_function_of_data_has_the_sign_of_its_value():
    x, matrix = cx.Variable(), np.array([[2.0, 1.0], [1.0, -3.0]])
    for weight, status in ((cx.lambda_max(matrix), "valid"), (cx.lambda_min(matrix), "invalid")):
        assert cx.Problem(cx.Minimize(weight * x**2 + x)).verify().status == status


@pytest.mark.parametrize("bound", [lambda x: cx.log(x) >= 800, lambda x: cx.log1p(x) >= 1e-18])
def test_a_cheaper_form_whose_constant_is_lost_is_not_used(bound):
    x = cx.Variable()
    verdict = cx.Problem(cx.Minimize(x), [bound(x)]).verify()
    assert verdict.status == "valid" and "solved as" not in str(verdict)


@pytest.mark.parametrize(
    "residue",
    [
        lambda x, y: 0.3 * x**3 - 0.1 * x**3 - 0.2 * x**3,
        lambda x, y: 0.01 * x * x + 0.2 * x * y + y * y,
    ],
)
def test_forgiveness_is_in_the_verdict_and_the_report(tmp_path, residue):
    x, y = cx.Variable(), cx.Variable()
    problem = cx.Problem(cx.Minimize(residue(x, y) + cx.abs(x - 1)))
    assert problem.solve() == pytest.approx(0, abs=1e-6)
    problem.certificate().save(tmp_path / "certificate.json")
    report = cx.check(tmp_path / "certificate.json")
    assert report.forgiven and "up to rounding" in str(problem.verify())


def test_an_exactly_singular_quadratic_needs_no_forgiveness():
    x, y = cx.Variable(), cx.Variable()
    verdict = cx.Problem(cx.Minimize(9 * x * x + 6 * x * y + y * y)).verify()
    assert verdict.status == "valid" and "rounding" not in str(verdict)


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: 1e17 * x * x - x * x - 1e17 * x * x,
        lambda x: 1e17 * cx.abs(x) - cx.abs(x) - 1e17 * cx.abs(x),
        lambda x: cx.sqrt(x * x - 2e8 * x + (1e16 - 2)),
        lambda x: -cx.exp(-800) * x**2,
    ],
)
def test_a_small_part_that_is_no_rounding_is_not_forgiven(objective):
    assert cx.Problem(cx.Minimize(objective(cx.Variable()))).verify().status == "invalid"


def test_unfolded_constants_serve_wherever_data_does():
    x, matrix = cx.Variable(2), np.array([[3.0, 1.0], [1.0, 7.0]])
    tenth, least = 0.1 * cx.Constant(matrix), -np.linalg.inv(0.1 * matrix)[0, 0] / 4
    for form in (cx.quad_form(x, tenth), -cx.quad_form(x, -tenth), x @ tenth @ x):
        assert cx.Problem(cx.Minimize(form + x[0])).solve() == pytest.approx(least, rel=1e-6)
