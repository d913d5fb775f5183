"""Planted faults that show only on tiny arrays or with extreme constants are found by the audit."""

import inspect

import cvxegg as cx
import numpy as np
import pytest
import sympy
from cvxegg.proofs.audit.evidence import audit, extreme_refutation
from cvxegg.proofs.audit.sampling import clause_sampling
from cvxegg.proofs.audit.sampling.enclosure import Undefined, arithmetic
from cvxegg.rules.declaring.atom import Atom
from cvxegg.rules.rewrites.identity import Rule
from cvxegg.rules.rewrites.procedure import Procedure
from cvxegg.rules.ruleset import Clause
from cvxegg.terms import operators as ops
from cvxegg.terms.term import DATA, data, make


def fault_of(clause):
    return clause_sampling.refutation(clause.op, [clause], np.random.default_rng(0))


def test_the_ruleset_holds_at_every_size(audits):
    clauses = {name: found for name, found in audits.items() if name.startswith("clauses about")}
    assert {f"clauses about {name}" for name in (ops.SUM, ops.MATMUL, "any term")} <= set(clauses)
    assert [str(found) for found in clauses.values() if found.status != "tested"] == []


@pytest.mark.parametrize("op", [ops.SUM, ops.MATMUL], ids=str)
def test_a_clause_that_forgets_empty_arrays_is_refuted(op):
    premises = tuple(("positive", at) for at in range(op.arity))
    (arguments,) = fault_of(Clause("planted", op, "positive", premises)).arguments
    assert arguments["a"].size == 0
    assert fault_of(Clause("planted", op, "positive", premises, nonempty=(0,))) is None


@pytest.mark.parametrize(
    ("op", "fact", "premises"),
    [
        (ops.MUL, "convex", (("convex", 0), ("constant", 1))),
        (ops.ADD, "nonzero", (("nonzero", 0), ("nonzero", 1))),
        (ops.LE, "valid", (("convex", 0), ("convex", 1))),
        (None, "positive", (("nonneg", -1),)),
    ],
)
def test_a_wrong_clause_is_refuted(op, fact, premises):
    assert "clause planted" in str(fault_of(Clause("planted", op, fact, premises)))


def test_a_rule_that_fails_on_an_empty_array_is_refuted():
    rule = Rule(
        "planted",
        lambda a: cx.minimum(cx.sum(cx.exp(cx.abs(a))), 1),
        lambda a: 0 * cx.sum(a) + 1,
    )
    found = audit(rule)
    assert found.fails_only_at_extremes
    assert found.counterexample.values["a"].size == 0


def _pairs_unlike_entries(term, knows):
    """A vector's sum as its ends and its middle, which counts a single entry twice."""
    vector = cx.Expression(term.args[0])
    if vector.ndim == 1 and vector.size:
        yield (vector[0] + cx.sum(vector[1:-1]) + vector[-1]).term


def test_a_procedure_that_fails_on_one_entry_is_refuted():
    found = extreme_refutation(Procedure("planted", (ops.SUM,), _pairs_unlike_entries, ""))
    assert found.problem == "the values differ"
    assert all(value.size == 1 for value in found.values.values())


def _dropping(is_negligible):
    def results(term, knows):
        for kept, dropped in (term.args, term.args[::-1]):
            if dropped.op is DATA and is_negligible(np.abs(dropped.attr.array)).all():
                yield kept

    return results


def _divides_by_multiplying(term, knows):
    """Exact for a power of two, and otherwise off by half a unit in the last place."""
    a, b = term.args
    if b.op is DATA and np.all(b.attr.array):
        yield make(ops.MUL, (a, data(1 / b.attr.array)))


@pytest.mark.parametrize(
    ("head", "results"),
    [
        (ops.ADD, _dropping(lambda size: size < 1e-250)),
        (ops.ADD, _dropping(lambda size: (size > 1e250) | (size == 0))),
        (ops.DIV, _divides_by_multiplying),
    ],
    ids=["tiny", "huge", "rounded"],
)
def test_a_procedure_that_changes_a_constant_is_refuted(head, results):
    assert extreme_refutation(Procedure("planted", (head,), results, "")).problem == (
        "the values differ"
    )


def test_a_procedure_that_drops_only_zeros_passes():
    exact = Procedure("planted", (ops.ADD,), _dropping(lambda size: size == 0), "")
    assert extreme_refutation(exact) is None


def test_a_rule_with_a_rounded_constant_is_admitted_with_a_warning():
    rounded = Rule("planted", lambda a: 2 * cx.exp(a), lambda a: cx.exp(a + np.log(2)))
    assert audit(rounded).fails_only_at_extremes
    with pytest.warns(UserWarning, match="planted is not exact"):
        cx.default_rules().plus(rounded)
    exact = Rule("planted", lambda a: 2 * cx.exp(a), lambda a: cx.exp(a + cx.log(2)))
    assert audit(exact).status != "refuted"


def declared(value, **claims):
    return Atom("f", inspect.signature(lambda x: x), value, "convex", **claims)


def test_an_atom_whose_range_forgets_empty_arrays_is_refuted():
    def total(rows):
        return np.exp(np.abs(rows)).sum(axis=1)

    found = audit(declared(total, kind="reduction", range=(1, np.inf), neutral=0.0))
    assert found.fails_only_at_extremes
    assert found.counterexample.arguments[0]["x"].size == 0


@pytest.mark.parametrize("formula", [None, sympy.Abs])
def test_an_atom_whose_range_fails_far_out_is_refuted(formula):
    assert extreme_refutation(declared(np.abs, formula=formula, range=(0, np.inf))) is None
    found = extreme_refutation(declared(np.abs, formula=formula, range=(0, 1e100)))
    assert "range" in found.property
    assert np.abs(found.arguments[0]["x"]).max() > 1e100


def test_enclosures_neither_underflow_nor_cancel():
    x, exact = cx.Variable(), arithmetic(2200)

    def at(expression, value):
        return exact.values([expression.term], {x.term: exact.exactly(value)})[expression.term]

    assert 800 in -exact.log(at(cx.exp(x), -800.0).item())
    assert at((x + 1e300) - 1e300, 1e-300).item() == 1e-300
    with pytest.raises(Undefined):
        at(cx.sqrt(x), -1e-300)
