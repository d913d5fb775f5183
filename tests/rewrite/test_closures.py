"""Open domains and strict inequalities, at the points where their closures add something."""

import cvxegg as cx
import numpy as np
import pytest
from cvxegg import Maximize, Minimize, Problem, exp, log

pytestmark = pytest.mark.filterwarnings("ignore:.*no multiplier")
x, y, z = cx.Variable(name="x"), cx.Variable(name="y"), cx.Variable(name="z")
mixed = cx.Variable(2, integer=[(0,)])
p, q = cx.Variable(name="p", pos=True), cx.Variable(name="q", pos=True)
i, j = cx.Variable(name="i", integer=True), cx.Variable(name="j", integer=True)
count = cx.Variable(name="count", integer=True, nonneg=True)


@cx.convex_set()
def twice_or_more(a, b):
    return [a / b >= 2, b >= 0]


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        (Minimize(x + y), [log(x) >= log(y) + 1, log(y) >= log(x) + 1]),
        (Minimize(x + y), [log(x) - log(y) >= 1, x <= y]),
        (Minimize(p + q), [p / q >= 2, p / q <= 1]),
        (Minimize(p + q), [p / (p + q) >= 0.6, q / (p + q) >= 0.6]),
        (Maximize(x), [x / y >= 2, y <= 0, y >= 0]),
        (Minimize(x + y), [(x - 1) / (y - 1) >= 2, (x - 1) / (y - 1) <= 1, y >= 1]),
        (Maximize(x), [x / y - z / y >= 0.1, x <= z, y >= 0, x <= 5]),
        (Maximize(x), [x / y >= z / y + 1, x <= z, y >= 0, x <= 5]),
        (Minimize(x + y), [twice_or_more().contains(x, y), x <= y]),
    ],
)
@pytest.mark.filterwarnings("ignore:the answer is.*does not hold strictly")
def test_a_model_that_only_undefined_points_meet_is_not_solved(objective, constraints):
    problem = Problem(objective, constraints)
    problem.solve()
    assert problem.status in ("infeasible", "infeasible_inaccurate")
    assert all(variable.value is None for variable in problem.variables())


@pytest.mark.parametrize("constraint", [log(p) >= log(q) + 1, p / q >= 2])
def test_zero_over_zero_is_optimal_as_a_limit_of_feasible_points(certified, recheck, constraint):
    problem = Problem(Minimize(p + q), [constraint])
    document = certified(problem)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(0, abs=1e-8))
    inside = document["solution"].pop("inside")
    with pytest.raises(cx.CertificateError, match="does not hold strictly"):
        recheck(document)
    for size, fault in ((1.0, "off by"), (0.0, "does not hold strictly")):
        document["solution"]["inside"] = {**inside, "values": [size] * len(inside["values"])}
        with pytest.raises(cx.CertificateError, match=fault):
            recheck(document)


@pytest.mark.parametrize(
    ("objective", "constraints", "value"),
    [
        (Minimize(x), [x / (y - 1000) <= 2, y >= 1000, y <= 1001, x >= 1, z == 1e5], 1),
        (Minimize(x), [1 / (x - 1000) <= 1e3, x >= 1000, x <= 1000.5], 1000.001),
        (Maximize(x), [x / (y - 1e6) <= 0.5, x >= 0, y >= 1e6, y <= 1e6 + 10], 5),
        (Maximize(z), [x / (1 - y) <= 0.5, x >= 0, y >= 0.999, y <= 1, z <= 1e6 * x], 500),
        (Minimize(x + y), [x / (y - 1000) >= 2, y >= 1000, y <= 1001], 1000),
    ],
)
def test_a_divisor_that_is_a_thin_difference_is_not_zero(certified, objective, constraints, value):
    problem = Problem(objective, constraints)
    certified(problem)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(value))


@pytest.mark.parametrize(
    "constraint", [exp(x) <= 0, exp(x) * exp(y) <= 0, 1 / (1 + exp(-x)) >= 1, -exp(x) >= 0]
)
def test_a_limit_that_is_only_approached_is_infeasible(certified, constraint):
    problem = Problem(Minimize(x), [constraint])
    certified(problem)
    assert problem.status == "infeasible"


@pytest.mark.parametrize(
    ("objective", "constraints", "value"),
    [
        (Maximize(i), [i < 3], 2),
        (Maximize(i), [i < 2.5], 2),
        (Maximize(i), [i / 3 < 2], 5),
        (Maximize(i), [0.1 * i < 0.3], 2),
        (Minimize(i), [0.3 * i + 0.7 * j > 1, j == 1], 2),
        (Maximize(i), [2 * i < cx.Parameter(value=10)], 4),
        (Maximize(i), [i > 0, i < 1], -np.inf),
        (Maximize(i), [i + x < 3, x >= 0], 2),
        (Maximize(i + x), [i < 3, x < 3], 5),
        (Maximize(cx.sum(mixed)), [mixed < 3], 5),
        (Maximize(i), [i < np.inf, i <= 4], 4),
        (Maximize(i), [0.1 * i + 1000.25 < 1000.75], 4),
        (Maximize(i), [i < 3 + 1e-10], 3),
        (Maximize(i), [i < 1e-30], 0),
        (Maximize(i), [i / 7 + j / 3 < 1, j == 0], 6),
        (Minimize(x + i), [x / y >= 2, y >= 0, x <= 10, i >= 1], 1),
        (Minimize(count), [log(count) <= 2], 1),
        (Minimize(i + j), [log(i) >= log(j) + 1], 4),
    ],
)
def test_the_closure_of_a_set_of_integers_is_that_set(certified, objective, constraints, value):
    problem = Problem(objective, constraints)
    certified(problem)
    assert problem.value == pytest.approx(value)


@pytest.mark.parametrize("limit", [cx.abs(i) < 3, i**3 < 8])
def test_an_integer_that_meets_a_strict_limit_only_weakly_is_not_optimal(limit):
    problem = Problem(Maximize(i), [limit, j == 0])
    with pytest.warns(UserWarning, match="does not hold strictly"):
        problem.solve()
    assert problem.status == "optimal_inaccurate"


def test_a_strict_inequality_is_not_closed_over_a_region():
    assert not Problem(Minimize(x), [cx.pos(x) > 0, x >= -5]).is_dcp()
    assert Problem(Minimize(p + q), [p * q > 1]).solve() == pytest.approx(2)


@pytest.mark.parametrize(
    ("before", "after", "status"),
    [
        (lambda a, b: a**3 <= b**3, lambda a, b: a < b, "refuted"),
        (lambda a, b: a**3 < b**3, lambda a, b: a < b, "proved"),
        (lambda a: cx.pos(a) > 0, lambda a: a > 0, "proved"),
        (lambda a: cx.pos(a) > 0, lambda a: 0 * a <= 1, "refuted"),
    ],
)
def test_an_audit_tells_strict_from_weak(before, after, status):
    assert cx.audit(cx.Rule("rule", before, after)).status == status


def test_a_strict_limit_on_integers_follows_its_parameter():
    limit = cx.Parameter()
    problem = Problem(Maximize(i), [i < limit])
    assert [problem.solve() for limit.value in (3, 3.5, -1)] == [2, 3, -2]


@pytest.mark.parametrize(
    ("cost", "constraints", "multiplier"),
    [
        ((x + 3) ** 2 + (y - 1) ** 2, [x / y >= 0, y >= 0.5], 6),
        ((x + 3) ** 2 + (y - 1) ** 2, [x * exp(y) >= 0], 6 / np.e),
        ((x - 3) ** 2 + (y - 1) ** 2, [(x - 1) / y <= 0, y >= 0.5], 4),
        (x * exp(x) + x, [x >= 0], 2),
        (x * log(1 + x) + 2 * x, [3 * x >= 0], 2 / 3),
        (3 * x - x * y / (x + y), [x >= 0, y == 1], 2),
    ],
)
def test_the_multiplier_of_a_constraint_that_binds_at_zero(cost, constraints, multiplier):
    Problem(Minimize(cost), constraints).solve()
    assert constraints[0].dual_value == pytest.approx(multiplier, rel=1e-4)
