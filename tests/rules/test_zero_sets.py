"""Which strict inequalities and divisors are closed: only those that gain no more than limits."""

import cvxegg as cx
import numpy as np
import pytest
from cvxegg import Maximize, Minimize, Problem
from cvxegg.rules.ranges.analysis import Ranges
from cvxegg.rules.ranges.zero_sets import is_seldom_zero, signs_for_closure

pytestmark = pytest.mark.filterwarnings("ignore:.*no multiplier")
x, y, z = cx.Variable(name="x"), cx.Variable(name="y"), cx.Variable(name="z")
v = cx.Variable(2, name="v")


@pytest.mark.parametrize("edge", [0, 1e-9, 12345.678, -1e9])
@pytest.mark.parametrize(
    "gap",
    [
        lambda a: cx.pos(a),
        lambda a: cx.abs(a) - a,
        lambda a: cx.sqrt(a**2) - a,
        lambda a: a**2 - cx.pos(a) ** 2,
        lambda a: cx.pos(cx.abs(a) - 1e-6),
        lambda a: cx.exp(cx.pos(a)) - 1,
        lambda a: 1 - cx.exp(-cx.maximum(a, y)),
        lambda a: a**2 - cx.huber(a),
    ],
)
def test_a_gap_that_is_zero_over_a_stretch_is_never_closed(gap, edge):
    """However short or distant the stretch is."""
    assert not Problem(Minimize(x), [gap(x - edge) > 0, y == 0]).is_dcp()
    assert not is_seldom_zero(gap(x - edge).term, Ranges([]))


@pytest.mark.parametrize(
    ("objective", "constraints", "value"),
    [
        (Maximize(x), [cx.abs(x) / y < 2, y >= 1, y <= 3], 6),
        (Maximize(x), [cx.pos(x) / y < 2, y >= 1, y <= 3], 6),
        (Maximize(v[0]), [cx.sqrt(cx.norm1(v)) < 2], 4),
        (Maximize(v[0]), [cx.log(cx.sum(cx.abs(v))) < 1], np.e),
        (Maximize(v[0]), [cx.sqrt(cx.sum(cx.huber(v))) < 3], 5),
        (Maximize(v[0]), [cx.norm(v) ** 2 < y * z, y >= 0, z >= 0, y + z <= 4], 2),
        (Maximize(x), [cx.sqrt(x**2 + y**2) < z, z <= 5, y == 3], 4),
        (Minimize(x + y), [cx.sqrt(x * y) > 2, x >= 0, y >= 0], 4),
        (Minimize(x + y), [cx.sqrt(x * y) > z, x >= 0, y >= 0, z >= 2], 4),
        (Minimize(x + y), [cx.minimum(x, y) ** 3 > 8, x >= 0, y >= 0], 4),
        (Minimize(x), [cx.abs(x) > 1, x >= 0], 1),
        (Minimize(x), [x / cx.maximum(y, z) >= 2, y >= 0, z >= 0, y + z == 2], 2),
    ],
)
def test_a_condition_that_gains_only_limits_is_closed(certified, objective, constraints, value):
    problem = Problem(objective, constraints)
    certified(problem)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(value, rel=1e-5))


def test_a_factor_must_keep_a_kink_pointing_down():
    assert signs_for_closure((y * cx.pos(x) - 1).term) == (("nonneg", y.term),)
    assert signs_for_closure((1 - y * cx.pos(x)).term) == (("nonpos", y.term),)


def test_a_maximum_is_seldom_zero_only_if_its_arguments_have_one_sign():
    divisor = cx.maximum(y, z).term
    assert not is_seldom_zero(divisor, Ranges([(y == 0).term]))
    assert is_seldom_zero(divisor, Ranges([(y == 0).term, (z >= 0).term]))
