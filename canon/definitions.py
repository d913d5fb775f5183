"""Put variables in place of affine subexpressions, with an equality to define each."""

from collections.abc import Iterable

import numpy as np

from ..terms import operators as ops
from ..terms.errors import ModelError
from ..terms.table import dense
from ..terms.term import PRODUCTS, Term, is_known, make, rounded_value, walk


def defined(statements: list[Term], names: dict[Term, Term]) -> tuple[list[Term], list[Term]]:
    """The affine statements with each term's variable in its place, and the equalities."""
    order = walk(statements, stop=lambda term: term.fixed)
    within = set(order) - with_unsafe_offsets(walk(names, stop=lambda term: term.fixed))
    for term in names:
        if term not in within or term.fixed or not term.linear or term.op.sort != "number":
            raise ModelError(f"{term} is not a finite affine part of the constraints")
    new: dict[Term, Term] = {}
    equalities = []
    for term in order:
        if term in names or any(arg in new for arg in term.args):
            args = tuple(new.get(arg, arg) for arg in term.args)
            new[term] = make(term.op, args, term.attr) if args else term
        if term in names:
            equalities.append(make(ops.EQ, (names[term], new[term])))
            new[term] = names[term]
    return [new.get(statement, statement) for statement in statements], equalities


def with_unsafe_offsets(order: Iterable[Term]) -> set[Term]:
    """Of terms listed arguments first, those that add a constant that is or may become infinite.

    That can make a bound idle, but no variable equals it.
    """
    unsafe: set[Term] = set()
    for term in (term for term in order if not term.fixed):
        offsets = [] if term.op.name in PRODUCTS else [arg for arg in term.args if arg.fixed]
        if not unsafe.isdisjoint(term.args) or not all(map(_is_finite, offsets)):
            unsafe.add(term)
    return unsafe


def _is_finite(constant: Term) -> bool:
    return is_known(constant) and bool(np.isfinite(dense(rounded_value(constant))).all())
