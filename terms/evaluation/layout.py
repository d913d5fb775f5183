"""The unknowns of a linear term, and the columns that they take."""

from collections.abc import Iterable

import numpy as np

from .. import operators as ops
from ..table import Array
from ..term import PRODUCTS, VARIABLE, VARIABLES, Term
from .evaluate import Values


class Layout:
    """Which columns belong to which unknown. A symmetric matrix has one for each upper entry."""

    def __init__(self, unknowns: Iterable[Term] = ()) -> None:
        self.start: dict[Term, int] = {}
        self.width = 0
        for unknown in unknowns:
            self.place(unknown)

    def place(self, unknown: Term) -> int:
        if unknown not in self.start:
            self.start[unknown] = self.width
            side = _symmetric_side(unknown)
            self.width += side * (side + 1) // 2 if side else unknown.size
        return self.start[unknown]

    def columns(self, unknown: Term, entries: Array | None = None) -> Array:
        """The columns of some row-major entries of an unknown, or of them all."""
        if entries is None:
            entries = np.arange(unknown.size)
        if unknown.op is VARIABLES:
            return np.concatenate([self.columns(member) for member in unknown.attr])[entries]
        start = self.place(unknown)
        if _symmetric_side(unknown):
            row, column = np.indices(unknown.shape).reshape(2, -1)
            high = np.maximum(row, column)
            entries = (high * (high + 1) // 2 + np.minimum(row, column)).astype(np.int32)[entries]
        return entries + start if start else entries

    def unpack(self, point: Array) -> Values:
        return {u: point[self.columns(u)].reshape(u.shape) for u in self.start}


def _symmetric_side(unknown: Term) -> int:
    return unknown.shape[0] if unknown.op is VARIABLE and unknown.attr.structure else 0


def is_unknown(term: Term) -> bool:
    """Whether a term varies, other than by a linear operator on its arguments."""
    if term.op.name in PRODUCTS:
        left, right = term.args
        return not (right.fixed or (left.fixed and term.op is not ops.DIV))
    return not (term.fixed or term.op.linear)
