"""The barrier and cutting-plane methods."""

import json
import warnings
from pathlib import Path

import cvxegg as cx
import numpy as np
import pytest
import sympy

TABLE = np.loadtxt(
    Path(__file__).parents[2] / "examples" / "stackloss.csv", delimiter=",", skiprows=1
)
A, b = np.column_stack([np.ones(len(TABLE)), TABLE[:, 1:]]), TABLE[:, 0]
BOTH = pytest.mark.parametrize("solver", ["BARRIER", "CUTTING_PLANE"])


@cx.simple_atom("convex", range=(0, np.inf))
def softabs(r):
    return r * sympy.atan(r) - sympy.log(1 + r**2) / 2


@cx.simple_atom("concave", increasing="x", domain_point=1, domain=lambda x: [x > 0])
def utility(x):
    return sympy.log(x)


@cx.simple_atom(
    "convex", kind="reduction", gradient=lambda v: 2 * v, hessian=lambda v: 2 * np.eye(v.size)
)
def energy(v):
    return v @ v


@cx.simple_atom(
    "convex",
    kind="reduction",
    gradient=lambda v: 2 * v / (1 - v @ v),
    domain=lambda v: [cx.norm(v) < 1],
    hessian=lambda v: 2 * np.eye(v.size) / (1 - v @ v) + 4 * np.outer(v, v) / (1 - v @ v) ** 2,
)
def wall(v):
    return -np.log(1 - v @ v)


@cx.simple_set(interior_point=[0, 0], kind="vector", barrier=wall)
def disc(v):
    return v @ v <= 1


@BOTH
def test_the_stack_loss_fit(solver, tmp_path, recheck):
    problem = cx.Problem(cx.Minimize(cx.sum(softabs(A @ cx.Variable(4) - b))))
    assert problem.solve(solver=solver) == pytest.approx(39.169074, abs=2e-6)
    assert (problem.status, problem.compile().cone_class) == ("optimal", "smooth")
    problem.certificate().save(tmp_path / "fit.json")
    assert "its derivatives are right" in cx.check(tmp_path / "fit.json", problem).assumed[0]
    document = json.loads((tmp_path / "fit.json").read_text())
    document["solution"]["cuts"][0]["values"][0] *= 2
    with pytest.raises(cx.CertificateError, match="solution"):
        recheck(document, problem)


@pytest.mark.parametrize(
    ("p", "value"), [(1.5, 19.670078), (3, 9.0995933), (2, 13.372732), (1, 42.0811594)]
)
def test_hoelder_fits_by_barrier_as_by_cone(certified, p, value):
    problem = cx.Problem(cx.Minimize(cx.norm(A @ cx.Variable(4) - b, p)))
    by_cone = problem.solve()
    certified(problem, solver="BARRIER")
    assert (problem.status, problem.solver_stats.solver_name) == ("optimal", "BARRIER")
    assert (by_cone, problem.value) == pytest.approx((value, value), rel=2e-7)


@BOTH
def test_a_start_outside_the_domain_with_equalities_and_duals(solver):
    x, w = cx.Variable(3), np.array([1.0, 2.0, 5.0])
    budget = cx.sum(x) == 308
    problem = cx.Problem(cx.Maximize(w @ utility(x - 100)), [budget])
    assert problem.solve(solver=solver) == pytest.approx(w @ np.log(w))
    assert (problem.status, budget.dual_value) == ("optimal", pytest.approx(1, rel=1e-3))


@BOTH
def test_functions_and_sets_of_vectors_among_other_cones(solver):
    x = cx.Variable(2)
    problem = cx.Problem(
        cx.Minimize(energy(x - [6, 8])), [disc().contains(x - [3, 4]), cx.exp(x[0]) <= 100]
    )
    assert (problem.solve(solver=solver), problem.status) == (
        pytest.approx(16, rel=1e-5),
        "optimal",
    )


def test_cutting_planes_take_psd_cones_and_integers():
    X, n = cx.Variable((2, 2), PSD=True), cx.Variable(integer=True)
    for problem, value in [
        (cx.Problem(cx.Minimize(energy(cx.diag(X))), [X[0, 1] == 1]), 2),
        (cx.Problem(cx.Minimize(energy(n - np.array([2.2, 2.4])))), 0.2),
    ]:
        assert problem.solve() == pytest.approx(value, rel=1e-5)
        assert (problem.status, problem.solver_stats.solver_name) == ("optimal", "CUTTING_PLANE")
        with pytest.raises(cx.SolverError, match="CUTTING_PLANE"):
            problem.solve(solver="BARRIER")


@BOTH
def test_honest_statuses(solver):
    x = cx.Variable()
    infeasible = cx.Problem(cx.Minimize(x), [softabs(x) <= 1, x >= 5])
    assert (infeasible.solve(solver=solver), infeasible.status) == (np.inf, "infeasible")
    unbounded = cx.Problem(cx.Minimize(softabs(x) + cx.Variable()))
    with warnings.catch_warnings(action="ignore"):
        unbounded.solve(solver=solver)
    assert unbounded.status == "unbounded_inaccurate"
    cut_short = cx.Problem(cx.Minimize(cx.sum(softabs(A @ cx.Variable(4) - b))))
    cut_short.solve(solver=solver, max_iters=2)
    assert cut_short.status == "user_limit"


def test_cutting_planes_take_over_where_there_is_no_interior():
    x = cx.Variable()
    problem = cx.Problem(cx.Minimize(softabs(x)), [x >= 1, x <= 1])
    assert problem.solve() == pytest.approx(np.pi / 4 - np.log(2) / 2)
    assert problem.solver_stats.solver_name == "CUTTING_PLANE"


@BOTH
def test_progress_is_shown_when_asked_for(solver, capsys):
    problem = cx.Problem(cx.Minimize(softabs(cx.Variable() - 1)))
    problem.solve(solver=solver)
    assert problem.status == "optimal" and not capsys.readouterr().err
    problem.solve(solver=solver, verbose=True)
    assert solver.lower()[:7] in capsys.readouterr().err
