"""Prove a claim about a formula on a range, piece by piece. The partition is the witness.

On each open piece every `max` takes one branch, every guard holds, and the derivatives have the signs
claimed. Where two pieces meet the formula is defined, and its slope jumps the right way.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from flint import ctx

from .field import Bounds, Box, Field, TooLarge
from .formulas import Tree
from .signs import Piece, Values, sign_of

MOST_PIECES = 300
MOST_WORK = 5_000  # terms of the factors that a search examines
BITS = 256
_MOST_CUTS_IN_A_ROW = 48


class Claim(NamedTuple):
    """The sides of zero on which the value and the derivatives stay. Zero claims nothing."""

    value: int = 0
    slope: int = 0
    curvature: int = 0
    is_strict: bool = False  # of the value


class Case(NamedTuple):
    """One entry of an array, or the hull of them all."""

    constants: tuple[Bounds, ...]
    box: Box
    # Where an end is not required to have a value, it may be a pole or the edge of a domain.
    needs_ends: tuple[bool, ...]


class Prover:
    def __init__(self, tree: Tree, claim: Claim, case: Case) -> None:
        self._tree, self._claim, self._case = tree, claim, case
        self._fields: dict[Tree, Field] = {}
        self._pieces: dict[Bounds, Piece | None] = {}

    def verifies(self, cuts: Sequence[float]) -> bool:
        """Whether these inner points cut the range into pieces that prove the claim."""
        ((lower, upper),) = self._case.box
        points = [lower, *cuts, upper]
        if len(cuts) >= MOST_PIECES or not all(a < b for a, b in pairwise(points)):
            return False
        pieces = []
        with ctx.workprec(BITS):
            for ends in pairwise(points):
                if (piece := self._piece(*ends)) is None:
                    return False
                pieces.append(piece)
            outer = zip((pieces[0], pieces[-1]), (0, 1), self._case.needs_ends, strict=True)
            try:
                return all(self._has_value(p, at, True) for p, at, needs in outer if needs) and all(
                    self._meet(*pair) for pair in pairwise(pieces)
                )
            except TooLarge:
                return False

    def partition(self, hints: Sequence[float], most: int = MOST_WORK) -> list[float] | None:
        """Inner points that `verifies` accepts, if cutting finds some. Hints are likely kinks."""
        cuts, pending = [], [(*ends, 0) for ends in self._case.box if ends[0] < ends[1]]
        with ctx.workprec(BITS):
            while pending:
                lower, upper, depth = pending.pop()
                if self._piece(lower, upper):
                    cuts.append(upper)
                    continue
                hinted = (hint for hint in hints if lower < hint < upper)
                cut = next(hinted, plain_point_between(lower, upper))
                work = sum(field.work for field in self._fields.values()) + len(self._pieces)
                if depth > _MOST_CUTS_IN_A_ROW or work > most or not lower < cut < upper:
                    return None
                pending += [(cut, upper, depth + 1), (lower, cut, depth + 1)]
        return cuts[:-1] if self.verifies(cuts[:-1]) else None

    def _piece(self, lower: float, upper: float) -> Piece | None:
        if (lower, upper) not in self._pieces:
            try:
                self._pieces[lower, upper] = self._proved_on(lower, upper)
            except TooLarge:
                self._pieces[lower, upper] = None
        return self._pieces[lower, upper]

    def _proved_on(self, lower: float, upper: float) -> Piece | None:
        branch = self._branch(self._tree, lower, upper)
        piece = branch and self._smooth(branch, lower, upper)
        if not piece:
            return None
        claim, ratio = self._claim, piece.field.value
        for order, side in enumerate(claim[:3]):
            if side:
                found = piece.sign(ratio)
                if not found or not found.allows(side) or (claim.is_strict and not found.is_strict):
                    return None
            if any(claim[order + 1 : 3]):
                ratio = piece.field.derivative(ratio)
        return piece

    def _branch(self, tree: Tree, lower: float, upper: float) -> Tree | None:
        """The formula with no `max`. A branch that loses stays, times zero, for its guards."""
        if tree[0] in ("u", "c", "number"):
            return tree
        operands = [self._branch(operand, lower, upper) for operand in tree[1:]]
        if None in operands:
            return None
        if tree[0] != "max":
            return (tree[0], *operands)
        piece = self._smooth(("sub", *operands), lower, upper)
        found = piece and piece.sign(piece.field.value)
        if not found:
            return None
        larger, smaller = operands if found.allows(1) else operands[::-1]
        return ("add", larger, ("mul", ("number", 0.0), smaller))

    def _smooth(self, tree: Tree, lower: float, upper: float) -> Piece | None:
        if tree not in self._fields:
            self._fields[tree] = Field(tree, self._case.constants)
        return where_smooth(self._fields[tree], ((lower, upper),))

    def _has_value(self, piece: Piece, at: int, is_outer: bool = False) -> bool:
        """At an end of a piece; and a slope too, unless that ends the whole range."""
        end = piece.ends[0][at]
        for guard in piece.field.guards:
            limit = end.of_ratio(guard.ratio)
            if not limit.is_bounded or (
                limit.holds_zero and not (is_outer and guard.may_end_at_zero)
            ):
                return False
        return not (self._claim.is_strict and end.of_ratio(piece.field.value).holds_zero)

    def _meet(self, left: Piece, right: Piece) -> bool:
        if not (self._has_value(left, 1) and self._has_value(right, 0)):
            return False
        if left.field is right.field or not self._claim.curvature:
            return True
        point = right.box[0][0]
        jump = Field(("sub", right.field.tree, left.field.tree), self._case.constants)
        found = sign_of(Values(jump, ((point, point),)).of_ratio(jump.derivative(jump.value)))
        return found is not None and found.allows(self._claim.curvature)


def where_smooth(field: Field, box: Box) -> Piece | None:
    """The open box, if the formula's guards are shown to hold throughout it."""
    piece = Piece(field, box)
    for guard in field.guards:
        found = piece.sign(guard.ratio)
        if not (found and found.is_strict) or (guard.is_positive and found.side < 0):
            return None
    return piece


def plain_point_between(lower: float, upper: float) -> float:
    """One with few digits, since that is where a derivative is likely to touch zero."""
    if lower < 0 < upper:
        return 0.0
    if upper <= 0:
        return -plain_point_between(-upper, -lower)
    if lower < 1 < upper:
        return 1.0
    if lower == 0 or upper > 64 * lower:
        return 2.0 ** (
            math.frexp(upper)[1] - 4 if upper <= 1 else min(math.frexp(lower)[1] + 2, 1023)
        )
    unit = 2.0 ** (math.frexp(upper - lower)[1] - 2)
    return round((lower / 2 + upper / 2) / unit) * unit if unit else lower
