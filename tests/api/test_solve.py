"""Models with answers known in closed form, or from NumPy and SciPy."""

import subprocess
import sys

import cvxegg as cx
import numpy as np
import pytest
import scipy.optimize
from cvxegg.solvers.backends import scs

RNG = np.random.default_rng(1)
A, b = RNG.normal(size=(9, 4)), RNG.normal(size=9)


def rules_in(certificate):
    return {step["rule"] for step in certificate["steps"]}


def test_a_root_of_a_product_and_a_reciprocal_are_rewritten(certified):
    x = cx.Variable(4)
    r = A @ x - b
    problem = cx.Problem(cx.Minimize(cx.sqrt(r @ r) + 1 / x[0]), [x >= 0.1])
    used = rules_in(certified(problem))
    direct = scipy.optimize.minimize(
        lambda z: np.linalg.norm(A @ z - b) + 1 / z[0],
        np.ones(4),
        bounds=[(0.1, None)] * 4,
        tol=1e-13,
    )
    assert problem.value == pytest.approx(direct.fun, rel=1e-7)
    assert {"dot-self", "root-of-sum-squares", "reciprocal"} <= used
    assert problem.solver_stats.solver_name == "SCS"


def test_least_squares_is_a_qp(certified):
    x = cx.Variable(4)
    problem = cx.Problem(cx.Minimize(cx.sum((A @ x - b) ** 2)))
    certified(problem)
    assert problem.compile().cone_class == "qp"
    np.testing.assert_allclose(x.value, np.linalg.lstsq(A, b)[0], atol=1e-6)


def test_the_norm_of_a_scalar_makes_an_lp(certified):
    x = cx.Variable(integer=True)
    problem = cx.Problem(cx.Minimize(cx.norm(x - 2.4)))
    certified(problem)
    assert (problem.compile().cone_class, problem.solver_stats.solver_name) == ("lp", "HIGHS")
    assert (x.value, problem.value) == pytest.approx((2, 0.4))


@pytest.mark.parametrize("solver", ["HIGHS", "SCS", "CLARABEL"])
@pytest.mark.parametrize(("sense", "sign"), [(cx.Minimize, 1), (cx.Maximize, -1)])
def test_duals_have_cvxpys_signs(certified, solver, sense, sign):
    x, y, z = cx.Variable(), cx.Variable(), cx.Variable()
    constraints = [x >= 1, -y <= 2, 2 * x == z, x <= 9]
    problem = cx.Problem(sense(sign * (x + 3 * y + 2 * z)), constraints)
    certified(problem, solver=solver)
    assert problem.value == pytest.approx(-sign)
    assert [c.dual_value for c in constraints] == pytest.approx([5, 3, 2, 0], abs=1e-6)


def test_each_member_of_a_loop_gets_its_own_dual(certified):
    x = cx.Variable(5)
    constraints = [x[i] >= i for i in range(5)]
    certified(cx.Problem(cx.Minimize(sum((i + 1) * x[i] for i in range(5))), constraints))
    assert [c.dual_value for c in constraints] == pytest.approx([1, 2, 3, 4, 5])


def test_the_steps_do_not_grow_with_a_loop(certified):
    def steps(count):
        x = [cx.Variable() for _ in range(count)]
        cost = sum(cx.abs(x[i] - i - 1) for i in range(count))
        problem = cx.Problem(cx.Minimize(cost), [x[i] + x[i - 1] <= i + 1 for i in range(count)])
        return len(certified(problem)["steps"])

    assert steps(5) == steps(200)


@pytest.mark.parametrize("solver", ["HIGHS", "SCS", "CLARABEL"])
def test_infeasible_and_unbounded(certified, solver):
    x = cx.Variable(2, nonneg=True, value=[1, 1])
    for sense, sign in ((cx.Minimize, 1), (cx.Maximize, -1)):
        infeasible = cx.Problem(sense(x[0]), [cx.sum(x) <= 1, x[0] >= 2])
        assert certified(infeasible, solver=solver)["solution"]["status"] == "infeasible"
        assert (infeasible.value, x.value) == (sign * np.inf, None)
        unbounded = cx.Problem(sense(-sign * x[0]), [x[0] - x[1] <= 1])
        assert certified(unbounded, solver=solver)["solution"]["status"] == "unbounded"
        assert unbounded.value == -sign * np.inf


def test_a_feasibility_problem_and_attributes(certified):
    pick, amount = cx.Variable(3, boolean=True), cx.Variable(bounds=[0.5, 0.75])
    debt = cx.Variable(nonpos=True)
    problem = cx.Problem(None, [np.array([1, 2, 4]) @ pick + amount == 5.6, debt >= 0])
    certified(problem)
    assert pick.value.tolist() == [1, 0, 1]
    assert (amount.value, debt.value, problem.value) == pytest.approx((0.6, 0, 0))


def test_a_limit_is_reported_as_one():
    x = cx.Variable(4)
    problem = cx.Problem(cx.Minimize(cx.norm(A @ x - b)))
    problem.solve(solver="SCS", max_iters=2)
    assert problem.status == "user_limit"
    assert problem.certificate().answer is None


def test_an_answer_that_fails_the_check_is_called_inaccurate(monkeypatch):
    x = cx.Variable(4)
    problem = cx.Problem(cx.Minimize(cx.norm(A @ x - b)), [cx.norm1(x) <= 0.1])
    exact = problem.solve(solver="CLARABEL")
    assert problem.solve(solver="SCS", eps=0.1, warm_start=False) == pytest.approx(exact, rel=1e-6)
    assert problem.status == "optimal"
    monkeypatch.setattr(scs, "tightened", lambda _: None)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver="SCS", eps=0.1, warm_start=False)
    assert problem.status == "optimal_inaccurate"


@pytest.mark.parametrize("cap", [1.0, 1 + 1e-9, 0.5])
def test_a_geometric_multiplier_where_a_logarithm_is_zero(cap):
    w, h = cx.Variable(pos=True), cx.Variable(pos=True)
    problem = cx.Problem(cx.Minimize(w / h + h), [w * h >= 4, w <= cap])
    problem.solve(gp=True)  # the optimum is cap**2 / 4 + 4 / cap
    assert problem.constraints[1].dual_value == pytest.approx(4 / cap**2 - cap / 2, rel=1e-4)


def test_a_convex_model_is_solved_with_the_flag_for_quasiconvex_ones():
    assert cx.Problem(cx.Minimize(cx.abs(cx.Variable()) + 1)).solve(qcp=True) == pytest.approx(1)


def test_a_conflict_names_the_bounds_that_the_objective_was_rewritten_under():
    a, x = np.array([1.0, 4, 9]), cx.Variable(3)
    constraints = [x >= a, cx.sum(x) <= 20, x[0] >= 8]
    problem = cx.Problem(cx.Minimize(cx.sum(a / (x - a))), constraints)
    problem.solve()
    assert list(problem.diagnose().constraints) == constraints


@pytest.mark.parametrize("collecting", [True, False])
def test_a_small_solve_loads_little_and_leaves_the_collector_alone(collecting):
    script = f"""
import gc, sys
gc.enable() if {collecting} else gc.disable()
import scipy.sparse  # an old one loads scipy.linalg itself
heavy = {{"highspy", "scipy.linalg", "cvxegg.proofs.certificate"}} - set(sys.modules)
import cvxegg as cx
x = cx.Variable(3)
cx.Problem(cx.Minimize(cx.sum(x)), [cx.norm(x) <= 1]).solve()
print(gc.isenabled(), gc.get_freeze_count(), [name for name in heavy if name in sys.modules])
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == f"{collecting} 0 []"
