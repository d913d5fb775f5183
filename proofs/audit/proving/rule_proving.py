"""Prove a rule with Z3, for all sizes and values, by reasoning about one arbitrary entry."""

import itertools
from collections.abc import Callable
from typing import Any

import z3

from ....rules.atoms.exponential import exp, log, log_sum_exp
from ....rules.atoms.norms import euclidean, norm1, norm_inf
from ....rules.atoms.piecewise import abs, max, min
from ....rules.atoms.powers import prod
from ....rules.atoms.quadratic import sqrt, sum_squares
from ....rules.rewrites import guards, identity
from ....rules.rewrites.identity import Patterns, Rule
from ....terms import operators as ops
from ....terms.expressions.expression import Expression
from ....terms.operations.arrays import sum
from ....terms.printing.text import show
from ....terms.term import Operator, Term, make, symbols, walk
from .smt import Bool, Partial, Real, Reals, Unproved
from .smt_terms import has_sign, of_term

# Definitions that hold for every length, which a formula on a list of symbols cannot give.
DEFINITIONS: dict[Operator, Callable[..., Any]] = {
    ops.MATMUL: lambda a, b: sum(a * b),
    norm1: lambda a: sum(abs(a)),
    norm_inf: lambda a: max(abs(a)),
    sum_squares: lambda a: sum(a * a),
    euclidean: lambda a: sqrt(sum(a * a)),
    log_sum_exp: lambda a: log(sum(exp(a))),
}
_EXTREMES = (max, min)
_FOLDS = (ops.SUM, prod, *_EXTREMES)
_FIXING = (guards.constant, guards.number, guards.even, guards.odd)
_OF_ANY_VALUE = (guards.constant, guards.number, guards.varying, guards.scalar)


def prove(rule: Rule) -> None:
    """Return only if the rule is true. Otherwise raise `Refuted` or `Unproved`."""
    patterns, reals = rule.patterns, Reals()
    if isinstance(rule, identity.Closure):
        raise Unproved("it holds only up to the boundary")
    first = {v: Partial(reals.variable(show(v)), reals.true) for v in patterns.variables}
    if len(_guarded(patterns, *_OF_ANY_VALUE)) < len(patterns.guards):
        reals.doubts.append(reals.true)
    given, left, right = _sides(reals, patterns, first)
    reals.require("the right side is undefined", given, right.defined)
    given.append(right.defined)
    if patterns.lhs.op.sort != "objective":
        reals.require("the sides differ", given, left.value == right.value)
        return
    fixed = _guarded(patterns, *_FIXING)
    second = {
        v: x if v in fixed else Partial(reals.variable(f"{show(v)}'"), reals.true)
        for v, x in first.items()
    }
    also, other_left, other_right = _sides(reals, patterns, second)
    alike = (left.value <= other_left.value) == (right.value <= other_right.value)
    reals.require("the orders differ", [*given, *also, other_right.defined], alike)


def _guarded(patterns: Patterns, *kinds: Callable[[Expression], guards.Guard]) -> list[Term]:
    return [
        guard.variable
        for guard in patterns.guards
        if any(kind(Expression(guard.variable)) == guard for kind in kinds)
    ]


def _sides(
    reals: Reals, patterns: Patterns, point: dict[Term, Partial]
) -> tuple[list[Bool], Partial, Partial]:
    """What may be assumed at a point, and the two sides there."""
    given = _conditions(reals, patterns, point)
    for remainder, kind in enumerate((guards.even, guards.odd)):
        given += [reals.parity(point[v].value)[remainder] for v in _guarded(patterns, kind)]
    lhs, rhs = _plain(patterns.lhs), _plain(patterns.rhs)
    known, folds = dict(point), {}
    for side in (lhs, rhs):
        for term in walk([side]):
            if term.op in _FOLDS and term not in folds:
                _check_entries_line_up(patterns, term)
                entry = of_term(reals, term.args[0], point, assumed=side is lhs)
                known[term], folds[term] = Partial(reals.unknown(), entry.defined), entry.value
    left, right = of_term(reals, lhs, known, assumed=True), of_term(reals, rhs, known)
    given.append(left.defined)
    if folds:
        reals.doubts.append(reals.true)
        given += _about_entry(patterns, folds, known)
        given += _about_extremes(reals, patterns, list(folds), known)
        reals.facts += _about_folds(reals, given, folds, known)
    return given, left, right


def _conditions(reals: Reals, patterns: Patterns, point: dict[Term, Partial]) -> list[Bool]:
    return [
        has_sign(of_term(reals, term, point, assumed=True).value, sign)
        for sign, term in patterns.conditions
    ]


def _plain(term: Term) -> Term:
    """With no reductions but `_FOLDS`, and costs for objectives."""
    if term.op.sort == "objective":
        return _plain(ops.excess(term))
    if not term.args:
        return term
    args = tuple(map(_plain, term.args))
    if term.op in DEFINITIONS:
        return DEFINITIONS[term.op](*map(Expression, args)).term
    return make(term.op, args, term.attr)


def _check_entries_line_up(patterns: Patterns, fold: Term) -> None:
    """Broadcasting may pair an entry within a reduction with another row's entry outside it."""
    if any(len(symbols([term])) > 1 for _, term in patterns.conditions):
        raise Unproved("a condition on several variables, in a rule that reduces")
    if any(term.op.kind == "reduction" for term in walk(fold.args)):
        raise Unproved("a reduction within a reduction")


def _about_entry(
    patterns: Patterns, entries: dict[Term, Real], known: dict[Term, Partial]
) -> list[Bool]:
    """What each reduction says of any one of its entries."""
    single = set(_guarded(patterns, guards.single))
    if any(term.op is ops.MATMUL for term in walk([patterns.lhs, patterns.rhs])):
        single.clear()  # the guard speaks of the rule's axes, and `@` has its own
    facts = []
    for fold, entry in entries.items():
        result = known[fold].value
        if single and set(symbols([fold])) == single:
            facts.append(result == entry)
        elif fold.op in _EXTREMES:
            facts.append(entry <= result if fold.op is max else result <= entry)
        elif fold.op is prod:
            facts.append(z3.Implies(entry == 0, result == 0))
    return facts


def _about_extremes(
    reals: Reals, patterns: Patterns, folds: list[Term], known: dict[Term, Partial]
) -> list[Bool]:
    """A maximum or a minimum is attained at some entry, where the rule's premises hold too."""
    on_left, facts = set(walk([_plain(patterns.lhs)])), []
    scalars = _guarded(patterns, guards.scalar, guards.number)
    for extreme in (fold for fold in folds if fold.op in _EXTREMES):
        there = {
            v: known[v] if v in scalars else Partial(reals.unknown(), reals.true)
            for v in patterns.variables
        }
        entries = {f: of_term(reals, f.args[0], there, assumed=True) for f in folds}
        facts.append(known[extreme].value == entries[extreme].value)
        facts += _conditions(reals, patterns, there)
        facts += [entries[fold].defined for fold in folds if fold in on_left]
        facts += _about_entry(patterns, {f: entry.value for f, entry in entries.items()}, known)
    return facts


def _about_folds(
    reals: Reals, given: list[Bool], entries: dict[Term, Real], known: dict[Term, Partial]
) -> list[Bool]:
    """What is proved of an arbitrary entry holds of each, and so of what they reduce to."""
    facts = []
    for (fold, entry), sign in itertools.product(entries.items(), ("positive", "nonneg")):
        if reals.follows(given, has_sign(entry, sign)):
            facts.append(has_sign(known[fold].value, sign))
    for first, second in itertools.combinations(entries, 2):
        for scale in (1, -1) if first.op is ops.SUM else (1,):
            alike = entries[first] == scale * entries[second]
            if first.op is second.op and reals.follows(given, alike):
                facts.append(known[first].value == scale * known[second].value)
    for product, total in itertools.permutations(entries, 2):
        if product.op is prod and total.op is ops.SUM:
            factor = reals.exp(entries[total]).value
            if reals.follows(given, entries[product] == factor):
                facts.append(known[product].value == reals.exp(known[total].value).value)
    return [z3.Implies(reals.all(*given), fact) for fact in facts]
