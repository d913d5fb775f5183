"""Statements written out row by row, in the names of their variables' entries.

The coefficients and limits are read from the terms that were checked, with all their digits.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...terms import operators as ops
from ...terms.printing.constants import exactly
from ...terms.printing.sums import operation, weighted_sum
from ...terms.printing.written import Item, text
from ...terms.table import dense
from ...terms.term import DATA, Term
from .model import Model
from .naming import Naming

MOST_ADDENDS = 20
_OPENED = (ops.MINIMIZE, ops.MAXIMIZE, ops.EQ, ops.LE, ops.GE, ops.ADD)
_DEEPEST = 3  # enough for a quadratic part, a linear part and a constant


class Row(NamedTuple):
    statement: int  # its position among the roots
    name: str  # or the label of its constraint, or nothing
    item: Item


class Rows:
    """The objective and the constraints, with a row for each named entry of `A @ x <= b`."""

    def __init__(self, model: Model, naming: Naming) -> None:
        self._roots, self._naming = model.roots, naming
        self._first = int(model.objective is not None)
        self.is_shortened = False  # whether a row that was given so far lacks some addends

    def __len__(self) -> int:
        return sum(len(self._names_in(at)) or 1 for at in range(len(self._roots)))

    def __iter__(self) -> Iterator[Row]:
        for at, root in enumerate(self._roots):
            names, label = self._names_in(at), self._naming.label(at - self._first)
            if not names:
                yield Row(at, label, self._scalar(root, _DEEPEST))
            for row, name in enumerate(names):
                product, limits = root.args
                limit = text(exactly(dense(limits.attr.array).flat[row]))
                item = operation(root.op.name, self._sum(product, row), limit)
                yield Row(at, f"{label} {name}".lstrip(), item)

    def _names_in(self, at: int) -> list[str]:
        """Those of a statement's rows, if it can be written out."""
        if not (names := self._naming.rows.get(at - self._first)):
            return []
        product, limits = self._roots[at].args
        is_plain = limits.op is DATA and limits.shape == product.shape == (len(names),)
        return names if is_plain and self._is_product(product) else []

    def _is_product(self, term: Term) -> bool:
        if term.op is not ops.MATMUL or term.args[0].op is not DATA:
            return False
        return term.args[1].ndim == 1 and bool(self._naming.columns_in(term.args[1]))

    def _scalar(self, term: Term, depth: int) -> Item:
        if term.shape or not depth:
            return term
        if self._is_product(term):
            return self._sum(term, 0)
        if term.op not in _OPENED:
            return term
        parts = [self._scalar(arg, depth - 1) for arg in term.args]
        is_changed = any(part is not arg for part, arg in zip(parts, term.args, strict=True))
        return operation(term.op.name, *parts) if is_changed else term

    def _sum(self, product: Term, row: int) -> Item:
        matrix, names = product.args[0].attr.array, self._naming.columns_in(product.args[1])
        weights = dense(matrix[[row]] if matrix.ndim == 2 else matrix).ravel()
        used = np.flatnonzero(weights)
        self.is_shortened |= used.size > MOST_ADDENDS
        return weighted_sum(((weights[at], text(names[at])) for at in used), exactly, MOST_ADDENDS)
