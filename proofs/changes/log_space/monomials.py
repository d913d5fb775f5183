"""The terms that are a constant times a power of one positive variable."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from ....rules.atoms import powers
from ....rules.atoms.quadratic import inv_pos, sqrt, square
from ....rules.ranges.analysis import Ranges
from ....terms import operators as ops
from ....terms.expressions.expression import Expression
from ....terms.rational import as_fraction
from ....terms.term import Operator, Term, apply, literal, substitute, walk

FIXED_POWERS: dict[Operator, Fraction] = {
    sqrt: Fraction(1, 2),
    square: Fraction(2),
    inv_pos: Fraction(-1),
}
POWERS = (
    ops.POW, powers.abs_power, powers.convex_power, powers.concave_power, powers.negative_power,
)  # fmt: skip
_SIGNOMIAL_STATEMENTS = (ops.MINIMIZE, ops.MAXIMIZE, ops.LE, ops.LT, ops.GE, ops.GT)


class Monomial(NamedTuple):
    """`scale * base**exponent`. The base is the variable, or some of its entries."""

    scale: Term
    variable: Term
    base: Term
    exponent: Fraction


def exponent_in(term: Term) -> Fraction:
    """Zero unless it is one number of moderate size."""
    number = None if term.shape else literal(term)
    return as_fraction(Fraction(number)) if number and 1e-6 < abs(number) < 1e6 else Fraction()


class Monomials:
    def __init__(self, variables: Sequence[Term], roots: list[Term], ranges: Ranges) -> None:
        self._roots, self._ranges = roots, ranges
        self._found = {v: Monomial(ops.ONE, v, v, Fraction(1)) for v in variables}
        for term in walk(roots, stop=lambda t: t.fixed):
            has_one = any(arg in self._found for arg in term.args)
            if has_one and (found := self._of_call(term)) and found.exponent:
                self._found[term] = found

    def _of_call(self, call: Term) -> Monomial | None:
        op, args, first = call.op, call.args, self._found.get(call.args[0])
        if op in (ops.MUL, ops.DIV):
            return self._of_product(call)
        if first is None:
            return None
        if op is ops.TAKE and args[0] is first.variable:
            return first._replace(base=call)
        power = exponent_in(args[1]) if op in POWERS else FIXED_POWERS.get(op)
        if not power or not self._ranges.shows("positive", first.scale):
            return None
        return first._replace(
            scale=apply(op, (first.scale, *args[1:])), exponent=first.exponent * power
        )

    def _of_product(self, call: Term) -> Monomial | None:
        found = [self._found.get(arg) for arg in call.args]
        some = found[0] or found[1]
        assert some is not None
        scales, exponent = [], Fraction()
        for arg, own, way in zip(
            call.args, found, (1, 1 if call.op is ops.MUL else -1), strict=True
        ):
            if not (own.base is some.base if own else arg.fixed):
                return None
            scales.append(own.scale if own else arg)
            exponent += way * own.exponent if own else 0
        return some._replace(scale=apply(call.op, tuple(scales)), exponent=exponent)

    def in_powers(self, new: Mapping[Term, tuple[Term, Fraction]]) -> dict[Term, Term] | None:
        """The largest monomials, given each variable's power and its exponent."""
        replacements = {}
        for term in walk(self._roots, stop=self._found.__contains__):
            if own := self._found.get(term):
                power, p = new[own.variable]
                exponent = own.exponent / p
                if as_fraction(Fraction(float(exponent))) != exponent:
                    return None
                (base,) = substitute([own.base], {own.variable: power})
                if exponent != 1:
                    base = powers.power(Expression(base), float(exponent)).term
                is_bare = own.scale is ops.ONE
                replacements[term] = base if is_bare else apply(ops.MUL, (own.scale, base))
        return replacements

    def convexifying_exponents(self, statements: list[Term]) -> dict[Term, Fraction]:
        """A guess. The highest subtracted power becomes affine, if each term is then convex."""
        exponents: dict[Term, Fraction] = {}
        for statement in (s for s in statements if s.op in _SIGNOMIAL_STATEMENTS):
            for variable, terms in self._signed_exponents(ops.excess(statement)).items():
                p = max((k for sign, k in terms if sign < 0), key=abs, default=None)
                if p and _are_convex(terms, p) and not _are_convex(terms, Fraction(1)):
                    exponents.setdefault(variable, p)
        return exponents

    def _signed_exponents(self, root: Term) -> dict[Term, list[tuple[int, Fraction]]]:
        """Of the monomials that it adds up, for each variable that it holds in no other way."""
        found: dict[Term, list[tuple[int, Fraction]]] = defaultdict(list)
        pending, seen, others = [(root, 1)], set(), []
        while pending:
            term, sign = item = pending.pop()
            if term.fixed or item in seen:
                continue
            seen.add(item)
            op, args = term.op, term.args
            if own := self._found.get(term):
                found[own.variable].append((sign * self._sign_of(own.scale), own.exponent))
            elif op in (ops.NEG, ops.SUB):
                pending += [(args[-1], -sign), *((arg, sign) for arg in args[:-1])]
            elif op in (ops.ADD, ops.SUM, *ops.LAYOUTS):
                pending += [(arg, sign) for arg in args]
            elif op in (ops.MUL, ops.MATMUL, ops.DIV) and ops.is_linear_map(term):
                factor, other = args if args[0].fixed else args[::-1]
                pending.append((other, sign * self._sign_of(factor)))
            else:
                others.append(term)
        elsewhere = set(walk(others))
        return {variable: terms for variable, terms in found.items() if variable not in elsewhere}

    def _sign_of(self, constant: Term) -> int:
        shows = self._ranges.shows
        return 1 if shows("nonneg", constant) else -int(shows("nonpos", constant))


def _are_convex(terms: list[tuple[int, Fraction]], p: Fraction) -> bool:
    """In the `p`th power of their variable."""
    return all(k == p or sign == (-1 if 0 < k / p < 1 else 1) for sign, k in terms)
