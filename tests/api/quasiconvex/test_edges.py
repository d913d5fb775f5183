"""Quasiconvex problems at jumps and poles, and in small units."""

import math

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.proofs.check.answers.reached import Reached
from cvxegg.proofs.format.model import Model
from cvxegg.proofs.levels.family import Family


@pytest.mark.parametrize(
    ("limit", "value"),
    [
        (lambda x: cx.ceil(x) ** 3 <= 64, 4),
        (lambda x: cx.ceil(x) ** 3 <= 63.999, 3),
        (lambda x: cx.log(cx.ceil(x)) <= math.log(5), 5),
    ],
)
def test_a_rounded_inverse_does_not_cost_a_step(limit, value):
    x = cx.Variable(bounds=[1, 9])
    assert cx.Problem(cx.Maximize(x), [limit(x)]).solve() == pytest.approx(value)


def test_a_ray_on_which_a_divisor_is_zero_shows_nothing():
    x, y = cx.Variable(), cx.Variable()
    problem = cx.Problem(cx.Minimize(y), [x / cx.pos(y) <= -1])  # the infimum is 0
    with pytest.warns(UserWarning, match="may be zero"):
        problem.solve()
    assert problem.status == "unbounded_inaccurate"


def test_a_pole_that_the_numerator_cannot_approach_shows_nothing():
    y = cx.Variable(bounds=[-2, 1])
    cost = (-1 - cx.sqrt(cx.square(y) - 1)) / (1 - y)
    reached = Reached(Family(Model(cx.Minimize(cost).term, ())))
    assert "no value" in reached.fault_in_pole({y.term: np.array(1.0)})


@pytest.mark.parametrize("unit", [1e-9, 1e-12])
def test_an_objective_in_small_units_keeps_its_digits(unit):
    u, v = cx.Variable(bounds=[0, 2]), cx.Variable(bounds=[0, 1])
    for objective, value in [
        (cx.Minimize(unit * cx.maximum((2 - u) / (u + 1), u / (u + 1))), unit / 2),
        (cx.Maximize(unit * cx.minimum(u / (v + 1), (2 - u) / (v + 1))), unit),
    ]:
        problem = cx.Problem(objective)
        assert problem.solve() == pytest.approx(value, rel=2e-6, abs=0)
        assert problem.status == "optimal"


def test_an_optimum_far_below_the_first_point_keeps_its_digits():
    u, v = cx.Variable(bounds=[0, 2]), cx.Variable(bounds=[0, 1])
    problem = cx.Problem(cx.Minimize(cx.exp(-30 * cx.minimum(u / (v + 1), (2 - u) / (v + 1)))))
    assert problem.solve() == pytest.approx(math.exp(-30), rel=2e-6, abs=0)


def test_a_curved_constraint_on_the_objective_alone_is_not_taken_for_a_level():
    x = cx.Variable(bounds=[0, 1.1])
    limit = x / cx.sqrt(1 - x**2) + x**2 <= 0.4
    rules, brief = cx.default_rules().without("calculus"), cx.Limits(widenings=0)
    assert not cx.Problem(cx.Maximize(x), [limit], rules=rules, limits=brief).is_dqcp()


def test_the_verdict_names_the_change_that_makes_the_levels_convex():
    w = cx.Variable(2, name="w", complex=True)
    gain = cx.abs(np.array([1, 2j]) @ w)
    problem = cx.Problem(cx.Maximize(gain / (cx.sum_squares(w) + 1)), [cx.abs(w) <= 2, gain >= 0])
    heading = str(problem.verify()).splitlines()[0]
    assert "quasiconvex" in heading and "phases" in heading
    assert problem.solve() == pytest.approx(math.sqrt(5) / 2)


def test_the_distance_of_a_ratio_from_a_target_is_not_called_quasiconvex():
    """Its level sets bound the ratio from below too, which is not convex here."""
    x = cx.Variable(2, bounds=[0.1, 4])
    miss = cx.abs((cx.max(x) + 1) / cx.sum(cx.sqrt(x)) - 1.5)
    assert not cx.Problem(cx.Minimize(miss), limits=cx.Limits(widenings=0)).is_dqcp()


def test_a_shift_does_not_hide_the_levels_at_which_another_ratio_is_not_convex():
    x = cx.Variable(2, bounds=[0.1, 4])
    worst = cx.maximum(x[0] / x[1] - 50, (x[0] - 3) / cx.sum(cx.sqrt(x)))
    assert not cx.Problem(cx.Minimize(worst), limits=cx.Limits(widenings=0)).is_dqcp()


@pytest.mark.parametrize(
    ("model", "value"),
    [
        (lambda x, y: (cx.Minimize(cx.ceil(x)), [x > 0]), 1),
        (lambda x, y: (cx.Minimize(cx.ceil(x)), [x > 1200]), 1201),
        (lambda x, y: (cx.Minimize(cx.ceil(x)), [x > -1e-12]), 0),
        (lambda x, y: (cx.Minimize(cx.ceil(1e-12 * x)), [x > 0]), 1),
        (lambda x, y: (cx.Minimize(cx.ceil(1e12 * x)), [x > 0]), 1),
        (lambda x, y: (cx.Maximize(cx.floor(x)), [x < -3]), -4),
        (lambda x, y: (cx.Maximize(cx.floor(y)), [cx.hstack([x, y]) < np.array([9, 3])]), 2),
        (lambda x, y: (cx.Minimize(cx.ceil(x)), [x > 1.5]), 2),
        (lambda x, y: (cx.Minimize(cx.ceil(x)), [x >= 2, y > 0]), 2),
        (lambda x, y: (cx.Minimize(cx.ceil(x + y)), [x >= 2, y > 0]), 3),
        (lambda x, y: (cx.Maximize(cx.floor(x)), [x < 3]), 2),
        (lambda x, y: (cx.Maximize(cx.floor(x / 40)), [x + y < 400, y >= 80]), 7),
        (lambda x, y: (cx.Maximize(cx.floor(x)), [cx.floor(x) <= 2]), 2),
        (lambda x, y: (cx.Minimize(cx.sign(x)), [x > 0]), 1),
        (lambda x, y: (cx.Minimize(cx.length(cx.hstack([x, y]))), [y > 0]), 2),
    ],
)
def test_a_step_does_not_take_its_value_on_a_strict_bound(tmp_path, model, value):
    problem = cx.Problem(*model(cx.Variable(), cx.Variable()))
    assert problem.solve() == value
    assert problem.status == "optimal"
    problem.certificate().save(tmp_path / "step.json")
    assert cx.check(tmp_path / "step.json", problem).evidence == "tolerance"


def test_a_step_of_a_positive_variable_is_not_taken_at_zero():
    problem = cx.Problem(cx.Minimize(cx.ceil(cx.Variable(pos=True))))
    with pytest.warns(UserWarning, match="optimal_inaccurate"):
        assert problem.solve() == 1
