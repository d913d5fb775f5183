"""`register_cvxpy(default=True)`: programs written for CVXPY alone, against closed forms."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import cvxegg as cx
import cvxpy as cp
import numpy as np
import pytest
from cvxegg.bridge import options
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.lin_ops import lin_utils
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from cvxpy.transforms import indicator
from cvxpy.transforms.partial_optimize import partial_optimize

pytestmark = pytest.mark.filterwarnings("ignore:::cvxpy")
THEIR_SOLVE, THEIR_SOLVERS = cp.Problem._solve, SolvingChain.solve_via_data


@pytest.fixture(autouse=True)
def routed(monkeypatch):
    monkeypatch.setattr(SolvingChain, "solve_via_data", lambda *_: pytest.fail("CVXPY solved it"))
    cx.register_cvxpy(default=True)
    yield
    cx.register_cvxpy(default=False)


def least(objective, *constraints, **named):
    return cp.Problem(cp.Minimize(objective), list(constraints)).solve(**named)


def test_routing_is_idempotent_and_can_be_undone(monkeypatch):
    x = cp.Variable()
    for default in (True, None):
        cx.register_cvxpy(default)
        assert least(x * x - 2 * x) == pytest.approx(-1)
    monkeypatch.setattr(SolvingChain, "solve_via_data", THEIR_SOLVERS)
    for default in (False, None):
        cx.register_cvxpy(default)
        assert cp.Problem._solve is THEIR_SOLVE
        with pytest.raises(cp.DCPError):
            least(x * x - 2 * x)
        assert least(x * x - 2 * x, method="cvxegg") == pytest.approx(-1)


@pytest.mark.parametrize(
    ("args", "named"),
    [
        (("ECOS", False, False), {"abstol": 1e-3, "max_iters": 1}),
        ((), {"solver": cp.MOSEK, "mosek_params": {"MSK_DPAR_MIO_TOL_REL_GAP": 0.1}}),
        ((), {"solver": cp.HIGHS, "highs_options": {"time_limit": 50}, "enforce_dpp": True}),
        ((), {"solver": "glpk_mi", "tm_lim": 50_000, "canon_backend": "SCIPY", "nlp": True}),
        ((), {"solver": SCS(), "eps": 0.1, "time_limit_secs": 0, "use_quad_obj": False}),
        ((), {"solver_path": [("OSQP", {"max_iter": 1}), "GUROBI"], "ignore_dpp": True}),
    ],
)
def test_arguments_for_another_solver_are_no_reason_to_fail(args, named):
    x = cp.Variable(2)
    budget = cp.sum(x) == 2
    problem = cp.Problem(cp.Minimize(cp.norm(x)), [budget])
    assert problem.solve(*args, **named) == problem.value == pytest.approx(2**0.5)
    assert problem.status == problem.solution.status == cp.OPTIMAL
    assert x.value == pytest.approx([1, 1], abs=1e-5)
    assert budget.dual_value == pytest.approx(-(0.5**0.5), abs=1e-5)
    assert problem.solver_stats.solver_name in cx.installed_solvers()
    assert problem.solver_stats.solve_time > 0 and problem.compilation_time > 0


@pytest.mark.parametrize(
    ("given", "seconds", "gaps"),
    [
        ({"TimeLimit": 5, "MIPGap": 0.01, "Threads": 2}, 5, {"mip_rel_gap": 0.01}),
        ({"scip_params": {"limits/time": 3, "limits/absgap": 2}}, 3, {"mip_abs_gap": 2}),
        ({"cplex_params": {"mip.tolerances.mipgap": 0}}, None, {"mip_rel_gap": 0}),
        ({"tm_lim": 1500, "time_limit": None}, 1.5, {}),
        ({"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": -1.0}}, None, {}),
    ],
)
def test_limits_are_read_under_each_solvers_names(given, seconds, gaps):
    assert (options.time_limit(given), options.gaps(given)) == (seconds, gaps)


def test_a_gap_a_time_limit_and_verbose_reach_the_solve(capfd):
    rng = np.random.default_rng(0)
    weights = rng.integers(1000, 9000, (6, 40))
    x = cp.Variable(40, boolean=True)
    fits = weights @ x <= weights.sum(1) / 2
    problem = cp.Problem(cp.Maximize((weights.sum(0) + rng.integers(0, 99, 40)) @ x), [fits])
    with pytest.warns(UserWarning, match="stopped at a relative gap"):
        problem.solve(solver="GUROBI", MIPGap=0.5, verbose=True)
    assert 1e-3 < problem.solver_stats.extra_stats["gap"] <= 0.5
    assert "HiGHS" in capfd.readouterr().out
    problem.solve(solver="CBC", maximumSeconds=0.02)
    assert problem.status == cp.USER_LIMIT


def test_errors_are_those_of_both_libraries():
    x, unset = cp.Variable(bounds=[1, 2]), cp.Parameter(name="unset")
    cases = [
        (-cp.sum_squares(cp.Variable(2)), {}, cp.DCPError, cx.DCPError),
        (-cp.sum_squares(cp.Variable(2)), {"qcp": True}, cp.error.DQCPError, cx.DCPError),
        (cp.nlp.sin(x), {}, cp.DCPError, cx.ModelError),
        (unset * x, {}, cp.error.ParameterError, cx.ModelError),
        (x, {"requires_grad": True}, cp.SolverError, cx.ModelError),
    ]
    for objective, named, theirs, ours in cases:
        with pytest.raises(theirs) as caught:
            least(objective, **named)
        assert isinstance(pickle.loads(pickle.dumps(caught.value)), ours)


def test_a_solver_error_is_cvxpys_too():
    with pytest.raises(cp.SolverError) as caught:
        least(cp.Variable(integer=True, nonneg=True), method="cvxegg", solver="PIQP")
    assert isinstance(caught.value, cx.SolverError)


def test_a_false_constraint_on_parameters_is_infeasible():
    x, shares = cp.Variable(), cp.Parameter(3)
    whole, limit = cp.sum(shares) == 0.6, x <= shares[0]
    problem = cp.Problem(cp.Maximize(x), [whole, limit])
    for shares.value, value in (([0.1, 0.2, 0.3], 0.1), ([1, 2, 3], -np.inf), ([0.6, 0, 0], 0.6)):
        assert problem.solve() == pytest.approx(value)
        if np.isfinite(value):  # the first sum is off by rounding
            assert (whole.dual_value, limit.dual_value) == pytest.approx((0, 1))
        else:
            assert (problem.status, x.value, limit.dual_value) == (cp.INFEASIBLE, None, None)
    shares.value = [1, 2, 3]
    with pytest.raises(cx.DCPError, match="assertion"):
        problem.solve(method="cvxegg")


def test_the_duals_of_an_infeasible_problem_show_why():
    A, x = np.array([[1.0, 2], [-1, 1], [0, -1]]), cp.Variable(2)
    b, rows, total = np.array([4, 1, 0]), [], cp.sum(x) == 5
    rows += [A[at] @ x <= b[at] for at in range(3)]
    problem = cp.Problem(cp.Maximize(x[0]), [*rows, total])
    assert problem.solve() == -np.inf and problem.solution.primal_vars == {}
    y = np.array([row.dual_value for row in rows])
    assert y.min() >= 0 and y @ b + 5 * total.dual_value < 0
    assert y @ A + total.dual_value == pytest.approx([0, 0], abs=1e-9)


def test_a_refusal_uses_the_programs_names_and_labels():
    x, radius = cp.Variable(name="x"), cp.Constant(2.0, name="radius")
    with pytest.raises(cp.DCPError, match=r"(?s)outside.*radius <= abs\(x\)"):
        least(x, (cp.abs(x) >= radius).set_label("outside"))


def test_pos_allows_zero_as_it_does_in_cvxpy():
    n, x, p = cp.Variable(pos=True, integer=True), cp.Variable(pos=True), cp.Parameter(pos=True)
    p.value = 0
    assert least(n + p * x, x <= 0) == 0


def test_what_cvxpy_takes_for_semidefinite_is_solved_with_a_warning():
    x = cp.Variable(2)
    with pytest.warns(UserWarning, match="fails the test"):
        value = least(cp.quad_form(x, np.diag([1, -1e-12])), x >= 1, x <= 2)
    assert value == pytest.approx(1, abs=1e-6)


def test_values_that_miss_their_attributes_within_cvxpys_tolerance():
    x, weight = cp.Variable(2), cp.Parameter(nonneg=True, value=-1e-12)
    risk = cp.Parameter((2, 2), PSD=True, value=np.ones((2, 2)) - np.diag([0, 1e-10]))
    assert least(cp.quad_form(x, risk) + weight * cp.norm(x), x >= 1) == pytest.approx(4)


def test_bounds_that_contradict_a_sign_are_infeasible():
    assert least(cp.Variable(bounds=[1, 2], nonpos=True)) == np.inf


def test_a_power_of_negative_data_is_evaluated():
    x = cp.Variable(2)
    assert least(cp.sum(x), x >= cp.power(np.array([-2.0, 1]), 3)) == pytest.approx(-7)


def test_a_parameter_outside_a_finite_set_is_infeasible():
    x, p = cp.Variable(nonneg=True), cp.Parameter()
    problem = cp.Problem(cp.Minimize(x + p), [cp.FiniteSet(p, [1, 2])])
    for p.value, value in ((2, 2), (3, np.inf)):
        assert problem.solve() == value


def test_an_edited_problem_is_translated_again():
    x, floor = cp.Variable(2, bounds=[np.zeros(2), None]), cp.Constant(np.array([1.0, 2.0]))
    limit = x >= floor
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [limit])
    assert problem.solve() == pytest.approx(3)
    floor.value[0] = 2
    assert problem.solve() == pytest.approx(4)
    problem._constraints.append(x[1] >= 5)
    assert problem.solve() == pytest.approx(7)
    limit.args[0] = cp.Constant(np.array([3.0, 0.0]))
    assert problem.solve() == pytest.approx(8)
    x.bounds[0][0] = 4
    assert problem.solve() == pytest.approx(9)
    problem._objective = cp.Maximize(-x[0])
    assert problem.solve() == pytest.approx(-4)


def test_threads_solve_their_own_problems_and_pass_them_on():
    def built(k):
        x, target = cp.Variable(2), cp.Parameter(value=k)
        problem = cp.Problem(cp.Minimize(cp.norm(x - target)), [x <= 0])
        problem.solve()
        return problem

    with ThreadPoolExecutor(3) as pool:
        problems = list(pool.map(built, range(1, 7)))
    for k, problem in enumerate(problems, 1):
        assert problem.value == pytest.approx(k * 2**0.5)
        problem.parameters()[0].value = 2 * k
        assert pickle.loads(pickle.dumps(problem)).solve() == pytest.approx(k * 8**0.5)
        assert problem.solve() == pytest.approx(k * 8**0.5)


def test_partial_optimize_with_its_value_and_gradient():
    x, t = cp.Variable(2), cp.Variable(2)
    norm1 = partial_optimize(cp.Problem(cp.Minimize(cp.sum(t)), [-t <= x, x <= t]), [t])
    assert least(norm1 + x[0] * x[0], x[0] + 3 * x[1] == 3, x[1] <= 0.5) == pytest.approx(4.25)
    assert norm1.value == pytest.approx(2)
    assert norm1.grad[x].toarray().ravel() == pytest.approx([1, 1])
    root = partial_optimize(cp.Problem(cp.Maximize(t[0]), [t[0] ** 2 <= x[0]]), [t])
    assert least(x[0], root >= 3) == pytest.approx(9)


def test_indicator_and_suppfunc():
    x, y = cp.Variable(2), cp.Variable(2)
    assert least(cp.sum(x) + indicator([cp.norm(x) <= 1])) == pytest.approx(-(2**0.5))
    support = cp.suppfunc(x, [cp.norm(x, "inf") <= 1])
    assert least(support(y - 1), y >= [2, 3]) == pytest.approx(3)
    assert support(y - 1).value == pytest.approx(3)


def test_the_entropy_of_a_hermitian_matrix():
    rho = cp.Variable((2, 2), hermitian=True)
    fixed = [cp.real(cp.trace(rho)) == 1, rho[0, 1] == 0.3j]
    entropy = -0.8 * np.log(0.8) - 0.2 * np.log(0.2)
    assert least(-cp.von_neumann_entr(rho), *fixed) == pytest.approx(-entropy, abs=1e-5)


def test_the_bounds_of_a_variable_in_a_perspective_are_scaled():
    x, s = cp.Variable(bounds=[1, None]), cp.Variable(nonneg=True)
    assert least(cp.perspective(cp.square(x), s), s == 2) == pytest.approx(2)  # as x / s >= 1


def test_a_perspective_of_a_function_of_its_own_scale():
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    twice = cp.perspective(cp.perspective(cp.square(x), s) + s, s)
    assert least(twice, x >= 3, s <= 2) == pytest.approx(3**2 / 2 + 2)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda f, x: cp.Problem(cp.Maximize(f), [x <= 1]),
        lambda f, x: cp.Problem(cp.Minimize(x), [f >= 1]),
        lambda f, x: cp.Problem(cp.Minimize(x), [f == 1]),
        lambda f, x: cp.Problem(cp.Minimize(f + cp.square(f - 1))),
        lambda f, x: cp.Problem(cp.Minimize(cp.Parameter(value=-1) * f), [x <= 1]),
        lambda f, x: cp.Problem(cp.Minimize(x + indicator([f >= 1]))),
    ],
)
def test_a_cone_form_is_refused_where_it_would_only_relax_the_problem(misuse):
    x, t = cp.Variable(), cp.Variable()
    absolute = partial_optimize(cp.Problem(cp.Minimize(t), [-t <= x, x <= t]), [t])
    with pytest.raises(cp.DCPError, match="partial_optimize is convex"):
        misuse(absolute, x).solve()


class Named(cp.Variable):
    pass


class Total(cp.atoms.affine.sum.Sum):
    pass


class Doubled(AffAtom):
    def shape_from_args(self):
        return self.args[0].shape

    def numeric(self, values):
        return 2 * values[0]

    def graph_implementation(self, arg_objs, shape, data=None):
        return lin_utils.sum_expr(arg_objs * 2), []


class Cosh(cp.exp):
    def numeric(self, values):
        return np.cosh(values[0])

    def is_incr(self, idx):
        return self.args[0].is_nonneg()


def test_a_users_classes_are_translated_if_cvxpy_could_solve_them(monkeypatch):
    x, p = Named((2, 2)), cp.Parameter(value=1)
    data = np.array([[1.0, 2], [3, 4]])
    assert least(Total(x), Doubled(x) >= data) == pytest.approx(5)
    assert x.value == pytest.approx(data / 2)
    problem = cp.Problem(cp.Minimize(x[0, 0]), [x >= Cosh(p) + cp.nlp.sin(2)])
    for p.value in (1, 2):
        assert problem.solve() == pytest.approx(np.cosh(p.value) + np.sin(2))
    with pytest.raises(cp.SolverError, match="Cosh cannot be translated"):
        least(Cosh(x[0, 0]))

    def cone_form(node, args, solver_context=None):
        (z,), up, down = args, cp.Variable(), cp.Variable()
        z = z.args[0] + z.args[1].value if z.parameters() else z  # as CVXPY allows outside DPP
        return (up + down) / 2, [cp.ExpCone(z, 1, up), cp.ExpCone(-z, 1, down)]

    monkeypatch.setitem(CANON_METHODS, Cosh, cone_form)
    assert least(Cosh(cp.norm(x, "fro")), x >= 1) == pytest.approx(np.cosh(2))
    problem = cp.Problem(cp.Minimize(Cosh(x[0, 0] + p)), [x >= 1])
    for p.value in (1, 2):
        assert problem.solve() == pytest.approx(np.cosh(1 + p.value))


def test_a_large_entry_of_a_parameter_excuses_no_false_one():
    x, p = cp.Variable(), cp.Parameter(2)
    for constraint, true in ((p >= 0, [1e9, 0]), (p == [1e9, 1], [1e9 + 1e-6, 1])):
        problem = cp.Problem(cp.Minimize(x), [x >= 1, constraint])
        values = []
        for p.value in (true, [1e9, -1]):
            values.append(problem.solve())
        assert values == [1, np.inf]


def test_a_value_that_was_changed_in_place_is_not_projected():
    x, p = cp.Variable(2), cp.Parameter(2, name="p", nonneg=True, value=np.array([-1e-12, 2]))
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x >= p])
    assert problem.solve() == pytest.approx(2)
    p.value[0] = -5
    with pytest.raises(cx.ModelError, match="p must be nonnegative"):
        problem.solve()


def test_a_cone_form_is_refused_where_its_infinity_would_be_capped():
    x = cp.Variable(nonneg=True)
    outside = cp.transforms.indicator([x >= 1])
    assert cp.Problem(cp.Minimize(cp.maximum(outside, 5) + 10 * x)).solve() == pytest.approx(15)
    with pytest.raises(cp.DCPError):  # it is 5 at x = 0, which the cone form excludes
        cp.Problem(cp.Minimize(cp.minimum(outside, 5) + 10 * x)).solve()
