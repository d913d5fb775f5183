"""A problem's terms in the logarithms of its variables: their own logarithms, and their values."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from ....rules.atoms.exponential import exp, log
from ....terms import operators as ops
from ....terms.table import dense
from ....terms.term import DATA, Term, apply, data, is_known, walk
from . import calls, sums
from .positivity import Positivity, is_built_in
from .sums import Log

_SUMS = (ops.ADD, ops.SUB, ops.NEG)
Summands = tuple[list[Term], list[Term]]  # those that are added, and those that are subtracted


class LogSpace:
    """`logarithms` gives the new variable of each old one that changes."""

    def __init__(
        self, roots: list[Term], logarithms: Mapping[Term, Term], positivity: Positivity
    ) -> None:
        self._positivity = positivity
        self._logs: dict[Term, Log | None] = {old: Log(new) for old, new in logarithms.items()}
        self._values: dict[Term, Term] = {}
        self.changed = set(logarithms)  # the terms that hold such a variable
        self.logarithmic: set[Term] = set()  # linear functions of calls of `log`
        order = walk(roots, stop=lambda term: term.fixed)
        uses = Counter(arg for term in order for arg in term.args)
        # A long sum is taken whole. One that is shared stays, lest its terms be repeated.
        self._partial = {
            arg
            for term in order
            if term.op in _SUMS or term.op in ops.COMPARISONS
            for arg in term.args
            if arg.op in _SUMS and uses[arg] == 1 and not arg.fixed
        }
        for term in (term for term in order if not term.fixed):
            varying = [arg for arg in term.args if not arg.fixed]
            if not self.changed.isdisjoint(varying):
                self.changed.add(term)
            if term.op is log or (ops.is_linear_map(term) and self.logarithmic.issuperset(varying)):
                self.logarithmic.add(term)
            if term.op.sort == "number" and term not in self._logs and term not in self._partial:
                has_rule = term.size or term.op in ops.LAYOUTS
                self._logs[term] = self._of_varying(term) if has_rule else None

    def log(self, term: Term) -> Log | None:
        """Where it is defined, the term is its exponential; and it is, at each feasible point."""
        if term.fixed and term not in self._logs:
            self._logs[term] = self._of_constant(term)
        return self._logs.get(term)

    def value(self, root: Term) -> Term:
        """The term itself, in the new variables."""
        values = self._values
        for term in walk([root], stop=lambda t: t in values or self._at_once(t) is not None):
            if term not in values:
                found = self._at_once(term)
                if found is None:
                    found = apply(term.op, tuple(values[arg] for arg in term.args), term.attr)
                values[term] = found
        return values[root]

    def summands(self, added: list[Term], subtracted: list[Term]) -> Summands:
        """With partial sums opened, and the constants as one if that one has a sign."""
        sides: Summands = [], []
        pending = [(term, 1) for term in subtracted] + [(term, 0) for term in added]
        while pending:
            term, side = pending.pop()
            if term in self._partial:
                pending += _opened(term, side)
            else:
                sides[side].append(term)
        plus, minus = ([term for term in side if term.fixed] for side in sides)
        if not (plus or minus) or (len(plus + minus) == 1 and self.log([*plus, *minus][0])):
            return sides
        totals = [ops.balanced(ops.ADD, side or [ops.ZERO]) for side in (plus, minus)]
        for side in (0, 1):
            if self.log(rest := apply(ops.SUB, (totals[side], totals[1 - side]))):
                sides = [t for t in sides[0] if not t.fixed], [t for t in sides[1] if not t.fixed]
                sides[side].append(rest)
                break
        return sides

    def log_of_sum(self, summands: list[Term], shape: tuple[int, ...]) -> Log | None:
        logs = [found for term in summands if (found := self.log(term))]
        return sums.added(logs, shape) if len(logs) == len(summands) else None

    def _at_once(self, term: Term) -> Term | None:
        """A value that does not come from those of the arguments."""
        if term not in self.changed:
            return term
        if term.op is log:
            inner = self.log(term.args[0])
            return inner.term if inner and inner.support is None else None
        own = self._logs.get(term)
        if own is None or (ops.is_linear_map(term) and not own.term.linear):
            return None
        return calls.exponential(own)

    def _of_constant(self, term: Term) -> Log | None:
        if term.op is DATA:
            return sums.of_numbers(dense(term.attr.array)) if term.attr.least >= 0 else None
        bounds = self._positivity.of_constants.interval(term).spread(term.shape)
        positive = np.broadcast_to(bounds.positive, term.shape)
        if not np.all(positive | ((bounds.lower == 0) & (bounds.upper == 0))):
            return None
        if is_known(term) and not np.all(bounds.upper < np.inf):
            return None
        padded = term if positive.all() else apply(ops.ADD, (term, data(~positive)))
        return sums.supported(apply(log, (padded,)), positive)

    def _of_varying(self, term: Term) -> Log | None:
        if term.op in _SUMS:
            return self._of_sum(term)
        if term.op is exp:
            return Log(self.value(term.args[0]))
        if term.op is log or not term.args:
            return Log(apply(log, (self.value(term),))) if self._positivity.shows(term) else None
        name = term.op.name
        if name not in calls.RULES or not is_built_in(term.op):
            return None
        if term.op is ops.MATMUL:
            for matrix, other in (term.args, term.args[::-1]):
                if matrix.op is DATA and matrix.ndim == 2 >= other.ndim and not matrix.attr.least:
                    x, is_left = self.log(other), matrix is term.args[0]
                    return x and sums.product_with_data(matrix.attr.array, x, is_left, term.shape)
        operands = calls.operands(term)
        if not all(self.log(arg) for arg in sorted(operands, key=lambda arg: arg.fixed)):
            return None
        return calls.RULES[name](term, *map(self.log, operands))

    def _of_sum(self, term: Term) -> Log | None:
        opened = _opened(term, 0)[::-1]
        plus, minus = self.summands(*([t for t, at in opened if at == side] for side in (0, 1)))
        whole = self.log_of_sum(plus, term.shape)
        if whole is None or not minus:
            return whole
        part = self.log_of_sum(minus, term.shape)
        if part is None or whole.support is not None:
            return None
        regrouped = apply(ops.SUB, (_chained(plus), _chained(minus)))
        if not (self._positivity.shows(term) or self._positivity.shows(regrouped)):
            return None
        share = Log(apply(ops.SUB, (part.term, whole.term)), part.support)
        return Log(apply(ops.ADD, (whole.term, calls.one_minus(share))))


def _opened(term: Term, side: int) -> list[tuple[Term, int]]:
    """The arguments of a sum, last first, each with the side that it counts on."""
    last = term.args[-1], side if term.op is ops.ADD else 1 - side
    return [last, *((arg, side) for arg in term.args[:-1])]


def _chained(summands: list[Term]) -> Term:
    """Their sum, as Python would build it."""
    total = summands[0]
    for term in summands[1:]:
        total = apply(ops.ADD, (total, term))
    return total
