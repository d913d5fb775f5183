"""Products with booleans, logic, finite sets and switched costs, against enumeration."""

import itertools
import json
import pickle

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.proofs.changes.change import CLAIM
from cvxegg.proofs.changes.products import Products
from cvxegg.proofs.changes.switched import SwitchedCosts
from cvxegg.proofs.format.model import Model, Reading
from cvxegg.rules.algebra.booleans import Booleans, Switches

RNG = np.random.default_rng(5)
P, A, C = RNG.normal(size=(4, 4)), RNG.normal(size=(3, 4)), RNG.normal(size=4)
POINTS = [np.array(bits, dtype=float) for bits in itertools.product((0, 1), repeat=4)]


def rules_of(problem):
    return [step.rule for step in problem.certificate().steps if step.claim == CLAIM]


def checked(problem, tmp_path, **options):
    problem.certificate(**options).save(tmp_path / "c.json")
    return cx.check(tmp_path / "c.json")


def reading_of(objective, constraints):
    model = Model(objective.term, tuple(constraint.term for constraint in constraints))
    return Reading(model, model.like_constraints())


IN_BOOLEANS = {
    "form": (lambda b: b @ P @ b, None),
    "convex form": (lambda b: cx.quad_form(b, A.T @ A) - C @ b, lambda b: b @ A.T @ A @ b - C @ b),
    "thirds": (lambda b: ((b[:3] - b[1:] + 1) / 3) @ ((A @ b - 2) / 7), None),
    "nested": (lambda b: C[:2] @ ((2 * b[:2] * b[2:] - 1) / 3 + C[2:]) ** 2, None),
    "spins": (lambda b: (2 * b - 1) @ P @ (2 * b - 1), None),
    "loop": (lambda b: sum(P[i, j] * b[i] * (1 - b[j]) for i in range(4) for j in range(4)), None),
    "scaled": (lambda b: (0.1 * (0.3 * b[0])) * (b[1] / 3) - (C @ b) * b[2], None),
    "powers": (lambda b: C @ b**3 - (b * b)[0] + b[1] * b[2] * b[3], None),
    "outer": (lambda b: cx.sum(cx.multiply(P, cx.outer(b, 1 - b))), lambda b: b @ P @ (1 - b)),
    "all": (lambda b: 5 * cx.prod(b[:3]) + C @ b, lambda b: 5 * b[:3].prod() + C @ b),
    "any": (lambda b: 3 * b[1:].max() - b[:2].min() + C @ b, None),
    "squares": (lambda b: cx.sum_squares(A @ b - 1), lambda b: ((A @ b - 1) ** 2).sum()),
}


@pytest.mark.parametrize("name", IN_BOOLEANS)
def test_a_polynomial_in_booleans_has_the_optimum_of_enumeration(name, tmp_path):
    build, formula = IN_BOOLEANS[name]
    values = [(formula or build)(point) for point in POINTS]
    b = cx.Variable(4, boolean=True)
    for sense, best in ((cx.Minimize, min), (cx.Maximize, max)):
        problem = cx.Problem(sense(build(b)))
        assert problem.solve() == pytest.approx(best(values), abs=1e-6)
        assert problem.status == "optimal"
    assert checked(problem, tmp_path).status == "valid"


@pytest.mark.parametrize("seed", range(3))
def test_the_new_rows_leave_each_product_its_value_and_no_other(seed):
    rng = np.random.default_rng(seed)
    b, x = cx.Variable(4, integer=True), cx.Variable(4)
    low = rng.normal(size=4) * 100
    limits = [b >= 0, b <= 1, x >= low, x <= low + 70]
    value = C @ cx.multiply(1 - b, P @ x + 1) + (A @ b)[0] * x[1] + b[0] * b[1] * x[2]
    step = next(Products.candidates(reading := reading_of(cx.Minimize(value), limits), value.term))
    after = Products(step, reading.model).after
    b.value, x.value = rng.integers(2, size=4), low + rng.uniform(0, 70, 4)
    expected, pinned = value.value, [b == b.value, x == x.value]
    rows = [*map(cx.Constraint, after.constraints), *pinned]
    for sense in (cx.Minimize, cx.Maximize):
        problem = cx.Problem(sense(cx.Expression(after.objective.args[0])), rows)
        assert problem.solve() == pytest.approx(expected, rel=1e-7)


def test_a_convex_form_is_made_linear_when_an_lp_is_asked_for():
    b, Q = cx.Variable(4, boolean=True), A.T @ A
    problem = cx.Problem(cx.Minimize(cx.quad_form(b, Q) - 3 * cx.sum(b)))
    assert problem.solve(cone="lp") == pytest.approx(min(p @ Q @ p - 3 * p.sum() for p in POINTS))


def test_products_stand_in_equalities_and_are_proved(tmp_path):
    b, x = cx.Variable(2, boolean=True), cx.Variable(2)
    rows = [cx.abs(x) <= 3, b @ x == 4, b[0] * x[1] <= 1.5]
    problem = cx.Problem(cx.Minimize(x[0] + b[0]), rows)
    assert problem.solve() == pytest.approx(3.5)
    report = checked(problem, tmp_path, prove=True)
    assert report.evidence == "proved" and report.bounds[0] <= 3.5 <= report.bounds[1]


def test_a_boolean_times_a_convex_and_a_concave_term():
    b, x = cx.Variable(2, boolean=True), cx.Variable(bounds=[0, 4])
    cost = b[0] * cx.abs(x - 3) + 2 * (1 - b[0]) - b[1] * cx.minimum(x, 2) + 0.25 * x + b[1]
    assert cx.Problem(cx.Minimize(cost)).solve() == pytest.approx(-0.25)


def test_a_bound_by_a_parameter_follows_its_value():
    b, x, most = cx.Variable(boolean=True), cx.Variable(nonneg=True), cx.Parameter()
    problem = cx.Problem(cx.Maximize(b * x - 3 * b), [x <= most])
    for most.value in (5.0, 2.0, 900.0):
        assert problem.solve() == pytest.approx(max(most.value - 3, 0))


def test_a_large_bound_does_not_fool_the_answer_test():
    b, x = cx.Variable(boolean=True), cx.Variable(bounds=[0, 1e9])
    problem = cx.Problem(cx.Minimize(1000 * b + x), [b * x >= 1])
    assert problem.solve() == pytest.approx(1001)


def test_a_conflict_includes_the_bounds_that_a_product_used():
    b, x = cx.Variable(boolean=True), cx.Variable(nonneg=True, name="x")
    problem = cx.Problem(cx.Minimize(x), [x <= 2, b * x >= 3])
    problem.solve()
    assert problem.status == "infeasible" and "x <= 2" in str(problem.diagnose())


def test_near_misses_are_refused_and_a_missing_bound_is_named():
    b, n = cx.Variable(boolean=True, name="b"), cx.Variable(integer=True, bounds=[0, 2])
    x, y = cx.Variable(nonneg=True, name="x"), cx.Variable(bounds=[-1, 1], name="y")
    share = cx.Variable(bounds=[0, 1])
    for cost in (n * y, share * y + b, b * y * share, -b * cx.abs(y)):
        assert not cx.Problem(cx.Minimize(cost)).is_dcp()
    assert "give x an upper bound" in str(cx.Problem(cx.Minimize(b * y - b * x)).verify())


def test_a_forged_product_is_rejected(tmp_path):
    b, x = cx.Variable(boolean=True, name="b"), cx.Variable(bounds=[-1, 2], name="x")
    cx.Problem(cx.Minimize(b * x)).certificate().save(path := tmp_path / "c.json")
    honest = path.read_text()
    for name, field in (("b", "integer"), ("b", "upper"), ("x", "upper"), ("x", "lower")):
        document = json.loads(honest)
        del next(t for t in document["problem"]["terms"] if t.get("name") == name)[field]
        path.write_text(json.dumps(document))
        with pytest.raises(cx.CertificateError, match="not a boolean times a bounded expression"):
            cx.check(path)
    document = json.loads(honest)
    new = next(term for term in document["terms"] if term["op"] == "variable")
    new["lower"] = {"shape": [], "values": [0.0]}
    path.write_text(json.dumps(document))
    with pytest.raises(cx.CertificateError, match="a free variable is expected"):
        cx.check(path)


def test_logic_has_its_truth_tables_in_either_position():
    a, b, c = (cx.Variable(8, boolean=True) for _ in range(3))
    p, q, r = np.array(list(itertools.product((False, True), repeat=3))).T
    pairs = [
        (~a & b | c, ~p & q | r),
        (cx.logic.Xor(a, b, c), p ^ q ^ r),
        (cx.logic.implies(a, b) ^ cx.logic.iff(b, c), (~p | q) ^ (q == r)),
        (r & cx.logic.Or(a, b, 0), r & (p | q)),
    ]
    results = cx.Variable((len(pairs), 8))
    rows = [a == p, b == q, c == r, results == cx.vstack([ours for ours, _ in pairs])]
    for sense in (cx.Minimize, cx.Maximize):
        cx.Problem(sense(cx.sum(results)), rows).solve()
        assert np.allclose(results.value, [truth for _, truth in pairs])
    for wrong in (cx.Variable(8), cx.Variable(integer=True), a + b, 0.5):
        with pytest.raises(cx.ModelError, match="And takes booleans"):
            a & wrong


def test_a_finite_set_picks_the_nearest_values():
    x, values = cx.Variable((2, 2)), cx.Parameter(3, value=[-1.0, 0.5, 4.0])
    target, member = np.array([[0.0, 3.0], [-7.0, 1.0]]), cx.FiniteSet(x, values)
    problem = cx.Problem(cx.Minimize(cx.sum(cx.abs(x - target))), [member])
    assert problem.solve() == pytest.approx(8) and member.value()
    assert np.allclose(x.value, [[0.5, 4], [-1, 0.5]])
    values.value = [0.0, 3.0, 1.0]
    assert np.allclose(member.violation(), [[0.5, 1], [1, 0.5]])
    assert pickle.loads(pickle.dumps(problem)).solve() == pytest.approx(7)
    for args in ((cx.square(x), {1, 2}), (x, []), (x, x), (x, [np.inf]), (x,)):
        with pytest.raises(cx.ModelError, match="FiniteSet"):
            cx.FiniteSet(*args)


def test_the_bridge_takes_logic_and_finite_sets():
    cp = pytest.importorskip("cvxpy")
    a, b, x = cp.Variable(boolean=True), cp.Variable(boolean=True), cp.Variable()
    rows = [(a ^ b) == 1, cp.logic.implies(a, b) == 1, cp.FiniteSet(x, {1, 2.5, 7}), x <= 3 * b]
    problem = cp.Problem(cp.Maximize(x + 4 * (a & ~b) + (a | b)), rows)
    assert cx.from_cvxpy(problem).solve() == pytest.approx(3.5)


COSTS = {
    "square": (cx.square, np.square),
    "cube": (lambda x: x**3, lambda x: x**3),
    "exp": (cx.exp, np.exp),
    "entropy": (lambda x: -cx.entr(x), lambda x: x * np.log(x)),
}


@pytest.mark.parametrize("name", COSTS)
def test_a_switched_cost_keeps_its_optimum(name, tmp_path):
    """With equal units, those that run share the load equally."""
    cost, formula = COSTS[name]
    x, on, idle = cx.Variable(4, nonneg=True), cx.Variable(4, boolean=True), np.arange(1.0, 5)
    rows = [x <= 3 * on, cx.sum(x) == 5]
    problem = cx.Problem(cx.Minimize(cx.sum(cost(x)) + idle @ on), rows)
    totals = [k * formula(5 / k) + (4 - k) * (name == "exp") + idle[:k].sum() for k in (2, 3, 4)]
    assert problem.solve() == pytest.approx(min(totals), rel=1e-4)
    assert problem.status == "optimal" and rules_of(problem) == ["switched-costs"]
    report = checked(problem, tmp_path, prove=True, node_limit=3)
    assert report.status == "valid" and report.bounds[0] <= min(totals) <= report.bounds[1]


def test_switches_are_found_entry_by_entry_and_only_where_they_force_zero():
    x, b, size = cx.Variable(8), cx.Variable(8, boolean=True), cx.Parameter()
    n = cx.Variable(integer=True, bounds=[0, 2])
    rows = [
        *(x[0] <= size * b[0], x[0] >= 0.3 * b[0]),
        cx.abs(x[1]) <= 5 * (1 - b[1]),
        x[2] <= b[2],  # it may be negative
        *(x[3] >= 0, x[3] <= b[3] + 1e-300),
        *(x[4] >= -b[5], x[4] <= b[4]),
        *(x[5] >= 0, x[5] <= n),
        *(x[6] >= 0, x[6] <= b[6] + b[7]),
        *(x[7] >= 0, size * x[7] <= b[7]),
    ]
    switches = Switches(Booleans([row.term for row in rows]))
    found, *others = switches.of([x.term, (x[0] + 1).term, (x[0] + x[1]).term])
    assert found.is_switched.tolist() == [True, True] + [False] * 6 and others == [None, None]
    for bit in (0, 1):
        b.value = np.full(8, bit)
        assert cx.Expression(found.term).value.tolist() == [bit, 1 - bit] + [1] * 6


def test_the_perspective_is_optional_and_cannot_be_forged(tmp_path):
    x, on = cx.Variable(3, nonneg=True), cx.Variable(3, boolean=True)
    objective = cx.Minimize(cx.sum_squares(cx.hstack([cx.sum(x) - 3, 2 * x])) + cx.sum(on))
    problem = cx.Problem(objective, [x <= on])
    assert problem.solve() == pytest.approx(8, rel=1e-4)
    assert (problem.compile().cone_class, problem.compile(cone="qp").cone_class) == ("socp", "qp")
    problem.export(tmp_path / "m.mps")
    assert "QUADOBJ" in (tmp_path / "m.mps").read_text()
    step = SwitchedCosts.preferred(reading_of(objective, [x <= on]), None)
    assert SwitchedCosts.fault_in(step, reading_of(objective, [x <= on])) is None
    for rows in ([], [x <= on + 0.5], [x >= on]):
        assert "do not show" in SwitchedCosts.fault_in(step, reading_of(objective, rows))
