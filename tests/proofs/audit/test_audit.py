"""The library's evidence holds up, and the prover accepts nothing false."""

import inspect
import sys

import cvxegg as cx
import numpy as np
import pytest
import sympy
from cvxegg.problems.auditing import _faults_of_implementations
from cvxegg.proofs.audit.evidence import audit, proof
from cvxegg.proofs.audit.proving.rule_proving import DEFINITIONS
from cvxegg.rules.atoms.powers import plain_power as power
from cvxegg.rules.atoms.recovered import exp_perspective
from cvxegg.rules.declaring.atom import Atom
from cvxegg.rules.library import default_rules
from cvxegg.rules.rewrites.guards import constant, even, number, odd
from cvxegg.rules.rewrites.identity import Rule
from cvxegg.rules.rewrites.procedure import Procedure
from cvxegg.terms.errors import ModelError


def test_nothing_is_refuted_and_most_rewrites_are_proved(audits):
    rewrites = default_rules().rewrites
    assert [str(found) for found in audits.values() if found.status == "refuted"] == []
    proved = [item for name, item in rewrites.items() if audits[name].status == "proved"]
    assert len(proved) >= 0.7 * len(rewrites)
    assert not any(isinstance(item, Procedure) for item in proved)
    assert {audits[name].status for name in ("exp", "log", "abs", "sqrt", "pos")} == {"proved"}


@pytest.mark.parametrize(
    ("rhs", "fails"),
    [
        (lambda a: a * a / a, lambda a: a == 0),
        (lambda a: power(cx.sqrt(a), 2), lambda a: a < 0),
        (lambda a: a + 0 / (a - 7), lambda a: a == 7),
    ],
)
def test_the_prover_alone_finds_a_lost_domain(rhs, fails):
    found = proof(Rule("wrong", lambda a: -(-a), rhs))  # noqa: B002
    assert (found.status, found.method) == ("refuted", "Z3")
    assert fails(found.counterexample.values["a"])
    assert "undefined" in str(found)


WRONG = [
    (lambda a: cx.abs(a), lambda a: a),
    (lambda a: a + 0.5, lambda a: cx.exp(cx.log(a)) + 0.5),
    (lambda a, b: cx.log(a * b), lambda a, b: cx.log(a) + cx.log(b)),
    (lambda a, b: cx.exp(a + b), lambda a, b: cx.exp(a) + cx.exp(b)),
    (lambda a: cx.entr(a), lambda a: -a * cx.log(a)),
    (lambda a, b: a * b, lambda a, b: exp_perspective(b, a), lambda a, b: [a == 0]),
    (
        lambda a, p: cx.log(power(a, p)),
        lambda a, p: p * cx.log(a),
        lambda a, p: [number(p), a >= 0],
    ),
    (lambda a, p: power(a, p), lambda a, p: power(-a, p), lambda a, p: [odd(p)]),
    (lambda a, p: power(a, p), lambda a, p: -power(-a, p), lambda a, p: [even(p)]),
    (
        lambda a, p, q: power(power(a, p), q),
        lambda a, p, q: power(a, p * q),
        lambda a, p, q: [number(p), number(q)],
    ),
    (lambda a, b, c: a * b <= c, lambda a, b, c: b <= c / a, lambda a, b, c: [a >= 0]),
    (lambda a, b, c: a / b <= c, lambda a, b, c: a <= c * b),
    (lambda a, c: cx.Minimize(a + c), lambda a, c: cx.Minimize(a)),
    (
        lambda a, c: cx.Minimize(c * a),
        lambda a, c: cx.Minimize(a),
        lambda a, c: [constant(c), c >= 0],
    ),
    (lambda a: cx.Minimize(cx.exp(a)), lambda a: cx.Maximize(a)),
    # These are true of one entry.
    (lambda a: cx.norm1(a), lambda a: cx.abs(cx.sum(a))),
    (lambda a: cx.sum(a), lambda a: cx.max(a)),
    (lambda a: cx.max(-a), lambda a: -cx.max(a)),
    (lambda a: cx.sum(a + 1), lambda a: cx.sum(a) + 1),
    (lambda a: cx.log(cx.sum(a)), lambda a: cx.log(cx.sum(cx.exp(cx.log(a))))),
]


@pytest.mark.parametrize("parts", WRONG)
def test_a_wrong_rule_is_never_proved(parts):
    rule = Rule("wrong", *parts)
    assert proof(rule).status != "proved"
    found = audit(rule)
    assert found.status == "refuted"
    assert str(found.counterexample) in str(found)


def declared(value, formula, curvature, **claims):
    return Atom("f", inspect.signature(lambda x: x), value, curvature, formula=formula, **claims)


@pytest.mark.parametrize(
    ("formula", "curvature", "claims"),
    [
        (lambda x: x**3, "convex", {}),
        (lambda x: x**2, "convex", {"increasing": "x"}),
        (lambda x: x**2, "convex", {"signs": ["positive"]}),
        (lambda x: x**2, "convex", {"range": (0, 1e6)}),
        (lambda x: x**2, "convex", {"domain": lambda x: [x >= 0], "increasing": "x"}),
        (lambda x: x**-2, "convex", {"domain": lambda x: [x != 0]}),
        (lambda x: sympy.sqrt(x**2 + 2 * x + 1), "concave", {}),
        (sympy.exp, "concave", {}),
    ],
)
def test_a_wrong_atom_is_never_proved(formula, curvature, claims):
    value = sympy.lambdify(x := sympy.Symbol("x"), formula(x), "numpy")
    assert proof(declared(value, formula, curvature, **claims)).status != "proved"


def test_a_formula_must_be_the_value():
    assert audit(declared(np.square, lambda x: x**2, "convex")).status == "proved"
    found = audit(declared(np.abs, lambda x: x**2, "convex"))
    assert found.status == "tested"
    assert "formula" in found.method


@pytest.mark.parametrize("op", DEFINITIONS, ids=lambda op: op.name)
@pytest.mark.parametrize("length", [1, 2, 9])
def test_a_reduction_is_what_the_prover_takes_it_for(op, length):
    args = np.random.default_rng(length).normal(size=(op.arity, length))
    expected = op.value(*args) if op.kind == "whole" else op.value(args)[0]
    assert DEFINITIONS[op](*map(cx.Constant, args)).value == pytest.approx(expected)


def test_without_z3_it_samples_and_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "z3", None)
    found = audit(default_rules().rewrites["add-commutes"])
    assert (found.status, found.counterexample) == ("tested", None)
    assert "Z3 is not installed" in found.method
    assert audit(Rule("wrong", *WRONG[0])).status == "refuted"


def test_only_rules_and_atoms_are_audited():
    with pytest.raises(ModelError, match="not str"):
        audit("exp")


@pytest.mark.parametrize(
    "atom", [op for op in default_rules().operators.values() if isinstance(op, Atom)], ids=repr
)
def test_no_built_in_graph_disagrees_with_its_value(atom):
    assert [*map(str, _faults_of_implementations(atom))] == []
