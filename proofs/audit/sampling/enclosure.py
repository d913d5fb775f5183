"""Values of terms as intervals of many digits, whose exponents neither overflow nor underflow.

Two such intervals that do not meet show that two terms differ, whatever the size of their constants.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from mpmath.ctx_iv import MPIntervalContext

from ....rules.declaring.atom import Atom
from ....terms import operators as ops
from ....terms.errors import ModelError
from ....terms.expressions.expression import Expression
from ....terms.expressions.leaves import Variable
from ....terms.operations import arrays
from ....terms.rational import as_fraction
from ....terms.table import Array, dense
from ....terms.term import DATA, VARIABLES, Term, as_rows, compute, walk

Number = Any  # an interval of mpmath
Enclosures = dict[Term, Array]  # arrays of them

_GUARD_BITS = 8  # that mpmath's exp and log are not trusted with
_LARGEST_LOGARITHM = 1 << 1100  # past it, even the exponent of a result is too long to work with
_HIGHEST_MULTIPLIED = 64


class Undefined(Exception):
    """A call is surely outside its domain."""


class Undecided(Exception):
    """The digits do not tell whether a call is within its domain, or its atom has no formula."""


def entrywise(function: Callable[..., Any], *operands: Any) -> Array:
    return np.asarray(np.frompyfunc(function, len(operands), 1)(*operands), dtype=object)


def has_sign(sign: str, x: Number) -> bool | None:
    """None if the interval is too wide to tell."""
    if sign in ("nonpos", "negative"):
        return has_sign("nonneg" if sign == "nonpos" else "positive", -x)
    if sign == "nonzero":
        return True if 0 not in x else False if x == 0 else None
    if sign == "positive":
        return True if x.a > 0 else False if x.b <= 0 else None
    return True if x.a >= 0 else False if x.b < 0 else None


def all_have_sign(sign: str, values: Array) -> bool | None:
    found = {has_sign(sign, x) for x in values.flat}
    return False if False in found else None if None in found else True


def truth(comparison: Term, excess: Number) -> bool | None:
    """Whether one entry of a comparison holds, from that entry of its `ops.excess`."""
    if comparison.op in (ops.EQ, ops.NE):
        unequal = has_sign("nonzero", excess)
        return None if unequal is None else unequal == (comparison.op is ops.NE)
    return has_sign("negative" if comparison.op in (ops.LT, ops.GT) else "nonpos", excess)


def rounded(values: Array) -> Array:
    """Nearby doubles, to show."""

    def nearest(x: Number) -> float:
        try:
            return float(x.mid)
        except OverflowError:
            return math.inf if x.a > 0 else -math.inf

    return entrywise(nearest, values).astype(float)


def _require(holds: bool | None) -> None:
    if not holds:
        raise Undecided if holds is None else Undefined


class Arithmetic:
    """Interval arithmetic with a number of bits. It leaves mpmath's own settings alone."""

    def __init__(self, bits: int) -> None:
        self._context = MPIntervalContext()
        self._context.prec = bits
        self.number = self._context.mpf
        self._last_digits = self.around_one(bits - _GUARD_BITS)

    def around_one(self, bits: int) -> Number:
        return 1 + self.number([-1, 1]) / 2**bits

    def exactly(self, array: Array) -> Array:
        array = np.asarray(dense(array), dtype=float)
        if not np.isfinite(array).all():
            raise Undefined
        return entrywise(self.number, array)

    def values(
        self, roots: Sequence[Term], given: Mapping[Term, Array], error: Number | None = None
    ) -> Enclosures:
        """The value of every subterm, or of its excess if it is a comparison or an objective.

        With `error`, an interval around 1, each value may be off by such a factor.
        """
        values, terms = dict(given), walk(roots, stop=given.__contains__)
        if any(getattr(term.op, "is_by_calculus", False) for term in terms):
            raise Undecided  # it has no formula, and an infinite end of its range is no fault
        for term in terms:
            if term not in values:
                self._check_domain(term, values)
                found = entrywise(self.number, self._value(term, values))
                values[term] = np.broadcast_to(found, term.shape)
            if error is not None and term.op is not DATA:
                values[term] = entrywise(lambda x: x * error, values[term])
        return values

    def _check_domain(self, call: Term, values: Enclosures) -> None:
        if not isinstance(call.op, Atom) or not call.size:
            return
        placeholders, conditions = _domain(call)
        given = {x: values[arg] for x, arg in zip(placeholders, call.args, strict=True)}
        for condition in conditions:
            excess = self.values([condition], given)[condition]
            found = {truth(condition, x) for x in excess.flat}
            _require(False if False in found else None if None in found else True)

    def _value(self, term: Term, values: Enclosures) -> Any:
        op, args = term.op, [values[arg] for arg in term.args]
        if op is DATA:
            return self.exactly(term.attr.array)
        if op is VARIABLES:
            return np.stack([values[member] for member in term.attr])
        if op in ops.COMPARISONS:
            small, large = args[::-1] if op in (ops.GE, ops.GT) else args
            return entrywise(lambda a, b: a - b, small, large)
        if op.sort == "objective":
            return args[0].item() * (1 if op is ops.MINIMIZE else -1)
        if op.kind != "whole":
            for at in range(op.arity - op.parameters, op.arity):
                if term.args[at].op is DATA:
                    args[at] = entrywise(self.as_meant, dense(term.args[at].attr.array))
        if op in ops.LAYOUTS:
            return compute(term, args)
        if op is ops.SUM:
            return as_rows(args[0], term.attr).sum(axis=1).reshape(term.shape)
        if op is ops.MATMUL:
            return args[0] @ args[1]
        if op in (ops.DIV, ops.POW):
            return entrywise(self.divide if op is ops.DIV else self.power, *args)
        if op in (ops.ADD, ops.SUB, ops.NEG, ops.MUL) and op.value:
            return entrywise(op.value, *args)
        if isinstance(op, Atom) and op.formula:
            return self._atom(term, op, args)
        raise Undecided

    def as_meant(self, exponent: float) -> Number:
        """It holds both a double and the simple fraction that the double may stand for."""
        if not math.isfinite(exponent):
            raise Undecided
        meant, double = self._fraction(as_fraction(Fraction(exponent))), self.number(exponent)
        return self.number([min(meant.a, double), max(meant.b, double)])

    def _fraction(self, x: Fraction) -> Number:
        return self.number(x.numerator) / x.denominator

    def _atom(self, call: Term, atom: Atom, args: list[Array]) -> Array:
        if atom.kind == "whole":
            return self._formula(atom, args)
        if atom.kind == "entrywise":
            return entrywise(lambda *xs: self._formula(atom, xs).item(), *args)
        others = [np.broadcast_to(arg, call.shape).ravel() for arg in args[1:]]
        entries = as_rows(args[0], call.attr)
        if not entries.shape[1]:
            entries = self.exactly(np.full((len(entries), 1), atom.neutral))
        rows = zip(entries, *others, strict=True)
        return np.array([self._formula(atom, row).item() for row in rows]).reshape(call.shape)

    def _formula(self, atom: Atom, args: Sequence[Any]) -> Array:
        operands = [np.asarray(arg, dtype=object) for arg in args]
        entries = [x for operand in operands for x in operand.flat]
        shapes = tuple(operand.shape for operand in operands)
        names, formula = _symbolic(atom, shapes, tuple(x == 0 for x in entries))
        known = dict(zip(names, entries, strict=True))
        return entrywise(lambda entry: self._read(entry, known), formula)

    def _read(self, formula: sympy.Expr, known: dict[sympy.Expr, Number]) -> Number:
        if formula.is_Symbol:
            return known[formula]
        if formula.is_Rational:
            return self._fraction(Fraction(formula.p, formula.q))
        if formula.is_Float:
            return self.as_meant(float(formula))
        args = [self._read(arg, known) for arg in formula.args]
        match type(formula):
            case sympy.Add:
                return sum(args)
            case sympy.Mul:
                return math.prod(args)
            case sympy.Pow:
                return self.power(*args)
            case sympy.exp:
                return self.exp(*args)
            case sympy.log:
                return self.log(*args)
            case sympy.Abs:
                return abs(*args)
            case sympy.Max:
                return reduce(self.larger, args)
            case sympy.Min:
                return -reduce(self.larger, (-x for x in args))
        raise Undecided

    def larger(self, a: Number, b: Number) -> Number:
        return self.number([max(a.a, b.a), max(a.b, b.b)])

    def divide(self, a: Number, b: Number) -> Number:
        _require(has_sign("nonzero", b))
        return a / b

    def exp(self, x: Number) -> Number:
        if abs(x).b > _LARGEST_LOGARITHM:
            raise Undecided
        return self.number(1) if x == 0 else self._context.exp(x) * self._last_digits

    def log(self, x: Number) -> Number:
        _require(has_sign("positive", x))
        return self._context.log(x) * self._last_digits

    def power(self, base: Number, p: Number) -> Number:
        if abs(p).b > _LARGEST_LOGARITHM:
            raise Undecided
        is_whole = p.a == p.b and p == int(p)
        if is_whole and abs(p) <= _HIGHEST_MULTIPLIED:
            return base ** int(p) if p >= 0 else self.divide(1, base ** int(-p))
        if base == 0:
            _require(has_sign("positive", p))
            return base
        if is_whole and base.b < 0:
            return self.power(-base, p) * (-1 if int(p) % 2 else 1)
        if base.a <= 0:
            may_be_whole = any(int(end) in p for end in (p.a, p.b))
            raise Undefined if base.b < 0 and not may_be_whole else Undecided
        return self._context.sqrt(base) if p == 0.5 else self.exp(p * self.log(base))


@cache
def arithmetic(bits: int) -> Arithmetic:
    return Arithmetic(bits)


def _domain(call: Term) -> tuple[list[Term], list[Term]]:
    return _domain_for(call.op, tuple(arg.shape for arg in call.args), call.attr)


@lru_cache(maxsize=1024)
def _domain_for(atom: Atom, shapes: Sequence[Any], axes: Any) -> tuple[list[Term], list[Term]]:
    """Variables for an atom's arguments, and comparisons of them under which it has a value.
    Stated on constants, these would be settled in double precision."""
    if atom.formula is None:
        raise Undecided
    unknowns = [Variable(shape) for shape in shapes]
    if atom.kind == "reduction":
        try:
            arrays.reduce(atom, *unknowns, axis=axes, neutral=atom.neutral)
        except ModelError:  # it takes no empty array
            raise Undefined from None
    terms = [x.term for x in unknowns]
    conditions = [c.term for c in atom.domain(*map(Expression, terms))] if atom.domain else []
    if atom.kind != "whole":
        conditions += atom.preconditions(terms)
    if any(condition.op not in ops.COMPARISONS for condition in conditions):
        raise Undecided
    return terms, conditions


@lru_cache(maxsize=4096)
def _symbolic(
    atom: Atom, shapes: tuple[Any, ...], zeros: tuple[bool, ...]
) -> tuple[Sequence[sympy.Expr], Array]:
    """An atom's formula in a symbol for each entry. Zeros stay, since it may treat them apart."""
    assert atom.formula is not None
    names = sympy.symbols(f"x:{len(zeros)}", real=True)
    entries = (sympy.S.Zero if zero else name for name, zero in zip(names, zeros, strict=True))
    args: list[Any] = []
    for shape in shapes:
        array = np.array([next(entries) for _ in range(math.prod(shape))], dtype=object)
        args.append(array.reshape(shape) if atom.kind == "whole" else array.reshape(shape).tolist())
    try:
        with sympy.evaluate(False):  # or else 0 * exp(x / 0) would be 0
            formula = atom.formula(*args)
        return names, entrywise(lambda x: sympy.sympify(x, strict=True), formula)
    except (TypeError, ValueError, ZeroDivisionError):  # it branches on more than a zero
        raise Undecided from None
