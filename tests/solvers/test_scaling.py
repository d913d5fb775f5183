"""Models in real units, whose answers are far from 1, against closed forms."""

import cvxegg as cx
import numpy as np
import pytest
from cvxegg import Maximize, Minimize, Problem, exp, log
from cvxegg.canon.program import Answer
from cvxegg.proofs.check.answers.answer import fault_in

x, y, z, v = cx.Variable(), cx.Variable(), cx.Variable(), cx.Variable(3)
a, b, p = cx.Variable(pos=True), cx.Variable(pos=True), cx.Variable(3, pos=True)
X = cx.Variable((4, 4), PSD=True)
c = np.array([1, 2, 0.5])
ROOTS = np.sqrt(c).sum() ** 2

OPTIMA = {
    "profit": (Maximize(1000 * a**0.25 * b**0.5 - 0.8 * a - b), [], 1.953125e10),
    "slow power": (Maximize(20 * x**0.9 - x), [], 18**10 / 9),
    "slow root": (Maximize(1e6 * cx.sqrt(x) - x), [], 2.5e11),
    "large exponentials": (Minimize(exp(x) + exp(y)), [x + y == 48], 2 * np.exp(24)),
    "small exponentials": (Minimize(exp(y - 27) + exp(-y - 27)), [], 2 * np.exp(-27)),
    "diodes": (Minimize(1e-12 * (exp(40 * x) + exp(40 * y))), [x + y == 1.2], 2e-12 * np.exp(24)),
    "cubes": (Minimize(a + 2 * b + (a**3 + b**3) / 1e8), [a + b == 1e4], 5e4 / 3),
    "large logarithms": (
        Maximize(cx.sum(log(v))),
        [v[0] + v[1] <= 1e10, v[1] + v[2] <= 1e10],
        np.log(4e30 / 27),
    ),
    "water in watts": (
        Maximize(cx.sum(log(1 + 1e10 * c * v))),
        [v >= 0, cx.sum(v) <= 6.5e-10],
        np.log(10 / 3 * c).sum(),
    ),
    "truss": (Minimize(cx.sum(p)), [cx.sum(5e-8 * c / p) <= 1e-3], 5e-5 * ROOTS),
    "order quantity": (Minimize(1.2e7 / x + 0.05 * x), [x >= 1], 2 * 6e5**0.5),
    "queues": (Minimize(cx.sum(1e6 * c / v)), [v >= 1, cx.sum(v) <= 3e6], ROOTS / 3),
    "precision matrix": (
        Maximize(cx.log_det(X) - cx.trace(1e-8 * (np.eye(4) + 0.5) @ X)),
        [],
        4 * np.log(1e8) - np.log(3) - 4,
    ),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_an_optimum_far_from_one(certified, name):
    objective, constraints, value = OPTIMA[name]
    problem = Problem(objective, constraints)
    certified(problem)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(value, rel=1e-5, abs=0))


def test_a_rotated_cone_whose_sides_are_far_apart(certified):
    problem = Problem(Minimize(1e-19 * x**2 + 1e9 / x), [x >= 1e6, x <= 5e9])
    certified(problem)
    assert problem.status == "optimal"
    assert x.value == pytest.approx(5e27 ** (1 / 3), rel=1e-4)


@pytest.mark.parametrize(
    ("objective", "constraints", "status"),
    [
        (Maximize(x + cx.sqrt(y)), [], "unbounded"),
        (Maximize(x + log(y) - z**2), [y <= x], "unbounded"),
        (Maximize(x), [y**2 <= x], "unbounded"),
        (Minimize(exp(x) + cx.inv_pos(z) + x**4), [x >= 1, x + y <= 0, y >= 0], "infeasible"),
        (Minimize(cx.sum(exp(v))), [cx.sum_squares(v) <= 1, v[0] >= 2], "infeasible"),
        (Minimize(cx.quad_over_lin(x, y)), [y <= -1], "infeasible"),
    ],
)
@pytest.mark.parametrize("solver", ["SCS", "CLARABEL"])
def test_a_true_ray_beside_curved_cones(certified, objective, constraints, status, solver):
    problem = Problem(objective, constraints)
    certified(problem, solver=solver)
    assert problem.status == status


def test_a_ray_that_nearly_keeps_a_cone_is_no_evidence():
    program = Problem(Maximize(1e6 * cx.sqrt(x) - x)).compile()
    ray = Answer("unbounded", "SCS", x=np.array([1.0, 0.0]), ray=np.array([1.0, 2e-6]))
    assert "along the ray" in fault_in(program, ray)


def test_a_slight_gain_between_currencies_of_other_sizes_is_unbounded(certified):
    worth, trades = np.array([1, 1e-4, 1e3]), cx.Variable((3, 3), nonneg=True)
    rates = 0.999 * worth[:, None] / worth
    rates[1, 2] *= 1.0025
    net = cx.sum(cx.multiply(rates, trades), axis=0) - cx.sum(trades, axis=1)
    problem = Problem(Maximize(net[0]), [net >= 0])
    certified(problem)
    assert problem.status == "unbounded"


@pytest.mark.parametrize("seed", range(8))
def test_a_ray_that_leaves_a_cone_alone_passes(certified, seed):
    rng, u = np.random.default_rng(seed), cx.Variable(6)
    problem = Problem(Minimize(rng.normal(size=6) @ u), [cx.norm(rng.normal(size=(2, 6)) @ u) <= 1])
    certified(problem)
    assert problem.status == "unbounded"


@pytest.mark.parametrize("unit", [1.0, 1e2, 1e4, 1e5, 1e6])
@pytest.mark.parametrize("cost", [1e-4, 1e-6])
def test_a_bound_on_a_norm_keeps_its_small_multiplier(unit, cost):
    x, y = cx.Variable(2), cx.Variable(2)
    lengths = unit * cx.norm(cx.vstack([x, y]), 2, axis=0) <= unit * np.array([1.0, 9.0])
    distance = cx.sum_squares(x - 1) + cx.sum_squares(y - 1)
    cx.Problem(cx.Minimize(cost * distance), [lengths]).solve()
    expected = [2 * (np.sqrt(2) - 1), 0.0]
    assert lengths.dual_value * unit / cost == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("corner", [1.0, 2.0, 3.0])
def test_a_likelihood_whose_logarithm_is_zero_at_the_optimum(corner):
    sample, precision = np.array([[corner, 0.5], [0.5, 1.0]]), cx.Variable((2, 2), PSD=True)
    problem = Problem(Minimize(cx.trace(sample @ precision) - cx.log_det(precision)))
    assert problem.solve() == pytest.approx(2 + np.log(corner - 0.25), rel=1e-6)
    assert problem.status == "optimal"
