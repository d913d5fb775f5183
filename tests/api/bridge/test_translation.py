"""CVXPY's problems through the bridge, against CVXPY's own values, answers and checks."""

import gc
import sys
import weakref
from fractions import Fraction

import cvxegg as cx
import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.bridge import routing
from cvxegg.bridge.atoms import BUILDERS, operands_of
from cvxegg.bridge.terms import Translation
from cvxegg.modelling.unsupported import REASONS
from cvxegg.research.models import as_written
from cvxpy.atoms.affine import wraps
from cvxpy.tests import solver_test_helpers as helpers

pytestmark = pytest.mark.filterwarnings("ignore:::cvxpy", "ignore:(?s).*(deprecated|sparse CVXPY)")
cx.register_cvxpy()

s, x, y = cp.Variable(nonneg=True), cp.Variable(3), cp.Variable(3)
M, N, T = cp.Variable((2, 3)), cp.Variable((3, 3)), cp.Variable((2, 3, 2))
S, a = cp.Variable((3, 3), PSD=True), cp.Parameter(nonneg=True)
on, off = cp.Variable(3, boolean=True), cp.Variable(3, boolean=True)
A = np.arange(6.0).reshape(2, 3) - 2
Q = A.T @ A + np.eye(3)

ENTRYWISE = (cp.abs, cp.entr, cp.exp, cp.log, cp.log1p, cp.logistic, cp.xexp, cp.sqrt, cp.square)
REDUCTIONS = (cp.sum, cp.prod, cp.max, cp.min, cp.log_sum_exp, cp.sum_squares, cp.geo_mean, cp.ptp)
SPECTRAL = (cp.lambda_max, cp.lambda_min, cp.log_det, cp.tr_inv, cp.trace, cp.upper_tri, cp.diag)
WRAPS = [f for name, f in vars(wraps).items() if name.endswith("_wrap")]
AXES = [{}, {"axis": 0}, {"axis": 1, "keepdims": True}]
EXPRESSIONS = [
    *(f(M) for f in (*ENTRYWISE, cp.inv_pos, cp.pos, cp.neg, cp.sigma_max, cp.normNuc, cp.tv)),
    *(f(M, **axes) for f in REDUCTIONS for axes in AXES),
    *(cp.norm(M, p, **axes) for p in (1, 2, "inf") for axes in AXES),
    *(f(S) for f in (*SPECTRAL, *WRAPS)),
    *(f(x, y) for f in (cp.kl_div, cp.rel_entr, cp.multiply, cp.outer, cp.vdot, cp.maximum)),
    *(cp.power(x, p, approx=False) for p in (0, 1, 3, 4, -2, 0.3, Fraction(2, 3), a)),
    *(cp.pnorm(x, p, approx=approx) for p in (3, 0.5, -1) for approx in (True, False)),
    *(f(x) for f in (cp.atoms.affine.conj.conj, cp.atoms.affine.real.real, cp.imag, cp.std)),
    x - y + 1, s + M, M + x, s * x, a * s, x / s, 1 / x, M / x, A @ x, x @ y, M @ N, x**np.pi, 2**x,
    sp.csr_array(A) @ N, cp.multiply(sp.csr_array(A), M), cp.sum(T, axis=(0, 2)), T @ M,
    x[1], x[::-1], M[:, 1:], M[-1], M[[1, 0], [2, 2]], M[A > 0], x[:, None], T[..., 0],
    M.T, cp.transpose(T, (1, 0, 2)), cp.reshape(M, (3, 2), "F"), cp.reshape(M, (3, 2), "C"),
    cp.promote(s, (2, 2)), cp.broadcast_to(x, (2, 3)), cp.hstack([s, x]), cp.hstack([M, A]),
    cp.vstack([x, M]), cp.concatenate([M, N]), cp.concatenate([M, x], None), cp.bmat([[M], [N]]),
    cp.diag(x, 1), cp.diag(N, -1), cp.kron(A, M), cp.kron(M, A), cp.convolve(A[0], x),
    cp.conv(A[0], x), cp.cumsum(M, 1), cp.cumsum(M, None), cp.cummax(M, 1), cp.diff(M, axis=1),
    cp.minimum(x, y, 1), cp.huber(x, 0.7), cp.huber(x, a), cp.sum_largest(M, 2.5), cp.cvar(x, 0.4),
    cp.sum_largest(M, 2, axis=1), cp.dotsort(x, [1, -2]), cp.lambda_sum_largest(S, 2),
    cp.quad_form(x, Q), cp.quad_form(M.T[:, :1], Q), cp.quad_over_lin(M, s), cp.harmonic_mean(x),
    cp.quad_over_lin(M, s, axis=0), cp.matrix_frac(x, S), cp.matrix_frac(M.T, S), cp.inv_prod(x),
    cp.geo_mean(x, [1, 0, 3]), cp.geo_mean(M, [1, 2, 3, 4, 5, 6]), cp.geo_mean(M, [1, 2, 5], axis=1),
    cp.geo_mean(T, [1, 2, 3, 4], axis=(2, 0), approx=False), cp.log_det(S + Q),
    cp.perspective(cp.sum_squares(x) + 1, s), cp.partial_trace(cp.kron(Q, N), (3, 3)),
    on & off, on | off, on ^ off, ~on,
    cp.cumprod(M, 1), cp.gmatmul(A, cp.Variable(3, pos=True)), cp.one_minus_pos(x / 3), cp.pf_eigenvalue(N),
    cp.eye_minus_inv(N / 9),
    cp.ceil(x), cp.floor(x), cp.sign(x - 1), cp.length(x), cp.dist_ratio(x, A[0], A[1]),
    cp.gen_lambda_max(N + N.T, S), cp.condition_number(S),
]  # fmt: skip


def solve(problem, **options):
    return problem.solve(method="cvxegg", **options)


@pytest.mark.parametrize("theirs", EXPRESSIONS, ids=lambda e: type(e).__name__)
def test_a_translation_has_the_same_value(theirs):
    translation, rng = Translation(), np.random.default_rng(0)
    ours = translation.expression(theirs)
    for _ in range(2):
        for leaf, twin in translation.variables + translation.parameters:
            value = rng.uniform(0.2, 2, leaf.shape)
            if leaf.attributes["boolean"]:
                value = 1.0 * (value > 1)
            leaf.value = twin.value = value @ value.T + np.eye(3) if leaf is S else value
        expected = theirs.value.toarray() if sp.issparse(theirs.value) else theirs.value
        assert ours.shape == theirs.shape
        assert np.ravel(ours.value) == pytest.approx(np.ravel(expected), rel=1e-10)


def test_the_table_reaches_every_builder():
    seen, stack = set(), list(EXPRESSIONS)
    while stack:
        node = stack.pop()
        seen.add(type(node).__name__)
        stack += operands_of(node)
    assert set(BUILDERS) - seen == set()


def test_every_atom_class_with_a_counterpart_has_a_builder():
    classes = [cp.atoms.atom.Atom]
    for kind in classes:
        classes += kind.__subclasses__()
    ours = {name.lower().replace("_", "") for name in cx.__all__ if name not in REASONS}
    names = {kind.__name__ for kind in classes} - {"Atom", *BUILDERS}
    assert {name for name in names if name.lower().replace("_", "") in ours} == set()


STANDARD = [
    *((f"lp_{n}",) for n in range(8)), ("lp_bound_attr",), ("qp_0",), ("qp_bound_attr",),
    *((f"socp_{n}",) for n in (0, 1, 2, 4)), ("socp_3", 0), ("socp_3", 1), ("socp_bounds_attr",),
    ("sdp_1", "min"), ("sdp_1", "max"), ("sdp_2",), ("sdp_batched",), ("sdp_pcp_1",),
    ("expcone_1",), ("expcone_socp_1",), ("pcp_1",), ("pcp_2",), ("pcp_3",),
    *((f"mi_lp_{n}",) for n in range(8)), ("mi_socp_1",), ("mi_socp_2",), ("mi_pcp_0",),
]  # fmt: skip


@pytest.mark.parametrize("case", STANDARD, ids=lambda case: "-".join(map(str, case)))
def test_a_standard_problem_passes_the_checks_of_cvxpy(case):
    np.random.seed(0)
    helper = getattr(helpers, case[0])(*case[1:])
    if helper.expect_val is None:
        helper.expect_val = cp.Problem(helper.objective, helper.constraints).solve(
            "HIGHS", mip_rel_gap=0
        )
    solve(helper.prob)
    if not np.isfinite(helper.expect_val):
        assert helper.prob.value == helper.expect_val
        assert all(variable.value is None for variable in helper.prob.variables())
        return
    assert helper.prob.status == "optimal"
    helper.verify_objective(2 if case[0] == "sdp_1" else 4)  # CVXPY records two places of that one
    helper.check_primal_feasibility(4)
    if not helper.prob.is_mixed_integer():
        helper.check_complementarity(4)
        helper.check_dual_domains(4)


RECOVER = [case for case in as_written.CASES if case[1] == "recover"]
# It cubes a negative number, which is outside the domain of CVXPY's `**`.
CUBIC = next(case for case in RECOVER if case[0] == "cubic_on_the_negative_side")
RECOVER.remove(CUBIC)


def test_a_cube_keeps_the_domain_that_it_has_in_cvxpy():
    assert solve(CUBIC[-1](cp)) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("case", RECOVER, ids=lambda case: case[0])
def test_a_model_outside_the_ruleset_is_solved(case):
    problem = case[-1](cp)
    assert solve(problem) == pytest.approx(case[3], rel=1e-5, abs=1e-5)
    assert problem.status == "optimal"


WEIGHTS = np.array([[0.2, 0.3, 0.5], [0.6, 0.1, 0.3]])
CONSTRAINTS = [
    x <= 0.1, M >= x, cp.sum(x) == 1, 1 == M[0], cp.NonNeg(x - 1), cp.NonPos(x + 1), cp.Zero(x - 1),
    cp.norm(x) <= 0.5, cp.SOC(s, x), cp.SOC(s, x[0] - 4), cp.SOC(x, M), cp.SOC(x[:2], M, axis=1),
    N >> np.eye(3), N << 0, cp.ExpCone(x[0], x[1], x[2]), cp.ExpCone(M, M[::-1] + 3, N[:2]),
    cp.PowCone3D(x[0], x[1], x[2] + 3, 0.3), cp.PowCone3D(M, N[1:], N[:2] + 3, WEIGHTS),
    cp.PowConeND(x, s + 3, WEIGHTS[0]), cp.PowConeND(M, x[:2] + 3, WEIGHTS, axis=1),
    cp.PowConeND(M, x + 3, WEIGHTS / WEIGHTS.sum(0)), cp.log_det(N) >= 1, cp.tr_inv(N) <= 1,
    cp.matrix_frac(x, N) <= 0.1, cp.lambda_max(N) <= -1, cp.lambda_sum_largest(N, 2) <= -1,
    (x - 1) ** 3 <= 1, (x - 3) ** 4 <= 1, (x - 3) ** 6 <= 1,
    *(cp.power(x - 3, p, approx=False) <= 1 for p in (2.5, 3, 4, 6)),
]  # fmt: skip


def distance(variables):
    rng = np.random.default_rng(1)
    return sum(cp.sum_squares(v - rng.normal(size=v.shape)) for v in variables)


@pytest.mark.parametrize(
    "sense", [cp.Minimize, lambda cost: cp.Maximize(-cost)], ids=["min", "max"]
)
@pytest.mark.parametrize("constraint", CONSTRAINTS, ids=lambda c: type(c).__name__)
def test_points_and_duals_are_those_of_cvxpy(constraint, sense):
    problem = cp.Problem(sense(distance(constraint.variables())), [constraint])
    leaves = [*problem.variables(), *constraint.dual_variables]
    value = problem.solve("SCS", eps=1e-9)
    expected = [leaf.value for leaf in leaves]
    for leaf in leaves:
        leaf.save_value(None)
    assert solve(problem) == pytest.approx(value, abs=1e-5)
    for leaf, wanted in zip(leaves, expected, strict=True):
        assert np.shape(leaf.value) in (np.shape(wanted), leaf.shape)
        assert np.ravel(leaf.value) == pytest.approx(np.ravel(wanted), abs=1e-3)


PATTERN = ([0, 1, 2], [1, 1, 0])
ATTRIBUTES = [
    *({name: True} for name in ("nonneg", "nonpos", "pos", "neg", "symmetric", "PSD", "NSD", "diag")),
    {"bounds": [-0.2, None]}, {"bounds": [-Q - 9, Q / 50]}, {"bounds": [-a, 2 * a]},
    {"sparsity": PATTERN}, {"sparsity": PATTERN, "bounds": [-0.1, 0.2]},
    {"shape": (2, 3, 3), "PSD": True}, {"shape": (2, 3, 3), "symmetric": True},
]  # fmt: skip


@pytest.mark.parametrize("attributes", ATTRIBUTES, ids="-".join)
def test_an_attribute_is_carried(attributes):
    a.value, X = 0.1, cp.Variable(**{"shape": (3, 3), **attributes})
    problem = cp.Problem(cp.Minimize(distance([X])))
    expected, point = problem.solve("SCS", eps=1e-9), X.value
    X.value = None
    assert solve(problem) == pytest.approx(expected, abs=1e-6)
    assert sp.issparse(X.value) == sp.issparse(point)
    assert abs(sp.csr_array((X.value - point).reshape(-1, 3))).max() < 1e-4


def test_index_lists_pick_the_integer_entries():
    X = cp.Variable((2, 3), integer=[(0, 1), (2, 0)], boolean=[(0,), (1,)])
    solve(cp.Problem(cp.Maximize(cp.sum(X)), [X <= 2.5]))
    assert X.value == pytest.approx(np.array([[2.5, 1, 2], [2, 2.5, 2.5]]))


def test_the_exponent_is_exact():
    problem = cp.Problem(cp.Minimize(cp.power(s, np.pi, max_denom=8)), [s >= 2])
    assert solve(problem) == pytest.approx(2**np.pi, rel=1e-6)


def test_new_parameter_values_reuse_the_translation():
    target = cp.Parameter(3)
    problem = cp.Problem(cp.Minimize((x - target) @ (x - target)), [x >= 0])
    translated = set()
    for target.value in (A[0], A[1]):
        solve(problem)
        assert x.value == pytest.approx(np.maximum(target.value, 0), abs=1e-4)
        translated.add(routing._BRIDGES[problem][1].problem)
    assert len(translated) == 1
    target.value = None
    with pytest.raises(cx.ModelError, match=target.name()):
        solve(problem)
    held = weakref.ref(problem)
    del problem
    gc.collect()
    assert held() is None


def test_an_infeasible_solve_clears_the_last_answer():
    limit = x >= a
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [limit, x <= 1])
    a.value = 0
    assert solve(problem, solver=cp.CLARABEL, time_limit=60) == pytest.approx(3)
    assert problem.solver_stats.solver_name == "CLARABEL"
    a.value = 2
    assert solve(problem) == problem.value == -np.inf
    assert (problem.status, x.value, limit.dual_value) == ("infeasible", None, None)


def test_a_constraint_listed_twice_has_its_whole_multiplier():
    limit = s >= 1
    solve(cp.Problem(cp.Minimize(3 * s), [limit, limit]), solver="CLARABEL")
    assert limit.dual_value == pytest.approx(3)


def test_from_cvxpy_gives_a_verdict_and_a_certificate(certified):
    u, k = cp.Variable(name="u"), cp.Parameter(name="k", value=2)
    ours = cx.from_cvxpy(cp.Problem(cp.Minimize(k * u * u - u)))
    assert (list(ours.var_dict), list(ours.param_dict)) == (["u"], ["k"])
    assert ours.verify().status == "conditional"
    certified(ours)
    assert (ours.value, u.value) == (pytest.approx(-1 / 8), None)


def test_deep_and_shared_trees_are_translated():
    deep = shared = s
    for _ in range(1500):
        deep = -deep
    for _ in range(12):
        shared = cp.maximum(shared, shared)
    translation = Translation()
    ours = [translation.expression(root) for root in (deep, shared)]
    translation.expression(s).value = 2
    assert [root.value for root in ours] == [2, 2]


def test_a_matrix_that_fails_the_test_is_taken_only_on_the_users_word(tmp_path):
    matrix = np.diag([1.0, -1e-9, 1])
    with pytest.raises(cx.DCPError):
        solve(cp.Problem(cp.Minimize(cp.quad_form(x, matrix)), [x >= 1, x <= 2]))
    for form in (cp.quad_form(x, matrix, assume_PSD=True), x @ cp.psd_wrap(matrix) @ x):
        ours = cx.from_cvxpy(cp.Problem(cp.Minimize(form), [x >= 1, x <= 2]))
        with pytest.warns(UserWarning, match="fails the test"):
            assert ours.solve() == pytest.approx(2, rel=1e-5)
        ours.certificate().save(tmp_path / "assumed.json")
        assert cx.check(tmp_path / "assumed.json").status == "assumed"


def test_the_bridge_says_what_it_needs(monkeypatch):
    with pytest.raises(cx.ModelError, match=r"takes a cvxpy\.Problem"):
        cx.from_cvxpy(cx.Problem())
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(ImportError, match=r"needs CVXPY"):
        cx.register_cvxpy()


def test_common_cvxpy_spellings_work_and_its_objects_are_named():
    x = cx.Variable()
    problem = cx.Problem(cx.Minimize(x), [x >= 1])
    assert problem.is_dcp(dpp=True) and cx.error.SolverError is cx.SolverError
    assert problem.solve(cx.installed_solvers()[0], canon_backend="SCIPY") == 1
    assert cx.__version__[0].isdigit()
    with pytest.raises(cx.ModelError, match="is CVXPY's"):
        cx.square(cp.Variable())
