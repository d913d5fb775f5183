"""The range analysis of paper eq. 55, entry by entry, under the model's own bounds."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..terms import intervals as iv
from ..terms import operators as ops
from ..terms.intervals import EVERYTHING, Interval
from ..terms.linear import Layout, LinearForm, is_unknown
from ..terms.table import dense
from ..terms.term import DATA, PARAMETERS, VARIABLES, Term, compute, literal, make, walk
from .affine_bounds import Rows, least_in_box
from .atom import Atom
from .atom_ranges import atom_range, power_range

_LARGE = 5000  # entries; beyond it, one interval serves for all the entries of a curved term
_IMPLIED = {"positive": ("nonneg", "nonzero"), "negative": ("nonpos", "nonzero")}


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
        signs = self.interval(term).signs()
        return signs + ("nonzero",) * (make(ops.NE, (term, ops.ZERO)) in self._statements_set)

    def shows(self, fact: str, term: Term) -> bool:
        if fact[:2] in (">=", "<="):
            bounds, turn = self.interval(term), float(fact[2:])
            return bool(np.all(bounds.lower >= turn if fact[0] == ">" else bounds.upper <= turn))
        return any(fact in (sign, *_IMPLIED.get(sign, ())) for sign in self.signs(term))

    def interval(self, term: Term) -> Interval:
        with np.errstate(all="ignore"):
            return self._interval(term, self._stated)

    @cached_property
    def _statements_set(self) -> set[Term]:
        return set(self._statements)

    def _interval(self, root: Term, stated: dict[Term, Interval]) -> Interval:
        found = self._found
        for term in walk([root], stop=lambda t: t in found or self._by_linear_form(t)):
            if term not in found:
                bounds = self._bound(term, stated).compact()
                found[term] = bounds.meet(stated[term]) if term in stated else bounds
        return found[root]

    @cached_property
    def _stated(self) -> dict[Term, Interval]:
        """Bounds on whole terms, from statements that hold parameters and so have no one matrix."""
        stated: dict[Term, Interval] = {}
        parametric = [s for s in self._statements if s.parametric and supplies_bounds(s)]
        for statement in sorted(parametric, key=lambda s: not s.fixed):
            small, large = statement.args[:: -1 if statement.op in (ops.GE, ops.GT) else 1]
            strict = statement.op in (ops.LT, ops.GT)
            for term, other, above in (
                (large, small, True),
                (small, large, False),
                (make(ops.SUB, (large, small)), ops.ZERO, True),
                (make(ops.SUB, (small, large)), ops.ZERO, False),
            ):
                if other.fixed and term.shape == statement.shape and term.op is not DATA:
                    self._found.clear()
                    limit = self._interval(other, stated)
                    if statement.op is not ops.EQ:
                        limit = limit if above else -limit
                        limit = Interval(limit.lower, np.inf, limit.lower_open | strict)
                        limit = limit if above else -limit
                    stated[term] = stated.get(term, EVERYTHING).meet(limit)
        self._found.clear()
        return stated

    def _bound(self, term: Term, stated: dict[Term, Interval]) -> Interval:
        op = term.op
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
        args = [self._found[arg] for arg in term.args]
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
            return iv.multiply(args[0], args[1] if op is ops.MUL else iv.reciprocal(args[1]))
        if op is ops.POW and (exponent := literal(term.args[1])) is not None:
            return power_range(args[0], exponent)
        return atom_range(term, args) if isinstance(op, Atom) else EVERYTHING

    def _by_linear_form(self, term: Term) -> bool:
        """It sees cancellation, and constraints on combinations; but it is slower."""
        if term.fixed or term.parametric or is_unknown(term):
            return False
        worthwhile = term.linear and (term.size <= _LARGE or self._rows.has_combinations)
        return worthwhile or term.op in (ops.SUM, ops.MATMUL)

    def _linear(self, term: Term, stated: dict[Term, Interval]) -> Interval:
        if term.op is ops.SUM and not term.linear and term.args[0].size > _LARGE:
            count = np.array(float(term.args[0].size // term.size))
            return iv.multiply(self._interval(term.args[0], stated).hull(), Interval(count, count))
        layout = Layout()
        form = LinearForm([term], layout)
        matrix = form.matrix()
        box = Interval(*(np.empty(layout.width, dtype=kind) for kind in (float, float, bool, bool)))
        for unknown in layout.start:
            bounds = self._interval(unknown, stated).spread(unknown.shape)
            for whole, part in zip(box, bounds, strict=True):
                whole[layout.columns(unknown)] = part.ravel()
        sides = []
        for sign in (1.0, -1.0):
            side = least_in_box(sign * matrix, box)
            if term.linear:
                side = side.meet(self._rows.least(sign * matrix, layout))
            sides.append((iv.add_down(side.lower, sign * form.offset), side.lower_open))
        (lower, lower_open), (upper, upper_open) = sides
        return Interval(*(a.reshape(term.shape) for a in (lower, -upper, lower_open, upper_open)))

    @cached_property
    def _rows(self) -> Rows:
        return Rows([s for s in self._statements if not s.parametric and not s.fixed])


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
