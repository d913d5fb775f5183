"""Powers."""

from typing import Any

from ...terms import operators as ops
from ...terms.expression import METHODS, Expression, term_of
from ...terms.term import apply, literal
from .quadratic import sqrt, square


def plain_power(base: Any, exponent: Any) -> Expression:
    """The operator itself, with its plain meaning and no curvature of its own."""
    return Expression(apply(ops.POW, (term_of(base), term_of(exponent))))


def _raise(base: Expression, exponent: Any) -> Expression:
    p = term_of(exponent)
    number = None if p.shape else literal(p)
    if number in (2, 0.5):
        return square(base) if number == 2 else sqrt(base)
    return base if number == 1 else plain_power(base, exponent)


METHODS.update(pow=_raise)
