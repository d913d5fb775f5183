"""Minus signs moved out of products, so that `-2 * x * y` is a monomial that is subtracted."""

from ....terms import operators as ops
from ....terms.term import DATA, Term, apply, data, make, walk
from ...format.model import Model

_ODD = (ops.MUL, ops.DIV, ops.MATMUL, ops.SUM, ops.NEG)  # in each argument


def with_signs_outside(model: Model) -> Model:
    new: dict[Term, Term] = {}
    for term in walk(model.roots, stop=lambda t: t.fixed):
        if term.fixed or not term.args:
            new[term] = term
            continue
        args, flips = tuple(new[arg] for arg in term.args), 0
        if term.op in _ODD:
            sizes = tuple(map(_unsigned, args))
            args, flips = sizes, sum(size is not arg for size, arg in zip(sizes, args, strict=True))
        if term.op is ops.NEG:
            call, flips = args[0], flips + 1
        else:
            call = term if args == term.args else make(term.op, args, term.attr)
        new[term] = apply(ops.NEG, (call,)) if flips % 2 else call
    objective = None if model.objective is None else new[model.objective]
    return Model(objective, tuple(new[c] for c in model.constraints))


def _unsigned(term: Term) -> Term:
    if term.op is DATA and term.attr.least < 0 and term.attr.greatest <= 0:
        return data(-term.attr.array)
    return term.args[0] if term.op is ops.NEG else term
