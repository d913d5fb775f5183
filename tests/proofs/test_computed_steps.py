"""The checker verifies a computed step by itself: it neither needs nor believes the rule."""

import ast
import itertools
from contextlib import contextmanager
from pathlib import Path

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.proofs.audit.sampling.random_terms import RandomTerms
from cvxegg.proofs.audit.sampling.rewrite_trial import Trial
from cvxegg.proofs.audit.sampling.rule_sampling import Declared
from cvxegg.proofs.check import computed
from cvxegg.proofs.check.computed.equality import require_equal
from cvxegg.proofs.check.computed.rounding import is_exact, rounded_steps
from cvxegg.proofs.check.inference import Unsound, check_rewrite
from cvxegg.rules.atoms.powers import plain_power
from cvxegg.rules.atoms.quad_form import convex_quad_form
from cvxegg.rules.atoms.recovered import root_product, weighted_log_sum_exp
from cvxegg.rules.rewrites.procedure import Procedure
from cvxegg.rules.rewrites.step import Step
from cvxegg.terms import operators as ops
from cvxegg.terms.term import DATA, data, make, substitute, walk

RULES = cx.default_rules().rewrites
COMPUTED = {name: rule for name, rule in RULES.items() if isinstance(rule, Procedure)}
x, y, v = cx.Variable(name="x"), cx.Variable(name="y"), cx.Variable(2, name="v")
Q = np.array([[2.0, 1.0], [1.0, 2.0]])


def step_of(rule, before, after, signs=()):
    before, after = (getattr(side, "term", side) for side in (before, after))
    premises = tuple(Step("range", sign, (getattr(t, "term", t),)) for sign, t in signs)
    return Step(rule, "rewrites", (before, after), premises)


def is_accepted(step):
    try:
        check_rewrite(step, RULES[step.rule])
    except Unsound:
        return False
    return True


@contextmanager
def replaced(results):
    """The built-in rules of these names compute something else."""
    kept = {name: COMPUTED[name].results for name in results}
    try:
        for name, function in results.items():
            object.__setattr__(COMPUTED[name], "results", function)
        yield
    finally:
        for name, function in kept.items():
            object.__setattr__(COMPUTED[name], "results", function)


NEEDS_ITS_SIGNS = {
    "root of a square": (cx.sqrt(x**2), x, [("nonneg", x)]),
    "root of a product": (cx.sqrt(x * y), root_product(x, y), [("nonneg", x), ("nonneg", y)]),
    "a smaller domain": (x, cx.sqrt(x) ** 2, [("nonneg", x)]),
    "a new divisor": (x, x * y / y, [("nonzero", y)]),
    "logarithms": (cx.log(x * y), cx.log(x) + cx.log(y), [("nonneg", x)]),
    "an entry left out": (cx.log(v[0]), cx.log(v)[0], [("positive", v)]),
    "a call times zero": (x, x + 0 * cx.log(y), [("positive", y)]),
    "by entry": (cx.abs(v), np.array([1, -1]) * v, [("nonneg", np.array([1, -1]) * v)]),
    "the sign of a product": (cx.abs(x) * cx.abs(y), -x * y, [("nonpos", x * y)]),
}


@pytest.mark.parametrize("case", NEEDS_ITS_SIGNS.values(), ids=NEEDS_ITS_SIGNS)
def test_a_side_condition_must_come_from_the_premises(case):
    before, after, signs = case
    assert is_exact(step_of("collect", before, after, signs))
    for fewer in itertools.combinations(signs, len(signs) - 1):
        assert not is_exact(step_of("collect", before, after, fewer))


FALSE = {
    "one rounding": ("collect", 0.1 * x + 0.2 * x, (0.1 + 0.2) * x, []),
    "entries swapped": ("index-inward", cx.exp(v)[0], cx.exp(v[1]), []),
    "a premise that may be undefined": ("collect", cx.abs(x), x, [("nonneg", cx.sqrt(x) ** 2)]),
    "a factor that may be zero": ("collect", cx.abs(x), x, [("nonneg", x * y**2)]),
    "a sum of products": ("join-sums", cx.sum(v * v[::-1]), cx.sum(v**2), []),
    "a constant summed once": ("join-sums", cx.sum(v**2 + 1), cx.sum(v**2) + 1, []),
    "sides swapped": ("move-terms", x**2 <= y, y - x**2 <= 0, []),
    "infinity": ("move-terms", x**2 <= y, x**2 + np.inf <= y + np.inf, []),
    "weights by entry": (
        "matrix-between",
        (np.array([1, -1]) * v) @ Q @ (np.array([1, -1]) * v),
        convex_quad_form(v, Q),
        [],
    ),
    "another matrix": ("matrix-between", v @ Q @ v, convex_quad_form(v, 2 * Q), []),
    "a real coefficient": ("cancel-rounding", x**2 - 1.001 * x**2 + y <= 0, y <= 0, []),
    "a lost summand": ("cancel-rounding", 1e20 * x**2 - x**2 - 1e20 * x**2 + y <= 0, y <= 0, []),
}


@pytest.mark.parametrize("case", FALSE.values(), ids=FALSE)
def test_a_false_step_is_rejected(case):
    assert not is_accepted(step_of(*case))


def test_rounded_weights_are_bounded_and_named():
    def step(weight):
        parts = cx.exp(v)
        after = weighted_log_sum_exp(cx.log(parts), np.array([[weight, weight]]))
        before = cx.log(cx.sum(parts / 3))
        return step_of("log-of-combination", before, after[0], [("positive", parts)])

    assert is_accepted(step(1 / 3)) and not is_accepted(step(1 / 3 + 1e-9))
    assert "rounded weights" in rounded_steps([step(1 / 3)])[0]


def test_an_exponent_that_is_rounded_is_named():
    p = 0.0123456789012345
    before = plain_power(x, p) * plain_power(x, 1 - p)
    step = step_of("collect", before, x)
    assert is_accepted(step) and "exponent" in rounded_steps([step])[0]


class Recorded(Declared):
    def __init__(self):
        super().__init__()
        self.signs = []

    def __call__(self, sign, term):
        if holds := super().__call__(sign, term):
            self.signs.append((sign, term))
        return holds


def has_a_value(term):
    """Any rewrite of a term that is defined nowhere is true, and the checker may decline it."""
    trial = Trial(term, term)
    trial.failure(np.random.default_rng(0))
    return trial.tested > 0


def firings(rule, rng):
    for _ in range(3000):
        try:
            term, knows = RandomTerms(rng).call(rule.heads), Recorded()
        except cx.ModelError:
            continue
        for result in rule.results_for(term, knows) if rule.takes(term) else []:
            if result is not term and has_a_value(term):
                yield step_of(rule.name, term, result, knows.signs)


def damaged(term, rng):
    """With one constant changed, or one call's arguments swapped."""
    parts = [t for t in walk([term]) if t.op is DATA or t.op in (ops.SUB, ops.DIV)]
    if not parts:
        return term
    part = parts[rng.integers(len(parts))]
    other = data(part.attr.array * 1.5) if part.op is DATA else make(part.op, part.args[::-1])
    return substitute([term], {part: other})[0]


@pytest.mark.parametrize("name", COMPUTED)
def test_results_are_accepted_and_damaged_ones_only_if_they_still_hold(name):
    rng = np.random.default_rng(3)
    steps = list(itertools.islice(firings(COMPUTED[name], rng), 3))
    assert steps
    for step in steps:
        assert is_accepted(step), step.terms
        try:
            wrong = Step(
                name, "rewrites", (step.terms[0], damaged(step.terms[1], rng)), step.premises
            )
        except cx.ModelError:
            continue
        assert not (is_exact(wrong) and Trial(*wrong.terms).failure(rng)), wrong.terms


def model():
    a, b = cx.Variable(pos=True), cx.Variable(pos=True)
    cost = a * (a + 1) + (b + 2) / (b + 1) + v @ Q @ v
    return cx.Problem(cx.Minimize(cost), [a**0.25 * b**0.5 >= 1])


def test_a_stored_certificate_checks_though_every_rule_is_broken(tmp_path):
    def broken(term, knows):
        raise AssertionError("the checker ran a rule")

    certificate = model().certificate()
    certificate.save(tmp_path / "stored.json")
    assert len({step.rule for step in certificate.steps} & COMPUTED.keys()) > 1
    with replaced(dict.fromkeys(COMPUTED, broken)):
        report = cx.check(tmp_path / "stored.json")
    assert report.status == "valid" and not rounded_steps(report.certificate.steps)


def test_a_fault_in_a_rule_does_not_pass_the_checker(tmp_path):
    z = cx.Variable()
    problem = cx.Problem(cx.Minimize(z * cx.abs(z - 7)), [z >= 1])

    def wrong(term, knows):
        if term.op is ops.MUL:
            yield cx.square(z).term

    with replaced({"collect": wrong}):
        problem.certificate().save(tmp_path / "false.json")
        with pytest.raises(cx.CertificateError, match="collect"):
            cx.check(tmp_path / "false.json")


def test_the_verifier_imports_none_of_the_computed_rules():
    for path in Path(computed.__file__).parent.glob("*.py"):
        imports = (
            n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)
        )
        for node in imports:
            assert not (node.module or "").startswith(("rules.algebra", "rules.identities")), path


def test_a_long_array_is_verified_as_one_entry():
    long, weights = cx.Variable(200_000), np.random.default_rng(0).normal(size=200_000)
    before = long * (weights + long) - long * weights
    step = step_of("multiply-out", before, long**2)
    require_equal(*step.terms, (), most_work=1000)
    assert is_exact(step)


def test_long_sums_and_repeated_data_are_not_taken_entry_by_entry():
    long, signs = cx.Variable(20_000), np.resize([1.0, -1.0], 20_000)
    joined = cx.sum(long**2) - cx.sum(cx.exp(long)), cx.sum(long**2 - cx.exp(long))
    require_equal(*(side.term for side in joined), (), most_work=1000)
    size = (signs * long).term
    require_equal(cx.abs(long).term, size, [("nonneg", size)], most_work=1000)


def test_weights_by_entry_do_not_pass_through_a_matrix():
    flipped = np.array([1.0, -1.0]) * v
    problem = cx.Problem(cx.Minimize(flipped @ Q @ flipped), [v >= 1])
    assert problem.solve() == pytest.approx(2) and problem.status == "optimal"
