"""Every built-in rewrite survives sampling, and planted wrong ones do not."""

import zlib

import cvxegg as cp
import numpy as np
import pytest
from cvxegg.proofs.audit.sampling.rule_sampling import procedure_refutation, refutation
from cvxegg.rules.atoms.powers import plain_power
from cvxegg.rules.built_in import builtin_rewrites
from cvxegg.rules.rewrites.guards import number
from cvxegg.rules.rewrites.identity import Rule
from cvxegg.rules.rewrites.procedure import Procedure
from cvxegg.terms import operators as ops
from cvxegg.terms.errors import ModelError


def refute(rule):
    sample = refutation if isinstance(rule, Rule) else procedure_refutation
    return sample(rule, np.random.default_rng(zlib.crc32(rule.name.encode())))


@pytest.mark.parametrize("rule", builtin_rewrites(), ids=lambda rule: rule.name)
def test_builtin_rewrite_holds(rule):
    found = refute(rule)
    assert found is None, str(found)


# Each comes with what must be true of any counterexample to it.
WRONG = [
    (Rule("root-of-square", lambda a: cp.sqrt(a**2), lambda a: a), lambda a: np.any(a < 0)),
    (
        Rule("split-log", lambda a, b: cp.log(a * b), lambda a, b: cp.log(a) + cp.log(b)),
        lambda a, b: np.any((a < 0) & (b < 0)),
    ),
    (
        Rule("square-sides", lambda a, b: a <= b, lambda a, b: a**2 <= b**2),
        lambda a, b: np.any((a <= b) != (a**2 <= b**2)),
    ),
    (
        Rule("drop-square", lambda a: cp.Minimize(a**2), lambda a: cp.Minimize(a)),
        lambda a, other: np.sign(a**2 - other**2) != np.sign(a - other),
    ),
    (
        Rule("only-at-zero", lambda a: cp.abs(a), lambda a: a**2 / cp.abs(a)),
        lambda a: np.any(a == 0),
    ),
    (
        Rule("only-at-a-tie", lambda a, b: a + b, lambda a, b: (a**2 - b**2) / (a - b)),
        lambda a, b: np.any(a == b),
    ),
    (
        Rule(
            "only-on-the-edge",
            lambda a, b: a * b <= 0,
            lambda a, b: b <= 0,
            lambda a, b: [a >= 0],
        ),
        lambda a, b: np.any((a == 0) & (b > 0)),
    ),
    (
        Rule("only-broadcast", lambda a, c: cp.sum(a + c), lambda a, c: cp.sum(a) + c),
        lambda a, c: a.size > c.size,
    ),
    (
        Rule("only-near-the-boundary", lambda a: cp.exp(a) <= 7, lambda a: a <= 1.946),
        lambda a: np.any((a > np.log(7)) & (a <= 1.946)),
    ),
    (
        Rule("wrong-root", lambda a: cp.exp(a) == 7, lambda a: a**2 == -1),
        lambda a: np.any(np.isclose(a, np.log(7))),
    ),
    (
        Rule(
            "only-odd-powers",
            lambda a, p: plain_power(a, p),
            lambda a, p: plain_power(cp.abs(a), p),
            lambda a, p: [number(p)],
        ),
        lambda a, p: np.any(a < 0) and p % 2 == 1,
    ),
]


@pytest.mark.parametrize(("rule", "explains"), WRONG, ids=[rule.name for rule, _ in WRONG])
def test_wrong_rule_is_refuted(rule, explains):
    found = refute(rule)
    assert found is not None
    assert explains(*found.values.values()), str(found)
    assert f"{found.problem} at a=" in str(found)


@pytest.mark.parametrize(
    "rule",
    [
        Rule("cancels", lambda a: (a + 1e15) - 1e15, lambda a: a),
        Rule("overflows", lambda a: 900 * a, lambda a: cp.log(cp.exp(900 * a))),
    ],
    ids=lambda rule: rule.name,
)
def test_floating_point_refutes_nothing(rule):
    assert refute(rule) is None


def test_wrong_procedure_is_refuted():
    def drop_abs(term, knows):
        if not knows("nonpos", term.args[0]):
            yield term.args[0]

    found = refute(Procedure("drop-abs", (cp.abs,), drop_abs, ""))
    assert found.problem == "the values differ"


@pytest.mark.parametrize(
    "rule",
    [
        Rule("impossible", lambda a: cp.log(a), lambda a: a, lambda a: [a <= 0]),
        Procedure("idle", (ops.NEG,), lambda term, knows: [term], ""),
    ],
    ids=lambda rule: rule.name,
)
def test_vacuous_test_does_not_pass(rule):
    with pytest.raises(ModelError, match="untested"):
        refute(rule)
