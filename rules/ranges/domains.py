"""Where each call is defined."""

from collections.abc import Iterable

import numpy as np

from ...terms import operators as ops
from ...terms.evaluation.evaluate import value_of
from ...terms.expressions.expression import Expression
from ...terms.term import Operator, Term, make, walk
from ..declaring.atom import Atom
from .analysis import Ranges
from .integrality import has_integers
from .zero_sets import is_seldom_zero, signs_for_closure


def is_total(op: Operator) -> bool:
    partial = isinstance(op, Atom) and (op.domain or op.requires)
    return not partial and op not in (ops.DIV, ops.POW)


def domain_of(call: Term) -> list[Term]:
    """The constraints under which a call is defined, given that its arguments are."""
    if not call.size:
        return []
    conditions = []
    if call.op is ops.DIV:
        conditions = [make(ops.NE, (call.args[1], ops.ZERO))]
    elif call.op is ops.POW:
        conditions = _power_domain(*call.args)
    elif isinstance(call.op, Atom) and call.op.domain:
        conditions = [c.term for c in call.op.domain(*map(Expression, call.args))]
    return [c for c in conditions if not c.fixed or c.parametric or not np.all(value_of(c))]


def _power_domain(base: Term, exponent: Term) -> list[Term]:
    if exponent.parametric or not exponent.fixed:
        return [make(ops.HAS_POWER, (base, exponent))]
    p = value_of(exponent)
    whole = p == np.round(p)
    conditions = []
    for op, where in (
        (ops.NE, whole & (p < 0)),
        (ops.GE, ~whole & (p > 0)),
        (ops.GT, ~whole & (p < 0)),
    ):
        if np.any(where):
            at, chosen = np.broadcast_arrays(ops.positions(base.shape), where)
            conditions.append(
                make(op, (base if np.all(where) else ops.take(base, at[chosen]), ops.ZERO))
            )
    return conditions


def domains_in(roots: Iterable[Term]) -> list[tuple[Term, Term]]:
    """Each call on variables within some terms, with each of its domain's constraints."""
    calls = walk(roots, stop=lambda term: term.linear)
    return [(call, c) for call in calls if not call.linear for c in domain_of(call) if not c.fixed]


def domains_to_keep(written: Term, solved: Term, ranges: Ranges) -> list[Term]:
    """The constraints that must join a statement once it is rewritten, lest its domain grow.

    An affine one is left out while its call still stands, since the call's graph enforces it. A
    set is solved as its closure, so `a != 0` is left out too, and `a > 0` may become `a >= 0`; but
    only if `a` is seldom zero.
    """
    standing, needed = set(walk([solved])), []
    for call, condition in domains_in([written]):
        enforced = call in standing and (condition.linear or condition.op is ops.HAS_VALUE)
        if condition.op is not ops.NE and not enforced:
            needed.append(condition)
        is_open = condition.op in (ops.NE, ops.GT, ops.LT) and call not in standing
        sign = ops.as_sign(condition) if is_open else None
        if sign is None or is_seldom_zero(sign[1], ranges):
            continue
        if ranges.shows("nonzero", sign[1]) or not _has_thin_boundary(condition, ranges):
            needed.append(make(ops.NE, (sign[1], ops.ZERO)))
    return list(dict.fromkeys(needed))


def _has_thin_boundary(condition: Term, ranges: Ranges) -> bool:
    """Whether the closure of a strict inequality is the weak one."""
    signs = None if condition.op is ops.NE else signs_for_closure(ops.excess(condition))
    return signs is not None and all(ranges.shows(*sign) for sign in signs)


def weak_sign(domain: Term) -> tuple[str, Term] | None:
    """The sign that implies a domain's closure."""
    fact = ops.as_sign(domain)
    if fact and domain.linear and has_integers(domain):
        return fact
    return fact and ({"positive": "nonneg", "negative": "nonpos"}.get(fact[0], fact[0]), fact[1])
