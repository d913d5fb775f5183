"""Each means of proof shows what is true, and not the false claim beside it. Nothing is sampled."""

import inspect
import math
from functools import reduce

import cvxegg as cx
import numpy as np
import pytest
import sympy
from cvxegg.proofs.audit.evidence import proof
from cvxegg.proofs.audit.proving.induction import RECURRENCES, Recurrence
from cvxegg.rules.atoms.powers import plain_power as power
from cvxegg.rules.atoms.powers import prod
from cvxegg.rules.declaring.atom import Atom
from cvxegg.rules.library import default_rules
from cvxegg.rules.rewrites.guards import single
from cvxegg.rules.rewrites.identity import Rule

# A left side, a true right side, a false one, and any conditions.
RULES = {
    "reciprocal": (lambda a: cx.exp(-a), lambda a: 1 / cx.exp(a), lambda a: 1 / cx.exp(-a)),
    "attained": (lambda a: cx.max(-a), lambda a: -cx.min(a), lambda a: cx.min(-a)),
    "monotone": (
        lambda a: cx.max(cx.exp(-a)),
        lambda a: cx.exp(-cx.min(a)),
        lambda a: cx.exp(-cx.max(a)),
    ),
    "not monotone": (
        lambda a: cx.max(a * a),
        lambda a: cx.square(cx.norm_inf(a)),
        lambda a: cx.square(cx.max(a)),
    ),
    "attained apart": (
        lambda a, b: cx.max(a + b),
        lambda a, b: -cx.min(-a - b),
        lambda a, b: cx.max(a) + cx.max(b),
    ),
    "other entries' domain": (
        lambda a: cx.log(cx.max(a)),
        lambda a: cx.log(-cx.min(-a)),
        lambda a: cx.max(cx.log(a)),
    ),
    "product": (
        lambda a: prod(cx.exp(-a)),
        lambda a: cx.exp(cx.sum(-a)),
        lambda a: cx.exp(cx.sum(a)),
    ),
    "signs of factors": (
        lambda a: cx.log(prod(a)),
        lambda a: cx.log(prod(-(-a))),  # noqa: B002
        lambda a: cx.sum(cx.log(a)),
    ),
    "negated factors": (lambda a: prod(-a), lambda a: prod(0 - a), lambda a: -prod(a)),
    "zero factor": (
        lambda a: prod(a),
        lambda a: prod(cx.abs(a)),
        lambda a: cx.exp(cx.sum(cx.log(a))),
        lambda a: [a >= 0],
    ),
    "one entry": (
        lambda a: cx.sum(a),
        lambda a: cx.max(a),
        lambda a: cx.norm1(a),
        lambda a: [single(a)],
    ),
}


@pytest.mark.parametrize("name", RULES)
def test_only_the_true_rule_is_proved(name):
    lhs, true, false, *when = RULES[name]
    assert proof(Rule("true", lhs, true, *when)).status == "proved"
    assert proof(Rule("false", lhs, false, *when)).status != "proved"


def test_what_holds_of_one_entry_needs_its_guard():
    assert proof(Rule("false", lambda a: cx.norm2(a), lambda a: cx.norm1(a))).status != "proved"
    squares = (lambda a: cx.sum(a * a), lambda a: power(cx.sum(a), 2))
    assert proof(Rule("false", *squares)).status != "proved"


@pytest.mark.parametrize("atom", RECURRENCES, ids=lambda atom: atom.name)
@pytest.mark.parametrize("length", [1, 2, 9])
def test_a_recurrence_gives_the_atoms_value(atom, length):
    first, step = RECURRENCES[atom]
    for row in np.random.default_rng(length).normal(size=(3, length)):
        found = reduce(step, row[1:].tolist(), first(float(row[0])))
        assert float(found) == pytest.approx(atom.value(row[None])[0])


SUM = Recurrence(lambda x: x, lambda r, x: r + x)
PRODUCT = Recurrence(lambda x: x, lambda r, x: r * x)
LARGEST = Recurrence(lambda x: x, sympy.Max)
BOUNDED_TERMS = Recurrence(lambda x: x**2 / (1 + x**2), lambda r, x: r + x**2 / (1 + x**2))
ALTERNATING = Recurrence(lambda x: x, lambda r, x: x - r)
ALTERNATING_SQUARES = Recurrence(lambda x: x**2, lambda r, x: x**2 - r)


@pytest.mark.parametrize(
    ("recurrence", "curvature", "claims", "status"),
    [
        (SUM, "affine", {"increasing": "x", "signs": ["negative if x negative"]}, "proved"),
        (BOUNDED_TERMS, None, {"range": (0, math.inf)}, "proved"),
        # These are true of one entry.
        (SUM, None, {"signs": ["nonzero if x nonzero"]}, "tested"),
        (BOUNDED_TERMS, None, {"range": (0, 9)}, "tested"),
        (PRODUCT, "convex", {}, "tested"),
        (PRODUCT, None, {"increasing": "x"}, "tested"),
        (PRODUCT, None, {"signs": ["negative if x negative"]}, "tested"),
        (LARGEST, "concave", {}, "tested"),
        (ALTERNATING, None, {"increasing": "x"}, "tested"),
        (ALTERNATING_SQUARES, "convex", {}, "tested"),
        # This passes the inductive step.
        (LARGEST, None, {"range": (0, math.inf)}, "tested"),
    ],
)
def test_induction_proves_only_what_holds_at_every_length(
    monkeypatch, recurrence, curvature, claims, status
):
    signature = inspect.signature(lambda x: x)
    atom = Atom("f", signature, lambda rows: rows[:, 0], curvature, kind="reduction", **claims)
    monkeypatch.setitem(RECURRENCES, atom, recurrence)
    assert proof(atom).status == status


@pytest.mark.parametrize("name", ["hypot", "huber", "norm2", "log_sum_exp"])
def test_the_opposite_curvature_is_not_proved(monkeypatch, name):
    atom = default_rules().operators[name]
    assert proof(atom).status == "proved"
    monkeypatch.setattr(atom, "curvature", "concave")
    monkeypatch.setattr(atom, "increasing", {})
    monkeypatch.setattr(atom, "decreasing", {})
    assert proof(atom).status != "proved"


@pytest.mark.parametrize(
    ("formula", "claims"),
    [
        # Each is convex on either side of zero.
        (lambda x: sympy.exp(-abs(x)), {}),
        (lambda x: sympy.exp(-abs(x)), {"increasing": {"x": 0}}),
        (lambda x: sympy.exp(x) + sympy.sign(x), {}),
        (lambda x: sympy.exp(x), {"domain": lambda x: [x != 0]}),
        # Each increases with the size of its argument.
        (lambda x: abs(x) ** sympy.Rational(1, 4), {"increasing": {"x": 0}}),
        (lambda x: sympy.log(1 + abs(x)), {"increasing": {"x": 0}}),
    ],
)
def test_neither_tangents_nor_symmetry_prove_a_false_convexity(formula, claims):
    x = sympy.Symbol("x", real=True)
    value, signature = sympy.lambdify(x, formula(x), "numpy"), inspect.signature(lambda x: x)
    found = proof(Atom("f", signature, value, "convex", formula=formula, **claims))
    assert found.status != "proved"
    assert "formula" not in found.method
