"""CVXPY's solvers get our program, and their answers pass the same test as any other."""

import signal
import subprocess
import sys

import cvxegg as cx
import cvxpy as cp
import numpy as np
import pytest
from cvxegg.canon.program import Answer
from cvxegg.solvers.backends import table, through_cvxpy

rng = np.random.default_rng(0)
A, b, c = rng.normal(size=(12, 6)), rng.normal(size=12), rng.normal(size=6)


def linear(m, x):
    return m.Minimize(c @ x), [A @ x <= 1 + abs(b), m.sum(x) == 1, m.abs(x) <= 3]


def quadratic(m, x):
    return m.Minimize(m.sum_squares(100 * A @ x - 300 * b)), [m.sum(x) == 1, x >= 0]


def every_cone(m, x):
    corner = m.bmat([[1, x[0], x[1]], [x[0], 1, x[2]], [x[1], x[2], 1]])
    cones = [m.norm(x[3:5]) <= 0.3, m.norm(x[4:]) <= 0.3, m.exp(x[:2]) <= 1.2 - x[2], corner >> 0]
    return m.Minimize(c @ x + m.sum(m.abs(x - 1) ** 1.5) / 9), [*cones, m.sum(x) == 0]


def agrees_with_clarabel(build, solver, **options):
    ours, theirs = (m.Problem(*build(m, m.Variable(6))) for m in (cx, cp))
    assert ours.solve(solver, **options) == pytest.approx(theirs.solve(cp.CLARABEL), rel=1e-6)
    assert (ours.status, ours.solver_stats.solver_name) == ("optimal", solver.upper())
    for one, other in zip(ours.constraints, theirs.constraints, strict=True):
        size = max(np.abs(other.dual_value).max(), 1)
        assert one.dual_value == pytest.approx(other.dual_value, abs=1e-5 * size)
    return ours


@pytest.mark.parametrize(
    ("build", "solver", "options"),
    [
        (linear, cx.SCIPY, {"scipy_options": {"method": "highs-ipm"}, "time_limit": 60}),
        (linear, cx.OSQP, {}),
        (quadratic, "osqp", {"eps_abs": 1e-3, "eps_rel": 1e-3, "polishing": False}),
    ],
)
def test_values_duals_and_certificates(build, solver, options, tmp_path):
    problem = agrees_with_clarabel(build, solver, **options)
    problem.certificate().save(tmp_path / "c.json")
    assert cx.check(tmp_path / "c.json", problem).evidence == "tolerance"


def test_each_kind_of_cone_is_stated_and_read_back():
    problem = cx.Problem(*every_cone(cx, cx.Variable(6)))
    problem.solve()
    program, due = problem.compile(), problem.certificate().answer
    cones = program.cones
    assert cones.soc and cones.psd and cones.exp and cones.pow
    found = through_cvxpy.run("CLARABEL", program, through_cvxpy.Settings())
    assert program.objective(found.x) == pytest.approx(program.objective(due.x), rel=1e-6)
    assert found.y == pytest.approx(due.y, abs=1e-3)


@pytest.mark.parametrize("solver", [cx.OSQP, cx.SCIPY])
def test_infeasible_and_unbounded_come_with_rays(solver, capfd):
    x = cx.Variable(2)
    for constraints, status in (([x >= 1, cx.sum(x) <= 1], "infeasible"), ([x <= 1], "unbounded")):
        problem = cx.Problem(cx.Minimize(cx.sum(x)), constraints)
        problem.solve(solver)
        answer = problem.certificate().answer
        assert problem.status == status and (answer.y is not None or answer.ray is not None)
    assert capfd.readouterr().out == ""


def test_a_false_claim_is_not_believed(monkeypatch):
    monkeypatch.setattr(through_cvxpy, "run", lambda name, *_: Answer("infeasible", name))
    with pytest.raises(cx.SolverError, match="OSQP says infeasible, but HIGHS says optimal"):
        cx.Problem(*linear(cx, cx.Variable(6))).solve(cx.OSQP)


def test_integers_are_proposed_and_then_confirmed(monkeypatch):
    made, z = cx.Variable(nonneg=True), cx.Variable(3, boolean=True)
    cost = made + np.array([5, 4, 3]) @ z
    problem = cx.Problem(cx.Minimize(cost), [made >= 0.5, made <= 1e6 * z[0], cx.sum(z) >= 2])
    assert problem.solve(cx.SCIPY) == pytest.approx(8.5)
    assert (problem.status, problem.solver_stats.solver_name) == ("optimal", "SCIPY")
    monkeypatch.setattr(through_cvxpy, "run", lambda name, *_: Answer("optimal", name, np.ones(4)))
    assert problem.solve(cx.SCIPY) == pytest.approx(8.5)
    assert problem.solver_stats.solver_name != "SCIPY"


def test_a_model_is_put_into_the_cones_that_the_solver_has():
    x = cx.Variable()
    problem = cx.Problem(cx.Maximize(x), [cx.exp(x) <= 2, cx.abs(x) ** 1.5 <= 8])
    assert problem.solve(cx.SCIPY) == pytest.approx(np.log(2))


def test_options_reach_the_solver():
    problem = cx.Problem(*every_cone(cx, cx.Variable(6)))
    with pytest.raises(cx.SolverError, match="OSQP cannot handle semidefinite cones; use SCS"):
        problem.solve(cx.OSQP)
    problem = cx.Problem(*linear(cx, cx.Variable(6)))
    problem.solve(cx.OSQP, max_iter=1)
    assert (problem.status, problem.solver_stats.num_iters) == ("user_limit", 1)
    with pytest.raises(cx.SolverError, match=r"OSQP failed with the options.*no_such"):
        problem.solve(cx.OSQP, no_such=1)
    with pytest.raises(cx.SolverError, match="OSQP cannot handle integer variables"):
        cx.Problem(None, [cx.Variable(integer=True) >= 0]).solve(cx.OSQP)


@pytest.mark.parametrize("absent", ["cvxpy", "osqp"])
def test_a_missing_package_is_named(absent, monkeypatch):
    monkeypatch.setattr(table, "find_spec", lambda name: None if name == absent else name)
    assert "OSQP" not in cx.installed_solvers()
    with pytest.raises(cx.SolverError, match=f"install {absent},"):
        cx.Problem(*linear(cx, cx.Variable(6))).solve(cx.OSQP)


def test_cvxpys_own_solve_is_not_called(monkeypatch):
    monkeypatch.setattr(cp.Problem, "solve", None)
    x = cx.Variable()
    assert cx.Problem(cx.Minimize(x), [x >= 2]).solve(cx.SCIPY) == 2


def test_what_a_signal_handler_raises_is_not_the_solvers_failure(monkeypatch):
    def time_out(*_):
        raise TimeoutError

    monkeypatch.setattr(
        cp.Problem, "get_problem_data", lambda *_, **__: signal.raise_signal(signal.SIGTERM)
    )
    before = signal.signal(signal.SIGTERM, time_out)
    try:
        with pytest.raises(TimeoutError):
            cx.Problem(*linear(cx, cx.Variable(6))).solve(cx.OSQP)
    finally:
        signal.signal(signal.SIGTERM, before)


def test_every_solver_of_cvxpy_has_a_constant():
    names = {*through_cvxpy.SOLVER_MAP_CONIC, *through_cvxpy.SOLVER_MAP_QP}
    assert {getattr(cx, name) for name in names} == names <= table.BACK_ENDS.keys()


def test_cvxpy_loads_only_when_one_of_its_solvers_is_named():
    script = """
import sys, cvxegg as cx
x = cx.Variable(2)
problem = cx.Problem(cx.Minimize(cx.norm(x - 1)), [cx.sum(x) == 0])
problem.solve()
assert "OSQP" in cx.installed_solvers()
try:
    problem.solve(cx.HIGHS)
except cx.SolverError:
    print("cvxpy" in sys.modules)
"""
    found = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert found.stdout == "False\n", found.stderr
