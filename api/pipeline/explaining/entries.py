"""One entry of an array term, written out with the labels that the model's data gives it."""

from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...terms import operators as ops
from ...terms.evaluation.evaluate import evaluate, value_of
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.labels import label_text
from ...terms.printing.names import first_index
from ...terms.printing.notation import column_name
from ...terms.printing.text import show
from ...terms.table import Array, dense, hold
from ...terms.term import VARIABLE, VARIABLES, Term, as_rows, data, make, symbols, walk
from .alignment import Alignment, Axis

_DEEPEST, _MOST_NODES = 12, 100  # beyond either, a part is shown whole and indexed
_MOST_ADDENDS = 6  # in a row of a matrix product that is written out
_ARITHMETIC = ("add", "sub", "mul", "div", "pow", "neg", "square")


class Indexing:
    """An axis is indexed by labels if all the data along it agrees on them, else by position."""

    def __init__(self, alignment: Alignment) -> None:
        self._alignment = alignment
        self._names: dict[Axis, Any] = {}
        self.has_used_numbers = False  # as labels, which a reader could take for positions
        for axis, found in alignment.labelled().items():
            named = [labels.names for labels in found if not _counts_from_zero(labels.names)]
            if named and named[0].is_unique and all(map(named[0].equals, named)):
                self._names[axis] = named[0]

    def is_labelled(self, term: Term) -> bool:
        return any(self._along(term, axis) is not None for axis in range(term.ndim))

    def entry(self, term: Term, position: int) -> str:
        """Such as `x['Paris', 2]`, for a row-major position."""
        return self.part(term, [int(at) for at in np.unravel_index(position, term.shape)])

    def part(self, term: Term, index: list[int] | list[int | None]) -> str:
        """None stands for a whole axis."""
        text = show(term, 80)
        if not index:
            return text
        if term.op is VARIABLE and term.attr.entry_names and index[0] is not None:
            return column_name(term.attr.entry_names, index[0])
        if term.args and not _is_operand(text):
            text = f"({text})"
        return f"{text}[{', '.join(self._key(term, *pair) for pair in enumerate(index))}]"

    def labels(self, term: Term, position: int) -> list[str]:
        """Those of an entry, along the axes that have any."""
        index = enumerate(np.unravel_index(position, term.shape))
        return [self._key(term, k, int(at)) for k, at in index if self._along(term, k) is not None]

    def _along(self, term: Term, axis: int) -> Any:
        return self._names.get(self._alignment.root((term, axis))) if self._names else None

    def _key(self, term: Term, axis: int, at: int | None) -> str:
        names = self._along(term, axis)
        if at is None or names is None:
            return ":" if at is None else str(at + first_index())
        self.has_used_numbers |= isinstance(names[at], int | np.integer)
        return label_text(names[at])


def has_entries(constraint: Constraint) -> bool:
    """Whether it is an array of comparisons. A FiniteSet's term is one, but of other entries."""
    return constraint.term.op in ops.COMPARISONS and constraint.term.shape == constraint.shape


def _line_of(term: Term) -> list[int | None]:
    """The index of a whole row or column of a variable, or else nothing."""
    if term.op is not ops.TAKE or term.ndim != 1 or term.size < 2:
        return []
    (array,) = term.args
    if array.op is not VARIABLE or array.ndim != 2:
        return []
    rows, columns = np.divmod(term.attr.array, array.shape[1])
    if np.array_equal(columns, np.arange(array.shape[1])) and np.all(rows == rows[0]):
        return [int(rows[0]), None]
    if np.array_equal(rows, np.arange(array.shape[0])) and np.all(columns == columns[0]):
        return [None, int(columns[0])]
    return []


def _counts_from_zero(names: Any) -> bool:
    return names.dtype.kind in "iu" and np.array_equal(names, np.arange(len(names)))


def _is_operand(text: str) -> bool:
    """Whether a formula has no operator outside its brackets."""
    depth = 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if not depth and character in " +-*/":
            return False
    return True


class Entry:
    """A scalar `term` that equals one entry of another, with constants given by their values."""

    def __init__(self, whole: Term, position: int, indexing: Indexing) -> None:
        self._indexing, self._nodes = indexing, 0
        self._names: dict[Term, str] = {}
        self._formulas: set[Term] = set()  # whose names need brackets beside an operator
        self.unknowns: dict[Term, str] = {}  # the variables, or parts of them, that it depends on
        self.term = self._of(whole, position, _DEEPEST)

    def __str__(self) -> str:
        calls = [term for term in walk([self.term], self._is_named) if not self._is_named(term)]
        operands = {arg for call in calls if call.op.name in _ARITHMETIC for arg in call.args}
        bracketed = {term: f"({self._names[term]})" for term in self._formulas & operands}
        return show(self.term, names=self._names | bracketed)

    def _is_named(self, term: Term) -> bool:
        return term in self._names

    def _of(self, term: Term, position: int, depth: int) -> Term:
        op, args = term.op, term.args
        self._nodes += 1
        if term.fixed and op.sort == "number":
            return self._number(_constant_entry(term, position))
        if op is VARIABLES:
            member, position = divmod(position, term.attr[0].size)
            return self._of(term.attr[member], position, depth)
        if op is ops.JOIN:
            is_second = position >= args[0].size
            return self._of(args[is_second], position - args[0].size * is_second, depth)
        if op.kind == "layout":
            assert op.value is not None
            source = op.value(term.attr, ops.positions(args[0].shape))
            return self._of(args[0], int(np.asarray(source).flat[position]), depth)
        if not args or not depth or self._nodes > _MOST_NODES or op is ops.COMPLEX:
            return self._indexed(term, position)
        if op.kind == "entrywise":
            places = (np.broadcast_to(ops.positions(a.shape), term.shape) for a in args)
            parts = zip(args, places, strict=True)
            entries = tuple(self._of(a, int(at.flat[position]), depth - 1) for a, at in parts)
            return make(op, entries)
        if op.kind == "reduction" and term.shape and len(args) == 1 and args[0].op is VARIABLE:
            return self._reduced(term, position)
        if op.kind == "reduction" and not term.shape and len(args) == 1 and _line_of(args[0]):
            return self._of_line(term)
        is_product = op is ops.MATMUL and term.shape and not term.holds_complex
        if is_product and (row := self._product(term, position, depth)) is not None:
            return row
        return self._indexed(term, position)

    def _number(self, value: Array) -> Term:
        number = data(value)
        if not number.holds_complex:
            self._names[number] = f"{float(np.real(value)) + 0.0:.12g}"
        return number

    def _indexed(self, term: Term, position: int) -> Term:
        entry = make(ops.TAKE, (term,), hold(np.array(position))) if term.shape else term
        self._names[entry] = self._indexing.entry(term, position)
        if not term.args:
            self.unknowns[entry] = self._names[entry]
        else:
            self.unknowns.update({v: show(v) for v in symbols([term]) if not v.fixed})
            if not _is_operand(self._names[entry]):
                self._formulas.add(entry)
        return entry

    def _reduced(self, term: Term, position: int) -> Term:
        """Such as `sum(X[2, :])`."""
        (array,) = term.args
        kept = iter(np.unravel_index(position, term.shape))
        index = [None if axis in term.attr else int(next(kept)) for axis in range(array.ndim)]
        line = ops.take(array, as_rows(ops.positions(array.shape), term.attr)[position])
        self._names[line] = self.unknowns[line] = self._indexing.part(array, index)
        return make(term.op, (line,), (0,))

    def _of_line(self, term: Term) -> Term:
        (line,) = term.args
        self._names[line] = self._indexing.part(line.args[0], _line_of(line))
        self.unknowns[line] = self._names[line]
        return term

    def _product(self, term: Term, position: int, depth: int) -> Term | None:
        """A short sum of multiples, if one side is a constant."""
        left, right = term.args
        if max(left.ndim, right.ndim) > 2 or not (left.fixed or right.fixed):
            return None
        inner, columns = left.shape[-1], right.shape[1] if right.ndim == 2 else 1
        row, column = divmod(position, columns)
        in_left, in_right = row * inner + np.arange(inner), np.arange(inner) * columns + column
        constant, varying = (left, right) if left.fixed else (right, left)
        own, other = (in_left, in_right) if left.fixed else (in_right, in_left)
        weights = _constant_entry(constant, own)
        used = np.flatnonzero(weights)
        if not 0 < used.size <= _MOST_ADDENDS:
            return None
        addends = [(weights[at], self._of(varying, int(other[at]), depth - 1)) for at in used]
        return reduce(self._plus, addends[1:], self._times(*addends[0]))

    def _times(self, weight: float, term: Term) -> Term:
        if abs(weight) == 1:
            return term if weight > 0 else make(ops.NEG, (term,))
        return make(ops.MUL, (self._number(weight), term))

    def _plus(self, total: Term, addend: tuple[float, Term]) -> Term:
        weight, term = addend
        return make(ops.ADD if weight > 0 else ops.SUB, (total, self._times(abs(weight), term)))


def _constant_entry(constant: Term, positions: Array) -> Array:
    value = value_of(constant) if constant.holds_complex else evaluate([constant])[constant]
    if sp.issparse(value):
        return dense(sp.csr_array(value)[np.unravel_index(positions, constant.shape)])
    return np.asarray(value).flat[positions]
