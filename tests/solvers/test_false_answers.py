"""Ordinary models in awkward numbers, each with an answer that is known in closed form."""

import math
from contextlib import suppress

import cvxegg as cx
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore:the answer is")

RESIDUE = 0.3 - 0.1 - 0.2  # -2.8e-17


def assert_is_right(problem, truth):
    if isinstance(truth, str):
        assert problem.status == truth
    else:
        assert problem.status == "optimal"
        assert problem.value == pytest.approx(truth, rel=1e-5, abs=1e-6)


def assert_claims_nothing_false(problem, truth):
    problem.solve()
    if not problem.status.endswith("_inaccurate"):
        assert_is_right(problem, truth)


@pytest.mark.parametrize(
    "row",
    [
        lambda flow, on: cx.sum(flow) == RESIDUE,
        lambda flow, on: cx.sum(flow) <= RESIDUE,
        lambda flow, on: flow[0] <= RESIDUE,
        lambda flow, on: flow[0] + on <= RESIDUE,
        lambda flow, on: cx.sum(flow) <= RESIDUE + on,
        lambda flow, on: cx.sum(flow) == RESIDUE + 5 * on,
    ],
)
def test_residue_in_a_right_side_does_not_bar_integers(certified, row):
    flow, on, z = cx.Variable(2, nonneg=True), cx.Variable(boolean=True), cx.Variable()
    problem = cx.Problem(cx.Maximize(z - on), [row(flow, on), z <= 1])
    certified(problem)
    assert_is_right(problem, 1)


def test_a_demand_that_is_only_residue_opens_no_plant():
    made, is_open = cx.Variable(2, nonneg=True), cx.Variable(boolean=True)
    rows = [cx.sum(made) == -RESIDUE, made <= 100 * is_open]
    problem = cx.Problem(cx.Minimize(10 * is_open + cx.sum(made)), rows)
    problem.solve()
    assert_is_right(problem, 0)


@pytest.mark.parametrize("price", [1e-9, 1e-12, 1e-15])
def test_a_huge_argument_of_a_logarithm_does_not_widen_the_gap(price):
    x = cx.Variable()
    problem = cx.Problem(cx.Maximize(cx.log(x) - price * x))
    problem.solve()
    assert_is_right(problem, -math.log(price) - 1)


@pytest.mark.parametrize("start", [1.7e9, 1.7e12])
@pytest.mark.parametrize(
    ("loss", "truth"), [(cx.norm, 24**-0.5), (cx.norm1, 1 / 4), (cx.sum_squares, 1 / 24)]
)
def test_a_line_fitted_to_unix_times_is_not_taken_for_a_constant(start, loss, truth):
    offset, slope = cx.Variable(), cx.Variable()
    misfit = offset + slope * (start + np.arange(3)) - np.array([0, 1, 2.5])
    assert_claims_nothing_false(cx.Problem(cx.Minimize(loss(misfit))), truth)


def test_a_cubic_in_calendar_years_is_not_taken_for_a_line():
    years = 2000 + np.arange(5.0)
    misfit = np.vander(years, 4) @ cx.Variable(4) - (years - 2002) ** 3
    assert_claims_nothing_false(cx.Problem(cx.Minimize(cx.norm(misfit) + 1)), 1)


def test_classes_that_unix_time_separates_are_not_called_inseparable():
    offset, slope = cx.Variable(), cx.Variable()
    scores = cx.multiply(np.array([1, -1]), offset + slope * (1.7e9 + np.arange(2)))
    assert_claims_nothing_false(cx.Problem(cx.Minimize(cx.sum(cx.logistic(scores)))), 0)


@pytest.mark.parametrize(
    "cost",
    [
        lambda x, y: cx.abs(x - y) - 1e-9 * x,
        lambda x, y: 1e9 * (x - y) - y,
        lambda x, y: x - (1 + 1e-9) * y + cx.Variable() ** 2,
    ],
)
def test_a_slight_endless_descent_is_not_an_optimum(cost):
    x, y = cx.Variable(), cx.Variable()
    problem = cx.Problem(cx.Minimize(cost(x, y) + 1), [x >= y, y >= 0])
    assert_claims_nothing_false(problem, "unbounded")


def test_a_fit_to_unix_times_is_no_less_strict_with_a_semidefinite_cone():
    misfit = cx.Variable() + cx.Variable() * (1.7e9 + np.arange(3)) - np.array([0, 1, 2.5])
    largest = cx.lambda_max(cx.diag(cx.hstack([misfit, -misfit])))
    assert_claims_nothing_false(cx.Problem(cx.Minimize(largest)), 1 / 8)


@pytest.mark.parametrize("slope", [1e-9, 1e-11])
def test_a_slight_descent_within_a_semidefinite_cone_is_not_an_optimum(slope):
    X = cx.Variable((2, 2), PSD=True)
    cost = cx.Minimize(cx.trace(X) - 2 * (1 + slope) * X[0, 1] + 1)
    assert_claims_nothing_false(cx.Problem(cost), "unbounded")
    assert_claims_nothing_false(cx.Problem(cost, [cx.trace(X) <= 2 / slope]), -1)


@pytest.mark.parametrize("side", [3, 12])
def test_multipliers_of_low_rank_still_prove_an_optimum(certified, side):
    costs = np.random.default_rng(side).normal(size=(side, side))
    costs += costs.T
    X = cx.Variable((side, side), PSD=True)
    problem = cx.Problem(cx.Minimize(cx.trace(costs @ X)), [cx.trace(X) == 1])
    certified(problem)
    assert_is_right(problem, np.linalg.eigvalsh(costs)[0])


@pytest.mark.parametrize("start", [1.7e9, 1.7e12])
def test_a_fit_to_unix_times_is_no_less_strict_with_an_integer(start):
    misfit = cx.Variable() + cx.Variable() * (start + np.arange(3)) - np.array([0, 1, 2.5])
    cost = cx.norm1(misfit) + cx.Variable(boolean=True)
    assert_claims_nothing_false(cx.Problem(cx.Minimize(cost)), 1 / 4)


@pytest.mark.parametrize("is_constant", [True, False])
def test_a_far_point_does_not_meet_a_cone_by_rounding_alone(is_constant):
    x, y = cx.Variable(), cx.Variable()
    rows = [cx.norm(cx.hstack([x, 1 if is_constant else y])) <= x, y == 1]
    assert_claims_nothing_false(cx.Problem(cx.Minimize(0), rows), "infeasible")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("steep", [lambda x: (x / 1e-9) ** 60, lambda x: cx.exp(2000 * x)])
def test_a_value_that_overflows_does_not_make_a_model_infeasible(steep):
    problem = cx.Problem(
        cx.Minimize(steep(cx.Variable(bounds=[0.5, None])) + cx.Variable(nonneg=True))
    )
    with suppress(cx.SolverError):
        problem.solve()
    assert problem.status != "infeasible"


def test_a_minute_argument_is_not_taken_for_the_edge_of_its_domain():
    x = cx.Variable(bounds=[0.25, 0.5])
    problem = cx.Problem(cx.Maximize((cx.log(1e-300 * x) + 700) ** 3))
    problem.solve()
    assert_is_right(problem, (np.log(5e-301) + 700) ** 3)
