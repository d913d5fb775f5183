"""Numerical values of terms."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from .. import services
from ..errors import ModelError
from ..operators import ADD, DIV, NEG, OBJECTIVE_FORM, SUB
from ..printing.text import show
from ..table import Array, dense
from ..term import DATA, PARAMETER, PARAMETERS, PRODUCTS, VARIABLES, Term, compute, walk
from .log_space import mended_logarithm

Values = dict[Term, Array]


class NoValue(ModelError):
    """A variable or parameter has no value yet."""


def evaluate(
    roots: Iterable[Term],
    given: Mapping[Term, Array] | None = None,
    adjust: Callable[[Term, list[Array]], list[Array]] | None = None,
) -> Values:
    """The value of every subterm; data may stay sparse.

    `given` overrides any subterms, and other symbols take their current values. `adjust` may
    change the arguments of each call before it is computed.
    """
    values: Values = dict(given or {})
    with np.errstate(all="ignore"):
        for term in walk(roots, stop=values.__contains__ if values else None):
            if term in values:
                continue
            if term.op.kind == "leaf":
                values[term] = _leaf_value(term, values)
            elif term.op.value is not None:
                arguments = [values[arg] for arg in term.args]
                values[term] = compute(term, adjust(term, arguments) if adjust else arguments)
                if term.op.name == "log":
                    values[term] = mended_logarithm(values[term], term.args[0], values)
    return values


def _leaf_value(term: Term, known: Values) -> Array:
    if term in known:
        return known[term]
    if term.op is DATA:
        return term.attr.array
    if term.op in (VARIABLES, PARAMETERS):
        return np.stack([dense(_leaf_value(member, known)) for member in term.attr])
    if term.attr.value is None:
        raise NoValue(f"{term.op.name} {show(term)} has no value")
    return term.attr.value


def value_of(term: Term, given: Mapping[Term, Array] | None = None) -> Array:
    if term.op is DATA:
        return dense(term.attr.array)
    if term.op is PARAMETER and not given:
        return dense(_leaf_value(term, {}))
    if term.holds_complex:
        return services.current.complex_terms().value(term, lambda part: value_of(part, given))
    return dense(evaluate([term], given)[term])


def magnitudes(roots: list[Term], values: Values) -> Values:
    """What each value would be if no sum cancelled: the scale of its rounding error."""
    sizes: Values = {}
    with np.errstate(all="ignore"):
        for term in walk(roots, stop=lambda t: t.fixed):
            op = term.op
            multiplies = op.name in PRODUCTS or op is OBJECTIVE_FORM
            if term.fixed or op.sort != "number" or not (op.linear or multiplies):
                if term in values:
                    sizes[term] = abs(values[term])
            elif op in (ADD, SUB, NEG):
                sizes[term] = sum(dense(sizes[arg]) for arg in term.args)
            elif op is DIV:
                sizes[term] = compute(term, [sizes[term.args[0]], abs(values[term.args[1]])])
            else:
                sizes[term] = compute(term, [sizes[arg] for arg in term.args])
    return sizes
