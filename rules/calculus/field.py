"""A formula and its derivatives, exactly, as ratios of polynomials.

The polynomials' generators are the unknowns, the constants that are known only by bounds, and the formula's
exponentials, logarithms and roots. The derivative of each is again such a ratio, so terms cancel and
factors come out with no rounding.
"""

from fractions import Fraction
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mpoly_ctx

from ...terms.rational import as_fraction
from .formulas import Tree

Polynomial = Any  # an fmpq_mpoly
Bounds = tuple[float, float]
Box = tuple[Bounds, ...]  # for each unknown
_MOST_TERMS, _HIGHEST_DEGREE = 300, 64


class TooLarge(Exception):
    pass


class Ratio(NamedTuple):
    """Wherever the formula's guards hold, `below` is not zero."""

    above: Polynomial
    below: Polynomial

    def plus(self, other: "Ratio", sign: int = 1) -> "Ratio":
        above = self.above * other.below + sign * other.above * self.below
        return reduced(above, self.below * other.below)

    def times(self, other: "Ratio") -> "Ratio":
        return reduced(self.above * other.above, self.below * other.below)

    def over(self, other: "Ratio") -> "Ratio":
        return reduced(self.above * other.below, self.below * other.above)


def reduced(above: Polynomial, below: Polynomial) -> Ratio:
    if below.is_zero():
        raise TooLarge
    for part in (above, below):
        if len(part) > _MOST_TERMS or part.total_degree() > _HIGHEST_DEGREE:
            raise TooLarge
    common = above.gcd(below)
    return Ratio(above / common, below / common)


class Guard(NamedTuple):
    """What must be positive, or else just not zero, for a formula to be smooth."""

    ratio: Ratio
    is_positive: bool
    may_end_at_zero: bool = False  # the formula has a value there, though perhaps no slope


def _subtrees(tree: Tree) -> list[Tree]:
    operands = () if tree[0] in ("u", "c", "number") else tree[1:]
    return [*(part for operand in operands for part in _subtrees(operand)), tree]


class Field:
    """For a formula without `max`, and constants within some bounds."""

    def __init__(self, tree: Tree, constants: tuple[Bounds, ...]) -> None:
        self.tree, self.constants = tree, constants
        parts = list(dict.fromkeys([("u", 0), *_subtrees(tree)]))
        self.generators = [part for part in parts if self._is_generator(part)]
        self._ring = fmpq_mpoly_ctx.get(("g", len(self.generators)), "lex")
        self.one = self._ring.constant(1)
        self.guards: list[Guard] = []  # those of inner calls come first
        self.work = 0  # how many factors have been examined for their signs
        self._slopes: dict[tuple[int, int], Ratio] = {}
        self._ratios: dict[Tree, Ratio] = {}
        self._factors: dict[str, Any] = {}
        self._derivatives: dict[tuple[str, int], Ratio] = {}
        for part in parts:
            self._ratios[part] = self._ratio(part)
        self.value = self._ratios[tree]

    def generator(self, at: int) -> Polynomial:
        return self._ring.gen(at)

    def as_power(self, at: int) -> tuple[Tree, Fraction]:
        """A generator's base and exponent, so that the powers of one base can be combined."""
        tree = self.generators[at]
        exponent = self.exponent(tree[2]) if tree[0] in ("pow", "root") else None
        return (tree, Fraction(1)) if exponent is None else (tree[1], exponent)

    def exponent(self, tree: Tree) -> Fraction | None:
        """The fraction that an exponent stands for, if it is known exactly."""
        match tree:
            case ("number", value):
                return Fraction(value)
            case ("sub", ("number", 0.0), ("number", value)):
                return -Fraction(value)
            case ("c", at) if self.constants[at][0] == self.constants[at][1]:
                return as_fraction(Fraction(self.constants[at][0]))
        return None

    def whole_exponent(self, power: Tree) -> int | None:
        exponent = self.exponent(power[2])
        is_whole = exponent is not None and exponent.denominator == 1
        if not is_whole or (power[2][0] == "c" and self.constants[power[2][1]][0] % 1):
            return None
        assert exponent is not None
        if abs(exponent) > _HIGHEST_DEGREE:
            raise TooLarge
        return int(exponent)

    def _is_generator(self, part: Tree) -> bool:
        if part[0] == "c":
            return self.constants[part[1]][0] != self.constants[part[1]][1]
        if part[0] in ("pow", "root"):
            return self.whole_exponent(part) is None
        return part[0] in ("u", "exp", "log")

    def _number(self, number: float | Fraction) -> Ratio:
        return Ratio(self.one * fmpq(*number.as_integer_ratio()), self.one)

    def _ratio(self, part: Tree) -> Ratio:
        if part in self.generators:
            if part[0] == "log":
                self.guards.append(Guard(self._ratios[part[1]], True))
            elif part[0] in ("pow", "root"):
                if (fraction := self.exponent(part[2])) is None:
                    raise TooLarge  # it may stand for a fraction just outside its bounds
                self.guards.append(Guard(self._ratios[part[1]], True, fraction > 0))
            return Ratio(self.generator(self.generators.index(part)), self.one)
        if part[0] in ("c", "number"):
            return self._number(part[1] if part[0] == "number" else self.constants[part[1]][0])
        a, b = self._ratios[part[1]], self._ratios[part[2]]
        if part[0] in ("add", "sub"):
            return a.plus(b, 1 if part[0] == "add" else -1)
        if part[0] == "mul":
            return a.times(b)
        if part[0] == "div":
            self.guards.append(Guard(b, False))
            return a.over(b)
        exponent = self.whole_exponent(part)
        assert exponent is not None
        if part[0] == "root" or exponent < 0:
            self.guards.append(Guard(a, part[0] == "root", exponent > 0))
        return self._power(a, exponent)

    def _power(self, base: Ratio, exponent: int) -> Ratio:
        power = self._number(1)
        for _ in range(abs(exponent)):
            power = power.times(base) if exponent > 0 else power.over(base)
        return power

    def _slope_of_generator(self, at: int, axis: int) -> Ratio:
        part = self.generators[at]
        if part[0] in ("u", "c"):
            return self._number(int(part == ("u", axis)))
        itself, inner = self._ratios[part], self._ratios[part[1]]
        slope = self.derivative(inner, axis)
        if part[0] in ("exp", "log"):
            return itself.times(slope) if part[0] == "exp" else slope.over(inner)
        return self._number(self.as_power(at)[1]).times(itself).times(slope).over(inner)

    def derivative(self, ratio: Ratio, axis: int = 0) -> Ratio:
        if (key := (str(ratio), axis)) not in self._derivatives:
            above, below = (self._of_polynomial(part, axis) for part in ratio)
            change = above.plus(ratio.times(below), -1)
            self._derivatives[key] = change.over(Ratio(ratio.below, self.one))
        return self._derivatives[key]

    def _of_polynomial(self, polynomial: Polynomial, axis: int) -> Ratio:
        total = self._number(0)
        for at, degree in enumerate(polynomial.degrees()):
            if degree > 0:
                if (at, axis) not in self._slopes:
                    self._slopes[at, axis] = self._slope_of_generator(at, axis)
                partial = Ratio(polynomial.derivative(at), self.one)
                total = total.plus(partial.times(self._slopes[at, axis]))
        return total

    def around_root(self, polynomial: Polynomial) -> tuple[Ratio, Ratio, Ratio] | None:
        """`p`, `q` and `r**2`, such that it is `p * r + q` for its outermost square root `r`."""
        held = [at for at, degree in enumerate(polynomial.degrees()) if degree > 0]
        roots = [at for at in held if self.as_power(at)[1].denominator == 2]
        if not roots:
            return None
        at, parts = roots[-1], [self._number(0), self._number(0)]
        base, exponent = self.as_power(at)
        square = self._power(self._ratios[base], exponent.numerator)
        for exponents, coefficient in polynomial.terms():
            rest = self._ring.from_dict({(*exponents[:at], 0, *exponents[at + 1 :]): coefficient})
            pairs, odd = divmod(int(exponents[at]), 2)
            parts[odd] = parts[odd].plus(Ratio(rest, self.one).times(self._power(square, pairs)))
        return parts[1], parts[0], square

    def factors(self, polynomial: Polynomial) -> tuple[fmpq, list[tuple[Polynomial, int]]]:
        if (key := str(polynomial)) not in self._factors:
            self._factors[key] = polynomial.factor()
        return self._factors[key]
