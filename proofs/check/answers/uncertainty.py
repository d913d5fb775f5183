"""How far the values of terms can be from those computed, when their variables are uncertain."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from ....rules.ranges.domains import domain_of
from ....terms import operators as ops
from ....terms.evaluation.evaluate import Values, evaluate
from ....terms.table import Array, dense
from ....terms.term import PRODUCTS, VARIABLES, Term, compute, walk

EPS = float(np.finfo(float).eps)
_ATOM_ROUNDING = 1e-13  # relative; far above the error of any atom's value function
_EDGE = {"nonneg": 0.0, "positive": 1e-300}


def _into_domain(
    call: Term, arguments: list[Array], edges: dict[str, float] = _EDGE
) -> list[Array]:
    """Sets are solved as their closures, so a point may lie a rounding error outside one."""
    for sign, term in (
        () if call.linear or call.op.linear else filter(None, map(ops.as_sign, domain_of(call)))
    ):
        if sign in edges and term in call.args:
            at = call.args.index(term)
            given = dense(arguments[at])
            arguments[at] = np.where(given <= 0, edges[sign], given)
    return arguments


def values_on_closure(terms: list[Term], point: Values) -> Values:
    return evaluate(terms, point, _into_domain)


def is_indeterminate(term: Term, point: Values) -> Array:
    """The entries that are `0/0` or `log(0) - log(0)`, whose limit depends on the approach."""
    onto_edge = partial(_into_domain, edges=dict.fromkeys(_EDGE, 0.0))
    return np.isnan(dense(evaluate([term], point, onto_edge)[term]))


def radii(roots: list[Term], values: Values, moves: Values, share: float = 0.0) -> Values:
    """How far each subterm can move, by rounding and when the terms in `moves` move that far.

    Each argument of an atom also moves by `share` of its value.
    A radius is infinite or NaN where a divisor can reach zero, or a value is not finite.
    """
    found: Values = {}
    with np.errstate(all="ignore"):
        for term in walk(roots, stop=lambda t: t.fixed):
            if term not in values:
                continue
            if term.op is VARIABLES:
                radius = np.stack([np.broadcast_to(moves.get(v, 0.0), v.shape) for v in term.attr])
            elif term.fixed or not term.args:
                radius = None
            else:
                radius = _carried(term, values, found, share)
            rounding = EPS * abs(values[term])
            found[term] = rounding if radius is None else radius + dense(rounding)
            if term in moves and term.op is not VARIABLES:
                found[term] = found[term] + moves[term]
    return found


def _carried(term: Term, values: Values, found: Values, share: float) -> Array:
    """The radius that a term gets from those of its arguments."""
    op, spans = term.op, [found[arg] for arg in term.args]
    if op in (ops.ADD, ops.SUB, ops.NEG):
        return sum(map(dense, spans))
    if not (op.linear or op.name in PRODUCTS):
        arguments = [values[arg] for arg in term.args]
        spans = [span + share * abs(at) for span, at in zip(spans, arguments, strict=True)]
        return _of_call(term, arguments, spans, dense(values[term]))
    sizes = [abs(values[arg]) for arg in term.args]
    if op is ops.DIV:
        least = np.maximum(dense(sizes[1]) - dense(spans[1]), 0.0)
        return (dense(spans[0]) + np.abs(dense(values[term])) * dense(spans[1])) / least
    if op is ops.SUM:
        addends = term.args[0].size // max(term.size, 1)
        return compute(term, [spans[0] + addends * EPS * sizes[0]])
    if op.linear:
        return dense(compute(term, spans))
    addends = term.args[0].shape[-1] if op is ops.MATMUL else 0
    of_left = compute(term, [spans[0] + addends * EPS * sizes[0], sizes[1] + spans[1]])
    return dense(of_left) + dense(compute(term, [sizes[0], spans[1]]))


def _of_call(call: Term, arguments: list[Array], spans: list[Array], value: Array) -> Array:
    """A convex or concave function strays from its value farthest at a corner of a box."""
    choices = [
        [at] if arg.fixed else [*_corners(call, dense(at), dense(span))]
        for arg, at, span in zip(call.args, arguments, spans, strict=True)
    ]
    farthest = np.zeros(call.shape)
    for corner in product(*choices):
        if not all(
            arg.fixed or np.isfinite(at).all() or call.op.kind != "whole"
            for arg, at in zip(call.args, corner, strict=True)
        ):
            return np.full(call.shape, np.inf)
        moved = dense(compute(call, _into_domain(call, list(corner))))
        farthest = np.maximum(farthest, np.abs(moved - value))
    return farthest + _ATOM_ROUNDING * np.abs(value)


def _corners(call: Term, centre: Array, span: Array) -> Iterator[Array]:
    """Those at which a function that is monotone in the entries, their sizes or the eigenvalues
    is extreme."""
    steps = [span]
    if call.op.kind != "entrywise":
        steps.append(span * np.where(centre < 0, -1.0, 1.0))
    if call.op.kind == "whole" and centre.ndim >= 2 and centre.shape[-1] == centre.shape[-2]:
        steps = [(step + np.swapaxes(step, -1, -2)) / 2 for step in steps]
        steps.append(np.eye(centre.shape[-1]) * span.sum(axis=-1, keepdims=True))
    for step in steps:
        yield centre + step
        yield centre - step
