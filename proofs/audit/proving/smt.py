"""Real arithmetic for Z3, in which each value comes with the condition for it to be defined.

Quotients, roots, exponentials and logarithms are new unknowns, tied down only by true facts and
only within their domains. So what Z3 proves here is true, though not all that is true is provable.
"""

import itertools
import operator
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import z3

Real = Any  # Z3's expressions have no type annotations
Bool = Any
# Z3's count of its own steps, which unlike a time-out gives the same result on every machine.
_EFFORT = 150_000
_SHORT = 2**20  # a float with a larger denominator is probably a rounded one
_HIGHEST_DEGREE = 8


class Unproved(Exception):
    """A claim is beyond the prover. That says nothing of whether it is true."""


class Refuted(Exception):
    """A claim fails at these values."""

    def __init__(self, claim: str, values: dict[str, float]) -> None:
        super().__init__(claim)
        self.claim, self.values = claim, values


class Partial(NamedTuple):
    """A value, which means nothing unless `defined` holds."""

    value: Real
    defined: Bool


class Reals:
    """The unknowns of one proof, and what is known of them."""

    def __init__(self) -> None:
        self._context = z3.Context()  # a shared one would let earlier proofs steer later ones
        self.true = z3.BoolVal(True, self._context)
        self.facts: list[Bool] = []
        # A solution of the facts is a real counterexample only if it meets none of these.
        self.doubts: list[Bool] = []
        self._named: dict[str, Real] = {}
        self._made: dict[tuple[str, ...], Any] = {}
        self._exponentials: list[tuple[Real, Real]] = []

    def all(self, *parts: Bool) -> Bool:
        return z3.And(self.true, *parts)

    def variable(self, name: str) -> Real:
        self._named[name] = self.unknown()
        return self._named[name]

    def unknown(self) -> Real:
        return z3.FreshReal("r", self._context)

    def number(self, number: float | Fraction) -> Real:
        exact = Fraction(number)
        if exact.denominator > _SHORT:
            self.doubts.append(self.true)
        return z3.RealVal(str(exact), self._context)

    def _result(self, function: str, *args: Real) -> tuple[Real, bool]:
        """The unknown that stands for a call, and whether it is new."""
        key = (function, *(z3.simplify(arg).sexpr() for arg in args))
        new = key not in self._made
        if new:
            self._made[key] = self.unknown()
        return self._made[key], new

    def divide(self, above: Real, below: Real) -> Partial:
        quotient, new = self._result("divide", above, below)
        if new:
            self.facts.append(z3.Implies(below != 0, quotient * below == above))
        return Partial(quotient, below != 0)

    def sqrt(self, x: Real) -> Partial:
        root, new = self._result("sqrt", x)
        if new:
            self.facts += [root >= 0, z3.Implies(x >= 0, root * root == x)]
        return Partial(root, x >= 0)

    def exp(self, x: Real) -> Partial:
        result, new = self._result("exp", x)
        if new:
            self._exponentials.append((x, result))
        return Partial(result, self.true)

    def log(self, x: Real) -> Partial:
        result, new = self._result("log", x)
        if new:
            self.facts.append(z3.Implies(x > 0, self.exp(result).value == x))
        return Partial(result, x > 0)

    def parity(self, p: Real) -> tuple[Bool, Bool]:
        """That a number is even, and that it is odd."""
        remainder, _ = self._result("modulo 2", p)
        self.doubts.append(self.true)
        return remainder == 0, remainder == 1

    def power(self, base: Real, p: Real) -> Partial:
        p = z3.simplify(p)
        if z3.is_rational_value(p):
            exact = p.as_fraction()
            if exact.denominator <= 2 and abs(exact) <= _HIGHEST_DEGREE:
                return self._algebraic_power(base, exact)
        even, odd = self.parity(p)
        size = self.exp(p * self.log(z3.If(base < 0, -base, base)).value).value
        at_zero = z3.If(p == 0, self.number(1), self.number(0))
        value = z3.If(base == 0, at_zero, z3.If(z3.And(base < 0, odd), -size, size))
        defined = z3.Or(base > 0, z3.And(base == 0, p >= 0), z3.And(base < 0, z3.Or(even, odd)))
        return Partial(value, defined)

    def _algebraic_power(self, base: Real, p: Fraction) -> Partial:
        root = self.sqrt(base) if p.denominator == 2 else Partial(base, self.true)
        value = reduce(operator.mul, [root.value] * abs(p.numerator), self.number(1))
        result = self.divide(self.number(1), value) if p < 0 else Partial(value, self.true)
        return Partial(result.value, self.all(root.defined, result.defined))

    def _order_of_exponentials(self) -> list[Bool]:
        pairs = [(self.number(0), self.number(1)), *self._exponentials]
        facts = [value > 0 for _, value in self._exponentials]
        for (x, u), (y, v) in itertools.combinations(pairs, 2):
            facts += [(x < y) == (u < v), (x > y) == (u > v)]
        return facts

    def _products_of_exponentials(self) -> list[Bool]:
        pairs = self._exponentials
        totals = [*pairs, (self.number(0), self.number(1))]
        return [
            (pairs[i][0] + pairs[j][0] == total) == (pairs[i][1] * pairs[j][1] == product)
            for i, j in itertools.combinations_with_replacement(range(len(pairs)), 2)
            for k, (total, product) in enumerate(totals)
            if k not in (i, j)
        ]

    def require(self, claim: str, given: Sequence[Bool], goal: Bool) -> None:
        """Return only if the goal follows. Otherwise raise `Refuted` or `Unproved`."""
        failure = [*self.facts, *given, z3.Not(goal), *self._order_of_exponentials()]
        attempts = (False, True) if len(self._exponentials) > 1 else (False,)
        for with_products in attempts:
            if with_products:
                failure += self._products_of_exponentials()
            for tactic in ("smt", "qfnra-nlsat"):
                solver = z3.Tactic(tactic, self._context).solver()
                solver.set("rlimit", _EFFORT)
                solver.add(*failure)
                result = solver.check()
                if result == z3.unsat:
                    return
                if result == z3.sat:
                    self._refute(claim, solver.model())
                    break
        raise Unproved(claim)

    def _refute(self, claim: str, model: Any) -> None:
        sure = (z3.is_false(model.eval(doubt, True)) for doubt in self.doubts)
        if not self._exponentials and all(sure):
            values = {name: model.eval(x, True) for name, x in self._named.items()}
            decimals = {name: x.as_decimal(17).rstrip("?") for name, x in values.items()}
            raise Refuted(claim, {name: float(x) for name, x in decimals.items()})

    def follows(self, given: Sequence[Bool], goal: Bool) -> bool:
        try:
            self.require("", given, goal)
        except (Refuted, Unproved):
            return False
        return True
