"""Products with a boolean factor, as linear constraints that are exact at whole points.

For a boolean `b` and `L <= t <= U`, both `max(L*b, t - U*(1 - b))` and `min(U*b, t - L*(1 - b))`
equal `b*t`. So a variable between the two equals it too.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from ...terms import operators as ops
from ...terms.evaluation.layout import Layout
from ...terms.expressions.expression import Expression
from ...terms.intervals import Interval
from ...terms.table import Array, Shape
from ...terms.term import Term, data, literal, make, symbols, walk
from ..atoms import piecewise
from ..atoms.powers import abs_power, prod
from ..atoms.quad_form import convex_quad_form
from ..atoms.quadratic import square, sum_squares
from ..ranges.linear_enclosure import Enclosure
from .booleans import Booleans, ColumnTerms, is_positive_power

LOGIC = (piecewise.smaller, piecewise.larger, piecewise.min, piecewise.max, piecewise.abs)
_MOST_PAIRS = 100_000  # in one call; beyond it, whole sums are bounded instead
_MOST_PRODUCTS = 1_000_000  # of entries, in one call


class Choices(Protocol):
    """What the search decides and a step records. Any choice gives an equivalent problem."""

    def variable(self, shape: Shape, call: Term) -> Term:
        """A new free variable, for products within a call."""

    def is_concave(self, factor: Term) -> bool:
        """Whether to write a product with a curved factor as a minimum, and not a maximum."""


class _Form(NamedTuple):
    """`(M @ b + offset) / scale`, with the entries of `M` in order of rows. All is exact."""

    rows: Array
    columns: Array
    weights: Array
    offset: Array
    scale: float

    def times(self, factor: Term, products: Term) -> Term:
        """Given the product of the factor with the boolean of each entry."""
        places, size = (self.rows, np.arange(self.rows.size)), (self.offset.size, self.rows.size)
        adding = data(sp.csr_array((self.weights, places), size))
        total = ops.reshape(make(ops.MATMUL, (adding, products)), self.offset.shape)
        if self.offset.any():
            total = make(ops.ADD, (total, make(ops.MUL, (data(self.offset), factor))))
        return total if self.scale == 1 else make(ops.DIV, (total, data(self.scale)))


def is_square(call: Term) -> bool:
    if call.op in (ops.POW, abs_power):
        return literal(call.args[1]) == 2
    return call.op in (square, sum_squares, convex_quad_form)


class Linearisation:
    """Takes calls in order, arguments first. Facts are always asked of terms as written."""

    def __init__(self, booleans: Booleans, choices: Choices) -> None:
        self._booleans, self._choices = booleans, choices
        self.replacements: dict[Term, Term] = {}
        self.constraints: list[Term] = []
        self.unbounded: list[tuple[Term, Term, Interval]] = []  # a call, its factor, its bounds
        self._rewritten: dict[Term, Term] = {}
        self._conjunctions: set[Term] = set()  # the new variables that can only be 0 or 1

    def replace(self, call: Term, squares: bool = True) -> bool:
        """Whether the call could be replaced."""
        self._call = call
        found = None if call.linear or not call.size else self._replacement(call, squares)
        if found is not None:
            self.replacements[call] = self._rewritten[call] = ops.reshape(found, call.shape)
        return found is not None

    def _new(self, root: Term) -> Term:
        new = self._rewritten
        for term in walk([root], stop=lambda t: t.linear or t in new):
            if term.linear:
                new[term] = term
            elif term not in new:
                new[term] = make(term.op, tuple(new[arg] for arg in term.args), term.attr)
        return new[root]

    def _is_switch(self, term: Term) -> bool:
        return self._booleans.is_boolean(term) and self._new(term).linear

    def _replacement(self, call: Term, squares: bool) -> Term | None:
        op, first = call.op, call.args[0]
        if op in (ops.MUL, ops.MATMUL) and not any(arg.fixed for arg in call.args):
            return self._product(*call.args) if op is ops.MUL else self._matrix_product(*call.args)
        if is_positive_power(call) and self._is_switch(first):
            return ops.broadcast(self._new(first), call.shape)
        if op is sum_squares and self._is_switch(first):
            return ops.total(self._new(first), call.attr)
        if op is piecewise.abs and first.op is ops.SUB and all(map(self._is_switch, first.args)):
            a, b = (Expression(self._new(arg)) for arg in first.args)
            return (a + b - 2 * self._both(a, b)).term
        if op in (*LOGIC, prod) and op is not piecewise.abs and first.size:
            return self._connective(call) if all(map(self._is_switch, call.args)) else None
        if not (squares and is_square(call) and self._is_in_booleans(first)):
            return None
        if op is convex_quad_form:
            return self._matrix_product(first, make(ops.MATMUL, (call.args[1], first)))
        found = self._product(first, first)
        if found is None:
            return None
        return (
            ops.total(found, call.attr) if op is sum_squares else ops.broadcast(found, call.shape)
        )

    def _connective(self, call: Term) -> Term:
        args = [Expression(self._new(arg)) for arg in call.args]
        if call.op is piecewise.smaller:
            return self._both(*args).term
        if call.op is piecewise.larger:
            return (args[0] + args[1] - self._both(*args)).term
        rows = Expression(ops.rows_of(args[0].term, call.attr))
        return (1 - self._all(1 - rows) if call.op is piecewise.max else self._all(rows)).term

    def _both(self, a: Expression, b: Expression) -> Expression:
        z = self._variable(np.broadcast_shapes(a.shape, b.shape))
        self._conjunctions.add(z.term)
        self.constraints += [c.term for c in (z >= 0, z >= a + b - 1, z <= a, z <= b)]
        return z

    def _all(self, rows: Expression) -> Expression:
        z, total = self._variable(rows.shape[:1]), Expression(ops.total(rows.term, (1,)))
        limits = z >= 0, z >= total - (rows.shape[1] - 1), z[:, None] <= rows
        self._conjunctions.add(z.term)
        self.constraints += [limit.term for limit in limits]
        return z

    def _variable(self, shape: Shape) -> Expression:
        return Expression(self._choices.variable(shape, self._call))

    def _matrix_product(self, left: Term, right: Term) -> Term | None:
        if left.ndim == right.ndim == 1:
            found = self._product(left, right)
            return None if found is None else ops.total(found)
        if self._call.size * left.shape[-1] > _MOST_PRODUCTS:
            return None
        rows = (1, *left.shape) if left.ndim == 1 else left.shape
        columns = (*right.shape, 1) if right.ndim == 1 else right.shape
        found = self._product(
            make(ops.RESHAPE, (left,), (*rows, 1)),
            make(ops.RESHAPE, (right,), (*columns[:-2], 1, *columns[-2:])),
        )
        return None if found is None else ops.total(found, (found.ndim - 2,))

    def _product(self, left: Term, right: Term) -> Term | None:
        if self._is_switch(left) and self._is_switch(right):
            a, b = self._new(left), self._new(right)
            return a if a is b else self._both(Expression(a), Expression(b)).term
        is_array = left.size > 1 or right.size > 1  # scalars keep one form, so a loop is gathered
        is_quadratic = is_array and self._is_in_booleans(left) and self._is_in_booleans(right)
        if is_quadratic and (found := self._by_pairs(left, right)) is not None:
            return found
        orders = (left, right), (right, left)
        for switch, other in orders:
            if self._is_switch(switch):
                return self._switched(self._new(switch), other)
        for scaled, other in orders:
            if (peeled := self._unscaled(scaled, other)) is not None:
                return peeled
        for combination, other in orders:
            is_usable = self._is_in_booleans(combination)
            if is_usable and (found := self._distributed(combination, other)) is not None:
                return found
        return None

    def _unscaled(self, scaled: Term, other: Term) -> Term | None:
        """`(c*f) * t` as `c * (f*t)`, and `(c + f) * t` as `c*t + f*t`, where `c` may be rounded
        or hold parameters."""
        is_shifted = scaled.op in (ops.ADD, ops.SUB) and self._new(other).linear
        if not is_shifted and scaled.op not in (ops.MUL, ops.DIV, ops.NEG):
            return None
        varying = [arg for arg in scaled.args if not arg.fixed]
        if len(varying) > 1 or (scaled.op is ops.DIV and not scaled.args[1].fixed):
            return None
        if not varying or not self._is_in_booleans(varying[0]):
            return None
        found = self._product(varying[0], other)
        if found is None:
            return None
        args = [arg if arg.fixed else found for arg in scaled.args]
        if is_shifted:
            args = [make(ops.MUL, (a, self._new(other))) if a.fixed else a for a in args]
        return make(scaled.op, tuple(args))

    def _is_in_booleans(self, term: Term) -> bool:
        new = self._new(term)
        variables = (s for s in symbols([new]) if not s.fixed and s not in self._conjunctions)
        return new.linear and all(map(self._booleans.is_boolean, variables))

    def _exact_form(self, term: Term, shape: Shape, layout: Layout) -> _Form | None:
        if term.parametric:
            return None
        with np.errstate(all="ignore"):
            form = Enclosure(
                [ops.broadcast(self._new(term), shape)], layout, self._booleans.ranges.interval
            )
        (rows, columns, weights, upper), offset = form.entries, form.offset
        is_exact = np.array_equal(weights, upper) and np.array_equal(offset.lower, offset.upper)
        if not (is_exact and np.isfinite(offset.lower).all() and 0 < rows.size <= _MOST_PRODUCTS):
            return None
        return _Form(rows, columns, weights, offset.lower.reshape(shape), float(form.scale[0]))

    def _distributed(self, combination: Term, other: Term) -> Term | None:
        """`(M @ b + c) * t`, with one product for each entry of `M`."""
        shape, layout = np.broadcast_shapes(combination.shape, other.shape), Layout()
        if (form := self._exact_form(combination, shape, layout)) is None:
            return None
        at = np.broadcast_to(ops.positions(other.shape), shape).ravel()[form.rows]
        found = self._switched(ColumnTerms(layout).term(form.columns), other, at)
        return None if found is None else form.times(self._new(other), found)

    def _by_pairs(self, left: Term, right: Term) -> Term | None:
        """Two arrays that are affine in booleans, with one variable for each pair that meets.
        That relaxes more tightly than a bound on a whole sum does."""
        shape, layout = np.broadcast_shapes(left.shape, right.shape), Layout()
        first, second = (self._exact_form(term, shape, layout) for term in (left, right))
        if first is None or second is None:
            return None
        starts = np.searchsorted(second.rows, first.rows)
        counts = np.searchsorted(second.rows, first.rows, side="right") - starts
        if not 0 < counts.sum() <= _MOST_PAIRS:
            return None
        outer = np.arange(counts.size).repeat(counts)
        inner = np.arange(outer.size) + (starts - np.cumsum(counts) + counts)[outer]
        met = np.sort([first.columns[outer], second.columns[inner]], axis=0)
        pairs, place = np.unique(met, axis=1, return_inverse=True)
        entries, is_own_square = ColumnTerms(layout).term, pairs[0] == pairs[1]
        parts = [entries(pairs[0, is_own_square])] if is_own_square.any() else []
        if not is_own_square.all():
            parts.append(
                self._both(*(Expression(entries(c)) for c in pairs[:, ~is_own_square])).term
            )
        position = np.argsort(np.argsort(~is_own_square, kind="stable"))
        products = ops.take(ops.balanced(ops.JOIN, parts), position[place.ravel()])
        # First each boolean of the left side times the right side, and then the left side's sums.
        offset = second.offset.ravel()[first.rows]
        each = _Form(outer, second.columns[inner], second.weights[inner], offset, second.scale)
        return first.times(self._new(right), each.times(entries(first.columns), products))

    def _switched(self, switch: Term, factor: Term, at: np.ndarray | None = None) -> Term | None:
        """A boolean times a factor as written, or times the entries of it `at` some positions."""
        bounds = self._booleans.ranges.interval(factor)
        if not (np.isfinite(bounds.lower).all() and np.isfinite(bounds.upper).all()):
            self.unbounded.append((self._call, factor, bounds))
            return None
        parts = [self._new(factor), *(data(np.array(e)) for e in bounds.spread(factor.shape)[:2])]
        t, lower, upper = parts if at is None else map(partial(ops.take, chosen=at), parts)
        off = make(ops.SUB, (ops.ONE, switch))

        def pair(own: Term, far: Term) -> tuple[Term, Term]:
            return make(ops.MUL, (own, switch)), make(ops.SUB, (t, make(ops.MUL, (far, off))))

        below, above = pair(lower, upper), pair(upper, lower)
        if not t.linear:
            is_concave = self._choices.is_concave(t)
            return make(piecewise.smaller, above) if is_concave else make(piecewise.larger, below)
        z = self._variable(np.broadcast_shapes(switch.shape, t.shape)).term
        self.constraints += [make(ops.GE, (z, limit)) for limit in below]
        self.constraints += [make(ops.LE, (z, limit)) for limit in above]
        return z


def curved_calls(roots: Iterable[Term]) -> Iterator[Term]:
    """The numbers within some terms that are not affine, arguments first."""
    found = walk(roots, stop=lambda term: term.linear)
    return (term for term in found if not term.linear and term.op.sort == "number")
