"""A matrix inequality as smaller cones, by the zeros of its matrix, and its multiplier from theirs.

A block-diagonal matrix is semidefinite if each block is. A block of side 1 is a linear row. An
arrow `[[a, b'], [b, diag(d)]]` is semidefinite if there are shares `s` with `sum(s) <= a` and
`b[i]**2 <= s[i] d[i]`. If all of `d` are equal, as in a 2 x 2 matrix, one share and one cone do.
Even then the share is a variable, so that no coefficient of `a` is rounded into one of `d`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..rules.declaring.cones import PSD, from_triangle, rotated, triangle
from ..rules.matrices.sparsity import cancels_exactly, support
from ..terms import operators as ops
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression
from ..terms.expressions.leaves import Variable
from ..terms.operations import arrays
from ..terms.table import Array
from ..terms.term import Term

FORMS = MATRIX, ROW, ARROW, EVEN_ARROW = range(4)


class Blocks(NamedTuple):
    """Blocks of one form and side. A row of `lines` numbers the lines of a block, its head first,
    counting through the whole stack of matrices."""

    form: int
    lines: Array


def couplings(matrix: Term) -> Array:
    """For each matrix of a stack, where its symmetric part may be nonzero off the diagonal."""
    side = matrix.shape[-1]
    mask = support(matrix).reshape(-1, side, side)
    return (mask | mask.transpose(0, 2, 1)) & ~np.eye(side, dtype=bool)


def entries_at(matrix: Term, rows: Array, columns: Array) -> Expression:
    side = matrix.shape[-1]
    return Expression(ops.take(matrix, rows * side + columns % side))


def have_even_diagonals(matrix: Term, lines: Array) -> Array:
    """Whether each arrow's diagonal entries, but for its head's, are all the same function."""
    if lines.shape[1] == 2:
        return np.ones(len(lines), bool)
    later, earlier = lines[:, 2:].ravel(), lines[:, 1:-1].ravel()
    steps = entries_at(matrix, later, later) - entries_at(matrix, earlier, earlier)
    return cancels_exactly(steps.term).reshape(len(lines), -1).all(axis=1)


class Split:
    """`plan[0]` gives each line of each matrix the head of its block, and `plan[1]` its form."""

    def __init__(self, matrix: Term, plan: Array) -> None:
        self.matrix, self._side = matrix, matrix.shape[-1]
        self._heads, self._forms = plan.astype(int)
        self.blocks = [*self._like_blocks()]

    def _like_blocks(self) -> Iterator[Blocks]:
        lines = np.arange(self._heads.size)
        heads, forms = self._heads.ravel() + lines - lines % self._side, self._forms.ravel()
        sides = np.bincount(heads)[heads]
        order = np.lexsort((lines != heads, heads))
        for form, side in sorted({*zip(forms.tolist(), sides.tolist(), strict=True)}):
            chosen = order[(forms[order] == form) & (sides[order] == side)]
            yield Blocks(form, chosen.reshape(-1, side))

    @staticmethod
    def is_well_formed(matrix: Term, plan: Array) -> bool:
        side = matrix.shape[-1]
        if plan.shape != (2, matrix.size // side**2, side):
            return False
        if not (np.isin(plan[0], range(side)).all() and np.isin(plan[1], FORMS).all()):
            return False
        return np.array_equal(np.take_along_axis(plan, plan[:1].astype(int), axis=2), plan)

    def fault(self) -> str | None:
        """Why the matrix is not shown to have the shape that the plan gives it."""
        layer, row, column = np.nonzero(couplings(self.matrix))
        head = self._heads[layer, row]
        if np.any(head != self._heads[layer, column]):
            return "an entry between two blocks may be nonzero"
        if np.any((self._forms[layer, row] != MATRIX) & (row != head) & (column != head)):
            return "an entry outside an arrow may be nonzero"
        for form, lines in self.blocks:
            if form != MATRIX and (form == ROW) != (lines.shape[1] == 1):
                return "a block has the wrong side for its form"
            if form == EVEN_ARROW and not have_even_diagonals(self.matrix, lines).all():
                return "the diagonal entries of an arrow may differ"
        return None

    def rules(self) -> set[str]:
        """The names of the forms that it uses, as a library knows them."""
        used = {rule_for(form, lines.shape[1]) for form, lines in self.blocks if form != MATRIX}
        if any(form != ROW and lines.shape[1] < self._side for form, lines in self.blocks):
            used.add("PSD.blocks")
        return used

    def statements(self) -> list[Term]:
        """One for each kind of block, or two for arrows."""
        return [constraint.term for constraint in self._constraints()]

    def _constraints(self) -> Iterator[Constraint]:
        for form, lines in self.blocks:
            heads, others = lines[:, :1], lines[:, 1:]
            if form == MATRIX:
                yield PSD(entries_at(self.matrix, lines[:, :, None], lines[:, None, :]))
                continue
            corners = entries_at(self.matrix, heads, heads)
            if form == ROW:
                yield corners >= 0
                continue
            cones = others[:, None, :] if form == EVEN_ARROW else others[:, :, None]
            tips, first = heads[:, :, None], cones[:, :, 0]
            edges = entries_at(self.matrix, tips, cones) + entries_at(self.matrix, cones, tips)
            shares = Variable(first.shape)
            yield corners >= arrays.sum(shares, axis=1, keepdims=True)
            yield rotated(0.5 * edges, shares, entries_at(self.matrix, first, first))

    def multiplier(self, duals: list[Array]) -> Array:
        """From the duals of the statements' rows, those that the whole PSD cones would have."""
        side, pending = self._side, iter(duals)
        whole = np.zeros((self._heads.size, side))
        for form, lines in self.blocks:
            own = next(pending).reshape(len(lines), -1)
            if form == MATRIX:
                blocks = from_triangle(own, lines.shape[1])
            elif form == ROW:
                blocks = own[:, :, None]
            else:
                count = 1 if form == EVEN_ARROW else lines.shape[1] - 1
                blocks = _completed(own, next(pending).reshape(len(lines), count, -1))
            whole[lines[:, :, None], lines[:, None, :] % side] = blocks
        rows, columns, weights = triangle(side)
        return (whole.reshape(-1, side, side)[:, rows, columns] * weights).ravel()


def rule_for(form: int, side: int) -> str:
    if form == ROW:
        return "PSD.diagonal"
    return "PSD.2x2" if side == 2 else "PSD.arrow"


def _completed(corners: Array, cones: Array) -> Array:
    """Semidefinite multipliers of arrows. Where an arrow is zero, they are of rank one."""
    edges, traces = cones[:, :, 2:], np.maximum(cones[:, :, :1] - cones[:, :, 1:2], 0.0)
    lengths = np.linalg.norm(edges, axis=2, keepdims=True)
    with np.errstate(all="ignore"):
        # The cone keeps the first below the second, but for rounding in a minute corner.
        reach = np.fmin(lengths / np.sqrt(corners[:, :, None]), np.sqrt(traces))
        factor = np.where(lengths > 0, edges / lengths * reach, 0.0)
    spare = np.maximum(traces - (factor**2).sum(axis=2, keepdims=True), 0.0) / edges.shape[2]
    spare = np.broadcast_to(spare, edges.shape).reshape(len(cones), -1)
    factor, side = factor.reshape(spare.shape), spare.shape[1] + 1
    blocks = np.empty((len(cones), side, side))
    blocks[:, 0, :1] = corners
    blocks[:, 0, 1:] = blocks[:, 1:, 0] = edges.reshape(spare.shape)
    blocks[:, 1:, 1:] = factor[:, :, None] * factor[:, None, :]
    blocks[:, range(1, side), range(1, side)] += spare
    return blocks
