"""The answer test against false evidence, and the polishing and scaling that true answers need."""

import cvxegg as cx
import numpy as np
import pytest
from cvxegg import Maximize, Minimize, Problem
from cvxegg.canon.program import Answer
from cvxegg.proofs.check.answers.answer import fault_in
from scipy.optimize import nnls


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
def test_weights_are_never_negative_and_match_nnls(certified, seed, unit):
    rng, w = np.random.default_rng(seed), cx.Variable(12)
    returns, target = unit * rng.normal(size=(40, 12)), unit * rng.normal(size=40)
    problem = Problem(Minimize(cx.sum_squares(returns @ w - target)), [w >= 0])
    certified(problem)
    expected = nnls(returns, target)[0]
    assert problem.status == "optimal" and w.value.min() >= 0
    assert np.array_equal(w.value == 0, expected == 0)
    assert w.value == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("residue", [1e-17, -1e-17, 0.1 + 0.2 - 0.3, 7e-15])
def test_residue_in_a_right_side_leaves_a_flow_feasible(certified, residue):
    flow = cx.Variable(4, nonneg=True)
    nodes = np.array([[1, 1, 0, 0], [-1, 0, 1, 0], [0, -1, -1, 0], [0, 0, 0, 1], [0, 0, 0, -1]])
    supply = [5, residue, -5, residue, 0]
    problem = Problem(Minimize(np.array([1, 3, 1, 1]) @ flow), [nodes @ flow == supply])
    certified(problem)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(10))


def test_the_tail_of_a_kernel_does_not_set_the_scale(certified):
    t = np.linspace(0, 1, 40)
    kernel, x = np.exp(-200 * (t[:, None] - t) ** 2), cx.Variable(40)
    signal = np.sin(6 * t)
    problem = Problem(Minimize(cx.sum_squares(kernel @ x - signal) + 0.1 * cx.sum_squares(x)))
    certified(problem)
    expected = np.linalg.solve(kernel.T @ kernel + 0.1 * np.eye(40), kernel.T @ signal)
    assert x.value == pytest.approx(expected, abs=1e-8)
    assert problem.solver_stats.num_iters < 1000


def test_a_point_so_far_out_that_rounding_hides_a_contradiction_fails():
    x = cx.Variable(2)
    program = Problem(Minimize(0), [x[0] - x[1] >= 1, x[0] - x[1] <= 0]).compile()
    far = Answer("optimal", "SCS", x=np.full(2, 1e17), y=np.zeros(2))
    assert "hides the constant" in fault_in(program, far)


def test_a_slight_coefficient_does_not_widen_the_gap():
    x = cx.Variable(2, bounds=[0, 1])
    program = Problem(Minimize(x[0]), [1e-90 * x[0] + x[1] >= 0.5]).compile()
    poor = Answer("optimal", "SCS", x=np.ones(2), y=np.zeros(1))
    assert "duality gap" in fault_in(program, poor)


def test_a_huge_entry_does_not_excuse_the_rest_of_a_matrix():
    x = cx.Variable()
    matrix = np.diag([1e12, 1.0, 1.0]) + x * np.array([[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    program = Problem(Minimize(0), [matrix >> 0]).compile()
    for entry, holds in ((1.0, True), (1.001, False)):
        answer = Answer("optimal", "SCS", x=np.array([entry]), y=np.zeros(program.b.size))
        assert (fault_in(program, answer) is None) == holds


@pytest.mark.filterwarnings("ignore:the answer is")
def test_a_value_that_rounding_hides_is_not_called_optimal():
    x = cx.Variable()
    problem = Problem(Minimize(1e18 * x), [cx.log1p(x) >= 1e-18])
    problem.solve()
    assert problem.status == "optimal_inaccurate" or problem.value == pytest.approx(1)


@pytest.mark.parametrize("offset", [1e7, 1e9])
def test_a_constant_in_the_objective_does_not_cost_digits(certified, offset):
    x, centre = cx.Variable(2), np.array([5e5, -3e6])
    problem = Problem(
        Maximize(np.array([3, 4]) @ (x - centre) + offset), [cx.norm(x - centre) <= 1]
    )
    certified(problem)
    assert problem.value - offset == pytest.approx(5, abs=1e-5)


def test_a_limit_that_stands_for_none_does_not_hide_a_contradiction(certified):
    x = cx.Variable(2)
    problem = Problem(Minimize(x[0]), [cx.sum(x) >= 2, cx.sum(x) <= 1, x <= 1e19])
    certified(problem)
    assert problem.status == "infeasible"


def test_piqp_by_name(certified):
    x = cx.Variable(2)
    problem = Problem(Minimize(cx.sum_squares(x - [1, 2])), [cx.sum(x) <= 1])
    certified(problem, solver=cx.PIQP)
    assert (problem.solver_stats.solver_name, problem.value) == ("PIQP", pytest.approx(2))
