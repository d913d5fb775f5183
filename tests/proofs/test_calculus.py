"""Convexity by calculus: what is proved, what is not, the answers, and forged steps."""

import contextlib
import math
import pickle

import cvxegg as cx
import mpmath
import numpy as np
import pytest
import sympy
from cvxegg.proofs.changes.by_calculus import ByCalculus
from cvxegg.proofs.changes.calculus.finding import findings_for
from cvxegg.proofs.format.model import Model, Reading
from cvxegg.rules.calculus.formulas import parsed
from cvxegg.rules.calculus.functions import function_named
from cvxegg.rules.calculus.hessians import HessianProver
from cvxegg.rules.calculus.jets import accurately, with_hessian
from cvxegg.rules.calculus.partitions import Case, Claim, Prover
from cvxegg.rules.rewrites.step import Step
from cvxegg.terms.term import data
from scipy.optimize import minimize_scalar

INF = math.inf
exp, log, sqrt = cx.exp, cx.log, cx.sqrt


def reading_of(cost, *constraints):
    model = Model(cx.Minimize(cost).term, tuple(constraint.term for constraint in constraints))
    return Reading(model, model.like_constraints())


# A function, a range on which it is convex, and a wider one on which it is not.
RANGES = [
    (lambda x: x * exp(x), [-2, INF], [math.nextafter(-2, -3), INF]),
    (lambda x: log(x) ** 2, [0, np.e], [0, math.nextafter(np.e, 3)]),
    (lambda x: exp(x) / x, [0, INF], [-1, INF]),
    (lambda x: x / (3 - x), [0, 3], [0, 3.001]),
    (lambda x: log(1 + x**2), [-1, 1], [-1, 1.0001]),
    (lambda x: (exp(x) - 1) / x, [0, INF], [-1, 1]),
    (lambda x: x * abs(x), [0, INF], [-1e-9, INF]),
    (lambda x: x**2 - abs(x), [0, 1], [-1, 1]),
    (lambda x: x**2 - cx.pos(x - 0.3), [0.3, 1], [0.2, 1]),
    (lambda x: x**2.5 - x**1.5, [0.21, INF], [0.19, INF]),
    (lambda x: sqrt(x + 1) - sqrt(x), [0, INF], None),
    (lambda x: exp(x) + exp(-x) - x**2, [-INF, INF], None),
    (lambda x: x**2 / (1 + abs(x)), [-INF, INF], None),
    (lambda x: x**x, [0, INF], None),
    (lambda x: x / (exp(x) - 1), [0, INF], None),
]


@pytest.mark.parametrize(("function", "convex", "wider"), RANGES)
def test_a_function_is_proved_convex_just_where_it_is(function, convex, wider):
    assert findings_for(reading_of(function(cx.Variable(bounds=convex))))
    assert not (wider and findings_for(reading_of(function(cx.Variable(bounds=wider)))))


@pytest.mark.parametrize(
    ("function", "convex", "wider"),
    [
        (lambda x, y: exp(x) + exp(y) + x * y, [0, INF], [-0.001, INF]),
        (lambda x, y: x**4 + y**4 + x * y, [0.29, 2], [0.288, 2]),
        (lambda x, y: log(1 + x**2 + y**2), [-0.6, 0.6], [-0.6, 0.71]),
        (lambda x, y: exp(x) / y, [0, INF], [-1, INF]),
    ],
)
def test_a_hessian_is_proved_semidefinite_just_where_it_is(function, convex, wider):
    assert findings_for(reading_of(function(*cx.Variable(2, bounds=convex))))
    assert not findings_for(reading_of(function(*cx.Variable(2, bounds=wider))))


def random_formula(rng, depth, unknowns):
    if not depth or rng.random() < 0.15:
        return str(rng.choice([*unknowns * 3, "c0", "c1", "1"]))
    a, b = (random_formula(rng, depth - 1, unknowns) for _ in range(2))
    forms = [f"({a} {sign} {b})" for sign in "+-**/"] + [f"exp({a})", f"log({a})", f"({a}) ** 2"]
    forms += [f"root({a}, 0.5)", f"root({a}, c1)"] + [f"max({a}, {b})"] * (len(unknowns) == 1)
    return str(rng.choice(forms))


def value_at(tree, point, constants):
    """Raises outside the formula's domain."""
    if tree[0] in ("u", "c", "number"):
        return mpmath.mpf(
            {"u": point, "c": constants}[tree[0]][tree[1]] if tree[0] != "number" else tree[1]
        )
    a, b = (value_at(operand, point, constants) for operand in (tree[1], tree[-1]))
    if (tree[0] in ("log", "root") and a <= 0) or (tree[0] == "exp" and abs(a) > 1e9):
        raise OverflowError if tree[0] == "exp" else ValueError
    calls = {"add": mpmath.fadd, "sub": mpmath.fsub, "mul": mpmath.fmul, "div": mpmath.fdiv}
    calls |= {"max": max, "exp": lambda a, _: mpmath.exp(a), "log": lambda a, _: mpmath.log(a)}
    return calls.get(tree[0], mpmath.power)(a, b)


def count_true_claims(seed, count):
    """The prover alone, with no samples to warn it, against chords in 60 digits."""
    rng, proved = np.random.default_rng(seed), 0
    for _ in range(count):
        unknowns = ["u"] if rng.random() < 0.7 else ["u", "v"]
        text, constants = (
            random_formula(rng, 3, unknowns),
            rng.choice([-1.5, 0.25, 2, 3], 2).tolist(),
        )
        box = [np.sort(rng.choice([-INF, -2, -0.5, 0, 0, 1, 3, INF], 2)).tolist() for _ in unknowns]
        side, slope = rng.choice([-1, 1], 2).tolist()
        claims = [Claim(curvature=side), Claim(value=side), Claim(0, slope, side)]
        claim = claims[rng.integers(3) if len(unknowns) == 1 else 0]
        case = Case(tuple((c, c) for c in constants), tuple(map(tuple, box)), (False, False))
        kind, tree = Prover if len(unknowns) == 1 else HessianProver, parsed(text)
        if (cuts := kind(tree, claim, case).partition([0.0], 60)) is None:
            continue
        assert kind(tree, claim, case).verifies(cuts)
        proved += 1
        for a, b in rng.uniform(*np.clip(box, -6, 6).T, (8, 2, len(box))).tolist():
            with mpmath.workdps(60), contextlib.suppress(OverflowError):
                middle = [(mpmath.mpf(x) + y) / 2 for x, y in zip(a, b, strict=True)]
                fa, fb, fm = (value_at(tree, point, constants) for point in (a, b, middle))
                signed = claim.value * fm, claim.slope * (fb - fa) * (b[0] - a[0])
                least = min(*signed, claim.curvature * (fa + fb - 2 * fm))
                assert least >= -1e-40 * (1 + abs(fa) + abs(fb)), (text, constants, box, claim)
    return proved


def test_every_claim_that_is_proved_of_a_random_formula_is_true():
    assert count_true_claims(0, 200) > 20


def test_derivatives_agree_with_sympy():
    u, v = sympy.symbols("u v")
    formula, at = sympy.exp(u / v) * sympy.log(u + v) - sympy.sqrt(u * v), {u: 0.7, v: 30.0}
    tree = parsed("exp(u / v) * log(u + v) - root(u * v, 0.5)")
    due = [float(part.subs(at)) for part in (formula, formula.diff(u), formula.diff(v))]
    assert accurately(tree, [0.7, 30.0], []) == pytest.approx(due, rel=1e-12)
    hessian = with_hessian(tree, [np.array([0.7]), np.array([30.0])], [])[2][0]
    assert np.allclose(hessian, np.array(sympy.hessian(formula, (u, v)).subs(at), float), 1e-9, 0)


def test_a_tangent_keeps_its_digits_where_the_formula_cancels():
    assert accurately(parsed("(exp(u) - 1) / u"), [1e-30], []) == [1.0, 0.5]


def solved(problem, folder):
    problem.solve()
    assert problem.status == "optimal" and "by calculus" in str(problem.verify())
    problem.certificate().save(folder / "c.json")
    report = cx.check(folder / "c.json", problem)
    assert report.status == "valid" and not report.assumed
    return problem.value


SMALL = [
    (lambda x: 1e-6 * x * exp(x), [-2, 3], -1e-6 / np.e),
    (lambda x: 1e-10 * x * exp(x), [-2, 3], -1e-10 / np.e),
    (lambda x: x * exp(x) + 1 / np.e + 1e-6, [-2, 3], 1e-6),
    (lambda x: -x * exp(-1e6 * x), [0, 2e-6], -1e-6 / np.e),
    (lambda x: x * exp(x) + 1 / np.e, [-2, 3], 0),
]


@pytest.mark.parametrize(("function", "bounds", "value"), SMALL)
def test_a_small_value_has_its_digits(function, bounds, value, tmp_path):
    problem = cx.Problem(cx.Minimize(function(cx.Variable(bounds=bounds))))
    assert solved(problem, tmp_path) == pytest.approx(value, rel=1e-6, abs=0 if value else 1e-9)


def test_a_small_value_without_its_digits_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr("cvxegg.solvers.backends.barrier._GAP_OF_SMALL", INF)
    x = cx.Variable(bounds=[-2, 3])
    problem = cx.Problem(cx.Minimize(1e-6 * x * exp(x)))
    with pytest.warns(UserWarning, match="duality gap"):
        problem.solve(solver="BARRIER")
    assert problem.status == "optimal_inaccurate"


def test_a_small_value_by_cutting_planes_has_its_digits(tmp_path):
    x = cx.Variable(bounds=[-3, INF])
    problem = cx.Problem(cx.Minimize(x**2 / (1 + abs(x)) - 0.01 * x))
    best = -((1 - math.sqrt(0.99)) ** 2)
    assert solved(problem, tmp_path) == pytest.approx(best, rel=1e-6, abs=0)


def test_a_certificate_can_be_pickled(tmp_path):
    x = cx.Variable(bounds=[-2, 3])
    problem = cx.Problem(cx.Minimize(x * exp(x)))
    problem.solve()
    pickle.loads(pickle.dumps(problem.certificate())).save(tmp_path / "c.json")
    assert cx.check(tmp_path / "c.json").status == "valid"


def test_a_bound_that_the_proof_rests_on_keeps_its_multiplier(tmp_path):
    x = cx.Variable()
    bound = x >= -2
    assert solved(cx.Problem(cx.Minimize(x * exp(x) + x), [bound]), tmp_path) == pytest.approx(
        -2 - 2 / np.e**2
    )
    assert bound.dual_value == pytest.approx(1 - np.e**-2)


def test_a_constraint_by_calculus_has_its_multiplier(tmp_path):
    x = cx.Variable(bounds=[-2, 3])
    limit = x * exp(x) + x <= np.e + 1
    assert solved(cx.Problem(cx.Maximize(x), [limit]), tmp_path) == pytest.approx(1)
    assert limit.dual_value == pytest.approx(1 / (2 * np.e + 1), rel=1e-5)


def test_a_constraint_that_always_holds_is_left_out_but_not_its_domain(tmp_path):
    x = cx.Variable()
    idle = x**1.5 + exp(x) >= 1 + x
    assert solved(cx.Problem(cx.Minimize(x), [idle, x >= -5]), tmp_path) == 0
    assert idle.dual_value == 0
    assert not findings_for(reading_of(x, exp(x) > 1 + x))


def test_integers_with_a_constant_for_each_entry(tmp_path):
    n, rate = cx.Variable(2, integer=True, bounds=[0, 9]), np.array([0.1, 0.2])
    best = max(np.array([k, 11 - k]) @ np.exp(-rate * [k, 11 - k]) for k in range(2, 10))
    problem = cx.Problem(cx.Maximize(n @ exp(-rate * n)), [cx.sum(n) == 11])
    assert solved(problem, tmp_path) == pytest.approx(best)


def test_beside_a_matrix_inequality(tmp_path):
    X = cx.Variable((2, 2), symmetric=True, bounds=[0, 2])
    d = cx.diag(X)
    problem = cx.Problem(cx.Maximize(d @ exp(-d)), [X >> 0, X[0, 1] == 1.5])
    assert solved(problem, tmp_path) == pytest.approx(3 * np.exp(-1.5), rel=1e-6)


def test_a_function_of_a_norm(tmp_path):
    x = cx.Variable(4)
    size = cx.norm(x)
    problem = cx.Problem(cx.Minimize(size - log(1 + size) + 0.25 * cx.sum(x)))
    assert solved(problem, tmp_path) == pytest.approx(0.5 - math.log(2))
    assert not findings_for(reading_of(size * exp(size) - 3 * size))  # convex, but not increasing


def test_a_function_of_two_terms(tmp_path):
    x, y = cx.Variable(nonneg=True), cx.Variable(nonneg=True)
    problem = cx.Problem(cx.Minimize(exp(x) + exp(y) + x * y - 4 * (x + y)))
    best = minimize_scalar(lambda s: 2 * np.exp(s) + s * s - 8 * s).fun
    assert solved(problem, tmp_path) == pytest.approx(best)


def test_a_refusal_blames_the_statement_that_calculus_does_not_settle():
    x, y = cx.Variable(bounds=[-2, 5]), cx.Variable(2)
    verdict = cx.Problem(cx.Minimize(x * exp(x)), [cx.sum_squares(y) >= 1]).verify()
    assert str(verdict).startswith("constraint 0") and verdict.counterexample is not None


def test_a_form_in_cones_is_preferred():
    x = cx.Variable(pos=True)
    assert cx.Problem(cx.Minimize(x * log(x))).compile().cone_class == "exp"


def test_forged_steps():
    x = cx.Variable(bounds=[-1, 1])

    def fault(cost, *witnesses):
        terms = (cost.term, x.term) * len(witnesses)
        held = tuple(data(np.array(witness, float)) for witness in witnesses)
        step = Step("calculus", "substitutes", terms, introduces=held)
        return ByCalculus.fault_in(step, reading_of(cost))

    convex, cut = [1, 0, 0, 1, 0], [1, 0, 0, 1, 1, 0.0]
    assert fault(x * exp(x), convex) is None and fault(x * cx.pos(x), cut) is None
    assert "does not prove" in fault(x * exp(x), [1, 0, 0, -1, 0])
    assert "does not prove" in fault(x * exp(x), [1, 0, -1, 1, 0])
    assert "does not prove" in fault(x * exp(x), [1, 0, 0, 1, 2, 0.5, 0.25])
    assert "does not prove" in fault(x * cx.pos(x), convex)
    for convex_on_each_side in (x**2 - abs(x), 1 / x**2, x**4 / x**2):
        assert "does not prove" in fault(convex_on_each_side, cut)
    for witnesses in ([convex, convex], [[1, 5, 0, 1, 0]], [[1, -1, 0, 0, 0]], [[1, 0, 0, 1, 3]]):
        assert fault(x * exp(x), *witnesses) == "it is malformed"


def test_an_atom_that_no_step_proves_is_rejected(tmp_path):
    x = cx.Variable(bounds=[-9, 0])
    claimed = function_named("convex{u * exp(u)}")(x, -9.0, 0.0)
    problem = cx.Problem(cx.Minimize(claimed))
    problem.certificate().save(tmp_path / "c.json")
    with pytest.raises(cx.CertificateError, match="no step proves"):
        cx.check(tmp_path / "c.json")


@pytest.mark.parametrize("text", ["open(u)", "u.real", "u +", "'u'", "exp(u, u)", "w"])
def test_a_name_that_is_no_formula_names_no_atom(text):
    assert function_named(f"convex{{{text}}}") is None
