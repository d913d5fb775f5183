"""What an exponent means: the simple fraction that it is within rounding of, or else itself."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from ...terms import operators as ops
from ...terms.rational import NotCarried, Rational, as_fraction, rational_of
from ...terms.term import Term, data
from .forgiveness import forgive


def meaning_of(exponent: Term) -> Rational | None:
    value = rational_of(exponent)
    if value is None:
        return None
    return Rational(np.frompyfunc(as_fraction, 1, 1)(value.fractions))


def scalar_meaning_of(exponent: Term) -> Fraction | None:
    value = rational_of(exponent)
    return None if value is None or value.shape else as_fraction(value.value)


def exponent_for(value: Rational) -> Term:
    """The term that means this exponent. Within rounding of a simple fraction there is none."""
    given = list(value.fractions.flat) if value.shape else [value.value]
    meant = [as_fraction(entry) for entry in given]
    if meant != given:
        forgive("an exponent is taken as the simple fraction that it is within rounding of")
        value = Rational(np.array(meant, dtype=object).reshape(value.shape))
    doubles = value.rounded
    return data(doubles) if all(map(_is_meant_by_a_double, meant)) else value.term


@lru_cache(maxsize=1024)
def _is_meant_by_a_double(exponent: Fraction) -> bool:
    return as_fraction(Fraction(float(exponent))) == exponent


def restated(exponent: Term) -> Term:
    """A constant that a rule has computed, as an exponent."""
    value = rational_of(exponent)
    if value is None:
        raise NotCarried("an exponent is not rational")
    return ops.broadcast(exponent_for(value), exponent.shape)
