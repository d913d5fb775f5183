"""Integers with a quadratic objective or cones, against enumeration and closed forms."""

import itertools
import signal
import sys
import warnings

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.canon.program import Answer
from cvxegg.proofs.check.answers.answer import fault_in
from cvxegg.solvers import driver
from cvxegg.solvers.backends import highs
from cvxegg.solvers.integer_cones import cuts, methods

TREE = "BRANCH_AND_BOUND"
METHODS = [None, "HIGHS", "SCIP"]
RNG = np.random.default_rng(0)
A, b, COST = RNG.normal(size=(5, 3)), 2 * RNG.normal(size=5), RNG.normal(size=3)
GRID = np.array(list(itertools.product(range(-2, 3), repeat=3)))
SLICES = [each + each.T for each in RNG.normal(size=(4, 3, 3))]


def pencil(n):
    return 2 * SLICES[3] + sum(n[at] * SLICES[at] for at in range(3))


COSTS = {
    "qp": (lambda n: cx.sum_squares(A @ n - b), lambda n: np.sum((A @ n - b) ** 2)),
    "form": (lambda n: cx.quad_form(n, A.T @ A), lambda n: n @ A.T @ A @ n),
    "socp": (lambda n: 2 * cx.norm(A @ n - b), lambda n: 2 * np.linalg.norm(A @ n - b)),
    "rotated": (
        lambda n: cx.quad_over_lin(A @ n - b, 3 + n[0]),
        lambda n: np.sum((A @ n - b) ** 2) / (3 + n[0]),
    ),
    "exp": (lambda n: cx.sum(cx.exp(A @ n - b)), lambda n: np.exp(A @ n - b).sum()),
    "pow": (
        lambda n: cx.sum(cx.power(cx.abs(A @ n - b), 1.7)),
        lambda n: np.sum(np.abs(A @ n - b) ** 1.7),
    ),
    "sdp": (lambda n: cx.lambda_max(pencil(n)), lambda n: np.linalg.eigvalsh(pencil(n))[-1]),
}


def on_the_grid(kind, unit=1.0):
    written, evaluated = COSTS[kind]
    n = cx.Variable(3, integer=True, bounds=[-2, 2])
    best = unit * min(evaluated(point) + 2 * COST @ point for point in GRID)
    return cx.Problem(cx.Minimize(unit * (written(n) + 2 * COST @ n))), best


def best_subset(features, most, big=10.0):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(features + 10, features)) + rng.normal(size=(features + 10, 1))
    y = X @ rng.uniform(0.5, 1, features) / np.sqrt(features) + rng.normal(size=features + 10)
    x, used = cx.Variable(features), cx.Variable(features, boolean=True)
    limits = [cx.abs(x) <= big * used, cx.sum(used) <= most]
    subsets = itertools.combinations(range(features), most)
    problem = cx.Problem(cx.Minimize(cx.sum_squares(X @ x - y)), limits)
    return problem, lambda: min(np.linalg.lstsq(X[:, s], y)[1][0] for s in subsets)


def evidence_of(problem, folder):
    problem.certificate().save(folder / "proof.json")
    return cx.check(folder / "proof.json").evidence


def quietly(problem, **options):
    with warnings.catch_warnings(action="ignore"):
        return problem.solve(**options)


@pytest.mark.parametrize("kind", COSTS)
def test_each_method_agrees_with_enumeration(kind, tmp_path):
    problem, best = on_the_grid(kind)
    takes_scip = problem.compile().cone_class in ("qp", "socp")
    for method in [TREE, "HIGHS", *["SCIP"] * takes_scip]:
        assert problem.solve(solver=method) == pytest.approx(best, rel=1e-6)
        stats = problem.solver_stats
        assert (problem.status, stats.solver_name) == ("optimal", method)
        assert stats.gap <= 1e-6
    assert evidence_of(problem, tmp_path) == "claimed"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_the_objective_does_not_matter(method, unit):
    problem, best = on_the_grid("qp", unit)
    assert problem.solve(solver=method) == pytest.approx(best, rel=1e-6, abs=0)
    assert problem.status == "optimal"


@pytest.mark.parametrize("method", METHODS)
def test_nothing_leaks_through_a_big_m(method):
    problem, best = best_subset(4, 2, big=1e8)
    assert problem.solve(solver=method) == pytest.approx(best(), rel=1e-6)
    assert problem.status == "optimal"


@pytest.mark.parametrize("method", METHODS)
def test_a_cone_that_a_boolean_closes(method):
    x, cost, on = cx.Variable(3, nonneg=True), cx.Variable(3), cx.Variable(3, boolean=True)
    switched = [cx.quad_over_lin(x[at], on[at]) <= cost[at] for at in range(3)]
    objective = cx.Minimize(cx.sum(cost) + np.array([3, 4, 5]) @ on)
    problem = cx.Problem(objective, [*switched, cx.sum(x) == 4])
    assert problem.solve(solver=method) == pytest.approx(16 / 2 + 7)
    assert problem.status == "optimal"


@pytest.mark.parametrize("method", METHODS)
def test_a_ball_between_the_whole_points_is_infeasible(method):
    n = cx.Variable(3, integer=True)
    problem = cx.Problem(cx.Minimize(cx.sum(n)), [cx.norm(n - 0.5) <= 0.8])
    problem.solve(solver=method)
    assert problem.status == "infeasible"


def test_an_infeasible_relaxation_has_a_certificate_and_a_diagnosis(tmp_path):
    n = cx.Variable(2, "n", integer=True)
    problem = cx.Problem(cx.Minimize(n[0]), [n[0] <= 7, cx.norm(n) <= 2, cx.sum(n) >= 5])
    problem.solve()
    assert problem.status == "infeasible"
    assert evidence_of(problem, tmp_path) != "claimed"
    assert "<= 7" not in str(problem.diagnose())


def test_an_unbounded_model_needs_a_ray_of_whole_steps():
    n = cx.Variable(3, integer=True)
    problem = cx.Problem(cx.Maximize(n[0] + 0.3 * n[1]), [cx.norm(n[:2]) <= n[2]])
    assert (problem.solve(), problem.status) == (np.inf, "unbounded")
    program = problem.compile()
    answer = driver.solve(program, None, driver.Settings())
    assert fault_in(program, answer) is None
    assert "whole step" in fault_in(
        program, Answer("unbounded", "", answer.x, ray=answer.ray / 1e4)
    )


def test_a_line_of_irrational_slope_is_not_called_unbounded():
    n = cx.Variable(2, integer=True, nonneg=True)
    # These hold n[1] to sqrt(2) * n[0], so only the origin is feasible.
    line = [cx.norm(cx.hstack([n[0], n[0]])) <= n[1], cx.norm(cx.hstack([n[1], n[1]])) <= 2 * n[0]]
    problem = cx.Problem(cx.Maximize(n[0]), line)
    quietly(problem, time_limit=0.5)
    assert problem.status not in ("unbounded", "infeasible")


def test_a_value_of_zero_with_unbounded_integers():
    n = cx.Variable(3, integer=True)
    problem = cx.Problem(cx.Minimize(cx.sum_squares(A @ n - A @ [40, -7, 1000])))
    problem.solve()
    assert (problem.status, n.value.tolist()) == ("optimal", [40, -7, 1000])


def test_a_false_bound_from_highs_is_not_believed(monkeypatch):
    def overstated(*arguments):
        answer, bound = honest(*arguments)
        return answer, bound + 1e9

    honest = highs.solve_integers
    monkeypatch.setattr(highs, "solve_integers", overstated)
    problem, best = on_the_grid("qp")
    assert problem.solve(solver="HIGHS") == pytest.approx(best)
    assert problem.solver_stats.solver_name == TREE


def test_a_false_claim_of_infeasibility_is_not_believed(monkeypatch):
    monkeypatch.setattr(highs, "solve_integers", lambda *_: (Answer("infeasible", ""), -np.inf))
    problem, best = on_the_grid("qp")
    assert problem.solve(solver="HIGHS") == pytest.approx(best)


@pytest.mark.parametrize("method", METHODS)
def test_integers_far_from_zero(method):
    n, far = cx.Variable(3, integer=True), np.array([1e6, -3e6, 7e5])
    problem = cx.Problem(cx.Minimize(cx.norm(A @ n - A @ (far + 0.4))))
    best = np.linalg.norm((GRID - 0.4) @ A.T, axis=1).min()
    assert problem.solve(solver=method) == pytest.approx(best, rel=1e-6)


def test_outer_approximation_takes_over_from_a_tree_that_creeps(monkeypatch):
    monkeypatch.setattr(methods, "_FIRST_TURN", 8)
    n, x = cx.Variable(12, boolean=True), cx.Variable()
    problem = cx.Problem(cx.Minimize(cx.exp(x) + cx.exp(-x)), [2 * cx.sum(n) - 11 == x])
    assert problem.solve() == pytest.approx(2 * np.cosh(1))
    assert (problem.status, problem.solver_stats.solver_name) == ("optimal", "HIGHS")


@pytest.mark.parametrize("method", METHODS)
def test_a_time_limit_leaves_a_point_and_its_gap(method):
    problem, _ = best_subset(60, 12)
    quietly(problem, solver=method, time_limit=0.4)
    assert problem.status == "user_limit"
    if problem.value is not None:  # a loaded machine may not get that far
        assert problem.solver_stats.gap > 1e-6
        assert max(np.max(each.violation()) for each in problem.constraints) < 1e-8


@pytest.mark.parametrize("method", METHODS)
def test_a_gap_that_the_user_accepts_is_reported(method):
    problem, best = best_subset(8, 3)
    value = quietly(problem, solver=method, mip_rel_gap=0.9)
    gap = problem.solver_stats.gap
    assert gap <= 0.9 and value * (1 - gap) <= best() * (1 + 1e-9) <= value * (1 + 2e-9)
    assert problem.status == ("optimal" if gap <= 1e-6 else "optimal_inaccurate")


def test_a_parameter_can_change_between_solves():
    n, target = cx.Variable(2, integer=True), cx.Parameter(2)
    problem = cx.Problem(cx.Minimize(cx.norm(n - target)))
    for target.value in ([0.4, 2.7], [-5.2, 0.9]):
        problem.solve()
        assert n.value.tolist() == np.round(target.value).tolist()


def test_scip_leaves_no_output_or_handler_behind(capfd):
    problem, best = on_the_grid("socp")
    handler = signal.getsignal(signal.SIGINT)
    assert problem.solve(solver=cx.SCIP, scip_params={"limits/nodes": 999}) == pytest.approx(best)
    assert capfd.readouterr() == ("", "")
    assert signal.getsignal(signal.SIGINT) is handler


def test_scip_says_what_it_cannot_take(capfd, monkeypatch):
    problem, _ = on_the_grid("qp")
    for options in ({"limits/nonsense": 1}, {"limits/gap": "wide"}, {"limits/gap": -1.0}):
        with pytest.raises(cx.SolverError, match="SCIP does not take the option limits/"):
            problem.solve(solver="SCIP", scip_params=options)
    with pytest.raises(cx.SolverError, match="SCIP cannot handle exponential cones; use HIGHS"):
        on_the_grid("exp")[0].solve(solver="SCIP")
    monkeypatch.delitem(sys.modules, "cvxegg.solvers.backends.scip")
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(cx.SolverError, match="SCIP needs the package pyscipopt"):
        problem.solve(solver="SCIP")


def test_any_multiplier_or_point_gives_cuts_that_hold_on_the_cone():
    rng, places = np.random.default_rng(2), np.arange(150).reshape(50, 3)
    alpha, (p, q) = rng.uniform(0.1, 0.9, 50), rng.lognormal(0, 2, (2, 50))
    r, roots = rng.normal(0, 3, 50), rng.normal(size=(50, 2))
    on_the_boundary = [
        (cuts.Means(places, alpha), [p, q, np.sign(r) * p**alpha * q ** (1 - alpha)]),
        (cuts.Exponentials(places), [r * q, q, q * np.exp(r)]),
        (cuts.Matrices(places, 2), [roots[:, 0] ** 2, 2**0.5 * roots.prod(1), roots[:, 1] ** 2]),
    ]
    for family, columns in on_the_boundary:
        members, count = np.column_stack(columns).ravel(), 0
        for wild in rng.normal(size=(20, 150)) * rng.lognormal(0, 2, (20, 150)):
            with np.errstate(all="ignore"):
                found = family.separating(wild), family.supporting(members, wild)
            for rows in (cuts.as_matrix(each, 150) for each in found):
                assert (rows @ members >= -1e-14 * (abs(rows) @ np.abs(members))).all()
                count += rows.shape[0]
        assert count > 500
