"""Prove that a formula in two unknowns is convex or concave on a rectangle.

It must be smooth within the whole rectangle. Then it is enough that the Hessian is semidefinite within
each piece of a partition. The witness lists the pieces depth first: -1 for one that is not cut, and
otherwise the axis and the place of the cut, followed by its lower and its upper part.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

from flint import ctx

from .field import Box, Field, Ratio, TooLarge
from .formulas import Tree
from .partitions import BITS, MOST_PIECES, MOST_WORK, Case, Claim, plain_point_between, where_smooth
from .signs import Piece

_UNCUT = -1.0


class HessianProver:
    """The formula must have no `max`."""

    def __init__(self, tree: Tree, claim: Claim, case: Case) -> None:
        self._tree, self._side, self._case = tree, claim.curvature, case

    @cached_property
    def _field(self) -> Field:
        return Field(self._tree, self._case.constants)

    @cached_property
    def _minors(self) -> list[tuple[Ratio, int]]:
        """The principal minors, with their due signs."""
        field = self._field
        du, dv = (field.derivative(field.value, axis) for axis in (0, 1))
        uu, uv, vv = field.derivative(du, 0), field.derivative(du, 1), field.derivative(dv, 1)
        return [(uu, self._side), (vv, self._side), (uu.times(vv).plus(uv.times(uv), -1), 1)]

    def _is_smooth(self) -> bool:
        box = self._case.box
        return all(a < b for a, b in box) and where_smooth(self._field, box) is not None

    def _holds_on(self, box: Box) -> bool:
        piece = Piece(self._field, box)
        return all((found := piece.sign(m)) and found.allows(side) for m, side in self._minors)

    def verifies(self, cuts: Sequence[float]) -> bool:
        pending, numbers = [self._case.box], iter(cuts)
        with ctx.workprec(BITS), suppress(TooLarge):
            if len(cuts) > 3 * MOST_PIECES or not self._is_smooth():
                return False
            while pending:
                box, axis = pending.pop(), next(numbers, math.nan)
                if axis in (0, 1):
                    (lower, upper), cut = box[int(axis)], next(numbers, math.nan)
                    if not lower < cut < upper:
                        return False
                    pending += _halves(box, int(axis), cut)
                elif axis != _UNCUT or not self._holds_on(box):
                    return False
            return next(numbers, None) is None
        return False

    def partition(self, hints: Sequence[float], most: int = MOST_WORK) -> list[float] | None:
        """The two axes are cut in turn."""
        pending, cuts = [(self._case.box, 0)], []
        with ctx.workprec(BITS), suppress(TooLarge):
            if not self._is_smooth():
                return None
            while pending:
                box, axis = pending.pop()
                if self._holds_on(box):
                    cuts.append(_UNCUT)
                    continue
                cut = plain_point_between(*box[axis])
                is_spent = self._field.work > most or len(cuts) > 2 * MOST_PIECES
                if is_spent or not box[axis][0] < cut < box[axis][1]:
                    return None
                cuts += [float(axis), cut]
                pending += [(half, 1 - axis) for half in _halves(box, axis, cut)]
            return cuts if len(cuts) <= 3 * MOST_PIECES else None
        return None


def _halves(box: Box, axis: int, cut: float) -> list[Box]:
    """The upper one first."""
    lower, upper = box[axis]
    return [(*box[:axis], ends, *box[axis + 1 :]) for ends in ((cut, upper), (lower, cut))]
