"""Parameters, assertions and the three verdicts of paper §8."""

import cvxegg as cx
import numpy as np
import pytest


def papers_example(assertions=lambda a: []):
    x, y = cx.Variable(name="x"), cx.Variable(name="y")
    a, b, c, d = (cx.Parameter(name=name) for name in "abcd")
    constraints = [cx.exp(y) <= cx.log(a * cx.sqrt(x) + b), a * x + b * y == d, *assertions(a)]
    return cx.Problem(cx.Minimize(c * x), constraints), (a, b, c, d)


@pytest.mark.parametrize(
    ("assertions", "status", "conditions"),
    [
        (lambda a: [], "conditional", ["a >= 0"]),
        (lambda a: [a >= 0], "valid", []),
        (lambda a: [1 < a], "valid", []),
        (lambda a: [a < 0], "invalid", []),
    ],
)
def test_the_papers_three_verdicts(assertions, status, conditions):
    verdict = papers_example(assertions)[0].verify()
    assert (verdict.status, [str(c) for c in verdict.conditions]) == (status, conditions)


def test_conditions_are_checked_at_each_solve(certified, tmp_path):
    problem, (a, b, c, d) = papers_example()
    problem.certificate().save(tmp_path / "early.json")
    assert cx.check(tmp_path / "early.json", problem).status == "conditional"
    with pytest.raises(cx.ModelError, match="give a value"):
        problem.solve()
    a.value, b.value, c.value, d.value = 1, 1, 1, 2
    certified(problem)
    assert problem.value == pytest.approx(2.1087384)
    a.value = -1
    with pytest.raises(cx.DCPError, match=r"a >= 0 does not hold \(a = -1\)"):
        problem.solve()
    a.value = 1
    assert problem.solve() == pytest.approx(2.1087384)


x, v = cx.Variable(name="x"), cx.Variable(3, name="v")
TARGET = np.array([3.0, -4.0, 0.0])


@pytest.mark.parametrize(
    ("build", "good", "value", "bad", "named"),
    [
        (lambda p: (cx.norm(v, p), [v == TARGET]), 2, 5, 0.5, "p >= 1"),
        (lambda p: (cx.norm(v, p), [v == TARGET]), 3, 91 ** (1 / 3), 0.5, "p >= 1"),
        (lambda p: (cx.norm_largest(v, p), [v == TARGET]), 2, 7, 0, "p >= 1"),
        (lambda p: (x, [x / p >= 1, x >= -5]), 2, 2, 0, "p != 0"),
        (lambda p: (x, [x >= cx.log(p)]), np.e, 1, -1, "p > 0"),
        (lambda p: (x, [x >= p, p != 3]), 2, 2, 3, "p != 3"),
        (lambda p: (x, [x >= p, cx.sets.integers().contains(p)]), 2, 2, 2.5, "p in integers"),
        (lambda p: ((p + 1) * x**2 - x, []), -0.5, -0.5, -2, r"p \+ 1 >= 0"),
    ],
)
def test_a_precondition_that_fails_is_named(certified, build, good, value, bad, named):
    p = cx.Parameter(name="p", value=good)
    cost, constraints = build(p)
    problem = cx.Problem(cx.Minimize(cost), constraints)
    certified(problem)
    assert problem.value == pytest.approx(value)
    p.value = bad
    with pytest.raises(cx.DCPError, match=named):
        problem.solve()


def test_any_function_of_parameters_is_a_constant(certified):
    a, b = cx.Parameter(name="a", value=2.0), cx.Parameter(value=3.0)
    problem = cx.Problem(cx.Minimize(cx.exp(a * b) * cx.abs(a * b * x - cx.abs(b) / a) + x))
    assert [str(condition) for condition in problem.verify().conditions] == ["a != 0"]
    for a.value, b.value in ((2, 3), (-1, -4)):
        certified(problem)
        assert x.value == pytest.approx(abs(b.value) / (a.value**2 * b.value))


def test_two_factors_may_change_sign_together():
    a, b = cx.Parameter(value=1.0), cx.Parameter(value=2.0)
    problem = cx.Problem(cx.Minimize(a * (b * x**2) - 4 * x))
    assert problem.solve() == pytest.approx(-2)
    a.value, b.value = -1, -1
    assert problem.solve() == pytest.approx(-4)


def test_an_exponent_takes_its_current_value(certified):
    p = cx.Parameter(name="p", value=2)
    problem = cx.Problem(cx.Minimize(x**p + 4 * x))
    assert problem.verify().status == "conditional"
    for p.value, value in ((2, -4), (4, -3), (1.5, 0)):
        certified(problem)
        assert problem.value == pytest.approx(value, abs=1e-6)
    p.value = 3
    with pytest.raises(cx.DCPError):
        problem.solve()


def test_a_matrix_parameter_is_factored_for_each_value(certified):
    P = cx.Parameter((3, 3), PSD=True)
    problem = cx.Problem(cx.Minimize(cx.quad_form(v, P)), [cx.sum(v) == 1])
    assert problem.verify().status == "valid"
    for P.value in (np.eye(3), np.eye(3) + 1):
        certified(problem)
        assert problem.value == pytest.approx(1 / np.linalg.inv(P.value).sum())


def test_a_certificate_is_of_the_values_that_were_solved(certified, recheck):
    p = cx.Parameter(value=1.0)
    problem = cx.Problem(cx.Minimize(x), [x >= p])
    document = certified(problem)
    p.value = 2
    assert problem.certificate().answer is None
    with pytest.raises(cx.CertificateError, match="other data"):
        recheck(document, problem)


@pytest.mark.parametrize(
    ("attributes", "value"),
    [
        ({"nonneg": True}, -1),
        ({"pos": True}, 0),
        ({"integer": True}, 0.5),
        ({}, [1, 2]),
        ({}, np.nan),
    ],
)
def test_a_bad_value_is_refused_and_the_old_one_kept(attributes, value):
    p = cx.Parameter(value=1, **attributes)
    with pytest.raises(cx.ModelError):
        p.value = value
    assert p.value == 1


def test_a_power_that_cancels_keeps_the_domain_that_its_exponent_gives_it():
    p = cx.Parameter(value=0.5)
    assert cx.Problem(cx.Minimize(x + 0 * x**p), [x >= -1]).solve() == pytest.approx(0, abs=1e-6)


def test_a_cheaper_cone_adds_no_condition():
    x, a = cx.Variable(), cx.Parameter(name="a")
    weighted = cx.Problem(cx.Minimize(x), [a * x**2 <= 1, x >= -5])
    assert [str(condition) for condition in weighted.verify().conditions] == ["a >= 0"]
    a.value = 0
    assert weighted.solve() == pytest.approx(-5, abs=1e-6)
    for bounded in (cx.square(x) <= a, cx.exp(x) <= a, cx.inv_pos(x) <= a):
        assert cx.Problem(cx.Minimize(x), [bounded]).verify().status == "valid"


def test_a_value_that_misses_its_sign_by_rounding_is_put_right():
    assert cx.Parameter(2, nonneg=True, value=[-1e-12, 3]).value.tolist() == [0, 3]
    with pytest.raises(cx.ModelError, match="nonnegative"):
        cx.Parameter(nonneg=True, value=-1e-8)
