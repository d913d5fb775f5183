"""Compare a term with what it is rewritten to, exactly, at any size of array or of constant."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from ....rules.rewrites.identity import Fact
from ....terms import operators as ops
from ....terms.evaluation.evaluate import Values
from ....terms.table import Array, dense
from ....terms.term import DATA, Term, symbols, walk
from .enclosure import (
    Enclosures,
    Undecided,
    Undefined,
    all_have_sign,
    arithmetic,
    entrywise,
    has_sign,
    rounded,
    truth,
)
from .extreme_numbers import extreme

_BITS = 2200  # enough to add any two doubles exactly
_BESIDE = 2.0**-70  # relative; nearer to a number than any other double is
_WITNESS_BITS = 40
_POINTS = 4


def _any_split(verdicts: Iterable[set[bool | None]]) -> bool:
    return any(True in pair and False in pair for pair in verdicts)


class ExtremeTrial:
    """One instance of a rewrite, whose sides must be equal over the reals.

    A result that holds a computed factor, or says that it forgives rounding in the data,
    `may_round`, but by no more than the left side would if it were evaluated in 12 digits.
    """

    def __init__(
        self,
        lhs: Term,
        rhs: Term,
        conditions: Sequence[Fact] = (),
        *,
        closes: bool = False,
        may_round: bool = False,
    ) -> None:
        self.lhs, self.rhs, self._closes = lhs, rhs, closes
        self.tested = 0  # how many points have met the premises
        self._exact = arithmetic(_BITS)
        self._error = self._exact.around_one(_WITNESS_BITS) if may_round else None
        self._variables = symbols([lhs, rhs])
        self._premises = [
            *conditions,
            *((v.attr.strict, v) for v in self._variables if v.attr.strict),
        ]
        constants = (dense(t.attr.array) for t in walk([lhs, rhs]) if t.op is DATA)
        self._landmarks = [1.0, *(x for c in constants for x in c.flat if np.isfinite(x))]

    def failure(self, rng: np.random.Generator) -> tuple[str, Values] | None:
        """What goes wrong, and the variables' values there."""
        if self.lhs.shape != self.rhs.shape or self.lhs.op.sort != self.rhs.op.sort:
            return "the sides differ in shape or sort", {}
        earlier: list[tuple[Array, Array]] = []
        for point in self._points(rng):
            try:
                left = self._left(point)
            except (Undefined, Undecided):
                continue
            try:
                right = self._exact.values([self.rhs], point)[self.rhs]
                problem = self._difference(left, right, earlier)
            except Undecided:
                continue
            except Undefined:
                problem = "the right side is undefined"
            if problem:
                return problem, {v: rounded(x) for v, x in point.items()}
            earlier.append((left, right))
            self.tested += 1
        return None

    def _left(self, point: Enclosures) -> Array:
        """It raises where the rewrite claims nothing."""
        values = self._exact.values([term for _, term in self._premises], point)
        if not all(all_have_sign(sign, values[term]) for sign, term in self._premises):
            raise Undefined
        return self._exact.values([self.lhs], point, self._error)[self.lhs]

    def _difference(
        self, left: Array, right: Array, earlier: list[tuple[Array, Array]]
    ) -> str | None:
        pairs = list(zip(left.flat, right.flat, strict=True))
        if self.lhs.op.sort == "number":
            return "the values differ" if any(0 not in a - b for a, b in pairs) else None
        if self.lhs.op.sort == "objective":
            orders = (
                {has_sign(sign, left.item() - a.item()), has_sign(sign, right.item() - b.item())}
                for a, b in earlier
                for sign in ("nonneg", "nonpos")
            )
            differ = _any_split(orders)
            return "the sides put two points in different orders" if differ else None
        truths = (
            {(self._closes and a == 0) or truth(self.lhs, a), truth(self.rhs, b)} for a, b in pairs
        )
        return "one side holds and the other does not" if _any_split(truths) else None

    def _points(self, rng: np.random.Generator) -> Iterator[Enclosures]:
        moving = [v for v in self._variables if v.size]
        for turn in range(_POINTS if moving else 1):
            point = {v: self._exact.exactly(self._draw(v, rng, turn)) for v in self._variables}
            yield point
            if moving and self.lhs.op in ops.COMPARISONS and self.lhs.size and turn < 2:
                with suppress(Undefined, Undecided):
                    yield from self._at_boundary(point, moving[rng.integers(len(moving))])

    def _draw(self, variable: Term, rng: np.random.Generator, turn: int) -> Array:
        """Moderate values, or extreme ones, or ones that may cancel a constant."""
        shape, declared = variable.shape, variable.attr
        if turn == 0:
            drawn = rng.choice([0.5, 1.0, 2.0, 3.0], shape)
        elif turn % 2:
            drawn = extreme(rng, shape)
        else:
            drawn = rng.choice(self._landmarks, shape) * rng.choice([1, -1])
            drawn = drawn + rng.choice([0.0, 0.5, -1.0])
        outside = (drawn < declared.lower) | (drawn > declared.upper)
        return np.clip(np.where(outside, -drawn, drawn), declared.lower, declared.upper)

    def _at_boundary(self, point: Enclosures, variable: Term) -> Iterator[Enclosures]:
        """Points on and beside the right side's boundary, if that is linear in the variable."""

        def moved(step: object) -> Enclosures:
            return {**point, variable: entrywise(lambda x: (x + step).mid, point[variable])}

        here, there = (
            self._exact.values([self.rhs], p)[self.rhs].flat[0] for p in (point, moved(1))
        )
        if not has_sign("nonzero", here - there):
            return
        root = moved(here / (here - there))
        lower, upper = (
            np.broadcast_to(end, variable.shape).ravel().tolist()
            for end in (variable.attr.lower, variable.attr.upper)
        )
        for share in (0.0, _BESIDE, -_BESIDE):
            beside = entrywise(lambda x, by: (x + x * by).mid, root[variable], share)
            if all(a <= x <= b for a, x, b in zip(lower, beside.flat, upper, strict=True)):
                yield {**root, variable: beside}
