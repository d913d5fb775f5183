"""Decide, with no rounding and no sampling, that one term may be rewritten to another."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ....rules.ranges.domains import is_total
from ....terms.table import dense
from ....terms.term import DATA, Term, walk
from . import ring
from .entries import At, Entries, spread
from .functions import Functions
from .ring import Undecided

Premises = Sequence[tuple[str, Term]]
SIGNS = {
    "positive": ring.POSITIVE,
    "negative": ring.NEGATIVE,
    "nonneg": ring.NONNEG,
    "nonpos": ring.NONPOS,
    "nonzero": ring.NONZERO,
}
MOST_WORK = 20_000_000  # operations on coefficients, in one attempt
_ROUNDS = 3  # a premise may be about a term that is defined only by another premise


def require_equal(
    before: Term, after: Term, premises: Premises, snaps: bool = False, most_work: int = MOST_WORK
) -> None:
    """Raise Undecided unless `after` is defined wherever `before` is, and has its value there."""
    given = set(walk([before]))
    fault = Undecided()
    for closed in _closed_sets(given, after):
        for places in _partitions(before, after):
            together = not isinstance(places, range)
            entries = Entries(Functions(most_work, snaps), given, closed, whole_rows=together)
            for _ in range(_ROUNDS):
                try:
                    return _compare(entries, before, after, premises, places)
                except Undecided as error:
                    fault = error
                entries.forget_values()
    raise fault


def _partitions(before: Term, after: Term) -> Iterator[Sequence[At]]:
    """All entries as one; then those with the same data as one; then each by itself."""
    if before.size:
        yield [np.arange(before.size)]
    arrays = [
        np.broadcast_to(dense(term.attr.array), before.shape).ravel()
        for term in walk([before, after])
        if term.op is DATA and term.size > 1 and _fits(term, before)
    ]
    if arrays and before.size:
        _, kinds, counts = np.unique(arrays, axis=1, return_inverse=True, return_counts=True)
        if 2 * counts.size < before.size:
            yield np.split(np.argsort(kinds.ravel(), kind="stable"), np.cumsum(counts)[:-1])
    yield range(before.size)


def _fits(term: Term, root: Term) -> bool:
    sides = zip(term.shape[::-1], root.shape[::-1], strict=False)
    return term.ndim <= root.ndim and all(own in (1, side) for own, side in sides)


def _closed_sets(given: set[Term], after: Term) -> Iterator[set[Term]]:
    """What both sides share is seldom worth looking into, so that is tried last."""
    shared = {t for t in walk([after]) if t in given and t.op.kind in ("reduction", "whole")}
    yield shared
    curved = {term for term in shared if not term.linear}
    if curved != shared:
        yield curved
    if curved:
        yield set()


def _compare(
    entries: Entries, before: Term, after: Term, premises: Premises, places: Sequence[At]
) -> None:
    values = [entries.value(before, at) for at in places]
    if any(not term.size for term in walk([before])):
        # No entry leads to a call that is broadcast to nothing, but it is defined all the same.
        for call in (term for term in walk([before]) if not is_total(term.op)):
            for at in range(call.size):
                entries.value(call, at)
    for sign, term in premises:
        with suppress(Undecided):
            learn(entries, sign, term, _places_in(term, before, places))
    for at, value in zip(places, values, strict=True):
        if not entries.ring.is_zero(entries.ring.minus(value, entries.value(after, at))):
            raise Undecided("the two sides are not shown to be equal")
    entries.require_defined(after)


def _places_in(term: Term, root: Term, places: Sequence[At]) -> Sequence[At]:
    if isinstance(places, range):
        return range(term.size)
    if _fits(term, root):
        return [spread(term, root.shape, at) for at in places]
    return [np.arange(term.size)] if term.size else []


def learn(entries: Entries, sign: str, term: Term, places: Sequence[At]) -> None:
    """A premise holds only where its term is defined, so that is shown first."""
    values = [entries.value(term, at) for at in places]
    entries.require_defined(term)
    for value in values:
        entries.ring.assume(SIGNS[sign], value)
