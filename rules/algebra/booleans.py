"""Which terms are 0 or 1 at every feasible point, and which are 0 unless a boolean is on."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...terms import operators as ops
from ...terms.evaluation.layout import Layout
from ...terms.intervals import Interval
from ...terms.table import Array, dense
from ...terms.term import DATA, PARAMETER, VARIABLE, Term, apply, data, literal, make, walk
from ..atoms import piecewise
from ..atoms.norms import norm_inf
from ..atoms.powers import abs_power, concave_power, convex_power, prod
from ..atoms.quadratic import sqrt, square
from ..ranges.affine_bounds import Rows, box_of
from ..ranges.analysis import Ranges, supplies_bounds
from ..ranges.linear_enclosure import Enclosure

_KEEP_WHOLE = {
    *(ops.ADD, ops.SUB, ops.NEG, ops.MUL, ops.MATMUL, ops.SUM, *ops.LAYOUTS, prod, square),
    *(piecewise.abs, piecewise.pos, piecewise.neg),
    *(piecewise.larger, piecewise.smaller, piecewise.max, piecewise.min),
}
_NONE = -1  # in place of a switch


def affine_consequences(constraints: Sequence[Term]) -> Iterator[Term]:
    """The affine constraints, and the two sides of each `abs(affine) <= affine`."""
    for constraint in constraints:
        if supplies_bounds(constraint):
            yield constraint
        elif constraint.op in (ops.LE, ops.GE):
            small, large = constraint.args[:: 1 if constraint.op is ops.LE else -1]
            is_size = small.op is piecewise.abs or (small.op is norm_inf and not small.shape)
            if is_size and small.args[0].linear and large.linear:
                yield make(ops.LE, (small.args[0], large))
                yield make(ops.GE, (small.args[0], apply(ops.NEG, (large,))))


def is_positive_power(call: Term) -> bool:
    """Whether it is a power that leaves 0 and 1 as they are."""
    if call.op in (ops.POW, abs_power, convex_power, concave_power):
        return (literal(call.args[1]) or 0) > 0
    return call.op in (square, sqrt)


class Booleans:
    """What holds of terms wherever some constraints do."""

    def __init__(self, constraints: Sequence[Term]) -> None:
        self.affine = list(affine_consequences(constraints))
        self.ranges = Ranges(self.affine)
        self._whole: dict[Term, bool] = {}

    def is_boolean(self, term: Term) -> bool:
        return self.is_whole(term) and self.lies_in(term, 0, 1)

    def lies_in(self, term: Term, lower: float, upper: float) -> bool:
        bounds = self.ranges.interval(term)
        return bool(np.all((bounds.lower >= lower) & (bounds.upper <= upper)))

    def is_whole(self, root: Term) -> bool:
        for term in walk([root], stop=self._whole.__contains__):
            if term not in self._whole:
                self._whole[term] = self._is_whole_call(term)
        return self._whole[root]

    def _is_whole_call(self, term: Term) -> bool:
        if term.op is DATA:
            array = term.attr.array
            entries = array.data if hasattr(array, "nnz") else dense(array)
            return bool(np.all(np.isfinite(entries) & (entries == np.round(entries))))
        if term.op in (VARIABLE, PARAMETER):
            return bool(np.all(term.attr.integer))
        if term.op.kind == "leaf":
            return all(map(self.is_whole, term.attr))
        first = term.args[0]
        if term.op is ops.TAKE and first.op is VARIABLE:
            marked = np.broadcast_to(first.attr.integer, first.shape)
            return bool(marked.flat[term.attr.array.ravel()].all())
        if term.op in _KEEP_WHOLE:
            return all(self._whole[arg] for arg in term.args)
        return is_positive_power(term) and self.is_boolean(first)


class Switch(NamedTuple):
    """A term of zeros and ones, which is 1 in the entries that are not `is_switched`."""

    term: Term
    is_switched: Array


class Switches:
    """Finds booleans that force an affine term to zero, as `b` does under `0 <= x <= 5*b`.

    A switch is numbered `2 * column + off`, where `off` is the value at which it forces.
    """

    def __init__(self, booleans: Booleans) -> None:
        self._ranges = booleans.ranges
        with np.errstate(all="ignore"):
            self._rows = Rows([s for s in booleans.affine if not s.fixed], self._ranges.interval)
        self._layout = self._rows.layout

    @cached_property
    def _of_columns(self) -> Array:
        layout, (rows, columns, lower, upper) = self._layout, self._rows.entries
        box = box_of(layout, self._ranges.interval)
        is_whole = box_of(layout, lambda v: Interval(v.attr.integer, v.attr.integer)).lower > 0
        is_boolean = is_whole & (box.lower >= 0) & (box.upper <= 1)
        order = np.argsort(rows, kind="stable")
        pairs = order[np.bincount(rows)[rows[order]] == 2].reshape(-1, 2)
        x, b = np.concatenate([pairs, pairs[:, ::-1]]).T  # a row is `weight*x + other*b >= floor`
        floor, found = self._rows.floor[rows[x]], np.full(layout.width, _NONE)
        for off, most_of_other in ((1, upper[b]), (0, 0.0)):
            forces = is_boolean[columns[b]] & (floor >= most_of_other)
            keys = columns[x].astype(np.int64) * layout.width + columns[b]
            nonneg, nonpos = keys[forces & (lower[x] > 0)], keys[forces & (upper[x] < 0)]
            is_nonneg = np.isin(keys, nonneg) | (box.lower[columns[x]] >= 0)
            is_nonpos = np.isin(keys, nonpos) | (box.upper[columns[x]] <= 0)
            zero = forces & is_nonneg & is_nonpos
            found[columns[x][zero]] = 2 * columns[b][zero] + off
        return found

    def of(self, terms: Sequence[Term]) -> list[Switch | None]:
        """For each affine term, its switch entry by entry; or None if no entry has one."""
        if not terms or not self._layout.width or np.all(self._of_columns == _NONE):
            return [None] * len(terms)
        layout = Layout(self._layout.start)
        with np.errstate(all="ignore"):
            form = Enclosure(terms, layout, self._ranges.interval)
        of_columns = np.append(self._of_columns, np.full(layout.width - self._layout.width, _NONE))
        rows, wanted = form.entries.rows, of_columns[form.entries.at]
        numbers = np.full(form.height, _NONE)
        numbers[rows] = wanted
        numbers[rows[numbers[rows] != wanted]] = _NONE
        numbers[(form.offset.lower != 0) | (form.offset.upper != 0)] = _NONE
        parts = np.split(numbers, np.cumsum([term.size for term in terms])[:-1])
        return [self._switch(n.reshape(t.shape)) for n, t in zip(parts, terms, strict=True)]

    def _switch(self, numbers: Array) -> Switch | None:
        is_switched = numbers != _NONE
        if not is_switched.any():
            return None
        columns, off = np.divmod(np.where(is_switched, numbers, numbers.max()), 2)
        term = self._columns.term(columns)
        if off.any() or not is_switched.all():
            slope = np.where(is_switched, 1.0 - 2 * off, 0.0)
            term = apply(ops.ADD, (data(1.0 * (slope <= 0)), apply(ops.MUL, (data(slope), term))))
        return Switch(term, is_switched)

    @cached_property
    def _columns(self) -> "ColumnTerms":
        return ColumnTerms(self._layout)


class ColumnTerms:
    """The way back from the columns of a layout to entries of its variables."""

    def __init__(self, layout: Layout) -> None:
        self._variables = list(layout.start)
        self._owner, self._entry = np.zeros((2, layout.width), dtype=int)
        for number, variable in enumerate(self._variables):
            columns = layout.columns(variable)
            self._owner[columns], self._entry[columns] = number, np.arange(variable.size)

    def term(self, columns: Array) -> Term:
        owners, place = np.unique(self._owner[columns], return_inverse=True)
        used = [self._variables[number] for number in owners]
        starts = np.cumsum([0, *(variable.size for variable in used)])
        chosen = starts[place.reshape(np.shape(columns))] + self._entry[columns]
        return ops.take(ops.balanced(ops.JOIN, used), chosen)
