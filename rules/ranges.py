"""The range analysis of paper eq. 55, entry by entry, under the model's own bounds."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..terms import intervals as iv
from ..terms import operators as ops
from ..terms.intervals import EVERYTHING, Interval
from ..terms.linear import Layout, LinearForm, is_unknown
from ..terms.table import Array, dense
from ..terms.term import DATA, PARAMETERS, VARIABLES, Term, compute, literal, make, walk
from .atom import Atom
from .atom_ranges import atom_range, power_range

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
        for term in walk([root], stop=lambda t: t in found or _by_linear_form(t)):
            if term not in found:
                bounds = self._bound(term, stated)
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
            return Interval(dense(term.attr.array), dense(term.attr.array))
        if op in (VARIABLES, PARAMETERS):
            members = [self._interval(m, stated).spread(m.shape) for m in term.attr]
            return Interval(*map(np.array, zip(*members, strict=True)))
        if op.kind == "leaf":
            return _declared(term) if term.fixed else _declared(term).meet(self._rows.box(term))
        if _by_linear_form(term):
            return self._linear(term, stated)
        args = [self._found[arg] for arg in term.args]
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

    def _linear(self, term: Term, stated: dict[Term, Interval]) -> Interval:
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
            side = _least(sign * matrix, box)
            if term.linear:
                side = side.meet(self._rows.least(sign * matrix, layout))
            sides.append((iv.add_down(side.lower, sign * form.offset), side.lower_open))
        (lower, lower_open), (upper, upper_open) = sides
        return Interval(*(a.reshape(term.shape) for a in (lower, -upper, lower_open, upper_open)))

    @cached_property
    def _rows(self) -> "_Rows":
        return _Rows([s for s in self._statements if not s.parametric and not s.fixed])


def _by_linear_form(term: Term) -> bool:
    mixes = term.linear or term.op in (ops.SUM, ops.MATMUL)
    return mixes and not (term.fixed or term.parametric or is_unknown(term))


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


def _row_numbers(matrix: sp.csr_array) -> Array:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _least(matrix: sp.csr_array, box: Interval) -> Interval:
    """A lower bound on each row of `matrix @ x`, for x in a box."""
    rising, columns, rows = matrix.data > 0, matrix.indices, _row_numbers(matrix)
    corner = np.where(rising, box.lower[columns], box.upper[columns])
    opened = np.where(rising, box.lower_open[columns], box.upper_open[columns])
    bounded = np.bincount(rows, np.isinf(corner), matrix.shape[0]) == 0
    kept = bounded[rows]
    lower = iv.sums_down(
        iv.multiply_down(matrix.data[kept], corner[kept]), rows[kept], len(bounded)
    )
    return Interval(
        np.where(bounded, lower, -np.inf), np.inf, np.bincount(rows, opened, len(bounded)) > 0
    )


class _Rows:
    """Affine constraints as rows `matrix @ x >= floor`, to look bounds up in."""

    def __init__(self, statements: list[Term]) -> None:
        self.layout = Layout()
        form = LinearForm([ops.excess(s) for s in statements], self.layout)
        sizes = [statement.size for statement in statements]
        equal = np.repeat(np.array([s.op is ops.EQ for s in statements], dtype=bool), sizes)
        strict = np.repeat(np.array([s.op in (ops.LT, ops.GT) for s in statements], bool), sizes)
        matrix = form.matrix(-1.0)
        self.matrix = sp.vstack([matrix, -matrix[equal]], format="csr")
        self.floor = np.concatenate([form.offset, -form.offset[equal]])
        self.strict = np.concatenate([strict, strict[equal]])
        # Rows that point one way have one key, and the tightest of them sorts first.
        self._weights = np.random.default_rng(0).uniform(1, 2, self.layout.width)
        keys, self._leading = self._keys(self.matrix)
        self._order = np.lexsort((~self.strict, -self.floor / self._leading, keys))
        self._sorted_keys = keys[self._order]

    def _keys(self, matrix: sp.csr_array) -> tuple[Array, Array]:
        filled = np.diff(matrix.indptr) > 0
        leading = np.ones(matrix.shape[0])
        leading[filled] = np.abs(matrix.data[matrix.indptr[:-1][filled]])
        rows = _row_numbers(matrix)
        addends = matrix.data / leading[rows] * self._weights[matrix.indices]
        return np.bincount(rows, addends, matrix.shape[0]), leading

    def box(self, variable: Term) -> Interval:
        if variable not in self.layout.start:
            return EVERYTHING
        size, layout = variable.size, Layout([variable])
        picks = sp.csr_array((np.ones(size), layout.columns(variable), np.arange(size + 1)))
        below, above = self.least(picks, layout), self.least(-picks, layout)
        parts = below.lower, -above.lower, below.lower_open, above.lower_open
        return Interval(*(part.reshape(variable.shape) for part in parts))

    def least(self, matrix: sp.csr_array, layout: Layout) -> Interval:
        """Lower bounds on those rows of `matrix @ x` that are multiples of a constraint's row."""
        if not self.floor.size:
            return EVERYTHING
        renumbered = np.full(layout.width, -1)
        for variable in layout.start.keys() & self.layout.start.keys():
            renumbered[layout.columns(variable)] = self.layout.columns(variable)
        columns, rows = renumbered[matrix.indices], _row_numbers(matrix)
        shared, shape = columns >= 0, (matrix.shape[0], self.layout.width)
        mine = sp.csr_array((matrix.data[shared], (rows[shared], columns[shared])), shape=shape)
        keys, leading = self._keys(mine)
        match = self._order[np.searchsorted(self._sorted_keys, keys).clip(max=self.floor.size - 1)]
        multiple = leading / self._leading[match]
        difference = mine - self.matrix[match].multiply(multiple[:, None]).tocsr()
        same = (np.diff(difference.indptr) == 0) & (np.diff(mine.indptr) == np.diff(matrix.indptr))
        same &= np.diff(mine.indptr) > 0
        lower = iv.divide_down(iv.multiply_down(self.floor[match], leading), self._leading[match])
        lower = np.where(multiple == 1, self.floor[match], lower)
        return Interval(np.where(same, lower, -np.inf), np.inf, same & self.strict[match])
