"""Which terms are positive at every feasible point of a problem.

These are facts about the problem before the change, and the new problem assumes none of them: its
logarithms enforce their own domains. So any constraint may supply one, with no circularity.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ....rules.library import default_rules
from ....rules.ranges.analysis import Ranges
from ....rules.ranges.domains import domains_in
from ....terms import operators as ops
from ....terms.symbol import Symbol
from ....terms.table import Array
from ....terms.term import VARIABLE, Operator, Term, leaf, make, substitute
from ...format.model import Reading

# Each is zero if an entry of a varying argument is. The roots take no negative argument either.
_ROOTS = ("sqrt", "concave_power", "convex_power", "geo_mean", "weighted_mean")
_VANISHING = (*_ROOTS, "mul", "neg", "square", "abs", "abs_power", "prod")
_BELOW_ARGUMENTS = ("min", "minimum")
Fact = tuple[str, Term]  # "positive" or "nonzero", of all its entries


class Positivity:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading

    @classmethod
    def of(cls, reading: Reading) -> "Positivity":
        found: Positivity = reading.memo.setdefault("positivity", cls(reading))
        return found

    @cached_property
    def of_constants(self) -> Ranges:
        return Ranges(self._reading.assertions)

    def shows(self, term: Term) -> bool:
        if term.op is VARIABLE and term.attr.signs == ("positive",):
            return True
        if self._reading.ranges_in_domain.shows("positive", term):
            return True
        facts, ranges = self._forced
        if ("positive", term) in facts or ranges.shows("positive", term):
            return True
        placeholders, relaxed = self._relaxed
        return bool(placeholders) and relaxed.shows("positive", substitute([term], placeholders)[0])

    @cached_property
    def _affine(self) -> list[Term]:
        reading = self._reading
        domains = dict.fromkeys(c for _, c in domains_in(reading.statements) if c.linear)
        return [*reading.assertions, *reading.statements, *domains]

    @cached_property
    def _comparisons(self) -> list[Term]:
        constraints = self._reading.model.constraints
        return [c for c in constraints if c.op in ops.COMPARISONS and c.size and not c.fixed]

    @cached_property
    def _forced(self) -> tuple[set[Fact], Ranges]:
        """What the constraints and the domains force, and the ranges once variables have that."""
        ranges, variables = self._reading.ranges_in_domain, list[Term]()
        domains = [domain for _, domain in domains_in(self._reading.model.roots)]
        statements = [s for s in (*self._comparisons, *domains) if s.op in ops.COMPARISONS]
        while True:
            stated = [fact for statement in statements for fact in _stated(statement, ranges)]
            facts = _consequences(stated, ranges)
            found = [v for v in self._reading.variables if ("positive", v) in facts]
            if all(v in variables or v.attr.signs == ("positive",) for v in found):
                return facts, ranges
            variables += found
            ranges = Ranges([*self._affine, *(make(ops.GT, (v, ops.ZERO)) for v in variables)])

    @cached_property
    def _relaxed(self) -> tuple[dict[Term, Term], Ranges]:
        """With a free variable for each curved side of a comparison, all of them give bounds."""
        curved = [c for c in self._comparisons if not c.linear]
        sides = (s.args[0] if s.op is ops.TAKE else s for c in curved for s in c.args)
        placeholders = {
            side: leaf(VARIABLE, Symbol(side.shape), side.shape)
            for side in sides
            if not side.linear
        }
        return placeholders, Ranges([*self._affine, *substitute(curved, placeholders)])


def is_built_in(op: Operator) -> bool:
    """Whether its name says what it is."""
    return default_rules().operators.get(op.name) is op


def _stated(statement: Term, ranges: Ranges) -> Iterator[Fact]:
    small, large = statement.args[::-1] if statement.op in (ops.GE, ops.GT) else statement.args
    if statement.op is ops.NE:
        if large is ops.ZERO:
            yield "nonzero", small
        return
    if statement.size and ranges.shows(
        "nonneg" if statement.op in (ops.LT, ops.GT) else "positive", small
    ):
        yield "positive", large
    if statement.op is ops.EQ and ranges.shows("positive", large):
        yield "positive", small


def _consequences(stated: list[Fact], ranges: Ranges) -> set[Fact]:
    """From terms down to their arguments."""
    facts: set[Fact] = set()
    entries: dict[Fact, Array] = {}  # of which a fact is known so far
    pending = list(stated)
    while pending:
        sign, term = fact = pending.pop()
        if fact in facts or term.fixed or not term.size:
            continue
        facts.add(fact)
        if sign == "positive":
            pending.append(("nonzero", term))
        elif ranges.shows("nonneg", term):
            pending.append(("positive", term))
        if term.op is not ops.TAKE:
            pending += _of_arguments(sign, term, ranges)
            continue
        (source,) = term.args
        if (sign, source) not in entries:
            entries[sign, source] = np.zeros(source.size, dtype=bool)
        entries[sign, source][term.attr.array] = True
        if entries[sign, source].all():
            pending.append((sign, source))
    return facts


def _of_arguments(sign: str, term: Term, ranges: Ranges) -> list[Fact]:
    op, args = term.op, term.args
    if not is_built_in(op):
        return []
    if op in ops.LAYOUTS or (sign == "positive" and op.name in _BELOW_ARGUMENTS):
        return [(sign, arg) for arg in args]
    if sign == "positive" and op in (ops.MUL, ops.DIV):
        return [(sign, arg) for arg, other in (args, args[::-1]) if ranges.shows("nonneg", other)]
    if op is ops.DIV:
        return [("nonzero", args[0])]
    if op.name in _VANISHING:
        return [("positive" if op.name in _ROOTS else "nonzero", arg) for arg in args]
    return []
