"""A re-solve that starts from the last active set agrees with a solve from nothing."""

import cvxegg as cx
import cvxpy as cp
import numpy as np
import pytest
from cvxegg.canon.program import Answer
from cvxegg.solvers import driver
from cvxegg.solvers.polishing.following import Follower

LIMITS = {
    "box": lambda lib, x, u: [u <= 1, u >= -1],
    "abs": lambda lib, x, u: [lib.abs(u) <= 1],
    "states": lambda lib, x, u: [u <= 1, u >= -1, x <= 9],
}


def control(lib, limits):
    rng = np.random.default_rng(0)
    A, B = 0.9 * np.eye(3) + 0.05 * rng.normal(size=(3, 3)), 0.3 * rng.normal(size=(3, 2))
    x, u, start = lib.Variable((3, 7)), lib.Variable((2, 6)), lib.Parameter(3)
    motion = [x[:, 0] == start, x[:, 1:] == A @ x[:, :-1] + B @ u]
    cost = lib.sum_squares(x) + 0.1 * lib.sum_squares(u)
    return lib.Problem(lib.Minimize(cost), motion + limits(lib, x, u)), start, u


@pytest.fixture
def solver_runs(monkeypatch):
    runs, run = [], driver._by_solvers
    monkeypatch.setattr(driver, "_by_solvers", lambda *args: runs.append(1) or run(*args))
    return runs


@pytest.mark.parametrize("kind", LIMITS)
def test_points_and_multipliers_agree_with_clarabel(kind, solver_runs):
    ours, start, u = control(cx, LIMITS[kind])
    peer, peer_start, peer_u = control(cp, LIMITS[kind])
    for state in 1.5 * np.random.default_rng(1).normal(size=(12, 3)):
        start.value = peer_start.value = state
        expected = peer.solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
        assert ours.solve() == pytest.approx(expected, rel=1e-7) and ours.status == "optimal"
        assert u.value == pytest.approx(peer_u.value, abs=1e-4)
        for own, other in zip(ours.constraints, peer.constraints, strict=True):
            assert own.dual_value == pytest.approx(other.dual_value, abs=1e-4)
    assert len(solver_runs) <= 3


def test_a_resolve_can_turn_infeasible_and_back(certified):
    problem, start, _ = control(cx, LIMITS["states"])
    for first, status in [(1, "optimal"), (10, "infeasible"), (2, "optimal"), (3, "optimal")]:
        start.value = [first, 0, 0]
        certified(problem)
        assert problem.status == status


def test_a_wrong_guess_is_not_believed(monkeypatch):
    problem, start, _ = control(cx, LIMITS["box"])
    start.value = np.ones(3)
    value, stale = problem.solve(), problem._solution.answer
    monkeypatch.setattr(Follower, "guess", lambda *_: Answer("optimal", "", stale.x, stale.y))
    start.value = 2 * np.ones(3)
    assert problem.solve() >= 3.99 * value


@pytest.mark.parametrize("request_", [{"solver": "CLARABEL"}, {"warm_start": False}])
def test_a_named_solver_or_a_cold_start_runs_a_solver(request_, solver_runs):
    problem, start, _ = control(cx, LIMITS["box"])
    for size in (1, 2, 3):
        start.value = np.full(3, size)
        problem.solve(**request_)
    assert len(solver_runs) == 3


def test_a_failed_solve_leaves_no_stale_matrix():
    x, slope, shift = cx.Variable(), cx.Parameter(value=1), cx.Parameter(value=1)
    problem = cx.Problem(cx.Minimize(x + cx.exp(shift)), [slope * x >= 1])
    problem.solve()
    slope.value, shift.value = 2, 1000
    with pytest.raises(cx.ModelError, match="infinite"):
        problem.solve()
    shift.value = 0
    assert problem.solve() == pytest.approx(1.5)
