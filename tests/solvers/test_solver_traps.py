"""Each way in which HiGHS or SCS is known to mislead, and what we report instead."""

import warnings

import cvxegg as cx
import cvxpy as cp
import numpy as np
import pytest
from cvxegg.canon.program import Answer
from cvxegg.solvers.backends import scs

RNG = np.random.default_rng(3)
A, b = RNG.normal(size=(12, 4)), RNG.normal(size=12)
SOLVERS = ["HIGHS", "SCS", "CLARABEL"]


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("size", [1e-10, 1e-14, 1e16])
def test_extreme_coefficients_are_neither_dropped_nor_refused(certified, size, integer):
    x, n = cx.Variable(), cx.Variable(integer=integer)
    problem = cx.Problem(cx.Minimize(size * x), [size * x >= n, n >= 1])
    certified(problem)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(1))


def test_a_huge_bound_is_not_infinite(certified):
    x = cx.Variable()
    problem = cx.Problem(cx.Maximize(x), [x <= 1e21])
    certified(problem)
    assert problem.value == pytest.approx(1e21)


def test_nan_never_reaches_a_solver():
    x = cx.Variable(2)
    with pytest.raises(cx.ModelError, match="infinite coefficient"):
        cx.Problem(cx.Minimize(np.array([np.inf, 1]) @ x), [x >= 0]).solve()


def test_repeated_entries_are_summed():
    x = cx.Variable(2)
    assert cx.Problem(cx.Minimize(x[0]), [cx.sum(x[[0, 0, 0]]) + x[0] >= 8]).solve() == 2


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_columns_no_rows_and_empty_rows(certified, solver):
    x = cx.Variable()
    for problem, value in [
        (cx.Problem(cx.Minimize(3), [cx.Constant(1) <= 2]), 3),
        (cx.Problem(cx.Minimize(3), [cx.Constant(1) <= 0]), np.inf),
        (cx.Problem(cx.Minimize(x**2 - 2 * x)), -1),
        (cx.Problem(cx.Minimize(x)), -np.inf),
        (cx.Problem(cx.Minimize(x), [0 * x == 1]), np.inf),
    ]:
        certified(problem, solver=solver)
        assert problem.value == pytest.approx(value)


@pytest.mark.parametrize("solver", SOLVERS)
def test_infinite_and_integer_right_sides(certified, solver):
    x = cx.Variable(2)
    problem = cx.Problem(cx.Minimize(cx.sum(x)), [x >= np.array([1, 2]), x <= [np.inf, 5]])
    certified(problem, solver=solver)
    assert problem.value == pytest.approx(3)
    assert cx.Problem(cx.Minimize(x[0]), [x >= np.inf]).solve(solver=solver) == np.inf


@pytest.mark.parametrize(("solver", "integer"), [*((s, False) for s in SOLVERS), ("HIGHS", True)])
def test_infeasible_with_a_ray_of_descent_is_not_called_unbounded(certified, solver, integer):
    x = cx.Variable(3, integer=integer)
    rows = [x[1] - x[2] >= 1, x[2] - x[1] >= 1e-3]
    assert (
        certified(cx.Problem(cx.Minimize(x[0]), rows), solver=solver)["solution"]["status"]
        == "infeasible"
    )
    assert (
        certified(cx.Problem(cx.Minimize(x[0]), rows[:1]), solver=solver)["solution"]["status"]
        == "unbounded"
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_cross_terms_of_a_quadratic_objective_survive(certified, solver):
    x, Q = cx.Variable(4), A.T @ A
    certified(cx.Problem(cx.Minimize(cx.quad_form(x, Q) - 2 * b[:4] @ x)), solver=solver)
    np.testing.assert_allclose(x.value, np.linalg.solve(Q, b[:4]), atol=1e-5)


@pytest.mark.parametrize("solver", ["SCS", "CLARABEL"])
def test_every_cone_at_once_in_any_order(certified, solver):
    t, S = cx.Variable(5), A.T @ A
    constraints = [
        cx.PowCone3D(t[0], 1, 2, 0.25),
        cx.ExpCone(1, 1, t[1]),
        t[2] * np.eye(4) >> S,
        cx.SOC(t[3], b),
        t[4] == 1,
    ]
    certified(cx.Problem(cx.Minimize(cx.sum(t)), constraints), solver=solver)
    np.testing.assert_allclose(
        t.value, [16, np.e, np.linalg.eigvalsh(S)[-1], np.linalg.norm(b), 1], rtol=1e-6
    )


def knapsack(count):
    rng = np.random.default_rng(4)
    weights, x = rng.integers(1000, 2000, count), cx.Variable(count, boolean=True)
    return weights, cx.Problem(cx.Maximize(weights @ x + 1e7), [weights @ x <= 7777])


def test_the_mip_gap_is_closed():
    weights, problem = knapsack(12)
    totals = (np.arange(2**12)[:, None] >> np.arange(12) & 1) @ weights
    assert problem.solve() - 1e7 == totals[totals <= 7777].max()


def test_limits_and_threads_do_not_carry_over_to_the_next_solve():
    problem = knapsack(25)[1]
    problem.solve(time_limit=1e-9)
    assert problem.status == "user_limit"
    for threads in (1, 2):
        problem.solve(threads=threads, time_limit=60)
        assert problem.status == "optimal"


@pytest.mark.parametrize("solver", SOLVERS)
def test_options_reach_the_solver(solver, capfd):
    x = cx.Variable(4)
    problem = cx.Problem(cx.Minimize(cx.norm1(A @ x - b)))
    problem.solve(solver=solver)
    assert not capfd.readouterr().out
    problem.solve(solver=solver, verbose=True)
    assert solver.lower() in capfd.readouterr().out.lower()
    with pytest.raises(cx.SolverError, match="no_such_option"):
        problem.solve(solver=solver, no_such_option=1)


def test_clarabel_takes_over_when_scs_stalls(certified):
    x = cx.Variable(4)
    problem = cx.Problem(cx.Minimize(cx.norm(A @ x - b)))
    certified(problem, max_iters=3)
    assert (problem.status, problem.solver_stats.solver_name) == ("optimal", "CLARABEL")
    assert "SCS" in problem.solver_stats.notes[0]


def test_a_wrong_answer_from_scs_is_not_believed(monkeypatch):
    def lie(program, settings):
        return Answer("optimal", "SCS", np.full(program.c.size, 100.0), np.zeros(program.b.size))

    monkeypatch.setattr(scs, "solve", lie)
    x = cx.Variable(4)
    problem = cx.Problem(cx.Minimize(cx.norm(A @ x - b)))
    assert problem.solve() == pytest.approx(np.sqrt(np.linalg.lstsq(A, b)[1][0]))
    assert problem.solver_stats.solver_name == "CLARABEL"


LOSSES = {
    "l1": (cx.norm1, 1),
    "l2": (cx.norm, 1),
    "squares": (cx.sum_squares, 2),
    "p": (lambda r: cx.norm(r, 1.5), 1),
}


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("left", [1e-6, 1, 1e6])
@pytest.mark.parametrize("right", [1e-6, 1e6])
def test_scaled_data_gives_the_scaled_answer(loss, left, right):
    def solve(left, right):
        x = cx.Variable(4)
        problem = cx.Problem(cx.Minimize(LOSSES[loss][0](left * A @ x - right * b)), [x >= 0])
        return problem.solve() / right ** LOSSES[loss][1], problem.status

    assert solve(left, right) == (pytest.approx(solve(1, 1)[0], rel=1e-5), "optimal")


@pytest.mark.parametrize("size", [1e-6, 1e-3, 1e3, 1e6])
def test_what_scaling_cannot_mend_is_right_or_says_so(size):
    x = cx.Variable(4)
    for problem, value in [
        (cx.Problem(cx.Maximize(cx.sum(x)), [cx.sum_squares(x) <= size**2]), 2 * size),
        (cx.Problem(cx.Maximize(cx.sum(cx.log(x))), [cx.sum(x) <= 4 * size]), 4 * np.log(size)),
        (cx.Problem(cx.Minimize(cx.sum(cx.inv_pos(x))), [x <= size]), 4 / size),
        (cx.Problem(cx.Maximize(cx.sum(cx.sqrt(x))), [x <= size]), 4 * size**0.5),
    ]:
        with warnings.catch_warnings(action="ignore"):
            problem.solve()
        assert problem.status.endswith("inaccurate") or problem.value == pytest.approx(
            value, rel=1e-4
        )


def test_a_solver_that_takes_no_integers_names_one_that_does():
    x = cx.Variable(4, integer=True)
    with pytest.raises(cx.SolverError, match="SCS cannot handle integer variables; use HIGHS"):
        cx.Problem(cx.Minimize(cx.norm(A @ x - b))).solve(solver="SCS")


@pytest.mark.parametrize("kind", ["lp", "socp", "milp"])
def test_an_infeasible_model_names_a_small_conflict(kind):
    x = cx.Variable(30, integer=kind == "milp")
    constraints = [x[i] <= 5 for i in range(30)]
    clash = {
        "lp": [x[3] + x[7] >= 11],
        "socp": [cx.norm(x[[3, 7]] - 6) <= 1.2],
        "milp": [x[3] + x[7] >= 10.5],
    }
    problem = cx.Problem(cx.Minimize(x[0]), [*constraints, x[1] >= 0, *clash[kind]])
    problem.solve()
    assert problem.diagnose().constraints == (constraints[3], constraints[7], clash[kind][0])
    assert "constraint 7 (test_solver_traps.py" in str(problem.diagnose())


def test_an_unbounded_model_names_the_variables_that_run_away():
    held, loose = cx.Variable(name="held"), cx.Variable(3, name="loose")
    problem = cx.Problem(
        cx.Maximize(held + cx.sum(loose)), [cx.abs(held) <= 1, cx.abs(loose[:2]) <= 1]
    )
    problem.solve()
    assert [v.name() for v in problem.diagnose().variables] == ["loose"]
    assert str(problem.diagnose()).endswith("loose[2]")


@pytest.mark.parametrize("solver", [None, "CLARABEL"])
def test_a_geometric_program_in_engineering_units(solver):
    """Its exponentials are near 1e-6, and their coefficients near 1e6."""
    moments = np.array([9.0, 7.1, 5.3, 3.8, 2.5, 1.5, 0.7, 0.2]) * 1e6
    compliance = moments * np.arange(8, 0, -1) * 3.4

    def beam(m):
        w, h = m.Variable(8, pos=True), m.Variable(8, pos=True)
        deflection = m.sum(compliance / m.multiply(w, h**3))
        limits = [6 * moments / m.multiply(w, h**2) <= 160, deflection <= 30, h <= 4 * w, w >= 10]
        return m.Problem(m.Minimize(m.sum(m.multiply(w, h)) / 4000), limits)

    ours = beam(cx)
    ours.solve(solver)
    assert ours.status == "optimal"
    assert ours.value == pytest.approx(beam(cp).solve(solver="CLARABEL", gp=True), rel=1e-5)
