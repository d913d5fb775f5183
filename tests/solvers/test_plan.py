"""The choice of solver follows the structure, and every route gives the same answers."""

import cvxegg as cx
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from cvxegg.rules.matrices.components import components
from cvxegg.solvers.plan import steps
from cvxegg.solvers.running.settings import Settings
from cvxegg.solvers.scaling.dualising import Dualised
from cvxegg.solvers.scaling.equilibration import is_badly_scaled
from cvxegg.solvers.scaling.fill import joined_front
from cvxegg.solvers.scaling.kkt import solve_saddle_point
from cvxegg.solvers.scaling.pruning import Pruned, negligible_entries
from scipy.sparse.csgraph import connected_components


def first_step(problem, **settings):
    return next(steps(problem.compile(), None, Settings(**settings), []))


def energy_on(edges, count):
    """Its minimum is that of a positive definite system, as the bounds do not bind."""
    weights = sp.csr_array((np.ones(edges.shape[1]), edges), shape=(count, count))
    weights = weights + weights.T
    matrix = sp.csr_array(sp.diags_array(weights.sum(axis=1) + 1) - weights)
    best, x = np.random.default_rng(1).uniform(-1, 1, count), cx.Variable(count)
    objective = cx.quad_form(x, matrix) - 2 * (matrix @ best) @ x
    return cx.Problem(cx.Minimize(objective), [x <= 2]), x, best


def test_a_chain_goes_to_piqp_and_a_random_graph_to_scs():
    count = 2000
    chain = np.array([np.arange(count - 1), np.arange(1, count)])
    graph = np.random.default_rng(0).integers(count, size=(2, 3 * count))
    for edges, solver in ((chain, "PIQP"), (graph, "SCS")):
        problem, x, best = energy_on(edges, count)
        problem.solve()
        assert (problem.status, problem.solver_stats.solver_name) == ("optimal", solver)
        assert x.value == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("settings", [{"eps": 1e-6}, {"max_iters": 900}])
def test_options_with_no_solver_are_those_of_scs(settings):
    x = cx.Variable(2)
    problem = cx.Problem(cx.Minimize(cx.sum_squares(x - [1, 2])), [cx.sum(x) <= 1])
    assert problem.solve(**settings) == pytest.approx(2)
    assert problem.solver_stats.solver_name == "SCS"


def test_a_time_limit_keeps_piqp_out():
    x = cx.Variable(2)
    problem = cx.Problem(cx.Minimize(cx.sum_squares(x - 1)), [cx.sum(x) <= 1])
    assert first_step(problem).solver == "PIQP"
    assert first_step(problem, time_limit=10.0).solver == "CLARABEL"


def test_a_bound_given_twice_is_priced_once():
    x = cx.Variable(3)
    bounds = [2 * x <= [2, 2, 20], 4 * x <= [4, 8, 40], x >= [-5, -5, 4]]
    cx.Problem(cx.Minimize(cx.sum_squares(x - 3)), bounds).solve()
    assert x.value == pytest.approx([1, 1, 4])
    assert 2 * bounds[0].dual_value + 4 * bounds[1].dual_value == pytest.approx([4, 4, 0])
    assert bounds[2].dual_value == pytest.approx([0, 0, 2])


def test_a_tall_lp_is_solved_as_its_dual():
    rng = np.random.default_rng(2)
    A, x = rng.normal(size=(400, 15)), cx.Variable(15, nonneg=True)
    costs, limits = rng.normal(size=15), cx.Parameter(400, value=np.ones(400))
    rows = A @ x <= limits
    problem = cx.Problem(cx.Minimize(costs @ x), [rows, cx.sum(x) == 1])
    assert first_step(problem).form is Dualised
    for _ in range(2):
        limits.value = rng.uniform(1, 2, 400)
        direct = scipy.optimize.linprog(costs, A, limits.value, np.ones((1, 15)), [1])
        assert problem.solve() == pytest.approx(direct.fun)
        assert rows.dual_value == pytest.approx(-direct.ineqlin.marginals, abs=1e-8)
        assert not problem.solver_stats.notes
    limits.value = np.full(400, -1.0)
    problem.solve()
    assert problem.status == "infeasible"


def test_a_factor_model_is_solved_by_its_schur_complement():
    rng, count = np.random.default_rng(5), 1200
    loadings, risks = rng.normal(size=(count, 40)), rng.uniform(0.1, 0.9, count)
    best = rng.uniform(0, 2, count) * (rng.random(count) < 0.5)
    prices = rng.uniform(0.1, 1, count) * (best == 0)
    returns = 2 * (loadings @ (loadings.T @ best) + risks * best) - prices
    w, budget = cx.Variable(count), cx.Parameter(value=best.sum())
    risk, long_only = cx.sum_squares(loadings.T @ w) + risks @ cx.square(w), w >= 0
    problem = cx.Problem(cx.Minimize(risk - returns @ w), [long_only, cx.sum(w) == budget])
    problem.solve()
    assert (problem.status, problem.solver_stats.solver_name) == ("optimal", "SCHUR")
    assert w.value == pytest.approx(best, abs=1e-7)
    assert long_only.dual_value == pytest.approx(prices, abs=1e-6)
    budget.value = -1.0
    problem.solve()
    assert problem.status == "infeasible"


def test_a_dense_lp_starts_from_the_basis_at_an_interior_optimum():
    rng = np.random.default_rng(6)
    A, x = rng.normal(size=(700, 45)), cx.Variable(45, bounds=[-0.02, 0.03])
    costs, limits = rng.normal(size=45), cx.Parameter(700, value=rng.uniform(0.1, 0.2, 700))
    problem = cx.Problem(cx.Minimize(costs @ x), [A @ x <= limits, cx.sum(x) == 0.1])
    assert first_step(problem).basis_from == "SCHUR"
    for most_pivots in (2, 200):
        rows = A, limits.value, np.ones((1, 45)), [0.1]
        direct = scipy.optimize.linprog(costs, *rows, bounds=(-0.02, 0.03))
        assert problem.solve() == pytest.approx(direct.fun)
        assert problem.solver_stats.num_iters <= most_pivots and not problem.solver_stats.notes
        limits.value = rng.uniform(0.1, 0.2, 700)
    limits.value = np.full(700, -1.0)
    fresh = cx.Problem(problem.objective, problem.constraints)
    fresh.solve()
    assert fresh.status == "infeasible"


def test_dependent_columns_do_not_stall_the_schur_complement():
    rng, x = np.random.default_rng(8), cx.Variable(30)
    A, b = rng.normal(size=(600, 15)), rng.normal(size=600)
    repeated = cx.Problem(cx.Minimize(cx.norm1(np.hstack([A, A]) @ x - b)))
    dual = scipy.optimize.linprog(b, A_eq=A.T, b_eq=np.zeros(15), bounds=(-1, 1))
    assert repeated.solve("SCHUR") == pytest.approx(-dual.fun)
    assert repeated.status == "optimal" and not repeated.solver_stats.notes


def test_a_few_crowded_rows_make_no_large_front():
    rows = sp.random_array((60, 4000), density=0.1, random_state=np.random.default_rng(12))
    assert joined_front(sp.block_array([[None, rows.T], [rows, None]], format="csr")) < 100


def test_components_agree_with_scipys():
    rng = np.random.default_rng(7)
    for count, edges in ((1, 0), (50, 20), (500, 300), (500, 2000)):
        ends = rng.integers(count, size=(2, edges))
        graph = sp.csr_array((np.ones(edges), ends), shape=(count, count))
        assert np.array_equal(components(count, *ends), connected_components(graph, False)[1])


def test_scs_hands_over_early_and_is_skipped_in_a_re_solve():
    rng, image = np.random.default_rng(3), cx.Variable((25, 25))
    seen, kept = (
        cx.Parameter((25, 25), value=rng.uniform(size=(25, 25))),
        rng.random((25, 25)) < 0.7,
    )
    problem = cx.Problem(cx.Minimize(cx.tv(image)), [image[kept] == seen[kept]])
    assert first_step(problem).patience < 500
    problem.solve()
    assert (problem.status, problem.solver_stats.solver_name) == ("optimal", "CLARABEL")
    assert "SCS" in problem.solver_stats.notes[0]
    seen.value = seen.value + 1
    assert problem.value == pytest.approx(problem.solve())
    assert not any("SCS" in note for note in problem.solver_stats.notes)


def test_cones_go_to_clarabel_unless_their_factor_fills_in():
    rng, x = np.random.default_rng(9), cx.Variable(2000)
    band = sp.diags_array([1.0, -2.0, 1.5], offsets=[0, 1, 2], shape=(2000, 2000))
    scattered = sp.random_array((2000, 2000), density=0.003, random_state=rng)
    for matrix, solver in ((band, "CLARABEL"), (scattered, "SCS")):
        problem = cx.Problem(cx.Minimize(cx.norm(matrix @ x - 1)), [x >= 0])
        assert first_step(problem)[:2] == (solver, None)


def pinned_chain(count=2001):
    """Points in the plane, every other one pinned. The shortest path runs straight between those."""
    pins = cx.Parameter((count // 2 + 1, 2))
    pins.value = np.random.default_rng(10).normal(size=pins.shape)
    points = cx.Variable((count, 2))
    length = cx.sum(cx.norm(points[1:] - points[:-1], 2, axis=1))
    return points, pins, length, -2 * points[::2] == -2 * pins


def test_fixed_variables_are_pruned_and_priced():
    points, pins, length, pinned = pinned_chain()
    problem = cx.Problem(cx.Minimize(length + 3), [pinned])
    assert first_step(problem).form is Pruned
    for _ in range(2):
        legs = np.diff(pins.value, axis=0)
        lengths = np.linalg.norm(legs, axis=1, keepdims=True)
        slopes = -np.diff(np.pad(legs / lengths, ((1, 1), (0, 0))), axis=0)
        assert problem.solve() == pytest.approx(lengths.sum() + 3, rel=1e-8)
        assert problem.status == "optimal" and not problem.solver_stats.notes
        assert np.array_equal(points.value[::2], pins.value)
        assert pinned.dual_value == pytest.approx(slopes / 2, abs=1e-4)
        pins.value = pins.value[::-1] + 1


def test_a_pruned_program_keeps_its_squares_rays_and_contradictions():
    points, pins, length, pinned = pinned_chain()
    spare, pull = cx.Variable(), cx.sum_squares(points[1:] - points[:-1])
    legs = np.linalg.norm(np.diff(pins.value, axis=0), axis=1)
    for objective, extra, status, value in (
        (length + pull, [], "optimal", legs.sum() + legs @ legs / 2),
        (length - spare, [spare >= points[2, 0]], "unbounded", -np.inf),
        (length, [cx.norm(points[2] - points[4]) <= legs[1] / 2], "infeasible", np.inf),
        (length, [points[2, 0] == pins.value[1, 0] + 1], "infeasible", np.inf),
    ):
        problem = cx.Problem(cx.Minimize(objective), [pinned, *extra])
        assert first_step(problem).form is Pruned
        assert problem.solve() == pytest.approx(value)
        assert problem.status == status


def test_the_tails_of_a_kernel_are_pruned_but_not_a_variable_in_small_units():
    kernel = np.exp(-((np.arange(-20, 170)[:, None] - np.arange(150)) ** 2) / 2)
    x, seen = cx.Variable(150, nonneg=True), np.random.default_rng(11).uniform(0, 9, 190)
    problem = cx.Problem(cx.Minimize(cx.norm(kernel @ x - seen)))
    assert first_step(problem).form is Pruned
    assert problem.solve() == pytest.approx(scipy.optimize.nnls(kernel, seen)[1], rel=1e-8)
    assert problem.status == "optimal" and not problem.solver_stats.notes
    y = cx.Variable(2)
    lopsided = cx.Problem(cx.Minimize(cx.norm(np.array([[1, 1e-20], [2, 3e-20], [1, 0]]) @ y - 1)))
    assert not negligible_entries(lopsided.compile()).any()


def test_tiny_rows_within_a_norm_are_no_reason_to_rescale():
    kernel = np.exp(-((np.arange(-20, 50)[:, None] - np.arange(30)) ** 2) / 2)
    x = cx.Variable(30, nonneg=True)
    problem = cx.Problem(cx.Minimize(cx.norm(kernel @ x - 5)))
    assert not is_badly_scaled(problem.compile())
    assert problem.solve() == pytest.approx(scipy.optimize.nnls(kernel, np.full(70, 5.0))[1])


@pytest.mark.parametrize("dense_rows", [0, 4])
def test_saddle_points_with_and_without_crowded_rows(dense_rows):
    rng, width = np.random.default_rng(4), 300
    G = np.vstack([np.eye(100, width), rng.normal(size=(dense_rows, width))])
    top, bottom = rng.normal(size=width), rng.normal(size=len(G))
    H, softness = sp.eye_array(width, format="coo"), np.zeros(len(G))
    u, w = solve_saddle_point(H, sp.coo_array(G), softness, top, bottom)
    assert u + G.T @ w == pytest.approx(top, abs=1e-12)
    assert G @ u == pytest.approx(bottom, abs=1e-12)
