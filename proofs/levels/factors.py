"""A product or quotient, taken apart into its factors."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ...rules.atoms.quadratic import inv_pos
from ...rules.atoms.quasiconvex import QUASICONVEX
from ...terms import operators as ops
from ...terms.evaluation.evaluate import value_of
from ...terms.term import Term, apply, data, walk


class Factors(NamedTuple):
    above: list[Term]
    below: list[Term]


def factors_of(term: Term) -> Factors:
    """Constants stay with the factor that they scale."""
    op, args = term.op, term.args
    if term.linear or term.fixed:
        return Factors([term], [])
    if op is inv_pos:
        return Factors([], [args[0]])
    if op.name in ("pow", "negative_power") and args[1].fixed and args[1].size == 1:
        p = float(np.ravel(value_of(args[1]))[0])
        if p < 0:
            return Factors([], [args[0] if p == -1 else apply(ops.POW, (args[0], data(-p)))])
    if op is ops.NEG and (inner := factors_of(args[0])).below:
        return Factors([data(-1.0), *inner.above], inner.below)
    if op in (ops.MUL, ops.DIV):
        left, right = map(factors_of, args)
        if op is ops.DIV and args[1].fixed:
            return Factors([*left.above, apply(ops.DIV, (ops.ONE, args[1]))], left.below)
        if op is ops.DIV:
            return Factors(left.above + right.below, left.below + right.above)
        return Factors(left.above + right.above, left.below + right.below)
    return Factors([term], [])


def product(factors: list[Term]) -> Term:
    return reduce(lambda a, b: apply(ops.MUL, (a, b)), factors) if factors else ops.ONE


def is_quasi(call: Term) -> bool:
    """Whether it is a ratio or product of variables, or an atom that is only quasiconvex."""
    if call.op in (ops.MUL, ops.DIV):
        return not call.args[1].fixed and (call.op is ops.DIV or not call.args[0].fixed)
    return call.op in QUASICONVEX and not call.fixed


def calls_in(roots: list[Term]) -> list[Term]:
    return [t for t in walk(roots, stop=lambda t: t.linear) if not (t.linear or t.fixed)]


def holds_quasi(term: Term) -> bool:
    return any(map(is_quasi, calls_in([term])))
