"""The change of variables that makes a geometric program convex."""

import numpy as np

from ...rules.atoms.exponential import exp
from ...terms.operators import TAKE
from ...terms.symbol import Symbol
from ...terms.term import VARIABLE, Term, leaf, make, walk
from ..format.model import Model, Reading

_ROUNDING = 1e-14


def can_take_logarithm(variable: Term, reading: Reading) -> bool:
    symbol = variable.attr
    plain = not (np.any(symbol.integer) or symbol.structure or np.any(symbol.upper <= 0))
    return plain and reading.ranges_in_domain.shows("positive", variable)


def logarithm_of(variable: Term) -> Term:
    """A new variable, with the logarithms of this one's declared bounds."""
    symbol = variable.attr
    with np.errstate(divide="ignore"):
        lower, upper = (np.log(np.maximum(bound, 0.0)) for bound in (symbol.lower, symbol.upper))
    name = None if symbol.name is None else f"log_{symbol.name}"
    return leaf(VARIABLE, Symbol(symbol.shape, name, lower, upper), symbol.shape)


def is_logarithm(candidate: Term, variable: Term) -> bool:
    due, found = logarithm_of(variable).attr, candidate.attr
    if candidate.op is not VARIABLE or found.shape != due.shape:
        return False
    bounds = ((found.lower, due.lower), (found.upper, due.upper))
    plain = not (np.any(found.integer) or found.structure or found.strict)
    return plain and all(np.allclose(*pair, rtol=_ROUNDING, atol=0) for pair in bounds)


def in_logarithms(model: Model, logarithms: dict[Term, Term]) -> Model:
    """`x` becomes `exp(u)`, and `x[i]` becomes `exp(u[i])`."""
    new = {variable: make(exp, (log,)) for variable, log in logarithms.items()}
    for term in walk(model.roots):
        if term.op is TAKE and term.args[0] in logarithms:
            new[term] = make(exp, (make(TAKE, (logarithms[term.args[0]],), term.attr),))
    return model.replacing(new)
