"""What the operators that computed rules look into mean, and where they are defined."""

from collections.abc import Callable
from fractions import Fraction
from functools import reduce

from flint import fmpq

from ....rules.atoms import exponential, norms, piecewise, powers, quadratic, recovered
from ....terms import operators as ops
from ....terms.rational import as_fraction
from ....terms.term import Operator
from .functions import Functions
from .ring import NONNEG, NONZERO, POSITIVE, Signs, Sum, Undecided, number, rational, scaled

_HALF = Fraction(1, 2)


class Call:
    """One entry of a call. Its domain is a fact if it is `given`, and must be shown otherwise."""

    def __init__(self, ring: Functions, given: bool, count: int = 0) -> None:
        self.ring, self._given = ring, given
        self._count = count  # if not 0, a row is one typical entry that stands for so many

    def total(self, row: list[Sum]) -> Sum:
        return (
            self.ring.repeated_total(row[0], self._count) if self._count else self.ring.total(row)
        )

    def within(self, signs: Signs, value: Sum) -> Sum:
        if not self._given:
            self.ring.require(signs, value)
        self.ring.assume(signs, value)
        return value

    def power(self, signs: Signs, value: Sum, p: Fraction | int) -> Sum:
        return self.ring.power(self.within(signs, value), p)

    def quotient(self, x: Sum, y: Sum) -> Sum:
        self.within(NONZERO, y)
        # Zero over anything is zero wherever it is defined, even if that is nowhere.
        return self.ring.times(x, self.ring.power(y, -1)) if x else x

    def plain_power(self, value: Sum, p: Sum) -> Sum:
        meant, written = exponent(p), rational(p)
        assert written is not None
        if (meant.denominator == 1) != float(written).is_integer():
            raise Undecided("an exponent is whole only up to rounding")
        if meant < 0:
            self.within(NONZERO, value)
        if meant.denominator > 1:
            self.within(NONNEG, value)
        return self.ring.power(value, meant)

    def size_power(self, value: Sum, p: Fraction | int) -> Sum:
        return self.ring.power(self.ring.absolute(value), p)

    def mean(self, x: Sum, y: Sum, share: Fraction) -> Sum:
        return self.ring.times(self.power(NONNEG, x, share), self.power(NONNEG, y, 1 - share))

    def over(self, x: Sum, y: Sum, p: Fraction | int) -> Sum:
        return self.ring.times(self.size_power(x, p), self.power(POSITIVE, y, 1 - p))

    def extreme(self, x: Sum, y: Sum, side: int) -> Sum:
        gap = self.ring.absolute(self.ring.minus(x, y))
        return scaled(self.ring.total([x, y, scaled(gap, side)]), fmpq(1, 2))

    def relative_entropy(self, x: Sum, y: Sum) -> Sum:
        x, y = self.within(NONNEG, x), self.within(NONNEG, y)
        return self.ring.minus(self.ring.times_log(x, x), self.ring.times_log(x, y))

    def log_sum_exp(self, row: list[Sum]) -> Sum:
        return self.ring.log(self.ring.total(map(self.ring.exp, row)))

    def huber(self, x: Sum, M: Sum) -> Sum:
        beyond = self.extreme(self.ring.minus(self.ring.absolute(x), self.within(NONNEG, M)), {}, 1)
        return self.ring.minus(self.ring.power(x, 2), self.ring.power(beyond, 2))

    def product(self, row: list[Sum]) -> Sum:
        return reduce(self.ring.times, row, number(1))

    def norm(self, row: list[Sum], p: Fraction | int) -> Sum:
        return self.ring.power(self.total([self.size_power(x, p) for x in row]), 1 / Fraction(p))


def exponent(value: Sum) -> Fraction:
    found = rational(value)
    if found is None:
        raise Undecided("an exponent is not one rational number")
    return as_fraction(found)


ADDING = (ops.SUM, quadratic.sum_squares, norms.euclidean, norms.convex_pnorm, norms.concave_pnorm)
# A reduction takes its first argument as a list.
MEANINGS: dict[Operator, Callable[..., Sum]] = {
    ops.ADD: lambda c, x, y: c.ring.total([x, y]),
    ops.SUB: lambda c, x, y: c.ring.minus(x, y),
    ops.NEG: lambda c, x: scaled(x, -1),
    ops.MUL: lambda c, x, y: c.ring.times(x, y),
    ops.DIV: Call.quotient,
    ops.POW: Call.plain_power,
    ops.SUM: lambda c, row: c.total(row),
    quadratic.square: lambda c, x: c.ring.power(x, 2),
    quadratic.sqrt: lambda c, x: c.power(NONNEG, x, _HALF),
    quadratic.inv_pos: lambda c, x: c.power(POSITIVE, x, -1),
    quadratic.sum_squares: lambda c, row: c.total([c.ring.power(x, 2) for x in row]),
    quadratic.quad_over_lin: lambda c, row, y: c.total([c.over(x, y, 2) for x in row]),
    quadratic.huber: Call.huber,
    powers.abs_power: lambda c, x, p: c.size_power(x, exponent(p)),
    powers.convex_power: lambda c, x, p: c.power(NONNEG, x, exponent(p)),
    powers.concave_power: lambda c, x, p: c.power(NONNEG, x, exponent(p)),
    powers.negative_power: lambda c, x, p: c.power(POSITIVE, x, exponent(p)),
    powers.weighted_mean: lambda c, x, y, w: c.mean(x, y, exponent(w)),
    powers.even_geo_mean: lambda c, row: c.product(
        [c.power(NONNEG, x, Fraction(1, len(row))) for x in row]
    ),
    powers.prod: Call.product,
    recovered.root_product: lambda c, x, y: c.mean(x, y, _HALF),
    recovered.square_over_lin: lambda c, x, y: c.over(x, y, 2),
    recovered.power_over_lin: lambda c, x, y, p: c.over(x, y, exponent(p)),
    norms.norm1: lambda c, row: c.total([c.ring.absolute(x) for x in row]),
    norms.euclidean: lambda c, row: c.norm(row, 2),
    norms.convex_pnorm: lambda c, row, p: c.norm(row, exponent(p)),
    norms.concave_pnorm: lambda c, row, p: c.norm([c.within(NONNEG, x) for x in row], exponent(p)),
    piecewise.abs: lambda c, x: c.ring.absolute(x),
    piecewise.pos: lambda c, x: c.extreme(x, {}, 1),
    piecewise.neg: lambda c, x: c.extreme(scaled(x, -1), {}, 1),
    piecewise.larger: lambda c, x, y: c.extreme(x, y, 1),
    piecewise.smaller: lambda c, x, y: c.extreme(x, y, -1),
    exponential.exp: lambda c, x: c.ring.exp(x),
    exponential.log: lambda c, x: c.ring.log(c.within(POSITIVE, x)),
    exponential.xexp: lambda c, x: c.ring.times(c.within(NONNEG, x), c.ring.exp(x)),
    exponential.logistic: lambda c, x: c.log_sum_exp([{}, x]),
    exponential.log_sum_exp: Call.log_sum_exp,
    exponential.entr: lambda c, x: scaled(c.relative_entropy(x, number(1)), -1),
    exponential.rel_entr: Call.relative_entropy,
    exponential.kl_div: lambda c, x, y: c.ring.total([c.relative_entropy(x, y), scaled(x, -1), y]),
}
