"""Steps that change a coefficient by rounding: the difference is found exactly, and bounded."""

from collections import defaultdict
from contextlib import suppress
from typing import Any

from flint import arb, fmpq

from ....rules.ranges.analysis import constant_range
from ....rules.rewrites.forgiveness import NOTICEABLE
from ....terms import operators as ops
from ....terms.printing.text import show
from ....terms.rational import ROUNDING
from ....terms.term import Term, is_known, make, walk
from .entries import Entries, spread
from .equality import MOST_WORK, Premises, learn
from .functions import Functions
from .ring import Product, Sum, Undecided

WEIGHT_ERROR = 2e-10  # relative, and so also a bound on the error of the logarithm
_SUMS = (ops.ADD, ops.SUB)
_SLACK = 2  # the search applies the same allowances to rounded sizes


def require_close_weights(before: Term, after: Term, premises: Premises) -> None:
    """Both sides are logarithms of sums of the same positive terms, with nearly the same weights."""
    if before.op.name != "log" or any(sign != "positive" for sign, _ in premises):
        raise Undecided("it is not the logarithm of a sum of positive terms")
    given, parts = set(walk([before])), {term for _, term in premises}
    if not parts <= given or any(part.fixed for part in parts):
        raise Undecided("a premise is not about one of the terms")
    ring = Functions(MOST_WORK, snaps=False)
    entries = Entries(ring, given, parts | irrational_constants(before))
    for sign, term in premises:
        learn(entries, sign, term, range(term.size))
    for at in range(before.size):
        true = by_varying_part(ring, ring.expanded(entries.value(before.args[0], at)))
        stated = by_varying_part(ring, ring.expanded(ring.exp(entries.value(after, at))))
        for product in true.keys() | stated.keys():
            keys = [ring.keys[base] for base, _ in product]
            if not all(key[0] == "entry" and key[1] in parts for key in keys):
                raise Undecided("a term is not known to be positive")
            if not abs(true[product] - stated[product]) <= WEIGHT_ERROR * stated[product]:
                raise Undecided("a weight is not the true one")
    entries.require_defined(after)


def irrational_constants(root: Term) -> set[Term]:
    calls = (term for term in walk([root]) if term.args and is_known(term))
    return {term for term in calls if term.op is ops.POW or term.op not in ops.ARITHMETIC}


def by_varying_part(ring: Functions, value: Sum) -> dict[Product, Any]:
    """Each product of varying bases, with a ball that holds its coefficient."""
    found: dict[Product, Any] = defaultdict(arb)
    for product, coefficient in value.items():
        ball, varying = arb(coefficient), []
        for base, exponent in product:
            constant = _ball(ring, base)
            if constant is None:
                varying.append((base, exponent))
            else:
                ball *= constant ** (
                    exponent if type(exponent) is int else fmpq(*exponent.as_integer_ratio())
                )
        found[frozenset(varying)] += ball
    return found


def _ball(ring: Functions, base: int) -> Any:
    key, definition = ring.keys[base], ring.definition(base)
    if key[0] == "entry" and is_known(key[1]):
        bounds = constant_range(key[1]).spread(key[1].shape)
        return arb(float(bounds.lower.flat[key[2]])).union(arb(float(bounds.upper.flat[key[2]])))
    if definition and definition[0] == 1:
        parts = by_varying_part(ring, definition[1])
        return None if any(parts) else parts[frozenset()]
    return None


def residues(before: Term, after: Term, premises: Premises) -> list[str]:
    """The sums in which the two differ, each only by what is left of coefficients that cancel."""
    found, pending, seen = [], [(before, after)], set()
    while pending:
        old, new = pair = pending.pop()
        if old is new or pair in seen:
            continue
        seen.add(pair)
        if old.shape != new.shape:
            raise Undecided("the shapes differ")
        if old.op in _SUMS and (dropped := _dropped(old, new, premises)) is not None:
            found += dropped
        elif old.args and (old.op, old.attr) == (new.op, new.attr):
            pending += zip(old.args, new.args, strict=True)
        else:
            raise Undecided("the two sides differ by more than rounding")
    return found


def _summands(term: Term) -> list[Term]:
    found, pending = [], [term]
    while pending:
        part = pending.pop()
        if part.op in _SUMS and not part.linear:
            pending += part.args
        else:
            found.append(part)
    return found


def _dropped(old: Term, new: Term, premises: Premises) -> list[str] | None:
    given = set(walk([old]))
    closed = {t for t in given if t.op.kind in ("reduction", "whole") and not t.fixed}
    ring = Functions(MOST_WORK, snaps=False)
    entries, found = Entries(ring, given, closed), []
    try:
        for at in range(old.size):
            entries.value(old, at)
        for sign, term in premises:
            with suppress(Undecided):
                learn(entries, sign, term, range(term.size))
        entries.forget_values()
        summands = _summands(old)
        for at in range(old.size):
            gap = ring.expanded(entries.value(make(ops.SUB, (old, new)), at))
            parts = [ring.expanded(entries.value(t, spread(t, old.shape, at))) for t in summands]
            for product, residue in gap.items():
                sizes = [abs(part[product]) for part in parts if product in part]
                allowed = min(
                    _exactly(ROUNDING) * sum(sizes), _exactly(NOTICEABLE) * min(sizes, default=0)
                )
                if not abs(residue) < _SLACK * allowed:
                    return None
                found.append(f"a coefficient in {show(old, 60)} cancels only up to rounding")
        entries.require_defined(new)
    except Undecided:
        return None
    return found


def _exactly(number: float) -> Any:
    return fmpq(*number.as_integer_ratio())
