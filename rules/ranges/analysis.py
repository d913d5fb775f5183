"""The range analysis of paper eq. 55, entry by entry, under the model's own bounds."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...terms import intervals as iv
from ...terms import operators as ops
from ...terms.evaluation.evaluate import value_of
from ...terms.evaluation.layout import Layout, is_unknown
from ...terms.intervals import EVERYTHING, Interval
from ...terms.table import dense
from ...terms.term import DATA, PARAMETERS, VARIABLES, Term, as_rows, compute, make, symbols, walk
from ..declaring.atom import Atom
from .affine_bounds import Rows, box_of, range_in_box
from .atom_ranges import atom_range, power_range
from .linear_enclosure import Enclosure, Entries, through_matmul

_LARGE = 5000  # entries; beyond it, one interval serves for all the entries of a curved term
_LARGE_MATRIX, _SAMPLE = 250_000, 8  # entries; and how many of its product's are looked at first
_IMPLIED = {"positive": ("nonneg", "nonzero"), "negative": ("nonpos", "nonzero")}
Sides = dict[Term, list[tuple[Term, Term, bool]]]  # a statement, its constant, and if that is below


def supplies_bounds(statement: Term) -> bool:
    """Only assertions and affine comparisons do. Neither is ever rewritten, so none of them can
    be weakened by a fact that it supplies itself."""
    return statement.op in ops.COMPARISONS and statement.linear and statement.op is not ops.NE


class Ranges:
    """Bounds on terms, at all points that satisfy some statements and the symbols' attributes."""

    def __init__(self, statements: Sequence[Term]) -> None:
        self._statements = [s for s in statements if supplies_bounds(s) or s.fixed]
        self._found: dict[Term, Interval] = {}

    def signs(self, term: Term) -> tuple[str, ...]:
        signs = () if self._is_large_and_unsigned(term) else self.interval(term).signs()
        is_asserted = make(ops.NE, (term, ops.ZERO)) in self._statements_set
        return (*signs, "nonzero") if is_asserted else signs

    def shows(self, fact: str, term: Term) -> bool:
        if fact[:2] in (">=", "<="):
            bounds, turn = self.interval(term), float(fact[2:])
            return bool(np.all(bounds.lower >= turn if fact[0] == ">" else bounds.upper <= turn))
        return any(fact in (sign, *_IMPLIED.get(sign, ())) for sign in self.signs(term))

    def interval(self, term: Term) -> Interval:
        with np.errstate(all="ignore"):
            return self._interval(term, self._stated)

    def _is_large_and_unsigned(self, term: Term) -> bool:
        """A few entries of a product with a large matrix can show that it has no one sign."""
        if not (term.op is ops.MATMUL and term.linear and term.size > _SAMPLE):
            return False
        if term.parametric or term.fixed or max(arg.size for arg in term.args) < _LARGE_MATRIX:
            return False
        if term in self._sides or any(statement.parametric for statement in self._statements):
            return False
        sample = ops.take(term, np.arange(_SAMPLE) * (term.size // _SAMPLE))
        return not self.interval(sample).signs()

    def _is_large_form(self, term: Term) -> bool:
        """Such as `x @ Q @ x`, whose bounds would cost much and show no sign."""
        is_product = term.op in (ops.MATMUL, ops.MUL) and not any(arg.fixed for arg in term.args)
        return is_product and any(map(self._is_large_and_unsigned, term.args))

    @cached_property
    def _statements_set(self) -> set[Term]:
        return set(self._statements)

    def _interval(self, root: Term, stated: dict[Term, Interval]) -> Interval:
        found = self._found

        def needs_no_arguments(term: Term) -> bool:
            return term in found or self._by_linear_form(term) or self._is_large_form(term)

        for term in walk([root], stop=needs_no_arguments):
            if term not in found:
                bounds = self._bound(term, stated).compact()
                if term.args and not (term.fixed or term.parametric):
                    for statement, other, above in self._sides.get(term, ()):
                        bounds = bounds.meet(_beyond(statement, self._constant(other), above))
                found[term] = bounds.meet(stated[term]) if term in stated else bounds
        return found[root]

    def _constant(self, term: Term) -> Interval:
        return self._interval(term, {})

    @cached_property
    def _sides(self) -> Sides:
        """A term that a constraint bounds as a whole keeps that bound, even if its row rounds."""
        return sides_of(self._affine)

    @cached_property
    def _stated(self) -> dict[Term, Interval]:
        """Bounds on whole terms, from statements that hold parameters and so have no one matrix."""
        stated: dict[Term, Interval] = {}
        parametric = [s for s in self._statements if s.parametric and supplies_bounds(s)]
        on_parameters = [s for s in parametric if s.fixed]
        on_variables = [s for s in parametric if not s.fixed]
        for statement in on_parameters + on_variables:
            for term, other, above in _compared(statement):
                self._found.clear()
                limit = _beyond(statement, self._interval(other, stated), above)
                stated[term] = stated.get(term, EVERYTHING).meet(limit)
        self._found.clear()
        return stated

    def _bound(self, term: Term, stated: dict[Term, Interval]) -> Interval:
        op = term.op
        if not term.size:
            return EVERYTHING.spread(term.shape)
        if op is DATA:
            held = term.attr
            ends = (
                (held.least, held.greatest)
                if sp.issparse(held.array) and term.size > _LARGE
                else [dense(held.array)] * 2
            )
            return Interval(*map(np.asarray, ends))
        if op in (VARIABLES, PARAMETERS):
            members = [self._interval(m, stated).spread(m.shape) for m in term.attr]
            return Interval(*map(np.array, zip(*members, strict=True)))
        if op.kind == "leaf":
            return _declared(term) if term.fixed else _declared(term).meet(self._rows.box(term))
        if self._by_linear_form(term):
            return self._linear(term, stated)
        if self._is_large_form(term):
            return EVERYTHING
        args = [self._found[arg] for arg in term.args]
        if op is ops.MATMUL:
            return self._matrix_product(term)
        if not term.linear and any(arg.size > _LARGE for arg in term.args):
            args = [bounds.hull() for bounds in args]
        if op in ops.LAYOUTS and op is not ops.JOIN and args[0].is_uniform:
            return args[0]
        if op in ops.LAYOUTS:
            spread = [bounds.spread(arg.shape) for bounds, arg in zip(args, term.args, strict=True)]
            return Interval(*(compute(term, list(part)) for part in zip(*spread, strict=True)))
        if op is ops.NEG:
            return -args[0]
        if op in (ops.ADD, ops.SUB):
            return iv.add(args[0], args[1] if op is ops.ADD else -args[1])
        if op in (ops.MUL, ops.DIV):
            return iv.multiply(*args) if op is ops.MUL else iv.divide(*args)
        if op is ops.SUM:
            return _total(term, args[0])
        if op is ops.POW:
            return power_range(*args)
        return atom_range(term, args) if isinstance(op, Atom) else EVERYTHING

    def _by_linear_form(self, term: Term) -> bool:
        """It sees cancellation, and constraints on combinations; but it is slower."""
        if term.fixed or term.parametric or is_unknown(term):
            return False
        if term.op in (ops.MUL, ops.DIV, ops.NEG):  # scaling the bounds rounds less
            return False
        worthwhile = term.linear and (term.size <= _LARGE or self._rows.has_combinations)
        return worthwhile or term.op in (ops.SUM, ops.MATMUL)

    def _linear(self, term: Term, stated: dict[Term, Interval]) -> Interval:
        if term.op is ops.SUM and not term.linear and term.args[0].size > _LARGE:
            return _total(term, self._interval(term.args[0], stated).hull())
        form = Enclosure([term], layout := Layout(), self._constant)
        box = box_of(layout, lambda unknown: self._interval(unknown, stated))
        bounds = range_in_box(form.entries, box, term.size)
        if term.linear:
            bounds = bounds.meet(self._rows.matching(form, layout))
        bounds = iv.divide(iv.add(bounds, form.offset), Interval(form.scale, form.scale))
        return _shaped(bounds, term)

    def _matrix_product(self, term: Term) -> Interval:
        """From the bounds on its two factors."""
        position = int(term.args[0].size >= term.args[1].size)
        at, ones = np.arange(term.size), np.ones(term.size)
        entries = through_matmul(
            term, position, Entries(at, at, ones, ones), self._found.__getitem__
        )
        if entries is None:
            count = float(term.args[0].shape[-1])
            product = iv.multiply(*(self._found[arg].hull() for arg in term.args))
            return iv.multiply(product, Interval(count, count))
        factor = term.args[position]
        box = Interval(*map(np.ravel, self._found[factor].spread(factor.shape)))
        return _shaped(range_in_box(entries, box, term.size), term)

    @cached_property
    def _affine(self) -> list[Term]:
        return [s for s in self._statements if not s.parametric and not s.fixed]

    @cached_property
    def _rows(self) -> Rows:
        return Rows(self._affine, self._constant)


def constant_range(term: Term) -> Interval:
    """Bounds on the exact value of a term with no variable, at its parameters' current values."""
    return range_within(term, {})


def range_within(term: Term, boxes: Mapping[Term, Interval]) -> Interval:
    """Bounds on a term, with some variables in boxes and the parameters at their values."""
    ranges = Ranges([])
    for symbol in symbols([term]):
        if symbol.fixed:
            value = value_of(symbol)
            ranges._found[symbol] = Interval(value, value)
        elif symbol in boxes:
            ranges._found[symbol] = boxes[symbol]
    with np.errstate(all="ignore"):
        return ranges._constant(term)


def sides_of(statements: Sequence[Term]) -> Sides:
    sides: Sides = {}
    for statement in statements:
        for term, other, above in _compared(statement):
            sides.setdefault(term, []).append((statement, other, above))
    return sides


def _compared(statement: Term) -> Iterator[tuple[Term, Term, bool]]:
    """Each term that a comparison bounds, the constant that bounds it, and whether it is above."""
    small, large = statement.args[::-1] if statement.op in (ops.GE, ops.GT) else statement.args
    for term, other, above in (
        (large, small, True),
        (small, large, False),
        (make(ops.SUB, (large, small)), ops.ZERO, True),
        (make(ops.SUB, (small, large)), ops.ZERO, False),
    ):
        if other.fixed and term.shape == statement.shape and (term.parametric or not term.fixed):
            yield term, other, above


def _beyond(statement: Term, limit: Interval, above: bool) -> Interval:
    """Where a comparison puts a term that it holds above, or below, some limit."""
    if statement.op is ops.EQ:
        return limit
    if not above:
        return -_beyond(statement, -limit, True)
    return Interval(limit.lower, np.inf, limit.lower_open | (statement.op in (ops.LT, ops.GT)))


def _shaped(flat: Interval, term: Term) -> Interval:
    return Interval(*(part.reshape(term.shape) for part in flat.spread((term.size,))))


def _total(term: Term, addends: Interval) -> Interval:
    summed = term.args[0]
    count = summed.size // max(term.size, 1)
    if addends.is_uniform:
        return iv.multiply(addends, Interval(float(count), float(count)))
    flat = Interval(*(as_rows(part, term.attr).ravel() for part in addends.spread(summed.shape)))
    return _shaped(iv.sums(flat, np.arange(term.size).repeat(count), term.size), term)


def _declared(symbol: Term) -> Interval:
    declared = symbol.attr
    lower, upper = np.asarray(declared.lower), np.asarray(declared.upper)
    if declared.structure in ("PSD", "NSD"):
        diagonal = np.where(np.eye(symbol.shape[0]), 0.0, -np.inf)
        is_psd = declared.structure == "PSD"
        lower, upper = (
            (np.maximum(lower, diagonal), upper)
            if is_psd
            else (lower, np.minimum(upper, -diagonal))
        )
    return Interval(
        lower,
        upper,
        (lower == 0) & (declared.strict == "positive"),
        (upper == 0) & (declared.strict == "negative"),
    )
