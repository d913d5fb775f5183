"""Integer models against enumeration and closed forms, whatever the big M or the options."""

import itertools

import cvxegg as cx
import numpy as np
import pytest
from scipy.optimize import linprog

TIMES = np.array([0.4, 0.5, 0.7, 0.8])


def one_machine(big, deadline=None):
    count = TIMES.size
    start, end = cx.Variable(count, nonneg=True), cx.Variable()
    first = cx.Variable((count, count), boolean=True)
    rows = [end >= start + TIMES]
    for i, j in itertools.combinations(range(count), 2):
        rows.append(start[i] + TIMES[i] <= start[j] + big * first[i, j])
        rows.append(start[j] + TIMES[j] <= start[i] + big * (1 - first[i, j]))
    if deadline is not None:
        rows.append(end <= deadline)
    return cx.Problem(cx.Minimize(end), rows), start


@pytest.mark.parametrize("big", [10, 1e6, 1e9])
def test_jobs_do_not_overlap_whatever_the_big_m(big, certified):
    problem, start = one_machine(big)
    certified(problem)
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(TIMES.sum(), rel=1e-6)
    assert 0 <= problem.solver_stats.gap <= 1e-6
    order = np.argsort(start.value)
    assert (np.diff(start.value[order]) >= TIMES[order[:-1]] - 1e-6).all()


@pytest.mark.parametrize("big", [10, 1e9])
@pytest.mark.parametrize(("deadline", "status"), [(2.39, "infeasible"), (2.4, "optimal")])
def test_a_big_m_neither_buys_nor_costs_time(big, deadline, status):
    problem, _ = one_machine(big, deadline)
    problem.solve()
    assert problem.status == status


def test_a_big_m_that_rounds_the_data_away_is_named():
    problem, _ = one_machine(1e12)
    with pytest.warns(UserWarning, match="a big M of 1e.12 rounds"):
        problem.solve()
    assert problem.status == "optimal_inaccurate"


@pytest.mark.filterwarnings("ignore:the answer is")
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("big", [1e9, 1e15, 1e18])
def test_a_switch_that_cannot_be_on_is_never_plainly_on(big, integer):
    amounts, on = cx.Variable(2, integer=integer), cx.Variable(boolean=True)
    problem = cx.Problem(cx.Maximize(on), [amounts >= 1, cx.sum(amounts) <= big * (1 - on)])
    problem.solve()
    assert (problem.status, problem.value) == ("optimal", 0) or (
        big > 1e9 and problem.status == "optimal_inaccurate"
    )


def cheapest_plan(demand, setup):
    """Wagner and Whitin's recursion, with a holding cost of 1."""
    best = [0.0]
    for end in range(1, demand.size + 1):
        held = [np.arange(end - start) @ demand[start:end] for start in range(end)]
        best.append(setup + np.min(np.add(best, held)))
    return best[-1]


@pytest.mark.parametrize("big", [1e4, 1e9, 1e12, 1e15, 1e20])
def test_lot_sizes_agree_with_dynamic_programming(big):
    demand = np.random.default_rng(0).uniform(10, 90, 20)
    made, stock = cx.Variable(20, nonneg=True), cx.Variable(21, nonneg=True)
    runs = cx.Variable(20, boolean=True)
    rows = [stock[0] == 0, stock[1:] == stock[:-1] + made - demand, made <= big * runs]
    problem = cx.Problem(cx.Minimize(200 * cx.sum(runs) + cx.sum(stock)), rows)
    problem.solve()
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(cheapest_plan(demand, 200), rel=1e-9)
    assert set(runs.value) == {0, 1}
    assert not made.value[runs.value == 0].any()


@pytest.mark.parametrize("seed", range(6))
def test_fixed_charges_agree_with_enumeration(seed):
    random = np.random.default_rng(seed)
    yields, needs = random.uniform(0.1, 1, (3, 5)), random.uniform(1, 5, 3)
    costs, charges = random.uniform(1, 3, 5), random.uniform(1, 9, 5)
    best = min(
        charges[used].sum() + linprog(costs[used], -yields[:, used], -needs).fun
        for used in map(np.array, itertools.product([False, True], repeat=5))
        if used.any()
    )
    big, unit = 10.0 ** random.integers(3, 10), 10.0 ** random.integers(-6, 7)
    amounts, is_open = cx.Variable(5, nonneg=True), cx.Variable(5, boolean=True)
    rows = [unit * yields @ amounts >= needs, unit * amounts <= big * is_open]
    problem = cx.Problem(cx.Minimize(unit * costs @ amounts + charges @ is_open), rows)
    assert problem.solve() == pytest.approx(best, rel=1e-6)
    assert problem.status == "optimal"


def switched_rows(seed):
    """Free variables in any units, in rows that binaries switch on. Also the optimum."""
    random = np.random.default_rng(seed)
    A, b = random.normal(size=(7, 3)).round(1), random.normal(-1, 2, 7).round(2) + 0.003
    switch, when = random.integers(0, 3, 7), random.integers(0, 2, 7)
    charges, best, eye = random.normal(0, 3, 3), np.inf, np.eye(3)
    for on in map(np.array, itertools.product([0, 1], repeat=3)):
        holds = on[switch] == when
        fit = linprog(np.ones(6), A[holds] @ np.hstack([eye, -eye]), b[holds])
        best = min(best, fit.fun + charges @ on) if fit.success else best
    on = cx.Variable(3, boolean=True)
    x = cx.multiply(10.0 ** random.integers(-6, 3, 3), cx.Variable(3)) - 1000
    rows = [A @ x <= b + 1e9 * (when + cx.multiply(1 - 2 * when, on[switch]))]
    return cx.Problem(cx.Minimize(cx.norm(x, 1) + charges @ on), rows), best


@pytest.mark.parametrize("seed", range(8))
def test_switched_rows_agree_with_enumeration(seed):
    problem, best = switched_rows(seed)
    assert problem.solve() == pytest.approx(best, rel=1e-5)
    assert problem.status == "optimal"


def knapsack():
    """The problem, and its optimum by dynamic programming."""
    random = np.random.default_rng(1)
    weights = random.integers(100, 1000, 30)
    worths, capacity = weights + random.integers(90, 110, 30), int(weights.sum() // 2)
    best = np.zeros(capacity + 1)
    for weight, worth in zip(weights, worths, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + worth)
    packed = cx.Variable(30, boolean=True)
    return cx.Problem(cx.Maximize(worths @ packed), [weights @ packed <= capacity]), best[-1]


@pytest.mark.filterwarnings("ignore:the answer is")
@pytest.mark.parametrize(
    "options",
    [
        {"mip_rel_gap": 0.5},
        {"mip_abs_gap": 1000.0},
        {"objective_target": -10.0},
        {"mip_max_nodes": 1},
        {"mip_max_improving_sols": 1},
    ],
)
def test_a_search_that_is_stopped_early_reports_a_true_gap(options):
    problem, best = knapsack()
    problem.solve(**options)
    assert problem.value <= best <= problem.value * (1 + problem.solver_stats.gap + 1e-9)
    assert problem.status != "optimal" or problem.value == best


@pytest.mark.parametrize(
    "options",
    [
        {"solve_relaxation": True},
        {"solver": "HIGHS", "mip_feasibility_tolerance": 0.4},
        {"primal_feasibility_tolerance": 0.4},
        {"objective_bound": -1e9},
        {"infinite_bound": 1e15, "small_matrix_value": 1e-3},
        {"presolve": "off"},
    ],
)
def test_no_option_changes_the_model(options):
    problem, best = knapsack()
    assert problem.solve(**options) == best
    assert problem.status == "optimal"


def test_an_ignored_option_is_noted_and_an_unknown_one_refused():
    problem, _ = knapsack()
    problem.solve(solve_relaxation=True)
    assert problem.solver_stats.notes == ("the option solve_relaxation was ignored",)
    with pytest.raises(cx.SolverError, match="mip_gap"):
        problem.solve(mip_gap=0.1)


def test_a_ray_of_the_relaxation_needs_a_whole_point():
    n, x = cx.Variable(2, integer=True), cx.Variable()
    for total, status in ((7, "infeasible"), (8, "unbounded")):
        problem = cx.Problem(cx.Minimize(x), [2 * n[0] + 4 * n[1] == total, x <= n[0]])
        problem.solve()
        assert problem.status == status


def test_a_continuous_model_has_no_gap():
    problem = cx.Problem(cx.Minimize(cx.Variable(nonneg=True)))
    problem.solve()
    assert problem.solver_stats.gap is None
